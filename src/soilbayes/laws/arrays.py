"""Array helpers that keep gradients finite, for any namespace `xp` (NumPy or PyTensor)."""

from typing import Any

type Array = Any
type Namespace = Any
type Values = dict[str, Array]

TINY = 1e-12


def safe_log(xp: Namespace, x: Array) -> Array:
    return xp.log(xp.maximum(x, TINY))


def safe_power(xp: Namespace, x: Array, exponent: Array) -> Array:
    """x ** exponent for x >= 0. A plain power has a NaN gradient at 0, even behind a `where`."""
    return xp.where(x > 0, xp.exp(exponent * safe_log(xp, x)), 0.0)


def ramp(xp: Namespace, x: Array, width: Array) -> Array:
    """max(x, 0), with its corner replaced by a parabola within `width` of zero; exact elsewhere."""
    width = width + TINY
    inside = xp.minimum(xp.maximum(x + width, 0.0), 2 * width)
    return inside**2 / (4 * width) + xp.maximum(x - width, 0.0)


def held(xp: Namespace, x: Array) -> Array:
    """`x`, with no gradient through it."""
    return xp.held(x) if hasattr(xp, "held") else x
