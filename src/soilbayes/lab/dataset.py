"""Specimens as one xarray Dataset, and back."""

import json

import numpy as np
import pandas as pd
import xarray as xr

from soilbayes.errors import InputError
from soilbayes.lab.specimen import Covariates, Specimen
from soilbayes.quantities import attributes

_RECORD = "soilbayes_specimens"
_LABELS = ("row", "branch", "cycle")


def to_dataset(specimens: list[Specimen]) -> xr.Dataset:
    """All readings along `reading`, with the specimen's name and covariates as coordinates.

    A covariate that is also a channel, as `sigma3` is, gets the ending `_covariate`.
    """
    counts = [specimen.readings.sizes["reading"] for specimen in specimens]
    described = {
        str(name): values.attrs for one in specimens for name, values in one.readings.data_vars.items()
    }
    variables = {}
    for name, attrs in described.items():
        parts = [
            one.readings.variables[name].values if name in one.readings else np.full(count, np.nan)
            for one, count in zip(specimens, counts, strict=True)
        ]
        variables[name] = (
            "reading",
            np.concatenate(parts),
            {key: attrs[key] for key in attrs if key != "origin"},
        )
    coords: dict[str, tuple] = {
        "specimen": ("reading", np.repeat(np.array([one.name for one in specimens], object), counts))
    }
    for name in _LABELS:
        coords[name] = ("reading", np.concatenate([one.readings.variables[name].values for one in specimens]))
    for name in dict.fromkeys(name for one in specimens for name in one.covariates):
        values = [one.covariates.get(name) for one in specimens]
        if any(isinstance(value, str) for value in values):
            column = np.array(["" if value is None else str(value) for value in values], object)
        else:
            column = np.array(values, float)
        key = f"{name}_covariate" if name in variables or name in coords or name == "reading" else name
        coords[key] = ("reading", np.repeat(column, counts), attributes(name) | {"covariate": name})
    record = {
        one.name: {
            "source": one.source,
            "notes": one.notes,
            "simulated": one.simulated,
            "attrs": one.readings.attrs,
        }
        for one in specimens
    }
    return xr.Dataset(variables, coords, {_RECORD: json.dumps(record)}).set_xindex("specimen")


def is_inspected(dataset: xr.Dataset) -> bool:
    return _RECORD in dataset.attrs


def from_dataset(dataset: xr.Dataset) -> list[Specimen]:
    """The specimens of what `to_dataset` made, or of the part of it that a user has kept."""
    if not {"specimen", *_LABELS} <= set(dataset.coords) or not dataset.sizes.get("reading"):
        raise InputError(
            "the Dataset has lost its readings or their coordinates. Pass on what inspect returned."
        )
    record = json.loads(dataset.attrs[_RECORD])
    codes, names = pd.factorize(np.broadcast_to(dataset["specimen"].values, dataset.sizes["reading"]))
    dataset = dataset.drop_vars("specimen")
    order = np.argsort(codes, kind="stable")
    specimens = []
    for name, index in zip(names, np.split(order, np.flatnonzero(np.diff(codes[order])) + 1), strict=True):
        part = dataset.isel(reading=index)
        covariates: Covariates = {}
        for key, coord in part.coords.items():
            value = coord.values.flat[0]
            if key not in (*_LABELS, "reading") and value != "" and not pd.isna(value):
                covariates[coord.attrs.get("covariate", str(key))] = (
                    str(value) if isinstance(value, str) else float(value)
                )
        blank = [key for key, values in part.data_vars.items() if values.isnull().all()]
        readings = part.drop_vars([*blank, *(key for key in part.coords if key not in _LABELS)])
        known = record.get(name, {"source": "Dataset", "notes": [], "simulated": False, "attrs": {}})
        readings.attrs = known["attrs"]
        specimens.append(
            Specimen(
                str(name), known["source"], covariates, readings, tuple(known["notes"]), known["simulated"]
            )
        )
    return specimens
