"""Hardening Soil and Duncan-Chang parameters, from a fit of Hardening Soil or off any other law's curves.

Arrays have one row for each set. A stiffness is its reference value times ((stress + a) / (p_ref + a))^m,
with a = c cot phi. The stress is sigma3 for E50 and Eur, and sigma1 for Eoed.
"""

from dataclasses import dataclass, field

import numpy as np

from soilbayes.cautions import Caution, warning
from soilbayes.errors import InputError
from soilbayes.exports import element_tests
from soilbayes.exports.check import against_tests, element, preconsolidation
from soilbayes.exports.choice import FAILURE_STRAIN, Choice, Specimens
from soilbayes.exports.element_tests import Shear, envelope, line
from soilbayes.exports.models import DUNCAN_CHANG, HARDENING_SOIL, Equivalent
from soilbayes.exports.roles import Sources, role_of, untested
from soilbayes.exports.solvable import may_be_refused, moves, nearest_solvable
from soilbayes.laws.arrays import Array, Values
from soilbayes.laws.hardening_cap import P_REF
from soilbayes.laws.power import PA
from soilbayes.posterior.conditions import outside

NU_UR = 0.2
# Tests of the two kinds may differ by this much in m before one m is a poor compromise.
ONE_M = 0.25
RESTS_ON = {
    "shear": ("E50_ref", "Rf", "c", "phi", "psi"),
    "loading": ("Eoed_ref",),
    "unloading": ("Eur_ref",),
}


@dataclass
class _Set:
    """Every parameter's value. `assumed` has the rule for each that no test gave."""

    soil: Values
    assumed: dict[str, str] = field(default_factory=dict)
    duncan_chang: Values = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    cautions: list[Caution] = field(default_factory=list)

    def assume(self, name: str, value: Array, rule: str) -> None:
        if name not in self.soil:
            self.soil[name], self.assumed[name] = value, rule


def equivalent(first: Choice, sources: Sources, whole: bool, cohesionless: bool) -> Equivalent:
    """A `whole` set has assumed values, marked as such. Any other gives only what its tests determine."""
    specimens = first.specimens
    if set(HARDENING_SOIL) - {"p_ref"} <= {p.name for p in specimens.law.parameters} and not cohesionless:
        found = _itself(specimens, sources)
        soil = found.soil
    else:
        found = _read_off(sources, whole, cohesionless)
        soil = nearest_solvable(found.soil, found.assumed)
    for role in untested(sources) if whole else ():
        rule = f"{', '.join(RESTS_ON[role])} by the law, with no test of {role}"
        found.assumed |= dict.fromkeys(RESTS_ON[role], rule)
    check = _check(first, soil)
    tests = against_tests(soil, _tested(sources)) if whole else None
    if whole and "loading" in sources and sources["loading"].law.virgin:
        found.notes.append(
            "Eoed_ref is that of virgin loading: enter the preconsolidation in your program's initial state."
        )
    if not (whole and "shear" in sources):
        stated = ("c",) if cohesionless and "shear" in sources else ()
        known = {name: x for name, x in found.soil.items() if name not in found.assumed or name in stated}
        notes = ["For the check curve alone, the missing values follow the usual rules."]
        notes = found.notes + (notes if check is not None else [])
        return Equivalent(known, found.duncan_chang, check, notes, stated, tuple(found.cautions), tests)
    as_read = {name: x for name, x in found.soil.items() if np.any(x != soil[name])}
    rules = [
        rule + (", moved until the set is solvable" if name in as_read else "")
        for name, rule in found.assumed.items()
    ]
    cautions = [*moves(as_read, soil, found.assumed), *may_be_refused(soil), *found.cautions]
    cautions += _beyond_tests(specimens, sources)
    notes = [f"Assumed: {'; '.join(dict.fromkeys(rules))}.", *found.notes]
    return Equivalent(soil, {}, check, notes, tuple(found.assumed), tuple(cautions), tests, as_read)


def _itself(specimens: Specimens, sources: Sources) -> _Set:
    v, model = specimens.parameters(), specimens.fit.model
    shape = len(specimens.rows), 1
    found = _Set({name: np.broadcast_to(v[name], shape) for name in HARDENING_SOIL if name != "p_ref"})
    found.soil["p_ref"] = np.array(P_REF)
    found.assumed = {name: f"{name} = {x:g}" for name, x in model.fixed.items() if name in HARDENING_SOIL}
    if "sigma3" not in sources["loading"].fit.model.tested.channels:
        found.assumed["K0_nc"] = "K0_nc as it suits the stiffnesses, since no test measured it"
    return found


