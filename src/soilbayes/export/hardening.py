"""A whole Hardening Soil set, from element tests run on a law with a state or on several fits to one soil.

Arrays have one row for each set. Stiffness is E = E_ref ((stress + a) / (p_ref + a))^m, with the
attraction a = c cot phi, and with sigma3 for the stress in E50 and Eur, and sigma1 in Eoed.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from soilbayes.cautions import Caution, doubt
from soilbayes.errors import InputError
from soilbayes.export import models
from soilbayes.export.check import NU_UR, against_tests, compressed, grown, sheared
from soilbayes.export.choice import Choice, Specimens, pressures
from soilbayes.export.models import REFERENCE_STRESS
from soilbayes.lab.specimen import Curve
from soilbayes.laws.arrays import Array, Values
from soilbayes.posterior.conditions import outside
from soilbayes.posterior.fit import Fit
from soilbayes.posterior.views import asked, view

USUAL_PRESSURES, USUAL_STRESSES = (50.0, 400.0), (50.0, 400.0)
FAILURE_RATIOS = np.linspace(0.5, 0.99, 50)
# Tests of the two kinds may differ by this much in m before one m is a poor compromise.
ONE_M = 0.25


class Shear(NamedTuple):
    """What drained tests show, as (set, pressure). `dilation` is the greatest -d epsv / d eps1."""

    pressures: np.ndarray
    strength: Array
    secant: Array
    failure_ratio: Array
    dilation: Array | None


def _role(fit: Fit) -> str:
    law, tested = fit.model.law, fit.model.tested
    if not law.by_stress:
        return "shear" if "q" in law.outputs and "undrained" not in _only(fit, "drainage") else ""
    if law.drive != "sigma1" or "eps1" not in law.outputs or "K" in law.given:
        return ""
    return "" if "isotropic" in tested.covariates.get("test_type", ()) else law.branch


def _only(fit: Fit, name: str) -> list[Any]:
    tested = fit.model.tested
    return [tested.middle(name)] if name in tested.covariates and tested.is_constant(name) else []


def in_order(fits: Sequence[Fit], at: Any, given: Values) -> list[Fit]:
    """The fits, with that of the drained tests first; one with a state on the test that is asked for."""
    if not fits:
        raise InputError("give at least one fit.")
    if len(fits) == 1:
        drained = not at and "K" not in given and "drained" in fits[0].model.tested.kinds
        return [asked(fits[0], {"eps1": ()} if drained else at, given)]
    seen = [view(fit, "drained" if "drained" in fit.model.tested.kinds else "oedometer") for fit in fits]
    roles = [_role(fit) for fit in seen]
    if (
        "" in roles
        or len(set(roles)) < len(roles)
        or "shear" not in roles
        or given.get("drainage") == "undrained"
    ):
        each = "; ".join(
            f"{fit.label}: {role or 'none of these'}" for fit, role in zip(fits, roles, strict=True)
        )
        raise InputError(
            "a set from several fits takes one of drained shear, and at most one each of loading and "
            f"unloading in the oedometer. These are {each}."
        )
    return sorted(seen, key=lambda fit: _role(fit) != "shear")


def _shear(specimens: Specimens) -> Shear:
    model, law = specimens.fit.model, specimens.law
    span = pressures(model) or tuple(_only(specimens.fit, "sigma3") * 2) or (law.stepped and USUAL_PRESSURES)
    if not span:
        raise InputError(f"{specimens.fit.label}: the tests do not give sigma3. Add it, and fit again.")
    cells = np.geomspace(span[0], span[1], 5 if span[1] >= models.SEVERAL * span[0] else 1)
    x = models.FAILURE_STRAIN * np.linspace(0.005, 1, 200) ** 2
    found = []
    for cell in cells:
        out = law.evaluate(specimens.parameters(sigma3=cell) | {"eps1": x[None]})
        q = np.maximum.accumulate(out["q"], axis=1)
        peak = q[:, -1:]
        secant = np.array([[row[-1] / 2 / np.interp(row[-1] / 2, row, x)] for row in q])
        trials = models.cut_hyperbola(x, secant, peak, FAILURE_RATIOS[:, None, None])
        ratio = FAILURE_RATIOS[((trials - q) ** 2).sum(-1).argmin(0), None]
        dilation = (-np.diff(out.get("epsv", 0 * q)) / np.diff(x)).max(1, keepdims=True)
        found.append((peak, secant, ratio, dilation))
    strength, secant, ratio, dilation = map(np.hstack, zip(*found, strict=True))
    return Shear(cells, strength, secant, ratio, dilation if "epsv" in law.outputs else None)


def _loading(specimens: Specimens) -> tuple[np.ndarray, Array, Array | None]:
    """Stresses about p_ref, the tangent modulus of virgin loading at each, and K0 if it was measured."""
    model, law = specimens.fit.model, specimens.law
    low, high = model.tested.drive or USUAL_STRESSES
    stress = np.geomspace(
        np.clip(USUAL_STRESSES[0], low, high / 2), min(high, 2 * USUAL_STRESSES[1] + low), 5
    )
    v = specimens.parameters(sigma1_start=min(max(low, 1.0), stress[0])) | dict(law.virgin)
    modulus = 1 / models.slope(law, v, "eps1", stress)
    measured = "sigma3" in model.tested.channels or ("K0" in law.outputs and not model.channels)
    at_rest = law.evaluate(v | {"sigma1": np.array([REFERENCE_STRESS])})["K0"] if measured else None
    return stress, np.atleast_2d(modulus), at_rest


def _unloading(specimens: Specimens) -> tuple[float, Array]:
    """The mean of a stress that is halved, and the secant constrained modulus on the way."""
    law, tested = specimens.law, specimens.fit.model.tested
    span = tested.span("sigma_u") if "sigma_u" in tested.covariates else (0.0, np.inf)
    top = float(np.clip(3 * REFERENCE_STRESS, *span))
    v = specimens.parameters(sigma1_start=top / 10, sigma_u=top) | dict(law.virgin)
    strain = law.evaluate(v | {"sigma1": np.array([top, top / 2])})["eps1"]
    return top, top / 2 / (strain[:, :1] - strain[:, 1:])


def _stiffness(soil: Values, lines: dict[str, tuple[Array, Array]]) -> tuple[Values, dict[str, float]]:
    """Parallel lines through ln E against ln stress, with m from 0 to 1; and each line's own slope."""
    x = {name: np.log(grown(stress, soil) + 0 * moduli) for name, (stress, moduli) in lines.items()}
    y = {name: np.log(moduli) for name, (_, moduli) in lines.items()}
    centred = {name: one - one.mean(1, keepdims=True) for name, one in x.items() if one.shape[1] > 1}
    own = {name: ((one * y[name]).sum(1) / (one**2).sum(1))[:, None] for name, one in centred.items()}
    power = np.clip(np.mean(list(own.values()), axis=0), 0.0, 1.0) if own else np.array([[0.5]])
    found = {name: np.exp((y[name] - power * x[name]).mean(1, keepdims=True)) for name in lines}
    return found | {"m": power}, {name: float(np.median(slope)) for name, slope in own.items()}


