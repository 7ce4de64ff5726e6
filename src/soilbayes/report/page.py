"""The public `write_report`: one HTML page that needs nothing else."""

import base64
import datetime
import json
import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

import jinja2
import xarray as xr
from markupsafe import Markup, escape

from soilbayes.cautions import Caution, warn
from soilbayes.errors import InputError, SoilbayesWarning, unknown
from soilbayes.files import PathLike
from soilbayes.ground.site import SiteLike, read_site
from soilbayes.outputs import Kind, check_output, make_folder, writing
from soilbayes.plots import panels, style
from soilbayes.plots.results import plot_comparison
from soilbayes.posterior.bands import generator
from soilbayes.posterior.conditions import complete
from soilbayes.posterior.fit import Fit
from soilbayes.posterior.intervals import quantiles
from soilbayes.progress import working
from soilbayes.report import fit_tables, names, notes, svg
from soilbayes.report.chapter import chapter
from soilbayes.report.exported import exported_part
from soilbayes.report.findings import Findings, Group, Result, opened
from soilbayes.report.ground import GroundPart, ground_part

# A date, a range, and a number with its unit each stay on one line.
UNBROKEN = re.compile(r"\(?\d{4}-\d\d-\d\d\)?|\b(?:\d[\d.]* to )?\d[\d.]* (?:%|‰|mm\b|[kM]Pa\b)")


@working("Writing the report")
def write_report(
    fits: Fit | PathLike | Sequence[Fit | PathLike],
    output: PathLike,
    *,
    site: SiteLike | None = None,
    given: Mapping[str, Any] | None = None,
    title: str | None = None,
    tables: PathLike | None = None,
    validate: bool = False,
    validations: Result | Sequence[Result] = (),
    comparisons: Result | Sequence[Result] = (),
    exports: Result | Sequence[Result] = (),
    level: float = 0.9,
    seed: int = 0,
    force: bool = False,
) -> Path:
    """Write a report as one HTML page, which works offline and prints.

    The page's notes are also given as `SoilbayesWarning`.

    Parameters
    ----------
    fits
        A fit, its path, or a list of them. Fits to the same tests are ranked.
    output
        The page's path.
    site
        A site as for `settle`, which adds its settlement and the fits that it rests on.
    given
        The soil, in kPa and fractions, for which each fit's variance is split and at which its sliders start.
        It also supplies a condition that a table of parameters lacks.
    title
        The page's heading.
    tables
        A folder in which to write every table as CSV.
    validate
        Checks the fits that the site uses, and the best of any others, on tests left out of them.
    validations, comparisons, exports
        What `validate`, `compare` and `export` returned or saved as netCDF. The first two save the report
        that work, and the last adds a Hardening Soil set.
    level
        The share that a central band holds, between 0 and 1.
    seed
        The same seed gives the same result on one machine.
    force
        Lets an output replace a file of another kind.

    Returns
    -------
    The page's path.

    Examples
    --------
    >>> soilbayes.write_report("fit.nc", "report.html", site="site.toml")
    """
    quantiles(level)
    generator(seed)
    read = None if site is None else read_site(site)
    findings = Findings(fits if isinstance(fits, list | tuple) else [fits], read)  # type: ignore[list-item]
    if not findings.fits and not read:
        raise InputError("give at least one fit, or a site: soilbayes report fit.nc -o report.html")
    for fit in (one for one in findings.fits if one not in findings.layers):
        fit.need_tests("report on")
    _check_output(Path(output), findings, force)
    soil = dict(given or {})
    of_the_soil = _check_soil(soil, findings.fits)
    findings.take_validations(opened(validations, "coverage", "validate"))
    ranked, sets = (
        opened(comparisons, "specimen_elpd", "compare"),
        opened(exports, "hardening_soil", "export"),
    )
    folder = None if tables is None else make_folder(tables)

    with warnings.catch_warnings(), svg.house_style():
        warnings.simplefilter("ignore", SoilbayesWarning)
        ground = ground_part(findings, read, level, seed) if read else None
        findings.rank(ranked, seed)
        if validate:
            findings.validate(seed)
        content = _content(findings, ground, sets, of_the_soil, soil, level, seed)
    text = environment(findings.renamed).get_template("report.html").render(title=title, **content)
    for table in content["tables"] if folder else ():
        with writing(Path(str(folder), f"{table.name}.csv"), Kind.TABLE, force=force) as temporary:
            temporary.write_bytes(table.csv)
    with writing(output, Kind.REPORT, force=force) as temporary:
        temporary.write_text(text, "utf-8", "replace")
    warn(*content["notes"])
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
    of_the_soil = []
    for fit in fits:
        if own := panels.own_soil(fit, given):
            of_the_soil += complete(fit.model, panels.middle_soil(fit) | own)[1]
    return of_the_soil


