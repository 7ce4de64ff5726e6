"""Choosing one column for each meaning, with a reason for each that is passed over."""

from dataclasses import replace

import numpy as np

from soilbayes.cautions import warn, warning
from soilbayes.errors import InputError
from soilbayes.lab.meaning.cells import Cells
from soilbayes.lab.meaning.columns import IGNORE, FileColumn
from soilbayes.lab.meaning.measured import first, spread
from soilbayes.lab.meaning.questions import Question
from soilbayes.lab.words.units import EXAMPLES, parse_unit
from soilbayes.lab.words.vocabulary import BY_STEP, TERMS, role

# Why each column that was named or recognised is not used.
type Reasons = dict[FileColumn, str]
EMPTY = "it holds no numbers"

# Raw measurements are not needed where the laboratory has worked them out.
_WORKED_OUT = {"displacement": {"eps1"}, "load": {"q", "sigma1"}, "volume_change": {"epsv", "e"}}


def without_misleading(columns: list[FileColumn], cells: Cells, reasons: Reasons) -> list[FileColumn]:
    """A column whose heading misleads is one that is not known: N may be a count."""
    has_q = any(column.name == "q" for column in columns)
    result = []
    for column in columns:
        if (
            column.named
            and role(column.name) == "channel"
            and np.isnan((own := cells.parse(column)).values).all()
            and own.bad
        ):
            raise InputError(
                f"{cells.source}: {column.label} is named {column.name}, but {EMPTY}. Check its number."
            )
        if reason := _misleads(column, cells, has_q):
            column = replace(column, name=None, effective=False)
            reasons[column] = reason
        result.append(column)
    return result


def _misleads(column: FileColumn, cells: Cells, has_q: bool) -> str:
    name = column.name or ""
    if name in ("date", "fill"):
        return f"a laboratory test has no {name}"
    if name == "sigma1" and column.vague and has_q:
        return "beside q, it could be any stress; name it with --columns"
    if role(name) != "extra" and not (column.vague and role(name) == "channel"):
        return ""
    values, _, _, units = cells.parse(column)
    if np.isnan(values).all():
        return EMPTY
    if name in ("time", *BY_STEP) and not (column.unit or units or cells.is_clock(column)):
        return f"it has no unit; add --units {name}=UNIT, as in {EXAMPLES[TERMS[name].kind]}"
    if name == "stress_ratio" and column.vague and not 0.95 < first(values) < 1.1 < np.nanmax(values):
        return "it does not start at one and rise, as sigma1/sigma3 does"
    return (
        "a porosity is below one" if name == "porosity" and not column.unit and np.nanmax(values) >= 1 else ""
    )


def one_of_each(columns: list[FileColumn], cells: Cells, reasons: Reasons) -> dict[str, FileColumn]:
    """Of columns with one meaning, the surest: σ3' before σ3, and one in mm before one in volts."""

    def is_empty(column: FileColumn) -> bool:
        return TERMS[column.name or ""].kind != "text" and not np.nan_to_num(cells.parse(column).values).any()

    def rank(column: FileColumn) -> tuple[bool, ...]:
        raw = not column.named and column.unit is not None and parse_unit(column.unit) is None
        return (
            column.stated is not None,
            is_empty(column),
            raw,
            not column.named,
            not column.effective,
            column.vague,
        )

    columns = [column for column in columns if column.name and column.name != "specimen"]
    filled = {column.name for column in columns if not is_empty(column)}
    if filled >= {"sigma1", "e"} and not filled & {"q", "sigma3", "sigma3_total", "u"}:
        filled.add("eps1")  # in an oedometer, it follows from the void ratio
    filled |= {"sigma1"} if "sigma1_total" in filled else set()
    known: dict[str, FileColumn] = {}
    for column in sorted(columns, key=rank):
        name = column.name or ""
        if worked_out := _WORKED_OUT.get(name, set()) & filled:
            reasons[column] = f"the file has {min(worked_out)} worked out"
            continue
        other = known.setdefault(name, column)
        if other is column:
            continue
        reasons[column] = f"{name} is taken from {other.label}"
        if rank(other) != rank(column) or _same(other, column, cells):
            continue
        if column.stated is not None:
            sentence = f"{other.label} and {column.label} give {name} differently; the first is used"
            warn(warning("contradiction", f"{cells.source}: {sentence}."))
        elif role(name) != "extra" and name != "stage":
            raise _which(
                name, [one for one in columns if one.name == name and rank(one) == rank(other)], cells
            )
    return known


def _which(name: str, alike: list[FileColumn], cells: Cells) -> Question:
    labels = " and ".join(column.label for column in alike)
    sentence = f"{labels} {'both' if len(alike) == 2 else 'all'} look like {name}"
    names = [other for other in TERMS if other == name or _akin(other, name)]
    return Question(
        cells.source,
        f"{sentence}: NAME is {name} for one, and another name or ignore for the rest",
        {"columns": {column.key: "NAME" for column in alike}},
        {"columns": {column.key: IGNORE for column in alike[1:]}},
        choices={column.key: sorted(names, key=name.__ne__) for column in alike},
        otherwise={"they are tests side by side": {"tests": "side-by-side"}},
    )


def _akin(other: str, name: str) -> bool:
    return role(other) == role(name) == "channel" and TERMS[other].kind == TERMS[name].kind


def _same(one: FileColumn, other: FileColumn, cells: Cells) -> bool:
    """Whether two columns say the same, perhaps in different units."""
    if TERMS[one.name or ""].kind == "text":
        return np.array_equal(cells.text(one)[0], cells.text(other)[0])
    a, b = (
        cells.parse(column).values * (unit.factor if (unit := parse_unit(column.unit or "")) else 1)
        for column in (one, other)
    )
    return np.allclose(a, b, rtol=1e-3, atol=1e-3 * spread(a), equal_nan=True)
