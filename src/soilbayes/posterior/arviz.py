"""The groups that ArviZ's model checks need, and that a fit file leaves out for their size."""

from __future__ import annotations

from traceback import walk_stack
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from soilbayes.cache import digest
from soilbayes.errors import InputError
from soilbayes.lab.specimen import TableRow
from soilbayes.laws.arrays import Values
from soilbayes.posterior.likelihood import LOG_ROOT_2PI
from soilbayes.posterior.marginal import Scoring, log_marginal
from soilbayes.posterior.population import Population

if TYPE_CHECKING:
    from soilbayes.posterior.fit import Fit


class ScoredReadings(str):
    """Names the readings that a likelihood is of, and stops `az.compare` where two fits differ in them.

    ArviZ checks only that fits have as many likelihoods, and ours have one a specimen. But it copies all
    that it is to compare in one `deepcopy`, and there these names meet.
    """

    __slots__ = ()

    def __deepcopy__(self, memo: dict[Any, Any]) -> ScoredReadings:
        first = memo.setdefault(ScoredReadings, self)
        callers = (frame.f_globals.get("__name__", "") for frame, _ in walk_stack(None))
        if first != self and any(name.startswith("arviz") and "compare" in name for name in callers):
            raise InputError(
                f"these fits are scored on different readings ({first}; {self}), so their ranking would "
                "mean nothing. Use az.compare(soilbayes.to_arviz([first, second])), or soilbayes.compare."
            )
        return self


def scored_readings(fit: Fit) -> str:
    """Tables are alike if they observe the same unconstrained parameters, and curves if the same channels."""
    model, values = fit.model, []
    tests: list[Any] = fit.tests
    for test in sorted(tests, key=lambda test: test.name):
        if isinstance(test, TableRow):
            values.append(model.unconstrained_of(test.parameters, test.covariates)[: len(model.scattered)])
        else:
            values += [
                test.values[name] for name in sorted(model.view(test.kind).channels) if name in test.values
            ]
    numbers = np.concatenate(values)
    return f"{np.isfinite(numbers).sum()} values, checksum {digest([f'{x:.6g}' for x in numbers])[:8]}"


def log_likelihoods(fit: Fit, scoring: Scoring, names: list[str], rng: np.random.Generator) -> Values:
    """For each specimen named, the log density of its scored readings in each draw."""
    each: Values = dict.fromkeys(names, 0.0)
    for test in (test for test in fit.tests if test.specimen in each):
        found = log_marginal(fit.model, test, scoring, fit.unknowns, fit.own_unconstrained(test), rng)
        each[test.specimen] = each[test.specimen] + found[0]
    return each


def with_groups(
    fit: Fit, rng: np.random.Generator, scores: Values | None = None, scored: str = ""
) -> xr.DataTree:
    """`scores` are `log_likelihoods` on the readings that `scored` names; by default, on all of them."""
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
    prior = Population.from_prior(model, len(u), rng)
    tree["prior"] = group(prior.values)
    names = list(dict.fromkeys(test.specimen for test in fit.tests))
    scores = scores or log_likelihoods(fit, Scoring(tuple(model.channels)), names, rng)
    tree["log_likelihood"] = group(
        {"tests": np.stack(list(scores.values()), -1)},
        "specimen",
        specimen=list(scores),
        readings=np.array(ScoredReadings(scored or scored_readings(fit)), dtype=object),
    )
    observed = tree["observed_data"].to_dataset()
    coords = {str(name): x for name, x in observed.coords.items()}
    for name, population in (("posterior_predictive", fit.population), ("prior_predictive", prior)):
        replicates = _replicates(fit, population, observed, rng)
        tree[name] = group(replicates, "specimen", "reading", **coords)
    # ArviZ wants as observed only what is predicted; where it was read joins the covariates.
    constant = tree["constant_data"].to_dataset()
    rest = {name: x for name, x in observed.items() if name not in replicates and name not in constant}
    tree["constant_data"], tree["observed_data"] = constant.assign(rest), observed[list(replicates)]
    return tree


@np.errstate(all="ignore")  # the priors allow curves that overflow
def _replicates(
    fit: Fit, draws: Population, observed: Any, rng: np.random.Generator
) -> dict[str, np.ndarray]:
    """What was fitted, of a new specimen for each test; NaN where that has no reading."""
    model, found = fit.model, {}
    for i, test in enumerate(fit.tests):
        population = draws.view(kind) if (kind := getattr(test, "kind", "")) else draws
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
