"""The keys of a site file."""

import datetime
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field, PrivateAttr, model_validator

from soilbayes.files import Section
from soilbayes.ground.site.values import (
    WATER,
    Condition,
    Day,
    FitName,
    Name,
    NotNegative,
    Number,
    Position,
    Positive,
    Probability,
    Rate,
    as_list,
    within,
)
from soilbayes.posterior.fit import Fit

# The names of the stages that `placed = true` and `[load]` stand for.
FILL, LOAD = "fill", "load"
SIZES = {
    "uniform": (),
    "strip": ("width",),
    "circle": ("radius",),
    "rectangle": ("width", "length"),
    "embankment": ("width", "crest"),
}


def _placed(value: Any) -> Any:
    if not isinstance(value, bool | str):
        raise ValueError(f"write true, or the name of a stage in quotes, not {value!r}.")
    return (FILL if value else None) if isinstance(value, bool) else value


class Fluctuation(Section):
    """Scales of fluctuation, in metres. One that is left out is infinite."""

    vertical: Positive | None = None
    horizontal: Positive | None = None

    @model_validator(mode="before")
    @classmethod
    def _short(cls, value: Any) -> Any:
        return value if isinstance(value, Mapping | Fluctuation) else {"vertical": value}


class Behaviour(Section):
    """Where a stress-strain line comes from: fits, or a law with its parameters."""

    fit: Annotated[list[FitName] | None, BeforeValidator(as_list)] = None
    law: str | None = None
    parameters: dict[str, Annotated[Condition, within(-np.inf, np.inf)]] | None = None
    module: str | None = None

    @model_validator(mode="after")
    def _one_source(self) -> "Behaviour":
        if bool(self.fit) == bool(self.law):
            both = ", not both" if self.fit else ""
            raise ValueError(f'give fit = "fit.nc", or a law with its parameters{both}.')
        if self.fit and (self.parameters or self.module):
            raise ValueError("a fit brings its own parameters and module. Remove them, or give a law.")
        return self


class Layer(Behaviour):
    name: Name = ""
    thickness: Annotated[Number, Field(gt=0, le=1e4)]
    unit_weight: Positive
    weights: list[NotNegative] | None = None
    given: dict[str, Condition] = Field(default_factory=dict)
    placed: Annotated[Name | None, BeforeValidator(_placed)] = None
    unloading: Behaviour | None = None
    preload: Annotated[Condition, within(0, 1e6)] | None = None
    ocr: Annotated[Condition, within(1, 1e3)] | None = None
    fluctuation: Fluctuation = Field(default_factory=Fluctuation)
    su: Annotated[Condition, within(0.1, 1e4)] | None = None
    phi: Annotated[Number, Field(ge=10, le=55)] | None = None
    cv: Annotated[Rate, within(1e-3, 1e7, ", in m²/year; 1e-8 m²/s is 0.316 m²/year")] | None = None
    ch: Annotated[Condition, within(1e-3, 1e7, ", in m²/year; 1e-8 m²/s is 0.316 m²/year")] | None = None
    cv_power: Annotated[Condition, within(-3, 3)] | None = None
    anisotropy: Annotated[Condition, within(0.01, 1e3)] | None = None
    C_alpha: Annotated[Rate, within(0, 0.15, ", as strain for a tenfold time, not percent")] | None = None
    creep: Annotated[Condition, within(0, 0.05, ", as strain for a tenfold age, not percent")] | None = None

    @property
    def properties(self) -> dict[str, Condition]:
        """Everything that may have a profile or a deviation, by its key in the file; `given` first."""
        found = {f"given.{name}": condition for name, condition in self.given.items()}
        for prefix, part in (("", self), ("unloading.", self.unloading)):
            found |= {
                f"{prefix}parameters.{name}": x for name, x in ((part and part.parameters) or {}).items()
            }
        own = ("preload", "ocr", "cv", "cv_power", "ch", "anisotropy", "C_alpha", "creep")
        return found | {name: x for name in own if (x := getattr(self, name)) is not None}

    @property
    def is_preloaded(self) -> bool:
        """Whether `preload` or `ocr` says so."""
        stated = ((self.preload, 0), (self.ocr, 1))
        return any(x is not None and (x.sd or max(x.mean) > least) for x, least in stated)

    @property
    def fits(self) -> list[Any]:
        """Every fit that it names, as a path or a `Fit`."""
        lines = [fit for part in (self, self.unloading) if part for fit in part.fit or ()]
        return lines + [rate.fit for rate in (self.cv, self.C_alpha) if rate and rate.fit]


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
        x, y = np.abs(x - self.x) - 1e-9, np.abs(y - self.y) - 1e-9
        if self.radius:
            return np.hypot(x, y) <= self.radius
        return (x <= (self.width or np.inf) / 2) & (y <= (self.length or np.inf) / 2)


