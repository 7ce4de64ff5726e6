"""From rows of cells, as a spreadsheet has them, to the table among them."""

import re
from collections.abc import Callable, Collection, Iterable, Iterator
from functools import cache
from itertools import chain, islice

from soilbayes.cautions import note, warn, warning
from soilbayes.lab.formats.layout import (
    HEAD_ROWS,
    find_layout,
    hash_starts_names,
    remarks_around,
    uncommented,
)
from soilbayes.lab.formats.sheet import COMMENT, Comments, Row, Sheet, gather, row_list
from soilbayes.lab.words.headings import parse_heading
from soilbayes.lab.words.vocabulary import role

type Grid = Callable[[], Iterable[Row]]


def names_channels(cells: Iterable[str]) -> bool:
    """Whether a row is one of headings."""
    return sum(role(parse_heading(cell).name) == "channel" for cell in cells if not cell[:1].isdigit()) > 1


def grid_sheet(
    grid: Grid, source: str, name: str, expected: Collection[str], hidden: Collection[int] = ()
) -> Sheet:
    rows: Iterator[Row] = iter(grid())
    head = list(islice(rows, HEAD_ROWS))
    if hash_starts_names([row[0] for _, row in head]):
        rows = ((number, [re.sub(r"^#(?=\d)", "'#", row[0]), *row[1:]]) for number, row in chain(head, rows))
        head = list(islice(rows, HEAD_ROWS))
    top = [row for _, row in head]
    layout = find_layout(top, lambda index: uncommented(top[index]), expected)
    if layout is None:
        sheet = Sheet(source, name, [], Sheet.nothing, grid=grid)
        if any(map(names_channels, top)):
            sentence = f"{source} has headings but no numbers. If it holds formulas, recalculate and save it."
            sheet.cautions.append(note("sheet-left-out", sentence))
        return sheet
    width = len(layout.headings)
    notes: list[str] = []

    def body() -> Iterator[Row]:
        comments, unseen = Comments(width), []
        for number, row in chain(head[layout.start :], rows):
            if COMMENT.match(row[0]):
                comments.add(number, row)
                continue
            if number in hidden:
                unseen.append(number)
            yield number, row[:width]
        comments.report(source, notes)
        if unseen:
            sentence = f"hidden rows are read like the others ({row_list(unseen)})"
            warn(warning("hidden-rows", f"{source}: {sentence}. Delete any that do not count."))

    remarks = [(number, "\t".join(filter(None, row))) for number, row in head[: layout.header]]
    remarks += [(head[index][0], line) for index, line in remarks_around(layout, top)]
    load = cache(lambda: gather(body(), width, source))
    return Sheet(source, name, layout.headings, load, remarks, notes, grid=grid, hidden=hidden)
