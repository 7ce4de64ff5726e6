"""Counting what a site file asks for."""

from collections.abc import Mapping, Sized
from typing import Any

from soilbayes.limits import check_count

_TABLES = {"layer": "layers", "stage": "stages", "point": "points", "measurement": "measurements"}
_TABLES |= {"plate": "plates", "times": "times"}


def _length(value: Any) -> int:
    if isinstance(value, Mapping | str) or getattr(value, "ndim", 1) == 0:
        return 1
    return len(value) if isinstance(value, Sized) else 0


def _tables(value: Any) -> list[Mapping[str, Any]]:
    return [x for x in (value if isinstance(value, list | tuple) else [value]) if isinstance(x, Mapping)]


def _longest(value: Any) -> int:
    return max(map(_longest, value.values()), default=0) if isinstance(value, Mapping) else _length(value)


def check_counts(content: Mapping[str, Any]) -> None:
    """Count what a site file holds, before any of it is checked or loaded."""
    for key, kind in _TABLES.items():
        check_count(kind, _length(content.get(key)), key)
    holders = [content, *_tables(content.get("stage"))]
    check_count("loads", sum(_length(each.get("load")) for each in holders), "load")
    for i, layer in enumerate(_tables(content.get("layer")), start=1):
        check_count("fits", _length(layer.get("fit")), f"layer[{i}].fit")
        check_count("values in a profile", _longest(layer), f"layer[{i}]")
