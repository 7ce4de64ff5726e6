"""Race soilbayes against plain PyMC and emcee; then time its quick commands, and how it scales.

python -m tests.benchmarks.sampling [race] [commands] [scaling] [--seeds 3]

Every figure is for a whole process, from start to exit. Run it on an idle machine.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np

import soilbayes as sb
from soilbayes.inference.density import cores
from tests.benchmarks.processes import data_of, simulated, timed
from tests.benchmarks.race import race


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
