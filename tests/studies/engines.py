"""For every law, do the native engine, the pymc engine and `pm.sample` on `pymc_model` agree?"""

import sys

import numpy as np
import pymc as pm
from arviz_stats.base import array_stats

import soilbayes as sb
from tests.cases import CASES, STATE, simulate, state_tests
from tests.studies.campaigns import options

# Among a thousand comparisons, chance alone passes this many Monte Carlo errors once in 150 studies.
LIMIT = 4.5


def gap(first, second, names):
    """The largest difference in a 5, 50 or 95 % point, in Monte Carlo errors."""
    gaps = []
    for name in names:
        a, b = (np.asarray(posterior[name]) for posterior in (first, second))
        for level in (0.05, 0.5, 0.95):
            below = [1.0 * (x < np.quantile([a, b], level)) for x in (a, b)]
            inverse = sum(1 / min(array_stats.ess(x, method="mean"), x.size) for x in below)
            gaps.append(abs(below[0].mean() - below[1].mean()) / np.sqrt(level * (1 - level) * inverse))
    return float(np.max(gaps))


def unknowns(fit):
    return [name for name, sd in zip(fit.model.names, fit.model.prior_sd, strict=True) if sd]


def plain_posterior(law, tests):
    # With a diagonal mass matrix the closely tied parameters of Cam-clay take a quarter of an hour.
    nuts = {"adaptation": "low_rank", "target_accept": 0.95}
    model = sb.pymc_model(law, tests)
    return pm.sample(model=model, chains=4, cores=2, nuts=nuts, random_seed=2, progressbar=False)["posterior"]


def agreement(law):
    """The gaps from the native engine of the pymc engine and of `pm.sample`, on simulated tests."""
    tests = state_tests(law) if law in STATE else simulate(law)
    native, stock = (sb.fit(law, tests, engine=e, seed=seed) for seed, e in enumerate(("native", "pymc")))
    assert stock.tree.attrs["engine"] == "pymc"
    others = stock.tree["posterior"], plain_posterior(law, tests)
    return [gap(native.tree["posterior"], other, unknowns(native)) for other in others]


def main():
    worst = 0.0
    for law in options(__doc__, names=[*CASES, *STATE]).only:
        stock, plain = agreement(law)
        worst = max(worst, stock, plain)
        print(
            f"simulated {law}: pymc engine {stock:.1f}, pm.sample {plain:.1f} Monte Carlo errors", flush=True
        )
    return int(not worst < LIMIT)


if __name__ == "__main__":
    sys.exit(main())
