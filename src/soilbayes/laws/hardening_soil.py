"""The Hardening Soil model in axisymmetric tests, as PLAXIS computes it.

Each step is implicit, since an explicit one would have to be tiny where the soil yields. It is solved twice:
with the flow of its start, and then with that of its middle. Strains are small, as in the program.
"""

from functools import partial

import numpy as np

from soilbayes.laws.arrays import TINY, Array, Namespace, Values, fused, integrate, ramp
from soilbayes.laws.base import Parameter, Working, real
from soilbayes.laws.driver import HUGE, Kind, path_law, starting_stresses
from soilbayes.laws.hardening_cap import (
    cap,
    dilatancy,
    greatest_eoed,
    initial_modulus,
    secant_modulus,
    shear_strain,
    strength,
    stress_factor,
)

# The least stress, in kPa.
FLOOR = 0.01
# The hyperbola bends into failure within this share of the strength.
BEND = 0.004
# A soil that has failed under a given stress keeps this share of its stiffness, so that its strain is finite.
FAILED = 1e-5
# In a fit, psi levels off at zero within this many degrees.
CORNER = 2.0

E50_REF = Parameter("E50_ref", "secant stiffness in drained shear", "kPa")
M = Parameter("m", "power of stress in the stiffnesses", upper=1.0)
C = Parameter("c", "effective cohesion", "kPa")
PHI = Parameter("phi", "angle of friction", "deg", upper=65.0)
RF = Parameter("Rf", "failure ratio", upper=1.0)
NU_UR = Parameter("nu_ur", "Poisson's ratio in unloading", upper=0.5)
P_C = Parameter("p_c", "size of the cap before the test", "kPa")
CAP_SOFTNESS = Parameter("cap_softness", "Ei_ref (1 / Eoed_ref - 1 / the greatest Eoed_ref that is possible)")
EUR_RATIO = Parameter("Eur_ratio", "Eur_ref over the hyperbola's secant, Ei_ref (1 - Rf / 2)", lower=1.05)

type Pair = tuple[Array, Array]


def _stress_change(kind: Kind, v: Values, modulus: Array, applied: Array, plastic: Pair) -> Pair:
    """The change of sigma1 and sigma3 by Hooke's law, with what this kind of test holds."""
    nu, (axial, radial) = v["nu_ur"], plastic
    if kind.drive == "sigma1":
        return applied, v["K"] * applied if kind.radial is None else (nu * applied - modulus * radial) / (
            1 - nu
        )
    if kind.radial is None:
        return modulus * (applied - axial), 0.0
    axial, radial = applied - axial, kind.radial * applied - radial
    shared = nu / (1 - 2 * nu) * (axial + 2 * radial)
    return modulus / (1 + nu) * (axial + shared), modulus / (1 + nu) * (radial + shared)


def _dot(a: Pair, b: Pair) -> Array:
    return a[0] * b[0] + a[1] * b[1]


def _multipliers(xp: Namespace, excess: Pair, shear: Pair, of_cap: Pair) -> Pair:
    """The two flows, neither negative, that undo each surface's `excess`, by what a unit of each undoes."""
    alone = excess[0] / shear[0]
    determinant = xp.maximum(shear[0] * of_cap[1] - of_cap[0] * shear[1], FAILED * shear[0] * of_cap[1])
    together = (excess[0] * of_cap[1] - of_cap[0] * excess[1]) / determinant
    gamma = xp.maximum(xp.where(of_cap[0] > 0, xp.minimum(alone, together), xp.maximum(alone, together)), 0.0)
    return gamma, xp.maximum(excess[1] - shear[1] * gamma, 0.0) / of_cap[1]


def _least(xp: Namespace, v: Values, state: Values) -> Array:
    """The least stress, which cohesion lets fall below zero."""
    return xp.maximum(xp.minimum(state["sigma1"], state["sigma3"]), FLOOR - v["attraction"])


def _invariants(xp: Namespace, v: Values, axial: Array, radial: Array) -> tuple[Array, Array, Array]:
    """p, q, and the size of the cap through them."""
    p, q = xp.maximum((axial + 2 * radial) / 3, FLOOR), axial - radial
    return p, q, xp.sqrt(p**2 + v["flatness"] * q**2)


def _beyond(xp: Namespace, v: Values, size: Array) -> Pair:
    """The greater of `size` and p_c, rounded over that share of p_c to each side; and its slope."""
    over, width = size - v["p_c"], v["rounding"] * v["p_c"] + TINY
    slope = xp.minimum(xp.maximum(0.5 + over / (2 * width), 0.0), 1.0)
    return v["p_c"] + ramp(xp, over, width), slope


def _mobilised(xp: Namespace, v: Values, state: Values) -> Array:
    q = xp.abs(state["sigma1"] - state["sigma3"])
    return q / (q + 2 * (_least(xp, v, state) + v["attraction"]))


