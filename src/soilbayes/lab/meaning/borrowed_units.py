"""Units for a table that has none, from tables with the same columns that are read with it."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from soilbayes.cautions import note, warn
from soilbayes.lab.meaning.columns import FileColumn
from soilbayes.lab.specimen import Specimen
from soilbayes.lab.words.headings import squeeze
from soilbayes.lab.words.units import parse_unit

type Signature = tuple[str, ...]


class KnownUnits:
    """Lends only where all tables with the same columns agree, and the values are of like size."""

    def __init__(self) -> None:
        self._units: dict[Signature, list[list[str | None]]] = defaultdict(list)
        self._sizes: dict[tuple[Signature, str], list[float]] = defaultdict(list)

    def learn(self, columns: list[FileColumn], specimens: list[Specimen]) -> None:
        signature = _signature(columns)
        if specimens and any(column.heading.unit for column in columns):
            self._units[signature].append([column.unit for column in columns])
            for name, size in _sizes(specimens):
                self._sizes[signature, name].append(size)

    def lend(self, columns: list[FileColumn]) -> list[FileColumn]:
        """The columns, with units if the table states none at all and the others agree."""
        known = self._units.get(_signature(columns), [])
        meanings = {tuple(parse_unit(unit or "") for unit in units) for units in known}
        if len(meanings) != 1 or any(column.heading.unit for column in columns):
            return columns
        return [
            replace(column, unit=column.unit or unit) for column, unit in zip(columns, known[0], strict=True)
        ]

    def confirm(self, columns: list[FileColumn], specimens: list[Specimen], source: str) -> bool:
        """Whether what was read in lent units is of the others' size; if so, warn of the loan."""
        signature = _signature(columns)
        for name, size in _sizes(specimens):
            others = self._sizes.get((signature, name))
            if others and not min(others) / 5 <= size <= max(others) * 5:
                return False
        units = ", ".join(f"{column.name} in {column.unit}" for column in columns if column.name in _SIZED)
        warn(
            note(
                "borrowed-units",
                f"{source} states no units; those of the other files with the same columns are used "
                f"({units}).",
            )
        )
        return True


_SIZED = ("sigma1", "sigma3", "q", "p", "eps1", "G", "K_bulk")


def _signature(columns: list[FileColumn]) -> Signature:
    return tuple(column.name or squeeze(column.heading.title) for column in columns)


def _sizes(specimens: list[Specimen]) -> list[tuple[str, float]]:
    return [
        (name, float(np.nanmax(np.abs(specimen.readings.variables[name].values))))
        for specimen in specimens
        for name in _SIZED
        if name in specimen.readings
    ]
