"""Every count that a user can type, at a tenth of a large size and at that size, under a cap of 4 GB.

    python -m tests.benchmarks.limits [WORD ...]    # the cases whose names hold one of the words

The large size is the limit, or where that would take many minutes, at least ten times the usual. All tests
and fits are simulated. Seconds are processor time without the imports; memory is the process's peak.
`tests.benchmarks.reading` has the limits on the size of laboratory files.
"""

import resource
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import soilbayes as sb
from soilbayes.assess.folds import balanced
from tests.cases import KARLSRUHE, SAND, STRESS
from tests.ground.fits import csr_fit, power_fit
from tests.ground.sites import layer, linear, site

CAP = 4 * 2**30
STATE = Path(__file__).parents[1] / "formats/2/state.nc"
EMBANKMENT = {"kind": "embankment", "pressure": 120.0, "width": 40.0, "crest": 16.0}
CLAY = layer(linear({"mean": 3000, "sd": 500}), cv={"mean": 2.0, "sd": 0.5})


def stresses(count):
    return {"sigma1": np.linspace(20, 400, count)}


def sand(**values):
    return power_fit(scatter_E_ref=0.1, misfit_eps1=0.05, **values)


def stress_ratio():
    return csr_fit(misfit_eps1=0.05, misfit_epsv=0.05)


def with_state(at, **constants):
    return sb.curve("hypoplastic", KARLSRUHE | constants, at=at, given={"e0": 0.85, "sigma1_start": 20})


def state():
    """The stored fit, with its few draws repeated up to the usual number."""
    fit = sb.load(STATE)
    fit.population = fit.population.take(np.arange(4000) % len(fit.population))
    return fit


def fitted(tests=8, draws=1000):
    data = sb.simulate("power", at=STRESS, given={"Dr": np.linspace(0.2, 0.9, tests)}, values=SAND)
    return sb.fit("power", data, draws=draws)


def points(count):
    return [{"x": x} for x in np.linspace(0, 30, count)]


def stages(count):
    return [{"name": str(i), "load": {"pressure": 100 * (i + 1) / count}} for i in range(count)]


def settled(*layers, draws=4000, **keys):
    return sb.settle(site(*layers or [layer(sand())], **keys), draws=draws)


def plates(count):
    days = np.arange(0, 200, 10)
    with tempfile.TemporaryDirectory() as folder:
        readings = {"time [d]": days, "settlement [mm]": 333 * np.sqrt(4 * 2 * days / 365.25 / 25 / np.pi)}
        pd.DataFrame(readings).to_csv(path := Path(folder, "plate.csv"), index=False)
        settled(
            CLAY, plate=[{"file": path, "point": f"point {i + 1}"} for i in range(count)], point=points(count)
        )


def inspected(specimens=1, columns=0):
    table = {"specimen": np.arange(specimens).repeat(5), "sigma1 [kPa]": [20, 50, 100, 200, 400] * specimens}
    table["eps1 [%]"] = np.sqrt(table["sigma1 [kPa]"]) / 10
    sb.inspect(pd.DataFrame(table | {f"logger {i}": 1.0 for i in range(max(columns - 3, 0))}))


