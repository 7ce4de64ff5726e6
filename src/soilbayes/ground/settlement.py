"""The settlement of a site, with all that an engineer asks of it, as one dataset."""

from typing import Any

import numpy as np
import xarray as xr

from soilbayes.cautions import Caution, as_attributes, doubt
from soilbayes.ground import DRAWS, overfill, results
from soilbayes.ground.binding import Weigh
from soilbayes.ground.calculation import Ground, Settled
from soilbayes.ground.caveats.gather import caveats
from soilbayes.ground.caveats.lines import CAUSES
from soilbayes.ground.forecast import Forecast, forecast
from soilbayes.ground.removal import LONGEST, removal_days
from soilbayes.ground.results import Variables, fraction, in_days, metres
from soilbayes.ground.site import Site, SiteLike
from soilbayes.ground.site.keys import Overfill
from soilbayes.ground.site.values import YEAR
from soilbayes.posterior.bands import generator
from soilbayes.posterior.intervals import BAND, band, quantiles

# Results that take the site through many times use fewer draws, above all where it marches in time.
SECTION_DRAWS, MARCHING_SECTION_DRAWS, MARCHING_DRAWS = 1000, 200, 1000


def settle_site(
    site: SiteLike, *, level: float = 0.9, seed: int = 0, draws: int = DRAWS, weigh: Weigh | None = None
) -> xr.Dataset:
    """`soilbayes.settle`, which describes the result. Warnings are in its attribute, not yet given.

    `weigh(fits, seed)` gives the weights of a layer that lists several fits and no weights.
    """
    quantiles(level)
    ground = Ground(site, seed=seed, weigh=weigh, section=True)
    site, found = ground.site, forecast(ground, seed, draws)
    settled, cautions = found.settled, list(found.cautions)
    variables = results.answers(ground, settled, level) | _before_update(ground, found, level)
    coords = results.places(ground) | {"cause": list(CAUSES)}
    cautions += _greater_elsewhere(site, variables["stage_settlement"][1][BAND.index("median"), -1])
    attrs: dict[str, Any] = {"site": site.source, "level": level, "seed": seed}
    attrs["simulated"] = int(
        any(fit.simulated for fit in ground.fits) or any(x.simulated for x in ground.records)
    )
    if site.limit:
        attrs["limit"] = site.limit
        beyond = (settled.final > site.limit).mean(-1)
        variables["exceedance"] = fraction(["point"], beyond, "probability of settling more than the limit")
    if handover := site.handed_over:
        variables |= results.after_handover(ground, settled, level)
        attrs |= {f"handover_{key}": value for key, value in handover if value is not None}
    if site.has_time:
        in_time, days = results.in_time(ground, settled, level)
        variables, coords = variables | in_time, coords | days
        attrs |= {"day_zero": site.day_zero.isoformat()} if site.day_zero else {}
    if len(ground.section):
        coords["x"] = metres(["x"], ground.section[:, 0], "position across")
        variables["section_settlement"] = _section(ground, found, level)
    if overfill.is_wanted(site):
        attrs["overfill_probability"] = probability = (site.overfill or Overfill()).probability
        attrs["overfill_covers"] = (site.overfill or Overfill()).covers
        variables["overfill"] = metres(
            [], extra := _overfill(ground, found, probability), "extra fill to end at design level"
        )
        if np.isnan(extra):
            cautions.append(
                doubt(
                    "no-overfill",
                    "No overfill reaches design level: the ground sinks as fast as fill is added.",
                )
            )
    if site.removal:
        attrs |= {"removal_stage": site.removal.stage, "removal_probability": site.removal.probability}
        variables |= _removal(ground, found, site.removal.probability, level, seed, draws)
        if np.isnan(variables["removal_day"][1]):
            sentence = (
                f"Even {LONGEST / YEAR:.0f} years under the surcharge do not keep the settlement after "
                "handover within its limit with the probability asked. Add surcharge or drains."
            )
            cautions.append(doubt("no-removal", sentence))
    rests = caveats(ground)
    variables["outside_share"] = fraction(["cause"], rests.outside, "share from outside the calibrated range")
    weightiest_first = sorted(cautions + rests.cautions, key=lambda caution: -caution.weight)
    return xr.Dataset(
        variables, coords, attrs | {"notes": "\n".join(rests.notes)} | as_attributes(weightiest_first)
    )


