"""The posterior's log density in the sampler's variables, written once for NumPy and PyTensor.

`data` are the arrays of a `problem.Problem`, which explains the variables: `v` (..., free) for the
population, and `z` (..., specimen, scattered) for the specimens. From `v` follows `u` (..., unknown), the
population's unknowns in the order of `Model.names`. Only NumPy has leading axes.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from soilbayes.laws.arrays import Array, Namespace, Values
from soilbayes.model.hierarchy import Model
from soilbayes.posterior import laplace, likelihood
from soilbayes.posterior.likelihood import LOG_ROOT_2PI, centres, log_scatter, product


class Backend(NamedTuple):
    """An array library, and three functions that each has in its own way; `NUMPY` shows what they do."""

    xp: Namespace
    specimen_effects: Callable[..., tuple[Array, Array]]
    with_effects: Callable[[Array, Array], Array]
    log_likelihood: Callable[[Model, Array, Array, Values], Array]


NUMPY = Backend(
    np,
    laplace.specimen_effects,
    laplace.with_effects,
    lambda *arguments: likelihood.log_likelihood(*arguments).sum(-1),
)


def centred(xp: Namespace, data: Values, v: Array) -> tuple[Array, Array]:
    """The unknowns as `origin` and `basis` have them, and the log Jacobian less a constant."""
    bend = xp.sqrt(1 + v**2)
    skewed = v + data["skew"] * (bend - 1)
    shift, stretch, inner = (product(xp, data["basis"][i], skewed) for i in range(3))
    log_jacobian = stretch.sum(-1) + xp.log1p(data["skew"] * v / bend).sum(-1)
    return data["origin"] + shift + xp.exp(stretch) * inner, log_jacobian


def unknowns(xp: Namespace, data: Values, v: Array) -> tuple[Array, Array]:
    """`u` and the log Jacobian: `centred`, with the `Centring` of strata undone."""
    y, log_jacobian = centred(xp, data, v)
    if "centring_share" not in data:
        return y, log_jacobian
    moved = y - data["centring_about"]
    link, between = (moved[..., data[f"centring_{name}"].astype("int64")] for name in ("link", "between"))
    log_factor = -data["centring_share"] * between
    return (y - data["centring_lean"] * link) * xp.exp(log_factor), log_jacobian + log_factor.sum(-1)


def specimens(backend: Backend, model: Model, data: Values, u: Array, z: Array) -> tuple[Array, Array, Array]:
    """Specimens' unconstrained parameters and effects, and the log Jacobian. `z` may be None."""
    xp, count = backend.xp, len(model.scattered)
    centre = centres(xp, model, u, data)
    if z is None:
        return centre, centre[..., :0], 0.0
    strength = xp.exp((data["fading"] * u).sum(-1) - data["offset"])
    pull = strength[..., None, None] * (data["pull"] - (data["curvature"] * centre[..., None, :]).sum(-1))
    prior = xp.exp(-2 * u[..., :count])
    effects, log_jacobian = backend.specimen_effects(pull[..., :count], data["curvature"], strength, prior, z)
    return backend.with_effects(centre, effects), effects, log_jacobian


def log_density(backend: Backend, model: Model, data: Values, v: Array, z: Array = None) -> Array:
    """The priors, the specimens' scatter about the population, and their readings."""
    xp = backend.xp
    u, total = unknowns(xp, data, v)
    total -= (0.5 * ((u - data["prior_mean"]) * data["prior_weight"]) ** 2 + LOG_ROOT_2PI).sum(-1)
    unconstrained, effects, log_jacobian = specimens(backend, model, data, u, z)
    if not model.channels:
        effects = data["observed"] - unconstrained[..., : len(model.scattered)]
        return total + (data["seen"] * log_scatter(model, effects, u, xp)).sum((-2, -1))
    if z is not None:
        total += log_scatter(model, effects, u, xp).sum((-2, -1)) + log_jacobian
    return total + backend.log_likelihood(model, unconstrained, u, data)
