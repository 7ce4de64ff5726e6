"""How quickly the ground answers a load, which sets the steps in time."""

from collections.abc import Callable

import numpy as np

from soilbayes.ground.column.drains import drawing_power
from soilbayes.ground.column.lines import Soils, Stress
from soilbayes.ground.column.mesh import Mesh
from soilbayes.ground.column.stresses import own_weight
from soilbayes.ground.column.timeline import Pace
from soilbayes.ground.site import Site

# A permeability becomes a cv at this much above the stress in the ground, in kPa.
USUAL_LOAD = 30.0


def _coefficients(site: Site, layer: int, z: np.ndarray, typical: Soils) -> tuple[np.ndarray, np.ndarray]:
    """cv and ch at the depths `z`, in m² a day."""
    rates, stress = typical.rates(layer, z), own_weight(site, z)[0, :, None, None] + USUAL_LOAD
    slope = np.ones(stress.shape)
    for lines in typical.lines(layer, z, 1, True) if rates.k.any() else ():
        low, high = Stress.exact(stress[lines.rows]), Stress.exact(stress[lines.rows] + 1)
        slope[lines.rows] = lines.virgin(low, high, np.full((1, 1), 0.5)) + 1e-12
    cv = rates.cv + rates.k / slope
    return cv.ravel(), (cv * rates.anisotropy).ravel()


def pace_of(site: Site, mesh: Mesh, typical: Soils) -> Callable[[float], Pace]:
    """The pace on any day, from the typical soil, with room for draws that are quicker or slower."""
    (cv, ch), drains = np.zeros((2, len(mesh.z))), site.drains
    for i, rows in enumerate(mesh.rows):
        if site.layer[i].consolidates:
            cv[rows], ch[rows] = _coefficients(site, i, mesh.z[rows], typical)
    radial = ch * (drawing_power(drains, mesh.z) if drains else 0.0)
    everywhere = drains is not None and all(drains.covers(point.x, point.y) for point in site.point)
    varies = any(x.k or (x.cv and (x.cv.sd or x.cv.fit)) or (x.ch and x.ch.sd) for x in site.layer)
    room = 2.0 if varies else 1.0
    creeps_at_once = any(x.C_alpha and not x.consolidates for x in site.layer) or not site.consolidates

    def pace(day: float) -> Pace:
        drained = drains is not None and day > drains.start
        quick, slow = [10 * site.reference_time] if creeps_at_once else [], [0.0]
        for start, stop in np.flatnonzero(np.diff(mesh.slow, prepend=False, append=False)).reshape(-1, 2):
            crossing = float(mesh.h[start:stop] @ cv[start:stop] ** -0.5) ** 2 / np.pi**2
            slowest = crossing * (4 if site.base == "sealed" and stop == len(cv) else 1)
            quick.append(1 / (1 / crossing + radial[start:stop].max() * drained))
            slow.append(1 / (1 / slowest + radial[start:stop].min() * drained * everywhere))
        return Pace(min(quick) / room, 8 * room**2 * max(slow))

    return pace
