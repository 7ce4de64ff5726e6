"""The draws of a site's settlement, updated on whatever was measured."""

from typing import NamedTuple

import numpy as np

from soilbayes.cautions import Caution, note, warning
from soilbayes.errors import InputError
from soilbayes.ground.calculation import Ground, Settled
from soilbayes.ground.cautions.squeeze import check_squeeze
from soilbayes.ground.monitoring.plates import Departure
from soilbayes.ground.monitoring.sampler import PARTICLES
from soilbayes.ground.monitoring.update import update, watched, with_departures
from soilbayes.ground.soil.draws import Sample, Seeds
from soilbayes.limits import LIMITS
from soilbayes.posterior.bands import NOTICEABLE, generator

# Without time, measurements choose among this many times the draws asked for.
CANDIDATES = 5


class Forecast(NamedTuple):
    """`settled` is `calculated` with the `departures` that plates show, by the points that they bear on.

    `before` is the settlement without the measurements, if they were used.
    """

    sample: Sample
    settled: Settled
    calculated: Settled
    departures: dict[int, Departure]
    before: Settled | None
    effective: float | None
    cautions: list[Caution]


def forecast(ground: Ground, seed: int, draws: int) -> Forecast:
    site, seeds = ground.site, Seeds(*[seed] * len(Seeds._fields))
    size, measured = len(ground.sample(seeds, draws)), bool(site.measurement or site.plate)
    if not ground.is_uncertain:
        size = 1
    elif measured:
        size = max(min((1 if ground.is_slow else CANDIDATES) * draws, LIMITS["draws of a site"]), PARTICLES)
    ground.check_draws(size)
    sample, before, cautions = _admissible(ground, ground.sample(seeds, size))
    if not measured:
        return Forecast(sample, before, before, {}, None, None, cautions)
    rng = generator(seed)
    updated = update(ground, sample, before, min(draws, len(sample)), rng)
    sample, calculated, _ = _admissible(ground, updated.sample)
    found = Forecast(
        sample,
        calculated,
        calculated,
        {},
        before if updated.applied else None,
        updated.effective,
        cautions + updated.cautions,
    )
    if ground.records and updated.applied and size > 1:
        settled, departures, said = with_departures(ground, calculated, rng)
        return found._replace(settled=settled, departures=departures, cautions=found.cautions + said)
    return found


def _admissible(ground: Ground, sample: Sample) -> tuple[Sample, Settled, list[Caution]]:
    """The draws in which every layer's law has a value."""
    settled = ground.settle(sample, courses=watched(ground))
    good = np.isfinite(settled.stages.sum((0, 1)))
    check_squeeze(ground, settled.part(good) if not good.all() else settled)
    if good.all():
        return sample, settled, []
    lost = 1 - good.mean()
    worst = np.isnan(settled.spent).sum(1).argmax()
    text = f"layer[{worst + 1}]: in {(~good).sum()} of {len(good)} draws the law has no value for this soil"
    if lost > 0.5:
        raise InputError(f"{ground.site.source}: {text}. Keep `given` and the loads nearer the tested range.")
    caution = note("lost-draws", f"{text}. They are left out.")
    if lost > NOTICEABLE:
        caution = warning("lost-draws", f"{text}. They are left out, so the band is too narrow.")
    return sample.part(good), settled.part(good), [caution]
