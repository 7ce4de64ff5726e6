"""Delimited and space-aligned text."""

import csv
import re
from collections.abc import Collection, Iterator
from functools import partial
from itertools import islice

import numpy as np

from soilbayes.errors import InputError
from soilbayes.files import decode
from soilbayes.lab.formats.layout import (
    HEAD_ROWS,
    find_layout,
    hash_starts_names,
    remarks_around,
    uncommented,
)
from soilbayes.lab.formats.sheet import COMMENT, Body, Comments, Row, Sheet, forgive, gather, row_list
from soilbayes.lab.limits import check_limit
from soilbayes.lab.words.clock import seconds
from soilbayes.lab.words.headings import parse_heading
from soilbayes.lab.words.numbers import TEXT, is_number

_SPACES, _TABS = " ", "\t+"
_FILLED = re.compile(r'[^\s,;|"=_+:-]')  # not an empty row or a ruled line
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f\x7f](?:(?<=\x1b)\[[\d;]*m)?")  # with a terminal's colour codes
_DATE = re.compile(r"\d+[ ./-]\w+[ ./-]\d+( [\d:]+)?")
_WORDS = re.compile(r"""(?:"[^"]*"|[^\s"]+)(?:\s+[\[(][^\[\]()]*[\])])?""")


def decode_text(raw: bytes, source: str) -> str:
    """Decode with one kind of line end; of the code pages, take that in which most headings are known."""

    def known(text: str) -> int:
        cells = [cell for cell in re.split(r'[\t,;|"\r\n]| {2,}', text[:20_000]) if not cell.isascii()]
        return sum(parse_heading(cell).name is not None for cell in cells)

    text = decode(raw, known).replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    text, dropped = _CONTROL.subn("", text)
    if dropped > 10 + len(text) / 50 or raw.startswith(b"%PDF"):
        raise InputError(f"{source}: neither text nor a workbook. Export it as CSV or xlsx.")
    check_limit("rows", text.count("\n") - HEAD_ROWS, source)
    return text


def text_sheet(text: str, source: str, name: str, expected: Collection[str] = ()) -> Sheet:
    head = list(islice(_lines(text), HEAD_ROWS))
    if hash_starts_names([re.split(r"[,;|\t]|  ", line)[0].strip('" ') for _, line in head]):
        text = re.sub(r'^("?)#(?=\d)', r"\1'#", text, flags=re.M)
        head = list(islice(_lines(text), HEAD_ROWS))
    separator = _separator([line for _, line in head if not COMMENT.match(line)])
    rows = [[cell.strip() for cell in _split(line, separator)] for _, line in head]
    check_limit("columns", max((len(row) - row.count("") for row in rows), default=0), source)
    layout = find_layout(rows, lambda index: _cuts(head[index][1], separator), expected)
    if layout is None:
        raise InputError(
            f"{source}: no rows of numbers were found. It needs a row of headings, such as "
            "'sigma1 [kPa],eps1 [%]', then one row a reading."
            + (
                " Rows that start with a comment mark, such as #, are not read."
                if any(map(COMMENT.match, dict(head).values()))
                else ""
            )
        )
    if separator == "\t" and "\t" not in head[layout.header][1]:
        cells = len(head[layout.start][1].rstrip().split("\t"))
        if len(layout.headings) != cells:
            raise InputError(
                f"{source}, row {head[layout.header][0]}: the headings cannot be matched to the {cells} "
                "columns below. Separate them with tabs, as the readings are."
            )
    notes: list[str] = []
    remarks = head[: layout.header] + [(head[index][0], line) for index, line in remarks_around(layout, rows)]

    def load() -> Body:
        width, first = len(layout.headings), head[layout.start][0]
        plain = separator in ",;|\t" and not any(
            COMMENT.match(x) for _, x in head[layout.header + 1 : layout.start]
        )
        if plain and (body := _regular(text, first, separator, width, source)):
            return body
        return gather(
            _rows(
                text,
                head[layout.header][0] - (layout.header == layout.start),
                head[layout.start][0],
                separator,
                width,
                source,
                notes,
            ),
            width,
            source,
        )

    return Sheet(source, name, layout.headings, load, remarks, notes, grid=partial(_grid, text, separator))


def _regular(text: str, first: int, separator: str, width: int, source: str) -> Body | None:
    """The quick way, where every line from the `first` on is a whole row with no quote or comment."""
    cell = rf'[^{re.escape(separator)}\n"#]*+'
    rows = re.compile(rf"(?:-?[^\W_]{cell}(?:{re.escape(separator)}{cell}){{{width - 1}}}(?:\n|\Z))++")
    above = re.compile(rf"(?:.*+\n){{{first - 1}}}").match(text)
    start, end = above.end() if above else 0, len(text.rstrip("\n"))
    if not rows.fullmatch(text, start, end):
        return None
    count = text.count("\n", start, end) + 1
    check_limit("rows", count, source)
    check_limit("cells", count * width, source)
    columns: list[list[np.ndarray]] = [[] for _ in range(width)]
    while start < end:  # a block at a time, so that memory stays small
        stop = found if (found := text.find("\n", start + 500_000, end)) > 0 else end
        cells = text[start:stop].replace("\n", separator).split(separator)
        for place, parts in enumerate(columns):
            parts.append(np.strings.strip(np.array(cells[place::width], TEXT)))
        start = stop + 1
    return np.arange(first, first + count), [np.concatenate(columns.pop(0)) for _ in range(width)]


def _grid(text: str, separator: str) -> Iterator[Row]:
    for number, line in _lines(text):
        cells = [cell.strip() for cell in _split(line, separator)]
        if separator == _SPACES and not any(map(is_number, cells)):
            cells = _phrases(_WORDS.findall(line))
        yield number, cells


def _each_line(text: str) -> Iterator[str]:
    """`text.split`, a block at a time so that memory stays small."""
    start = 0
    while (end := text.find("\n", start + 65_536)) >= 0:
        yield from text[start:end].split("\n")
        start = end + 1
    yield from text[start:].split("\n")


def _lines(text: str) -> Iterator[tuple[int, str]]:
    """The filled lines and their numbers. A quoted cell may run over a few line ends."""
    lines = enumerate(_each_line(text), 1)
    position = 0
    for number, line in lines:
        position += len(line) + 1
        if '"' in line and line.count('"') % 2 and re.search(r'(^|[,;\t])"[^"]*$', line):
            rest = re.match(r'(?:[^"]|"")*"(?=[,;\t\n]|$)', text[position : position + 1000])
            if rest and rest[0].count("\n") < 5 and not COMMENT.match(line):
                for _, more in islice(lines, rest[0].count("\n") + 1):
                    line += " " + more
                    position += len(more) + 1
        if _FILLED.search(line):
            yield number, line


def _split(line: str, separator: str) -> list[str]:
    if separator == _TABS:
        return re.split(_TABS, line.strip())
    if '"' not in line or len(line) > csv.field_size_limit():
        return re.findall(r"[^ \t]+", line) if separator == _SPACES else line.split(separator)
    if separator == _SPACES:
        line = line.strip().replace("\t", " ")
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return [cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell for cell in cells]


def _is_value(cell: str) -> bool:
    return is_number(cell.strip()) or bool(_DATE.fullmatch(cell) or seconds(cell.strip()))


def _separator(lines: list[str]) -> str:
    """The separator that parts most lines into numbers."""
    lines = [line[:20_000] for line in lines[-80:]]
    found = {
        separator: [
            [cell for cell in _split(line, separator) if _is_value(cell)]
            if separator in line or separator == _SPACES or is_number(line.strip())
            else []
            for line in lines
        ]
        for separator in ("\t", ";", "|", ",", _SPACES)
    }
    for least in (2, 1):
        counts = {
            separator: sum(
                len(row) >= least and separator in line.replace("\t", "\t ")
                for row, line in zip(rows, lines, strict=True)
            )
            for separator, rows in found.items()
        }
        if max(counts.values()) > len(lines) // 10:
            break
    good = [separator for separator, count in counts.items() if count >= 0.6 * max(counts.values())]
    if good[0] == "\t":
        return _tabs_or_alignment([line for line, row in zip(lines, found["\t"], strict=True) if row])
    if good == [",", _SPACES]:  # "1,5 2,5" is two numbers
        return max(
            good, key=lambda separator: sum(len(cell.strip(" ,")) for row in found[separator] for cell in row)
        )
    return good[0]


def _tabs_or_alignment(lines: list[str]) -> str:
    """Tabs part cells, unless they are mixed with spaces or repeated only to line the columns up."""
    rows = [line.split("\t") for line in lines]
    if any(re.fullmatch(r"\s*(-?\d+[.,]\d+ +)+-?\d+[.,]\d+\s*", cell) for row in rows for cell in row):
        return _SPACES
    counts = {sum(bool(cell.strip()) for cell in row) for row in rows}
    ragged = len({len(row) for row in rows}) > 1 and len({line.rstrip().count("\t") for line in lines}) > 1
    return _TABS if len(counts) == 1 and ragged else "\t"


def _cuts(line: str, separator: str) -> list[list[str]]:
    """The ways to cut a line into headings, which may be aligned otherwise than the readings."""
    bare = COMMENT.sub("", line, count=1) if COMMENT.match(line) else line
    cuts = []
    if separator != _SPACES:
        cuts = [*uncommented([cell.strip() for cell in _split(line, separator)]), _split(bare, separator)]
    if separator in ("\t", _TABS, _SPACES):
        cuts += [re.split(r"\s{2,}|\t", bare.strip()), bare.split(), _phrases(_WORDS.findall(bare))]
        cuts.append(line.split())  # "%" may be the first unit, and "#" the first heading
    return [[cell.strip().strip('"') for cell in cut] for cut in cuts]


def _phrases(words: list[str]) -> list[str]:
    """Put known headings of several words together again."""
    phrases = []
    while words:
        size = next((size for size in (4, 3, 2) if _is_phrase(words[:size])), 1)
        phrases.append(" ".join(words[:size]))
        words = words[size:]
    return phrases


def _is_phrase(words: list[str]) -> bool:
    if any(word.endswith(("]", ")")) or len(word) < 3 for word in words[:-1]) or len(words[-1]) < 3:
        return False
    return parse_heading(" ".join(words)).name is not None and not any(map(str.isdigit, words[0]))


def _rows(
    text: str, header: int, first: int, separator: str, width: int, source: str, notes: list[str]
) -> Iterator[Row]:
    comments, short, ragged, fault, total = Comments(width), [], [], ("", ""), 0
    plain = separator in ",;|\t"
    for number, line in _lines(text):
        if number <= header:
            continue
        if not line[0].isalnum() and COMMENT.match(line):
            comments.add(number, _split(line, separator))
            continue
        if number < first:
            continue
        if '"' in line:
            cells = _split(line, separator)
        else:
            line = line.partition(" # ")[0]
            cells = line.split(separator) if plain else _split(line, separator)
        if len(cells) > width and not "".join(cells[width:]).strip():
            cells = cells[:width]
        total += 1
        if len(cells) != width:
            numbers = [is_number(cell.strip()) for cell in cells]
            if not numbers[0] and 2 * sum(numbers) < len(cells) and not (plain and sum(numbers[:width]) > 1):
                if len(cells) > width or separator in (_SPACES, _TABS):
                    cells = [line]
            elif len(cells) < width and separator in (_SPACES, _TABS):
                ragged.append(number)
                fault = (
                    (
                        f": {len(cells)} cells under {width} headings, and spaces do not show which is blank",
                        "Write NaN in blank cells, or save the file as CSV.",
                    )
                    if len(ragged) == 1
                    else fault
                )
                continue
            elif len(cells) > width and is_number(cells[width].strip()):
                ragged.append(number)
                fault = (
                    (
                        f": more cells than the {width} columns above it",
                        "Give every column a heading, and quote any cell that holds the separator, such as a "
                        "decimal comma.",
                    )
                    if len(ragged) == 1
                    else fault
                )
                continue
            elif len(cells) < width:
                short.append(number)
        yield number, cells
    comments.report(source, notes)
    if ragged:
        forgive(ragged, total, source, *fault)
    if short:
        notes.append(f"{row_list(short)}: fewer cells than headings; the last columns are taken as blank")
