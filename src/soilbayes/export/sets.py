"""A fit as input for finite element work: coherent sets of parameters, moduli and a check curve."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from soilbayes.cautions import Caution, as_attributes, doubt, warn
from soilbayes.errors import InputError
from soilbayes.export import models
from soilbayes.export.files import TABLES, targets, write
from soilbayes.files import PathLike, check_writable
from soilbayes.laws.arrays import Values
from soilbayes.laws.base import Law
from soilbayes.laws.curve import read_at, single
from soilbayes.model.hierarchy import Model
from soilbayes.posterior.bands import generator, limit_warnings, starting_stress
from soilbayes.posterior.conditions import complete, outside
from soilbayes.posterior.fit import Fit, load
from soilbayes.quantities import STRAINS, attributes

POINTS = 25
MOST_VALUES = 10_000_000
# A check curve that leaves the law's by more than this share of its range is warned of.
CLOSE = 0.05
# Cell pressures count as several if the highest is this many times the lowest.
SEVERAL = 1.5


def export(
    fit: Fit | PathLike,
    *,
    given: Mapping[str, Any] | None = None,
    at: Mapping[str, ArrayLike] | None = None,
    quantile: float | None = None,
    draws: int | None = None,
    population: bool = False,
    seed: int = 0,
    output: PathLike | None = None,
) -> xr.Dataset:
    """Parameters and moduli for a finite element code, along a dimension `set`.

    Each set is one joint draw of a new specimen, or with `population` of the average soil; never a mix
    of marginal quantiles. `draws` asks for that many at random. Otherwise there is one, at `quantile`
    (0.5 unless given) of the response: strain for a compression law, so that 0.95 is soft, and the mean
    of q or of the modulus for others, so that 0.05 is weak.

    `parameters` are the law's own; in `hardening_soil` and `duncan_chang`, what the fit does not
    determine is NaN. The law's outputs and tangent moduli follow at `at`, by default over the tested
    range, with `check`: the response that the Hardening Soil values give. `output` is a netCDF file, or
    NAME.csv for the parameters, with the curves in NAME-curve.csv.
    """
    rng = generator(seed)
    fit = load(fit)
    model, law = fit.model, fit.model.law
    _check_request(fit, quantile, draws, output)
    asked = {key: x if isinstance(x, str) else single(key, x) for key, x in (given or {}).items()}
    name, x, along = read_at(law, at or {law.drive: _default_points(model, asked)})
    if len(x) * len(fit.population) > MOST_VALUES:
        raise InputError(f"ask for at most {MOST_VALUES // len(fit.population)} points of {name}.")
    span = _pressures(model)
    if span and "sigma3" not in asked:
        asked["sigma3"] = float(np.clip(models.REFERENCE_STRESS, *span))
    conditions, warnings = complete(model, asked | along)
    warnings = fit.cautions + warnings
    start = starting_stress(model, conditions, x)
    effects = None if population else fit.population.effects(rng, 1)
    response = next(key for key in ("eps1", *law.outputs) if key in law.outputs)

    def specimens(rows: np.ndarray | slice, sigma3: float | None = None) -> Values:
        other = conditions | ({} if sigma3 is None else {"sigma3": sigma3})
        taken = fit.population.take(np.arange(len(fit.population))[rows])
        return other | taken.parameters(other, None if effects is None else effects[rows], ndim=2)

    every = _curves(law, specimens(slice(None)), x, start)
    good = np.flatnonzero(np.isfinite(every[response]).all(1))
    warnings += _lost(len(good), len(fit.population), draws or 1)
    quantile = 0.5 if quantile is None else quantile
    rows = rng.permutation(good)[:draws] if draws else _at_quantile(law, every, response, good, quantile)
    v = specimens(rows)
    curves = _with_moduli(law, v, x, {key: value[rows] for key, value in every.items()})
    warnings += limit_warnings(law, v, name, x)
    counted = law.by_stress and bool(set(STRAINS) & set(curves))
    reached = np.append(x, start) if counted else x
    if unsuited := _unsuited(model, conditions):
        found = models.Equivalent({}, {}, None, [])
        warnings.append(doubt("not-determined", unsuited))
    elif not law.by_stress and response == "q":
        sigma3 = conditions.get("sigma3", _only_pressure(model))
        several = span if span and span[1] >= SEVERAL * span[0] else None
        found = models.from_shear(law, lambda pressure: specimens(rows, pressure), x, sigma3, several)
    elif law.drive == "sigma1" and law.branch == "loading" and response == "eps1" and not along:
        found = models.from_compression(law, v, x, start)
        reached = np.append(reached, models.REFERENCE_STRESS)
    else:
        found = models.Equivalent({}, {}, None, ["This law determines neither model's parameters."])
    warnings += outside(name, np.unique(reached), model.tested.drive) if model.tested.drive else []
    notes = [*found.notes, "The law's misfit and the gap between laboratory and field are not included."]
    if quantile != 0.5:
        notes.append(
            f"The quantile is that of {response} over the table. No single parameter of the set need lie at "
            "it, so none is a characteristic value; --draws shows the spread of each."
        )
    plain = _curves(law, v | dict(law.constants), x, start)[response]
    if not np.allclose(plain, curves[response], rtol=1e-9, atol=0):
        changed = (f"{key} = {y:g}" for key, y in model.constants.items() if y != law.constants[key])
        notes.append(f"The law's curve is drawn with the model's constants: {', '.join(changed)}.")
    variables: dict[str, Any] = {key: (("set", name), y, attributes(key)) for key, y in curves.items()}
    if found.check is not None:
        about = attributes(response) | {"long_name": f"{response} from the Hardening Soil parameters"}
        variables["check"] = (("set", name), np.broadcast_to(found.check, (len(rows), len(x))), about)
        gap = np.median(np.abs(found.check - curves[response]).max(1) / np.abs(curves[response]).max(1))
        miss = f"The Hardening Soil parameters miss the law's {response} by up to {gap:.1%} of its greatest."
        if gap > CLOSE:
            warnings.append(doubt("check-curve", miss))
        else:
            notes.append(miss)
    if uninformed := fit.record("checks").get("uninformed"):
        warnings.append(
            doubt(
                "uninformed", f"The data did not inform {', '.join(uninformed)}: these come from the prior."
            )
        )
    coords: dict[str, Any] = {name: (name, x, attributes(name)), "posterior_draw": ("set", rows)}
    units = ({p.name: p.unit for p in law.parameters}, models.HARDENING_SOIL, models.DUNCAN_CHANG)
    for (table, axis), unit, values in zip(TABLES.items(), units, (v, *found[:2]), strict=True):
        columns = [np.broadcast_to(values.get(key, np.nan), (len(rows), 1)) for key in unit]
        variables[table] = (("set", axis), np.hstack(columns))
        coords |= {axis: list(unit), f"{axis}_unit": (axis, list(unit.values()))}
    attrs = {"law": law.name, "of": "the population" if population else "a new specimen", "drive": name}
    attrs |= {"response": response, "notes": "\n".join(notes)} | as_attributes(warnings)
    stated = {key: np.asarray(y).item() for key, y in conditions.items() if key not in along}
    if counted:
        stated["sigma1_start"] = start
    attrs["given"] = json.dumps(stated)
    numbers = {"simulated": int(fit.simulated), "seed": seed} | ({} if draws else {"quantile": quantile})
    result = xr.Dataset(variables, coords, attrs | numbers)
    if output is not None:
        write(result, output)
    warn(*warnings)
    return result


def _check_request(fit: Fit, quantile: float | None, draws: int | None, output: PathLike | None) -> None:
    count = len(fit.population)
    if quantile is not None and draws is not None:
        raise InputError("ask for one set at a quantile or for joint draws, not for both.")
    if quantile is not None and not 1 / count <= quantile <= 1 - 1 / count:
        raise InputError(
            f"the quantile must lie from {1 / count:g} to {1 - 1 / count:g}, not {quantile:g}. "
            "Write 0.95 for 95 %."
        )
    if draws is not None and not (isinstance(draws, int | np.integer) and 1 <= draws <= count):
        raise InputError(f"draws must be a whole number from 1 to {count}, which the fit has, not {draws}.")
    for path in targets(output) if output is not None else ():
        check_writable(path, [fit.path])


def _default_points(model: Model, given: Values) -> np.ndarray:
    if model.law.by_stress:
        low, high = model.tested.drive or (20.0, 1000.0)
        if model.law.branch == "unloading":
            high = single("sigma_u", given.get("sigma_u", high))
        elif "sigma1_start" in given:
            low = max(low, single("sigma1_start", given["sigma1_start"]))
            return np.geomspace(max(low, high / 1000), max(high, 2 * low), POINTS)
        return np.geomspace(np.clip(low, high / 1000, high / 2), high, POINTS)
    high = model.tested.drive[1] if model.tested.drive else models.FAILURE_STRAIN
    return high * np.linspace(0, 1, POINTS) ** 2


def _unsuited(model: Model, conditions: Values) -> str:
    """Why tests of this kind give neither model's parameters, if so."""

    def has(name: str, level: str) -> bool:
        if name in model.covariates:
            return str(conditions[name]) == level
        return level in model.tested.covariates.get(name, ())

    if has("drainage", "undrained") and not model.law.by_stress:
        return "The tests are undrained, so they do not determine either model's drained parameters."
    if has("test_type", "isotropic") and "eps1" in model.law.outputs:
        return (
            "The tests are isotropic, so Eoed_ref and m are not determined. In the table, read sigma1 as p, "
            "eps1 as the volumetric strain and E_oed as the bulk modulus."
        )
    return ""