Loads = Annotated[list[Load], BeforeValidator(as_list)]


class Stage(Section):
    """`load` is all that stands on the ground at the end of the stage."""

    name: Name
    load: Loads = Field(default_factory=list)
    water_table: Position | None = None
    start: Day | None = None
    duration: Day = 0.0


class Point(Section):
    name: Name = ""
    x: Position = 0.0
    y: Position = 0.0
    depth: NotNegative = 0.0


class Smear(Section):
    """The disturbed zone round a drain. `ratio` is the soil's horizontal permeability over the zone's."""

    diameter: Positive
    ratio: Annotated[Number, Field(ge=1, le=100)]


class Vacuum(Section):
    pressure: Annotated[Number, Field(gt=0, le=100)]
    start: Day
    end: Day
    membrane: bool = False


class Drains(Section):
    spacing: Annotated[Number, Field(gt=0, le=100)]
    pattern: Literal["square", "triangular"]
    diameter: Positive
    depth: Positive | None = None
    start: Day = 0.0
    smear: Smear | None = None
    vacuum: Vacuum | None = None

    @property
    def reach(self) -> float:
        """The diameter of the cylinder of soil that one drain serves."""
        area = self.spacing**2 * (1.0 if self.pattern == "square" else 3**0.5 / 2)
        return float(np.sqrt(4 * area / np.pi))


class Measurement(Section):
    stage: Name | None = None
    time: Day | None = None
    settlement: Position
    sd: Annotated[Number, Field(ge=1e-6, le=1e3)]
    point: Name | None = None
    since: Name | None = None
    finished: bool = False

    @model_validator(mode="after")
    def _dated(self) -> "Measurement":
        if self.stage is None and self.time is None:
            raise ValueError("give the time of the reading in days, or the stage that it ends.")
        return self


class Plate(Section):
    """A file of readings. `columns`, `units` and `dates` are for the reader, where it asks."""

    file: Path
    name: Name | None = None
    point: Name | None = None
    sd: Annotated[Number, Field(ge=1e-4, le=0.3)] = 0.01
    zeroed: Day | None = None
    until: Day | None = None
    columns: dict[str, str] | None = None
    units: dict[str, str] | None = None
    dates: Literal["day-first", "month-first"] | None = None


class FieldFactor(Section):
    """Settlement in the field over that from laboratory tests: lognormal."""

    mean: Positive = 1.0
    sd: NotNegative


class Overfill(Section):
    probability: Probability = 0.9
    unit_weight: Positive | None = None
    covers: Literal["all", "after handover"] = "all"


class Handover(Section):
    """On a `day`, or at the end of a `stage`. `limit` is on the settlement that follows."""

    day: Day | None = None
    stage: Name | None = None
    limit: Positive | None = None

    @model_validator(mode="before")
    @classmethod
    def _short(cls, value: Any) -> Any:
        if isinstance(value, Mapping | Handover):
            return value
        return {"stage" if isinstance(value, str) else "day": value}

    @model_validator(mode="after")
    def _one_moment(self) -> "Handover":
        if (self.day is None) == (self.stage is None):
            raise ValueError("give either a day, or the stage at whose end it comes.")
        return self


class Removal(Section):
    """`stage` is the one that takes the surcharge off."""

    stage: Name
    probability: Probability = 0.9


def _buoyancy(value: Any) -> Any:
    return WATER * value if isinstance(value, bool) else value


