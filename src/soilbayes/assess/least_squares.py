"""The papers' method, as a yardstick: least squares on each test, then regression on the covariates."""

from typing import Any

import numpy as np
from scipy.optimize import least_squares

from soilbayes.lab.specimen import Curve, TableRow
from soilbayes.laws.arrays import Values
from soilbayes.model.hierarchy import Model
from soilbayes.posterior.arrays import pack
from soilbayes.posterior.likelihood import centres, context, residuals, spreads_of
from soilbayes.quantities import STRAINS

STARTS = 3


def baseline(model: Model, tests: list[Any], own: list[Values], trained: np.ndarray) -> list[Values]:
    """What least squares on the `trained` tests predicts of every test; `own` is from `each_alone`.

    No single test determines a law with a state, which is fitted to all of them at once.
    """
    if model.law.kinds and model.channels:
        together = _fitted(model, [test for test, used in zip(tests, trained, strict=True) if used])
        own = [_both_sets(model, test, together) for test in tests]
    return regressed(model, tests, own, trained)


def each_alone(model: Model, tests: list[Any]) -> list[Values]:
    return [] if model.law.kinds and model.channels else [own_parameters(model, test) for test in tests]


def own_parameters(model: Model, test: Curve | TableRow) -> Values:
    """One test's parameters, in both the law's own set and the working one; NaN where a table is blank."""
    return _both_sets(model, test, _fitted(model, [test]) if isinstance(test, Curve) else np.empty(0))


def _both_sets(model: Model, test: Curve | TableRow, coordinates: np.ndarray) -> Values:
    conditions = {name: test.covariates.get(name, np.nan) for name in model.law.conditions}
    v = dict.fromkeys(model.known, np.nan) | model.constants | model.fixed | conditions
    with np.errstate(all="ignore"):
        if isinstance(test, Curve):
            v |= model.parameters(np, list(coordinates), model.constants | model.fixed | conditions)
            if model.scatter_is_working:
                return v
        else:
            v |= test.parameters
        v = {name: np.float64(x) for name, x in v.items()}
        return v | model.law.working.from_law(np, v) if model.law.working else v


def _fitted(model: Model, curves: list[Curve]) -> np.ndarray:
    """The coordinates of least squares, with the channels weighted by their sizes.

    They are held within the central 99 % of the prior, as a careful analyst would hold them: a
    parameter that the curve does not determine would else run off, and spoil the regression.
    """
    arrays = pack(model, curves) | model.anchor_arrays
    spreads = spreads_of(model, model.prior_mean)
    u = np.random.default_rng(0).normal(model.prior_mean, model.prior_sd, (2000, len(model.names)))
    prior = centres(np, model, u, arrays)[:, 0]
    prior[:, : len(model.scattered)] += np.exp(u[:, : len(model.scattered)]) * np.resize([-2, 2], (len(u), 1))
    prior = prior[np.isfinite(prior).all(-1)]
    low, middle, high = np.quantile(prior, [0.005, 0.5, 0.995], axis=0)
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
            found = residuals(np, model, at[..., None, :].repeat(len(curves), -2), spreads, arrays)
        parts = [(found[name][0] * weights[name]).reshape(*at.shape[:-1], -1) for name in weights]
        return np.nan_to_num(np.concatenate(parts, axis=-1), nan=1e3).clip(-1e3, 1e3)

    def slopes(at: np.ndarray) -> np.ndarray:
        nudged = misses(at + 1e-6 * np.eye(len(at) + 1, len(at), -1))
        return (nudged[1:] - nudged[0]).T / 1e-6

    starts = [middle]
    if len(curves) == 1:
        starts += list(prior[np.argsort((misses(prior) ** 2).sum(-1))[: STARTS - 1]].clip(low, high))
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
    along = (law.drive, *(() if law.stepped else law.given))
    out = law.evaluate(v | {n: curve.values[n] for n in along if n in curve.values})
    return {name: y - y[0] if law.by_stress and name in STRAINS else y for name, y in out.items()}
