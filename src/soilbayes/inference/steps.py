"""Starting a law with a state: on the better side of its yield stress, with steps that are short enough."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from soilbayes.cautions import Caution, warning
from soilbayes.inference.density import Density
from soilbayes.inference.start import log_evidence, start
from soilbayes.laws.arrays import Values
from soilbayes.laws.curve import unresolved
from soilbayes.model.hierarchy import Model
from soilbayes.posterior.arrays import pack

MOST_HALVINGS = 3
# At the likeliest parameters, steps this much longer must still do, so that those around them are safe.
MARGIN = 1.4
# The two starts lie so many of the prior's deviations to each side. The worse is told of within these odds.
APART, ODDS = 1.5, 10


def _too_long(
    model: Model, tests: Sequence[Any], unconstrained: np.ndarray, margin: float = 1.0
) -> list[str]:
    """The tests whose curves change when the step is halved; `unconstrained` has a row for each test."""
    found = []
    for view in model.views if model.channels and model.law.incremental else ():
        law, own = view.law, [i for i, test in enumerate(tests) if test.kind == view.kind]
        if not own:
            continue
        rows = [tests[i].covariates | law.optional(tests[i].covariates) for i in own]
        given = {name: np.array([[row[name]] for row in rows]) for name in (*law.conditions, *law.defaults)}
        v = model.parameters(np, list(unconstrained[own].T[..., None]), model.constants | model.fixed | given)
        paths = [tests[i].values[law.drive] for i in own]
        v[law.drive] = np.array([np.pad(x, (0, max(map(len, paths)) - len(x)), "edge") for x in paths])
        v["steps"] = v["steps"] / margin
        for mask in unresolved(law, v, law.evaluate(v)).values():
            found += [tests[i].name for i in np.array(own)[mask.any(-1)]]
    return found


def _better_start(model: Model, tests: Values, engine: str) -> tuple[Density, list[str], list[Caution]]:
    """An old soil and a young one can give much the same curves, and no chain passes between them."""
    name = model.law.yield_stress
    if not (model.law.incremental and model.channels and name in model.slices):
        return *start(model, tests, engine), []
    found = sorted(
        (start(model, tests, engine, side) for side in (-APART, APART)), key=lambda x: -log_evidence(x[0])
    )
    (best, notes), (other, _) = found
    place = model.slices[name].start
    kept, left = (one.problem.unknowns(np.zeros(one.problem.size))[place] for one in (best, other))
    if abs(kept - left) < 1 or log_evidence(best) - log_evidence(other) > np.log(ODDS):
        return best, notes, []
    sentence = (
        f"The tests suit {name} = {np.exp(kept):.3g} kPa, but also {np.exp(left):.3g} kPa with other "
        f"stiffnesses. The bands may hold only the first. If you know {name}, fix it in the model file."
    )
    return best, notes, [warning("undetermined", sentence, name)]


def start_resolved(
    model: Model, tests: Sequence[Any], engine: str
) -> tuple[Density, list[str], list[Caution]]:
    """`start`, with the step of a law with a state halved as often as these tests need."""
    for halvings in range(MOST_HALVINGS + 1):
        density, notes, cautions = _better_start(model, pack(model, tests), engine)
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
    return density, notes, cautions


def coarse_steps(model: Model, tests: Sequence[Any], unconstrained: np.ndarray) -> list[Caution]:
    if not (names := _too_long(model, tests, unconstrained)):
        return []
    return [
        warning(
            "coarse-steps",
            f"In {', '.join(names)}, halving the law's step changes its curve by over 0.5 %. Raise the "
            "constant 'steps' in the model file.",
        )
    ]
