"""The layers of a site bound to their laws and fits, with all that can be refused before drawing."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np

from soilbayes.errors import InputError
from soilbayes.ground.materials import Material
from soilbayes.ground.site import Behaviour, Layer, Site
from soilbayes.laws.arrays import Values
from soilbayes.laws.curve import POSSIBLE, check_parameters, numbers
from soilbayes.laws.registry import get_law, register_module
from soilbayes.posterior.fit import Fit, load

type Weigh = Callable[[Sequence[Fit], int], np.ndarray]

# Conditions that the stress history supplies: the increment ratio, and the stress of unloading.
RATIO, PEAK = "K", "sigma_u"
START = "sigma1_start"
# Where new fill starts, in kPa, on a line that has no value at zero stress, unless tests began lower.
SEATING = 10.0


@dataclass
class Soil:
    """A layer. It follows one of `loading` in each draw, by `weights`; no strain arises below `start`."""

    index: int
    layer: Layer
    top: float
    bottom: float
    loading: list[Material]
    weights: np.ndarray
    unloading: Material | None
    start: float = 0.0
    # The lines that may swell under load in some draw, and so must be searched for a turning point.
    turning: set[Material] = field(default_factory=set)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def materials(self) -> list[Material]:
        return [*self.loading, *([self.unloading] if self.unloading else [])]

    def given(self, z: np.ndarray, deviates: Values | None = None) -> Values:
        """The layer's conditions at the depths `z`, as (depth, 1, draw); `deviates` are standard normal."""
        values: Values = {}
        for name, condition in self.layer.given.items():
            value = condition.mean[0]
            if len(condition.mean) > 1:
                value = np.interp(z, condition.knots(self.top, self.bottom), condition.mean)[:, None, None]
            if deviates and name in deviates:
                value = np.clip(value + condition.sd * deviates[name], *POSSIBLE.get(name, (None, None)))
            values[name] = value
        return {name: value for name, value in values.items() if name != START}

    def typical(self, material: Material, z: np.ndarray, conditions: Values) -> Values:
        """The parameters of the typical soil: a central posterior draw, mean conditions and no scatter."""
        return material.typical_parameters(self.given_to(material, self.given(z) | conditions))

    def given_to(self, material: Material, given: Values) -> Values:
        """What `material` is told: not what only the layer's other lines need, but what they infer."""
        others = {name for other in self.materials for name in other.needs} - set(material.needs)
        if material.fit and set(material.needs) - set(given):
            others -= set(material.fit.model.tested.covariates)
        if material is self.unloading:
            first = self.loading[0]
            if first.fit and set(material.needs) & set(first.needs) - set(given):
                given = first.conditions(self.given_to(first, given | self.stand_ins(first)))[0] | given
            known = (*material.needs, *(material.fit.model.tested.covariates if material.fit else ()))
            others = set(given) - set(known)
        return {name: value for name, value in given.items() if name not in others}

    def stand_ins(self, material: Material) -> Values:
        """Mid-range values of the conditions that the stress history will supply."""
        name, usual = (PEAK, 100.0) if material is self.unloading else (RATIO, 0.5)
        if name not in material.needs or name in self.layer.given:
            return {}
        return {name: float(np.mean(material.span(name) or usual))}


@contextmanager
def _at(site: Site, key: str) -> Iterator[None]:
    """Put the file and the key before any complaint, and word its remedy for a site file."""
    try:
        yield
    except InputError as error:
        text = re.sub(r"--given (\w+)=VALUE", r"given = { \1 = VALUE }", str(error))
        raise InputError(f"{site.source}: {key}: {text}") from None


def bind(site: Site, seed: int, weigh: Weigh | None) -> list[Soil]:
    """Load every fit once. Layers that name the same fit get the same `Material`."""
    seen: dict[object, Material] = {}
    stacked: dict[tuple[Material, ...], np.ndarray] = {}
    soils = []
    for i, layer in enumerate(site.layer):
        key = f"layer[{i + 1}]"
        loading = _materials(site, layer, key, "loading", seen)
        weights = np.array(layer.weights or [1.0])
        if len(loading) > len(weights):
            with _at(site, f"{key}.fit"):
                if weigh is None:
                    raise InputError("give weights for these fits.")
                if tuple(loading) not in stacked:
                    stacked[tuple(loading)] = weigh([each.fit for each in loading if each.fit], seed)
            weights = np.asarray(stacked[tuple(loading)], dtype=float)
        back = None
        if layer.unloading:
            back = _materials(site, layer.unloading, f"{key}.unloading", "unloading", seen)[0]
        soil = Soil(i, layer, site.tops[i], site.tops[i + 1], loading, weights / weights.sum(), back)
        _check_lines(site, key, soil)
        _describe(soil)
        soils.append(soil)
    return soils


