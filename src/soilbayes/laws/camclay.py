"""Cam-clay, modified Cam-clay and their mixture, on the drained triaxial path.

With sigma3 constant, p = 3 sigma3 / (3 - q/p), and both strains are closed forms of
s = -ln(1 - q / (M p)), which runs from 0 to infinity on the way to the critical state. Tests are
driven by strain, so eps1(s) is inverted.
"""

import numpy as np

from soilbayes.laws.arrays import TINY, Array, Namespace, Values, held
from soilbayes.laws.base import Equations, Law, Parameter, Working
from soilbayes.laws.triaxial import undrained

PAPER = "Deng & Xiao (2009), doi:10.1061/41044(351)9"
NEWTON_STEPS = 4

M = Parameter("M", "stress ratio q/p at the critical state", upper=3.0)
KAPPA = Parameter("kappa", "slope of the unloading line, e against ln p")
LAMBDA = Parameter("lambda", "slope of the compression line, e against ln p")
ZETA = Parameter("zeta", "share of modified Cam-clay", upper=1.0)
KAPPA_RATIO = Parameter("kappa_ratio", "kappa over lambda", upper=1.0)


def _state(xp: Namespace, v: Values, zeta: Array, s: Array) -> Values:
    """q/p, and epsv, eps1 and d eps1 / d s, each times 1 + e0."""
    m, plastic = v["M"], v["lambda"] - v["kappa"]
    mobilised = -xp.expm1(-s)
    eta = m * mobilised
    log_p, log_sum = -xp.log1p(-eta / 3), xp.log1p(mobilised)
    volume = (1 - zeta) * mobilised + zeta * xp.log1p(mobilised**2)
    original = (3 * (s - log_p) / (3 - m) + log_p) / m
    modified = (
        (log_sum + s - 2 * xp.arctan(mobilised)) / m + (s - log_p) / (3 - m) - (log_sum + log_p) / (3 + m)
    )
    epsv = plastic * volume + v["lambda"] * log_p

    rest = 1 - mobilised
    hardening = 2 * mobilised / (1 + mobilised**2)
    rising = m / (3 - eta)
    d_epsv = rest * (plastic * (1 - zeta + zeta * hardening) + v["lambda"] * rising)
    d_original = (3 / m + rest) * rising / m
    d_modified = 2 * mobilised / (m * (1 + mobilised)) * (hardening + rising)
    return {
        "eta": eta,
        "epsv": epsv,
        "eps1": plastic * ((1 - zeta) * original + zeta * modified) + epsv / 3,
        "slope": plastic * ((1 - zeta) * d_original + zeta * d_modified) + d_epsv / 3,
    }


def _drained(xp: Namespace, v: Values, zeta: Array) -> Values:
    """Solve for s by Newton's method on logarithms, then differentiate through one last step."""
    target = v["eps1"] * (1 + v["e0"])
    goal = xp.maximum(target, TINY)
    s = goal / (v["lambda"] * v["M"] / 9 + (v["lambda"] - v["kappa"]) / v["M"])
    for _ in range(NEWTON_STEPS):
        at = _state(xp, v, zeta, s)
        s = s * xp.exp(xp.clip(xp.log(goal / at["eps1"]) * at["eps1"] / (s * at["slope"]), -2.0, 2.0))
    s = held(xp, xp.where(target > 0, s, 0.0))
    at = _state(xp, v, zeta, s)
    end = _state(xp, v, zeta, xp.maximum(s + (target - at["eps1"]) / held(xp, at["slope"]), 0.0))
    return {"q": 3 * v["sigma3"] * end["eta"] / (3 - end["eta"]), "epsv": end["epsv"] / (1 + v["e0"])}


def cam_clay(xp: Namespace, v: Values) -> Values:
    """Original Cam-clay: a normally consolidated soil in drained triaxial compression.

    (1 + e0) d epsv = (lambda - kappa) d eta / M + lambda dp / p, with eta = q / p
    (1 + e0) d epss = (lambda - kappa) (dq / (M - eta) + dp) / (M p)
    """
    return _drained(xp, v, 0.0)


def modified_cam_clay(xp: Namespace, v: Values) -> Values:
    """Modified Cam-clay: a normally consolidated soil in drained triaxial compression.

    h = 2 eta d eta / (M² + eta²), with eta = q / p
    (1 + e0) d epsv = (lambda - kappa) h + lambda dp / p
    (1 + e0) d epss = (lambda - kappa) (h + dp / p) 2 eta / (M² - eta²)
    """
    return _drained(xp, v, 1.0)


def cam_clay_mixture(xp: Namespace, v: Values) -> Values:
    """Sand-EPS fill: both Cam-clays under the same stress.

    d eps = (1 - zeta) d eps(cam-clay) + zeta d eps(modified-cam-clay)
    """
    return _drained(xp, v, v["zeta"])


def _dilates(v: Values) -> str | None:
    if "epsv" in v:
        densest = np.nanmax(v["epsv"], initial=0.0)
        if densest - v["epsv"][-1] > 0.005 + 0.25 * densest:
            return "it dilates, and Cam-clay only contracts; try the law 'duncan-chang' or 'softening'"
    return None


def _law(name: str, equations: Equations, *share: Parameter) -> Law:
    return Law(
        name=name,
        source=PAPER,
        drive="eps1",
        parameters=(M, KAPPA, LAMBDA, *share),
        outputs=("q", "epsv", "epss", "p"),
        equations=equations,
        given=("sigma3", "e0"),
        working=Working(
            (M, KAPPA_RATIO, LAMBDA, *share),
            lambda xp, v: {"kappa": v["kappa_ratio"] * v["lambda"]},
            lambda xp, v: {"kappa_ratio": v["kappa"] / v["lambda"]},
        ),
        derived=lambda xp, v: {"epss": v["eps1"] - v["epsv"] / 3, "p": v["sigma3"] + v["q"] / 3},
        limits=lambda v: {
            "kappa is not below lambda": v["kappa"] >= v["lambda"],
            "the void ratio is negative": v["epsv"] * (1 + v["e0"]) > v["e0"],
        },
        refuses=lambda v: undrained(v) or _dilates(v),
    )


CAM_CLAY = _law("cam-clay", cam_clay)
MODIFIED_CAM_CLAY = _law("modified-cam-clay", modified_cam_clay)
CAM_CLAY_MIXTURE = _law("cam-clay-mixture", cam_clay_mixture, ZETA)
