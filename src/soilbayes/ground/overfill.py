"""The extra fill that leaves the surface at or above design level with a chosen probability."""

import numpy as np

from soilbayes.ground.calculation import Ground
from soilbayes.ground.compression import increments
from soilbayes.ground.draws import Sample
from soilbayes.ground.history import cover_history, effective_weight
from soilbayes.ground.site.keys import Load, Site
from soilbayes.ground.sublayers import Sublayers

# Sublayers of the extra fill, as shares of its thickness: finest at the top, where stress is least.
COVER = Sublayers(np.array([0.0, 0.02, 0.2, 1.0]))


def is_wanted(site: Site) -> bool:
    return bool(site.overfill or site.layer[0].placed)


def is_after_handover(site: Site) -> bool:
    return bool(site.overfill and site.overfill.covers != "all")


def surface_settlement(ground: Ground, sample: Sample, thickness: float) -> np.ndarray:
    """Draws of the surface's final settlement at the first point, with this much extra fill.

    If the overfill is to cover no more, it is the part that comes after handover.

    Fill of a stated unit weight is rigid, and has the shape of an embankment where the last stage has
    one. Otherwise the top layer is made thicker, and the extra compresses too.
    """
    site, xy = ground.site, ground.xy[:1]
    stated = site.overfill and site.overfill.unit_weight
    if stated:
        shape = next((load for load in site.stages[-1].load if load.kind == "embankment"), Load(pressure=0))
        pressure = stated * thickness
    else:
        shape = Load(pressure=0)
        pressure = float(effective_weight(site.water_tables[-1], site.layer[0].unit_weight, -thickness, 0.0))
    extra = shape.model_copy(update={"pressure": pressure})
    settled = ground.settle(sample, xy, np.zeros(1), extra=extra)
    total = settled.final[0] - settled.handed[0] * is_after_handover(site)
    if not stated and thickness:
        path = cover_history(site, thickness, thickness * COVER.depths, xy)
        factor = sample.field_factor(site)
        for piece in increments(ground.soils[0], np.zeros(len(COVER.depths)), path, sample, xy):
            own = thickness * COVER.weights[piece.rows] @ piece.strain[:, 0]
            total[piece.columns] += own * factor[piece.columns]
    return total


def overfill(ground: Ground, sample: Sample, probability: float, departure: np.ndarray | float) -> float:
    """The thickness that equals the quantile of its own settlement; NaN if the ground sinks as fast.

    `departure` is what a plate shows that the ground adds to the calculated settlement.
    """

    def needed(thickness: float) -> float:
        return float(np.nanquantile(surface_settlement(ground, sample, thickness) + departure, probability))

    last, last_gap = 0.0, needed(0.0)
    thickness = last_gap
    if thickness <= 0:
        return 0.0
    for _ in range(30):
        gap = needed(thickness) - thickness
        slope = (gap - last_gap) / (thickness - last)
        last, last_gap = thickness, gap
        thickness = max(thickness - gap / slope, thickness / 2) if slope < 0 else 2 * thickness
        if abs(gap) < 1e-3 * last and slope < 0:
            return thickness
        if not thickness < 10 * ground.site.tops[-1]:
            break
    return float("nan")
