"""What to show of a fit: which pairs of quantities, for which soils, and their bands."""

import copy
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from soilbayes.cautions import Caution, cautions_of
from soilbayes.errors import InputError
from soilbayes.lab.specimen import Curve, TableRow
from soilbayes.laws.arrays import Values
from soilbayes.laws.paths import refined
from soilbayes.model.tested import STRATUM, UNNAMED
from soilbayes.posterior import views as kinds
from soilbayes.posterior.bands import generator, predictive_draws
from soilbayes.posterior.conditions import complete, implied
from soilbayes.posterior.fit import Fit
from soilbayes.posterior.intervals import band
from soilbayes.posterior.like import tested_range
from soilbayes.quantities import STRAINS

type Test = Curve | TableRow
type Soil = dict[str, Any]

POINTS = 40
# A law that must be integrated is too slow to run on every draw of every test.
INTEGRATED_DRAWS = 200
# Where a table gives no range: the end of a usual test, in kPa or in strain.
USUAL_STRESS, USUAL_STRAIN = (10.0, 1000.0), (0.0, 0.2)
# How far past the tests a band is drawn, and how far the law is followed to read it against a strain.
BEYOND_STRESS, BEYOND_STRAIN, FAR = 1.6, 1.12, 6.0
# Outputs that only restate others, and have no plot unless they were fitted.
RESTATED = ("epss", "p", "sigma3")


class View(NamedTuple):
    x: str
    y: str


STRESS_PATH = View("p", "q")


class Band(NamedTuple):
    """`y` is (lower, median, upper) at each of `x`."""

    x: np.ndarray
    y: np.ndarray


class Prediction(NamedTuple):
    """The bands of a new specimen of one soil; `limits` says where the law leaves its validity."""

    soil: Soil
    bands: dict[View, Band]
    limits: list[Caution]


