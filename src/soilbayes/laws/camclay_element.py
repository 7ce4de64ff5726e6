"""Modified Cam-clay as a rate, with elastic shear and overconsolidation."""

from soilbayes.laws.arrays import Array, Namespace, Values, ramp
from soilbayes.laws.base import Parameter, Working
from soilbayes.laws.camclay import KAPPA, KAPPA_RATIO, LAMBDA, M
from soilbayes.laws.driver import Response, state_law

# The least mean stress, in kPa.
FLOOR = 0.01
NU = Parameter("nu", "Poisson's ratio", upper=0.5)
P_C = Parameter("p_c", "isotropic yield stress before the test", "kPa")


def _invariants(xp: Namespace, v: Values) -> tuple[Array, Array, Array]:
    """p, q / p, and the size of the ellipse through the stress."""
    p = xp.maximum((v["sigma1"] + 2 * v["sigma3"]) / 3, FLOOR)
    eta = (v["sigma1"] - v["sigma3"]) / p
    return p, eta, p * (1 + (eta / v["M"]) ** 2)


def _start(xp: Namespace, v: Values) -> Values:
    """A specimen that was consolidated beyond p_c starts on the yield surface."""
    size = _invariants(xp, v)[2]
    return {
        "log_yield": xp.log(size) + ramp(xp, xp.log(v["p_c"] / size), v["rounding"]),
        "shear": 4.5 * (1 - 2 * v["nu"]) / (1 + v["nu"]),
    }


def cam_clay_element(xp: Namespace, v: Values) -> Response:
    """Modified Cam-clay on any path, with elastic shear and overconsolidation.

    Yield where q² = M² p (p_y - p), with associated flow; p_y starts at p_c
    d ln p_y = (1 + e) d epsv(plastic) / (lambda - kappa)
    K = (1 + e) p / kappa, and G = 3 K (1 - 2 nu) / (2 (1 + nu))
    """
    p, eta, size = _invariants(xp, v)
    volume = 1 + xp.minimum(xp.maximum(v["e"], 0.0), 30.0)
    bulk = volume * p / v["kappa"]
    shear = v["shear"] * bulk
    normal_p, normal_q = v["M"] ** 2 - eta**2, 2 * eta
    hardening = volume * normal_p / (v["lambda"] - v["kappa"])
    elastic = bulk * normal_p**2 + shear * normal_q**2
    # Softening steeper than this would snap back.
    modulus = xp.maximum(elastic + v["M"] ** 2 * size * hardening, 0.1 * elastic)
    # Flow sets in smoothly over the last `onset` of the way to the yield surface.
    inside = xp.minimum(xp.maximum((v["log_yield"] - xp.log(size)) / v["onset"], 0.0), 1.0)
    share = (1 - inside**2 * (3 - 2 * inside)) / modulus
    by_volume, by_shear = share * bulk * normal_p, share * shear * normal_q

    def respond(d1: Array, d3: Array) -> Values:
        dv, ds = d1 + 2 * d3, (d1 - d3) * (2 / 3)
        flow = xp.maximum(by_volume * dv + by_shear * ds, 0.0)
        dp, dq = bulk * (dv - flow * normal_p), shear * (ds - flow * normal_q)
        return {"sigma1": dp + dq * (2 / 3), "sigma3": dp - dq * (1 / 3), "log_yield": flow * hardening}

    return respond


CAM_CLAY_ELEMENT = state_law(
    name="cam-clay-element",
    source="Roscoe & Burland (1968), in Engineering Plasticity, 535-609",
    parameters=(M, LAMBDA, KAPPA, NU, P_C),
    rate=cam_clay_element,
    start=_start,
    state=("log_yield",),
    at_rest=lambda xp, v: 1 - 3 * v["M"] / (6 + v["M"]),
    constants={"rounding": 0.0, "onset": 0.03, "steps": 1000},
    working=Working(
        (M, LAMBDA, KAPPA_RATIO, NU, P_C),
        lambda xp, v: {"kappa": v["kappa_ratio"] * v["lambda"]},
        lambda xp, v: {"kappa_ratio": v["kappa"] / v["lambda"]},
    ),
    yield_stress="p_c",
    subroutine="In the order of PLAXIS's Modified Cam-Clay (lambda, kappa, nu_ur, M, e_init): {lambda:.5g}, "
    "{kappa:.5g}, {nu:.5g}, {M:.5g}, {e0:.5g}.",
    limits=lambda v: {
        "kappa is not below lambda": v["kappa"] >= v["lambda"],
        "the void ratio is negative": v.get("e", v["e0"]) < 0,
        "the radial stress is tensile": v.get("q", 0.0) > 3 * v.get("p", 1.0),
    },
)
