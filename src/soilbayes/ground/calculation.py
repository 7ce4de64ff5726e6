"""A site made ready to calculate, and the draws of its settlement."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from soilbayes.errors import InputError
from soilbayes.ground import DRAWS
from soilbayes.ground.compression import increments
from soilbayes.ground.draws import Chance, Seeds
from soilbayes.ground.elastic import half_width
from soilbayes.ground.history import history
from soilbayes.ground.site import Load, SiteLike, read_site
from soilbayes.ground.soils import Weigh, bind
from soilbayes.ground.sublayers import divide
from soilbayes.posterior.bands import generator
from soilbayes.posterior.fit import Fit
from soilbayes.posterior.population import Population

# Positions across a load. A file that names as many points has its own section.
SECTION = 25


class Settled(NamedTuple):
    """`stages` is what each stage adds: (stage, position, draw).

    `column` has, for each layer, the final compression that each of its quadrature depths stands for
    under the first position: (depth, draw).
    """

    stages: np.ndarray
    column: list[np.ndarray]


class Draws(NamedTuple):
    """What `Ground.draws` returns."""

    settlement: np.ndarray
    posterior_draw: dict[Fit, np.ndarray]


class Ground:
    """A site with its fits loaded and its sublayers chosen. `seed` and `weigh` serve stacking only."""

    def __init__(
        self, site: SiteLike, *, seed: int = 0, weigh: Weigh | None = None, section: bool = False
    ) -> None:
        generator(seed)
        self.site = read_site(site)
        self.soils = bind(self.site, seed, weigh)
        self.materials = list(dict.fromkeys(each for soil in self.soils for each in soil.materials))
        self.xy = np.array([(point.x, point.y) for point in self.site.point])
        self.depths = np.array([point.depth for point in self.site.point])
        self.section = self._section() if section else np.empty((0, 2))
        everywhere = np.concatenate([self.xy, self.section])
        self.sublayers, self.error = divide(self.site, self.soils, everywhere, len(self.xy))

    @property
    def fits(self) -> list[Fit]:
        """Each fit of the site once, in the order of the layers."""
        return [material.fit for material in self.materials if material.fit]

    @property
    def is_uncertain(self) -> bool:
        inputs = any(condition.sd for layer in self.site.layer for condition in layer.given.values())
        return bool(self.fits or inputs or (self.site.field_factor and self.site.field_factor.sd))

    def _section(self) -> np.ndarray:
        loads = [load for stage in self.site.stages for load in stage.load if load.kind != "uniform"]
        if not loads or len(self.xy) >= SECTION:
            return np.empty((0, 2))
        ends = [load.x + side * 1.5 * half_width(load) for load in loads for side in (-1, 1)]
        return np.column_stack([np.linspace(min(ends), max(ends), SECTION), np.full(SECTION, self.xy[0, 1])])

    def chance(self, seeds: Seeds, size: int) -> Chance:
        if not isinstance(size, int | np.integer) or not 1 <= size <= 1_000_000:
            raise InputError(f"draws must be a whole number from 1 to 1000000, not {size!r}.")
        return Chance(seeds, size, np.arange(size), self.materials)

    def settle(
        self,
        chance: Chance,
        xy: np.ndarray,
        depths: np.ndarray,
        *,
        extra: Load | None = None,
        one_soil: bool = False,
    ) -> Settled:
        """Settlement at `depths` under `xy`. With `one_soil`, all have the soil of the first point."""
        count = len(chance.kept)
        stages, column = np.zeros((len(self.site.stages), len(xy), count)), []
        for soil, mesh in zip(self.soils, self.sublayers, strict=True):
            z = mesh.depths
            weights = mesh.weights * (z > depths[:, None])
            strains = np.zeros((len(z), count))
            path = history(self.site, soil.index, z, xy, extra)
            for piece in increments(soil, z, path, chance, self.xy[:1] if one_soil else xy):
                strains[piece.rows, piece.columns] += piece.strain[:, 0]
                for strain, weight in zip(piece.strain, weights.T[piece.rows], strict=True):
                    strain *= weight[:, None] if np.ptp(weight) else weight[0]
                    stages[piece.stage][:, piece.columns] += strain
            column.append(strains * mesh.weights[:, None])
        if self.site.field_factor:
            factor = chance.field_factor(self.site)
            return Settled(stages * factor, [each * factor for each in column])
        return Settled(stages, column)

    def draws(
        self,
        seeds: Seeds,
        size: int = DRAWS,
        *,
        scatter: float = 1.0,
        misfit: float = 1.0,
        populations: Mapping[Fit, Population] | None = None,
    ) -> Draws:
        """The final settlement of the first point, in metres, with each random source under control.

        Each field of `seeds` drives one source and nothing else, so `seeds._replace(scatter=1)` draws
        the scatter anew and holds the rest (pick-freeze). `scatter` and `misfit` multiply the fitted
        deviations; 0 removes the source. `populations` replaces the posterior of any of `self.fits`.

        `posterior_draw[fit]` is the position, in that fit's population, of the draw behind each
        settlement; -1 where stacking chose another fit. A draw in which a link leaves the law's domain
        is NaN. Field measurements are not applied. With `Seeds(s, s, s, s, s)` and no measurements,
        these are the draws of `settle(site, seed=s)`, but for the choice of sublayers.
        """
        plain = self.chance(seeds, size)
        chance = Chance(seeds, size, plain.kept, self.materials, scatter, misfit, populations or {})
        used = {material: np.zeros(size, dtype=bool) for material in self.materials}
        for soil in self.soils:
            choice = chance.choice(soil)
            for i, material in enumerate(soil.materials):
                used[material] |= (choice == i) | (i == len(soil.loading))
        index = {each.fit: np.where(used[each], chance.index(each), -1) for each in used if each.fit}
        return Draws(self.settle(chance, self.xy[:1], self.depths[:1]).stages.sum(0)[0], index)
