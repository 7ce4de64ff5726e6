"""A site's settlement as the target of a sensitivity study."""

from collections.abc import Collection, Sequence
from functools import cache, partial

import numpy as np

from soilbayes.assess.refits import seed_for
from soilbayes.cautions import note
from soilbayes.errors import InputError
from soilbayes.ground.calculation import Ground
from soilbayes.ground.cautions.gather import caveats
from soilbayes.ground.site import SiteLike
from soilbayes.ground.soil.draws import Seeds
from soilbayes.posterior.population import Population
from soilbayes.posterior.views import whole
from soilbayes.prediction import stacking_weights
from soilbayes.sensitivities.site_planning import plan
from soilbayes.sensitivities.targets import DRAWS, Target, sources_of

ANSWERS = {"settlement": "the settlement", "after_handover": "the settlement after handover"}


def settlement(site: SiteLike, of: str | None, scheduler: str | None, seed: int) -> Target:
    """One of `ANSWERS` at the site's first point. The choice among stacked fits counts as population."""
    ground = Ground(site, seed=seed, weigh=lambda fits, seed: stacking_weights(fits, seed, scheduler))
    site = ground.site
    of = of or ("after_handover" if site.handover else "settlement")
    if of == "after_handover" and not site.handed_over:
        raise InputError(f"{site.source}: the site has no handover. Add handover = DAY, or a stage's name.")
    if not ground.is_uncertain:
        raise InputError(
            f"{site.source}: nothing in the site is uncertain, so there is nothing to split. "
            "Give a layer a fit, or one of its properties an sd."
        )
    ground.check_draws(DRAWS)
    sources = sources_of(ground.fits, ("misfit",)) + (("inputs",) if ground.has_uncertain_inputs else ())
    if site.field_factor and site.field_factor.sd:
        sources += ("field_factor",)

    def drawn(populations: Sequence[Population], on: frozenset[str], repeats: int) -> np.ndarray:
        size = len(populations[0]) if populations else DRAWS
        # The site shuffles each fit's draws. They are handed over so that this puts them back in order.
        sample = ground.sample(Seeds(population=seed), size)
        fitted = [(material.fit, sample.index(material)) for material in ground.materials if material.fit]
        ordered = {
            fit: one.take(np.argsort(at)).view(fit.model.kind)
            for (fit, at), one in zip(fitted, populations, strict=True)
        }
        switches = {name: float(name in on) for name in ("scatter", "misfit")}
        held = frozenset(("inputs", "field_factor")) - on
        seeds = [
            Seeds(*[seed_for(seed, i)] * len(Seeds._fields))._replace(population=seed) for i in range(repeats)
        ]
        found = [ground.draws(one, size, populations=ordered, held=held, **switches) for one in seeds]
        return np.stack([getattr(each, of) for each in found], 1)

    without_fits = cache(partial(drawn, ()))

    def outcome(populations: Sequence[Population], on: Collection[str], repeats: int) -> np.ndarray:
        return (
            drawn(populations, frozenset(on), repeats)
            if populations
            else without_fits(frozenset(on), repeats)
        )

    cautions = caveats(ground, ground.settle(ground.sample(Seeds(), 200), only=[0])).cautions
    if site.measurement or site.plate:
        sentence = "The band and its sources are those before the site's field measurements."
        cautions.append(note("before-update", sentence))
    return Target(
        "settlement",
        f"{ANSWERS[of]} at {site.point[0].name}",
        [whole(fit) for fit in ground.fits],
        sources,
        outcome,
        repeats=2 if ground.is_slow else 4,
        cautions=cautions,
        further=partial(plan, ground, of == "after_handover", seed),
    )
