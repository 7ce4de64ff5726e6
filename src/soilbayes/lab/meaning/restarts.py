"""Where one test ends and the next begins, in readings that run on without a break."""

from collections.abc import Iterator

import numpy as np


def next_test(strain: np.ndarray, stress: np.ndarray | None, expected: bool = False) -> int | None:
    """The index of the first reading of another test. Give the `stress` of a compression test only.

    Less evidence will do where further tests are `expected`.
    """
    known = np.flatnonzero(np.isfinite(strain if stress is None else strain + stress))
    if len(known) < 4:
        return None
    strain = strain[known] - strain[known[0]]
    found = [
        _sprung_back(strain),
        None if stress is None else _is_no_reloading(strain, stress[known], expected),
    ]
    return min((int(known[index]) for index in found if index is not None), default=None)


def _sprung_back(strain: np.ndarray) -> int | None:
    """Soil does not return to its first length in one step."""
    top = np.maximum.accumulate(strain)[:-3]
    back = (strain[:-3] > 0.8 * top) & (strain[1:-2] < 0.05 * top) & (strain[2:-1] < 0.5 * top)
    back &= (top > 0.1 * strain.max()) & (strain[3:] > strain[1:-2])
    if len(strain) > 50 and back.any():  # early in a logger's record, that is noise
        back &= top > 20 * np.median(np.abs(np.diff(strain, 2)))
    return int(back.argmax()) + 1 if back.any() else None


def _is_no_reloading(strain: np.ndarray, stress: np.ndarray, expected: bool) -> int | None:
    """Where the stress falls and rises again, but the strain does not go with it as in one specimen."""
    for index, end in reloadings(strain, stress):
        if _differ(strain[:index], stress[:index], strain[index:end], stress[index:end], expected):
            return index
    return None


def reloadings(strain: np.ndarray, stress: np.ndarray) -> Iterator[tuple[int, int]]:
    """The start and end of each rise of stress after a deep fall, from where it is nearest to the first."""
    peak = np.maximum.accumulate(stress)
    low = (stress < 0.3 * peak) & (peak > 0.04 * peak[-1])
    edges = np.flatnonzero(low[1:] != low[:-1]) + 1
    edges = np.append(edges[1:] if low[0] else edges, len(low))
    for start, stop in zip(edges[:40:2], edges[1::2], strict=False):
        gap = np.abs(stress[start:stop] - stress[0])
        near = np.flatnonzero(gap <= gap.min() + 1e-3 * peak[start])
        # A test to a lower stress lies wholly within one fall, which then has several starts.
        rises = np.cumsum(gap > gap.min() + 0.04 * peak[start])[near]
        for nearest in np.split(start + near, np.flatnonzero(np.diff(rises)) + 1)[:20]:
            steps = np.abs(strain[nearest] - strain[nearest - 1])
            index = int(nearest[-1] if len(nearest) <= 2 else nearest[steps.argmax()])
            falls = np.flatnonzero(
                stress[index:] < 0.7 * np.maximum.accumulate(stress[index:]) - 0.01 * peak[start]
            )
            end = index + int(falls[0]) if len(falls) else len(stress)
            if end > index + 2 and stress[index:end].max() > 2 * stress[index]:
                yield index, end


def _differ(
    strain: np.ndarray, stress: np.ndarray, again: np.ndarray, reload: np.ndarray, expected: bool
) -> bool:
    """Whether a second rise of stress is that of a fresh specimen."""
    top, common = strain.max(), min(stress.max(), reload.max())
    if top <= 0 or common <= 2 * reload[0] or len(np.unique(reload)) < 3:
        return False

    def at(level: float, strains: np.ndarray, stresses: np.ndarray) -> float:
        rising = slice(int(np.argmax(stresses >= level)) + 1)
        return float(np.interp(level, np.maximum.accumulate(stresses[rising]), strains[rising]))

    first, second = at(common, strain, stress), at(common, again, reload)
    # Soil that is loaded again comes back to about the strain that it had.
    rounding = np.diff(np.unique(strain)).min()
    most = top * (1.1 if common <= 0.5 * stress.max() else 1.25 if expected else 1.6) + rounding
    if second < first - max(0.12 * top, 1.5 * rounding) or second > most:
        return True
    # It is stiffer the second time. Clay may swell back wholly under no load, so that range is left out.
    level = max(reload[1], 0.05 * common)
    soft = second - at(level, again, reload) > 0.6 * (first - at(level, strain, stress)) > 0
    swelled, step = top - again[0], again[0] - strain[-1]
    unlike_the_swelling = abs(second - again[0] - swelled) > 0.35 * first and common > 0.45 * stress.max()
    as_before = abs(reload[0] - stress[0]) <= 0.3 * stress[0]
    from_zero = as_before and abs(again[0]) < 0.06 * top < -0.1 * step
    at_once = -step > (0.5 if as_before else 0.9) * top
    # A step back that is far larger than all the swelling before it.
    leap = -step > 0.35 * top or (-step > 0.15 * top and -step > 3 * (top - strain[-1]) > 0)
    if expected and as_before and (soft or leap):
        return True
    # Swelling is nearly straight in log stress, so its slope does not rise eightfold in one step.
    with np.errstate(divide="ignore", invalid="ignore"):
        slope = (top - strain[-1]) / np.log(stress.max() / stress[-1])
        at_once |= leap and 0 < 8 * slope * np.log(stress[-1] / reload[0]) < -step
    return bool(from_zero or step > 0.15 * top or (soft and (unlike_the_swelling or at_once)))
