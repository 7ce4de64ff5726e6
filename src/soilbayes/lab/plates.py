"""Records of settlement plates, by date or by day."""

import datetime
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd

from soilbayes.cautions import note, warn
from soilbayes.errors import InputError
from soilbayes.files import validated
from soilbayes.lab.formats.sheet import Sheet, forgive
from soilbayes.lab.meaning.cells import Cells, filled_down
from soilbayes.lab.meaning.columns import FileColumn, identify, says_simulated
from soilbayes.lab.meaning.measured import spread
from soilbayes.lab.meaning.overview import Unread, UnreadError, seen_columns
from soilbayes.lab.meaning.questions import Question
from soilbayes.lab.meaning.scales import factor, usual_units
from soilbayes.lab.options import ReadOptions
from soilbayes.lab.sources import Data, sheets, sources
from soilbayes.lab.words.numbers import is_number, sample
from soilbayes.lab.words.units import DAY, EXAMPLES, parse_unit
from soilbayes.lab.words.vocabulary import TERMS

type Order = Literal["day-first", "month-first"]


@dataclass(frozen=True)
class Plate:
    """`time` is in days, from `start` if it has dates; `settlement` (downward) and `fill` in metres."""

    name: str
    source: str
    time: np.ndarray
    settlement: np.ndarray
    fill: np.ndarray | None
    start: datetime.date | None
    rows: np.ndarray
    simulated: bool = False


def read_plates(
    path: Data,
    columns: dict[str, str] | None = None,
    units: dict[str, str] | None = None,
    start: datetime.date | None = None,
    dates: Order | None = None,
) -> list[Plate]:
    """One plate a sheet, or a name in its `specimen` column. Days count from `start`, or the first date."""
    options = validated(ReadOptions, {"columns": columns or {}, "units": units or {}}, "options")
    plates: list[Plate] = []
    for source in sources(path, options):
        count = len(plates)
        for sheet in sheets(source):
            found = plate_columns(sheet, source.options)
            known = {one.name: one for one in sorted(found, key=_surest_last)}
            if "displacement" in known and known.keys() & {"date", "time"}:
                try:
                    plates += _plates(sheet, known, Cells(sheet, source.options), start, dates)
                except Question as question:
                    unread = Unread(source.label, sheet.source, seen_columns(sheet, found), [question])
                    raise UnreadError([unread]) from None
        if len(plates) == count:
            raise InputError(
                f"{source.label}: a plate's record needs a date or a time, and a settlement. Say which "
                'columns hold them, by heading or number, as in: columns = { 1 = "date", 2 = "settlement" }.'
            )
    return plates


def plate_columns(sheet: Sheet, options: ReadOptions) -> list[FileColumn]:
    """Where no column is a date or a time, one that holds dates is taken as the date."""
    columns = identify(sheet, options, set())
    if not any(one.name in ("date", "time") for one in columns):
        body = sheet.load()[1]
        for index, column in enumerate(columns):
            cells = [cell for cell in sample(body[column.place], 10) if cell]
            if column.name is None and len(set(cells)) > 2 and all(map(_is_date, cells)):
                return [*columns[:index], replace(column, name="date"), *columns[index + 1 :]]
    return columns


def _is_date(text: str) -> bool:
    return not is_number(text) and any(
        _date(text, order) is not pd.NaT for order in ("day-first", "month-first")
    )


