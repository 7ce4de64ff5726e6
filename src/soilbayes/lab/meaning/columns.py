"""Which column is which, given the headings and the user's column map and units."""

import re
from collections import Counter
from dataclasses import dataclass, replace

from soilbayes.cautions import note, warn
from soilbayes.errors import InputError, unknown
from soilbayes.lab.formats.sheet import Sheet
from soilbayes.lab.options import ReadOptions
from soilbayes.lab.words.headings import Heading, parse_heading, squeeze
from soilbayes.lab.words.units import OWN_UNIT, parse_unit
from soilbayes.lab.words.vocabulary import BY_UNIT, TERMS, role

STRAINS = ("eps1", "epsv", "eps3", "eps_u")
IGNORE = "ignore"
_PRESSURES = ("sigma3", "sigma3_total", "u", "u_back")

# A key, its value and, looking ahead, the word that may be its unit.
_PAIR = re.compile(
    r"""([^\t;,:="]+)"?\s*[\t;,:=]+\s*"?([+-]?\d+(?:[.,]\d+)?(?:e[+-]?\d+)?|(?:un)?drained|dry)"""
    r"""(?="?[ \t;,]*"?([^\s;,"]*))""",
    re.I,
)


@dataclass(frozen=True)
class FileColumn:
    """`name` is None for a column that is not known. The user has `named` it, or `told` its unit.

    A value stated above the table is a column too, with `stated` as every cell and `place` its row.
    A `twin` has the title of another column. `number` counts the columns of the file from 1.
    """

    place: int
    heading: Heading
    name: str | None
    unit: str | None
    effective: bool = False
    vague: bool = False
    told: bool = False
    stated: str | None = None
    twin: bool = False
    named: bool = False
    number: int = 0

    @property
    def label(self) -> str:
        if self.stated is not None:
            return f"'{self.heading.text}' in row {self.place}"
        return f"column '{self.heading.text}'" if self.heading.text else f"column {self.number}"

    @property
    def key(self) -> str:
        """A way to name this column in a flag."""
        title = self.heading.title
        if self.stated is not None:
            return title
        return (
            title
            if title and re.fullmatch(r"[^\W\d][\w ./-]{0,19}", title) and not self.twin
            else str(self.number)
        )


def identify(sheet: Sheet, options: ReadOptions, used: set[str]) -> list[FileColumn]:
    """Name the columns of `sheet`, less those to ignore. The option keys that apply go into `used`."""
    columns = []
    titles = Counter(squeeze(parse_heading(text).title) for text in sheet.headings)
    for place, text in enumerate(sheet.headings):
        heading = parse_heading(text)
        number = sheet.numbers[place] if sheet.numbers else place + 1
        twin = titles[squeeze(heading.title)] > 1
        column = FileColumn(place, heading, heading.name, heading.unit, heading.effective, heading.vague)
        column = own = replace(column, twin=twin, number=number)
        if key := _entry(options.columns, column):
            used.add(f"columns.{key}")
            if options.columns[key].casefold() == IGNORE:
                continue
            column = _mapped(column, options.columns[key])
        columns.append(_with_unit(column, sheet, options, used))
        if column.named and column.name == "specimen" and _says_more_than_a_name(own):
            columns.append(_with_unit(own, sheet, options, used))
    return columns


def _says_more_than_a_name(column: FileColumn) -> bool:
    """A depth or a cell pressure that names the specimens is still their depth or cell pressure."""
    if column.name in ("sigma3", "sigma3_total"):
        return column.unit is not None
    return bool(column.heading.title) and role(column.name) in ("", "covariate")


