"""Which test next: how much more specimens are expected to narrow a band, before they are tested.

New specimens are simulated from the fit, and its draws are weighted by their likelihood. A test is
taken as a measurement of its specimen's parameters, as precise as the misfit and noise allow.
"""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import softmax

from soilbayes.cautions import Caution
from soilbayes.errors import InputError, unknown
from soilbayes.lab.specimen import Covariates, Curve
from soilbayes.limits import check_count
from soilbayes.model.hierarchy import HEAVY_TAILS, Model
from soilbayes.model.tested import level_of
from soilbayes.posterior.arrays import pack
from soilbayes.posterior.conditions import complete
from soilbayes.posterior.fit import Fit
from soilbayes.posterior.laplace import derivatives
from soilbayes.posterior.likelihood import centres, residuals, scale_parameters_of
from soilbayes.sensitivities.influence import Weighed

ADDED = (1, 3, 5)
CAMPAIGNS = 1200


def _linked(model: Model) -> list[str]:
    return list(dict.fromkeys(name for link in model.links for name in link.covariates))


def candidates(
    fits: Sequence[Fit], asked: Mapping[str, Any] | None
) -> list[tuple[list[Covariates], list[Caution]]]:
    """For each fit its candidates, and warnings about them. It takes the covariates that it knows.

    A new test is read as those of the fit were, so a fit with no tests has no candidates.
    """
    known = [(*fit.model.covariates, *fit.model.tested.covariates) for fit in fits]
    allowed = dict.fromkeys(name for names in known for name in names)
    lists = {name: np.ravel(values).tolist() for name, values in (asked or {}).items()}
    for name, values in lists.items():
        if name not in allowed:
            raise InputError("candidates: " + unknown("covariate", name, allowed))
        if not values:
            raise InputError(f"candidates: give at least one value of {name}.")
    return [
        _combined(fit.model, {name: values for name, values in lists.items() if name in names})
        if fit.tests
        else ([], [])
        for fit, names in zip(fits, known, strict=True)
    ]


def _combined(model: Model, asked: dict[str, list[Any]]) -> tuple[list[Covariates], list[Caution]]:
    """Every combination of the values asked for, or else of steps through the tested ranges."""
    tested, linked, lists = model.tested, _linked(model), dict(asked)
    if not lists:
        lists = {"path": list(tested.kinds)} if tested.kinds else {}
        categories = {column.on for link in model.links for column in link.columns if column.level}
        for name in linked:
            if name in categories:
                lists[name] = sorted(set(tested.covariates[name]))
            else:
                steps = np.linspace(
                    *tested.span(name), 5 if len(linked) == 1 else 3 if len(linked) == 2 else 2
                )
                lists[name] = list(dict.fromkeys(float(f"{x:.3g}") for x in steps))
    check_count("candidates", math.prod(map(len, lists.values())), "candidates")
    rows = [dict(zip(lists, values, strict=True)) for values in itertools.product(*lists.values())]
    cautions = [
        line.reworded(f"Among the candidates, {line}") for row in rows for line in _completed(model, row)[1]
    ]
    return rows, cautions if asked else []


def label(candidate: Covariates) -> str:
    return ",".join(f"{name}={level_of(value)}" for name, value in candidate.items()) or "any"


def _completed(model: Model, candidate: Covariates) -> tuple[Covariates, list[Caution]]:
    """A covariate that the candidate neither gives nor settles is in the middle of the tests."""
    middle = {name: model.tested.middle(name) for name in model.covariates if name in model.tested.covariates}
    try:
        values, cautions = complete(model, candidate)
    except InputError:
        unused = {name: 1.0 for name in model.covariates if name not in middle}
        values, cautions = complete(model, unused | middle | candidate)
    return {name: np.asarray(value).item() for name, value in values.items()}, cautions


