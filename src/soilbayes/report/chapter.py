"""One fit's part of the report."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr
from markupsafe import Markup
from matplotlib.figure import Figure

from soilbayes.cautions import Caution
from soilbayes.lab.specimen import Curve
from soilbayes.plots import curves as curve_plots
from soilbayes.plots import panels, preconsolidation, style
from soilbayes.plots import parameters as parameter_plots
from soilbayes.plots.results import plot_variance
from soilbayes.posterior import views as kinds
from soilbayes.posterior.fit import Fit
from soilbayes.quantities import quantity
from soilbayes.report import fit_tables as tables
from soilbayes.report import fit_words
from soilbayes.report.control import Control, control
from soilbayes.report.findings import Findings
from soilbayes.report.svg import SMALL, THIRD, WIDE, Picture, key, picture, size
from soilbayes.report.table import Table
from soilbayes.sensitivities.study import variance_split

MOST_PANELS = 32


class Bands(NamedTuple):
    """The plots of one `kind` of test, which only a law with a state names."""

    kind: str
    pictures: list[Picture]
    key: Markup
    table: Table
    remarks: str


@dataclass
class Chapter:
    """`key` starts the names of its tables and its anchor. A part that failed stays empty."""

    findings: Findings
    fit: Fit
    key: str
    evidence: str
    ranges: list[str]
    standing: str
    held_out: str
    preconsolidation_plots: list[Picture] = field(default_factory=list)
    bands: list[Bands] = field(default_factory=list)
    limits: list[Caution] = field(default_factory=list)
    control: Control | None = None
    each_test: dict[str, list[Picture]] = field(default_factory=dict)
    links: list[Picture] = field(default_factory=list)
    link_key: Markup | None = None
    residuals: list[Picture] = field(default_factory=list)
    priors: Picture | None = None
    variance: Picture | None = None
    tables: dict[str, Table] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return self.findings.names[self.fit]

    @property
    def soil(self) -> str:
        return self.findings.soils[self.fit]

    @property
    def validation(self) -> xr.Dataset | None:
        return self.findings.validations.get(self.fit)

    @property
    def middle(self) -> str:
        return style.soil_words(panels.middle_soil(self.fit))

    @property
    def links_in_thirds(self) -> bool:
        return len(parameter_plots.link_panels(self.fit)) not in (1, 2, 4)

    @property
    def folder(self) -> str:
        """The start that all the tests' paths share, to a folder's end."""
        first = next((test.source for test in self.fit.tests), "")
        starts = [first[: i + 1] for i, letter in enumerate(first) if letter in "/\\"]
        return max(
            (x for x in starts if all(test.source.startswith(x) for test in self.fit.tests)), default=""
        )


def chapter(findings: Findings, fit: Fit, given: panels.Soil, level: float, seed: int) -> Chapter:
    """`given` is the soil of the variance split and of the sliders' start, and supplies what tests lack."""
    found = Chapter(
        findings,
        fit,
        key=f"fit{findings.fits.index(fit) + 1}",
        evidence=fit_words.evidence(fit),
        ranges=fit_words.ranges(fit),
        standing=fit_words.standing(findings, fit),
        held_out=fit_words.held_out(findings, fit),
    )
    given = panels.own_soil(fit, given)
    found.tables["tests"] = tables.tests(fit, found.key, found.folder)
    if found.validation is not None:
        found.tables["validation"] = tables.validation(found.validation, found.key)
    parts: dict[str, Callable[[Chapter, panels.Soil, float, int], None]] = {
        "bands": _bands,
        "preconsolidation_plots": _preconsolidation,
        "parameters": _parameters,
        "residuals": _residuals,
        "variance split": _variance,
    }
    for what, part in parts.items() if fit.tests else ():
        findings.attempt(f"the {what} of “{found.name}”", partial(part, found, given, level, seed))
    return found


def _soil(fit: Fit, given: panels.Soil) -> panels.Soil:
    return panels.middle_soil(fit) | given


def _bands(found: Chapter, given: panels.Soil, level: float, seed: int) -> None:
    lacking = {name: x for name, x in given.items() if name not in found.fit.model.tested.covariates}
    for fit in kinds.views(found.fit):
        _bands_of(found, fit, lacking, level, seed)
    if found.fit in found.findings.leading:
        fit = _main(found.fit)
        found.control = control(fit, given, panels.observed(fit, lacking), level, seed)


def _preconsolidation(found: Chapter, given: panels.Soil, level: float, seed: int) -> None:
    fit, site = found.fit, found.findings.site if found.fit in found.findings.layers else None
    if not preconsolidation.has_preconsolidation(fit):
        return
    each = size(1 + preconsolidation.has_depths(fit), 3.6)
    ax = style.axes(None, each)
    style.legend(ax, preconsolidation.draw_tests(ax, fit, level), ncols=2, **style.ABOVE)
    found.preconsolidation_plots.append(
        picture(ax, "Void ratio against stress, with the yield stress of each test")
    )
    if preconsolidation.has_depths(fit):
        ax = style.axes(None, each)
        style.legend(ax, preconsolidation.draw_profile(ax, fit, site, level, seed), ncols=2, **style.ABOVE)
        found.preconsolidation_plots.append(picture(ax, "Preconsolidation stress against depth"))


