"""Simulate the inputs of the manual's worked jobs: python -m tests.studies.job_data

data/README.md states the true values, and tests/report/test_jobs.py holds the jobs' answers to them.
"""

import datetime
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import soilbayes as sb
from tests.investigations import marsh

FOLDER = Path(__file__).parents[2] / "data" / "simulated"
DEPTHS = (1.5, 2.5, 4.0, 5.5, 7.0, 8.5)
VOID_RATIOS = (1.68, 1.52, 1.61, 1.47, 1.56, 1.44)
LOADS = [6.25, 12.5, 25, 50, 100, 200, 400, 200, 50, 12.5]
CLAY, CV, CREEP = {"Cc": 0.6, "Cr": 0.08}, 1.5, 0.008
DAY_ZERO = datetime.date(2025, 3, 3)


def yield_stress(depth):
    """The true preconsolidation stress, in kPa."""
    return 38.0 * np.exp(0.1 * depth)


def embankment():
    """The site of docs/jobs/embankment.md with its true soil, read every week for six months."""
    depths = [1.0, 3.0, 5.0, 7.0, 9.0]
    crust = {"thickness": 1.0, "unit_weight": 18.0, "law": "preconsolidated", "given": {"e0": 0.9}}
    clay = {"thickness": 8.0, "unit_weight": 16.0, "law": "preconsolidated", "given": {"e0": 1.55}}
    clay["parameters"] = CLAY | {"sigma_p": {"depth": depths, "mean": yield_stress(np.array(depths))}}
    fill = {"kind": "embankment", "width": 44.0}
    return {
        "water_table": 1.0,
        "buoyancy": True,
        "times": np.arange(0, 183, 7),
        "handover": 420,
        "layer": [
            crust | {"parameters": {"Cc": 0.2, "Cr": 0.02}, "preload": 100.0, "cv": 10.0},
            clay | {"cv": CV, "anisotropy": 2.0, "C_alpha": CREEP},
        ],
        "drains": {"spacing": 1.5, "pattern": "triangular", "diameter": 0.066}
        | {"smear": {"diameter": 0.2, "ratio": 2.0}},
        "stage": [
            {"name": "on", "duration": 60, "load": fill | {"pressure": 90.0, "crest": 24.0}},
            {"name": "off", "start": 365, "duration": 14, "load": fill | {"pressure": 60.0, "crest": 30.0}},
        ],
    }


def write(name, what, table):
    (path := FOLDER / name).parent.mkdir(exist_ok=True)
    text = table.to_csv(index=False, float_format="%.4g", lineterminator="\n")
    path.write_text(f"# Simulated {what}: not measurements\n{text}", "utf-8", newline="")


def clay(rng):
    tests, rates = [], []
    for i, (depth, e0) in enumerate(zip(DEPTHS, VOID_RATIOS, strict=True)):
        own = {
            name: x * rng.lognormal(0, 0.08) for name, x in (CLAY | {"sigma_p": yield_stress(depth)}).items()
        }
        calm = {f"scatter_{name}": 1e-3 for name in ("Cc", "Cr_ratio", "sigma_p")}
        values = own | calm | {"noise_eps1": 5e-4, "misfit_eps1": 0.05}
        test = sb.simulate("preconsolidated", at={"sigma1": LOADS}, given={"e0": e0}, values=values, seed=i)
        specimen = {"specimen": f"BH1-{i + 1}", "depth [m]": depth}
        void_ratio = e0 - (1 + e0) * test["eps1"].values.ravel()
        tests.append(pd.DataFrame(specimen | {"e0": e0, "sigma1 [kPa]": LOADS, "e": void_ratio}))
        cv, creep = np.array([[CV], [CREEP]]) * rng.lognormal(0, 0.2, (2, 1)) * rng.lognormal(0, 0.15, (2, 4))
        steps = {"sigma1 [kPa]": LOADS[3:7], "cv [m2/year]": cv.round(2), "C_alpha [-]": creep.round(4)}
        rates.append(pd.DataFrame(specimen | steps))
    write("clay/oedometer.csv", "oedometer tests", pd.concat(tests))
    write("clay/rates.csv", "cv and secondary compression of each load step", pd.concat(rates))
    history = sb.settle(embankment())["history"].sel(band="median")
    dates = [DAY_ZERO + datetime.timedelta(int(day)) for day in history["time"].values]
    readings = 1000 * history.values + rng.normal(0, 3, len(dates)) * (history["time"].values > 0)
    plate = pd.DataFrame({"date": dates, "settlement [mm]": readings.round().astype(int)})
    write("clay/plate.csv", "readings of a settlement plate", plate)


def sand(rng):
    """A friction angle of 30° + 12° Dr without cohesion."""
    tests, strain = [], np.linspace(0.05, 1, 20) ** 2 * 0.2
    for i, (density, cell) in enumerate((Dr, x) for Dr in (0.5, 0.8) for x in (50, 100, 200)):
        sine = np.sin(np.radians(30 + 12 * density))
        peak, failure = 2 * sine / (1 - sine) * cell * rng.lognormal(0, 0.02), 0.88
        initial = 22_000 * np.exp(1.3 * density) * (cell / 100) ** 0.55 * rng.lognormal(0, 0.06)
        own = {"a": 1 / initial, "b": failure / peak, "eps_p": peak / initial / (1 - failure)}
        own |= {"A": 0.3 * density * peak, "m": 0.07, "p": 2.5, "rounding": 0.15, "eps_c": 0.02, "eps_d": 0.1}
        own |= {"c": 0.008 * rng.lognormal(0, 0.1), "d": 0.06 * density * (cell / 100) ** -0.2}
        curve = sb.curve("softening-dilatancy", own, at={"eps1": strain})
        columns = {"specimen": f"TX-{i + 1}", "Dr": density, "drainage": "drained", "sigma3 [kPa]": cell}
        columns["eps1 [%]"] = strain * 100
        columns["q [kPa]"] = (curve["q"].values + rng.normal(0, 0.004 * peak, len(strain))).round(1)
        columns["epsv [%]"] = (curve["epsv"].values * 100 + rng.normal(0, 0.01, len(strain))).round(2)
        tests.append(pd.DataFrame(columns))
    write("triaxial.csv", "drained triaxial tests", pd.concat(tests))


if __name__ == "__main__":
    warnings.simplefilter("ignore", sb.SoilbayesWarning)
    clay(np.random.default_rng(1))
    sand(np.random.default_rng(2))
    (FOLDER / "marsh.ags").write_text(marsh().text, "utf-8")
