"""How likely a plate's readings are given a calculated course, and how the ground departs from that course.

A reading is the calculated settlement, plus the ground's departure from it, plus the survey's error. The
departure is a random walk that moves as the plate settles, and with the logarithm of time. The survey's error
is partly shared by readings that are close in time, so readings that come often tell little more than weekly
ones.
"""

from typing import NamedTuple

import numpy as np

from soilbayes.cautions import Caution, warning
from soilbayes.ground.column.timeline import Timeline
from soilbayes.ground.site.plates import Record

# Half of the survey's variance fades over this many days.
SHARED_DAYS = 30.0
# The deviation that settling gives the departure by the last reading, as a share of the settlement.
DEPARTURES = np.geomspace(0.02, 0.16, 7)
# Time adds this share of that deviation for each factor of e, from this many days into the works.
AGEING, YOUNG = 0.3, 30.0
# Factors on the stated sd, and their probabilities, in case the survey is rougher than was thought.
ROUGHNESS = {1.0: 0.7, 2.0: 0.2, 4.0: 0.1}
# The latest readings run away if fewer of the draws than this settle as much, or as little.
FASTER, SLOWER = 0.025, 0.005


def survey_covariance(days: np.ndarray, sd: float) -> np.ndarray:
    """Every reading also shares the error of the plate's zero."""
    return sd**2 * (1 + np.exp(-np.abs(days[:, None] - days) / SHARED_DAYS) / 2 + np.eye(len(days)) / 2)


def expected(
    record: Record, line: Timeline, course: np.ndarray, days: np.ndarray | None = None
) -> np.ndarray:
    """What the plate would read on `days`, by default those of the readings used: (day, draw)."""
    found = line.at(course, np.append(record.zeroed, record.days[record.used] if days is None else days))
    return found[1:] - found[0]


def _age(line: Timeline, days: np.ndarray | list[float]) -> np.ndarray:
    return AGEING**2 * np.log(np.maximum(np.subtract(days, line.days[0]), YOUNG) / YOUNG)


class Departure(NamedTuple):
    """`course` is the ground less the calculation: (row of the timeline, draw).

    After the last reading, when the plate had `settled` so far, it walks on with each draw's `size`. `luck`
    is a standard normal number for each draw.
    """

    course: np.ndarray
    size: np.ndarray
    settled: float
    luck: np.ndarray

    def deviation(self, settling: np.ndarray, ageing: np.ndarray | float) -> np.ndarray:
        """Of a step of the walk, over the `size`."""
        return np.sqrt(self.settled * (np.abs(settling) + self.settled * np.abs(ageing)))

    def after_handover(self, line: Timeline, settling: np.ndarray, draws: np.ndarray) -> np.ndarray:
        """What it adds to the `settling` after handover, if the works follow another timeline."""
        ageing = np.ptp(
            _age(line, [line.schedule.handover or line.schedule.ramps[-1, 1], line.days[line.last]])
        )
        return (self.size * self.luck)[draws] * self.deviation(settling, ageing)


