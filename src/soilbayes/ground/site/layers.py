"""The keys of a layer."""

from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from soilbayes.files import Section
from soilbayes.ground.site.values import (
    Condition,
    FitName,
    Head,
    Name,
    NotNegative,
    Number,
    Positive,
    Rate,
    as_list,
    within,
)

# The name of the stage that `placed = true` stands for.
FILL = "fill"
Scale = Annotated[float, Field(gt=0, allow_inf_nan=True, strict=True)]


def _placed(value: Any) -> Any:
    if not isinstance(value, bool | str):
        raise ValueError(f"write true, or the name of a stage in quotes, not {value!r}.")
    return (FILL if value else None) if isinstance(value, bool) else value


class Fluctuation(Section):
    """Scales of fluctuation, in metres. One number is the vertical scale, and `inf` alone is both."""

    vertical: Scale = 2.0
    horizontal: Scale = 40.0

    @model_validator(mode="before")
    @classmethod
    def _short(cls, value: Any) -> Any:
        if isinstance(value, Mapping | Fluctuation):
            return value
        return {"vertical": value} | ({"horizontal": value} if value == np.inf else {})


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
    stratum: Name | None = None
    thickness: Annotated[Number, Field(gt=0, le=1e4)]
    unit_weight: Positive
    saturated_unit_weight: Positive | None = None
    head: Head | None = None
    weights: list[NotNegative] | None = None
    given: dict[str, Condition] = Field(default_factory=dict)
    placed: Annotated[Name | None, BeforeValidator(_placed)] = None
    unloading: Behaviour | None = None
    preload: Annotated[Condition, within(0, 1e6)] | None = None
    ocr: Annotated[Condition, within(1, 1e3)] | None = None
    fluctuation: Fluctuation | None = None
    su: Annotated[Condition, within(0.1, 1e4)] | None = None
    phi: Annotated[Number, Field(ge=10, le=55)] | None = None
    cv: Annotated[Rate, within(1e-3, 1e7, ", in m²/year; 1e-8 m²/s is 0.316 m²/year")] | None = None
    ch: Annotated[Condition, within(1e-3, 1e7, ", in m²/year; 1e-8 m²/s is 0.316 m²/year")] | None = None
    cv_power: Annotated[Condition, within(-3, 3)] | None = None
    k: Annotated[Condition, within(1e-14, 1, ", in m/s")] | None = None
    k_strain: Annotated[Condition, within(0.01, 100, ", as strain, not percent")] | None = None
    anisotropy: Annotated[Condition, within(0.01, 1e3)] | None = None
    C_alpha: Annotated[Rate, within(0, 0.3, ", as strain per log cycle of time, not percent")] | None = None
    creep: Annotated[Condition, within(0, 0.05, ", as strain per log cycle of age, not percent")] | None = (
        None
    )

    @property
    def properties(self) -> dict[str, Condition]:
        """Everything that may have a profile or a deviation, by its key in the file; `given` first."""
        found = {f"given.{name}": condition for name, condition in self.given.items()}
        for prefix, part in (("", self), ("unloading.", self.unloading)):
            found |= {
                f"{prefix}parameters.{name}": x for name, x in ((part and part.parameters) or {}).items()
            }
        own = ("preload", "ocr", "cv", "cv_power", "ch", "k", "k_strain", "anisotropy", "C_alpha", "creep")
        return found | {name: x for name in own if (x := getattr(self, name)) is not None}

    @property
    def consolidates(self) -> bool:
        """Whether its water takes time to leave."""
        return bool(self.cv or self.k)

    @property
    def wet_weight(self) -> float:
        return self.saturated_unit_weight or self.unit_weight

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
