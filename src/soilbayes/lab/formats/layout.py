"""Finding the headings among title rows, comments and units, at the top of a file or sheet."""

import re
from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

from soilbayes.lab.formats.sheet import COMMENT
from soilbayes.lab.words.headings import parse_heading, squeeze
from soilbayes.lab.words.numbers import is_number
from soilbayes.lab.words.units import parse_unit
from soilbayes.lab.words.vocabulary import role

HEAD_ROWS = 600  # the headings are looked for in this many filled rows

# The ways in which the row at an index may be cut into headings, the likeliest first.
type Cuts = Callable[[int], list[list[str]]]


class Layout(NamedTuple):
    """The headings, with their units; the index of their row, and of the first row of readings."""

    headings: list[str]
    header: int
    start: int


def find_layout(rows: Sequence[Sequence[str]], cuts: Cuts, expected: Collection[str]) -> Layout | None:
    """The headings are the row that names most of what is known or `expected`, just above numbers."""
    numeric = [_holds_readings(row) for row in rows]
    wanted = {squeeze(name) for name in expected}
    best, best_rank = None, (-1, False, 0)
    for start in range(len(rows)):
        if not numeric[start] or (start and numeric[start - 1]):
            continue
        end = next((index for index in range(start, len(rows)) if not numeric[index]), len(rows))
        filled = {place for row in rows[start : min(end, start + 20)] for place in _filled(row)}
        above: list[list[str]] = []
        for header in range(start - 1, max(start - 12, -1), -1):
            if numeric[header]:
                break
            cells = min(cuts(header), key=lambda cut: len(filled ^ _filled(cut)))
            headings = _join(cells, above)
            if not _is_comment(rows[header]) or _is_units(cells):
                above.insert(0, cells)
            score = sum(_worth(heading, wanted) for heading in headings)
            # Where nothing is known, take the row of words above the longest run of numbers.
            plausible = not _is_units(cells) and 2 * len(_filled(cells) & filled) > len(filled)
            rank = (score, plausible, 0 if score else end - start)
            if rank > best_rank and (score or plausible):
                width = max(filled | _filled(headings)) + 1
                best, best_rank = Layout(headings[:width], header, start), rank
    if best is None and any(numeric):
        start = numeric.index(True)
        return Layout([""] * max(max(_filled(row), default=0) + 1 for row in rows[start:]), start, start)
    return best


def uncommented(cells: Sequence[str]) -> list[list[str]]:
    """A row of headings as it is and, if it starts with a comment mark, without that."""
    if not _is_comment(cells):
        return [list(cells)]
    first = COMMENT.sub("", cells[0], count=1)
    return [[first, *cells[1:]]] if first else [list(cells), list(cells[1:])]


def _filled(cells: Sequence[str]) -> set[int]:
    return {place for place, cell in enumerate(cells) if cell}


def _is_comment(cells: Sequence[str]) -> bool:
    return bool(cells and COMMENT.match(cells[0]))


def _holds_readings(cells: Sequence[str]) -> bool:
    if _is_comment(cells) or not any(map(is_number, cells)):
        return False
    words = [cell for cell in cells if cell and not is_number(cell)]
    if words and all(parse_unit(cell) for cell in cells if cell) and set(words) != {"-"}:
        return False  # a row of units in which 1 stands for a ratio
    return sum(role(parse_heading(cell).name) == "channel" for cell in words) < 2


def _is_units(cells: Sequence[str]) -> bool:
    filled = [cell for cell in cells if cell]
    units = [cell for cell in filled if parse_unit(cell) or re.fullmatch(r"[\[(].*[\])]", cell)]
    return bool(units) and 2 * len(units) >= len(filled) and any(cell not in ("m", "n") for cell in units)


def _join(cells: Sequence[str], below: list[list[str]]) -> list[str]:
    """Add to each heading the rest of its words and its unit, from the rows below it."""
    headings = list(cells)
    for row in below:
        units = _is_units(row)
        for place, cell in enumerate(row[: len(headings)]):
            if not cell or not headings[place]:
                continue
            if units:
                headings[place] += f" [{cell.strip('[]()')}]"
            elif parse_heading(joined := f"{headings[place]} {cell}").name:
                headings[place] = joined
    return headings


def _worth(text: str, wanted: set[str]) -> int:
    heading = parse_heading(text)
    if text and wanted & {squeeze(text), squeeze(heading.title)}:
        return 10
    if role(heading.name) == "channel":
        return 9 if heading.vague else 10
    return int(heading.name is not None)
