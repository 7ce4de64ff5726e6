"""The population without each specimen in turn, and how well it predicts that specimen."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from soilbayes.assess.jobs import Arrays, Runner
from soilbayes.assess.refits import Case, refits, seed_for, specimens, thinned
from soilbayes.cautions import Caution
from soilbayes.posterior.fit import Fit
from soilbayes.posterior.marginal import Scoring, log_marginal

DRAWS = 1000
BATCHES = 40
PARETO_K = 0.7
# With more variance than this in the log of the integrals, their reciprocals are no weights.
ROUGH = 0.1


@dataclass(frozen=True)
class Without:
    """Weighted draws of the population that one specimen has not informed.

    `log_density` is that of all the specimen's readings in each of the fit's own thinned draws.
    """

    u: np.ndarray
    log_weights: np.ndarray
    log_density: np.ndarray
    pareto_k: float
    refitted: bool


class Score(NamedTuple):
    """One specimen's expected log predictive density, its Monte Carlo error, and WAIC's estimate."""

    elpd: float
    mcse: float
    waic: float


def smoothed(log_ratios: np.ndarray) -> tuple[np.ndarray, float]:
    """Pareto-smoothed log weights that sum to one, and the Pareto k of their tail."""
    from arviz_stats.base import array_stats

    if np.ptp(log_ratios) < 1e-9:
        return np.full(len(log_ratios), -np.log(len(log_ratios))), 0.0
    try:
        with np.errstate(all="ignore"):
            # ArviZ takes the log likelihood of what is left out, which is minus the log ratio.
            weights, k = array_stats.psislw(-log_ratios)
    except ValueError:  # too few draws, or a tail of equal weights
        weights, k = log_ratios, np.inf
    if not np.isfinite(weights).all() or np.isnan(k):
        weights, k = log_ratios, np.inf
    return weights - logsumexp(weights), float(k)


def _integrate(case: Case, scoring: Scoring, u: np.ndarray, starts: list[np.ndarray], seed: int) -> Arrays:
    model, rng = case.model(), np.random.default_rng(seed)
    parts = [
        log_marginal(model, test, scoring, u, start, rng)
        for test, start in zip(case.tests, starts, strict=True)
    ]
    density, variance = np.sum(parts, axis=0)
    return {"log_density": density, "variance": variance}


def log_densities(
    fit: Fit, draws: dict[str, np.ndarray], scoring: Scoring, runner: Runner, seed: int
) -> dict[str, Arrays]:
    """For each specimen named in `draws`, its `log_density` in each of them, and that one's `variance`."""
    tests = specimens(fit)
    jobs = [
        (
            Case.of(fit, tests[name]),
            scoring,
            u,
            [fit.own_unconstrained(test) for test in tests[name]],
            seed_for(seed, name, scoring),
        )
        for name, u in draws.items()
    ]
    return dict(zip(draws, runner.run(f"Specimens of {fit.label}", _integrate, jobs), strict=True))


def leave_out(
    fit: Fit, runner: Runner, seed: int, names: Sequence[str] = ()
) -> tuple[dict[str, Without], list[Caution]]:
    """By importance sampling where its diagnostics pass, and else by an exact refit; and warnings."""
    u = thinned(fit.unknowns, DRAWS)
    everything = Scoring(tuple(fit.model.channels))
    densities = log_densities(fit, dict.fromkeys(names or specimens(fit), u), everything, runner, seed)
    limit = min(PARETO_K, 1 - 1 / np.log10(len(u)))
    found, flagged = {}, []
    for name, density in densities.items():
        log_weights, k = smoothed(-density["log_density"])
        found[name] = Without(u, log_weights, density["log_density"], k, refitted=False)
        if k > limit or np.exp(log_weights) @ density["variance"] > ROUGH:
            flagged.append(name)
    draws, cautions = refits(fit, [[name] for name in flagged], runner, seed)
    for name, exact in zip(flagged, draws, strict=True):
        even = np.full(len(exact), -np.log(len(exact)))
        found[name] = Without(exact, even, found[name].log_density, found[name].pareto_k, refitted=True)
    return found, cautions


def weighted_score(log_density: np.ndarray, log_weights: np.ndarray) -> tuple[float, float]:
    """The log of the weighted mean density, and its Monte Carlo error.

    The error is by the delta method, over batches of successive draws, which need not be independent.
    """
    elpd = logsumexp(log_density + log_weights)
    errors = np.exp(log_density + log_weights - elpd) - np.exp(log_weights)
    batches = np.array([batch.sum() for batch in np.array_split(errors, BATCHES)])
    return float(elpd), float(np.sqrt(BATCHES * batches.var(ddof=1)))


def scores(
    fit: Fit, without: dict[str, Without], scoring: Scoring, runner: Runner, seed: int
) -> dict[str, Score]:
    """Each specimen's score on the readings in `scoring`, when all its readings are left out."""
    u = thinned(fit.unknowns, DRAWS)
    within = log_densities(fit, dict.fromkeys(without, u), scoring, runner, seed)
    exact = {name: one.u for name, one in without.items() if one.refitted}
    outside = within | log_densities(fit, exact, scoring, runner, seed)
    same = scoring == Scoring(tuple(fit.model.channels))
    found = {}
    for name, one in without.items():
        scored = within[name]["log_density"]
        # WAIC's penalty is the variance of the log density, less that of the integral's own error.
        # Where only some readings are scored, it is their covariance with all that were fitted.
        penalty = np.cov(scored, one.log_density)[0, 1] - same * within[name]["variance"].mean()
        waic = logsumexp(scored) - np.log(len(scored)) - penalty
        found[name] = Score(*weighted_score(outside[name]["log_density"], one.log_weights), float(waic))
    return found
