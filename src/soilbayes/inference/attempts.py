"""Sampling again, harder, until the draws pass their checks or the time is up."""

import logging
import time
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from soilbayes.inference import checks
from soilbayes.inference.density import Density, Effort
from soilbayes.inference.problem import Problem
from soilbayes.inference.start import restart
from soilbayes.posterior.likelihood import context

log = logging.getLogger("soilbayes")

ATTEMPTS = 4
# The share of proposals that the sampler aims to accept: the higher, the smaller its steps.
ACCEPTANCE = (0.88, 0.95, 0.985, 0.997, 0.9995)
# From this many variables on, the first attempt glides (see `Effort`), which halves its cost. With fewer,
# plain steps are long enough already, and fail the checks less often.
GLIDE_FROM = 100
# With fewer tests than this the posterior is often far from normal, and a pilot run sizes the first attempt.
PILOT_BELOW = 12
PILOT = Effort(100, 120, ACCEPTANCE[1])
# The most readings times gradients that the first attempt spends on one draw that it keeps.
WORK = 18_000
# Unless the user sets a time limit it is this many seconds, or so many times the first attempt if more.
LEAST_SECONDS, FIRST_ATTEMPTS = 120.0, 6


class Attempt(NamedTuple):
    problem: Problem
    positions: np.ndarray
    statistics: dict[str, np.ndarray]
    posterior: xr.Dataset
    coordinates: np.ndarray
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
    """Short steps along walls, as a sudden fall after the peak makes; a long run if the pilot mixes slowly,
    as it does between two places for one specimen's peak."""
    problem = density.problem
    if len(names) >= PILOT_BELOW or draws <= PILOT.draws:
        return Effort(250, draws, ACCEPTANCE[0], glide=problem.size >= GLIDE_FROM)
    # Where each gradient walks every test's path, gliding pays on a small campaign too, if all goes well.
    costly = problem.model.law.stepped
    positions, statistics = density.sample(PILOT._replace(glide=costly), seed)
    found = checks.convergence(_posterior(problem, positions, names)[0], statistics["diverging"])
    care = 1 + bool(found["divergences"]) + _has_walls(density)
    readings = sum(x.sum() for name, x in problem.arrays.items() if name.startswith("seen"))
    affordable = WORK / (readings * statistics["n_steps"].mean() * 1.5 ** (care - 1))
    wanted = (0.33 * statistics["diverging"].size / (found["ess_bulk"] + 1)) ** 1.5
    thin = int(np.clip(round(min(wanted, affordable)), 1, 8))
    return Effort(250, draws, ACCEPTANCE[care], thin, glide=costly and care == thin == 1)


def _harder(effort: Effort, verdict: dict[str, Any]) -> Effort:
    """Smaller steps after divergences, and longer runs for too few effective draws."""
    accept = ACCEPTANCE[min(ACCEPTANCE.index(effort.target_accept) + bool(verdict["divergences"]), 4)]
    nearly = verdict["r_hat"] < 1.015 and min(verdict["ess_bulk"], verdict["ess_tail"]) > 0.75 * checks.ESS
    longer = 1 if not verdict["failing"] else 2 if verdict["divergences"] or nearly else 3
    thin = min(effort.thin * longer, 16)
    return Effort(effort.tune + 100, effort.draws, accept, thin)


def best_attempt(
    density: Density, names: list[str], seed: int, draws: int, time_limit: float | None, progress: bool
) -> Attempt:
    """The first attempt always runs to its end, since until then there is nothing to keep.

    The verdict gains `attempts`, and `stopped`, which is "time" or "interrupt" if one was cut short.
    """
    seeds = np.random.default_rng(seed).integers(2**32, size=ATTEMPTS + 1).tolist()
    done: list[Attempt] = []

    def attempt(deadline: float) -> Attempt:
        positions, statistics = density.sample(effort, seeds[len(done)], progress, deadline)
        posterior, coordinates = _posterior(density.problem, positions, names)
        # An earlier attempt with divergences took longer steps, so this one is its check.
        longer_steps = next((one.posterior for one in done[::-1] if one.verdict["divergences"]), None)
        verdict = checks.convergence(posterior, statistics["diverging"], longer_steps, effort.thin)
        log.debug("Attempt %d, %s: %s", len(done) + 1, effort, verdict)
        return Attempt(density.problem, positions, statistics, posterior, coordinates, verdict)

    log.info("Sampling.")
    began, stopped = time.monotonic(), ""
    effort = _first(density, names, draws, seeds.pop())
    done.append(attempt(np.inf))
    deadline = began + (time_limit or max(LEAST_SECONDS, FIRST_ATTEMPTS * (time.monotonic() - began)))
    try:
        while not done[-1].verdict["converged"] and len(done) < ATTEMPTS:
            if time.monotonic() > deadline:
                raise TimeoutError
            log.info(f"Not converged yet; trying harder ({len(done) + 1} of {ATTEMPTS}).")
            density, effort = restart(density, done[-1].positions), _harder(effort, done[-1].verdict)
            done.append(attempt(deadline))
    except (TimeoutError, KeyboardInterrupt) as cause:
        stopped = "time" if isinstance(cause, TimeoutError) else "interrupt"
    best = min(done, key=lambda one: one.badness)
    return best._replace(verdict=best.verdict | {"attempts": len(done), "stopped": stopped})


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
