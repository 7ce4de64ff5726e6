"""A first site file for a calibrated soil, for its user to edit."""

import json

import numpy as np

from soilbayes.ground.site.reading import FORMAT
from soilbayes.ground.site.values import DEPTH, IN_SITU, PEAK, START, WATER
from soilbayes.lab.options import toml_key
from soilbayes.laws.base import Law
from soilbayes.posterior.fit import Fit

THICKNESS, UNIT_WEIGHT, PRESSURE = 5.0, 18.0, 50.0
# The specific gravity from which a void ratio gives a unit weight.
GRAINS = 2.65


def suits_a_layer(law: Law) -> bool:
    return law.drive == "sigma1" and "eps1" in law.outputs


def starting_site(loading: Fit, unloading: Fit | None, rates: Fit | None) -> str:
    """One layer of the tested soil under a wide load. The fits lie beside the file."""
    tested = loading.model.tested
    depth = tested.span(DEPTH)[1] if DEPTH in tested.covariates else 0.0
    weight = UNIT_WEIGHT
    if "e0" in tested.covariates:
        weight = round(WATER * (GRAINS + tested.middle("e0")) / (1 + tested.middle("e0")), 1)
    unloading = None if loading.model.law.memory else unloading
    # The site works these out for itself.
    known = (DEPTH, IN_SITU, PEAK, START)
    given = {
        name: fit.model.tested.middle(name)
        for fit in filter(None, (rates, unloading, loading))
        for name in fit.model.covariates
        if name in fit.model.tested.covariates and name not in known
    }
    values = (
        f"{toml_key(name)} = {json.dumps(x if isinstance(x, str) else float(f'{x:.4g}'))}"
        for name, x in given.items()
    )
    lines = [
        "# A starting site. The soil is the tested one, but THE GROUND AND THE LOAD ARE INVENTED: put in",
        "# your own, in metres, kPa and kN/m3, and then run: soilbayes settle site.toml",
        f"format = {FORMAT}",
        "water_table = 0.0  # its depth",
        "",
        "[[layer]]",
        'name = "tested soil"',
        f"thickness = {max(float(np.ceil(depth)), THICKNESS)}",
        f"unit_weight = {weight}  # the total, with the water in its pores",
        f"fit = {_beside(loading)}",
        *([f"given = {{ {', '.join(values)} }}  # the middle of the tests"] if given else []),
        *([f"unloading = {{ fit = {_beside(unloading)} }}"] if unloading else []),
        *(
            f"# {name} = {{ fit = {_beside(rates)} }}"
            for name in (rates.model.channels if rates else ())
            if rates
        ),
        "# placed = true  # for new fill, which also settles under its own weight",
        "",
        "[load]",
        'kind = "uniform"  # or "strip" with a width, "circle" with a radius, "rectangle", "embankment"',
        f"pressure = {PRESSURE}",
    ]
    return "\n".join(lines) + "\n"


def _beside(fit: Fit) -> str:
    assert fit.path
    return json.dumps(fit.path.name)
