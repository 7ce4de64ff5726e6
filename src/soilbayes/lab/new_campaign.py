"""Writing a campaign file: the options given so far, and marked blanks where the user must decide."""

import json
import os
import textwrap
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from soilbayes.errors import InputError
from soilbayes.files import PathLike
from soilbayes.lab.logs.investigation import investigation_of
from soilbayes.lab.logs.strata_table import strata_of
from soilbayes.lab.meaning.columns import IGNORE, identify
from soilbayes.lab.meaning.overview import Unread
from soilbayes.lab.options import BLANKS_TO_FILL, ReadOptions, toml_key
from soilbayes.lab.sources import Data, Source, sheets, sources
from soilbayes.lab.words.vocabulary import MEANINGS, role
from soilbayes.outputs import Kind, writing

_HINTS = {
    "e_min": "0.6  # with e_max, gives Dr from e0",
    "e_max": "1.0",
    "select": '["S1", "CID*"]  # keep only these specimens or sheets',
    "cells": '"B4:F30"  # the part of each sheet that holds the test',
    "tests": '"side-by-side"  # or "stacked", where several share a sheet',
    "steps": '"across"  # where the load steps run across the page',
}
_TABLES = {
    "columns": "heading or column number = what it holds",
    "units": "where the files state none",
    "covariates": "for all these specimens",
}


def check_campaign_name(path: PathLike, data: Sequence[str]) -> None:
    if Path(path).suffix.lower() != ".toml":
        raise InputError(f"{path}: a campaign file is known by its ending. Give a name that ends in .toml.")
    if any(Path(item).suffix.lower() == ".toml" for item in data):
        raise InputError(
            "--campaign starts a new campaign file. Give it the laboratory's files, not a campaign."
        )


def write_campaign(
    data: Data,
    options: ReadOptions,
    names: list[str],
    path: PathLike,
    *,
    unread: Sequence[Unread] = (),
    force: bool = False,
) -> None:
    """`names` are the specimens, if they could be read. Files that are read alike make a group."""
    found = sources(data, options)
    groups: dict[str, list[Source]] = {}
    for source in found:
        advice = {
            repr(question.advice) for one in unread if one.label == source.label for question in one.questions
        }
        groups.setdefault(repr((source.options, sorted(advice))), []).append(source)
    folder, several = Path(path).resolve().parent, len(groups) > 1
    lines = [
        "# Paths start at this file's folder and may be globs. Remove the # from the lines that you need."
    ]
    strata = _strata(found)
    lines += (
        ["# water_table = 1.0  # its depth in every hole, in place of the water strikes"] if strata else []
    )
    for group in groups.values():
        lines += ["", "[[group]]"] if several else []
        lines.append(f"files = {_value([_relative(Path(source.label), folder) for source in group])}")
        lines += _options(
            group, [one for one in unread if one.label == group[0].label], "group." if several else ""
        )
    lines += [*strata, "", "[specimens]  # covariates by name or glob"]
    lines += [f"# {toml_key(name)} = {{ Dr = 0.5 }}" for name in names or ["S1"]]
    with writing(path, Kind.CAMPAIGN, force=force) as temporary:
        temporary.write_text("\n".join(lines) + "\n", encoding="utf-8")


def _strata(found: list[Source]) -> list[str]:
    """The strata of the logs, if there are any, as lines to change."""
    with suppress(InputError):
        if strata := strata_of(investigation_of(found), []):
            return [
                "",
                '[strata]  # a stratum, or one layer as in "BH1@2.5" = the stratum that it joins',
                *(f"# {toml_key(name)} = {_value(name)}" for name in strata),
                "",
                "[soils]  # what each stratum is",
                *(f"# {toml_key(name)} = {_value(one.soil)}" for name, one in strata.items()),
            ]
    return []


def _value(value: Any) -> str:
    text = json.dumps(value, ensure_ascii=False)
    return (
        text
        if len(text) < 100 or not isinstance(value, list)
        else json.dumps(value, ensure_ascii=False, indent=4)
    )


def _relative(file: Path, folder: Path) -> str:
    try:
        path = Path(os.path.relpath(file.resolve(), folder))
    except ValueError:  # another drive
        path = file.resolve()
    return path.as_posix()


def _options(group: list[Source], unread: list[Unread], prefix: str) -> Iterator[str]:
    # The lines of each table by their keys, with "" for the top. A later line replaces a hint.
    tables: dict[str, dict[str, str]] = {name: {} for name in ("", *_TABLES)}
    tables[""] |= {} if prefix else {name: f"# {name} = {hint}" for name, hint in _HINTS.items()}
    tables["columns"] |= {
        key: f"# {toml_key(key)} = {_value(name)}" for key, name in _meanings(group).items()
    }
    tables["covariates"]["drainage"] = '# drainage = "drained"'
    for option, value in group[0].options.stated().items():
        table, pairs = (option, value) if isinstance(value, dict) else ("", {option: value})
        tables[table] |= {key: f"{toml_key(key)} = {_value(item)}" for key, item in pairs.items()}
    tables[""].pop("layout", None)  # its options are written out
    names: dict[str, None] = {}
    for one in unread:
        for question in one.questions:
            yield from textwrap.wrap(
                f"OPEN: {question.sentence}.", 108, initial_indent="# ", subsequent_indent="#   "
            )
            for option, key, value in question.entries():
                # A column that is asked for both has choices for its name only.
                both = option == "units" and key in question.advice.get("columns", ())
                choices = (
                    ["kPa, %, fraction, mm or another"]
                    if both
                    else list(question.choices.get(key or option, ()))
                )
                names |= dict.fromkeys(choices if value == "NAME" else ())
                values = [f" ({x.values})" for x in one.columns if option != "covariates" and key in x.keys]
                hint = (
                    f"{''.join(values[:1])}{': ' + ', '.join(choices) if value != 'NAME' and choices else ''}"
                )
                line = f"{toml_key(key or option)} = {_value(value)}"
                line = (
                    f"{line}  # FILL IN{hint}"
                    if value in BLANKS_TO_FILL
                    else f"# {line}  # IF SO, remove the #"
                )
                tables[option if key else ""][key or option] = line
            for meaning, options in question.otherwise.items():
                yield f"#   If {meaning}, write instead: " + "; ".join(_spelt(options))
    for name, lines in tables.items():
        yield from ["", f"[{prefix}{name}]  # {_TABLES[name]}"] if name else []
        if name == "columns" and names:
            yield from (f"#   {one:<14}{MEANINGS.get(one, '')}" for one in names)
            yield f"#   {IGNORE:<14}not needed; or delete the line"
        yield from lines.values()


def _spelt(options: dict[str, Any]) -> Iterator[str]:
    for option, value in options.items():
        if isinstance(value, dict):
            yield from (f"{toml_key(key)} = {_value(item)} under [{option}]" for key, item in value.items())
        else:
            yield f"{option} = {_value(value)}"


def _meanings(group: list[Source]) -> dict[str, str]:
    """What the headings are taken for, in every table in which something is known."""
    tables = []
    for source in group:
        with suppress(InputError):  # reading the file for its specimens reports what is wrong with it
            tables += [identify(sheet, source.options, set()) for sheet in sheets(source)]
    known = [table for table in tables if any(role(column.name) == "channel" for column in table)]
    return {
        x.key: x.name or IGNORE for table in known or tables for x in table if x.heading.text and not x.named
    }
