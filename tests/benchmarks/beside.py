"""`settle` beside that of another checkout, in turn, on invented sites with simulated fits.

    python -m tests.benchmarks.beside OTHER_CHECKOUT [--only WORD]

Times are the least CPU seconds of several runs. A site has the same random field in both: none, unless its
name says so. Rows marked "default" let each checkout take its own.
"""

import argparse
import json
import os
import resource
import subprocess
import sys
import time
import warnings
from pathlib import Path

import numpy as np

EMBANKMENT = {"kind": "embankment", "pressure": 80.0, "width": 40.0, "crest": 16.0}
DRAINS = {"spacing": 1.5, "pattern": "square", "diameter": 0.06}


def sites(modern):
    from tests.ground.fits import csr_fit, power_fit

    rng, scale_parameters = np.random.default_rng(0), {"misfit_eps1": 0.08, "scatter_E_ref": 0.15}
    power = power_fit(E_ref_0=rng.lognormal(9.2, 0.05, 4000), scatter_inverse_B=0.2, **scale_parameters)
    csr = csr_fit(d1=rng.normal(1.41, 0.01, 4000), scatter_B=0.05, **scale_parameters)
    even, field = (
        {"fluctuation": np.inf} if modern else {},
        {"fluctuation": {"vertical": 2, "horizontal": 40}},
    )

    def sand(fit, given, points, **keys):
        layer = {"thickness": 2.0, "unit_weight": 19.0, "fit": fit, "given": given} | keys
        places = [{"x": x} for x in np.linspace(0, 30, points)]
        return {"water_table": 3.0, "layer": [layer] * 10, "load": EMBANKMENT, "point": places}

    def clay(thickness=8.0, sd=1.0, natural=False, **keys):
        def about(mean, share):
            return {"mean": mean, "sd": sd * share * mean}

        layer = {"thickness": thickness, "unit_weight": 16.0, "law": "preconsolidated", "given": {"e0": 1.5}}
        layer |= {"parameters": {"Cc": about(0.5, 0.2), "Cr": 0.06}, "preload": about(20, 0.25)}
        if natural and modern:
            layer |= {"law": "isotache", "given": {}, "parameters": {"b": about(0.09, 0.2), "a": 0.01}}
        return layer | {key: about(x, 0.4) for key, x in keys.items()}

    def staged(layers, lifts, load=None, **keys):
        stages = [
            {"name": str(i), "start": 30 * i, "duration": 10}
            | {"load": (load or {}) | {"pressure": 100 * (i + 1) / lifts}}
            for i in range(lifts)
        ]
        return {"water_table": 0.5, "layer": layers, "stage": stages} | keys

    slow, dense = {"cv": 3.0, "C_alpha": 0.008}, {"Dr": 0.7}
    off = staged([clay(**slow)], 1, EMBANKMENT, drains=DRAINS, point=[{}, {"x": 10}, {"x": 15}])
    off["stage"] += [{"name": "off", "start": 300, "load": EMBANKMENT | {"pressure": 70}}]
    off |= {"removal": {"stage": "off"}, "handover": {"day": 330, "limit": 0.05}}
    fitted = {"thickness": 8.0, "unit_weight": 18.0, "fit": power, "given": dense, "cv": 3.0}
    return {
        "no time: exact clay under a footing": {
            "layer": [clay(sd=0)],
            "load": {"kind": "circle", "radius": 2, "pressure": 99},
        },
        "no time: stated clay": {"layer": [clay()], "load": {"pressure": 80}},
        "no time: sand, 1 point": sand(power, dense, 1, **even),
        "no time: sand, 50 points": sand(power, dense, 50, **even),
        "no time: sand that follows K, 50 points": sand(csr, {}, 50, **even),
        "no time: sand with a field, 1 point": sand(power, dense, 1, **field),
        "no time: sand with a field, 50 points": sand(power, dense, 50, **field),
        "no time: sand, 1 point, default": sand(power, dense, 1),
        "no time: sand, 50 points, default": sand(power, dense, 50),
        "time: exact clay, sudden load": {"layer": [clay(sd=0, cv=3.0)], "load": {"pressure": 80}},
        "time: exact clay, drains, creep, 5 lifts": staged([clay(sd=0, **slow)], 5, drains=DRAINS),
        "time: clay, sudden load": {"layer": [clay(cv=3.0)], "load": {"pressure": 80}},
        "time: clay, creep, buoyancy, 5 lifts": staged([clay(**slow)], 5, buoyancy=True),
        "time: the same in natural strain": staged([clay(natural=True, **slow)], 5, buoyancy=True),
        "time: fitted soil, default": staged([fitted], 2),
        "time: 10 layers, 20 lifts, drains, creep": staged([clay(1.5, **slow)] * 10, 20, drains=DRAINS),
        "time: 10 layers in natural strain": staged(
            [clay(1.5, natural=True, **slow)] * 10, 20, drains=DRAINS
        ),
        "time: embankment, 3 points, removal": off,
    }


def measure(only):
    import soilbayes

    warnings.simplefilter("ignore", soilbayes.SoilbayesWarning)
    found = {}
    for name, site in sites("isotache" in soilbayes.list_laws()).items():
        times = []
        while only in name and sum(times) < 1.5 and len(times) < 9:
            start = time.process_time()
            soilbayes.settle(site)
            times.append(time.process_time() - start)
            found[name] = min(times)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(json.dumps([found, peak / 1e6]))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", type=Path, nargs="?")
    parser.add_argument("--only", default="")
    parser.add_argument("--rounds", type=int, default=2)
    options = parser.parse_args()
    if not options.other:
        return measure(options.only)

    def run(root):
        paths = {"PYTHONPATH": os.pathsep.join(map(str, (root / "src", root)))}
        command = [sys.executable, __file__, "--only", options.only]
        return json.loads(subprocess.check_output(command, env=os.environ | paths))

    rounds = [
        [run(root) for root in (options.other, Path(__file__).parents[2])] for _ in range(options.rounds)
    ]
    for name in rounds[0][0][0]:
        other, ours = (min(each[i][0][name] for each in rounds) for i in (0, 1))
        print(f"{name:45} other {other:7.3f} s, this {ours:7.3f} s, ratio {ours / other:.2f}")
    print("Most memory: other {:.0f} MB, this {:.0f} MB".format(*(x[1] for x in rounds[0])))


if __name__ == "__main__":
    main()
