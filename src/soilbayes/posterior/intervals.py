"""Central intervals of draws."""

import numpy as np

from soilbayes.errors import InputError

BAND = ("lower", "median", "upper")


def quantiles(level: float) -> list[float]:
    """The probabilities of `BAND` for a central band that holds `level`."""
    if not 0 < level < 1:
        raise InputError(f"the level must lie between 0 and 1, not {level:g}. Write 0.9 for a 90 % band.")
    return [(1 - level) / 2, 0.5, (1 + level) / 2]


def band(draws: np.ndarray, level: float) -> np.ndarray:
    """Lower, median and upper value over the first axis, leaving out draws without a value."""
    if np.isfinite(draws).all():
        return np.quantile(draws, quantiles(level), axis=0)
    finite = np.where(np.isfinite(draws), draws, np.nan)
    some = np.isfinite(finite).any(axis=0)
    return np.where(some, np.nanquantile(np.where(some, finite, 0.0), quantiles(level), axis=0), np.nan)
