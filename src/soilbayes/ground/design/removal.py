"""The first day on which a surcharge may start to come off, in each draw."""

import numpy as np

from soilbayes.ground.calculation import Ground
from soilbayes.ground.column.timeline import LIFE, Schedule
from soilbayes.ground.monitoring.forecast import Forecast

# Waiting times are tried in steps of this factor, from a day to the longest.
STEP, LONGEST = 1.5, LIFE


def removal_days(ground: Ground, found: Forecast, points: np.ndarray, size: int) -> np.ndarray:
    """The day from which the settlement after handover keeps within its limit: (point, draw).

    It is infinite if none does. The site is calculated anew for each waiting time, with the later stages and
    the handover put off alike. Where a plate has shown that the ground departs from that, it does so here
    too.
    """
    site, planned, sample = ground.site, Schedule.of(ground.site), found.sample.part(slice(size))
    assert site.removal and site.handover and site.handover.limit
    stage, limit, column = site.stage_index(site.removal.stage), site.handover.limit, ground.column(points)
    earliest = planned.ramps[stage - 1, 1]
    waits = np.append(0.0, STEP ** np.arange(np.ceil(np.log(LONGEST) / np.log(STEP)) + 1))
    excess = np.full((len(waits), len(points), len(sample)), np.nan)

    def tried(index: int, draws: np.ndarray) -> np.ndarray:
        schedule = planned.put_off(stage, earliest + waits[index] - planned.ramps[stage, 0])
        line = ground.timeline_of(schedule, fineness=2)
        course = ground.run(column, ground.drawn(sample.part(draws), column.xy), line).settlement
        after = course[-1] - line.handed(site, course)
        for i, point in enumerate(points):
            if point in found.departures:
                after[i] += found.departures[point].after_handover(line, after[i], draws)
        excess[index][:, draws] = after - limit
        return after <= limit

    first = int(np.abs(waits - ((planned.ramps[stage, 0] - earliest) or 100.0)).argmin())
    passes = tried(first, np.arange(len(sample)))
    for indices, wanted in ((range(first - 1, -1, -1), True), (range(first + 1, len(waits)), False)):
        searching = passes == wanted
        for index in indices:
            if len(draws := np.flatnonzero(searching.any(0))):
                searching[:, draws] &= tried(index, draws) == wanted
    enough = (excess <= 0).argmax(0)
    before, after = (np.take_along_axis(excess, x[None], 0)[0] for x in (np.maximum(enough - 1, 0), enough))
    share = np.divide(after, after - before, out=np.zeros(after.shape), where=enough > 0)
    wait = np.expm1(np.interp(enough - np.nan_to_num(share), np.arange(len(waits)), np.log1p(waits)))
    return np.where(after <= 0, earliest + wait, np.inf)
