"""Every measured soil, each test left out in turn: coverage, interval score and error, beside least squares.

python -m tests.studies.soils [--only MODEL ...] [--soils NAME ...] [--keep FOLDER]
"""

import argparse
import os
import sys
import tempfile
import time
import warnings
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd

import soilbayes as sb
from soilbayes.assess import jobs
from soilbayes.inference import calibrate

DENSITY = {"e_min": 0.677, "e_max": 1.054}
RANGES = {"under 1 %": (0, 0.01), "1 to 5 %": (0.01, 0.05), "above 5 %": (0.05, 1)}
MODELS = {"oedometer": ["power"], "drained": ["softening", "softening-dilatancy"], "undrained": ["softening"]}
# The Karlsruhe tests are numbered through the five pressures of one density, and then of the next.
LATIN_SQUARE = [[f"TMD{5 * row + (row + fold) % 5 + 1}" for row in range(5)] for fold in range(5)]


def campaigns(lab):
    """The soil, the kind of test, the files, the options of `fit`, and the folds."""
    for path in sorted(lab.glob("soils/*.csv")):
        yield *path.stem.rsplit("-", 1), path, {}, None
    for series in ("CS2-1_H20", "CS2-1_H80", "CS2-2"):
        yield f"coral {series}", "oedometer", lab / "coral/*.csv", {"select": f"{series}*"}, None
    yield "dobrany", "drained", lab / "dobrany/*.xlsx", {}, None
    yield "karlsruhe", "oedometer", lab / "karlsruhe/oedometer/*.dat", DENSITY, None
    yield "karlsruhe", "drained", lab / "karlsruhe/drained/*.dat", DENSITY | {"highest": 0.2}, LATIN_SQUARE
    yield "karlsruhe", "undrained", lab / "karlsruhe/undrained/*.dat", {}, None


def scores(result, channel):
    """Means over each test's readings, and then over the tests. Sizes are in percent of a test's peak."""
    one = result.sel(channel=channel)
    y, (lower, median, upper) = one["observed"].values.copy(), one["predicted"].transpose("band", ...).values
    if "sigma1" in result.coords:
        y[:, 0] = np.nan  # strain is counted from there
    y[np.isnan(median)] = np.nan
    size = np.nanmax(np.abs(y), axis=1, keepdims=True)
    missed = np.maximum(lower - y, 0) + np.maximum(y - upper, 0)
    inside = np.where(np.isnan(y), np.nan, missed == 0)

    def mean(values):
        return 100 * pd.DataFrame(values).mean(axis=1).mean()

    row = {"90 %": mean(inside), "50 %": 100 * one["coverage"].sel(level=0.5).item()}
    for name, (low, high) in RANGES.items():
        strain = result["eps1"].values if "eps1" in result.coords else np.abs(y)
        row[name] = mean(np.where((strain >= low) & (strain < high), inside, np.nan))
    return row | {
        "width": 100 * one["width"].sel(level=0.9).item(),
        "interval score": mean((upper - lower + 20 * missed) / size),
        "error": 100 * one["error"].item(),
        "least squares": 100 * one["baseline_error"].item(),
        "error, % strain": np.nan if channel == "q" else mean(np.sqrt(np.nanmean((median - y) ** 2, axis=1))),
    }


def measure(model, data, options, folds):
    """The validation; and for each fit and refit: converged, attempts, steps a draw, and CPU seconds."""
    runs, original = [], calibrate.calibrate

    def watched(*arguments, **more):
        began = time.process_time()
        fit = original(*arguments, **more)
        checks = fit.record("checks")
        runs.append((fit.converged, checks["attempts"], checks["thin"], time.process_time() - began))
        return fit

    with (
        tempfile.TemporaryDirectory() as folder,
        mock.patch.object(jobs, "job_folder", lambda: Path(folder)),
        mock.patch.object(calibrate, "calibrate", watched),
    ):
        return sb.validate(sb.fit(model, str(data), **options), folds=folds), np.array(runs)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", help="models, or kinds of test")
    parser.add_argument("--soils", nargs="+", help="the first letters of soils' names")
    parser.add_argument("--keep", type=Path, help="a folder for each validation, as netCDF")
    asked = parser.parse_args()
    lab = Path(
        os.environ.get("SOILBAYES_LAB_DATA") or sys.exit("Set SOILBAYES_LAB_DATA to the measurements.")
    )
    warnings.simplefilter("ignore", sb.SoilbayesWarning)
    rows, effort = [], []
    for soil, kind, data, options, folds in campaigns(lab):
        for model in MODELS[kind]:
            if (asked.only and not {kind, model} & set(asked.only)) or not soil.startswith(
                tuple(asked.soils or [""])
            ):
                continue
            try:
                result, runs = measure(model, data, options, folds)
            except sb.InputError as error:
                print(f"{soil}, {kind}, {model}: refused: {error}", flush=True)
                continue
            if asked.keep:
                result.to_netcdf(asked.keep / f"{soil}-{kind}-{model}.nc")
            about = {"kind": kind, "model": model, "soil": soil}
            rows += [about | {"channel": name} | scores(result, name) for name in result["channel"].values]
            counts = {
                "fits": len(runs),
                "converged": runs[:, 0].sum(),
                "first attempt": (runs[:, :2] == 1).all(1).sum(),
                "first run": (runs[:, :3] == 1).all(1).sum(),
            }
            effort.append(about | counts | {"median s": np.median(runs[:, 3]), "slowest s": runs[:, 3].max()})
            print(f"{soil}, {kind}, {model}: done", file=sys.stderr, flush=True)
    table, keys = pd.DataFrame(rows), ["kind", "model", "channel"]
    # The series of one soil are pooled first, so that it counts once.
    soils = table.groupby([*keys, table["soil"].str.split().str[0]]).mean(numeric_only=True).reset_index()
    natural = ~soils["soil"].str.startswith(("karlsruhe", "coral", "dobrany"))
    for title, part in {
        "Each soil": table.set_index([*keys, "soil"]).sort_index(),
        "Pooled, each soil weighing the same": soils.groupby(keys).mean(numeric_only=True),
        "The same, for the folder soils alone": soils[natural].groupby(keys).mean(numeric_only=True),
        "Fits and refits, in CPU seconds": pd.DataFrame(effort).set_index(["kind", "model", "soil"]),
        "In all": pd.DataFrame(effort)[list(counts)].sum().to_frame().T,
    }.items():
        print(f"\n{title}\n{part.to_string(float_format=lambda x: f'{x:.2f}' if x < 3 else f'{x:.1f}')}")


if __name__ == "__main__":
    main()
