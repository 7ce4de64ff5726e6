"""Forecasts against two measured settlement plates. Nothing in the product is tuned to them.

    python -m tests.studies.field [--plots FOLDER]

It needs the laboratory data that SOILBAYES_LAB_DATA names.
"""

import argparse
import os
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import tomli_w

import soilbayes
from tests.ground.field import embankment, rod


def settled(name, site, plots):
    start = time.process_time()
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "site.toml").write_text(tomli_w.dumps(site))
        result = soilbayes.settle(path)
    effective = (
        f", {result['effective_draws'].item():.0f} effective draws" if "effective_draws" in result else ""
    )
    print(f"{name} ({time.process_time() - start:.0f} CPU s{effective})")
    for line in result.attrs["warnings"].splitlines():
        print(f"  Warning: {line}")
    for kind in ("history", "pore_pressure") if plots else ():
        soilbayes.plot_settlement(result, kind).figure.savefig(plots / f"{name} {kind}.png", dpi=130)
    return result


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plots", type=Path)
    plots = parser.parse_args().plots
    warnings.simplefilter("ignore", soilbayes.SoilbayesWarning)  # they are printed with each result
    folder = Path(os.environ["SOILBAYES_LAB_DATA"]) / "field"
    days, read = np.loadtxt(folder / "embankment-plate.txt").T
    before = settled("Embankment before any reading", embankment(folder), plots)["history"].values
    print(
        f"The median is {np.sqrt(np.mean((before[1] - read) ** 2)):.3f} m RMS from the plate (D-Settlement: "
        "0.124)."
    )
    print(f"  Day {days[-1]:.0f}: {before[:, -1].round(3)} m, against {read[-1]} m.")
    after = settled("Embankment to day 400", embankment(folder, 400), plots)["history"].values
    later = days > 400
    held = (after[0] <= read) & (read <= after[2])
    narrower = (np.ptp(after, axis=0) / np.ptp(before, axis=0))[later]
    print(
        f"The band holds {held[later].sum()} of {later.sum()} later readings; day {days[-1]:.0f}: "
        f"{after[:, -1].round(3)} m."
    )
    for day, value, ends in zip(
        days[later & ~held], read[later & ~held], after.T[later & ~held], strict=True
    ):
        print(f"  It misses day {day:.0f}: {ends.round(3)} m, against {value} m.")
    print(f"  Its width is {narrower.min():.2f} to {narrower.max():.2f} of that before.")
    result = settled("Rod to day 294", rod(folder, 294), plots)
    last, there = result["reading_settlement"].values[-1], result.sel(day=391).isel(plate=0)
    print(f"  Day 391: {there['plate_curve'].values.round(3)} m, against {last} m.")
    errors = {"median": there["plate_curve"].values[1]} | {
        key: there[key].item() for key in ("hyperbolic", "asaoka")
    }
    print("  Errors: " + ", ".join(f"{key} {value - last:+.3f} m" for key, value in errors.items()))


if __name__ == "__main__":
    main()
