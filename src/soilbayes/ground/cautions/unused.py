"""Keys that a site accepts, but that change nothing in it."""

from collections.abc import Iterator

import numpy as np

from soilbayes.cautions import Caution, note
from soilbayes.files import Section
from soilbayes.ground.calculation import Ground
from soilbayes.ground.soil.layers import Soil

# A key, whether it is idle, and why.
type Idle = Iterator[tuple[str, object, str]]


def unused(ground: Ground) -> list[Caution]:
    site = ground.site
    tables: list[tuple[str, Section, Idle]] = [("", site, _of_site(ground))]
    tables += [("drains.", site.drains, _of_drains(ground))] if site.drains else []
    tables += [("stage[1].", site.stages[0], iter([("keep_loads", True, "no stage comes before")]))]
    tables += [(f"layer[{x.index + 1}].", x.layer, _of_layer(ground, x)) for x in ground.soils]
    return [
        note("unused", f"{place}{key} changes nothing, since {why}.", key)
        for place, table, keys in tables
        for key, idle, why in keys
        if idle and key in table.model_fields_set
    ]


def _of_site(ground: Ground) -> Idle:
    site, last = ground.site, ground.site.layer[-1]
    yield "base", site.base == "sealed" and not last.consolidates, f"{last.name} has no cv, and so drains"
    yield "reference_time", not site.creeps, "nothing creeps"
    yield "day_zero", not site.has_time, "the site has no time in it"
    yield "unit_weight_water", np.isinf(site.water_tables).all() and np.isnan(site.heads).all(), "it is dry"
    follows = any(soil.follows_ratio for soil in ground.soils)
    yield "poisson", not follows, "no layer takes its K from the loads"


def _of_drains(ground: Ground) -> Idle:
    site, drains = ground.site, ground.site.drains
    assert drains
    yield "depth", (drains.depth or 0) > site.tops[-1] + 1e-9, f"the ground ends at {site.tops[-1]:g} m"
    yield "spacing", not drains.covers(*ground.xy.T).any(), "no point lies among the drains"
    end = site.end or np.inf
    yield "start", drains.start >= end, "it comes after the end"
    yield "vacuum", any(x.start >= end for x in drains.vacuum), "it starts after the end"
    yield "x", not drains.width, "the drains have no width"
    yield "y", not drains.length, "the drains have no length"


def _of_layer(ground: Ground, soil: Soil) -> Idle:
    site, layer = ground.site, soil.layer
    for key in ("ch", "anisotropy"):
        yield key, not site.drains or (site.drains.depth or np.inf) <= soil.top, "no drains reach the layer"
    for key in ("su", "phi"):
        wide = all(load.kind == "uniform" for stage in site.stages for load in stage.load)
        yield key, wide, "bearing is not checked under a uniform load"
    yield "phi", layer.su or layer.consolidates, "the layer is checked as a clay"
    yield (
        "saturated_unit_weight",
        min(site.water_tables) >= soil.bottom and not site.buoyancy,
        "it is never under water",
    )
    yield "fluctuation", not soil.fluctuates, "the layer has no fit and no sd"
    yield "weights", len(soil.loading) == 1, "the layer has one fit"
    if layer.cv_power:
        path = ground.path.part(ground.mesh.rows[soil.index], slice(None))
        sudden = not (np.diff(site.ramps).any() or (site.drains and site.drains.vacuum))
        rises = np.diff(np.maximum.accumulate(path.stress), axis=0) > 1e-9 * path.stress[0]
        once = sudden and rises.sum(0).max() <= 1
        yield "cv_power", once, "cv holds under the first load, which is sudden and the greatest"
