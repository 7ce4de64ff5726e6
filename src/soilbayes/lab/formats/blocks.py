"""Cutting a page into its tests: by ranges of cells, below one another, or side by side."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace
from functools import cache, partial
from itertools import islice, pairwise, takewhile

from soilbayes.lab.formats.across import turned
from soilbayes.lab.formats.archive import column_index
from soilbayes.lab.formats.grid import grid_sheet, names_channels
from soilbayes.lab.formats.layout import HEAD_ROWS
from soilbayes.lab.formats.sheet import Body, Row, Sheet
from soilbayes.lab.limits import check_limit
from soilbayes.lab.options import RANGE, ReadOptions
from soilbayes.lab.words.headings import parse_heading
from soilbayes.lab.words.numbers import is_number
from soilbayes.lab.words.units import parse_unit
from soilbayes.lab.words.vocabulary import role


def tables_on(page: Sheet, options: ReadOptions, expected: Collection[str]) -> Iterator[Sheet]:
    """The page itself, unless the options or its own headings show another layout."""
    for part in _ranges(page, options.cells, expected) if options.cells and page.grid else [page]:
        for block in _stacked(part, expected) if options.tests == "stacked" and part.grid else [part]:
            yield from _side_by_side(turned(block, options.steps), options)


def _cut(page: Sheet, rows: list[Row], name: str, where: str, expected: Collection[str]) -> Sheet:
    block = grid_sheet(lambda: rows, f"{page.source}, {where}", name, expected, page.hidden)
    block.notes += page.notes
    return replace(block, whole=page.whole or page.name, cautions=page.cautions + block.cautions)


def _ranges(page: Sheet, ranges: list[str], expected: Collection[str]) -> Iterator[Sheet]:
    assert page.grid
    parsed = (RANGE.fullmatch(text) for text in ranges)
    own = [
        one
        for one in parsed
        if one and (one["sheet"] or page.tab).strip("'").casefold() == page.tab.casefold()
    ]
    for count, one in enumerate(own, 1):
        left, right = (column_index(one[side].upper().encode()) - page.left for side in ("left", "right"))
        top, bottom = int(one["top"] or 1), int(one["bottom"] or 10**9)
        above = takewhile(lambda row, last=bottom: row[0] <= last, page.grid())  # type: ignore[misc]
        cut = ((number, cells[max(left, 0) : max(right + 1, 0)]) for number, cells in above if number >= top)
        rows = [(number, cells) for number, cells in cut if any(cells)]
        name = page.name if len(own) == 1 else _title(rows) or f"{page.name}-{count}"
        yield _cut(page, rows, name, f"cells {one[0].rpartition('!')[2]}", expected)


def _title(rows: Sequence[Row]) -> str:
    """The last words above the headings that stand alone in their row."""
    above = takewhile(lambda cells: not _is_reading(cells), (cells for _, cells in rows))
    alone = [filled[0] for cells in above if len(filled := list(filter(None, cells))) == 1]
    names = [x for x in alone if not (parse_heading(x).name or parse_unit(x) or "=" in x or x.endswith(":"))]
    return names[-1].strip("#* ") if names else ""


def _is_reading(cells: Sequence[str]) -> bool:
    filled = list(filter(None, cells))
    return sum(map(is_number, filled)) >= max(2, len(filled) / 2 + 0.5) or (
        len(filled) > 2 and all(map(is_number, filled[-2:]))
    )


def _stacked(page: Sheet, expected: Collection[str]) -> list[Sheet]:
    """Each test starts with headings of its own, and has as many rows of remarks above them as the first."""
    assert page.grid
    rows = list(page.grid())
    reading = [_is_reading(cells) for _, cells in rows]
    worded = [index for index, is_one in enumerate(reading) if not is_one]
    titles = [parse_heading(text).title for text in page.headings]

    def is_headings(cells: Sequence[str]) -> bool:
        alike = sum(
            bool(title) and parse_heading(cell).title == title
            for cell, title in zip(cells, titles, strict=False)
        )
        return alike > 1 or names_channels(cells)

    starts: list[int] = []
    remarks = after = 0
    for index in (index for index in worded if is_headings(rows[index][1])):
        if not starts:
            starts, remarks = [0], index
        elif any(reading[after:index]):
            last = max(at for at in range(after, index) if reading[at])
            starts.append(max(last + 1, index - remarks))
        after = index
    check_limit("specimens", len(starts), page.source)
    if len(starts) < 2:
        return [page]
    parts = [rows[start:stop] for start, stop in pairwise([*starts, len(rows)])]
    return [
        _cut(page, own, name, f"rows {own[0][0]} to {own[-1][0]}", expected)
        for own, name in zip(parts, _names(page, [_title(own) for own in parts]), strict=True)
    ]


def _names(page: Sheet, titles: list[str]) -> list[str]:
    if all(titles) and len(set(titles)) == len(titles):
        return titles
    return [f"{page.name}-{number}" for number in range(1, len(titles) + 1)]


def _side_by_side(page: Sheet, options: ReadOptions) -> list[Sheet]:
    """Headings repeat with each test. Columns to the left of the first that repeats serve all the tests."""
    headings = [parse_heading(text) for text in page.headings]
    if options.tests == "side-by-side":
        told = [options.columns.get(str(at + 1), "ignore") for at in range(len(headings))]
        keys = [one.name or re.sub(r"[\W\d_]", "", one.title) for one in headings]
        # Headings that do not repeat may have been given names that do.
        keys = [
            name if name != "ignore" and (not key or keys.count(key) == 1) else key
            for name, key in zip(told, keys, strict=True)
        ]
    else:
        keys = [one.text if role(one.name) == "channel" else "" for one in headings]
    counts = Counter(filter(None, keys))
    repeated = [key for key, count in counts.items() if count > 1]
    if options.tests != "side-by-side":
        if len(repeated) < 2 or len(set(counts.values())) > 1:
            return [page]
        keys = [one.text for one in headings]
        repeated = [key for key, count in Counter(filter(None, keys)).items() if count == counts[repeated[0]]]
    if not repeated:
        return [page]
    starts = [at for at, key in enumerate(keys) if key == repeated[0]]
    shared = [at for at in range(starts[0]) if page.headings[at]]
    blocks = [range(start, stop) for start, stop in pairwise([*starts, len(keys)])]
    above = (
        list(takewhile(lambda row: not _is_reading(row[1]), islice(page.grid(), HEAD_ROWS)))
        if page.grid
        else []
    )
    tops = [[(number, cells[own.start : own.stop]) for number, cells in above] for own in blocks]
    titles = [_title(top) or page.headings[own.start] for top, own in zip(tops, blocks, strict=True)]
    load = cache(page.load)
    return [
        replace(
            page,
            source=f"{page.source}, columns {own.start + 1} to {own.stop}",
            name=name,
            headings=[page.headings[at] for at in (*shared, *own)],
            load=partial(_columns, load, [*shared, *own]),
            remarks=page.remarks if shared else [(at, "\t".join(filter(None, cells))) for at, cells in top],
            numbers=[at + 1 for at in (*shared, *own)],
            whole=page.whole or page.name,
        )
        for own, top, name in zip(blocks, tops, _names(page, titles), strict=True)
    ]


def _columns(load: Callable[[], Body], places: list[int]) -> Body:
    rows, columns = load()
    return rows, [columns[place] for place in places]
