"""What a user can tell the readers that the files do not say."""

import json
import re
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from soilbayes.files import Section

# What advice prints where the file does not tell, so that a guess is never pasted as a fact.
BLANKS_TO_FILL = ("NAME", "UNIT", "SIZE", "SIGN", "MARK", "STAGE", "KPA")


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
    height: float | str | None = None
    diameter: float | str | None = None

    @field_validator("select", "stratum", mode="before")
    @classmethod
    def _one_or_many(cls, value: Any) -> Any:
        return [value] if isinstance(value, str) else value

    @field_validator("*", mode="before")
    @classmethod
    def _filled_in(cls, value: Any) -> Any:
        for item in value.values() if isinstance(value, dict) else [value]:
            if isinstance(item, str) and item in BLANKS_TO_FILL:
                raise ValueError(f"{item} stands for what only you know. Write that in its place.")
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
    """Spell options as flags, quoted for any shell, and as lines of a campaign file."""
    flags, lines = [], []
    for option, value in options.items():
        if isinstance(value, dict):
            flag = ",".join(f"{key}={item}" for key, item in value.items())
            line = (
                "{ " + ", ".join(f"{toml_key(key)} = {_quoted(item)}" for key, item in value.items()) + " }"
            )
        else:
            flag, line = str(value), _quoted(value)
        plain = re.fullmatch(r"[\w%=,./-]+", flag)
        flags.append(f"--{option.replace('_', '-')} {flag if plain else _quoted(flag)}")
        lines.append(f"{option} = {line}")
    return f"{' '.join(flags)} (campaign file: {'; '.join(lines)})"


def toml_key(key: str) -> str:
    return key if key.isascii() and key.isidentifier() else _quoted(key)


def _quoted(value: str | int) -> str:
    return json.dumps(value, ensure_ascii=False)
