"""What makes a site impossible, beyond the type and the range of each key."""

from itertools import pairwise

from soilbayes.errors import InputError, unknown
from soilbayes.ground.site.keys import Site
from soilbayes.limits import check_count


def check_site(site: Site) -> None:
    size = len(site.layer) * len(site.stages) * len(site.point)
    check_count("layers × stages × points", size, "the site")
    _check_stages(site)
    _check_layers(site)
    _check_names(site)
    _check_days(site)
    _check_drains(site)


def _check_layers(site: Site) -> None:
    tops, water, strata = site.tops, min(site.water_tables), site.strata
    for i, layer in enumerate(site.layer, start=1):
        key = f"layer[{i}]"
        wet = "saturated_unit_weight" if layer.saturated_unit_weight else "unit_weight"
        for name, weight in (("unit_weight", layer.unit_weight), (wet, layer.wet_weight)):
            if weight > 50:
                raise InputError(f"{key}.{name}: {weight:g} is no soil's. Give it in kN/m³.")
        if water < tops[i] - 1e-9 and layer.wet_weight <= site.unit_weight_water:
            raise InputError(
                f"{key}.{wet}: at {layer.wet_weight:g} kN/m³ the layer would float below the water "
                "table. Give the total unit weight, not the buoyant one, or lower water_table."
            )
        if layer.weights is not None and (
            len(layer.weights) != len(layer.fit or ()) or not sum(layer.weights)
        ):
            raise InputError(f"{key}.weights: give one weight for each fit, not all zero.")
        if layer.placed and layer.ocr and (layer.ocr.sd or max(layer.ocr.mean) > 1):
            raise InputError(f"{key}.ocr: new fill has no stress to multiply. Give preload, in kPa.")
        if layer.k and (layer.cv or layer.ch or layer.cv_power):
            raise InputError(
                f"{key}.k: it takes the place of cv, ch and cv_power. For drains, give anisotropy."
            )
        if layer.k_strain and not layer.k:
            raise InputError(f"{key}.k_strain: it says how k falls. Give k, in m/s, in place of cv.")
        if (layer.ch or layer.anisotropy or layer.cv_power) and not layer.consolidates:
            raise InputError(f"{key}.cv: without it the layer drains at once. Add it.")
        if layer.cv_power and layer.cv and layer.cv.fit:
            raise InputError(f"{key}.cv_power: the fit of cv gives it. Remove it.")
        if layer.ch and layer.anisotropy:
            raise InputError(f"{key}.anisotropy: it is ch over cv. Give it or ch, not both.")
        if layer.creep and (layer.C_alpha or not layer.placed):
            raise InputError(
                f"{key}.creep: it is for placed granular fill, and counts from its placing. For clay and "
                "peat give C_alpha in its place."
            )
        if layer.unloading and len(layer.unloading.fit or ()) > 1:
            raise InputError(f"{key}.unloading.fit: give one fit.")
        if layer.fluctuation != site.layer[strata.index(strata[i - 1])].fluctuation:
            raise InputError(f"{key}.fluctuation: give the same in all the layers of '{layer.stratum}'.")
        for name, condition in layer.properties.items():
            if condition.depth and (condition.depth[-1] < tops[i - 1] or condition.depth[0] > tops[i]):
                raise InputError(
                    f"{key}.{name}.depth: the layer lies from {tops[i - 1]:g} to {tops[i]:g} m. "
                    "Measure depths from the top of the first layer."
                )
    if any(load.depth >= tops[-1] for stage in site.stages for load in stage.load):
        raise InputError(f"load.depth: it must lie above the base, at {tops[-1]:g} m.")
    if site.buoyancy and water >= tops[-1]:
        raise InputError("buoyancy: it needs a water_table in the ground, for the fill to sink below.")
    for i, point in enumerate(site.point, start=1):
        if point.depth >= tops[-1]:
            raise InputError(f"point[{i}].depth: it must lie above the base, at {tops[-1]:g} m.")
    if site.overfill and not site.overfill.unit_weight and not site.layer[0].placed:
        raise InputError("overfill.unit_weight: the top layer is not placed fill, so give that of the fill.")


