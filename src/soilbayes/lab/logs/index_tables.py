"""Index tests from a plain table: one row a sample, with its hole and depth."""

import re
from collections.abc import Iterator

import numpy as np

from soilbayes.cautions import Caution, note
from soilbayes.errors import InputError
from soilbayes.lab.formats.sheet import Sheet, row_list
from soilbayes.lab.logs.boreholes import WATER, IndexTest
from soilbayes.lab.meaning.cells import Cells
from soilbayes.lab.meaning.columns import FileColumn, identify
from soilbayes.lab.meaning.scales import factor
from soilbayes.lab.options import ReadOptions
from soilbayes.lab.words.units import parse_unit
from soilbayes.lab.words.vocabulary import role

_HEADINGS = {
    "location": "location hole holeid borehole boreholeid bh locaid",
    "depth": "depth sampledepth samptop specdpth",
    "w": "w wn mc nmc watercontent moisturecontent naturalwatercontent naturalmoisturecontent",
    "LL": "ll wl liquidlimit",
    "PL": "pl wp plasticlimit",
    "e0": "e0 e voidratio initialvoidratio",
    "unit_weight": "unitweight bulkunitweight gamma γ bulkdensity",
}
_NAMES = {heading: name for name, headings in _HEADINGS.items() for heading in headings.split()}


def index_columns(sheet: Sheet, options: ReadOptions) -> dict[str, FileColumn]:
    """The columns of a table of index tests, or none if the sheet is something else."""
    found: dict[str, FileColumn] = {}
    for column in identify(sheet, options, set()):
        name = _NAMES.get(re.sub(r"[\W_]", "", (column.name or column.heading.title).casefold()))
        if name:
            found.setdefault(name, column)
        elif role(column.name) == "channel":
            return {}
    return found if len(found) > 2 and {"location", "depth"} <= found.keys() else {}


def index_rows(sheet: Sheet, options: ReadOptions, cautions: list[Caution]) -> Iterator[IndexTest]:
    columns, cells = index_columns(sheet, options), Cells(sheet, options)
    codes, holes = cells.text(columns.pop("location"))
    values = {name: _converted(name, column, cells) for name, column in columns.items()}
    unplaced = []
    for index, code in enumerate(codes):
        row = {name: float(own[index]) for name, own in values.items() if np.isfinite(own[index])}
        if code >= 0 and "depth" in row:
            yield IndexTest("", sheet.source, holes[code], **row)  # type: ignore[arg-type]
        elif row:
            unplaced.append(int(cells.rows[index]))
    if unplaced:
        cautions.append(
            note("bad-rows", f"{sheet.source}: {row_list(unplaced)} set aside: no hole or no depth.")
        )


def _converted(name: str, column: FileColumn, cells: Cells) -> np.ndarray:
    values, unit = cells.numbers(column)
    place = f"{cells.source}, {column.label}"
    if name == "e0":
        return values
    if name == "depth":
        return values * factor(unit or "m", "length", place, name)
    if name == "unit_weight":
        stated = parse_unit(unit or "")
        if stated.kind == "density" if stated else not unit and np.nanmax(values, initial=0) < 5:
            return values * factor(unit or "g/cm3", "density", place, name) * WATER
        return values * factor(unit or "kN/m3", "unit weight", place, name)
    if not unit and 0 < np.nanmax(values, initial=0) < 15:
        raise InputError(f"{place} may be in percent or a fraction. Head it '{name} [%]' or '{name} [-]'.")
    return values * factor(unit or "%", "ratio", place, name)
