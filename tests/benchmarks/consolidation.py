"""Consolidation with creep against `ipyconsol`. The sites are invented.

    python -m tests.benchmarks.consolidation

The comparison needs ucla-geotech-tools 3.1 (Brandenberg, 2017, doi:10.1061/(ASCE)GM.1943-5622.0000843),
which is no dependency of the project. Times are CPU seconds.
"""

import time

import numpy as np

import soilbayes
from soilbayes.ground.calculation import Ground
from soilbayes.ground.soil.draws import Seeds

DRAWS = 4000
CC, CR, CA, E0, GS, OCR, CV, COVER, THICKNESS = 0.45, 0.045, 0.015, 1.2, 2.7, 1.3, 2.0, 60.0, 4.0
TIMES = np.geomspace(10, 10_000, 13)
YEAR = 365.25


def timed(work, repeats=1):
    """The result, and the least time that it took."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        result = work()
        times.append(time.process_time() - start)
    return result, min(times)


def column(load, sd=0.0):
    cover = {"thickness": 3.0, "unit_weight": COVER / 3, "law": "linear", "parameters": {"E_oed": 1e12}}
    clay = {"thickness": THICKNESS, "unit_weight": 9.81 * (GS + E0) / (1 + E0), "law": "preconsolidated"}
    clay |= {
        "parameters": {"Cc": CC, "Cr": CR},
        "given": {"e0": E0},
        "ocr": OCR,
        "cv": {"mean": CV, "sd": sd},
    }
    clay |= {"C_alpha": CA / (1 + E0)}
    return {
        "water_table": 3.0,
        "times": TIMES,
        "end": TIMES[-1],
        "layer": [cover, clay],
        "load": {"pressure": load},
    }


def rival(load, elements, steps):
    """The same clay. Its permeability is ours at sigma_p, but follows the void ratio, creep included."""
    from ucla_geotech_tools import ipyconsol

    middle = COVER + 9.81 * (GS - 1) / (1 + E0) * THICKNESS / 2
    knee = E0 - CR * np.log10(OCR)
    permeability = 9.81 * CV / YEAR * CC / np.log(10) / (1 + E0) / (OCR * middle)
    soil = {"Cc": CC, "Cr": CR, "Ca": CA, "tref": 1.0, "Gs": GS, "sigvref": OCR * middle, "esigvref": knee}
    soil |= {"kref": permeability, "ekref": knee, "Ck": CC, "ocrvoidratiotype": 0, "ocrvoidratio": OCR}
    days = np.geomspace(0.1, TIMES[-1], steps)
    found = ipyconsol.compute(
        N=elements, H=THICKNESS, qo=COVER, dsigv=load, time=days, loadfactor=np.ones(steps), **soil
    )
    return np.interp(np.log(TIMES), np.log(days), found["z"][0])


def race(load):
    exact = soilbayes.settle(column(load))["history"].values[1]
    ground = Ground(column(load, sd=1e-9))
    sample = ground.sample(Seeds(), DRAWS)
    settled, ours = timed(lambda: ground.settle(sample, courses=[0]), 3)
    error = np.abs(ground.timeline.at(settled.courses[0], TIMES)[:, 0] - exact).max() / exact[-1]
    theirs = rival(load, 800, 400)
    print(
        f"{load:g} kPa, {exact[-1] / THICKNESS:.1%} strain: ours is {exact[-1]:.4f} m at the end, ipyconsol "
        f"{theirs[-1]:.4f} m."
    )
    print(f"  They differ by at most {np.abs(exact - theirs).max() / theirs[-1]:.2%} of that at any time.")
    print(f"  A draw of ours takes {ours / DRAWS * 1e6:.0f} µs, with an error of {error:.2%}.")
    for elements, steps in (
        (12, 25),
        (25, 25),
        (25, 50),
        (50, 50),
        (100, 50),
        (200, 50),
        (200, 100),
        (400, 100),
    ):
        found, seconds = timed(lambda: rival(load, elements, steps), 3)  # noqa: B023
        if (own := np.abs(found - theirs).max() / theirs[-1]) <= error:
            break
    print(
        f"  ipyconsol has an error of {own:.2%} with {elements} elements and {steps} steps, and takes "
        f"{seconds * 1e3:.0f} ms: {seconds / ours * DRAWS:.0f} times as long."
    )


def main():
    try:
        for load in (50.0, 150.0):
            race(load)
    except ModuleNotFoundError:
        print("Install ucla-geotech-tools for the comparison with ipyconsol.")


if __name__ == "__main__":
    main()
