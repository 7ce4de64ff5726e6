"""A site made ready to calculate, and the draws of its settlement."""

from collections.abc import Collection, Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np

from soilbayes.ground import DRAWS
from soilbayes.ground.binding import Weigh, bind
from soilbayes.ground.compression import increments
from soilbayes.ground.draws import Sample, Seeds
from soilbayes.ground.elastic import half_width
from soilbayes.ground.history import history
from soilbayes.ground.monitoring.plates import read_records
from soilbayes.ground.site import SiteLike, read_site
from soilbayes.ground.site.keys import Load
from soilbayes.ground.sublayers import divide
from soilbayes.ground.time.column import Cells, Column
from soilbayes.ground.time.timeline import Schedule, Timeline, timeline
from soilbayes.limits import check_count, check_whole
from soilbayes.posterior.bands import generator
from soilbayes.posterior.fit import Fit
from soilbayes.posterior.population import Population

# Positions across a load. A file that names as many points has its own section.
SECTION = 25
# A site with nothing uncertain has one draw, and so can afford cells and steps this many times finer.
EXACT_FINENESS = 5


class Settled(NamedTuple):
    """`stages` is what each stage adds: (stage, position, draw). `handed` is the settlement at handover.

    `column` has, for each layer, the final compression that each of its depths stands for under the first
    position: (depth, draw). In time, `courses` has the settlement (moment, draw) of the positions that
    were asked for, and `pressure` the first one's pore pressure: (moment, layer, some draws).
    """

    stages: np.ndarray
    handed: np.ndarray
    column: list[np.ndarray]
    courses: dict[int, np.ndarray]
    pressure: np.ndarray | None = None

    @property
    def final(self) -> np.ndarray:
        return self.stages.sum(0)

    def part(self, chosen: np.ndarray) -> "Settled":
        courses = {position: course[:, chosen] for position, course in self.courses.items()}
        column = [each[:, chosen] for each in self.column]
        return Settled(self.stages[..., chosen], self.handed[:, chosen], column, courses, self.pressure)


class Draws(NamedTuple):
    """What `Ground.draws` returns."""

    settlement: np.ndarray
    after_handover: np.ndarray
    posterior_draw: dict[Fit, np.ndarray]


