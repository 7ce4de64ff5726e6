"""Does the narrowing that `sensitivity` expects come about when simulated specimens are added and fitted?"""

import sys
from functools import cache

import numpy as np

import soilbayes
from soilbayes.inference.calibrate import calibrate
from tests.studies.campaigns import DRAWS, OEDOMETER, curves, options, replicates, typical

POINT = {"at": {"sigma1": 800.0}, "given": {"Dr": 0.8}}
CASES = [(0.9, 1), (0.9, 3), (0.3, 5)]


@cache
def first_fit():
    design = [{"Dr": dr} for dr in (0.3, 0.4, 0.5, 0.6, 0.7, 0.9)]
    return soilbayes.fit("power", typical("power", design, OEDOMETER, np.random.default_rng(0)))


def widths(fit, seeds):
    """Of the band for a new specimen, and of that for the average soil."""
    found = []
    for population in (False, True):
        draws = [
            soilbayes.predict(fit, **POINT, population=population, curves=True, seed=s)["eps1"] for s in seeds
        ]
        found.append(np.ptp(np.quantile(draws, [0.05, 0.95])))
    return np.array(found)


def added(dr, count, seed):
    fit, rng = first_fit(), np.random.default_rng([seed, count, round(100 * dr)])
    truth = fit.population.take(rng.integers(len(fit.population), size=1))
    new = curves(truth, [{"Dr": dr}] * count, OEDOMETER, rng, "added")
    refit = calibrate(fit.model, [*fit.tests, *new], seed=seed, draws=DRAWS)
    return {"width": widths(refit, range(4 * seed, 4 * seed + 4)), "converged": refit.converged}


def main():
    asked, fit, passed = options(__doc__, 200), first_fit(), True
    expected = soilbayes.sensitivity(fit, **POINT, candidates={"Dr": sorted({dr for dr, _ in CASES})})
    before = widths(calibrate(fit.model, fit.tests, seed=1, draws=10_000), range(2))
    for dr, count in CASES:
        found = replicates(added, asked.replicates, asked.scheduler, dr, count)
        real = 1 - found["width"] / before
        mean, error = real.mean(0), real.std(0, ddof=1) / np.sqrt(len(real))
        one = expected.sel(candidate=f"Dr={dr}", added=count)
        told = np.array([one["narrowing"].item(), one["population_narrowing"].item()])
        passed &= bool((np.abs(told - mean) < 3 * error).all())
        new, average = (f"{told[i]:.1%} expected, {mean[i]:.1%} ± {error[i]:.1%} found" for i in range(2))
        print(
            f"simulated, {count} more at Dr = {dr}: new specimen {new}; average soil {average}; "
            f"{found['converged'].sum()} of {len(real)} converged",
            flush=True,
        )
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
