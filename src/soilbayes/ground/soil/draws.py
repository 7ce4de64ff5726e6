"""The random numbers of a site, which can be drawn again, or replaced by those of an update."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from soilbayes.ground.site import Site
from soilbayes.ground.site.values import lognormal
from soilbayes.ground.soil.layers import Soil
from soilbayes.ground.soil.materials import Material
from soilbayes.posterior.fit import Fit
from soilbayes.posterior.population import Population

# Ground under a plate has a longer tail than one cv gives. These are the median, and the deviation of the
# logarithm, of the late part over the rest and of its time constant. docs/monitoring.md has the evidence.
LATE_ODDS, LATE_DAYS = (0.2, 1.2), (250.0, 1.0)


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
    moves the draws. If there is a `record`, every array that is asked for is put in it. `materials` are
    the site's fits, whose order names their streams.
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

    @cached_property
    def is_whole(self) -> bool:
        return np.array_equal(self.kept, np.arange(self.size))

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

    def delay(self) -> tuple[np.ndarray, np.ndarray]:
        """The share of the settlement that comes late, and the days that it takes."""
        odds, days = (
            median * np.exp(deviation * Stream(self, "population", 2, i).normal())
            for i, (median, deviation) in enumerate((LATE_ODDS, LATE_DAYS))
        )
        return odds / (1 + odds), days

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
        return np.random.default_rng(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=key)))

    def draw(self, make: Callable[[np.random.Generator], np.ndarray], *, normal: bool = False) -> np.ndarray:
        key, sample = Key(self.source, self.place, self.calls, normal), self.sample
        self.calls += 1
        values = sample.numbers[key] if key in sample.numbers else make(self._rng)
        if sample.record is not None:
            sample.record[key] = values
        return values if sample.is_whole else values.take(sample.kept, -1)

    def normal(self) -> np.ndarray:
        return self.draw(lambda rng: rng.standard_normal(self.sample.size), normal=True)
