"""Campaign files: which files to read, and everything that they leave unsaid."""

from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from soilbayes.errors import InputError
from soilbayes.files import PathLike, Section, read_toml, validated
from soilbayes.lab.options import ReadOptions

type Given = dict[str, dict[str, float | str]]


class Group(ReadOptions):
    """Files, by globs relative to the campaign file, that are read with the same options."""

    files: list[str] = Field(default_factory=list)

    @field_validator("files", mode="before")
    @classmethod
    def _one_or_many_files(cls, value: Any) -> Any:
        return [value] if isinstance(value, str) else value


class Ground(Section):
    """What the engineer knows better than the logs of a site investigation.

    `strata` moves a stratum, or the layer at "HOLE@DEPTH", into another. `soils` says what a stratum is.
    """

    water_table: float | None = Field(default=None, ge=0, le=1000)
    strata: dict[str, Annotated[str, Field(pattern=r"\S")]] = Field(default_factory=dict)
    soils: dict[str, Literal["clay", "silt", "peat", "sand", "gravel", "made ground", "topsoil", "rock"]] = (
        Field(default_factory=dict)
    )


class Campaign(Group, Ground):
    """Options at the top hold for every group. `specimens` gives covariates by name or glob."""

    group: list[Group] = Field(default_factory=list)
    specimens: dict[str, dict[str, float | str]] = Field(default_factory=dict)


def read_campaign(path: PathLike) -> Campaign:
    campaign = validated(Campaign, read_toml(path), path)
    if not all(group.files for group in campaign.group or [campaign]):
        where = "each [[group]]" if campaign.group else "a campaign file"
        raise InputError(f'{path}: {where} needs its files, as in: files = ["oedometer/*.csv"]')
    return campaign
