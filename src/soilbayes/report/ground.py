"""The site's part of the report: its section and tables, its answers, and the plots of its settlement."""

from dataclasses import dataclass
from pathlib import Path

import tomli_w
import xarray as xr
from markupsafe import Markup

from soilbayes.files import decode, read_bytes
from soilbayes.ground.design.wording import plate_lines
from soilbayes.ground.settle import settle
from soilbayes.ground.site import Site
from soilbayes.plots import style
from soilbayes.plots.settlement import Kind, plot_settlement, settlement_kinds
from soilbayes.plots.site import draw_site
from soilbayes.posterior.fit import Fit
from soilbayes.report import site_tables
from soilbayes.report.answers import Answer, answers
from soilbayes.report.chapter import variance_picture
from soilbayes.report.findings import Findings
from soilbayes.report.svg import WHOLE, Picture, key, picture, size
from soilbayes.report.table import Table
from soilbayes.sensitivities.study import variance_split

CAPTIONS: dict[Kind, str] = {
    "pore_pressure": "Excess pore pressure against time, under the first point",
    "depth": "Settlement against depth, under the first point",
    "section": "Settlement across the section",
    "exceedance": "The probability that the settlement is more than each value",
}


@dataclass
class GroundPart:
    """`summary` holds the tables of the soil and the stages, and `tables` those of the settlement."""

    result: xr.Dataset
    section: Picture
    section_key: Markup
    answers: list[Answer]
    summary: list[Table]
    history: Picture | None
    plates: list[str]
    pictures: list[Picture]
    tables: list[Table]
    variance: Picture | None
    assumptions: list[str]
    source: str
    file: str


def ground_part(findings: Findings, site: Site, level: float, seed: int) -> GroundPart:
    result = settle(site, level=level, seed=seed)
    section = style.axes(None, (WHOLE, 2.9))
    section_key = key(draw_site(section, site))
    kinds = [kind for kind in CAPTIONS if kind in settlement_kinds(result)]
    history = None
    if "history" in result:
        ax = plot_settlement(result, "history", ax=style.axes(None, (WHOLE, 4.0)))
        history = picture(ax, "Settlement against time")
    return GroundPart(
        result=result,
        section=picture(section, "Section through the site"),
        section_key=section_key,
        answers=answers(site, result),
        summary=[
            site_tables.soil(findings, site, bool(result.attrs["simulated"])),
            site_tables.stages(site, result),
        ],
        history=history,
        plates=plate_lines(result),
        pictures=[
            picture(plot_settlement(result, kind, ax=style.axes(None, _size(kinds, kind))), CAPTIONS[kind])
            for kind in kinds
        ],
        tables=list(site_tables.settlement(site, result)),
        variance=_variance(findings, site, level, seed)
        if result.sizes["draw"] > 1 and not site.plate
        else None,
        assumptions=result.attrs["notes"].splitlines(),
        source=site.source,
        file=_file(site),
    )


def _size(kinds: list[Kind], kind: Kind) -> tuple[float, float]:
    """An odd one out has the last row to itself."""
    return size(1, 2.6) if kind == kinds[-1] and len(kinds) % 2 else size(2, 3.3)


def _variance(findings: Findings, site: Site, level: float, seed: int) -> Picture | None:
    """The split is that before any readings, and so says little of a forecast from a plate."""

    def drawn() -> Picture:
        result = variance_split(site, level=level, seed=seed)
        return variance_picture(
            result, result.attrs["of"] + (", before the field readings," if site.measurement else "")
        )

    return findings.attempt("the variance split of the settlement", drawn)


def _file(site: Site) -> str:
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
