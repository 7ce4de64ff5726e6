"""Flags that several commands share, and reading NAME=VALUE lists."""

from pathlib import Path
from typing import Annotated, Any

from cyclopts import Parameter

from soilbayes.errors import InputError
from soilbayes.limits import check_count

# The exit code of a command whose fit was saved, but did not converge.
NOT_CONVERGED = 3

Output = Annotated[Path | None, Parameter(name=["--output", "-o"])]
Json = Annotated[bool, Parameter(help="Print one JSON object, in kPa, metres and fractions.")]
Force = Annotated[bool, Parameter(help="Let an output replace a file of another kind.")]
Seed = Annotated[int, Parameter(help="The same seed gives the same result.")]
Level = Annotated[float, Parameter(help="The share of new tests that a band holds.")]
Given = Annotated[list[str] | None, Parameter(help="The soil and the test, as in Dr=0.7,sigma1_start=10.")]
At = Annotated[
    list[str],
    Parameter(help="Where to read the curve, as in sigma1=100,200, or eps1=0:0.2:41 for 41 even steps."),
]


def assignments(flag: str, texts: list[str] | None) -> dict[str, list[Any]]:
    """Read a=1,2,b=dry as {"a": [1.0, 2.0], "b": ["dry"]}; FROM:TO:COUNT stands for even steps."""
    found: dict[str, list[Any]] = {}
    for text in texts or ():
        name = None
        for part in text.strip(", ").split(","):
            if "=" in part:
                name, part = (piece.strip() for piece in part.split("=", 1))
                if name in found:
                    raise InputError(f"--{flag}: {name} is given twice.")
                found[name] = []
            if not name or not part.strip():
                raise InputError(f"--{flag} {text}: write NAME=VALUE, with commas between them.")
            found[name] += _values(flag, part.strip())
            check_count("values in a list", len(found[name]), f"--{flag} {name}")
    return found


def single_values(flag: str, texts: list[str] | None) -> dict[str, Any]:
    """`assignments` in which each name has one value."""
    found = assignments(flag, texts)
    for name, values in found.items():
        if len(values) > 1:
            raise InputError(f"--{flag}: {name} takes one value, written with a decimal point.")
    return {name: values[0] for name, values in found.items()}


def _values(flag: str, text: str) -> list[Any]:
    if ":" not in text:
        try:
            return [float(text)]
        except ValueError:
            return [text]
    try:
        *ends, steps = text.split(":")
        (first, last), count = map(float, ends), int(steps)
    except ValueError:
        count = 0
    if count < 2:
        raise InputError(f"--{flag} {text}: write FROM:TO:COUNT, with a whole number of at least 2 steps.")
    check_count("values in a list", count, f"--{flag} {text}")
    return [first + (last - first) * i / (count - 1) for i in range(count)]
