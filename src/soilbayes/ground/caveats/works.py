"""Cautions and notes on the site as a whole: its loads, its readings, and time."""

import numpy as np

from soilbayes.cautions import Caution, doubt, grave, remark
from soilbayes.ground.calculation import Ground
from soilbayes.ground.history import history
from soilbayes.ground.site.values import WATER, YEAR
from soilbayes.ground.soils import Soil
from soilbayes.ground.time.rates import working_stresses
from soilbayes.posterior.conditions import outside

# Unit weights that are likelier to be densities in t/m³. Foam blocks are lighter still.
DENSITIES = (1.0, 3.0)


def density(unit_weight: float, place: str = "") -> list[Caution]:
    if not DENSITIES[0] <= unit_weight <= DENSITIES[1]:
        return []
    sentence = (
        f"{place}unit_weight = {unit_weight:g} is read as kN/m³, but looks like t/m³. Unless this is a very "
        f"light fill, write {unit_weight * WATER:.3g}."
    )
    return [doubt("unit", sentence, "unit_weight")]


def _names(soils: list[Soil]) -> str:
    return ", ".join(soil.layer.name for soil in soils)


def cautions(ground: Ground) -> list[Caution]:
    site, found = ground.site, _of_loads(ground) + _of_time(ground)
    found += [
        doubt("simulated", f"The readings at {x.name} are simulated.") for x in ground.records if x.simulated
    ]
    if site.overfill and site.overfill.unit_weight:
        found += density(site.overfill.unit_weight, "overfill: ")
    if ground.error > (1e-2 if ground.marches else 1e-3):
        sentence = f"The sublayers leave an error of about {ground.error:.1%}: check the law for a jump."
        found.append((doubt if ground.error > 0.02 else remark)("sublayers", sentence))
    return found


def _of_loads(ground: Ground) -> list[Caution]:
    site, found = ground.site, []
    z = np.concatenate([mesh.depths for mesh in ground.sublayers])
    if (lifted := history(site, z, ground.xy).lifted).any():
        name = site.stages[int(lifted.argmax())].name
        sentence = (
            f"In the stage '{name}' the water pressure exceeds the weight above it, so the base of the "
            "excavation would lift. Lower that stage's water_table, or add the weight that holds it down."
        )
        found.append(grave("uplift", sentence, name))
    footings = [load for load in site.stages[-1].load if load.is_footing]
    for point in site.point:
        over = [load for load in footings if load.covers(point.x, point.y)]
        if over and point.depth > site.ground_level and not any(load.depth for load in over):
            sentence = (
                f"The point {point.name} lies {point.depth:g} m deep, but the load over it stands on the "
                "surface, so this is the settlement of a buried plate. If it is founded there, give the "
                f"load depth = {point.depth:g}."
            )
            return [*found, doubt("load-on-surface", sentence, point.name)]
    return found


def _of_time(ground: Ground) -> list[Caution]:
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
        found.append(grave("undated-reading", sentence))
    if (quick := [soil for soil in clays if not soil.layer.cv]) and (site.has_time or site.handover):
        dated = site.plate or any(m.time is not None for m in site.measurement)
        sentence = (
            f"{_names(quick)}: It is as soft as clay, but has no cv, and so is taken to drain at once. That "
            "understates the settlement still to come. Give it a cv, with a wide sd if need be."
        )
        found.append((grave if dated or site.handover else doubt)("no-cv", sentence))
    fresh = [x for x in ground.soils if x.layer.C_alpha and not x.layer.placed and not x.layer.is_preloaded]
    if fresh := [
        x for x in fresh if x.layer.ocr or x.layer.preload or not any(m.has_knee for m in x.loading)
    ]:
        sentence = (
            f"{_names(fresh)}: With no preconsolidation it creeps as if laid down on day 0, even without a "
            "load, which overstates the settlement. Old ground has an ocr of about 1.3 or more from its "
            "creep alone."
        )
        found.append(doubt("young-ground", sentence))
    for soil in (soil for soil in ground.soils if soil.rates):
        for name, stress in working_stresses(site, soil).items():
            if (
                name in soil.rates
                and (span := soil.rates[name].span("sigma1"))
                and outside(name, stress, span)
            ):
                sentence = (
                    f"{soil.layer.name}: Its {name} is wanted at {stress:.3g} kPa, but was measured from "
                    f"{span[0]:.3g} to {span[1]:.4g} kPa. The value at the nearer end is used."
                )
                found.append(remark("extrapolation", sentence, name))
    return found


def notes(ground: Ground) -> list[str]:
    site, factor = ground.site, ground.site.field_factor
    left_out = "Creep and consolidation time are not included." * (not site.has_time)
    if factor:
        found = [
            f"A laboratory-to-field factor of {factor.mean:g} ± {factor.sd:g} is included. {left_out}".strip()
        ]
    else:
        found = [f"The gap between laboratory and field is not included. {left_out}".strip()]
    if site.end:
        found.append(f"The final settlement is that of day {site.end:g}.")
    elif site.creeps:
        years = ground.timeline.days[-2] / YEAR
        found.append(
            f"The final settlement has all consolidation, and creep to year {years:.0f}; end changes that."
        )
    elif site.has_time:
        found.append("The final settlement is at the end of consolidation. Creep is not included.")
    if len(site.point) > 1 and ground.fits and not any(layer.fluctuation.horizontal for layer in site.layer):
        found.append(
            "Each layer is the same soil under every point, so differential settlement comes from the loads "
            "alone. A horizontal scale of fluctuation adds that from the soil."
        )
    return found
