"""Writing specimens as one tidy CSV file that reads back the same."""

import csv

import numpy as np

from soilbayes.files import PathLike, spreadsheet_text
from soilbayes.lab.formats.sheet import COMMENT
from soilbayes.lab.specimen import Specimen
from soilbayes.lab.words.units import OWN_UNIT
from soilbayes.lab.words.vocabulary import CHANNELS, TERMS
from soilbayes.outputs import Kind, writing

_BATCH = 20_000


def write_tidy(specimens: list[Specimen], path: PathLike, *, force: bool = False) -> None:
    """One row a reading: the specimen, its covariates, then the channels, with strain in percent."""
    units = {str(name): values.attrs["units"] for one in specimens for name, values in one.readings.items()}
    channels = [name for name in CHANNELS if name in units] + [name for name in units if name not in CHANNELS]
    covariates = dict.fromkeys(name for one in specimens for name in one.covariates if name not in units)
    simulated = [one.simulated for one in specimens]
    names = [*covariates, *(["origin"] if any(simulated) and "origin" not in covariates else []), *channels]
    with (
        writing(path, Kind.READINGS, force=force) as temporary,
        temporary.open("w", encoding="utf-8", newline="") as stream,
    ):
        if any(simulated):
            stream.write(
                f"# {'simulated' if all(simulated) else 'partly simulated'} tests, not measurements\n"
            )
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow(["specimen", *(_heading(name, units.get(name)) for name in names)])
        for one in specimens:
            given = one.covariates | ({"origin": "simulated"} if one.simulated else {})
            count = one.readings.sizes["reading"]
            for start in range(0, count, _BATCH):
                size = min(_BATCH, count - start)
                columns = [[_text(one.name)] * size]
                for name in names:
                    if name in one.readings.data_vars:
                        columns.append(
                            _numbers(name, one.readings.variables[name].values[start : start + size])
                        )
                    elif isinstance(value := given.get(name, ""), str):
                        columns.append([_text(value)] * size)
                    else:
                        columns.append(_numbers(name, np.array([value])) * size)
                writer.writerows(zip(*columns, strict=True))


def _in_percent(name: str) -> bool:
    return name in ("eps1", "epsv", "eps_u")


def _heading(name: str, unit: str | None) -> str:
    if name in TERMS:
        unit = "%" if _in_percent(name) else OWN_UNIT.get(TERMS[name].kind)
    return _text(name) + (f" [{'-' if unit == '1' else unit}]" if unit else "")


def _numbers(name: str, values: np.ndarray) -> list[str]:
    scaled = values * 100 if _in_percent(name) else values
    return ["" if value != value else f"{value:.14g}" for value in scaled.tolist()]


def _text(text: str) -> str:
    """Guarded from being run by a spreadsheet, and from being read back as a comment."""
    return "'" + text if COMMENT.match(text) else spreadsheet_text(text)
