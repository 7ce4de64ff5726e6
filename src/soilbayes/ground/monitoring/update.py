"""Updating a site's draws on single measurements and on the readings of plates."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from soilbayes.cautions import Caution, critical, warning
from soilbayes.ground.calculation import Ground, Settled
from soilbayes.ground.monitoring import sampler
from soilbayes.ground.monitoring.plates import DEPARTURES, Departure, Likelihood, expected
from soilbayes.ground.site.keys import Measurement
from soilbayes.ground.soil.draws import Sample

# Weights alone are used if they leave this many effective draws. With fewer than the last, no band is given.
ENOUGH_DRAWS, TOO_FEW_DRAWS = 400, 20
# A measurement contradicts the calibration when one as far out, on either side, is rarer than this.
RARE = 0.01


class Update(NamedTuple):
    """The draws of `sample` count equally; unless `applied`, they ignore the measurements."""

    sample: Sample
    effective: float
    applied: bool
    cautions: list[Caution]


def watched(ground: Ground) -> set[int]:
    """The points whose whole course is needed: the first, those read, and any above or below a plate."""
    site = ground.site
    read = {site.point_index(measured.point) for measured in site.measurement}
    return {0, *read, *(i for record in ground.records for i in _in_line(ground, record.point))}


def _in_line(ground: Ground, point: int) -> list[int]:
    return np.flatnonzero((ground.xy == ground.xy[point]).all(1)).tolist()


def _predicted(ground: Ground, settled: Settled) -> list[np.ndarray]:
    """What each measurement, and then each plate, would read: (reading, draw)."""
    site, found = ground.site, []
    for measured in site.measurement:
        point = site.point_index(measured.point)
        if measured.time is not None:
            total = ground.timeline.at(settled.courses[point], [measured.time])[0]
        else:
            total = settled.stages[site.stage_index(str(measured.stage)), point]
        before = settled.stages[site.stage_index(measured.since), point] if measured.since else 0.0
        found.append((total - before)[None])
    return found + [
        expected(record, ground.timeline, settled.courses[record.point]) for record in ground.records
    ]


def _log_likelihood(ground: Ground, predicted: list[np.ndarray]) -> np.ndarray:
    single = ground.site.measurement
    with np.errstate(all="ignore"):
        parts = [-0.5 * ((m.settlement - x[0]) / m.sd) ** 2 for m, x in zip(single, predicted, strict=False)]
        parts += [
            Likelihood(each, ground.timeline).log(x)
            for each, x in zip(ground.records, predicted[len(single) :], strict=True)
        ]
    return np.nan_to_num(np.sum(parts, 0), nan=-np.inf, neginf=-np.inf)


def update(ground: Ground, sample: Sample, settled: Settled, size: int, rng: np.random.Generator) -> Update:
    """`size` of the draws, chosen by their likelihood; or new ones, if too few of them are likely."""
    predicted = _predicted(ground, settled)
    units = [x for i, m in enumerate(ground.site.measurement) for x in _millimetres(i, m, predicted[i][0])]
    cautions, fit = _contradictions(ground, predicted), _log_likelihood(ground, predicted)
    weights = sampler.weights_of(fit)
    effective = float(1 / np.square(weights).sum())
    if len(weights) == 1:
        sentence = (
            "Nothing in the site is uncertain, so the measurements change nothing. Give a field_factor."
        )
        return Update(sample, 1.0, True, [*units, *cautions, warning("measurements-unused", sentence)])
    chosen = sample.part(sampler.resample(weights, size, rng))
    if effective < ENOUGH_DRAWS and (ground.records or not cautions or effective >= TOO_FEW_DRAWS):
        chosen, effective = _tempered(ground, sample, fit, np.concatenate(predicted), rng)
    cautions = cautions or _incompatible(ground, chosen)
    if effective < TOO_FEW_DRAWS:
        remedy = "Resolve the contradiction first, and check" if cautions else "Check"
        sentence = (
            "The measurements are NOT used, and this is the result without them: they leave too few "
            f"effective draws for a band ({effective:.1f}; it takes {TOO_FEW_DRAWS}). {remedy} that sd and "
            "field_factor cover all that the calculation leaves out."
        )
        unused = critical("measurements-unused", sentence)
        return Update(sample.part(slice(size)), effective, False, [*units, *cautions, unused])
    if effective < ENOUGH_DRAWS:
        sentence = (
            f"Only {effective:.0f} effective draws remain after the measurements, so the band is rough. "
            "Check that sd covers all that the calculation leaves out."
        )
        cautions.append(warning("few-effective-draws", sentence))
    return Update(chosen, effective, True, units + cautions)


def _read(ground: Ground, sample: Sample) -> Settled:
    """No more of the site than the measurements need."""
    site = ground.site
    points = {
        *(site.point_index(m.point) for m in site.measurement),
        *(each.point for each in ground.records),
    }
    days = [
        *(np.inf if m.time is None else m.time for m in site.measurement),
        *(x.last_day for x in ground.records),
    ]
    return ground.settle(sample, courses=points, only=points, until=max(days))


def _tempered(
    ground: Ground, sample: Sample, fit: np.ndarray, signs: np.ndarray, rng: np.random.Generator
) -> tuple[Sample, float]:
    record: sampler.Numbers = {}
    _read(ground, replace(sample, record=record).part(slice(200)))
    blank = ground.sample(sample.seeds, sampler.PARTICLES)

    def likelihood(numbers: sampler.Numbers) -> np.ndarray:
        return _log_likelihood(ground, _predicted(ground, _read(ground, replace(blank, numbers=numbers))))

    pool = {key: values[..., sample.kept] for key, values in record.items()}
    found = sampler.temper(pool, fit, signs, likelihood, rng)
    return replace(blank, numbers=found.numbers), found.effective


def with_departures(
    ground: Ground, settled: Settled, rng: np.random.Generator
) -> tuple[Settled, dict[int, Departure], list[Caution]]:
    """A plate's departure belongs to every point in line with it, unless that has a plate of its own.

    A point below the plate takes only as much of it as of the settlement.
    """
    line, departures, cautions = ground.timeline, {}, []
    stages, handed, courses = settled.stages.copy(), settled.handed.copy(), dict(settled.courses)
    for record in ground.records:
        departure, said = Likelihood(record, line).departure(settled.courses[record.point], rng)
        others = {each.point for each in ground.records} - {record.point}
        for i in set(_in_line(ground, record.point)) - others:
            share = np.clip(np.nan_to_num(settled.final[i] / (settled.final[record.point] + 1e-300)), 0, 1)
            departures[i] = departure._replace(course=share * departure.course, size=share * departure.size)
            courses[i] = settled.courses[i] + departures[i].course
            stages[:, i], handed[i] = courses[i][line.ends], line.handed(ground.site, courses[i])
        cautions += said
    whole = settled.layers.sum(0)
    layers = settled.layers * stages[-1, 0] / np.where(whole == 0, 1.0, whole)
    return (
        settled._replace(stages=stages, handed=handed, courses=courses, layers=layers),
        departures,
        cautions,
    )


def _contradictions(ground: Ground, predicted: list[np.ndarray]) -> list[Caution]:
    """Each measurement, and each plate's last reading, against what was expected of it."""
    read = [(f"measurement[{i}]", m.settlement, m.sd) for i, m in enumerate(ground.site.measurement, start=1)]
    for record in ground.records:
        last = record.settlement[record.used[-1]]
        name = f"The reading of day {record.last_day:g} at {record.name}"
        read.append((name, last, math.hypot(record.sd, DEPARTURES[2] * last)))
    cautions = []
    for (name, value, sd), each in zip(read, predicted, strict=True):
        below = _normal_cdf((value - each[-1]) / sd).mean()
        if min(below, 1 - below) < RARE / 2:
            low, high = np.quantile(each[-1], [0.05, 0.95]) * 1000
            sentence = (
                f"{name}, {value * 1000:.4g} mm, contradicts the calibration, which gives {low:.4g} to "
                f"{high:.4g} mm (90 %). Check the units (metres), the layers and the loads, and allow for "
                "the gap with field_factor. Until then, do not rely on this result."
            )
            cautions.append(critical("contradiction", sentence, name))
    return cautions


