"""What a report states of its fits: their names, ranking and validation. Nothing is drawn here."""

import logging
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import xarray as xr

from soilbayes.assess.comparison import unranked
from soilbayes.assess.same_data import common
from soilbayes.assess.validation import validate
from soilbayes.cautions import Caution, warning
from soilbayes.errors import InputError
from soilbayes.files import PathLike
from soilbayes.ground.site import Site
from soilbayes.limits import check_count
from soilbayes.posterior.fit import Fit, load
from soilbayes.report import names

log = logging.getLogger("soilbayes")

type Result = xr.Dataset | PathLike


def opened(results: Result | Sequence[Result], variable: str, maker: str) -> list[xr.Dataset]:
    """Datasets that `maker` returned or saved, which are known by `variable`."""
    found = []
    for one in results if isinstance(results, list | tuple) else [results]:
        result = one
        if isinstance(one, str | os.PathLike):
            try:
                result = xr.load_dataset(one, engine=xr.backends.H5netcdfBackendEntrypoint)
            except Exception:  # HDF5 reports damage with errors of many kinds
                result = None
        if not isinstance(result, xr.Dataset) or variable not in result:
            what = one if isinstance(one, str | os.PathLike) else f"this {type(one).__name__}"
            raise InputError(
                f"{what}: is not a result of {maker}. Make one with: soilbayes {maker} ... -o NAME.nc"
            )
        found.append(result)
    return found


@dataclass
class Group:
    """Fits to the same tests. `ranking` is their comparison, and `ranked` the fits in its order."""

    fits: list[Fit]
    ranking: xr.Dataset | None = None
    ranked: list[Fit] = field(default_factory=list)

    def beaten(self, fit: Fit) -> bool:
        """Whether another fit predicts better beyond chance."""
        return self.ranking is not None and bool(self.ranking["told_apart"][self.ranked.index(fit)])


class Findings:
    """The fits given and those that the site rests on, each once.

    `layers` has the names of the layers that use each fit, and `unranked` says why the `groups` are not
    one. `failures` says what could not be worked out; the rest of the report stands without it.
    """

    def __init__(self, fits: Sequence[Fit | PathLike], site: Site | None) -> None:
        self.site = site
        self._loaded: dict[object, Fit] = {}
        self.layers: dict[Fit, list[str]] = {}
        self.validations: dict[Fit, xr.Dataset] = {}
        self.failures: list[Caution] = []
        check_count("fits together", len(fits), "the fits")
        for one in fits:
            self._load(one)
        for layer in site.layer if site else ():
            for one in layer.fits:
                self.layers.setdefault(self.of_site(one), []).append(layer.name)
        self.fits = list(self._loaded.values())
        self.groups = _grouped(self.fits)
        soils = {fit: names.soil_name(group.fits, self.layers) for group in self.groups for fit in group.fits}
        self.soils = {fit: soils[fit] for fit in self.fits}
        self.laws = names.law_names(self.soils)
        self.names = {fit: f"{self.soils[fit]} ({self.laws[fit]})" for fit in self.fits}
        firsts = [group.fits[0] for group in self.groups]
        self.unranked = [_objection([firsts[0], fit], self.names) for fit in firsts[1:]]

    def _load(self, one: Fit | PathLike) -> Fit:
        if not isinstance(one, Fit | str | os.PathLike):
            raise InputError(f"a report takes fits, or the paths of fit files, not a {type(one).__name__}.")
        path = one.path if isinstance(one, Fit) else Path(one)
        key = path.resolve() if path else id(one)
        if key not in self._loaded:
            self._loaded[key] = load(one)
        return self._loaded[key]

    def of_site(self, one: Fit | PathLike) -> Fit:
        """A fit as a layer names it."""
        assert self.site
        return self._load(one if isinstance(one, Fit) else self.site.folder / one)

    def labelled(self, label: str) -> Fit | None:
        """The fit that a result calls `label`, unless several are called so."""
        same = [fit for fit in self.fits if fit.label == label]
        return same[0] if len(same) == 1 else self._loaded.get(Path(label).resolve())

    def group_of(self, fit: Fit) -> Group:
        return next(group for group in self.groups if fit in group.fits)

    @property
    def leading(self) -> list[Fit]:
        """Of each group, the fits that the site uses, or else the best. The others go in the appendix."""
        found: list[Fit] = []
        for group in self.groups:
            sound = [fit for fit in group.ranked if fit.converged] or group.ranked
            found += [fit for fit in group.fits if fit in self.layers] or sound[:1] or group.fits
        return sorted(found, key=lambda fit: fit not in self.layers)

    @property
    def relied_on(self) -> list[Fit]:
        """The fits behind the answer."""
        return list(self.layers) if self.site else self.leading

    def renamed(self, text: str) -> str:
        return names.renamed(text, self.names, self.site)

    def attempt[T](self, what: str, work: Callable[[], T]) -> T | None:
        """The result of `work`, or None and a line that says why the report lacks `what`."""
        try:
            return work()
        except Exception as error:  # a user's own law, or a refit, may raise anything
            log.debug("%s failed", what, exc_info=True)
            cause = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
            self.failures.append(warning("incomplete", f"The report lacks {what}: {cause}"))
            return None

    def rank(self, done: Sequence[xr.Dataset], seed: int) -> None:
        """Compare the fits of each group, unless one of the comparisons `done` is of just those."""
        known = [([self.labelled(label) for label in one["fit"].values], one) for one in done]
        for group in (group for group in self.groups if len(group.fits) > 1):
            own = [(fits, one) for fits, one in known if set(fits) == set(group.fits)]
            if own:
                group.ranking, group.ranked = own[0][1], [fit for fit in own[0][0] if fit]
                continue
            what = f"the comparison of the laws for “{self.soils[group.fits[0]]}”"
            if (result := self.attempt(what, partial(unranked, group.fits, None, seed))) is not None:
                order = (-result["elpd"].values).argsort(kind="stable")
                group.ranking, group.ranked = result.isel(fit=order), [group.fits[i] for i in order]

    def take_validations(self, done: Sequence[xr.Dataset]) -> None:
        for result in done:
            fit = self.labelled(result.attrs["fit"])
            tests = {test.name for test in fit.tests} if fit else set()
            if not fit or result.attrs["law"] != fit.model.law.name or set(result["specimen"].values) - tests:
                raise InputError(
                    f"the validation of {result.attrs['fit']} is of none of the report's fits. Add that "
                    "fit, or validate again."
                )
            self.validations[fit] = result

    def validate(self, seed: int) -> None:
        """Validate the leading fits that have not been."""
        for fit in (fit for fit in self.leading if fit not in self.validations):
            result = self.attempt(f"the validation of “{self.names[fit]}”", partial(validate, fit, seed=seed))
            if result is not None:
                self.validations[fit] = result


def _objection(fits: list[Fit], called: dict[Fit, str] | None = None) -> str:
    """Why these cannot be compared, if so."""
    try:
        common(fits, [f"“{called[fit]}”" if called else fit.label for fit in fits])
    except InputError as error:
        return str(error).partition(" Fits can be compared")[0]
    return ""


def _grouped(fits: list[Fit]) -> list[Group]:
    groups: list[Group] = []
    for fit in fits:
        if home := next((group for group in groups if not _objection([*group.fits, fit])), None):
            home.fits.append(fit)
        else:
            groups.append(Group([fit]))
    return groups