def _before_update(ground: Ground, found: Forecast, level: float) -> Variables:
    variables: Variables = {}
    if found.effective is not None:
        variables["effective_draws"] = fraction([], found.effective, "effective draws after the update")
    if not (before := found.before):
        return variables
    answers = {"settlement": (["band"], band(before.final[0], level))}
    if ground.site.handed_over:
        answers["after_handover"] = ["band"], band(before.final[0] - before.handed[0], level)
    if ground.site.has_time:
        answers["curve"] = ["band", "day"], results.curve(ground, before, results.curve_days(ground), level)
    meaning = "the same without the measurements"
    return variables | {f"{name}_before_update": metres(*each, meaning) for name, each in answers.items()}


def _greater_elsewhere(site: Site, medians: np.ndarray) -> list[Caution]:
    """A warning if the user chose no point, and the first is not under the load that settles most."""
    most = int(medians.argmax())
    if not site.has_default_points or medians[most] - medians[0] <= 0.02 * abs(medians[0]):
        return []
    first, other = site.point[0], site.point[most]
    sentence = (
        f"The ground settles more under another load: {medians[most] * 1000:.4g} mm at {other.name} "
        f"(x = {other.x:g}, y = {other.y:g}), against {medians[0] * 1000:.4g} mm at {first.name}, which the "
        "main result is for. Add a [[point]] to choose the place."
    )
    return [doubt("greater-elsewhere", sentence, other.name)]


def _section(ground: Ground, found: Forecast, level: float) -> tuple[Any, ...]:
    """A section through a footing lies at its founding level."""
    if ground.marches and ground.fineness > 1:
        ground = Ground(ground.site, section=True, fineness=1)
    slow = ground.marches or any(material.law.stepped for material in ground.materials)
    fewer = found.sample.part(slice(MARCHING_SECTION_DRAWS if slow else SECTION_DRAWS))
    depths = np.full(len(ground.section), ground.depths[0])
    final = ground.settle(fewer, ground.section, depths, one_soil=True).final
    good = np.isfinite(final).all(0)
    values = band(final[:, good].T, level) if good.any() else np.full((len(BAND), len(final)), np.nan)
    return metres(["band", "x"], values, "final settlement across the section")


def _overfill(ground: Ground, found: Forecast, probability: float) -> float:
    def covered(settled: Settled) -> np.ndarray:
        return settled.final[0] - settled.handed[0] * overfill.is_after_handover(ground.site)

    some = slice(MARCHING_DRAWS if ground.marches else None)
    departure = (covered(found.settled) - covered(found.calculated))[some]
    return overfill.overfill(ground, found.sample.part(some), probability, departure)


def _removal(
    ground: Ground, found: Forecast, probability: float, level: float, seed: int, draws: int
) -> Variables:
    """A day that never comes is NaN."""
    sample = found.sample.part(slice(min(draws, MARCHING_DRAWS)))
    walk = np.sqrt(np.broadcast_to(found.rate, len(found.sample)))[: len(sample)]
    days = removal_days(ground, sample, walk * generator(seed).standard_normal(len(sample)))
    ends = np.quantile(days, [*quantiles(level), probability], method="inverted_cdf")
    ends[np.isinf(ends)] = np.nan
    return {
        "removal": in_days(["band"], ends[:-1], "the first day on which the surcharge may start to come off"),
        "removal_day": in_days([], ends[-1], "the day that is late enough with the probability asked"),
    }
