"""Cells to numbers: decimal commas, thousands marks, blanks, and units typed into the cell."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache
from itertools import filterfalse
from typing import NamedTuple

import numpy as np

from soilbayes.lab.words.units import parse_unit

TEXT = np.dtypes.StringDType()
ERRORS = frozenset({"#n/a", "#nv", "#div/0!", "#value!", "#wert!", "#num!", "#ref!", "#name?", "#null!"})
BLANKS = ERRORS | frozenset(
    {"", "-", "--", "---", "–", "—", "/", ".", "?", "na", "n/a", "n.a.", "nan", "null", "none", "<na>", "\\n"}
)
_NUMBER = re.compile(
    r"([+-]?(?:\d{1,3}(?:[ '’]\d{3})+(?:[.,]\d*)?|\d[\d.,]*|[.,]\d+))(?:[ed]([+-]?\d+))?\s*(\D.*)?",
    re.I | re.A,
)
_SIMPLE = re.compile(r"-?\d+\.?\d*", re.A)
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(,\d{2,3})*,\d{3}(\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}


class Numbers(NamedTuple):
    """`values` is NaN where a cell is blank, `bad` or `unclear` (1,234); `units` were typed in cells."""

    values: np.ndarray
    bad: list[int]
    unclear: list[int]
    units: set[str]


def _parts(cell: str) -> tuple[str, str, str] | None:
    """The digits, exponent and unit of a cell that holds a number."""
    if not cell.isascii():
        cell = re.sub("[−–]", "-", unicodedata.normalize("NFKC", cell)).strip("\u200b\u200e\u200f\ufeff ")
    match = _NUMBER.fullmatch(cell.removeprefix("'")) if len(cell) < 400 else None
    unit = parse_unit(match[3]) if match and match[3] else None
    if not match or (match[3] and (match[3] in BLANKS or not unit or unit.kind == "time")):
        return None
    return re.sub("[ '’]", "", match[1]), match[2] or "", match[3] or ""


def _mark(digits: str, exponent: str) -> str | None:
    """The decimal mark that a number shows: "" if it has none, "?" if either fits, None if neither."""
    marks = digits.count(".") + digits.count(",")
    if marks == 0:
        return ""
    if marks == 1:
        return "?" if not exponent and _EITHER.fullmatch(digits) else "." if "." in digits else ","
    return next((mark for mark, pattern in _GROUPED.items() if pattern.fullmatch(digits)), None)


@lru_cache(maxsize=4096)
def is_number(cell: str) -> bool:
    if _SIMPLE.fullmatch(cell):
        return True
    parts = _parts(cell)
    return parts is not None and _mark(*parts[:2]) is not None


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that these cells show beyond doubt."""
    found: set[str] = set()
    rest = filterfalse(str.isdigit, cells)
    while (cell := next(rest, None)) is not None:
        if (parts := _parts(cell)) and (mark := _mark(*parts[:2])) in (".", ",") and mark not in found:
            found.add(mark)
            rest = filterfalse(_SIMPLE.fullmatch, rest) if mark == "." else rest  # they can show no other
    return found


def sample(cells: np.ndarray, size: int = 400) -> list[str]:
    """Cells from all along a column of text."""
    return cells[:: len(cells) // size + 1].tolist() if cells.dtype == TEXT else []


def to_numbers(cells: np.ndarray, marks: set[str]) -> Numbers:
    """Convert a column. `marks`, the decimal marks seen in its file, settle cells such as 1,234."""
    if cells.dtype != TEXT:
        return Numbers(
            np.where(np.isinf(cells), np.nan, cells), np.flatnonzero(np.isinf(cells)).tolist(), [], set()
        )
    if len(marks) == 2:
        marks = decimal_marks(sample(cells)) or marks
    values = _plain(cells, marks)
    if values is not None:
        return Numbers(values, [], [], set())
    result = Numbers(np.full(len(cells), np.nan), [], [], set())
    for index, cell in enumerate(cells):
        parts = _parts(cell)
        mark = _mark(*parts[:2]) if parts else None
        if not parts or mark is None:
            if cell.casefold() not in BLANKS:
                result.bad.append(index)
            continue
        digits, exponent, unit = parts
        if mark == "?":
            if len(marks) != 1 and (marks or "," in digits):
                result.unclear.append(index)
                continue
            mark = next(iter(marks), ".")
        digits = digits.replace(".", "").replace(",", ".") if mark == "," else digits.replace(",", "")
        value = float(f"{digits}e{exponent or 0}")
        if abs(value) < 1e100:
            result.values[index] = value
        else:
            result.bad.append(index)
        if unit:
            result.units.add(unit)
    return result


def _plain(cells: np.ndarray, marks: set[str]) -> np.ndarray | None:
    """The quick way, for a column of nothing but plain numbers and empty cells."""
    if (np.strings.find(cells, "_") >= 0).any():  # Python would read 1_2 as 12
        return None
    if "," in marks:
        if len(marks) == 2 or (np.strings.find(cells, ".") >= 0).any():
            return None
        cells = np.strings.replace(cells, ",", ".")
    values = np.full(len(cells), np.nan)
    filled = cells != ""
    try:
        with np.errstate(over="ignore"):
            values[filled] = cells[filled].astype(float)
    except ValueError:
        return None
    return None if (np.abs(values) >= 1e100).any() else values
