"""A clay in one dimension, which remembers the greatest stress that it has borne."""

import math

import numpy as np

from soilbayes.laws.arrays import Array, Namespace, Values, ramp, safe_log
from soilbayes.laws.base import Law, Parameter, Working

CC = Parameter("Cc", "compression index, e against lg stress")
SIGMA_P = Parameter("sigma_p", "preconsolidation stress", "kPa")
# A test shows its yield stress if this share of the draws has readings this far to either side of it.
SURE, CLEAR = 0.8, 1.25


def _fall(xp: Namespace, v: Values, stress: Array, greatest: Array) -> Array:
    """The fall of the void ratio, from the recompression line at 1 kPa."""
    beyond = ramp(xp, safe_log(xp, greatest / v["sigma_p"]) / math.log(10), v["rounding"])
    return v["Cr"] * safe_log(xp, stress) / math.log(10) + (v["Cc"] - v["Cr"]) * beyond


def preconsolidated(xp: Namespace, v: Values) -> Values:
    """A clay's whole oedometer test: recompression, yielding, virgin compression and loops.

    e = e_start - Cr lg(sigma1 / sigma1_start) - (Cc - Cr) lg(s / sigma_p)
    s is the greatest of sigma_p and every stress so far
    """
    return {"eps1": _fall(xp, v, v["sigma1"], v["sigma_max"]) / (1 + v["e0"])}


def _void_ratio(xp: Namespace, v: Values) -> Values:
    before = _fall(xp, v, v["sigma1_start"], v["sigma1_start"])
    return {"e": v["e_start"] + before - (1 + v["e0"]) * v["eps1"], "epsv": v["eps1"]}


def unseen_yield(v: Values) -> str | None:
    low, high = v["sigma1"][0] * CLEAR, v["sigma1"].max() / CLEAR
    if np.mean(v["sigma_p"] > high) > 1 - SURE:
        return "the loads may not pass sigma_p, so the virgin line rests on the other tests and the prior"
    if np.mean(v["sigma_p"] < low) > 1 - SURE:
        return (
            "the yield stress may lie at or below the first load, so the test only bounds sigma_p from above"
        )
    return None


PRECONSOLIDATED = Law(
    name="preconsolidated",
    source="Terzaghi, Peck & Mesri (1996), Soil Mechanics in Engineering Practice, 3rd edition, Article 16",
    drive="sigma1",
    parameters=(CC, Parameter("Cr", "recompression and swelling index, e against lg stress"), SIGMA_P),
    outputs=("eps1", "e", "epsv"),
    equations=preconsolidated,
    given=("e0",),
    constants={"rounding": 0.0},
    memory=True,
    defaults={"e_start": "e0"},
    working=Working(
        (CC, Parameter("Cr_ratio", "Cr over Cc", upper=1.0), SIGMA_P),
        lambda xp, v: {"Cr": v["Cr_ratio"] * v["Cc"]},
        lambda xp, v: {"Cr_ratio": v["Cr"] / v["Cc"]},
    ),
    derived=_void_ratio,
    limits=lambda v: {
        "a line in log stress has no value at zero stress": v["sigma1"] <= 0,
        "the void ratio is negative": v["e"] < 0,
        "Cr is not below Cc": v["Cr"] >= v["Cc"],
    },
    undetermined=unseen_yield,
    yield_stress="sigma_p",
)
