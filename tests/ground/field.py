"""Site files for the two measured plates among the laboratory data, which are not part of the project."""

import datetime

import numpy as np
import pandas as pd

YEAR = 365.25 * 86400
# The embankment's two layers: thickness, unit weight, and the mean and deviation of each property.
SOILS = {
    "clay": (0.29, 13.94, (0.132, 0.05), (0.237, 0.06), (0.0262, 0.011), (5.12, 3.44), (2.47e-8, 3.38e-8)),
    "peat": (
        5.45,
        10.15,
        (0.186, 0.0316),
        (0.409, 0.0418),
        (0.0312, 0.0034),
        (7.88, 2.55),
        (3.05e-7, 1.66e-7),
    ),
}
# About what the unit weights imply.
VOID_RATIOS = {"clay": 3.0, "peat": 14.0}


def spread(pair, factor=1.0):
    return {"mean": pair[0] * factor, "sd": pair[1] * factor}


def embankment(folder, until=None):
    """Deltares' D-Settlement tutorial 3. Its slopes are strains, so e0 only sets how far the voids last."""
    layers = [
        {
            "name": name,
            "thickness": thickness,
            "unit_weight": weight,
            "law": "preconsolidated",
            "given": {"e0": VOID_RATIOS[name]},
        }
        | {"parameters": {"Cr": spread(rr, 1 + VOID_RATIOS[name]), "Cc": spread(cr, 1 + VOID_RATIOS[name])}}
        | {"C_alpha": spread(ca), "preload": spread(preload), "cv": spread(cv, YEAR)}
        for name, (thickness, weight, rr, cr, ca, preload, cv) in SOILS.items()
    ]
    fill = pd.read_csv(folder / "embankment-fill.csv").drop_duplicates("fill_thickness_m")
    # The crest is not recorded. It hardly matters under the middle, so the slopes are taken as 1 in 3.
    stages = [
        {"name": f"day {day}", "start": day}
        | {"load": {"kind": "embankment", "pressure": 18 * height, "width": 102, "crest": 102 - 6 * height}}
        for day, height in zip(fill.time_d, fill.fill_thickness_m, strict=True)
    ]
    drains = {"spacing": 1.0, "pattern": "square", "diameter": 2 * 0.103 / np.pi, "depth": 5.64, "start": 20}
    drains["vacuum"] = {"pressure": 35, "start": 154, "end": 538}
    site = {
        "water_table": 0.34,
        "buoyancy": 18 - (20 - 9.81),
        "layer": layers,
        "drains": drains,
        "stage": stages,
    }
    site["times"] = np.loadtxt(path := folder / "embankment-plate.txt")[:, 0].tolist()
    plate = {
        "file": str(path),
        "columns": {"1": "time", "2": "settlement"},
        "units": {"time": "d", "settlement": "m"},
    }
    return site | ({"plate": [plate | {"until": until}]} if until else {})


def rod(folder, until):
    """Nothing is known of the soil, so it is any 8 m of soft ground. The stages follow the recorded fill."""
    soil = {
        "name": "soft ground",
        "thickness": 8.0,
        "unit_weight": 14.0,
        "law": "preconsolidated",
        "given": {"e0": 2.0},
    }
    soil |= {
        "parameters": {"Cc": spread((0.9, 0.6)), "Cr": spread((0.12, 0.08))},
        "preload": spread((15, 10)),
    }
    soil |= {"cv": spread((30, 60)), "C_alpha": spread((0.012, 0.01))}
    lifts = [
        (0, 6, 1.0),
        (78, 83, 1.52),
        (90, 97, 2.32),
        (120, 127, 3.05),
        (162, 183, 3.78),
        (183, 194, 5.36),
        (194, 205, 5.62),
    ]
    stages = [
        {"name": f"to {height} m", "start": start, "duration": end - start, "load": {"pressure": 18 * height}}
        for start, end, height in lifts
    ]
    plate = {
        "file": str(folder / "rod.csv"),
        "columns": {"2": "date", "7": "settlement"},
        "units": {"settlement": "m"},
    }
    site = {"day_zero": datetime.date(2014, 10, 30), "water_table": 0.5, "buoyancy": True, "times": [391]}
    return site | {"layer": [soil], "stage": stages, "plate": [plate | {"until": until}]}
