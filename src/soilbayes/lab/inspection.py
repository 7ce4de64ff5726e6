"""What the readers understand of some data, before anything is fitted."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from soilbayes.cautions import warn, warning
from soilbayes.errors import InputError, listed
from soilbayes.files import validated
from soilbayes.lab.dataset import to_dataset
from soilbayes.lab.meaning.columns import identify
from soilbayes.lab.meaning.overview import Unread, UnreadError, seen_columns
from soilbayes.lab.options import ReadOptions
from soilbayes.lab.plates import Plate, ask_for_the_settlement, days_spanned, plate_columns, read_plates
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
    """Read laboratory files, and show what is understood of them.

    Parameters
    ----------
    data
        A path, a glob, a campaign file, a DataFrame, or a list of them.
    **options
        `e_min` and `e_max` give relative density; `height` and `diameter` are the specimen's. `units`,
        `columns`, `epsv_sign` and `decimal` answer what a file leaves open. `cells`, `tests`, `steps` and
        `layout` say where its tests lie. `stage`, `select` and `stratum` choose among them, and `covariates`
        adds to them. See docs/input.md.

    Returns
    -------
    A dataset along `reading`, in kPa and fractions, with compression positive. Its variables are the
    channels; its coordinates are the specimen, its covariates, the branch and the row of the file.
    `.sel(specimen="S1")` picks a test, and `fit` takes the whole or a part. A table of parameters comes along
    `specimen` instead, with the matching laws in the attribute `laws`. A record of settlement plates gives
    `time` in days, and `settlement` and `fill` in metres.

    Examples
    --------
    >>> soilbayes.inspect("data/simulated/oedometer/*.csv", e_min=0.8, e_max=1.2).eps1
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
        source = sources(data, options)[0]
        tables = [(sheet, plate_columns(sheet, source.options)) for sheet in sheets(source)]
        channels = {one.name for _, columns in tables for one in columns if role(one.name) == "channel"}
        timed = [table for table in tables if any(one.name in ("date", "time") for one in table[1])]
        if channels - {"displacement"} or not timed:
            return None
        sheet, columns = max(timed, key=lambda table: any(one.name == "displacement" for one in table[1]))
        days = days_spanned(sheet, columns, source.options)
    except InputError:
        return None
    dated = any(one.name == "date" for one in columns)
    if channels and (days is None or days > (0 if dated else 30)):
        return Monitoring(read_plates(sources(data, options)))
    if dated and days and days > 30 and (question := ask_for_the_settlement(sheet, columns, source.options)):
        raise UnreadError([Unread(source.label, sheet.source, seen_columns(sheet, columns), [question])])
    return None


def _as_table(data: Data, options: ReadOptions) -> ParameterTable | None:
    laws = {name: {one.name: one.unit for one in law.parameters} for name, law in all_laws().items()}
    ranks, letters = {}, {}
    try:
        for sheet in sheets(sources(data, options)[0], {name for units in laws.values() for name in units}):
            columns = identify(sheet, options, set())
            for law, units in laws.items():
                if len(own := parameter_columns(columns, units)) >= 2:
                    ranks[law] = (len(own), -len(units))
                    bare = all(len(name) == 1 and not column.unit for name, column in own.items())
                    if bare and any(units[name] != "1" for name in own):
                        letters[law] = [f"{name} in {units[name]}".removesuffix(" in 1") for name in own]
    except InputError:
        return None
    best = [law for law, rank in ranks.items() if rank == max(ranks.values())]
    rows = read_table(data, laws[best[0]], options) if best else None
    if rows and best[0] in letters:
        sentence = (
            f"{rows[0].source}: the law {best[0]} is a guess from the letters of the headings alone. It "
            f"reads {listed(letters[best[0]])}. If they are another law's, name that law to fit."
        )
        warn(warning("law-guessed", sentence))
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
