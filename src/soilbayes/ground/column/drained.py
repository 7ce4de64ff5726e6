"""Cells that drain at once and do not creep. Their stress is known, so each step reads the law itself."""

from collections.abc import Iterable, Iterator

import numpy as np

from soilbayes.ground.column.lines import Lines


def follow(
    lines: Lines, initial: np.ndarray, steps: Iterable[tuple[np.ndarray, np.ndarray, bool]]
) -> Iterator[np.ndarray]:
    """The strain after each step: (cell, position, draw).

    A step is its stress and its K, (cell, position), and whether the loading may turn after it.
    """
    stress, peak = np.maximum(initial, lines.start)[..., None], lines.past
    ratio: np.ndarray | None = None
    slack: np.ndarray | float = 0.0
    at_peak: np.ndarray | None = None
    turns, unloaded = [(stress, np.zeros((1, 1, 1)))], False

    def given_back(now: np.ndarray, ratio: np.ndarray) -> np.ndarray | float:
        short = lines.rebounds and np.any(~(now >= peak.drawn))
        return lines.rebound(peak.at_most(now), peak, peak, ratio) if short else 0.0

    for new, its_ratio, turning in steps:
        before, stress = stress, np.maximum(new, lines.start)[..., None]
        if ratio is None:
            ratio, slack = its_ratio, given_back(before, its_ratio)
            at_peak = slack if isinstance(slack, np.ndarray) else None
        if np.any(~(stress <= peak.drawn)):
            ratio = np.where((stress > before)[..., 0], its_ratio, ratio)
            added = lines.virgin(peak, peak := peak.at_least(stress), ratio)
            at_peak = added if at_peak is None else at_peak + added
        strain, slack = turns[0][1] if at_peak is None else at_peak, given_back(stress, ratio)
        strain = strain - slack if np.ndim(slack) else strain
        if unloaded := unloaded or (lines.rebounds and bool(np.any(stress < before))):
            strain = np.maximum(strain, _under_no_more(stress, turns))
        if turning and lines.rebounds:
            turns.append((stress, strain))
        yield strain


def _under_no_more(stress: np.ndarray, turns: list[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
    """The strain when the soil last bore the nearest stress that was no greater than this one.

    It is the least that there can be now, since no cycle of load lifts the ground.
    """
    earlier = np.array([then for then, _ in turns])
    earlier = np.where(earlier <= stress * (1 + 1e-9), earlier, -1.0)
    nearest = len(earlier) - 1 - earlier[::-1].argmax(0)
    least = np.full(nearest.shape, -np.inf)
    for turn in np.unique(nearest):
        least = np.where((nearest == turn) & (earlier[turn] >= 0), turns[turn][1], least)
    return least
