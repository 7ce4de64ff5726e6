"""The moments at which a site is calculated. Each step follows from what came before it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from soilbayes.ground.site import Site
from soilbayes.ground.site.values import YEAR

# Unless the site has an `end`, creep is followed for this long after the works.
LIFE = 30 * YEAR
# Each step is this much longer than the last, while water flows and once it has stopped.
GROWTH, LATE_GROWTH = 1.22, 1.7
# The first step after a sudden load and on a ramp, as shares of the quickest layer's time.
SUDDEN, GRADUAL = 0.004, 0.03
# After a sudden load, steps that double this many times lead up to that one.
DOUBLINGS = 4
STEPS_OF_A_RAMP = 6
# The steps are finer, where they may be, until the works have changed this many times.
FINE_CHANGES = 8


class Pace(NamedTuple):
    """The times in days over which the quickest ground starts to answer a load, and the slowest ends."""

    quickest: float
    slowest: float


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
    first step after any change, and `last` is the moment of the last day. A course has one more row, the
    final settlement: that moment, or with `settles_out` what it comes to once the flow is steady.
    """

    days: np.ndarray
    progress: np.ndarray
    fresh: np.ndarray
    begins: list[int]
    last: int
    settles_out: bool
    schedule: Schedule

    @property
    def ends(self) -> np.ndarray:
        """The row of a course at which each stage ends."""
        return np.array([*self.begins[1:], len(self.days)])

    @property
    def loaded(self) -> np.ndarray:
        """The moment at which each stage has all its load on."""
        return np.searchsorted(self.progress, np.arange(1, len(self.begins) + 1) - 1e-6)

    @property
    def course_days(self) -> np.ndarray:
        return np.append(self.days, self.days[self.last])

    def at(self, course: np.ndarray, days: np.ndarray | list[float]) -> np.ndarray:
        """`course`, whose first axis is the moment, on `days`; before any sudden load on that day."""
        days, last = np.asarray(days, dtype=float), len(self.days) - 1
        after = np.clip(np.searchsorted(self.days, days - 1e-9), 1, last)
        starts = np.flatnonzero(self.fresh) - 1
        piece = np.searchsorted(starts, after) - 1
        start, end = starts[piece], np.append(starts[1:], last)[piece]
        # A parabola in the root of time, through three moments between two changes.
        near = np.clip(np.maximum(np.minimum(after - 1, end - 2), start) + np.arange(3)[:, None], 0, last)
        x, asked = (np.sqrt(np.maximum(t - self.days[start], 0)) for t in (self.days[near], days))
        found = np.zeros((len(days), *course.shape[1:]))
        for i, j, k in ((0, 1, 2), (1, 2, 0), (2, 0, 1)):
            with np.errstate(all="ignore"):
                weight = (asked - x[j]) * (asked - x[k]) / ((x[i] - x[j]) * (x[i] - x[k]))
            weight = np.where(days > self.days[0] + 1e-9, weight, 0.0)
            found += weight.reshape(-1, *[1] * (course.ndim - 1)) * course[near[i]]
        return found

    def handed(self, site: Site, course: np.ndarray) -> np.ndarray:
        """`course` at the handover. The last stage has no end but that of its loading."""
        handover = site.handed_over
        if handover and handover.stage:
            return course[[*self.begins[1:], self.loaded[-1]][site.stage_index(handover.stage)]]
        return self.at(course, [self.schedule.handover])[0] if self.schedule.handover else course[0]


def timeline(
    site: Site,
    schedule: Schedule,
    pace: Callable[[float], Pace],
    sizes: np.ndarray,
    fineness: int,
    latest: float,
) -> Timeline:
    """`pace(day)` is that of the ground, and `sizes` has each stage's share of the change so far.

    The moments go on past the last day to `latest`, without changing any before it.
    """
    ramps, drains = schedule.ramps, site.drains
    pumping = drains.changes if drains else []
    start = min([ramps[0, 0], *pumping[1:]])
    works = max([ramps[-1, 1], *pumping])
    last = schedule.end or works
    if site.has_time and not schedule.end:
        tail = LIFE if site.creeps else min(max(pace(np.inf).slowest, 0.2 * (works - start), 1.0), LIFE)
        last = max(works + tail, schedule.handover or 0.0)
    horizon = max(last, latest)
    changes = np.unique(np.clip([*ramps.ravel(), *pumping, last, horizon], start, horizon))
    changes = changes[np.append(True, np.diff(changes) > 1e-7)]
    days, progress, fresh = [start], [0.0], [False]
    begins: list[int] = []
    for count, (day, following) in enumerate(zip(changes, [*changes[1:], None], strict=True)):
        sudden = float(any(abs(day - x) < 1e-7 for x in pumping))
        while len(begins) < len(ramps) and ramps[len(begins), 0] <= day + 1e-7:
            begins.append(len(days) - 1)
            if np.ptp(ramps[len(begins) - 1]) <= 1e-7:
                days, progress, fresh = [*days, day], [*progress, len(begins)], [*fresh, True]
                sudden += sizes[len(begins) - 1]
        if following is None:
            break
        begun, built = ramps[len(begins) - 1] if begins else (start, start)
        rising, now = built > day + 1e-7, pace(day + 1e-6)
        fine = fineness if count < FINE_CHANGES else max(fineness * FINE_CHANGES // (2 * count), 1)
        usual = (
            now.quickest * min(SUDDEN / max(sudden, 1e-3) ** 1.5, GRADUAL * (10 if sudden else 1)) / fine**2
        )
        on_ramp = (built - begun) / STEPS_OF_A_RAMP / fine or np.inf
        first = min(usual / 2 ** round(DOUBLINGS * min(sudden, 1)), on_ramp)
        steps = _steps(following - day, (first, usual, on_ramp if rising else np.inf), now.slowest, fine)
        share = (day + steps - begun) / (built - begun) if rising else np.ones(len(steps))
        days += (day + steps).tolist()
        progress += (len(begins) - 1 + np.minimum(share, 1)).tolist()
        fresh += [True] + [False] * (len(steps) - 1)
    moment = int(np.searchsorted(days, last + 1e-7)) - 1
    settles_out = site.consolidates and not schedule.end
    return Timeline(
        np.array(days), np.array(progress), np.array(fresh), begins, moment, settles_out, schedule
    )


def _steps(length: float, sizes: tuple[float, float, float], slowest: float, fine: int) -> np.ndarray:
    """Times from a change, which the next cuts short at `length`.

    Steps start at the first of `sizes`, double up to the second, and grow slowly up to the third.
    """
    (step, usual, longest), times = sizes, [0.0]
    while (time := times[-1]) + 1.3 * step < length:
        times.append(time + step)
        growth = (GROWTH if time < slowest else LATE_GROWTH) ** (1 / fine)
        step = min(max(step * growth, min(2 * step, usual)), longest)
        step = min(step, slowest / (24 * fine)) if time < slowest else step
    return np.array([*times[1:], length]) if len(times) > 2 else length * np.array([1, 4, 9]) / 9