def _incompatible(ground: Ground, sample: Sample) -> list[Caution]:
    """A warning if even the updated draws are far from the measurements."""
    single = ground.site.measurement
    if (count := len(single)) < 2:
        return []
    predicted = _predicted(ground, _read(ground, sample))
    squares = np.sum(
        [((m.settlement - x[0]) / m.sd) ** 2 for m, x in zip(single, predicted, strict=False)], 0
    )
    # The 99.9 % point of chi-squared, by the Wilson-Hilferty formula.
    if squares.min() <= count * (1 - 2 / (9 * count) + 3.09 * math.sqrt(2 / (9 * count))) ** 3:
        return []
    sentence = (
        "Taken together, the measurements contradict the calibration: no draw comes near them all. "
        "Do not rely on this result: check them, and their sd."
    )
    return [critical("contradiction", sentence)]


def _millimetres(index: int, measured: Measurement, predicted: np.ndarray) -> list[Caution]:
    """The keys that are too large, in themselves and beside the prediction, to be meant as metres."""
    usual, name = abs(float(np.median(predicted))), f"measurement[{index + 1}]"
    largest = {"settlement": max(30 * usual, 0.5), "sd": min(max(usual, 0.1), 0.5)}
    return [
        warning(
            "unit",
            f"{name}.{key} = {value:g} is read as metres, but looks like millimetres. If so, write "
            f"{value / 1000:g}.",
            name,
        )
        for key, limit in largest.items()
        if abs(value := getattr(measured, key)) >= limit
    ]


def _normal_cdf(x: np.ndarray) -> np.ndarray:
    grid = np.linspace(-6, 6, 241)
    return np.interp(x, grid, [(1 + math.erf(value / math.sqrt(2))) / 2 for value in grid])
