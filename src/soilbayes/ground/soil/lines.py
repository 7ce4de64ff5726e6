"""A layer's lines of loading and unloading at some depths. Arrays broadcast to (depth, position, draw)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from soilbayes.ground.column.lines import Stress
from soilbayes.ground.site.values import PEAK, RATIO
from soilbayes.ground.soil.fields import Fields
from soilbayes.ground.soil.layers import Soil
from soilbayes.ground.soil.materials import FINEST_STEP, GREATEST, OWN_YIELD, Material
from soilbayes.laws.arrays import Values


def held_ratio(soil: Soil, material: Material, ratio: np.ndarray) -> Values:
    """K as a condition of a line that takes it from the history, within the range that was tested."""
    if not soil.stand_ins(material):
        return {}
    held = np.clip(ratio, *(material.span(RATIO) or (0.0, 1.0)))[..., None]
    # One number in place of equal ones, so that the links are worked out once.
    return {RATIO: held[:1, :1] if np.ptp(held) < 1e-9 else held}


def cell_shares(
    material: Material, parameters: Values, low: np.ndarray, high: np.ndarray, edges: ArrayLike
) -> np.ndarray:
    """Shares of the strain from `low` to `high`: below, between and above `edges`, on the last axis."""
    cuts = np.clip(np.r_[0.0, edges, np.inf], np.minimum(low, high * (1 - 1e-6)), high)
    strain = material.strain(parameters, cuts)
    # The trace of stress keeps the shares defined where the soil does not strain.
    parts = np.fmax(np.diff(strain), 0.0) + 1e-30 * np.diff(cuts)
    return parts / np.maximum(parts.sum(-1, keepdims=True), 1e-300)


class Line:
    """One material at the depths `z`. Without `fields`, it is the typical soil.

    A `rounded` line of first loading passes the law's own yield stress; another is the virgin line.
    """

    def __init__(
        self, soil: Soil, material: Material, z: np.ndarray, fields: Fields | None, rounded: bool = False
    ) -> None:
        self.soil, self.material, self.z, self.fields = soil, material, z, fields
        self.deviates = fields.deviates(soil, z) if fields else None
        self.marks = {OWN_YIELD: np.ones((1, 1, 1))} if rounded else {}
        self._found: dict[object, Values] = {}
        self._misfits: dict[int, np.ndarray] = {}

    def parameters(self, conditions: Values, typical: bool = False) -> Values:
        soil, material, z, fields = self.soil, self.material, self.z, self.fields
        if not conditions and typical in self._found:
            return self._found[typical]
        if typical or not fields:
            found = soil.typical(material, z, conditions)
        else:
            told = soil.given_to(material, soil.given(z, self.deviates) | conditions)
            drawn = (
                (fields.population(material), fields.scatter(soil, material, z))
                if material.fit
                else (None, None)
            )
            found = material.parameters(drawn[0], told, drawn[1]) | soil.own(material, z, self.deviates)
        self._found[None if conditions else typical] = found = found | self.marks
        return found

    @property
    def any_parameters(self) -> Values:
        """For those that do not depend on the stress history."""
        return (
            self._found.get(False)
            or self._found.get(None)
            or self.parameters(self.soil.stand_ins(self.material))
        )

    def between(
        self, low: Stress, high: Stress, conditions: Values, peak: Stress | None = None
    ) -> np.ndarray:
        """The strain from `low` to `high`; on the way back from `peak`, if that is given.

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
        if material in self.soil.turning or material.law.incremental:
            strain = np.maximum(strain, 0.0)
        if not (self.fields and self.fields.sample.misfit and material.misfit and len(material.edges)):
            return strain
        usual = self.parameters(typical, typical=True) | ({GREATEST: peak.typical} if peak else {})
        shares = cell_shares(material, usual, low.typical, np.maximum(high.typical, 1e-9), material.edges)
        crossed = np.flatnonzero(shares.any((0, 1))).tolist() or [0]
        for cell in set(crossed) - set(self._misfits):
            self._misfits[cell] = self.fields.misfit(self.soil, material, self.z, cell)
        if len(crossed) == 1:
            return strain * self._misfits[crossed[0]]
        factors, shares = np.stack([self._misfits[cell] for cell in crossed], -2), shares[..., crossed]
        return strain * (
            shares @ factors[:, 0] if factors.shape[1] == 1 else (shares[:, :, None] @ factors)[:, :, 0]
        )


