"""The report's tables: rounded on the page, and whole as CSV."""

import csv
import io
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from soilbayes.files import spreadsheet_text
from soilbayes.lab.specimen import Curve
from soilbayes.plots import style
from soilbayes.plots.panels import Prediction, in_order
from soilbayes.plots.parameters import prior_draws
from soilbayes.posterior.fit import Fit
from soilbayes.posterior.intervals import band
from soilbayes.posterior.overview import spread_unit
from soilbayes.posterior.summary import summary
from soilbayes.quantities import quantity

type Cell = str | int | float

BAND = ("Median", "Lower", "Upper")
# What the package's order (lower, median, upper) becomes.
_ORDER = [1, 0, 2]


class Table(NamedTuple):
    """`name` is the stem of its CSV file."""

    name: str
    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    simulated: bool
    decimals: Sequence[int | None] = ()

    def shown(self, column: int, cell: Cell) -> str:
        """To the column's `decimals`, or else to three significant figures."""
        if isinstance(cell, str):
            return cell
        if self.decimals and self.decimals[column] is not None and math.isfinite(cell):
            return f"{cell:z.{self.decimals[column]}f}".replace("-", "−")
        return style.number(cell, zeros=True)

    @property
    def columns(self) -> dict[int, bool]:
        """The columns that are not empty, and whether each holds numbers."""
        cells = enumerate(zip(*self.rows, strict=True))
        return {i: not all(isinstance(x, str) for x in own) for i, own in cells if any(x != "" for x in own)}

    @property
    def csv(self) -> bytes:
        """UTF-8 with the mark by which Excel knows it. No text in it can run as a formula."""
        buffer = io.StringIO()
        writer = csv.writer(buffer)
        writer.writerow([*map(_written, self.headings), *["Origin"] * self.simulated])
        writer.writerows([*map(_written, row), *["simulated"] * self.simulated] for row in self.rows)
        return buffer.getvalue().encode("utf-8-sig", "replace")


def _written(cell: Cell) -> str:
    if isinstance(cell, str):
        return spreadsheet_text(cell)
    return f"{cell:.8g}" if math.isfinite(cell) else ""


def _band(values: np.ndarray, factor: float = 1.0) -> list[float]:
    return (np.asarray(values)[_ORDER] * factor).tolist()


def coefficients(fit: Fit, name: str, level: float, seed: int) -> Table:
    priors, model = prior_draws(fit, seed), fit.model
    units = {
        column.coefficient: link.parameter.unit
        for link in model.links
        for column in link.columns
        if not column.on and link.parameter.unit != "1"
    }
    uninformed = fit.record("checks")["uninformed"]
    rows: list[list[Cell]] = []
    for key, prior in priors.items():
        factor, unit = spread_unit(fit, key) if key in model.spreads else (1.0, units.get(key, ""))
        after, before = (_band(band(x, level), factor) for x in (fit.population.values[key], prior))
        rows.append([key, *after, *before[1:], unit, "from the prior" * (key in uninformed)])
    headings = ["Name", *BAND, "Prior lower", "Prior upper", "Unit", "Note"]
    title = f"Coefficients, scatter, misfit and noise, with {style.percent(level)} intervals"
    return Table(f"{name}-coefficients", title, headings, rows, fit.simulated)


def typical(fit: Fit, name: str, soil: str, level: float) -> Table:
    values = summary(fit, level=level)["typical"].values
    rows: list[list[Cell]] = [
        [p.name, *_band(row), "" if p.unit == "1" else p.unit, p.meaning]
        for p, row in zip(fit.model.law.parameters, values, strict=True)
    ]
    title = f"The law's parameters for the average soil{f' at {soil}' if soil else ''}"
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
                row + [y for view in views for y in _band(one.bands[view].y[:, i], quantity(view.y).factor)]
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


def settlement(result: xr.Dataset) -> list[Table]:
    """By stage, by layer and by point, where the site has more than one of them."""
    first, final = result.isel(point=0), result["stage_settlement"].isel(stage=-1)
    ends = BAND if result.sizes["draw"] > 1 else ("Settlement",)

    def table(dimension: str, title: str, data: xr.DataArray, more: dict[str, np.ndarray]) -> Table:
        rows: list[list[Cell]] = [
            [str(name), *_band(data.values[:, i], 1000.0)[: len(ends)], *(float(x[i]) for x in more.values())]
            for i, name in enumerate(result[dimension].values)
        ]
        headings = [dimension.capitalize(), *(f"{end} [mm]" for end in ends), *more]
        decimals = [2 if heading.endswith("[m]") else 1 for heading in headings]
        simulated = bool(result.attrs["simulated"])
        return Table(f"settlement-{dimension}s", title, headings, rows, simulated, decimals)

    places = {f"{key} [m]": result[f"point_{key}"].values for key in ("x", "y", "depth")}
    if result.sizes["point"] > 1:
        places["Less than the first point [mm]"] = result["differential"].values[1] * 1000
    if "exceedance" in result:
        places["Over the limit [%]"] = result["exceedance"].values * 100
    layers = {"Top [m]": result["layer_top"].values, "Base [m]": result["layer_bottom"].values}
    added = {"Added in the stage [mm]": first["stage_increment"].values[1] * 1000}
    found = {
        "stage": table("stage", "At the end of each stage", first["stage_settlement"], added),
        "layer": table(
            "layer",
            "From each layer",
            result["layer_settlement"],
            layers | {"Share [%]": result["layer_share"].values * 100},
        ),
        "point": table("point", "Final, at each point", final, places),
    }
    return [one for key, one in found.items() if result.sizes[key] > 1] or [found["point"]]
