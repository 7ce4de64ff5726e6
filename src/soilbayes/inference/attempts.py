"""Sampling again, harder, until the draws pass their checks or the time is up."""

import logging
import time
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from soilbayes.inference import checks
from soilbayes.inference.density import CHAINS, DEPTH, STATISTICS, Density, Draws, Effort
from soilbayes.inference.problem import Problem
from soilbayes.inference.start import restart
from soilbayes.posterior.likelihood import context
from soilbayes.posterior.records import named_draws

log = logging.getLogger("soilbayes")

ATTEMPTS = 4
# The share of proposals that the sampler aims to accept: the higher, the smaller its steps.
ACCEPTANCE = (0.88, 0.95, 0.985, 0.997, 0.9995)
# From this many variables on, the first attempt takes exact Gaussian steps (see `Effort`), which halves its
# cost. With fewer, plain steps are long enough already, and fail the checks less often.
EXACT_GAUSSIAN_FROM = 100
# With fewer tests than this the posterior is often far from normal, and a pilot run sizes the steps.
PILOT_BELOW = 12
PILOT = Effort(100, 120, ACCEPTANCE[1])
# The first run of a law with a state. Seven steps go half way round a normal density.
ALONG_PATHS = Effort(100, 0, ACCEPTANCE[1], exact_gaussian=True, depth=3)
# The most steps that one kept draw may stand for.
LONGEST = 16
# Unless the user sets a time limit it is this many seconds, or so many times the first run if more.
LEAST_SECONDS, FIRST_RUNS = 120.0, 12


class Attempt(NamedTuple):
    """Runs with one size of step, end to end. Each draw that is kept stands for `thin` of their steps."""

    thin: int
    problem: Problem
    positions: np.ndarray
    statistics: dict[str, np.ndarray]
    posterior: xr.Dataset
    unconstrained: np.ndarray
    verdict: dict[str, Any]

    @property
    def badness(self) -> tuple[bool, float]:
        found = self.verdict
        least = min(found["ess_bulk"], found["ess_tail"]) + 1
        short = max((found["r_hat"] - 1) / (checks.R_HAT - 1), checks.ESS / least, 1.0)
        return not found["converged"], short + self.statistics["diverging"].mean() / checks.DIVERGING


def _has_walls(density: Density) -> bool:
    """Whether, at places that a standard normal reaches, the density falls far more steeply than it does."""
    places = np.random.default_rng(0).standard_normal((200, density.problem.size))
    found = [(*density(x), x) for x in places]
    steep = [not np.isfinite(value) or np.mean((gradient + x) ** 2) > 3 for value, gradient, x in found]
    return sum(steep) > 2


def _first(density: Density, names: list[str], draws: int, seed: int) -> Effort:
    """Short steps along walls, as a sudden fall after the peak makes."""
    problem = density.problem
    if len(names) >= PILOT_BELOW or draws <= PILOT.draws:
        return Effort(250, draws, ACCEPTANCE[0], exact_gaussian=problem.size >= EXACT_GAUSSIAN_FROM)
    if problem.model.law.incremental:
        # Each gradient walks every test's path, so a pilot would cost more than it saves.
        return ALONG_PATHS._replace(draws=draws)
    diverging = density.sample(PILOT, seed)[1]["diverging"]
    return Effort(250, draws, ACCEPTANCE[1 + bool(diverging.any()) + _has_walls(density)])


def _harder(effort: Effort, verdict: dict[str, Any]) -> Effort:
    """A longer warm-up, and smaller steps after divergences."""
    level = ACCEPTANCE.index(effort.target_accept) + bool(verdict["divergences"])
    return Effort(effort.tune + 100, effort.draws, ACCEPTANCE[min(level, len(ACCEPTANCE) - 1)])


def _joined(
    problem: Problem, runs: list[Draws], draws: int, names: list[str], longer_steps: xr.Dataset | None
) -> Attempt:
    """`draws` a chain, evenly through the runs. One counts as diverging if any of its steps did."""
    every = {name: np.concatenate([run[1][name] for run in runs], 1) for name in STATISTICS}
    thin = every["diverging"].shape[1] // draws
    statistics = {name: x[:, ::thin] for name, x in every.items()}
    statistics["diverging"] = every["diverging"].reshape(CHAINS, draws, thin).any(-1)
    positions = np.concatenate([run[0] for run in runs], 1)[:, ::thin].copy()
    posterior, unconstrained = _posterior(problem, positions, names)
    verdict = checks.convergence(posterior, statistics["diverging"], longer_steps, thin)
    return Attempt(thin, problem, positions, statistics, posterior, unconstrained, verdict)


