"""Sampling a model's posterior until it passes its checks, and making the fit."""

import logging
from collections.abc import Sequence
from importlib.metadata import version
from typing import Any

import numpy as np
import xarray as xr

from soilbayes.inference import checks
from soilbayes.inference.problem import Problem
from soilbayes.inference.sampler import Effort, sample
from soilbayes.inference.start import restart, start
from soilbayes.lab.specimen import Curve, TableRow
from soilbayes.model.hierarchy import Model
from soilbayes.posterior.arrays import pack
from soilbayes.posterior.fit import Fit
from soilbayes.posterior.likelihood import context

log = logging.getLogger("soilbayes")
DRAWS = 1000
LIBRARIES = ("soilbayes", "pymc", "pytensor", "nutpie", "llvmlite", "arviz-stats", "numpy", "scipy", "xarray")


def _efforts(draws: int) -> list[Effort]:
    return [
        Effort(250, draws, 0.88),
        Effort(300, draws, 0.97),
        Effort(400, draws, 0.99, thin=2),
        Effort(500, draws, 0.999, thin=2),
    ]


def calibrate(
    model: Model,
    tests: Sequence[Curve | TableRow],
    *,
    seed: int = 0,
    draws: int = DRAWS,
    progress: bool = False,
    record: dict[str, Any] | None = None,
) -> Fit:
    """Fit `model` to `tests`, which may be fewer or other than those that it was bound to.

    Warnings are put in the fit and not given. `record` adds to the fit's attributes.
    """
    density = start(model, pack(model, tests))
    seeds = np.random.SeedSequence(seed).generate_state(4)
    for attempt, effort in enumerate(_efforts(draws), start=1):
        log.info(
            "Sampling." if attempt == 1 else f"Not converged yet; sampling more carefully ({attempt} of 4)."
        )
        positions, statistics = sample(density, effort, int(seeds[attempt - 1]), progress)
        problem = density.problem
        posterior, coordinates = _posterior(problem, positions, [test.name for test in tests])
        verdict = checks.convergence(posterior, statistics["diverging"])
        log.debug("Attempt %d: %s", attempt, verdict)
        if verdict["converged"]:
            break
        density = restart(density, positions)

    u = problem.unknowns(positions)
    flat = u.reshape(-1, u.shape[-1])
    verdict |= {"attempts": attempt, "uninformed": checks.uninformed(model, flat)}
    defaults: dict[str, Any] = {"model_name": model.law.name, "simulated": 0, "notes": [], "warnings": []}
    record = defaults | (record or {})
    warnings = checks.explain(verdict) + record["warnings"] + checks.prior_conflicts(model, flat)
    if model.channels:
        warnings += checks.poor_fits(model, np.median(coordinates, (0, 1)), flat.mean(0), problem.arrays)
    notes = record["notes"] + model.notes
    if verdict["uninformed"]:
        notes.append(
            f"The data did not inform {', '.join(verdict['uninformed'])}: these come from the prior."
        )
    record |= {"seed": seed, "checks": verdict, "notes": notes, "warnings": warnings}
    record["versions"] = {name: version(name) for name in LIBRARIES}
    axes = {"chain": posterior["chain"], "draw": posterior["draw"]}
    groups = {
        "posterior": posterior,
        "sample_stats": xr.Dataset({name: (tuple(axes), x) for name, x in statistics.items()}, axes),
        "unconstrained_posterior": xr.Dataset(
            {"u": ((*axes, "unknown"), u)}, axes | {"unknown": model.names}
        ),
    }
    return Fit.assemble(model, list(tests), groups, record)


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
            if p.name not in model.fixed:
                variables[f"specimen_{p.name}"] = (
                    ("chain", "draw", "specimen"),
                    own[p.name],
                    {"units": p.unit},
                )
    return xr.Dataset(variables, coords), coordinates