def _solved(kind: Kind, xp: Namespace, v: Values, guess: Values) -> Values:
    """The state after the step from `v`, with both yield surfaces taken as plane about `guess`."""
    # In a drained test the cell pressure is held, and stays the least stress unless the test is reversed.
    held = kind.drive == "eps1" and kind.radial is None
    least = _least(xp, v, guess)
    factor = v["factor"] if held else stress_factor(xp, v, least)
    middle_factor = factor if held or guess is v else xp.sqrt(factor * stress_factor(xp, v, _least(xp, v, v)))
    modulus, hardening = v["Eur_ref"] * middle_factor, v["H_ref"] * middle_factor
    p, q, size = _invariants(xp, v, guess["sigma1"], guess["sigma3"])
    side = xp.where(q < 0, -1.0, 1.0)

    # The hyperbola is written q <= q_f R(x), in a strain x that the flow hardly changes.
    q_f, ratio = v["slope"] * (least + v["attraction"]), v["Ei_ref"] / v["Eur_ref"]
    per_gamma = v["Ei_ref"] * factor / 2
    x = (guess["gamma"] * per_gamma + ratio * side * q) / q_f
    fading = 1 / (1 + v["Rf"] * x)
    share = x * fading - ramp(xp, x * fading - 1, BEND)
    rise = fading**2 * xp.minimum(xp.maximum(0.5 - (x * fading - 1) / (2 * BEND), 0.0), 1.0)
    by_q, by_gamma = 1 - rise * ratio, rise * per_gamma
    by_least = v["slope"] * (rise * x - share - by_gamma * guess["gamma"] * v["m"] / q_f)
    shear_normal = (
        side * by_q + xp.where(q < 0, by_least, 0.0),
        xp.where(q < 0, 0.0, by_least) - side * by_q,
    )
    reach, growth = _beyond(xp, v, size)
    cap_normal = growth / size * (p / 3 + v["flatness"] * q), growth / size * (2 * p / 3 - v["flatness"] * q)

    before, after = _mobilised(xp, v, v), _mobilised(xp, v, guess)
    sine = dilatancy(xp, v, (before + after) / 2, after - before)
    shear_flow = (side - sine) / 2, -(side + sine) / 4
    mean, deviator, _ = _invariants(xp, v, *((v[name] + guess[name]) / 2 for name in ("sigma1", "sigma3")))
    sideways = v["flatness"] * deviator / mean
    cap_flow = 1 / 3 + sideways, 1 / 3 - sideways / 2

    elastic = _stress_change(kind, v, modulus, v["applied"], (0.0, 0.0))
    by_shear, by_cap = (_stress_change(kind, v, modulus, 0.0, flow) for flow in (shear_flow, cap_flow))
    away = v["sigma1"] + elastic[0] - guess["sigma1"], v["sigma3"] + elastic[1] - guess["sigma3"]
    gamma, volume = _multipliers(
        xp,
        (
            side * q - q_f * share + _dot(shear_normal, away) + by_gamma * (guess["gamma"] - v["gamma"]),
            reach + _dot(cap_normal, away) - v["cap"],
        ),
        (xp.maximum(by_gamma - _dot(shear_normal, by_shear), FAILED * modulus), -_dot(cap_normal, by_shear)),
        (-_dot(shear_normal, by_cap), xp.maximum(hardening - _dot(cap_normal, by_cap), FAILED * modulus)),
    )
    axial, radial = (elastic[i] + gamma * by_shear[i] + volume * by_cap[i] for i in range(2))
    changes = {
        "sigma1": axial,
        "sigma3": radial,
        "gamma": gamma,
        "cap": hardening * volume,
        "eps1": (axial - 2 * v["nu_ur"] * radial) / modulus + gamma * shear_flow[0] + volume * cap_flow[0],
        "epsv": (axial + 2 * radial) * (1 - 2 * v["nu_ur"]) / modulus - gamma * sine + volume,
    }
    return {name: v[name] + change for name, change in changes.items()}


def _step(kind: Kind, xp: Namespace, v: Values) -> Values:
    state = _solved(kind, xp, v, _solved(kind, xp, v, v))
    return {name: xp.minimum(xp.maximum(x, -HUGE), HUGE) for name, x in state.items()}


