"""The cells of a column. They follow from the ground and the founding levels, and never from the loads."""

from collections.abc import Sequence
from itertools import groupby, pairwise

import numpy as np

from soilbayes.ground.column.elastic import half_width
from soilbayes.ground.column.stresses import surfaces
from soilbayes.ground.site import Site
from soilbayes.ground.site.works import Load

# A sublayer that drains at once has two Gauss points, so none lies where the stress may be zero.
NODES = 0.5 + np.array([-0.5, 0.5]) / np.sqrt(3)
# Below a loaded level such sublayers start this thin, in metres, and grow by this factor.
THINNEST, THICKENING = 0.04, 2.2
# The ground has at least this many of them.
SUBLAYERS = 6
# The cells of a site's one consolidating layer, and the fewest between two faces.
CELLS, FEWEST_CELLS = 20, 2


class Mesh:
    """Cells from the top down: their depth `z`, their thickness `h` and their `layer`.

    Water flows between the cells of a consolidating layer, which are its sublayers. Every depth in `marks`
    is one of the sublayers' `edges`. `fineness` divides all sizes.
    """

    def __init__(self, site: Site, marks: Sequence[float], fineness: int) -> None:
        marks = [*marks, *site.tops, *site.water_tables, *(point.depth for point in site.point)]
        levels = np.unique([*surfaces(site), *(x.depth for stage in site.stages for x in stage.load)])
        tips = [site.drains.depth] if site.drains and site.drains.depth else []
        edges = [_graded(site, levels, fineness)]
        kinds = [(stratum, x.cv, x.k) for stratum, x in zip(site.strata, site.layer, strict=True)]
        for _, run in groupby(range(len(kinds)), kinds.__getitem__):
            layers = list(run)
            top, base = site.tops[layers[0]], site.tops[layers[-1] + 1]
            if site.layer[layers[0]].consolidates:
                edges[0] = edges[0][(edges[0] <= top) | (edges[0] >= base)]
                faces = np.unique(np.clip([top, base, *levels, *tips], top, base))
                edges += [_flowing(site, a, b, a in levels, fineness) for a, b in pairwise(faces)]
        self.edges = _with_marks(np.concatenate(edges), np.array([*marks, *levels, *tips]), site.tops[-1])
        tops, sizes = self.edges[:-1], np.diff(self.edges)
        owner = np.searchsorted(site.tops, tops + sizes / 2) - 1
        slow = np.array([layer.consolidates for layer in site.layer])[owner]
        each = np.repeat(np.arange(len(tops)), np.where(slow, 1, len(NODES)))
        self.layer, self.slow = owner[each], slow[each]
        nodes = np.where(self.slow, 0.5, NODES[np.arange(len(each)) - np.searchsorted(each, each)])
        self.z, self.h = tops[each] + sizes[each] * nodes, sizes[each] / np.where(self.slow, 1, len(NODES))
        self.rows = [slice(*x) for x in pairwise(np.searchsorted(self.layer, range(len(site.layer) + 1)))]
        self.fineness = fineness


def near_field(load: Load) -> np.ndarray:
    """Marks for a soil whose strain follows K, which changes fast under a footing."""
    return load.depth + half_width(load) * np.linspace(0, 0.6, 7) if load.is_footing else np.empty(0)


def _graded(site: Site, levels: np.ndarray, fineness: int) -> np.ndarray:
    """Edges that are closest just under each loaded level, where stress and strain change fastest."""
    base, edges = site.tops[-1], []
    for level, end in pairwise([*levels, base]):
        depth, step = level, min(THINNEST, base / 200) / fineness**5
        while depth < end:
            edges.append(depth)
            depth += step
            step = min((depth - level) * (THICKENING ** (1 / fineness) - 1), base / SUBLAYERS / fineness**1.5)
    return np.array(edges)


def _flowing(site: Site, top: float, base: float, loaded: bool, fineness: int) -> np.ndarray:
    """Edges that are closest at the two faces, where water may leave; and closer yet under a load."""
    whole = sum(layer.thickness for layer in site.layer if layer.consolidates)
    count = np.ceil(max(CELLS * ((base - top) / whole) ** 0.6, FEWEST_CELLS) * fineness - 1e-9)
    shares = np.sin(np.linspace(0, np.pi / 2, int(count) + 1)) ** 2
    return top + (base - top) * np.append(shares, shares[1] / 3.0 ** np.arange(1, 2 + fineness // 2) * loaded)


def _with_marks(edges: np.ndarray, marks: np.ndarray, base: float) -> np.ndarray:
    """A mark takes the place of an edge that lies close to it, and moves no other."""

    def distinct(x: np.ndarray) -> np.ndarray:
        x = np.unique(np.clip([0.0, base, *x], 0, base))
        return x[np.append(True, np.diff(x) > 1e-10 * base)]

    edges, marks = distinct(edges), distinct(marks)
    gaps = np.diff(edges, prepend=-np.inf, append=np.inf)
    apart = np.abs(edges[:, None] - marks).min(1)
    return distinct(np.append(marks, edges[apart > 0.35 * np.minimum(gaps[:-1], gaps[1:])]))
