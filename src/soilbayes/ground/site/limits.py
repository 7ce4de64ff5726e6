"""The most of everything that a site may ask for. docs/sites.md lists them."""

from collections.abc import Mapping, Sized
from typing import Any

from soilbayes.errors import InputError

LIMITS = {
    "layers": 200,
    "stages": 200,
    "points": 200,
    "loads": 2000,
    "times": 2000,
    "measurements": 500,
    "plates": 20,
    "fits": 10,
    "values in a profile": 200,
    "layers × stages × points": 100_000,
    # These bound the memory and the time of a calculation, at about 2 GB and ten minutes.
    "stored results": 40_000_000,
    "steps of calculation": 5_000_000_000,
}
_TABLES = {"layer": "layers", "stage": "stages", "point": "points", "measurement": "measurements"}
_TABLES |= {"plate": "plates", "times": "times"}


def check_count(kind: str, count: float, place: str, remedy: str = "Use fewer") -> None:
    if count > LIMITS[kind]:
        raise InputError(
            f"{place}: {count:,.0f} {kind} are too many; the limit is {LIMITS[kind]:,}. {remedy}."
        )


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
