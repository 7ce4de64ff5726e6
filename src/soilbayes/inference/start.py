"""Finding the posterior before sampling it, and the variables in which it is nearly standard normal."""

from dataclasses import replace

import numpy as np
from scipy.optimize import minimize

from soilbayes.errors import InputError
from soilbayes.inference.density import Density
from soilbayes.inference.engines import compiled
from soilbayes.inference.problem import Centring, Problem
from soilbayes.laws.arrays import Values
from soilbayes.model.hierarchy import Model
from soilbayes.posterior import laplace
from soilbayes.posterior.likelihood import log_likelihood

ROUNDS = 8
# How many deviations from the origin the stretch is measured.
REACH = 1.5
# Curvature is measured over this many deviations, so that a small kink in a law does not pass for it.
NUDGE = 0.3


def start(
    model: Model, tests: Values, engine: str = "auto", yield_at: float = 0.0
) -> tuple[Density, list[str]]:
    """Alternate between each specimen's least squares and the population's likeliest values.

    The yield stress starts `yield_at` standard deviations from its prior's middle. The notes are
    those of `engines.compiled`.
    """
    free = model.prior_sd > 0
    u, at = laplace.first_guess(model, tests | model.anchor_arrays, yield_at)
    problem = Problem(model, tests, u, _linear(np.diag(model.prior_sd)[:, free]), None)
    if at is not None and not np.isfinite(log_likelihood(model, at, u, problem.arrays)).all():
        raise InputError(
            f"the law '{model.law.name}' has no value for these tests at the medians of the priors. "
            "Check the data's units, and the links and priors of the model file."
        )
    problem = replace(problem, centring=_centring(problem, at))
    density, notes = compiled(_expanded(problem, at), engine)
    for turn in range(ROUNDS):
        position = _peak(density)
        if problem.centring and not turn:
            # Only now are the scale parameters known well enough to say how well each stratum is tested.
            problem = replace(density.problem, origin=density.problem.unknowns(position))
            density = density.of(replace(problem, centring=_centring(problem, at)))
            position = _peak(density)
        problem = _whitened(density, position, NUDGE if turn else NUDGE / 20)
        if at is not None and model.law.incremental:
            # Compiled code has found them already, and NumPy is slow along a path.
            at = density.problem.specimens(position)[0]
        elif at is not None:
            at = laplace.best_unconstrained(
                model, problem.unknowns(np.zeros(problem.size)), problem.arrays, at
            )
        density = density.of(_expanded(problem, at))
        if np.abs(position[: problem.free]).max() < 0.3:
            break
    return _skewed(_stretched(density)), notes


def log_evidence(density: Density) -> float:
    """Laplace's estimate for the peak that `start` found, less a constant."""
    problem = density.problem
    root = (problem.basis[0] + problem.basis[2])[problem.model.prior_sd > 0]
    return density(np.zeros(problem.size))[0] + float(np.linalg.slogdet(root)[1])