class Ground:
    """A site with its fits loaded and its sublayers chosen. `seed` and `weigh` serve stacking only."""

    def __init__(
        self,
        site: SiteLike,
        *,
        seed: int = 0,
        weigh: Weigh | None = None,
        section: bool = False,
        fineness: int | None = None,
    ) -> None:
        generator(seed)
        self.site = site = read_site(site)
        self.records = read_records(site)
        self.soils = bind(site, seed, weigh)
        self.materials = list(dict.fromkeys(each for soil in self.soils for each in soil.every_material))
        self.xy = np.array([(point.x, point.y) for point in site.point])
        self.depths = np.array([point.depth for point in site.point])
        self.section = self._section() if section else np.empty((0, 2))
        # Buoyancy makes stress depend on settlement, which only the march in time can follow.
        self.marches = site.has_time or bool(site.buoyancy)
        size = len(site.layer) * len(site.stages) * len(site.point)
        self.fineness = fineness or (1 if self.is_uncertain else int(np.clip(200 // size, 1, EXACT_FINENESS)))
        everywhere = np.concatenate([self.xy, self.section])
        self.sublayers, self.error = divide(
            site, self.soils, everywhere, len(self.xy), self.marches * self.fineness
        )

    @property
    def fits(self) -> list[Fit]:
        """Each fit of the site once, in the order of the layers."""
        return [material.fit for material in self.materials if material.fit]

    @property
    def has_uncertain_inputs(self) -> bool:
        return any(condition.sd for soil in self.soils for condition in soil.properties.values())

    @property
    def is_uncertain(self) -> bool:
        factor = self.site.field_factor
        return bool(self.fits or self.has_uncertain_inputs or (factor and factor.sd))

    @cached_property
    def cells(self) -> Cells:
        return Cells(self.site, self.soils, self.sublayers, self.fineness)

    @cached_property
    def timeline(self) -> Timeline:
        return self.timeline_of(Schedule.of(self.site))

    def timeline_of(self, schedule: Schedule, latest: float = 0.0) -> Timeline:
        latest = max([latest, *(record.days[-1] for record in self.records)])
        return timeline(self.site, self.cells.pace(self.xy), schedule, latest)

    def _section(self) -> np.ndarray:
        loads = [load for stage in self.site.stages for load in stage.load if load.kind != "uniform"]
        if not loads or len(self.xy) >= SECTION:
            return np.empty((0, 2))
        ends = [load.x + side * 1.5 * half_width(load) for load in loads for side in (-1, 1)]
        return np.column_stack([np.linspace(min(ends), max(ends), SECTION), np.full(SECTION, self.xy[0, 1])])

    def sample(self, seeds: Seeds, size: int) -> Sample:
        check_whole("draws of a site", size, "draws")
        return Sample(seeds, size, np.arange(size), self.materials)

    def needs(self) -> dict[str, int]:
        """What one draw costs, by the names of the limits."""
        depths, stages, points = (
            sum(len(x.depths) for x in self.sublayers),
            len(self.site.stages),
            len(self.xy),
        )
        moments = len(self.timeline.days) if self.marches else 0
        stored = max(stages * points, depths, moments * (1 + len(self.records)))
        # A step in time costs about ten times one along a line.
        return {
            "stored results": stored,
            "steps of calculation": depths * points * (moments or stages // 10 + 1),
        }

    def check_draws(self, draws: int) -> None:
        for kind, each in self.needs().items():
            check_count(kind, each * draws, self.site.source, "Ask for fewer draws, or name fewer points")

    def column(
        self, xy: np.ndarray, depths: np.ndarray, i: int, extra: Load | None = None, one_soil: bool = False
    ) -> Column:
        return Column(self.cells, self.xy[:1] if one_soil else xy[: i + 1], xy[i], depths[i], extra)

    def settle(
        self,
        sample: Sample,
        xy: np.ndarray,
        depths: np.ndarray,
        *,
        extra: Load | None = None,
        one_soil: bool = False,
        courses: Collection[int] = (),
        only: Collection[int] | None = None,
        until: float = np.inf,
    ) -> Settled:
        """Settlement at `depths` under `xy`. With `one_soil`, all have the soil of the first point.

        In time, the positions `courses` keep their whole course. To save work, `only` names the positions
        that matter, and `until` the last day.
        """
        if not self.marches:
            return self.drained(sample, xy, depths, extra, one_soil)
        line = self.timeline
        found: dict[int, np.ndarray] = {}
        stages, handed = np.zeros((len(line.ends), len(xy), len(sample))), np.zeros((len(xy), len(sample)))
        cells, pressure = [], None
        for i in range(len(xy)) if only is None else only:
            column = self.column(xy, depths, i, extra, one_soil)
            course = column.run(sample, line, until=until, pressures=i == 0 and i in courses and only is None)
            stages[:, i] = np.diff(course.settlement[line.ends], axis=0, prepend=0.0)
            handed[i] = line.handed(self.site, course.settlement)
            found |= {i: course.settlement} if i in courses else {}
            if not i:
                cells, pressure = [course.cells[rows] for rows in self.cells.rows], course.pressure
        return Settled(stages, handed, cells, found, pressure)

    def drained(
        self,
        sample: Sample,
        xy: np.ndarray,
        depths: np.ndarray,
        extra: Load | None = None,
        one_soil: bool = False,
    ) -> Settled:
        """As `settle`, with every stage drained and no creep."""
        site, count = self.site, len(sample)
        stages, column = np.zeros((len(site.stages), len(xy), count)), []
        for soil, mesh in zip(self.soils, self.sublayers, strict=True):
            z = mesh.depths
            weights = mesh.weights * (z > depths[:, None])
            strains = np.zeros((len(z), count))
            for piece in increments(
                soil, z, history(site, z, xy, extra), sample, self.xy[:1] if one_soil else xy
            ):
                strains[piece.rows, piece.columns] += piece.strain[:, 0]
                for strain, weight in zip(piece.strain, weights.T[piece.rows], strict=True):
                    strain *= weight[:, None] if np.ptp(weight) else weight[0]
                    stages[piece.stage][:, piece.columns] += strain
            column.append(strains * mesh.weights[:, None])
        if site.field_factor:
            factor = sample.field_factor(site)
            stages, column = stages * factor, [each * factor for each in column]
        handover = site.handed_over
        before = site.stage_index(handover.stage) + 1 if handover and handover.stage else 0
        return Settled(stages, stages[:before].sum(0), column, {})

    def draws(
        self,
        seeds: Seeds,
        size: int = DRAWS,
        *,
        scatter: float = 1.0,
        misfit: float = 1.0,
        populations: Mapping[Fit, Population] | None = None,
        held: frozenset[str] = frozenset(),
    ) -> Draws:
        """The final settlement of the first point, in metres, with each random source under control.

        Each field of `seeds` drives one source and nothing else, so `seeds._replace(scatter=1)` draws
        the scatter anew and holds the rest (pick-freeze). `scatter` and `misfit` multiply the fitted
        deviations; 0 removes the source. `populations` replaces the posterior of any of `self.fits`.
        `held` may name `inputs` and `field_factor`, to keep them at their means.

        `posterior_draw[fit]` is the position, in that fit's population, of the draw behind each
        settlement; -1 where stacking chose another fit. A draw in which a link leaves the law's domain
        is NaN. Field measurements are not applied. With `Seeds(s, s, s, s, s)` and no measurements,
        these are the draws of `settle(site, seed=s)`, but for the choice of sublayers.
        """
        kept = self.sample(seeds, size).kept
        sample = Sample(seeds, size, kept, self.materials, scatter, misfit, populations or {}, held)
        used = {material: np.zeros(size, dtype=bool) for material in self.materials}
        for soil in self.soils:
            choice = sample.choice(soil)
            for i, material in enumerate(soil.every_material):
                used[material] |= (choice == i) | (i >= len(soil.loading))
        index = {each.fit: np.where(used[each], sample.index(each), -1) for each in used if each.fit}
        settled = self.settle(sample, self.xy[:1], self.depths[:1])
        return Draws(settled.final[0], settled.final[0] - settled.handed[0], index)
