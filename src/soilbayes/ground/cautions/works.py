"""Cautions and notes on the site as a whole: its loads, its points and its readings."""

from itertools import pairwise

import numpy as np

from soilbayes.cautions import Caution, critical, warning
from soilbayes.ground.calculation import Ground, Settled
from soilbayes.ground.site import Site
from soilbayes.ground.site.values import WATER

# Unit weights that are likelier to be densities in t/m³. Foam blocks are lighter still.
DENSITIES = (1.0, 3.0)


def density(unit_weight: float, place: str = "") -> list[Caution]:
    if not DENSITIES[0] <= unit_weight <= DENSITIES[1]:
        return []
    sentence = (
        f"{place}unit_weight = {unit_weight:g} is read as kN/m³, but looks like t/m³. Unless this is a very "
        f"light fill, write {unit_weight * WATER:.3g}."
    )
    return [warning("unit", sentence, "unit_weight")]


def cautions(ground: Ground, settled: Settled) -> list[Caution]:
    site = ground.site
    found = _of_loads(ground) + _left_off(site)
    found += _greater_elsewhere(site, np.median(settled.final, 1)) if site.has_default_points else []
    found += [
        warning("simulated", f"The readings at {x.name} are simulated.")
        for x in ground.records
        if x.simulated
    ]
    if site.overfill and site.overfill.unit_weight:
        found += density(site.overfill.unit_weight, "overfill: ")
    return found


def _of_loads(ground: Ground) -> list[Caution]:
    site, found = ground.site, []
    if (lifted := ground.path.lifted).any():
        name = site.stages[int(lifted.argmax())].name
        sentence = (
            f"In the stage '{name}' the water pressure exceeds the weight above it, so the ground "
            "would lift. Lower that stage's water_table or heads, or add the weight that holds it down."
        )
        found.append(critical("uplift", sentence, name))
    footings = [load for load in site.stages[-1].load if load.is_footing]
    for point in site.point:
        over = [load for load in footings if load.covers(point.x, point.y)]
        if over and point.depth > site.ground_level and not any(load.depth for load in over):
            sentence = (
                f"The point {point.name} lies {point.depth:g} m deep, but the load over it stands on the "
                "surface, so this is the settlement of a buried plate. If it is founded there, give the "
                f"load depth = {point.depth:g}."
            )
            return [*found, warning("load-on-surface", sentence, point.name)]
    return found


def _left_off(site: Site) -> list[Caution]:
    """A stage that is about water or fill, and takes the loads off without saying so."""
    for i, (before, stage) in enumerate(pairwise(site.stages), start=2):
        other = stage.heads or stage.water_table is not None or i in site.placings
        if before.load and other and not {"load", "keep_loads"} & stage.model_fields_set:
            sentence = (
                f"The stage '{stage.name}' gives no load, and so takes off that of '{before.name}'. If the "
                "load stays, write keep_loads = true; if not, keep_loads = false."
            )
            return [warning("loads-taken-off", sentence, stage.name)]
    return []


def _greater_elsewhere(site: Site, medians: np.ndarray) -> list[Caution]:
    """A warning if the user chose no point, and the first is not under the load that settles most."""
    most = int(medians.argmax())
    if medians[most] - medians[0] <= 0.02 * abs(medians[0]):
        return []
    first, other = site.point[0], site.point[most]
    sentence = (
        f"The ground settles more under another load: {medians[most] * 1000:.4g} mm at {other.name} "
        f"(x = {other.x:g}, y = {other.y:g}), against {medians[0] * 1000:.4g} mm at {first.name}, which the "
        "main result is for. Add a [[point]] to choose the place."
    )
    return [warning("greater-elsewhere", sentence, other.name)]


def notes(ground: Ground) -> list[str]:
    site, factor = ground.site, ground.site.field_factor
    left_out = "" if site.has_time else "Creep and consolidation time are not included."
    if factor:
        found = [
            f"A laboratory-to-field factor of {factor.mean:g} ± {factor.sd:g} is included. {left_out}".strip()
        ]
    else:
        found = [f"The gap between laboratory and field is not included. {left_out}".strip()]
    varies = any(soil.fluctuates and np.isfinite(soil.fluctuation.horizontal) for soil in ground.soils)
    if np.ptp(ground.xy, axis=0).any() and (ground.fits or ground.has_uncertain_inputs) and not varies:
        found.append(
            "Each layer is the same soil under every point, so differential settlement comes from the loads "
            "alone. A horizontal scale of fluctuation adds that from the soil."
        )
    return found
