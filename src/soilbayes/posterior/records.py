"""The draws and the tests of a fit as groups of its DataTree, and back."""

import json
from typing import Any

import numpy as np
import xarray as xr

from soilbayes.lab.specimen import Covariates, Curve, TableRow
from soilbayes.model.hierarchy import Model
from soilbayes.quantities import attributes


def named_draws(model: Model, u: np.ndarray) -> xr.Dataset:
    """The population in `u` (chain, draw, unknown). `stratum_NAME` is each stratum's offset from the link."""
    named, axes = model.named(u), ("chain", "draw")
    variables: dict[str, Any] = {
        name: (axes, named[name]) for name in (*model.scale_parameters, *model.coefficients)
    }
    coords: dict[str, Any] = {name: np.arange(size) for name, size in zip(axes, u.shape, strict=False)}
    for name in model.between if model.effects else ():
        coords["stratum"] = list(model.tested.strata)
        offsets = [named[f"between_{name}"] * named[f"{name} in {stratum}"] for stratum in coords["stratum"]]
        variables[f"stratum_{name}"] = ((*axes, "stratum"), np.stack(offsets, -1))
    return xr.Dataset(variables, coords)


def to_groups(tests: list[Any]) -> dict[str, xr.Dataset]:
    """`observed_data` has the readings or parameters, `constant_data` the covariates, `sources` the rest."""
    if not tests:
        return {}
    coords = {"specimen": [test.name for test in tests]}
    covariates = {}
    for name in dict.fromkeys(name for test in tests for name in test.covariates):
        text = any(isinstance(test.covariates.get(name), str) for test in tests)
        values = [str(t.covariates.get(name, "")) if text else t.covariates.get(name, np.nan) for t in tests]
        if name and "/" not in name and name != "specimen":
            covariates[name] = ("specimen", values, attributes(name))
    sources: dict[str, Any] = {"file": ("specimen", [test.source for test in tests])}
    observed: dict[str, Any] = {}
    if isinstance(tests[0], TableRow):
        for name in dict.fromkeys(name for test in tests for name in test.parameters):
            observed[name] = ("specimen", [test.parameters.get(name, np.nan) for test in tests])
        sources["row"] = ("specimen", [test.row for test in tests])
        sources["flag"] = ("specimen", [test.flag for test in tests])
    else:
        longest = max(len(test.rows) for test in tests)

        def padded(rows: list[Any], blank: float) -> np.ndarray:
            return np.array([[*row, *[blank] * (longest - len(row))] for row in rows])

        for name in dict.fromkeys(name for test in tests for name in test.values):
            values = padded([test.values.get(name, ()) for test in tests], np.nan)  # type: ignore[assignment]
            observed[name] = (("specimen", "reading"), values, attributes(name))
        sources["row"] = (("specimen", "reading"), padded([test.rows for test in tests], -1))
        sources["test"] = ("specimen", [test.specimen for test in tests])
    groups = {"observed_data": observed, "constant_data": covariates, "sources": sources}
    return {name: xr.Dataset(variables, coords) for name, variables in groups.items()}


def from_groups(tree: xr.DataTree) -> list[Any]:
    if "sources" not in tree and not json.loads(tree.attrs["tested"]).get("count", 1):
        return []
    observed, constant, sources = (
        {str(name): data.values for name, data in tree[group].dataset.items()}
        for group in ("observed_data", "constant_data", "sources")
    )
    tests: list[Any] = []
    for i, name in enumerate(map(str, tree["sources"].dataset["specimen"].values)):
        covariates: Covariates = {}
        for key, column in constant.items():
            if isinstance(column[i], str):
                covariates |= {key: str(column[i])} if column[i] else {}
            elif np.isfinite(column[i]):
                covariates[key] = float(column[i])
        file, rows = str(sources["file"][i]), sources["row"][i]
        if "flag" in sources:
            parameters = {key: float(column[i]) for key, column in observed.items() if np.isfinite(column[i])}
            tests.append(TableRow(name, file, int(rows), covariates, parameters, str(sources["flag"][i])))
        else:
            values = {key: x[i, rows >= 0] for key, x in observed.items() if np.isfinite(x[i]).any()}
            tests.append(Curve(name, str(sources["test"][i]), file, covariates, values, rows[rows >= 0]))
    return tests
