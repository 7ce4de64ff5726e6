"""What makes a site impossible, beyond the type and the range of each key."""

from typing import TYPE_CHECKING

from soilbayes.errors import InputError, unknown

if TYPE_CHECKING:
    from soilbayes.ground.site import Site

WATER = 9.81


def check_layers(site: "Site") -> None:
    tops = site.tops
    for i, layer in enumerate(site.layer, start=1):
        key = f"layer[{i}]"
        if layer.unit_weight > 50:
            raise InputError(f"{key}.unit_weight: {layer.unit_weight:g} is no soil's. Give it in kN/m³.")
        if site.water_table is not None and site.water_table < tops[i] - 1e-9 and layer.unit_weight <= WATER:
            raise InputError(
                f"{key}.unit_weight: at {layer.unit_weight:g} kN/m³ the layer would float below the water "
                "table. Give the total unit weight, not the buoyant one, or lower water_table."
            )
        if layer.weights is not None and (
            len(layer.weights) != len(layer.fit or ()) or not sum(layer.weights)
        ):
            raise InputError(f"{key}.weights: give one weight for each fit, not all zero.")
        if (layer.preload or layer.ocr > 1) and not layer.unloading:
            raise InputError(
                f"{key}.{'preload' if layer.preload else 'ocr'}: preloaded soil reloads along its unloading "
                'line. Add unloading = { fit = "..." }, or a law and its parameters there.'
            )
        if layer.placed and layer.ocr > 1:
            raise InputError(f"{key}.ocr: new fill has no stress to multiply. Give preload, in kPa.")
        if layer.unloading and len(layer.unloading.fit or ()) > 1:
            raise InputError(f"{key}.unloading.fit: give one fit.")
        for name, condition in layer.given.items():
            if condition.depth and (condition.depth[-1] < tops[i - 1] or condition.depth[0] > tops[i]):
                raise InputError(
                    f"{key}.given.{name}.depth: the layer lies from {tops[i - 1]:g} to {tops[i]:g} m. "
                    "Measure depths from the top of the first layer."
                )
    for i, point in enumerate(site.point, start=1):
        if point.depth >= tops[-1]:
            raise InputError(f"point[{i}].depth: it must lie above the base, at {tops[-1]:g} m.")
    if site.overfill and not site.overfill.unit_weight and not site.layer[0].placed:
        raise InputError("overfill.unit_weight: the top layer is not placed fill, so give that of the fill.")


def check_stages(site: "Site") -> None:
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
    points = [point.name for point in site.point]
    for i, measured in enumerate(site.measurement, start=1):
        for key, kind, allowed in (
            ("stage", "stage", names),
            ("since", "stage", names),
            ("point", "point", points),
        ):
            if (name := getattr(measured, key)) is not None and name not in allowed:
                raise InputError(f"measurement[{i}].{key}: " + unknown(kind, name, allowed))
        if measured.since and names.index(measured.since) >= names.index(measured.stage):
            raise InputError(f"measurement[{i}].since: name a stage before '{measured.stage}'.")