def _check_stages(site: Site) -> None:
    names = [stage.name for stage in site.stages]
    above = len(names)
    for i, layer in enumerate(site.layer, start=1):
        if layer.placed and layer.placed not in names:
            raise InputError(f"layer[{i}].placed: " + unknown("stage", layer.placed, names))
        order = names.index(layer.placed) if layer.placed else -1
        if order > above:
            raise InputError(
                f"layer[{i}].placed: it would come after the layer above it. List layers from the top down."
            )
        above = order
    if not names:
        raise InputError("load: nothing loads the ground. Add [load], [[stage]], or placed = true.")
    if above > 0:
        raise InputError(f"layer[{len(site.layer)}].placed: the first stage, '{names[0]}', has no ground.")


def _check_names(site: Site) -> None:
    allowed = {"stage": [stage.name for stage in site.stages], "point": [point.name for point in site.point]}
    tables = {f"measurement[{i}]": each for i, each in enumerate(site.measurement, start=1)}
    plates = {f"plate[{i}]": each for i, each in enumerate(site.plate, start=1)}
    for place, table in {**tables, **plates, "handover": site.handover, "removal": site.removal}.items():
        for key, kind in (("stage", "stage"), ("since", "stage"), ("point", "point")):
            if (name := getattr(table, key, None)) is not None and name not in allowed[kind]:
                raise InputError(f"{place}.{key}: " + unknown(kind, name, allowed[kind]))
    layers = [layer.name for layer in site.layer]
    for i, stage in enumerate(site.stage, start=1):
        for name in (name for name in stage.heads if name not in layers):
            raise InputError(f"stage[{i}].heads: " + unknown("layer", name, layers))
    for place, measured in tables.items():
        if not measured.since:
            continue
        following = site.stage_index(measured.since) + 1
        if measured.stage and following > site.stage_index(measured.stage):
            raise InputError(f"{place}.since: name a stage before '{measured.stage}'.")
        if measured.time is not None and not (site.ramps[following:, 0] < measured.time).any():
            raise InputError(f"{place}.since: name a stage that has ended before day {measured.time:g}.")
    if site.overfill and site.overfill.covers != "all" and not site.handed_over:
        raise InputError("overfill.covers: the site has no handover. Add handover = DAY, or a stage's name.")


def _check_days(site: Site) -> None:
    ramps, stages, handover = site.ramps, site.stages, site.handover
    for i in range(1, len(stages)):
        if ramps[i, 0] < ramps[i - 1, 1] - 1e-9:
            raise InputError(
                f"stage '{stages[i].name}' starts on day {ramps[i, 0]:g}, but '{stages[i - 1].name}' lasts "
                f"until day {ramps[i - 1, 1]:g}. Stages follow each other: change start or duration."
            )
    days = [
        ramps[-1, 1],
        *site.times,
        *(x.time or 0 for x in site.measurement),
        (handover and handover.day) or 0,
    ]
    if site.end and (site.end < max(days) or site.end == ramps[-1, 1]):
        raise InputError(f"end: the site names day {max(days):g}. Make end later than that.")
    if not site.removal:
        return
    index = site.stage_index(site.removal.stage)
    if not index or not (site.creeps or site.consolidates):
        raise InputError(
            "removal: it needs an earlier stage with the surcharge, and a layer with cv or creep."
        )
    if not handover or not handover.limit:
        raise InputError(
            "removal: the date is the first that keeps the settlement after handover within a limit. "
            "Add handover = { day = ..., limit = ... }."
        )
    if site.stage_index(handover.stage) < index if handover.stage else (handover.day or 0) < ramps[index, 0]:
        raise InputError(f"handover: it must not come before the stage '{site.removal.stage}'.")


def _check_drains(site: Site) -> None:
    if not (drains := site.drains):
        return
    reached = [x for x, top in zip(site.layer, site.tops, strict=False) if top < (drains.depth or 1e9)]
    if not any(layer.consolidates for layer in reached):
        raise InputError("drains: they reach no layer with cv. Give the clay its cv or k, or check depth.")
    if drains.diameter > drains.reach / 1.5:
        raise InputError("drains.diameter: the drains would all but touch. Give it, and spacing, in metres.")
    if drains.smear and not drains.diameter <= drains.smear.diameter <= drains.reach:
        raise InputError(
            f"drains.smear.diameter: it must lie between the drain's, {drains.diameter:g} m, and that of the "
            f"soil that it serves, {drains.reach:.3g} m."
        )
    days = [drains.start, *(day for x in drains.vacuum for day in (x.start, x.end or float("inf")))]
    if any(a > b for a, b in pairwise(days)) or any(x.end in (0, x.start) for x in drains.vacuum):
        raise InputError(
            "drains.vacuum: it must start once the drains are in, end after it starts, and end before the "
            "next."
        )
