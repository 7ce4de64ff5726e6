"""What the tests covered: it centres the links, and bounds where predictions need no warning."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from soilbayes.lab.specimen import Covariates, Curve, TableRow
from soilbayes.laws.base import Law

# A covariate that varies by less than this share of its size counts as constant.
CONSTANT = 0.02


@dataclass(frozen=True)
class Tested:
    """Each covariate's value in every test that has it, and the range of the driving stress or strain.

    `channels` are those that were measured; a parameter table has none.
    """

    __test__ = False

    covariates: dict[str, list[Any]]
    drive: tuple[float, float] | None = None
    channels: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, tests: Sequence[Curve | TableRow], law: Law, channels: Sequence[str]) -> "Tested":
        curves = [test for test in tests if isinstance(test, Curve)]
        rows: list[Covariates] = [
            {name: float(np.mean(test.values[name])) for name in law.given if name in test.values}
            | test.covariates
            if isinstance(test, Curve)
            else test.covariates
            for test in tests
        ]
        names = dict.fromkeys(name for row in rows for name in row)
        covariates = {name: [row[name] for row in rows if name in row] for name in names}
        if not curves:
            return cls(covariates)
        x = np.concatenate([curve.values[law.drive] for curve in curves])
        measured = [name for name in channels if any(name in curve.values for curve in curves)]
        return cls(covariates, (float(x.min()) if law.by_stress else 0.0, float(x.max())), measured)

    def is_text(self, name: str) -> bool:
        return any(isinstance(value, str) for value in self.covariates[name])

    def levels(self, name: str) -> list[str]:
        return sorted({level_of(value) for value in self.covariates[name]})

    def span(self, name: str) -> tuple[float, float]:
        return min(self.covariates[name]), max(self.covariates[name])

    def middle(self, name: str) -> Any:
        """A typical value: the median, or the commonest category."""
        values = self.covariates[name]
        if self.is_text(name):
            return max(self.levels(name), key=values.count)
        return float(np.median(values))

    def is_constant(self, name: str) -> bool:
        if self.is_text(name):
            return len(self.levels(name)) == 1
        low, high = self.span(name)
        return high - low <= CONSTANT * max(abs(low), abs(high))

    def is_tied(self, name: str, other: str) -> bool:
        """Whether `name` lay on one straight line with `other`, as e0 does with Dr."""
        if any(key not in self.covariates or self.is_text(key) for key in (name, other)):
            return False
        x, y = self.covariates[other], self.covariates[name]
        return len(x) == len(y) and len(set(x)) > 2 and bool(abs(np.corrcoef(x, y)[0, 1]) > 0.999)

    def references(self) -> dict[str, float]:
        """The reference stresses that suit these tests, for the laws that have such constants."""
        if "sigma3" in self.covariates and not self.is_text("sigma3"):
            return {"sigma3_ref": float(f"{self.middle('sigma3'):.2g}")}
        if not self.drive or "sigma1_start" not in self.covariates:
            return {}
        low, high = max(self.drive[0], self.drive[1] / 1000), self.drive[1]
        # Soils stiffen, yet most strain comes late on a log scale: two thirds up is the middle of it.
        middle = low ** (1 / 3) * high ** (2 / 3)
        decade = 10 ** math.floor(math.log10(middle))
        rounded = min((step * decade for step in (1, 2, 5, 10)), key=lambda r: abs(math.log(r / middle)))
        return {"sigma_ref": float(rounded), "sigma_seat": max(self.middle("sigma1_start"), low)}


def level_of(value: Any) -> str:
    """The name of the category that a covariate's value stands for."""
    return value if isinstance(value, str) else f"{value:g}"
