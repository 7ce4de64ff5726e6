"""Hypoplasticity for sand, in axisymmetric states."""

import math

import numpy as np

from soilbayes.laws.arrays import Array, Namespace, Values, ramp
from soilbayes.laws.base import Parameter, Working
from soilbayes.laws.driver import Response, Solved, state_law

ROOT_3 = math.sqrt(3)
# The least stress, in kPa: a liquefied sand stays there.
FLOOR = 0.01
# Below ed the law has no value. Within this share of ec - ed, the density factor levels off.
DENSEST = 0.01

PHI_C = Parameter("phi_c", "critical friction angle", "deg", upper=60.0)
N = Parameter("n", "exponent of the compression lines", upper=1.0)
ALPHA = Parameter("alpha", "exponent of density in the peak strength", upper=1.0)
BETA = Parameter("beta", "exponent of density in the stiffness")


def _a(xp: Namespace, v: Values) -> Array:
    sine = xp.sin(v["phi_c"] * (math.pi / 180))
    return ROOT_3 * (3 - sine) / (2 * math.sqrt(2) * sine)


def _divisor(xp: Namespace, v: Values) -> Array:
    a = _a(xp, v)
    return 3 + a**2 - a * ROOT_3 * ((v["ei0"] - v["ed0"]) / (v["ec0"] - v["ed0"])) ** v["alpha"]


def _start(xp: Namespace, v: Values) -> Values:
    return {
        "a": _a(xp, v),
        "log_hs": xp.log(v["hs"]),
        "scale": 1 / (v["n"] * (0.01 + ramp(xp, _divisor(xp, v) - 0.01, 0.01))),
    }


def hypoplastic(xp: Namespace, v: Values) -> Response:
    """Sand on any path, with density and pressure in its state.

    d sigma = fs / (t:t) [F² D + a² t (t:D) - fd a F (t + t*) |D|], with t = sigma / tr sigma
    a = sqrt(3) (3 - sin phi_c) / (2 sqrt(2) sin phi_c); F = 1 in triaxial compression
    ed / ed0 = ec / ec0 = ei / ei0 = exp(-(3 p / hs)^n), and fd = ((e - ed) / (ec - ed))^alpha
    fs = (hs / n) (ei / e)^beta (1 + ei) / ei (3 p / hs)^(1 - n) / h
    h = 3 + a² - a sqrt(3) ((ei0 - ed0) / (ec0 - ed0))^alpha
    """
    axial, radial = (xp.maximum(v[name], FLOOR) for name in ("sigma1", "sigma3"))
    trace, a = axial + 2 * radial, v["a"]
    t1 = axial / trace
    t3 = (1 - t1) * 0.5
    pressed = xp.minimum(xp.exp(v["n"] * (xp.log(trace) - v["log_hs"])), 5.0)
    swell = xp.exp(pressed)
    # The void ratio that the same relative density has at zero pressure.
    e = xp.minimum(xp.maximum(v["e"], 0.01), 30.0) * swell
    looseness = DENSEST + ramp(xp, (e - v["ed0"]) / (v["ec0"] - v["ed0"]) - DENSEST, DENSEST)
    fd = xp.exp(v["alpha"] * xp.log(looseness))
    density = xp.exp(xp.minimum(v["beta"] * xp.log(v["ei0"] / e), 20.0)) * (1 + swell / v["ei0"])
    fs = v["scale"] * density * trace / (pressed * (t1**2 + 2 * t3**2))
    # Matsuoka and Nakai's factor, which in extension is 1 - q / 3 p.
    f = 1 + xp.minimum(t1 - t3, 0.0)
    linear, coupled, bent = fs * f**2, fs * a**2, fs * fd * a * f
    bent1, bent3 = bent * (2 * t1 - 1 / 3), bent * (2 * t3 - 1 / 3)

    def respond(d1: Array, d3: Array) -> Values:
        work, size = coupled * (t1 * d1 + 2 * t3 * d3), xp.sqrt(d1**2 + 2 * d3**2)
        return {
            "sigma1": linear * d1 + t1 * work - bent1 * size,
            "sigma3": linear * d3 + t3 * work - bent3 * size,
        }

    def ratio(sign: Array, k: Array) -> Array:
        """d sigma3 = k d sigma1 is u + w x = b sqrt(1 + 2 x²), in x = d3 / d1."""
        along, lean = a**2 * (t3 - k * t1), 2 * (t3 - k * t1) - (1 - k) / 3
        u, w, b = along * t1 - k * f**2, f**2 + 2 * along * t3, sign * a * f * lean * fd
        room = xp.maximum(w**2 - 2 * b**2, 1e-3)
        return (b * xp.sqrt(room + 2 * u**2) - u * w) / room

    return Solved(respond, ratio)


