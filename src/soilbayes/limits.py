"""The most of everything that a user can ask for. docs/commands.md lists them.

Below these limits, time grows in proportion to each count, and memory stays under 4 GB.
"""

from numbers import Integral

from soilbayes.errors import InputError

LIMITS = {
    # Laboratory files
    "bytes": 256_000_000,  # a file
    "bytes when unpacked": 1_000_000_000,  # a workbook
    "rows": 2_000_000,  # a file or sheet
    "columns": 1_000,
    "cells": 40_000_000,  # a file or sheet
    "readings": 5_000_000,  # all files together
    "specimens": 5_000,  # all files together
    "boreholes": 5_000,  # one run of auto
    # Curves and fits
    "values in a list": 100_000,
    "steps of a law": 10_000,
    "steps along a path": 1_000_000,
    "points × draws": 10_000_000,
    "simulated specimens": 100_000,
    "simulated readings": 2_000_000,
    "tests in a fit": 1_000,
    "draws in a chain": 100_000,
    "draws × tests": 2_000_000,
    "fits together": 50,
    "candidates": 100,
    # Sites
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
    "draws of a site": 1_000_000,
    # These bound the memory and the time of a site's calculation, at about 2 GB and ten minutes.
    "stored results": 40_000_000,
    "steps of calculation": 5_000_000_000,
}


def check_count(kind: str, count: float, place: object, remedy: str = "Use fewer") -> None:
    """Refuse more of `kind` than its limit. `place` is the file, key or flag that asks for them."""
    if count > LIMITS[kind]:
        raise InputError(
            f"{place}: {int(count):,} {kind} are too many; the limit is {LIMITS[kind]:,}. {remedy}."
        )


def check_whole(kind: str, count: object, name: str, least: int = 1) -> None:
    """Refuse an argument that is not a whole number from `least` to the limit of `kind`."""
    if not isinstance(count, Integral) or not least <= int(count) <= LIMITS[kind]:
        raise InputError(f"{name} must be a whole number from {least} to {LIMITS[kind]:,}, not {count!r}.")
