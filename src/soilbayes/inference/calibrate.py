"""From a model and its tests to a checked fit."""

from collections.abc import Sequence
from importlib.metadata import version
from typing import Any

import numpy as np
import xarray as xr

from soilbayes.cautions import Caution
from soilbayes.inference import checks
from soilbayes.inference.attempts import best_attempt
from soilbayes.inference.density import CHAINS
from soilbayes.inference.grouping import two_soils
from soilbayes.inference.learning.on_site import against_other_sites
from soilbayes.inference.steps import coarse_steps, start_resolved
from soilbayes.lab.specimen import Curve, TableRow
from soilbayes.model.hierarchy import Model
from soilbayes.posterior.fit import Fit
from soilbayes.posterior.records import named_draws

LIBRARIES = ("soilbayes", "pymc", "pytensor", "nutpie", "llvmlite", "numpy", "scipy", "xarray")


def calibrate(
    model: Model,
    tests: Sequence[Curve | TableRow],
    *,
    seed: int = 0,
    draws: int = 1000,
    engine: str = "auto",
    time_limit: float | None = None,
    progress: bool = False,
    record: dict[str, Any] | None = None,
    cautions: Sequence[Caution] = (),
) -> Fit:
    """Fit `model` to `tests`, which may be fewer or other than those that it was bound to.

    Cautions are put in the fit, with `cautions`, and not given. `record` adds to the fit's attributes.
    """
    record = {"model_name": model.law.name, "simulated": 0, "notes": [], **(record or {}), "seed": seed}
    record["versions"] = {name: version(name) for name in LIBRARIES}
    if not tests:
        return _priors(model, draws, record)
    density, engine_notes, warnings = start_resolved(model, tests, engine)
    model = density.problem.model
    found = best_attempt(density, [test.name for test in tests], seed, draws, time_limit, progress)
    u = found.problem.unknowns(found.positions)
    flat = u.reshape(-1, u.shape[-1])
    verdict = found.verdict | {"uninformed": checks.uninformed(model, flat)}
    warnings += checks.prior_conflicts(model, flat) + against_other_sites(model, tests, flat)
    if model.channels:
        middle = np.median(found.unconstrained, (0, 1))
        warnings += checks.poor_fits(model, middle, flat.mean(0), found.problem.arrays)
        warnings += coarse_steps(model, tests, middle)
    warnings += two_soils(model, tests, np.concatenate(found.unconstrained), found.problem.arrays)
    record |= {
        "engine": density.engine,
        "checks": verdict,
        "notes": record["notes"] + model.notes + engine_notes + checks.notes(verdict),
    }
    axes = {"chain": found.posterior["chain"], "draw": found.posterior["draw"]}
    groups = {
        "posterior": found.posterior,
        "sample_stats": xr.Dataset({name: (tuple(axes), x) for name, x in found.statistics.items()}, axes),
        "unconstrained_posterior": _unconstrained(model, u),
    }
    warnings += checks.left_open(model, tests, found.posterior)
    return Fit.assemble(model, list(tests), groups, record, [*checks.explain(verdict), *warnings, *cautions])


def _unconstrained(model: Model, u: np.ndarray) -> xr.Dataset:
    coords = {"chain": np.arange(u.shape[0]), "draw": np.arange(u.shape[1]), "unknown": model.names}
    return xr.Dataset({"u": (tuple(coords), u)}, coords)


def _priors(model: Model, draws: int, record: dict[str, Any]) -> Fit:
    """With no tests the draws are independent ones from the priors, and need no sampler."""
    rng = np.random.default_rng(record["seed"])
    u = rng.normal(model.prior_mean, model.prior_sd, (CHAINS, draws, len(model.names)))
    size = float(CHAINS * draws)
    verdict: dict[str, Any] = {
        "converged": True,
        "r_hat": 1.0,
        "ess_bulk": size,
        "ess_tail": size,
        "divergences": 0,
    }
    verdict |= {"failing": [], "attempts": 0, "thin": 1, "stopped": "", "uninformed": []}
    groups = {"posterior": named_draws(model, u), "unconstrained_posterior": _unconstrained(model, u)}
    record |= {"engine": "none", "checks": verdict}
    return Fit.assemble(model, [], groups, record, against_other_sites(model, [], u))
