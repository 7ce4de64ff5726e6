"""Rolling forecasts from plates: from each cut-off, does the band hold the later readings?

    python -m tests.studies.field measured [--every 1] [--only rod] [--plots FOLDER]
    python -m tests.studies.field simulated [--sites 60]

The measured plates are among the laboratory data that SOILBAYES_LAB_DATA names. The simulated ones stand on
ground that their site files get wrong; each is cut off once, at a random reading.
"""

import argparse
import os
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import soilbayes
from soilbayes.cautions import cautions_of
from soilbayes.ground.site import read_site
from soilbayes.ground.site.plates import read_plates
from tests.ground.field import embankment, rod
from tests.studies import wrong_ground

DRAWS, FEWEST_READINGS = 1000, 5


def forecast(site, days, read, cut, picture=None):
    """From the first `cut` readings. The later ones are not in the file, so that no warning sees them."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "plate.csv"
        pd.DataFrame({"time [d]": days[:cut], "settlement [m]": read[:cut]}).to_csv(path, index=False)
        plate = {"file": path, "sd": site["plate"][0].get("sd", 0.01)}
        result = soilbayes.settle(site | {"plate": [plate], "times": days[cut:]}, draws=DRAWS)
    later, read = result.sel(day=days[cut:]).isel(plate=0), read[cut:]
    low, median, high = later["plate_curve"].values
    if picture:
        ax = soilbayes.plot_settlement(result, "history")
        ax.plot(days[cut:], 1000 * read, "r.", ms=3)
        ax.figure.savefig(picture, dpi=110)
    return {
        "day": days[cut - 1],
        "later": len(read),
        "held": np.sum((low <= read) & (read <= high)),
        "above": np.sum(read > high),
        "error": median[-1] - read[-1],
        "hyperbolic": later["hyperbolic"].values[-1] - read[-1],
        "width": (high[-1] - low[-1]) / read[-1],
        "effective": result["effective_draws"].item(),
        "warned": any(x.code == "running-away" for x in cautions_of(result)),
    }


def measured(options):
    folder = Path(os.environ["SOILBAYES_LAB_DATA"]) / "field"
    for name, site in (("rod", rod(folder, 1e4)), ("embankment", embankment(folder, 1e4))):
        (record,) = read_plates(read_site(site))
        days, read = record.days[record.known], record.settlement[record.known]
        for cut in range(FEWEST_READINGS, len(days), options.every) if options.only in name else ():
            picture = options.plots and options.plots / f"{name}-{days[cut - 1]:.0f}.png"
            yield {"plate": name} | forecast(site, days, read, cut, picture)


def simulated(options):
    for seed in range(options.sites):
        rng, fault = np.random.default_rng(seed), wrong_ground.FAULTS[seed % 3]
        site, days = wrong_ground.stated(rng)
        read, cut = wrong_ground.readings(site, days, fault, rng), rng.integers(FEWEST_READINGS, len(days))
        yield {"plate": fault} | forecast(site | {"plate": [{"sd": wrong_ground.SD}]}, days, read, cut)


def summary(rows):
    both = rows.dropna()
    return pd.Series(
        {
            "forecasts": len(rows),
            "later readings": rows["later"].sum(),
            "held [%]": 100 * rows["held"].sum() / rows["later"].sum(),
            "above [%]": 100 * rows["above"].sum() / rows["later"].sum(),
            "last error, mean [m]": rows["error"].mean(),
            "with a hyperbola": len(both),
            "there, mean size [m]": both["error"].abs().mean(),
            "the hyperbola's [m]": both["hyperbolic"].abs().mean(),
            "median width [%]": 100 * rows["width"].median(),
            "fewest effective draws": rows["effective"].min(),
            "warned of running away": rows["warned"].sum(),
        }
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("plates", choices=["measured", "simulated"])
    parser.add_argument("--every", type=int, default=1)
    parser.add_argument("--only", default="")
    parser.add_argument("--sites", type=int, default=60)
    parser.add_argument("--plots", type=Path)
    options = parser.parse_args()
    warnings.simplefilter("ignore", soilbayes.SoilbayesWarning)  # those that matter are counted
    found = []
    for row in (measured if options.plates == "measured" else simulated)(options):
        found.append(row)
        print(", ".join(f"{key} {x:.3g}" if key != "plate" else x for key, x in row.items()), flush=True)
    rows = pd.DataFrame(found)
    table = {name: summary(part) for name, part in rows.groupby("plate")} | {"pooled": summary(rows)}
    print(pd.DataFrame(table).round(3).to_string())


if __name__ == "__main__":
    main()
