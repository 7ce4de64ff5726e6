"""A rival of the sampling benchmark: emcee on the NumPy log density, vectorised over its walkers.

python -m tests.benchmarks.ensemble FIT.nc SECONDS SEED RESULT.npz

It uses differential evolution moves, and each of two cores runs an ensemble. The first half is counted as
warm-up, as usual; the walkers start on draws from the posterior, so that this surely is enough.
"""

import sys
import time
from concurrent.futures import ProcessPoolExecutor

import emcee
import numpy as np

import soilbayes as sb
from soilbayes.posterior.arrays import pack
from soilbayes.posterior.likelihood import centres, log_likelihood, log_scatter

# Fewer walkers than this leave NumPy's vectors too short.
WALKERS = 512


def ensemble(path, seconds, seed):
    fit = sb.load(path)
    model, free = fit.model, fit.model.prior_sd > 0
    arrays, count = pack(model, fit.tests) | model.anchor_arrays, int(free.sum())

    def log_density(walkers):
        u = np.tile(model.prior_mean, (len(walkers), 1))
        u[:, free] = walkers[:, :count]
        own = walkers[:, count:].reshape(len(walkers), len(fit.tests), -1)
        each = log_likelihood(model, own, u, arrays) + log_scatter(
            model, own - centres(np, model, u, arrays), u
        ).sum(-1)
        prior = -0.5 * (((u - model.prior_mean)[:, free] / model.prior_sd[free]) ** 2).sum(-1)
        return np.nan_to_num(prior + each.sum(-1), nan=-np.inf)

    own = [model.unconstrained_of(fit.specimen_parameters(test.name), test.covariates) for test in fit.tests]
    draws = np.concatenate([fit.unknowns[:, free], *own], axis=1)
    start = np.random.default_rng(seed).permutation(draws)[: max(WALKERS, 2 * draws.shape[1] + 4)]
    sampler = emcee.EnsembleSampler(*start.shape, log_density, vectorize=True, moves=emcee.moves.DEMove())
    state = emcee.State(start, random_state=np.random.RandomState(seed).get_state())
    chain, end = [], time.perf_counter() + seconds
    for now in sampler.sample(state, iterations=None, store=False):
        chain.append(now.coords[:, :count].copy())
        if time.perf_counter() > end:
            break
    return np.swapaxes(chain[len(chain) // 2 :], 0, 1)


def new_draws(u):
    """The effective draws that walkers (walker, step, unknown) made: steps over the autocorrelation time.

    R-hat's usual ESS would count each walker's start, which was given to it. Correlation is about the
    mean of all walkers; it is summed to 0.1 or to half the run, and from there taken to fall exponentially.
    """
    times = []
    for x in np.moveaxis(u, -1, 0):
        correlation = []
        for lag in range(1, x.shape[1] // 2):
            correlation.append(1 - np.mean((x[:, lag:] - x[:, :-lag]) ** 2) / (2 * x.var()))
            if correlation[-1] < 0.1:
                break
        last = max(correlation[-1], 1e-9)
        times.append(1 + 2 * sum(correlation) - 2 * last * lag / np.log(last))
    return u.shape[0] * u.shape[1] / max(times)


def main(path, seconds, seed, result):
    with ProcessPoolExecutor(2) as pool:
        both = list(pool.map(ensemble, [path] * 2, [float(seconds)] * 2, [2 * int(seed), 2 * int(seed) + 1]))
    length = min(chain.shape[1] for chain in both)
    u = np.concatenate([chain[:, : length : max(length // 200, 1)] for chain in both])
    np.savez(result, u=u, sampling=float(seconds))


if __name__ == "__main__":
    main(*sys.argv[1:])
