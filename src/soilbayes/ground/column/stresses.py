"""The effective stress in drained ground, before the works and after each stage."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from soilbayes.ground.column.elastic import influence
from soilbayes.ground.site import Site
from soilbayes.ground.site.works import Load

# Under an excavation, this share of the soil's own weight is the least stress that is left.
LEAST = 1e-4


class History(NamedTuple):
    """`stress` is (1 + stage, depth, position) and `ratio`, the K of each increment, one stage shorter.

    `lifted` says of each stage whether water would lift the ground at any of these points.
    """

    stress: np.ndarray
    ratio: np.ndarray
    lifted: np.ndarray

    def part(self, depths: np.ndarray | slice, positions: slice) -> "History":
        return History(self.stress[:, depths, positions], self.ratio[:, depths, positions], self.lifted)


def surfaces(site: Site) -> np.ndarray:
    """The depth of the surface before the works and after each stage."""
    return site.tops[(site.placings > np.arange(len(site.stages) + 1)[:, None]).sum(1)]


def _overburden(site: Site, z: np.ndarray, water: np.ndarray | float) -> np.ndarray:
    """The total weight of all that lies above `z` once every layer is in place."""
    dry, wet = site.overburden
    soil = np.interp(z, site.tops, wet) + np.interp(np.minimum(z, water), site.tops, dry - wet)
    return soil + site.initial_pressure * (z > site.ground_level + 1e-12)


def pore_pressure(site: Site, z: np.ndarray) -> np.ndarray:
    """The steady pressure, before the works and after each stage: (1 + stage, depth)."""
    layer = np.clip(np.searchsorted(site.tops, z) - 1, 0, len(site.layer) - 1)
    top, base = np.moveaxis(site.heads[:, layer], -1, 0)
    head = top + (base - top) * (z - site.tops[layer]) / np.diff(site.tops)[layer]
    head = np.where(np.isnan(head), np.array(site.water_tables)[:, None], head)
    return site.unit_weight_water * np.maximum(z - head, 0)


def own_weight(site: Site, z: np.ndarray) -> np.ndarray:
    """The effective stress without loads, before the works and after each stage: (1 + stage, depth)."""
    top, water = surfaces(site)[:, None], np.array(site.water_tables)[:, None]
    total = _overburden(site, z, water) - _overburden(site, top, water)
    total += site.unit_weight_water * np.maximum(top - water, 0)
    return (total - pore_pressure(site, z)) * (z >= top)


def net_pressures(site: Site, loads: list[Load], state: int) -> list[float]:
    """Each load's pressure less the soil taken out for it, but for what a wider load has taken already.

    `state` counts the stages that have ended.
    """
    if not any(load.depth for load in loads):
        return [load.pressure for load in loads]

    def size(i: int) -> tuple[float, float, int]:
        load = loads[i]
        across = 2 * load.radius if load.radius else load.width or np.inf
        return across, across if load.radius else load.length or np.inf, -i

    order = sorted(range(len(loads)), key=size, reverse=True)
    x, y = np.array([(load.x, load.y) for load in loads]).T
    dug, above = np.full((2, len(loads)), surfaces(site)[state])
    for i in order:
        above[i] = dug[i]
        dug = np.maximum(dug, loads[i].depth * loads[i].covers(x, y))
    levels, water = np.maximum([load.depth for load in loads], above), site.water_tables[state]
    removed = _overburden(site, levels, water) - _overburden(site, above, water)
    return [load.pressure - weight for load, weight in zip(loads, removed, strict=True)]


def stressed(
    site: Site,
    weight: np.ndarray,
    loads: Iterable[tuple[Load, float]],
    z: np.ndarray,
    xy: np.ndarray,
    top: float,
    shapes: dict[object, np.ndarray],
) -> np.ndarray:
    """The vertical and the horizontal stress, (2, depth, position), from the soil's `weight` and from loads.

    Each load has its net pressure, and stands at `top` or at its own depth. `shapes` keeps their factors.
    """
    found = np.multiply.outer([1, site.poisson / (1 - site.poisson)], weight)[..., None].repeat(len(xy), -1)
    for load, pressure in loads:
        if (shape := (top, *(x for key, x in load if key != "pressure"))) not in shapes:
            below = z[:, None] - max(top, load.depth)
            shapes[shape] = np.array(influence(load, xy[:, 0], xy[:, 1], below, site.poisson)) * (below > 0)
        found += pressure * shapes[shape]
    return found


def history(site: Site, z: np.ndarray, xy: np.ndarray) -> History:
    """Stresses at the depths `z`, under the plan positions `xy`."""
    weight, states = own_weight(site, z), []
    shapes: dict[object, np.ndarray] = {}
    for state, (top, loads) in enumerate(
        zip(surfaces(site), [[], *(x.load for x in site.stages)], strict=True)
    ):
        net = zip(loads, net_pressures(site, loads, state), strict=True)
        states.append(stressed(site, weight[state], net, z, xy, top, shapes))
    vertical, horizontal = np.swapaxes(states, 0, 1)
    rise = np.diff(vertical, axis=0)
    ratio = np.divide(np.diff(horizontal, axis=0), rise, out=np.zeros(rise.shape), where=np.abs(rise) > 1e-12)
    weight = np.abs(weight)[..., None]
    return History(np.maximum(vertical, LEAST * weight), ratio, (vertical < -0.01 * weight)[1:].any((1, 2)))


def standing(site: Site, xy: np.ndarray) -> np.ndarray:
    """The pressure of the loads that stand over each position: (1 + stage, position)."""
    none = np.zeros(len(xy))
    return np.array([none, *(sum((x.pressure * x.covers(*xy.T) for x in s.load), none) for s in site.stages)])
