"""Race soilbayes against plain PyMC and emcee; then time its quick commands, and how it scales.

python -m tests.benchmarks.sampling [race] [commands] [scaling] [--seeds 3]

Every figure is for a whole process, from start to exit. Run it on an idle machine.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from arviz_stats.base import array_stats

import soilbayes as sb
from soilbayes.inference.sampler import cores
from soilbayes.posterior.arrays import pack
from tests.cases import SAND

EMCEE_SECONDS = 30
SOFTENING = {"q_p_0": 210, "q_p_Dr": 0.7, "q_p_sigma3": 0.95, "scatter_q_p": 0.03, "misfit_q": 0.015}
SOFTENING |= {"eps_p_0": 0.3, "eps_p_Dr": -2, "brittleness_0": 0.04, "brittleness_Dr": 2.8, "m_0": 0.1}


def timed(*arguments, **environment):
    """Seconds and peak megabytes of `python ARGUMENTS`; the memory is that of its largest process."""
    began = time.perf_counter()
    with tempfile.TemporaryFile() as log:
        command = [sys.executable, *map(str, arguments)]
        process = subprocess.Popen(command, env=os.environ | environment, stdout=log, stderr=log)
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode not in (0, 3):
            log.seek(0)
            sys.exit(f"{command} failed:\n{log.read().decode()}")
    return time.perf_counter() - began, usage.ru_maxrss / 1024


def simulated(law, folder, specimens=1, readings=1):
    """A simulated campaign of the Karlsruhe one's size, or with so many times the specimens or readings."""
    if law == "power":
        at, given = {"sigma1": np.geomspace(10, 400, 84 * readings)}, {"Dr": np.linspace(0.1, 0.9, 12)}
    else:
        at = {"eps1": np.linspace(0, 0.25, 450 * readings)}
        given = {"Dr": np.linspace(0.2, 0.9, 5), "sigma3": [50, 100, 200, 300, 400]}
    path = folder / f"simulated-{law}-{specimens}-{readings}.csv"
    sb.simulate(
        law, at=at, given=given, values=SAND if law == "power" else SOFTENING, repeats=specimens, output=path
    )
    return path


def data_of(law, folder):
    """What the data are, the arguments that read them, and a specimen to leave out of the cold run."""
    lab = (
        Path(os.environ.get("SOILBAYES_LAB_DATA", ""))
        / "karlsruhe"
        / ("oedometer" if law == "power" else "drained")
    )
    files = sorted(lab.glob("*.dat"))
    if files:
        return "Karlsruhe", [*files, "--e-min", 0.677, "--e-max", 1.054], files[0].stem
    return "simulated", [simulated(law, folder)], "simulated-1"


def plain_arrays(fit, path):
    """What the plain script is handed, with the posterior's mean to start from."""
    model = fit.model
    own = [model.coordinates_of(fit.specimen_parameters(t.name), t.covariates).mean(0) for t in fit.tests]
    arrays = pack(model, fit.tests) | model.anchor_arrays | {"own": own, "u": fit.unknowns.mean(0)}
    np.savez(path, **arrays, prior_mean=model.prior_mean, prior_sd=model.prior_sd)


def quality(u, reference):
    """R-hat, least ESS, and the largest difference of a mean from `reference`'s, in its deviations."""
    draws = np.moveaxis(u, -1, 0)
    ess = min(
        array_stats.ess(draws, method="bulk").min(),
        array_stats.ess(draws, method="tail", prob=(0.05, 0.95)).min(),
    )
    gap = np.abs(u.mean((0, 1)) - reference.mean((0, 1))) / reference.std((0, 1))
    return array_stats.rhat(draws).max(), ess, gap.max()


def one_race(law, data, left_out, seed, folder):
    """Cold runs leave one specimen out, so that the warm ones are on data new to their caches."""
    caches = {
        "SOILBAYES_CACHE": str(folder / "ours"),
        "PYTENSOR_FLAGS": f"base_compiledir={folder / 'pytensor'}",
    }
    fit, arrays, result, rows = folder / "fit.nc", folder / "arrays.npz", folder / "result.npz", {}
    for state, extra in (("cold", ["--exclude", left_out]), ("warm", [])):
        cost = timed("-m", "soilbayes", "fit", law, *data, *extra, "-o", fit, "--seed", seed, **caches)
        ours = sb.load(fit)
        reference = ours.tree["unconstrained_posterior"]["u"].values[..., ours.model.prior_sd > 0]
        rows[f"soilbayes, {state}"] = (*cost, *quality(reference, reference))
        plain_arrays(ours, arrays)
        for sampler in ("nutpie", "pymc") if state == "warm" else ("nutpie",):
            cost = timed("-m", "tests.benchmarks.plain_pymc", law, arrays, sampler, seed, result, **caches)
            name = f"plain PyMC, nutpie, {state}" if sampler == "nutpie" else "plain PyMC, own NUTS"
            rows[name] = (*cost, *quality(np.load(result)["u"], reference))
    cost = timed("-m", "tests.benchmarks.ensemble", fit, EMCEE_SECONDS, seed, result)
    rows["emcee"] = (*cost, *quality(np.load(result)["u"], reference))
    return rows


