"""A site made ready to calculate: its soils, cells and moments; and the draws of its settlement."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from soilbayes.ground import DRAWS
from soilbayes.ground.column.column import Column, Course
from soilbayes.ground.column.delay import delayed
from soilbayes.ground.column.mesh import Mesh, near_field
from soilbayes.ground.column.pace import pace_of
from soilbayes.ground.column.stresses import History, history
from soilbayes.ground.column.timeline import Schedule, Timeline, timeline
from soilbayes.ground.site import SiteLike, read_site
from soilbayes.ground.site.plates import read_plates
from soilbayes.ground.soil.binding import Weigh, bind
from soilbayes.ground.soil.drawn import Drawn
from soilbayes.ground.soil.draws import Sample, Seeds
from soilbayes.ground.soil.fields import Fields
from soilbayes.limits import check_count, check_whole
from soilbayes.posterior.bands import generator
from soilbayes.posterior.fit import Fit
from soilbayes.posterior.population import Population

# A site with nothing uncertain has one draw, and so can afford cells and steps this many times finer.
EXACT_FINENESS = 5
# Positions are settled together as long as their courses fit in this many numbers.
COURSES = 3_000_000


class Settled(NamedTuple):
    """`stages` is the settlement at the end of each stage, (stage, point, draw), and `handed` at handover.

    `courses` has the settlement (row of the timeline, draw) of the points that were asked for. The rest is
    as in `column.Course`, under the first point.
    """

    stages: np.ndarray
    handed: np.ndarray
    courses: dict[int, np.ndarray]
    spent: np.ndarray
    strain: np.ndarray
    layers: np.ndarray
    pressure: np.ndarray

    @property
    def final(self) -> np.ndarray:
        return self.stages[-1]

    @property
    def after_handover(self) -> np.ndarray:
        return self.final - self.handed

    def part(self, chosen: np.ndarray) -> "Settled":
        courses = {point: course[:, chosen] for point, course in self.courses.items()}
        arrays = {
            key: getattr(self, key)[..., chosen] for key in ("stages", "handed", "spent", "strain", "layers")
        }
        return self._replace(courses=courses, **arrays)


class Draws(NamedTuple):
    """What `Ground.draws` returns."""

    settlement: np.ndarray
    after_handover: np.ndarray
    posterior_draw: dict[Fit, np.ndarray]


class Ground:
    """A site with its fits loaded and its cells chosen. `seed` and `weigh` serve stacking only."""

    def __init__(
        self, site: SiteLike, *, seed: int = 0, weigh: Weigh | None = None, fineness: int | None = None
    ) -> None:
        generator(seed)
        self.site = site = read_site(site)
        self.records = read_plates(site)
        self.soils = bind(site, seed, weigh)
        self.materials = list(dict.fromkeys(each for soil in self.soils for each in soil.every_material))
        self.xy = np.array([(point.x, point.y) for point in site.point])
        self.depths = np.array([point.depth for point in site.point])
        marks = [x for soil in self.soils for x in (*soil.knots, *(soil.slabs if soil.fluctuates else ()))]
        if any(soil.follows_ratio for soil in self.soils):
            marks += [x for stage in site.stages for load in stage.load for x in near_field(load)]
        self.mesh = Mesh(site, marks, fineness or (1 if self.is_uncertain else EXACT_FINENESS))
        self.typical = Drawn(self.soils)
        self.pace = pace_of(site, self.mesh, self.typical)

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

    @property
    def is_slow(self) -> bool:
        """Whether a draw takes many steps, so that results which need many runs use fewer draws."""
        return (
            self.site.has_time or bool(self.site.buoyancy) or any(x.law.incremental for x in self.materials)
        )

    @cached_property
    def path(self) -> History:
        """The drained stresses of every cell, under every point."""
        return history(self.site, self.mesh.z, self.xy)

    @cached_property
    def timeline(self) -> Timeline:
        site = self.site
        read = [*(x.time or 0.0 for x in site.measurement), *(record.days[-1] for record in self.records)]
        return self.timeline_of(Schedule.of(site), max([0.0, *site.times, *read]))

    def timeline_of(
        self, schedule: Schedule, latest: float = 0.0, fineness: int = EXACT_FINENESS
    ) -> Timeline:
        return timeline(
            self.site, schedule, self.pace, self._sizes, min(fineness, self.mesh.fineness), latest
        )

    @cached_property
    def _sizes(self) -> np.ndarray:
        """Each stage's share of the change of stress so far."""
        if not self.site.has_time:
            return np.ones(len(self.site.stages))
        changes = np.abs(np.diff(self.path.stress, axis=0)).max(-1) @ self.mesh.h
        return changes / (np.cumsum(changes) + 1e-300)

    def sample(self, seeds: Seeds, size: int) -> Sample:
        check_whole("draws of a site", size, "draws")
        return Sample(seeds, size, np.arange(size), [each for each in self.materials if each.fit])

    def check_draws(self, draws: int) -> None:
        site, cells, points, moments = self.site, len(self.mesh.z), len(self.xy), len(self.timeline.days)
        needs = {
            "stored results": max(len(site.stages) * points, cells, moments * (1 + len(self.records))),
            # A step in time costs about ten times one along a line.
            "steps of calculation": cells * points * (moments if self.is_slow else moments // 10 + 1),
        }
        for kind, each in needs.items():
            check_count(kind, each * draws, site.source, "Ask for fewer draws, or name fewer points")

    def drawn(self, sample: Sample, xy: np.ndarray) -> Drawn:
        """The soil under `xy`, which are the positions of points."""
        return Drawn(self.soils, Fields(sample, self.xy, xy))

    def column(self, points: Sequence[int] | np.ndarray) -> Column:
        return Column(self.site, self.mesh, self.xy[points], self.depths[points])

    def run(self, column: Column, soils: Drawn, line: Timeline, **options: Any) -> Course:
        """A plate would fix the one time scale of an uncertain clay too firmly, so there it has a second."""
        course = column.run(soils, line, **options)
        if not (self.records and self.site.consolidates and self.is_uncertain and soils.fields):
            return course
        return course._replace(settlement=delayed(line, course.settlement, *soils.fields.sample.delay()))

    def settle(
        self,
        sample: Sample,
        *,
        only: Collection[int] | None = None,
        courses: Collection[int] = (),
        until: float = np.inf,
    ) -> Settled:
        """The points `courses` keep their whole course.

        To save work, `only` names the points that matter, and `until` the last day.
        """
        line, points = self.timeline, np.array(sorted(range(len(self.xy)) if only is None else only))
        stages = np.zeros((len(line.ends), len(self.xy), len(sample)))
        handed = np.zeros(stages.shape[1:])
        found: dict[int, np.ndarray] = {}
        first: Course | None = None
        for group in np.array_split(
            points, min(len(points) * len(line.days) * len(sample) // COURSES + 1, len(points))
        ):
            pressures = first is None and only is None and 0 in courses
            soils = self.drawn(sample, self.xy[group])
            course = self.run(self.column(group), soils, line, until=until, pressures=pressures)
            stages[:, group] = course.settlement[line.ends]
            handed[group] = line.handed(self.site, course.settlement)
            found |= {
                point: course.settlement[:, i].copy() for i, point in enumerate(group) if point in courses
            }
            first = first._replace(spent=np.maximum(first.spent, course.spent)) if first else course
        assert first
        return Settled(stages, handed, found, first.spent, first.strain, first.layers, first.pressure)

    def without_works(self, sample: Sample) -> np.ndarray:
        """Draws of the creep of the first point's ground up to the last day, if nothing were done to it."""
        line, site = self.timeline, self.site.model_copy(update={"drains": None})
        schedule = Schedule(np.full((1, 2), line.days[0]), None, line.days[line.last])
        idle = timeline(site, schedule, lambda day: self.pace(-np.inf), np.zeros(1), 1, 0.0)
        idle = replace(idle, progress=0 * idle.progress, settles_out=line.settles_out)
        column = Column(site, self.mesh, self.xy[:1], self.depths[:1])
        return column.run(self.drawn(sample, self.xy[:1]), idle).settlement[-1, 0]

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
        these are the draws of `settle(site, seed=s)`.
        """
        sample = replace(
            self.sample(seeds, size), scatter=scatter, misfit=misfit, populations=populations or {}, held=held
        )
        used = {material: np.zeros(size, dtype=bool) for material in self.materials}
        for soil in self.soils:
            choice = sample.choice(soil)
            for i, material in enumerate(soil.every_material):
                used[material] |= (choice == i) | (i >= len(soil.loading))
        index = {each.fit: np.where(used[each], sample.index(each), -1) for each in used if each.fit}
        settled = self.settle(sample, only=[0])
        return Draws(settled.final[0], settled.after_handover[0], index)
