"""Does `compare` put the law that made the tests first? All the tests here are simulated."""

import sys

import numpy as np

import soilbayes
from tests.studies.campaigns import DRAWS, OEDOMETER, options, replicates, typical

SAND = [{"Dr": dr, "e0": 1.05 - 0.38 * dr} for dr in (0.2, 0.45, 0.7, 0.9) for _ in range(2)]
SHEARED = [{"Dr": dr, "sigma3": sigma3} for dr in (0.4, 0.8) for sigma3 in (50.0, 100.0, 200.0, 400.0)]
FILL = [{"e0": 0.8, "sigma3": sigma3} for sigma3 in (100.0, 200.0, 300.0, 400.0) for _ in range(2)]
UNLOADED = [{"Dr": dr} for dr in (0.4, 0.8) for _ in range(4)]
STRAINS = np.linspace(0, 0.2**0.5, 13)[1:] ** 2
# The mixture of Deng & Xiao (2009).
DENG = {"M": 1.1107, "kappa": 0.0918, "lambda": 0.2386, "zeta": 0.65}

# The generating law: its rivals, the specimens, their readings, and values that replace the priors' medians.
CONTESTS = {
    "power": (["log-linear"], SAND, OEDOMETER, None),
    "log-linear": (["power"], SAND, OEDOMETER, None),
    "softening": (["hyperbolic"], SHEARED, STRAINS, None),
    "cam-clay-mixture": (["cam-clay", "modified-cam-clay"], FILL, STRAINS, DENG),
    "ye-shear": (["hardin-shear"], UNLOADED, np.linspace(600, 250, 10), None),
}


def campaign(law, seed):
    rivals, design, x, values = CONTESTS[law]
    tests = typical(law, design, x, np.random.default_rng(seed), values)
    fits = [soilbayes.fit(name, tests, draws=DRAWS, seed=seed) for name in (law, *rivals)]
    result = soilbayes.compare(fits, seed=seed)
    first, clear = result["law"].values[0] == law, result["told_apart"].values[1]
    return {
        "first": first,
        "clearly": first and clear,
        "clearly_wrong": result["told_apart"].sel(fit=law).item(),
        "lead": result["elpd"].sel(fit=law).item() - result["elpd"].drop_sel(fit=law).max().item(),
        "weight": result["weight"].sel(fit=law).item(),
        "converged": "did not converge" not in result.attrs["warnings"],
    }


def main():
    asked, passed = options(__doc__, 20, CONTESTS), True
    for law in asked.only:
        found = replicates(campaign, asked.replicates, asked.scheduler, law)
        passed &= found["first"].mean() >= 0.8
        print(
            f"simulated {law} against {' and '.join(CONTESTS[law][0])}: first in {found['first'].sum()} of "
            f"{asked.replicates}, told apart in {found['clearly'].sum()}, wrongly told worse in "
            f"{found['clearly_wrong'].sum()}; median lead {np.median(found['lead']):.1f}, mean weight "
            f"{found['weight'].mean():.2f}; every fit and refit converged in {found['converged'].sum()}",
            flush=True,
        )
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
