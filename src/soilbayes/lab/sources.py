"""From what a user passes as data (paths, globs, campaigns, DataFrames) to tables."""

import glob
import os
import re
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from fnmatch import fnmatch
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
import xarray as xr

from soilbayes.errors import InputError
from soilbayes.files import (
    CODE_PAGE_NOTE,
    ENDINGS,
    PathLike,
    decode,
    is_code_page,
    read_bytes,
    read_toml,
    validated,
)
from soilbayes.lab.campaign import Campaign, Given, Ground, read_campaign
from soilbayes.lab.formats.ags import is_ags
from soilbayes.lab.formats.ags_tests import ags_sheet
from soilbayes.lab.formats.blocks import tables_on
from soilbayes.lab.formats.bro import bro_sheets, is_bro
from soilbayes.lab.formats.frames import frame_sheet
from soilbayes.lab.formats.gds import gds_sheet, is_gds
from soilbayes.lab.formats.pasted import mentions_ags, pasted_ags
from soilbayes.lab.formats.sheet import Sheet
from soilbayes.lab.formats.text import decode_text, text_sheet
from soilbayes.lab.formats.workbook import is_workbook, workbook_sheets
from soilbayes.lab.limits import check_limit
from soilbayes.lab.options import ReadOptions

type Data = PathLike | pd.DataFrame | xr.Dataset | Iterable[PathLike | pd.DataFrame | xr.Dataset | Source]


# What a laboratory's layout says of its next files. The rest of a campaign is about its own specimens.
_OF_A_LAYOUT = ("units", "columns", "epsv_sign", "decimal", "stage", "cells", "tests", "steps")


class Source(NamedTuple):
    """One file or frame, its options, covariates by specimen, and what the campaign says of the logs."""

    item: Path | pd.DataFrame | xr.Dataset
    label: str
    options: ReadOptions
    given: Given
    ground: Ground = Ground.model_construct()


def sources(data: Data, options: ReadOptions) -> list[Source]:
    """Expand globs and campaigns. A file that is named twice with the same options counts once."""
    single = isinstance(data, str | bytes | os.PathLike | pd.DataFrame | xr.Dataset | dict)
    items: list[Any] = list(data) if isinstance(data, Iterable) and not single else [data]
    found: list[Source] = []
    for index, item in enumerate(items, 1):
        if isinstance(item, Source):
            found.append(item)
        elif isinstance(item, pd.DataFrame | xr.Dataset):
            found.append(
                Source(item, type(item).__name__ + (f" {index}" if len(items) > 1 else ""), options, {})
            )
        elif isinstance(item, str | os.PathLike):
            for path in _expand(os.fspath(item), Path()):
                is_campaign = path.suffix.lower() == ".toml"
                found += _campaign(path, options) if is_campaign else [Source(path, str(path), options, {})]
        else:
            raise InputError(
                f"data must be paths, DataFrames or the result of inspect, not {type(item).__name__}."
            )
    if not found:
        raise InputError("no data were given. Name at least one file.")
    unique: dict[tuple[object, str], Source] = {}
    for source in map(_in_its_layout, found):
        identity = source.item.resolve() if isinstance(source.item, Path) else source.label
        unique.setdefault((identity, repr(source.options)), source)
    check_limit("specimens", len(unique), "the data")
    return list(unique.values())


def folder_globs(folder: PathLike) -> list[str]:
    """Globs for the laboratory files in a folder and below it."""
    every = os.path.join(glob.escape(os.fspath(folder)), "**", "*")
    files = [Path(name) for name in glob.glob(every, recursive=True) if os.path.isfile(name)]
    globs = [every + ending for ending in sorted({x.suffix for x in files}) if ending.lower() in ENDINGS]
    registry = (x for x in files if x.suffix.lower() == ".xml" and is_bro(_start(x)))
    if not (globs := globs + sorted(glob.escape(str(path)) for path in registry)):
        raise InputError(
            f"{folder}: the folder has no file that ends in {', '.join(ENDINGS)}. Name the files."
        )
    return globs


def _start(path: Path) -> str:
    with suppress(OSError), path.open("rb") as stream:
        return decode(stream.read(10_000))
    return ""


def _in_its_layout(source: Source) -> Source:
    """With the options of the campaign file that is named as its layout, under its own."""
    if (path := source.options.layout) is None:
        return source
    campaign = validated(Campaign, read_toml(path), path)
    name = Path(source.label).name
    like = [x for x in campaign.group if any(fnmatch(name, Path(pattern).name) for pattern in x.files)]
    groups = [group.over(campaign) for group in like or campaign.group] or [campaign]
    ways = [{key: x for key, x in group.stated().items() if key in _OF_A_LAYOUT} for group in groups]
    if any(way != ways[0] for way in ways):
        raise InputError(
            f"{path}: its groups have different layouts, and the files of no one group match {name}."
        )
    return source._replace(options=source.options.over(ReadOptions(**ways[0])))


