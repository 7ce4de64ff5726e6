"""A table's columns as people can check them: the first values, what each is taken for, and what is open."""

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from soilbayes.errors import InputError
from soilbayes.lab.formats.sheet import Sheet
from soilbayes.lab.meaning.columns import IGNORE, FileColumn
from soilbayes.lab.meaning.questions import Question, worded
from soilbayes.lab.options import BLANKS_TO_FILL
from soilbayes.lab.words.numbers import TEXT

_MOST_LINES = 40


class Seen(NamedTuple):
    """One column. `keys` are the ways in which a question may name it."""

    number: int
    heading: str
    values: str
    taken_for: str
    keys: tuple[str, ...]

    @property
    def label(self) -> str:
        return f"column {self.number}" + (f", '{self.heading}'" if self.heading else "")


def seen_columns(sheet: Sheet, columns: list[FileColumn]) -> list[Seen]:
    known = {column.place: column for column in reversed(columns) if column.stated is None}
    found, body = [], []
    with suppress(InputError):  # what is wrong with the rows is the very message
        body = sheet.load()[1]
    for place, (heading, cells) in enumerate(zip(sheet.headings, body, strict=False)):
        values = [cell if cells.dtype == TEXT else f"{cell:g}" for cell in cells[:200].tolist()]
        values = [_rounded(value) for value in values if value and value != "nan"]
        if not heading and not values:
            continue
        shown = "  ".join(values[:3]) + (f" .. {values[-1]}" if len(values) > 3 and len(cells) <= 200 else "")
        number = sheet.numbers[place] if sheet.numbers else place + 1
        if column := known.get(place):
            name = column.name or (column.heading.title if column.named else "")
            taken_for = f"{name} [{column.unit}]" if name and column.unit else name
            keys = (column.key, name, name.replace("displacement", "settlement"))
            found.append(Seen(number, heading, shown, taken_for, keys))
        else:
            found.append(Seen(number, heading, shown, IGNORE, ()))
    return found


def _rounded(cell: str) -> str:
    return f"{float(cell):.5g}" if re.fullmatch(r"-?\d{1,5}\.\d{5,}", cell) else _short(cell, 12)


def _short(text: str, length: int) -> str:
    text = " ".join(text.split())
    return text if len(text) <= length else text[: length - 2] + ".."


def _open(column: Seen, questions: Sequence[Question]) -> str:
    asked = [
        (
            {"columns": "what it holds", "units": "its unit"}[option]
            if value in BLANKS_TO_FILL
            else f"{value}?"
        )
        for question in questions
        for option, key, value in question.entries()
        if option in ("columns", "units") and key in column.keys
    ]
    return ", ".join(dict.fromkeys(asked))


def column_table(source: str, columns: list[Seen], questions: Sequence[Question]) -> str:
    lines = [
        [str(x.number), _short(x.heading, 40), x.values, x.taken_for, _open(x, questions)] for x in columns
    ]
    shown = (
        lines if len(lines) <= _MOST_LINES else [line for line in lines if line[3] or line[4]][:_MOST_LINES]
    )
    rows = [["column", "heading", "first values", "taken for", "open"], *shown]
    widths = [max(map(len, cells)) for cells in zip(*rows, strict=True)]
    text = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    more = [f"and {len(lines) - len(shown)} more"] if len(shown) < len(lines) else []
    return "\n".join([source, *(f"  {line}" for line in text + more)])


class Unread(NamedTuple):
    """A table that could not be read, in the file with this `label`. A refused one has no `questions`."""

    label: str
    source: str
    columns: list[Seen]
    questions: list[Question]


class UnreadError(InputError):
    """The message is one paragraph. The tables of columns are its notes, which a traceback shows too."""

    def __init__(self, tables: list[Unread], refusal: InputError | None = None) -> None:
        super().__init__(
            str(refusal) if refusal else worded([question for one in tables for question in one.questions])
        )
        self.tables = tables
        unlike = {tuple(column.heading for column in one.columns): one for one in reversed(tables)}
        for one in [one for one in reversed(unlike.values()) if one.columns][:3]:
            self.add_note(column_table(one.source, one.columns, one.questions))

    def __reduce__(self) -> tuple[Any, ...]:
        return InputError, (str(self),)
