"""Sublayers, halved until the settlement of the typical soil no longer depends on them."""

from typing import NamedTuple

import numpy as np

from soilbayes.errors import InputError
from soilbayes.ground.compression import increments
from soilbayes.ground.history import history
from soilbayes.ground.site import Site
from soilbayes.ground.soils import Soil

# Three-point Gauss quadrature on (0, 1). No point lies on a boundary, where stress may be zero.
NODES = 0.5 + np.sqrt(0.15) * np.array([-1.0, 0.0, 1.0])
WEIGHTS = np.array([5.0, 8.0, 5.0]) / 18
# The estimate can be half the true error at a singularity, and draws differ from the typical soil.
TOLERANCE = 1e-4
MOST_HALVINGS = 40
# The most sublayers that a short scale of fluctuation may ask of one layer.
MOST_FOR_FLUCTUATION = 60
# In time: the tolerance, the cells of a site's one consolidating layer, and the fewest between two marks.
MARCHING_TOLERANCE, CELLS, FEWEST_CELLS = 3e-3, 20, 2


class Sublayers(NamedTuple):
    """The boundaries of one layer's sublayers. Water flows between `cells`, which have one point each."""

    edges: np.ndarray
    cells: bool = False

    @property
    def depths(self) -> np.ndarray:
        return (self.edges[:-1, None] + np.diff(self.edges)[:, None] * (0.5 if self.cells else NODES)).ravel()

    @property
    def weights(self) -> np.ndarray:
        """The thickness that each of `depths` stands for."""
        return (np.diff(self.edges)[:, None] * (1.0 if self.cells else WEIGHTS)).ravel()

    def summed(self, values: np.ndarray) -> np.ndarray:
        """`values` at `depths`, added up in each sublayer."""
        return values.reshape(len(self.edges) - 1, -1, *values.shape[1:]).sum(1)

    def halved(self, which: np.ndarray | slice) -> "Sublayers":
        middles = (self.edges[1:] + self.edges[:-1]) / 2
        return Sublayers(np.sort(np.concatenate([self.edges, middles[which]])), self.cells)


def divide(
    site: Site, soils: list[Soil], xy: np.ndarray, named: int, fineness: int
) -> tuple[list[Sublayers], float]:
    """Each layer's sublayers, and the estimated relative error of the worst stage and position.

    The first `named` positions are held to the tolerance on their own settlement, down to a hundredth
    of the greatest; the others on the greatest. `fineness` is that of the march in time, if there is one.
    """
    meshes = [_first(site, soil, fineness) for soil in soils]
    tolerance = max(MARCHING_TOLERANCE / fineness**2, TOLERANCE) if fineness else TOLERANCE
    depths = np.array([point.depth for point in site.point] + [site.point[0].depth] * (len(xy) - named))
    floor = np.where(np.arange(len(xy)) < named, 0.2 if fineness else 0.01, 1.0)
    found = [_estimate(site, soil, mesh, xy, depths) for soil, mesh in zip(soils, meshes, strict=True)]
    for _ in range(MOST_HALVINGS):
        added = np.sum([value for value, _ in found], axis=0)
        # A rebound can leave far less in the end than any one stage adds.
        total = np.minimum(np.abs(added), np.abs(added.sum(0)))
        if fineness or total.max() < 0.01 * np.abs(added).max():
            total = np.abs(added.cumsum(0)).max(0)
        scale = np.maximum(total, floor * total.max() + 1e-15)
        errors = [error / scale for _, error in found]
        summed = sum(error.sum(0) for error in errors)
        if not np.max(summed) > tolerance:
            break
        worst = [(error * (summed > tolerance)).max((1, 2)) for error in errors]
        threshold = max(each.max() for each in worst) / 4
        for i, each in enumerate(worst):
            if each.max() > threshold:
                meshes[i] = meshes[i].halved(each > threshold)
                found[i] = _estimate(site, soils[i], meshes[i], xy, depths)
    return meshes, float(np.max(summed))


def _first(site: Site, soil: Soil, fineness: int) -> Sublayers:
    """Boundaries wherever a slope changes, close enough to draw a profile and to follow the scatter."""
    layer = soil.layer
    marks = [*site.water_tables, *(point.depth for point in site.point), *soil.knots]
    faces = [load.depth for stage in site.stages for load in stage.load] + [
        (site.drains and site.drains.depth) or 0
    ]
    inside = sorted({x for x in marks + faces if soil.top + 1e-9 < x < soil.bottom - 1e-9})
    if layer.cv:
        return _cells(site, soil, faces, inside, fineness)
    thickest = site.tops[-1] / (2 if fineness else 6)
    if any(each.fit for each in soil.turning):  # each draw has its kink at another depth
        thickest = min(thickest, layer.thickness / 6)
    if scale := layer.fluctuation.vertical:
        thickest = min(thickest, max(scale / 2, layer.thickness / MOST_FOR_FLUCTUATION))
    edges = [soil.top]
    for end in (*inside, soil.bottom):
        count = max(int(np.ceil((end - edges[-1]) / thickest - 1e-9)), 1)
        edges += np.linspace(edges[-1], end, count + 1)[1:].tolist()
    return Sublayers(np.array(edges))


def _cells(site: Site, soil: Soil, faces: list[float], marks: list[float], fineness: int) -> Sublayers:
    """Cells that are thinnest at the `faces` where water may leave, with a boundary at each of `marks`."""
    slow, scale = sum(layer.thickness for layer in site.layer if layer.cv), soil.layer.fluctuation.vertical
    edges = [soil.top]
    for end in sorted({*(x for x in faces if x in marks), soil.bottom}):
        length = end - edges[-1]
        count = max(CELLS * fineness * (length / slow) ** 0.6, FEWEST_CELLS)
        count = max(count, min(3 * length / scale, MOST_FOR_FLUCTUATION)) if scale else count
        shares = np.sin(np.linspace(0, np.pi / 2, int(np.ceil(count - 1e-9)) + 1)[1:-1]) ** 2
        edges += [*(edges[-1] + length * shares), end]
    found = np.unique([*edges, *marks])
    return Sublayers(found[np.append(True, np.diff(found) > 1e-9)], cells=True)


def _check_strain(site: Site, soil: Soil, greatest: np.ndarray, weights: np.ndarray) -> None:
    """Refuse a layer that vanishes. `greatest` is (depth, position).

    A line in log stress passes any strain in a film at the surface, so a tenth of the compression may.
    """
    if greatest.max() >= 1 and np.any(weights @ (greatest * (greatest >= 1)) > 0.1 * (weights @ greatest)):
        raise InputError(
            f"{site.source}: layer[{soil.index + 1}]: its strain reaches 100 %, so it would lose more than "
            "its thickness. Check its parameters or fit, and that the loads are in kPa."
        )


def _estimate(
    site: Site, soil: Soil, mesh: Sublayers, xy: np.ndarray, depths: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The layer's compression (stage, position), and what halving each sublayer would change in it."""
    finer = mesh.halved(slice(None))
    z, weights = np.append(mesh.depths, finer.depths), np.append(mesh.weights, finer.weights)
    path = history(site, z, xy)
    strain = np.zeros((len(z), *path.ratio.shape[::2]))
    for piece in increments(soil, z, path, None, xy):
        strain[piece.rows, piece.stage] += piece.strain[..., 0]
    _check_strain(site, soil, strain.cumsum(1).max(1), weights)
    strain *= (weights[:, None] * (z[:, None] > depths))[:, None]
    coarse, fine = map(mesh.summed, np.split(strain, [len(mesh.depths)]))
    return fine.sum(0), np.abs(fine - coarse)
