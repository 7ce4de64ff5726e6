"""The strain of one layer as it follows a history of effective stress. Arrays are (depth, position, draw)."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from soilbayes.ground.draws import Sample, Specimens
from soilbayes.ground.history import History
from soilbayes.ground.materials import GREATEST, Material
from soilbayes.ground.soils import PEAK, RATIO, Soil
from soilbayes.laws.arrays import Values

# Numbers worked on at a time: enough to hide Python's overhead, few enough to stay in the cache.
BLOCK, STEPPED_BLOCK = 100_000, 8000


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


class Increment(NamedTuple):
    """One stage's strain at the depths `rows`, in the draws `columns`. It is the caller's to change."""

    stage: int
    rows: slice
    columns: np.ndarray | slice
    strain: np.ndarray


def held_ratio(soil: Soil, material: Material, ratio: np.ndarray) -> Values:
    """K as a condition of a line that takes it from the history, within the range that was tested."""
    if not soil.stand_ins(material):
        return {}
    held = np.clip(ratio, *(material.span(RATIO) or (0.0, 1.0)))[..., None]
    # One number in place of equal ones, so that the links are worked out once.
    return {RATIO: held[:1, :1] if np.ptp(held) < 1e-9 else held}


def cell_shares(material: Material, parameters: Values, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """The share of the strain from `low` to `high` in each cell of stress: (depth, position, cell).

    The first cell is all that lies below the calibrated range, and the last all above.
    """
    cuts = np.clip(
        np.concatenate([[0.0], material.edges, [np.inf]]), np.minimum(low, high * (1 - 1e-6)), high
    )
    strain = material.strain(parameters, cuts)
    # The trace of stress keeps the shares defined where the soil does not strain.
    parts = np.fmax(np.diff(strain), 0.0) + 1e-30 * np.diff(cuts)
    return parts / np.maximum(parts.sum(-1, keepdims=True), 1e-300)


class Line:
    """One material at the depths `z`. Without `deviates`, it is the typical soil."""

    def __init__(
        self,
        soil: Soil,
        material: Material,
        z: np.ndarray,
        deviates: Values | None,
        specimens: Specimens | None,
        positions: slice,
    ) -> None:
        self.soil, self.material, self.z, self.deviates = soil, material, z, deviates
        self.population = specimens.population if specimens else None
        self.effects = specimens.effects(z)[:, positions] if specimens else None
        self.multipliers = specimens.multipliers(z) if specimens else None
        self._plain: Values | None = None

    def parameters(self, conditions: Values) -> Values:
        soil, material, z = self.soil, self.material, self.z
        if self._plain and not conditions:
            return self._plain
        if self.deviates is None:
            found = soil.typical(material, z, conditions)
        else:
            told = soil.given_to(material, soil.given(z, self.deviates) | conditions)
            found = material.parameters(self.population, told, self.effects) | soil.own(
                material, z, self.deviates
            )
        self._plain = self._plain if conditions else found
        return found

    def between(
        self, low: Stress, high: Stress, conditions: Values, peak: Stress | None = None
    ) -> np.ndarray:
        """The strain from `low` to `high`, as a new array; on the way back from `peak`, if that is given.

        A line is flat below its turning point, and never falls.
        """
        material, drawn, typical = self.material, conditions, conditions
        if peak and self.soil.stand_ins(material).keys() == {PEAK}:
            drawn, typical = ({PEAK: np.maximum(x, 1e-3)} for x in peak)
        parameters = self.parameters(drawn) | ({GREATEST: peak.drawn} if peak else {})
        # Fill that is not yet placed stays at zero stress, where a line may have no value.
        ends = [
            np.where(high.drawn == 0, 1.0, end.drawn) if not high.drawn.all() else end.drawn
            for end in (low, high)
        ]
        if material in self.soil.turning:
            floor = material.turning_stress(parameters, ends[0].min(), ends[1].max())
            ends = ends if floor is None else [np.maximum(end, floor) for end in ends]
        strain = material.strain(parameters, ends[1]) - material.strain(parameters, ends[0])
        if material in self.soil.turning or material.law.stepped:
            strain = np.maximum(strain, 0.0)
        if self.multipliers is None:
            return strain
        usual = self.soil.typical(material, self.z, typical) | ({GREATEST: peak.typical} if peak else {})
        shares = cell_shares(material, usual, low.typical, np.maximum(high.typical, 1e-9))
        return _with_misfit(strain, shares, self.multipliers)


def _with_misfit(strain: np.ndarray, shares: np.ndarray, multipliers: np.ndarray) -> np.ndarray:
    """Scale `strain` in place, a few positions at a time: a larger product would wait on BLAS's threads."""
    if strain.shape[-1] == 1:
        strain = strain.repeat(multipliers.shape[-1], -1)
    crossed = np.flatnonzero(shares.any((0, 1)))
    cells = slice(crossed[0], crossed[-1] + 1) if len(crossed) else slice(0, 2)
    if cells.stop - cells.start == 1:
        strain *= multipliers[:, cells]
        return strain
    count = max(BLOCK // multipliers[:, cells].size, 1)
    for first in range(0, shares.shape[1], count):
        part = slice(first, first + count)
        strain[:, part if shares.shape[1] > 1 else slice(None)] *= (
            shares[:, part, cells] @ multipliers[:, cells]
        )
    return strain


@dataclass
class Response:
    """A layer at the depths `rows`, in the draws `columns` in which it follows one line of first loading."""

    rows: slice
    columns: np.ndarray | slice
    weight: float
    loading: Line
    unloading: Line | None

    @cached_property
    def past(self) -> Stress:
        """The greatest stress before the works."""
        line = self.loading
        soil, material = line.soil, line.material
        if soil.keeps_knee(material):
            return Stress.exact(np.maximum(soil.initial(line.z), soil.start))
        parameters = line.parameters(soil.stand_ins(material)) if material.has_knee else {}
        return Stress(
            soil.past(material, line.z, parameters, line.deviates), soil.typical_past(line.z, material)
        )

    def virgin(self, low: Stress, high: Stress, ratio: np.ndarray) -> np.ndarray:
        return self.loading.between(low, high, held_ratio(self.loading.soil, self.loading.material, ratio))

    def rebound(self, low: Stress, high: Stress, peak: Stress, ratio: np.ndarray) -> np.ndarray:
        """The strain between two stresses short of `peak`. It is never more than first loading would give.

        Tests that were unloaded from a greater stress say what share of the loading comes back. So their
        line is read at the same ratio to their own peak, and scaled as the loading line is.
        """
        back, line = self.unloading, self.loading
        assert back
        conditions = held_ratio(line.soil, line.material, ratio)
        ends, scale = [low, high, peak], None
        if back is not line and (span := back.material.span(PEAK)) and peak.drawn.min() < span[0]:
            lift = [np.maximum(span[0] / np.maximum(x, 1e-9), 1.0) for x in peak]
            ends = [Stress(end.drawn * lift[0], end.typical * lift[1]) for end in ends]
            usual = line.soil.typical(line.material, line.z, conditions)
            here, there = (
                line.material.strain(usual, x) - line.material.strain(usual, x / 2)
                for x in (np.maximum(peak.typical, 1e-9), np.maximum(peak.typical, span[0]))
            )
            scale = np.clip(here / np.maximum(there, 1e-300), 0.0, 1.0)
        strain = back.between(ends[0], ends[1], conditions if back is line else {}, ends[2])
        return np.minimum(strain if scale is None else strain * scale, self.virgin(low, high, ratio))

    def follow(self, stress: np.ndarray, ratios: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
        """What each stage adds to the strain. `stress` is (1 + stage, depth, position)."""
        stress = np.maximum(stress, self.loading.soil.start)[..., None]
        peak, ratio = self.past, ratios[0]

        def given_back(now: np.ndarray) -> np.ndarray | float:
            short = self.unloading and np.any(~(now >= peak.drawn))
            return self.rebound(peak.at_most(now), peak, peak, ratio) if short else 0.0

        cycles = bool(self.unloading) and bool(np.any(np.diff(stress, axis=0) < 0))
        slack = given_back(stress[0])
        reached: list[np.ndarray] = [np.zeros((1, 1, 1))]
        at_peak = slack
        for stage, now in enumerate(stress[1:]):
            added = np.zeros((1, 1, 1))
            if np.any(~(now <= peak.drawn)):
                ratio = np.where(now[..., 0] > stress[stage, ..., 0], ratios[stage], ratio)
                added = self.virgin(peak, peak := peak.at_least(now), ratio)
            before, slack = slack, given_back(now)
            if cycles:
                at_peak = at_peak + added
                reached.append(np.maximum(at_peak - slack, _under_no_more(stress[: stage + 2], reached)))
                yield stage, reached[-1] - reached[-2]
            elif np.ndim(before) or np.ndim(slack):
                yield stage, added + (before - slack)
            elif added.size > 1 or added.any():
                yield stage, added


def _under_no_more(stress: np.ndarray, reached: list[np.ndarray]) -> np.ndarray:
    """The strain when the soil last bore the nearest stress that was no greater than the latest.

    It is the least that there can be now, since no cycle of load lifts the ground.
    """
    earlier = np.where(stress[:-1] <= stress[-1] * (1 + 1e-9), stress[:-1], -1.0)
    nearest = len(earlier) - 1 - earlier[::-1].argmax(0)
    least = np.full(nearest.shape, -np.inf)
    for state in np.unique(nearest):
        least = np.where((nearest == state) & (earlier[state] >= 0), reached[state], least)
    return least


def responses(
    soil: Soil,
    z: np.ndarray,
    sample: Sample | None,
    xy: np.ndarray,
    width: int,
    positions: slice = slice(None),
) -> Iterator[Response]:
    """A layer at the depths `z`, piece by piece; without `sample`, its typical soil.

    `xy` places the scatter in plan, and `positions` chooses among its rows. `width` is the number of
    stresses that will be asked for at each depth.
    """
    choice = sample.choice(soil) if sample is not None else None
    for i, material in enumerate(soil.loading):
        columns: np.ndarray | slice = slice(None)
        if choice is not None and not (choice == i).all():
            columns = np.flatnonzero(choice == i)
        part = sample.part(columns) if sample is not None else None
        if not (soil.weights[i] if part is None else len(part)):
            continue
        materials = [material, *([soil.unloading] if soil.unloading and not material.law.memory else [])]
        drawn = [Specimens(part, soil, each, xy) if part and each.fit else None for each in materials]
        deviates = part.deviates(soil) if part else None
        size = max(BLOCK // (len(part or [0]) * width), 1)
        if material.law.stepped and part:  # every depth of a piece takes the steps that its shallowest needs
            size = max(STEPPED_BLOCK // len(part), 1)
        for first in range(0, len(z), size):
            rows = slice(first, first + size)
            lines = [
                Line(soil, m, z[rows], deviates, d, positions) for m, d in zip(materials, drawn, strict=True)
            ]
            back = lines[-1] if len(lines) > 1 or material.law.memory else None
            yield Response(rows, columns, 1.0 if part else soil.weights[i], lines[0], back)


def increments(
    soil: Soil, z: np.ndarray, path: History, sample: Sample | None, xy: np.ndarray
) -> Iterator[Increment]:
    """All the strain of a layer at the depths `z`. `xy` has a row for each position, or one for all."""
    for response in responses(soil, z, sample, xy, path.stress.shape[-1]):
        rows = response.rows
        for stage, strain in response.follow(path.stress[:, rows], path.ratio[:, rows]):
            shape = (*path.stress[0, rows].shape, strain.shape[-1])
            if strain.shape != shape or response.weight != 1:
                strain = np.broadcast_to(strain, shape) * response.weight
            yield Increment(stage, rows, response.columns, strain)
