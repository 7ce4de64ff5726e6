"""The effective stress at points in the ground, before the works and after each stage."""

from typing import NamedTuple

import numpy as np

from soilbayes.ground.elastic import influence
from soilbayes.ground.site import Load, Site
from soilbayes.ground.site_checks import WATER


class History(NamedTuple):
    """`stress` is (1 + stage, depth, position) and `ratio`, the K of each increment, one stage shorter.

    `past` is the greatest stress before the works: (depth, 1).
    """

    stress: np.ndarray
    ratio: np.ndarray
    past: np.ndarray


def effective_weight(site: Site, unit_weight: float, top: float, bottom: np.ndarray | float) -> np.ndarray:
    """What soil from `top` down to `bottom` adds to the effective stress."""
    water = np.inf if site.water_table is None else site.water_table
    return unit_weight * (bottom - top) - WATER * np.maximum(bottom - max(top, water), 0.0)


def history(site: Site, layer: int, z: np.ndarray, xy: np.ndarray, extra: Load | None = None) -> History:
    """Stresses at the depths `z` in one layer, under the plan positions `xy`.

    Loads stand on the highest layer that is in place. `extra` is added in the last stage.
    """
    stages, tops = site.stages, site.tops
    names = [stage.name for stage in stages]
    placed = [names.index(each.placed) + 1 if each.placed else 0 for each in site.layer[: layer + 1]]
    weights = [
        effective_weight(site, each.unit_weight, tops[i], np.minimum(z, tops[i + 1]))[:, None]
        for i, each in enumerate(site.layer[: layer + 1])
    ]
    vertical, horizontal = np.zeros((2, len(stages) + 1, len(z), len(xy)))
    for state in range(placed[layer], len(stages) + 1):
        present = [i for i, when in enumerate(placed) if when <= state]
        vertical[state] = sum(weights[i] for i in present)
        horizontal[state] = vertical[state] * site.poisson / (1 - site.poisson)
        loads = stages[state - 1].load if state else []
        for load in [*loads, extra] if extra and state == len(stages) else loads:
            down, sideways = influence(load, xy[:, 0], xy[:, 1], z[:, None] - tops[present[0]], site.poisson)
            vertical[state] += load.pressure * down
            horizontal[state] += load.pressure * sideways
    past = vertical[0, :, :1] * site.layer[layer].ocr + site.layer[layer].preload
    return History(vertical, _ratio(vertical, horizontal), past)


def cover_history(site: Site, thickness: float, below_top: np.ndarray, xy: np.ndarray) -> History:
    """Stresses inside overfill of the top layer's soil, which comes with the last stage."""
    top = site.layer[0]
    vertical, horizontal = np.zeros((2, 2, len(below_top), len(xy)))
    vertical[1] = effective_weight(site, top.unit_weight, -thickness, below_top - thickness)[:, None]
    horizontal[1] = vertical[1] * site.poisson / (1 - site.poisson)
    for load in site.stages[-1].load:
        down, sideways = influence(load, xy[:, 0], xy[:, 1], below_top[:, None], site.poisson)
        vertical[1] += load.pressure * down
        horizontal[1] += load.pressure * sideways
    return History(vertical, _ratio(vertical, horizontal), np.full((len(below_top), 1), top.preload))


def _ratio(vertical: np.ndarray, horizontal: np.ndarray) -> np.ndarray:
    rise = np.diff(vertical, axis=0)
    return np.divide(np.diff(horizontal, axis=0), rise, out=np.zeros(rise.shape), where=np.abs(rise) > 1e-12)