def _read_off(sources: Sources, whole: bool, cohesionless: bool) -> _Set:
    found, lines = _Set({"p_ref": np.array(P_REF)}), {}
    soil = found.soil
    if "shear" in sources:
        shear = _strength(found, sources["shear"], whole, cohesionless)
        lines["E50_ref"] = (shear.pressures, shear.secant)
    if "loading" in sources:
        stress, modulus, at_rest = element_tests.loaded(sources["loading"])
        lines["Eoed_ref"] = (stress, modulus)
        soil |= {} if at_rest is None else {"K0_nc": at_rest}
    found.assume("c", 0.0, "c is held at zero")
    found.assume("phi", 30.0, "phi = 30 degrees")
    found.assume("psi", np.maximum(soil["phi"] - 30, 0.0), "psi = phi - 30 degrees")
    found.assume("Rf", 0.9, "Rf = 0.9")
    if "K0_nc" in soil and "phi" in found.assumed:
        soil["phi"] = np.degrees(np.arcsin(np.clip(1 - soil["K0_nc"], 0.05, 0.9)))
    found.assume("K0_nc", 1 - np.sin(np.radians(soil["phi"])), "K0_nc = 1 - sin phi")
    found.assume("nu_ur", np.array(NU_UR), f"nu_ur = {NU_UR}")
    _stiffness(found, lines)
    found.assume("Eoed_ref", soil.get("E50_ref"), "Eoed_ref = E50_ref")
    found.assume("E50_ref", 1.25 * soil["Eoed_ref"], "E50_ref = 1.25 Eoed_ref")
    if "unloading" in sources:
        top, modulus = element_tests.unloaded(sources["unloading"])
        # Elastic unloading by half the vertical stress takes nu / (1 - nu) of that off sigma3.
        radial = top * (soil["K0_nc"] - NU_UR / (1 - NU_UR) / 4)
        young = modulus * (1 + NU_UR) * (1 - 2 * NU_UR) / (1 - NU_UR)
        soil["Eur_ref"] = young / _grown(radial, soil) ** soil["m"]
    found.assume("Eur_ref", 3 * soil["E50_ref"], "Eur_ref = 3 E50_ref")
    if "shear" in sources and not whole:
        found.duncan_chang = _duncan_chang(sources["shear"], shear, found, cohesionless)
    elif "shear" not in sources:
        found.notes.append("Eoed_ref and m are for c = 0, with Eoed = Eoed_ref (sigma1 / p_ref)^m.")
    return found


def _strength(found: _Set, specimens: Specimens, whole: bool, cohesionless: bool) -> Shear:
    """Fill in c, phi, psi and Rf. Alone, drained tests have their own cell pressure as p_ref."""
    soil, asked = found.soil, float(specimens.conditions.get("sigma3", P_REF))
    cells = element_tests.cell_pressures(specimens, None if whole else asked)
    if whole and not len(cells):
        raise InputError(f"{specimens.fit.label}: the tests do not give sigma3. Add it, and fit again.")
    shear = element_tests.sheared(specimens, cells)
    if not len(cells):
        # Any pressure will do for the check curve; this one gives an ordinary angle of friction.
        shear = shear._replace(pressures=np.array([np.median(shear.strength) / 3]))
        found.assumed["p_ref"] = ""
        found.notes.append("The tests do not give sigma3: enter their cell pressure as p_ref.")
    if not whole:
        soil["p_ref"] = np.array(asked if len(cells) > 1 else shear.pressures[0])
        found.notes.append(f"The strength is the greatest q up to {FAILURE_STRAIN:.0%} strain.")
    if cohesionless or len(cells) < 2:
        found.assumed["c"] = "c is held at zero"
    if not whole and len(cells) < 2:
        found.assumed |= {} if cohesionless and len(cells) else {"phi": ""}
        found.notes.append(
            "Tests at one cell pressure cannot tell c from phi, nor give the growth of stiffness."
        )
    soil |= envelope(shear.pressures, shear.strength, "c" in found.assumed)
    if not (soil["phi"] > 0).all():
        raise InputError(
            "no program could use this set: its strength does not grow with pressure. Look at the fit's "
            "warnings, or hold c at zero (--cohesionless)."
        )
    soil["Rf"] = np.clip(shear.failure_ratio.mean(1, keepdims=True), 0.3, 0.99)
    if shear.dilation is not None:
        dilation = np.maximum(shear.dilation.mean(1, keepdims=True), 0.0)
        soil["psi"] = np.minimum(np.degrees(np.arcsin(dilation / (2 + dilation))), soil["phi"])
        found.assumed |= {} if whole else {"psi": ""}
    return shear


