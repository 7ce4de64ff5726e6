"""Race the `pymc` engine against `pm.sample` on `pymc_model`: a fit, and then a refit without one test.

python -m tests.benchmarks.fallback [LAW ...]
"""

import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np

import soilbayes as sb
from soilbayes.inference.diagnostics import diagnose
from tests.benchmarks.processes import data_of


def engine(law, files, **options):
    return sb.fit(law, files, engine="pymc", **options).tree


def plain(law, files, **options):
    import pymc as pm

    model = sb.pymc_model(law, files, **options)
    return pm.sample(
        model=model, chains=4, cores=2, random_seed=0, quiet=True, compute_convergence_checks=False
    )


def main():
    warnings.simplefilter("ignore", sb.SoilbayesWarning)
    for law in sys.argv[1:] or ("power", "softening"):
        with tempfile.TemporaryDirectory() as folder:
            label, data, _ = data_of(law, Path(folder))
            files, density = [x for x in data if isinstance(x, Path)], {"e_min": 0.677, "e_max": 1.054}
            names = [test.name for test in sb.fit(law, files, draws=10, time_limit=1e-9, **density).tests]
            for rival in (engine, plain):
                for work, name in (("fit", names[0]), ("refit", names[1])):
                    began = time.perf_counter()
                    tree = rival(law, files, exclude=[name], **density)
                    seconds = time.perf_counter() - began
                    draws = [
                        x.values
                        for x in tree["posterior"].dataset.values()
                        if x.ndim == 2 and np.ptp(x.values)
                    ]
                    r_hat, *sizes = diagnose(np.array(draws))
                    print(
                        f"{law} on {label} tests, {rival.__name__}, {work}: {seconds:.0f} s, R-hat "
                        f"{r_hat.max():.3f}, ESS {np.min(sizes):.0f}, "
                        f"{tree['sample_stats']['diverging'].sum().item()} divergences",
                        flush=True,
                    )


if __name__ == "__main__":
    main()
