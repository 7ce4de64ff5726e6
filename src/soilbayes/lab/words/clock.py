"""Times that are written as on a clock, or each with its own unit."""

import re

import numpy as np

from soilbayes.lab.words.numbers import BLANKS, Numbers
from soilbayes.lab.words.units import DAY, parse_unit

_CLOCK = re.compile(r"(?:(\d+) days?,? )?(\d+):([0-5]\d):([0-5]\d(?:[.,]\d+)?)", re.A)
_TIMED = re.compile(r"(\d+(?:[.,]\d+)?)\s*([^\W\d]*)\.?")


def seconds(cell: str) -> float | None:
    """Of 1:02:03.5, or of 15 min. A bare zero needs no unit."""
    if clock := _CLOCK.fullmatch(cell):
        days, hours, minutes, rest = (float(part.replace(",", ".")) for part in clock.groups("0"))
        return days * DAY + 3600 * hours + 60 * minutes + rest
    if timed := _TIMED.fullmatch(cell):
        value, unit = float(timed[1].replace(",", ".")), parse_unit(timed[2])
        return value * unit.factor if unit and unit.kind == "time" else None if value else 0.0
    return None


def durations(cells: np.ndarray) -> Numbers:
    """A column in seconds. The time of day counts from the first reading, and runs on past midnight."""
    texts = cells.tolist()
    values = np.array([seconds(cell) for cell in texts], float)
    bad = [int(at) for at in np.flatnonzero(np.isnan(values)) if texts[at].casefold() not in BLANKS]
    known = np.flatnonzero(np.isfinite(values))
    if len(known) and ":" in texts[known[0]] and 600 < values[known[0]] <= values[known].max() < DAY:
        midnights = np.cumsum(np.diff(values[known], prepend=0) < -DAY / 2)
        values[known] += DAY * midnights - values[known[0]]
    return Numbers(values, bad, [], set())
