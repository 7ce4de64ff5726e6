"""The extra fill that leaves the surface at or above design level with a chosen probability."""

import numpy as np

from soilbayes.ground.calculation import Ground
from soilbayes.ground.column.column import Column
from soilbayes.ground.column.drained import follow
from soilbayes.ground.column.stresses import stressed
from soilbayes.ground.monitoring.forecast import Forecast
from soilbayes.ground.site.keys import Overfill
from soilbayes.ground.site.works import Load

# Gauss points through the extra fill, as shares of its thickness: closest at the top, where stress is least.
_ROOTS, _WEIGHTS = np.polynomial.legendre.leggauss(6)
DEPTHS, WEIGHTS = (_ROOTS + 1) ** 2 / 4, _WEIGHTS * (_ROOTS + 1) / 2


class Overfilling:
    """Fill of a stated unit weight is rigid, and has the shape of an embankment where the last stage has one.

    Otherwise the top layer is made thicker, and the extra compresses too. `bare` is the settlement to be made
    up at the surface over each point, before any is added.
    """

    def __init__(self, ground: Ground, found: Forecast, asked: Overfill, draws: slice) -> None:
        self.ground, self.asked, self.sample = ground, asked, found.sample.part(draws)
        late = asked.covers != "all"
        settled, calculated = (
            (x.after_handover if late else x.final)[:, draws] for x in (found.settled, found.calculated)
        )
        # What a plate shows that the ground adds to the calculation.
        self.departure = settled - calculated
        self.bare = np.quantile(settled, asked.probability, axis=-1)
        for point in np.flatnonzero(ground.depths).tolist():
            self.bare[point] = self._needed(point, 0.0)

    def _weight(self, thickness: float, depths: np.ndarray | float) -> np.ndarray:
        """The effective stress in more of the top layer, at these shares of its thickness."""
        site, top = self.ground.site, self.ground.site.layer[0]
        wet = np.maximum(thickness * depths - max(site.water_tables[-1] + thickness, 0), 0)
        return top.unit_weight * (thickness * depths - wet) + (top.wet_weight - site.unit_weight_water) * wet

    def _needed(self, point: int, thickness: float) -> float:
        ground, site, stated, xy = (
            self.ground,
            self.ground.site,
            self.asked.unit_weight,
            self.ground.xy[[point]],
        )
        shape = next((x for x in site.stages[-1].load if stated and x.kind == "embankment"), Load(pressure=0))
        pressure = stated * thickness if stated else float(self._weight(thickness, 1.0))
        filled, soils = (
            site.with_load(shape.model_copy(update={"pressure": pressure})),
            ground.drawn(self.sample, xy),
        )
        course = ground.run(Column(filled, ground.mesh, xy, np.zeros(1)), soils, ground.timeline)
        if thickness and np.mean(course.spent.max(0) > 1) > 0.5:  # only the lack of voids stops it
            return np.inf
        handed = ground.timeline.handed(site, course.settlement) if self.asked.covers != "all" else 0.0
        total = (course.settlement[-1] - handed)[0]
        if not stated and thickness:
            loads = [(x, x.pressure) for x in site.stages[-1].load if not x.depth]
            vertical, horizontal = stressed(
                site, self._weight(thickness, DEPTHS), loads, thickness * DEPTHS, xy, 0.0, {}
            )
            for lines in soils.lines(0, np.zeros(len(DEPTHS)), 1, False):
                rows, ratio = lines.rows, horizontal / vertical
                (strain,) = follow(lines, 0 * vertical[rows], [(vertical[rows], ratio[rows], False)])
                strain = np.minimum(-np.expm1(-strain) if lines.natural else strain, lines.room)[:, 0]
                total[lines.columns] += (
                    thickness * (WEIGHTS[rows, None] * strain).sum(0) * soils.factor[lines.columns]
                )
        return float(np.nanquantile(total + self.departure[point], self.asked.probability))

    def thickness(self, point: int) -> float:
        """That which equals the quantile of its own settlement; NaN if the ground sinks as fast."""
        last, thickness = 0.0, (last_gap := self.bare[point])
        if thickness <= 0:
            return 0.0
        for _ in range(30):
            if np.isinf(gap := self._needed(point, thickness) - thickness):
                break
            slope = (gap - last_gap) / (thickness - last)
            last, last_gap = thickness, gap
            thickness = max(thickness - gap / slope, thickness / 2) if slope < 0 else 2 * thickness
            if abs(gap) < 1e-3 * last and slope < 0:
                return float(thickness)
            if not thickness < 10 * self.ground.site.tops[-1]:
                break
        return float("nan")