def _campaign(path: Path, options: ReadOptions) -> Iterator[Source]:
    campaign = read_campaign(path)
    for group in [campaign, *campaign.group]:
        group.layout = group.layout and str(path.parent / group.layout)
        for pattern in group.files:
            try:
                files = _expand(pattern.replace("\\", "/"), path.parent)
            except InputError as error:
                raise InputError(
                    f"{path}: files: {error} Paths start at the campaign file's folder."
                ) from None
            if not (files := [file for file in files if file.suffix.lower() != ".toml"]):
                raise InputError(f"{path}: files: '{pattern}' is a TOML file. Name the laboratory's files.")
            for file in files:
                yield Source(
                    file, str(file), options.over(group.over(campaign)), campaign.specimens, campaign
                )


def _expand(pattern: str, folder: Path) -> list[Path]:
    pattern = os.path.expanduser(pattern)
    path = folder / pattern
    if os.path.isdir(path):
        raise InputError(f"{path}: is a folder. Name its files, as in '{path / '*.csv'}'.")
    if os.path.exists(path):
        if not path.is_file():
            raise InputError(f"{path}: is not an ordinary file. Save the data to a file first.")
        return [path]
    # Square brackets are more often part of a name, as in "job [A]", than a choice of letters.
    ways = [] if "\0" in pattern else [pattern.replace("[", "[[]"), _folders_as_written(pattern, folder)]
    names = next(filter(None, (glob.glob(way, root_dir=folder, recursive=True) for way in ways)), [])
    # Excel keeps a lock file named ~$... beside an open workbook.
    paths = [folder / name for name in sorted(names, key=_natural) if not Path(name).name.startswith("~$")]
    if paths := [path for path in paths if path.is_file()]:
        return paths
    raise InputError(f"{path}: no such file. Check the path.")


def _folders_as_written(pattern: str, folder: Path) -> str:
    """The pattern, in which the folders that exist are no longer read as globs."""
    known = next((above for above in Path(pattern).parents if os.path.isdir(folder / above)), None)
    return os.path.join(glob.escape(str(known)), Path(pattern).relative_to(known)) if known else pattern


def _natural(name: str) -> list[str]:
    """Sort T2 before T10."""
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", name)]


def sheets(source: Source, expected: Collection[str] = ()) -> Iterator[Sheet]:
    """The tables of a source, by its content rather than its extension. `expected` helps find headings."""
    item, label = source.item, source.label
    if not isinstance(item, Path):
        yield frame_sheet(item.to_dataframe() if isinstance(item, xr.Dataset) else item, label)
        return
    check_limit("bytes", item.stat().st_size, label)
    raw = read_bytes(item)
    expected = [*expected, *source.options.columns]
    if is_workbook(raw):
        pages = _with_groups_as_one(workbook_sheets(raw, label, item.stem, expected), label, item.stem)
    else:
        text, guessed = decode_text(raw, label), is_code_page(raw)
        del raw
        if is_bro(text[:10_000]):
            pages = bro_sheets(text, label, item.stem)
        else:
            page = (
                ags_sheet(text, label, item.stem)
                if is_ags(text)
                else text_sheet(text, label, item.stem, expected)
            )
            page.notes += [CODE_PAGE_NOTE] if guessed else []
            pages = _with_groups_as_one([gds_sheet(page) if is_gds(page) else page], label, item.stem)
    for page in pages:
        yield from tables_on(page, source.options, expected)


def _with_groups_as_one(pages: Iterable[Sheet], label: str, name: str) -> Iterator[Sheet]:
    """The pages, of which those that hold AGS groups are read together as an AGS file."""
    groups = []
    for page in pages:
        if text := pasted_ags(page):
            groups.append(text)
        else:
            yield page
    if groups:
        # The increments come first, so that they keep the numbers of their rows.
        yield ags_sheet("\n".join(sorted(groups, key=lambda text: "CONS_INCF" not in text)), label, name)


def pasted_groups(source: Source) -> str:
    """The AGS groups that were pasted into a workbook, as the text of an AGS file."""
    assert isinstance(source.item, Path)
    check_limit("bytes", source.item.stat().st_size, source.label)
    raw = read_bytes(source.item)
    pages = workbook_sheets(raw, source.label, "") if is_workbook(raw) and mentions_ags(raw) else ()
    return "\n".join(filter(None, map(pasted_ags, pages)))
