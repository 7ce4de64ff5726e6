"""The random part of a site: which posterior draw, what scatter and what misfit each layer has."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from soilbayes.ground.materials import FINEST_STEP, Material
from soilbayes.ground.site import Site
from soilbayes.ground.site.values import lognormal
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


class Key(NamedTuple):
    """Names one array of random numbers, whose last axis is the draw. `normal`: they are standard normal."""

    source: str
    place: tuple[int, ...]
    call: int
    normal: bool


@dataclass(frozen=True)
class Sample:
    """A repeatable set of `size` draws of a site, of which those at `kept` are used.

    The same numbers are drawn again on request, so that a calculation at other positions or under another
    load meets the same ground. Those in `numbers` take the place of the seeds' own, which is how an update
    moves the draws. If there is a `record`, every array that is asked for is put in it.
    """

    seeds: Seeds
    size: int
    kept: np.ndarray
    materials: list[Material]
    scatter: float = 1.0
    misfit: float = 1.0
    populations: Mapping[Fit, Population] = field(default_factory=dict)
    held: frozenset[str] = frozenset()
    numbers: Mapping[Key, np.ndarray] = field(default_factory=dict)
    record: dict[Key, np.ndarray] | None = None

    def __len__(self) -> int:
        return len(self.kept)

    def part(self, chosen: np.ndarray | slice) -> "Sample":
        return replace(self, kept=self.kept[chosen])

    def population(self, fit: Fit) -> Population:
        return self.populations.get(fit, fit.population)

    def index(self, material: Material) -> np.ndarray:
        """The posterior draw behind each draw. All are used before any is used twice."""
        assert material.fit
        count = len(self.population(material.fit))
        stream = Stream(self, "population", 0, self.materials.index(material))
        return stream.draw(lambda rng: np.resize(rng.permutation(count), self.size))

    def choice(self, soil: Soil) -> np.ndarray:
        """Which of its fits a layer follows in each draw. Layers with the same fits choose alike."""
        if len(soil.loading) == 1:
            return np.zeros(len(self), dtype=int)
        stream = Stream(self, "population", 1, *map(self.materials.index, soil.loading))
        even = (stream.draw(lambda rng: rng.permutation(self.size)) + 0.5) / self.size
        return np.searchsorted(np.cumsum(soil.weights)[:-1], even)

    def deviates(self, soil: Soil) -> Values:
        """A standard normal number a draw for each uncertain property of a layer."""
        return {
            key: Stream(self, "inputs", soil.index, i).normal()
            for i, (key, condition) in enumerate(soil.properties.items())
            if condition.sd and "inputs" not in self.held
        }

    def field_factor(self, site: Site) -> np.ndarray:
        if not (factor := site.field_factor):
            return np.ones(len(self))
        deviation = factor.sd / factor.mean * ("field_factor" not in self.held)
        return factor.mean * lognormal(deviation, Stream(self, "field_factor").normal())


class Stream:
    """The random numbers of one source at one place, in the kept draws of a sample."""

    def __init__(self, sample: Sample, source: str, *place: int) -> None:
        self.sample, self.source, self.place, self.calls = sample, source, place, 0

    @cached_property
    def _rng(self) -> np.random.Generator:
        key = (Seeds._fields.index(self.source), *self.place)
        seed = getattr(self.sample.seeds, self.source)
        return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))

    def draw(self, make: Callable[[np.random.Generator], np.ndarray], *, normal: bool = False) -> np.ndarray:
        key, sample = Key(self.source, self.place, self.calls, normal), self.sample
        self.calls += 1
        values = sample.numbers[key] if key in sample.numbers else make(self._rng)
        if sample.record is not None:
            sample.record[key] = values
        return values.take(sample.kept, -1)

    def normal(self, *shape: int) -> np.ndarray:
        return self.draw(lambda rng: rng.standard_normal((*shape, self.sample.size)), normal=True)

    def standard_normal(self, shape: tuple[int, ...]) -> np.ndarray:
        """As a generator's, for a caller whose first axis is the draw."""
        return np.moveaxis(self.normal(*shape[1:]), -1, 0)


class _Field:
    """Standard normal fields, drawn from the top down, with the correlation exp(-2 distance / scale).

    Each plan position has its own stream and depends only on those before it, so the field under the
    first does not change with the others.
    """

    def __init__(self, streams: list[Stream], mixing: np.ndarray, count: int, scale: float | None) -> None:
        self.streams, self.mixing, self.count, self.scale = streams, mixing, count, scale
        self.depth: float | None = None
        self.state = self._fresh()

    def _fresh(self) -> np.ndarray:
        white = np.array([stream.normal(self.count) for stream in self.streams])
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
    """One fitted material through one layer, under the positions `xy`."""

    def __init__(self, sample: Sample, soil: Soil, material: Material, xy: np.ndarray) -> None:
        assert material.fit
        self.sample, self.material = sample, material
        self.population = sample.population(material.fit).take(sample.index(material))
        model, scales = self.population.model, soil.layer.fluctuation
        self.place = place = (soil.index, soil.every_material.index(material))
        mixing = np.ones((1, 1))
        if scales.horizontal:
            apart = np.linalg.norm(xy[:, None] - xy, axis=-1)
            mixing = np.linalg.cholesky(np.exp(-2 * apart / scales.horizontal) + 1e-12 * np.eye(len(xy)))
        streams = [Stream(sample, "scatter", *place, i + 1) for i in range(len(mixing))]
        self._scatter = _Field(streams, mixing, len(model.scattered), scales.vertical)
        self._size: np.ndarray | float = sample.scatter
        if model.heavy:
            shape = (len(model.scattered), sample.size)
            spread = Stream(sample, "scatter", *place, 0).draw(lambda rng: rng.chisquare(HEAVY_TAILS, shape))
            self._size = sample.scatter * np.sqrt(HEAVY_TAILS / spread)
        self._misfit = None
        if material.misfit and len(material.edges) and sample.misfit:
            stream = Stream(sample, "misfit", *place)
            self._misfit = _Field([stream], mixing, len(material.edges) + 1, scales.vertical)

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
        deviation = self.sample.misfit * self.population.values[str(self.material.misfit)] / np.sqrt(width)
        return lognormal(deviation, self._misfit.at(z)[:, 0])
