"""The variables of a settlement's dataset: bands by stage, layer and point, and against time."""

from typing import Any

import numpy as np

from soilbayes.ground.calculation import Ground, Settled
from soilbayes.ground.column.stresses import own_weight, standing
from soilbayes.ground.monitoring import classical
from soilbayes.ground.monitoring.plates import expected
from soilbayes.ground.site.plates import Record
from soilbayes.posterior.intervals import BAND, band

type Variables = dict[str, Any]

# Curves have about this many days, beside those that the site names.
CURVE_DAYS = 250


def metres(dims: list[str], values: Any, meaning: str) -> tuple[Any, ...]:
    return dims, values, {"units": "m", "long_name": meaning}


def fraction(dims: list[str], values: Any, meaning: str) -> tuple[Any, ...]:
    return dims, values, {"units": "1", "long_name": meaning}


def in_days(dims: list[str], values: Any, meaning: str) -> tuple[Any, ...]:
    """The unit is "d", since xarray would read "days" back as a span of time."""
    return dims, values, {"units": "d", "long_name": meaning}


def places(ground: Ground) -> Variables:
    site = ground.site
    return {
        "band": list(BAND),
        "stage": [stage.name for stage in site.stages],
        "point": [point.name for point in site.point],
        "point_x": metres(["point"], ground.xy[:, 0], "position across"),
        "point_y": metres(["point"], ground.xy[:, 1], "position along"),
        "point_depth": metres(["point"], ground.depths, "depth of the point"),
        "layer": [layer.name for layer in site.layer],
        "layer_top": metres(["layer"], site.tops[:-1], "depth of the layer's top"),
        "layer_bottom": metres(["layer"], site.tops[1:], "depth of the layer's base"),
        "depth": metres(["depth"], ground.mesh.edges, "depth"),
    }


def answers(ground: Ground, settled: Settled, level: float) -> Variables:
    mesh, final, layers = ground.mesh, settled.final, settled.layers
    by_stage, means = band(np.moveaxis(settled.stages, -1, 0), level), layers.mean(-1)
    added = by_stage
    if len(settled.stages) > 1:
        added = band(np.moveaxis(np.diff(settled.stages, axis=0, prepend=0.0), -1, 0), level)
    # A layer's cells share in what its voids deny it, and in what a plate adds to it.
    cells = mesh.h[:, None] * settled.strain
    whole = np.array([(mesh.z[rows] > ground.depths[0]) @ cells[rows] for rows in mesh.rows])
    cells *= np.divide(layers, whole, out=np.ones(whole.shape), where=whole != 0)[mesh.layer]
    profile = (mesh.z > mesh.edges[:, None]) @ cells
    each_stage = ["band", "stage", "point"]
    return {
        "settlement": metres(["draw"], final[0], "final settlement"),
        "point_settlement": metres(["draw", "point"], final.T, "final settlement"),
        "stage_settlement": metres(each_stage, by_stage, "settlement at the end of the stage"),
        "stage_increment": metres(each_stage, added, "settlement during the stage"),
        "differential": metres(
            ["band", "point"], band((final[0] - final).T, level), "first point less this one"
        ),
        "layer_settlement": metres(["band", "layer"], band(layers.T, level), "compression of the layer"),
        "layer_draws": metres(["draw", "layer"], layers.T, "compression of the layer"),
        "layer_share": fraction(["layer"], means / (means.sum() or 1.0), "share of the mean settlement"),
        "depth_settlement": metres(["band", "depth"], band(profile.T, level), "final settlement at depth"),
    }


