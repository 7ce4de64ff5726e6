"""Printing results."""

import json
import math
import textwrap
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from soilbayes.cautions import cautions_of
from soilbayes.cli import messages

if TYPE_CHECKING:
    import xarray as xr


def _plain(value: Any) -> Any:
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def print_json(content: dict[str, Any], result: "xr.Dataset | None" = None) -> None:
    """One strict JSON object, in which a number that is not finite is null.

    It gains `warnings`, the sentences of `result` and of the whole command, and `cautions`, their values.
    """
    own = {one.sentence: one for one in ([] if result is None else cautions_of(result))}
    every = own | messages.current.get().cautions
    content = content | {"warnings": list(every), "cautions": [one._asdict() for one in every.values()]}
    print(json.dumps(_plain(content), allow_nan=False))


def attributes_of(result: "xr.Dataset") -> dict[str, Any]:
    """A result's attributes as JSON has them. netCDF holds no truth values, and no lists of text."""
    found = {str(key): value for key, value in result.attrs.items()}
    found |= {key: bool(found[key]) for key in ("complete", "converged", "simulated") if key in found}
    return found | {
        key: found[key].splitlines() for key in ("notes", "uninformed", "files", "commands") if key in found
    }


def by_band(data: "xr.DataArray") -> dict[str, Any]:
    """{"lower": ..., "median": ..., "upper": ...} of an array with the dimension `band`."""
    return dict(zip(data["band"].values.tolist(), data.transpose("band", ...).values, strict=True))


def number(value: float) -> str:
    if math.isnan(value):
        return "-"
    return format(value, ".0f" if 1e4 <= abs(value) < 1e7 else ".4g")


def print_table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    table = [headings, *rows]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    for row in table:
        print("  ".join(cell.rjust(width) for cell, width in zip(row, widths, strict=True)).rstrip())


def print_paragraph(text: str) -> None:
    print(textwrap.fill(text, 100, break_on_hyphens=False, break_long_words=False))
