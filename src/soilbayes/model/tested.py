"""What the tests covered: it centres the links, and bounds where predictions need no warning."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from soilbayes.lab.specimen import Covariates, Curve, TableRow, channels_of
from soilbayes.laws.base import Law
from soilbayes.model.description import Description
from soilbayes.quantities import STRAINS

# A covariate that varies by less than this share of its size counts as constant.
CONSTANT = 0.02
# Covariates that say nothing of a test of another kind.
OF_THE_TEST = ("sigma1_start", "e_start", "K_start", "K", "drainage", "path")
STRATUM = "stratum"
# The stratum of tests that name none.
UNNAMED = "unnamed"


@dataclass(frozen=True)
class Tested:
    """Each covariate's value in every test that has it, and the range of the driving stress or strain.

    `channels` are those that were measured; a parameter table has none. For a law with a state, `kinds`
    has the same of each kind of test, and a channel's name starts with its kind. `strata` has the places
    of each stratum's tests, where the stratum is a level of the model.
    """

    __test__ = False

    covariates: dict[str, list[Any]]
    drive: tuple[float, float] | None = None
    channels: list[str] = field(default_factory=list)
    kinds: dict[str, Any] = field(default_factory=dict)
    # How many tests there are, and the step to which each channel was rounded, where one shows.
    count: int = 0
    rounding: dict[str, float] = field(default_factory=dict)
    strata: dict[str, list[int]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.kinds.update({kind: Tested(**one) for kind, one in self.kinds.items() if isinstance(one, dict)})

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
            return cls(covariates, count=len(tests))
        if law.kinds:
            kinds = {
                kind: cls.of(own, one, channels_of(kind, channels))
                for kind, one in law.kinds.items()
                if (own := [curve for curve in curves if curve.kind == kind])
            }
            return cls.of_kinds(covariates, kinds)
        x = np.concatenate([curve.values[law.drive] for curve in curves])
        measured = [name for name in channels if any(name in curve.values for curve in curves)]
        rounding = {name: step for name in measured if (step := rounding_of(curves, name))}
        return cls(
            covariates,
            (float(x.min()) if law.by_stress else 0.0, float(x.max())),
            measured,
            {},
            len(tests),
            rounding,
        )

    @classmethod
    def of_kinds(cls, covariates: dict[str, list[Any]], kinds: dict[str, "Tested"]) -> "Tested":
        measured = [f"{kind}_{name}" for kind, one in kinds.items() for name in one.channels]
        rounding = {f"{kind}_{name}": x for kind, one in kinds.items() for name, x in one.rounding.items()}
        drive = kinds["oedometer"].drive if "oedometer" in kinds else None
        return cls(covariates, drive, measured, kinds, sum(one.count for one in kinds.values()), rounding)

    def of_kind(self, kind: str) -> "Tested":
        """What the tests of one kind covered; of a covariate that they lack, what all the tests did."""
        own = self.kinds.get(kind, Tested({}))
        shared = {name: x for name, x in self.covariates.items() if name not in OF_THE_TEST}
        return Tested(shared | own.covariates, own.drive, own.channels, strata=self.strata)

    def under(self, file: Description, rows: Sequence[Covariates]) -> "Tested":
        """With the strata of the tests, whose covariates are `rows`; and with what the priors were learnt on.

        A learnt model knows every channel, and with no test at all it has the usual soils of other sites.
        """
        strata = by_stratum(rows)
        linked = any(term.on == STRATUM for part in file.parameters.values() for term in (part, *part.terms))
        wanted = file.strata and not linked and (len(strata) > 1 or bool(file.between))
        tested = replace(self, strata=strata if wanted else {})
        if not file.learnt or self.kinds or (rows and not self.channels):
            return tested
        tested = replace(tested, channels=list(file.channels))
        if rows:
            return tested
        ends = [end for _, *both in file.learnt.stresses for end in both]
        usual = {name: seen.usual for name, seen in file.learnt.covariates.items()}
        return replace(tested, covariates=usual, drive=(min(ends), max(ends)) if ends else None)

    def stratum(self, name: Any) -> str | None:
        """The tested stratum of this name, in any letter case. Without a name, the only one."""
        if name is None:
            return next(iter(self.strata)) if len(self.strata) == 1 else None
        return spelt_as(level_of(name), self.strata)

    def within(self, stratum: str) -> "Tested":
        """The covariates of one stratum's tests."""
        count, own = sum(map(len, self.strata.values())), self.strata[stratum]
        return Tested({name: [x[i] for i in own] for name, x in self.covariates.items() if len(x) == count})

    def density_limits(self) -> dict[str, float]:
        """The limiting void ratios, where they gave Dr from e0."""
        if not self.is_tied("e0", "Dr"):
            return {}
        slope, loosest = np.polyfit(self.covariates["Dr"], self.covariates["e0"], 1)
        found = {"e_min": loosest + slope, "e_max": loosest, "e_min/e_max": 1 + slope / loosest}
        return found if 0 < found["e_min"] < loosest else {}

    def in_every_test(self, name: str) -> bool:
        return name in self.covariates and len(self.covariates[name]) >= self.count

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
        varied = len(set(x)) > 2 and len(set(y)) > 1
        return len(x) == len(y) and varied and bool(abs(np.corrcoef(x, y)[0, 1]) > 0.999)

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


def rounding_of(curves: list[Curve], name: str) -> float:
    """The largest power of ten of which all changes are multiples: of the channel, or of void ratio."""
    curves = [curve for curve in curves if name in curve.values]
    voids = [1 + float(curve.covariates.get("e0", 0.0)) for curve in curves]
    if name in STRAINS and curves and all("e" in c.values and "e0" in c.covariates for c in curves):
        hundredths = 100 * np.concatenate([curve.values["e"] for curve in curves])
        if np.allclose(hundredths, np.round(hundredths), 0, 1e-6):
            return float(0.01 / np.median(voids))
    for factors in ([1.0] * len(curves), voids)[: 1 + (name in STRAINS)]:
        changes = np.concatenate([np.diff(c.values[name]) * x for c, x in zip(curves, factors, strict=True)])
        changes = np.abs(changes[np.abs(changes) > 1e-12])
        for step in 10.0 ** np.arange(1, -5, -1) if len(changes) > 3 else ():
            if changes.min() > step / 2 and np.allclose(changes / step, np.round(changes / step), 0, 1e-3):
                return float(step / np.median(factors))
    return 0.0


def by_stratum(rows: Sequence[Covariates]) -> dict[str, list[int]]:
    """The places of each stratum's rows. Letter case makes no other stratum."""
    strata: dict[str, list[int]] = {}
    for i, row in enumerate(rows):
        name = level_of(row.get(STRATUM, UNNAMED))
        strata.setdefault(spelt_as(name, strata) or name, []).append(i)
    return strata


def spelt_as(name: str, names: Iterable[str]) -> str | None:
    return next((other for other in names if other.casefold() == name.casefold()), None)


def level_of(value: Any) -> str:
    """The name of the category that a covariate's value stands for."""
    return value if isinstance(value, str) else f"{value:g}"
