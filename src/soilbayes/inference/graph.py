"""The model as both engines sample it. Every number is data, so one compilation serves any tests."""

from functools import partial
from types import SimpleNamespace
from typing import Any

import pytensor.tensor as pt
from pytensor.gradient import disconnected_grad

from soilbayes.inference import assembly
from soilbayes.inference.kernels import markov_log_density, specimen_effects
from soilbayes.inference.loops import fused, integrate
from soilbayes.laws.arrays import Array, Namespace, Values
from soilbayes.model.hierarchy import Model
from soilbayes.posterior.likelihood import residuals

XP = SimpleNamespace(**{**vars(pt), "held": disconnected_grad, "integrate": integrate})
# For the graphs that PyTensor rewrites and Numba compiles.
REWRITTEN = SimpleNamespace(**vars(XP), fused=fused)


def log_density(model: Model, data: Values, v: Array, z: Array = None, *, xp: Namespace = XP) -> Array:
    def with_effects(centre: Array, effects: Array) -> Array:
        return centre[:, : len(model.scattered)].inc(effects)

    backend = assembly.Backend(xp, specimen_effects, with_effects, partial(_log_likelihood, xp))
    return assembly.log_density(backend, model, data, v, z)


def _log_likelihood(xp: Namespace, model: Model, unconstrained: Array, u: Array, data: Values) -> Array:
    scale_parameters = pt.exp(u[: len(model.scale_parameters)])
    found = residuals(
        xp,
        model,
        unconstrained,
        {name: scale_parameters[i] for i, name in enumerate(model.scale_parameters)},
        data,
    )
    each = [
        markov_log_density(residual, *process, data[f"seen_{key}"])
        for key, (residual, process) in found.items()
    ]
    return sum(channel.sum() for channel in each)


def shapes(model: Model, data: Values) -> dict[str, tuple[Any, ...]]:
    """Those of the variables that this model has."""
    own = {"z": (data["design"].shape[0], len(model.scattered))} if model.channels and model.scattered else {}
    return {"v": (data["basis"].shape[2],), **own}
