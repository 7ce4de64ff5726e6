"""Load steps that run across the page, turned into one row for each reading."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice, pairwise

from soilbayes.lab.formats.layout import HEAD_ROWS
from soilbayes.lab.formats.sheet import Row, Sheet, gather
from soilbayes.lab.words.clock import seconds
from soilbayes.lab.words.headings import parse_heading
from soilbayes.lab.words.numbers import is_number
from soilbayes.lab.words.units import parse_unit
from soilbayes.lab.words.vocabulary import role

_LOADS = {"sigma1", "sigma1_total", "load", "p", "q"}
_LOAD_IN_WORDS = re.compile(r"(?<![\w.,])(\d+(?:[.,]\d+)?)\s*([^\W\d][\w/]*)")


def turned(page: Sheet, steps: str | None) -> Sheet:
    """Unless `steps` says which way they run, a page is turned only if it has no test running down."""
    names = {name for text in page.headings if role(name := parse_heading(text).name) == "channel"}
    if not page.grid or steps == "down" or (steps is None and names & _LOADS and names - _LOADS):
        return page
    head = list(islice(page.grid(), HEAD_ROWS))
    return (
        _a_column_for_each_load(page, head, bool(steps))
        or _a_row_for_each_quantity(page, head, bool(steps))
        or page
    )


def _with_table(
    page: Sheet, headings: list[str], rows: list[Row], remarks: Sequence[Row], note: str
) -> Sheet:
    return replace(
        page,
        headings=headings,
        load=lambda: gather(rows, len(headings), page.source),
        remarks=[(number, "\t".join(filter(None, cells))) for number, cells in remarks],
        notes=[*page.notes, note],
        cautions=[one for one in page.cautions if one.code != "sheet-left-out"],
        grid=None,
    )


def _label(cells: Sequence[str]) -> str:
    """The words before a row's numbers, with the unit that stands beside them or ends the row."""
    words = [cell.rstrip(":= ") for cell in cells if cell and not is_number(cell)]
    unit = next((word for word in words[1:] if parse_unit(word) and word != "-"), None)
    if not words or is_number(next(filter(None, cells))):
        return ""
    return f"{words[0]} [{unit.strip('[]()')}]" if unit and not parse_heading(words[0]).unit else words[0]


def _a_row_for_each_quantity(page: Sheet, head: list[Row], told: bool) -> Sheet | None:
    own = [row for row in head if _label(row[1]) and sum(map(is_number, row[1])) >= 3]
    names = {name for _, cells in own if role(name := parse_heading(_label(cells)).name) == "channel"}
    if len(own) < 2 or not (told or (names & _LOADS and names - _LOADS)):
        return None
    places = sorted({at for _, cells in own for at, cell in enumerate(cells) if is_number(cell)})
    rows: list[Row] = [
        (at + 1 + page.left, [cells[at] if at < len(cells) else "" for _, cells in own]) for at in places
    ]
    note = "the steps run across the page, so a reading's row is the number of its column"
    return _with_table(
        page, [_label(cells) for _, cells in own], rows, [x for x in head if x not in own], note
    )


def _loads(cells: Sequence[str]) -> tuple[str, dict[int, str]]:
    """The heading of a row of loads, and the load in each place: "at 25 kPa", or 25 after "Stress"."""
    found, units = {}, set()
    for at, cell in enumerate(cells):
        for value, unit in _LOAD_IN_WORDS.findall(cell):
            if (parsed := parse_unit(unit)) and parsed.kind == "stress":
                found[at] = value
                units.add(unit)
    if len(units) == 1:
        return f"sigma1 [{units.pop()}]", found
    is_load = parse_heading(label := _label(cells)).name in _LOADS
    return label, {at: cell for at, cell in enumerate(cells) if is_load and is_number(cell)}


def _a_column_for_each_load(page: Sheet, head: list[Row], told: bool) -> Sheet | None:
    """Time runs down, in one column for all the loads or in one for each."""
    assert page.grid
    for index, (_, cells) in enumerate(head):
        load, loads = _loads(cells)
        if len(loads) < 2:
            continue
        below = [row for _, row in head[index + 1 : index + 5]]
        count = next((at for at, row in enumerate(below) if sum(map(is_number, row)) > 1), len(below))
        lines = [[_LOAD_IN_WORDS.sub("", cell) if at in loads else cell for at, cell in enumerate(cells)]]
        lines += [list(row) for row in below[:count]]
        width = max(map(len, lines))
        words = [_heading([line[at] for line in lines if at < len(line)]) for at in range(width)]
        clocks = [at for at, text in enumerate(words) if parse_heading(text).name == "time"]
        if told and not clocks and count < len(below) and is_number(below[count][0]) and 0 not in loads:
            clocks = [0]
        if not clocks:
            continue
        steps = []
        for start, stop in pairwise([*loads, width]):
            place = next((at for at in range(start, stop) if at not in clocks), start)
            steps.append((loads[start], max((at for at in clocks if at < place), default=clocks[0]), place))
        body = list(islice(page.grid(), index + 1 + count, None))
        rows: list[Row] = [
            (number, [value, row[clock], row[place]])
            for value, clock, place in steps
            for number, row in body
            if max(clock, place) < len(row) and (is_number(row[clock]) or seconds(row[clock])) and row[place]
        ]
        headings = [load, words[steps[0][1]], words[steps[0][2]] or "Reading"]
        return _with_table(
            page, headings, rows, head[:index], "each load step is read from a column of its own"
        )
    return None


def _heading(parts: list[str]) -> str:
    """Of the words above a column, those that name it, and its unit."""
    parts = [part for part in parts if part.strip() and not is_number(part)]
    unit = next((part.strip("[]() ") for part in parts if parse_unit(part)), None)
    names = [part for part in parts if not parse_unit(part)]
    name = next((part for part in reversed(names) if parse_heading(part).name), "".join(names[-1:]))
    return f"{name or 'Reading'} [{unit}]" if unit else name
