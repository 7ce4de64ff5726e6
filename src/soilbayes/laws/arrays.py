"""Array helpers that keep gradients finite, for any namespace `xp` (NumPy or PyTensor)."""

from collections.abc import Callable
from typing import Any

import numpy as np

type Array = Any
type Namespace = Any
type Values = dict[str, Array]

TINY = 1e-12


def safe_log(xp: Namespace, x: Array) -> Array:
    """The natural logarithm, for a law's equations where its argument can be zero.

    Parameters
    ----------
    xp
        The array library that the equations were handed.
    x
        Zero or more.

    Returns
    -------
    ln x, which stays finite, with its gradient, at zero.

    Examples
    --------
    >>> soilbayes.safe_log(numpy, 0.0)
    """
    return xp.log(xp.maximum(x, TINY))


def safe_power(xp: Namespace, x: Array, exponent: Array) -> Array:
    """A power for a law's equations. A plain one has a NaN gradient at 0, even behind a `where`.

    Parameters
    ----------
    xp
        The array library that the equations were handed.
    x
        Zero or more.
    exponent
        A number or an array.

    Returns
    -------
    x ** exponent.

    Examples
    --------
    >>> soilbayes.safe_power(numpy, 4.0, 0.5)
    """
    return xp.where(x > 0, xp.exp(exponent * safe_log(xp, x)), 0.0)


def ramp(xp: Namespace, x: Array, width: Array) -> Array:
    """max(x, 0), with its corner replaced by a parabola within `width` of zero; exact elsewhere."""
    width = width + TINY
    inside = xp.minimum(xp.maximum(x + width, 0.0), 2 * width)
    return inside**2 / (4 * width) + xp.maximum(x - width, 0.0)


def held(xp: Namespace, x: Array) -> Array:
    """`x`, with no gradient through it."""
    return xp.held(x) if hasattr(xp, "held") else x


def fused(xp: Namespace, function: Callable[[Namespace, Values], Values], v: Values) -> Values:
    """`function(xp, v)`, which works element by element, as one operation where that compiles sooner."""
    # Not hasattr: the tracer of a law's identity has every attribute, and must see inside the function.
    return xp.fused(function, xp, v) if "fused" in vars(xp) else function(xp, v)


def integrate(
    xp: Namespace, step: Callable[[Values], Values], state: Values, along: Values, fixed: Values
) -> Values:
    """The `state` after each turn of a loop over the last axis of the arrays in `along`.

    `step(v)` gives the next state, element by element, from `fixed`, the state, and one column of
    `along`. The entries of `state` and `fixed` are numbers, or have a last axis of length one.
    """
    if hasattr(xp, "integrate"):
        return xp.integrate(step, state, along, fixed)
    count = next(iter(along.values())).shape[-1]
    shape = np.broadcast_shapes(*map(np.shape, (*state.values(), *along.values(), *fixed.values())))
    passed = {name: np.empty((count, *shape[:-1], 1)) for name in state}
    for k in range(count):
        state = step(fixed | state | {name: x[..., k, None] for name, x in along.items()})
        for name, x in passed.items():
            x[k] = state[name]
    return {name: np.moveaxis(x[..., 0], 0, -1) for name, x in passed.items()}
