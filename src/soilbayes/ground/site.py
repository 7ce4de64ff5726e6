"""The site file: its keys, and reading one. docs/sites.md explains them."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, PrivateAttr, model_validator

from soilbayes.errors import InputError
from soilbayes.files import PathLike, Section, check_format, read_toml, validated
from soilbayes.ground.site_checks import check_layers, check_stages
from soilbayes.posterior.fit import Fit

FORMAT = 1
# The names of the stages that `placed = true` and `[load]` stand for.
FILL, LOAD = "fill", "load"
SIZES = {
    "uniform": (),
    "strip": ("width",),
    "circle": ("radius",),
    "rectangle": ("width", "length"),
    "embankment": ("width", "crest"),
}


def _listed(value: Any) -> Any:
    value = value.tolist() if isinstance(value, np.ndarray) else value
    return value if value is None or isinstance(value, list | tuple) else [value]


def _number(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("write a number, not true or false.")
    return value


def _fit(value: Any) -> Any:
    if not isinstance(value, str | os.PathLike | Fit):
        raise ValueError(f'write the path of a fit in quotes, such as "fit.nc", not {value!r}.')
    return value


def _placed(value: Any) -> Any:
    if not isinstance(value, bool | str):
        raise ValueError(f"write true, or the name of a stage in quotes, not {value!r}.")
    return (FILL if value else None) if isinstance(value, bool) else value


Number = Annotated[float, BeforeValidator(_number)]
Positive = Annotated[Number, Field(gt=0, le=1e6)]
NotNegative = Annotated[Number, Field(ge=0, le=1e6)]
Position = Annotated[Number, Field(ge=-1e8, le=1e8)]
Name = Annotated[str, Field(min_length=1), AfterValidator(lambda text: " ".join(text.split()))]


class Condition(Section):
    """A covariate of a layer: a value, a profile with depth, either with a deviation, or a category."""

    mean: Annotated[list[Any], BeforeValidator(_listed)]
    sd: NotNegative = 0.0
    depth: list[NotNegative] | None = None

    @model_validator(mode="before")
    @classmethod
    def _short(cls, value: Any) -> Any:
        return value if isinstance(value, Mapping | Condition) else {"mean": value}

    @model_validator(mode="after")
    def _whole(self) -> "Condition":
        numeric = all(isinstance(x, int | float | np.number) and not isinstance(x, bool) for x in self.mean)
        if not self.mean or not (numeric or (self.is_text and len(self.mean) == 1 and not self.sd)):
            raise ValueError("write a number, [top, bottom], or { mean = ..., sd = ... }.")
        if self.depth is not None and (len(self.depth) != len(self.mean) or np.any(np.diff(self.depth) <= 0)):
            raise ValueError("depth needs one entry for each of mean, each deeper than the last.")
        return self

    @property
    def is_text(self) -> bool:
        return isinstance(self.mean[0], str)

    def knots(self, top: float, bottom: float) -> np.ndarray:
        """The depths at which the values apply."""
        return np.array(self.depth) if self.depth else np.linspace(top, bottom, len(self.mean))


class Fluctuation(Section):
    """Scales of fluctuation, in metres. One that is left out is infinite."""

    vertical: Positive | None = None
    horizontal: Positive | None = None

    @model_validator(mode="before")
    @classmethod
    def _short(cls, value: Any) -> Any:
        return value if isinstance(value, Mapping | Fluctuation) else {"vertical": value}


class Behaviour(Section):
    """Where a stress-strain line comes from: fits, or a law with known parameters."""

    fit: Annotated[list[Annotated[Any, AfterValidator(_fit)]] | None, BeforeValidator(_listed)] = None
    law: str | None = None
    parameters: dict[str, Number] | None = None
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
    preload: NotNegative = 0.0
    ocr: Annotated[Number, Field(ge=1, le=1e3)] = 1.0
    fluctuation: Fluctuation = Field(default_factory=Fluctuation)


class Load(Section):
    """A flexible load, centred on (x, y). Strips and embankments run along y."""

    kind: Literal["uniform", "strip", "circle", "rectangle", "embankment"] = "uniform"
    pressure: NotNegative
    width: Positive | None = None
    length: Positive | None = None
    radius: Positive | None = None
    crest: NotNegative | None = None
    x: Position = 0.0
    y: Position = 0.0

    @model_validator(mode="after")
    def _sized(self) -> "Load":
        for key in ("width", "length", "radius", "crest"):
            if key in SIZES[self.kind] and getattr(self, key) is None:
                raise ValueError(f'kind = "{self.kind}" needs {key}, in metres. Add it.')
            if key not in SIZES[self.kind] and getattr(self, key) is not None:
                raise ValueError(f'kind = "{self.kind}" takes no {key}. Remove it, or change kind.')
        if self.crest and self.width and self.crest > self.width:
            raise ValueError("crest cannot exceed width, which is measured from toe to toe.")
        return self


Loads = Annotated[list[Load], BeforeValidator(_listed)]


class Stage(Section):
    """`load` is all that stands on the ground at the end of the stage."""

    name: Name
    load: Loads = Field(default_factory=list)


class Point(Section):
    name: Name = ""
    x: Position = 0.0
    y: Position = 0.0
    depth: NotNegative = 0.0


class Measurement(Section):
    stage: Name
    settlement: Position
    sd: Annotated[Number, Field(ge=1e-6, le=1e3)]
    point: Name | None = None
    since: Name | None = None


class FieldFactor(Section):
    """Settlement in the field over that from laboratory tests: lognormal."""

    mean: Positive = 1.0
    sd: NotNegative


class Overfill(Section):
    probability: Annotated[Number, Field(gt=0, lt=1)] = 0.9
    unit_weight: Positive | None = None


class Site(Section):
    """A site file. After `read_site`, names are filled in, and `point` and `stages` are never empty."""

    format: Literal[1] = 1
    water_table: Position | None = None
    poisson: Annotated[Number, Field(ge=0, le=0.5)] = 0.3
    limit: Positive | None = None
    field_factor: FieldFactor | None = None
    layer: Annotated[list[Layer], BeforeValidator(_listed), Field(min_length=1)]
    stage: Annotated[list[Stage], BeforeValidator(_listed)] = Field(default_factory=list)
    load: Loads = Field(default_factory=list)
    point: Annotated[list[Point], BeforeValidator(_listed)] = Field(default_factory=list)
    measurement: Annotated[list[Measurement], BeforeValidator(_listed)] = Field(default_factory=list)
    overfill: Overfill | None = None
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
    def files(self) -> list[Path]:
        """The site's own file, and those of the fits and modules that it names."""
        parts = [part for layer in self.layer for part in (layer, layer.unloading) if part]
        named = [name for part in parts for name in (*(part.fit or ()), part.module)]
        paths = [name.path if isinstance(name, Fit) else self.folder / name for name in named if name]
        return [path for path in (self._path, *paths) if path]


