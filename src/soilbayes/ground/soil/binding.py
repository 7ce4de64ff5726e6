"""The layers of a site bound to their laws and fits, with all that can be refused before drawing."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from soilbayes.cautions import Caution, Weight, note, warning
from soilbayes.errors import InputError
from soilbayes.ground.site import Site
from soilbayes.ground.site.layers import Behaviour, Layer
from soilbayes.ground.site.values import DEPTH, IN_SITU, PEAK, START
from soilbayes.ground.soil.layers import Soil
from soilbayes.ground.soil.materials import Material
from soilbayes.laws.curve import check_parameters, numbers
from soilbayes.laws.registry import get_law, register_module
from soilbayes.posterior.fit import Fit, load
from soilbayes.posterior.views import view

type Weigh = Callable[[Sequence[Fit], int], np.ndarray]

# Where new fill starts, in kPa, on a line that has no value at zero stress, unless tests began lower.
SEATING = 10.0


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
        soil = Soil(site, i, loading, weights / weights.sum(), back, _rates(site, layer, key, seen))
        _check_memory(site, key, soil)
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
        if found:
            return found
        stated = section.parameters or {}
        # The layer's own preconsolidation takes the place of the law's.
        replaced = isinstance(section, Layer) and (section.ocr or section.preload) and laws[0].yield_stress
        for end in (max, min):
            values = {name: end(condition.mean) for name, condition in stated.items()}
            known = check_parameters(laws[0], ({replaced: 1.0} if replaced else {}) | values)
        for name in set(stated) & set(laws[0].constants):
            if stated[name].sd or len(stated[name].mean) > 1:
                raise InputError(f"{name} is a constant of the law, and takes one number.")
        return [Material(laws[0], known=known)]


def _rates(site: Site, layer: Layer, key: str, seen: dict[object, Material]) -> dict[str, Material]:
    rates = {}
    for name, rate in (("cv", layer.cv), ("C_alpha", layer.C_alpha)):
        if rate and rate.fit:
            with _at(site, f"{key}.{name}.fit"):
                rates[name] = material = _fitted(site, rate.fit, seen)
                assert material.fit
                if name not in (material.fit.model.channels or material.law.outputs):
                    raise InputError(
                        f"the fit {material.fit.label} gives no {name}. Fit the model 'consolidation' to "
                        "tests that have it, or give a number."
                    )
    return rates


def _fitted(site: Site, entry: Fit | str, seen: dict[object, Material]) -> Material:
    name = entry if isinstance(entry, Fit) else site.folder / entry
    if name not in seen:
        fit = view(load(name), "oedometer")
        # A copy of a fit is the same fit, and must share its draws.
        content = (fit.model.law.name, *(x.tobytes() for x in fit.population.values.values()))
        seen[name] = seen.setdefault(content, Material(fit.model.law, fit))
    return seen[name]


def _check_memory(site: Site, key: str, soil: Soil) -> None:
    layer, place = soil.layer, f"{site.source}: {key}"
    if not layer.placed and soil.initial(np.linspace(soil.top, soil.bottom, 9)[1:]).min() <= 0:
        raise InputError(
            f"{place}: the water pressure lifts it before the works. Check head and the unit weights."
        )
    if layer.is_preloaded and not soil.rebounds:
        raise InputError(
            f"{place}.{'preload' if layer.preload else 'ocr'}: preloaded soil reloads along its unloading "
            "line. "
            'Add unloading = { fit = "..." }, or a law and its parameters there; or use preconsolidated.'
        )
    if soil.unloading and all(material.law.memory for material in soil.loading):
        raise InputError(f"{place}.unloading: the law '{soil.loading[0].law.name}' has its own. Remove it.")
    if layer.C_alpha and any(material.law.incremental for material in soil.loading):
        raise InputError(f"{place}.C_alpha: creep needs a virgin line. Use the law 'isotache'.")


def _check_lines(site: Site, key: str, soil: Soil) -> None:
    """Try each line on the typical soil, and note where it needs care."""
    layer = soil.layer
    if PEAK in layer.given:
        raise InputError(
            f"{site.source}: {key}.given: {PEAK} follows from the stages and preload. Remove it."
        )
    z = np.clip([soil.top, soil.bottom, *soil.knots], soil.top, soil.bottom)
    given, singular = soil.given(z), []
    for material in soil.every_material:
        with _at(site, f"{key}.given"):
            told = soil.given_to(material, given | soil.stand_ins(material))
            for caution in material.conditions(told)[1] + _wide_conditions(layer, material):
                if caution.code == "unused" and any(caution.subject in x.needs for x in soil.every_material):
                    continue
                if material.fit and material not in soil.materials:
                    caution = caution.reworded(f"For {material.fit.label}, {caution}")
                if caution.subject not in (DEPTH, IN_SITU):
                    soil.cautions.append(caution)
                elif caution.subject in material.needs:
                    # Samples never come from the very top and base of a layer.
                    soil.cautions.append(caution._replace(weight=Weight.NOTE))
            if material not in soil.materials:
                continue
            parameters = material.typical_parameters(told) | soil.own(material, z)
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
        if material.may_turn(told) or any(
            condition.sd and name.endswith(f"parameters.{parameter.name}")
            for name, condition in soil.properties.items()
            for parameter in material.law.parameters
            if parameter.scale == "natural"
        ):
            soil.turning.add(material)
        if material.law.singular_at_zero(parameters | {START: SEATING}) and (
            material is not soil.unloading or layer.is_preloaded
        ):
            singular.append(min(parameters.get("sigma_seat", SEATING), SEATING))
    with _at(site, f"{key}.given"):
        _set_start(soil, singular)


def _wide_conditions(layer: Layer, material: Material) -> list[Caution]:
    cautions = []
    for name, condition in layer.given.items():
        span, reach = material.span(name), 1.645 * condition.sd
        if not (reach and span and name in material.needs):
            continue
        if min(condition.mean) - reach < span[0] or max(condition.mean) + reach > span[1]:
            sentence = (
                f"Over 5 % of the draws of {name} lie outside the tested range, {span[0]:.3g} to "
                f"{span[1]:.3g}, where the links are extrapolated."
            )
            cautions.append(note("wide-condition", sentence, name))
    return cautions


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
        stated = (soil.layer.unloading if material is soil.unloading else soil.layer) or soil.layer
        name = material.law.yield_stress
        if name and (soil.layer.ocr or soil.layer.preload) and (fit or name in (stated.parameters or ())):
            soil.notes.append(f"Its ocr and preload take the place of the law's {name}.")
        elif fit and name and soil.layer.C_alpha:
            soil.notes.append(
                f"Creep needs a sharp yield, so just below {name} it is stiffer than its tests."
            )
        if not fit:
            if not any(condition.sd for condition in (stated.parameters or {}).values()):
                soil.notes.append(f"The parameters of '{material.law.name}' are taken as exact.")
            continue
        if not material.span(material.law.drive):
            soil.notes.append(f"The fit {fit.label} does not record the stresses that were tested.")
        if fit.model.channels and not material.misfit:
            sentence = f'The misfit of {fit.label} is left out: it is not of the form "walk".'
            soil.cautions.append(warning("misfit-left-out", sentence))
        if "isotropic" in fit.model.tested.covariates.get("test_type", ()):
            sentence = (
                f"The fit {fit.label} is to isotropic tests. Their volumetric strain at p stands in for "
                "vertical strain at that vertical stress, which can be far off."
            )
            soil.cautions.append(warning("isotropic-tests", sentence))
    if soil.layer.fits and not soil.layer.fluctuation:
        soil.notes.append(
            f"Its scatter is taken to fluctuate over {soil.fluctuation.vertical:g} m in depth and "
            f"{soil.fluctuation.horizontal:g} m in plan, by default; fluctuation changes that."
        )
    if soil.fluctuates and np.diff(soil.slabs)[0] > soil.fluctuation.vertical:
        soil.notes.append(
            "The scale of fluctuation is finer than the cells follow; the band errs on the wide side."
        )
