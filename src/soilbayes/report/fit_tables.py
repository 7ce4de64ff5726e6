"""The tables of fits: their parameters, bands and tests, their ranking and their validation."""

import math
from collections.abc import Sequence

import numpy as np
import xarray as xr

from soilbayes.lab.specimen import Curve
from soilbayes.plots import style
from soilbayes.plots.panels import Prediction, in_order
from soilbayes.plots.parameters import prior_draws
from soilbayes.posterior.fit import Fit
from soilbayes.posterior.intervals import band
from soilbayes.posterior.overview import scale_unit
from soilbayes.posterior.summary import summary
from soilbayes.quantities import quantity
from soilbayes.report.table import BAND, Cell, Table, band_cells


def coefficients(fit: Fit, name: str, level: float, seed: int) -> Table:
    priors, model = prior_draws(fit, seed), fit.model
    units = {
        column.coefficient: style.unit(link.parameter.unit)
        for link in model.links
        for column in link.columns
        if not column.on
    }
    uninformed = fit.record("checks")["uninformed"]
    rows: list[list[Cell]] = []
    for key, prior in priors.items():
        factor, unit = scale_unit(fit, key) if key in model.scale_parameters else (1.0, units.get(key, ""))
        after, before = (band_cells(band(x, level), factor) for x in (fit.population.values[key], prior))
        rows.append([key, *after, *before[1:], unit, ("from the prior" if key in uninformed else "")])
    headings = ["Name", *BAND, "Prior lower", "Prior upper", "Unit", "Note"]
    title = f"Coefficients, scatter, misfit and noise, with {style.percent(level)} intervals"
    return Table(f"{name}-coefficients", title, headings, rows, fit.simulated)


def typical(fit: Fit, name: str, soil: str, level: float) -> Table:
    values = summary(fit, level=level)["typical"].values
    rows: list[list[Cell]] = [
        [p.name, *band_cells(row), style.unit(p.unit), p.meaning]
        for p, row in zip(fit.model.law.parameters, values, strict=True)
    ]
    title = (
        f"Parameters of the law “{fit.model.law.name}” for the average soil{f' at {soil}' if soil else ''}"
    )
    headings = ["Parameter", *BAND, "Unit", "Meaning"]
    return Table(f"{name}-parameters", title, headings, rows, fit.simulated)


def bands(fit: Fit, name: str, found: Sequence[Prediction], level: float) -> Table:
    """What the plots show against the driving stress or strain."""
    drive = fit.model.law.drive
    views = [view for view in found[0].bands if view.x == drive]
    covariates = list(found[0].soil)
    headings = [quantity(key).heading(key) for key in (*covariates, drive)]
    headings += [quantity(view.y).heading(f"{view.y} {end.lower()}") for view in views for end in BAND]
    rows = []
    for one in found:
        for i, x in enumerate(one.bands[views[0]].x):
            row = [_cell(key, one.soil[key]) for key in covariates] + [_cell(drive, x)]
            rows.append(
                row
                + [y for view in views for y in band_cells(one.bands[view].y[:, i], quantity(view.y).factor)]
            )
    return Table(
        f"{name}-bands", f"{style.percent(level)} bands of a new specimen", headings, rows, fit.simulated
    )


def _cell(name: str, value: str | float) -> Cell:
    return value if isinstance(value, str) else float(value) * quantity(name).factor


def runs(rows: Sequence[int]) -> str:
    """As in: 3–7, 9."""
    ordered = np.unique(rows)
    pieces = np.split(ordered, np.flatnonzero(np.diff(ordered) > 1) + 1)
    return ", ".join(f"{run[0]}–{run[-1]}" if len(run) > 1 else str(run[0]) for run in pieces)


def tests(fit: Fit, name: str, folder: str) -> Table:
    """Each test with its covariates, its file below `folder`, and the rows of it that were used."""
    keys = [key for key in fit.model.covariates if any(key in test.covariates for test in fit.tests)]
    rows = [
        [
            test.name,
            *(_cell(key, test.covariates.get(key, math.nan)) for key in keys),
            test.source.removeprefix(folder),
            runs(test.rows.tolist() if isinstance(test, Curve) else [test.row]),
        ]
        for test in in_order(fit)
    ]
    headings = ["Specimen", *(quantity(key).label for key in keys), "File", "Rows used"]
    return Table(f"{name}-tests", "Tests", headings, rows, fit.simulated)


def validation(result: xr.Dataset, name: str) -> Table:
    """A fit to a table is scored on its parameters, and any other on what was measured."""
    ninety = result.sel(level=0.9)
    scores = {
        "Inside the 90 % band [%]": "coverage",
        "Width of the band [%]": "width",
        "Error of the median [%]": "error",
        "Error of least squares [%]": "baseline_error",
    }
    rows: list[list[Cell]] = [
        [
            quantity(str(channel)).meaning,
            *(100 * ninety[key].sel(channel=channel).item() for key in scores.values()),
        ]
        for channel in result["channel"].values
    ]
    title = "Tests left out of the fit; widths and errors are shares of a curve's size"
    simulated = bool(result.attrs["simulated"])
    return Table(f"{name}-validation", title, ["Quantity", *scores], rows, simulated, (None, 0, 1, 1, 1))


def comparison(result: xr.Dataset, name: str) -> Table:
    columns = ("fit", "law", "elpd", "se", "difference", "difference_se", "weight")
    rows = [list(row) for row in zip(*(result[key].values.tolist() for key in columns), strict=True)]
    headings = [
        "Fit",
        "Law",
        "Score (elpd)",
        "Standard error",
        "Behind the best",
        "Its standard error",
        "Weight",
    ]
    return Table(
        name,
        "Ranking, best first",
        headings,
        rows,
        bool(result.attrs["simulated"]),
        (None, None, 1, 1, 1, 1, 2),
    )