def _grown(stress: Array, soil: Values) -> Array:
    attraction = soil["c"] / np.tan(np.radians(soil["phi"]))
    return (stress + attraction) / (soil["p_ref"] + attraction)


def _stiffness(found: _Set, lines: dict[str, tuple[Array, Array]]) -> None:
    """Lines of one slope m through ln E against ln stress. One line alone passes its point nearest p_ref."""
    soil = found.soil
    x = {name: np.log(_grown(stress, soil) + 0 * moduli) for name, (stress, moduli) in lines.items()}
    y = {name: np.log(moduli) for name, (_, moduli) in lines.items()}
    slopes = {name: line(x[name], y[name])[1] for name in lines if x[name].shape[1] > 1}
    if slopes:
        soil["m"] = np.clip(np.mean(list(slopes.values()), axis=0), 0.0, 1.0)
    found.assume("m", np.array([[0.5]]), "m = 0.5")
    for name in lines:
        points = slice(None) if len(lines) > 1 else [np.abs(x[name][0]).argmin()]
        soil[name] = np.exp((y[name] - soil["m"] * x[name])[:, points].mean(1, keepdims=True))
    if len(slopes) == 2:
        shear, loading = (float(np.median(one)) for one in slopes.values())
        apart = f"Alone, shear gives m = {shear:.2f} and the oedometer {loading:.2f}."
        if abs(shear - loading) > ONE_M:
            sentence = f"{apart} One m serves both only at middling stresses: see the check curves."
            found.cautions.append(warning("one-m", sentence))
        else:
            found.notes.append(apart)


def _duncan_chang(specimens: Specimens, shear: Shear, found: _Set, cohesionless: bool) -> Values:
    soil = found.soil
    strength = {} if "phi" in found.assumed else {name: soil[name] for name in ("c", "phi")}
    if set(DUNCAN_CHANG) <= set(own := specimens.parameters()):
        return {name: own[name] for name in DUNCAN_CHANG} | (strength if cohesionless else {})
    if len(shear.pressures) == 1:
        return strength | {"Rf": soil["Rf"]}
    level, exponent = line(np.log(shear.pressures / PA), np.log(shear.initial))
    return strength | {"Rf": soil["Rf"], "K_e": np.exp(level) / PA, "n": exponent}


def _check(first: Choice, soil: Values) -> np.ndarray | None:
    """The element, in the test that the table shows."""
    specimens, law = first.specimens, first.specimens.law
    kind = specimens.fit.model.kind or {"shear": "drained", "loading": "oedometer"}.get(
        role_of(specimens.fit)
    )
    if not kind:
        return None
    start = (
        {"sigma3": soil["p_ref"]} | specimens.conditions | preconsolidation(specimens, specimens.parameters())
    )
    if law.by_stress:
        return np.atleast_2d(element(soil, kind, np.append(first.start, first.x), start))[:, 1:]
    order = np.arange(len(first.x)) if law.memory else np.argsort(first.x)
    return np.atleast_2d(element(soil, kind, first.x[order], start))[:, np.argsort(order)]


def _tested(sources: Sources) -> list[Specimens]:
    """Each fit on each kind of test that the set is drawn against, once."""
    found = [one for role, one in sources.items() if role != "unloading" or not one.law.memory]
    return found + [
        one.on("undrained") for role, one in sources.items() if role == "shear" and one.law.incremental
    ]


def _beyond_tests(first: Specimens, sources: Sources) -> list[Caution]:
    """The soil lay among the tests of the table's kind, and need not among those of another."""
    return [
        caution.reworded(f"For the {model.kind} tests, {caution}")
        for one in sources.values()
        if (model := one.fit.model).prefix and one.fit.tests and model.kind != first.fit.model.kind
        for name in ("Dr", "e0")
        if name in model.covariates
        for caution in outside(
            name, one.conditions.get(name, model.tested.middle(name)), model.tested.span(name)
        )
    ]