def _pressures(model: Model) -> tuple[float, float] | None:
    """The range of cell pressures, if the tests varied it and the model follows."""
    tested = model.tested
    if "sigma3" in model.covariates and "sigma3" in tested.covariates and not tested.is_constant("sigma3"):
        return tested.span("sigma3")
    return None


def _only_pressure(model: Model) -> float | None:
    return model.tested.middle("sigma3") if "sigma3" in model.tested.covariates else None


def _curves(law: Law, v: Values, x: np.ndarray, start: float) -> Values:
    out = law.evaluate(v | {law.drive: x})
    origin = law.evaluate(v | {law.drive: np.array([start])}) if law.by_stress else {}
    return {key: y - origin[key] if origin and key in STRAINS else y for key, y in out.items()}


def _lost(good: int, count: int, needed: int) -> list[Caution]:
    text = f"{1 - good / count:.1%} of the draws a link leaves the law's domain for these conditions"
    if good < max(count / 2, needed):
        raise InputError(f"in {text}. Ask nearer the tested range, or for fewer draws.")
    return [doubt("limit", f"In {text}. They are left out.")] if good < count else []


def _at_quantile(law: Law, curves: Values, response: str, good: np.ndarray, quantile: float) -> np.ndarray:
    """Of the draws that rank at the quantile, the one whose whole curve keeps nearest to it."""
    main = curves[response][good]
    size = np.abs(main).max(1) if response in STRAINS else main.mean(1)
    reach = 0.005 * min(1.0, 10 * min(quantile, 1 - quantile))
    first, last = (round((quantile + side * reach) * (len(good) - 1)) for side in (-1, 1))
    near = np.argsort(size)[first : last + 1]
    target = np.sign(main.mean(0)) * np.quantile(np.abs(main), quantile, axis=0)
    score = np.square((main[near] - target) / (main.std(0) + 1e-300)).mean(1)
    for other in (curves[key][good] for key in curves if key != response):
        # Among equals, prefer a draw whose other outputs are ordinary.
        off = (other[near] - np.median(other[near], 0)) / (other.std(0) + 1e-12)
        score += np.nan_to_num(np.square(off).mean(1)) / (2 * len(law.outputs))
    return good[near[[score.argmin()]]]


def _with_moduli(law: Law, v: Values, x: np.ndarray, out: Values) -> Values:
    """The tangent moduli that follow from the curves, where the law does not give them itself."""
    with np.errstate(all="ignore"):
        if not law.by_stress and "q" in out:
            out.setdefault("E_t", models.slope(law, v, "q", x))
            if "epsv" in out:
                out.setdefault("nu_t", (1 - models.slope(law, v, "epsv", x)) / 2)
        elif "eps1" in out and "K" not in law.given:
            out.setdefault("E_oed", 1 / models.slope(law, v, "eps1", x))
        if "E_t" in out and "nu_t" in out:
            out.setdefault("G_t", out["E_t"] / (2 * (1 + out["nu_t"])))
            bulk = out["E_t"] / (3 * (1 - 2 * out["nu_t"]))
            out.setdefault("K_t", np.where(out["nu_t"] < 0.5, bulk, np.nan))
    return out
