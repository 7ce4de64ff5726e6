"""A normal approximation of each specimen's own parameters, given the population.

The sampler uses it only as a change of variables, and model comparison only as a proposal, so its
errors cost time and never accuracy.
"""

from typing import NamedTuple

import numpy as np

from soilbayes.laws.arrays import Values
from soilbayes.model.hierarchy import HEAVY_TAILS, Model
from soilbayes.posterior.likelihood import centres, innovations, log_likelihood, log_scatter

NUDGE = 1e-5
# The log density of what the law cannot compute.
IMPOSSIBLE = -1e300


class Quadratic(NamedTuple):
    """Each specimen's log likelihood near its best parameters x: s (pull·x - x·curvature·x / 2).

    The readings say less when noise and misfit are larger, by s = exp(fading·u - offset).
    """

    pull: np.ndarray
    curvature: np.ndarray
    fading: np.ndarray
    offset: np.ndarray


def derivatives(model: Model, at: np.ndarray, u: np.ndarray, arrays: Values) -> tuple[np.ndarray, np.ndarray]:
    """The gradient (..., specimen, parameter) of each specimen's log likelihood, and its Fisher information.

    `at` is (..., specimen, parameter) and `u` (..., unknown), with one leading axis at most.
    """
    size = at.shape[-1]
    nudges = NUDGE * np.eye(size + 1, size, -1).reshape(size + 1, *[1] * u.ndim, size)
    white, log_sd = innovations(model, at + nudges, u, arrays)
    with np.errstate(all="ignore"):
        d_white, d_log_sd = (
            np.nan_to_num(np.moveaxis(part[1:] - part[0], 0, -2) / NUDGE, posinf=0, neginf=0)
            for part in (white, log_sd)
        )
    residual = np.nan_to_num(white[0], posinf=0, neginf=0)[..., None, :]
    gradient = -(d_white * residual).sum(-1) - d_log_sd.sum(-1)
    return gradient, d_white @ d_white.mT + 2 * d_log_sd @ d_log_sd.mT


def with_effects(centre: np.ndarray, effects: np.ndarray) -> np.ndarray:
    """Specimens' unconstrained parameters. The scattered ones come first, and only they have effects."""
    rest = centre.shape[-1] - effects.shape[-1]
    return centre + np.concatenate([effects, np.zeros((*effects.shape[:-1], rest))], axis=-1)