class Site(Section):
    """A site file. After `read_site`, names are filled in, and `point` and `stages` are never empty."""

    format: Literal[1] = 1
    water_table: Position | None = None
    buoyancy: Annotated[float, BeforeValidator(_buoyancy), Field(ge=0, le=WATER)] = 0.0
    poisson: Annotated[Number, Field(ge=0, le=0.5)] = 0.3
    limit: Positive | None = None
    field_factor: FieldFactor | None = None
    day_zero: datetime.date | None = None
    times: Annotated[list[Day], BeforeValidator(as_list)] = Field(default_factory=list)
    end: Positive | None = None
    base: Literal["drained", "sealed"] = "drained"
    reference_time: Annotated[Number, Field(ge=1e-3, le=1e5)] = 1.0
    handover: Handover | None = None
    layer: Annotated[list[Layer], BeforeValidator(as_list), Field(min_length=1)]
    drains: Drains | None = None
    stage: Annotated[list[Stage], BeforeValidator(as_list)] = Field(default_factory=list)
    load: Loads = Field(default_factory=list)
    point: Annotated[list[Point], BeforeValidator(as_list)] = Field(default_factory=list)
    measurement: Annotated[list[Measurement], BeforeValidator(as_list)] = Field(default_factory=list)
    plate: Annotated[list[Plate], BeforeValidator(as_list)] = Field(default_factory=list)
    overfill: Overfill | None = None
    removal: Removal | None = None
    _path: Path | None = PrivateAttr(None)
    _default_points: bool = PrivateAttr(False)

    @property
    def has_default_points(self) -> bool:
        """Whether the file names no point, so that there is one under each load."""
        return self._default_points

    @property
    def source(self) -> str:
        return str(self._path or "the site")

    @property
    def folder(self) -> Path:
        """What paths in the file are relative to."""
        return self._path.parent if self._path else Path()

    @property
    def tops(self) -> np.ndarray:
        """The depth of each layer's top, and last of the base."""
        return np.cumsum([0.0, *(layer.thickness for layer in self.layer)])

    @property
    def stages(self) -> list[Stage]:
        """Every stage in order: the fill of `placed = true`, those of the file, and `[load]`."""
        unnamed = {layer.placed for layer in self.layer} - {stage.name for stage in self.stage}
        first = [Stage(name=FILL)] if FILL in unnamed else []
        return [*first, *self.stage, *([Stage(name=LOAD, load=self.load)] if self.load else [])]

    @property
    def water_tables(self) -> list[float]:
        """Its depth before the works and after each stage; infinite where the ground is dry."""
        depths = [np.inf if self.water_table is None else self.water_table]
        for stage in self.stages:
            depths.append(depths[-1] if stage.water_table is None else stage.water_table)
        return depths

    @property
    def placings(self) -> np.ndarray:
        """How many stages have ended once each layer is in place."""
        order = {stage.name: i for i, stage in enumerate(self.stages, start=1)}
        return np.array([order[layer.placed] if layer.placed else 0 for layer in self.layer])

    @property
    def ground_level(self) -> float:
        """The depth of the surface before the works."""
        return sum(layer.thickness for layer in self.layer if layer.placed)

    @property
    def ramps(self) -> np.ndarray:
        """The days on which each stage's change begins and ends: (stage, 2)."""
        days, last = [], 0.0
        for stage in self.stages:
            start = last if stage.start is None else stage.start
            days.append((start, last := start + stage.duration))
        return np.array(days)

    @property
    def creeps(self) -> bool:
        return any(layer.C_alpha or layer.creep for layer in self.layer)

    @property
    def has_time(self) -> bool:
        days = [self.end, self.handover and self.handover.day, *(each.time for each in self.measurement)]
        dated = any(day is not None for day in days) or self.ramps.any()
        return bool(dated or self.times or self.plate or self.creeps or any(x.cv for x in self.layer))

    @property
    def handed_over(self) -> Handover | None:
        """The handover; by default, where `[load]` follows other stages, just before it."""
        if self.handover or not self.load or len(self.stages) == 1:
            return self.handover
        return Handover(stage=self.stages[-2].name)

    def stage_index(self, name: str) -> int:
        return [stage.name for stage in self.stages].index(name)

    def point_index(self, name: str | None) -> int:
        return [point.name for point in self.point].index(name) if name else 0

    @property
    def files(self) -> list[Path]:
        """The site's own file, and those of the fits, modules and readings that it names."""
        modules = [part.module for layer in self.layer for part in (layer, layer.unloading) if part]
        named = [
            *(fit for layer in self.layer for fit in layer.fits),
            *modules,
            *(x.file for x in self.plate),
        ]
        paths = [name.path if isinstance(name, Fit) else self.folder / name for name in named if name]
        return [path for path in (self._path, *paths) if path]
