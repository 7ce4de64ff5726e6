"""The soil that a column is given: some draws of every layer, under some positions."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from soilbayes.ground.column.lines import Rates
from soilbayes.ground.soil.fields import Fields
from soilbayes.ground.soil.layers import Soil
from soilbayes.ground.soil.lines import LayerLines
from soilbayes.ground.soil.rates import rates

# Numbers worked on at a time: enough to hide Python's overhead, few enough to stay in the cache.
PIECE, INTEGRATED_PIECE = 100_000, 8000


class Drawn:
    """The `column.lines.Soils` of these `fields`; without any, the typical soil."""

    def __init__(self, soils: list[Soil], fields: Fields | None = None) -> None:
        self.soils, self.fields = soils, fields

    def __len__(self) -> int:
        return len(self.fields.sample) if self.fields else 1

    @cached_property
    def factor(self) -> np.ndarray:
        return self.fields.sample.field_factor(self.soils[0].site) if self.fields else np.ones(1)

    def part(self, draws: np.ndarray | slice, positions: slice) -> "Drawn":
        if not (fields := self.fields):
            return self
        return Drawn(self.soils, Fields(fields.sample.part(draws), fields.points, fields.xy[positions]))

    def lines(self, layer: int, z: np.ndarray, width: int, sharp: bool) -> Iterator[LayerLines]:
        soil = self.soils[layer]
        choice = self.fields.sample.choice(soil) if self.fields else soil.weights.argmax(keepdims=True)
        for i in np.unique(choice):
            material, columns = (
                soil.loading[i],
                slice(None) if (choice == i).all() else np.flatnonzero(choice == i),
            )
            part = self if isinstance(columns, slice) else self.part(columns, slice(None))
            # Every depth of an integrated piece takes the steps that its shallowest needs.
            size = max((INTEGRATED_PIECE if material.law.incremental else PIECE // width) // len(part), 1)
            size += size % 2 * (soil.fluctuates and not sharp)  # both points of a sublayer share their draws
            for first in range(0, len(z), size):
                rows = slice(first, min(first + size, len(z)))
                yield LayerLines.of(soil, material, z, part.fields, sharp, rows, columns)

    def rates(self, layer: int, z: np.ndarray) -> Rates:
        return rates(self.soils[layer], z, self.fields)