def _materials(
    site: Site, section: Behaviour, key: str, branch: str, seen: dict[object, Material]
) -> list[Material]:
    with _at(site, f"{key}.module"):
        if module := section.module:
            register_module(str(site.folder / module) if module.endswith(".py") else module)
    with _at(site, f"{key}.{'law' if section.law else 'fit'}"):
        found = [_fitted(site, fit, seen) for fit in section.fit or ()]
        laws = [each.law for each in found] or [get_law(str(section.law))]
        for law in laws:
            if law.drive != "sigma1" or "eps1" not in law.outputs:
                kind = "describes triaxial shear" if not law.by_stress else "gives no strain"
                raise InputError(
                    f"the law '{law.name}' {kind}, and a layer needs vertical strain against vertical "
                    "stress. Use a compression law: one that `soilbayes laws` reads at sigma1."
                )
            if law.branch != branch:
                raise InputError(
                    f"the law '{law.name}' describes {law.branch}, not {branch}. Give a layer its line of "
                    "first loading, and put its unloading line under the key unloading."
                )
    with _at(site, f"{key}.parameters"):
        return found or [Material(laws[0], known=check_parameters(laws[0], section.parameters or {}))]


def _fitted(site: Site, entry: Fit | str, seen: dict[object, Material]) -> Material:
    name = entry if isinstance(entry, Fit) else site.folder / entry
    if name not in seen:
        fit = load(name)
        # A copy of a fit is the same fit, and must share its draws.
        content = (fit.model.law.name, *(x.tobytes() for x in fit.population.values.values()))
        seen[name] = seen.setdefault(content, Material(fit.model.law, fit))
    return seen[name]


def _check_lines(site: Site, key: str, soil: Soil) -> None:
    """Try each line on the typical soil, and note where it needs care."""
    layer = soil.layer
    if PEAK in layer.given:
        raise InputError(
            f"{site.source}: {key}.given: {PEAK} follows from the stages and preload. Remove it."
        )
    knots = [x for condition in layer.given.values() for x in condition.knots(soil.top, soil.bottom)]
    given = soil.given(np.clip([soil.top, soil.bottom, *knots], soil.top, soil.bottom))
    singular = []
    for material in soil.materials:
        with _at(site, f"{key}.given"):
            told = soil.given_to(material, given | soil.stand_ins(material))
            soil.warnings += material.conditions(told)[1] + _wide_conditions(layer, material)
            parameters = material.typical_parameters(told)
            strain = material.strain(parameters, np.array(100.0))
        if not np.isfinite(strain).all():
            where, advice = (
                ("given", "Keep nearer the tested range")
                if material.fit
                else ("parameters", "Check for a zero")
            )
            raise InputError(
                f"{site.source}: {key}.{where}: the law '{material.law.name}' has no value here. {advice}."
            )
        if material.may_turn(told):
            soil.turning.add(material)
        if material.law.singular_at_zero(parameters) and (material is not soil.unloading or layer.preload):
            singular.append(min(parameters.get("sigma_seat", SEATING), SEATING))
    with _at(site, f"{key}.given"):
        _set_start(soil, singular)


def _wide_conditions(layer: Layer, material: Material) -> list[str]:
    warnings = []
    for name, condition in layer.given.items():
        span, reach = material.span(name), 1.645 * condition.sd
        if not (reach and span and name in material.needs):
            continue
        if min(condition.mean) - reach < span[0] or max(condition.mean) + reach > span[1]:
            warnings.append(
                f"Over 5 % of the draws of {name} lie outside the tested range, {span[0]:.3g} to "
                f"{span[1]:.3g}, where the links are extrapolated."
            )
    return warnings


def _set_start(soil: Soil, singular: list[float]) -> None:
    """`singular` has the seating stress of each line that has no value at zero stress."""
    layer = soil.layer
    if START in layer.given:
        if layer.given[START].sd or len(layer.given[START].mean) > 1:
            raise InputError(f"{START} takes one number.")
        soil.start = float(numbers(START, layer.given[START].mean[0]))
        if singular and layer.placed and not soil.start:
            raise InputError(f"the law has no value at zero stress. Give {START} above zero.")
    elif singular and layer.placed:
        soil.start = float(max(singular))
        soil.notes.append(
            f"Its law has no value at zero stress, so the fill's strain is counted from {soil.start:g} kPa; "
            f"set {START} under given to change that."
        )


def _describe(soil: Soil) -> None:
    if len(soil.loading) > 1:
        parts = (f"{m.fit.label} {w:.0%}" for m, w in zip(soil.loading, soil.weights, strict=True) if m.fit)
        soil.notes.append(f"Its fits are mixed as {', '.join(parts)}.")
    for material in soil.materials:
        fit = material.fit
        if not fit:
            soil.notes.append(f"The parameters of '{material.law.name}' are taken as exact.")
            continue
        if not material.span(material.law.drive):
            soil.notes.append(f"The fit {fit.label} does not record the stresses that were tested.")
        if fit.model.channels and not material.misfit:
            soil.warnings.append(f'The misfit of {fit.label} is left out: it is not of the form "walk".')
        if "isotropic" in fit.model.tested.covariates.get("test_type", ()):
            soil.warnings.append(
                f"The fit {fit.label} is to isotropic tests. Their volumetric strain at p stands in for "
                "vertical strain at that vertical stress, which can be far off."
            )
    if soil.layer.fluctuation.model_fields_set and not any(each.fit for each in soil.materials):
        soil.warnings.append("Its parameters are fixed, so fluctuation changes nothing.")
