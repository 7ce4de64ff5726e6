"""A layer with its laws and fits, and its properties at any depth, as (depth, position, draw)."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from soilbayes.cautions import Caution
from soilbayes.ground.column.stresses import own_weight
from soilbayes.ground.site import Site
from soilbayes.ground.site.layers import Fluctuation, Layer
from soilbayes.ground.site.values import DEPTH, IN_SITU, PEAK, RATIO, START, Condition, lognormal
from soilbayes.ground.soil.materials import OWN_YIELD, Material
from soilbayes.laws.arrays import Values
from soilbayes.laws.curve import POSSIBLE
from soilbayes.posterior.like import tested_range

# A soil counts as clay or peat if it strains this much per log cycle of stress, from 100 to 200 kPa.
SOFT = 0.05
# A stratum's random field is constant in slabs: two in its scale of fluctuation, within these numbers.
FEWEST_SLABS, MOST_SLABS = 8, 80


@dataclass
class Soil:
    """A layer. It follows one of `loading` in each draw, by `weights`; no strain arises below `start`."""

    site: Site
    index: int
    loading: list[Material]
    weights: np.ndarray
    unloading: Material | None
    # The fits that give cv and C_alpha, by those names.
    rates: dict[str, Material]
    start: float = 0.0
    # The lines that may swell under load in some draw, and so must be searched for a turning point.
    turning: set[Material] = field(default_factory=set)
    # For each line of first loading: whether it is one power of stress, and whether its rebound remembers.
    shapes: dict[Material, tuple[bool, bool]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    cautions: list[Caution] = field(default_factory=list)

    def __post_init__(self) -> None:
        site = self.site
        self.layer: Layer = site.layer[self.index]
        self.top, self.bottom = site.tops[self.index : self.index + 2]
        self.stratum = site.strata[self.index]
        self.fluctuation = self.layer.fluctuation or Fluctuation()
        self._initial: dict[bytes, np.ndarray] = {}

    @property
    def fluctuates(self) -> bool:
        """Whether it has a random field: the scatter of a fit, or an sd with a stated fluctuation."""
        stated = self.layer.fluctuation and any(condition.sd for condition in self.properties.values())
        return bool(stated or self.layer.fits)

    @cached_property
    def slabs(self) -> np.ndarray:
        """The depths that cut the whole stratum into slabs, however it is cut into layers."""
        layers = np.flatnonzero(np.equal(self.site.strata, self.stratum))
        top, base = self.site.tops[[layers[0], layers[-1] + 1]]
        count = np.clip(
            np.ceil(2 * (base - top) / self.fluctuation.vertical - 1e-6), FEWEST_SLABS, MOST_SLABS
        )
        return np.linspace(top, base, int(count) + 1 if np.isfinite(self.fluctuation.vertical) else 2)

    @property
    def usual(self) -> Material:
        """The line of first loading that has the greatest weight."""
        return self.loading[int(self.weights.argmax())]

    @property
    def materials(self) -> list[Material]:
        """The stress-strain lines."""
        return [*self.loading, *([self.unloading] if self.unloading else [])]

    @property
    def every_material(self) -> list[Material]:
        return [*self.materials, *self.rates.values()]

    @cached_property
    def properties(self) -> dict[str, Condition]:
        return self.layer.properties

    @property
    def knots(self) -> list[float]:
        """The depths at which a profile bends."""
        return [x for condition in self.properties.values() for x in condition.knots(self.top, self.bottom)]

    @property
    def follows_ratio(self) -> bool:
        """Whether a line of first loading takes its K from the loads."""
        return any(self.stand_ins(line) for line in self.loading)

    @property
    def rebounds(self) -> bool:
        return bool(self.unloading) or all(material.law.memory for material in self.loading)

    @cached_property
    def is_clay(self) -> bool:
        """Whether it is said to be slow or undrained, or else is as soft as only clay and peat are."""
        if self.layer.consolidates or self.layer.su or self.layer.phi:
            return bool(self.layer.consolidates or self.layer.su)
        line = self.usual
        parameters = self.typical(line, np.array([(self.top + self.bottom) / 2]), self.stand_ins(line))
        rise = line.strain(parameters, np.array(200.0)) - line.strain(parameters, np.array(100.0))
        return bool(np.mean(rise) > SOFT * np.log10(2))

    def initial(self, z: np.ndarray) -> np.ndarray:
        """The effective stress before the works: (depth, 1, 1)."""
        if (key := z.tobytes()) not in self._initial:
            inside = np.clip(z, self.top + 1e-9, self.bottom)
            self._initial[key] = own_weight(self.site, inside)[0, :, None, None]
        return self._initial[key]

    def value(self, key: str, z: np.ndarray, deviates: Values | None, least: float | None = None) -> Any:
        """A property at the depths `z`: normal, or lognormal above `least`."""
        condition = self.properties[key]
        value = condition.mean[0]
        if len(condition.mean) > 1:
            value = np.interp(z, condition.knots(self.top, self.bottom), condition.mean)[:, None, None]
        if not deviates or key not in deviates:
            return value
        if least is None:
            return value + condition.sd * deviates[key]
        return least + (value - least) * lognormal(
            condition.sd / np.maximum(value - least, 1e-30), deviates[key]
        )

    def given(self, z: np.ndarray, deviates: Values | None = None) -> Values:
        """The layer's conditions at the depths `z`; `deviates` are standard normal."""
        values: Values = {}
        if any(DEPTH in material.needs for material in self.every_material):
            values[DEPTH] = np.maximum(z - self.site.ground_level, 0.05)[:, None, None]
        if any(IN_SITU in material.needs for material in self.every_material):
            values[IN_SITU] = np.maximum(self.initial(z), 1.0)
        if self.layer.stratum and any(x.fit.model.between for x in self.every_material if x.fit):
            values["stratum"] = self.layer.stratum
        for name in (name for name in self.layer.given if name != START):
            values[name] = self.value(f"given.{name}", z, deviates)
            if deviates and f"given.{name}" in deviates:
                values[name] = np.clip(values[name], *POSSIBLE.get(name, (None, None)))
        return values

    def keeps_yield(self, material: Material) -> bool:
        """Whether the law keeps its own, gradual yield. Creep needs a sharp one."""
        layer, law = self.layer, material.law
        own = law.incremental or (material.fit and not layer.C_alpha)
        return bool(law.yield_stress and own and not (layer.ocr or layer.preload))

    def own(self, material: Material, z: np.ndarray, deviates: Values | None = None) -> Values:
        """What the layer adds to a material's parameters: those given by hand, and where a state starts."""
        values = (
            {START: np.maximum(self.initial(z), max(self.start, 1e-3))} if material.law.incremental else {}
        )
        values |= (
            {OWN_YIELD: np.ones((1, 1, 1))} if material.law.incremental and self.keeps_yield(material) else {}
        )
        prefix = "unloading.parameters." if material is self.unloading else "parameters."
        for parameter in material.law.parameters:
            if (key := prefix + parameter.name) in self.properties:
                least = parameter.lower if np.isfinite(parameter.lower) else None
                values[parameter.name] = np.minimum(self.value(key, z, deviates, least), parameter.upper)
        return values

    def typical(self, material: Material, z: np.ndarray, conditions: Values) -> Values:
        """The parameters of the typical soil: a central posterior draw, mean conditions and no scatter."""
        told = self.given_to(material, self.given(z) | conditions)
        return material.typical_parameters(told) | self.own(material, z)

    def past(
        self, material: Material, z: np.ndarray, parameters: Values, deviates: Values | None
    ) -> np.ndarray:
        """The greatest stress before the works: as `ocr` and `preload` say, or else as the law does."""
        layer, stress = self.layer, self.initial(z)
        if layer.ocr:
            stress = stress * np.maximum(self.value("ocr", z, deviates), 1.0)
        if layer.preload:
            stress = stress + np.maximum(self.value("preload", z, deviates), 0.0)
        if material.yield_stress and not (layer.ocr or layer.preload):
            stress = np.maximum(stress, parameters[material.yield_stress])
        return np.maximum(stress, self.start)

    def typical_past(self, z: np.ndarray, material: Material | None = None) -> np.ndarray:
        line = material or self.usual
        return self.past(
            line, z, self.typical(line, z, self.stand_ins(line)) if line.yield_stress else {}, None
        )

    def tested(self, material: Material) -> tuple[float, float] | None:
        """The stresses that a soil like this one was tested to."""
        if not (material.fit and material.span(material.law.drive)):
            return None
        given = self.given_to(
            material, self.given(np.array([(self.top + self.bottom) / 2])) | self.stand_ins(material)
        )
        return tested_range(material.fit, material.conditions(given)[0])

    def given_to(self, material: Material, given: Values) -> Values:
        """What `material` is told: not what only the layer's other lines need, but what they infer."""
        others = {name for other in self.every_material for name in other.needs} - set(material.needs)
        if material.fit and set(material.needs) - set(given):
            others -= set(material.fit.model.tested.covariates)
        if material not in self.loading:
            first = self.loading[0]
            if first.fit and set(material.needs) & set(first.needs) - set(given):
                given = first.conditions(self.given_to(first, given | self.stand_ins(first)))[0] | given
            known = (
                *material.needs,
                "stratum",
                *(material.fit.model.tested.covariates if material.fit else ()),
            )
            others = set(given) - set(known)
        return {name: value for name, value in given.items() if name not in others}

    def stand_ins(self, material: Material) -> Values:
        """Mid-range values of the conditions that the stress history will supply."""
        name, usual = (PEAK, 100.0) if material is self.unloading else (RATIO, 0.5)
        if name not in material.needs or name in self.layer.given:
            return {}
        return {name: float(np.mean(material.span(name) or usual))}
