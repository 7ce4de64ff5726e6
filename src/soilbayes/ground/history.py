"""The effective stress in drained ground, before the works and after each stage."""

from typing import NamedTuple

import numpy as np

from soilbayes.ground.elastic import influence
from soilbayes.ground.site.keys import Load, Site
from soilbayes.ground.site.values import WATER

# Under an excavation, this share of the soil's own weight is the least stress that is left.
LEAST = 1e-4


class History(NamedTuple):
    """`stress` is (1 + stage, depth, position) and `ratio`, the K of each increment, one stage shorter.

    `lifted` says of each stage whether water would lift the ground at any of these points.
    """

    stress: np.ndarray
    ratio: np.ndarray
    lifted: np.ndarray


def effective_weight(water: float, unit_weight: float, top: float, bottom: np.ndarray | float) -> np.ndarray:
    """What soil from `top` down to `bottom` adds to the effective stress."""
    return unit_weight * (bottom - top) - WATER * np.maximum(bottom - max(top, water), 0.0)


def surfaces(site: Site) -> np.ndarray:
    """The depth of the surface before the works and after each stage."""
    return site.tops[(site.placings > np.arange(len(site.stages) + 1)[:, None]).sum(1)]


def _overburden(site: Site, z: np.ndarray) -> np.ndarray:
    """The total weight of all that lies above `z` once every layer is in place."""
    weights = np.cumsum([0.0, *(layer.unit_weight * layer.thickness for layer in site.layer)])
    return np.interp(z, site.tops, weights)


def own_weight(site: Site, z: np.ndarray) -> np.ndarray:
    """The effective stress without loads, before the works and after each stage: (1 + stage, depth)."""
    top = surfaces(site)[:, None]
    water = np.maximum(top, np.array(site.water_tables)[:, None])
    return np.maximum(_overburden(site, z) - _overburden(site, top), 0) - WATER * np.maximum(z - water, 0)


def net_pressures(site: Site, loads: list[Load], surface: float) -> list[float]:
    """Each load's pressure less the soil taken out for it, but for what a wider load has taken already."""
    if not any(load.depth > surface for load in loads):
        return [load.pressure for load in loads]

    def size(i: int) -> tuple[float, float, int]:
        load = loads[i]
        across = 2 * load.radius if load.radius else load.width or np.inf
        return across, across if load.radius else load.length or np.inf, -i

    order = sorted(range(len(loads)), key=size, reverse=True)
    x, y = np.array([(load.x, load.y) for load in loads]).T
    dug, above = np.full((2, len(loads)), surface)
    for i in order:
        above[i] = dug[i]
        dug = np.maximum(dug, loads[i].depth * loads[i].covers(x, y))
    levels = np.maximum([load.depth for load in loads], above)
    removed = _overburden(site, levels) - _overburden(site, above)
    return [load.pressure - weight for load, weight in zip(loads, removed, strict=True)]


def history(site: Site, z: np.ndarray, xy: np.ndarray, extra: Load | None = None) -> History:
    """Stresses at the depths `z`, under the plan positions `xy`.

    Loads stand on the highest layer in place, or at their own depth. `extra` is added in the last stage.
    """
    stages, tops = site.stages, surfaces(site)
    weight = own_weight(site, z)[..., None]
    vertical = weight.repeat(len(xy), -1)
    horizontal = vertical * site.poisson / (1 - site.poisson)
    shapes: dict[object, tuple[np.ndarray, np.ndarray]] = {}
    for state, stage in enumerate(stages, start=1):
        loads = [*stage.load, extra] if extra and state == len(stages) else stage.load
        for load, pressure in zip(loads, net_pressures(site, loads, tops[state]), strict=True):
            below = z[:, None] - max(tops[state], load.depth)
            if (shape := (tops[state], *(x for key, x in load if key != "pressure"))) not in shapes:
                down, sideways = influence(load, xy[:, 0], xy[:, 1], below, site.poisson)
                shapes[shape] = down * (below > 0), sideways * (below > 0)
            vertical[state] += pressure * shapes[shape][0]
            horizontal[state] += pressure * shapes[shape][1]
    lifted = (vertical < -0.01 * weight)[1:].any((1, 2))
    return History(np.maximum(vertical, LEAST * weight), _ratio(vertical, horizontal), lifted)


def cover_history(site: Site, thickness: float, below_top: np.ndarray, xy: np.ndarray) -> History:
    """Stresses inside overfill of the top layer's soil, which comes with the last stage."""
    vertical, horizontal = np.zeros((2, 2, len(below_top), len(xy)))
    own = effective_weight(
        site.water_tables[-1], site.layer[0].unit_weight, -thickness, below_top - thickness
    )
    vertical[1] = own[:, None]
    horizontal[1] = vertical[1] * site.poisson / (1 - site.poisson)
    for load in (load for load in site.stages[-1].load if not load.depth):
        down, sideways = influence(load, xy[:, 0], xy[:, 1], below_top[:, None], site.poisson)
        vertical[1] += load.pressure * down
        horizontal[1] += load.pressure * sideways
    return History(vertical, _ratio(vertical, horizontal), np.zeros(1, dtype=bool))


def _ratio(vertical: np.ndarray, horizontal: np.ndarray) -> np.ndarray:
    rise = np.diff(vertical, axis=0)
    return np.divide(np.diff(horizontal, axis=0), rise, out=np.zeros(rise.shape), where=np.abs(rise) > 1e-12)
