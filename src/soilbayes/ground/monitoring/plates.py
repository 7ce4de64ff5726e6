"""The readings of settlement plates, and how likely they are given a calculated course.

A reading is the calculated settlement, plus the ground's departure from the calculation, plus the survey's
error. The departure is a random walk that moves as the plate settles, and the survey's error is partly
shared by readings that are close in time. So readings that come often tell little more than weekly ones.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from soilbayes.errors import InputError, unknown
from soilbayes.ground.site.keys import Plate, Site
from soilbayes.ground.time.timeline import Timeline

MOST_READINGS = 60
# Half of the survey's variance fades over this many days.
SHARED_DAYS = 30.0
# The departure's deviation at the last reading, as a share of the settlement; all equally likely at first.
DEPARTURES = np.geomspace(0.02, 0.16, 7)
# Factors on the stated sd, and their probabilities, in case the survey is rougher than was thought.
ROUGHNESS = {1.0: 0.7, 2.0: 0.2, 4.0: 0.1}


def survey_covariance(days: np.ndarray, sd: float) -> np.ndarray:
    """Every reading also shares the error of the plate's zero."""
    return sd**2 * (1 + np.exp(-np.abs(days[:, None] - days) / SHARED_DAYS) / 2 + np.eye(len(days)) / 2)


@dataclass(frozen=True)
class Record:
    """One plate: every reading, and the indices of those `used`. It read zero on the day `zeroed`."""

    name: str
    point: int
    days: np.ndarray
    settlement: np.ndarray
    sd: float
    zeroed: float
    until: float
    simulated: bool

    @cached_property
    def known(self) -> np.ndarray:
        return np.flatnonzero((self.days > self.zeroed) & (self.days <= self.until))

    @cached_property
    def used(self) -> np.ndarray:
        days = self.days[self.known]
        if len(days) <= MOST_READINGS:
            return self.known
        return self.known[np.unique(np.searchsorted(days, np.linspace(days[0], days[-1], MOST_READINGS)))]

    @property
    def last_day(self) -> float:
        return float(self.days[self.used[-1]])

    @cached_property
    def _progress(self) -> np.ndarray:
        return np.maximum.accumulate(np.maximum(self.settlement[self.used], self.sd))

    @cached_property
    def _basis(self) -> tuple[np.ndarray, np.ndarray]:
        """A matrix that makes both errors independent, and the departure's variance in each of its rows."""
        whiten = np.linalg.inv(np.linalg.cholesky(survey_covariance(self.days[self.used], self.sd)))
        walk = self._progress[-1] * np.minimum.outer(self._progress, self._progress)
        variances, vectors = np.linalg.eigh(whiten @ walk @ whiten.T)
        return vectors.T @ whiten, np.maximum(variances, 0.0)

    def expected(self, line: Timeline, course: np.ndarray, days: np.ndarray | None = None) -> np.ndarray:
        """What the plate would read on `days`, by default those of the readings used: (day, draw)."""
        found = line.at(course, np.append(self.zeroed, self.days[self.used] if days is None else days))
        return found[1:] - found[0]

    def _by_size(self, expected: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Every pair of sizes of the two errors, (2, pair); its log density, (pair, draw); the misses."""
        basis, variances = self._basis
        sizes = np.array([(c, k) for c in DEPARTURES for k in ROUGHNESS]).T
        total = sizes[0, :, None] ** 2 * variances + sizes[1, :, None] ** 2
        prior = np.log([ROUGHNESS[k] for k in sizes[1]]) - np.log(total).sum(1) / 2
        misses = basis @ (self.settlement[self.used, None] - expected)
        return sizes, prior[:, None] - (0.5 / total) @ misses**2, misses

    def log_likelihood(self, expected: np.ndarray) -> np.ndarray:
        density = self._by_size(expected)[1]
        return density.max(0) + np.log(np.exp(density - density.max(0)).sum(0))

    def departure(
        self, line: Timeline, course: np.ndarray, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The ground less `course`, (moment, draw): as the readings show it, and walking on after them.

        Also, for each draw, the variance that it gains in a metre of settlement, and the errors' sizes.
        """
        (basis, variances), days = self._basis, self.days[self.used]
        pairs, density, misses = self._by_size(self.expected(line, course))
        sizes = pairs[:, (density + rng.gumbel(size=density.shape)).argmax(0)]
        walk = sizes[0] ** 2 * variances[:, None]
        gain = walk / (walk + sizes[1] ** 2)
        known = np.linalg.solve(
            basis, gain * misses + np.sqrt(gain) * sizes[1] * rng.standard_normal(gain.shape)
        )
        place = np.interp(line.days, np.append(self.zeroed, days), np.arange(len(days) + 1.0))
        known, first = np.vstack([0 * known[0], known]), np.minimum(place.astype(int), len(days) - 1)
        past = known[first] + (place - first)[:, None] * (known[first + 1] - known[first])
        later = np.where((line.days > days[-1])[:, None], course, line.at(course, days[-1:]))
        rate = sizes[0] ** 2 * self._progress[-1]
        steps = np.sqrt(rate * np.abs(np.diff(later, axis=0, prepend=later[:1])))
        return past + np.cumsum(steps * rng.standard_normal(steps.shape), 0), rate, sizes


def read_records(site: Site) -> list[Record]:
    records: list[Record] = []
    for i, plate in enumerate(site.plate, start=1):
        try:
            records.append(_read(site, plate))
        except InputError as error:
            raise InputError(f"{site.source}: plate[{i}]: {error}") from None
        if records[-1].point in [record.point for record in records[:-1]]:
            raise InputError(
                f"{site.source}: plate[{i}].point: another plate is there. Name a [[point]] for each."
            )
    return records


def _read(site: Site, plate: Plate) -> Record:
    from soilbayes.lab.plates import read_plates  # the readers are slow to import

    path = site.folder / plate.file
    found = {
        one.name: one for one in read_plates(path, plate.columns, plate.units, site.day_zero, plate.dates)
    }
    if len(found) > 1 and plate.name not in found:
        lacking = (
            unknown("plate", plate.name, found) if plate.name else f"Give name, one of: {', '.join(found)}."
        )
        raise InputError(f"{path} holds several plates. {lacking}")
    own = found.get(plate.name or "") or next(iter(found.values()))
    if own.start and not site.day_zero:
        raise InputError(f"{path} has dates, from {own.start}. Add day_zero, the date of day 0, at the top.")
    if own.time[0] < 0 and own.settlement[own.time < 0].max() > 3 * plate.sd:
        raise InputError(f"{path} shows settlement before day 0. Make day_zero earlier.")
    if np.abs(own.settlement).max() >= site.tops[-1]:
        raise InputError(f"{path} shows more settlement than the ground is deep. Check the unit.")
    if site.end and own.time[-1] > site.end:
        raise InputError(f"{path} runs to day {own.time[-1]:g}. Make end later than that.")
    zeroed = plate.zeroed if plate.zeroed is not None else max(own.time[0], 0) * (own.settlement[0] == 0)
    until = np.inf if plate.until is None else plate.until
    point = site.point_index(plate.point)
    record = Record(
        site.point[point].name, point, own.time, own.settlement, plate.sd, float(zeroed), until, own.simulated
    )
    if not len(record.known):
        raise InputError(
            f"{path} has no reading after day {zeroed:g}{f' and up to {until:g}' * (until < np.inf)}."
        )
    return record
