"""The model as a PyMC user would write it: named variables, dimensions and observed readings.

It is built from the same links, law and misfit as `graph`, which is this posterior in other variables.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform

from soilbayes.inference.graph import REWRITTEN
from soilbayes.inference.kernels import markov_log_density, teach_numba
from soilbayes.laws.arrays import Array, Values
from soilbayes.model.hierarchy import HEAVY_TAILS, Model
from soilbayes.model.links import Link, Regressor
from soilbayes.model.scales import Scale
from soilbayes.posterior import laplace
from soilbayes.posterior.arrays import pack, stratum_of
from soilbayes.posterior.likelihood import context, residuals


class _Recentred(Transform):
    """Samples a specimen as a standard effect from where its readings and the population put it.

    That is centred where the readings are strong and non-centred where they are weak, and exact either way.
    """

    name = "recentred"
    ndim_supp = 0

    def __init__(self, own: np.ndarray, precision: np.ndarray) -> None:
        self.own, self.precision = own, precision

    def _normal(self, *inputs: Array) -> tuple[Array, Array]:
        centre, scatter = inputs[-2:]
        total = self.precision + scatter**-2
        return centre + self.precision / total * (self.own - centre), total**-0.5

    def forward(self, value: Array, *inputs: Array) -> Array:
        mean, deviation = self._normal(*inputs)
        return (value - mean) / deviation

    def backward(self, value: Array, *inputs: Array) -> Array:
        mean, deviation = self._normal(*inputs)
        return mean + deviation * value

    def log_jac_det(self, value: Array, *inputs: Array) -> Array:
        return pt.log(self._normal(*inputs)[1]) + pt.zeros_like(value)


def build(model: Model, tests: Sequence[Any]) -> pm.Model:
    teach_numba()
    arrays = pack(model, tests) | model.anchor_arrays
    with pm.Model(coords={"specimen": [test.name for test in tests]}, model=None) as graph:
        data = {name: pt.as_tensor(np.nan_to_num(x) * 1.0) for name, x in arrays.items()}
        named = _population(model, data)
        covariates = _covariates(model, tests)
        data |= {
            f"given_{n}": x
            for n, x in covariates.items()
            if n in model.law.conditions and arrays[f"given_{n}"].ndim == 1
        }
        linked = [_link(link, named, covariates, len(tests)) for link in model.links]
        conditions = context(model, data, trailing=False)
        unconstrained = model.centre(REWRITTEN, linked, conditions)
        for name, offset in _strata(model, tests, named).items():
            unconstrained[model.scattered.index(name)] += offset
        if not model.channels:
            _table(model, unconstrained, named, arrays)
            return graph
        own, precision = _own(model, arrays)
        for i, name in enumerate(model.scattered):
            transform = _Recentred(own[:, i], precision[:, i])
            unconstrained[i] = _scattered(
                model, name, unconstrained[i], named, dims="specimen", default_transform=transform
            )
        parameters = model.parameters(REWRITTEN, unconstrained, conditions)
        for p in model.law.parameters:
            if p.name not in model.fixed:
                pm.Deterministic(
                    f"specimen_{p.name}", parameters[p.name] + pt.zeros(len(tests)), dims="specimen"
                )
        for name, (residual, process) in residuals(
            REWRITTEN, model, pt.stack(unconstrained, -1), named, data
        ).items():
            _readings(
                graph, name, model.channel(name)[0].prefix, data[f"y_{name}"] - residual, process, arrays
            )
    return graph


def _population(model: Model, data: Values) -> Values:
    """The scale parameters; and the coefficients, from `_raw` variables that carry the priors."""
    named, u = {}, []
    for name, mean, sd in zip(model.names, model.prior_mean, model.prior_sd, strict=True):
        if name in model.effects:
            u.append(pt.constant(0.0, dtype="float64"))
        elif name not in model.scale_parameters:
            u.append(mean + sd * pm.Normal(f"{name}_raw") if sd else pt.constant(mean, dtype="float64"))
        else:
            named[name] = pm.LogNormal(name, mean, sd) if sd else pm.Data(name, np.exp(mean))
            u.append(pt.constant(0.0, dtype="float64"))
    weights = model.weights(REWRITTEN, pt.stack(u), data)
    for link in model.links:
        first = model.slices[link.parameter.name].start
        own = [weights[first + j] if link.anchors else u[first + j] for j in range(len(link.columns))]
        for column, row in zip(link.columns, link.from_weights, strict=True):
            value = sum(factor * weight for factor, weight in zip(row, own, strict=True) if factor)
            value = value if column.on else link.scale.back(REWRITTEN, value)
            named[column.coefficient] = pm.Deterministic(column.coefficient, column.sign * value)
    return named


def _strata(model: Model, tests: Sequence[Any], named: Values) -> Values:
    """For each parameter, how far each specimen's stratum lies from the link, on the scale of its scatter."""
    if not model.effects:
        return {}
    strata = list(model.tested.strata)
    pm.modelcontext(None).add_coord("stratum", strata)
    rows = np.array([strata.index(str(stratum_of(model, test))) for test in tests])
    found = {}
    for name in model.between:
        offset = named[f"between_{name}"] * pm.Normal(f"stratum_{name}_raw", dims="stratum")
        found[name] = pm.Deterministic(f"stratum_{name}", offset, dims="stratum")[rows]
    return found