def _content(
    findings: Findings,
    ground: GroundPart | None,
    sets: list[xr.Dataset],
    of_the_soil: list[Caution],
    given: panels.Soil,
    level: float,
    seed: int,
) -> dict[str, Any]:
    """All that the templates show. `of_the_soil` are the cautions about the soil `given`."""
    chapters = {fit: chapter(findings, fit, given, level, seed) for fit in findings.fits}
    ranked = [group for group in findings.groups if group.ranking is not None]
    comparisons = [_comparison(findings, group, f"comparison{i}") for i, group in enumerate(ranked, start=1)]
    exported = [exported_part(one, f"export{i}", level) for i, one in enumerate(sets, start=1)]

    said = notes.Notes(findings)
    if ground:
        said.of_result(ground.result, notes.OF_SITE)
    for result in sets:
        said.of_result(result, notes.OF_EXPORT)
    for fit, one in chapters.items():
        said.of_fit(fit, one.limits)
    for ranking in (group.ranking for group in ranked if group.ranking is not None):
        said.of_result(ranking)
    said.of_report([*of_the_soil, *findings.failures])

    tables = [*ground.summary, *ground.tables] if ground else []
    tables += [*(one.table for one in exported), *(one["table"] for one in comparisons)]
    tables += [table for one in chapters.values() for table in one.tables.values()]
    return {
        "ground": ground,
        "exported": exported,
        "comparisons": comparisons,
        "unranked": findings.unranked,
        "chapters": list(chapters.values()),
        "leading": [chapters[fit] for fit in findings.leading],
        "others": [one for fit, one in chapters.items() if fit not in findings.leading],
        "relied_on": [chapters[fit] for fit in findings.relied_on],
        "notes": said.by_weight,
        "concerns": said.concerns,
        "critical": any(one.critical for one in said.concerns),
        "simulated": any(table.simulated for table in tables),
        "tables": tables,
        "level": style.percent(level),
        "options": {"level": level, "seed": seed} | ({"given": given} if given else {}),
        "version": version("soilbayes"),
        "date": datetime.date.today().isoformat(),
    }


def _comparison(findings: Findings, group: Group, name: str) -> dict[str, Any]:
    assert group.ranking is not None
    result = group.ranking.assign_coords(fit=[findings.laws[fit] for fit in group.ranked])
    ax = style.axes(None, (svg.WIDE, 0.9 + 0.35 * len(group.fits)))
    return {
        "soil": findings.soils[group.fits[0]],
        "verdict": names.renamed(result.attrs["verdict"], findings.laws, findings.site),
        "scored": result.attrs["scored"],
        "table": fit_tables.comparison(result, name),
        "picture": svg.picture(plot_comparison(result, ax=ax)),
    }


def environment(renamed: Callable[[str], str]) -> jinja2.Environment:
    """`renamed` puts the page's names for fits into a sentence."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("soilbayes.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "base64": lambda content: base64.b64encode(content).decode(),
        "prose": lambda text: Markup(UNBROKEN.sub(r'<span class="span">\g<0></span>', escape(text))),
        "renamed": lambda text: renamed(str(text)),
        "sentence": style.sentence_case,
        "options": lambda content: ", ".join(
            f"{key} = {json.dumps(value, ensure_ascii=False, default=str)}"
            for key, value in content.items()
            if value != []
        ),
    }
    return environment
