"""Sampling a model's posterior until it passes its checks, and making the fit."""

import logging
from collections.abc import Sequence
from importlib.metadata import version
from typing import Any

import numpy as np
import xarray as xr

from soilbayes.cautions import Caution
from soilbayes.inference import checks
from soilbayes.inference.native.sampler import Effort, sample
from soilbayes.inference.problem import Problem
from soilbayes.inference.start import restart, start
from soilbayes.lab.specimen import Curve, TableRow
from soilbayes.model.hierarchy import Model
from soilbayes.posterior.arrays import pack
from soilbayes.posterior.fit import Fit
from soilbayes.posterior.likelihood import context

log = logging.getLogger("soilbayes")
LIBRARIES = ("soilbayes", "pymc", "pytensor", "nutpie", "llvmlite", "numpy", "scipy", "xarray")


ATTEMPTS = 4
# The share of proposals that the sampler aims to accept: the higher, the smaller its steps.
ACCEPTANCE = (0.88, 0.97, 0.995, 0.9995)
# From this many variables on, the first attempt glides (see `Effort`), which halves its cost. With fewer,
# plain steps are long enough already, and fail the checks less often.
GLIDE_FROM = 100


def _harder(effort: Effort, verdict: dict[str, Any]) -> Effort:
    """Smaller steps after divergences, and longer runs for too few effective draws."""
    accept = ACCEPTANCE[ACCEPTANCE.index(effort.target_accept) + bool(verdict["divergences"])]
    nearly = verdict["r_hat"] < 1.015 and min(verdict["ess_bulk"], verdict["ess_tail"]) > 0.75 * checks.ESS
    longer = 1 if not verdict["failing"] else 2 if verdict["divergences"] or nearly else 3
    thin = min(effort.thin * longer, 9)
    return Effort(effort.tune + 100, effort.draws, accept, thin)


def calibrate(
    model: Model,
    tests: Sequence[Curve | TableRow],
    *,
    seed: int = 0,
    draws: int = 1000,
    progress: bool = False,
    record: dict[str, Any] | None = None,
    cautions: Sequence[Caution] = (),
) -> Fit:
    """Fit `model` to `tests`, which may be fewer or other than those that it was bound to.

    Cautions are put in the fit, with `cautions`, and not given. `record` adds to the fit's attributes.
    """
    density = start(model, pack(model, tests))
    effort = Effort(250, draws, ACCEPTANCE[0], glide=density.problem.size >= GLIDE_FROM)
    for attempt, own_seed in enumerate(np.random.SeedSequence(seed).generate_state(ATTEMPTS), start=1):
        log.info(
            "Sampling." if attempt == 1 else f"Not converged yet; trying harder ({attempt} of {ATTEMPTS})."
        )
        positions, statistics = sample(density, effort, int(own_seed), progress)
        problem = density.problem
        posterior, coordinates = _posterior(problem, positions, [test.name for test in tests])
        verdict = checks.convergence(posterior, statistics["diverging"])
        log.debug("Attempt %d: %s", attempt, verdict)
        if verdict["converged"] or attempt == ATTEMPTS:
            break
        density, effort = restart(density, positions), _harder(effort, verdict)

    u = problem.unknowns(positions)
    flat = u.reshape(-1, u.shape[-1])
    verdict |= {"attempts": attempt, "uninformed": checks.uninformed(model, flat)}
    defaults: dict[str, Any] = {
        "model_name": model.law.name,
        "simulated": 0,
        "notes": [],
    }
    record = defaults | (record or {})
    doubts = checks.prior_conflicts(model, flat)
    if model.channels:
        doubts += checks.poor_fits(model, np.median(coordinates, (0, 1)), flat.mean(0), problem.arrays)
    notes = record["notes"] + model.notes
    if verdict["uninformed"]:
        notes.append(
            f"The data did not inform {', '.join(verdict['uninformed'])}: these come from the prior."
        )
    record |= {"seed": seed, "checks": verdict, "notes": notes}
    record["versions"] = {name: version(name) for name in LIBRARIES}
    axes = {"chain": posterior["chain"], "draw": posterior["draw"]}
    groups = {
        "posterior": posterior,
        "sample_stats": xr.Dataset({name: (tuple(axes), x) for name, x in statistics.items()}, axes),
        "unconstrained_posterior": xr.Dataset(
            {"u": ((*axes, "unknown"), u)}, axes | {"unknown": model.names}
        ),
    }
    return Fit.assemble(model, list(tests), groups, record, [*checks.explain(verdict), *doubts, *cautions])


def _posterior(problem: Problem, positions: np.ndarray, names: list[str]) -> tuple[xr.Dataset, np.ndarray]:
    """The draws under their names, with each specimen's own parameters; and its coordinates."""
    model = problem.model
    variables: dict[str, Any] = {
        name: (("chain", "draw"), x) for name, x in model.named(problem.unknowns(positions)).items()
    }
    coords: dict[str, Any] = {"chain": np.arange(positions.shape[0]), "draw": np.arange(positions.shape[1])}
    coordinates = np.stack([problem.specimens(chain)[0] for chain in positions])
    if model.channels:
        columns = list(np.moveaxis(coordinates, -1, 0))
        own = model.parameters(np, columns, context(model, problem.arrays, trailing=False))
        coords["specimen"] = names
        for p in model.law.parameters:
            if np.ndim(own[p.name]):
                variables[f"specimen_{p.name}"] = (
                    ("chain", "draw", "specimen"),
                    own[p.name],
                    {"units": p.unit},
                )
    return xr.Dataset(variables, coords), coordinates
