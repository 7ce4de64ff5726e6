"""What a user can tell the readers that the files do not say."""

import json
import os
import re
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from soilbayes.files import Section

# What advice prints where the file does not tell, so that a guess is never pasted as a fact.
BLANKS_TO_FILL = ("NAME", "UNIT", "SIZE", "SIGN", "MARK", "STAGE", "KPA")
# Cells as a spreadsheet names them: B4:F30, B4:F, B:F or Sheet2!B4:F30.
RANGE = re.compile(
    r"(?:(?P<sheet>.+)!)?\$?(?P<left>[A-Za-z]{1,3})\$?(?P<top>\d{1,9})?:"
    r"\$?(?P<right>[A-Za-z]{1,3})\$?(?P<bottom>\d{1,9})?"
)


class ReadOptions(Section):
    """The reading options: keyword arguments in Python, flags of a command, keys of a campaign file.

    Numbers are in the product's units (kPa, metres, fractions); text such as "20 mm" brings its own.
    """

    e_min: Annotated[float, Field(gt=0)] | None = None
    e_max: Annotated[float, Field(gt=0)] | None = None
    units: dict[str, str] = Field(default_factory=dict)
    columns: dict[str, str] = Field(default_factory=dict)
    epsv_sign: Literal["compression", "dilation"] | None = None
    decimal: Literal["point", "comma"] | None = None
    stage: int | str | None = None
    covariates: dict[str, float | str] = Field(default_factory=dict)
    select: list[str] = Field(default_factory=list)
    stratum: list[str] = Field(default_factory=list)
    cells: list[str] = Field(default_factory=list)
    tests: Literal["side-by-side", "stacked"] | None = None
    steps: Literal["across", "down"] | None = None
    layout: str | None = None
    height: float | str | None = None
    diameter: float | str | None = None

    @field_validator("select", "stratum", "cells", mode="before")
    @classmethod
    def _one_or_many(cls, value: Any) -> Any:
        return [value] if isinstance(value, str) else value

    @field_validator("cells")
    @classmethod
    def _ranges(cls, value: list[str]) -> list[str]:
        if wrong := [text for text in value if not RANGE.fullmatch(text)]:
            raise ValueError(f"'{wrong[0]}' is no range. Write B4:F30, B4:F to the end, or Sheet2!B4:F30.")
        return value

    @field_validator("layout", mode="before")
    @classmethod
    def _a_path(cls, value: Any) -> Any:
        return os.fspath(value) if isinstance(value, os.PathLike) else value

    @field_validator("*", mode="before")
    @classmethod
    def _filled_in(cls, value: Any) -> Any:
        for key, item in value.items() if isinstance(value, dict) else [("", value)]:
            if isinstance(item, str) and item in BLANKS_TO_FILL:
                where = f"for '{key}', " if key else ""
                raise ValueError(f"{where}{item} stands for what only you know. Write that in its place.")
        return value

    @model_validator(mode="after")
    def _ordered_limits(self) -> Self:
        if self.e_min is not None and self.e_max is not None and self.e_min >= self.e_max:
            raise ValueError(f"e_min ({self.e_min:g}) must be below e_max ({self.e_max:g}). Swap them.")
        return self

    def stated(self) -> dict[str, Any]:
        """The reading options that were given."""
        values = {name: getattr(self, name) for name in ReadOptions.model_fields}
        return {name: value for name, value in values.items() if value not in (None, {}, [])}

    def flags(self) -> list[str]:
        """Those that were given, as the words of a command."""
        words = []
        for name, value in self.stated().items():
            each = [f"{key}={item}" for key, item in value.items()] if isinstance(value, dict) else value
            for one in each if isinstance(each, list) else [each]:
                words += [f"--{name.replace('_', '-')}", str(one)]
        return words

    def over(self, base: "ReadOptions") -> "ReadOptions":
        """These options, with `base` supplying what they leave open."""
        merged = base.stated()
        for name, value in self.stated().items():
            merged[name] = merged.get(name, {}) | value if isinstance(value, dict) else value
        return ReadOptions.model_construct(**merged)


def remedy(**options: Any) -> str:
    """Spell options as flags, quoted for any shell."""
    flags = []
    for option, value in options.items():
        pairs = value.items() if isinstance(value, dict) else ()
        flag = ",".join(f"{key}={item}" for key, item in pairs) or str(value)
        plain = re.fullmatch(r"[\w%=,./-]+", flag)
        flags.append(f"--{option.replace('_', '-')} {flag if plain else _quoted(flag)}")
    return " ".join(flags)


def toml_key(key: str) -> str:
    return key if key.isascii() and key.isidentifier() else _quoted(key)


def _quoted(value: str | int) -> str:
    return json.dumps(value, ensure_ascii=False)
