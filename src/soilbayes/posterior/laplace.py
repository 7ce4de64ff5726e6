"""A normal approximation of each specimen's own parameters, given the population.

The sampler uses it only as a change of variables, and model comparison only as a proposal, so its
errors cost time and never accuracy.
"""

from typing import NamedTuple

import numpy as np

from soilbayes.laws.arrays import Values
from soilbayes.model.hierarchy import Model
from soilbayes.posterior.likelihood import centres, innovations, log_likelihood, log_scatter

NUDGE = 1e-5


class Quadratic(NamedTuple):
    """Each specimen's log likelihood near its best coordinates x: s (pull·x - x·curvature·x / 2).

    The readings say less when noise and misfit are larger, by s = exp(fading·u - offset).
    """

    pull: np.ndarray
    curvature: np.ndarray
    fading: np.ndarray
    offset: np.ndarray


def derivatives(model: Model, at: np.ndarray, u: np.ndarray, arrays: Values) -> tuple[np.ndarray, np.ndarray]:
    """Gradient and Gauss-Newton curvature of each specimen's log likelihood, for one `u` or several."""
    size = at.shape[-1]
    nudges = NUDGE * np.eye(size + 1, size, -1).reshape(size + 1, *[1] * u.ndim, size)
    white, log_sd = innovations(model, at + nudges, u, arrays)
    d_white, d_log_sd = (
        np.nan_to_num(part[1:] - part[0], posinf=0, neginf=0) / NUDGE for part in (white, log_sd)
    )
    gradient = -np.moveaxis((d_white * np.nan_to_num(white[0]) + d_log_sd).sum(-1), 0, -1)
    both = np.moveaxis(np.concatenate([d_white, d_log_sd], axis=-1), 0, -2)
    return gradient, both @ both.mT


def own_precision(model: Model, at: np.ndarray, u: np.ndarray, arrays: Values) -> np.ndarray:
    """How precisely each specimen's readings alone give each of its scattered coordinates."""
    count = len(model.scattered)
    prior = np.exp(-2 * u[:count])
    curvature = derivatives(model, at, u, arrays)[1][:, :count, :count]
    variance = np.diagonal(np.linalg.inv(curvature + np.diag(prior)), axis1=1, axis2=2)
    return np.maximum(1 / variance - prior, 0.0)


def best_coordinates(
    model: Model, u: np.ndarray, arrays: Values, start: np.ndarray | None = None, rounds: int = 25
) -> np.ndarray:
    """Each specimen's likeliest coordinates under the population `u`, by damped Gauss-Newton steps."""
    count = len(model.scattered)
    centre = centres(np, model, u, arrays)
    at = centre.copy()
    if start is not None:
        at[:, :count] = start[:, :count]
    precision = np.exp(-2 * u[:count])
    fractions = np.array([0.0, 1.0, 0.5, 0.2, 0.05])[:, None, None]
    for _ in range(rounds if count else 0):
        gradient, curvature = derivatives(model, at, u, arrays)
        slope = gradient[:, :count] - precision * (at - centre)[:, :count]
        step = np.zeros_like(at)
        total = curvature[:, :count, :count] + np.diag(precision)
        step[:, :count] = (np.linalg.pinv(total, hermitian=True) @ slope[..., None])[..., 0]
        trials = at + fractions * step / np.maximum(np.abs(step).max(-1, keepdims=True), 1.0)
        score = log_likelihood(model, trials, u, arrays)
        score = np.nan_to_num(
            score + log_scatter(model, (trials - centre)[..., :count], u).sum(-1), nan=-1e300
        )
        at = trials[score.argmax(0), np.arange(len(at))]
        if (score.max(0) - score[0]).max() < 0.01:
            break
    return at


def first_guess(model: Model, arrays: Values) -> tuple[np.ndarray, np.ndarray | None]:
    """Spreads generous enough for every specimen to reach its readings, and its coordinates under them."""
    u = model.prior_mean.copy()
    u[: len(model.spreads)] += 2 * model.prior_sd[: len(model.spreads)]
    loose = u + np.log(4) * (np.arange(len(u)) < len(model.scattered))
    # The specimens of a law with a state stay near the population, which is yet to be found.
    rounds = 1 if model.law.stepped else 25
    return u, best_coordinates(model, loose, arrays, rounds=rounds) if model.channels else None


def quadratic(model: Model, at: np.ndarray, u: np.ndarray, arrays: Values) -> Quadratic:
    """Expand each specimen's likelihood about the coordinates `at`."""
    errors = slice(len(model.scattered), len(model.spreads) - len(model.between))
    # All in one pass, so that the law is run only once.
    gradients, curvatures = derivatives(model, at, np.vstack([u, u + 0.1 * np.eye(len(u))[errors]]), arrays)
    gradient, curvature = gradients[0], curvatures[0]
    strength = np.log(np.diagonal(curvatures, axis1=-2, axis2=-1) + 1e-9).mean((1, 2))
    fading = np.zeros(len(u))
    fading[errors] = (strength[1:] - strength[0]) / 0.1
    pull = gradient + (curvature @ at[..., None])[..., 0]
    return Quadratic(pull, curvature, fading, np.asarray(fading @ u))


def departures(
    near: Quadratic, centre: np.ndarray, u: np.ndarray, z: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Turn standard normal `z` into departures from the population; also log |d departure / d z|.

    Shapes: `u` (..., unknown), `centre` (..., specimen, coordinate), `z` (..., specimen, scattered).
    """
    count = z.shape[-1]
    strength = np.exp(u @ near.fading - near.offset)[..., None, None]
    pull = strength * (near.pull - np.einsum("sij,...sj->...si", near.curvature, centre))[..., :count]
    prior = np.exp(-2 * u[..., None, None, :count]) * np.eye(count)
    root = np.linalg.cholesky(strength[..., None] * near.curvature[:, :count, :count] + prior)
    for i in range(count):
        pull[..., i] = (pull[..., i] - (root[..., i, :i] * pull[..., :i]).sum(-1)) / root[..., i, i]
    out = pull + z
    for i in reversed(range(count)):
        out[..., i] = (out[..., i] - (root[..., i + 1 :, i] * out[..., i + 1 :]).sum(-1)) / root[..., i, i]
    return out, -np.log(np.diagonal(root, axis1=-2, axis2=-1)).sum(-1)
