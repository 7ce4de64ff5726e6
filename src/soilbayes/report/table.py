"""A table of the report: rounded on the page, and whole as CSV."""

import csv
import io
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from soilbayes.files import spreadsheet_text
from soilbayes.plots import style

type Cell = str | int | float

BAND = ("Median", "Lower", "Upper")


class Table(NamedTuple):
    """`name` is the stem of its CSV file."""

    name: str
    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    simulated: bool
    decimals: Sequence[int | None] = ()

    def shown(self, column: int, cell: Cell) -> str:
        """To the column's `decimals`, or else to three significant figures."""
        if isinstance(cell, str):
            return cell
        if self.decimals and self.decimals[column] is not None and math.isfinite(cell):
            return f"{cell:z.{self.decimals[column]}f}".replace("-", "−")
        return style.number(cell, zeros=True)

    @property
    def columns(self) -> dict[int, bool]:
        """The columns that are not empty, and whether each holds numbers."""
        cells = enumerate(zip(*self.rows, strict=True))
        return {i: not all(isinstance(x, str) for x in own) for i, own in cells if any(x != "" for x in own)}

    @property
    def csv(self) -> bytes:
        """UTF-8 with the mark by which Excel knows it. No text in it can run as a formula."""
        buffer = io.StringIO()
        writer = csv.writer(buffer)
        writer.writerow([*map(_written, self.headings), *(["Origin"] if self.simulated else [])])
        writer.writerows(
            [*map(_written, row), *(["simulated"] if self.simulated else [])] for row in self.rows
        )
        return buffer.getvalue().encode("utf-8-sig", "replace")


def _written(cell: Cell) -> str:
    if isinstance(cell, str):
        return spreadsheet_text(cell)
    return f"{cell:.8g}" if math.isfinite(cell) else ""


def band_cells(band: np.ndarray, factor: float = 1.0) -> list[Any]:
    """The package's (lower, median, upper) in the order of `BAND`."""
    return (np.asarray(band)[[1, 0, 2]] * factor).tolist()
