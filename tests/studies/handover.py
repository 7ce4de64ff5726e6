"""Do the bands on settlement after handover, and on the date of removal, hold? All data are simulated.

    python -m tests.studies.handover [--sites 200] [--seed 0]

Each site is a soft clay under a surcharge, most with drains. Its true parameters are drawn here from what
its file states. The truth is then a finer calculation with those exact values, plus a random departure from
it; the true date is found by root-finding on that. The plate is read weekly for half of the waiting time.
So this tests the statistics and the sampler. tests/ground/ tests the calculation against closed forms.
"""

import argparse
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import brentq

import soilbayes
from soilbayes.ground.calculation import Ground

DRAWS, SD, LONGEST = 400, 0.005, 10_000.0


def random_site(rng):
    def about(low, high, spread):
        mean = np.exp(rng.uniform(np.log(low), np.log(high)))
        return {"mean": mean, "sd": spread * mean}

    cc, drained = about(0.4, 1.0, 0.2), rng.random() < 0.75
    clay = {
        "thickness": rng.uniform(4, 10) if drained else rng.uniform(2.5, 4),
        "unit_weight": rng.uniform(14, 17),
    }
    clay |= {"law": "preconsolidated", "given": {"e0": 1.6}, "preload": about(10, 25, 0.25)}
    clay |= {"parameters": {"Cc": cc, "Cr": {"mean": cc["mean"] / 8, "sd": cc["mean"] / 32}}}
    clay |= {"cv": about(1.5, 4, 0.5), "cv_power": {"mean": 0.0, "sd": 0.5}}
    clay |= {"C_alpha": {"mean": cc["mean"] * 0.012, "sd": cc["mean"] * 0.003}}
    load, rising = rng.uniform(40, 90), rng.uniform(20, 60)
    stages = [
        {"name": "on", "duration": rising, "load": {"pressure": load * rng.uniform(1.25, 1.5)}},
        {"name": "off", "start": rising + rng.uniform(150, 300), "load": {"pressure": load}},
    ]
    site = {"water_table": 0.5, "layer": [clay], "stage": stages, "removal": {"stage": "off"}}
    site["handover"] = {"day": stages[1]["start"] + 30, "limit": 0.03 * clay["thickness"] * cc["mean"]}
    drains = {"spacing": rng.uniform(1.2, 2.0), "pattern": "triangular", "diameter": 0.066}
    return site | ({"drains": drains} if drained else {})


def true_layer(layer, rng):
    def positive(stated):
        variance = np.log(1 + (stated["sd"] / stated["mean"]) ** 2)
        return rng.lognormal(np.log(stated["mean"]) - variance / 2, np.sqrt(variance))

    exact = {key: positive(layer[key]) for key in ("cv", "C_alpha")}
    exact |= {"parameters": {name: positive(x) for name, x in layer["parameters"].items()}}
    exact |= {"preload": max(rng.normal(layer["preload"]["mean"], layer["preload"]["sd"]), 0.0)}
    return layer | exact | {"cv_power": rng.normal(0, 0.5)}


def true_course(site, start, days=(), fineness=1):
    """With the surcharge off on day `start`: the settlement on `days`, and that after handover."""
    stages = [site["stage"][0], site["stage"][1] | {"start": start}]
    ground = Ground(site | {"stage": stages, "handover": start + 30, "removal": None}, fineness=fineness)
    course = ground.column([0]).run(ground.typical, ground.timeline).settlement[:, 0, 0]
    *read, handed = ground.timeline.at(course, [*days, start + 30])
    return np.array(read), course[-1] - handed


def one_site(seed, path):
    rng = np.random.default_rng(seed)
    site = random_site(rng)
    true = site | {"layer": [true_layer(site["layer"][0], rng)]}
    rising, planned = site["stage"][0]["duration"], site["stage"][1]["start"]
    days = np.arange(7, (rising + planned) / 2, 7)
    exact, after = true_course(true, planned, days, fineness=2)
    rate, later = np.exp(rng.uniform(np.log(0.02), np.log(0.16))) ** 2 * exact[-1], rng.standard_normal()
    walk = np.cumsum(np.sqrt(rate * np.abs(np.diff(exact, prepend=0))) * rng.standard_normal(len(days)))
    survey = SD**2 * (1 + np.exp(-np.abs(days[:, None] - days) / 30) / 2 + np.eye(len(days)) / 2)
    read = exact + walk + np.linalg.cholesky(survey) @ rng.standard_normal(len(days))
    path.write_text(
        "# simulated\n" + pd.DataFrame({"time [d]": days, "settlement [m]": read}).to_csv(index=False)
    )

    def departed(settlement):
        return settlement + later * np.sqrt(rate * abs(settlement))

    def excess(log_wait):
        return departed(true_course(true, rising + np.exp(log_wait))[1]) - site["handover"]["limit"]

    date = np.inf if excess(np.log(LONGEST)) > 0 else rising
    if np.isfinite(date) and excess(0.0) > 0:
        date += np.exp(brentq(excess, 0.0, np.log(LONGEST), xtol=0.005))
    row = {}
    for when, plates in (("before", []), ("after", [{"file": path, "sd": SD}])):
        result = soilbayes.settle(site | {"plate": plates}, draws=DRAWS, seed=int(rng.integers(2**31)))
        low, _, high = result["point_after_handover"].values[:, 0]
        first, _, last = np.nan_to_num(result["removal"].values, nan=np.inf)
        row[when, "band holds the settlement after handover"] = low <= departed(after) <= high
        row[when, "band holds the date of removal"] = first <= date <= last
        row[when, "the 90 % date is late enough"] = not result["removal_day"].item() < date
        row[when, "width after handover, over the limit"] = (high - low) / site["handover"]["limit"]
        row[when, "warned of a contradiction"] = "contradiction" in result.attrs["cautions"]
    return row, result["effective_draws"].item()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sites", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    warnings.simplefilter("ignore", soilbayes.SoilbayesWarning)  # every plate warns that it is simulated
    found = []
    with tempfile.TemporaryDirectory() as folder:
        for i in range(options.sites):
            found.append(one_site((options.seed, i), Path(folder) / "plate.csv"))
            if (i + 1) % 20 == 0:
                print(f"{i + 1} of {options.sites} sites", file=sys.stderr)
    rows, effective = zip(*found, strict=True)
    print(f"{options.sites} simulated sites in {time.process_time():.0f} CPU s.")
    print(
        f"Effective draws after the update: at least {min(effective):.0f}, median {np.median(effective):.0f}."
    )
    print(f"A rate of 90 % has a standard error of {np.sqrt(0.09 / options.sites):.1%}.")
    table = pd.Series({key: np.mean([row[key] for row in rows]) for key in rows[0]}).unstack(0)[
        ["before", "after"]
    ]
    print((100 * table).round(1).rename(columns=lambda when: f"{when} the update [%]").to_string())
    rates = table[table.index.str.startswith("band")]
    met = bool(((rates >= 0.85) & (rates <= 0.95)).all(axis=None))
    print(f"Every band holds from 85 to 95 %: {'yes' if met else 'NO'}")
    return 0 if met else 1


if __name__ == "__main__":
    raise SystemExit(main())