def thinned(fit: Fit, most: int) -> Fit:
    """The fit with at most this many draws of its population, evenly spread."""
    count = len(fit.population)
    if count <= most:
        return fit
    fewer = copy.copy(fit)
    fewer.population = fit.population.take(np.arange(most) * count // most)
    return fewer


def reach(fit: Fit, soil: Soil | None = None) -> tuple[float, float]:
    """The tested range of the driving stress or strain; with `soil`, on soils like it."""
    tested = fit.model.tested.drive if soil is None else tested_range(fit, soil)
    return tested or (USUAL_STRESS if fit.model.law.by_stress else USUAL_STRAIN)


def showing(fit: Fit, names: Sequence[str | None], given: Soil) -> Fit:
    """The kind of test that `given` asks for; else the first with these quantities, at best measured."""
    wanted = {name for name in names if name}
    if not fit.model.law.kinds or {"drainage", "K"} & set(given):
        return kinds.asked(fit, None, given)
    tested = kinds.views(fit)

    def rank(one: Fit) -> tuple[bool, ...]:
        law = one.model.law
        has = wanted <= {law.drive, *law.outputs} and ("sigma3" in given) <= ("sigma3" in law.given)
        return has, bool(one.tests), wanted <= {law.drive, *one.model.channels}

    return max([*tested, *(kinds.view(fit, kind) for kind in fit.model.law.kinds)], key=rank)


def fitted_views(fit: Fit) -> list[View]:
    """What was measured; for a table, what its tests would have measured."""
    model = fit.model
    measured = [name for name in model.channels if any(name in getattr(x, "values", ()) for x in fit.tests)]
    names = measured or model.channels or model.description.channels or model.law.outputs[:1]
    return [View(model.law.drive, name) for name in names]


def further_views(fit: Fit, soil: Soil) -> list[View]:
    """All else that the law gives for this soil and that says something new."""
    law, fitted = fit.model.law, [view.y for view in fitted_views(fit)]
    out = _draws(thinned(fit, 20), soil, None, 0)
    names = [str(name) for name in out]
    if {"eps1", "epsv"} <= set(names) and np.allclose(out["eps1"], out["epsv"], equal_nan=True):
        names.remove("epsv")
    if law.incremental:
        own = [
            View(law.drive, name) for name in ("e", "K0", "u_excess") if name in names and name not in fitted
        ]
        return ([STRESS_PATH] if "u_excess" in names else []) + own
    paths = [View("eps1", name) for name in ("epsv", "q") if {"eps1", name} <= set(names)]
    shown = (*fitted, *RESTATED, *(view.y for view in paths))
    return paths + [View(law.drive, name) for name in names if name not in shown]


def varying(fit: Fit) -> list[str]:
    """The covariates that the tests vary and the model follows, less any that another of them fixes."""
    tested = fit.model.tested
    found: list[str] = []
    for name in fit.model.covariates:
        if name in tested.covariates and not tested.is_constant(name):
            found += [] if any(tested.is_tied(name, other) for other in found) else [name]
    return found


def is_category(fit: Fit, name: str) -> bool:
    levels = {column.on for link in fit.model.links for column in link.columns if column.level}
    return name in levels or fit.model.tested.is_text(name)


def middle_soil(fit: Fit) -> Soil:
    """A soil in the middle of the tests, by its `varying` covariates."""
    tested = fit.model.tested
    return {
        name: max(values, key=values.count) if is_category(fit, name) else tested.middle(name)
        for name in varying(fit)
        for values in [tested.covariates[name]]
    }


def own_soil(fit: Fit, given: Soil) -> Soil:
    """`given` in the covariates that this fit follows: Dr stands for e0, say, where the tests tie the two."""
    ties = {name: implied(name, fit.model.tested, given) for name in varying(fit) if name not in given}
    known = (*fit.model.covariates, *([STRATUM] if fit.model.between else []))
    own = {name: x for name, x in given.items() if name in known}
    return own | {name: float(tie[0]) for name, tie in ties.items() if tie}


def in_order(fit: Fit) -> list[Test]:
    """The tests by name, with S2 before S10."""
    return sorted(
        fit.tests, key=lambda test: re.sub(r"(?<![.\d])\d+", lambda run: run[0].zfill(9), test.name)
    )


def soil_of(fit: Fit, test: Test) -> Soil:
    """A test's covariates, as far as the model uses them; one measured along the test is its mean."""
    along = test.values if isinstance(test, Curve) else {}
    known = {name: float(np.mean(along[name])) for name in fit.model.law.given if name in along}
    known_too: Soil = known | test.covariates
    stratum = {STRATUM: known_too.get(STRATUM, UNNAMED)} if fit.model.between else {}
    return {name: known_too[name] for name in fit.model.covariates if name in known_too} | stratum


def distance(fit: Fit, test: Test, soil: Soil) -> float:
    """How unlike `soil` a test is: the greatest difference in a covariate, as a share of its tested range."""
    own, gaps = soil_of(fit, test), [0.0]
    for name in (name for name in varying(fit) if name in soil and name in own):
        if is_category(fit, name):
            gaps.append(float(own[name] != soil[name]))
        else:
            gaps.append(abs(own[name] - soil[name]) / float(np.ptp(fit.model.tested.span(name))))
    return max(gaps)


def spanning_tests(fit: Fit, given: Soil) -> list[Test]:
    """Up to three tests of different soils: those with the least, the middle and the greatest response."""
    law, few, names = fit.model.law, thinned(fit, 50).population, varying(fit)
    response, at = fitted_views(fit)[0].y, {law.drive: np.array([np.mean(reach(fit))])}
    at |= {"sigma1_start": np.array(reach(fit)[0])} if law.memory else {}

    def typical(test: Test) -> float:
        soil = dict.fromkeys(fit.model.covariates, np.nan) | given | soil_of(fit, test)
        values = law.evaluate(few.parameters(soil, ndim=2) | at).get(response, np.zeros(1))
        return float(np.nan_to_num(band(np.ravel(values), 0.5)[1]))

    distinct: list[Test] = []
    for test in sorted(fit.tests, key=typical) if names else []:
        if all(distance(fit, other, soil_of(fit, test)) > 0.02 for other in distinct):
            distinct.append(test)
    chosen = [distinct[i] for i in sorted({0, len(distinct) // 2, len(distinct) - 1})] if distinct else []
    return sorted(chosen, key=lambda test: [soil_of(fit, test).get(name, 0) for name in names])


def _round(x: np.ndarray) -> np.ndarray:
    """Round points read well in messages and tables."""
    return np.array([float(f"{one:.3g}") for one in x])


def course(fit: Fit, soil: Soil, test: Test | None, beyond: float | None) -> tuple[np.ndarray, Soil]:
    """The stresses or strains that a test of this soil passes, and where it counts strain from.

    They stop where the tests on like soil did. Only past the last test of all do they go a little `beyond`.
    """
    law, tested = fit.model.law, fit.model.tested
    low, high = reach(fit, (test.covariates if test else {}) | soil)
    if high < reach(fit)[1] / 1.01:
        beyond = 1.0
    state = {name: test.covariates[name] for name in law.defaults if name in test.covariates} if test else {}
    if law.memory and isinstance(test, Curve) and (np.diff(x := test.values[law.drive]) < 0).any():
        state |= {"sigma1_start": x[0]} if law.by_stress else {}
        return refined(x, law.by_stress, POINTS)[0], state
    if not law.by_stress:
        x = np.linspace(0.03, 1, POINTS + 10) ** 2
        return _round(x * min(high * (beyond or BEYOND_STRAIN), 1.0)), state
    unloading, known = law.branch == "unloading", (test.covariates if test else {}) | soil
    start = tested.middle("sigma1_start") if "sigma1_start" in tested.covariates else (low, high)[unloading]
    start = float(known.get("sigma1_start", known.get("sigma_u", start) if unloading else start))
    if unloading:
        end = test.values[law.drive].min() if isinstance(test, Curve) else min(low, start / 2)
        x = np.geomspace(start, max(end, start / 1000), POINTS)
        end = x[-1] if tested.drive else _last_valid(fit, soil, x)
        x = np.geomspace(start, end, POINTS)
    else:
        end = high if high > start else 2 * start
        further = np.geomspace(end, end * (beyond or BEYOND_STRESS), POINTS // 4)
        x = np.concatenate([np.geomspace(start or end / 1000, end, POINTS), further])
    kept = [x[0], end]
    inner = [one for one in _round(x) if x.min() < one < x.max()]
    x = np.unique([*kept, *(one for one in inner if not np.isclose(one, kept, rtol=0.005).any())])
    return x[::-1] if unloading else x, state | {"sigma1_start": start}


def _last_valid(fit: Fit, soil: Soil, x: np.ndarray) -> float:
    """Where to stop unloading when a table does not say: before new specimens leave the law's limits."""
    law, few = fit.model.law, thinned(fit, 200).population
    v = few.parameters(complete(fit.model, soil)[0], few.effects(generator(0), 1), 2) | {law.drive: x[None]}
    masks = law.outside_limits(v | law.evaluate(v)).values()
    beyond = np.flatnonzero(sum((np.atleast_2d(mask).any(0) for mask in masks), np.zeros(len(x))))
    return float(x[beyond[0] - 1] if len(beyond) and beyond[0] > 1 else x[-1])


def _draws(
    fit: Fit, soil: Soil, test: Test | None, seed: int, beyond: float | None = None, limits: bool = False
) -> xr.Dataset:
    law = fit.model.law
    x, start = course(fit, soil, test, beyond)
    at = {law.drive: x}
    if isinstance(test, Curve):
        order = np.argsort(test.values[law.drive])
        for name in (name for name in law.given if name in test.values and name not in test.covariates):
            at[name] = np.interp(x, test.values[law.drive][order], test.values[name][order])
    given = {name: value for name, value in (soil | start).items() if name not in at}
    return predictive_draws(fit, at, given, generator(seed), limits=limits)


def predict(
    fit: Fit,
    views: Sequence[View],
    soil: Mapping[str, Any],
    test: Test | None,
    level: float,
    seed: int,
    limits: bool = True,
) -> Prediction:
    """Bands for a new specimen of `soil`; with `test`, of that test's soil and loaded as it was."""
    drive, soil = fit.model.law.drive, dict(soil) | (soil_of(fit, test) if test else {})
    draws = _draws(fit, soil, test, seed, limits=limits)
    for name in {name for view in views for name in view} - set(draws.variables):
        raise InputError(
            f"the law '{fit.model.law.name}' gives {name} only with e0. Add it to the conditions."
        )
    bands = {
        view: Band(draws[drive].values, band(draws[view.y].values, level))
        for view in views
        if view.x == drive
    }
    if fit.model.law.memory:
        # Such a path turns back on itself, so each band is set against the median of the other quantity.
        bands |= {
            view: Band(band(draws[view.x].values, level)[1], band(draws[view.y].values, level))
            for view in views
            if view.x != drive
        }
    elif paths := [view for view in views if view.x != drive]:
        far = _draws(fit, soil, test, seed, FAR if fit.model.law.by_stress else 2.0)
        bands |= {view: _along(far, view, drive, reach(fit, soil)[1], level) for view in paths}
    return Prediction(soil, bands, [caution for caution in cautions_of(draws) if caution.code == "limit"])


def _along(draws: xr.Dataset, view: View, drive: str, end: float, level: float) -> Band:
    """One output against another: each draw is read at the same values of `view.x`, within the tests."""
    x, y = (draws[name].values for name in view)
    whole = np.isfinite(x + y).all(1)
    x, y, tested = x[whole], y[whole], draws[drive].values <= end * 1.01
    middle = np.median(x, axis=0)[tested]
    sign = 1.0 if middle[-1] >= middle[0] else -1.0
    rising = np.maximum.accumulate(sign * x, axis=1)
    read = np.array([np.interp(sign * middle, *one, right=np.nan) for one in zip(rising, y, strict=True)])
    # Where many draws stop short, those that are left are no fair sample.
    fair = np.isfinite(read).mean(0) > 0.98
    return Band(middle[fair], band(read[:, fair], level))


def own_curve(fit: Fit, test: Test, given: Soil) -> Values:
    """The law with a test's own parameters (the median curve), at its readings; for a row, over the range."""
    model, law = fit.model, fit.model.law
    soil = given | soil_of(fit, test)
    most = INTEGRATED_DRAWS if law.incremental else len(fit.population)
    parameters = {
        name: x[:: -(-len(x) // most), None] for name, x in fit.specimen_parameters(test.name).items()
    }
    if isinstance(test, Curve):
        x = test.values[law.drive]
        soil |= {name: test.values[name] for name in law.given if name in test.values}
        soil |= law.optional(test.covariates)
    else:
        x = course(fit, soil, test, 1.0)[0]
    blank = dict.fromkeys((*law.given, *(p.name for p in law.parameters)), np.nan)
    numeric = {name: value for name, value in soil.items() if not isinstance(value, str)}
    out = law.evaluate(blank | numeric | model.constants | model.fixed | parameters | {law.drive: x[None]})
    if law.by_stress:
        out |= {name: out[name] - out[name][:, :1] for name in STRAINS if name in out}
    return {law.drive: x} | {name: band(value, 0.5)[1] for name, value in out.items()}


def observed(fit: Fit, given: Soil) -> dict[str, Values]:
    """Each test's readings, by its name. A table has none, so the curves of its rows stand in."""
    found = {}
    for test in fit.tests:
        found[test.name] = values = (
            dict(test.values) if isinstance(test, Curve) else own_curve(fit, test, given)
        )
        if fit.model.kind == "undrained" and {"q", "p"} <= set(values):
            values.setdefault("u_excess", test.covariates["sigma3"] + values["q"] / 3 - values["p"])
        if {"sigma1", "sigma3"} <= set(values):
            values.setdefault(
                "K0", values["sigma3"] / np.where(values["sigma1"] > 0, values["sigma1"], np.nan)
            )
    return found
