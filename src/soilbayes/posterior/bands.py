"""Predictions from a fit: draws of whole curves, and the bands that hold them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from soilbayes.cautions import Caution, as_attributes, note, warning
from soilbayes.errors import InputError, unknown
from soilbayes.lab.specimen import Curve
from soilbayes.laws.arrays import Values
from soilbayes.laws.base import Law
from soilbayes.laws.curve import check_above_zero, check_start, describe_points, read_at, unresolved
from soilbayes.laws.paths import refined
from soilbayes.limits import LIMITS, check_count
from soilbayes.model.hierarchy import Model
from soilbayes.model.tested import STRATUM, UNNAMED
from soilbayes.posterior.conditions import complete, implied, outside
from soilbayes.posterior.fit import Fit
from soilbayes.posterior.intervals import BAND, band
from soilbayes.posterior.like import tested_range
from soilbayes.posterior.population import DENSEST, Population
from soilbayes.posterior.views import asked, whole
from soilbayes.quantities import STRAINS, attributes

# The share of the draws from which it matters that they pass a limit of the law, or have no value.
NOTICEABLE = 0.01
# Where a path starts if no test says, in kPa.
SEAT = 10.0
# A start above this share of the tests' own is not worth a note.
NEARLY = 0.8
# The draws on which an incremental law's limits are looked for.
PROBED = 400
# Fewer draws than this would make the ends of a band unsteady.
FEWEST_DRAWS = 1000
NO_VALUE = "a link leaves the law's domain for these conditions (a negative A, say)"


def generator(seed: int) -> np.random.Generator:
    if not isinstance(seed, int | np.integer) or not 0 <= seed < 2**63:
        raise InputError(f"the seed must be a whole number from 0 to 2^63, not {seed!r}.")
    return np.random.default_rng(seed)


def starting_stress(model: Model, given: Values, x: np.ndarray) -> float:
    """Where strain is counted from: as given, else where the tests began."""
    law, tested = model.law, model.tested
    if not law.by_stress:
        return 0.0
    if "sigma1_start" in given:
        check_start(law, float(given["sigma1_start"]), x)
        return float(given["sigma1_start"])
    if law.branch == "unloading":
        return max(float(given.get("sigma_u", 0.0)), x.max())
    first = x[0] if law.memory else x.min()
    if "sigma1_start" in tested.covariates:
        return min(tested.middle("sigma1_start"), first)
    seat = SEAT if law.memory else model.constants.get("sigma_seat", 0.0)
    return min(seat, first)


def predictive_draws(
    fit: Fit,
    at: Mapping[str, ArrayLike],
    given: Mapping[str, Any],
    rng: np.random.Generator,
    *,
    specimen: str | None = None,
    population: bool = False,
    limits: bool = True,
    among: int = 1,
) -> xr.Dataset:
    """One curve for each draw of the fit. Warnings are in its attributes, not yet given.

    Without `limits`, the states that the law does not hold in are not looked for. The curves share
    the memory `among` so many fits; where they would not all fit in it, evenly spaced draws are taken.
    """
    fit = asked(fit, at, given)
    model, law = fit.model, fit.model.law
    name, x, along = read_at(law, at)
    for key, value in given.items():
        if np.size(value) != 1 or value is None:
            raise InputError(f"{key} takes one value, not {value!r}. Predict for each in turn.")
    given = {key: np.ravel(value)[0].item() for key, value in given.items()}
    if specimen is not None:
        if population:
            raise InputError("ask for a tested specimen or for the population curve, not for both.")
        own = _conditions_of(fit, specimen, x)
        if clash := [
            key for key in given if key in own and key not in ("sigma1_start", *law.given, *law.defaults)
        ]:
            raise InputError(f"the specimen {specimen} has its own {clash[0]}. Leave that out of --given.")
        given = own | given
    conditions, cautions = complete(model, given | along)
    start = starting_stress(model, conditions, x)
    kept = _affordable(fit.population, x, start, among)
    draws = fit.population.take(kept)
    effects = None if population else draws.effects(rng, 1)
    parameters = draws.parameters(conditions, effects, ndim=2)
    if specimen is not None:
        parameters |= {key: value[kept, None] for key, value in fit.specimen_parameters(specimen).items()}
    if law.memory and law.by_stress:
        parameters["sigma1_start"] = start
        if min(start, x.min()) <= 0 and law.singular_at_zero(parameters):
            check_above_zero(law, start, x)
    e0 = _void_ratio(model, draws, conditions)
    out = draws.curves(parameters, x, start, rng, misfit=not population, noise=not population, e0=e0)

    counted = law.by_stress and bool(set(STRAINS) & set(out))
    # A start that the user did not choose is no question of theirs.
    points = np.append(x, start) if counted and "sigma1_start" in given else x
    if span := tested_range(fit, conditions):
        cautions += outside(name, points, span, "" if span == model.tested.drive else " on like soil")
    cautions += [one for one in fit.own_cautions if one.subject and one.subject == conditions.get(STRATUM)]
    cautions += _squeezed(out, e0, name, x) if law.by_stress else []
    cautions += _invalid_states(model, out)
    cautions += limit_warnings(law, parameters | conditions, name, x) if limits else []
    if counted and start == 0 and law.singular_at_zero(parameters):
        raise InputError(f"the law '{law.name}' has no value at zero stress. Give sigma1_start above zero.")
    if counted and "sigma1_start" not in given and law.branch == "loading":
        usual = starting_stress(model, conditions, np.array([np.inf]))
        if start < NEARLY * usual:
            cautions.append(
                note(
                    "start",
                    f"Strain is counted from {start:g} kPa, the lowest stress asked for, and not from "
                    f"{usual:g} kPa, where the tests began. Give sigma1_start to choose.",
                )
            )
    attrs = {key: np.asarray(value).item() for key, value in conditions.items() if key not in along}
    attrs |= {
        "law": law.name,
        "of": specimen or ("the population" if population else "a new specimen"),
        "simulated": int(fit.simulated),
    } | as_attributes(fit.cautions + cautions)
    return xr.Dataset(
        {key: (("draw", name), value, attributes(key)) for key, value in out.items()},
        {name: (name, x, attributes(name))},
        attrs | ({"sigma1_start": start} if counted else {}),
    )


def _void_ratio(model: Model, draws: Population, conditions: Values) -> Any:
    """The e0 that bounds the strain, even if no link follows it: at most that of the loosest test."""
    tested = model.tested
    if "e0" in conditions:
        return conditions["e0"]
    if "e0" in draws.soils:
        return draws.soils["e0"][:, None]
    if tie := implied("e0", tested, {key: x for key, x in conditions.items() if key != STRATUM}):
        return tie[0]
    return tested.span("e0")[1] if "e0" in tested.covariates and not tested.is_text("e0") else np.nan


def _squeezed(out: Values, e0: Any, name: str, x: np.ndarray) -> list[Caution]:
    """A warning where the law would squeeze all the voids out of many draws."""
    if "e" not in out and "eps1" not in out:
        return []
    room = np.nan_to_num((e0 - DENSEST) / (1 + e0), nan=1 - DENSEST)
    share = (out["e"] <= DENSEST if "e" in out else out["eps1"] >= room - 1e-9).mean(0)
    if share.max() <= NOTICEABLE:
        return []
    sentence = (
        f"At {name} = {describe_points(x[share > NOTICEABLE])}, the law leaves the soil no voids in up to "
        f"{share.max():.0%} of the draws. They stop there; the law does not hold so far."
    )
    return [warning("limit", sentence, "the law leaves the soil no voids")]


def _affordable(population: Population, x: np.ndarray, start: float, among: int) -> np.ndarray:
    """The draws for which there is room along the whole path of the test."""
    law, path = population.model.law, population.grid(x, start)[0]
    if law.incremental:
        path = refined(path, law.by_stress, population.model.constants["steps"] * law.finer)[0]
    size, each = len(population), len(path) * among
    check_count("points × draws", each * min(size, FEWEST_DRAWS), law.drive, "Ask for fewer points or turns")
    count = min(size, LIMITS["points × draws"] // each)
    return np.arange(count) * size // count


def _conditions_of(fit: Fit, specimen: str, x: np.ndarray) -> dict[str, Any]:
    tests = {test.name: test for test in whole(fit).tests}
    if specimen not in tests:
        raise InputError(unknown("specimen", specimen, tests))
    test, model = tests[specimen], fit.model
    own = {key: value for key, value in test.covariates.items() if key in model.covariates}
    own |= {STRATUM: test.covariates.get(STRATUM, UNNAMED)} if model.between else {}
    if isinstance(test, Curve) and model.law.memory:
        keys = (*model.law.defaults, "sigma1_start") if test.kind == model.kind else ()
        own |= {key: test.covariates[key] for key in keys if key in test.covariates}
    elif isinstance(test, Curve) and model.law.by_stress:
        ends = np.append(x, test.covariates["sigma1_start"])
        own["sigma1_start"] = ends.max() if model.law.branch == "unloading" else ends.min()
    return own


def _invalid_states(model: Model, out: Values) -> list[Caution]:
    first = next(iter(out.values()))
    lost = (~np.isfinite(first)).any(axis=1)
    if lost.mean() > 0.5:
        spans = "; ".join(
            f"{key} {low:.3g} to {high:.3g}"
            for key in model.covariates
            if key in model.tested.covariates and not model.tested.is_text(key)
            for low, high in [model.tested.span(key)]
        )
        raise InputError(
            f"in {lost.mean():.0%} of the draws {NO_VALUE}. Ask nearer the tested range: {spans}."
        )
    return left_out("limit", int(lost.sum()), len(lost), NO_VALUE)


def left_out(code: str, lost: int, count: int, reason: str) -> list[Caution]:
    """A caution if so many draws are left out that a band could show it."""
    sentence = f"In {lost / count:.0%} of the draws {reason}. They are left out, so the spread is too narrow."
    return (
        [warning(code, sentence, "the law has no value in some draws")] if lost > NOTICEABLE * count else []
    )


def limit_warnings(law: Law, parameters: Values, name: str, x: np.ndarray) -> list[Caution]:
    """Where along `x`, and in what share of the draws of `parameters`, each limit of the law is passed."""
    v = parameters | {law.drive: x}
    if law.incremental:
        v = {key: y[:: len(y) // PROBED + 1] if np.ndim(y) == 2 else y for key, y in v.items()}
    out = law.evaluate(v)
    shape = np.atleast_2d(next(iter(out.values()))).shape
    cautions = []
    for message, mask in (law.outside_limits(v | out) | unresolved(law, v, out)).items():
        share = np.broadcast_to(mask, shape).mean(axis=0)
        if share.max() > NOTICEABLE:
            among = f" in up to {share.max():.0%} of the draws" if shape[0] > 1 else ""
            cautions.append(
                warning(
                    "limit",
                    f"At {name} = {describe_points(x[share > NOTICEABLE])}, {message}{among}.",
                    message,
                )
            )
    return cautions


def bands(draws: xr.Dataset, level: float) -> xr.Dataset:
    """The central band of each variable of `draws`, along a dimension `band`."""
    return xr.Dataset(
        {
            name: (("band", *data.dims[1:]), band(data.values, level), data.attrs)
            for name, data in draws.items()
        },
        {**draws.coords, "band": list(BAND)},
        draws.attrs | {"level": level},
    )
