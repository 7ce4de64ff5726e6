"""The report's cautions: all of them for the appendix, and those that change a decision for the summary."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import xarray as xr

from soilbayes.assess.results import FEW
from soilbayes.assess.verdict import failures
from soilbayes.cautions import Caution, Weight, cautions_of, warning
from soilbayes.posterior.fit import Fit
from soilbayes.quantities import QUANTITIES, quantity
from soilbayes.report.findings import Findings
from soilbayes.report.names import few_of

# What a client is told of each code. `{}` is the soil, and a code with no words stays in the appendix.
OF_TESTS = {
    "not-converged": "The calibration for {} did not reach a stable result.",
    "few-specimens": "There are so few tests for {} that the range is a first guess. Test six or more.",
    "rough-scatter": "There are fewer than six tests for {}, so its variability is only roughly known.",
    "poor-fit": "The law does not follow the test curves for {} well.",
    "prior-conflict": "The tests for {} give unusual values. The law, or a unit, may be wrong.",
    "two-soils": "The specimens for {} look like more than one soil.",
    "undetermined": "Some tests for {} do not cover the stresses that are needed to fix every parameter.",
    "up-to-peak": "The law for {} does not soften, so it overstates the strength after the peak.",
    "unmeasured": "Part of the behaviour of {} was not measured, and is assumed.",
    "table": "For {} there are fitted parameters but no test curves, so the ranges may be too narrow.",
    "beaten": "Another law predicts the tests for {} better than the one that the site uses.",
    "bands-fail": "The ranges for {} were too narrow for tests that the calibration had not seen.",
    "outlier": "At least one test for {} is far from the others, and should be checked.",
    "other-sites": "The result for {} rests mostly on tests from other sites.",
    "unlike-learnt": "The tests for {} are unlike those of the other sites that the calibration draws on.",
    "simulated": "",
    "limit": "",
    "refit-not-converged": "",
}
OF_SITE = {
    "knee": "The load takes a clay past its preconsolidation stress, which the law used cannot follow.",
    "bearing": "The ground may fail under the load. Its stability needs a check of its own.",
    "uplift": "Water pressure would lift the base of the excavation.",
    "no-cv": "A soft layer has no rate of consolidation, so more settlement may come late than is shown.",
    "undated-reading": "A field reading has no date. If the ground was still settling, far more will come.",
    "contradiction": "The field readings contradict the calculation.",
    "measurements-unused": "The field readings could not be used, and the forecast is made without them.",
    "few-effective-draws": "The range that allows for the field readings is only rough.",
    "plate-misfit": "The calculation cannot follow the plate's readings, so the forecast may not hold.",
    "unit": "A number in the description of the site seems to be in the wrong unit.",
    "no-overfill": "No amount of extra fill reaches design level: the ground sinks as fast as fill is added.",
    "no-removal": "No waiting time under this surcharge keeps the limit after handover.",
    "greater-elsewhere": "The ground settles more under another load than at the point reported.",
    "load-on-surface": "A load stands on the surface, but its point is buried. Check the founding level.",
    "young-ground": "Old ground is treated as newly laid, which overstates its creep.",
    "no-rebound": "A layer is taken not to swell when it is unloaded, so any heave is understated.",
    "already-strained": "The specimens were much compressed before they reached the stress in the ground, so "
    "the settlement may be understated.",
    "default-ratio": "The settlement depends on an assumed horizontal stress.",
    "start-too-high": "A layer is taken not to settle at all, which should be checked.",
    "isotropic-tests": "A layer rests on tests under all-round pressure, which may not show how it settles.",
    "lost-draws": "The range is too narrow, since some possible soils could not be calculated.",
    "limit": "Part of the ground is loaded beyond where its law is valid.",
    "simulated": "",
}
OF_EXPORT = {
    "check-curve": "Hardening Soil cannot follow this soil's whole curve. Look at the check curves.",
    "one-m": "Stiffness grows with stress differently in shear and compression, so m is a compromise.",
    "moved": "Hardening Soil cannot have all the measured stiffnesses at once, so one was moved.",
    "plaxis-ratio": "PLAXIS may reject the ratios between these stiffnesses.",
    "not-determined": "These tests do not give the Hardening Soil parameters.",
    "uninformed": "",
    "simulated": "",
}


class Concern(NamedTuple):
    """A line of the summary, and the numbers of the appendix's notes that lie behind it."""

    sentence: str
    critical: bool
    notes: list[int]