def _more(attempt: Attempt, checked: bool) -> int:
    """How many first runs' lengths to add, if steps are all that the attempt lacks. With `checked`, an
    earlier attempt can excuse a rare divergence."""
    verdict, thin = attempt.verdict, attempt.thin
    wanted = thin * checks.ESS / (min(verdict["ess_bulk"], verdict["ess_tail"]) + 1)
    rare = attempt.statistics["diverging"].mean() <= checked * checks.DIVERGING * thin
    if not (verdict["failing"] and rare and wanted < LONGEST):
        return 0
    return min(max(thin // 2, 1), LONGEST - thin)


def best_attempt(
    density: Density, names: list[str], seed: int, draws: int, time_limit: float | None, progress: bool
) -> Attempt:
    """An attempt runs on while that promises to be enough. The next starts afresh, in better variables.

    The first run always goes to its end, since until then there is nothing to keep. The verdict gains
    `attempts`; `thin`; and `stopped`, which is "time" or "interrupt" if a run was cut short.
    """
    seeds = iter(np.random.default_rng(seed).integers(2**32, size=ATTEMPTS * LONGEST + 1).tolist())
    log.info("Sampling.")
    began, deadline, stopped = time.monotonic(), np.inf, ""
    effort, more = _first(density, names, draws, next(seeds)), 1
    done: dict[int, Attempt] = {}
    try:
        for number in range(1, ATTEMPTS + 1):
            # An earlier attempt with divergences took longer steps, so this one is its check.
            check = next(
                (one.posterior for one in reversed(done.values()) if one.verdict["divergences"]), None
            )
            runs: list[Draws] = []
            while more:
                runs.append(
                    density.sample(effort._replace(draws=more * draws), next(seeds), progress, deadline)
                )
                effort = effort._replace(depth=DEPTH)
                latest = done[number] = _joined(density.problem, runs, draws, names, check)
                log.debug("Attempt %d, %s, thinned by %d: %s", number, effort, latest.thin, latest.verdict)
                usual = max(LEAST_SECONDS, FIRST_RUNS * (time.monotonic() - began))
                deadline = min(deadline, began + (time_limit or usual))
                if time.monotonic() > deadline and not latest.verdict["converged"]:
                    raise TimeoutError
                more = _more(latest, check is not None)
            if latest.verdict["converged"] or number == ATTEMPTS:
                break
            log.info(f"Not converged yet; trying harder ({number + 1} of {ATTEMPTS}).")
            density, effort = restart(density, latest.positions), _harder(effort, latest.verdict)
            more = 1 if latest.verdict["divergences"] else min(3 * latest.thin, LONGEST)
    except (TimeoutError, KeyboardInterrupt) as cause:
        if not done:
            raise
        stopped = "time" if isinstance(cause, TimeoutError) else "interrupt"
    best = min(done.values(), key=lambda one: one.badness)
    return best._replace(
        verdict=best.verdict | {"attempts": len(done), "thin": best.thin, "stopped": stopped}
    )


def _posterior(problem: Problem, positions: np.ndarray, names: list[str]) -> tuple[xr.Dataset, np.ndarray]:
    """The draws under their names, with each specimen's own parameters; and its unconstrained parameters."""
    model = problem.model
    population = named_draws(model, problem.unknowns(positions))
    variables: dict[str, Any] = {}
    coords: dict[str, Any] = {}
    unconstrained = np.stack([problem.specimens(chain)[0] for chain in positions])
    if model.channels:
        columns = list(np.moveaxis(unconstrained, -1, 0))
        own = model.parameters(np, columns, context(model, problem.arrays, trailing=False))
        coords["specimen"] = names
        for p in model.law.parameters:
            if np.ndim(own[p.name]):
                variables[f"specimen_{p.name}"] = (
                    ("chain", "draw", "specimen"),
                    own[p.name],
                    {"units": p.unit},
                )
    return population.assign_coords(coords).assign(variables), unconstrained
