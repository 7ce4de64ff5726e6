"""Elastic moduli on unloading: the Ye formulation, and the modified Hardin formula."""

from soilbayes.laws.arrays import Array, Namespace, Values, ramp, safe_power
from soilbayes.laws.base import Equations, Law, Parameter, Working, real
from soilbayes.laws.lines import E_U, LAMBDA_U, PA, PAPER, unloading_line

G0_SLOPE = Parameter("G0", "growth of G for each 100 kPa of p", "kPa")


def ye_shear(xp: Namespace, v: Values) -> Values:
    """Shear modulus and void ratio along one triaxial unloading.

    G = G0 p / pa - c and G = e / (a + b e), together, so that e = a G / (1 - b G)
    """
    modulus = v["G0"] * v["p"] / PA - v["c"]
    positive = ramp(xp, modulus, 1e-3 * v["G0"])
    return {"G": modulus, "e": v["a"] * positive / (1 - v["b"] * positive)}


def _ye_shear_to_law(xp: Namespace, v: Values) -> Values:
    b = -v["e_pole"] / (v["pole_gap"] * v["G0"])
    return {"a": -b * v["e_pole"], "b": b, "c": v["G0"] * v["p_zero"] / PA}


def _ye_shear_from_law(xp: Namespace, v: Values) -> Values:
    pole = -v["a"] / v["b"]
    return {"e_pole": pole, "pole_gap": -pole / (v["b"] * v["G0"]), "p_zero": PA * v["c"] / v["G0"]}


def ye_bulk(xp: Namespace, v: Values) -> Values:
    """Bulk modulus and void ratio along one isotropic unloading.

    K_bulk = K_ref (p / pa)^m and e = e_u - lambda_u ln(p / pa), with pa = 100 kPa
    """
    return {"K_bulk": v["K_ref"] * safe_power(xp, v["p"] / PA, v["m"]), "e": unloading_line(xp, v, v["p"])}


def _hardin(xp: Namespace, v: Values, exponent: Array) -> Array:
    return (v["psi"] - v["e"]) ** 2 / (1 + v["e"]) * safe_power(xp, v["p"] / PA, exponent)


def hardin_shear(xp: Namespace, v: Values) -> Values:
    """The modified Hardin formula for the shear modulus.

    G = G0 (psi - e)² / (1 + e) (p / pa)^alpha; psi is 2.97, or 2.17 for round grains
    """
    return {"G": v["G0"] * _hardin(xp, v, v["alpha"])}


def hardin_bulk(xp: Namespace, v: Values) -> Values:
    """The modified Hardin formula for the bulk modulus.

    K_bulk = K_h (psi - e)² / (1 + e) (p / pa)^beta; psi is 2.97, or 2.17 for round grains
    """
    return {"K_bulk": v["K_h"] * _hardin(xp, v, v["beta"])}


def _hardin_law(name: str, equations: Equations, output: str, factor: str, exponent: str) -> Law:
    return Law(
        name=name,
        source=PAPER,
        drive="p",
        parameters=(Parameter(factor, "factor of the modulus", "kPa"), real(exponent, "exponent of p")),
        outputs=(output,),
        equations=equations,
        given=("e",),
        constants={"psi": 2.97},
        branch="unloading",
        limits=lambda v: {"the void ratio is above psi, where the formula turns over": v["e"] >= v["psi"]},
    )


YE_SHEAR = Law(
    name="ye-shear",
    source=PAPER,
    drive="p",
    parameters=(
        Parameter("a", "intercept of e / G against e", "1/kPa"),
        real("b", "slope of e / G against e; negative", "1/kPa"),
        G0_SLOPE,
        real("c", "G0 p / pa less G", "kPa"),
    ),
    outputs=("G", "e"),
    equations=ye_shear,
    branch="unloading",
    working=Working(
        (
            Parameter("e_pole", "void ratio at the pole, -a / b"),
            Parameter("pole_gap", "distance in e from the pole where G = G0, to first order"),
            G0_SLOPE,
            real("p_zero", "p at which G would vanish", "kPa"),
        ),
        _ye_shear_to_law,
        _ye_shear_from_law,
    ),
    limits=lambda v: {
        "G is not positive": v["G"] <= 0,
        "b is not negative, so the pole is not above the void ratio": v["b"] >= 0,
    },
)

YE_BULK = Law(
    name="ye-bulk",
    source=PAPER,
    drive="p",
    parameters=(
        Parameter("K_ref", "bulk modulus at 100 kPa", "kPa"),
        real("m", "exponent of p"),
        E_U,
        LAMBDA_U,
    ),
    outputs=("K_bulk", "e"),
    equations=ye_bulk,
    branch="unloading",
    limits=lambda v: {"a line in log stress has no value at zero stress": v["p"] <= 0},
)

HARDIN_SHEAR = _hardin_law("hardin-shear", hardin_shear, "G", "G0", "alpha")
HARDIN_BULK = _hardin_law("hardin-bulk", hardin_bulk, "K_bulk", "K_h", "beta")
