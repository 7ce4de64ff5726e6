"""The papers' method, as a yardstick: least squares on each test, then regression on the covariates."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import least_squares

from soilbayes.lab.specimen import Curve, TableRow
from soilbayes.laws.arrays import Values
from soilbayes.model.hierarchy import Model
from soilbayes.posterior.arrays import pack
from soilbayes.posterior.likelihood import centres, context, residuals, scale_parameters_of
from soilbayes.quantities import STRAINS

STARTS = 3

type Function = Callable[[np.ndarray], np.ndarray]


def baseline(model: Model, tests: list[Any], own: list[Values], trained: np.ndarray) -> list[Values]:
    """What least squares on the `trained` tests predicts of every test; `own` is from `each_alone`.

    No single test determines a law with a state, which is fitted to all of them at once.
    """
    if model.law.kinds and model.channels:
        u = _together(model, [test for test, used in zip(tests, trained, strict=True) if used])
        unconstrained = centres(np, model, u, pack(model, tests) | model.anchor_arrays)
        own = [_both_sets(model, test, at) for test, at in zip(tests, unconstrained, strict=True)]
    return regressed(model, tests, own, trained)


def each_alone(model: Model, tests: list[Any]) -> list[Values]:
    return [] if model.law.kinds and model.channels else [own_parameters(model, test) for test in tests]


def own_parameters(model: Model, test: Curve | TableRow) -> Values:
    """One test's parameters, in both the law's own set and the working one; NaN where a table is blank."""
    return _both_sets(model, test, _alone(model, test) if isinstance(test, Curve) else np.empty(0))


def _both_sets(model: Model, test: Curve | TableRow, unconstrained: np.ndarray) -> Values:
    conditions = {name: test.covariates.get(name, np.nan) for name in model.law.conditions}
    v = dict.fromkeys(model.known, np.nan) | model.constants | model.fixed | conditions
    with np.errstate(all="ignore"):
        if isinstance(test, Curve):
            v |= model.parameters(np, list(unconstrained), model.constants | model.fixed | conditions)
            if model.scatter_is_working:
                return v
        else:
            v |= test.parameters
        v = {name: np.float64(x) for name, x in v.items()}
        return v | model.law.working.from_law(np, v) if model.law.working else v


def _alone(model: Model, curve: Curve) -> np.ndarray:
    """One curve's parameters by least squares, on their own scales.

    They are held within the central 99 % of the prior, as a careful analyst would hold them: a
    parameter that the curve does not determine would else run off, and spoil the regression.
    """
    arrays = pack(model, [curve]) | model.anchor_arrays
    u = np.random.default_rng(0).normal(model.prior_mean, model.prior_sd, (2000, len(model.names)))
    prior = centres(np, model, u, arrays)[:, 0]
    prior[:, : len(model.scattered)] += np.exp(u[:, : len(model.scattered)]) * np.resize([-2, 2], (len(u), 1))
    prior = prior[np.isfinite(prior).all(-1)]
    low, middle, high = np.quantile(prior, [0.005, 0.5, 0.995], axis=0)
    misses = _misses(model, arrays, lambda at: at[..., None, :])
    starts = [middle, *prior[np.argsort((misses(prior) ** 2).sum(-1))[: STARTS - 1]].clip(low, high)]
    return _least(misses, starts, low, high)


def _together(model: Model, curves: list[Curve]) -> np.ndarray:
    """The unknowns whose links suit all the curves best, within the same bounds."""
    arrays, links = pack(model, curves) | model.anchor_arrays, slice(len(model.scale_parameters), None)
    middle, reach = model.prior_mean[links], 2.576 * model.prior_sd[links]

    def unknowns(weights: np.ndarray) -> np.ndarray:
        u = np.tile(model.prior_mean, (*weights.shape[:-1], 1))
        u[..., links] = weights
        return u

    misses = _misses(model, arrays, lambda weights: centres(np, model, unknowns(weights), arrays))
    return unknowns(_least(misses, [middle], middle - reach, middle + reach))


def _misses(model: Model, arrays: Values, specimens: Function) -> Function:
    """Every reading's miss, weighted by its channel's size, as a function of what gives the `specimens`."""
    scale_parameters = scale_parameters_of(model, model.prior_mean)
    weights = {}
    for name, channel in model.channels.items():
        if f"seen_{name}" not in arrays:
            continue
        seen = arrays[f"seen_{name}"]
        sizes = np.ma.array(arrays[f"y_{name}"], mask=seen == 0).ptp(-1).filled(0.0)[:, None]
        # Each test counts alike, but for one that hardly moved.
        sizes = np.maximum(sizes, np.median(sizes) / 2 if channel.form == "absolute" else 0.0)
        weights[name] = seen / (1.0 if channel.form == "proportional" else np.where(sizes > 0, sizes, 1.0))

    def misses(at: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            found = residuals(np, model, specimens(at), scale_parameters, arrays)
        parts = [(found[name][0] * weights[name]).reshape(*at.shape[:-1], -1) for name in weights]
        return np.nan_to_num(np.concatenate(parts, axis=-1), nan=1e3).clip(-1e3, 1e3)

    return misses


def _least(misses: Function, starts: list[np.ndarray], low: np.ndarray, high: np.ndarray) -> np.ndarray:
    def slopes(at: np.ndarray) -> np.ndarray:
        nudged = misses(at + 1e-6 * np.eye(len(at) + 1, len(at), -1))
        return (nudged[1:] - nudged[0]).T / 1e-6

    bounds = (low - 1e-9, high + 1e-9)
    found = [least_squares(misses, start, slopes, bounds, max_nfev=100, ftol=1e-6) for start in starts]
    return min(found, key=lambda one: one.cost).x


def regressed(model: Model, tests: list[Any], own: list[Values], trained: np.ndarray) -> list[Values]:
    """What ordinary regression on the `trained` tests, through the model's links, predicts of every test.

    That is each output along a curve, or a table's parameters; NaN where too few tests settle a link.
    """
    arrays = pack(model, tests) | model.anchor_arrays
    linked = []
    with np.errstate(all="ignore"):
        for i, link in enumerate(model.links):
            design = arrays["design"][:, i, model.slices[link.parameter.name]]
            y = link.scale.forward(np, np.array([v[link.parameter.name] for v in own], dtype=float))
            used = trained & np.isfinite(y)
            weights, _, rank, _ = np.linalg.lstsq(design[used], y[used])
            linked.append(
                design @ weights if rank == np.linalg.matrix_rank(design) else np.full(len(y), np.nan)
            )
        conditions = context(model, arrays, trailing=False)
        parameters = model.parameters(np, model.centre(np, linked, conditions), conditions)
    each = [
        {name: np.broadcast_to(x, len(tests))[i] for name, x in parameters.items()} for i in range(len(tests))
    ]
    return [
        predicted(model, test, v) if isinstance(test, Curve) else v
        for test, v in zip(tests, each, strict=True)
    ]


def predicted(model: Model, curve: Curve, parameters: Values) -> Values:
    """Each output of the law with these parameters, where the curve was read."""
    law = model.view(curve.kind).law
    v = parameters | {n: curve.covariates[n] for n in (*law.given, *law.defaults) if n in curve.covariates}
    along = (law.drive, *(() if law.incremental else law.given))
    out = law.evaluate(v | {n: curve.values[n] for n in along if n in curve.values})
    return {name: y - y[0] if law.by_stress and name in STRAINS else y for name, y in out.items()}
