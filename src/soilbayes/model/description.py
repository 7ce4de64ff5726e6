"""The model file: its keys, and finding and reading one."""

import math
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, model_validator

from soilbayes.errors import InputError, unknown
from soilbayes.files import PathLike, Section, bundled, check_format, read_toml, validated
from soilbayes.laws.base import Law
from soilbayes.laws.registry import law_from
from soilbayes.laws.trust import check_local

FORMAT = 3


def _as_range(value: Any) -> Any:
    pair = [value, value] if isinstance(value, int | float) else value
    numbers = isinstance(pair, list | tuple) and all(type(end) in (int, float) for end in pair)
    if not numbers or len(pair) != 2 or pair[0] > pair[1]:
        raise ValueError(f"write [low, high] for a 95 % range, or one number to fix it, not {value!r}.")
    return pair


Range = Annotated[tuple[float, float], BeforeValidator(_as_range)]
type Form = Literal["constant", "proportional", "linear", "quadratic", "power", "porosity", "categorical"]


class Term(Section):
    """How a parameter changes with one covariate."""

    link: Form = "constant"
    on: str | None = None
    unless: str | None = None
    coefficients: list[str] | None = None
    slope: Range | None = None
    curvature: Range | None = None
    about: float | None = None

    @model_validator(mode="after")
    def _has_covariate(self) -> "Term":
        if self.link == "constant" and self.on:
            raise ValueError(f'a constant link takes no covariate. Remove on = "{self.on}", or set link.')
        if self.slope and self.link in ("constant", "proportional"):
            raise ValueError(f"a {self.link} link has no slope of its own. Remove slope, or change link.")
        if self.curvature and self.link != "quadratic":
            raise ValueError('only link = "quadratic" has a curvature. Remove it, or change link.')
        if self.about is not None and self.link in ("constant", "proportional", "categorical"):
            raise ValueError(f"a {self.link} link is not written about a value. Remove about.")
        if self.about is not None and self.about <= 0 and self.link in ("power", "porosity"):
            raise ValueError(f"about must be above zero in a {self.link} link.")
        if self.link != "constant" and not self.on:
            raise ValueError(f'a {self.link} link needs its covariate, such as on = "Dr".')
        return self


class Multiple(Section):
    """A prior as multiples of something that index tests give, for use where they do."""

    of: Literal["e_min", "e_max", "e_min/e_max"]
    prior: Range


class ParameterSection(Term):
    """One parameter: fixed, or a link and its prior. `terms` are added to the first link."""

    fixed: float | None = None
    fixed_with: str | None = None
    scale: Literal["natural", "log", "logit"] | None = None
    prior: Range | None = None
    prior_of: str | None = None
    positive: bool = False
    times: Multiple | None = None
    terms: list[Term] = Field(default_factory=list)

    @model_validator(mode="after")
    def _has_prior(self) -> "ParameterSection":
        if self.fixed is None and self.prior is None:
            raise ValueError("give prior = [low, high], or fixed = a value.")
        if self.fixed_with and (self.fixed is None or self.prior is None):
            raise ValueError("fixed_with chooses between fixed and prior. Give both.")
        if self.positive and (self.link, self.scale, bool(self.prior_of)) != ("quadratic", "natural", True):
            raise ValueError('positive is for a quadratic link with scale = "natural" and prior_of.')
        return self


class ChannelSection(Section):
    """One measured channel: the priors of its reading noise and of the law's misfit."""

    form: Literal["walk", "scaled", "peak", "proportional", "absolute", "confined"]
    noise: Range
    misfit: Range
    length: Range = (0.5, 5.0)


class DataSection(Section):
    lowest: float = Field(default=0.0, ge=0)
    highest: float | None = Field(default=None, gt=0)
    points: int = Field(default=30, ge=3, le=200)
    unloading: bool | None = None
    deepest_unloading: float | None = Field(default=None, gt=0, lt=1)

    @property
    def upper(self) -> float:
        return math.inf if self.highest is None else self.highest


class Undrained(Section):
    """What replaces the same sections of the file where every test is undrained."""

    parameters: dict[str, ParameterSection] = Field(default_factory=dict)
    scatter: dict[str, Range] = Field(default_factory=dict)


class Seen(Section):
    """A covariate in the tests that priors were learnt from: its range, and evenly likely values."""

    range: Range
    usual: list[float] = Field(min_length=1)


class Learnt(Section):
    """What the priors were learnt from. Each of `stresses` is an e0, and the range of its loads."""

    sources: str
    sites: int
    tests: int
    covariates: dict[str, Seen] = Field(default_factory=dict)
    stresses: list[tuple[float, float, float]] = Field(default_factory=list)


class Description(Section):
    """A model file, checked key by key. docs/models.md explains the keys."""

    format: Literal[1, 2, 3] = 3
    law: str
    module: str | None = None
    soils: list[str] = Field(default_factory=list)
    drop_covariates: bool = True
    drop_constant: bool = False
    strata: bool = True
    tails: Literal["normal", "heavy"] = "normal"
    data: DataSection = Field(default_factory=DataSection)
    constants: dict[str, float] = Field(default_factory=dict)
    parameters: dict[str, ParameterSection]
    scatter: dict[str, Range] = Field(default_factory=dict)
    scatter_unless: dict[str, dict[str, Range]] = Field(default_factory=dict)
    between: dict[str, Range] = Field(default_factory=dict)
    undrained: Undrained | None = None
    channels: dict[str, ChannelSection] = Field(default_factory=dict)
    learnt: Learnt | None = None

    def find_law(self) -> Law:
        return law_from(self.module, self.law)


def built_in_models() -> dict[str, Path]:
    return {path.stem: path for path in sorted(bundled("models").glob("*.toml"))}


def model_path(model: PathLike) -> Path:
    """The file of a built-in model's name, or the path itself."""
    known = built_in_models()
    if str(model) in known:
        return known[str(model)]
    if not Path(model).is_file() and not str(model).lower().endswith(".toml"):
        raise InputError(unknown("model", str(model), known) + " Or give the path of a TOML file.")
    return Path(model)


def read_description(model: PathLike) -> Description:
    """Read a built-in model by its name, or a TOML file."""
    path = model_path(model)
    content = read_toml(path)
    check_format(content.get("format"), FORMAT, model)
    description = validated(Description, content, model)
    if description.module and description.module.endswith(".py"):
        check_local(description.module)
        description.module = str((path.parent / description.module).resolve())
    return description
