"""Printing and saving results."""

import json
import math
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import xarray as xr


def _plain(value: Any) -> Any:
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def print_json(content: dict[str, Any]) -> None:
    """One strict JSON object; a number that is not finite is null."""
    print(json.dumps(_plain(content), allow_nan=False))


def by_band(data: "xr.DataArray") -> dict[str, Any]:
    """{"lower": ..., "median": ..., "upper": ...} of an array with the dimension `band`."""
    return dict(zip(data["band"].values.tolist(), data.transpose("band", ...).values, strict=True))


def lines_of(result: "xr.Dataset", attribute: str) -> list[str]:
    return str(result.attrs.get(attribute, "")).splitlines()


def cautions(result: "xr.Dataset") -> dict[str, Any]:
    """The keys `warnings`, with the sentences, and `cautions`, with the code and weight of each."""
    return {"warnings": lines_of(result, "warnings"), "cautions": json.loads(result.attrs["cautions"])}


def number(value: float) -> str:
    return format(value, ".0f" if 1e4 <= abs(value) < 1e7 else ".4g")


def print_table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    table = [headings, *rows]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    for row in table:
        print("  ".join(cell.rjust(width) for cell, width in zip(row, widths, strict=True)))


def save(result: "xr.Dataset", path: Path | None) -> None:
    """Write a result as netCDF, if a path was given."""
    from soilbayes.files import write_netcdf

    if path:
        write_netcdf(result, path)
        print(f"Wrote {path}", file=sys.stderr)
