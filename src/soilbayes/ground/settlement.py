"""The settlement of a site, with all that an engineer asks of it, as one dataset."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from soilbayes.cautions import as_attributes, doubt
from soilbayes.errors import InputError
from soilbayes.ground import DRAWS, overfill
from soilbayes.ground.calculation import Ground, Settled
from soilbayes.ground.caveats import CAUSES, caveats
from soilbayes.ground.draws import Chance, Seeds
from soilbayes.ground.site import Overfill, Site, SiteLike
from soilbayes.ground.soils import Weigh
from soilbayes.ground.sublayers import NODES
from soilbayes.ground.update import update
from soilbayes.posterior.bands import BAND, band, generator, quantiles

# Measurements choose among this many times the draws asked for.
CANDIDATES = 5
SECTION_DRAWS = 1000


def settle_site(
    site: SiteLike, *, level: float = 0.9, seed: int = 0, draws: int = DRAWS, weigh: Weigh | None = None
) -> xr.Dataset:
    """`soilbayes.settle`, which describes the result. Warnings are in its attribute, not yet given.

    `weigh(fits, seed)` gives the weights of a layer that lists several fits and no weights.
    """
    quantiles(level)
    ground = Ground(site, seed=seed, weigh=weigh, section=True)
    site, seeds = ground.site, Seeds(*[seed] * len(Seeds._fields))
    chance = ground.chance(seeds, draws)
    if not ground.is_uncertain:
        chance = ground.chance(seeds, 1)
    elif site.measurement:
        chance = ground.chance(seeds, min(CANDIDATES * draws, 1_000_000))
    chance, settled, warnings = _admissible(ground, chance)
    variables: dict[str, Any] = {}
    if site.measurement:
        updated = update(site, settled.stages, min(draws, chance.size), generator(seed))
        if updated.applied:
            before = band(settled.stages[:, 0].sum(0), level)
            meaning = "final settlement, before the measurements"
            variables["settlement_before_update"] = _metres(["band"], before, meaning)
        variables["effective_draws"] = _fraction([], updated.effective, "effective draws after the update")
        chance, settled = _only(chance, settled, updated.chosen)
        warnings += updated.warnings
    variables = _answers(ground, settled, level) | variables
    warnings += _greater_elsewhere(site, variables["stage_settlement"][1][BAND.index("median"), -1])
    coords: dict[str, Any] = {
        "band": list(BAND),
        "stage": [stage.name for stage in site.stages],
        "point": [point.name for point in site.point],
        "point_x": _metres(["point"], ground.xy[:, 0], "position across"),
        "point_y": _metres(["point"], ground.xy[:, 1], "position along"),
        "point_depth": _metres(["point"], ground.depths, "depth of the point"),
        "layer": [layer.name for layer in site.layer],
        "layer_top": _metres(["layer"], site.tops[:-1], "depth of the layer's top"),
        "layer_bottom": _metres(["layer"], site.tops[1:], "depth of the layer's base"),
        "depth": _metres(["depth"], [0.0, *(x for m in ground.sublayers for x in m.edges[1:])], "depth"),
        "cause": list(CAUSES),
    }
    if len(ground.section):
        coords["x"] = _metres(["x"], ground.section[:, 0], "position across")
        variables["section_settlement"] = _section(ground, chance, level)
    attrs: dict[str, Any] = {"site": site.source, "level": level, "seed": seed}
    attrs["simulated"] = int(any(fit.simulated for fit in ground.fits))
    if site.limit:
        attrs["limit"] = site.limit
        beyond = (settled.stages.sum(0) > site.limit).mean(-1)
        variables["exceedance"] = _fraction(["point"], beyond, "probability of settling more than the limit")
    if overfill.is_wanted(site):
        attrs["overfill_probability"] = probability = (site.overfill or Overfill()).probability
        extra = overfill.overfill(ground, chance, probability, np.concatenate(settled.column).sum(0))
        variables["overfill"] = _metres([], extra, "extra fill to end at design level")
        if np.isnan(extra):
            warnings.append("No overfill reaches design level: the ground sinks as fast as fill is added.")
    found = caveats(ground)
    variables["outside_share"] = _fraction(
        ["cause"], found.outside, "share from outside the calibrated range"
    )
    attrs |= {"notes": "\n".join(found.notes)} | as_attributes(
        [doubt("site", text) for text in warnings] + found.warnings
    )
    return xr.Dataset(variables, coords, attrs)


def _metres(dims: list[str], values: Any, meaning: str) -> tuple[Any, ...]:
    return dims, values, {"units": "m", "long_name": meaning}


def _fraction(dims: list[str], values: Any, meaning: str) -> tuple[Any, ...]:
    return dims, values, {"units": "1", "long_name": meaning}


def _greater_elsewhere(site: Site, medians: np.ndarray) -> list[str]:
    """A warning if the user chose no point, and the first is not under the load that settles most."""
    most = int(medians.argmax())
    if not site.has_default_points or medians[most] - medians[0] <= 0.02 * abs(medians[0]):
        return []
    first, other = site.point[0], site.point[most]
    return [
        f"The ground settles more under another load: {medians[most] * 1000:.4g} mm at {other.name} "
        f"(x = {other.x:g}, y = {other.y:g}), against {medians[0] * 1000:.4g} mm at {first.name}, which the "
        "main result is for. Add a [[point]] to choose the place."
    ]


def _only(chance: Chance, settled: Settled, chosen: np.ndarray) -> tuple[Chance, Settled]:
    part = Settled(settled.stages[..., chosen], [each[:, chosen] for each in settled.column])
    return replace(chance, kept=chance.kept[chosen]), part


def _admissible(ground: Ground, chance: Chance) -> tuple[Chance, Settled, list[str]]:
    """The draws in which every layer's law has a value."""
    settled = ground.settle(chance, ground.xy, ground.depths)
    good = np.isfinite(settled.stages.sum((0, 1)))
    if good.all():
        return chance, settled, []
    worst = np.argmax([(~np.isfinite(each.sum(0))).mean() for each in settled.column])
    text = f"layer[{worst + 1}]: in {1 - good.mean():.1%} of the draws the law has no value for this soil"
    if good.mean() < 0.5:
        raise InputError(f"{ground.site.source}: {text}. Keep `given` and the loads nearer the tested range.")
    return *_only(chance, settled, np.flatnonzero(good)), [
        f"{text}. They are left out, so the band is too narrow."
    ]


