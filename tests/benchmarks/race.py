"""The race of soilbayes, plain PyMC and emcee on one posterior."""

import time
from typing import NamedTuple

import numpy as np
from arviz_stats.base import array_stats

import soilbayes as sb
from soilbayes.inference.calibrate import calibrate
from soilbayes.posterior.arrays import pack
from tests.benchmarks.ensemble import new_draws
from tests.benchmarks.processes import data_of, timed

EMCEE_SECONDS = 30
OURS, STOCK = "soilbayes", "soilbayes, pymc engine"
NUTS, NUTPIE = "PyMC's own NUTS, warm", "PyMC with nutpie"


class Run(NamedTuple):
    """`gap` and `spread` are the largest differences from our means and deviations, in our deviations."""

    seconds: float
    memory: float
    sampling: float
    r_hat: float
    ess: float
    gap: float
    spread: float


def plain_arrays(fit, path):
    """What the plain script is handed, with the posterior's mean to start from."""
    model = fit.model
    own = [model.unconstrained_of(fit.specimen_parameters(t.name), t.covariates).mean(0) for t in fit.tests]
    arrays = pack(model, fit.tests) | model.anchor_arrays | {"own": own, "u": fit.unknowns.mean(0)}
    np.savez(path, **arrays, prior_mean=model.prior_mean, prior_sd=model.prior_sd)


def free_unknowns(fit):
    return fit.tree["unconstrained_posterior"]["u"].values[..., fit.model.prior_sd > 0]


def judged(cost, sampling, u, reference):
    draws = np.moveaxis(u, -1, 0)
    bulk, tail = (
        array_stats.ess(draws, method="bulk"),
        array_stats.ess(draws, method="tail", prob=(0.05, 0.95)),
    )
    sd = reference.std((0, 1))
    gap, spread = (np.abs(f(u, (0, 1)) - f(reference, (0, 1))) / sd for f in (np.mean, np.std))
    ess = min(bulk.min(), tail.min())
    return Run(*cost, float(sampling), array_stats.rhat(draws).max(), ess, gap.max(), spread.max())


def sampling_seconds(fit, seed):
    """The same draws again, from least squares to the checks, with every attempt that they took."""
    engine = fit.tree.attrs["engine"]
    calibrate(fit.model, fit.tests, draws=10, engine=engine, time_limit=1e-9)
    began = time.perf_counter()
    calibrate(fit.model, fit.tests, seed=seed, engine=engine)
    return time.perf_counter() - began


def one_race(law, data, left_out, seed, folder):
    """Our cold run leaves one specimen out, so that the warm one is on new data. PyMC's are on the same."""
    fit, arrays, result, rows = folder / "fit.nc", folder / "arrays.npz", folder / "result.npz", {}

    def rival(*arguments, **environment):
        cost = timed("-m", *arguments, seed, result, **environment)
        with np.load(result) as found:
            return judged(cost, found["sampling"], found["u"], reference)

    plain = ["tests.benchmarks.plain_pymc", law, arrays]
    call = ["-m", "soilbayes", "fit", law, *data, "-o", fit, "--seed", seed]
    for state, extra in (("cold", ["--exclude", left_out]), ("warm", [])):
        cost = timed(*call, *extra, SOILBAYES_CACHE=str(folder / f"{law}-{seed}"))
        reference = free_unknowns(ours := sb.load(fit))
        rows[f"{OURS}, {state}"] = judged(cost, sampling_seconds(ours, seed), reference, reference)
    plain_arrays(ours, arrays)
    for state in ("cold", "warm"):
        cost = timed(
            *call, "--engine", "pymc", PYTENSOR_FLAGS=f"base_compiledir={folder}/{law}-{seed}-engine"
        )
        stock = sb.load(fit)
        rows[f"{STOCK}, {state}"] = judged(
            cost, sampling_seconds(stock, seed), free_unknowns(stock), reference
        )
    ours.save(fit)
    flags = f"base_compiledir={folder}/{law}-{seed}-pytensor"
    for state in ("cold", "warm"):
        rows[f"{NUTPIE}, {state}"] = rival(*plain, "nutpie", PYTENSOR_FLAGS=flags)
    flags = f"base_compiledir={folder}/{law}-0-pytensor"
    if seed == 0:
        timed("-m", *plain, "compile", seed, result, PYTENSOR_FLAGS=flags)
    rows[NUTS] = rival(*plain, "pymc", PYTENSOR_FLAGS=flags)
    walkers = rival("tests.benchmarks.ensemble", fit, EMCEE_SECONDS, OMP_NUM_THREADS="1")
    with np.load(result) as found:
        rows["emcee"] = walkers._replace(ess=new_draws(found["u"]))
    return rows


def race(folder, seeds):
    for law in ("power", "softening"):
        label, data, left_out = data_of(law, folder)
        runs = [one_race(law, data, left_out, seed, folder) for seed in range(seeds)]
        print(f"\n`{law}` on {label} tests, medians of {seeds} seeds\n")
        report({name: Run(*np.transpose([run[name] for run in runs])) for name in runs[0]})


def report(runs):
    """`runs` holds each contender's `Run`, with a value for each seed in every field."""
    print(
        "| | Seconds | Of them sampling | Converged | R-hat | Least ESS | A second of sampling "
        "| A second in all | Peak MB | Gap in a mean, a deviation |\n" + "|---" * 10 + "|"
    )
    rates = {name: np.median([x.ess / x.sampling, x.ess / x.seconds], axis=1) for name, x in runs.items()}
    for name, each in runs.items():
        run, passed = Run(*np.median(each, axis=1)), (each.r_hat <= 1.01) & (each.ess >= 400)
        print(
            f"| {name} | {run.seconds:.1f} | {run.sampling:.1f} | {passed.sum()} of {passed.size} "
            f"| {run.r_hat:.3f} | {run.ess:.0f} | {rates[name][0]:.0f} | {rates[name][1]:.0f} "
            f"| {run.memory:.0f} | {run.gap:.2f}, {run.spread:.2f} |"
        )
    print()
    for name in (NUTS, "emcee", f"{NUTPIE}, warm"):
        sampling, whole = rates[f"{OURS}, warm"] / rates[name]
        print(f"ESS a second, ours over {name}: {sampling:.1f} in sampling, {whole:.1f} in all")
    for state in ("cold", "warm"):
        ours, theirs = (np.median(runs[f"{name}, {state}"].seconds) for name in (OURS, NUTPIE))
        print(f"Time, {state}, ours over {NUTPIE}: {ours / theirs:.2f}", flush=True)