class Specimens(NamedTuple):
    """Specimens, given the population `u` (..., unknown) and its `centre` (..., specimen, parameter).

    Their `effects` are (..., specimen, scattered).
    """

    model: Model
    arrays: Values
    u: np.ndarray
    centre: np.ndarray

    def log_joint(self, effects: np.ndarray) -> np.ndarray:
        """The log density (..., specimen) of each one's readings and effects."""
        total = log_likelihood(self.model, with_effects(self.centre, effects), self.u, self.arrays)
        with np.errstate(all="ignore"):
            total = total + log_scatter(self.model, effects, self.u).sum(-1)
        return np.where(np.isfinite(total), total, IMPOSSIBLE)

    def newton(self, effects: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A Gauss-Newton step towards the likeliest effects, and a root of their covariance."""
        model, count = self.model, effects.shape[-1]
        gradient, information = derivatives(model, with_effects(self.centre, effects), self.u, self.arrays)
        variance = np.exp(2 * self.u[..., None, :count])
        precision = (HEAVY_TAILS + 1) / (HEAVY_TAILS * variance + effects**2) if model.heavy else 1 / variance
        # In units of the scatter the matrix is the identity or more, however far apart the scales are.
        unit = precision[..., None] ** -0.5
        values, vectors = np.linalg.eigh(unit * information[..., :count, :count] * unit.mT)
        root = unit * (vectors / np.sqrt(1 + np.maximum(values, 0))[..., None, :]) @ vectors.mT
        slope = gradient[..., :count] - precision * effects
        return (root @ root.mT @ slope[..., None])[..., 0], root

    def likeliest(self, effects: np.ndarray, rounds: int) -> np.ndarray:
        """Damped steps from `effects`."""
        fractions = np.array([0.0, 1.0, 0.5, 0.2, 0.05]).reshape(-1, *[1] * effects.ndim)
        for _ in range(rounds if effects.size else 0):
            step = self.newton(effects)[0]
            trials = effects + fractions * step / np.maximum(np.abs(step).max(-1, keepdims=True), 1.0)
            score = self.log_joint(trials)
            effects = np.take_along_axis(trials, score.argmax(0)[None, ..., None], axis=0)[0]
            if (score.max(0) - score[0]).max() < 0.01:
                break
        return effects


def own_precision(model: Model, at: np.ndarray, u: np.ndarray, arrays: Values) -> np.ndarray:
    """How precisely each specimen's readings alone give each of its scattered parameters."""
    count = len(model.scattered)
    prior = np.exp(-2 * u[:count])
    curvature = derivatives(model, at, u, arrays)[1][:, :count, :count]
    variance = np.diagonal(np.linalg.inv(curvature + np.diag(prior)), axis1=1, axis2=2)
    return np.maximum(1 / variance - prior, 0.0)


def best_unconstrained(
    model: Model, u: np.ndarray, arrays: Values, start: np.ndarray | None = None, rounds: int = 25
) -> np.ndarray:
    """Each specimen's likeliest unconstrained parameters under the population `u`."""
    centre = centres(np, model, u, arrays)
    effects = ((centre if start is None else start) - centre)[:, : len(model.scattered)]
    return with_effects(centre, Specimens(model, arrays, u, centre).likeliest(effects, rounds))


def first_guess(model: Model, arrays: Values, yield_at: float = 0.0) -> tuple[np.ndarray, np.ndarray | None]:
    """A population wide enough for every specimen to reach its readings, and its best parameters there.

    The yield stress lies `yield_at` standard deviations from the middle of its prior.
    """
    u = model.prior_mean.copy()
    u[: len(model.scale_parameters)] += 2 * model.prior_sd[: len(model.scale_parameters)]
    if yield_at:
        place = model.slices[model.law.yield_stress].start
        u[place] += yield_at * model.prior_sd[place]
    loose = u + np.log(4) * (np.arange(len(u)) < len(model.scattered))
    # The specimens of a law with a state stay near the population, which is yet to be found.
    rounds = 1 if model.law.incremental else 25
    return u, best_unconstrained(model, loose, arrays, rounds=rounds) if model.channels else None


def quadratic(model: Model, at: np.ndarray, u: np.ndarray, arrays: Values) -> Quadratic:
    """Expand each specimen's likelihood about the unconstrained parameters `at`."""
    # The places in `u` of the noise, the misfit and its length.
    errors = slice(len(model.scattered), len(model.scale_parameters) - len(model.between))
    # All in one pass, so that the law is run only once.
    gradients, curvatures = derivatives(model, at, np.vstack([u, u + 0.1 * np.eye(len(u))[errors]]), arrays)
    gradient, curvature = gradients[0], curvatures[0]
    strength = np.log(np.diagonal(curvatures, axis1=-2, axis2=-1) + 1e-9).mean((1, 2))
    fading = np.zeros(len(u))
    fading[errors] = (strength[1:] - strength[0]) / 0.1
    pull = gradient + (curvature @ at[..., None])[..., 0]
    return Quadratic(pull, curvature, fading, np.asarray(fading @ u))


def specimen_effects(
    pull: np.ndarray, curvature: np.ndarray, strength: np.ndarray, prior: np.ndarray, z: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Turn standard normal `z` into specimens' effects; also log |d effects / d z|, summed over them.

    Their precision is `strength` (...) times `curvature` (specimen, parameter, parameter), plus the
    diagonal `prior` (..., scattered). `pull` and `z` are (..., specimen, scattered).
    """
    count, pull = z.shape[-1], pull.copy()
    precision = strength[..., None, None, None] * curvature[:, :count, :count]
    root = np.linalg.cholesky(precision + prior[..., None, None, :] * np.eye(count))
    for i in range(count):
        pull[..., i] = (pull[..., i] - (root[..., i, :i] * pull[..., :i]).sum(-1)) / root[..., i, i]
    out = pull + z
    for i in reversed(range(count)):
        out[..., i] = (out[..., i] - (root[..., i + 1 :, i] * out[..., i + 1 :]).sum(-1)) / root[..., i, i]
    return out, -np.log(np.diagonal(root, axis1=-2, axis2=-1)).sum((-1, -2))
