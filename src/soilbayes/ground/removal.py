"""The first day on which a surcharge may start to come off, in each draw."""

import numpy as np

from soilbayes.ground.calculation import Ground
from soilbayes.ground.draws import Sample
from soilbayes.ground.time.timeline import LIFE, Schedule

# Waiting times are tried in steps of this factor, from a day to the longest.
STEP, LONGEST = 1.5, LIFE


def removal_days(ground: Ground, sample: Sample, walk: np.ndarray) -> np.ndarray:
    """The day from which the settlement after handover keeps within its limit; infinite if none does.

    The site is calculated anew for each waiting time, with the later stages and the handover put off alike.
    In each draw, the ground adds `walk` times the root of that settlement to it, as a plate has shown.
    """
    site, planned = ground.site, Schedule.of(ground.site)
    assert site.removal and site.handover and site.handover.limit
    stage, limit = site.stage_index(site.removal.stage), site.handover.limit
    earliest, column = planned.ramps[stage - 1, 1], ground.column(ground.xy, ground.depths, 0)
    waits = np.append(0.0, STEP ** np.arange(np.ceil(np.log(LONGEST) / np.log(STEP)) + 1))
    excess = np.full((len(waits), len(sample)), np.nan)

    def tried(index: int, draws: np.ndarray) -> np.ndarray:
        line = ground.timeline_of(planned.put_off(stage, earliest + waits[index] - planned.ramps[stage, 0]))
        course = column.run(sample.part(draws), line).settlement
        after = course[-1] - line.handed(site, course)
        excess[index, draws] = after + walk[draws] * np.sqrt(np.abs(after)) - limit
        return excess[index, draws] <= 0

    first = int(np.abs(waits - ((planned.ramps[stage, 0] - earliest) or 100.0)).argmin())
    passes = tried(first, np.arange(len(sample)))
    for indices, wanted in ((range(first - 1, -1, -1), True), (range(first + 1, len(waits)), False)):
        draws = np.flatnonzero(passes == wanted)
        for index in indices:
            draws = draws[tried(index, draws) == wanted] if len(draws) else draws
    enough, draws = (excess <= 0).argmax(0), np.arange(len(sample))
    before, after = excess[np.maximum(enough - 1, 0), draws], excess[enough, draws]
    share = np.divide(after, after - before, out=np.zeros(len(draws)), where=enough > 0)
    wait = np.expm1(np.interp(enough - share, np.arange(len(waits)), np.log1p(waits)))
    return np.where(after <= 0, earliest + wait, np.inf)
