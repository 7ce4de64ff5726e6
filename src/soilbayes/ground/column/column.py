"""The ground under some positions, and its course through the works.

There is one column for every site. A step reads only the state of the cells and the loads of that moment,
so nothing later changes anything earlier. A site with no time has one moment for each stage.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from soilbayes.ground.column.buoyancy import Sinking
from soilbayes.ground.column.consolidation import Consolidation
from soilbayes.ground.column.drained import follow
from soilbayes.ground.column.lines import Rates, Soils
from soilbayes.ground.column.loading import Step, during, stage_at, steps, under_membrane
from soilbayes.ground.column.mesh import Mesh
from soilbayes.ground.column.stresses import History, history
from soilbayes.ground.column.tables import Part, Tables
from soilbayes.ground.column.timeline import Timeline
from soilbayes.ground.site import Site

# Numbers in each array of Newton's method, so that they stay in the cache, but for a least number of draws.
BLOCK, FEWEST_DRAWS = 24_000, 250
# Pore pressure is kept for as many draws as fit in this many numbers.
PRESSURES = 10_000_000


class Course(NamedTuple):
    """`settlement` is (row of the timeline, position, draw).

    `spent` is the greatest share of its voids, or else of its height, that each layer would lose anywhere:
    (layer, draw). It loses no more than all. The rest is under the first position. `strain` is each cell's
    final compression over its thickness, before that limit: (cell, draw). `layers` is each layer's final part
    of the settlement, `pressure` its mean excess pore pressure, (moment, layer, some draws), and `borne` the
    first draw's greatest effective stress so far, (moment, cell).
    """

    settlement: np.ndarray
    spent: np.ndarray
    strain: np.ndarray
    layers: np.ndarray
    pressure: np.ndarray
    borne: np.ndarray


@dataclass
class Column:
    """The settlement is that at `depths` under the positions `xy`."""

    site: Site
    mesh: Mesh
    xy: np.ndarray
    depths: np.ndarray

    def __post_init__(self) -> None:
        site, mesh = self.site, self.mesh
        self.path = history(site, mesh.z, self.xy)
        self.counted = mesh.h[:, None] * (mesh.z[:, None] > self.depths)
        # The layers, and their cells, whose stress depends on their strain.
        self.coupled = [i for i, x in enumerate(site.layer) if x.consolidates or x.C_alpha or site.buoyancy]
        self.cells = np.flatnonzero(np.isin(mesh.layer, self.coupled))

    def run(self, soils: Soils, line: Timeline, *, until: float = np.inf, pressures: bool = False) -> Course:
        """Moments well after the day `until` are not worked out."""
        site, draws, moments, cells = self.site, len(soils), len(line.days), len(self.mesh.z)
        kept = min(max(PRESSURES // (moments * len(site.layer)), 100), draws) * pressures
        course = Course(
            np.zeros((moments + 1, len(self.xy), draws)),
            np.zeros((len(site.layer), draws)),
            np.zeros((cells, draws)),
            np.zeros((len(site.layer), draws)),
            np.zeros((moments, len(site.layer), kept), np.float32),
            np.maximum.accumulate([during(self.path.stress[..., 0], x) for x in line.progress]),
        )
        count = min(int(np.searchsorted(line.days, until, "right")) + 2, moments)
        with np.errstate(all="ignore"):
            if len(self.coupled) < len(site.layer):
                self._drain(soils, line, course)
            cells = len(self.cells)
            size, across = max(BLOCK // (cells or 1), FEWEST_DRAWS), max(BLOCK // (cells * draws or 1), 1)
            for chosen in np.array_split(np.arange(draws), -(-draws // size)) if cells else ():
                for first in range(0, len(self.xy), across):
                    block = slice(first, first + across), slice(chosen[0], chosen[-1] + 1)
                    self._consolidate(soils.part(block[1], block[0]), line, count, course, *block)
            self._age(soils, line, course)
        return course

    def _drain(self, soils: Soils, line: Timeline, course: Course) -> None:
        """Add the layers that drain at once, from one step for each moment at which their stress changes."""
        site, mesh, path = self.site, self.mesh, self.path
        middles, progress = (line.days[:-1] + line.days[1:]) / 2, line.progress[1:]
        vacuums = [site.drains and site.drains.vacuum_on(day) for day in middles]
        suction = [x.pressure if x and x.membrane else 0.0 for x in vacuums]
        moves = np.diff([progress, suction], prepend=-1).any(0)
        changes = np.flatnonzero(moves)
        stages = [stage_at(x) for x in progress[changes]]
        stress = [
            during(path.stress, progress[i]) - under_membrane(site, mesh, self.xy, middles[i], stage)
            for i, stage in zip(changes, stages, strict=True)
        ]
        turning = np.append(line.fresh[changes[1:] + 1], False)
        states = np.cumsum(moves) - 1
        total, final = np.zeros((len(changes), *course.settlement.shape[1:])), states[line.last - 1]
        for layer in (i for i in range(len(site.layer)) if i not in self.coupled):
            own, room, top = np.zeros(total.shape), np.zeros(total.shape[1:]), mesh.rows[layer].start
            for lines in soils.lines(layer, mesh.z[mesh.rows[layer]], len(self.xy), False):
                rows, columns = slice(top + lines.rows.start, top + lines.rows.stop), lines.columns
                loads = [
                    (x[rows], path.ratio[max(i - 1, 0), rows], t)
                    for x, i, t in zip(stress, stages, turning, strict=True)
                ]
                for state, strain in enumerate(follow(lines, path.stress[0, rows], loads)):
                    strain = -np.expm1(-strain) if lines.natural else strain
                    own[state][:, columns] += _summed(self.counted[rows], strain)
                    if state == final:
                        course.strain[rows, columns] = strain[:, 0] * soils.factor[columns]
                room[:, columns] += _summed(self.counted[rows], np.array(lines.room, ndmin=3))
            if site.field_factor:
                own *= soils.factor
            course.spent[layer] = (own.max(0) / (room + 1e-300)).max(0)
            if not course.spent[layer].max() <= 1:
                np.minimum(own, room, out=own)
            course.layers[layer] = own[final, 0]
            total += own
        course.settlement[1:] = total[np.append(states, final)]

    def _consolidate(
        self, soils: Soils, line: Timeline, count: int, course: Course, positions: slice, draws: slice
    ) -> None:
        """Add the other layers, under some positions and in some draws."""
        site, mesh, xy, first = self.site, self.mesh, self.xy[positions], not positions.start
        cells, path = self.cells, self.path.part(self.cells, positions)
        ground = self._ground(soils, path)
        # What each cell adds to each layer's settlement: (position, layer, cell).
        within = mesh.layer[cells] == np.array(self.coupled)[:, None]
        adds, means = within * self.counted[cells, positions].T[:, None], within * mesh.h[cells]
        room = adds @ ground.tables.gathered([part.lines.room for part in ground.tables.parts]).swapaxes(0, 1)
        most, shown = np.zeros(room.shape), course.pressure[..., draws].shape[-1] * first

        def record(row: int, compression: np.ndarray) -> np.ndarray:
            layers = (adds @ compression.swapaxes(0, 1)) * soils.factor
            np.maximum(most, layers, out=most)
            course.settlement[row, positions, draws] += (layers := np.minimum(layers, room)).sum(1)
            return layers

        state, borne = ground.first, path.stress[0, :, 0]
        for i, step in zip(range(1, count), steps(site, mesh, cells, path, xy, line), strict=False):
            state = ground.step(state, step)
            record(i, state.compression)
            if shown:
                pressure = means @ state.pressure[:, 0, :shown] / means.sum(1, keepdims=True)
                course.pressure[i, self.coupled, draws] = pressure
            if first and not draws.start:
                course.borne[i, cells] = borne = np.maximum(borne, state.soil.stress[:, 0, 0])
            if i == line.last:
                end = state
                for _ in range(2 * line.settles_out):
                    end = ground.step(end, _steady(step, line.days[i] - line.days[0], site))
                layers = record(-1, end.compression)
                if first:
                    course.layers[self.coupled, draws] = layers[0]
                    course.strain[cells, draws] = end.compression[:, 0] * soils.factor
        spent = (most / (room + 1e-300)).max(0)
        course.spent[self.coupled, draws] = np.maximum(course.spent[self.coupled, draws], spent)

    def _ground(self, soils: Soils, path: History) -> Consolidation:
        site, mesh, cells, positions = self.site, self.mesh, self.cells, path.stress.shape[-1]
        parts = []
        rates = np.zeros((len(Rates._fields), len(cells), positions, len(soils)))
        for layer in self.coupled:
            z, top = mesh.z[mesh.rows[layer]], int(np.searchsorted(cells, mesh.rows[layer].start))
            for whole, own in zip(rates, soils.rates(layer, z), strict=True):
                whole[top : top + len(z)] = own
        for position in range(positions):
            here = soils.part(slice(None), slice(position, position + 1)) if positions > 1 else soils
            for layer in self.coupled:
                top = int(np.searchsorted(cells, mesh.rows[layer].start))
                for lines in here.lines(layer, mesh.z[mesh.rows[layer]], 8, True):
                    rows = slice(top + lines.rows.start, top + lines.rows.stop)
                    parts.append(Part(lines, rows, position))
        low = np.where(path.stress > 0, path.stress, np.inf).min(0) / 8
        high = path.stress.max(0) * 1.1 + (200.0 if site.drains and site.drains.vacuum else 0.0)
        tables = Tables(parts, low, high, len(soils), mesh.fineness)
        sinking = Sinking(site, mesh, soils.factor) if site.buoyancy else None
        return Consolidation(
            tables, Rates(*rates), mesh.h[cells], path.stress[0, ..., None], sinking, mesh.fineness
        )

    def _age(self, soils: Soils, line: Timeline, course: Course) -> None:
        """Add the creep of granular fill. It counts from the middle of its placing, once that has ended."""
        for i, rows in enumerate(self.mesh.rows):
            if self.site.layer[i].creep and line.progress[-1]:
                start, end = line.schedule.ramps[self.site.placings[i] - 1]
                young = max((end - start) / 2, self.site.reference_time)
                cycles = np.log10(1 + np.maximum(line.course_days - end, 0) / young)
                strain = soils.rates(i, self.mesh.z[rows]).creep * soils.factor
                added = cycles[:, None, None] * _summed(self.counted[rows], strain)
                course.settlement[:] += added
                course.layers[i] += added[-1, 0]
                course.strain[rows] += cycles[-1] * strain[:, 0]


def _steady(step: Step, age: float, site: Site) -> Step:
    """A step to steady flow, with too little time for the creep to matter."""
    clock = np.where(step.present > 0, np.log(age / 2000 / site.reference_time), step.clock)
    return step._replace(days=1e12, fresh=True, clock=clock)


def _summed(weights: np.ndarray, values: np.ndarray) -> np.ndarray:
    """`weights` (cell, position) times `values` (cell, position, draw), added up over the cells."""
    if len(values) == 1:
        return weights.sum(0)[:, None] * values[0]
    return weights.T @ values[:, 0] if values.shape[1] == 1 else np.einsum("cp,cpd->pd", weights, values)
