"""Index properties: the void ratio of a saturated soil, relative density, and Hardin's relative breakage."""

from math import log
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from soilbayes.errors import InputError

SILT = 0.075  # mm: finer grains are taken not to break


def specific_gravity(w: ArrayLike) -> Any:
    """That of mineral grains, falling to that of plant remains as `w` goes from 1 to 5; a judgement."""
    return np.interp(np.log(w), [0.0, log(5)], [2.68, 1.55])


def void_ratio(w: ArrayLike) -> Any:
    """That of a saturated soil, from its water content as a fraction."""
    return specific_gravity(w) * w


def relative_density(
    e: ArrayLike | None = None,
    e_min: float | None = None,
    e_max: float | None = None,
    *,
    rho_d: ArrayLike | None = None,
    rho_min: float | None = None,
    rho_max: float | None = None,
) -> Any:
    """Relative density, from a void ratio or from a dry density.

    Dr = (e_max - e) / (e_max - e_min) = rho_max (rho_d - rho_min) / (rho_d (rho_max - rho_min)).

    Parameters
    ----------
    e, e_min, e_max
        The void ratio, and its two limits.
    rho_d, rho_min, rho_max
        Or else the dry density and its limits, in any one unit.

    Returns
    -------
    Dr as a fraction. States beyond the limits give values below 0 or above 1.

    Examples
    --------
    >>> soilbayes.relative_density(0.9, e_min=0.8, e_max=1.2)
    """
    voids, densities = (e, e_min, e_max), (rho_d, rho_min, rho_max)
    by_voids = all(value is None for value in densities)
    state, low, high = voids if by_voids else densities
    if (
        state is None
        or low is None
        or high is None
        or not (by_voids or all(value is None for value in voids))
    ):
        raise InputError("relative density needs either e, e_min and e_max, or rho_d, rho_min and rho_max.")
    if not 0 < low < high < np.inf or np.any(np.less_equal(state, 0)):
        names = "e, e_min and e_max" if by_voids else "rho_d, rho_min and rho_max"
        raise InputError(f"{names} must be positive, with the minimum below the maximum. Check their order.")
    if by_voids:
        return np.subtract(high, state) / (high - low)
    return np.divide(high * np.subtract(state, low), state) / (high - low)


def relative_breakage(
    sizes: ArrayLike, before: ArrayLike, after: ArrayLike, sizes_after: ArrayLike | None = None
) -> float:
    """Hardin's Br: the area between two grading curves over the area above the first, right of 0.075 mm.

    The curves are straight between sieves on a logarithmic size axis.

    Parameters
    ----------
    sizes
        The sieves' sizes in mm.
    before, after
        The shares that pass each sieve, in percent or as fractions.
    sizes_after
        The sizes in mm of the sieves used after the test, if they were others.

    Returns
    -------
    Br, from 0 (no breakage) to 1 (all ground to silt).

    Examples
    --------
    >>> soilbayes.relative_breakage([0.075, 0.5, 2], [0, 20, 100], [5, 40, 100])
    """
    potential = _potential(sizes, before, "before")
    if potential <= 0:
        raise InputError(f"before: the soil is all finer than {SILT} mm, so Br is not defined.")
    return 1 - _potential(sizes if sizes_after is None else sizes_after, after, "after") / potential


def _potential(sizes: ArrayLike, passing: ArrayLike, name: str) -> float:
    """The breakage potential: the area between the grading curve and 100 %, right of 0.075 mm."""
    size, share = np.asarray(sizes, float), np.asarray(passing, float)
    if size.ndim != 1 or size.shape != share.shape or len(size) < 2:
        raise InputError(f"{name}: give one share passing for each of at least two sieve sizes.")
    if not (np.isfinite(size + share).all() and size.min() > 0 and share.min() >= 0):
        raise InputError(f"{name}: sizes must be positive and shares at least 0, with no blanks.")
    order = np.argsort(size)
    size, share = size[order], share[order] / (100 if share.max() > 1.01 else 1)
    if (np.diff(share) < -1e-9).any() or abs(share[-1] - 1) > 0.005:
        raise InputError(
            f"{name}: the share passing must rise with size to 100 %. Add a sieve that all passes."
        )
    if size[0] > SILT and share[0] > 0:
        raise InputError(f"{name}: the curve stops at {size[0]:g} mm. Add the share that passes {SILT} mm.")
    axis = np.log10([SILT, *size[size > SILT]])
    return float(np.trapezoid(1 - np.interp(axis, np.log10(size), share), axis))
