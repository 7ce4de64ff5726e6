"""AGS3 and AGS4 files, as groups of records that know their units."""

import csv
import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from soilbayes.cautions import Caution, note
from soilbayes.errors import InputError
from soilbayes.lab.words.numbers import TEXT, to_numbers
from soilbayes.lab.words.units import parse_unit

_AGS3_NAMES = {"HOLE_ID": "LOCA_ID", "CONG_DIA": "CONG_SDIA"}
_START = re.compile(
    r'^\s*("?GROUP"?,"?[A-Z0-9]{4}"?,*|"?\*\*\??[A-Z]{4}"?,*|"?HEADING"?,"?LOCA_ID"?,.*)\s*$', re.M
)


@dataclass(frozen=True)
class Record:
    """One row of a group."""

    cells: dict[str, str]
    units: dict[str, str]
    line: int
    source: str

    def __getitem__(self, heading: str) -> str:
        return self.cells.get(heading, "")

    def number(self, heading: str) -> float | None:
        return number(self[heading])

    def measure(self, heading: str, usual: str) -> float | None:
        """The value in the product's unit. `usual` is the unit that the standard gives this heading."""
        if (value := self.number(heading)) is None:
            return None
        stated = self.units.get(heading) or usual
        unit, expected = parse_unit(stated), parse_unit(usual)
        if not unit or not expected or unit.kind != expected.kind:
            raise InputError(
                f"{self.source}, row {self.line}: '{stated}' is not a unit of {heading}. "
                f"Correct it in the group's row of units; it is usually {usual}."
            )
        return float(f"{value * unit.factor:.12g}")

    @property
    def depth(self) -> float | None:
        """That of the specimen, or else of the top of its sample."""
        return self.measure("SPEC_DPTH", "m") or self.measure("SAMP_TOP", "m")


@dataclass
class _Group:
    name: str = ""
    headings: list[str] = field(default_factory=list)
    units: list[str] = field(default_factory=list)
    rows: list[tuple[int, list[str]]] = field(default_factory=list)


class AgsFile:
    """The groups of a file. One that occurs twice may have other headings and units the second time."""

    def __init__(self, text: str, source: str, only: Collection[str] = ()) -> None:
        """With `only`, the rows of other groups need not be read."""
        self.source = source
        self.is_ags3 = '"**' in text[:2000]
        self.cautions: list[Caution] = []
        self._groups = _groups(text, only)

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys(group.name for group in self._groups if group.name))

    def records(self, *names: str) -> list[Record]:
        return [record for group in self._groups if group.name in names for record in self._records(group)]

    def _records(self, group: _Group) -> list[Record]:
        twice = [heading for heading, count in Counter(group.headings).items() if count > 1]
        if twice and group.name in ("CONS", "CONG"):
            raise InputError(
                f"{self.source}: {group.name} has the heading {twice[0]} twice. "
                "Rename the one that holds something else."
            )
        width, units = len(group.headings), dict(zip(group.headings, group.units, strict=False))
        records = []
        for line, cells in group.rows:
            if len(cells) >= width and not any(cells[width:]):
                records.append(
                    Record(dict(zip(group.headings, cells, strict=False)), units, line, self.source)
                )
            else:
                fault = f"{len(cells)} cells under {group.name}'s {width} headings"
                self.cautions.append(note("bad-rows", f"{self.source}: row {line} is set aside: {fault}."))
        return records


def is_ags(text: str) -> bool:
    """A whole file, or one group of AGS4 that was saved as a sheet, without its GROUP row."""
    return bool(_START.search(text[:2000]))


@lru_cache(maxsize=65536)
def number(text: str) -> float | None:
    """A # marks a value that was assumed."""
    if re.fullmatch(r"\d{1,15}(\.\d*)?", text, re.A):
        return float(text)
    value = to_numbers(np.array([text.lstrip("#")], TEXT), {"."}).values[0]
    return float(value) if np.isfinite(value) else None


def _groups(text: str, only: Collection[str]) -> list[_Group]:
    """AGS4 marks each line in its first cell. AGS3 marks headings by stars, and lets any line run on."""
    groups = [group := _Group()]
    units_run_on = False
    for line_number, line in enumerate(text.split("\n"), 1):
        if only and line.startswith('"DATA"') and group.name not in only:
            continue
        if not (line := line.strip()[: csv.field_size_limit()]).strip(","):
            continue
        mark, *cells = map(str.strip, _cells(line))
        if mark == "GROUP" or mark.startswith("**"):
            groups.append(group := _Group("".join(cells) or mark.lstrip("*?")))
        elif mark == "HEADING":
            if group.headings:
                groups.append(group := _Group())
            group.headings = list(filter(None, cells))
            group.name = group.name or _named_by(group.headings)
        elif mark.startswith("*") and not group.rows:
            names = (cell.lstrip("*?") for cell in [mark, *cells] if cell)
            group.headings += [_AGS3_NAMES.get(name, name) for name in names]
        elif mark == "UNIT":
            group.units = cells
        elif mark == "<UNITS>" or units_run_on:
            group.units += [mark, *cells][: -1 if line.endswith(",") else None]
            units_run_on = line.endswith('",') and len(group.units) < len(group.headings)
        elif mark == "<CONT>" and group.rows:
            last = group.rows[-1][1]
            last[1 : len(cells) + 1] = [a + b for a, b in zip(last[1:], cells, strict=False)]
        elif mark != "TYPE":
            group.rows.append((line_number, cells if mark == "DATA" else [mark, *cells]))
    return groups


def _cells(line: str) -> list[str]:
    cells = line[1:-1].split('","')
    if line[0] == line[-1] == '"' and line.count('"') == 2 * len(cells):  # nearly every line, and far quicker
        return cells
    return next(csv.reader([line], skipinitialspace=True))


def _named_by(headings: list[str]) -> str:
    """A group's own headings start with its name, and follow those that it shares with others."""
    own = [heading[:4] for heading in headings if re.match(r"(?!FILE)[A-Z]{4}_", heading)]
    return own[-1] if own else ""