def _measurement(fit: Fit, candidate: Covariates, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean (draw, parameter) and covariance of what a test of the candidate would find."""
    model, count = fit.model, len(fit.model.scattered)
    covariates = _completed(model, candidate)[0]
    scatter = np.zeros((len(u), len(model.unconstrained)))
    scatter[:, :count] = np.exp(2 * u[:, :count])
    covariance = scatter[:, :, None] * np.eye(scatter.shape[1])
    # The new test is read like the fullest of those made.
    every: Sequence[Any] = fit.tests
    tests = [test for test in every if test.covariates.get("path") == candidate.get("path")] or every
    like = max(tests, key=lambda t: len(t.values) * len(t.rows) if model.channels else len(t.parameters))
    if isinstance(like, Curve):
        own = {k: x for k, x in like.covariates.items() if k != "e_start"}
        test = replace(like, covariates=own | {k: x for k, x in covariates.items() if k not in like.values})
        arrays = pack(model, [test]) | model.anchor_arrays
        with np.errstate(all="ignore"):
            centre = centres(np, model, u, arrays)[:, 0]
        if not np.isfinite(centre).all(-1).any():
            return centre, covariance
        at, middle = np.nanmedian(centre, 0)[None], np.median(u, 0)
        # The other test's own readings lie off this curve, which would pass for precision.
        with np.errstate(all="ignore"):
            for name, (residual, _) in residuals(
                np, model, at, scale_parameters_of(model, middle), arrays
            ).items():
                arrays[f"y_{name}"] = arrays[f"y_{name}"] - residual
        information = derivatives(model, at, middle, arrays)[1][0]
        return centre, covariance + np.linalg.inv(information + 1e-4 * np.eye(len(information)))
    arrays = pack(model, [like]) | model.anchor_arrays
    arrays["design"] = model.design(covariates, 1)
    arrays |= {f"given_{name}": np.array([covariates[name]]) for name in model.law.conditions}
    seen = np.flatnonzero(arrays["seen"][0])
    with np.errstate(all="ignore"):
        return centres(np, model, u, arrays)[:, 0, seen], covariance[:, seen][:, :, seen]


def narrowing(
    fit: Fit, candidate: Covariates, u: np.ndarray, outcomes: Sequence[Weighed], seed: int
) -> tuple[np.ndarray, float]:
    """The expected share by which each outcome's band narrows, (outcome, added).

    Also the effective number of draws that the typical largest campaign leaves.
    """
    centre, covariance = _measurement(fit, candidate, u)
    valid = np.isfinite(centre).all(-1)
    if valid.mean() < 0.5:
        raise InputError(
            f"candidates: at {label(candidate)} a link leaves the law's domain. Stay nearer the tests."
        )
    centre = np.nan_to_num(centre, posinf=0, neginf=0)
    root = np.linalg.cholesky(covariance)
    inverse = np.linalg.inv(root)
    offset = (inverse @ centre[..., None])[..., 0]
    log_size = np.log(np.diagonal(root, axis1=1, axis2=2)).sum(-1)

    # Every candidate meets the same campaigns, so that differences between them are not chance.
    rng = np.random.default_rng(seed)
    truths = rng.choice(np.flatnonzero(valid), CAMPAIGNS)
    log_weights = np.tile(np.where(valid, 0.0, -np.inf), (CAMPAIGNS, 1))
    # The draw that made a campaign would explain it better than a fresh draw could.
    log_weights[(u[truths, None] == u).all(-1)] = -np.inf
    found = []
    for added in range(1, max(ADDED) + 1):
        size = (CAMPAIGNS, centre.shape[1], 1)
        z = rng.standard_t(HEAVY_TAILS, size) if fit.model.heavy else rng.standard_normal(size)
        measured = centre[truths] + (root[truths] @ z)[..., 0]
        squared = (np.tensordot(measured, inverse, (1, 2)) - offset) ** 2
        if fit.model.heavy:
            squared = (HEAVY_TAILS + 1) * np.log1p(squared / HEAVY_TAILS)
        log_weights -= 0.5 * squared.sum(-1) + log_size
        if added in ADDED:
            weights = softmax(log_weights, axis=1)
            # The campaigns' mixture is today's band, with the same luck of the draw as their mean.
            widths = [np.ptp(one.bands(np.vstack([weights.mean(0), weights])), axis=1) for one in outcomes]
            found.append([1 - width[1:].mean() / width[0] if width[0] else 0.0 for width in widths])
    return np.transpose(found), float(np.median(1 / (weights**2).sum(1)))
