"""The cost of `settle` against that of the bare law: 4,000 draws, 10 layers, 50 plan positions.

    python -m tests.benchmarks.settlement

The fits are simulated. The bare law is `law.equations` on NumPy, with one set of parameters a draw, at
as many stresses as `settle` has quadrature depths and positions. It is timed in one call and layer by
layer, and the faster counts.
"""

import resource
import sys
import time
import tracemalloc
import warnings

import numpy as np

import soilbayes
from soilbayes.ground.calculation import Ground
from tests.ground.fits import csr_fit, power_fit

DRAWS, LAYERS, POSITIONS, REPEATS = 4000, 10, 50, 9
EMBANKMENT = {"kind": "embankment", "pressure": 120.0, "width": 40.0, "crest": 16.0}


def site_of(fit, given, **layer):
    layers = [{"thickness": 2.0, "unit_weight": 19.0, "fit": fit, "given": given} | layer] * LAYERS
    points = [{"x": x} for x in np.linspace(0, 30, POSITIONS)]
    return {"water_table": 3.0, "layer": layers, "load": EMBANKMENT, "point": points}


def seconds(work):
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def race(name, fit, conditions, site):
    rng = np.random.default_rng(0)
    counts = np.bincount(Ground(site).mesh.layer) * POSITIONS
    v = fit.population.parameters(conditions, fit.population.effects(rng, 1), ndim=2)
    stresses = [rng.uniform(1, 400, count) for count in counts]

    def bare(parts):
        for stress in parts:
            fit.model.law.equations(np, v | {"sigma1": stress})

    rivals = (
        lambda: soilbayes.settle(site),
        lambda: bare([np.concatenate(stresses)]),
        lambda: bare(stresses),
    )
    ours, *theirs = np.median([[seconds(work) for work in rivals] for _ in range(REPEATS)], axis=0)
    tracemalloc.start()
    soilbayes.settle(site)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    print(
        f"{name}: {DRAWS * sum(counts) / 1e6:.1f} million points; settle {ours:.3f} s, bare law "
        f"{min(theirs):.3f} s, ratio {ours / min(theirs):.2f}; settle allocates {peak / 1e6:.0f} MB at most"
    )


def main():
    warnings.simplefilter("ignore", soilbayes.SoilbayesWarning)  # the fits warn that they are simulated
    rng = np.random.default_rng(0)
    spreads = {"scatter_E_ref": 0.15, "misfit_eps1": 0.08}
    power = power_fit(E_ref_0=rng.lognormal(9.2, 0.05, DRAWS), scatter_inverse_B=0.2, **spreads)
    csr = csr_fit(d1=rng.normal(1.41, 0.01, DRAWS), scatter_B=0.05, **spreads)
    dense = {"Dr": 0.7}
    cases = [
        ("power", power, dense, site_of(power, dense)),
        (
            "power, Dr with depth and sd",
            power,
            dense,
            site_of(power, {"Dr": {"mean": [0.6, 0.8], "sd": 0.05}}),
        ),
        ("power, vertical fluctuation", power, dense, site_of(power, dense, fluctuation=2.0)),
        ("power-csr, K by sublayer", csr, {"K": 0.4}, site_of(csr, {})),
        (
            "power, horizontal too",
            power,
            dense,
            site_of(power, dense, fluctuation={"vertical": 2, "horizontal": 20}),
        ),
    ]
    soilbayes.settle(cases[0][-1])
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(f"The whole process, after one settle of the first case: {peak / 1e6:.0f} MB")
    for case in cases:
        race(*case)


if __name__ == "__main__":
    main()
