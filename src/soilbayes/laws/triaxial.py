"""Hyperbolic laws of triaxial compression, with and without softening."""

import math

import numpy as np

from soilbayes.laws.arrays import Array, Namespace, Values, ramp, safe_power
from soilbayes.laws.base import Law, Parameter, Working, real
from soilbayes.laws.power import PA

PAPER = "Zhang, Luo, Qiu, Liu, Gu & Tang (2020), doi:10.1155/2020/8861605"

INITIAL = Parameter("a", "reciprocal of the initial modulus", "1/kPa")
ULTIMATE = Parameter("b", "reciprocal of the hyperbola's asymptote", "1/kPa")
EPS_P = Parameter("eps_p", "axial strain at the peak")
FALL = Parameter("A", "fall of q from the peak to the residual", "kPa")
HALF_FALL = Parameter("m", "strain past the peak at which half the fall is done")
SHAPE = Parameter("p", "shape of the fall: hyperbolic at 1, S-shaped above", lower=1.0)
COHESION = Parameter("c", "cohesion", "kPa")
FRICTION = Parameter("phi", "friction angle", "deg", upper=90.0)
COHESIVE = Parameter("cohesive", "share of the strength at sigma3_ref that is due to cohesion", upper=1.0)
PEAK_RATIO = Parameter("peak_ratio", "peak q over sigma3; its link is at sigma3_ref")
ULT_RATIO = Parameter("ult_ratio", "the asymptote q_f / Rf over sigma3; its link is at sigma3_ref")
FAILURE_RATIO = Parameter("Rf", "peak q over the hyperbola's asymptote", upper=1.0)
BRITTLENESS = Parameter("brittleness", "A over peak q", upper=1.0)
ISOTROPIC_START = {"q_start": 0.0}


def _strength(xp: Namespace, v: Values) -> Array:
    """Mohr-Coulomb peak q (Eq. 3)."""
    phi = v["phi"] * (math.pi / 180)
    return 2 * (v["c"] * xp.cos(phi) + v["sigma3"] * xp.sin(phi)) / (1 - xp.sin(phi))


def _envelope(v: Values) -> Array:
    """q_f / sigma3 at this cell pressure, over the same at sigma3_ref."""
    return 1 + v["cohesive"] * (v["sigma3_ref"] / v["sigma3"] - 1)


def _mohr_coulomb(xp: Namespace, v: Values, ratio: Array) -> Values:
    """c and phi from q_f / sigma3, by q_f = 2 c √N + (N - 1) sigma3 with N = tan²(45° + phi / 2)."""
    reference = ratio / _envelope(v)
    root = xp.sqrt(1 + reference * (1 - v["cohesive"]))
    return {
        "c": v["cohesive"] * reference * v["sigma3_ref"] / (2 * root),
        "phi": xp.arctan(root) * (360 / math.pi) - 90,
    }


def _ratio_and_share(xp: Namespace, v: Values) -> tuple[Array, Values]:
    """q_f / sigma3, and cohesion's share at sigma3_ref: none if c = 0, whatever phi is."""
    reference, unconfined = (_strength(xp, v | {"sigma3": x}) for x in (v["sigma3_ref"], 0.0))
    return _strength(xp, v) / v["sigma3"], {"cohesive": xp.where(v["c"] == 0, 0.0, unconfined / reference)}


def _hyperbola(v: Values, strain: Array) -> Array:
    return strain / (v["a"] + v["b"] * strain)


def _from_start(v: Values, q: Array, limit: Array) -> Array:
    """After anisotropic consolidation, the same rise to `limit` from q_start in place of zero."""
    return q + v["q_start"] * (1 - q / limit)


def hyperbolic(xp: Namespace, v: Values) -> Values:
    """Triaxial compression without a peak.

    q = eps1 / (a + b eps1)
    """
    return {"q": _from_start(v, _hyperbola(v, v["eps1"]), 1 / v["b"])}


def softening(xp: Namespace, v: Values) -> Values:
    """Triaxial compression with a peak, and an S-shaped fall to a residual.

    q = eps1 / (a + b eps1) up to eps_p, where it is q_p; beyond,
    q = q_p - A (1 - 1 / (1 + ((eps1 - eps_p) / m)^p))
    """
    beyond = ramp(xp, v["eps1"] - v["eps_p"], v["rounding"] * v["eps_p"])
    fallen = 1 - 1 / (1 + safe_power(xp, beyond / v["m"], v["p"]))
    risen = _from_start(v, _hyperbola(v, v["eps1"] - beyond), _hyperbola(v, v["eps_p"]))
    return {"q": risen - v["A"] * fallen, "q_max": risen}


