"""Triaxial compression with a peak, and a volume change that contracts, may dilate, and levels off."""

from dataclasses import replace

from soilbayes.laws import triaxial
from soilbayes.laws.arrays import TINY, Array, Namespace, Values
from soilbayes.laws.base import Parameter, Working, real

# The axial strain at which the working parameter epsv_ref is taken; most tests reach it.
REFERENCE = 0.15

EPS_D = Parameter("eps_d", "axial strain over which dilation runs its course")


def _contracted(xp: Namespace, v: Values, strain: Array) -> Array:
    return -xp.expm1(-strain / v["eps_c"])


def _dilated(xp: Namespace, v: Values, strain: Array) -> Array:
    ratio = strain / v["eps_d"]
    return -xp.expm1(-ratio * xp.sqrt(xp.maximum(ratio, TINY)))


def _volume(xp: Namespace, v: Values, strain: Array) -> Array:
    return v["c"] * _contracted(xp, v, strain) - v["d"] * _dilated(xp, v, strain)


def softening_dilatancy(xp: Namespace, v: Values) -> Values:
    """The softening law for q, with the volume change of a drained test.

    epsv = c (1 - exp(-eps1 / eps_c)) - d (1 - exp(-(eps1 / eps_d)^1.5))
    A negative d is a second, slower contraction.
    """
    return triaxial.softening(xp, v) | {"epsv": _volume(xp, v, v["eps1"])}


def _to_law(xp: Namespace, v: Values) -> Values:
    eps_c = {"eps_c": v["earliness"] * v["eps_d"]}
    c = v["contraction"] * eps_c["eps_c"]
    d = (c * _contracted(xp, eps_c, REFERENCE) - v["epsv_ref"]) / _dilated(xp, v, REFERENCE)
    return triaxial.from_peak(xp, v) | eps_c | {"c": c, "d": d}


def _from_law(xp: Namespace, v: Values) -> Values:
    return triaxial.to_peak(xp, v) | {
        "contraction": v["c"] / v["eps_c"],
        "earliness": v["eps_c"] / v["eps_d"],
        "epsv_ref": _volume(xp, v, REFERENCE),
    }


SOFTENING_DILATANCY = replace(
    triaxial.SOFTENING,
    name="softening-dilatancy",
    source=f"q: {triaxial.PAPER}; epsv: an empirical curve",
    parameters=(
        *triaxial.SOFTENING.parameters,
        real("c", "the whole contraction"),
        Parameter("eps_c", "axial strain over which contraction runs its course"),
        real("d", "the whole dilation"),
        EPS_D,
    ),
    outputs=("q", "epsv"),
    equations=softening_dilatancy,
    working=Working(
        (
            *triaxial.SOFTENING.working_parameters,
            real("contraction", "d epsv / d eps1 at the start, c / eps_c"),
            Parameter("earliness", "eps_c over eps_d"),
            real("epsv_ref", "epsv at 15 % axial strain"),
            EPS_D,
        ),
        _to_law,
        _from_law,
    ),
    refuses=triaxial.undrained,
)