def days_spanned(sheet: Sheet, columns: list[FileColumn], options: ReadOptions) -> float | None:
    """How long a record runs, at most; None if its clock has no unit."""
    cells, clock = (
        Cells(sheet, options),
        next(x for name in ("date", "time") for x in columns if x.name == name),
    )
    values = cells.parse(clock).values
    if clock.name == "date" or np.isnan(values).all():
        texts = cells.text(clock)[1]
        texts = texts[:: len(texts) // 50 + 1] + texts[-1:]
        ways = (
            pd.DatetimeIndex([_date(text, order) for text in texts]) for order in ("day-first", "month-first")
        )
        return max(((x.max() - x.min()) / pd.Timedelta(days=1) for x in ways if x.notna().any()), default=0.0)
    unit = parse_unit("s" if cells.is_clock(clock) else clock.unit or "")
    return unit and spread(values) * unit.factor / DAY


def ask_for_the_settlement(sheet: Sheet, columns: list[FileColumn], options: ReadOptions) -> Question | None:
    cells = Cells(sheet, options)
    keys = [
        x.key for x in columns if x.name is None and cells.is_numeric(x) and spread(cells.parse(x).values)
    ]
    sentence = (
        "its dates run for months, as in the record of a settlement plate, but the settlement is missing. "
        "NAME is settlement, fill or ignore"
    )
    advice = {"columns": dict.fromkeys(keys, "NAME"), "units": {"settlement": "UNIT"}}
    choices = dict.fromkeys(keys, ("settlement", "fill")) | {"settlement": usual_units("length")}
    return Question(sheet.source, sentence, advice, choices=choices) if keys else None


def _surest_last(column: FileColumn) -> tuple[bool, bool, int]:
    return column.effective, not column.vague, -column.place


def _plates(
    sheet: Sheet,
    known: dict[str | None, FileColumn],
    cells: Cells,
    start: datetime.date | None,
    dates: Order | None,
) -> Iterator[Plate]:
    clock = known.get("date") or known["time"]
    dated = clock.name == "date" or np.isnan(cells.parse(clock).values).all()
    if not dated:
        cells.set_aside([known["displacement"]], named="specimen" in known)
    wanted = [known[name] for name in ("displacement", "fill") if name in known] + (
        [clock] if not dated else []
    )
    read = {column.name or "": cells.numbers(column) for column in wanted}
    if bare := [name for name, (_, unit) in read.items() if unit is None]:
        listing = "; ".join(f"{known[name].label} ({EXAMPLES[TERMS[name].kind]})" for name in bare)
        advice = {"units": {name.replace("displacement", "settlement"): "UNIT" for name in bare}}
        choices = {name.replace("displacement", "settlement"): usual_units(TERMS[name].kind) for name in bare}
        raise Question(
            sheet.source, f"the file does not settle the unit of {listing}", advice, choices=choices
        )
    values = {
        name: own * factor(unit or "", TERMS[name].kind, sheet.source, name)
        for name, (own, unit) in read.items()
    }
    codes, names = (
        cells.text(known["specimen"]) if "specimen" in known else (np.zeros(len(cells.rows), int), [])
    )
    codes = np.maximum(filled_down(codes), 0)
    if dated:
        moments = _dates(cells, clock, codes, dates)
        start = start or moments.min().date()
        days = np.asarray((moments - pd.Timestamp(start)) / pd.Timedelta(days=1), float)
    else:
        days, start = values["time"] / DAY, None
    if (undated := np.isnan(days) & np.isfinite(values["displacement"])).any():
        fault = f", {clock.label}: not a {'date' if dated else 'number'}"
        forgive(cells.rows[undated], len(days), sheet.source, fault, "Write dates as in 2024-05-31.")
    for code, name in enumerate(names or [sheet.name]):
        own = np.flatnonzero((codes == code) & np.isfinite(days + values["displacement"]))
        own = own[np.argsort(days[own], kind="stable")]
        if not len(own):
            continue
        settlement = values["displacement"][own]
        _refuse_a_jump(settlement, cells.rows[own], f"{sheet.source}, {known['displacement'].label}")
        if -settlement.min() > 2 * settlement.max():
            settlement = 0.0 - settlement
            warn(
                note(
                    "sign-reversed",
                    f"{sheet.source}: the settlement of {name} is negative, and is read as downward.",
                )
            )
        elif settlement[-1] < settlement[0] - 0.5 * np.ptp(settlement):
            raise InputError(
                f"{sheet.source}: {known['displacement'].label} falls with time, as a level does. "
                "Give the settlement since the plate was set."
            )
        fill = values["fill"][own] if np.isfinite(values.get("fill", days * np.nan)[own]).any() else None
        simulated = any(says_simulated(line) for _, line in sheet.remarks)
        yield Plate(name, sheet.source, days[own], settlement, fill, start, cells.rows[own], simulated)


def _refuse_a_jump(settlement: np.ndarray, rows: np.ndarray, place: str) -> None:
    """One step against the way in which the plate moves, and far larger than heave or a levelling error."""
    steps = np.diff(settlement)
    steps = steps * np.sign(np.sign(steps).sum())
    if len(steps) > 2 and (size := -steps.min()) > 0.05:
        onward, row = steps[steps > 0], rows[steps.argmin() + 1]
        if size > onward.sum() or size > max(0.25, 10 * np.median(onward)):
            raise InputError(
                f"{place}: the reading jumps back by {1000 * size:.0f} mm at row {row}, as "
                "when a rod is extended or a plate is reset. Correct the readings from that row on."
            )


def _dates(cells: Cells, column: FileColumn, plates: np.ndarray, order: Order | None) -> pd.DatetimeIndex:
    """Day or month first, whichever fits more cells, or else keeps the readings in order."""
    codes, texts = cells.text(column)
    ways = {}
    for way in [order] if order else ["day-first", "month-first"]:
        moments = pd.DatetimeIndex([*(_date(text, way) for text in texts), pd.NaT])[codes]
        steps = np.diff(moments.dropna().asi8)[np.diff(plates[moments.notna()]) == 0]
        ways[way] = (-int(moments.isna().sum()), bool((steps >= 0).all() or (steps <= 0).all())), moments
    (rank, best), *others = sorted(ways.values(), key=lambda one: one[0], reverse=True)
    if best.isna().all():
        raise InputError(
            f"{cells.source}: {column.label} holds no dates. Write 2024-05-31, or name it as a time."
        )
    if any(other == rank and not moments.equals(best) for other, moments in others):
        raise InputError(
            f"{cells.source}: dates such as {texts[0]} may have the day or the month first. Write them as in "
            '2024-05-31, or say which in the site file, with dates = "day-first" or "month-first".'
        )
    return best


def _date(text: str, order: str) -> pd.Timestamp:
    if re.fullmatch(r"[2-6]\d{4}(\.\d+)?", text):  # a spreadsheet's count of days
        return pd.Timestamp("1899-12-30") + pd.Timedelta(days=float(text))
    if parts := re.fullmatch(r"(\d\d?)([./-])(\d\d?)\2(\d\d|\d{4})( .*)?", text):
        day, month = (parts[1], parts[3]) if order == "day-first" or parts[2] == "." else (parts[3], parts[1])
        text = f"{'20' if len(parts[4]) == 2 else ''}{parts[4]}-{month:0>2}-{day:0>2}{parts[5] or ''}"
        if int(month) > 12:
            return pd.NaT
    text = re.sub("[年月]", "-", text).replace("日", "")
    if not re.search(r"^\d{4}\D\d+\D\d|\d.*[A-Za-z]{3}.*\d|[A-Za-z]{3}.*\d\D+\d", text):
        return pd.NaT
    return pd.to_datetime(text, errors="coerce").tz_localize(None)
