"""Any soil's two lines as tables, quick to read at any stress. Arrays are (cell, draw)."""

from typing import Any, NamedTuple

import numpy as np


class Reading(NamedTuple):
    """Strain on the virgin line and on the unloading line, and the slope of each against stress."""

    virgin: np.ndarray
    elastic: np.ndarray
    virgin_slope: np.ndarray
    elastic_slope: np.ndarray
    inside: np.ndarray


class Tables:
    """Each line is a power of stress on each piece, so linear, logarithmic and power laws are exact.

    `virgin` and `elastic` are the strains of even steps in log stress from `low` to `high`, two to a piece:
    (step, cell, draw). Below `low` the soil is rigid.
    """

    def __init__(self, low: np.ndarray, high: np.ndarray, virgin: np.ndarray, elastic: np.ndarray) -> None:
        self.pieces, self.low = len(virgin) // 2, low
        self.width = np.log(high / low) / self.pieces
        self.lines = [self._fitted(virgin), self._fitted(elastic) if elastic.any() else None]
        self.places = np.arange(virgin[0].size).reshape(virgin[0].shape)

    def _fitted(self, steps: np.ndarray) -> np.ndarray:
        """A, B and b of strain = A + B exp(b t), where t runs from 0 to 1 over a piece."""
        first, second = steps[::2] + 1e-30, steps[1::2] + 1e-30
        power = np.clip(2 * np.log(second / first), -1.5 * self.width, 2.5 * self.width)
        power[np.abs(power) < 1e-6] = 1e-6
        whole = first + second
        size = whole / np.expm1(power)
        return np.array([np.cumsum(whole, 0) - whole - size, size, power])

    def read(self, stress: np.ndarray) -> Reading:
        held = np.maximum(stress, self.low)
        t = np.log(held * (1 / self.low))
        t *= 1 / self.width
        where = None
        if self.pieces > 1:
            piece = np.fmin(t, self.pieces - 1).astype(np.intp)
            t -= piece
            where = piece * self.places.size + self.places
        rate = 1 / (self.width * held)
        found: list[tuple[Any, Any]] = []
        for line in self.lines:
            if line is None:
                found.append((0.0, 0.0))
                continue
            offset, size, power = line[:, 0] if where is None else (each.take(where) for each in line)
            rise = np.exp(power * t)
            rise *= size
            found.append((offset + rise, rise * power * rate))
        (virgin, virgin_slope), (elastic, elastic_slope) = found
        return Reading(virgin, elastic, virgin_slope, elastic_slope, stress >= self.low)
