"""The forecasts that reviewers ask for, from a plate's readings alone under a constant load.

The hyperbolic method is that of Tan, Inoue & Lee (1991), doi:10.1061/(ASCE)0733-9410(1991)117:11(1723).
Asaoka's is in Soils and Foundations 18(4) (1978), doi:10.3208/sandf1972.18.4_87.
"""

import numpy as np

FEWEST_READINGS = 5
# Asaoka's method takes readings at even steps: the usual gap between them, but no more than this many.
MOST_STEPS = 20


def hyperbolic(days: np.ndarray, settlement: np.ndarray, asked: np.ndarray) -> np.ndarray:
    """t / s is a straight line in t, both counted from the first reading. NaN if it has no limit."""
    if len(days) < FEWEST_READINGS:
        return np.full(len(asked), np.nan)
    t, s = days - days[0], settlement - settlement[0]
    moved = s > 0
    if moved.sum() < FEWEST_READINGS - 1:
        return np.full(len(asked), np.nan)
    slope, intercept = np.polyfit(t[moved], t[moved] / s[moved], 1)
    with np.errstate(all="ignore"):
        found = settlement[0] + 1 / (intercept / (asked - days[0]) + slope)
    return np.where((asked >= days[0]) & (slope > 0) & (intercept > 0), found, np.nan)


def asaoka(days: np.ndarray, settlement: np.ndarray, asked: np.ndarray) -> np.ndarray:
    """Each settlement is a straight line in the one a step earlier. NaN if it has no limit."""
    if len(days) < FEWEST_READINGS or not np.ptp(settlement) or not np.ptp(days):
        return np.full(len(asked), np.nan)
    step = max(np.median(np.diff(days)), np.ptp(days) / MOST_STEPS)
    even = np.interp(np.arange(days[-1], days[0] - 1e-9, -step)[::-1], days, settlement)
    slope, intercept = np.polyfit(even[:-1], even[1:], 1) if np.ptp(even[:-1]) else (np.nan, np.nan)
    if not 0 < slope < 1:
        return np.full(len(asked), np.nan)
    final = intercept / (1 - slope)
    with np.errstate(all="ignore"):
        return np.where(
            asked >= days[0], final - (final - even[-1]) * slope ** ((asked - days[-1]) / step), np.nan
        )
