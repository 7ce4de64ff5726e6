"""Cautions and notes on time: drainage, creep, and the days of readings."""

import numpy as np

from soilbayes.cautions import Caution, critical, note, warning
from soilbayes.ground.calculation import Ground, Settled
from soilbayes.ground.column.stresses import history, pore_pressure
from soilbayes.ground.site.values import YEAR
from soilbayes.ground.soil.layers import Soil
from soilbayes.ground.soil.rates import creep_stress, tested_stresses
from soilbayes.posterior.conditions import is_outside

# The share of a point's settlement from which the creep that needs no works is warned of.
IDLE = 0.25
# The step in pore pressure, in kPa, that a consolidating layer is taken to be unable to hold at its face.
JUMP = 2.0


def _names(soils: list[Soil]) -> str:
    return ", ".join(soil.layer.name for soil in soils)


def cautions(ground: Ground, settled: Settled, idle: np.ndarray | None) -> list[Caution]:
    return _of_drainage(ground) + _of_water(ground) + _of_creep(ground, settled, idle) + _of_rates(ground)


def _of_drainage(ground: Ground) -> list[Caution]:
    site = ground.site
    found: list[Caution] = []
    if not (site.has_time or site.measurement or site.handover):
        return found
    clays = [soil for soil in ground.soils if soil.is_clay]
    undated = [i for i, m in enumerate(site.measurement, start=1) if m.time is None and not m.finished]
    if clays and undated:
        sentence = (
            f"measurement[{undated[0]}] has no time, so it is taken as the end of its stage's settlement, "
            f"but {_names(clays)} may still be consolidating. Then the settlement is far more than is given "
            "here. Give the reading its time and the layer its cv; or, if the settlement had stopped, "
            "write finished = true."
        )
        found.append(critical("undated-reading", sentence))
    if (quick := [soil for soil in clays if not soil.layer.consolidates]) and (
        site.has_time or site.handover
    ):
        dated = site.plate or any(m.time is not None for m in site.measurement)
        sentence = (
            f"{_names(quick)}: It is as soft as clay, but has no cv, and so is taken to drain at once. That "
            "understates the settlement still to come. Give it a cv, with a wide sd if need be."
        )
        found.append((critical if dated or site.handover else warning)("no-cv", sentence))
    return found


def _of_water(ground: Ground) -> list[Caution]:
    site, found = ground.site, []
    jumps = np.abs(pore_pressure(site, site.tops[1:-1] + 1e-6) - pore_pressure(site, site.tops[1:-1] - 1e-6))
    for above, below, jump in zip(site.layer, site.layer[1:], jumps.max(0), strict=False):
        if jump > JUMP and (above.consolidates or below.consolidates):
            sentence = (
                f"The steady pore pressure jumps by {jump:.3g} kPa between {above.name} and {below.name}. "
                "Water would flow until it did not, and the ground settle or heave with that. Give the "
                "slower layer a head that meets the other's."
            )
            found.append(warning("head-jump", sentence, above.name))
    loads, drains = [load for stage in site.stages for load in stage.load], site.drains
    if drains and not (drains.width or drains.length or site.ground_level) and loads:
        for point in (x for x in site.point if not any(load.covers(x.x, x.y) for load in loads)):
            sentence = (
                f"The point {point.name} lies beyond the loads, but is taken to have drains, and so to "
                "settle soon. To say where they end, give the drains a width."
            )
            return [*found, warning("drains-everywhere", sentence, point.name)]
    return found


def _of_creep(ground: Ground, settled: Settled, idle: np.ndarray | None) -> list[Caution]:
    site, line, found = ground.site, ground.timeline, []
    young = [x for x in ground.soils if x.layer.C_alpha and not x.layer.placed and not x.layer.is_preloaded]
    if young := [x for x in young if x.layer.ocr or x.layer.preload or not x.usual.yield_stress]:
        sentence = (
            f"{_names(young)}: With no preconsolidation it creeps as if laid down when the works begin, "
            "which overstates the settlement. Old ground has a yield stress well above the stress that it "
            "bears."
        )
        found.append(warning("young-ground", sentence))
    least = int((finals := np.median(settled.final, 1)).argmin())
    if idle is not None and (creep := np.median(idle)) > max(IDLE * abs(finals[least]), 0.005):
        sentence = (
            f"The ground would creep by {creep * 1000:.0f} mm with no works at all, and that is part of "
            f"every result: {site.point[least].name} settles {finals[least] * 1000:.0f} mm. Unless the "
            "ground is seen to sink so, its yield stress is too low for its C_alpha. Raise ocr or preload."
        )
        found.append(warning("creep-without-works", sentence))
    if site.creeps and not site.end and line.schedule.handover == line.days[line.last]:
        found.append(
            warning("late-handover", "No creep is counted after so late a handover. Give end, the last day.")
        )
    return found


def _of_rates(ground: Ground) -> list[Caution]:
    found = []
    for soil in (soil for soil in ground.soils if soil.rates):
        z = np.array([(soil.top + soil.bottom) / 2])
        wanted = {
            "cv": history(ground.site, z, ground.xy[:1]).stress.max(),
            "C_alpha": creep_stress(soil, z).item(),
        }
        for name in soil.rates:
            if is_outside(wanted[name], span := tested_stresses(soil, name)):
                sentence = (
                    f"{soil.layer.name}: Its {name} is wanted at {wanted[name]:.3g} kPa, but was measured "
                    f"from {span[0]:.3g} to {span[1]:.4g} kPa. The value at the nearer end is used."
                )
                found.append(note("extrapolation", sentence, name))
    return found


def notes(ground: Ground) -> list[str]:
    site, line = ground.site, ground.timeline
    if site.end:
        return [f"The final settlement is that of day {site.end:g}."]
    if site.creeps:
        years = (line.days[line.last] - line.days[0]) / YEAR
        return [
            f"The final settlement has all consolidation, and creep to year {years:.0f}; end changes that."
        ]
    return (
        ["The final settlement is at the end of consolidation. Creep is not included."]
        if site.has_time
        else []
    )