type SiteLike = Site | PathLike | Mapping[str, Any]


def read_site(site: SiteLike) -> Site:
    """Read and check a site file, or a dictionary of the same shape, whose fits may be `Fit` objects."""
    if isinstance(site, Site):
        return site
    path = None if isinstance(site, Mapping) else Path(site)
    content = dict(site) if isinstance(site, Mapping) else read_toml(site)
    source = str(path or "the site")
    check_format(content.get("format", FORMAT), FORMAT, source)
    try:
        found = validated(Site, content, source)
    except InputError as error:
        # A single table is checked as a list of one, which the user did not write.
        single = isinstance(content.get("load"), Mapping)
        raise InputError(str(error).replace(": load[1]", ": load") if single else str(error)) from None
    found._path = path
    try:
        _name(found)
        check_layers(found)
        check_stages(found)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    return found


def _name(site: Site) -> None:
    if not site.point:
        loads = [load for stage in site.stages[::-1] for load in stage.load if load.kind != "uniform"]
        centres = dict.fromkeys((load.x, load.y) for load in loads) or [(0.0, 0.0)]
        site.point = [
            Point(name=f"centre {i + 1}" if i else "centre", x=x, y=y) for i, (x, y) in enumerate(centres)
        ]
        site._default_points = True
    tables: dict[str, list[Any]] = {"layer": site.layer, "point": site.point, "stage": site.stage}
    for key, items in tables.items():
        taken = {LOAD} if key == "stage" and site.load else set()
        for i, item in enumerate(items, start=1):
            item.name = item.name or f"{key} {i}"
            if item.name in taken:
                raise InputError(f"{key}[{i}].name: '{item.name}' is taken. Choose another name.")
            taken.add(item.name)