def _pressed(v: Values) -> Array:
    return (3 * v["p_ref"] / v["hs"]) ** v["n"]


def _to_law(xp: Namespace, v: Values) -> Values:
    pressed = v["slope_ref"] / v["n"]
    critical = v["ec_ref"] * xp.exp(pressed)
    return {
        "hs": 3 * v["p_ref"] * xp.exp(-xp.log(pressed) / v["n"]),
        "ec0": critical,
        "ed0": v["ed_ratio"] * critical,
        "ei0": v["ei_ratio"] * critical,
    }


def _from_law(xp: Namespace, v: Values) -> Values:
    return {
        "slope_ref": v["n"] * _pressed(v),
        "ec_ref": v["ec0"] * xp.exp(-_pressed(v)),
        "ed_ratio": v["ed0"] / v["ec0"],
        "ei_ratio": v["ei0"] / v["ec0"],
    }


def _unusable(v: Values) -> Values:
    return {
        "ed0 < ec0 < ei0 does not hold": (v["ed0"] >= v["ec0"]) | (v["ec0"] >= v["ei0"]),
        "alpha is too large for these void ratios": _divisor(np, v) <= 0.01,
    }


def _limits(v: Values) -> Values:
    """A path that starts outside the limiting void ratios is in doubt all along."""

    def at_zero(e: Array, p: Array) -> Array:
        return e * np.exp((3 * np.maximum(p, 0.0) / v["hs"]) ** v["n"])

    first = at_zero(v.get("e_start", v["e0"]), v.get("sigma1_start", 0.0) if "sigma1" in v else v["sigma3"])
    now = at_zero(v.get("e", v["e0"]), v["p"] if "p" in v else v["sigma1"])
    return _unusable(v) | {
        "the sand is denser than the law's densest state, ed": np.minimum(first, now) < v["ed0"],
        "the sand is looser than the law's loosest state, ei": np.maximum(first, now) > v["ei0"],
    }


HYPOPLASTIC = state_law(
    name="hypoplastic",
    source="von Wolffersdorff (1996), Mechanics of Cohesive-frictional Materials 1(3), 251-271",
    parameters=(
        PHI_C,
        Parameter("hs", "granular hardness", "kPa"),
        N,
        Parameter("ed0", "least void ratio at zero pressure"),
        Parameter("ec0", "critical void ratio at zero pressure"),
        Parameter("ei0", "greatest void ratio at zero pressure"),
        ALPHA,
        BETA,
    ),
    rate=hypoplastic,
    start=_start,
    at_rest=lambda xp, v: 1 - xp.sin(v["phi_c"] * (math.pi / 180)),
    finer={"oedometer": 0.6},
    constants={"p_ref": 200.0, "steps": 120},
    working=Working(
        (
            PHI_C,
            Parameter("slope_ref", "fall of ln ec with ln p at p_ref"),
            N,
            Parameter("ec_ref", "critical void ratio at p_ref"),
            Parameter("ed_ratio", "ed0 over ec0", upper=1.0),
            Parameter("ei_ratio", "ei0 over ec0", lower=1.0),
            ALPHA,
            BETA,
        ),
        _to_law,
        _from_law,
    ),
    limits=_limits,
    unusable=_unusable,
    subroutine="The first nine properties of the SoilModels UMAT (phi_c, p_t, hs, n, ed0, ec0, ei0, alpha, "
    "beta) are {phi_c:.5g}, 0, {hs:.5g}, {n:.5g}, {ed0:.5g}, {ec0:.5g}, {ei0:.5g}, {alpha:.5g}, "
    "{beta:.5g}. The next, m_R, is 0: intergranular strain is not calibrated.",
    # After beta: m_R = 0, which turns intergranular strain off; usual values for the other four; no water.
    umat=("phi_c", 0, "hs", "n", "ed0", "ec0", "ei0", "alpha", "beta", 0, 2, 1e-4, 0.5, 6, 0, "e0"),
)
