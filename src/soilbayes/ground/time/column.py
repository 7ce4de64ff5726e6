"""The ground under one position, cell by cell, and its course in time."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from soilbayes.ground.compression import Response, Stress, responses
from soilbayes.ground.draws import Sample
from soilbayes.ground.history import history, surfaces
from soilbayes.ground.site.keys import Load, Site
from soilbayes.ground.soils import Soil
from soilbayes.ground.sublayers import Sublayers
from soilbayes.ground.time.drains import drawing_power
from soilbayes.ground.time.rates import Rates, rates, tested_stresses, usual_stress, working_stresses
from soilbayes.ground.time.solver import Sinking, Skeleton, Step, march
from soilbayes.ground.time.tables import Tables
from soilbayes.ground.time.timeline import Pace, Timeline

# Pieces in the table of a line that is not one power of stress; fewer where each costs a whole path.
PIECES, STEPPED_PIECES = 12, 4
# Numbers in each array of the solver, so that they stay in the cache, but for a least number of draws.
BLOCK, FEWEST_DRAWS = 24_000, 500
# Pore pressure is kept for as many draws as fit in this many numbers.
PRESSURES = 10_000_000
LN10 = np.log(10)


class Course(NamedTuple):
    """`settlement` is (moment, draw), and `cells` the final compression of each: (cell, draw).

    `pressure`, if asked for, is each layer's mean excess pore pressure in the first few draws:
    (moment, layer, draw). `borne` is the first draw's greatest effective stress by the time each stage's
    load is on: (stage, cell).
    """

    settlement: np.ndarray
    cells: np.ndarray
    pressure: np.ndarray
    borne: np.ndarray


@dataclass
class Cells:
    """The sublayers of all the layers, in one row from the top down."""

    site: Site
    soils: list[Soil]
    meshes: list[Sublayers]
    fineness: int

    def __post_init__(self) -> None:
        self.z = np.concatenate([mesh.depths for mesh in self.meshes])
        self.h = np.concatenate([mesh.weights for mesh in self.meshes])
        counts = [len(mesh.depths) for mesh in self.meshes]
        self.layer = np.repeat(np.arange(len(counts)), counts)
        self.rows = [slice(end - count, end) for end, count in zip(np.cumsum(counts), counts, strict=True)]
        self.slow = np.array([bool(layer.cv) for layer in self.site.layer])[self.layer]
        self.stresses = [working_stresses(self.site, soil) if soil.rates else {} for soil in self.soils]
        self.tested = np.array([tested_stresses(soil, "cv") for soil in self.soils]).T[:, self.layer, None]
        drains = self.site.drains
        self.drawn = drawing_power(drains) * (self.z < (drains.depth or np.inf)) if drains else 0 * self.z

    def rates(self, sample: Sample | None) -> Rates:
        found = np.zeros((len(Rates._fields), len(self.z), len(sample or [0])))
        for soil, rows, stresses in zip(self.soils, self.rows, self.stresses, strict=True):
            for whole, own in zip(found, rates(soil, self.z[rows], sample, stresses), strict=True):
                whole[rows] = own
        return Rates(*found)

    def pace(self, xy: np.ndarray) -> Pace:
        """From the typical soil, with room for draws that are quicker or slower."""
        site, typical = self.site, self.rates(None)
        quick, slow = [], [0.0]
        edges = np.flatnonzero(np.diff(self.slow, prepend=False, append=False)).reshape(-1, 2)
        for rows in (slice(*ends) for ends in edges):
            h, cv, radial = self.h[rows], typical.cv[rows, 0], typical.ch[rows, 0] * self.drawn[rows]
            crossing = (h @ cv**-0.5) ** 2 / np.pi**2
            one_way = site.base == "sealed" and rows.stop == len(self.z)
            quick.append(1 / (1 / crossing + radial.max()))
            slow.append(1 / (1 / (crossing * (4 if one_way else 1)) + radial.min()))
        uncertain = any(
            x and (x.sd or getattr(x, "fit", None)) for layer in site.layer for x in (layer.cv, layer.ch)
        )
        room = 2.0 if uncertain else 1.0
        changes = np.abs(np.diff(history(site, self.z, xy).stress, axis=0)).max(-1) @ self.h
        quickest = min(quick, default=10 * site.reference_time) / room
        return Pace(quickest, 8 * room**2 * max(slow), changes / (changes.sum() or 1.0), self.fineness)


class Column:
    """The cells under the last of the positions `xy`; those before it only place the scatter."""

    def __init__(
        self, cells: Cells, xy: np.ndarray, at: np.ndarray, depth: float, extra: Load | None
    ) -> None:
        self.cells, self.xy, self.site = cells, xy, cells.site
        site, z = cells.site, cells.z
        path = history(site, z, at[None])
        self.stress = (history(site, z, at[None], extra) if extra else path).stress
        self.counted = cells.h * (z > depth)
        vacuum = site.drains.vacuum.pressure if site.drains and site.drains.vacuum else 0.0
        start = np.array([soil.start for soil in cells.soils])[cells.layer, None]
        least = np.where(path.stress > 0, path.stress, np.inf).min(0)
        # A state bends at the stress in the ground, so its table starts there unless the stress falls.
        bends = [any(x.law.stepped for x in soil.loading) and not soil.layer.placed for soil in cells.soils]
        self.low = np.maximum(least * np.where(bends, 1.0, 0.1)[cells.layer, None], start)
        self.high = 1.05 * np.maximum(path.stress.max(0) + vacuum, self.low)
        self.usual = usual_stress(path.stress)
        rises = np.maximum(np.diff(path.stress, axis=0), 0) + 1e-12
        self.ratio = (path.ratio * rises).sum(0) / rises.sum(0)
        # Soil that is not there, before it is placed or once it is dug out, holds no water back.
        dug = [max((x.depth for x in stage.load if x.covers(*at)), default=0.0) for stage in site.stages]
        self.placed = z[:, None] > surfaces(site)[:, None, None]
        self.open = ~cells.slow[:, None] | ~self.placed | (z[:, None] < np.array([0.0, *dug])[:, None, None])
        self.pieces = 1 if self._is_power() else PIECES * min(cells.fineness, 2)
        if any(material.law.stepped for soil in cells.soils for material in soil.loading):
            self.pieces = STEPPED_PIECES

    def _pieces_of(self, sample: Sample | None, width: int) -> Iterator[tuple[Response, slice]]:
        for soil, rows in zip(self.cells.soils, self.cells.rows, strict=True):
            for response in responses(soil, self.cells.z[rows], sample, self.xy, width, slice(-1, None)):
                yield (
                    response,
                    slice(rows.start + response.rows.start, min(rows.start + response.rows.stop, rows.stop)),
                )

    def _ladder(self, response: Response, rows: slice, steps: int) -> tuple[np.ndarray, np.ndarray]:
        """The strain of each step on the two lines: (depth, step, draw)."""
        knots = np.geomspace(self.low[rows], self.high[rows], steps + 1, axis=1)
        low, high, peak = (Stress.exact(x) for x in (knots[:, :-1], knots[:, 1:], knots[:, -1:]))
        virgin = response.virgin(low, high, self.ratio[rows])
        return virgin, response.rebound(
            low, high, peak, self.ratio[rows]
        ) if response.unloading else 0 * virgin

    def _is_power(self) -> bool:
        """Whether every line is one power of stress in every draw, so that its table needs one piece."""
        soils = self.cells.soils
        if any(soil.turning or any(x.misfit or x.law.stepped for x in soil.materials) for soil in soils):
            return False
        ladders = (x for response, rows in self._pieces_of(None, 8) for x in self._ladder(response, rows, 8))
        return all(np.abs(np.diff(np.log(x + 1e-300), 2, axis=1)).max() < 1e-6 for x in ladders)

    def _skeleton(self, sample: Sample | None, pace: Rates) -> tuple[Skeleton, np.ndarray]:
        """The soil in these draws; and the strain of new fill up to the stress at which its table begins."""
        cells, steps, count = self.cells, 2 * self.pieces, len(sample or [0])
        virgin, elastic = np.zeros((2, steps, len(cells.z), count))
        past, beyond, seating = np.zeros((3, len(cells.z), count))
        for response, rows in self._pieces_of(sample, steps):
            here, share, ratio = (rows, response.columns), response.weight, self.ratio[rows]
            for table, found in zip((virgin, elastic), self._ladder(response, rows, steps), strict=True):
                table[:, *here] += share * found.swapaxes(0, 1)
            past[here] += share * response.past.drawn[:, 0]
            peak = response.past.at_least(high := self.high[rows, None])
            if response.unloading and np.any(peak.drawn > high):
                ends = Stress.exact(high), peak
                beyond[here] += (
                    share * (response.virgin(*ends, ratio) - response.rebound(*ends, peak, ratio))[:, 0]
                )
            if response.loading.soil.layer.placed:
                for _, strain in response.follow(np.array([0 * self.low[rows], self.low[rows]]), ratio[None]):
                    seating[here] += share * strain[:, 0]
        tables = Tables(self.low, self.high, virgin, elastic)
        first, knee, top = (
            tables.read(x + 0 * past) for x in (self.stress[0], np.minimum(past, self.high), self.high)
        )
        # cv is to hold on average over the stresses of the works, whichever line they lie on.
        whole = top.virgin - first.virgin
        drained = top.virgin - knee.virgin + knee.elastic - first.elastic
        share = np.clip(drained / (whole + 1e-300), 1e-3, 1.0)
        moves = np.abs(self.stress - self.stress[0]).max(0) * first.virgin_slope * share
        skeleton = Skeleton(
            tables,
            yielding=knee.virgin - knee.elastic + beyond,
            creep=np.maximum(pace.c_alpha / LN10, 1e-12) if pace.c_alpha.any() else None,
            flow=pace.cv * share,
            radial=pace.ch * share * (cells.drawn * cells.h)[:, None],
            scale=cells.h @ (np.minimum(drained, moves) + 0.02 * drained + pace.c_alpha) + 1e-9,
        )
        return skeleton, seating

    def _steps(self, line: Timeline, count: int, power: np.ndarray) -> Iterator[Step]:
        site, drains = self.site, self.site.drains
        vacuum, afloat = drains and drains.vacuum, surfaces(site) <= np.array(site.water_tables)
        above = (np.arange(len(self.cells.z)) <= self.cells.slow.argmax())[:, None]
        peak, usual = self.stress[0], np.clip(self.usual, *self.cells.tested)
        for i in range(1, count):
            days, middle = line.days[i] - line.days[i - 1], (line.days[i] + line.days[i - 1]) / 2
            stage = max(int(np.ceil(line.progress[i] - 1e-9)), 0)
            left = stage - line.progress[i]
            suction = vacuum.pressure if vacuum and vacuum.start < middle <= vacuum.end else 0.0
            stress = self.stress[stage] + left * (self.stress[max(stage - 1, 0)] - self.stress[stage])
            peak = np.maximum(peak, stress)
            yield Step(
                days,
                line.fresh[i],
                stress,
                self.open[stage] | (line.settles_out and i == len(line.days) - 1),
                np.where(self.placed[stage], np.log(max(days, 1e-12) / site.reference_time), -1e3),
                bool(drains and middle > drains.start),
                suction,
                -suction * (above & self.placed[stage]) * bool(vacuum and vacuum.membrane),
                afloat[stage],
                np.exp(power * np.log(np.clip(peak, *self.cells.tested) / usual)) if power.any() else 1.0,
            )

    def run(
        self, sample: Sample | None, line: Timeline, *, until: float = np.inf, pressures: bool = False
    ) -> Course:
        """Without `sample`, of the typical soil. Moments well after the day `until` repeat the last."""
        size = max(BLOCK // len(self.cells.z), FEWEST_DRAWS)
        count = min(int(np.searchsorted(line.days, until, "right")) + 2, len(line.days))
        wanted = max(PRESSURES // (count * len(self.site.layer)), 100) * pressures
        draws, parts = len(sample or [0]), []
        for chosen in np.array_split(np.arange(draws), -(-draws // size)):
            with np.errstate(all="ignore"):
                part = sample.part(chosen) if sample else None
                parts.append(self._run(part, line, count, int(np.clip(wanted - chosen[0], 0, len(chosen)))))
        settlement, cells, pressure, borne = zip(*parts, strict=True)
        return Course(np.hstack(settlement), np.hstack(cells), np.dstack(pressure), borne[0])

    def _run(self, sample: Sample | None, line: Timeline, count: int, pressures: int) -> Course:
        site, cells, pace = self.site, self.cells, self.cells.rates(sample)
        skeleton, seating = self._skeleton(sample, pace)
        factor = sample.field_factor(site) if sample else np.ones(1)
        sinking = None
        if site.buoyancy:
            water = site.water_tables[0]
            below = cells.h * (cells.z > min(water, site.ground_level))
            sinking = Sinking(site.buoyancy, below, np.maximum(water - cells.z, 0)[:, None], factor)
        steps, sealed = self._steps(line, count, pace.power), site.base == "sealed"
        states = march(
            skeleton, cells.h, self.stress[0], steps, sealed=sealed, sinking=sinking, fineness=cells.fineness
        )
        settlement = np.zeros((len(line.days), len(factor)))
        pressure = np.zeros((len(line.days), len(site.layer), pressures), np.float32)
        firsts, thicknesses = [rows.start for rows in cells.rows], np.diff(site.tops)[:, None]
        greatest = np.zeros((len(line.days), len(cells.z)))
        # Granular fill creeps from the middle of its placing, once that has ended.
        placing = line.schedule.ramps[site.placings[cells.layer] - 1]
        young = np.maximum(np.diff(placing) / 2, site.reference_time)
        is_fill = seating.any() or pace.creep.any()
        for i, state in enumerate(states, start=1):
            strain = state.strain
            if is_fill:
                age = np.maximum(line.days[i] - placing[:, 1:], 0) / young
                strain = (
                    strain + seating * np.clip(state.stress / self.low, 0, 1) + pace.creep * np.log10(1 + age)
                )
            settlement[i] = self.counted @ strain
            greatest[i] = np.maximum(greatest[i - 1], state.stress[:, 0])
            if pressures:
                pressure[i] = (
                    np.add.reduceat(cells.h[:, None] * state.pressure[:, :pressures], firsts) / thicknesses
                )
        settlement[count:] = settlement[count - 1]
        return Course(
            settlement * factor, strain * cells.h[:, None] * factor, pressure, greatest[line.loaded]
        )
