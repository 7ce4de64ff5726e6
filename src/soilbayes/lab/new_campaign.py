"""Writing a first campaign file: the options given so far, and comments where the user must decide."""

import json
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

import tomli_w

from soilbayes.errors import InputError
from soilbayes.files import PathLike
from soilbayes.lab.logs.investigation import investigation_of
from soilbayes.lab.logs.strata_table import strata_of
from soilbayes.lab.meaning.columns import Column, identify
from soilbayes.lab.options import ReadOptions, toml_key
from soilbayes.lab.sources import Source, sheets, sources
from soilbayes.lab.words.units import EXAMPLES
from soilbayes.lab.words.vocabulary import TERMS, role
from soilbayes.outputs import Kind, writing

_HINTS = {
    "e_min": "0.6  # with e_max, gives Dr from e0",
    "e_max": "1.0",
    "epsv_sign": '"compression"  # or "dilation": which change of volume is positive in the files',
    "select": '["S1", "CID*"]  # keep only these specimens or sheets',
}


def write_campaign(
    data: list[str], options: ReadOptions, names: list[str], path: PathLike, *, force: bool = False
) -> None:
    """`names` are the specimens, if the data could be read."""
    if Path(path).suffix.lower() != ".toml":
        raise InputError(f"{path}: a campaign file is known by its ending. Give a name that ends in .toml.")
    if any(Path(item).suffix.lower() == ".toml" for item in data):
        raise InputError(
            "--campaign starts a new campaign file. Give it the laboratory's files, not a campaign."
        )
    found = sources(data, options)
    folder = Path(path).resolve().parent
    files = [_relative(Path(source.label), folder) for source in found]
    stated = options.stated()
    plain = {name: value for name, value in stated.items() if not isinstance(value, dict)}
    columns = _columns(found, options)
    unitless = {
        column.name: f'""  # {EXAMPLES[TERMS[column.name].kind]}'
        for column in columns
        if column.name
        and role(column.name) == "channel"
        and not column.unit
        and column.name not in ("e", "K0", "porosity")
    }
    meanings = {column.key: json.dumps(column.name or "ignore") for column in columns}
    lines = [
        "# Paths start at this file's folder and may be globs. Remove the # from the lines that you need.",
        tomli_w.dumps({"files": files} | plain).rstrip(),
        *(f"# {name} = {hint}" for name, hint in _HINTS.items() if name not in stated),
        *_ground(found),
        *_table("units", options.units, unitless, "where the files state none"),
        *_table("columns", options.columns, meanings, "heading or column number = what it holds"),
        *_table("covariates", options.covariates, {"drainage": '"drained"'}, "for all specimens"),
        *_table(
            "specimens", {}, dict.fromkeys(names or ["S1"], "{ Dr = 0.5 }"), "covariates by name or glob"
        ),
    ]
    with writing(path, Kind.CAMPAIGN, force=force) as temporary:
        temporary.write_text("\n".join(lines) + "\n", encoding="utf-8")


def _ground(found: list[Source]) -> list[str]:
    """The strata of the logs, if there are any, as lines to change."""
    strata = {}
    with suppress(InputError):
        strata = strata_of(investigation_of(found), [])
    if not strata:
        return []
    names = {name: json.dumps(name, ensure_ascii=False) for name in strata}
    soils = {name: json.dumps(one.soil) for name, one in strata.items()}
    return [
        "# water_table = 1.0  # its depth in every hole, in place of the water strikes",
        *_table("strata", {}, names, 'a stratum, or one layer as in "BH1@2.5" = the stratum that it joins'),
        *_table("soils", {}, soils, "what each stratum is"),
    ]


def _relative(file: Path, folder: Path) -> str:
    try:
        path = Path(os.path.relpath(file.resolve(), folder))
    except ValueError:  # another drive
        path = file.resolve()
    return path.as_posix()


def _columns(found: list[Source], options: ReadOptions) -> list[Column]:
    """The columns of every table in which something is known; of all tables, if nothing is."""
    tables = []
    for source in found:
        with suppress(InputError):  # reading the file for its specimens reports what is wrong with it
            tables += [identify(sheet, options, set()) for sheet in sheets(source)]
    known = [table for table in tables if any(role(column.name) == "channel" for column in table)]
    return [
        column
        for table in known or tables
        for column in table
        if column.heading.text or not any(other.heading.text for other in table)
    ]


def _table(name: str, given: dict[str, Any], hints: dict[str, str], remark: str) -> list[str]:
    return [
        "",
        f"[{name}]  # {remark}",
        *tomli_w.dumps(given).splitlines(),
        *(f"# {toml_key(key)} = {hint}" for key, hint in hints.items() if key not in given),
    ]
