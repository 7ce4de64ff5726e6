"""A site's settlement as the target of a sensitivity study."""

from collections.abc import Collection, Sequence
from functools import cache

import numpy as np

from soilbayes.assess.refits import seed_for
from soilbayes.cautions import remark
from soilbayes.errors import InputError
from soilbayes.ground.calculation import Ground
from soilbayes.ground.caveats.lines import caveats
from soilbayes.ground.draws import Seeds
from soilbayes.ground.site import Site, SiteLike
from soilbayes.posterior.population import Population
from soilbayes.prediction import stacking_weights
from soilbayes.sensitivity.targets import DRAWS, Target, sources_of


def settlement(site: SiteLike, scheduler: str | None, seed: int) -> Target:
    """The final settlement of the site's first point. The choice among stacked fits counts as population."""
    ground = Ground(site, seed=seed, weigh=lambda fits, seed: stacking_weights(fits, seed, scheduler))
    site = ground.site
    if not ground.is_uncertain:
        raise InputError(
            f"{site.source}: nothing in the site is uncertain, so there is nothing to split. "
            "Give a layer a fit, or one of its conditions an sd."
        )
    sources = sources_of(ground.fits, ("misfit",))
    if any(condition.sd for layer in site.layer for condition in layer.given.values()):
        sources += ("inputs",)
    if site.field_factor and site.field_factor.sd:
        sources += ("field_factor",)

    @cache
    def ground_with(held: frozenset[str]) -> Ground:
        return Ground(_held(ground, held)) if held else ground

    def outcome(populations: Sequence[Population], on: Collection[str], repeats: int) -> np.ndarray:
        used = ground_with(frozenset(sources).difference(on, ("scatter", "misfit")))
        size = len(populations[0]) if populations else DRAWS
        # The site shuffles each fit's draws. They are handed over so that this puts them back in order.
        sample = used.sample(Seeds(population=seed), size)
        fitted = [(material.fit, sample.index(material)) for material in used.materials if material.fit]
        ordered = {fit: one.take(np.argsort(at)) for (fit, at), one in zip(fitted, populations, strict=True)}
        switches = {name: float(name in on) for name in ("scatter", "misfit")}
        seeds = [
            Seeds(*[seed_for(seed, i)] * len(Seeds._fields))._replace(population=seed) for i in range(repeats)
        ]
        return np.stack(
            [used.draws(one, size, populations=ordered, **switches).settlement for one in seeds], 1
        )

    warnings = caveats(ground).warnings
    if site.measurement:
        warnings.append(
            remark(
                "before-update",
                "The site's field measurements are not applied: this is the settlement before them.",
            )
        )
    wording = f"the settlement at {site.point[0].name}"
    return Target("settlement", wording, ground.fits, sources, outcome, repeats=4, warnings=warnings)


def _held(ground: Ground, held: frozenset[str]) -> Site:
    """The site with the `held` sources at their means, and its stacking weights written in."""
    site, layers = ground.site, []
    for layer, soil in zip(site.layer, ground.soils, strict=True):
        exact = {name: condition.model_copy(update={"sd": 0.0}) for name, condition in layer.given.items()}
        given = exact if "inputs" in held else layer.given
        layers.append(layer.model_copy(update={"given": given, "weights": soil.weights.tolist()}))
    factor = site.field_factor
    if factor and "field_factor" in held:
        factor = factor.model_copy(update={"sd": 0.0})
    return site.model_copy(update={"layer": layers, "field_factor": factor})
