"""Characteristic values: Eurocode 7's cautious estimates of what engineers quote of each stratum."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from soilbayes.laws.arrays import Values
from soilbayes.model.hierarchy import Model
from soilbayes.model.tested import STRATUM, UNNAMED, by_stratum
from soilbayes.posterior.conditions import complete
from soilbayes.posterior.population import Population

if TYPE_CHECKING:
    from soilbayes.posterior.fit import Fit

# The meaning and unit of each quantity, and the side on which it is unsafe.
MEANINGS = {
    "Cc": ("compression index", "1", "high"),
    "Cr": ("recompression index", "1", "high"),
    "sigma_p": ("preconsolidation pressure", "kPa", "low"),
    "mv": ("compressibility over 100 kPa from the stress in the ground", "m2/MN", "high"),
    "cv": ("coefficient of consolidation at the end of that step", "m2/year", "low"),
    "C_alpha": ("secondary compression there, as strain per log cycle of time", "1", "high"),
    "phi": ("secant friction angle at the peak, with no cohesion", "deg", "low"),
    "su": ("undrained strength", "kPa", "low"),
}
ESTIMATES = ("median", "mean", "local")
CAUTION = 0.05
# The step of mv, and its start where the stress in the ground is not known, in kPa.
STEP = 100.0
# The most states that a stratum is averaged over, and the most draws of a law that must be integrated.
STATES, INTEGRATED_DRAWS = 12, 300
# Specimens that differ in one of these were made up so, and are no sample of a stratum.
MADE_UP = ("Dr", "eps_ratio", "K")


def _quoted(model: Model, v: Values, stress: float, misfit: Values) -> Values:
    """What one kind of test shows of the soils `v`, each (draw, 1). `misfit` has random multiples of it."""
    law = model.law
    if not law.by_stress:
        return _strength(model, v)
    if law.drive != "sigma1" or law.branch != "loading":
        return {}
    with np.errstate(all="ignore"):
        v = v | (law.quoted.from_law(np, v) if law.quoted else {})
        found: Values = {name: v[name] for name in ("Cc", "Cr") if name in v}
        found |= {"sigma_p": v[law.yield_stress]} if law.yield_stress and not law.incremental else {}
        out = law.evaluate(v | {"sigma1": np.array([[stress, stress + STEP]]), "sigma1_start": stress})
        if "eps1" in out:
            height = 1 - out["eps1"][:, :1] if law.natural_strain else 1.0
            strain = np.diff(out["eps1"]) / height
            off = misfit.get("eps1", misfit.get("e", 0.0)) / np.sqrt(np.log1p(STEP / stress))
            voids = np.nan_to_num(v.get("e0", np.nan) / (1 + v.get("e0", np.nan)), nan=1.0)
            found["mv"] = np.minimum(strain * np.exp(off), voids) * 1000 / STEP
        rates = [name for name in ("cv", "C_alpha") if name in out and name in (model.channels or out)]
        return found | {name: out[name][:, 1:] * np.exp(misfit.get(name, 0.0)) for name in rates}


def _strength(model: Model, v: Values) -> Values:
    if "q" not in model.law.outputs or not model.tested.drive:
        return {}
    x = model.tested.drive[1] * np.linspace(0.05, 1, 20) ** 2
    q = model.law.evaluate(v | {model.law.drive: x[None]})["q"].max(-1, keepdims=True)
    if model.kind == "undrained" or v.get("drainage") == "undrained":
        return {"su": q / 2}
    return {"phi": np.degrees(np.arcsin(q / (q + 2 * v["sigma3"])))} if "sigma3" in v else {}


def _draws(population: Population, given: Mapping[str, Any], rng: np.random.Generator | None) -> Values:
    """Of the stratum's mean; or with `rng`, of a specimen of it."""
    model = population.model
    known = (
        *model.covariates,
        *(["w"] if "e0" in model.covariates else []),
        *([STRATUM] if model.between else []),
    )
    conditions = complete(model, {name: x for name, x in given.items() if name in known})[0]
    v = {name: given[name] for name in ("sigma3", "drainage") if name in given} | conditions
    v |= population.parameters(conditions, population.effects(rng, 1) if rng else None, ndim=2)
    misfit = {
        name: population.values[f"misfit_{name}"][:, None] * rng.standard_normal((len(population), 1))
        for name in model.channels
        if rng
    }
    found = _quoted(model, v, _stress(conditions | dict(given)), misfit)
    return {name: np.broadcast_to(x, (len(population), 1))[:, 0] for name, x in found.items()}


