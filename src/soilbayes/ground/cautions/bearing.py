"""A rough check of whether a load is near failure, where a settlement means nothing. It is no design.

Footings are checked with the bearing factors of Eurocode 7, Annex D, and embankments on clay against
squeezing. Where a clay has no `su`, it is 0.22 of the greatest stress borne (Mesri, 1975, J. Geotech. Eng.
Div. 101(4), 409-412); where a sand has no `phi`, it is 30° + 10° Dr, or else 35°.
"""

import numpy as np

from soilbayes.cautions import Caution, critical, warning
from soilbayes.ground.calculation import Ground
from soilbayes.ground.column.stresses import net_pressures, own_weight, surfaces
from soilbayes.ground.site.works import Load
from soilbayes.ground.soil.layers import Soil

# The factors of safety below which a footing, and an embankment, count as near failure.
FOOTING, EMBANKMENT = 1.5, 1.2
# Below this, even an estimated strength is unlikely to be so far out.
HOPELESS = 0.7
STRENGTH_RATIO = 0.22


def _sides(load: Load) -> tuple[float, float]:
    """The breadth, and that over the length."""
    if load.radius:
        return 2 * load.radius, 1.0
    short, long = sorted((load.width or 0.0, load.length or np.inf))
    return short, short / long


def _on_sand(soil: Soil, load: Load, stresses: np.ndarray) -> float:
    """The net pressure at failure, from the effective `stresses` at founding level and a breadth below."""
    density = soil.layer.given.get("Dr")
    phi = np.radians(soil.layer.phi or (30 + 10 * np.mean(density.mean) if density else 35.0))
    n_q, shape = np.exp(np.pi * np.tan(phi)) * np.tan(np.pi / 4 + phi / 2) ** 2, _sides(load)[1]
    weight = (stresses[1] - stresses[0]) * (n_q - 1) * np.tan(phi) * (1 - 0.3 * shape)
    return float(stresses[0] * (n_q * (1 + shape * np.sin(phi)) - 1) + weight)


def _on_clay(load: Load, su: float, cover: float, thickness: float) -> float:
    """The net pressure at failure, spread at 2 in 1 through the `cover` above the clay."""
    breadth, shape = _sides(load)
    if load.kind == "embankment":
        slope = (breadth - (load.crest or 0.0)) / 2
        factor, breadth = max(5.14, 4.14 + 2 * slope / thickness), breadth - slope
    else:
        factor = max(5.14, 4.14 + breadth / (2 * thickness)) * (1 + 0.2 * shape)
    return factor * su * (1 + cover / breadth) * (1 + shape * cover / breadth)


def _strengths(ground: Ground, z: np.ndarray) -> np.ndarray:
    """The undrained strength under the first point as each stage's load comes on: (stage, depth)."""
    if ground.site.has_time:
        line = ground.timeline_of(ground.timeline.schedule, fineness=1)
        borne = (
            ground.column([0]).run(ground.typical, line, until=ground.site.ramps[-1, 1]).borne[line.loaded]
        )
    else:
        borne = np.maximum.accumulate(ground.path.stress[:-1, :, 0])
    before, stated = [], []
    for soil, rows in zip(ground.soils, ground.mesh.rows, strict=True):
        before.append(soil.typical_past(z[rows]).ravel())
        su = soil.layer.su
        own = np.interp(z[rows], su.knots(soil.top, soil.bottom), su.mean) if su else None
        stated.append(STRENGTH_RATIO * before[-1] if own is None else own)
    return np.concatenate(stated) + STRENGTH_RATIO * np.maximum(borne - np.concatenate(before), 0)


def near_failure(ground: Ground) -> list[Caution]:
    """The worst load of all the stages, if it is near failure."""
    site, soils, tops = ground.site, ground.soils, surfaces(ground.site)
    if all(load.kind == "uniform" for stage in site.stages for load in stage.load):
        return []
    z, h, owner = ground.mesh.z, ground.mesh.h, ground.mesh.layer
    is_clay = np.array([soil.is_clay for soil in soils])
    strengths = _strengths(ground, z) if is_clay.any() else None
    depths = np.unique([*site.tops, *np.clip(site.water_tables, 0, site.tops[-1])])
    weights, found = own_weight(site, depths), []
    for i, stage in enumerate(site.stages):
        for load, pressure in zip(stage.load, net_pressures(site, stage.load, i + 1), strict=True):
            if load.kind == "uniform" or pressure <= 0:
                continue
            level, breadth = max(load.depth, tops[i + 1]), _sides(load)[0]
            soil, checks = soils[int(np.searchsorted(site.tops, level + 1e-9)) - 1], []
            if load.is_footing and not soil.is_clay:
                reach = min(breadth, site.tops[-1] - level)
                stresses = np.interp([level, level + reach], depths, weights[i + 1])
                stresses[1] = stresses[0] + np.ptp(stresses) * breadth / reach
                checks.append((_on_sand(soil, load, stresses), soil, bool(soil.layer.phi)))
            clay = is_clay[owner] & (z > level)
            for index in np.unique(owner[clay & (z < level + breadth)]) if strengths is not None else ():
                top, soil = max(soils[index].top, level), soils[index]
                near = clay & (z > top) & (z <= max(top + 0.7 * breadth, z[z > top][0]))
                su = np.average(strengths[i, near], weights=h[near])  # type: ignore[index]
                checks.append(
                    (_on_clay(load, su, top - level, h[clay & (z > top)].sum()), soil, bool(soil.layer.su))
                )
            found += [(most / pressure, stage.name, load, soil, stated) for most, soil, stated in checks]
    found = [each for each in found if each[0] < (FOOTING if each[2].is_footing else EMBANKMENT)]
    if not found:
        return []
    safety, name, load, soil, stated = min(found, key=lambda each: each[0])
    source = (
        "its stated strength"
        if stated
        else f"an estimated strength (give its {'su' if soil.is_clay else 'phi'})"
    )
    sentence = (
        f"The ground may fail in bearing under the {load.kind} of {load.pressure:g} kPa in the stage "
        f"'{name}': the factor of safety in {soil.layer.name} is about {safety:.1f}, from {source}. Near "
        "failure a settlement means nothing. Check bearing capacity and stability."
    )
    return [(critical if safety < (1.0 if stated else HOPELESS) else warning)("bearing", sentence, name)]
