"""What a column asks of its soil. Arrays broadcast to (cell, position, draw)."""

from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np


class Stress(NamedTuple):
    """A stress in each draw, and in the typical soil. They differ where preconsolidation is uncertain."""

    drawn: np.ndarray
    typical: np.ndarray

    @classmethod
    def exact(cls, stress: np.ndarray) -> "Stress":
        return cls(stress, stress)

    def at_least(self, stress: np.ndarray) -> "Stress":
        return Stress(np.maximum(self.drawn, stress), np.maximum(self.typical, stress))

    def at_most(self, stress: np.ndarray) -> "Stress":
        return Stress(np.minimum(self.drawn, stress), np.minimum(self.typical, stress))


class Lines(Protocol):
    """The stress-strain lines of the cells `rows` of one layer, in the draws `columns`.

    No strain arises below the stress `start`. Strain is `natural`, or else on the first height, and has
    `room` as its limit. A `straight` line is one power of stress; another bends at most at `grid[0]` times
    the powers of `exp(grid[1])`. The unloading line of a soil that `remembers` depends on the stress
    that it left, and both lines of one that `follows_ratio` on the K of its loads.
    """

    rows: slice
    columns: np.ndarray | slice

    @property
    def start(self) -> float: ...
    @property
    def natural(self) -> bool: ...
    @property
    def room(self) -> np.ndarray | float: ...
    @property
    def rebounds(self) -> bool: ...
    @property
    def straight(self) -> bool: ...
    @property
    def remembers(self) -> bool: ...
    @property
    def follows_ratio(self) -> bool: ...
    @property
    def grid(self) -> tuple[np.ndarray | float, float]: ...
    @property
    def past(self) -> Stress:
        """The greatest stress before the works."""

    @property
    def rounding(self) -> np.ndarray | float:
        """The strain by which first loading lies above the corner that the two lines make at `past`."""

    def virgin(self, low: Stress, high: Stress, ratio: np.ndarray) -> np.ndarray:
        """The strain of first loading from `low` to `high`, at this K."""

    def rebound(self, low: Stress, high: Stress, peak: Stress, ratio: np.ndarray) -> np.ndarray:
        """The strain between two stresses short of `peak`."""


class Rates(NamedTuple):
    """How fast cells drain and creep, in metres and days. One that a layer lacks is zero.

    `cv` holds at the stress `reference`, or without one under the first load. It goes with the greatest
    stress so far to the `power`, from `lowest` to `highest`. `k`, over the weight of water, falls by e for a
    strain of 1 / `closing`. `anisotropy` is the horizontal permeability over the vertical. Creep is strain
    per log cycle of time.
    """

    cv: np.ndarray
    reference: np.ndarray
    power: np.ndarray
    lowest: np.ndarray
    highest: np.ndarray
    k: np.ndarray
    closing: np.ndarray
    anisotropy: np.ndarray
    c_alpha: np.ndarray
    creep: np.ndarray


class Soils(Protocol):
    """Some draws of the soil under some positions. `factor` is the site's `field_factor`."""

    @property
    def factor(self) -> np.ndarray: ...
    def __len__(self) -> int: ...
    def part(self, draws: np.ndarray | slice, positions: slice) -> "Soils": ...
    def lines(self, layer: int, z: np.ndarray, width: int, sharp: bool) -> Iterator[Lines]:
        """Piece by piece, for `width` stresses at each depth. `sharp` lines meet in a corner."""

    def rates(self, layer: int, z: np.ndarray) -> Rates: ...
