"""Compression and unloading lines in void ratio."""

import numpy as np

from soilbayes.laws.arrays import Array, Namespace, Values, ramp, safe_log
from soilbayes.laws.base import Law, Parameter, Working, real

PA = 100.0
PAPER = "Gao & Ye (2024), J. Rock Mech. Geotech. Eng., 'A novel relationship between elastic modulus and void ratio associated with principal stress for coral calcareous sand'"  # noqa: E501

LAMBDA = Parameter("lambda", "compression index, e against ln stress")
E_U = Parameter("e_u", "void ratio on the unloading line at 100 kPa")
LAMBDA_U = Parameter("lambda_u", "slope of the unloading line, e against ln stress")
SEATING = real("seating", "strain from e0 to the line at sigma_seat")
REFERENCES = {"sigma_ref": 100.0, "sigma_seat": 10.0}


def _strains(xp: Namespace, v: Values) -> Values:
    """The strain from e0, if that is known. In an isotropic test only epsv has a meaning."""
    if "e0" not in v:
        return {}
    strain = (v["e0"] - v["e"]) / (1 + v["e0"])
    return {"eps1": strain, "epsv": strain}


def _limits(v: Values) -> Values:
    return {
        "a line in log stress has no value at zero stress": v["sigma1"] <= 0,
        "the void ratio is negative": v["e"] < 0,
    }


def _seated(v: Values) -> Array:
    return v["e0"] - v["seating"] * (1 + v["e0"])


def _seating(xp: Namespace, v: Values, line: Values) -> Values:
    return {"seating": _strains(xp, v | line)["eps1"]}


def log_linear(xp: Namespace, v: Values) -> Values:
    """A straight compression line.

    e = e_T - lambda ln(stress / 1 kPa)
    """
    return {"e": v["e_T"] - v["lambda"] * safe_log(xp, v["sigma1"])}


def log_quadratic(xp: Namespace, v: Values) -> Values:
    """A compression line that steepens as grains break.

    e = P1 L² + P2 L + P3, with L = ln(stress / 1 kPa)
    The tangent compression index is -2 P1 L - P2.
    """
    log = safe_log(xp, v["sigma1"])
    return {"e": (v["P1"] * log + v["P2"]) * log + v["P3"]}


def _index(xp: Namespace, v: Values, stress: Array) -> Array:
    return -2 * v["P1"] * safe_log(xp, stress) - v["P2"]


def _quadratic_to_law(xp: Namespace, v: Values) -> Values:
    p1 = -v["steepening"] * v["lambda_ref"] / 2
    p2 = -v["lambda_ref"] - 2 * p1 * xp.log(v["sigma_ref"])
    seat = xp.log(v["sigma_seat"])
    return {"P1": p1, "P2": p2, "P3": _seated(v) - (p1 * seat + p2) * seat}


def _quadratic_from_law(xp: Namespace, v: Values) -> Values:
    index = _index(xp, v, v["sigma_ref"])
    seating = _seating(xp, v, log_quadratic(xp, v | {"sigma1": v["sigma_seat"]}))
    return seating | {"lambda_ref": index, "steepening": -2 * v["P1"] / index}


def hyperbolic_compression(xp: Namespace, v: Values) -> Values:
    """Stress hyperbolic in the strain over the current void ratio.

    stress = x / (M - N x), with x = epsv / e and epsv = (e0 - e) / (1 + e0)
    """
    x = v["M"] * v["sigma1"] / (1 + v["N"] * v["sigma1"])
    return {"eps1": v["e0"] * x / (1 + (1 + v["e0"]) * x)}


def unloading_line(xp: Namespace, v: Values, stress: Array) -> Array:
    return v["e_u"] - v["lambda_u"] * safe_log(xp, stress / PA)


def unloading(xp: Namespace, v: Values) -> Values:
    """An unloading line; reloading follows it up to about half the stress of unloading.

    e = e_u - lambda_u ln(stress / pa), with pa = 100 kPa
    """
    return {"e": unloading_line(xp, v, v["sigma1"])}


