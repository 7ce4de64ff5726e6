"""Finding the headings among title rows, comments and units, at the top of a file or sheet."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from itertools import groupby, takewhile
from typing import NamedTuple

from soilbayes.lab.formats.sheet import COMMENT
from soilbayes.lab.words.headings import parse_heading, squeeze
from soilbayes.lab.words.numbers import BLANKS, is_number
from soilbayes.lab.words.units import parse_unit
from soilbayes.lab.words.vocabulary import role

HEAD_ROWS = 600  # the headings are looked for in this many filled rows
_LETTERS = ("m", "n", "s", "h", "d", "H", "D", "S")  # symbols as often as units
_PLAIN_ROW = re.compile(r"-?\d++(?:\.\d*+)?(?:\t-?\d++(?:\.\d*+)?)*+\t*", re.A)

# The ways in which the row at an index may be cut into headings, the likeliest first.
type Cuts = Callable[[int], list[list[str]]]


class Layout(NamedTuple):
    """The headings, with their units; the index of their row, and of the first row of readings.

    `beside` are the columns that hold remarks, and so are no part of the table.
    """

    headings: list[str]
    header: int
    start: int
    beside: frozenset[int] = frozenset()


def find_layout(rows: Sequence[Sequence[str]], cuts: Cuts, expected: Collection[str]) -> Layout | None:
    """The headings are the row that names most of what is known or `expected`, just above numbers."""
    numeric = [_holds_readings(row) for row in rows]
    below: Sequence[str] = ()
    for index in reversed(range(len(rows))):
        numeric[index] = numeric[index] and not _heads(rows[index], below)
        below = rows[index] if numeric[index] else below
    wanted = {squeeze(name) for name in expected}
    best, best_rank = None, (-1, False, 0)
    firsts: dict[tuple[str, ...], Layout] = {}
    for start in range(len(rows)):
        if not numeric[start] or (start and numeric[start - 1]):
            continue
        end = next((index for index in range(start, len(rows)) if not numeric[index]), len(rows))
        counts = Counter(place for row in rows[start : min(end, start + 20)] for place in _filled(row))
        filled = {place for place, count in counts.items() if 2 * count > max(counts.values())}
        above: list[list[str]] = []
        for header in range(start - 1, max(start - 12, -1), -1):
            if numeric[header]:
                break
            cells = min(cuts(header), key=lambda cut: _mismatch(cut, filled))
            headings = _join(cells, above)
            if not _is_comment(rows[header]) or _is_units(cells):
                above.insert(0, cells)
            score = 0 if _is_pairs(cells) else sum(_worth(heading, wanted) for heading in headings)
            # Where no channel is known, take the row of words above the largest block of numbers.
            plausible = not _is_units(cells) and 2 * len(_filled(cells) & filled) > len(filled)
            named = score * (score >= 9)
            rank = (named, plausible, 0 if named else (end - start) * len(filled))
            headings = headings[: max({*counts, *_filled(headings)}, default=0) + 1]
            # Where the same headings come again, the table starts under the first of them.
            layout = firsts.setdefault(tuple(headings), Layout(headings, header, start))
            if rank > best_rank and (score or plausible):
                best, best_rank = layout, rank
    if best is None and any(numeric):
        start = numeric.index(True)
        return Layout([""] * max(max(_filled(row), default=0) + 1 for row in rows[start:]), start, start)
    return best and _without_remarks(best, rows)


def _without_remarks(layout: Layout, rows: Sequence[Sequence[str]]) -> Layout:
    """Remarks are words without a heading, or a block past an empty column that starts with words."""
    body = [row for row in rows[layout.start : layout.start + 40] if _holds_readings(row)]
    cells = [[row[at] for row in body if at < len(row) and row[at]] for at in range(len(layout.headings))]
    worded = [bool(own) and not any(map(is_number, own)) and len(set(own)) == len(own) for own in cells]
    beside: set[int] = set()
    for used, places in groupby(range(len(cells)), lambda at: bool(cells[at] or layout.headings[at])):
        block = list(places)
        measured = [at for at in block if any(map(is_number, cells[at]))]
        if used and not any(role(parse_heading(layout.headings[at]).name) == "channel" for at in measured):
            apart = any(layout.headings[: block[0]] + layout.headings[block[-1] + 1 :])
            if apart and (worded[block[0]] or not cells[block[0]]):
                beside |= set(block)
        elif used:
            first = next((at for at in block if worded[at] and not any(layout.headings[at:])), len(cells))
            beside |= {at for at in block if at >= first}
    headings = ["" if at in beside else text for at, text in enumerate(layout.headings)]
    return layout._replace(headings=headings, beside=frozenset(beside))


def remarks_around(layout: Layout, rows: Sequence[Sequence[str]]) -> Iterator[tuple[int, str]]:
    """The index and the text of what is written beside the table, or between and below its readings."""
    width = len(layout.headings)
    for index, row in enumerate(rows[layout.header :], layout.header):
        if index >= layout.start and not layout.beside and 0 < len(row) <= width and is_number(row[0]):
            continue  # a plain reading
        # Under a column of numbers, "Height, 20 mm" is a remark and no reading.
        is_remark = (
            row
            and row[0][:1].isalpha()
            and is_number(rows[layout.start][0])
            and role(parse_heading(row[0]).name) == "covariate"
        )
        if index < layout.start or (_holds_readings(row) and not is_remark):
            row = [cell for at, cell in enumerate(row) if at in layout.beside or at >= width]
        if any(row):
            yield index, "\t".join(filter(None, row))


def hash_starts_names(first_cells: Sequence[str]) -> bool:
    """Whether #1 names a specimen, and is no comment: the first column holds names, and none is plain 1."""
    return (
        any(re.match(r"#\d", cell) for cell in first_cells)
        and not any(map(is_number, first_cells))
        and any(parse_heading(cell).name == "specimen" for cell in first_cells)
    )


