"""Which of the fits to one subject to use, and what to know of it."""

import textwrap
from dataclasses import dataclass, field
from pathlib import Path

import xarray as xr

from soilbayes.assess.shortlist import Subject
from soilbayes.assess.verdict import failures
from soilbayes.cautions import Caution, Weight, cautions_of
from soilbayes.errors import listed
from soilbayes.posterior.fit import Fit


@dataclass
class Recommendation:
    """The fits to one subject: those that converged, best first, and the rest."""

    subject: Subject
    ranked: list[Fit]
    unconverged: list[Fit]
    comparison: xr.Dataset | None = None
    validations: list[tuple[Path, xr.Dataset]] = field(default_factory=list)

    @property
    def validation(self) -> xr.Dataset | None:
        """That of the best fit."""
        return next((one for _, one in self.validations if one.attrs["fit"] == self.ranked[0].label), None)

    @property
    def reported(self) -> list[Fit]:
        """A report shows a fit that did not converge only where the subject cannot go without."""
        return self.ranked or ([] if self.subject.extra else self.unconverged)

    @property
    def close(self) -> list[Fit]:
        """The best, and those that cannot be told apart from it."""
        if self.comparison is None:
            return self.ranked[:1]
        return [
            one for one, apart in zip(self.ranked, self.comparison["told_apart"], strict=True) if not apart
        ]

    @property
    def warnings(self) -> list[Caution]:
        """Those on the recommended fit and on its validation, each with the fit's name."""
        best = self.ranked[0]
        found = list(best.cautions)
        if (result := self.validation) is not None:
            found += [*failures(result), *cautions_of(result)]
        return [
            one if best.label in str(one) else one.reworded(f"{best.label}: {one}")
            for one in found
            if one.weight > Weight.NOTE
        ]

    @property
    def lines(self) -> list[str]:
        lines = [f"For {self.subject.title}:"]
        if not self.ranked:
            lines.append("  No fit can be recommended.")
        else:
            best, *others = (one.model.law.name for one in self.ranked)
            named = f"{best} ({self.ranked[0].label})"
            said = f"The best fit is {named}, but read its warnings." if self.warnings else f"Use {named}."
            if self.comparison is not None:
                if close := [one.model.law.name for one in self.close[1:]]:
                    said += (
                        f" It predicts a new specimen best, but cannot be told apart from {listed(close)}."
                    )
                if worse := [law for law in others if law not in close]:
                    said += f" It predicts a new specimen better than {listed(worse)}."
            elif others:
                said += f" It follows the readings best, but was not ranked against {listed(others)}."
            checked = self.validation
            lines += [
                f"  {said}",
                f"  {'It was not validated.' if checked is None else checked.attrs['verdict']}",
            ]
        if self.unconverged:
            lines.append(f"  Did not converge: {listed([one.model.law.name for one in self.unconverged])}.")
        return [
            textwrap.fill(line, 100, subsequent_indent="  ", break_on_hyphens=False, break_long_words=False)
            for line in lines
        ]
