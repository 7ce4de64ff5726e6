"""Reading laboratory data into specimens."""

import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import compress, groupby
from pathlib import Path

import xarray as xr

from soilbayes.cautions import Caution, note, noting, warn, warning
from soilbayes.errors import InputError, SoilbayesWarning, some
from soilbayes.lab.dataset import from_dataset, is_inspected
from soilbayes.lab.formats.sheet import Sheet
from soilbayes.lab.limits import check_limit
from soilbayes.lab.logs.investigation import investigation_of, once_each
from soilbayes.lab.meaning.borrowed_units import KnownUnits
from soilbayes.lab.meaning.columns import FileColumn, identify, stated_beside
from soilbayes.lab.meaning.naming import is_place
from soilbayes.lab.meaning.overview import Unread, UnreadError, seen_columns
from soilbayes.lab.meaning.questions import Question, UnitInDoubt
from soilbayes.lab.meaning.signs import orient_axial, orient_volume
from soilbayes.lab.meaning.split import split
from soilbayes.lab.meaning.stages import choose_stage, join_steps
from soilbayes.lab.options import ReadOptions
from soilbayes.lab.selection import Selection
from soilbayes.lab.sources import Data, Source, sheets, sources
from soilbayes.lab.specimen import Specimen
from soilbayes.lab.specimens.covariates import density
from soilbayes.lab.specimens.derive import finish
from soilbayes.lab.words.headings import stated_sign
from soilbayes.lab.words.vocabulary import role

_MOST_QUESTIONS = 10


@dataclass
class _Table:
    """A sheet, and what came of reading it: specimens with their cautions, or an error.

    It is `selected` if a pattern of the user's matches its name or that of a specimen in it.
    """

    source: Source
    sheet: Sheet
    columns: list[FileColumn] = field(default_factory=list)
    specimens: list[Specimen] = field(default_factory=list)
    cautions: list[Caution] = field(default_factory=list)
    error: InputError | None = None
    selected: bool = False

    @property
    def channels(self) -> int:
        """How many channels the headings name, with those that the user has named."""
        return len(
            {one.name or one.key for one in self.columns if role(one.name) == "channel" or one.effective}
        )


def read_specimens(data: Data, options: ReadOptions | None = None) -> list[Specimen]:
    """Read paths, globs, campaign files, DataFrames or the result of `inspect`, alone or in a list."""
    all_sources = sources(data, options or ReadOptions())
    selection, known_units = Selection(), KnownUnits()
    tables: list[_Table] = []
    count = readings = 0
    ground = investigation_of(all_sources)
    for source in [one for one in all_sources if one.label not in ground.no_tests] or all_sources:
        for table in _tables(source, selection):
            tables.append(table)
            known_units.learn(table.columns, table.specimens)
            count += len(table.specimens)
            readings += sum(specimen.readings.sizes["reading"] for specimen in table.specimens)
            check_limit("specimens", count, "the data")
            check_limit("readings", readings, "the data")
    tables = [_in_borrowed_units(table, selection, known_units) for table in tables]
    unread: list[Unread] = []
    for _, of_a_file in groupby(tables, lambda table: id(table.source)):
        unread += _judge(list(of_a_file), selection)
    if unread:
        raise UnreadError(unread)
    found = [(x.source, ground.placed(one, x.source.label)) for x in tables for one in x.specimens]
    found = list(compress(found, once_each([one for _, one in found])))
    found = list(compress(found, selection.in_strata(found, ground)))
    selection.check(all_sources)
    if not found:
        labels = some([source.label for source in all_sources])
        raise InputError(
            f"{labels}: no specimen was found. Check the data, and any --select, --stratum or --cells."
        )
    return _uniquely_named(found)


def _tables(source: Source, selection: Selection) -> Iterator[_Table]:
    """The tables of a source that are wanted, each read as far as it goes."""
    if isinstance(source.item, xr.Dataset) and is_inspected(source.item):
        table = _Table(source, Sheet(source.label, "", [], Sheet.nothing))
        for specimen in from_dataset(source.item):
            if selection.wants(source, specimen.name):
                covariates = specimen.covariates | selection.covariates(source, specimen.name)
                density(covariates, lambda code, text: warn(warning(code, text)), specimen.name)
                table.specimens.append(replace(specimen, covariates=covariates))
        yield table
        return
    for sheet in sheets(source):
        sheet = replace(sheet, load=cache(sheet.load))
        table = _Table(source, sheet, identify(sheet, source.options, selection.used))
        if _has_names(table.columns, source) or selection.wants(source, *_names_of(sheet)):
            empty = InputError(
                f"{source.label}: no table of numbers was found. Check that it holds the readings."
            )
            yield _read(table, selection) if sheet.headings else replace(table, error=empty)


def _has_names(columns: list[FileColumn], source: Source) -> bool:
    """Whether the specimens are known only once the table is read."""
    return source.options.tests == "stacked" or any(x.name == "specimen" or is_place(x) for x in columns)


def _names_of(sheet: Sheet) -> list[str]:
    return [sheet.name, sheet.whole] if sheet.whole else [sheet.name]


