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
from soilbayes.ground.site.keys import Overfill
from soilbayes.ground.site.values import YEAR
from soilbayes.posterior.intervals import band, quantiles

# Where a draw is slow, a verdict that takes many runs uses this many; and fewer to find the worst point.
VERDICT_DRAWS, SEARCH_DRAWS = 1000, 100


@dataclass
class Verdicts:
    variables: Variables = field(default_factory=dict)
    attrs: dict[str, Any] = field(default_factory=dict)
    cautions: list[Caution] = field(default_factory=list)


def verdicts(ground: Ground, found: Forecast, level: float, draws: int) -> Verdicts:
    site, settled, judged = ground.site, found.settled, Verdicts()

    def worst(name: str, *measures: np.ndarray) -> int:
        """By the first measure, then the next; the names settle a tie, so that the order does not."""
        names = [point.name for point in site.point]
        point = min(range(len(names)), key=lambda i: (*(-round(x[i], 9) for x in measures), names[i]))
        judged.attrs[f"{name}_point"] = names[point]
        return point

    def against(limit: float | None, settlement: np.ndarray, name: str, variable: str) -> None:
        beyond = (settlement > (limit or np.inf)).mean(-1)
        worst(name, beyond, settlement.mean(-1))
        if limit:
            judged.variables[variable] = fraction(["point"], beyond, "probability of passing the limit")

    if site.limit:
        judged.attrs["limit"] = site.limit
        against(site.limit, settled.final, "limit", "exceedance")
    if handover := site.handed_over:
        after, meaning = settled.after_handover, "settlement after handover"
        judged.attrs |= {f"handover_{key}": value for key, value in handover if value is not None}
        judged.variables["after_handover"] = metres(["draw"], after[0], meaning)
        judged.variables["point_after_handover"] = metres(["band", "point"], band(after.T, level), meaning)
        against(handover.limit, after, "handover", "handover_exceedance")
    if site.overfill or site.layer[0].placed:
        asked = site.overfill or Overfill()
        filling = Overfilling(ground, found, asked, slice(VERDICT_DRAWS if ground.is_slow else None))
        extra = filling.thickness(worst("overfill", filling.bare))
        judged.attrs |= {"overfill_probability": asked.probability, "overfill_covers": asked.covers}
        judged.variables["overfill"] = metres([], extra, "extra fill to end at design level")
        if np.isnan(extra):
            sentence = "No overfill reaches design level: the ground sinks as fast as fill is added."
            judged.cautions.append(warning("no-overfill", sentence))
    if removal := site.removal:
        points, chances = np.arange(len(site.point)), [*quantiles(level), removal.probability]
        size = min(draws, len(found.sample), VERDICT_DRAWS)
        days = removal_days(ground, found, points, size if len(points) == 1 else min(size, SEARCH_DRAWS))
        latest = np.quantile(np.minimum(days, 1e9), removal.probability, axis=-1)
        point = worst("removal", latest, settled.after_handover.mean(-1))
        days = days[point] if days.shape[1] == size else removal_days(ground, found, points[[point]], size)[0]
        ends = np.quantile(days, chances, method="inverted_cdf")
        ends[np.isinf(ends)] = np.nan
        judged.attrs |= {"removal_stage": removal.stage, "removal_probability": removal.probability}
        judged.variables["removal"] = in_days(
            ["band"], ends[:-1], "the first day on which the surcharge may start to come off"
        )
        judged.variables["removal_day"] = in_days(
            [], ends[-1], "the day that is late enough with the probability asked"
        )
        if np.isnan(ends[-1]):
            sentence = (
                f"At {site.point[point].name}, even {LONGEST / YEAR:.0f} years under the surcharge do not "
                "keep the settlement after handover within its limit with the probability asked. Add "
                "surcharge or drains."
            )
            judged.cautions.append(warning("no-removal", sentence))
    return judged
