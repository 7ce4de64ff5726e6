"""Power laws of compression: oedometer, constant stress ratio and K0 paths."""

import math

from soilbayes.laws.arrays import Array, Namespace, Values, safe_log, safe_power
from soilbayes.laws.base import Law, Parameter, Working, real

PA = 101.33
CSR_PAPER = "Zhang, Zheng, Peng, Wang & Chen (2023), doi:10.16285/j.rsm.2022.5953"
K0_PAPER = "Zhang, Peng & Zheng (2023), doi:10.11779/CJGE20211558"
PATH_OUTPUTS = ("eps1", "epsv", "epss", "sigma3", "q", "p", "nu_t", "E_t", "G_t", "K_t")

A = Parameter("A", "stress, in atmospheres, at unit strain")
B = Parameter("B", "exponent; above 1 the soil stiffens")
C = real("C", "d epsv / d eps1 at one atmosphere")
D = real("D", "fall of d epsv / d eps1 for ten times the stress")
K1 = real("K1", "K0 at one atmosphere")
DK = real("dK", "fall of K0 for ten times the stress")
E_REF = Parameter("E_ref", "d sigma1 / d eps1 at sigma_ref", "kPa")
# Beyond B = 50 the curve is a straight line in log stress, and A would overflow.
INVERSE_B = Parameter("inverse_B", "1 / B", lower=0.02, upper=1.0)
B_STIFFENING = Parameter("B", B.meaning, lower=1.0, upper=50.0)
K0_REF = Parameter("K0_ref", "K0 at sigma_ref")


def _decades(xp: Namespace, stress: Array) -> Array:
    return safe_log(xp, stress / PA) / math.log(10)


def _strain(xp: Namespace, v: Values) -> Array:
    return safe_power(xp, v["sigma1"] / PA, 1 / v["B"]) * xp.exp(-xp.log(v["A"]) / v["B"])


def _tangent(xp: Namespace, v: Values) -> Array:
    """d sigma1 / d eps1."""
    return PA * v["B"] * v["A"] ** (1 / v["B"]) * safe_power(xp, v["sigma1"] / PA, 1 - 1 / v["B"])


def _a_from_modulus(xp: Namespace, v: Values) -> Values:
    strain_at_reference = v["B"] * v["sigma_ref"] / v["E_ref"]
    return {"A": v["sigma_ref"] / PA * xp.exp(-v["B"] * xp.log(strain_at_reference))}


def _modulus_from_a(xp: Namespace, v: Values) -> Values:
    return {"E_ref": _tangent(xp, v | {"sigma1": v["sigma_ref"]})}


def _path(xp: Namespace, v: Values, ratio: Array, slope: Array) -> Values:
    """What Hooke's law gives on a path with this stress ratio and this d epsv / d eps1."""
    tangent = _tangent(xp, v)
    spread = 1 + 2 * ratio - ratio * slope
    return {
        "epss": v["eps1"] - v["epsv"] / 3,
        "q": v["sigma1"] - v["sigma3"],
        "p": (v["sigma1"] + 2 * v["sigma3"]) / 3,
        "nu_t": (1 + 2 * ratio - slope) / (2 * spread),
        "E_t": tangent * (1 + ratio - 2 * ratio**2) / spread,
        "G_t": tangent * (1 - ratio) / (3 - slope),
        "K_t": tangent * (1 + 2 * ratio) / (3 * slope),
    }


def _elastic_limits(v: Values) -> Values:
    return {
        "the tangent Poisson's ratio is negative": v["nu_t"] < 0,
        "the tangent Poisson's ratio is 0.5 or more": v["nu_t"] >= 0.5,
        "a tangent modulus is negative": (v["E_t"] < 0) | (v["G_t"] < 0) | (v["K_t"] < 0),
    }


def power(xp: Namespace, v: Values) -> Values:
    """Oedometer compression as a power law.

    sigma1 / pa = A eps1^B, with pa = 101.33 kPa
    """
    return {"eps1": _strain(xp, v)}


