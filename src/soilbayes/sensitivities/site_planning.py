"""Which of a site's stated inputs matter, and whether more tests or more weeks of readings would help more.

What is yet to be measured is simulated in every draw, and the answer is regressed on it. The band is
expected to narrow as the deviation about that regression does.
"""

import numpy as np
import xarray as xr

from soilbayes.assess.results import percent
from soilbayes.ground import DRAWS
from soilbayes.ground.calculation import Ground
from soilbayes.ground.monitoring.forecast import Forecast, forecast
from soilbayes.ground.monitoring.plates import DEPARTURES, survey_covariance
from soilbayes.ground.site.keys import Plate
from soilbayes.ground.soil.fields import Fields
from soilbayes.posterior.bands import generator

WEEKS = (4, 13, 26, 52)
# What the verdict compares: this many tests of each soil, against this many weeks of readings.
TESTS, COMPARED_WEEKS = 3, 13
READINGS = 13
MEANINGS = {
    "input_share": "share of the variance that each stated input explains alone",
    "input_narrowing": f"expected narrowing of the band from {TESTS} tests of every stated input",
    "reading_narrowing": "expected narrowing of the band from more weeks of plate readings",
}


def _explained(answer: np.ndarray, signs: np.ndarray) -> float:
    """The share of the variance that a quadratic in `signs`, (sign, draw), explains."""
    centred = signs - signs.mean(1, keepdims=True)
    leading = np.linalg.svd(centred, full_matrices=False)[2][:4]
    pairs = [a * b for i, a in enumerate(leading) for b in leading[i:]]
    design = np.array([np.ones(len(answer)), *centred, *pairs]).T
    weights, _, rank, _ = np.linalg.lstsq(design, answer)
    left = np.square(answer - design @ weights).sum() / max(len(answer) - rank, 1)
    return float(np.clip(1 - left / answer.var(ddof=1), 0, 1))


def _readings(ground: Ground, found: Forecast, weeks: int, rng: np.random.Generator) -> np.ndarray:
    """Those of the first plate after its last; without one, of a plate set as the works begin."""
    record = ground.records[0] if ground.records else None
    start = record.last_day if record else ground.site.ramps[0, 0]
    days = start + np.linspace(0, 7 * weeks, min(weeks, READINGS) + 1)[1:]
    line = ground.timeline
    exact = line.at(found.settled.courses[record.point if record else 0], np.minimum(days, line.days[-1]))
    covariance = survey_covariance(days, record.sd if record else Plate.model_fields["sd"].default)
    if not record:  # with a plate, the draws have their departure from the calculation already
        progress = np.maximum.accumulate(np.abs(np.median(exact, 1)))
        covariance += np.median(DEPARTURES) ** 2 * progress[-1] * np.minimum.outer(progress, progress)
    return exact + np.linalg.cholesky(covariance) @ rng.standard_normal(exact.shape)


def _inputs(ground: Ground, found: Forecast) -> dict[str, np.ndarray]:
    """Each stratum's stated inputs under the first point, standardised; of one that fluctuates, its mean."""
    fields = Fields(found.sample, ground.xy, ground.xy[:1])
    inputs: dict[str, np.ndarray] = {}
    for soil in ground.soils:
        first = ground.site.layer[ground.site.strata.index(soil.stratum)].name
        for key, deviates in fields.deviates(soil, (soil.slabs[1:] + soil.slabs[:-1]) / 2).items():
            name, mean = key.removeprefix("given.").replace("parameters.", ""), deviates.mean((0, 1))
            inputs[f"{first}: {name}"] = mean / (mean.std() if len(deviates) > 1 else 1)
    return inputs


def plan(ground: Ground, after_handover: bool, seed: int) -> xr.Dataset:
    """All of it is given the measurements that the site has so far."""
    result = xr.Dataset()
    if not (ground.has_uncertain_inputs or ground.site.has_time):
        return result
    found, rng = forecast(ground, seed, DRAWS), generator(seed)
    answer = (found.settled.after_handover if after_handover else found.settled.final)[0]
    inputs = _inputs(ground, found)
    if inputs:
        result["input_share"] = xr.DataArray(
            [_explained(answer, x[None]) for x in inputs.values()], {"input": list(inputs)}
        )
        tested = np.array(list(inputs.values()))
        tested += rng.standard_normal(tested.shape) / np.sqrt(TESTS)
        result["input_narrowing"] = 1 - np.sqrt(1 - _explained(answer, tested))
    if ground.site.has_time:
        shares = np.array([_explained(answer, _readings(ground, found, weeks, rng)) for weeks in WEEKS])
        result["reading_narrowing"] = xr.DataArray(1 - np.sqrt(1 - shares), {"weeks": list(WEEKS)})
    return result


def verdict(result: xr.Dataset) -> list[str]:
    """`result` is the whole study, with the narrowing from more specimens of each fit."""
    parts = []
    if "input_share" in result:
        share = result["input_share"].to_series()
        parts.append(f"Of the stated inputs, {share.idxmax()} matters most ({percent(share.max())}).")
    if "reading_narrowing" in result:
        gains = [result["input_narrowing"].item()] if "input_narrowing" in result else []
        if result.sizes["candidate"]:
            three = result["narrowing"].sel(added=TESTS).to_series().clip(lower=0)
            gains += three.groupby(lambda name: name.rpartition(": ")[0]).max().tolist()
        tests = 1 - np.sqrt(max(1 - sum(1 - (1 - gain) ** 2 for gain in gains), 0))
        readings = result["reading_narrowing"].sel(weeks=COMPARED_WEEKS).item()
        better = "readings help more" if readings > tests else "tests help more"
        parts.append(
            f"{COMPARED_WEEKS} more weeks of plate readings would narrow the band by about "
            f"{percent(readings)}, and {TESTS} more tests of each soil by {percent(tests)}: "
            f"{'neither helps' if max(readings, tests) < 0.02 else better}."
        )
    return parts
