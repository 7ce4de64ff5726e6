"""The keys of a site file: those at its top, its points and readings, and what it asks."""

import datetime
from collections.abc import Mapping
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, PrivateAttr, model_validator

from soilbayes.files import Section
from soilbayes.ground.site.layers import FILL, Layer
from soilbayes.ground.site.values import (
    WATER,
    Day,
    Name,
    NotNegative,
    Number,
    Position,
    Positive,
    Probability,
    as_list,
)
from soilbayes.ground.site.works import Drains, Load, Loads, Stage
from soilbayes.posterior.fit import Fit

# The name of the stage that `[load]` stands for.
LOAD = "load"


class Point(Section):
    name: Name = ""
    x: Position = 0.0
    y: Position = 0.0
    depth: NotNegative = 0.0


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
    if not isinstance(value, int | float) or not 0 <= value <= 10.5:
        raise ValueError("write true, or the weight that fill loses under water, in kN/m³.")
    return value


class Site(Section):
    """A site file. After `read_site`, names are filled in, and `point` and `stages` are never empty."""

    format: Literal[1] = 1
    water_table: Position | None = None
    unit_weight_water: Annotated[Number, Field(ge=9.5, le=10.5)] = WATER
    initial_pressure: NotNegative = 0.0
    buoyancy: Annotated[Any, AfterValidator(_buoyancy)] = False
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

    @cached_property
    def tops(self) -> np.ndarray:
        """The depth of each layer's top, and last of the base."""
        return np.cumsum([0.0, *(layer.thickness for layer in self.layer)])

    @cached_property
    def overburden(self) -> np.ndarray:
        """The weight of the layers above each of `tops`, if all were above the water, and if below it."""
        weights = [(x.thickness * x.unit_weight, x.thickness * x.wet_weight) for x in self.layer]
        return np.cumsum([(0.0, 0.0), *weights], 0).T

    @cached_property
    def stages(self) -> list[Stage]:
        """The fill of `placed = true`, the stages of the file, and `[load]`; each with all its loads."""
        unnamed = {layer.placed for layer in self.layer} - {stage.name for stage in self.stage}
        found = [Stage(name=FILL)] if FILL in unnamed else []
        for stage in self.stage:
            kept = found[-1].load if found and stage.keep_loads else []
            found.append(stage.model_copy(update={"load": [*kept, *stage.load]}) if kept else stage)
        return [*found, *([Stage(name=LOAD, load=self.load)] if self.load else [])]

    @cached_property
    def strata(self) -> list[int]:
        """The number of each layer's stratum. Unnamed neighbours of one soil are one stratum."""

        def soil(layer: Layer) -> object:
            if layer.fit:
                return layer.fit, layer.given, layer.fluctuation
            return layer.law, layer.properties, layer.fluctuation

        names, found = [layer.stratum for layer in self.layer], [0]
        for i, (above, layer) in enumerate(pairwise(self.layer), start=1):
            joins = not above.stratum and soil(above) == soil(layer)
            first = names.index(layer.stratum) if layer.stratum else i - 1 if joins else i
            found.append(found[first] if first < i else max(found) + 1)
        return found

    @cached_property
    def water_tables(self) -> list[float]:
        """Its depth before the works and after each stage; infinite where the ground is dry."""
        depths = [np.inf if self.water_table is None else self.water_table]
        for stage in self.stages:
            depths.append(depths[-1] if stage.water_table is None else stage.water_table)
        return depths

    @cached_property
    def heads(self) -> np.ndarray:
        """The depths of the piezometric level, (1 + stage, layer, top and base); NaN for the water table."""
        found = [{layer.name: layer.head or [np.nan] * 2 for layer in self.layer}]
        for stage in self.stages:
            found.append(found[-1] | stage.heads)
        return np.array([list(each.values()) for each in found])

    @property
    def buoyant_loss(self) -> float:
        """The unit weight that fill loses as it sinks below the water."""
        return self.unit_weight_water if self.buoyancy is True else float(self.buoyancy)

    @cached_property
    def placings(self) -> np.ndarray:
        """How many stages have ended once each layer is in place."""
        order = {stage.name: i for i, stage in enumerate(self.stages, start=1)}
        return np.array([order[layer.placed] if layer.placed else 0 for layer in self.layer])

    @property
    def ground_level(self) -> float:
        """The depth of the surface before the works."""
        return sum(layer.thickness for layer in self.layer if layer.placed)

    @cached_property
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
        return bool(dated or self.times or self.plate or self.creeps or self.consolidates)

    @property
    def consolidates(self) -> bool:
        return any(layer.consolidates for layer in self.layer)

    @property
    def handed_over(self) -> Handover | None:
        """The handover; by default, where `[load]` follows other stages, just before it."""
        if self.handover or not self.load or len(self.stages) == 1:
            return self.handover
        return Handover(stage=self.stages[-2].name)

    def with_load(self, extra: Load) -> "Site":
        """The same, with one more load in the last stage."""
        *earlier, last = self.stages
        other = self.model_copy()
        other.stages = [*earlier, last.model_copy(update={"load": [*last.load, extra]})]
        return other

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
