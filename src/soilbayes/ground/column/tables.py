"""Any soil's two lines as tables, which Newton's method reads quickly. Arrays are (cell, position, draw).

Each line is a power of stress on each piece, so linear, logarithmic and power laws are exact. The pieces lie
at fixed stresses, so a later load only adds to them.
"""

from typing import Any, NamedTuple

import numpy as np

from soilbayes.ground.column.lines import Lines, Stress

# A line that is one power of stress is read from these three.
STRAIGHT = np.array([10.0, 10**1.5, 100.0])[None, :, None]
# The power that stands for a line in log stress.
FLAT = 1e-6


class Reading(NamedTuple):
    """Strain on the virgin line and on the unloading line, and the slope of each against stress."""

    virgin: np.ndarray
    elastic: np.ndarray
    virgin_slope: np.ndarray
    elastic_slope: np.ndarray


class Part(NamedTuple):
    """`lines`, for the cells `rows` of the tables under one position."""

    lines: Lines
    rows: slice
    position: int

    @property
    def cells(self) -> tuple[slice, int]:
        return self.rows, self.position

    @property
    def place(self) -> tuple[Any, ...]:
        return self.rows, slice(self.position, self.position + 1), self.lines.columns


class Tables:
    """They cover the stresses from `low` to `high`, (cell, position), and go on as their end pieces do."""

    def __init__(
        self, parts: list[Part], low: np.ndarray, high: np.ndarray, draws: int, fineness: int
    ) -> None:
        self.parts, self.shape = parts, (*low.shape, draws)
        self.knots = [_knots(x.lines, low[x.cells], high[x.cells], min(fineness, 3)) for x in parts]
        self.pieces = max(knots.shape[1] // 2 for knots in self.knots)
        self.start = np.maximum(self.gathered([x.lines.start for x in parts]), 1e-30)
        self.lowest = np.log(self.gathered([knots[:, :1] for knots in self.knots]))
        self.density = 1 / np.log(self.gathered([knots[:, 2:3] / knots[:, :1] for knots in self.knots]))
        self.top = self.gathered(
            [(np.diff(x[:, ::2], axis=1) > 0).sum(1, keepdims=True) - 1 for x in self.knots]
        )
        self.places = np.arange(self.start.size).reshape(self.shape)
        self.virgin, self.elastic = np.zeros((2, 3, self.pieces, *self.shape))
        self.renew(np.zeros(low.shape), np.full(low.shape, 0.5), every=True)
        self.changing = any(x.lines.remembers or x.lines.follows_ratio for x in parts)
        rebounds = self.elastic[1].any()
        self.lines = [self.virgin, *([self.elastic] if rebounds else [])]
        self.logarithmic = (
            self.pieces == 1
            and not self.changing
            and all((np.abs(line[2]) <= FLAT).all() for line in self.lines)
        )
        self.indices = [line[1, 0] * line[2, 0] for line in self.lines]

    def gathered(self, values: list[Any]) -> np.ndarray:
        """One array, from a value for each part."""
        found = np.zeros(self.shape)
        for part, value in zip(self.parts, values, strict=True):
            found[part.place] = value
        return found

    def renew(self, peak: np.ndarray, ratio: np.ndarray, every: bool = False) -> None:
        """Make the lines those for this greatest stress so far, and for loads of this K: (cell, position)."""
        for part, knots in zip(self.parts, self.knots, strict=True):
            lines, own = part.lines, ratio[part.cells][:, None]
            low, high, top = (Stress.exact(x) for x in (knots[:, :-1], knots[:, 1:], knots[:, -1:]))
            if every or lines.follows_ratio:
                _fit(self.virgin, part, knots, lines.virgin(low, high, own))
            if lines.remembers:
                top = lines.past.at_least(np.maximum(peak[part.cells][:, None, None], high.drawn))
            if lines.rebounds and (every or lines.remembers or lines.follows_ratio):
                _fit(self.elastic, part, knots, lines.rebound(low, high, top, own))

    def read(self, stress: np.ndarray, lines: int = 2) -> Reading:
        held = np.maximum(stress, self.start)
        log, inverse = np.log(held, dtype=np.float32).astype(float), 1 / held
        found: list[tuple[Any, Any]] = [(0.0, 0.0)] * 2
        if self.pieces > 1:
            piece = np.fmax(np.fmin((log - self.lowest) * self.density, self.top), 0).astype(np.intp)
            where = piece * self.places.size + self.places
        for i, line in enumerate(self.lines[:lines]):
            if self.logarithmic:
                found[i] = self.indices[i] * log, self.indices[i] * inverse
                continue
            offset, size, power = line[:, 0] if self.pieces == 1 else (each.take(where) for each in line)
            rise = np.exp(power * log)
            rise *= size
            found[i] = offset + rise, rise * power * inverse
        return Reading(found[0][0], found[1][0], found[0][1], found[1][1])


def _knots(lines: Lines, low: np.ndarray, high: np.ndarray, fineness: int) -> np.ndarray:
    """The ends and middle of each piece: (cell, knot, 1). A cell that needs fewer repeats its last."""
    if lines.straight:
        return STRAIGHT
    origin, width = lines.grid[0], lines.grid[1] / fineness
    high = np.fmax(high[:, None, None], np.fmin(lines.past.drawn.max(-1, keepdims=True), 1e5))
    first = np.floor(np.log(np.maximum(low, max(lines.start, 1e-3))[:, None, None] / origin) / width)
    last = np.maximum(np.ceil(np.log(high / origin) / width), first + 1)
    return origin * np.exp(
        width * np.minimum(first + np.arange(2 * (last - first).max() + 1)[:, None] / 2, last)
    )


def _fit(table: np.ndarray, part: Part, knots: np.ndarray, steps: np.ndarray) -> None:
    """Put in A, B and b of strain = A + B stress^b, from each half piece's strain: (cell, half, draw)."""
    first, second, low = steps[:, ::2] + 1e-30, steps[:, 1::2] + 1e-30, knots[:, :-1:2]
    width = np.log(knots[:, 2:3] / knots[:, :1])
    power = np.clip(2 * np.log(second / first) / width, -1.5, 2.5)
    power[np.abs(power) < FLAT] = FLAT
    whole = first + second
    size = whole / np.expm1(power * width)
    for row, values in zip(
        table, (np.cumsum(whole, 1) - whole - size, size / low**power, power), strict=True
    ):
        row[: values.shape[1], *part.place] = np.moveaxis(values, 1, 0)[:, :, None]
