"""AGS groups that were pasted into the sheets of a workbook, or saved from there as text."""

import csv
import re
import zlib
from collections.abc import Sequence
from contextlib import suppress
from io import BytesIO, StringIO
from itertools import islice
from zipfile import BadZipFile, ZipFile

from soilbayes.lab.formats.sheet import Sheet

_MARKS = ("GROUP", "HEADING", "UNIT", "TYPE", "DATA")
_HOLE = re.compile(r"\*?(LOCA|HOLE)_ID")


def mentions_ags(raw: bytes) -> bool:
    """A quick look at the words of a workbook, which spares opening it."""
    with suppress(BadZipFile, RuntimeError, zlib.error), ZipFile(BytesIO(raw)) as archive:
        names = archive.namelist()
        for member in [name for name in names if name.endswith("sharedStrings.xml")] or names:
            with archive.open(member) as stream:
                if b"LOCA_ID" in (start := stream.read(200_000)) or b"HOLE_ID" in start:
                    return True
    return False


def pasted_ags(page: Sheet) -> str:
    """The page as the text of an AGS file, with its rows on the same lines; nothing if it is no group."""
    head = list(islice(page.grid(), 30)) if page.grid else []
    start = next((row for row in head if "_ID" in "".join(row[1]) and _is_headings(row[1])), None)
    if not page.grid or not start:
        return ""
    text, line = StringIO(), 1
    writer = csv.writer(text, quoting=csv.QUOTE_ALL, lineterminator="\n")
    marked = start[1][0] in _MARKS or start[1][0].startswith("*")
    for number, cells in page.grid():
        if number >= start[0] or cells[0] == "GROUP" or cells[0].startswith("**"):
            text.write("\n" * (number - line))
            cells = [" ".join(cell.split()) for cell in cells]
            writer.writerow(cells if marked else [_mark(cells, start[1]), *cells])
            line = number + 1
    return text.getvalue()


def _is_headings(cells: Sequence[str]) -> bool:
    own = [cell for cell in cells if cell and cell != "HEADING"]
    return (
        bool(own)
        and all(re.fullmatch(r"\*?\??[A-Z]{4}_\w{1,5}", cell) for cell in own)
        and (any(map(_HOLE.fullmatch, own)) or own[0].endswith("PROJ_ID"))
    )


def _mark(cells: Sequence[str], headings: Sequence[str]) -> str:
    """What a row is, where the first column of the file was not pasted."""
    if _is_headings(cells):
        return "HEADING"
    hole = next((cell for cell, name in zip(cells, headings, strict=False) if _HOLE.fullmatch(name)), "")
    if hole in ("ID", "X") and any(re.fullmatch(r"\d(DP|SF)", cell) for cell in cells):
        return "TYPE"
    return "DATA" if hole else "UNIT"