def _unloaded(fit: Fit) -> bool:
    """Whether the fit has seen unloading."""
    paths = [test.values[fit.model.law.drive] for test in fit.tests if isinstance(test, Curve)]
    return not fit.model.channels or any((np.diff(x) < 0).any() for x in paths)


def whole_set(first: Choice, others: Sequence[Specimens], cohesionless: bool) -> models.Equivalent:
    """What no test shows is assumed, from the law if it says, and else by the usual rule.

    A clay's oedometer tests alone give no strength, so their set stays partial.
    """
    sources: dict[str, Specimens] = {}
    # A fit of its own to one kind of test goes before what a law with a state implies of it.
    for one in sorted([first.specimens, *others], key=lambda one: not one.law.stepped):
        if one.law.stepped:
            sources |= {"shear": one.on("drained")} | dict.fromkeys(
                ("loading", "unloading"), one.on("oedometer")
            )
        elif role := _role(one.fit):
            sources |= dict.fromkeys(
                (role, "unloading") if one.law.memory and role == "loading" else (role,), one
            )
    if not sources:
        return models.Equivalent({}, {}, None, ["These tests determine neither model's parameters."])
    untested = {role for role, one in sources.items() if not one.fit.tests}
    soil: Values = {"p_ref": np.array(REFERENCE_STRESS)}
    lines, assumed = {}, {}
    if "shear" in sources:
        shear = _shear(sources["shear"])
        if cohesionless or len(shear.pressures) == 1:
            assumed["c"] = "c is held at zero"
        soil |= models.envelope(shear.pressures, shear.strength, "c" in assumed)[0]
        if not (soil["phi"] > 0).all():
            raise InputError(
                "no program could use this set: its strength does not grow with pressure. Look at the fit's "
                "warnings, or hold c at zero (--cohesionless)."
            )
        soil["Rf"] = shear.failure_ratio.mean(1, keepdims=True)
        lines["E50_ref"] = (shear.pressures, shear.secant)
        if shear.dilation is None:
            soil["psi"], assumed["psi"] = np.maximum(soil["phi"] - 30, 0.0), "psi = phi - 30 degrees"
        else:
            dilation = np.maximum(shear.dilation.mean(1, keepdims=True), 0.0)
            soil["psi"] = np.degrees(np.arcsin(dilation / (2 + dilation)))
        soil["K0_nc"], assumed["K0_nc"] = 1 - np.sin(np.radians(soil["phi"])), "K0_nc = 1 - sin phi"
    if "loading" in sources:
        stress, modulus, at_rest = _loading(sources["loading"])
        lines["Eoed_ref"] = (stress, modulus)
        if at_rest is not None:
            soil["K0_nc"] = at_rest
            assumed.pop("K0_nc", None)
    stiffness, slopes = _stiffness(soil, lines)
    soil |= stiffness | {"nu_ur": np.array(NU_UR)}
    assumed |= {"nu_ur": f"nu_ur = {NU_UR}"} | ({} if slopes else {"m": "m = 0.5"})
    if "loading" not in sources:
        soil["Eoed_ref"], assumed["Eoed_ref"] = soil["E50_ref"], "Eoed_ref = E50_ref"
    if "unloading" in sources:
        top, modulus = _unloading(sources["unloading"])
        # Elastic unloading by half the vertical stress takes nu / (1 - nu) of that off sigma3.
        radial = top * (soil.get("K0_nc", 0.5) - NU_UR / (1 - NU_UR) / 4)
        young = modulus * (1 + NU_UR) * (1 - 2 * NU_UR) / (1 - NU_UR)
        soil["Eur_ref"] = young / grown(radial, soil) ** soil["m"]
        untested |= set() if _unloaded(sources["unloading"].fit) else {"unloading"}
    else:
        soil["Eur_ref"], assumed["Eur_ref"] = 3 * soil["E50_ref"], "Eur_ref = 3 E50_ref"
    rests_on = {
        "shear": ("E50_ref", "Rf", "c", "phi", "psi"),
        "loading": ("Eoed_ref",),
        "unloading": ("Eur_ref",),
    }
    for role in sorted(untested):
        assumed |= dict.fromkeys(
            rests_on[role], f"{', '.join(rests_on[role])} by the law, with no test of {role}"
        )

    notes = [f"Assumed: {'; '.join(dict.fromkeys(assumed.values()))}."]
    if "loading" in sources and sources["loading"].law.virgin:
        notes.append(
            "Eoed_ref is that of virgin loading: enter the preconsolidation in your program's initial state."
        )
    cautions = _rejected(soil)
    for one in sources.values():
        model = one.fit.model
        if model.prefix and one.fit.tests:
            cautions += [
                caution.reworded(f"For the {model.kind} tests, {caution}")
                for caution in outside("e0", one.conditions["e0"], model.tested.span("e0"))
                if model.kind != first.specimens.fit.model.kind
            ]
    if len(slopes) == 2:
        apart = f"Alone, shear gives m = {slopes['E50_ref']:.2f} and the oedometer {slopes['Eoed_ref']:.2f}."
        if abs(slopes["E50_ref"] - slopes["Eoed_ref"]) > ONE_M:
            cautions.append(
                doubt("one-m", f"{apart} One m serves both only near p_ref: see the check curves.")
            )
        else:
            notes.append(apart)
    check = None
    if (
        "q" in first.curves
        and first.specimens.fit.model.kind != "undrained"
        and not first.specimens.law.by_stress
    ):
        cell = first.specimens.conditions.get("sigma3", shear.pressures[0])
        check = sheared(soil, cell, np.maximum.accumulate(first.x))
    elif _role(first.specimens.fit) == "loading" and not first.specimens.law.virgin:
        check = compressed(soil, np.append(first.start, first.x))[:, 1:]
    return models.Equivalent(
        soil, {}, check, notes, tuple(assumed), tuple(cautions), against_tests(soil, sources)
    )


def _rejected(soil: Values) -> list[Caution]:
    """PLAXIS solves for its cap from these ratios, and finds none outside about these bounds."""
    if "E50_ref" not in soil:
        return []
    unloading, shear = soil["Eur_ref"] / soil["E50_ref"], soil["E50_ref"] / soil["Eoed_ref"]
    ratios = [
        ("Eur_ref / E50_ref", unloading, unloading < 2, "below 2"),
        ("Eur_ref / E50_ref", unloading, unloading > 20, "above 20"),
        ("E50_ref / Eoed_ref", shear, shear > 2, "above about 2"),
    ]
    return [
        doubt(
            "plaxis-ratio",
            f"{name} is {np.median(ratio[bad]):.3g}{f' in {bad.mean():.0%} of the sets' * (bad.size > 1)}, "
            f"and PLAXIS is known to reject a ratio {bound}. Keep the stiffness that governs your problem, "
            "and move the other.",
            name,
        )
        for name, ratio, bad, bound in ratios
        if bad.any()
    ]
