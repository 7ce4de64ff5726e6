"""Every caution and note on a settlement, gathered from its layers and from the site as a whole."""

from functools import cache
from typing import NamedTuple

import numpy as np

from soilbayes.cautions import Caution, warning
from soilbayes.errors import some
from soilbayes.ground.calculation import Ground, Settled
from soilbayes.ground.cautions import in_time, works, yielding
from soilbayes.ground.cautions.bearing import near_failure
from soilbayes.ground.cautions.lines import CAUSES, SERIOUS, extrapolations, of_layer
from soilbayes.ground.cautions.squeeze import squeezed
from soilbayes.ground.cautions.unused import unused
from soilbayes.ground.soil.layers import Soil


class Caveats(NamedTuple):
    """`outside` is the share of the first point's settlement from each of `CAUSES`; NaN if unknown."""

    outside: np.ndarray
    notes: list[str]
    cautions: list[Caution]


def caveats(ground: Ground, settled: Settled, idle: np.ndarray | None = None) -> Caveats:
    """Most are judged on the typical soil under the first point. `idle` is the creep without the works."""
    yield_stresses = cache(yielding.yield_stresses)
    layers = [(soil, of_layer(ground, soil, yield_stresses)) for soil in ground.soils]
    parts = [part for _, found in layers for part in found.parts]
    notes = [(soil, text) for soil in ground.soils for text in soil.notes]
    notes += [(soil, text) for soil, found in layers for text in found.notes]
    cautions = [(soil, one) for soil in ground.soils for one in soil.cautions]
    cautions += [(soil, one) for soil, found in layers for one in found.cautions]
    cautions += [(soil, one) for soil in ground.soils for one in squeezed(ground, settled, soil)]
    total = sum(part.total for part in parts) or 1.0
    general = works.notes(ground) + in_time.notes(ground)
    serious = near_failure(ground) + works.cautions(ground, settled) + in_time.cautions(ground, settled, idle)
    serious += unused(ground)
    for material in dict.fromkeys(part.material for part in parts):
        own = [part for part in parts if part.material is material]
        most = max(own, key=lambda part: part.outside[0])
        for share, text in extrapolations(most, np.sum([part.outside for part in own], 0) / total):
            if share > SERIOUS:
                serious.append(warning("extrapolation", text, material.fit.label if material.fit else ""))
            else:
                general.append(text)
    outside = sum((part.outside for part in parts), np.zeros(len(CAUSES))) / total
    inherited = [caution for fit in ground.fits for caution in fit.cautions]
    general += [f"{names}: {text}" for text, names in _by_layer(notes).items()]
    serious += [one.reworded(f"{names}: {one}") for one, names in _by_layer(cautions).items()]
    return Caveats(outside, general, serious + inherited)


def _by_layer[T](found: list[tuple[Soil, T]]) -> dict[T, str]:
    """Each thing that is said, once, with the names of the layers that it concerns."""
    names: dict[T, dict[str, None]] = {}
    for soil, said in found:
        names.setdefault(said, {})[soil.layer.name] = None
    return {said: some(list(layers)) for said, layers in names.items()}