def softening_mohr_coulomb(xp: Namespace, v: Values) -> Values:
    """The softening law, with its peak on the Mohr-Coulomb line.

    q_p = (2 c cos phi + 2 sigma3 sin phi) / (1 - sin phi)
    eps_p = a q_p / (1 - b q_p)
    """
    return softening(xp, v | {"eps_p": _mohr_coulomb_peak_strain(xp, v)})


def _mohr_coulomb_peak_strain(xp: Namespace, v: Values) -> Array:
    """Eq. 4. A hyperbola that stays below the strength never peaks."""
    peak = _strength(xp, v)
    return v["a"] * peak / xp.maximum(1 - v["b"] * peak, 1e-9)


def from_peak(xp: Namespace, v: Values) -> Values:
    return {
        "a": v["eps_p"] * (1 - v["Rf"]) / v["q_p"],
        "b": v["Rf"] / v["q_p"],
        "A": v["brittleness"] * v["q_p"],
    }


def to_peak(xp: Namespace, v: Values) -> Values:
    peak = _hyperbola(v, v["eps_p"])
    return {"q_p": peak, "Rf": v["b"] * peak, "brittleness": v["A"] / peak}


def _mohr_coulomb_to_peak(xp: Namespace, v: Values) -> Values:
    strain = {"eps_p": _mohr_coulomb_peak_strain(xp, v)}
    shape = to_peak(xp, v | strain)
    ratio, share = _ratio_and_share(xp, v)
    return strain | share | {"peak_ratio": ratio, "Rf": shape["Rf"], "brittleness": shape["brittleness"]}


def _mohr_coulomb_from_peak(xp: Namespace, v: Values) -> Values:
    friction = _mohr_coulomb(xp, v, v["peak_ratio"])
    return friction | from_peak(xp, v | {"q_p": _strength(xp, v | friction)})


def _initial_modulus(v: Values) -> Array:
    return v["K_e"] * PA * (v["sigma3"] / PA) ** v["n"]


def _lateral(xp: Namespace, v: Values) -> tuple[Array, Array]:
    """-eps3 and its slope nu_t. The hyperbola goes on as its tangent from 0.9 of the way to its pole."""
    initial = v["G"] - v["F"] * xp.log10(v["sigma3"] / PA)
    curved = xp.minimum(v["eps1"], 0.9 / xp.maximum(v["D"], 1e-9))
    gap = 1 - v["D"] * curved
    return initial * (curved / gap + (v["eps1"] - curved) / gap**2), initial / gap**2


def duncan_chang(xp: Namespace, v: Values) -> Values:
    """The Duncan-Chang E-nu law in drained triaxial compression.

    q = eps1 / (1 / E_i + Rf eps1 / q_f), up to the Mohr-Coulomb strength q_f
    E_i = K_e pa (sigma3 / pa)^n
    -eps3 = nu_i eps1 / (1 - D eps1), with nu_i = G - F lg(sigma3 / pa)
    """
    strength = _strength(xp, v)
    q = v["eps1"] / (1 / _initial_modulus(v) + v["Rf"] * v["eps1"] / strength)
    failed = ramp(xp, q - strength, v["rounding"] * strength)
    return {"q": _from_start(v, q - failed, strength), "epsv": v["eps1"] - 2 * _lateral(xp, v)[0]}


def _duncan_chang_from_law(xp: Namespace, v: Values) -> Values:
    """Tests that stop short of failure give the asymptote well, but neither the strength nor Rf."""
    ratio, share = _ratio_and_share(xp, v)
    return share | {"ult_ratio": ratio / v["Rf"]}


def _duncan_chang_tangents(xp: Namespace, v: Values) -> Values:
    modulus, strength = _initial_modulus(v), _strength(xp, v)
    level = modulus * v["eps1"] / (strength + v["Rf"] * modulus * v["eps1"])
    tangent = (1 - v["q_start"] / strength) * modulus * (1 - v["Rf"] * level) ** 2
    return {"E_t": xp.where(level < 1, tangent, 0.0), "nu_t": _lateral(xp, v)[1]}


def _impossible_poisson(v: Values) -> Values:
    ratios = (v["G"], v["G"] - v["F"] * np.log10(v["sigma3"] / PA))
    reason = (
        "the initial Poisson's ratio is not between 0 and 0.5, as happens where a soil dilates. Hold G in "
        "the model file (fixed = 0.35, say), or fit 'hypoplastic'"
    )
    return {reason: (np.maximum(*ratios) >= 0.5) | (np.minimum(*ratios) < 0)}


def undrained(v: Values) -> str | None:
    return (
        "it is undrained, and the law describes drained tests" if v.get("drainage") == "undrained" else None
    )


