"""The days at which a site is calculated, and what acts on it at each."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from soilbayes.ground.site import Site
from soilbayes.ground.site.values import YEAR

# Unless the site has an `end`, creep is followed for this long after the last stage.
LIFE = 30 * YEAR
# Each step is this much longer than the last, while water flows and once it has stopped.
GROWTH, LATE_GROWTH = 1.22, 1.7
# The first step after a sudden load and on a ramp, as shares of the quickest layer's time.
SUDDEN, GRADUAL = 0.004, 0.03
FEWEST_STEPS = 6


class Pace(NamedTuple):
    """The times in days over which the ground answers a load, and the size of each stage's change."""

    quickest: float
    slowest: float
    sizes: np.ndarray
    fineness: int


class Schedule(NamedTuple):
    """The days of a site that move together if a stage is put off. `ramps` is (stage, 2)."""

    ramps: np.ndarray
    handover: float | None
    end: float | None

    @classmethod
    def of(cls, site: Site) -> "Schedule":
        return cls(site.ramps, site.handover.day if site.handover else None, site.end)

    def put_off(self, stage: int, days: float) -> "Schedule":
        ramps = self.ramps + days * (np.arange(len(self.ramps)) >= stage)[:, None]
        return Schedule(ramps, *(None if day is None else day + days for day in self[1:]))


@dataclass(frozen=True)
class Timeline:
    """Each array has an entry for each moment. A sudden load has two moments on one day.

    `progress` counts the stages that are done, with a fraction for the one under way. `fresh` marks the
    first step after any change. `ends` and `loaded` index the moments at which each stage ends and has
    all its load on. With `settles_out`, the last moment is the ground with all excess pressure gone.
    """

    days: np.ndarray
    progress: np.ndarray
    fresh: np.ndarray
    ends: np.ndarray
    loaded: np.ndarray
    settles_out: bool
    schedule: Schedule

    def at(self, course: np.ndarray, days: np.ndarray | list[float]) -> np.ndarray:
        """`course`, whose first axis is the moment, on `days`; before any sudden load on that day."""
        days, last = np.asarray(days, dtype=float), len(self.days) - 1 - self.settles_out
        if last < 2:
            return course[np.zeros(len(days), dtype=int)]
        after = np.clip(np.searchsorted(self.days, days - 1e-9), 1, last)
        starts = np.flatnonzero(self.fresh[: last + 1]) - 1
        piece = np.searchsorted(starts, after) - 1
        start, end = starts[piece], np.append(starts[1:], last)[piece]
        # A parabola in the root of time, through three moments between two changes.
        near = np.clip(np.maximum(np.minimum(after - 1, end - 2), start) + np.arange(3)[:, None], 0, last)
        x, asked = (np.sqrt(np.maximum(t - self.days[start], 0)) for t in (self.days[near], days))
        found = np.zeros((len(days), *course.shape[1:]))
        for i, j, k in ((0, 1, 2), (1, 2, 0), (2, 0, 1)):
            with np.errstate(all="ignore"):
                weight = (asked - x[j]) * (asked - x[k]) / ((x[i] - x[j]) * (x[i] - x[k]))
            weight = np.where(days > 0, weight, 0.0)
            found += weight.reshape(-1, *[1] * (course.ndim - 1)) * course[near[i]]
        return found

    def handed(self, site: Site, course: np.ndarray) -> np.ndarray:
        """`course` at the handover."""
        handover = site.handed_over
        if handover and handover.stage:
            return course[self.ends[site.stage_index(handover.stage)]]
        return self.at(course, [self.schedule.handover or 0.0])[0]


def timeline(site: Site, pace: Pace, schedule: Schedule, latest: float = 0.0) -> Timeline:
    """`latest` is a further day that must be reached."""
    ramps, drains = schedule.ramps, site.drains
    others = (
        [drains.start, *((drains.vacuum.start, drains.vacuum.end) if drains.vacuum else ())] if drains else []
    )
    wanted = np.array([*site.times, *(x.time or 0.0 for x in site.measurement), schedule.handover or 0.0])
    works = max([ramps[-1, 1], *others])
    tail = LIFE if site.creeps else min(max(pace.slowest, 0.2 * works, 1.0), LIFE)
    horizon = schedule.end or max(works + tail, latest, *wanted) * site.has_time
    changes = np.unique([0.0, *ramps.ravel(), *(day for day in others if day < horizon), horizon])
    changes = changes[np.append(True, np.diff(changes) > 1e-7)]
    days, progress, fresh = [0.0], [0.0], [False]
    begins: list[int] = []
    for day, following in zip(changes, [*changes[1:], None], strict=True):
        sudden = 0.0 if not any(abs(day - x) < 1e-7 for x in others) else 1.0
        while len(begins) < len(ramps) and ramps[len(begins), 0] <= day + 1e-7:
            begins.append(len(days) - 1)
            if np.ptp(ramps[len(begins) - 1]) <= 1e-7:
                days, progress, fresh = [*days, day], [*progress, len(begins)], [*fresh, True]
                sudden += pace.sizes[len(begins) - 1]
        if following is None:
            break
        first = pace.quickest * min(SUDDEN / max(sudden, 1e-3) ** 1.5, GRADUAL * (1 if not sudden else 10))
        asked = wanted[(wanted > day + 1e-7) & (wanted <= following)] - day
        steps = _steps(following - day, min([first, *(asked / 30)]), pace)
        start, end = ramps[len(begins) - 1] if begins else (0.0, 0.0)
        share = np.clip((day + steps - start) / (end - start), 0, 1) if end > day + 1e-7 else 1 + 0 * steps
        days += (day + steps).tolist()
        progress += (len(begins) - 1 + share).tolist()
        fresh += [True] + [False] * (len(steps) - 1)
    settles_out = site.has_time and not schedule.end
    if settles_out:
        days, progress, fresh = [*days, days[-1] * 1.001], [*progress, progress[-1]], [*fresh, True]
    loaded = np.searchsorted(progress, np.arange(1, len(ramps) + 1) - 1e-6)
    ends = np.array([*begins[1:], len(days) - 1])
    return Timeline(np.array(days), np.array(progress), np.array(fresh), ends, loaded, settles_out, schedule)


def _steps(length: float, first: float, pace: Pace) -> np.ndarray:
    """Times from a change to the next, closest together at the start."""
    longest = length / (FEWEST_STEPS * pace.fineness)
    flowing = min(longest, pace.slowest / (24 * pace.fineness))
    step, times = min(max(first, 1e-7 * length) / pace.fineness**2, longest), [0.0]
    while times[-1] < length * (1 - 1e-9):
        times.append(times[-1] + step)
        growth = LATE_GROWTH if times[-1] > pace.slowest else GROWTH
        step = min(step * growth ** (1 / pace.fineness), flowing if times[-1] < pace.slowest else 2 * longest)
    return np.array(times[1:]) * (length / times[-1])