def power_csr(xp: Namespace, v: Values) -> Values:
    """Compression at a constant stress ratio K.

    sigma1 / pa = A eps1^B
    d epsv / d eps1 = C - D lg(sigma1 / pa), so that
    epsv = eps1 (C - D lg(sigma1 / pa) + D B / ln 10)
    """
    eps1 = _strain(xp, v)
    return {"eps1": eps1, "epsv": eps1 * (_csr_slope(xp, v) + v["D"] * v["B"] / math.log(10))}


def _csr_slope(xp: Namespace, v: Values) -> Array:
    return v["C"] - v["D"] * _decades(xp, v["sigma1"])


def _csr_derived(xp: Namespace, v: Values) -> Values:
    radial = {"sigma3": v["K"] * v["sigma1"]}
    return radial | _path(xp, v | radial, v["K"], _csr_slope(xp, v))


def power_k0(xp: Namespace, v: Values) -> Values:
    """K0 consolidation, with the lateral stress.

    sigma1 / pa = A eps1^B
    K0 = sigma3 / sigma1 = K1 - dK lg(sigma1 / pa)
    """
    return {"eps1": _strain(xp, v), "sigma3": _k0(xp, v) * v["sigma1"]}


def _k0(xp: Namespace, v: Values) -> Array:
    return v["K1"] - v["dK"] * _decades(xp, v["sigma1"])


def _k0_derived(xp: Namespace, v: Values) -> Values:
    k0 = _k0(xp, v)
    at_rest = {"epsv": v["eps1"], "K0": xp.where(v["sigma1"] > 0, v["sigma3"] / v["sigma1"], k0)}
    return at_rest | _path(xp, v | at_rest, k0, 1.0)


def _from_inverse_b(xp: Namespace, v: Values) -> Values:
    exponent = {"B": 1 / v["inverse_B"]}
    return exponent | _a_from_modulus(xp, v | exponent)


def _k0_to_law(xp: Namespace, v: Values) -> Values:
    return _a_from_modulus(xp, v) | {"K1": v["K0_ref"] + v["dK"] * _decades(xp, v["sigma_ref"])}


def _k0_from_law(xp: Namespace, v: Values) -> Values:
    return _modulus_from_a(xp, v) | {"K0_ref": _k0(xp, v | {"sigma1": v["sigma_ref"]})}


POWER = Law(
    name="power",
    source=CSR_PAPER,
    drive="sigma1",
    parameters=(A, B),
    outputs=("eps1", "epsv", "E_oed"),
    equations=power,
    constants={"sigma_ref": 100.0},
    working=Working(
        (E_REF, INVERSE_B), _from_inverse_b, lambda xp, v: _modulus_from_a(xp, v) | {"inverse_B": 1 / v["B"]}
    ),
    derived=lambda xp, v: {"epsv": v["eps1"], "E_oed": _tangent(xp, v)},
)

POWER_CSR = Law(
    name="power-csr",
    source=CSR_PAPER,
    drive="sigma1",
    parameters=(A, B, C, D),
    outputs=PATH_OUTPUTS,
    equations=power_csr,
    given=("K",),
    constants={"sigma_ref": 500.0},
    working=Working((E_REF, B_STIFFENING, C, D), _a_from_modulus, _modulus_from_a),
    derived=_csr_derived,
    limits=_elastic_limits,
)

POWER_K0 = Law(
    name="power-k0",
    source=K0_PAPER,
    drive="sigma1",
    parameters=(A, B, K1, DK),
    outputs=(*PATH_OUTPUTS, "K0"),
    equations=power_k0,
    constants={"sigma_ref": 500.0},
    working=Working((E_REF, B_STIFFENING, K0_REF, DK), _k0_to_law, _k0_from_law),
    derived=_k0_derived,
    limits=_elastic_limits,
)
