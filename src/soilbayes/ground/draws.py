"""The random part of a site: which posterior draw, what scatter and what misfit each layer has."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from soilbayes.ground.materials import FINEST_STEP, Material
from soilbayes.ground.site import Site
from soilbayes.ground.soils import Soil
from soilbayes.laws.arrays import Values
from soilbayes.model.hierarchy import HEAVY_TAILS
from soilbayes.posterior.fit import Fit
from soilbayes.posterior.population import Population


class Seeds(NamedTuple):
    """One seed for each source of uncertainty. Equal numbers still give independent streams."""

    population: int = 0
    scatter: int = 0
    misfit: int = 0
    inputs: int = 0
    field_factor: int = 0


@dataclass(frozen=True)
class Chance:
    """A repeatable set of `size` draws of a site, of which those at `kept` are used.

    Nothing is stored: the same numbers are drawn again on request, so that a calculation at other
    positions or under another load meets the same ground.
    """

    seeds: Seeds
    size: int
    kept: np.ndarray
    materials: list[Material]
    scatter: float = 1.0
    misfit: float = 1.0
    populations: Mapping[Fit, Population] = field(default_factory=dict)

    def stream(self, source: str, *place: int) -> np.random.Generator:
        key = (Seeds._fields.index(source), *place)
        return np.random.default_rng(np.random.SeedSequence(getattr(self.seeds, source), spawn_key=key))

    def population(self, fit: Fit) -> Population:
        return self.populations.get(fit, fit.population)

    def index(self, material: Material) -> np.ndarray:
        """The posterior draw behind each draw. All are used before any is used twice."""
        assert material.fit
        rng = self.stream("population", 0, self.materials.index(material))
        return np.resize(rng.permutation(len(self.population(material.fit))), self.size)[self.kept]

    def choice(self, soil: Soil) -> np.ndarray:
        """Which of its fits a layer follows in each draw. Layers with the same fits choose alike."""
        if len(soil.loading) == 1:
            return np.zeros(len(self.kept), dtype=int)
        rng = self.stream("population", 1, *map(self.materials.index, soil.loading))
        even = (rng.permutation(self.size)[self.kept] + 0.5) / self.size
        return np.searchsorted(np.cumsum(soil.weights)[:-1], even)

    def deviates(self, soil: Soil) -> Values:
        """A standard normal number a draw for each uncertain condition of a layer."""
        return {
            name: self.stream("inputs", soil.index, i).standard_normal(self.size)[self.kept]
            for i, (name, condition) in enumerate(soil.layer.given.items())
            if condition.sd
        }

    def field_factor(self, site: Site) -> np.ndarray:
        if not (factor := site.field_factor):
            return np.ones(len(self.kept))
        normal = self.stream("field_factor").standard_normal(self.size)[self.kept]
        return factor.mean * _lognormal(factor.sd / factor.mean, normal)


def _lognormal(deviation: np.ndarray | float, normal: np.ndarray) -> np.ndarray:
    """Positive numbers with a mean of one and this deviation."""
    variance = np.log1p(np.square(deviation))
    return np.exp(np.sqrt(variance) * normal - variance / 2)


class _Field:
    """Standard normal fields, drawn from the top down, with the correlation exp(-2 distance / scale).

    Each plan position has its own stream and depends only on those before it, so the field under the
    first does not change with the others.
    """

    def __init__(
        self,
        streams: list[np.random.Generator],
        mixing: np.ndarray,
        shape: tuple[int, int],
        rows: np.ndarray,
        scale: float | None,
    ) -> None:
        self.streams, self.mixing, self.shape, self.rows, self.scale = streams, mixing, shape, rows, scale
        self.depth: float | None = None
        self.state = self._fresh()

    def _fresh(self) -> np.ndarray:
        white = np.array([rng.standard_normal(self.shape).take(self.rows, 1) for rng in self.streams])
        return white if len(white) == 1 else np.tensordot(self.mixing, white, 1)

    def at(self, z: np.ndarray) -> np.ndarray:
        """(depth, position, field, draw) at the next depths; an axis without variation has length one."""
        if not self.scale:
            return self.state[None]
        states = []
        for depth in z:
            if self.depth is not None and depth > self.depth:
                carry = np.exp(-2 * (depth - self.depth) / self.scale)
                self.state = carry * self.state + np.sqrt(1 - carry**2) * self._fresh()
            self.depth = depth
            states.append(self.state)
        return np.array(states)


class Specimens:
    """One material through one layer, in the draws `columns` of `chance.kept`, under the positions `xy`."""

    def __init__(
        self, chance: Chance, soil: Soil, material: Material, columns: np.ndarray, xy: np.ndarray
    ) -> None:
        assert material.fit
        self.chance, self.material = chance, material
        self.population = chance.population(material.fit).take(chance.index(material)[columns])
        model, rows, scales = self.population.model, chance.kept[columns], soil.layer.fluctuation
        place = (soil.index, soil.materials.index(material))
        mixing = np.ones((1, 1))
        if scales.horizontal:
            apart = np.linalg.norm(xy[:, None] - xy, axis=-1)
            mixing = np.linalg.cholesky(np.exp(-2 * apart / scales.horizontal) + 1e-12 * np.eye(len(xy)))
        streams = [chance.stream("scatter", *place, i + 1) for i in range(len(mixing))]
        shape = (len(model.scattered), chance.size)
        self._scatter = _Field(streams, mixing, shape, rows, scales.vertical)
        self._size: np.ndarray | float = chance.scatter
        if model.heavy:
            spread = chance.stream("scatter", *place, 0).chisquare(HEAVY_TAILS, shape)[:, rows]
            self._size = chance.scatter * np.sqrt(HEAVY_TAILS / spread)
        self._misfit = None
        if material.misfit and len(material.edges) and chance.misfit:
            shape = (len(material.edges) + 1, chance.size)
            self._misfit = _Field([chance.stream("misfit", *place)], mixing, shape, rows, scales.vertical)

    def effects(self, z: np.ndarray) -> np.ndarray:
        """Standardised scatter at the next depths: (depth, position, draw, scattered parameter)."""
        return np.moveaxis(self._scatter.at(z) * self._size, 2, -1)

    def multipliers(self, z: np.ndarray) -> np.ndarray | None:
        """The misfit at the next depths, as a factor on the strain in each cell: (depth, cell, draw).

        It is white noise on the compliance in log stress, averaged over the cell.
        """
        if self._misfit is None:
            return None
        edges = self.material.edges
        width = max(np.log(edges[1] / edges[0]), FINEST_STEP)
        deviation = self.chance.misfit * self.population.values[str(self.material.misfit)] / np.sqrt(width)
        return _lognormal(deviation, self._misfit.at(z)[:, 0])
