"""The power laws with their unloading and reloading branches."""

from dataclasses import replace

from soilbayes.laws import power
from soilbayes.laws.arrays import TINY, Namespace, Values, safe_power
from soilbayes.laws.base import Equations, Law, Parameter

REBOUND = Parameter("rebound", "share of the strain that unloading to zero stress gives back", upper=1.0)
CURL = Parameter("curl", "B over the exponent of the unloading curve; less is more curved", upper=1.0)
LOCKED = Parameter("locked", "exponent of the overconsolidation ratio in K0", upper=1.0)


def _from_peak(xp: Namespace, v: Values, loading: Equations) -> Values:
    """With `rebound` and `curl` below one, no unloading gives back what loading over its range took."""
    peak = loading(xp, v | {"sigma1": v["sigma_max"]})
    share = v["sigma1"] / xp.maximum(v["sigma_max"], TINY)
    kept = 1 - v["rebound"] * (1 - safe_power(xp, share, v["curl"] / v["B"]))
    return {
        name: y * (safe_power(xp, share, 1 - v["locked"]) if name == "sigma3" else kept)
        for name, y in peak.items()
    }


def power_rebound(xp: Namespace, v: Values) -> Values:
    """The power law, with unloading and reloading.

    s / pa = A eps_s^B, where s is the greatest sigma1 so far
    eps1 = eps_s (1 - rebound (1 - (sigma1 / s)^(curl / B)))
    """
    return _from_peak(xp, v, power.power)


def power_csr_rebound(xp: Namespace, v: Values) -> Values:
    """Compression at a constant stress ratio, with unloading and reloading.

    eps = eps_s (1 - rebound (1 - (sigma1 / s)^(curl / B))), for eps1 and epsv alike
    eps_s is that of power-csr at s, the greatest sigma1 so far
    """
    return _from_peak(xp, v, power.power_csr)


def power_k0_rebound(xp: Namespace, v: Values) -> Values:
    """K0 consolidation, with unloading and reloading.

    eps1 = eps_s (1 - rebound (1 - (sigma1 / s)^(curl / B))), and K0 = K0_s (s / sigma1)^locked
    eps_s and K0_s are those of power-k0 at s, the greatest sigma1 so far
    """
    return _from_peak(xp, v, power.power_k0)


def _stresses(xp: Namespace, v: Values) -> Values:
    radial = v["sigma3"] if "locked" in v else v["K"] * v["sigma1"]
    return {
        "epsv": v.get("epsv", v["eps1"]),
        "sigma3": radial,
        "q": v["sigma1"] - radial,
        "p": (v["sigma1"] + 2 * radial) / 3,
        "K0": radial / xp.maximum(v["sigma1"], TINY),
    }


def _with_rebound(law: Law, equations: Equations, outputs: tuple[str, ...], *more: Parameter) -> Law:
    assert law.working
    added = (REBOUND, CURL, *more)
    return replace(
        law,
        name=f"{law.name}-rebound",
        source=f"{law.source}, for first loading",
        parameters=(*law.parameters, *added),
        outputs=("eps1", "epsv", *outputs),
        equations=equations,
        working=replace(law.working, parameters=(*law.working.parameters, *added)),
        derived=_stresses if outputs else lambda xp, v: {"epsv": v["eps1"]},
        limits=None,
        memory=True,
    )


POWER_REBOUND = _with_rebound(power.POWER, power_rebound, ())
POWER_CSR_REBOUND = _with_rebound(power.POWER_CSR, power_csr_rebound, ("sigma3", "q", "p"))
POWER_K0_REBOUND = _with_rebound(power.POWER_K0, power_k0_rebound, ("sigma3", "q", "p", "K0"), LOCKED)
