"""What the readers understand of some data, before anything is fitted."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from soilbayes.errors import InputError
from soilbayes.files import validated
from soilbayes.lab.dataset import to_dataset
from soilbayes.lab.meaning.columns import identify
from soilbayes.lab.options import ReadOptions
from soilbayes.lab.plates import Plate, read_plates
from soilbayes.lab.read import read_specimens
from soilbayes.lab.sources import Data, sheets, sources
from soilbayes.lab.specimen import Specimen, TableRow
from soilbayes.lab.tables import parameter_columns, read_table
from soilbayes.lab.words.vocabulary import role
from soilbayes.laws.registry import all_laws
from soilbayes.progress import working


@dataclass(frozen=True)
class ParameterTable:
    """A table of per-test parameters, the laws that they best match, and the parameters' units."""

    laws: list[str]
    units: dict[str, str]
    rows: list[TableRow]


@dataclass(frozen=True)
class Monitoring:
    """Records of settlement plates."""

    plates: list[Plate]


def inspect(data: Data, **options: Any) -> xr.Dataset:
    """Read laboratory files, a campaign file or DataFrames, in kPa and fractions, compression positive.

    The result has one dimension, `reading`. Its variables are the channels; its coordinates are the
    specimen, its covariates, the branch and the row of the file. `result.sel(specimen="S1")` picks a
    test, and the result, or a part of it, can be passed to `fit`. A table of per-test parameters
    comes back along `specimen` instead, with the matching laws in the attribute `laws`. A record of
    settlement plates gives `time` in days, and `settlement` and `fill` in metres.

    The options are `e_min`, `e_max`, `units`, `columns`, `epsv_sign`, `decimal`, `stage`, `covariates`,
    `select`, `stratum`, `height` and `diameter`.
    """
    found = understand(data, validated(ReadOptions, options, "options"))
    if isinstance(found, Monitoring):
        frames = [
            pd.DataFrame(
                {"plate": one.name, "time": one.time, "settlement": one.settlement, "fill": one.fill}
            )
            for one in found.plates
        ]
        frame = pd.concat(frames, ignore_index=True).dropna(axis=1, how="all").rename_axis("reading")
        return frame.to_xarray().set_coords("plate")
    if not isinstance(found, ParameterTable):
        return to_dataset(found)
    records = [
        {"specimen": row.name, **row.covariates, **row.parameters, "flag": row.flag} for row in found.rows
    ]
    dataset = pd.DataFrame(records).set_index("specimen").to_xarray()
    for name in found.units.keys() & dataset.keys():
        dataset[name].attrs["units"] = found.units[name]
    return dataset.assign_attrs(laws=", ".join(found.laws))


@working("Reading the files")
def understand(data: Data, options: ReadOptions) -> list[Specimen] | ParameterTable | Monitoring:
    """The specimens in `data` or, if it holds no tests, the table of parameters or the plates that it is."""
    try:
        return read_specimens(data, options)
    except InputError:
        other = _as_table(data, options) or _as_plates(data, options)
        if other is None:
            raise
        return other


def _as_plates(data: Data, options: ReadOptions) -> Monitoring | None:
    """Settlement and no stress, against dates or against a time that runs for more than a month."""
    try:
        columns = [
            one for sheet in sheets(sources(data, options)[0]) for one in identify(sheet, options, set())
        ]
    except InputError:
        return None
    names = {one.name for one in columns if role(one.name) == "channel" or one.name in ("date", "time")}
    if names - {"date", "time"} != {"displacement"} or not names & {"date", "time"}:
        return None
    plates = read_plates(data, options.columns, options.units)
    return Monitoring(plates) if plates[0].start or np.ptp(plates[0].time) > 30 else None


def _as_table(data: Data, options: ReadOptions) -> ParameterTable | None:
    laws = {name: {one.name: one.unit for one in law.parameters} for name, law in all_laws().items()}
    ranks = {}
    try:
        for sheet in sheets(sources(data, options)[0], {name for units in laws.values() for name in units}):
            columns = identify(sheet, options, set())
            for law, units in laws.items():
                if len(own := parameter_columns(columns, units)) >= 2:
                    ranks[law] = (len(own), -len(units))
    except InputError:
        return None
    best = [law for law, rank in ranks.items() if rank == max(ranks.values())]
    rows = read_table(data, laws[best[0]], options) if best else None
    return ParameterTable(best, laws[best[0]], rows) if rows else None


def describe_plate(plate: Plate) -> dict[str, Any]:
    held = {name: getattr(plate, name) for name in ("time", "settlement", "fill")}
    return {
        "name": plate.name,
        "readings": len(plate.time),
        "start": plate.start and plate.start.isoformat(),
        "ranges": {
            name: [float(np.nanmin(one)), float(np.nanmax(one))]
            for name, one in held.items()
            if one is not None
        },
    }


def describe(specimen: Specimen) -> dict[str, Any]:
    """A specimen in plain numbers and words, as `inspect --json` prints it."""
    readings = specimen.readings
    branch, rows = readings["branch"].values, readings["row"].values
    edges = [0, *(np.flatnonzero(branch[1:] != branch[:-1]) + 1).tolist(), len(branch)]
    channels = {str(name): values for name, values in readings.items()}
    return {
        "name": specimen.name,
        "readings": len(branch),
        "covariates": specimen.covariates,
        "ranges": {
            name: [float(np.nanmin(one.values)), float(np.nanmax(one.values))]
            for name, one in channels.items()
        },
        "source": specimen.source,
        "test": readings.attrs.get("test"),
        "simulated": specimen.simulated,
        "channels": {name: values.attrs.get("origin", "") for name, values in channels.items()},
        "branches": [
            {
                "branch": str(branch[start]),
                "readings": stop - start,
                "rows": [int(rows[start]), int(rows[stop - 1])],
            }
            for start, stop in pairwise(edges)
        ],
        "notes": list(specimen.notes),
    }
