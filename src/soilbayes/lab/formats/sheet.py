"""A table of cells under headings: the form to which every file format is brought."""

import re
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import batched, islice, zip_longest

import numpy as np

from soilbayes.cautions import Caution, note, warn
from soilbayes.errors import InputError
from soilbayes.lab.limits import check_limit
from soilbayes.lab.words.numbers import TEXT, is_number

type Row = tuple[int, Sequence[str]]
type Body = tuple[np.ndarray, list[np.ndarray]]

COMMENT = re.compile(r"\s*(?:#+(?!N/A|DIV/0|VALUE!|WERT!|REF!|NUM!|NAME\?|NULL!|NV\b)|\*+|//|%+|!+)\s*")


@dataclass
class Sheet:
    """`load` gives the row numbers and the columns, as text or floats; headings cost little without it.

    `name` is that of the specimen unless a column names it. `remarks` holds the numbered lines
    above, beside and below the table. `cautions` are given only if the sheet is wanted. With `own_units`,
    a column under its own name and without a unit is in the product's. `apparatus` is the kind of
    test, where the format tells it.

    `grid` gives every row of the page as it stands, less `left` empty columns; `tab` is its name in a
    workbook, and `hidden` its hidden rows. A table that is cut from a page has that page's name as `whole`,
    and the `numbers` that its columns have there.
    """

    source: str
    name: str
    headings: list[str]
    load: Callable[[], Body]
    remarks: list[tuple[int, str]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    cautions: list[Caution] = field(default_factory=list)
    own_units: bool = False
    apparatus: str = ""
    grid: Callable[[], Iterable[Row]] | None = None
    tab: str = ""
    left: int = 0
    hidden: Collection[int] = ()
    numbers: list[int] = field(default_factory=list)
    whole: str = ""

    @property
    def is_part(self) -> bool:
        """Whether it is one of the tables of a page."""
        return bool(self.whole and not self.apparatus)

    @staticmethod
    def nothing() -> Body:
        """The `load` of a sheet without readings."""
        return np.empty(0, int), []


class Comments:
    """Rows among the readings that start with a comment mark."""

    def __init__(self, width: int) -> None:
        self._width = width
        self._rows: list[int] = []
        self._doubtful: list[int] = []

    def add(self, number: int, cells: Sequence[str]) -> None:
        self._rows.append(number)
        if len(cells) >= self._width > 1 and any(is_number(cell.strip()) for cell in cells[1:]):
            self._doubtful.append(number)

    def report(self, source: str, notes: list[str]) -> None:
        if self._rows:
            notes.append(f"{row_list(self._rows)} set aside: comment")
        if self._doubtful:
            warn(
                note(
                    "commented-readings",
                    f"{source}: {row_list(self._doubtful)} set aside, for starting with a comment mark such "
                    "as #.",
                )
            )


def gather(rows: Iterable[Row], width: int, source: str) -> Body:
    """Turn rows of cells into columns of text, a batch at a time so that memory stays small."""
    check_limit("columns", width, source)
    numbers: list[np.ndarray] = [np.empty(0, int)]
    columns: list[list[np.ndarray]] = [[np.empty(0, TEXT)] for _ in range(width)]
    count = 0
    for batch in batched(rows, 5_000):
        count += len(batch)
        check_limit("rows", count, source)
        check_limit("cells", count * width, source)
        numbers.append(np.array([number for number, _ in batch]))
        across = islice(zip_longest(*[cells for _, cells in batch], fillvalue=""), width)
        for parts, column in zip_longest(columns, across, fillvalue=("",) * len(batch)):
            parts.append(np.strings.strip(np.array(column, TEXT)))  # type: ignore[union-attr]
    return np.concatenate(numbers), [np.concatenate(columns.pop(0)) for _ in range(width)]


def forgive(rows: Sequence[int] | np.ndarray, total: int, source: str, fault: str, remedy: str) -> None:
    """A few bad rows do not block the rest, but many are a sign that the table is misunderstood."""
    if len(rows) > max(1, total // 20) or total - len(rows) < 3:
        raise InputError(f"{source}, row {rows[0]}{fault}. {remedy}")
    warn(note("bad-rows", f"{source}, row {rows[0]}{fault}. Set aside: {row_list(rows)}."))


def row_list(rows: Sequence[int] | np.ndarray) -> str:
    """Word a list of row numbers: "row 4", or "rows 4, 9, 12 and 30 more"."""
    shown = ", ".join(str(row) for row in rows[:5])
    return f"row{'s' if len(rows) > 1 else ''} {shown}" + (
        f" and {len(rows) - 5} more" if len(rows) > 5 else ""
    )
