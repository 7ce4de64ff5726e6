"""What a report states: its fits, their ranking and the settlement. Nothing is drawn here."""

import logging
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import xarray as xr

from soilbayes.assess.comparison import compare
from soilbayes.assess.same_data import common
from soilbayes.cautions import Caution, doubt
from soilbayes.errors import InputError
from soilbayes.files import PathLike
from soilbayes.ground.site import Site
from soilbayes.posterior.fit import Fit, load

log = logging.getLogger("soilbayes")


def gather(fits: Sequence[Fit | PathLike], site: Site | None) -> "Findings":
    """The fits given and those that the site rests on, each once."""
    named = (
        [x if isinstance(x, Fit) else site.folder / x for layer in site.layer for x in layer.fits]
        if site
        else []
    )
    found: dict[object, Fit] = {}
    under_site = []
    for i, one in enumerate((*fits, *named)):
        if not isinstance(one, Fit | str | os.PathLike):
            raise InputError(f"a report takes fits, or the paths of fit files, not a {type(one).__name__}.")
        path = one.path if isinstance(one, Fit) else Path(one)
        key = path.resolve() if path else id(one)
        if key not in found:
            found[key] = load(one)
        under_site += [found[key]] * (i >= len(fits))
    return Findings(list(found.values()), site, list(dict.fromkeys(under_site)))


@dataclass
class Findings:
    """`failures` says what could not be worked out; the rest of the report stands without it."""

    fits: list[Fit]
    site: Site | None
    under_site: list[Fit]
    failures: list[Caution] = field(default_factory=list)

    def name(self, fit: Fit) -> str:
        """What the page calls a fit: its file's name, or more where that is not enough."""
        for names in ([Path(x.label).name for x in self.fits], [x.label for x in self.fits]):
            if names.count(own := names[self.fits.index(fit)]) == 1:
                return own
        return f"{own} ({self.fits.index(fit) + 1})"

    def short(self, text: str) -> str:
        """`text` with the page's names in place of the fits' paths."""
        for fit in sorted(self.fits, key=lambda fit: -len(fit.label)):
            if self.name(fit) == Path(fit.label).name:
                # A site may reach the same file by another path.
                files = self.site.files if self.site and fit.path else []
                spellings = {fit.label, *(str(x) for x in files if x.resolve() == Path(fit.label).resolve())}
                for spelling in sorted(spellings, key=len, reverse=True):
                    text = text.replace(spelling, self.name(fit))
        return text

    def attempt[T](self, what: str, work: Callable[[], T]) -> T | None:
        """The result of `work`, or None and a line that says why the report lacks `what`."""
        try:
            return work()
        except Exception as error:  # a user's own law, or a refit, may raise anything
            log.debug("%s failed", what, exc_info=True)
            cause = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
            self.failures.append(doubt("incomplete", self.short(f"The report lacks {what}: {cause}")))
            return None

    def rank(self, seed: int) -> tuple[list[xr.Dataset], list[str]]:
        """A comparison of each set of fits to the same tests, and why the sets are not ranked together."""
        groups: list[list[Fit]] = []
        reasons = []
        for fit in self.fits:
            objections = [self._objection([*group, fit]) for group in groups]
            if "" in objections:
                groups[objections.index("")].append(fit)
            else:
                groups.append([fit])
                reasons += objections[:1]
        rankings = []
        for group in (group for group in groups if len(group) > 1):
            names = " and ".join(map(self.name, group))
            log.info("Comparing %s.", names)
            result = self.attempt(f"the comparison of {names}", lambda fits=group: compare(fits, seed=seed))  # type: ignore[misc]
            if result is not None:
                rankings.append(result.assign_coords(fit=[self.short(x) for x in result["fit"].values]))
        return rankings, reasons

    def _objection(self, fits: list[Fit]) -> str:
        try:
            common(fits, [self.name(fit) for fit in fits])
        except InputError as error:
            return str(error).partition(" Fits can be compared")[0]
        return ""
