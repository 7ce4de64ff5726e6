"""The settlement of a site, with all that an engineer asks of it, as one dataset."""

from typing import Any

import numpy as np
import xarray as xr

from soilbayes.cautions import as_attributes
from soilbayes.ground import DRAWS
from soilbayes.ground.calculation import Ground
from soilbayes.ground.cautions.gather import caveats
from soilbayes.ground.cautions.lines import CAUSES
from soilbayes.ground.column.column import Column
from soilbayes.ground.column.elastic import half_width
from soilbayes.ground.design import results
from soilbayes.ground.design.results import Variables, fraction, metres
from soilbayes.ground.design.verdicts import verdicts
from soilbayes.ground.monitoring.forecast import Forecast, forecast
from soilbayes.ground.site import SiteLike
from soilbayes.ground.soil.binding import Weigh
from soilbayes.posterior.intervals import BAND, band, quantiles

# Positions across a load. A file that names as many points has its own section.
SECTION = 25
# The draws of the section; and fewer, of it and of the creep without the works, where a draw is slow.
SECTION_DRAWS, SLOW_DRAWS = 1000, 200


def settle_site(
    site: SiteLike, *, level: float = 0.9, seed: int = 0, draws: int = DRAWS, weigh: Weigh | None = None
) -> xr.Dataset:
    """`soilbayes.settle`, which describes the result. Warnings are in its attribute, not yet given.

    `weigh(fits, seed)` gives the weights of a layer that lists several fits and no weights.
    """
    quantiles(level)
    ground = Ground(site, seed=seed, weigh=weigh)
    site, found = ground.site, forecast(ground, seed, draws)
    variables = results.answers(ground, found.settled, level) | _before_update(ground, found, level)
    coords = results.places(ground) | {"cause": list(CAUSES)}
    attrs: dict[str, Any] = {"site": site.source, "level": level, "seed": seed}
    attrs["simulated"] = int(
        any(fit.simulated for fit in ground.fits) or any(x.simulated for x in ground.records)
    )
    if site.has_time:
        in_time, days = results.in_time(ground, found.settled, level)
        variables, coords = variables | in_time, coords | days
        attrs["last_day"] = ground.timeline.days[ground.timeline.last]
        attrs |= {"day_zero": site.day_zero.isoformat()} if site.day_zero else {}
    idle = None
    if any(layer.C_alpha and not layer.placed for layer in site.layer):
        idle = ground.without_works(found.sample.part(slice(SLOW_DRAWS)))
        meaning = "the part of the final settlement that would come without the works"
        variables["creep_without_works"] = metres(["band"], band(idle, level), meaning)
    if len(across := _across(ground)):
        coords["x"] = metres(["x"], across[:, 0], "position across")
        variables["section_settlement"] = _section(ground, found, across, level)
    judged, rests = verdicts(ground, found, level, draws), caveats(ground, found.calculated, idle)
    variables["outside_share"] = fraction(["cause"], rests.outside, "share from outside the calibrated range")
    cautions = sorted(found.cautions + judged.cautions + rests.cautions, key=lambda caution: -caution.weight)
    attrs |= judged.attrs | {"notes": "\n".join(rests.notes)} | as_attributes(cautions)
    return xr.Dataset(variables | judged.variables, coords, attrs)


def _before_update(ground: Ground, found: Forecast, level: float) -> Variables:
    variables: Variables = {}
    if found.effective is not None:
        variables["effective_draws"] = fraction([], found.effective, "effective draws after the update")
    if not (before := found.before):
        return variables
    answers = {"settlement": (["band"], band(before.final[0], level))}
    if ground.site.handed_over:
        answers["after_handover"] = ["band"], band(before.after_handover[0], level)
    if ground.site.has_time:
        answers["curve"] = ["band", "day"], results.curve(ground, before, results.curve_days(ground), level)
    meaning = "the same without the measurements"
    return variables | {f"{name}_before_update": metres(*each, meaning) for name, each in answers.items()}


def _across(ground: Ground) -> np.ndarray:
    loads = [load for stage in ground.site.stages for load in stage.load if load.kind != "uniform"]
    if not loads or len(ground.xy) >= SECTION:
        return np.empty((0, 2))
    ends = [load.x + side * 1.5 * half_width(load) for load in loads for side in (-1, 1)]
    return np.column_stack([np.linspace(min(ends), max(ends), SECTION), np.full(SECTION, ground.xy[0, 1])])


def _section(ground: Ground, found: Forecast, across: np.ndarray, level: float) -> tuple[Any, ...]:
    """It has the soil of the first point throughout, and lies at that point's depth."""
    if ground.is_slow and ground.mesh.fineness > 1:
        ground = Ground(ground.site, fineness=1)
    sample = found.sample.part(slice(SLOW_DRAWS if ground.is_slow else SECTION_DRAWS))
    column = Column(ground.site, ground.mesh, across, np.full(SECTION, ground.depths[0]))
    final = ground.run(column, ground.drawn(sample, ground.xy[[0] * SECTION]), ground.timeline).settlement[-1]
    good = np.isfinite(final).all(0)
    values = band(final[:, good].T, level) if good.any() else np.full((len(BAND), len(final)), np.nan)
    return metres(["band", "x"], values, "final settlement across the section")
