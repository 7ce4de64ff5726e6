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


def own_parameters(model: Model, test: Curve | TableRow) -> Values:
    """One test's parameters, in both the law's own set and the working one; NaN where a table is blank."""
    conditions = {name: test.covariates.get(name, np.nan) for name in model.law.conditions}
    v = dict.fromkeys(model.known, np.nan) | model.constants | model.fixed | conditions
    with np.errstate(all="ignore"):
        if isinstance(test, Curve):
            v |= model.parameters(np, list(_fitted(model, test)), model.constants | model.fixed | conditions)
            if model.scatter_is_working:
                return v
        else:
            v |= test.parameters
        v = {name: np.float64(x) for name, x in v.items()}
        return v | model.law.working.from_law(np, v) if model.law.working else v


def _fitted(model: Model, curve: Curve) -> np.ndarray:
    """The coordinates of least squares, with the channels weighted by their sizes.

    They are held within the central 99 % of the prior, as a careful analyst would hold them: a
    parameter that the curve does not determine would else run off, and spoil the regression.
    """
    arrays = pack(model, [curve]) | model.anchor_arrays
    spreads = spreads_of(model, model.prior_mean)
    u = np.random.default_rng(0).normal(model.prior_mean, model.prior_sd, (2000, len(model.names)))
    prior = centres(np, model, u, arrays)[:, 0]
    prior[:, : len(model.scattered)] += np.exp(u[:, : len(model.scattered)]) * np.resize([-2, 2], (len(u), 1))
    prior = prior[np.isfinite(prior).all(-1)]
    low, middle, high = np.quantile(prior, [0.005, 0.5, 0.995], axis=0)
    weights = {}
    for name, channel in model.channels.items():
        seen = arrays[f"seen_{name}"]
        readings = arrays[f"y_{name}"][seen > 0]
        size = np.ptp(readings) if readings.size else 0.0
        weights[name] = seen / (1.0 if channel.form == "proportional" else size or 1.0)

    def misses(at: np.ndarray) -> np.ndarray:
        found = residuals(np, model, at[..., None, :], spreads, arrays)
        joined = np.concatenate([found[name][0] * weights[name] for name in weights], axis=-1)
        return np.nan_to_num(joined[..., 0, :], nan=1e3).clip(-1e3, 1e3)

    def slopes(at: np.ndarray) -> np.ndarray:
        nudged = misses(at + 1e-6 * np.eye(len(at) + 1, len(at), -1))
        return (nudged[1:] - nudged[0]).T / 1e-6

    starts = [middle, *prior[np.argsort((misses(prior) ** 2).sum(-1))[: STARTS - 1]].clip(low, high)]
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
    found = []
    for i, test in enumerate(tests):
        v = {name: np.broadcast_to(x, len(tests))[i] for name, x in parameters.items()}
        if isinstance(test, Curve):
            law = model.law
            out = law.evaluate(v | {n: test.values[n] for n in (law.drive, *law.given) if n in test.values})
            v = {name: y - y[0] if law.by_stress and name in STRAINS else y for name, y in out.items()}
        found.append(v)
    return found
