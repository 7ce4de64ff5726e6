"""`auto` on a site investigation: one fit for the strata, a site file for each borehole, and a report."""

import math
import os
import textwrap
import tomllib
from collections import Counter
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from soilbayes.cautions import Weight, as_attributes, note, noting, warning
from soilbayes.errors import InputError, some
from soilbayes.files import PathLike
from soilbayes.ground.settle import settle
from soilbayes.ground.site.boreholes import file_names, profile_of, site_text, soft_strata
from soilbayes.investigation import LEVEL, SettledHole, SiteStudy
from soilbayes.jobs.run import Run, fitted, name_data, quoted
from soilbayes.lab.curves import kind_of
from soilbayes.lab.formats.ags_tests import NoTests
from soilbayes.lab.logs.investigation import Investigation
from soilbayes.lab.logs.strata_table import Stratum, strata_lines, strata_of
from soilbayes.lab.options import ReadOptions
from soilbayes.lab.read import read_specimens
from soilbayes.lab.sources import sources
from soilbayes.lab.specimen import Specimen
from soilbayes.laws.natural_clay import NATURAL_CLAY
from soilbayes.limits import check_count
from soilbayes.model.description import read_description
from soilbayes.outputs import Kind, check_output, make_folder, writing
from soilbayes.posterior.fit import Fit, load
from soilbayes.progress import counted
from soilbayes.report.investigation import write_site_report

HIGHEST_PRESSURE = 5000
# The terminal lists this many boreholes: those that settle most.
LISTED = 40
# Only peat and other organic soil has more than this water content.
PEAT = 1.5


def is_investigation(
    ground: Investigation, options: ReadOptions, pressure: float | None, model: PathLike | None
) -> bool:
    """Tests that are picked out of an investigation, with no load, are a laboratory campaign."""
    check_count("boreholes", len(ground.boreholes), "the logs", "Split the site into parts")
    if pressure is None and model is None:
        return bool(ground.boreholes) and not (options.stratum or options.select)
    if pressure is not None and not (
        isinstance(pressure, Real) and math.isfinite(pressure) and 0 < pressure <= HIGHEST_PRESSURE
    ):
        raise InputError(f"pressure must be above 0 and at most {HIGHEST_PRESSURE} kPa, not {pressure!r}.")
    if not ground.boreholes:
        raise InputError(
            f"--{'model' if pressure is None else 'pressure'} needs borehole logs, and the data have none: "
            "they are the group GEOL of an AGS file. Without it, auto writes a site file for you to complete."
            + "".join(f" {one}" for one in ground.cautions if one.code == "group-left-out")
        )
    if model is not None and not read_description(model).learnt:
        raise InputError(
            f"{model}: a site investigation needs a model with learnt priors, as `learn` writes."
        )
    return True


def investigate(
    run: Run,
    items: list[Any],
    options: ReadOptions,
    ground: Investigation,
    pressure: float | None,
    model: PathLike | None,
) -> xr.Dataset:
    model = os.fspath(model or NATURAL_CLAY.name)
    fit_path, report = run.folder / f"{Path(model).stem}.nc", run.folder / "report.html"
    check_output(report, Kind.REPORT, force=run.force)
    check_output(fit_path, Kind.FIT, force=run.force)
    if not all(isinstance(item, str) for item in items):
        raise InputError("auto takes a site investigation from files. Save the tables as CSV.")
    found = _tests(run, items, options, ground)
    name_data(run, items, options, found)
    # The tests as the fit will read them, with the same names for their files.
    found = read_specimens(run.data, run.options) if found else []
    strata = strata_of(ground, [one for one in found if kind_of(one) == "oedometer"])
    used = _fitted_tests(run, strata, found, ground)
    title = f"{len(used) or 'no'} oedometer test{'' if len(used) == 1 else 's'}"
    fit = fitted(run, fit_path, model, found, used, title)
    run.cautions += [one for one in fit.cautions if one.weight > Weight.NOTE]
    study = SiteStudy(ground, strata, fit, pressure)
    _sites(run, study, fit_path)
    if not study.columns:
        reasons = [f"{name} ({reason})" for name, reason in study.left_out.items()]
        raise InputError(f"no borehole gives a result: {some(reasons)}.")
    run.cautions += study.cautions
    write_site_report(study, report, run.cautions, run.commands, run.seed, force=run.force)
    run.files.append(report)
    return _result(run, study, title)


