"""A constant constrained modulus."""

from soilbayes.laws.arrays import Namespace, Values
from soilbayes.laws.base import Law, Parameter


def linear(xp: Namespace, v: Values) -> Values:
    """A constant constrained modulus, for first loading over a narrow range of stress.

    eps1 = sigma1 / E_oed
    """
    return {"eps1": v["sigma1"] / v["E_oed"]}


LINEAR = Law(
    name="linear",
    source="Knappett & Craig (2012), Craig's Soil Mechanics, 8th edition, Chapter 4",
    drive="sigma1",
    parameters=(Parameter("E_oed", "constrained modulus, 1 / mv", "kPa"),),
    outputs=("eps1",),
    equations=linear,
)