def _main(fit: Fit) -> Fit:
    """The kind of test of which there are most."""
    return max(kinds.views(fit), key=lambda one: len(one.tests))


def _in_kind(fit: Fit) -> str:
    return f", {fit.model.kind} tests" if fit.model.kind else ""


def _bands_of(found: Chapter, fit: Fit, lacking: panels.Soil, level: float, seed: int) -> None:
    views = panels.fitted_views(fit) + panels.further_views(fit, _soil(fit, lacking))
    predictions, tests = curve_plots.spanning(fit, views, lacking, level, seed), panels.observed(fit, lacking)
    entries: style.Entries = {}
    pictures = []
    for view in views:
        ax = style.axes(None, size(len(views), 3.3))
        entries |= curve_plots.draw_bands(ax, fit, view, predictions, tests)
        across, up = (quantity(name).meaning for name in view)
        pictures.append(picture(ax, f"{style.sentence_case(up)} against {across}{_in_kind(fit)}"))
    for one in predictions:
        soil = style.soil_words({name: one.soil[name] for name in panels.varying(fit)})
        found.limits += [
            line.reworded(f"For {soil}: {line.sentence[0].lower()}{line.sentence[1:]}") if soil else line
            for line in one.limits
        ]
    table = tables.bands(fit, "-".join(filter(None, (found.key, fit.model.kind))), predictions, level)
    found.tables[f"{fit.model.prefix}bands"] = table
    remarks = fit_words.origin(fit)
    if not all(any(set(view) <= set(values) for values in tests.values()) for view in views):
        remarks += " A plot without points follows from the law alone; no test checks it."
    found.bands.append(Bands(fit.model.kind, pictures, key(entries), table, remarks))
    if len(fit.tests) > len(style.PENS):
        _each_test(found, fit, lacking, level, seed)


def _each_test(found: Chapter, fit: Fit, given: panels.Soil, level: float, seed: int) -> None:
    views, varying = panels.fitted_views(fit), panels.varying(fit)
    few, ordered = panels.thinned(fit, 1000), panels.in_order(fit)
    for i in np.unique(np.linspace(0, len(fit.tests) - 1, MOST_PANELS).round().astype(int)):
        test = ordered[i]
        if not isinstance(test, Curve):
            return
        prediction = panels.predict(few, views, given, test, level, seed, limits=False)
        soil = style.soil_words({name: prediction.soil[name] for name in varying})
        for view in (view for view in views if view.y in test.values):
            # Margins that are fixed keep the panels in line, and take no time to lay out.
            ax = Figure(figsize=SMALL).add_axes((0.29, 0.25, 0.66, 0.62 if fit.simulated else 0.71))
            curve_plots.draw_one_test(ax, fit, view, test, prediction)
            meaning = quantity(view.y).meaning + _in_kind(fit)
            found.each_test.setdefault(meaning, []).append(picture(ax, test.name, soil))


def _parameters(found: Chapter, given: panels.Soil, level: float, seed: int) -> None:
    fit = found.fit
    found.tables["parameters"] = tables.typical(fit, found.key, found.middle, level)
    found.tables["coefficients"] = tables.coefficients(fit, found.key, level, seed)
    shown = parameter_plots.link_panels(fit)
    links = {link.parameter.name: link for link in fit.model.links}
    for name, on in shown:
        ax = style.axes(None, THIRD if found.links_in_thirds else size(len(shown), 2.9))
        entries = parameter_plots.draw_link(ax, fit, links[name], on, level, seed)
        found.links.append(picture(ax, f"{name}:", links[name].parameter.meaning))
    found.link_key = key(entries)
    rows = len(found.tables["coefficients"].rows)
    ax = style.axes(None, (WIDE, 0.9 + 0.19 * rows))
    found.priors = picture(parameter_plots.plot_priors(fit, level=level, seed=seed, ax=ax))


def _residuals(found: Chapter, given: panels.Soil, level: float, seed: int) -> None:
    for name in found.fit.model.channels:
        ax = curve_plots.plot_residuals(
            found.fit, name, ax=style.axes(None, size(len(found.fit.model.channels), 2.7))
        )
        seen, output = found.fit.model.channel(name)
        kind = f", {seen.kind} tests" if seen.kind else ""
        found.residuals.append(picture(ax, style.sentence_case(quantity(output).meaning) + kind))


def _variance(found: Chapter, given: panels.Soil, level: float, seed: int) -> None:
    fit = _main(found.fit)
    law, soil = fit.model.law, _soil(fit, given)
    x, start = panels.course(fit, soil, None, 1.0)
    end = x[-1]
    result = variance_split(fit, at={law.drive: end}, given=soil | start, level=level, seed=seed)
    name = result.attrs["quantity"]
    found.variance = variance_picture(
        result, f"{quantity(name).meaning} at {style.soil_words({law.drive: end} | soil)}"
    )


def variance_picture(result: xr.Dataset, of: str) -> Picture:
    """The plot of a variance split, with its verdict; `of` is the report's wording of its subject."""
    ax = plot_variance(result, ax=style.axes(None, (WIDE, 0.75 + 0.3 * result.sizes["source"])))
    verdict = result.attrs["verdict"].replace(result.attrs["of"], of)
    return picture(ax, verdict.replace("the population's part", "the average soil's part"))
