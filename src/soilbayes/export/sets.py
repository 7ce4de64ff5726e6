"""A fit as input for finite element work: coherent sets of parameters, moduli and a check curve."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from soilbayes.cautions import as_attributes, doubt, warn
from soilbayes.errors import InputError
from soilbayes.export import hardening, models
from soilbayes.export.choice import Choice, choose, curves_of, pressures
from soilbayes.export.files import NOT_DETERMINED, TABLES, targets, write
from soilbayes.files import PathLike
from soilbayes.laws.arrays import Values
from soilbayes.laws.base import Law
from soilbayes.model.hierarchy import Model
from soilbayes.outputs import Kind, check_output
from soilbayes.posterior.bands import generator, limit_warnings
from soilbayes.posterior.conditions import outside
from soilbayes.posterior.fit import Fit, load_all
from soilbayes.progress import working
from soilbayes.quantities import STRAINS, attributes

# A check curve that leaves the law's by more than this share of its range is warned of.
CLOSE = 0.05


@working("Choosing parameters")
def export(
    fit: Fit | PathLike | Sequence[Fit | PathLike],
    *,
    given: Mapping[str, Any] | None = None,
    at: Mapping[str, ArrayLike] | None = None,
    quantile: float | None = None,
    draws: int | None = None,
    population: bool = False,
    cohesionless: bool = False,
    seed: int = 0,
    output: PathLike | None = None,
    force: bool = False,
) -> xr.Dataset:
    """Parameters and moduli for a finite element code, along a dimension `set`.

    Each set is one joint draw of a new specimen, or with `population` of the average soil; never a mix
    of marginal quantiles. `draws` asks for that many at random. Otherwise there is one, at `quantile`
    (0.5 unless given) of the response: strain for a compression law, so that 0.95 is soft, and the mean
    of q or of the modulus for others, so that 0.05 is weak.

    `parameters` are the law's own; in `hardening_soil` and `duncan_chang`, what the fit does not
    determine is NaN. The law's outputs and tangent moduli follow at `at`, by default over the tested
    range, with `check`: the response that the Hardening Soil values give. `output` is a netCDF file, or
    NAME.csv for the parameters, with the curves in NAME-curve.csv. It replaces a file of another kind
    only with `force`.

    A fit of a law with a state, or a list of fits to one soil, gives a whole Hardening Soil set.
    `hs_status` says which of its values are assumed, and `measured` and `checked` set the nearest tests
    beside its curves (in NAME-tests.csv, and for `plot_export`). `cohesionless` holds c at zero.
    """
    rng, given = generator(seed), dict(given or {})
    fits = load_all(fit)
    for one in fits:
        _check_request(one, quantile, draws)
    for path in targets(output) if output is not None else ():
        check_output(path, Kind.EXPORT, [one.path for one in fits], force=force)
    quantile = 0.5 if quantile is None else quantile
    first, *others = hardening.in_order(fits, at, given)
    chosen = choose(first, _own(first, others, given), at, quantile, draws, population, rng)
    specimens, name, x, response = chosen.specimens, chosen.drive, chosen.x, chosen.response
    fit, rows, start, warnings = specimens.fit, specimens.rows, chosen.start, list(chosen.warnings)
    model, law, v = fit.model, fit.model.law, specimens.parameters()
    curves = _with_moduli(law, v, x, chosen.curves)
    warnings += limit_warnings(law, v, name, x)
    counted = law.by_stress and bool(set(STRAINS) & set(curves))
    reached = np.append(x, start) if counted else x
    if others or law.memory:
        # A weak soil is a soft one.
        rest = [
            choose(one, _own(one, fits, given), None, 1 - quantile, draws, population, rng) for one in others
        ]
        found = hardening.whole_set(chosen, [one.specimens for one in rest], cohesionless)
        warnings += [caution for one in rest for caution in one.warnings] + list(found.warnings)
    else:
        found = _read_off(chosen, cohesionless)
        warnings += found.warnings
        reached = np.append(
            reached, [models.REFERENCE_STRESS] * (law.by_stress and "m" in found.hardening_soil)
        )
    warnings += outside(name, np.unique(reached), model.tested.drive) if model.tested.drive else []
    notes = [*found.notes, "The law's misfit and the gap between laboratory and field are not included."]
    if quantile != 0.5:
        notes.append(
            f"The quantile is that of {response} over the table. No single parameter of the set need lie at "
            "it, so none is a characteristic value; --draws shows the spread of each."
        )
    if law.subroutine:
        notes.append(law.subroutine.format(**{key: np.ravel(y)[0] for key, y in v.items()}))
    plain = curves_of(law, v | dict(law.constants), x, start)[response]
    if not np.allclose(plain, curves[response], rtol=5e-3 if law.stepped else 1e-9, atol=0):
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
    known = np.isfinite(variables["hardening_soil"][1]).any(0)
    status = ["assumed" if key in found.assumed else "" for key in models.HARDENING_SOIL]
    coords["hs_status"] = ("hs_parameter", np.where(known, status, NOT_DETERMINED))
    attrs = {"law": law.name, "of": "the population" if population else "a new specimen", "drive": name}
    attrs |= {"response": response, "notes": "\n".join(notes)} | as_attributes(warnings)
    stated = {key: np.asarray(y).item() for key, y in specimens.conditions.items() if key not in chosen.along}
    if counted:
        stated["sigma1_start"] = start
    attrs["given"] = json.dumps(stated)
    numbers = {"simulated": int(any(one.simulated for one in fits)), "seed": seed} | (
        {} if draws else {"quantile": quantile}
    )
    result = xr.Dataset(variables, coords, attrs | numbers)
    result = result if found.tests is None else result.merge(found.tests)
    if output is not None:
        write(result, output, force)
    warn(*warnings)
    return result


def _own(fit: Fit, others: Sequence[Fit], given: Values) -> Values:
    """`given`, less what only the other fits know."""

    def knows(one: Fit, name: str) -> bool:
        return name in (*one.model.covariates, *one.model.tested.covariates)

    return {
        key: x for key, x in given.items() if knows(fit, key) or not any(knows(one, key) for one in others)
    }


def _read_off(chosen: Choice, cohesionless: bool) -> models.Equivalent:
    """What one curve determines, with nothing assumed."""
    specimens, x = chosen.specimens, chosen.x
    model, law = specimens.fit.model, specimens.law
    if unsuited := _unsuited(model, specimens.conditions):
        return models.Equivalent({}, {}, None, [], warnings=(doubt("not-determined", unsuited),))
    if not law.by_stress and chosen.response == "q":
        sigma3, span = specimens.conditions.get("sigma3", _only_pressure(model)), pressures(model)
        several = span if span and span[1] >= models.SEVERAL * span[0] else None
        return models.from_shear(
            law, lambda pressure: specimens.parameters(sigma3=pressure), x, sigma3, several, cohesionless
        )
    if law.drive == "sigma1" and law.branch == "loading" and chosen.response == "eps1" and not chosen.along:
        return models.from_compression(law, specimens.parameters(), x, chosen.start)
    return models.Equivalent({}, {}, None, ["This law determines neither model's parameters."])


def _check_request(fit: Fit, quantile: float | None, draws: int | None) -> None:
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


def _only_pressure(model: Model) -> float | None:
    return model.tested.middle("sigma3") if "sigma3" in model.tested.covariates else None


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
