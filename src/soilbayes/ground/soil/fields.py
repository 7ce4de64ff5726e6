"""Each stratum's random fields: the scatter and misfit of its fits, and its stated deviations.

A field depends on the stratum, the depth and the position alone. So its draws stay the same if a layer is cut
in two, or the points are listed in another order. Arrays broadcast to (depth, position, draw).
"""

import zlib

import numpy as np

from soilbayes.ground.site.layers import Fluctuation
from soilbayes.ground.site.values import lognormal
from soilbayes.ground.soil.draws import Sample, Stream
from soilbayes.ground.soil.layers import Soil
from soilbayes.ground.soil.materials import FINEST_STEP, Material
from soilbayes.laws.arrays import Values
from soilbayes.model.hierarchy import HEAVY_TAILS
from soilbayes.posterior.population import Population

EVEN = Fluctuation(vertical=np.inf, horizontal=np.inf)


class _Field:
    """Standard normal numbers with the correlation exp(-2 distance / scale), drawn from the top down.

    `mixing` makes the positions' numbers from those of one stream each. The slabs are so correlated that
    their mean over a long depth has the variance of the smooth field's.
    """

    def __init__(self, streams: list[Stream], mixing: np.ndarray, slabs: np.ndarray, scale: float) -> None:
        self.streams, self.mixing, self.slabs = streams, mixing, slabs
        self.carry = max(1 - 2 / (1 + scale / (slabs[1] - slabs[0])), 0.0)
        self.states = {0: self._fresh()}

    def _fresh(self) -> np.ndarray:
        if self.mixing.size == 1:
            return self.streams[0].normal()[None]
        return self.mixing @ np.array([stream.normal() for stream in self.streams])

    def at(self, z: np.ndarray) -> np.ndarray | None:
        """None if it has been drawn past these depths. An axis without variation has length one."""
        wanted = np.searchsorted(self.slabs[1:-1], z)
        if wanted[0] < min(self.states):
            return None
        for slab in range(max(self.states), wanted[-1]):
            self.states[slab + 1] = (
                self.carry * self.states[slab] + np.sqrt(1 - self.carry**2) * self._fresh()
            )
        self.states = {slab: x for slab, x in self.states.items() if slab >= wanted[0]}
        return (
            self.states[wanted[0]][None]
            if wanted[0] == wanted[-1]
            else np.array([self.states[x] for x in wanted])
        )


class Fields:
    """The fields of a `sample` under the positions `xy`, which are among the site's points."""

    def __init__(self, sample: Sample, points: np.ndarray, xy: np.ndarray) -> None:
        self.sample, self.points, self.xy = sample, points, xy
        self._fields: dict[tuple[object, ...], _Field] = {}
        self._mixings: dict[float, np.ndarray] = {}
        self._populations: dict[Material, Population] = {}
        self._tails: dict[tuple[int, Material], np.ndarray] = {}

    def _mixing(self, scale: float) -> np.ndarray:
        """The points are taken from the origin outwards. Each depends only on those before it."""
        if scale not in self._mixings:
            places = sorted(set(map(tuple, self.points)), key=lambda xy: (np.hypot(*xy), xy))
            rows = [places.index(tuple(each)) for each in self.xy] if np.isfinite(scale) else [0]
            xy = np.array(places[: max(rows) + 1])
            correlation = np.exp(-2 * np.linalg.norm(xy[:, None] - xy, axis=-1) / scale)
            root = np.linalg.cholesky(correlation + 1e-12 * np.eye(len(xy)))
            self._mixings[scale] = root[rows if len(set(rows)) > 1 else rows[:1]]
        return self._mixings[scale]

    def normal(self, soil: Soil, z: np.ndarray, scales: Fluctuation, source: str, *place: int) -> np.ndarray:
        key = (source, soil.stratum, *place)
        if key not in self._fields or (found := self._fields[key].at(z)) is None:
            mixing = self._mixing(scales.horizontal)
            streams = [Stream(self.sample, source, soil.stratum, *place, i) for i in range(mixing.shape[1])]
            slabs = soil.slabs if np.isfinite(scales.vertical) else soil.slabs[[0, -1]]
            self._fields[key] = _Field(streams, mixing, slabs, scales.vertical)
            return self.normal(soil, z, scales, source, *place)
        return found

    def deviates(self, soil: Soil, z: np.ndarray) -> Values:
        """For each sd. It is doubt about the mean, unless the layer gives a fluctuation."""
        return {
            key: self.normal(soil, z, soil.layer.fluctuation or EVEN, "inputs", zlib.crc32(key.encode()))
            for key, condition in soil.properties.items()
            if condition.sd and "inputs" not in self.sample.held
        }

    def population(self, material: Material) -> Population:
        assert material.fit
        if material not in self._populations:
            self._populations[material] = self.sample.population(material.fit).take(
                self.sample.index(material)
            )
        return self._populations[material]

    def scatter(self, soil: Soil, material: Material, z: np.ndarray) -> np.ndarray:
        """The specimen effects, standardised: (depth, position, draw, scattered parameter)."""
        sample, model, own = (
            self.sample,
            self.population(material).model,
            self.sample.materials.index(material),
        )
        count = len(model.scattered)
        if (key := (soil.stratum, material)) not in self._tails:
            chi_squared = np.full((count, 1), float(HEAVY_TAILS))
            if model.heavy:
                stream = Stream(sample, "scatter", soil.stratum, own)
                chi_squared = stream.draw(lambda rng: rng.chisquare(HEAVY_TAILS, (count, sample.size)))
            self._tails[key] = sample.scatter * np.sqrt(HEAVY_TAILS / chi_squared)
        effects = [
            x * self.normal(soil, z, soil.fluctuation, "scatter", own, i)
            for i, x in enumerate(self._tails[key])
        ]
        return np.moveaxis(np.array(effects), 0, -1) if effects else np.zeros((1, 1, len(sample), 0))

    def misfit(self, soil: Soil, material: Material, z: np.ndarray, cell: int) -> np.ndarray:
        """A factor on the strain in one cell of stress: white noise on the compliance, averaged over it."""
        width = max(np.log(material.edges[1] / material.edges[0]), FINEST_STEP)
        deviation = (
            self.sample.misfit * self.population(material).values[str(material.misfit)] / np.sqrt(width)
        )
        own = self.sample.materials.index(material)
        return lognormal(deviation, self.normal(soil, z, soil.fluctuation, "misfit", own, cell))
