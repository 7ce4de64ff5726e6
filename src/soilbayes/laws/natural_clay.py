"""A clay, silt, till or peat from the ground: its compression, and how fast it consolidates and creeps."""

import math

from soilbayes.laws.arrays import Array, Namespace, Values, ramp, safe_log
from soilbayes.laws.base import Law, Parameter, Working, real
from soilbayes.laws.isotache import ISOTACHE, B
from soilbayes.laws.preconsolidated import SIGMA_P, unseen_yield

LN10 = math.log(10)
CV_REF = Parameter("cv_ref", "coefficient of consolidation at sigma_ref", "m2/year")
CV_POWER = real("cv_power", "exponent of the stress in cv")
ROUNDING = Parameter("rounding", "log cycles of stress to each side of sigma_p over which the curve bends")


def _past_yield(xp: Namespace, v: Values, stress: Array) -> Array:
    """ln(stress / sigma_p) above the yield stress, and zero below it."""
    return ramp(xp, safe_log(xp, stress / v["sigma_p"]), v["rounding"] * LN10)


def _bonded(xp: Namespace, v: Values) -> Array:
    """b over b_ref. Of two soils at one void ratio, that which yields later is then the more compressible."""
    return xp.exp(v["b_power"] * xp.log(v["sigma_p"] / v["sigma_ref"]))


def _to_law(xp: Namespace, v: Values) -> Values:
    b = v["b_ref"] * _bonded(xp, v)
    return {"a": v["a_ratio"] * b, "b": b, "c": v["c_ratio"] * b}


def _from_law(xp: Namespace, v: Values) -> Values:
    """A table that gives no yield stress is taken to have sigma_ref."""
    b_ref = v["b"] / xp.where(xp.isnan(v["sigma_p"]), 1.0, _bonded(xp, v))
    return {"b_ref": b_ref, "a_ratio": v["a"] / v["b"], "c_ratio": v["c"] / v["b"]}


def _slope(index: Array, e0: Array) -> Array:
    """A slope in natural strain from one in void ratio, in the middle of a log cycle of stress from e0."""
    return index / (LN10 * (1 + e0 - index / 2))


def _index(slope: Array, e0: Array) -> Array:
    return LN10 * slope * (1 + e0) / (1 + LN10 * slope / 2)


def natural_clay(xp: Namespace, v: Values) -> Values:
    """An oedometer test on natural ground, from stiff till to peat: isotache compression, cv and creep.

    -ln(1 - eps1) = a ln(sigma1 / sigma_seat) + (b - a) ln(s / sigma_p)
    s is the greatest of sigma_p and every stress so far; the void ratio is e0 at sigma_seat
    cv = cv_ref (sigma1 / sigma_ref)^cv_power, in m²/year
    C_alpha = c ln 10 on the virgin line, and a / b of that below the yield stress
    """
    a, b, log = v["a"], v["b"], safe_log(xp, v["sigma1"])
    yielded = _past_yield(xp, v, v["sigma_max"]) - _past_yield(xp, v, v["sigma_seat"])
    natural = a * (log - safe_log(xp, v["sigma_seat"])) + (b - a) * yielded
    # How far the stress is through the bend at sigma_p, in which creep rises to that of the virgin line.
    turned = 0.5 + (log - safe_log(xp, v["sigma_p"])) / (2 * v["rounding"] * LN10 + 1e-9)
    turned = xp.minimum(xp.maximum(turned, 0.0), 1.0)
    slope = a + (b - a) * turned**2 * (3 - 2 * turned)
    return {
        "eps1": 1 - xp.exp(-natural),
        "cv": v["cv_ref"] * xp.exp(v["cv_power"] * (log - safe_log(xp, v["sigma_ref"]))),
        "C_alpha": LN10 * v["c"] * slope / b,
    }


NATURAL_CLAY = Law(
    name="natural-clay",
    source=ISOTACHE.source,
    drive="sigma1",
    parameters=(
        Parameter("a", "slope of recompression and swelling, natural strain against ln stress"),
        B,
        Parameter("c", "creep on the virgin line, natural strain against ln time"),
        SIGMA_P,
        CV_REF,
        CV_POWER,
        ROUNDING,
    ),
    outputs=("eps1", "e", "cv", "C_alpha", "epsv"),
    equations=natural_clay,
    given=("e0",),
    constants={"b_power": 0.0, "sigma_seat": 10.0, "sigma_ref": 100.0},
    memory=True,
    working=Working(
        (
            Parameter("b_ref", "b of a soil that yields at sigma_ref"),
            Parameter("a_ratio", "a over b", upper=1.0),
            SIGMA_P,
            Parameter("c_ratio", "c over b", upper=1.0),
            CV_REF,
            CV_POWER,
            ROUNDING,
        ),
        _to_law,
        _from_law,
    ),
    quoted=Working(
        (
            Parameter("Cc", "compression index, e against lg stress"),
            Parameter("Cr", "recompression and swelling index, e against lg stress"),
            Parameter("cv", CV_REF.meaning, CV_REF.unit),
        ),
        lambda xp, v: {"b": _slope(v["Cc"], v["e0"]), "a": _slope(v["Cr"], v["e0"]), "cv_ref": v["cv"]},
        lambda xp, v: {"Cc": _index(v["b"], v["e0"]), "Cr": _index(v["a"], v["e0"])},
    ),
    derived=lambda xp, v: {"e": v["e0"] - (1 + v["e0"]) * v["eps1"], "epsv": v["eps1"]},
    limits=lambda v: {
        "a line in log stress has no value at zero stress": v["sigma1"] <= 0,
        "the void ratio is negative": v["e"] < 0,
        "a is not below b": v["a"] >= v["b"],
    },
    undetermined=unseen_yield,
    yield_stress="sigma_p",
    natural_strain=True,
)