def restart(density: Density, positions: np.ndarray) -> Density:
    """Variables fitted to draws that are already at hand."""
    problem, model = density.problem, density.problem.model
    positions = positions.reshape(-1, problem.size)[::4]
    u, free = problem.centred(positions), model.prior_sd > 0
    basis = np.zeros((len(free), problem.free))
    covariance = np.atleast_2d(np.cov(u[:, free].T))
    basis[free] = np.linalg.cholesky(covariance + np.diag(1e-6 * np.diag(covariance) + 1e-20))
    moved = replace(problem, origin=u.mean(0), basis=_linear(basis), skew=0.0)
    if problem.near:
        # The curvature averaged over the draws, and the pull that centres z on them.
        at, effects, _ = problem.specimens(positions)
        some = at[:: max(len(at) // 24, 1)]
        curvature = np.mean([laplace.derivatives(model, x, moved.origin, problem.arrays)[1] for x in some], 0)
        count = len(model.scattered)
        pull = (curvature @ at.mean(0)[..., None])[..., 0]
        pull[:, :count] += effects.mean(0) * np.exp(-2 * moved.origin[:count])
        near = laplace.quadratic(model, at.mean(0), moved.origin, problem.arrays)
        moved = replace(moved, near=near._replace(pull=pull, curvature=curvature))
    return _skewed(_stretched(density.of(moved)))


def _centring(problem: Problem, at: np.ndarray | None) -> Centring | None:
    """Each effect is centred by the share that its stratum's tests, and not the prior, have in it."""
    model, u, arrays = problem.model, problem.origin, problem.arrays
    if not model.effects:
        return None
    scatter = np.exp(2 * u[: len(model.scattered)])
    if at is None:
        weight = arrays["seen"] / scatter
    else:
        weight = 1 / (scatter + 1 / (laplace.own_precision(model, at, u, arrays) + 1e-12))
    share, lean, link, between = np.zeros((4, len(u)))
    plain = [one.parameter.name for one in model.links if one.is_plain]
    for first in map(model.first_effect, model.tested.strata):
        precision = weight[arrays["first_effect"] == first].sum(0)
        for i, name in enumerate(model.between, first):
            between[i] = place = model.scale_parameters.index(f"between_{name}")
            share[i] = 1 - 1 / (1 + np.exp(2 * u[place]) * precision[model.scattered.index(name)])
            if name in plain:
                link[i], lean[i] = model.slices[name].start, share[i] * np.exp(-u[place])
    return Centring(share, lean, link, between, u)


def _linear(matrix: np.ndarray) -> np.ndarray:
    return np.stack([matrix, np.zeros_like(matrix), np.zeros_like(matrix)])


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


def _covariance(density: Density, position: np.ndarray, nudge: float, first: int = 0) -> np.ndarray:
    """That of the free unknowns from `first` on, given the others, by the curvature at `position`."""
    problem, free = density.problem, density.problem.free
    nudges = nudge * np.eye(free, problem.size)[first:]
    slopes = [density(position - h)[1] - density(position + h)[1] for h in nudges]
    curvature = np.reshape(slopes, (-1, problem.size))[:, first:free] / (2 * nudge)
    sd = problem.model.prior_sd
    scale = sd[sd > 0][first:]
    change = np.linalg.solve(problem.basis[0][sd > 0][first:, first:], np.diag(scale))
    values, vectors = np.linalg.eigh(change.T @ (curvature + curvature.T) / 2 @ change)
    # In units of the prior's deviations no direction is flatter than the prior itself.
    return vectors / np.maximum(np.abs(values), 1.0) @ vectors.T * np.outer(scale, scale)


def _whitened(density: Density, position: np.ndarray, nudge: float) -> Problem:
    """Move the origin to `position`, and scale the basis, which stays lower triangular."""
    problem = density.problem
    basis = np.zeros_like(problem.basis[0])
    basis[problem.model.prior_sd > 0] = np.linalg.cholesky(_covariance(density, position, nudge))
    return replace(problem, origin=problem.centred(position), basis=_linear(basis))


def _stretched(density: Density) -> Density:
    """Make the links' steps grow with the scale parameters, as the links' uncertainty does."""
    problem, model = density.problem, density.problem.model
    rows = np.flatnonzero(model.prior_sd > 0)
    count = int((rows < len(model.scale_parameters)).sum())
    shift, stretch, inner = basis = problem.basis.copy()
    for i in range(count if count < problem.free else 0):
        step = REACH * np.eye(1, problem.size, i)[0]
        above, below = (np.diag(_covariance(density, side * step, NUDGE, count)) for side in (1, -1))
        stretch[rows[count:], i] = np.clip(np.log(above / below) / (4 * REACH), -1.0, 1.0)
    inner[:, count:], shift[:, count:] = shift[:, count:], 0.0
    return density.of(replace(problem, basis=basis))


def _skewed(density: Density) -> Density:
    """Even out how far each axis runs to either side before the density falls as a normal's at 3."""
    problem = density.problem
    floor = density(np.zeros(problem.size))[0] - 4.5
    distances = np.geomspace(0.7, 12, 14)

    def reach(axis: np.ndarray) -> float:
        return next((x for x in distances if density(x * axis)[0] < floor), distances[-1])

    right, left = np.array(
        [[reach(side * axis) for axis in np.eye(problem.free, problem.size)] for side in (1, -1)]
    )
    skew = np.clip(1.4 * (right - left) / (right + left), -0.8, 0.8)
    return density.of(replace(problem, skew=skew))
