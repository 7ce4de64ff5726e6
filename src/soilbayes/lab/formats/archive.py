"""What only the archive of a workbook tells: its size unpacked, cells in percent or in error, hidden rows."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.etree import ElementTree
from zipfile import ZipFile

from soilbayes.lab.limits import check_limit

_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?r="([A-Z]{1,3})(\d+)"[^>/]*>')
_FILLED_COLUMN = re.compile(rb' r="([A-Z]{1,3})\d++"[^>/]*+>')
_ROW = re.compile(rb'<(?:\w+:)?row [^>]*?\br="(\d+)"[^>]*>')
_ROW_OR_CELL = re.compile(rb"(<(?:\w+:)?(row|c))(?=[ />])([^>]*)>")
_BARE = re.compile(rb'<(?:\w+:)?(?:row|c)(?=[ >])(?![^>]*\br=")')
_ODS_PART = re.compile(rb"<table:(table|table-row|table-cell|covered-table-cell)(?=[ />])([^>]*)>")


def survey(archive: ZipFile, source: str) -> None:
    """Refuse a workbook that is too large unpacked, or whose far-flung cells span too large a grid."""
    check_limit("bytes when unpacked", sum(member.file_size for member in archive.infolist()), source)
    for member in archive.namelist():
        if re.fullmatch(r"xl/worksheets/[^/]+\.xml", member):
            width = height = 0
            for block in _numbered(_blocks(archive, member)):
                if letters := set(_FILLED_COLUMN.findall(block)):
                    width = max(width, 1 + max(map(column_index, letters)))
                    last = _FILLED_CELL.findall(block[-5000:]) or _FILLED_CELL.findall(block)
                    height = max([height, *(int(row) for _, row in last[-1:])])
                    check_limit("cells", width * height, source)
    if "content.xml" in archive.namelist():
        for _, rows, columns, _ in _ods_cells(archive):
            check_limit("cells", rows.stop * columns.stop, source)


@dataclass
class Marks:
    """By row, the columns that hold 0.05 but show 5 %, and those that hold an error; the hidden rows."""

    percents: dict[int, list[int]] = field(default_factory=lambda: defaultdict(list))
    errors: dict[int, list[int]] = field(default_factory=lambda: defaultdict(list))
    hidden: set[int] = field(default_factory=set)


def marks(archive: ZipFile) -> dict[str, Marks]:
    """The marks of each sheet."""
    found: dict[str, Marks] = defaultdict(Marks)
    members = set(archive.namelist())
    if "content.xml" in members:
        for sheet, rows, columns, attributes in _ods_cells(archive):
            if b"table:visibility=" in attributes and b'visibility="visible"' not in attributes:
                found[sheet].hidden.update(rows)
            for kind, cells in ((b"percentage", found[sheet].percents), (b"error", found[sheet].errors)):
                for row in rows if b'value-type="%b"' % kind in attributes else ():
                    cells[row].extend(columns)
    elif members >= {"xl/workbook.xml", "xl/_rels/workbook.xml.rels"}:
        styles = _percent_styles(archive) if "xl/styles.xml" in members else set()
        for sheet, member in _sheet_members(archive).items():
            for block in _numbered(_blocks(archive, member)) if member in members else ():
                for tag in _ROW.finditer(block) if b' hidden="' in block else ():
                    if re.search(rb' hidden="(1|true)"', tag[0]):
                        found[sheet].hidden.add(int(tag[1]))
                for cell in _FILLED_CELL.finditer(block) if styles or b' t="e"' in block else ():
                    if b' t="e"' in cell[0]:
                        found[sheet].errors[int(cell[2])].append(column_index(cell[1]))
                    elif (style := re.search(rb' s="(\d+)"', cell[0])) and int(style[1]) in styles:
                        found[sheet].percents[int(cell[2])].append(column_index(cell[1]))
    return found


def _blocks(archive: ZipFile, member: str) -> Iterator[bytes]:
    """A member in pieces that end between tags."""
    with archive.open(member) as stream:
        rest = b""
        while block := stream.read(1 << 22):
            whole, mark, tail = (rest + block).rpartition(b">")
            rest = tail[-4096:]
            yield whole + mark


def _numbered(blocks: Iterator[bytes]) -> Iterator[bytes]:
    """A row or a cell may leave out its reference, and then follows the one before. Write them all in."""
    row, column = 0, -1

    def with_reference(tag: re.Match[bytes]) -> bytes:
        nonlocal row, column
        own = re.search(rb'\br="([A-Z]{0,3})(\d+)"', tag[3])
        if tag[2] == b"row":
            row, column = int(own[2]) if own else row + 1, -1
        else:
            column = column_index(own[1]) if own else column + 1
        letters = b"" if tag[2] == b"row" else _letters(column)
        return tag[0] if own else b'%b r="%b%d"%b>' % (tag[1], letters, row, tag[3])

    bare = False
    for block in blocks:
        bare = bare or bool(_BARE.search(block, 0, 20_000))
        yield _ROW_OR_CELL.sub(with_reference, block) if bare else block


def _letters(index: int) -> bytes:
    return (_letters(index // 26 - 1) if index >= 26 else b"") + bytes([65 + index % 26])


def column_index(letters: bytes) -> int:
    """A is 0, and AA is 26."""
    return sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters))) - 1


def _percent_styles(archive: ZipFile) -> set[int]:
    root = ElementTree.fromstring(archive.read("xl/styles.xml"))
    formats = {"9", "10"} | {
        item.get("numFmtId")
        for item in root.iterfind("{*}numFmts/{*}numFmt")
        if "%" in re.sub(r'"[^"]*"|\\.', "", item.get("formatCode", ""))
    }
    styles = root.iterfind("{*}cellXfs/{*}xf")
    return {index for index, style in enumerate(styles) if style.get("numFmtId") in formats}


def _sheet_members(archive: ZipFile) -> dict[str, str]:
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.get("Id"): "xl/" + link.get("Target", "").removeprefix("/xl/") for link in links}
    sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind("{*}sheets/{*}sheet")
    return {
        sheet.get("name", ""): targets.get(value, "")
        for sheet in sheets
        for key, value in sheet.items()
        if key.endswith("}id")
    }


def _ods_cells(archive: ZipFile) -> Iterator[tuple[str, range, range, bytes]]:
    """The sheet, rows, columns and attributes (its row's too) of each run of filled cells."""
    sheet, rows, columns = "", range(1, 1), range(0)
    of_row = b""
    for block in _blocks(archive, "content.xml"):
        for tag, attributes in _ODS_PART.findall(block):
            repeated = re.search(rb'-repeated="(\d+)"', attributes)
            count = int(repeated[1]) if repeated else 1
            if tag == b"table":
                name = re.search(rb'table:name=("[^"]*")', attributes)
                sheet = ElementTree.fromstring(b"<a n=%b/>" % name[1]).get("n", "") if name else ""
                rows = range(1, 1)
            elif tag == b"table-row":
                rows, columns = range(rows.stop, rows.stop + count), range(0)
                of_row = attributes
            else:
                columns = range(columns.stop, columns.stop + count)
                if b"value-type=" in attributes:
                    yield sheet, rows, columns, attributes + of_row