class Likelihood:
    """That of one plate's readings, with the sizes of the two errors summed out."""

    def __init__(self, record: Record, line: Timeline) -> None:
        self.record, self.line, self.days = record, line, record.days[record.used]
        so_far = np.maximum.accumulate(np.maximum(record.settlement[record.used], record.sd))
        self.settled = float(so_far[-1])
        clock = self.settled * so_far + np.cumsum(so_far**2 * np.diff(_age(line, self.days), prepend=0))
        # `basis` makes both errors independent, and `variances` are the departure's in each of its rows.
        whiten = np.linalg.inv(np.linalg.cholesky(survey_covariance(self.days, record.sd)))
        variances, vectors = np.linalg.eigh(whiten @ np.minimum.outer(clock, clock) @ whiten.T)
        self.basis, self.variances = vectors.T @ whiten, np.maximum(variances, 0.0)

    def _by_size(self, expected: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Every pair of sizes of the two errors, (2, pair); its log density, (pair, draw); the misses."""
        sizes = np.array([(c, k) for c in DEPARTURES for k in ROUGHNESS]).T
        total = sizes[0, :, None] ** 2 * self.variances + sizes[1, :, None] ** 2
        prior = np.log([ROUGHNESS[k] for k in sizes[1]]) - np.log(total).sum(1) / 2
        misses = self.basis @ (self.record.settlement[self.record.used, None] - expected)
        return sizes, prior[:, None] - (0.5 / total) @ misses**2, misses

    def log(self, expected: np.ndarray) -> np.ndarray:
        density = self._by_size(expected)[1]
        return density.max(0) + np.log(np.exp(density - density.max(0)).sum(0))

    def departure(self, course: np.ndarray, rng: np.random.Generator) -> tuple[Departure, list[Caution]]:
        """As the readings show it, and walking on after them."""
        record, line, days, rows = self.record, self.line, self.days, self.line.course_days
        pairs, density, misses = self._by_size(expected(record, line, course))
        size, roughness = pairs[:, (density + rng.gumbel(size=density.shape)).argmax(0)]
        gain = 1 / (1 + roughness**2 / (size**2 * self.variances[:, None] + 1e-300))
        known = np.linalg.solve(
            self.basis, gain * misses + np.sqrt(gain) * roughness * rng.standard_normal(gain.shape)
        )
        place = np.interp(rows, np.append(record.zeroed, days), np.arange(len(days) + 1.0))
        known, first = np.vstack([0 * known[0], known]), np.minimum(place.astype(int), len(days) - 1)
        past = known[first] + (place - first)[:, None] * (known[first + 1] - known[first])
        found = Departure(past, size, self.settled, rng.standard_normal(len(size)))
        # The final settlement follows on the last day, whatever days are asked for after that.
        before = np.append(np.arange(-1, len(rows) - 2).clip(0), line.last)
        later = np.where((rows > days[-1])[:, None], course, line.at(course, days[-1:]))
        later[-1], ages = course[-1], _age(line, np.maximum(rows, days[-1]))[:, None]
        steps = size * found.deviation(later - later[before], ages - ages[before])
        final = rng.standard_normal(len(size)) * steps[-1]
        walk = np.cumsum(steps[:-1] * rng.spawn(1)[0].standard_normal(steps[:-1].shape), 0)
        found = found._replace(course=past + np.vstack([walk, walk[line.last] + final]))
        cautions = self._runaway(course, found, rng)
        if np.median(size) >= DEPARTURES[-2] or np.median(roughness) > 2:
            sentence = (
                f"The calculation does not follow the plate at {record.name} well, so the band is widened "
                "and may still not hold. Check the stages' days and loads, the drains, and the plate's sd "
                "and zero."
            )
            cautions.append(warning("plate-misfit", sentence, record.name))
        return found, cautions

    def _runaway(self, course: np.ndarray, found: Departure, rng: np.random.Generator) -> list[Caution]:
        """Whether the plate has lately settled faster or slower than the updated calculation.

        Lately is since the last reading that was used, or else over the last quarter of the readings.
        """
        record = self.record
        start = (
            record.used[-1]
            if record.days[-1] > record.until
            else record.known[3 * len(record.known) // 4 - 1]
        )
        if len(record.days) - start < 3:
            return []
        days = record.days[[start, -1]]
        measured, (calculated,) = (
            np.diff(record.settlement[[start, -1]])[0],
            np.diff(self.line.at(course, days), axis=0),
        )
        # Readings that run away widen the walk, which must not excuse them.
        walk = np.minimum(found.size, DEPARTURES[2]) * found.deviation(
            calculated, np.ptp(_age(self.line, days))
        )
        below = np.mean(
            calculated + np.hypot(walk, 1.5 * record.sd) * rng.standard_normal(len(walk)) < measured
        )
        if SLOWER <= below <= 1 - FASTER:
            return []
        sentence = (
            f"The latest readings at {record.name} run away from the forecast: from day {days[0]:g} to "
            f"{days[1]:g} the plate settled {measured * 1000:.0f} mm, against "
            f"{np.median(calculated) * 1000:.0f} mm calculated. The forecast may be too "
            f"{'low' if below > 0.5 else 'high'}. Check for a load, a change of water level or a soft layer "
            "that the site lacks."
        )
        return [warning("running-away", sentence, record.name)]