def hardening_soil(kind: Kind, xp: Namespace, v: Values) -> Values:
    """Sand or clay on any path, with a cone that hardens in shear and a cap. It does not soften.

    f = ((sigma3 + a) / (100 kPa + a))^m, with a = c cot phi; Ei, Eur and H are reference values times f
    Shear yield: 2 q / (Ei (1 - Rf q / q_f)) - 2 q / Eur = gamma, up to Mohr-Coulomb's q_f; Rowe's dilatancy
    Cap: sqrt(p² + q² / M²) = p_c, with associated flow and d p_c = H d epsv
    Ei, M and H are those with which normally consolidated tests return E50_ref, Eoed_ref and K0_nc
    """
    if xp is np:
        v = v | {"Ei_ref": initial_modulus(v)}
    x = v[kind.drive]
    fixed, state = starting_stresses(kind, xp, v, lambda xp, v: v["K0_nc"])
    fixed |= strength(xp, v)
    fixed |= fused(xp, cap, fixed) | {"factor": stress_factor(xp, fixed, _least(xp, fixed, state))}
    _, q, size = _invariants(xp, fixed, state["sigma1"], state["sigma3"])
    q_f = fixed["slope"] * (_least(xp, fixed, state) + fixed["attraction"])
    gamma = shear_strain(fixed, xp.minimum(xp.abs(q), q_f * (1 - TINY)), q_f, fixed["factor"])
    state |= {"gamma": xp.maximum(gamma, 0.0), "cap": _beyond(xp, v, size)[0], "eps1": 0.0, "epsv": 0.0}
    applied = x - xp.concatenate([x[..., :1], x[..., :-1]], axis=-1)
    fixed = {name: y for name, y in fixed.items() if name not in state}
    end = integrate(xp, partial(_step, kind, xp), state, {"applied": applied}, fixed)
    out = {"q": end["sigma1"] - end["sigma3"], "p": (end["sigma1"] + 2 * end["sigma3"]) / 3}
    return out | {
        name: end[name] for name in ("epsv", *(("eps1", "sigma3") if kind.drive == "sigma1" else ()))
    }


def _to_law(xp: Namespace, v: Values) -> Values:
    """The stiffnesses for an Ei_ref of one, which are then all scaled to E50_ref."""
    found = {"psi": ramp(xp, v["psi_trend"], CORNER)}
    v = v | strength(xp, v | found)
    found["K0_nc"] = 1 / (1 + v["K0_share"] * v["slope"])
    unit = {"Ei_ref": 1.0, "Eur_ref": v["Eur_ratio"] * (1 - v["Rf"] / 2)}
    unit["Eoed_ref"] = 1 / (1 / greatest_eoed(xp, v | found | unit) + v["cap_softness"])
    initial = v["E50_ref"] / secant_modulus(xp, v | found | unit)
    return found | {name: initial * x for name, x in unit.items()}


def _from_law(xp: Namespace, v: Values) -> Values:
    v = v | strength(xp, v)
    initial = initial_modulus(v) if xp is np else v["Ei_ref"]
    return {
        "cap_softness": initial * (1 / v["Eoed_ref"] - 1 / greatest_eoed(xp, v | {"Ei_ref": initial})),
        "Eur_ratio": v["Eur_ref"] / (initial * (1 - v["Rf"] / 2)),
        "psi_trend": xp.where(v["psi"] < CORNER, 2 * xp.sqrt(CORNER * v["psi"]) - CORNER, v["psi"]),
        "K0_share": (1 / v["K0_nc"] - 1) / v["slope"],
    }


def _unusable(v: Values) -> Values:
    return {
        "no cap returns both E50_ref and Eoed_ref, so no program could use the set": np.isnan(
            initial_modulus(v)
        ),
        "psi is above phi": v["psi"] > v["phi"],
    }


def _limits(v: Values) -> Values:
    if "K" not in v or "q" not in v or "sigma1" not in v:
        return _unusable(v)
    soil = strength(np, v)
    failed = v["q"] > (1 - BEND) * soil["slope"] * (v["sigma1"] - v["q"] + soil["attraction"])
    return _unusable(v) | {"the soil has failed under this stress ratio": failed}


HARDENING_SOIL = path_law(
    hardening_soil,
    name="hardening-soil",
    source="Schanz, Vermeer & Bonnier (1999), in Beyond 2000 in Computational Geotechnics, 281-296",
    parameters=(
        E50_REF,
        Parameter("Eoed_ref", "tangent stiffness in the oedometer", "kPa"),
        Parameter("Eur_ref", "stiffness in unloading and reloading", "kPa"),
        M,
        C,
        PHI,
        Parameter("psi", "angle of dilatancy", "deg", lower=-20.0, upper=65.0),
        RF,
        NU_UR,
        Parameter("K0_nc", "K₀ in first loading", upper=1.0),
        P_C,
    ),
    void_ratio=False,
    constants={"rounding": 0.0, "steps": 200},
    working=Working(
        (
            E50_REF,
            CAP_SOFTNESS,
            EUR_RATIO,
            M,
            C,
            PHI,
            real("psi_trend", "psi, where that is above zero; a soil further down has psi = 0", "deg"),
            RF,
            NU_UR,
            Parameter(
                "K0_share", "share of the friction that is mobilised at rest; Jaky's is 0.5", upper=1.0
            ),
            P_C,
        ),
        lambda xp, v: fused(xp, _to_law, v),
        _from_law,
        internal=("Ei_ref",),
    ),
    limits=_limits,
    unusable=_unusable,
    yield_stress="p_c",
    softens=False,
)