def race(folder, seeds):
    for law in ("power", "softening"):
        label, data, left_out = data_of(law, folder)
        runs = []
        for seed in range(seeds):
            (folder / f"{law}-{seed}").mkdir()
            runs.append(one_race(law, data, left_out, seed, folder / f"{law}-{seed}"))
        print(f"\n`{law}` on {label} tests, medians of {seeds} seeds\n")
        print(
            "| | Seconds | Converged | R-hat | Least ESS | ESS a second | Peak MB | Largest gap in a mean |"
        )
        print("|---" * 8 + "|")
        seconds, rate = {}, {}
        for name in runs[0]:
            each = np.array([run[name] for run in runs])
            seconds[name], memory, r_hat, ess, gap = np.median(each, axis=0)
            rate[name], converged = (
                np.median(each[:, 3] / each[:, 0]),
                ((each[:, 2] <= 1.01) & (each[:, 3] >= 400)).sum(),
            )
            print(
                f"| {name} | {seconds[name]:.1f} | {converged} of {seeds} | {r_hat:.3f} | {ess:.0f} "
                f"| {rate[name]:.1f} | {memory:.0f} | {gap:.2f} sd |"
            )
        print()
        for rival in ("plain PyMC, own NUTS", "emcee"):
            print(f"ESS a second, warm soilbayes over {rival}: {rate['soilbayes, warm'] / rate[rival]:.1f}")
        for state in ("cold", "warm"):
            ratio = seconds[f"soilbayes, {state}"] / seconds[f"plain PyMC, nutpie, {state}"]
            print(f"Time, {state}, soilbayes over plain nutpie: {ratio:.2f}", flush=True)


def commands(folder, seeds):
    fit, site = folder / "commands.nc", folder / "site.toml"
    timed("-m", "soilbayes", "fit", "power", *data_of("power", folder)[1], "-o", fit)
    site.write_text(
        'water_table = 0.0\n[[layer]]\nthickness = 10.0\nunit_weight = 18.81\nfit = "commands.nc"\n'
        'given = { Dr = 0.7 }\n[load]\nkind = "uniform"\npressure = 100.0\n'
    )
    calls = {
        "import xarray, h5netcdf": ["-c", "import xarray, h5netcdf"],
        "--help": ["-m", "soilbayes", "--help"],
        "summary": ["-m", "soilbayes", "summary", fit],
        "predict": ["-m", "soilbayes", "predict", fit, "--given", "Dr=0.7", "--at", "sigma1=100,200"],
        "settle": ["-m", "soilbayes", "settle", site],
    }
    seconds = np.median([[timed(*call)[0] for call in calls.values()] for _ in range(3 * seeds)], axis=0)
    print("\n| Command | Seconds | Over the import |\n|---|---|---|")
    for name, value in zip(calls, seconds, strict=True):
        print(f"| `{name}` | {value:.2f} | {value / seconds[0]:.2f} |", flush=True)


def scaling(folder, seeds):
    print("\n| Simulated tests | Seconds | Over the first | Peak MB | Converged |\n|---|---|---|---|---|")
    for law in ("power", "softening"):
        first = None
        sizes = {"": {}, ", 10 x readings": {"readings": 10}, ", 10 x specimens": {"specimens": 10}}
        for name, size in sizes.items():
            call = ["-m", "soilbayes", "fit", law, simulated(law, folder, **size), "-o", folder / "scaled.nc"]
            if first is None:
                timed(*call)
            runs = [(*timed(*call, "--seed", seed), sb.load(call[-1]).converged) for seed in range(seeds)]
            seconds, memory, _ = np.median(runs, axis=0)
            first = first or seconds
            converged = f"{sum(run[2] for run in runs)} of {seeds}"
            print(
                f"| `{law}`{name} | {seconds:.1f} | {seconds / first:.2f} | {memory:.0f} | {converged} |",
                flush=True,
            )


def main():
    parts = {"race": race, "commands": commands, "scaling": scaling}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(parts)}; all by default")
    parser.add_argument("--seeds", type=int, default=3)
    arguments = parser.parse_args()
    print(f"{cores()} cores")
    with tempfile.TemporaryDirectory() as folder:
        for name in arguments.parts or parts:
            parts[name](Path(folder), arguments.seeds)


if __name__ == "__main__":
    main()