def _tests(run: Run, items: list[Any], options: ReadOptions, ground: Investigation) -> list[Specimen]:
    """With no test that can be used, the logs and index tests still give an answer."""
    with noting() as said:
        try:
            found = read_specimens(items, options)
        except NoTests as error:
            if sum(one.label not in ground.no_tests for one in sources(items, options)) > 1:
                raise
            found = []
            said.append(warning("no-tests", f"{error} Until then, the result rests on other sites."))
    run.cautions += [*said, *ground.cautions]
    return found


def _fitted_tests(
    run: Run, strata: dict[str, Stratum], found: list[Specimen], ground: Investigation
) -> set[str]:
    used = {one.name for stratum in strata.values() if stratum.fitted for one in stratum.specimens}
    placed = {one.name: stratum.soil for stratum in strata.values() for one in stratum.specimens}
    if coarse := [f"{name} ({soil})" for name, soil in placed.items() if name not in used]:
        sentence = f"Not used, since the log there is not of clay, silt or peat: the test of {some(coarse)}."
        run.cautions.append(note("left-out", sentence))
    if others := [one.name for one in found if one.name not in placed]:
        sentence = (
            f"Not used: {some(others)}. Each is no oedometer test, or has no location and depth that a log "
            "reaches."
        )
        run.cautions.append(warning("left-out", sentence))
    wet = [
        x.name
        for x in found
        if x.name in used and placed[x.name] != "peat" and float(x.covariates.get("w", 0)) > PEAT
    ]
    if wet:
        sentence = (
            f"The specimen of {some(wet)} is as wet as peat, but the log there has none. Check its stratum."
        )
        run.cautions.append(warning("log-differs", sentence))
    if len(sites := sorted({hole.site for hole in ground.boreholes})) > 1:
        sentence = (
            f"The logs are of {some(sites)}. Their strata are taken as one soil where the name is the same."
        )
        run.cautions.append(warning("several-sites", sentence))
    return used


def _sites(run: Run, study: SiteStudy, fit_path: Path) -> None:
    """Write each hole's site file and, if there is a load, settle it."""
    holes, soft, kept = study.ground.boreholes, soft_strata(study.strata), []
    counts = Counter(hole.name for hole in holes)
    names = [x.name if counts[x.name] == 1 else f"{x.name} of {Path(x.source).stem}" for x in holes]
    folder, saved = make_folder(run.folder / "sites"), load(fit_path)
    every = zip(holes, names, file_names(names), strict=True)
    for hole, name, file in counted(every, "Working through the boreholes", len(holes)):
        try:
            column = SettledHole(name, folder / file, profile_of(hole, study.strata, soft))
            text = site_text(column.profile, f"../{fit_path.name}", study.pressure, study.simulated)
            written = _written(column.path, text, run.force)
            run.files.append(column.path)
            kept += [] if written else [name]
            if study.pressure:
                site = _with_fit(text, saved) if written else column.path
                column.take(settle(site, level=LEVEL, seed=run.seed), study.pressure)
            study.columns.append(column)
        except InputError as error:
            study.left_out[name] = str(error).rstrip(".")
    if study.pressure and study.columns:
        run.ran("settle", study.columns[0].path)
    if kept:
        sentence = (
            f"The site files of {some(kept)} were edited, so they are used as they stand, with their own "
            "ground and load."
        )
        run.cautions.append(warning("site-kept", sentence))


def _written(path: Path, text: str, force: bool) -> bool:
    try:
        with writing(path, Kind.SITE, force=force) as temporary:
            temporary.write_text(text, "utf-8")
    except InputError:
        if not path.is_file():
            raise
        return False
    return True


