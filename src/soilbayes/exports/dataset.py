"""The dataset that `export` returns: making it, and reading from it."""

import json
from typing import Any

import numpy as np
import xarray as xr

from soilbayes.exports import models
from soilbayes.exports.choice import Choice
from soilbayes.laws.arrays import Values
from soilbayes.quantities import attributes

# Each table of parameters, and the dimension that holds their names.
TABLES = {"parameters": "parameter", "hardening_soil": "hs_parameter", "duncan_chang": "dc_parameter"}
NOT_DETERMINED = "not determined"


def as_dataset(chosen: Choice, curves: Values, found: models.Equivalent) -> xr.Dataset:
    """Without the attributes that only the request knows."""
    specimens, name, response = chosen.specimens, chosen.drive, chosen.response
    law, count = specimens.law, len(specimens.rows)
    variables: dict[str, Any] = {key: (("set", name), y, attributes(key)) for key, y in curves.items()}
    if found.check is not None:
        about = attributes(response) | {"long_name": f"{response} from the Hardening Soil parameters"}
        variables["check"] = (("set", name), np.broadcast_to(found.check, (count, len(chosen.x))), about)
    coords: dict[str, Any] = {name: (name, chosen.x, attributes(name))}
    coords["posterior_draw"] = ("set", specimens.rows)
    units = ({p.name: p.unit for p in law.parameters}, models.HARDENING_SOIL, models.DUNCAN_CHANG)
    tables = (specimens.parameters(), found.hardening_soil, found.duncan_chang)
    for (table, axis), unit, values in zip(TABLES.items(), units, tables, strict=True):
        columns = [np.broadcast_to(values.get(key, np.nan), (count, 1)) for key in unit]
        variables[table] = (("set", axis), np.hstack(columns))
        coords |= {axis: list(unit), f"{axis}_unit": (axis, list(unit.values()))}
    known = np.isfinite(variables["hardening_soil"][1]).any(0)
    marks = dict.fromkeys(found.as_read or (), "moved") | dict.fromkeys(found.assumed, "assumed")
    status = [marks.get(key, "") for key in models.HARDENING_SOIL]
    before = found.hardening_soil | (found.as_read or {})
    columns = [np.broadcast_to(before.get(key, np.nan), (count, 1)) for key in models.HARDENING_SOIL]
    variables["as_read"] = (("set", "hs_parameter"), np.hstack(columns))
    coords["hs_status"] = ("hs_parameter", np.where(known, status, NOT_DETERMINED))
    stated = {key: np.asarray(y).item() for key, y in specimens.conditions.items() if key not in chosen.along}
    stated |= {"sigma1_start": chosen.start} if chosen.counts_from_start else {}
    attrs = {"law": law.name, "drive": name, "response": response, "given": json.dumps(stated)}
    result = xr.Dataset(variables, coords, attrs)
    return result if found.tests is None else result.merge(found.tests)


def curve_names(result: xr.Dataset) -> list[str]:
    return [str(name) for name, data in result.items() if result.attrs["drive"] in data.dims]


def marked(result: xr.Dataset, status: str) -> list[str]:
    """The Hardening Soil parameters that are "assumed", or that were "moved"."""
    return result["hs_parameter"].values[result["hs_status"].values == status].tolist()


def misses(result: xr.Dataset) -> dict[str, float]:
    """For each test, the first set's root mean square miss as a share of its greatest reading."""
    if "checked" not in result:
        return {}
    return {
        str(name): float(((one["checked"] - one["measured"]) ** 2).mean() ** 0.5 / abs(one["measured"]).max())
        for name, one in result[["checked", "measured"]].isel(set=0).groupby("test")
    }


def headline(result: xr.Dataset) -> str:
    """What the sets are."""
    about = result.attrs
    which = f"{result.sizes['set']} joint draws"
    if "quantile" in about:
        which = f"One joint draw at the {about['quantile']:g} quantile of {about['response']}"
    stated = [
        f"{key}={x if isinstance(x, str) else f'{x:g}'}" for key, x in json.loads(about["given"]).items()
    ]
    given = f", at {', '.join(stated)}" if stated else ""
    simulated = "; from simulated tests" if about["simulated"] else ""
    return f"{which}, of the law '{about['law']}' for {about['of']}{given}{simulated}."