LOG_LINEAR = Law(
    name="log-linear",
    source=PAPER,
    drive="sigma1",
    parameters=(Parameter("e_T", "void ratio at 1 kPa"), LAMBDA),
    outputs=("e", "eps1", "epsv"),
    equations=log_linear,
    constants={"sigma_seat": 10.0},
    isotropic=True,
    working=Working(
        (SEATING, LAMBDA),
        lambda xp, v: {"e_T": _seated(v) + v["lambda"] * xp.log(v["sigma_seat"])},
        lambda xp, v: _seating(xp, v, log_linear(xp, v | {"sigma1": v["sigma_seat"]})),
        given=("e0",),
    ),
    derived=_strains,
    limits=_limits,
)

LOG_QUADRATIC = Law(
    name="log-quadratic",
    source=PAPER,
    drive="sigma1",
    parameters=(
        real("P1", "coefficient of ln² stress"),
        real("P2", "coefficient of ln stress"),
        real("P3", "void ratio at 1 kPa"),
    ),
    outputs=("e", "eps1", "epsv"),
    equations=log_quadratic,
    constants=REFERENCES,
    isotropic=True,
    working=Working(
        (
            SEATING,
            Parameter("lambda_ref", "tangent compression index at sigma_ref"),
            real("steepening", "growth of the index with ln stress, over lambda_ref"),
        ),
        _quadratic_to_law,
        _quadratic_from_law,
        given=("e0",),
    ),
    derived=_strains,
    limits=lambda v: (
        _limits(v) | {"the parabola has turned over, and swells under load": _index(np, v, v["sigma1"]) < 0}
    ),
)

HYPERBOLIC_COMPRESSION = Law(
    name="hyperbolic-compression",
    source=PAPER,
    drive="sigma1",
    parameters=(
        Parameter("M", "initial slope of epsv / e against stress", "1/kPa"),
        Parameter("N", "reciprocal of the stress at half the ultimate epsv / e", "1/kPa"),
    ),
    outputs=("eps1", "epsv", "e"),
    equations=hyperbolic_compression,
    given=("e0",),
    constants={"sigma_ref": 100.0},
    isotropic=True,
    working=Working(
        (
            Parameter("x_rate", "growth of epsv / e with ln stress at sigma_ref"),
            Parameter("N_ref", "N times sigma_ref"),
        ),
        lambda xp, v: {
            "M": v["x_rate"] * (1 + v["N_ref"]) ** 2 / v["sigma_ref"],
            "N": v["N_ref"] / v["sigma_ref"],
        },
        lambda xp, v: {
            "x_rate": v["M"] * v["sigma_ref"] / (1 + v["N"] * v["sigma_ref"]) ** 2,
            "N_ref": v["N"] * v["sigma_ref"],
        },
    ),
    derived=lambda xp, v: {"epsv": v["eps1"], "e": v["e0"] - (1 + v["e0"]) * v["eps1"]},
)

UNLOADING = Law(
    name="unloading",
    source=PAPER,
    drive="sigma1",
    parameters=(E_U, LAMBDA_U),
    outputs=("e", "eps1", "epsv"),
    equations=unloading,
    branch="unloading",
    isotropic=True,
    working=Working(
        (
            Parameter("set", "(e0 - e_u) over the root of e0 (Eq. 14)"),
            Parameter("rebound", "lambda_u over the root of e0 (Eq. 15)"),
        ),
        lambda xp, v: {
            # Exact until nine tenths of the voids are gone; never negative.
            "e_u": v["e0"] * (0.05 + ramp(xp, 0.95 - v["set"] / xp.sqrt(v["e0"]), 0.05)),
            "lambda_u": v["rebound"] * xp.sqrt(v["e0"]),
        },
        lambda xp, v: {
            "set": (v["e0"] - v["e_u"]) / xp.sqrt(v["e0"]),
            "rebound": v["lambda_u"] / xp.sqrt(v["e0"]),
        },
        given=("e0",),
    ),
    derived=_strains,
    limits=lambda v: (
        _limits(v) | {"the stress is above that of unloading": v["sigma1"] > 1.001 * v.get("sigma_u", np.inf)}
    ),
)