def _read(table: _Table, selection: Selection) -> _Table:
    """Cautions are held back, since a table that is left out or read again must not give them."""
    source, selected = table.source, False

    def wanted(name: str) -> bool:
        nonlocal selected
        is_wanted = selection.wants(source, name, *_names_of(table.sheet))
        selected |= is_wanted and bool(source.options.select)
        return is_wanted

    with noting() as cautions, warnings.catch_warnings():
        warnings.simplefilter("ignore", SoilbayesWarning)
        try:
            specimens = _specimens(table.sheet, table.columns, source, selection, wanted)
        except InputError as error:
            return replace(table, error=error.with_traceback(None), selected=selected)
    sheet = replace(table.sheet, load=Sheet.nothing, grid=None)
    return replace(table, sheet=sheet, specimens=specimens, cautions=cautions, error=None)


def _specimens(
    sheet: Sheet,
    columns: list[FileColumn],
    source: Source,
    selection: Selection,
    wanted: Callable[[str], bool],
) -> list[Specimen]:
    options = source.options
    columns = columns + stated_beside(sheet, options, selection.used)
    tests = split(sheet, columns, options, wanted)
    for test in tests:
        for name, value in selection.covariates(source, test.name).items():
            if test.covariates.get(name, value) != value:
                test.note(
                    "overridden", f"{name} is {value} as asked, not {test.covariates[name]} as in the file"
                )
            test.covariates[name] = value
            test.asked.add(name)
        choose_stage(test, options.stage)
        join_steps(test)
        orient_axial(test)
    volume = [column.heading for column in columns if column.name in ("epsv", "volume_change")]
    remarks = [heading.text for heading in volume] + [line for _, line in sheet.remarks]
    stated = next(filter(None, map(stated_sign, remarks)), None)
    orient_volume(
        tests, options.epsv_sign, stated, any(heading.title.casefold() == "epsv" for heading in volume)
    )
    return [finish(test) for test in tests]


def _in_borrowed_units(table: _Table, selection: Selection, known_units: KnownUnits) -> _Table:
    if isinstance(table.error, UnitInDoubt) and (columns := known_units.lend(table.columns)) != table.columns:
        again = _read(replace(table, columns=columns), selection)
        if not again.error and known_units.confirm(columns, again.specimens, table.sheet.source):
            said = "the units are those of the other files with the same columns"
            return replace(
                again, specimens=[replace(one, notes=(said, *one.notes)) for one in again.specimens]
            )
    return table


def _all_that_is_open(table: _Table, selection: Selection) -> tuple[list[Question], InputError | None]:
    """Read on with trial answers, to find every question at once; and the refusal, if it ends in one."""
    questions: list[Question] = []
    while isinstance(error := table.error, Question) and len(questions) < _MOST_QUESTIONS:
        if any(error.trial == earlier.trial for earlier in questions):
            break
        questions.append(error)
        if error.last:
            return questions, None
        options = ReadOptions.model_construct(**error.trial).over(table.source.options)
        with noting(), warnings.catch_warnings():
            warnings.simplefilter("ignore", SoilbayesWarning)
            columns = identify(table.sheet, options, set())
        table = _read(_Table(table.source._replace(options=options), table.sheet, columns), selection)
    return questions, table.error


def _unread(table: _Table, questions: list[Question]) -> Unread:
    with noting(), warnings.catch_warnings():
        warnings.simplefilter("ignore", SoilbayesWarning)
        return Unread(
            table.source.label, table.sheet.source, seen_columns(table.sheet, table.columns), questions
        )


def _judge(tables: list[_Table], selection: Selection) -> list[Unread]:
    """What is open in one file's tables. A sheet that is no test is left out, if another is one."""
    opened = [(table, *_all_that_is_open(table, selection)) for table in tables if table.error]
    if tests := [
        _unread(table, own) for table, own, refusal in opened if not refusal and table.channels >= 2
    ]:
        return tests
    if any(table.specimens for table in tables):  # the tests of one page stand or fall together
        failed = [one for one in opened if one[0].sheet.is_part and (one[1] or one[0].channels >= 2)]
    else:
        failed = opened if len(opened) == len(tables) else [one for one in opened if one[0].selected]
    if failed:
        table, own, refusal = max(
            failed, key=lambda one: (not one[2], bool(one[1]), one[0].channels, len(one[0].columns))
        )
        warn(*(caution for table in tables for caution in table.sheet.cautions))
        # A refusal may be the fault of a trial answer, but not of one that was certain.
        if refusal and all(question.trial is question.advice for question in own):
            raise UnreadError([_unread(table, [])], refusal)
        return [_unread(table, own)]
    left_out = []
    for table in tables:
        if table.specimens or not table.source.options.select:
            warn(*table.sheet.cautions, *table.cautions)
        if table.error:
            left_out.append(table.sheet.name)
            if table.channels and (table.selected or not table.source.options.select):
                weigh = warning if table.channels >= 2 else note
                warn(weigh("sheet-left-out", f"{table.error} The sheet was left out."))
    if left_out and (first := next((one for one in tables if one.specimens), None)):
        said = f"sheets that hold no test: {', '.join(left_out)}"
        first.specimens[0] = replace(first.specimens[0], notes=(*first.specimens[0].notes, said))
    return []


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
