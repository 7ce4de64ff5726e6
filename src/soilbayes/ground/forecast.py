"""The draws of a site's settlement, updated on whatever was measured."""

from typing import NamedTuple

import numpy as np

from soilbayes.cautions import Caution, doubt, remark
from soilbayes.errors import InputError
from soilbayes.ground.calculation import Ground, Settled
from soilbayes.ground.draws import Sample, Seeds
from soilbayes.ground.monitoring.sampler import PARTICLES
from soilbayes.ground.update import Departed, update, watched, with_departures
from soilbayes.limits import LIMITS
from soilbayes.posterior.bands import NOTICEABLE, generator

# Without time, measurements choose among this many times the draws asked for.
CANDIDATES = 5


class Forecast(NamedTuple):
    """`settled` is `calculated` with the departures that plates show, which gain `rate` of variance a metre.

    `before` is the settlement without the measurements, if they were used.
    """

    sample: Sample
    settled: Settled
    calculated: Settled
    rate: np.ndarray | float
    before: Settled | None
    effective: float | None
    cautions: list[Caution]


def forecast(ground: Ground, seed: int, draws: int) -> Forecast:
    site, seeds = ground.site, Seeds(*[seed] * len(Seeds._fields))
    size, measured = len(ground.sample(seeds, draws)), bool(site.measurement or site.plate)
    if not ground.is_uncertain:
        size = 1
    elif measured:
        size = max(min((1 if ground.marches else CANDIDATES) * draws, LIMITS["draws of a site"]), PARTICLES)
    ground.check_draws(size)
    sample, before, cautions = _admissible(ground, ground.sample(seeds, size))
    if not measured:
        return Forecast(sample, before, before, 0.0, None, None, cautions)
    rng = generator(seed)
    updated = update(ground, sample, before, min(draws, len(sample)), rng)
    sample, calculated, _ = _admissible(ground, updated.sample)
    departed = Departed(calculated, 0.0, [])
    if ground.records and updated.applied and size > 1:
        departed = with_departures(ground, calculated, rng)
    settled, rate, said = departed
    cautions += updated.cautions + said
    return Forecast(
        sample, settled, calculated, rate, before if updated.applied else None, updated.effective, cautions
    )


def _admissible(ground: Ground, sample: Sample) -> tuple[Sample, Settled, list[Caution]]:
    """The draws in which every layer's law has a value."""
    settled = ground.settle(sample, ground.xy, ground.depths, courses=watched(ground))
    good = np.isfinite(settled.stages.sum((0, 1)))
    if good.all():
        return sample, settled, []
    lost = 1 - good.mean()
    drained = ground.drained(sample, ground.xy[:1], ground.depths[:1]) if ground.marches else settled
    worst = np.argmax([(~np.isfinite(each.sum(0))).mean() for each in drained.column])
    text = f"layer[{worst + 1}]: in {(~good).sum()} of {len(good)} draws the law has no value for this soil"
    if lost > 0.5:
        raise InputError(f"{ground.site.source}: {text}. Keep `given` and the loads nearer the tested range.")
    caution = remark("lost-draws", f"{text}. They are left out.")
    if lost > NOTICEABLE:
        caution = doubt("lost-draws", f"{text}. They are left out, so the band is too narrow.")
    return sample.part(good), settled.part(good), [caution]
