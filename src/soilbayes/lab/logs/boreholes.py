"""Boreholes and index tests, in metres below the ground, kN/m³ and fractions."""

from dataclasses import dataclass, field
from math import inf

WATER = 9.81


@dataclass
class Layer:
    """One entry of a log. `soil`, `state`, `formation` and `main` are as its description has them.

    `w`, `e0` and `unit_weight` are estimates of its means, and `doubt` is the deviation of ln w about its
    estimate. `measured` says whether its stratum has any index test behind them.
    """

    top: float
    base: float
    description: str
    soil: str
    state: str = ""
    code: str = ""
    formation: str = ""
    main: str = ""
    stratum: str = ""
    w: float = 0.0
    e0: float = 0.0
    unit_weight: float = 0.0
    doubt: float = 0.0
    measured: bool = False

    @property
    def thickness(self) -> float:
        return self.base - self.top

    @property
    def middle(self) -> float:
        return (self.top + self.base) / 2


@dataclass
class Borehole:
    """Any hole or pit with a log. `strikes` are depths of water; `water_from` says what set the table."""

    name: str
    site: str
    source: str
    layers: list[Layer] = field(default_factory=list)
    strikes: list[float] = field(default_factory=list)
    east: float | None = None
    north: float | None = None
    level: float | None = None
    water_table: float = inf
    water_from: str = ""

    def layer_at(self, depth: float) -> Layer | None:
        """A sample from the very base of the hole belongs to the last layer."""
        inside = (one for one in self.layers if one.top <= depth < one.base)
        return next(inside, self.layers[-1] if 0 <= depth - self.layers[-1].base <= 0.5 else None)

    def effective_stress(self, depth: float) -> float:
        """The vertical effective stress in kPa, with the water at rest."""
        total = sum(one.unit_weight * max(min(one.base, depth) - one.top, 0) for one in self.layers)
        total += self.layers[-1].unit_weight * max(depth - self.layers[-1].base, 0)
        return total - WATER * max(depth - self.water_table, 0)


@dataclass
class IndexTest:
    """What was measured on one sample. `stratum` is empty if no log reaches it."""

    site: str
    source: str
    location: str
    depth: float
    w: float | None = None
    LL: float | None = None
    PL: float | None = None
    e0: float | None = None
    unit_weight: float | None = None
    stratum: str = ""
