"""Writing an export as netCDF, as CSV files, or as input for a program."""

import csv
import math
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

import xarray as xr

from soilbayes.errors import InputError
from soilbayes.exports.dataset import NOT_DETERMINED, TABLES, curve_names, headline
from soilbayes.exports.programs import one_line, plaxis_commands, user_materials
from soilbayes.files import PathLike, spreadsheet_text
from soilbayes.outputs import Kind, write_netcdf, writing

# Each program's mark of a comment, and its lines.
_PROGRAMS = {".log": ("#", plaxis_commands), ".inp": ("**", user_materials)}


def targets(output: PathLike) -> list[Path]:
    """The files that `write` can make."""
    path = Path(output)
    if path.suffix.lower() == ".csv":
        return [path.with_stem(path.stem + end) for end in ("", "-curve", "-tests")]
    if path.suffix.lower() not in (".nc", *_PROGRAMS):
        raise InputError(
            f"{output}: end the name of the output with .csv or .nc; with .log for PLAXIS; or with .inp "
            "for a user subroutine."
        )
    return [path]


def write(result: xr.Dataset, output: PathLike, name: str | None, force: bool) -> None:
    paths = targets(output)
    if (suffix := paths[0].suffix.lower()) == ".nc":
        write_netcdf(result, output, Kind.EXPORT, force=force)
        return
    comments = [headline(result), *result.attrs["warnings"].splitlines(), *result.attrs["notes"].splitlines()]
    if suffix in _PROGRAMS:
        mark, commands = _PROGRAMS[suffix]
        lines = [f"{mark} {one_line(line)}" for line in comments] + commands(result, name or paths[0].stem)
        with writing(output, Kind.EXPORT, force=force) as temporary:
            temporary.write_text("\n".join([*lines, ""]), "utf-8")
        return
    first, second, third = (writing(path, Kind.EXPORT, force=force) for path in paths)
    with first as parameters, second as curve:
        _write_csv(parameters, comments, _parameter_rows(result))
        _write_csv(curve, comments[:1], _curve_rows(result))
        if "checked" in result:
            with third as tests:
                _write_csv(tests, comments[:1], _test_rows(result))


def _write_csv(path: Path, comments: list[str], rows: Iterable[Sequence[object]]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        for line in comments:
            # A spreadsheet splits a comment into cells too, and a comment may hold a file's name.
            parts = re.split("([,;])", " ".join(line.replace('"', "'").split()))
            file.write(f"# {''.join(map(spreadsheet_text, parts))}\n")
        csv.writer(file, lineterminator="\n").writerows([_cell(value) for value in row] for row in rows)


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.9g}" if math.isfinite(value) else ""
    return spreadsheet_text(str(value))


def _parameter_rows(result: xr.Dataset) -> Iterable[Sequence[object]]:
    yield "set", "model", "parameter", "unit", "value", "status"
    tables = [
        (table, result[axis].values, result[f"{axis}_unit"].values, result[table].values)
        for table, axis in TABLES.items()
    ]
    statuses = result["hs_status"].to_series()
    for i in range(result.sizes["set"]):
        for table, names, units, values in tables:
            model = result.attrs["law"] if table == "parameters" else table
            for name, unit, value in zip(names, units, values[i], strict=True):
                status = statuses[name] if table == "hardening_soil" else ""
                yield i + 1, model, name, unit, value, status if math.isfinite(value) else NOT_DETERMINED


def _curve_rows(result: xr.Dataset) -> Iterable[Sequence[object]]:
    names = [result.attrs["drive"], *curve_names(result)]
    yield "set", *(f"{name} [{result[name].attrs['units'].replace('1', '-')}]" for name in names)
    x, *columns = (result[name].values for name in names)
    for i in range(result.sizes["set"]):
        for k, at in enumerate(x):
            yield i + 1, at, *(column[i, k] for column in columns)


def _test_rows(result: xr.Dataset) -> Iterable[Sequence[object]]:
    yield "set", "test", "applied", "at", "response", "measured", "check"
    columns = [result[name].values for name in ("test", "test_drive", "applied", "measured")]
    for i, checked in enumerate(result["checked"].values):
        for test, drive, at, measured, check in zip(*columns, checked, strict=True):
            applied, response = ("eps1 [-]", "q [kPa]") if drive == "eps1" else ("sigma1 [kPa]", "eps1 [-]")
            yield i + 1, test, applied, at, response, measured, check