def _with_fit(text: str, fit: Fit) -> dict[str, Any]:
    """The site file with its fit at hand, since reading that takes longer than settling."""
    site = tomllib.loads(text)
    return site | {"layer": [layer | {"fit": fit} if "fit" in layer else layer for layer in site["layer"]]}


def _result(run: Run, study: SiteStudy, title: str) -> xr.Dataset:
    fit, columns, strata = study.fit, study.columns, study.strata.values()
    variables: dict[str, Any] = {
        "converged": ("fit", [fit.converged]),
        "recommended": ("fit", [fit.converged]),
        "site": ("borehole", [str(one.path) for one in columns]),
        "ends": ("borehole", [one.profile.ends for one in columns]),
        "depth": ("borehole", [one.profile.depth for one in columns], {"units": "m"}),
        "soil": ("stratum", [one.soil for one in strata]),
        "tests": ("stratum", [len(one.specimens) for one in strata]),
        "rests_on": ("stratum", [study.basis(one.name) for one in strata]),
    }
    about: dict[str, Any] = {}
    if study.pressure:
        variables |= {
            "settlement": (("borehole", "band"), np.array([one.band for one in columns]), {"units": "m"}),
            "assumed_share": ("borehole", [one.assumed_share for one in columns]),
            "share": ("stratum", [study.settlement_shares.get(one.name, 0.0) for one in strata]),
        }
        about = {"pressure": study.pressure, "level": LEVEL, "test_next": study.test_next}
    coords = {
        "fit": [fit.label],
        "law": ("fit", [fit.model.law.name]),
        "subject": ("fit", [title]),
        "borehole": [one.name for one in columns],
        "stratum": list(study.strata),
        "band": ["lower", "median", "upper"],
    }
    about |= {
        "text": "\n".join(_lines(run, study)),
        "commands": "\n".join(run.commands),
        "files": "\n".join(map(str, run.files)),
        "complete": int(fit.converged),
        "simulated": int(study.simulated),
    }
    return xr.Dataset(variables, coords, about | as_attributes(run.cautions))


def _lines(run: Run, study: SiteStudy) -> list[str]:
    specimens = [one for stratum in study.strata.values() for one in stratum.specimens]
    lines = ["These data are simulated.", ""] if study.simulated else []
    lines += [*strata_lines(study.ground, specimens), ""]
    lines += [
        f"To change this grouping, add [strata] to {quoted(run.data[0])}, and give that file to auto.",
        "",
    ]
    if study.pressure:
        shown = sorted(study.columns, key=lambda one: -one.band[1])[:LISTED]
        width = max(len(one.name) for one in shown)
        lines.append(f"Settlement under {study.pressure:g} kPa, in mm: median and {100 * LEVEL:.0f} % band")
        for one in shown:
            low, median, high = (f"{1000 * x:.0f}" for x in one.band)
            ends = f"ends in {one.profile.ends} at {one.profile.depth:g} m"
            lines.append(f"  {one.name:{width}}  {median:>5}  {low:>5} to {high:>5}  {ends}")
        if rest := len(study.columns) - len(shown):
            lines.append(f"  The other {rest} settle less; the report lists them.")
        sentence = f"{100 * study.share_on('assumed'):.0f} % of the settlement rests on assumed soil."
        sentence += f" The stratum to test next is {study.test_next}." if study.test_next else ""
        lines += ["", *textwrap.wrap(sentence, 100), ""]
    if not study.fit.converged:
        lines += ["The fit did not converge, so do not rely on any of this.", ""]
    lines.append(f"Open {run.folder / 'report.html'} in a browser.")
    lines.append(f"{run.folder / 'sites'} has a site file for each borehole, to edit and to settle.")
    if not study.pressure:
        lines.append("To settle them all under a wide load, add --pressure KPA.")
    return [*lines, "", "These commands were run:", *(f"  {command}" for command in run.commands)]