def curve_days(ground: Ground) -> np.ndarray:
    line, site = ground.timeline, ground.site
    days = np.append(0.0, line.days)
    even = np.linspace(0, min(days[-1], 2 * max(site.ramps[-1, 1], *site.times, 1.0)), 80)
    named = [
        *site.times,
        *site.ramps.ravel(),
        *(x for record in ground.records for x in record.days[record.used]),
    ]
    named += [x for record in ground.records for x in record.days[-1:]]
    return np.unique(
        [*np.round([*days[:: -(-len(days) // CURVE_DAYS)], *even], 6).clip(max=days[-1]), days[-1], *named]
    )


def curve(ground: Ground, settled: Settled, days: np.ndarray, level: float) -> np.ndarray:
    return band(ground.timeline.at(settled.courses[0], days).T, level)


def in_time(ground: Ground, settled: Settled, level: float) -> tuple[Variables, Variables]:
    """Variables and coordinates."""
    site, line, days = ground.site, ground.timeline, curve_days(ground)
    times = np.array(list(dict.fromkeys(site.times))) if site.times else days
    layers = np.moveaxis(settled.pressure, 1, 0)
    pressure = np.stack([band(line.at(each, days).T, level) for each in layers], -1)
    placed = own_weight(site, np.array([site.ground_level]))[1:, 0]
    variables = {
        "history": metres(["band", "time"], curve(ground, settled, times, level), "settlement"),
        "settlement_curve": metres(["band", "day"], curve(ground, settled, days, level), "settlement"),
        "pore_pressure": (
            ["band", "day", "layer"],
            pressure,
            {"units": "kPa", "long_name": "mean excess pore pressure"},
        ),
        "stage_pressure": (
            ["stage"],
            placed + standing(site, ground.xy[:1])[1:, 0],
            {"units": "kPa", "long_name": "fill and loads over the first point"},
        ),
    }
    coords: Variables = {
        "time": in_days(["time"], times, "the times asked for"),
        "day": in_days(["day"], days, "time"),
        "stage_start": in_days(["stage"], site.ramps[:, 0], "when the stage's change begins"),
        "stage_finish": in_days(["stage"], site.ramps[:, 1], "when the stage's change is complete"),
        "consolidates": (["layer"], [layer.consolidates for layer in site.layer]),
    }
    if dated := [each for each in site.measurement if each.time is not None and not each.since]:
        variables |= {
            "measured": metres(["measurement"], [x.settlement for x in dated], "single measurement"),
            "measured_day": in_days(["measurement"], [x.time for x in dated], "time of the measurement"),
            "measured_point": fraction(
                ["measurement"], [site.point_index(x.point) for x in dated], "index of its point"
            ),
        }
    if ground.records:
        coords["plate"] = [record.name for record in ground.records]
        variables |= _plates(ground, settled, days, level)
    return variables, coords


def _plates(ground: Ground, settled: Settled, days: np.ndarray, level: float) -> Variables:
    records, line = ground.records, ground.timeline
    curves = [band(expected(x, line, settled.courses[x.point], days).T, level) for x in records]
    curves = [np.where(days >= x.zeroed, each, np.nan) for x, each in zip(records, curves, strict=True)]
    counts = [len(record.days) for record in records]
    found = {
        "plate_curve": metres(
            ["band", "day", "plate"], np.stack(curves, -1), "settlement since the plate's zero"
        ),
        "reading_settlement": metres(
            ["reading"], np.concatenate([x.settlement for x in records]), "plate reading"
        ),
        "reading_day": in_days(["reading"], np.concatenate([x.days for x in records]), "time of the reading"),
        "reading_plate": fraction(
            ["reading"], np.repeat(np.arange(len(records)), counts), "index of the plate"
        ),
        "reading_used": fraction(
            ["reading"], np.concatenate([x.days <= x.until for x in records]), "is not held out"
        ),
    }
    for method in (classical.hyperbolic, classical.asaoka):
        values = np.stack([method(*_steady(ground, x), np.append(days, np.inf)) for x in records], -1)
        found[method.__name__] = metres(
            ["day", "plate"], values[:-1], "forecast under the load of the last reading"
        )
        found[f"{method.__name__}_final"] = metres(["plate"], values[-1], "the limit of that forecast")
    return found


def _steady(ground: Ground, record: Record) -> tuple[np.ndarray, np.ndarray]:
    """A plate's readings since the load, the drains or the vacuum last changed."""
    site, last, drains = ground.site, record.last_day, ground.site.drains
    changes = [min(end, last) for start, end in site.ramps if start < last]
    if drains:
        changes += drains.changes
    since = max((day for day in changes if day <= last), default=0.0)
    own = record.known[record.days[record.known] >= since]
    return record.days[own], record.settlement[own]
