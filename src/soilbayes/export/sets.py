"""A fit as input for finite element work: coherent sets of parameters, moduli and a check curve."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from soilbayes.cautions import Caution, as_attributes, doubt, warn
from soilbayes.errors import InputError
from soilbayes.export import hardening, models
from soilbayes.export.choice import Choice, choose, curves_of, pressures
from soilbayes.export.dataset import as_dataset
from soilbayes.export.files import targets, write
from soilbayes.files import PathLike
from soilbayes.laws.arrays import Values
from soilbayes.laws.base import Law
from soilbayes.model.hierarchy import Model
from soilbayes.outputs import Kind, check_output
from soilbayes.posterior.bands import generator, limit_warnings
from soilbayes.posterior.conditions import outside
from soilbayes.posterior.fit import Fit, load_all
from soilbayes.progress import working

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
    specimens, law = chosen.specimens, chosen.specimens.law
    # A weak soil is a soft one.
    rest = [choose(one, _own(one, fits, given), None, 1 - quantile, draws, population, rng) for one in others]
    if whole := bool(rest) or law.memory:
        found = hardening.whole_set(chosen, [one.specimens for one in rest], cohesionless)
    else:
        found = _read_off(chosen, cohesionless)
    cautions = chosen.cautions + limit_warnings(law, specimens.parameters(), chosen.drive, chosen.x)
    cautions += [*(caution for one in rest for caution in one.cautions), *found.cautions]
    cautions += _extrapolated(
        chosen, at_reference=not whole and law.by_stress and "m" in found.hardening_soil
    )
    notes = found.notes + _notes(chosen, quantile)
    if found.check is not None:
        gap, sentence = _miss(chosen, found.check)
        cautions += [doubt("check-curve", sentence)] * (gap > CLOSE)
        notes += [sentence] * (gap <= CLOSE)
    if uninformed := specimens.fit.record("checks").get("uninformed"):
        sentence = f"The data did not inform {', '.join(uninformed)}: these come from the prior."
        cautions.append(doubt("uninformed", sentence))
    result = as_dataset(chosen, _with_moduli(law, specimens.parameters(), chosen.x, chosen.curves), found)
    result.attrs |= {"of": "the population" if population else "a new specimen", "notes": "\n".join(notes)}
    result.attrs |= as_attributes(cautions) | {"simulated": int(any(one.simulated for one in fits))}
    result.attrs |= {"seed": seed} | ({} if draws else {"quantile": quantile})
    if output is not None:
        write(result, output, force)
    warn(*cautions)
    return result


def _extrapolated(chosen: Choice, at_reference: bool) -> list[Caution]:
    """`at_reference` says that values were read off at the reference stress too."""
    tested = chosen.specimens.fit.model.tested.drive
    reached = [
        *chosen.x,
        *[chosen.start] * chosen.counts_from_start,
        *[models.REFERENCE_STRESS] * at_reference,
    ]
    return outside(chosen.drive, np.unique(reached), tested) if tested else []


def _notes(chosen: Choice, quantile: float) -> list[str]:
    model, law, v = chosen.specimens.fit.model, chosen.specimens.law, chosen.specimens.parameters()
    notes = ["The law's misfit and the gap between laboratory and field are not included."]
    if quantile != 0.5:
        notes.append(
            f"The quantile is that of {chosen.response} over the table. No single parameter of the set need "
            "lie at it, so none is a characteristic value; --draws shows the spread of each."
        )
    if law.subroutine:
        notes.append(law.subroutine.format(**{key: np.ravel(y)[0] for key, y in v.items()}))
    plain = curves_of(law, v | dict(law.constants), chosen.x, chosen.start)[chosen.response]
    if not np.allclose(plain, chosen.curves[chosen.response], rtol=5e-3 if law.stepped else 1e-9, atol=0):
        changed = (f"{key} = {y:g}" for key, y in model.constants.items() if y != law.constants[key])
        notes.append(f"The law's curve is drawn with the model's constants: {', '.join(changed)}.")
    return notes


def _miss(chosen: Choice, check: np.ndarray) -> tuple[float, str]:
    """How far the check curve leaves the law's in a typical set, as a share and as a sentence."""
    name, curve = chosen.response, chosen.curves[chosen.response]
    gap = float(np.median(np.abs(check - curve).max(1) / np.abs(curve).max(1)))
    return gap, f"The Hardening Soil parameters miss the law's {name} by up to {gap:.1%} of its greatest."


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
        return models.Equivalent({}, {}, None, [], cautions=(doubt("not-determined", unsuited),))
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
