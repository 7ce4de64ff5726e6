"""Load steps that each give the void ratio at their start and at their end."""

import numpy as np

from soilbayes.lab.meaning.measured import Measured, first, spread
from soilbayes.lab.meaning.scales import tidy_float

# Two void ratios that differ by less are one, rounded to two decimals.
_ROUNDING = 0.0101


def join_increments(test: Measured) -> None:
    """Each step ends where the next one starts. That gives their order, and the first start is e0."""
    channels = test.channels
    if test.has("e_after") and spread(channels["e_after"]):
        test.add("e", channels["e_after"], test.origins["e_after"], "e_after")
    if not test.has("e_before"):
        return
    if test.has("e") and (order := _chained(test, channels["e_before"], channels["e"])) is not None:
        test.keep(order)
        sentence = "the rows were put in the order in which each step starts where the one before it ends"
        test.note("increment-order", sentence)
    starts = test.channels["e_before"]
    test.add("e", np.append(starts[1:], np.nan), f"{test.origins['e_before']}, of the next step")
    test.covariates.setdefault("e0", tidy_float(first(starts)))
    test.used.add("e_before")


def broken(starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Which steps do not start where the one before them ends."""
    return np.append(False, np.abs(starts[1:] - ends[:-1]) > _ROUNDING)


def _chained(test: Measured, starts: np.ndarray, ends: np.ndarray) -> np.ndarray | None:
    """The order of the steps, unless it is that of the rows."""
    if not (breaks := broken(starts, ends)).any():
        return None
    for opening in range(len(starts) if len(starts) <= 100 else 0):
        order, left = [opening], [index for index in range(len(starts)) if index != opening]
        while left:
            gaps = np.nan_to_num(np.abs(starts[left] - ends[order[-1]]), nan=np.inf)
            if gaps.min() > _ROUNDING:
                break
            order.append(left.pop(int(gaps.argmin())))
        if not left:
            return np.array(order)
    at = breaks.argmax()
    raise test.error(
        f"the step in row {test.rows[at]} starts at e = {starts[at]:g}, but the one before it ends at "
        f"{ends[at - 1]:g}. Correct it. If another test begins there, add --tests stacked, or name the "
        "columns that tell the tests apart with --columns HEADING=specimen."
    )
