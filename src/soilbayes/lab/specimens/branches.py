"""Splitting a test into loading, unloading and reloading, without being fooled by logger jitter."""

from collections.abc import Callable

import numpy as np

type Branches = tuple[np.ndarray, np.ndarray]
type Loop = tuple[int, int]

_NAMES = np.array(["loading", "unloading", "reloading"])
_DENSE = 100  # from this many readings on, a turn that lasts one reading is a spike


def compression_branches(stress: np.ndarray | None, count: int) -> Branches:
    """An unloading is a fall of the stress by over 5 % of its peak, and by more than the jitter.

    A fall of under 2 % of the greatest stress is only the cap seating, unless it is a whole load step.
    """

    def real(peak: int, valley: int) -> bool:
        assert stress is not None
        fall = stress[peak] - stress[valley]
        return bool(fall > 0.02 * np.nanmax(stress) or fall > max(0.3 * stress[peak], 5.0))

    return _branches(stress, count, 0.05, real)


def shear_branches(strain: np.ndarray | None, q: np.ndarray | None, count: int) -> Branches:
    """An unloading is a reversal of the strain during which q falls by a tenth, so softening is none."""
    if strain is None or q is None:
        return _branches(strain, count, 0.05, lambda peak, valley: True)
    direction = -1.0 if -np.nanmin(q) > 2 * np.nanmax(q) else 1.0  # an extension test
    least = 0.02 * np.nanmax(np.abs(q))

    def relieved(peak: int, valley: int) -> bool:
        return bool(direction * (q[peak] - q[valley]) > max(0.1 * abs(q[peak]), least))

    return _branches(direction * np.where(np.isnan(q), np.nan, strain), count, 0.0, relieved)


def _branches(
    driver: np.ndarray | None, count: int, share: float, real: Callable[[int, int], bool]
) -> Branches:
    codes, begun = np.zeros(count, int), np.zeros(count, int)
    known = np.flatnonzero(np.isfinite(driver)) if driver is not None else np.empty(0, int)
    if driver is not None and len(known) > 1:
        values = _despiked(driver[known])
        noise = _jitter(values)
        span = float(np.ptp(values))
        tolerance = min(max(10 * noise, 1e-3 * span), 0.2 * span)
        loops = _loops(values.tolist(), tolerance, share, min(3 * noise, tolerance / 2))
        loops = [loop for loop in loops if real(known[loop[0]], known[loop[1]])]
        own = np.zeros(len(known), int)
        highest = np.maximum.accumulate(values)
        for (peak, valley), (end, _) in zip(loops, [*loops[1:], (len(known) - 1, 0)], strict=False):
            passed = np.flatnonzero(
                values[valley + 1 : end + 1] > highest[peak] + 0.2 * share * abs(highest[peak])
            )
            own[peak + 1 : valley + 1] = 1
            own[valley + 1 : valley + 1 + passed[0] if len(passed) else end + 1] = 2
            begun[known[peak + 1]] = 1
        # A reading without the driver belongs with the one before it.
        codes = own[np.maximum(np.searchsorted(known, np.arange(count), "right") - 1, 0)]
    return _NAMES[codes], np.cumsum(begun)


def _despiked(values: np.ndarray) -> np.ndarray:
    """In a dense record, flatten single readings that leap away from two neighbours that agree."""
    if len(values) < _DENSE:
        return values
    before, middle, after = values[:-2], values[1:-1], values[2:]
    leap = np.minimum(np.abs(middle - before), np.abs(middle - after))
    if not (spike := leap > 5 * np.abs(after - before)).any():
        return values
    spike &= leap > 10 * np.percentile(np.abs(np.diff(values)), 90)
    return np.concatenate([values[:1], np.where(spike, (before + after) / 2, middle), values[-1:]])


def _jitter(values: np.ndarray) -> float:
    """The standard deviation of the noise, if the record turns too often for the turns to be meant."""
    steps = np.diff(values)
    moving = np.sign(steps[steps != 0])
    if len(values) < 30 or np.sum(moving[1:] != moving[:-1]) < max(0.1 * len(moving), 8):
        return 0.0
    # The upper quartile of |second differences| of unit white noise is 2.82.
    return float(np.percentile(np.abs(np.diff(steps)), 75)) / 2.82


def _loops(values: list[float], tolerance: float, share: float, band: float) -> list[Loop]:
    """The peak and the valley of each fall. Of a hold within `band` of a turn, the last reading turns."""
    loops: list[Loop] = []
    falling, extreme, turn, peak, top = False, values[0], 0, 0, values[0]
    for index, value in enumerate(values):
        back = value - extreme if falling else extreme - value
        if back <= band:
            turn = index
            if back < 0:
                extreme = value
        elif back > max(
            tolerance, share * (abs(extreme) if not falling else max(abs(extreme), 0.2 * abs(top)))
        ):
            if falling:
                loops.append((peak, turn))
            else:
                peak, top = turn, extreme
            falling, extreme, turn = not falling, value, index
    return [*loops, (peak, len(values) - 1)] if falling else loops
