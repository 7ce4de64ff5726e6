"""Reading laboratory data into specimens."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import NamedTuple

import xarray as xr

from soilbayes.cautions import doubt, remark, warn
from soilbayes.errors import InputError
from soilbayes.lab.dataset import from_dataset, is_inspected
from soilbayes.lab.formats.sheet import Sheet
from soilbayes.lab.limits import check_limit
from soilbayes.lab.meaning.borrowed_units import KnownUnits, UnitInDoubt
from soilbayes.lab.meaning.columns import Column, identify, stated_above
from soilbayes.lab.meaning.signs import orient_axial, orient_volume
from soilbayes.lab.meaning.split import split
from soilbayes.lab.options import ReadOptions, remedy
from soilbayes.lab.selection import Selection
from soilbayes.lab.sources import Data, Source, sheets, sources
from soilbayes.lab.specimen import Specimen
from soilbayes.lab.specimens.covariates import density
from soilbayes.lab.specimens.derive import finish
from soilbayes.lab.words.headings import stated_sign
from soilbayes.lab.words.vocabulary import role


class Waiting(NamedTuple):
    """A table without units, put by until the others have been read."""

    sheet: Sheet
    columns: list[Column]
    rows: int
    error: UnitInDoubt


def read_specimens(data: Data, options: ReadOptions | None = None) -> list[Specimen]:
    """Read paths, globs, campaign files, DataFrames or the result of `inspect`, alone or in a list."""
    all_sources = sources(data, options or ReadOptions())
    selection, known_units = Selection(), KnownUnits()
    found: list[tuple[Source, Specimen | Waiting]] = []
    readings = 0
    for source in all_sources:
        for item in _specimens(source, selection, known_units):
            found.append((source, item))
            readings += item.readings.sizes["reading"] if isinstance(item, Specimen) else item.rows
            check_limit("specimens", len(found), "the data")
            check_limit("readings", readings, "the data")
    specimens = [
        (source, specimen)
        for source, item in found
        for specimen in (
            [item] if isinstance(item, Specimen) else _in_borrowed_units(item, source, selection, known_units)
        )
    ]
    selection.check(all_sources)
    return _uniquely_named(specimens)


def _in_borrowed_units(
    waiting: Waiting, source: Source, selection: Selection, known_units: KnownUnits
) -> list[Specimen]:
    columns = known_units.lend(waiting.columns)
    if columns != waiting.columns:
        with suppress(InputError):
            specimens = _of_sheet(waiting.sheet, columns, source, selection)
            if known_units.confirm(columns, specimens, waiting.sheet.source):
                note = "the units are those of the other files with the same columns"
                return [replace(specimen, notes=(note, *specimen.notes)) for specimen in specimens]
    raise waiting.error


def _specimens(source: Source, selection: Selection, known_units: KnownUnits) -> Iterator[Specimen | Waiting]:
    if isinstance(source.item, xr.Dataset) and is_inspected(source.item):
        for specimen in from_dataset(source.item):
            if selection.wants(source, specimen.name):
                covariates = specimen.covariates | selection.covariates(source, specimen.name)
                density(covariates, lambda code, text: warn(doubt(code, text)), specimen.name)
                yield replace(specimen, covariates=covariates)
        return
    skipped: list[tuple[Sheet, list[Column]]] = []
    found: list[Specimen | Waiting] = []
    tests = 0
    for sheet in sheets(source):
        columns = identify(sheet, source.options, selection.used)
        if _holds_a_test(columns):
            tests += 1
            found += _now_or_later(sheet, columns, source, selection, known_units)
        else:
            skipped.append((replace(sheet, load=Sheet.nothing), columns))
    if not tests:
        raise _no_test(source, skipped)
    for sheet, columns in skipped:
        if any(role(column.name) == "channel" for column in columns) and not source.options.select:
            warn(remark("sheet-left-out", f"{_no_test(source, [(sheet, columns)])} The sheet was left out."))
    if skipped and found and isinstance(found[0], Specimen):
        note = f"sheets that hold no test: {', '.join(sheet.name for sheet, _ in skipped)}"
        found[0] = replace(found[0], notes=(*found[0].notes, note))
    yield from found


def _now_or_later(
    sheet: Sheet, columns: list[Column], source: Source, selection: Selection, known_units: KnownUnits
) -> Sequence[Specimen | Waiting]:
    if not any(column.heading.unit for column in columns):
        sheet = replace(sheet, load=cache(sheet.load))
    try:
        specimens = _of_sheet(sheet, columns, source, selection)
    except UnitInDoubt as error:
        if any(column.heading.unit for column in columns):
            raise
        return [Waiting(sheet, columns, len(sheet.load()[0]), error.with_traceback(None))]
    known_units.learn(columns, specimens)
    return specimens


def _holds_a_test(columns: list[Column]) -> bool:
    known = {column.name for column in columns if role(column.name) == "channel" or column.name == "height"}
    own = any(
        column.name is None and column.effective for column in columns
    )  # mapped to a name of the user's
    tidy = any(column.name == "specimen" for column in columns) and any(
        column.name is None and column.heading.text.endswith("]") for column in columns
    )
    return len(known) + own >= 2 or (tidy and bool(known & {"sigma1", "eps1", "p"}))


def _no_test(source: Source, skipped: list[tuple[Sheet, list[Column]]]) -> InputError:
    if not any(columns for _, columns in skipped):
        return InputError(f"{source.label}: no table of numbers was found. Check that it holds the readings.")
    sheet, columns = max(
        skipped, key=lambda item: (sum(bool(column.name) for column in item[1]), len(item[1]))
    )
    known = [column.name for column in columns if role(column.name) == "channel"]
    strange = [column.key for column in columns if column.name is None] or ["HEADING"]
    example = dict(zip(strange, [name for name in ("sigma1", "eps1") if name not in known], strict=False))
    headings = ", ".join(f"'{text[:40]}'" for text in sheet.headings[:20] if text) or "missing"
    return InputError(
        f"{sheet.source}: a test needs a stress and a strain, void ratio or modulus, but "
        f"{f'only {known[0]}' if known else 'none'} was recognised. The headings are {headings}. "
        f"Say which is which, as in {remedy('columns', example)}."
    )


def _of_sheet(sheet: Sheet, columns: list[Column], source: Source, selection: Selection) -> list[Specimen]:
    options = source.options
    named = any(column.name == "specimen" for column in columns)
    if not named and not selection.wants(source, sheet.name):
        return []
    columns = columns + stated_above(sheet, options, selection.used)
    tests = split(
        sheet, columns, options, lambda name: not named or selection.wants(source, name, sheet.name)
    )
    for test in tests:
        for name, value in selection.covariates(source, test.name).items():
            if test.covariates.get(name, value) != value:
                test.remark(
                    "overridden", f"{name} is {value} as asked, not {test.covariates[name]} as in the file"
                )
            test.covariates[name] = value
        orient_axial(test)
    volume = [column.heading for column in columns if column.name in ("epsv", "volume_change")]
    remarks = [heading.text for heading in volume] + [line for _, line in sheet.preamble]
    stated = next(filter(None, map(stated_sign, remarks)), None)
    orient_volume(
        tests, options.epsv_sign, stated, any(heading.title.casefold() == "epsv" for heading in volume)
    )
    return [finish(test) for test in tests]


def _uniquely_named(found: list[tuple[Source, Specimen]]) -> list[Specimen]:
    """Put the file's name, or its folder's, before names that occur twice; failing that, number them."""
    names = [specimen.name for _, specimen in found]
    counts = Counter(names)
    for index, (source, specimen) in enumerate(found):
        if counts[specimen.name] > 1 and isinstance(path := source.item, Path):
            prefix = path.stem if path.stem != specimen.name else path.resolve().parent.name
            names[index] = f"{prefix}/{specimen.name}"
    counts, taken = Counter(names), set()
    result = []
    for name, (_, specimen) in zip(names, found, strict=True):
        if counts[name] > 1:
            name = specimen.name
        unique, number = name, 1
        while unique in taken or (number > 1 and unique in counts):
            number += 1
            unique = f"{name}-{number}"
        taken.add(unique)
        result.append(specimen if unique == specimen.name else replace(specimen, name=unique))
    return result
