"""The model as both engines sample it. Every number is data, so one compilation serves any tests."""

from types import SimpleNamespace

import pymc as pm
import pytensor.tensor as pt
from pytensor.gradient import disconnected_grad

from soilbayes.inference.kernels import departures, markov_log_density
from soilbayes.inference.loops import march
from soilbayes.laws.arrays import Array, Values
from soilbayes.model.hierarchy import HEAVY_TAILS, Model
from soilbayes.posterior.likelihood import centres, residuals

XP = SimpleNamespace(**{**vars(pt), "held": disconnected_grad, "march": march})


def build(model: Model, arrays: Values) -> pm.Model:
    """The posterior in the variables `v` (population) and `z` (specimens), both near standard normal.

    `inference.problem.Problem` makes the arrays, and holds this density's twin in NumPy.
    """
    count = len(model.scattered)
    with pm.Model(check_bounds=False, model=None) as graph:
        data = {name: pm.Data(name, value) for name, value in arrays.items()}
        v = pm.Flat("v", shape=(data["basis"].shape[2],))
        bend = pt.sqrt(1 + v**2)
        skewed = v + data["skew"] * (bend - 1)
        shift, stretch, inner = ((data["basis"][i] * skewed).sum(-1) for i in range(3))
        u = data["origin"] + shift + pt.exp(stretch) * inner
        pm.Potential("volume", stretch.sum() + pt.log1p(data["skew"] * v / bend).sum())
        pm.Potential(
            "prior", pm.logp(pm.Normal.dist(), (u - data["prior_mean"]) * data["prior_weight"]).sum()
        )
        spreads = pt.exp(u[: len(model.spreads)])
        scatter = spreads[:count]
        coordinates = centres(XP, model, u, data)
        if not model.channels:
            departure = data["observed"] - coordinates[:, :count]
            pm.Potential("table", (data["seen"] * _log_scatter(model, departure, scatter)).sum())
            return graph
        if count:
            z = pm.Flat("z", shape=(data["design"].shape[0], count))
            strength = pt.exp((data["fading"] * u).sum() - data["offset"])
            pull = strength * (data["pull"] - (data["curvature"] * coordinates[:, None, :]).sum(-1))
            departure, log_volume = departures(pull[:, :count], data["curvature"], strength, scatter**-2, z)
            pm.Potential("specimens", _log_scatter(model, departure, scatter).sum() + log_volume)
            coordinates = coordinates[:, :count].inc(departure)
        named = {name: spreads[i] for i, name in enumerate(model.spreads)}
        for name, (residual, process) in residuals(XP, model, coordinates, named, data).items():
            pm.Potential(
                f"readings_{name}", markov_log_density(residual, *process, data[f"seen_{name}"]).sum()
            )
    return graph


def _log_scatter(model: Model, departure: Array, scatter: Array) -> Array:
    standard = pm.StudentT.dist(nu=HEAVY_TAILS) if model.heavy else pm.Normal.dist()
    return pm.logp(standard, departure / scatter) - pt.log(scatter)
