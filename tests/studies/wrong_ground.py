"""Simulated plates on ground that is not what their site files say.

The file has one clay, with wide deviations. The truth is drawn from those, and then departs from the file in
one of `FAULTS`. It is read weekly at first, with the errors of a survey.
"""

import numpy as np

import soilbayes

FAULTS = ("two clays", "falling permeability", "stronger creep")
SD, YEAR = 0.005, 365.25


def stated(rng):
    """A site file, and the days of its readings."""

    def about(low, high, spread):
        mean = np.exp(rng.uniform(np.log(low), np.log(high)))
        return {"mean": mean, "sd": spread * mean}

    drains, b = rng.random() < 0.5, about(0.08, 0.2, 0.35)
    clay = {"thickness": rng.uniform(4, 10), "unit_weight": rng.uniform(13, 17), "law": "isotache"}
    clay |= {"parameters": {"b": b, "a": {"mean": b["mean"] / 8, "sd": b["mean"] / 24}}}
    clay |= {"preload": about(10, 25, 0.4), "cv": about(1.5, 4, 0.8) if drains else about(8, 30, 0.8)}
    clay["C_alpha"] = {"mean": 0.08 * b["mean"], "sd": 0.03 * b["mean"]}
    lifts, load, gap = rng.integers(1, 5), rng.uniform(40, 110), rng.uniform(25, 50)
    stages = [
        {
            "name": f"lift {i + 1}",
            "start": i * gap,
            "duration": 10,
            "load": {"pressure": load * (i + 1) / lifts},
        }
        for i in range(lifts)
    ]
    site = {"water_table": 0.5, "layer": [clay], "stage": stages}
    if drains:
        site["drains"] = {"spacing": rng.uniform(1.2, 2.0), "pattern": "triangular", "diameter": 0.066}
    built = round((lifts - 1) * gap + 10)
    return site, np.append(np.arange(7, built + 180, 7), np.arange(built + 190, built + 550, 28))


def true_site(site, fault, rng):
    def drawn(value):
        variance = np.log(1 + (value["sd"] / value["mean"]) ** 2)
        return rng.lognormal(np.log(value["mean"]) - variance / 2, np.sqrt(variance))

    clay = site["layer"][0]
    clay = clay | {key: drawn(clay[key]) for key in ("preload", "cv", "C_alpha")}
    clay["parameters"] = {key: drawn(x) for key, x in clay["parameters"].items()}
    b, thickness = clay["parameters"]["b"], clay["thickness"]
    if fault == "two clays":
        share, contrast = rng.uniform(0.3, 0.7), rng.uniform(2, 5) ** rng.choice([-1, 1])
        parts = ((share, contrast), (1 - share, 1 / contrast))
        return site | {"layer": [clay | {"thickness": x * thickness, "cv": y * clay["cv"]} for x, y in parts]}
    if fault == "stronger creep":
        return site | {"layer": [clay | {"C_alpha": b * np.log(10) * rng.uniform(0.06, 0.11)}]}
    # k starts as cv has it at 40 kPa, and falls 1.3 to 2.5 times as fast as would keep cv constant.
    k = clay.pop("cv") / YEAR / 86400 * 9.81 * b / 40
    return site | {"layer": [clay | {"k": 2 * k, "k_strain": b * np.log(10) / rng.uniform(1.3, 2.5)}]}


def readings(site, days, fault, rng):
    exact = soilbayes.settle(true_site(site, fault, rng) | {"times": days})["history"].values[1]
    return exact + SD * rng.standard_normal(len(days))
