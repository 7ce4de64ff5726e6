"""The part of the report on a Hardening Soil set that `export` gave."""

import json
from typing import NamedTuple

import numpy as np
import xarray as xr

from soilbayes.exports.dataset import NOT_DETERMINED
from soilbayes.exports.models import MEANINGS
from soilbayes.plots import style
from soilbayes.plots.export import plot_export
from soilbayes.posterior.intervals import band
from soilbayes.report.svg import WHOLE, Picture, picture
from soilbayes.report.table import BAND, Cell, Table, band_cells

BASES = {"assumed": "assumed", "moved": "moved from the tests' value, so that a program can run the set"}


class ExportedPart(NamedTuple):
    """`check` is the set's curves over the nearest tests, where it has them."""

    subject: str
    table: Table
    check: Picture | None
    assumptions: list[str]


def exported_part(result: xr.Dataset, name: str, level: float) -> ExportedPart:
    check = None
    if "checked" in result:
        figure = plot_export(result)
        figure.set_size_inches(WHOLE, 3.4)
        check = picture(figure.axes[0], "The set's own curves, over the nearest tests")
    return ExportedPart(_subject(result), _table(result, name, level), check, result.notes.splitlines())


def _subject(result: xr.Dataset) -> str:
    soil = style.soil_words(json.loads(result.attrs["given"]))
    of = f"{result.attrs['of'].replace('the population', 'the average soil')}{f' at {soil}' if soil else ''}"
    if (quantile := result.attrs.get("quantile")) is None:
        return (
            f"{result.sizes['set']} sets were drawn for {of}. The ends of the ranges do not belong together."
        )
    if quantile == 0.5:
        return f"This is the best estimate for {of}. The values belong together as a set."
    lower = "stiffer" if result.attrs["response"] == "eps1" else "weaker"
    return f"This set is for {of}. The chance that the soil is {lower} is {style.percent(quantile)}."


def _table(result: xr.Dataset, name: str, level: float) -> Table:
    several = result.sizes["set"] > 1
    rows: list[list[Cell]] = []
    for one in result["hardening_soil"].transpose("hs_parameter", ...):
        key, unit, known = one["hs_parameter"].item(), one["hs_parameter_unit"].item(), np.isfinite(one).any()
        values = band_cells(band(one.values, level)) if known else [np.nan] * len(BAND)
        basis = BASES.get(one["hs_status"].item(), "chosen" if key == "p_ref" else "from the tests")
        rows.append(
            [
                key,
                MEANINGS[key],
                *values[: 1 + 2 * several],
                style.unit(unit),
                basis if known else NOT_DETERMINED,
            ]
        )
    headings = ["Parameter", "Meaning", *(BAND if several else ["Value"]), "Unit", "Basis"]
    return Table(name, "Hardening Soil parameters", headings, rows, bool(result.attrs["simulated"]))