def _answers(ground: Ground, settled: Settled, level: float) -> dict[str, Any]:
    total = settled.stages.copy()
    for stage in range(1, len(total)):  # cumsum is slow along a first axis
        total[stage] += total[stage - 1]
    final, by_stage = total[-1], band(np.moveaxis(total, -1, 0), level)
    under = [mesh.depths > ground.depths[0] for mesh in ground.sublayers]
    layers = np.array([each[rows].sum(0) for each, rows in zip(settled.column, under, strict=True)])
    means = layers.mean(-1)
    sublayers = np.concatenate(settled.column).reshape(-1, len(NODES), final.shape[-1]).sum(1)
    profile = np.cumsum([np.zeros(final.shape[-1]), *sublayers[::-1]], axis=0)[::-1]
    added = band(np.moveaxis(settled.stages, -1, 0), level) if len(total) > 1 else by_stage
    each_stage = ["band", "stage", "point"]
    return {
        "settlement": _metres(["draw"], final[0], "final settlement"),
        "point_settlement": _metres(["draw", "point"], final.T, "final settlement"),
        "stage_settlement": _metres(each_stage, by_stage, "settlement at the end of the stage"),
        "stage_increment": _metres(each_stage, added, "settlement during the stage"),
        "differential": _metres(
            ["band", "point"], band((final[0] - final).T, level), "first point less this one"
        ),
        "layer_settlement": _metres(["band", "layer"], band(layers.T, level), "compression of the layer"),
        "layer_share": _fraction(["layer"], means / (means.sum() or 1.0), "share of the mean settlement"),
        "depth_settlement": _metres(["band", "depth"], band(profile.T, level), "final settlement at depth"),
    }


def _section(ground: Ground, chance: Chance, level: float) -> tuple[Any, ...]:
    fewer = replace(chance, kept=chance.kept[:SECTION_DRAWS])
    depths = np.full(len(ground.section), ground.depths[0])
    final = ground.settle(fewer, ground.section, depths, one_soil=True).stages.sum(0)
    good = np.isfinite(final).all(0)
    values = band(final[:, good].T, level) if good.any() else np.full((len(BAND), len(final)), np.nan)
    return _metres(["band", "x"], values, "final settlement across the section")
