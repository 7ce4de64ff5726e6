"""The kinds of value that the keys of a site take."""

import math
import os
from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from soilbayes.files import Section
from soilbayes.posterior.fit import Fit

WATER = 9.81
YEAR = 365.25
# Conditions that a site gives a law: where it starts, its depth below the original ground, the stress there
# before the works, the ratio of the stress increments, and the stress from which it is unloaded.
START, DEPTH, IN_SITU, RATIO, PEAK = "sigma1_start", "depth", "sigma_v0", "K", "sigma_u"


def as_list(value: Any) -> Any:
    value = value.tolist() if isinstance(value, np.ndarray) else value
    return value if value is None or isinstance(value, list | tuple) else [value]


def _number(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("write a number, not true or false.")
    return value


def _pair(value: Any) -> Any:
    value = as_list(value)
    if len(value) not in (1, 2):
        raise ValueError("write one depth, or those at the layer's top and base.")
    return [value[0], value[-1]]


def _fit(value: Any) -> Any:
    if not isinstance(value, str | os.PathLike | Fit):
        raise ValueError(f'write the path of a fit in quotes, such as "fit.nc", not {value!r}.')
    return value


Number = Annotated[float, BeforeValidator(_number)]
Positive = Annotated[Number, Field(gt=0, le=1e6)]
NotNegative = Annotated[Number, Field(ge=0, le=1e6)]
Position = Annotated[Number, Field(ge=-1e8, le=1e8)]
Head = Annotated[list[Position], BeforeValidator(_pair)]
Probability = Annotated[Number, Field(gt=0, lt=1)]
Day = NotNegative
Name = Annotated[str, Field(min_length=1), AfterValidator(lambda text: " ".join(text.split()))]
FitName = Annotated[Any, AfterValidator(_fit)]


def lognormal(deviation: np.ndarray | float, normal: np.ndarray) -> np.ndarray:
    """Positive numbers with a mean of one and this deviation, from standard normal ones."""
    variance = np.log1p(np.square(deviation))
    return np.exp(np.sqrt(variance) * normal - variance / 2)


class Condition(Section):
    """A property of a layer: a value, a profile with depth, either with a deviation, or a category."""

    mean: Annotated[list[Any], BeforeValidator(as_list)]
    sd: Annotated[Number, Field(ge=0, le=1e12)] = 0.0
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


class Rate(Condition):
    """cv or C_alpha: as a `Condition`, or from a `fit`."""

    mean: Annotated[list[Any], BeforeValidator(as_list)] = Field(default_factory=lambda: [1.0])
    fit: FitName | None = None

    @model_validator(mode="after")
    def _one_source(self) -> "Rate":
        if self.model_fields_set != {"fit"} and ("mean" not in self.model_fields_set or self.fit):
            raise ValueError('write a number, { mean = ..., sd = ... }, or { fit = "..." } alone.')
        return self


def within(low: float, high: float, hint: str = "") -> AfterValidator:
    """The check that a condition is a number from `low` to `high` at every depth."""

    def check(condition: Condition) -> Condition:
        if getattr(condition, "fit", None):
            return condition
        for x in condition.mean:
            if isinstance(x, str) or not math.isfinite(x):
                raise ValueError(f"write a number, not {x!r}.")
            if not low <= x <= high:
                raise ValueError(f"{x:g} must be from {low:g} to {high:g}{hint}.")
        return condition

    return AfterValidator(check)
