"""Does the band on a borehole's settlement hold? python -m tests.studies.investigations [TESTED UNTESTED]

Each simulated investigation has four boreholes through fill, soft clay, perhaps peat, sand and till. TESTED
of them have none to three oedometer tests in each clay, and UNTESTED have only water contents; 100 of each by
default. The soil is drawn from the priors of `natural-clay`. `auto` gets only the AGS file. One borehole is
scored, so that the scores are independent.
"""

import sys
import tempfile
import tomllib
import warnings
from pathlib import Path
from unittest import mock

import numpy as np

import soilbayes as sb
from tests.investigations import simulate

MODEL = tomllib.loads((Path(__file__).parents[2] / "models/natural-clay.toml").read_text("utf-8"))


def trial(seed):
    """The number of tests, whether the fit converged, the true settlement, and the band."""
    rng = np.random.default_rng(seed)
    tests, pressure = rng.integers(0, 4, 3), float(rng.choice([30, 60, 100]))
    tests = 0 * tests if seed % 2 else tests
    site = simulate(rng, MODEL, 4, tests, pressure)
    with (
        tempfile.TemporaryDirectory() as folder,
        mock.patch("soilbayes.jobs.investigation.write_site_report"),
    ):
        (path := Path(folder, "simulated.ags")).write_text(site.text, "utf-8")
        result = sb.auto(path, Path(folder, "job"), pressure=pressure, seed=seed)
    band = result["settlement"].sel(borehole="BH1").values
    return int(result["tests"].sum()), result.attrs["complete"], site.settlements["BH1"], *band


def show(rows):
    tests, converged, truth, low, median, high = np.array(rows).T
    print(f"{len(rows)} simulated investigations; {converged.sum():.0f} fits converged")
    for name, own in (("all", tests >= 0), ("no tests", tests == 0), ("with tests", tests > 0)):
        if own.any():
            below, above = np.mean((truth < low)[own]), np.mean((truth > high)[own])
            print(
                f"{name} ({own.sum()}): held {1 - below - above:.1%}, below {below:.1%}, above {above:.1%}; "
                f"median of upper / lower {np.median((high / low)[own]):.2f}, "
                f"of truth / median {np.median((truth / median)[own]):.2f}"
            )


if __name__ == "__main__":
    warnings.simplefilter("ignore", sb.SoilbayesWarning)
    tested, untested = map(int, sys.argv[1:] or (100, 100))
    rows = []
    for seed in (*range(0, 2 * tested, 2), *range(1, 2 * untested, 2)):
        rows.append(trial(seed))
        print(seed, *(f"{x:.4g}" for x in rows[-1]), flush=True)
    show(rows)
