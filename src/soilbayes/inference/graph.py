"""The model as both engines sample it. Every number is data, so one compilation serves any tests."""

from types import SimpleNamespace
from typing import Any

import pytensor.tensor as pt
from pytensor.gradient import disconnected_grad

from soilbayes.inference.kernels import departures, markov_log_density
from soilbayes.inference.loops import march
from soilbayes.inference.problem import uncentred
from soilbayes.laws.arrays import Array, Values
from soilbayes.model.hierarchy import Model
from soilbayes.posterior.likelihood import LOG_ROOT_2PI, centres, log_scatter, residuals

XP = SimpleNamespace(**{**vars(pt), "held": disconnected_grad, "march": march})


def log_density(model: Model, data: Values, v: Array, z: Array | None = None) -> Array:
    """The posterior in the variables `v` (population) and `z` (specimens), both near standard normal.

    `data` stand for the arrays of `inference.problem.Problem`, which holds this density's twin in NumPy.
    """
    count = len(model.scattered)
    bend = pt.sqrt(1 + v**2)
    skewed = v + data["skew"] * (bend - 1)
    shift, stretch, inner = ((data["basis"][i] * skewed).sum(-1) for i in range(3))
    u, total = uncentred(XP, data["origin"] + shift + pt.exp(stretch) * inner, data)
    total += stretch.sum() + pt.log1p(data["skew"] * v / bend).sum()
    total -= (0.5 * ((u - data["prior_mean"]) * data["prior_weight"]) ** 2 + LOG_ROOT_2PI).sum()
    spreads = pt.exp(u[: len(model.spreads)])
    coordinates = centres(XP, model, u, data)
    if not model.channels:
        departure = data["observed"] - coordinates[:, :count]
        return total + (data["seen"] * log_scatter(model, departure, u, XP)).sum()
    if z is not None:
        strength = pt.exp((data["fading"] * u).sum() - data["offset"])
        pull = strength * (data["pull"] - (data["curvature"] * coordinates[:, None, :]).sum(-1))
        departure, volume = departures(pull[:, :count], data["curvature"], strength, spreads[:count] ** -2, z)
        total += log_scatter(model, departure, u, XP).sum() + volume
        coordinates = coordinates[:, :count].inc(departure)
    named = {name: spreads[i] for i, name in enumerate(model.spreads)}
    for name, (residual, process) in residuals(XP, model, coordinates, named, data).items():
        total += markov_log_density(residual, *process, data[f"seen_{name}"]).sum()
    return total


def shapes(model: Model, data: Values) -> dict[str, tuple[Any, ...]]:
    """Those of the variables that this model has."""
    own = {"z": (data["design"].shape[0], len(model.scattered))} if model.channels and model.scattered else {}
    return {"v": (data["basis"].shape[2],), **own}
