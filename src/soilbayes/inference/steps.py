"""Steps that are short enough for the soil at hand: a stiff one makes a long step unstable."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from soilbayes.cautions import Caution, doubt
from soilbayes.inference.density import Density
from soilbayes.inference.start import start
from soilbayes.laws.curve import unresolved
from soilbayes.model.hierarchy import Model
from soilbayes.posterior.arrays import pack

MOST_HALVINGS = 3
# At the likeliest parameters, steps this much longer must still do, so that those around them are safe.
MARGIN = 1.4


def _too_long(model: Model, tests: Sequence[Any], coordinates: np.ndarray, margin: float = 1.0) -> list[str]:
    """The tests whose curves change when the step is halved; `coordinates` has a row for each test."""
    found = []
    for view in model.views if model.channels and model.law.stepped else ():
        law, own = view.law, [i for i, test in enumerate(tests) if test.kind == view.kind]
        if not own:
            continue
        rows = [tests[i].covariates | law.optional(tests[i].covariates) for i in own]
        given = {name: np.array([[row[name]] for row in rows]) for name in (*law.conditions, *law.defaults)}
        v = model.parameters(np, list(coordinates[own].T[..., None]), model.constants | model.fixed | given)
        paths = [tests[i].values[law.drive] for i in own]
        v[law.drive] = np.array([np.pad(x, (0, max(map(len, paths)) - len(x)), "edge") for x in paths])
        v["steps"] = v["steps"] / margin
        for mask in unresolved(law, v, law.evaluate(v)).values():
            found += [tests[i].name for i in np.array(own)[mask.any(-1)]]
    return found


def start_resolved(model: Model, tests: Sequence[Any], engine: str) -> tuple[Density, list[str]]:
    """`start`, with the step of a law with a state halved as often as these tests need."""
    for halvings in range(MOST_HALVINGS + 1):
        density, notes = start(model, pack(model, tests), engine)
        likeliest = density.problem.specimens(np.zeros(density.problem.size))[0]
        if halvings == MOST_HALVINGS or not _too_long(model, tests, likeliest, MARGIN):
            break
        constants = model.constants | {"steps": 2 * model.constants["steps"]}
        model = Model(model.description.model_copy(update={"constants": constants}), model.tested)
    if halvings:
        notes = [
            *notes,
            f"The soil is stiff, so the law takes {model.constants['steps']:g} steps to 25 % strain.",
        ]
    return density, notes


def coarse_steps(model: Model, tests: Sequence[Any], coordinates: np.ndarray) -> list[Caution]:
    if not (names := _too_long(model, tests, coordinates)):
        return []
    return [
        doubt(
            "coarse-steps",
            f"In {', '.join(names)}, halving the law's step changes its curve by over 0.5 %. Raise the "
            "constant 'steps' in the model file.",
        )
    ]
