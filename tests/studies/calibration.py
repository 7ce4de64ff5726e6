"""Simulation-based calibration: values drawn from the prior must rank uniformly in their posteriors."""

import sys

import numpy as np
from scipy import stats

from soilbayes.assess.refits import thinned
from soilbayes.errors import InputError
from soilbayes.inference.calibrate import calibrate
from soilbayes.posterior.population import Population
from tests.studies.campaigns import DRAWS, OEDOMETER, bound, curves, options, replicates

# The six specimens of each model, and where they are read.
DESIGNS = {
    "power": ([{"Dr": dr} for dr in (0.2, 0.35, 0.5, 0.6, 0.75, 0.9)], OEDOMETER),
    "power-csr": ([{"K": k} for k in (0.3, 0.36, 0.42, 0.48, 0.54, 0.6)], OEDOMETER),
    "power in strata": (
        [
            {"Dr": dr, "stratum": name}
            for dr, name in zip((0.2, 0.9, 0.5, 0.6, 0.75, 0.35), "AAABBC", strict=True)
        ],
        OEDOMETER,
    ),
    "natural-clay": (
        [
            {"e0": e0, "sigma_v0": stress, "stratum": name}
            for e0, stress, name in zip(
                (0.9, 1.2, 1.5, 0.45, 0.55, 6), (30, 45, 60, 90, 120, 20), "AAABBC", strict=True
            )
        ],
        np.array([12.5, 25, 50, 100, 200, 400, 100]),
    ),
    "softening-dilatancy": (
        [{"sigma3": sigma3} for sigma3 in (100, 100, 200, 200, 400, 400)],
        np.linspace(0.05, 0.5, 10) ** 2,
    ),
}
RANKS, BINS = 200, 10
FALSE_ALARM = 0.05


def replicate(name, seed):
    rng, model = np.random.default_rng(seed), bound(name.split()[0], *DESIGNS[name])
    while True:
        u = rng.normal(model.prior_mean, model.prior_sd)
        try:
            tests = curves(Population(model, model.named(u[None])), *DESIGNS[name], rng)
            break
        except InputError:  # a link left the law's domain, where the posterior is zero too
            continue
    fit = calibrate(model, tests, seed=seed, draws=DRAWS)
    below = (thinned(fit.unknowns, RANKS - 1) < u).sum(0)
    rank = ((below + rng.random(len(u))) / RANKS)[model.prior_sd > 0]
    return {"rank": rank, "converged": fit.converged, "divergences": fit.record("checks")["divergences"]}


def main():
    asked, passed = options(__doc__, 200, DESIGNS), True
    for name in asked.only:
        found = replicates(replicate, asked.replicates, asked.scheduler, name)
        model = bound(name.split()[0], *DESIGNS[name])
        names = np.array(model.names)[model.prior_sd > 0]
        print(f"simulated {name}: {found['converged'].sum()} of {asked.replicates} converged; all are ranked")
        print(f"{'unknown':>22}  chi-squared p  Kolmogorov p  inside 90 %")
        least, inside = 1.0, np.abs(found["rank"] - 0.5) < 0.45
        for unknown, ranks, held in zip(names, found["rank"].T, inside.mean(0), strict=True):
            binned = stats.chisquare(np.histogram(ranks, BINS, (0, 1))[0]).pvalue
            smooth = stats.kstest(ranks, "uniform").pvalue
            least = min(least, binned, smooth)
            print(f"{unknown:>22}  {binned:13.3f}  {smooth:12.3f}  {held:11.1%}")
        if (excused := found["converged"] & (found["divergences"] > 0)).any():
            print(f"{excused.sum()} converged with a rare divergence; {inside[excused].mean():.1%} inside")
        limit = FALSE_ALARM / (2 * len(names))
        passed &= least > limit
        print(
            f"least p {least:.4f}, against a limit of {limit:.4f}; {inside.mean():.1%} inside\n", flush=True
        )
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
