"""Time a law with a state: against differential evolution, against `softening`, and as the campaign grows.

python -m tests.benchmarks.state [evolution] [karlsruhe] [scaling]

Every fit is warm. Run it on an idle machine, with SOILBAYES_LAB_DATA set.
"""

import glob
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
from scipy.optimize import differential_evolution

import soilbayes as sb
from soilbayes.posterior.arrays import pack
from soilbayes.posterior.likelihood import residuals, scale_parameters_of
from tests.benchmarks.processes import timed
from tests.cases import KARLSRUHE
from tests.studies.memory import measured


def clocked(function):
    wall, cpu = time.perf_counter(), time.process_time()
    return function(), time.perf_counter() - wall, time.process_time() - cpu


def evolved(fit, seed):
    """One best fit to the same readings, with the whole population in each call and no polishing."""
    model = fit.model
    arrays, scale_parameters = (
        pack(model, fit.tests) | model.anchor_arrays,
        scale_parameters_of(model, model.prior_mean),
    )
    places = [model.slices[p.name].start for p in model.unconstrained]
    middle, reach = model.prior_mean[places], 3 * model.prior_sd[places]

    def cost(population):
        with np.errstate(all="ignore"):
            found = residuals(
                np, model, population.T[:, None].repeat(len(fit.tests), 1), scale_parameters, arrays
            )
            sizes = {key: np.abs(arrays[f"y_{key}"]).max(-1, keepdims=True) for key in found}
            parts = [((found[key][0] * arrays[f"seen_{key}"] / sizes[key]) ** 2).sum((1, 2)) for key in found]
        return np.nan_to_num(sum(parts), nan=1e9)

    bounds = np.transpose([middle - reach, middle + reach])
    return differential_evolution(cost, bounds, vectorized=True, updating="deferred", polish=False, rng=seed)


def evolution(folder):
    data = measured("dobrany/*.xlsx")
    sb.fit("hypoplastic", data, draws=10, time_limit=0.001)
    for seed in range(2):
        fit, ours, our_cpu = clocked(lambda seed=seed: sb.fit("hypoplastic", data, seed=seed))
        best, theirs, their_cpu = clocked(lambda fit=fit, seed=seed: evolved(fit, seed))
        print(
            f"Dobrany, seed {seed}: posterior {ours:.1f} s ({our_cpu:.1f} CPU), converged {fit.converged} at "
            f"attempt {fit.record('checks')['attempts']}; differential evolution {theirs:.1f} s "
            f"({their_cpu:.1f} CPU), {best.nit} generations",
            flush=True,
        )


def process(folder, model, *data):
    """Seconds of a whole `fit` command, after a short one that fills the cache."""
    call = ["-m", "soilbayes", "fit", model, *data, "-o", folder / "fit.nc"]
    timed(*call, "--draws", 10, "--time-limit", 0.001)
    seconds, memory = timed(*call)
    fit = sb.load(call[-1])
    print(
        f"{model}, {len(fit.tests)} tests: {seconds:.1f} s, {memory:.0f} MB, converged {fit.converged}",
        flush=True,
    )
    return seconds


def karlsruhe(folder):
    oedometer, drained = (
        sorted(glob.glob(*measured(f"karlsruhe/{kind}/*"))) for kind in ("oedometer", "drained")
    )
    limits = ["--e-min", 0.677, "--e-max", 1.054]
    plain = process(folder, "softening", *drained, *limits)
    print(f"  over softening: {process(folder, 'hypoplastic', *oedometer, *drained, *limits) / plain:.1f}")


def scaling(folder):
    """Simulated campaigns of 4 oedometer and 8 drained tests, and of ten times as many."""
    seconds = []
    for repeats in (1, 10):
        paths = [folder / f"{kind}.csv" for kind in ("oedometer", "drained")]
        soils = {"e0": [0.75, 0.82, 0.89, 0.96]}
        tests = [({"sigma1": np.geomspace(10, 400, 12)}, soils)]
        tests.append(({"eps1": np.linspace(0, 0.5, 31) ** 2}, soils | {"sigma3": [100, 300]}))
        for seed, (path, (at, given)) in enumerate(zip(paths, tests, strict=True)):
            sb.simulate(
                "hypoplastic", at=at, given=given, values=KARLSRUHE, repeats=repeats, seed=seed, output=path
            )
        seconds.append(process(folder, "hypoplastic", *paths))
    print(f"  ten times the specimens (simulated): {seconds[1] / seconds[0]:.1f}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", sb.SoilbayesWarning)
    parts = {part.__name__: part for part in (evolution, karlsruhe, scaling)}
    with tempfile.TemporaryDirectory() as scratch:
        for name in sys.argv[1:] or parts:
            parts[name](Path(scratch))
