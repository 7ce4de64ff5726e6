"""The groups that ArviZ's model checks need, and that a fit file leaves out for their size."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from soilbayes.posterior.likelihood import LOG_ROOT_2PI
from soilbayes.posterior.marginal import Scoring, log_marginal
from soilbayes.posterior.population import Population

if TYPE_CHECKING:
    from soilbayes.posterior.fit import Fit


def with_groups(fit: Fit, rng: np.random.Generator) -> xr.DataTree:
    model, u, tree = fit.model, fit.unknowns, fit.tree.copy()
    axes = {name: tree["posterior"].dataset[name].values for name in ("chain", "draw")}

    def group(variables: dict[str, Any], *dims: str, **coords: Any) -> xr.Dataset:
        shape = [len(axis) for axis in axes.values()]
        shaped = {
            name: ((*axes, *dims[: x.ndim - 1]), x.reshape(*shape, *x.shape[1:]))
            for name, x in variables.items()
        }
        return xr.Dataset(shaped, axes | coords)

    free = [
        (name, x, mean, sd)
        for name, x, mean, sd in zip(model.names, u.T, model.prior_mean, model.prior_sd, strict=True)
        if sd
    ]
    tree["log_prior"] = group(
        {name: -0.5 * ((x - mean) / sd) ** 2 - np.log(sd) - LOG_ROOT_2PI for name, x, mean, sd in free}
    )
    tree["prior"] = group(Population.from_prior(model, len(u), rng).values)
    each: dict[str, Any] = {}
    for test in fit.tests:
        density, _ = log_marginal(
            model, test, Scoring(tuple(model.channels)), u, fit.own_coordinates(test), rng
        )
        each[test.specimen] = each.get(test.specimen, 0.0) + density
    tree["log_likelihood"] = group(
        {"tests": np.stack(list(each.values()), -1)}, "specimen", specimen=list(each)
    )
    observed = tree["observed_data"].to_dataset()
    coords = {str(name): x for name, x in observed.coords.items()}
    replicates = _replicates(fit, observed, rng)
    tree["posterior_predictive"] = group(replicates, "specimen", "reading", **coords)
    # ArviZ wants as observed only what is predicted; where it was read joins the covariates.
    constant = tree["constant_data"].to_dataset()
    rest = {name: x for name, x in observed.items() if name not in replicates and name not in constant}
    tree["constant_data"], tree["observed_data"] = constant.assign(rest), observed[list(replicates)]
    return tree


def _replicates(fit: Fit, observed: Any, rng: np.random.Generator) -> dict[str, np.ndarray]:
    """What was fitted, of a new specimen for each test; NaN where that has no reading."""
    model, found = fit.model, {}
    for i, test in enumerate(fit.tests):
        population = fit.population.view(kind) if (kind := getattr(test, "kind", "")) else fit.population
        new = population.replicate(test, rng)
        for name in population.model.channels or [
            p.name for p in model.law.parameters if p.name not in model.fixed
        ]:
            if name in observed:
                seen = np.isfinite(np.atleast_1d(observed[name].values[i]))
                if name not in found:
                    found[name] = np.full((len(population), len(fit.tests), len(seen)), np.nan)
                found[name][:, i, seen] = new[name][:, seen[: new[name].shape[1]]]
    return {name: x.reshape(len(x), *observed[name].shape) for name, x in found.items()}
