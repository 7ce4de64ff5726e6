"""How fast a clay or a peat consolidates and creeps."""

from soilbayes.laws.arrays import Namespace, Values, safe_log
from soilbayes.laws.base import Law, Parameter, real


def consolidation(xp: Namespace, v: Values) -> Values:
    """The coefficients of consolidation and of secondary compression in each step of an oedometer test.

    cv = cv_ref (sigma1 / sigma_ref)^cv_power, in m²/year
    C_alpha = C_alpha_ref (sigma1 / sigma_ref)^C_alpha_power, as strain per log cycle of time
    sigma1 is the stress at the end of the step
    """
    log = safe_log(xp, v["sigma1"] / v["sigma_ref"])
    return {name: v[f"{name}_ref"] * xp.exp(v[f"{name}_power"] * log) for name in ("cv", "C_alpha")}


CONSOLIDATION = Law(
    name="consolidation",
    source="Knappett & Craig (2012), Craig's Soil Mechanics, 8th edition, Chapter 4, for cv and C_alpha",
    drive="sigma1",
    parameters=(
        Parameter("cv_ref", "coefficient of consolidation at sigma_ref", "m2/year"),
        real("cv_power", "exponent of the stress in cv"),
        Parameter("C_alpha_ref", "secondary compression at sigma_ref, as strain per log cycle of time"),
        real("C_alpha_power", "exponent of the stress in C_alpha"),
    ),
    outputs=("cv", "C_alpha"),
    equations=consolidation,
    constants={"sigma_ref": 100.0},
)
