"""The public `write_report`: one HTML page that needs nothing else."""

import base64
import datetime
import json
import logging
import re
import warnings
from collections.abc import Iterable, Mapping, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

import jinja2
import tomli_w
import xarray as xr

from soilbayes.assess.results import FEW
from soilbayes.cautions import Caution, cautions_of, doubt, warn
from soilbayes.errors import InputError, SoilbayesWarning, unknown
from soilbayes.files import PathLike, decode, read_bytes
from soilbayes.ground.settle import settle
from soilbayes.ground.site import Site, SiteLike, read_site
from soilbayes.ground.text import settlement_lines
from soilbayes.outputs import Kind, check_output, make_folder, writing
from soilbayes.plots import panels, style
from soilbayes.plots import results as result_plots
from soilbayes.plots.settlement import plot_settlement, settlement_kinds
from soilbayes.posterior.bands import generator
from soilbayes.posterior.conditions import complete
from soilbayes.posterior.fit import Fit
from soilbayes.posterior.intervals import quantiles
from soilbayes.progress import working
from soilbayes.report import svg
from soilbayes.report import tables as tabulate
from soilbayes.report.chapter import WIDE, Chapter, chapter, size, variance_picture
from soilbayes.report.findings import Findings, gather
from soilbayes.sensitivity.study import variance_split

log = logging.getLogger("soilbayes")
CAPTIONS = {
    "exceedance": "The probability that the settlement is more than each value",
    "depth": "Settlement against depth, under the first point",
    "section": "Settlement across the section",
    "history": "Settlement against time",
    "pore_pressure": "Excess pore pressure against time, under the first point",
}


@working("Writing the report")
def write_report(
    fits: Fit | PathLike | Sequence[Fit | PathLike],
    output: PathLike,
    *,
    site: SiteLike | None = None,
    given: Mapping[str, Any] | None = None,
    title: str | None = None,
    tables: PathLike | None = None,
    level: float = 0.9,
    seed: int = 0,
    force: bool = False,
) -> Path:
    """Write a report on `fits` as one HTML page, which works offline and prints; returns its path.

    Fits to the same tests are ranked. `site` adds its settlement, and the fits that it rests on.
    `given` is the soil for which each fit's variance is split and at which its sliders start; it also
    supplies a condition that a table of parameters lacks. `tables` is a folder in which to write every
    table as CSV. The page's warnings are also given as `SoilbayesWarning`. A file of another kind
    is replaced only with `force`.
    """
    quantiles(level)
    generator(seed)
    read = None if site is None else read_site(site)
    findings = gather(fits if isinstance(fits, list | tuple) else [fits], read)  # type: ignore[list-item]
    if not findings.fits and not read:
        raise InputError("give at least one fit, or a site: soilbayes report fit.nc -o report.html")
    _check_output(Path(output), findings, force)
    soil = dict(given or {})
    doubts = _check_soil(soil, findings.fits)
    folder = None if tables is None else make_folder(tables)

    with warnings.catch_warnings(), svg.house_style():
        warnings.simplefilter("ignore", SoilbayesWarning)
        content = _content(findings, soil, level, seed)
    content["warnings"] += doubts
    text = _environment().get_template("report.html").render(title=title, **content)
    for table in content["tables"] if folder else ():
        with writing(Path(str(folder), f"{table.name}.csv"), Kind.TABLE, force=force) as temporary:
            temporary.write_bytes(table.csv)
    with writing(output, Kind.REPORT, force=force) as temporary:
        temporary.write_text(text, "utf-8", "replace")
    warn(*content["warnings"])
    return Path(output)


def _check_output(output: Path, findings: Findings, force: bool) -> None:
    site = findings.site
    read = [fit.path for fit in findings.fits] + (site.files if site else [])
    check_output(output, Kind.REPORT, read, force=force)
    if output.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{output}: a report is a web page. End its name in .html.")


def _check_soil(given: panels.Soil, fits: list[Fit]) -> list[Caution]:
    """Refuse a soil that is not possible, and say where it lies outside the tests."""
    known = dict.fromkeys(name for fit in fits for name in fit.model.covariates)
    for name, x in given.items():
        if not any(panels.own_soil(fit, {name: x}) for fit in fits):
            raise InputError(unknown("condition", name, known))
    doubts = []
    for fit in fits:
        if own := panels.own_soil(fit, given):
            doubts += complete(fit.model, panels.middle_soil(fit) | own)[1]
    return list(dict.fromkeys(doubts))


