"""What a user can tell the readers that the files do not say."""

import json
import shlex
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from soilbayes.files import Section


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
    stage: int | None = None
    covariates: dict[str, float | str] = Field(default_factory=dict)
    select: list[str] = Field(default_factory=list)
    height: float | str | None = None
    diameter: float | str | None = None

    @field_validator("select", mode="before")
    @classmethod
    def _one_or_many(cls, value: Any) -> Any:
        return [value] if isinstance(value, str) else value

    @model_validator(mode="after")
    def _ordered_limits(self) -> Self:
        if self.e_min is not None and self.e_max is not None and self.e_min >= self.e_max:
            raise ValueError(f"e_min ({self.e_min:g}) must be below e_max ({self.e_max:g}). Swap them.")
        return self

    def stated(self) -> dict[str, Any]:
        """The reading options that were given."""
        values = {name: getattr(self, name) for name in ReadOptions.model_fields}
        return {name: value for name, value in values.items() if value not in (None, {}, [])}

    def over(self, base: "ReadOptions") -> "ReadOptions":
        """These options, with `base` supplying what they leave open."""
        merged = base.stated()
        for name, value in self.stated().items():
            merged[name] = merged.get(name, {}) | value if isinstance(value, dict) else value
        return ReadOptions.model_construct(**merged)


def remedy(option: str, value: str | int | dict[str, str]) -> str:
    """Spell an option as a flag and as a line of a campaign file, to end a message with."""
    if isinstance(value, dict):
        flag = ",".join(f"{key}={item}" for key, item in value.items())
        line = "{ " + ", ".join(f"{toml_key(key)} = {_quoted(item)}" for key, item in value.items()) + " }"
    else:
        flag, line = str(value), _quoted(value)
    return f"--{option.replace('_', '-')} {shlex.quote(flag)} (campaign file: {option} = {line})"


def toml_key(key: str) -> str:
    return key if key.isascii() and key.isidentifier() else _quoted(key)


def _quoted(value: str | int) -> str:
    return json.dumps(value, ensure_ascii=False)