# Each case's large size, and the work at a size.
CASES = {
    "predict: points": (100_000, lambda n: sb.predict(stress_ratio(), at=stresses(n), given={"K": 0.4})),
    "predict, with a state: points": (
        100_000,
        lambda n: sb.predict(state(), at=stresses(n), given={"e0": 0.8}),
    ),
    "predict, whole curves: points": (
        9_900,
        lambda n: sb.predict(stress_ratio(), at=stresses(n), given={"K": 0.4}, curves=True),
    ),
    "predict, whole curves with a state: points": (
        2_400,
        lambda n: sb.predict(state(), at=stresses(n), given={"e0": 0.8}, curves=True),
    ),
    "predict, with a state: turns": (
        100,
        lambda n: sb.predict(state(), at={"sigma1": [400, 100] * (n // 2)}, given={"e0": 0.8}),
    ),
    "predict: draws of the fit": (
        400_000,
        lambda n: sb.predict(sand(draws=n), at=stresses(40), given={"Dr": 0.5}),
    ),
    "predict: fits together": (
        50,
        lambda n: sb.predict([fitted()] * n, at=stresses(100), given={"Dr": 0.5}),
    ),
    "export: points": (2_500, lambda n: sb.export(stress_ratio(), at=stresses(n), given={"K": 0.4})),
    "curve: points": (100_000, lambda n: sb.curve("power", {"A": 800, "B": 1.25}, at=stresses(n))),
    "curve, with a state: points": (10_000, lambda n: with_state(stresses(n))),
    "curve, with a state: steps": (10_000, lambda n: with_state(stresses(3), steps=n)),
    "simulate: specimens": (10_000, lambda n: sb.simulate("power", at=STRESS, repeats=n)),
    "simulate: readings": (2_000_000, lambda n: sb.simulate("power", at=stresses(n // 200), repeats=200)),
    "inspect: specimens": (5_000, inspected),
    "inspect: columns": (1_000, lambda n: inspected(columns=n)),
    "fit: tests": (1_000, fitted),
    "fit: draws of 20 tests": (100_000, lambda n: fitted(20, n)),
    "validate: specimens dealt into folds": (
        1_000,
        lambda n: balanced(list(np.random.default_rng(0).random((2, n))), n, 10, np.random.default_rng(0)),
    ),
    "sensitivity: candidates": (
        100,
        lambda n: sb.sensitivity(fitted(), candidates={"Dr": np.linspace(0.2, 0.9, n)}),
    ),
    "settle: layers": (200, lambda n: settled(*[layer(sand(), 20 / n)] * n)),
    "settle: stages": (200, lambda n: settled(pressure=0, stage=stages(n))),
    "settle: points": (200, lambda n: settled(load=EMBANKMENT, point=points(n))),
    "settle: layers of 10 stages and 50 points": (
        200,
        lambda n: settled(*[layer(sand(), 20 / n)] * n, pressure=0, stage=stages(10), point=points(50)),
    ),
    "settle: loads": (
        2_000,
        lambda n: settled(
            load=[{"kind": "strip", "width": 2, "pressure": 10, "x": i} for i in range(n)], point=[{}]
        ),
    ),
    "settle: values in a profile": (
        200,
        lambda n: settled(layer(sand(), given={"Dr": {"mean": np.linspace(0.3, 0.9, n).tolist()}})),
    ),
    "settle: fits of a layer": (
        10,
        lambda n: settled(layer(sand(), fit=[sand(E_ref_0=1e4 + i) for i in range(n)], weights=[1] * n)),
    ),
    "settle: measurements": (
        500,
        lambda n: settled(measurement=[{"stage": "load", "settlement": 0.05, "sd": 0.1}] * n),
    ),
    "settle: draws": (1_000_000, lambda n: settled(draws=n)),
    "settle: draws at 40 points": (1_000_000, lambda n: settled(point=points(40), draws=n)),
    "settle, in time: times": (2_000, lambda n: settled(CLAY, times=np.linspace(1, 3650, n).tolist())),
    "settle, in time: layers": (200, lambda n: settled(*[CLAY | {"thickness": 10 / n}] * n, draws=1000)),
    "settle, in time: points": (50, lambda n: settled(CLAY, load=EMBANKMENT, point=points(n))),
    "settle, in time: plates": (20, plates),
}


def measure(name, size):
    resource.setrlimit(resource.RLIMIT_AS, (CAP, CAP))
    warnings.simplefilter("ignore", sb.SoilbayesWarning)
    _ = sb.fit, sb.predict, sb.settle, sb.export, sb.sensitivity
    began = time.process_time()
    CASES[name][1](size)
    print(
        f"{time.process_time() - began:.1f} | {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f}"
    )


def main(words):
    print("| Count | Size | Seconds | MB | Size | Seconds | MB |\n|---|--:|--:|--:|--:|--:|--:|")
    failed = False
    for name in (name for name in CASES if not words or any(word in name for word in words)):
        cells = []
        for size in (CASES[name][0] // 10, CASES[name][0]):
            script = f"from tests.benchmarks.limits import measure; measure({name!r}, {size})"
            done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
            failed |= bool(done.returncode)
            cells += [f"{size:,}", done.stdout.strip() or f"FAILED | {done.stderr.strip().splitlines()[-1:]}"]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)
    return failed


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
