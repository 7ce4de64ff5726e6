"""natural-clay on sites that its priors have not seen, beside preconsolidated and a textbook correlation."""

import os
import sys
from collections import defaultdict

import numpy as np

from soilbayes.assess.jobs import Runner
from soilbayes.files import bundled
from soilbayes.inference.calibrate import calibrate
from soilbayes.inference.learning.learn import archive_tests, learnt_from, site_of
from soilbayes.lab.indices import void_ratio
from soilbayes.lab.options import ReadOptions
from soilbayes.lab.specimen import Curve
from soilbayes.model.description import Description, read_description
from soilbayes.model.hierarchy import Model
from soilbayes.model.tested import Tested
from soilbayes.posterior.bands import predictive_draws
from tests.studies.campaigns import options

START = bundled("models") / "unlearnt" / "natural-clay.toml"
SWEEPS, DRAWS, FEWEST = 1500, 250, 4
# A draw with no strain has no logarithm, and counts as this much.
LEAST = 1e-4


def strain(test):
    """From 100 to 200 kPa on first loading, if the test shows any."""
    x, y = test.values["sigma1"], test.values["eps1"]
    first = x >= np.maximum.accumulate(x)
    found = np.diff(np.interp(np.log([100, 200]), np.log(x[first]), y[first]))[0]
    return found if x[0] <= 101 and x.max() >= 198 and found > 0 else None


def without(start, tests, sites):
    kept = [test for test in tests if site_of(test) not in sites]
    learnt = learnt_from(
        Description.model_validate_json(start), kept, SWEEPS, np.random.default_rng(0), "natural-clay"
    )
    return {"model": np.frombuffer(learnt.model_dump_json(exclude_none=True).encode(), np.uint8)}


def fitted(file, tests, seed):
    tested = Tested.of(tests, file.find_law(), list(file.channels)) if tests else Tested({})
    model = Model(file, tested.under(file, [test.covariates for test in tests]))
    return calibrate(model, tests, draws=DRAWS if tests else 1000, seed=seed, time_limit=1e-9)


def bands(file, given, new, seed):
    """The 5, 50 and 95 % points of ln strain in each of `new`: with its stress in the ground, and without."""
    fit, found = fitted(Description.model_validate_json(file), given, seed), []
    for test in new:
        for names in (("e0", "sigma_v0", "depth"), ("e0", "depth")):
            known = (
                *names,
                *(name for name in fit.model.covariates if name not in fit.model.open_covariates),
            )
            soil = {name: test.covariates[name] for name in known if name in fit.model.covariates}
            at, rng = {"sigma1": [200]}, np.random.default_rng(seed)
            draws = predictive_draws(fit, at, soil | {"sigma1_start": 100}, rng, limits=False)["eps1"]
            found.append(np.log(np.maximum(np.nanquantile(draws, [0.05, 0.5, 0.95]), LEAST)))
    return {"bands": np.reshape(found, (len(new), 2, 3))}


def textbook(test):
    """The textbook Cc = 0.4 (e0 - 0.25) on the virgin line, within a factor of two."""
    e0 = test.covariates["e0"]
    return np.log(max(0.4 * (e0 - 0.25) * np.log10(2) / (1 + e0), 1e-3) * np.array([0.5, 1, 2]))


def scored(band, test):
    (low, middle, high), y = band, np.log(strain(test))
    return low <= y <= high, high - low + 20 * max(low - y, y - high, 0), (middle - y) ** 2


def line(label, by_stratum):
    each = np.mean([np.mean(rows, 0) for rows in by_stratum.values()], 0)
    every = np.mean([row for rows in by_stratum.values() for row in rows], 0)
    cells = [f"{held:6.1%} {score:5.2f} {np.sqrt(square):5.2f}" for held, score, square in (each, every)]
    print(f"{label:<44}", "   ".join(cells), flush=True)


def dutch(rows, files):
    errors = []
    for reach, file in files.items():
        population = fitted(Description.model_validate_json(file), [], 0).population
        for row in (row for row in rows if site_of(row) == reach and "sigma_v0" in row.covariates):
            soil = {"e0": void_ratio(row.covariates["w"]), "sigma_v0": row.covariates["sigma_v0"]}
            v = population.parameters(soil, population.effects(np.random.default_rng(0)))
            for name in ("b", "c", "sigma_p"):
                low, middle, high = np.quantile(v[name], [0.05, 0.5, 0.95])
                errors.append((np.log(row.parameters[name] / middle) ** 2, low < row.parameters[name] < high))
    squares, held = np.reshape(errors, (-1, 3, 2)).mean(0).T
    print(f"Dutch, no tests: RMS error in ln b, c, sigma_p {np.sqrt(squares).round(3)}; held {held.round(2)}")


def main():
    asked = options(__doc__, 2, ("natural-clay", "preconsolidated"))
    data = os.environ.get("SOILBAYES_LAB_DATA") or sys.exit("Set SOILBAYES_LAB_DATA to the measurements.")
    tests = archive_tests(
        read_description(START), [f"{data}/archive/*.ags", f"{data}/tables/*.csv"], ReadOptions()
    )
    strata = defaultdict(list)
    for test in (test for test in tests if isinstance(test, Curve) and strain(test)):
        strata[site_of(test), test.covariates["stratum"]].append(test)
    strata = {key: own for key, own in strata.items() if len(own) >= FEWEST}
    sites = sorted({site for site, _ in strata})
    reaches = sorted({site_of(test) for test in tests if site_of(test).startswith("lek")})
    # Each learning leaves out one British site, and with it one or two Dutch reaches.
    folds = [[site, *reaches[i :: len(sites)]] for i, site in enumerate(sites)]
    with Runner(asked.scheduler) as runner:
        learnt = runner.run(
            "Replicates",
            without,
            [(read_description(START).model_dump_json(), tests, fold) for fold in folds],
        )
        files = {
            name: one["model"].tobytes() for fold, one in zip(folds, learnt, strict=True) for name in fold
        }
        dutch(tests, {reach: files[reach] for reach in reaches})
        print(f"{len(strata)} strata of {len(sites)} sites, with {sum(map(len, strata.values()))} tests")
        print(f"{'held, interval score, RMS error':<44} {'by stratum':>18}   {'by specimen':>18}")
        line("textbook", {key: [scored(textbook(test), test) for test in own] for key, own in strata.items()})
        for name in asked.only:
            for count in range(name != "natural-clay", 4):
                jobs, keys = [], []
                for key, own in strata.items():
                    file = (
                        files[key[0]] if name == "natural-clay" else read_description(name).model_dump_json()
                    )
                    for seed in range(asked.replicates if count else 1):
                        mixed = [own[i] for i in np.random.default_rng(seed).permutation(len(own))]
                        jobs.append((file, mixed[:count], mixed[count:], seed))
                        keys.append(key)
                results = runner.run("Replicates", bands, jobs)
                for k, how in enumerate(("", ", no sigma_v0")[: 1 + (name == "natural-clay")]):
                    found = defaultdict(list)
                    for key, job, result in zip(keys, jobs, results, strict=True):
                        found[key] += [scored(b[k], x) for b, x in zip(result["bands"], job[2], strict=True)]
                    line(f"{name}, {count} tests{how}", found)


if __name__ == "__main__":
    main()
