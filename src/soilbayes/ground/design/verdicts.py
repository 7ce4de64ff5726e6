"""The verdicts on limits, overfill and removal. Each holds at the worst point, and names it."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from soilbayes.cautions import Caution, warning
from soilbayes.ground.calculation import Ground
from soilbayes.ground.design.overfill import Overfilling
from soilbayes.ground.design.removal import LONGEST, removal_days
from soilbayes.ground.design.results import Variables, fraction, in_days, metres
from soilbayes.ground.monitoring.forecast import Forecast
from soilbayes.ground.site.keys import Handover, Overfill, Removal, Site
from soilbayes.ground.site.values import YEAR
from soilbayes.posterior.intervals import band, quantiles

# Where a draw is slow, a verdict that takes many runs uses this many; and fewer to find the worst point.
VERDICT_DRAWS, SEARCH_DRAWS = 1000, 100
_BEYOND = "probability of passing the limit"


@dataclass
class Verdicts:
    variables: Variables = field(default_factory=dict)
    attrs: dict[str, Any] = field(default_factory=dict)
    cautions: list[Caution] = field(default_factory=list)


def verdicts(ground: Ground, found: Forecast, level: float, draws: int) -> Verdicts:
    site, judged = ground.site, Verdicts()
    if site.limit:
        _limit(judged, site, site.limit, found.settled.final)
    if site.handed_over:
        _handover(judged, site, site.handed_over, found.settled.after_handover, level)
    if site.overfill or site.layer[0].placed:
        _overfill(judged, ground, site.overfill or Overfill(), found)
    if site.removal:
        _removal(judged, ground, site.removal, found, level, draws)
    return judged


def _worst(site: Site, *measures: np.ndarray) -> int:
    """The point that is worst by the first measure, then the next. Names settle a tie, not the order."""
    names = [point.name for point in site.point]
    return min(range(len(names)), key=lambda i: (*(-round(x[i], 9) for x in measures), names[i]))


def _limit(judged: Verdicts, site: Site, limit: float, final: np.ndarray) -> None:
    """`final` is (point, draw)."""
    beyond = (final > limit).mean(-1)
    judged.attrs |= {"limit": limit, "limit_point": site.point[_worst(site, beyond, final.mean(-1))].name}
    judged.variables["exceedance"] = fraction(["point"], beyond, _BEYOND)


def _handover(judged: Verdicts, site: Site, asked: Handover, after: np.ndarray, level: float) -> None:
    """`after` is (point, draw)."""
    beyond, meaning = (after > (asked.limit or np.inf)).mean(-1), "settlement after handover"
    judged.attrs |= {f"handover_{key}": value for key, value in asked if value is not None}
    judged.attrs["handover_point"] = site.point[_worst(site, beyond, after.mean(-1))].name
    judged.variables["after_handover"] = metres(["draw"], after[0], meaning)
    judged.variables["point_after_handover"] = metres(["band", "point"], band(after.T, level), meaning)
    if asked.limit:
        judged.variables["handover_exceedance"] = fraction(["point"], beyond, _BEYOND)


def _overfill(judged: Verdicts, ground: Ground, asked: Overfill, found: Forecast) -> None:
    filling = Overfilling(ground, found, asked, slice(VERDICT_DRAWS if ground.is_slow else None))
    point = _worst(ground.site, filling.bare)
    extra = filling.thickness(point)
    judged.attrs["overfill_point"] = ground.site.point[point].name
    judged.attrs |= {"overfill_probability": asked.probability, "overfill_covers": asked.covers}
    judged.variables["overfill"] = metres([], extra, "extra fill to end at design level")
    if np.isnan(extra):
        sentence = "No overfill reaches design level: the ground sinks as fast as fill is added."
        judged.cautions.append(warning("no-overfill", sentence))


def _removal(
    judged: Verdicts, ground: Ground, asked: Removal, found: Forecast, level: float, draws: int
) -> None:
    points, size = np.arange(len(ground.site.point)), min(draws, len(found.sample), VERDICT_DRAWS)
    days = removal_days(ground, found, points, size if len(points) == 1 else min(size, SEARCH_DRAWS))
    latest = np.quantile(np.minimum(days, 1e9), asked.probability, axis=-1)
    point = _worst(ground.site, latest, found.settled.after_handover.mean(-1))
    days = days[point] if days.shape[1] == size else removal_days(ground, found, points[[point]], size)[0]
    ends = np.quantile(days, [*quantiles(level), asked.probability], method="inverted_cdf")
    ends[np.isinf(ends)] = np.nan
    name = judged.attrs["removal_point"] = ground.site.point[point].name
    judged.attrs |= {"removal_stage": asked.stage, "removal_probability": asked.probability}
    judged.variables["removal"] = in_days(
        ["band"], ends[:-1], "the first day on which the surcharge may start to come off"
    )
    judged.variables["removal_day"] = in_days(
        [], ends[-1], "the day that is late enough with the probability asked"
    )
    if np.isnan(ends[-1]):
        sentence = (
            f"At {name}, even {LONGEST / YEAR:.0f} years under the surcharge do not keep the settlement "
            "after handover within its limit with the probability asked. Add surcharge or drains."
        )
        judged.cautions.append(warning("no-removal", sentence))
