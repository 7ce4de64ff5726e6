"""The flags that tell a command how to read laboratory files."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal

from cyclopts import Group, Parameter

from soilbayes.errors import InputError

_Repeatable = Annotated[list[str] | None, Parameter(negative=(), consume_multiple=False)]


@Parameter(name="*", group=Group("Reading the files"))
@dataclass(kw_only=True)
class ReadFlags:
    e_min: float | None = None
    "Minimum void ratio; with --e-max it gives Dr from e0."
    e_max: float | None = None
    "Maximum void ratio."
    units: _Repeatable = None
    "Units that the file does not state, as in eps1=%,sigma1=kPa or stress=MPa,strain=fraction."
    columns: _Repeatable = None
    "What columns mean, by heading or number, as in CH1=sigma1,3=eps1,Time=ignore."
    epsv_sign: Literal["compression", "dilation"] | None = None
    "Which change of volume is positive in the files."
    decimal: Literal["point", "comma"] | None = None
    "The decimal mark, where numbers such as 1,234 leave it open."
    stage: str | None = None
    "The stage to read, by its number or name, in a file that has several."
    covariates: _Repeatable = None
    "Values for all specimens, as in Dr=0.7,drainage=dry."
    select: _Repeatable = None
    "Keep only the specimens or sheets that match these globs, as in CID*."
    stratum: _Repeatable = None
    "Keep only the specimens of these strata, as in LC,Alluvium."
    cells: _Repeatable = None
    "The part of a sheet that holds a test, as in B4:F30, or B4:F to its end. Repeat it for more tests."
    tests: Literal["side-by-side", "stacked"] | None = None
    "How several tests share one sheet, where no column names them."
    steps: Literal["across", "down"] | None = None
    "Which way the load steps run on the page."
    layout: str | None = None
    "A campaign file that reads this laboratory's earlier files; these are read in the same way."
    height: str | None = None
    "Specimen height, as in 20mm, for strain from displacement."
    diameter: str | None = None
    "Specimen diameter, as in 70mm, for stress from load."

    def options(self) -> dict[str, Any]:
        """The flags that were given, as keyword arguments of the Python API."""
        given = {name: value for name, value in vars(self).items() if value is not None}
        for name in given.keys() & {"units", "columns", "covariates"}:
            given[name] = _pairs(name, given[name])
        for name in given.keys() & {"select", "stratum", "cells"}:
            given[name] = [part.strip() for text in given[name] for part in text.split(",") if part.strip()]
        return given


def _pairs(flag: str, texts: list[str]) -> dict[str, str]:
    """Read NAME=VALUE,NAME=VALUE. A name may hold commas and equals signs, as headings do."""
    pairs = {}
    for text in texts:
        pending = ""
        for part in text.strip(", ").split(","):
            name, equals, value = (pending + part).rpartition("=")
            pending = "" if equals else f"{pending}{part},"
            if equals and flag == "covariates" and "," in name:
                pending = name  # the tail of a decimal comma
                break
            if equals and name.strip() and value.strip():
                pairs[name.strip()] = value.strip()
            elif equals:
                pending = part
                break
        if pending:
            raise InputError(
                f"--{flag} {text}: write NAME=VALUE, with commas between pairs and a decimal point."
            )
    return pairs
