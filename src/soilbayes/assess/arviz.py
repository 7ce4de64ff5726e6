"""The public `to_arviz`: fits as ArviZ's checks and its `compare` want them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from soilbayes.assess.same_data import common, labelled
from soilbayes.cache import digest
from soilbayes.cautions import warn
from soilbayes.errors import InputError
from soilbayes.files import PathLike
from soilbayes.posterior.arviz import log_likelihoods, scored_readings, with_groups
from soilbayes.posterior.bands import generator
from soilbayes.posterior.fit import Fit, load, load_all

PREDICTED = ("observed_data", "posterior_predictive", "prior_predictive")


def to_arviz(fits: Fit | PathLike | Sequence[Fit | PathLike], *, seed: int = 0) -> Any:
    """Hand a fit to ArviZ's checks, or several fits to its `compare`.

    Parameters
    ----------
    fits
        A fit or its path. Or a list of fits to the same tests, which are then scored on the readings that all
        of them describe.
    seed
        The same seed gives the same result on one machine.

    Returns
    -------
    A DataTree with the groups of `Fit.to_arviz`, but with each quantity's readings along one dimension, as
    ArviZ's pointwise checks need them. For a list, a dictionary of such trees by the fits' names.

    Examples
    --------
    >>> arviz.plot_loo_pit(soilbayes.to_arviz("fit.nc"))
    >>> arviz.compare(soilbayes.to_arviz(["fit.nc", "rival.nc"]))
    """
    rng = generator(seed)
    if not isinstance(fits, list | tuple):
        fit = load(fits)  # type: ignore[arg-type]
        return _in_a_row(fit, fit.to_arviz(seed=seed))
    if not (loaded := load_all(fits)):
        raise InputError("give at least one fit to hand to ArviZ.")
    labels = labelled(loaded)
    shared = common(loaded, labels)
    warn(*shared.cautions)
    checksum = digest([scored_readings(fit) for fit in loaded], shared.scorings)
    scored = f"those common to {len(labels)} fits, checksum {checksum[:8]}"
    names, trees = list(shared.jacobians[0]), {}
    for label, fit, scoring, jacobian in zip(labels, loaded, shared.scorings, shared.jacobians, strict=True):
        scores = {name: x + jacobian[name] for name, x in log_likelihoods(fit, scoring, names, rng).items()}
        trees[label] = _in_a_row(fit, with_groups(fit, rng, scores, scored))
    return trees


def _in_a_row(fit: Fit, tree: xr.DataTree) -> xr.DataTree:
    """Each quantity's readings along one dimension, without blanks, or a strain's zero at the start.

    `loo_pit` looks up a likelihood under each quantity's name, where `loo` wants one variable alone. So
    these are coordinates of the group: each reading has its whole specimen's likelihood.
    """
    likelihood, specimen_of = tree["log_likelihood"].to_dataset(), {t.name: t.specimen for t in fit.tests}
    groups: dict[str, dict[str, Any]] = {group: {} for group in PREDICTED}
    for name, observed in tree["observed_data"].dataset.items():
        varies = tree["posterior_predictive"].dataset[name].std(("chain", "draw"), skipna=True) > 0
        owners = np.array([specimen_of[str(test)] for test in observed["specimen"].values])
        scored = xr.DataArray(np.isin(owners, likelihood["specimen"]), dims="specimen")
        places = np.nonzero((observed.notnull() & varies & scored).values)
        if not len(places[0]):
            continue
        along, tests = f"{name}_reading", observed["specimen"].values[places[0]]
        for group, variables in groups.items():
            x = tree[group].dataset[name]
            dims = (*x.dims[: -observed.ndim], along)
            variables[str(name)] = xr.DataArray(
                x.values[..., *places], {f"{name}_specimen": (along, tests)}, dims, attrs=observed.attrs
            )
        whole = likelihood["tests"].sel(specimen=owners[places[0]]).values
        likelihood = likelihood.assign_coords({name: (("chain", "draw", along), whole)})
    axes = {name: likelihood[name].values for name in ("chain", "draw")}
    for group, variables in groups.items():
        tree[group] = xr.Dataset(variables, {} if group == "observed_data" else axes)
    tree["log_likelihood"] = likelihood
    return tree