def _stress(soil: Mapping[str, Any]) -> float:
    return max(float(soil.get("sigma_v0", STEP)), 1.0)


def _on(fit: Fit, soil: Mapping[str, Any]) -> Population:
    population = fit.population
    if not fit.model.law.kinds:
        return population
    count = min(len(population), INTEGRATED_DRAWS)
    return population.take(np.arange(count) * len(population) // count).view(soil.get("path", "oedometer"))


def quoted_draws(fit: Fit, given: Mapping[str, Any], local: bool = True) -> Values:
    """Draws of each quantity of `MEANINGS` that the law has: in a new specimen, or the stratum's mean."""
    return _draws(_on(fit, given), given, np.random.default_rng(0) if local else None)


def quoted_of_specimens(fit: Fit) -> dict[str, Values]:
    """The same of each tested specimen, by its own parameters."""
    found = {}
    for test in fit.tests:
        model = fit.model.view(str(test.covariates.get("path", "oedometer")))
        own = {name: x[:, None] for name, x in fit.specimen_parameters(test.name).items()}
        v = dict.fromkeys((*model.known, *model.law.conditions), np.nan) | model.constants | model.fixed
        draws = _quoted(model, v | test.covariates | own, _stress(test.covariates), {})
        found[test.name] = {name: np.ravel(x) for name, x in draws.items()}
    return found


def are_strata(fit: Fit) -> bool:
    """Whether the tests may be samples of the ground."""
    tested = fit.model.tested
    made_up = any(name in tested.covariates and not tested.is_constant(name) for name in MADE_UP)
    return bool(fit.tests) and (STRATUM in tested.covariates or not made_up)


def characteristic_values(
    fit: Fit, soils: Mapping[str, Sequence[Mapping[str, Any]]] | None = None
) -> xr.DataArray:
    """(stratum, quantity, estimate): the median of the stratum's mean, and cautious `mean` and `local`.

    Each cautious value has a chance of 5 % of being passed on the unsafe side. The mean is the geometric one,
    over the states in `soils`, which by default are those of each stratum's tests.
    """
    model, rows = fit.model, [test.covariates for test in fit.tests]
    places = by_stratum(rows)
    if not (model.between or STRATUM in model.covariates) and len(places) > 1:
        places = {UNNAMED: list(range(len(rows)))}
    middle = {name: model.tested.middle(name) for name in model.law.given if name in model.tested.covariates}
    if soils is None:
        soils = {name: [middle | rows[i] for i in own] for name, own in places.items()}
    found = {name: _estimates(fit, name, states) for name, states in soils.items()}
    names = [name for name in MEANINGS if any(name in own for own in found.values())]
    values = [[own.get(name, [np.nan] * 3) for name in names] for own in found.values()]
    counts = {name.casefold(): len(own) for name, own in places.items()}
    coords = {
        "stratum": list(found),
        "quantity": names,
        "estimate": list(ESTIMATES),
        "unit": ("quantity", [MEANINGS[name][1] for name in names]),
        "unsafe": ("quantity", [MEANINGS[name][2] for name in names]),
        "tests": ("stratum", [counts.get(name.casefold(), 0) for name in found]),
    }
    return xr.DataArray(np.reshape(values, (len(found), len(names), 3)), coords, tuple(coords)[:3])


def _estimates(fit: Fit, stratum: str, states: Sequence[Mapping[str, Any]]) -> dict[str, list[float]]:
    model, rng = fit.model, np.random.default_rng(0)
    states = [
        state for state in states if set(model.law.given) <= {*state, *(["e0"] if "w" in state else [])}
    ]
    states = sorted(states, key=lambda state: (str(state.get("path")), state.get("e0", state.get("w", 0.0))))
    count = min(len(states), STATES)
    means: dict[str, list[np.ndarray]] = {}
    locals_: dict[str, list[np.ndarray]] = {}
    for i in range(count):
        state = {**states[(2 * i + 1) * len(states) // (2 * count)], STRATUM: stratum}
        for draws, random in ((means, None), (locals_, rng)):
            for name, x in _draws(_on(fit, state), state, random).items():
                draws.setdefault(name, []).append(np.log(np.where(x > 0, x, np.nan)))
    found = {}
    for name, logs in means.items():
        mean, side = np.mean(logs, 0), CAUTION if MEANINGS[name][2] == "low" else 1 - CAUTION
        if np.isfinite(mean).mean() > 0.5:
            found[name] = np.exp(
                [*np.nanquantile(mean, [0.5, side]), np.nanquantile(locals_[name], side)]
            ).tolist()
    return found
