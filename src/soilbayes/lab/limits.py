"""How much the readers take. Below these limits time and memory grow linearly."""

from soilbayes.errors import InputError

LIMITS = {
    "bytes": 256_000_000,  # a file
    "bytes when unpacked": 1_000_000_000,  # a workbook
    "rows": 2_000_000,  # a file or sheet
    "columns": 1_000,
    "cells": 40_000_000,  # a file or sheet
    "readings": 5_000_000,  # all files together
    "specimens": 5_000,  # all files together
}


def check_limit(what: str, count: int, source: object) -> None:
    if count > LIMITS[what]:
        raise InputError(
            f"{source}: more than the limit of {LIMITS[what]:,} {what}. "
            "Export fewer readings or columns, or split the data."
        )