@dataclass
class LayerLines:
    """The `column.lines.Lines` of a layer, in the draws in which it follows one line of first loading."""

    rows: slice
    columns: np.ndarray | slice
    loading: Line
    unloading: Line | None

    @classmethod
    def of(
        cls,
        soil: Soil,
        material: Material,
        z: np.ndarray,
        fields: Fields | None,
        sharp: bool,
        rows: slice = slice(None),
        columns: np.ndarray | slice = slice(None),
    ) -> "LayerLines":
        loading = Line(soil, material, z[rows], fields, soil.keeps_yield(material) and not sharp)
        back = Line(soil, soil.unloading, z[rows], fields) if soil.unloading else None
        return cls(rows, columns, loading, loading if material.law.memory else back)

    def __post_init__(self) -> None:
        self.soil, self.material = self.loading.soil, self.loading.material
        self.start, self.natural = self.soil.start, self.material.law.natural_strain
        self.rebounds = self.unloading is not None
        self.follows_ratio = RATIO in self.soil.stand_ins(self.material)

    @property
    def room(self) -> np.ndarray | float:
        e0 = self.loading.any_parameters.get("e0")
        return 1.0 if e0 is None else e0 / (1 + e0)

    @property
    def straight(self) -> bool:
        return self._shape[0]

    @property
    def remembers(self) -> bool:
        return self._shape[1]

    @property
    def _shape(self) -> tuple[bool, bool]:
        """Found on the typical soil, over all the stresses that ground can have."""
        soil, material = self.soil, self.material
        if material.law.incremental:
            return False, True
        if material not in soil.shapes:
            lines = LayerLines.of(soil, material, np.array([(soil.top + soil.bottom) / 2]), None, True)
            knots, ratio = np.geomspace(0.1, 1e4, 6)[None, :, None], np.full((1, 1), 0.5)
            low, high, top = (Stress.exact(x) for x in (knots[:, :-1], knots[:, 1:], knots[:, -1:]))
            steps = [lines.virgin(low, high, ratio)]
            steps += [lines.rebound(low, high, peak, ratio) for peak in (high, top) if lines.rebounds]
            remembers = lines.rebounds and not np.allclose(steps[1], steps[2], rtol=1e-6, atol=0)
            bent = any(np.abs(np.diff(np.log(x + 1e-300), 2, axis=1)).max() > 1e-6 for x in steps)
            uneven = bool(soil.turning) or any(x.misfit for x in soil.materials)
            soil.shapes[material] = not (bent or remembers or uneven), remembers
        return soil.shapes[material]

    @property
    def grid(self) -> tuple[np.ndarray | float, float]:
        """A state bends at the stress in the ground, and the misfit changes at the edges of its cells."""
        edges = self.material.edges
        if self.material.law.incremental:
            return np.maximum(self.soil.initial(self.loading.z), 1e-3), 1.0
        return (edges[0], max(np.log(edges[1] / edges[0]), FINEST_STEP)) if len(edges) else (1.0, np.log(2))

    @cached_property
    def past(self) -> Stress:
        line, soil, name = self.loading, self.soil, self.material.yield_stress
        if line.marks or (soil.keeps_yield(self.material) and not name):
            return Stress.exact(np.maximum(soil.initial(line.z), soil.start))
        parameters, typical = line.any_parameters if name else {}, soil.typical_past(line.z, self.material)
        if soil.keeps_yield(self.material):
            return Stress(parameters[name] + 0 * typical, typical)
        return Stress(soil.past(self.material, line.z, parameters, line.deviates), typical)

    @property
    def rounding(self) -> np.ndarray | float:
        material = self.material
        if not (material.yield_stress and self.soil.keeps_yield(material)):
            return 0.0
        sharp, past = self.loading.any_parameters, self.past.drawn
        virgin, own = (
            material.strain(x, 10 * past) - material.strain(x, past) for x in (sharp, sharp | {OWN_YIELD: 1})
        )
        return np.maximum(virgin - own, 0.0)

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
            usual = line.parameters(conditions, typical=True)
            here, there = (
                line.material.strain(usual, x) - line.material.strain(usual, x / 2)
                for x in (np.maximum(peak.typical, 1e-9), np.maximum(peak.typical, span[0]))
            )
            scale = np.clip(here / np.maximum(there, 1e-300), 0.0, 1.0)
        strain = back.between(ends[0], ends[1], conditions if back is line else {}, ends[2])
        return np.minimum(strain if scale is None else strain * scale, self.virgin(low, high, ratio))
