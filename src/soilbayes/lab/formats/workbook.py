"""Workbooks (xlsx, xlsm, xlsb, xls, ods): each sheet becomes a table."""

import re
import zipfile
import zlib
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from io import BytesIO
from typing import Any
from xml.etree.ElementTree import ParseError

import numpy as np
from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from soilbayes.cautions import note, warn, warning
from soilbayes.errors import InputError
from soilbayes.lab.formats.archive import Marks, marks, survey
from soilbayes.lab.formats.grid import grid_sheet
from soilbayes.lab.formats.sheet import Body, Row, Sheet
from soilbayes.lab.limits import check_limit
from soilbayes.lab.words.numbers import to_numbers

_UNNAMED = re.compile(r"(sheet|tabelle|hoja|feuil|feuille|foglio|blad|planilha|лист|工作表) ?\d*", re.I)


def is_workbook(raw: bytes) -> bool:
    return raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def workbook_sheets(raw: bytes, source: str, stem: str, expected: Collection[str] = ()) -> Iterator[Sheet]:
    with _readable(source):
        marked, formats_seen = {}, False
        if raw.startswith(b"PK"):
            with zipfile.ZipFile(BytesIO(raw)) as archive:
                survey(archive, source)
                marked = marks(archive)
                formats_seen = "xl/workbook.bin" not in archive.namelist()
        book = CalamineWorkbook.from_filelike(BytesIO(raw))
    entries = [entry for entry in book.sheets_metadata if entry.typ == SheetTypeEnum.WorkSheet]
    check_limit("specimens", len(entries), source)
    for entry in entries:
        place = f"{source}, sheet '{entry.name}'"
        if entry.visible != SheetVisibleEnum.Visible:
            hidden = note(
                "hidden-sheet", f"{place} is hidden and was not read. Unhide it if it holds a test."
            )
            yield Sheet(place, entry.name.strip(), [], Sheet.nothing, cautions=[hidden])
            continue
        with _readable(place):
            cells = book.get_sheet_by_name(entry.name)
        check_limit("cells", cells.height * cells.width, place)
        name = entry.name.strip()
        if _UNNAMED.fullmatch(name):
            name = stem if entry is entries[0] else f"{stem}:{name}"
        own = marked.get(entry.name, Marks())
        sheet = grid_sheet(partial(_rows, cells, own), place, name, expected, own.hidden)
        sheet.tab, sheet.left = entry.name, cells.start[1] if cells.start else 0
        yield sheet if formats_seen else replace(sheet, load=partial(_doubting_percents, sheet))


def _doubting_percents(sheet: Sheet) -> Body:
    """The formats of xls and xlsb cells are not seen, so 5 % and 0.05 look alike."""
    rows, columns = sheet.load()
    for text, column in zip(sheet.headings, columns, strict=True):
        if "%" in text and 0 < np.nanmax(np.abs(to_numbers(column, set()).values), initial=0) < 1:
            warn(
                warning(
                    "percent-format",
                    f"{sheet.source}: column '{text}' stays below 1 %. If its cells are formatted as "
                    "percent, they hold fractions: save the workbook as xlsx.",
                )
            )
    return rows, columns


@contextmanager
def _readable(source: str) -> Iterator[None]:
    try:
        yield
    except (
        CalamineError,
        zipfile.BadZipFile,
        zlib.error,
        ParseError,
        EOFError,
        OSError,
        RuntimeError,
    ) as error:
        raise InputError(
            f"{source}: not a workbook that can be read ({error}). Save it again as xlsx, without a password."
        ) from None


def _rows(cells: Any, marked: Marks) -> Iterator[Row]:
    if not cells.height:
        return
    left = cells.start[1]  # rows are counted from the top of the sheet, columns from the first one used
    for number, values in enumerate(cells.iter_rows(), 1):
        row = [value.strip() if type(value) is str else cell_text(value) for value in values]
        for place in marked.percents.get(number, ()):
            if 0 <= place - left < len(row) and type(value := values[place - left]) in (int, float):
                row[place - left] = cell_text(float(f"{100 * value:.15g}")) + "%"
        for place in marked.errors.get(number, ()):
            if 0 <= place - left < len(row):
                row[place - left] = "#N/A"
        if any(row):
            yield number, row


def cell_text(value: Any) -> str:
    """A cell as text that reads back as the same number, whatever decimal mark its neighbours use."""
    if not isinstance(value, float):
        return str(value).strip()
    text = str(value).removesuffix(".0")
    return text + "0" if text[-4:-3] == "." and "e" not in text else text
