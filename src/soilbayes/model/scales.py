"""The scales on which a parameter is linked, sampled and scattered."""

import math
from dataclasses import dataclass

import numpy as np

from soilbayes.errors import InputError
from soilbayes.laws.arrays import Array, Namespace
from soilbayes.laws.base import Parameter

Z95 = 1.959964


@dataclass(frozen=True)
class Scale:
    """A map from a domain onto the whole real line."""

    kind: str
    lower: float = 0.0
    upper: float = 1.0

    @classmethod
    def of(cls, parameter: Parameter, kind: str | None = None) -> "Scale":
        """The parameter's own scale, or `kind`; a log or logit of its own takes its bounds."""
        if kind in (None, parameter.scale) and parameter.scale != "natural":
            return cls(parameter.scale, parameter.lower, parameter.upper)
        return cls(kind or "natural")

    def forward(self, xp: Namespace, value: Array) -> Array:
        if self.kind == "natural":
            return value
        above = xp.log(value - self.lower)
        return above if self.kind == "log" else above - xp.log(self.upper - value)

    def back(self, xp: Namespace, scaled: Array) -> Array:
        if self.kind == "natural":
            return scaled
        if self.kind == "log":
            return self.lower + xp.exp(scaled)
        return self.lower + (self.upper - self.lower) / (1 + xp.exp(-scaled))

    def normal(self, ends: tuple[float, float], key: str) -> tuple[float, float]:
        """Mean and deviation, on this scale, of the normal prior whose central 95 % is `ends`."""
        with np.errstate(all="ignore"):
            low, high = (float(self.forward(np, end)) for end in ends)
        if not (math.isfinite(low) and math.isfinite(high)):
            top = f" and below {self.upper:g}" if self.kind == "logit" else ""
            raise InputError(f"{key}: {list(ends)} must lie above {self.lower:g}{top}.")
        return (low + high) / 2, (high - low) / (2 * Z95)

    def write(self, text: str) -> str:
        """`text` on this scale, for a formula."""
        if self.kind == "log":
            return f"ln({text} - {self.lower:g})" if self.lower else f"ln({text})"
        return f"logit({text})" if self.kind == "logit" else text


NATURAL = Scale("natural")
LOG = Scale("log")
