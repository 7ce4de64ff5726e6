"""Soft clay and peat in natural strain, which no load can squeeze to nothing."""

import math

from soilbayes.laws.arrays import Array, Namespace, Values, ramp, safe_log
from soilbayes.laws.base import Law, Parameter, Working
from soilbayes.laws.preconsolidated import SIGMA_P, unseen_yield

B = Parameter("b", "slope of the virgin line, natural strain against ln stress")


def _natural_strain(xp: Namespace, v: Values, stress: Array, greatest: Array) -> Array:
    """From the recompression line at 1 kPa."""
    beyond = ramp(xp, safe_log(xp, greatest / v["sigma_p"]), v["rounding"] * math.log(10))
    return v["a"] * safe_log(xp, stress) + (v["b"] - v["a"]) * beyond


def isotache(xp: Namespace, v: Values) -> Values:
    """Den Haan's lines for soft clay and peat, straight in natural strain against log stress.

    -ln(1 - eps1) = a ln(sigma1 / sigma1_start) + (b - a) ln(s / sigma_p)
    s is the greatest of sigma_p and every stress so far
    In a site, the layer's C_alpha is c ln 10.
    """
    before = _natural_strain(xp, v, v["sigma1_start"], v["sigma1_start"])
    return {"eps1": 1 - xp.exp(before - _natural_strain(xp, v, v["sigma1"], v["sigma_max"]))}


ISOTACHE = Law(
    name="isotache",
    source="Den Haan (1994), Vertical Compression of Soils, thesis, Delft University of Technology",
    drive="sigma1",
    parameters=(Parameter("a", "slope of recompression, natural strain against ln stress"), B, SIGMA_P),
    outputs=("eps1", "epsv"),
    equations=isotache,
    constants={"rounding": 0.0},
    memory=True,
    working=Working(
        (B, Parameter("a_ratio", "a over b", upper=1.0), SIGMA_P),
        lambda xp, v: {"a": v["a_ratio"] * v["b"]},
        lambda xp, v: {"a_ratio": v["a"] / v["b"]},
    ),
    derived=lambda xp, v: {"epsv": v["eps1"]},
    limits=lambda v: {
        "a line in log stress has no value at zero stress": v["sigma1"] <= 0,
        "a is not below b": v["a"] >= v["b"],
    },
    undetermined=unseen_yield,
    yield_stress="sigma_p",
    natural_strain=True,
)
