"""The readers' limits, whose counts they may know only in part."""

from soilbayes.errors import InputError
from soilbayes.limits import LIMITS


def check_limit(what: str, count: int, source: object) -> None:
    if count > LIMITS[what]:
        raise InputError(
            f"{source}: more than the limit of {LIMITS[what]:,} {what}. "
            "Export fewer readings or columns, or split the data."
        )
