"""Which fit predicts a new specimen best: the public `compare`."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from scipy.optimize import minimize
from scipy.special import stdtrit

from soilbayes.assess.jobs import Runner
from soilbayes.assess.leave_out import leave_out, scores
from soilbayes.assess.refits import need_two
from soilbayes.assess.results import FEW, described
from soilbayes.assess.same_data import common, labelled
from soilbayes.cautions import note, warning
from soilbayes.errors import InputError, listed, some
from soilbayes.files import PathLike
from soilbayes.posterior.bands import generator
from soilbayes.posterior.fit import Fit, load_all
from soilbayes.progress import working

# A smaller difference in elpd is too slight to act on, and its standard error too unsure to say more.
SLIGHT = 4.0
# Beyond this Monte Carlo error, a few draws carry the whole of a specimen's score.
UNSURE = 0.5

MEANINGS = {
    "elpd": "expected log predictive density of the specimens, each left out in turn",
    "se": "standard error of elpd",
    "difference": "elpd of the best fit less that of this one",
    "difference_se": "standard error of the difference",
    "told_apart": "whether the best fit is better than this one beyond chance",
    "weight": "stacking weight",
    "waic": "WAIC's estimate of elpd",
    "specimen_elpd": "log predictive density of the specimen when it is left out",
    "specimen_mcse": "Monte Carlo error of specimen_elpd",
    "pareto_k": "Pareto k of the weights that leave the specimen out",
    "refitted": "whether the specimen was left out by an exact refit",
}


@working("Comparing the fits")
def compare(fits: Sequence[Fit | PathLike], *, scheduler: str | None = None, seed: int = 0) -> xr.Dataset:
    """Rank fits to the same tests by how well each predicts a specimen that it has not seen.

    Parameters
    ----------
    fits
        Two or more fits, or their paths. They may differ in law, links, priors or tails, and are scored on
        the readings that all of them describe.
    scheduler
        The address of a Dask cluster on which to run the refits.
    seed
        The same seed gives the same result on one machine.

    Returns
    -------
    A dataset along `fit`, best first: `elpd` (higher is better) with its `se`, the `difference` from the best
    with `difference_se` and `told_apart`, the stacking `weight`, and `waic`. The attribute `verdict` says
    what to do.

    Examples
    --------
    >>> print(soilbayes.compare(["fit.nc", "rival.nc"]).verdict)
    """
    result = unranked(fits, scheduler, seed)
    return result.isel(fit=np.argsort(-result["elpd"].values, kind="stable"))


def unranked(fits: Sequence[Fit | PathLike], scheduler: str | None, seed: int) -> xr.Dataset:
    """`compare`, with the fits in the order given."""
    generator(seed)
    if not isinstance(fits, list | tuple) or len(fits) < 2:
        raise InputError("give at least two fits to compare. To judge one alone, use validate.")
    loaded = load_all(fits)
    labels = labelled(loaded)
    shared = common(loaded, labels)
    need_two(loaded[0])
    names = list(shared.jacobians[0])
    cautions = [line for fit in loaded for line in fit.cautions if line.code != "table"] + shared.cautions
    rows = []
    with Runner(scheduler) as runner:
        for fit, scoring, jacobian in zip(loaded, shared.scorings, shared.jacobians, strict=True):
            without, failures = leave_out(fit, runner, seed, names)
            found = scores(fit, without, scoring, runner, seed)
            cautions += failures
            rows.append([(*found[n], jacobian[n], without[n].pareto_k, without[n].refitted) for n in names])
    elpd, mcse, waic, jacobians, pareto_k, refitted = np.moveaxis(np.array(rows), -1, 0)
    elpd, waic, count = elpd + jacobians, waic + jacobians, len(names)
    best = int(elpd.sum(1).argmax())
    behind = elpd[best] - elpd
    error = np.sqrt(count * behind.var(1, ddof=1))
    apart = behind.sum(1) > np.maximum(stdtrit(count - 1, 0.975) * error, SLIGHT)
    if count < FEW:
        cautions.append(
            note(
                "rough-ranking",
                f"With {count} specimens the standard errors and the weights are themselves rough.",
            )
        )
    for label, errors in zip(labels, mcse, strict=True):
        if unsure := [name for name, x in zip(names, errors, strict=True) if x > UNSURE]:
            cautions.append(
                warning(
                    "rough-score",
                    f"{label} predicts {some(unsure)} so badly that the score is rough, and probably too "
                    "low. Look for outliers with validate.",
                )
            )
    each = ("fit", "specimen")
    result = xr.Dataset(
        {
            "elpd": ("fit", elpd.sum(1)),
            "se": ("fit", np.sqrt(count * elpd.var(1, ddof=1))),
            "difference": ("fit", behind.sum(1)),
            "difference_se": ("fit", error),
            "told_apart": ("fit", apart),
            "weight": ("fit", stack(elpd)),
            "waic": ("fit", waic.sum(1)),
            "specimen_elpd": (each, elpd),
            "specimen_mcse": (each, mcse),
            "pareto_k": (each, pareto_k),
            "refitted": (each, refitted.astype(bool)),
        },
        {"fit": labels, "specimen": names, "law": ("fit", [fit.model.law.name for fit in loaded])},
        {"scored": ", ".join(shared.scored)},
    )
    return described(result, MEANINGS, _verdict(result), cautions, loaded)


def stack(elpd: np.ndarray) -> np.ndarray:
    """The weights of the mixture that best predicts the left-out specimens; `elpd` is (fit, specimen)."""
    density = np.exp(elpd - elpd.max(0))

    def cost(weights: np.ndarray) -> tuple[float, np.ndarray]:
        # At the least of this cost the weights sum to one, so they need bounds and no constraint.
        mixed = weights @ density + 1e-12
        return weights.sum() - np.log(mixed).mean(), 1 - (density / mixed).mean(1)

    even = np.full(len(elpd), 1 / len(elpd))
    options = {"ftol": 1e-14, "gtol": 1e-10}
    found = minimize(cost, even, jac=True, method="L-BFGS-B", bounds=[(0, 1)] * len(elpd), options=options).x
    return found / found.sum()


def _verdict(result: xr.Dataset) -> str:
    ranked = result.isel(fit=np.argsort(-result["elpd"].values, kind="stable"))
    best, rest = ranked.isel(fit=0), ranked.isel(fit=slice(1, None))
    apart, name, count = rest["told_apart"].values, best["fit"].item(), result.sizes["specimen"]
    # The nearest of the fits that cannot be told from the best, or else the second.
    rival = rest.isel(fit=int(apart.argmin()))
    margin = (
        f"{rival['fit'].item()} by {rival['difference'].item():.1f} in predictive score (elpd), with a "
        f"standard error of {rival['difference_se'].item():.1f}"
    )
    if apart.all():
        return f"Use {name}: it predicts a new specimen best, and leads {margin}."
    parts = [
        f"{listed([name, *rest['fit'].values[~apart]])} cannot be told apart on these {count} specimens: "
        f"{name} leads {margin}."
    ]
    wins = (best["specimen_elpd"] - rival["specimen_elpd"]).values
    variance = (wins - wins.mean()) ** 2
    if count >= FEW and variance.max() > 2 / 3 * variance.sum() > SLIGHT:
        parts.append(
            f"It is the better of the two on {(wins > 0).sum()} specimens, and most of the doubt comes from "
            f"{ranked['specimen'].values[variance.argmax()]}: check that test."
        )
    close = ranked.isel(fit=np.flatnonzero(~ranked["told_apart"].values))
    if close["weight"].min() < 0.1:
        parts.append(
            f"{close['fit'].values[close['weight'].values.argmin()]} has a weight of "
            f"{close['weight'].min().item():.2f} all the same: a weight is no probability, and says only "
            "that mixing this fit in would not have predicted these specimens better."
        )
    parts.append("Give them together to predict or settle, which weigh them, or take the simplest.")
    if worse := rest["fit"].values[apart].tolist():
        parts.append(f"{listed(worse)} predict{'s' if len(worse) == 1 else ''} worse.")
    return " ".join(parts)
