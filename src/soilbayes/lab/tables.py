"""Tables of per-test parameters, as papers print them: one row a test."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import xarray as xr

from soilbayes.errors import InputError
from soilbayes.lab.dataset import is_inspected
from soilbayes.lab.formats.sheet import Sheet
from soilbayes.lab.limits import check_limit
from soilbayes.lab.meaning.cells import Cells
from soilbayes.lab.meaning.columns import FileColumn, identify
from soilbayes.lab.meaning.measured import Measured
from soilbayes.lab.meaning.scales import check_range, drainage, factor, settle_unit, tidy_float
from soilbayes.lab.options import ReadOptions
from soilbayes.lab.selection import Selection
from soilbayes.lab.sources import Data, Source, sheets, sources
from soilbayes.lab.specimen import TableRow
from soilbayes.lab.specimens.covariates import density
from soilbayes.lab.words.numbers import BLANKS
from soilbayes.lab.words.units import OWN_UNIT, converted_unit, parse_unit
from soilbayes.lab.words.vocabulary import BY_STEP, TERMS, role


def read_table(
    data: Data, parameters: Mapping[str, str], options: ReadOptions | None = None
) -> list[TableRow] | None:
    """The rows of a table of these `parameters` (name -> unit), or None if the data are no such table."""
    all_sources = sources(data, options or ReadOptions())
    selection = Selection()
    rows: list[TableRow] = []
    tables = []
    for source in all_sources:
        found = False
        if not (isinstance(source.item, xr.Dataset) and is_inspected(source.item)):
            for sheet in sheets(source, parameters):
                columns = identify(sheet, source.options, selection.used)
                if own := parameter_columns(columns, parameters):
                    found = True
                    rows += _rows(sheet, columns, own, parameters, source, selection)
        if found:
            tables.append(source.label)
        elif tables:
            raise InputError(
                f"{tables[0]} is a table of parameters, but {source.label} is not. Fit them apart."
            )
        else:
            return None
    selection.check(all_sources)
    counts = Counter(row.name for row in rows)
    where = "{0.name} ({0.source}, row {0.row})" if len(tables) > 1 else "{0.name} (row {0.row})"
    return [replace(row, name=where.format(row)) if counts[row.name] > 1 else row for row in rows]


def parameter_columns(columns: list[FileColumn], parameters: Mapping[str, str]) -> dict[str, FileColumn]:
    """The columns that hold `parameters`; none if the headings are those of curves."""
    own: dict[str, FileColumn] = {}
    folded = Counter(name.casefold() for name in parameters)
    for column in columns:
        title = column.heading.title
        # Letter case tells a from A; it is overlooked only in longer names that stay distinct.
        loose = (name for name in parameters if len(name) > 1 and folded[name.casefold()] == 1)
        name = (
            title
            if title in parameters
            else next((n for n in loose if n.casefold() == title.casefold()), None)
        )
        if name in own:
            return {}
        if name:
            own[name] = column
    channels = [
        column
        for column in columns
        if role(column.name) == "channel"
        and column.name != "sigma3"
        and (column not in own.values() or (column.unit not in (None, "1", "-") and column.heading.bracketed))
    ]
    distinctive = any(column.name is None for column in own.values())
    others = [column for column in channels if column not in own.values()]
    return {} if len(channels) >= 2 or (others and not distinctive) else own


def _rows(
    sheet: Sheet,
    columns: list[FileColumn],
    own: dict[str, FileColumn],
    parameters: Mapping[str, str],
    source: Source,
    selection: Selection,
) -> list[TableRow]:
    cells = Cells(sheet, source.options)
    cells.set_aside(list(own.values()), named=True)
    check_limit("specimens", len(cells.rows), sheet.source)
    if not len(cells.rows):
        raise InputError(f"{sheet.source}: the table has no values of {', '.join(own)}. Fill them in.")
    values = {name: _parameter(name, column, parameters[name], cells) for name, column in own.items()}
    rest: dict[str, list[float | str | None]] = {}
    for column in sorted(columns, key=lambda column: column.vague):
        if column not in own.values() and column.heading.title:
            known = _is_known(column.name) and column.name not in rest
            name = column.name if column.name and known else column.heading.title
            rest.setdefault("flag" if name.casefold() == "flag" else name, _covariate(name, column, cells))
    rows = []
    for index, number in enumerate(cells.rows.tolist()):
        given = {name: value for name, column in rest.items() if (value := column[index]) is not None}
        name, flag = str(given.pop("specimen", f"row {number}")), str(given.pop("flag", ""))
        if selection.wants(source, name, sheet.name):
            test = Measured(
                name, sheet.source, cells.rows, covariates=given | selection.covariates(source, name)
            )
            density(test.covariates, test.warning, test.place)
            fitted = {
                key: tidy_float(column[index]) for key, column in values.items() if np.isfinite(column[index])
            }
            rows.append(TableRow(name, sheet.source, number, test.covariates, fitted, flag))
    return rows


def _is_known(name: str | None) -> bool:
    return role(name) not in ("", "extra") or name in BY_STEP


def _parameter(name: str, column: FileColumn, own_unit: str, cells: Cells) -> np.ndarray:
    values, unit = cells.numbers(column)
    if (
        unit is None
        or unit == own_unit
        or not (column.heading.bracketed or column.told or unit != column.unit)
    ):
        return values
    place = f"{cells.source}, {column.label}"
    if (target := parse_unit(own_unit)) is None:
        raise InputError(f"{place}: {name} cannot be converted from {unit}. Give it in {own_unit}.")
    return values * factor(unit, target.kind, place, name) / target.factor


def _covariate(name: str, column: FileColumn, cells: Cells) -> list[float | str | None]:
    place = f"{cells.source}, {column.label}"
    kind = TERMS[name].kind if _is_known(name) and _is_known(column.name) else None
    if kind == "text" or name.casefold() == "flag" or (kind is None and not cells.is_numeric(column)):
        codes, texts = cells.text(column)
        words = [
            texts[code] if code >= 0 and texts[code].casefold() not in BLANKS - {"none"} else None
            for code in codes
        ]
        return [drainage(word, place) if word and name == "drainage" else word for word in words]
    values, unit = cells.numbers(column)
    if kind and np.isfinite(values).any():
        unit = settle_unit(name, values, unit, column.told, place) or OWN_UNIT[kind]
        values = values * factor(unit, kind, place, name)
        check_range(name, values, cells.rows, place)
    elif parsed := converted_unit(unit):
        values = values * parsed.factor
    return [tidy_float(value) if np.isfinite(value) else None for value in values]
