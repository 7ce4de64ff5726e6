"""Workbooks (xlsx, xlsm, xlsb, xls, ods): each sheet becomes a table."""

import re
import zipfile
import zlib
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from io import BytesIO
from itertools import chain, islice
from typing import Any
from xml.etree.ElementTree import ParseError

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from soilbayes.errors import InputError, warn
from soilbayes.lab.headings import parse_heading
from soilbayes.lab.layout import HEAD_ROWS, find_layout, uncommented
from soilbayes.lab.limits import check_limit
from soilbayes.lab.packed import percent_cells, survey
from soilbayes.lab.sheet import COMMENT, Comments, Row, Sheet, gather
from soilbayes.lab.vocabulary import role

_UNNAMED = re.compile(r"(sheet|tabelle|hoja|feuil|feuille|foglio|blad|planilha|лист|工作表) ?\d*", re.I)


def is_workbook(raw: bytes) -> bool:
    return raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def workbook_sheets(raw: bytes, source: str, stem: str, expected: Collection[str] = ()) -> Iterator[Sheet]:
    with _readable(source):
        percents = {}
        if raw.startswith(b"PK"):
            with zipfile.ZipFile(BytesIO(raw)) as archive:
                survey(archive, source)
                percents = percent_cells(archive)
        book = CalamineWorkbook.from_filelike(BytesIO(raw))
    entries = [entry for entry in book.sheets_metadata if entry.typ == SheetTypeEnum.WorkSheet]
    check_limit("specimens", len(entries), source)
    for entry in entries:
        place = f"{source}, sheet '{entry.name}'"
        if entry.visible != SheetVisibleEnum.Visible:
            warn(f"{place} is hidden and was not read. Unhide it if it holds a test.")
            continue
        with _readable(place):
            cells = book.get_sheet_by_name(entry.name)
        check_limit("cells", cells.height * cells.width, place)
        name = entry.name.strip()
        if _UNNAMED.fullmatch(name):
            name = stem if entry is entries[0] else f"{stem}:{name}"
        yield _sheet(_rows(cells, percents.get(entry.name, {})), place, name, expected)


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


def _rows(cells: Any, percents: dict[int, list[int]]) -> Iterator[Row]:
    if not cells.height:
        return
    left = cells.start[1]  # rows are counted from the top of the sheet, columns from the first one used
    for number, values in enumerate(cells.iter_rows(), 1):
        row = [cell_text(value) for value in values]
        for place in percents.get(number, ()):
            if 0 <= place - left < len(row) and type(value := values[place - left]) in (int, float):
                row[place - left] = cell_text(float(f"{100 * value:.15g}")) + "%"
        if any(row):
            yield number, row


def cell_text(value: Any) -> str:
    """A cell as text that reads back as the same number, whatever decimal mark its neighbours use."""
    if not isinstance(value, float):
        return str(value).strip()
    text = str(value).removesuffix(".0")
    return text + "0" if text[-4:-3] == "." and "e" not in text else text


def _sheet(rows: Iterator[Row], source: str, name: str, expected: Collection[str]) -> Sheet:
    head = list(islice(rows, HEAD_ROWS))
    layout = find_layout([row for _, row in head], lambda index: uncommented(head[index][1]), expected)
    if layout is None:
        if any(sum(role(parse_heading(cell).name) == "channel" for cell in row) > 1 for _, row in head):
            warn(f"{source} has headings but no numbers. If it holds formulas, recalculate and save it.")
        return Sheet(source, name, [], Sheet.nothing)
    width = len(layout.headings)  # remarks beside the table are no part of it
    notes: list[str] = []

    def body() -> Iterator[Row]:
        comments = Comments(width)
        for number, row in chain(head[layout.start :], rows):
            if COMMENT.match(row[0]):
                comments.add(number, row)
            else:
                yield number, row[:width]
        comments.report(source, notes)

    preamble = [(number, "\t".join(filter(None, row))) for number, row in head[: layout.header]]
    return Sheet(source, name, layout.headings, lambda: gather(body(), width, source), preamble, notes)