def uncommented(cells: Sequence[str]) -> list[list[str]]:
    """A row of headings as it is and, if it starts with a comment mark, without that."""
    if not _is_comment(cells):
        return [list(cells)]
    first = COMMENT.sub("", cells[0], count=1)
    return [[first, *cells[1:]]] if first else [list(cells), list(cells[1:])]


def _filled(cells: Sequence[str]) -> set[int]:
    return {place for place, cell in enumerate(cells) if cell}


def _mismatch(cut: list[str], filled: set[int]) -> tuple[int, bool]:
    """How badly a cut fits the columns of the readings. Side notes, and units left blank, do not count."""
    width = max(filled) + 1
    own = _filled([*cut[:width], *takewhile(bool, cut[width:])])
    units = len(cut) >= width and _is_units(cut)
    return len(own - filled if units else own ^ filled), _is_comment(cut) and not (units and cut[0] == "%")


def _is_comment(cells: Sequence[str]) -> bool:
    return bool(cells and COMMENT.match(cells[0]))


def _holds_readings(cells: Sequence[str]) -> bool:
    if _PLAIN_ROW.fullmatch("\t".join(cells)):  # nearly every row, without parsing each cell
        return True
    if _is_comment(cells) or not any(map(is_number, cells)):
        return False
    words = [cell for cell in cells if cell and not is_number(cell)]
    if words and all(parse_unit(cell) for cell in cells if cell) and not set(words) <= {*BLANKS, *_LETTERS}:
        return False  # a row of units in which 1 stands for a ratio
    return sum(role(parse_heading(cell).name) == "channel" for cell in words) < 2


def _heads(cells: Sequence[str], below: Sequence[str]) -> bool:
    """Whether a row starts with words that stand over numbers: its own numbers are then a side note."""
    if not cells or is_number(cells[0]):
        return False
    lead = takewhile(lambda cell: not is_number(cell), cells)
    over = [
        cell
        for cell, under in zip(lead, below, strict=False)
        if cell.casefold() not in BLANKS and is_number(under)
    ]
    return len(over) >= 2 or any(map(parse_unit, over))


def _is_units(cells: Sequence[str]) -> bool:
    """A note beside the row, past an empty cell, does not count."""
    last = max((at for at, cell in enumerate(cells) if parse_unit(cell) and not is_number(cell)), default=0)
    cells = [*cells[:last], *takewhile(bool, cells[last:])]
    filled = [cell for cell in cells if cell]
    units = [cell for cell in filled if parse_unit(cell) or re.fullmatch(r"[\[(].*[\])]", cell)]
    return bool(units) and 2 * len(units) >= len(filled) and any(cell not in _LETTERS for cell in units)


def _join(cells: Sequence[str], below: list[list[str]]) -> list[str]:
    """Add to each heading the rest of its words and its unit, from the rows below it."""
    headings = list(cells)
    for row in below:
        units = _is_units(row)
        for place, cell in enumerate(row[: len(headings)]):
            joined = f"{headings[place]} {cell}".strip()
            is_word = not (parse_unit(cell) or cell.startswith(("[", "(")))
            if not cell or (units and not is_word and not headings[place]):
                continue
            if not headings[place]:  # a short heading starts on a lower line than its neighbours
                headings[place] = cell if units or _filled(row) >= _filled(cells) else ""
            elif units and is_word and parse_heading(cell).name and parse_heading(joined).name:
                headings[place] = joined
            elif units and (own := parse_heading(headings[place]).unit) and _adds_nothing(cell, own):
                continue
            elif units:
                headings[place] += f" {cell}" if cell.count("(") > 1 else f" [{cell.strip('[]()')}]"
            elif parse_heading(joined).name:
                headings[place] = joined
    return headings


def _is_pairs(cells: Sequence[str]) -> bool:
    """Whether a row holds remarks such as "Cell pressure, 100 kPa", in which each word has its value."""
    filled = list(filter(None, cells))
    return len(filled) > 3 and len(filled) % 2 == 0 and all(map(is_number, filled[1::2]))


def _adds_nothing(cell: str, unit: str) -> bool:
    """Under a heading that has its unit, a dash is a blank and not a ratio."""
    return cell.strip("[]()") in BLANKS or parse_unit(cell) == parse_unit(unit)


def _worth(text: str, wanted: set[str]) -> int:
    heading = parse_heading(text)
    if text and wanted & {squeeze(text), squeeze(heading.title)}:
        return 10
    if role(heading.name) == "channel":
        return 9 if heading.vague else 10
    return int(heading.name is not None)
