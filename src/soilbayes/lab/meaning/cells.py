"""The cells of a table as numbers and text, less the rows that are no readings."""

import re
import unicodedata

import numpy as np
import pandas as pd

from soilbayes.cautions import note, warn
from soilbayes.errors import InputError, some
from soilbayes.lab.formats.sheet import Sheet, forgive, row_list
from soilbayes.lab.meaning.columns import FileColumn
from soilbayes.lab.meaning.questions import Question
from soilbayes.lab.options import ReadOptions
from soilbayes.lab.words.clock import durations, seconds
from soilbayes.lab.words.headings import parse_heading
from soilbayes.lab.words.numbers import (
    BLANKS,
    ERRORS,
    TEXT,
    Numbers,
    decimal_marks,
    is_number,
    sample,
    to_numbers,
)
from soilbayes.lab.words.units import parse_unit
from soilbayes.lab.words.vocabulary import role

_SUMMARY = re.compile(
    r"((grand |sub)?totals?|sum|summe|mean|average|avg|mittelwert|max(imum)?|min(imum)?|std|合计|平均值?):?",
    re.I,
)


class Cells:
    """The body of a sheet. `keep` narrows it to some rows; `notes` says which were set aside."""

    def __init__(self, sheet: Sheet, options: ReadOptions) -> None:
        self.source = sheet.source
        self.rows, self._columns = sheet.load()
        self.notes = list(sheet.notes)
        self._told = options.decimal is not None
        if options.decimal:
            self._marks = {"." if options.decimal == "point" else ","}
        else:
            self._marks = decimal_marks(cell for column in self._columns for cell in sample(column))
        self._parsed: dict[int, Numbers] = {}

    def keep(self, mask: np.ndarray, why: str = "") -> None:
        if not mask.all():
            if why:
                self.notes.append(f"{row_list(self.rows[~mask])} set aside: {why}")
            self.rows, self._columns = self.rows[mask], [column[mask] for column in self._columns]
            self._parsed.clear()

    def parse(self, column: FileColumn) -> Numbers:
        if column.stated is not None:
            value = float(column.stated) if is_number(column.stated) else np.nan
            return Numbers(np.full(len(self.rows), value), [], [], set())
        if column.place not in self._parsed:
            own = self._columns[column.place]
            self._parsed[column.place] = (
                durations(own) if self.is_clock(column) else to_numbers(own, self._marks)
            )
        return self._parsed[column.place]

    def is_clock(self, column: FileColumn) -> bool:
        """Whether a column of times has cells such as 0:15:00 or 15 min, which are read in seconds."""
        cells = list(filter(None, sample(self._columns[column.place], 20))) if column.name == "time" else []
        return 2 * sum(bool(seconds(cell)) for cell in cells) > len(cells)

    def is_numeric(self, column: FileColumn) -> bool:
        """Whether a column that is not known holds numbers and blanks only."""
        cells = sample(self._columns[column.place], 50)
        return (
            all(is_number(cell) or cell.casefold() in BLANKS for cell in cells) and not self.parse(column).bad
        )

    def numbers(self, column: FileColumn) -> tuple[np.ndarray, str | None]:
        """The values of a column as written, and their unit: that in its cells, else in its heading."""
        values, bad, unclear, units = self.parse(column)
        own: np.ndarray = self._columns[column.place] if column.stated is None else np.empty(0)
        if unclear:
            sentence = (
                f"'{own[unclear[0]]}' may have a decimal mark or a thousands mark: MARK is comma or point"
            )
            place = f"{self.source}, row {self.rows[unclear[0]]}, {column.label}"
            raise Question(place, sentence, {"decimal": "MARK"}, {"decimal": "comma"})
        if bad:
            fault = f", {column.label}: '{str(own[bad[0]])[:60]}' is not a number"
            total = len(bad) + int(np.isfinite(values).sum())
            forgive(self.rows[bad], total, self.source, fault, "Correct it, or leave the cell empty.")
        if own.dtype == TEXT and len(blank := np.flatnonzero(np.isnan(values))):
            errors = blank[np.isin(np.strings.lower(own[blank]).astype(object), list(ERRORS))]
            if len(errors):
                sentence = (
                    f"{column.label} has spreadsheet errors in {row_list(self.rows[errors])}, taken as blank"
                )
                warn(note("error-cells", f"{self.source}: {sentence}."))
        missing = np.isin(values, (-999, -999.25, -9999, -99999))
        if missing.any() and np.nanmin(values[~missing], initial=0) > -100:
            sentence = f"{column.label} has {values[missing][0]:g} in {row_list(self.rows[missing])}"
            warn(note("bad-rows", f"{self.source}: {sentence}, which is taken to mark a missing reading."))
            values = np.where(missing, np.nan, values)
        if not units:
            return values, "s" if column.stated is None and self.is_clock(column) else column.unit
        unit = min(units)
        agrees = column.unit is not None and parse_unit(column.unit) == parse_unit(unit)
        bare = (
            np.isfinite(values) & (values != 0) & ~np.strings.endswith(self._columns[column.place], unit[-1])
        )
        if len(set(map(parse_unit, units))) > 1 or (bare.any() and not agrees):
            raise InputError(
                f"{self.source}, {column.label}: only some cells are in {unit}. "
                "Use one unit for the column, and put it in the heading."
            )
        return values, unit

    def text(self, column: FileColumn) -> tuple[np.ndarray, list[str]]:
        """A code for each cell (-1 where blank), and the texts that the codes stand for."""
        if column.stated is not None:
            return np.zeros(len(self.rows), int), [column.stated]
        cells = self._columns[column.place]
        codes, found = pd.factorize(cells.astype(object) if cells.dtype == TEXT else cells)
        texts = [_plain(item) for item in found.tolist()]
        distinct = list(dict.fromkeys(filter(None, texts)))
        index = {text: code for code, text in enumerate(distinct)}
        return np.array([index.get(text, -1) for text in texts] + [-1])[codes], distinct

    def set_aside(self, measured: list[FileColumn], named: bool) -> None:
        """Drop rows without a number in the `measured` columns, and rows of totals.

        Further headings start another table, which can be told apart only if a column has `named` it.
        """
        filled = np.any([np.isfinite(self.parse(column).values) for column in measured], axis=0)
        for column in measured:
            filled[self.parse(column).unclear] = True
        worded = {index for column in measured for index in self.parse(column).bad}
        for index in sorted(worded):
            if not filled[index]:
                self._check_headings(index, measured, named and bool(filled[index:].any()), filled)
        self.keep(filled, "no reading")
        first = next((cells for cells in self._columns if cells.dtype != TEXT or (cells != "").any()), None)
        if first is not None and first.dtype == TEXT:
            results = _results_below(first)
            self.keep(
                np.arange(len(first)) < results,
                f"results below the readings ({some(first[results:].tolist())})",
            )

    def _check_headings(
        self, index: int, measured: list[FileColumn], named: bool, filled: np.ndarray
    ) -> None:
        line = [str(cells[index]) for cells in self._columns]
        words = line if any(line[1:]) else re.split(r"\s{2,}|\t", line[0])
        names = [parse_heading(cell).name for cell in words]
        repeated = all(column.heading.text.startswith(line[column.place]) for column in measured)
        known = sum(role(name) == "channel" for name in names) > 1
        is_headings = known or (repeated and sum(bool(line[column.place]) for column in measured) > 1)
        if not is_headings or not filled[index:].any() or (named and repeated):
            return
        place = f"{self.source}, row {self.rows[index]}"
        raise Question(
            place, "a second table starts here, and seems another test", {"tests": "stacked"}, last=True
        )


def _results_below(first: np.ndarray) -> int:
    """Where totals or results start: by their labels, or by any word under a column of numbers."""
    numeric = len(first) > 3 and all(map(is_number, first[:3].tolist()))
    end = len(first)
    while end > 1 and first[end - 1] != first[end - 2]:
        label = first[end - 1]
        is_word = numeric and label[:1].isalpha() and label.casefold() not in BLANKS
        if not (is_word or _SUMMARY.fullmatch(label)):
            break
        end -= 1
    return end


def filled_down(codes: np.ndarray) -> np.ndarray:
    """A name that is written once, as in a merged cell, holds until the next."""
    return codes[np.maximum.accumulate(np.where(codes >= 0, np.arange(len(codes)), 0))]


def _plain(cell: str | float) -> str:
    """Text as the user meant it: without the guard that `spreadsheet_text` adds."""
    if isinstance(cell, float):
        return str(cell).removesuffix(".0")
    return " ".join(re.sub(r"^'(?=\s*[-=+@#*%!/])", "", unicodedata.normalize("NFC", cell)).split())