def _softens(v: Values) -> str | None:
    peak = np.nanmax(v["q"]) if "q" in v else 0.0
    if peak > 0 and v["q"][-1] < 0.9 * peak:
        return "q falls by over 10 % after a peak, which this law cannot follow; try the law 'softening'"
    return None


HYPERBOLIC = Law(
    name="hyperbolic",
    source=PAPER,
    drive="eps1",
    parameters=(INITIAL, ULTIMATE),
    outputs=("q", "E_t"),
    equations=hyperbolic,
    defaults=ISOTROPIC_START,
    working=Working(
        (
            Parameter("q_ult", "asymptote of q", "kPa"),
            Parameter("eps_50", "axial strain at half the asymptote"),
        ),
        lambda xp, v: {"a": v["eps_50"] / v["q_ult"], "b": 1 / v["q_ult"]},
        lambda xp, v: {"q_ult": 1 / v["b"], "eps_50": v["a"] / v["b"]},
    ),
    derived=lambda xp, v: {"E_t": (1 - v["b"] * v["q_start"]) * v["a"] / (v["a"] + v["b"] * v["eps1"]) ** 2},
    doubts=_softens,
)

SOFTENING = Law(
    name="softening",
    source=PAPER,
    drive="eps1",
    parameters=(INITIAL, ULTIMATE, EPS_P, FALL, HALF_FALL, SHAPE),
    outputs=("q",),
    equations=softening,
    defaults=ISOTROPIC_START,
    constants={"rounding": 0.0},
    working=Working(
        (Parameter("q_p", "peak q", "kPa"), EPS_P, FAILURE_RATIO, BRITTLENESS, HALF_FALL, SHAPE),
        from_peak,
        to_peak,
    ),
    limits=lambda v: {"q is negative": (v["q"] < 0) & (v["eps1"] > v["eps_p"])},
)

SOFTENING_MOHR_COULOMB = Law(
    name="softening-mohr-coulomb",
    source=PAPER,
    drive="eps1",
    parameters=(INITIAL, ULTIMATE, COHESION, FRICTION, FALL, HALF_FALL, SHAPE),
    outputs=("q",),
    equations=softening_mohr_coulomb,
    defaults=ISOTROPIC_START,
    given=("sigma3",),
    constants={"rounding": 0.0, "sigma3_ref": 100.0},
    working=Working(
        (COHESIVE, PEAK_RATIO, EPS_P, FAILURE_RATIO, BRITTLENESS, HALF_FALL, SHAPE),
        _mohr_coulomb_from_peak,
        _mohr_coulomb_to_peak,
        given=("sigma3",),
        at_test=lambda xp, v: {"peak_ratio": v["peak_ratio"] * _envelope(v)},
    ),
    limits=lambda v: {
        "the hyperbola never reaches the strength": v["b"] * _strength(np, v) >= 1,
    },
)

_DUNCAN_CHANG_PARAMETERS = (
    Parameter("K_e", "initial modulus at one atmosphere, in atmospheres"),
    real("n", "exponent of the initial modulus in sigma3"),
    FAILURE_RATIO,
    COHESION,
    FRICTION,
    real("G", "initial Poisson's ratio at one atmosphere"),
    real("F", "fall of the initial Poisson's ratio for ten times sigma3"),
    Parameter("D", "slope of -eps3 / eps1 against -eps3"),
)

DUNCAN_CHANG = Law(
    name="duncan-chang",
    source=PAPER,
    drive="eps1",
    parameters=_DUNCAN_CHANG_PARAMETERS,
    outputs=("q", "epsv", "E_t", "nu_t"),
    equations=duncan_chang,
    defaults=ISOTROPIC_START,
    given=("sigma3",),
    constants={"rounding": 0.0, "sigma3_ref": 100.0},
    working=Working(
        tuple({COHESION: COHESIVE, FRICTION: ULT_RATIO}.get(p, p) for p in _DUNCAN_CHANG_PARAMETERS),
        lambda xp, v: _mohr_coulomb(xp, v, v["ult_ratio"] * v["Rf"]),
        _duncan_chang_from_law,
        given=("sigma3",),
        at_test=lambda xp, v: {"ult_ratio": v["ult_ratio"] * _envelope(v)},
    ),
    derived=_duncan_chang_tangents,
    limits=lambda v: {
        "the tangent Poisson's ratio is 0.5 or more (finite element codes stop at 0.49)": v["nu_t"] >= 0.5,
        "the tangent Poisson's ratio is negative": v["nu_t"] < 0,
    },
    refuses=undrained,
    doubts=_softens,
    unusable=_impossible_poisson,
)