def stated_beside(sheet: Sheet, options: ReadOptions, used: set[str]) -> list[FileColumn]:
    """Covariates written above, beside or below the table, as `e0 = 0.85` or in two cells."""
    found = []
    for number, line in sheet.remarks:
        for key, value, after in _PAIR.findall(line[:500]) if not says_simulated(line) else ():
            key = key.strip("#*%!/ ")
            lead, _, rest = key.partition(" ")
            heading = parse_heading(rest if rest and parse_unit(lead) else key)  # past the last pair's unit
            if heading.name == "e":
                heading = heading._replace(name="e0", vague=True)
            if heading.title == "k" or not (role(heading.name) == "covariate" or heading.name in _PRESSURES):
                continue
            unit = heading.unit or (after if parse_unit(after) else None)
            column = FileColumn(number, heading, heading.name, unit, heading.effective, heading.vague)
            if entry := _entry(options.columns, replace(column, stated=value)):
                used.add(f"columns.{entry}")
                if options.columns[entry] == IGNORE:
                    continue
                column = _mapped(column, options.columns[entry])
            found.append(_with_unit(replace(column, stated=value.replace(",", ".")), sheet, options, used))
    return found


def says_simulated(line: str) -> bool:
    return bool(re.match(r"\W*simulated\b", line, re.I))


def _entry(table: dict[str, str], column: FileColumn) -> str | None:
    """The key of `table` that names `column`: by its heading, with or without the unit, or its number."""
    heading = column.heading
    number = str(column.number) if column.stated is None else None
    for same in (str.strip, lambda text: re.sub(r"[\s_]", "", text.casefold())):
        for key in reversed(table):
            if key and (key == number or same(key) in (same(heading.text), same(heading.title))):
                return key
    return None


def _mapped(column: FileColumn, target: str) -> FileColumn:
    """A target is a known name, or any other under which to keep the column; it may bring a unit."""
    wanted = parse_heading(target)
    if wanted.name is None and not wanted.title.isidentifier():
        raise InputError(f"columns: {unknown('column name', target, [*TERMS, IGNORE])}")
    unit = wanted.unit or column.unit or unit_at_the_end(column)
    heading = column.heading if wanted.name else column.heading._replace(title=wanted.title, bracketed=True)
    name = "k" if target == "k" else wanted.name
    told = bool(wanted.unit)
    return replace(
        column, heading=heading, name=name, unit=unit, effective=True, vague=False, told=told, named=True
    )


def unit_at_the_end(column: FileColumn) -> str | None:
    """The unit that ends a heading whose words are not known, as in CH1_kPa."""
    suffix = re.split(r"[\s_,]", column.heading.text)[-1]
    return suffix if parse_unit(suffix) and (len(suffix) > 1 or suffix == "%") else None


def _with_unit(column: FileColumn, sheet: Sheet, options: ReadOptions, used: set[str]) -> FileColumn:
    name = column.name or ""
    kind = TERMS[name].kind if name else ""
    key = _entry(options.units, column)
    key = key or next(
        (
            key
            for key in options.units
            if name and name in (key, parse_heading(key).name) and key not in ("stress", "strain")
        ),
        None,
    )
    family = "strain" if name in STRAINS else "stress" if kind == "stress" else None
    if family in options.units:
        used.add(f"units.{family}")
        key = key or (family if column.unit is None else None)
    if key:
        used.add(f"units.{key}")
        unit = options.units[key]
        if column.unit and parse_unit(column.unit) not in (None, parse_unit(unit)):
            warn(
                note(
                    "overridden",
                    f"{sheet.source}: {column.label} is read in {unit}, as asked, not in {column.unit}.",
                )
            )
        parsed = parse_unit(unit)
        renamed = BY_UNIT.get((name, parsed.kind), column.name) if parsed else column.name
        return replace(column, name=renamed, unit=unit, told=True)
    if sheet.own_units and column.unit is None and column.heading.text == name and name not in ("Dr", "time"):
        return replace(column, unit=OWN_UNIT.get(kind))
    return column


def is_tidy(sheet: Sheet, columns: list[FileColumn]) -> bool:
    """Whether the table follows the product's own layout: its channels go under their own names."""
    channels = [column for column in columns if role(column.name) == "channel"]
    return sheet.own_units or all(
        squeeze(column.heading.title) == squeeze(column.name or "") for column in channels
    )
