"""Finding the posterior before sampling it, and the variables in which it is nearly standard normal."""

from dataclasses import replace

import numpy as np
from scipy.optimize import minimize

from soilbayes.errors import InputError
from soilbayes.inference.native import Density, compiled
from soilbayes.inference.problem import Problem
from soilbayes.laws.arrays import Values
from soilbayes.model.hierarchy import Model
from soilbayes.posterior import laplace
from soilbayes.posterior.likelihood import log_likelihood

ROUNDS = 8


def start(model: Model, tests: Values) -> Density:
    """Alternate between each specimen's least squares and the population's likeliest values."""
    free = model.prior_sd > 0
    u = model.prior_mean.copy()
    # Generous spreads at first, so that every specimen can reach its own readings.
    u[: len(model.spreads)] += 2 * model.prior_sd[: len(model.spreads)]
    problem = Problem(model, tests, u, np.diag(model.prior_sd)[:, free], None)
    loose = u + np.log(4) * (np.arange(len(u)) < len(model.scattered))
    at = laplace.best_coordinates(model, loose, problem.arrays) if model.channels else None
    if at is not None and not np.isfinite(log_likelihood(model, at, u, problem.arrays)).all():
        raise InputError(
            f"the law '{model.law.name}' has no value for these tests at the medians of the priors. "
            "Check the data's units, and the links and priors of the model file."
        )
    code = None
    for _ in range(ROUNDS):
        problem = _expanded(problem, at)
        code = code or compiled(problem)
        position = _peak(Density(code, problem))
        problem = _whitened(Density(code, problem), position)
        if at is not None:
            at = laplace.best_coordinates(model, problem.origin, problem.arrays, at)
        if np.abs(position[: problem.free]).max() < 0.3:
            break
    assert code
    return Density(code, _expanded(problem, at))


def restart(density: Density, positions: np.ndarray) -> Density:
    """Variables fitted to draws that are already at hand."""
    problem = density.problem
    positions = positions.reshape(-1, problem.size)
    v = positions[:, : problem.free]
    spread = np.linalg.cholesky(np.atleast_2d(np.cov(v.T)) + 1e-3 * np.eye(problem.free))
    moved = replace(problem, origin=problem.unknowns(positions).mean(0), basis=problem.basis @ spread)
    if problem.near:
        some = positions[:: max(len(positions) // 24, 1)]
        at, u = problem.specimens(some)[0], problem.unknowns(some)
        curvature = np.mean(
            [laplace.derivatives(problem.model, x, moved.origin, problem.arrays)[1] for x in at], 0
        )
        del u
        near = laplace.quadratic(problem.model, at.mean(0), moved.origin, problem.arrays)
        # Choose the pull that centres z on the draws, with the curvature averaged over them.
        mean = problem.specimens(positions[::4])
        count = len(problem.model.scattered)
        pull = (curvature @ mean[0].mean(0)[..., None])[..., 0]
        pull[:, :count] += mean[1].mean(0) * np.exp(-2 * moved.origin[:count])
        moved = replace(moved, near=near._replace(pull=pull, curvature=curvature))
    return Density(density.code, moved)


def _expanded(problem: Problem, at: np.ndarray | None) -> Problem:
    if at is None or not problem.model.scattered:
        return problem
    return replace(problem, near=laplace.quadratic(problem.model, at, problem.origin, problem.arrays))


def _peak(density: Density) -> np.ndarray:
    def cost(position: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = density(position)
        return min(-value, 1e15), -gradient

    options = {"maxiter": 150, "ftol": 1e-7, "gtol": 1e-2}
    return minimize(cost, np.zeros(density.problem.size), jac=True, method="L-BFGS-B", options=options).x


def _whitened(density: Density, position: np.ndarray) -> Problem:
    """Move the origin to `position`, and scale the basis by the curvature there."""
    problem, free = density.problem, density.problem.free
    nudges = 1e-3 * np.eye(free, problem.size)
    curvature = np.array(
        [(density(position - h)[1] - density(position + h)[1])[:free] / 2e-3 for h in nudges]
    )
    # In units of the prior's deviations no direction is much flatter than the prior itself.
    sd = problem.model.prior_sd
    prior_basis = np.diag(sd)[:, sd > 0]
    change = np.linalg.solve(problem.basis[sd > 0], prior_basis[sd > 0])
    values, vectors = np.linalg.eigh(change.T @ (curvature + curvature.T) / 2 @ change)
    root = vectors / np.sqrt(np.maximum(np.abs(values), 1.0)) @ vectors.T
    return replace(problem, origin=problem.unknowns(position), basis=prior_basis @ root)