class Notes:
    """`every` has each caution once, as its maker worded it."""

    def __init__(self, findings: Findings) -> None:
        self.findings = findings
        self.every: list[Caution] = []
        # For each of the summary's sentences, the cautions behind it and the soils that it names.
        self._raised: dict[str, tuple[list[Caution], list[str]]] = {}
        self._inherited = {caution for fit in findings.fits for caution in fit.cautions}

    def _add(self, caution: Caution, words: str = "", soil: str = "") -> None:
        self.every += [caution] if caution not in self.every else []
        if words and caution.weight > Weight.NOTE:
            behind, soils = self._raised.setdefault(words, ([], []))
            behind.append(caution)
            soils.append(soil)

    def of_fit(self, fit: Fit, limits: Iterable[Caution]) -> None:
        """`limits` say where its plotted bands leave the law's validity."""
        findings, name = self.findings, self.findings.names[fit]
        # A fit's own account of why it did not converge says more than the one that its results repeat.
        found = [*fit.own_cautions, *(one for one in fit.cautions if one.code != "not-converged")]
        if what := "; ".join(dict.fromkeys(limit.subject for limit in limits)):
            found.append(
                warning("limit", f"In part of the plotted range, {what}. The notes under it say where.")
            )
        alone = not findings.site and len(findings.relied_on) == 1
        soil = "this soil" if alone else f"“{findings.soils[fit]}”"
        for caution in (*found, *self._of_checks(fit)):
            words = OF_TESTS.get(caution.code, "Something in the tests for {} needs an engineer's check.")
            # That of simulated tests has the fit's path in it, which the page turns into its name.
            if len(findings.fits) > 1 and not (fit.path and caution.code == "simulated"):
                caution = caution.reworded(f"“{name}”: {caution}")
            self._add(caution, words * (fit in findings.relied_on), soil)

    def _of_checks(self, fit: Fit) -> Iterator[Caution]:
        if 3 <= (count := len({test.specimen for test in fit.tests})) < FEW:
            yield warning(
                "rough-scatter", f"{count} specimens show the scatter between specimens only roughly."
            )
        group = self.findings.group_of(fit)
        used = [other for other in group.fits if other in self.findings.layers]
        if fit in used and all(map(group.beaten, used)):
            best = self.findings.laws[group.ranked[0]]
            yield warning("beaten", f"The site uses it, but {best} predicts the same tests better.")
        if (result := self.findings.validations.get(fit)) is not None:
            yield from (one for one in cautions_of(result) if one not in self._inherited)
            yield from failures(result)

    def of_result(self, result: xr.Dataset, wording: dict[str, str] | None = None) -> None:
        """Of a settlement or an export; without `wording`, for the appendix only."""
        for caution in (one for one in cautions_of(result) if one not in self._inherited):
            usual = (
                self._extrapolation(caution, result) or "Part of the calculation needs an engineer's check."
            )
            self._add(caution, "" if wording is None else wording.get(caution.code, usual))

    def _extrapolation(self, caution: Caution, result: xr.Dataset) -> str:
        if caution.code != "extrapolation":
            return ""
        if caution.subject in QUANTITIES:
            return f"The tests do not cover every {quantity(caution.subject).meaning} that is needed."
        share = float(result["outside_share"].max()) if "outside_share" in result else 0.0
        part = f"About {share * 100:.0f} %" if share > 0 else "Part"
        return f"{part} of the settlement arises at stresses that the tests did not cover."

    def of_report(self, cautions: Iterable[Caution]) -> None:
        for caution in cautions:
            failed = "Part of this report could not be worked out." if caution.code == "incomplete" else ""
            self._add(caution, failed or "The soil that was asked for lies outside the tested range.")

    @property
    def by_weight(self) -> list[Caution]:
        return sorted(self.every, key=lambda caution: -caution.weight)

    @property
    def concerns(self) -> list[Concern]:
        numbers = {caution: i for i, caution in enumerate(self.by_weight, start=1)}
        found = [
            Concern(
                words.format(few_of(soils)),
                any(one.weight == Weight.CRITICAL for one in behind),
                sorted({numbers[one] for one in behind}),
            )
            for words, (behind, soils) in self._raised.items()
        ]
        return sorted(found, key=lambda concern: concern.notes[0])
