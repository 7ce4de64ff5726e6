"""The keys of the works: loads, stages and drains."""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from soilbayes.files import Section
from soilbayes.ground.site.values import Day, Head, Name, NotNegative, Number, Position, Positive, as_list

SIZES = {
    "uniform": (),
    "strip": ("width",),
    "circle": ("radius",),
    "rectangle": ("width", "length"),
    "embankment": ("width", "crest"),
}


def _within(offset: Any, size: float | None) -> np.ndarray:
    return np.abs(offset) <= (size or np.inf) / 2 + 1e-9


class Load(Section):
    """A load centred on (x, y). Strips and embankments run along y."""

    kind: Literal["uniform", "strip", "circle", "rectangle", "embankment"] = "uniform"
    pressure: NotNegative
    width: Positive | None = None
    length: Positive | None = None
    radius: Positive | None = None
    crest: NotNegative | None = None
    x: Position = 0.0
    y: Position = 0.0
    depth: NotNegative = 0.0
    rigid: bool = False

    @model_validator(mode="after")
    def _sized(self) -> "Load":
        for key in ("width", "length", "radius", "crest"):
            if key in SIZES[self.kind] and getattr(self, key) is None:
                raise ValueError(f'kind = "{self.kind}" needs {key}, in metres. Add it.')
            if key not in SIZES[self.kind] and getattr(self, key) is not None:
                raise ValueError(f'kind = "{self.kind}" takes no {key}. Remove it, or change kind.')
        if self.crest and self.width and self.crest > self.width:
            raise ValueError("crest cannot exceed width, which is measured from toe to toe.")
        if self.rigid and not self.is_footing:
            raise ValueError("only a strip, a circle or a rectangle can be rigid.")
        if self.depth and self.kind == "embankment":
            raise ValueError("an embankment takes no depth. Dig the ground out with a strip of pressure = 0.")
        return self

    @property
    def is_footing(self) -> bool:
        return self.kind in ("strip", "circle", "rectangle")

    def covers(self, x: Any, y: Any) -> np.ndarray:
        """Whether each position lies within the load's plan."""
        if self.radius:
            return _within(np.hypot(x - self.x, y - self.y), 2 * self.radius)
        return _within(x - self.x, self.width) & _within(y - self.y, self.length)


Loads = Annotated[list[Load], BeforeValidator(as_list)]


class Stage(Section):
    """`load` is all that stands on the ground at the end of the stage, unless it is to `keep_loads`."""

    name: Name
    load: Loads = Field(default_factory=list)
    keep_loads: bool = False
    water_table: Position | None = None
    heads: dict[Name, Head] = Field(default_factory=dict)
    start: Day | None = None
    duration: Day = 0.0


class Smear(Section):
    """The disturbed zone round a drain. `ratio` is the soil's horizontal permeability over the zone's."""

    diameter: Positive
    ratio: Annotated[Number, Field(ge=1, le=100)]


class Vacuum(Section):
    """A spell of pumping from the drains. `water_level` is the depth of the water in them."""

    pressure: Annotated[Number, Field(ge=0, le=100)]
    start: Day
    end: Day | None = None
    water_level: Position | None = None
    membrane: bool = False


class Drains(Section):
    """They cover `width` by `length`, centred on (x, y); by default the whole site."""

    spacing: Annotated[Number, Field(gt=0, le=100)]
    pattern: Literal["square", "triangular"]
    diameter: Positive
    depth: Positive | None = None
    start: Day = 0.0
    smear: Smear | None = None
    vacuum: Annotated[list[Vacuum], BeforeValidator(as_list)] = Field(default_factory=list)
    width: Positive | None = None
    length: Positive | None = None
    x: Position = 0.0
    y: Position = 0.0

    def covers(self, x: Any, y: Any) -> np.ndarray:
        return _within(x - self.x, self.width) & _within(y - self.y, self.length)

    def vacuum_on(self, day: float) -> Vacuum | None:
        return next((x for x in self.vacuum if x.start < day <= (x.end or np.inf)), None)

    @property
    def changes(self) -> list[float]:
        """The days on which the drains go in, and on which pumping starts and stops."""
        return [self.start, *(day for x in self.vacuum for day in (x.start, x.end) if day is not None)]

    @property
    def reach(self) -> float:
        """The diameter of the cylinder of soil that one drain serves."""
        area = self.spacing**2 * (1.0 if self.pattern == "square" else 3**0.5 / 2)
        return float(np.sqrt(4 * area / np.pi))
