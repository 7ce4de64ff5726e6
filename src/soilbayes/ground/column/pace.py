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


def pace_of(site: Site, mesh: Mesh, typical: Soils) -> Callable[[float], Pace]:
    """The pace on any day, from the typical soil, with room for draws that are quicker or slower."""
    cv, radial = np.zeros((2, len(mesh.z)))
    for i, rows in enumerate(mesh.rows):
        if site.layer[i].consolidates:
            rates, stress = (
                typical.rates(i, mesh.z[rows]),
                own_weight(site, mesh.z[rows])[0, :, None, None] + USUAL_LOAD,
            )
            own = rates.cv + 0 * stress
            for lines in typical.lines(i, mesh.z[rows], 1, True) if site.layer[i].k else ():
                ends = Stress.exact(stress[lines.rows]), Stress.exact(stress[lines.rows] + 1)
                own[lines.rows] = (rates.k + 0 * stress)[lines.rows] / (
                    lines.virgin(*ends, np.full((1, 1), 0.5)) + 1e-12
                )
            cv[rows], radial[rows] = own.ravel(), (own * rates.anisotropy).ravel()
    drains = site.drains
    radial *= drawing_power(drains) * (mesh.z < (drains.depth or np.inf)) if drains else 0.0
    everywhere = drains is not None and all(drains.covers(point.x, point.y) for point in site.point)
    room = (
        2.0
        if any(x.k or any(c and (c.sd or getattr(c, "fit", None)) for c in (x.cv, x.ch)) for x in site.layer)
        else 1.0
    )
    creeps_at_once = any(x.C_alpha and not x.consolidates for x in site.layer) or not site.consolidates

    def pace(day: float) -> Pace:
        drained = drains is not None and day > drains.start
        quick, slow = [10 * site.reference_time] if creeps_at_once else [], [0.0]
        for start, stop in np.flatnonzero(np.diff(mesh.slow, prepend=False, append=False)).reshape(-1, 2):
            crossing = float(mesh.h[start:stop] @ cv[start:stop] ** -0.5) ** 2 / np.pi**2
            one_way = site.base == "sealed" and stop == len(cv)
            quick.append(1 / (1 / crossing + radial[start:stop].max() * drained))
            slow.append(
                1 / (1 / (crossing * (4 if one_way else 1)) + radial[start:stop].min() * drained * everywhere)
            )
        return Pace(min(quick) / room, 8 * room**2 * max(slow))

    return pace
