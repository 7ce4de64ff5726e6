"""A fit as input for finite element work: coherent sets of parameters, moduli and a check curve."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from soilbayes.cautions import Caution, as_attributes, warn, warning
from soilbayes.errors import InputError
from soilbayes.exports.choice import Choice, Specimens, choose, curves_of
from soilbayes.exports.dataset import as_dataset
from soilbayes.exports.derivation import equivalent
from soilbayes.exports.element_tests import line, loaded, slope
from soilbayes.exports.files import targets, write
from soilbayes.exports.models import Equivalent
from soilbayes.exports.roles import by_role, in_order
from soilbayes.files import PathLike
from soilbayes.laws.arrays import Values
from soilbayes.laws.base import Law
from soilbayes.laws.hardening_cap import P_REF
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
    name: str | None = None,
    seed: int = 0,
    output: PathLike | None = None,
    force: bool = False,
) -> xr.Dataset:
    """Parameters and moduli for a finite element program.

    Each set is one joint draw, never a mix of marginal quantiles. A fit of a law with a state, or a list of
    fits to one soil, gives a whole Hardening Soil set, and that is always one that a program can solve.

    Parameters
    ----------
    fit
        A fit or its path; or a list of fits to one soil, in shear and in the oedometer.
    given
        The soil and the test, in kPa and fractions, as `{"Dr": 0.7, "sigma3": 100}`.
    at
        Where to read the curve: stresses in kPa, as `{"sigma1": [100, 200]}`, or strains as fractions, as
        `{"eps1": [0.01, 0.05]}`. By default, over the tested range.
    quantile
        Asks for one set, at this quantile of the response; 0.5 by default. In compression 0.95 is soft, and
        in shear 0.05 is weak.
    draws
        Asks for this many sets, at random, instead.
    population
        Exports the average soil, in place of a new specimen.
    cohesionless
        Holds c at zero.
    name
        The material's name in PLAXIS commands and in a user subroutine's input.
    seed
        The same seed gives the same result on one machine.
    output
        NAME.nc for the whole result; NAME.csv for the parameters, with the curves in NAME-curve.csv and the
        nearest tests in NAME-tests.csv; NAME.log for PLAXIS commands; or NAME.inp for the properties of the
        hypoplastic user subroutine.
    force
        Lets an output replace a file of another kind.

    Returns
    -------
    A dataset along `set`, in kPa, degrees and fractions. `parameters` are the law's own. In `hardening_soil`
    and `duncan_chang`, what the fit does not determine is NaN. The law's outputs and tangent moduli follow,
    with `check`: the response that the Hardening Soil values give. For a whole set, `hs_status` says which
    values are assumed or were moved, and `measured` and `checked` set the nearest tests beside its curves.

    Examples
    --------
    >>> soilbayes.export("fit.nc", given={"Dr": 0.7}, quantile=0.95).hardening_soil
    """
    rng, given = generator(seed), dict(given or {})
    fits = load_all(fit)
    for one in fits:
        _check_request(one, quantile, draws)
    for path in targets(output) if output is not None else ():
        check_output(path, Kind.EXPORT, [one.path for one in fits], force=force)
    quantile = 0.5 if quantile is None else quantile
    first, *others = in_order(fits, at, given)
    chosen = choose(first, _own(first, others, given), at, quantile, draws, population, rng)
    specimens, law = chosen.specimens, chosen.specimens.law
    # A weak soil is a soft one.
    rest = [choose(one, _own(one, fits, given), None, 1 - quantile, draws, population, rng) for one in others]
    whole = bool(rest) or law.memory
    found = _equivalent(chosen, [one.specimens for one in rest], whole, cohesionless)
    cautions = chosen.cautions + limit_warnings(law, specimens.parameters(), chosen.drive, chosen.x)
    cautions += [*(caution for one in rest for caution in one.cautions), *found.cautions]
    cautions += _extrapolated(
        chosen, at_reference=not whole and law.by_stress and "m" in found.hardening_soil
    )
    notes = found.notes + _notes(chosen, quantile)
    if found.check is not None:
        gap, sentence = _miss(chosen, found.check)
        cautions += [warning("check-curve", sentence)] if gap > CLOSE else []
        notes += [sentence] if gap <= CLOSE else []
    if uninformed := specimens.fit.record("checks").get("uninformed"):
        sentence = f"The data did not inform {', '.join(uninformed)}: these come from the prior."
        cautions.append(warning("uninformed", sentence))
    result = as_dataset(chosen, _with_moduli(law, specimens.parameters(), chosen.x, chosen.curves), found)
    result.attrs |= {"of": "the population" if population else "a new specimen", "notes": "\n".join(notes)}
    result.attrs |= as_attributes(cautions) | {"simulated": int(any(one.simulated for one in fits))}
    result.attrs |= {"seed": seed} | ({} if draws else {"quantile": quantile})
    if output is not None:
        write(result, output, name, force)
    warn(*cautions)
    return result


def _extrapolated(chosen: Choice, at_reference: bool) -> list[Caution]:
    """`at_reference` says that values were read off at the reference stress too."""
    tested = chosen.specimens.fit.model.tested.drive
    reached = [
        *chosen.x,
        *([chosen.start] if chosen.counts_from_start else []),
        *([P_REF] if at_reference else []),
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
        first = " That is for the first set only." if len(chosen.specimens.rows) > 1 else ""
        notes.append(law.subroutine.format(**{key: np.ravel(y)[0] for key, y in v.items()}) + first)
    if law.umat:
        notes.append("An output that ends in .inp has the subroutine's properties for every set.")
    plain = curves_of(law, v | dict(law.constants), chosen.x, chosen.start)[chosen.response]
    if not np.allclose(plain, chosen.curves[chosen.response], rtol=5e-3 if law.incremental else 1e-9, atol=0):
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


def _equivalent(chosen: Choice, others: list[Specimens], whole: bool, cohesionless: bool) -> Equivalent:
    specimens, law = chosen.specimens, chosen.specimens.law
    if not law.incremental and (unsuited := _unsuited(specimens.fit.model, specimens.conditions)):
        return Equivalent({}, {}, None, [], cautions=(warning("not-determined", unsuited),))
    sources = by_role([specimens, *others])
    if sources.keys() & {"shear", "loading"} and not chosen.along:
        return equivalent(chosen, sources, whole, cohesionless)
    if "K" in law.given and law.drive == "sigma1" and not chosen.along:
        return _at_a_ratio(specimens)
    return Equivalent({}, {}, None, ["This law determines neither model's parameters."])


def _at_a_ratio(specimens: Specimens) -> Equivalent:
    """Tests that strain sideways show how stiffness grows, and Eoed only through their tangent moduli."""
    stress, modulus, _ = loaded(specimens)
    soil = {"p_ref": np.array(P_REF), "m": line(np.log(stress), np.log(modulus))[1]}
    note = "The tests strain sideways, so they do not measure Eoed_ref."
    at = specimens.law.evaluate(specimens.parameters() | {"sigma1": np.array([P_REF])})
    if "K_t" in at and "G_t" in at:
        soil["Eoed_ref"] = at["K_t"] + 4 / 3 * at["G_t"]
        note += " It is K_t + 4 G_t / 3 at p_ref, for this K only."
    return Equivalent(soil, {}, None, [note])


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


def _with_moduli(law: Law, v: Values, x: np.ndarray, out: Values) -> Values:
    """The tangent moduli that follow from the curves, where the law does not give them itself."""
    with np.errstate(all="ignore"):
        if not law.by_stress and "q" in out:
            out.setdefault("E_t", slope(law, v, "q", x))
            if "epsv" in out:
                out.setdefault("nu_t", (1 - slope(law, v, "epsv", x)) / 2)
        elif "eps1" in out and "K" not in law.given:
            out.setdefault("E_oed", 1 / slope(law, v, "eps1", x))
        if "E_t" in out and "nu_t" in out:
            out.setdefault("G_t", out["E_t"] / (2 * (1 + out["nu_t"])))
            bulk = out["E_t"] / (3 * (1 - 2 * out["nu_t"]))
            out.setdefault("K_t", np.where(out["nu_t"] < 0.5, bulk, np.nan))
    return out
