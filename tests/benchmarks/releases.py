"""Warm fits and reading beside those of another checkout, in turn.

    python -m tests.benchmarks.releases OTHER_CHECKOUT [--seeds 5]

Times are processor seconds, and medians over the seeds. Set SOILBAYES_LAB_DATA to the measurements.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np

DENSITY = {"e_min": 0.677, "e_max": 1.054}
FITS = [
    ("power", "karlsruhe/oedometer/*", DENSITY),
    ("softening", "karlsruhe/drained/*", DENSITY),
    ("preconsolidated", "soils/glasgow-clay-oedometer.csv", {}),
    ("hypoplastic", "dobrany/*.xlsx", {}),
    ("hardening-soil", "dobrany/*.xlsx", {}),
]
READ = ["karlsruhe/drained/*", "dobrany/*.xlsx", "archive/portadown-1.ags"]


def clocked(function):
    began = time.process_time()
    return function(), time.process_time() - began


def measure(seeds, tidy):
    """For each piece of work, the seconds of each run; and for a fit, those for 1,000 effective draws."""
    import soilbayes as sb

    warnings.simplefilter("ignore", sb.SoilbayesWarning)
    lab, found = Path(os.environ["SOILBAYES_LAB_DATA"]), {}
    for law, pattern, options in (one for one in FITS if one[0] in sb.list_laws()):
        fit = partial(sb.fit, law, lab / pattern, **options)
        fit(draws=10, time_limit=1e-9)
        for seed in range(seeds):
            result, seconds = clocked(partial(fit, seed=seed))
            checks = result.record("checks")
            found.setdefault(f"fit {law}", []).append(seconds)
            each = 1000 * seconds / min(checks["ess_bulk"], checks["ess_tail"])
            found.setdefault(f"fit {law}, for 1,000 effective draws", []).append(each)
    for path in [*(lab / pattern for pattern in READ), tidy]:
        found[f"read {path.parent.name if path != tidy else 'simulated'}/{path.name}"] = [
            clocked(partial(sb.inspect, path))[1] for _ in range(seeds)
        ]
    print(json.dumps({name: np.median(x) for name, x in found.items()}))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", type=Path)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--measure", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.measure:
        return measure(options.seeds, options.other)
    from tests.benchmarks.reading import write

    with tempfile.TemporaryDirectory() as folder:
        write(tidy := Path(folder) / "tidy.csv", 100_000, 500)
        command = [sys.executable, __file__, tidy, "--measure", "--seeds", str(options.seeds)]
        other, ours = (
            json.loads(subprocess.check_output(command, env=os.environ | {"PYTHONPATH": str(root / "src")}))
            for root in (options.other, Path(__file__).parents[2])
        )
    for name, seconds in ours.items():
        theirs = other.get(name, np.nan)
        print(f"{name:50} other {theirs:6.2f} s, this {seconds:6.2f} s, ratio {seconds / theirs:.2f}")


if __name__ == "__main__":
    main()