def _content(findings: Findings, given: panels.Soil, level: float, seed: int) -> dict[str, Any]:
    ground = _ground(findings, findings.site, level, seed) if findings.site else None
    rankings, unranked = findings.rank(seed)
    log.info("Drawing the report.")
    chapters = [chapter(findings, fit, given, level, seed) for fit in findings.fits]
    comparisons = [
        {
            "verdict": findings.short(result.attrs["verdict"]),
            "best": result["law"].values[0],
            "decided": bool(result["told_apart"].values[1:].all()),
            "scored": result.attrs["scored"],
            "table": tabulate.comparison(result, f"comparison{i + 1}"),
            "picture": svg.picture(
                result_plots.plot_comparison(
                    result, ax=style.axes(None, (WIDE, 0.9 + 0.35 * result.sizes["fit"]))
                )
            ),
        }
        for i, result in enumerate(rankings)
    ]
    results = rankings + ([ground["result"]] if ground else [])
    every = [*(ground["tables"] if ground else ()), *(one["table"] for one in comparisons)]
    return {
        "ground": ground,
        "comparisons": comparisons,
        "unranked": unranked,
        "chapters": chapters,
        "warnings": _warnings(findings, chapters, results),
        "few_specimens": FEW,
        "simulated": any(fit.simulated for fit in findings.fits),
        "tables": every + [table for one in chapters for table in one.tables.values()],
        "level": style.percent(level),
        "options": {"level": level, "seed": seed} | ({"given": given} if given else {}),
        "version": version("soilbayes"),
        "date": datetime.date.today().isoformat(),
    }


def _ground(findings: Findings, site: Site, level: float, seed: int) -> dict[str, Any]:
    log.info("Settling the site.")
    result = settle(site, level=level, seed=seed)
    notes = result.attrs["notes"].splitlines()
    variance = None
    if result.sizes["draw"] > 1:
        of = "the settlement" + " before the field measurements" * bool(site.measurement)
        variance = findings.attempt(
            "the variance split of the settlement",
            lambda: variance_picture(variance_split(site, level=level, seed=seed), of),
        )
    kinds = settlement_kinds(result)
    sizes = dict.fromkeys(kinds, size(len(kinds), 3.3)) | (
        {kinds[-1]: size(1, 2.4)} if len(kinds) > 2 and len(kinds) % 2 else {}
    )
    answers = [line for line in settlement_lines(result, warned=False) if line not in notes]
    return {
        "result": result,
        "band": [style.millimetres(x) for x in result["stage_settlement"].isel(stage=-1, point=0).values],
        "point": result["point"].values[0],
        "uncertain": result.sizes["draw"] > 1,
        # Stages, layers and points have tables, so their lists are left out.
        "answers": [line for line in answers[1:] if not line.startswith(" ") and not line.endswith(":")],
        "notes": [findings.short(line) for line in notes],
        "pictures": [
            svg.picture(plot_settlement(result, kind, ax=style.axes(None, sizes[kind])), CAPTIONS[kind])
            for kind in kinds
        ],
        "variance": variance,
        "fits": [findings.name(fit) for fit in findings.under_site],
        "tables": tabulate.settlement(result),
        "source": site.source,
        "file": _site_text(findings, site),
    }


def _site_text(findings: Findings, site: Site) -> str:
    """The site file; for a site given as a dictionary, the file that would say the same."""
    if Path(site.source).is_file():
        return decode(read_bytes(site.source))
    content = site.model_dump(
        mode="json",
        exclude_none=True,
        exclude_defaults=True,
        fallback=lambda value: value.label if isinstance(value, Fit) else value.tolist(),
    )
    return tomli_w.dumps(content)


def _warnings(findings: Findings, chapters: list[Chapter], results: list[xr.Dataset]) -> list[Caution]:
    """Every caution once. One that concerns only some of the fits starts with their names."""

    def short(cautions: Iterable[Caution]) -> list[Caution]:
        return [one.reworded(findings.short(str(one))) for one in dict.fromkeys(cautions)]

    whose: dict[Caution, list[str]] = {}
    for one in chapters:
        # A fit's own account of why it did not converge says more than the one that its results repeat.
        repeated = [caution for caution in one.fit.cautions if caution.code != "not-converged"]
        for caution in short((*one.fit.own_cautions, *repeated)):
            whose.setdefault(caution, []).append(one.name)
    found = [
        one
        if len(names) == len(chapters) or names[0] in str(one)
        else one.reworded(f"{', '.join(names)}: {one}")
        for one, names in whose.items()
    ]
    for one in chapters:
        if what := "; ".join(dict.fromkeys(limit.subject for limit in one.limits)):
            found.append(
                doubt(
                    "limit",
                    f"{one.name}: in part of the plotted range, {what}. The notes under its bands say where.",
                )
            )
    said = short(caution for fit in findings.fits for caution in fit.cautions)
    more = short(caution for result in results for caution in cautions_of(result))
    return list(dict.fromkeys([*found, *(one for one in more if one not in said), *findings.failures]))


def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("soilbayes.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["base64"] = lambda content: base64.b64encode(content).decode()
    # A number keeps its unit on the same line.
    environment.filters["prose"] = lambda text: re.sub(r"(?<=\d) (?=%|‰|mm\b|[kM]Pa\b)", "\u00a0", str(text))
    environment.filters["options"] = lambda content: ", ".join(
        f"{key} = {json.dumps(value, ensure_ascii=False, default=str)}"
        for key, value in content.items()
        if value != []
    )
    return environment