def _covariates(model: Model, tests: Sequence[Any]) -> Values:
    """Numbers are the model's data, and categories stay arrays of text."""
    found = {}
    for name in (name for name in model.covariates if name in model.tested.covariates):
        values = np.array([test.covariates.get(name, model.tested.middle(name)) for test in tests])
        category = any(column.on == name and column.level for link in model.links for column in link.columns)
        found[name] = values if category else pm.Data(name, values.astype(float), dims="specimen")
    return found


def _term(column: Regressor, covariates: Values) -> Array:
    if column.level is not None:
        return column(covariates)
    return column.of(pt, covariates[str(column.on)])


def _link(link: Link, named: Values, covariates: Values, count: int) -> Array:
    """The population's value for each specimen, on the link's scale; it is shown in its own unit."""
    total = pt.zeros(count)
    for column in link.columns:
        value = column.sign * named[column.coefficient]
        total += value * _term(column, covariates) if column.on else link.scale.forward(REWRITTEN, value)
    if link.parameter.name in named:
        return total
    shown = pm.Deterministic(link.parameter.name, link.scale.back(REWRITTEN, total), dims="specimen")
    return link.scale.forward(REWRITTEN, shown)


def _own(model: Model, arrays: Values) -> tuple[np.ndarray, np.ndarray]:
    """Each specimen's least squares, and how precisely its readings alone give each parameter."""
    count, u = len(model.scattered), model.prior_mean.copy()
    u[:count] += 2 * model.prior_sd[:count]
    own = laplace.best_unconstrained(model, u, arrays, laplace.first_guess(model, arrays)[1])
    return own, laplace.own_precision(model, own, u, arrays)


def _scattered(model: Model, name: str, centre: Array, named: Values, **options: Any) -> Array:
    """A specimen's parameter, on the scale on which it scatters."""
    kind, scatter = Scale.of(model.known[name]).kind, named[f"scatter_{name}"]
    label = f"{'own' if kind == 'natural' else kind}_{name}"
    if model.heavy:
        return pm.StudentT(label, nu=HEAVY_TAILS, mu=centre, sigma=scatter, **options)
    return pm.Normal(label, centre, scatter, **options)


def _table(model: Model, unconstrained: list[Array], named: Values, arrays: Values) -> None:
    graph = pm.modelcontext(None)
    for i, name in enumerate(model.scattered):
        rows = np.flatnonzero(arrays["seen"][:, i])
        dimension = "specimen" if len(rows) == len(arrays["seen"]) else f"specimen_with_{name}"
        if len(rows):
            graph.add_coord(dimension, [graph.coords["specimen"][row] for row in rows])
            _scattered(
                model,
                name,
                unconstrained[i][rows],
                named,
                observed=arrays["observed"][rows, i],
                dims=dimension,
            )


def _curve(law: Array, carry: Array, variance: Array, noise: Array, seen: Array, size: Any) -> Array:
    """Random readings: each step of the misfit fades by the product of the carries after it."""
    faded = pt.cumsum(pt.log(pt.maximum(carry, 1e-100)), axis=-1)
    memory = pt.tril(pt.exp(pt.minimum(faded[..., :, None] - faded[..., None, :], 0.0)))
    steps = pm.Normal.dist(0, pt.sqrt(variance))
    return seen * pm.Normal.dist(law + (memory * steps[..., None, :]).sum(-1), pt.sqrt(noise)[..., None])


def _curve_density(
    value: Array, law: Array, carry: Array, variance: Array, noise: Array, seen: Array
) -> Array:
    return markov_log_density(value - law, carry, variance, noise.mean(), seen)


def _readings(graph: pm.Model, name: str, prefix: str, law: Array, process: Any, arrays: Values) -> None:
    """One channel's curves. A place that holds no reading is zero, and does not count."""
    seen = arrays[f"seen_{name}"]
    dims = (f"{prefix}specimen", f"{prefix}reading")
    graph.add_coord(dims[1], np.arange(seen.shape[1]))
    if prefix:
        graph.add_coord(dims[0], [graph.coords["specimen"][int(row)] for row in arrays[f"{prefix}rows"]])
    pm.CustomDist(
        name,
        pm.Deterministic(f"law_{name}", law, dims=dims),
        *(pt.broadcast_to(x, seen.shape) for x in (process.carry, process.variance)),
        process.noise,
        seen,
        dist=_curve,
        logp=_curve_density,
        signature="(n),(n),(n),(),(n)->(n)",
        class_name="Curve",
        observed=arrays[f"y_{name}"],
        dims=dims,
    )
