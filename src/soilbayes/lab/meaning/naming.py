"""Which rows of a table belong to which specimen."""

import numpy as np
import pandas as pd

from soilbayes.cautions import warn, warning
from soilbayes.errors import InputError
from soilbayes.lab.formats.sheet import Sheet
from soilbayes.lab.limits import check_limit
from soilbayes.lab.meaning.cells import Cells, filled_down
from soilbayes.lab.meaning.columns import IGNORE, FileColumn
from soilbayes.lab.meaning.increments import broken
from soilbayes.lab.meaning.measured import first, together
from soilbayes.lab.meaning.questions import Question
from soilbayes.lab.meaning.restarts import next_test, reloadings
from soilbayes.lab.words.languages import ideas

# A code for each row, and the names that the codes stand for.
type Named = tuple[np.ndarray, list[str]]


def naming_columns(columns: list[FileColumn]) -> list[FileColumn]:
    """Those that the user says name the specimens; else the surest of those that seem to."""
    own = [column for column in columns if column.name == "specimen"]
    best = min(((not one.named, one.vague) for one in own), default=None)
    return [column for column in own if (not column.named, column.vague) == best]


def name_specimens(sheet: Sheet, columns: list[FileColumn], cells: Cells, stacked: bool) -> Named:
    """By the columns that name them, by hole and depth, and if they are `stacked` by where each starts."""
    codes, names = np.zeros(len(cells.rows), int), [""]
    naming = naming_columns(columns)
    for column in [*naming, *(one for one in columns if is_place(one))]:
        own, texts = cells.text(column)
        if not texts or (own[0] < 0 and column not in naming):
            continue
        if own[0] < 0:
            raise InputError(f"{sheet.source}, row {cells.rows[0]}: the specimen has no name. Fill it in.")
        finer, pairs = pd.factorize(codes * len(texts) + filled_down(own))
        parts_more = len(pairs) > len(names) and (column in naming or np.bincount(finer).min() >= 2)
        if parts_more or (column in naming and (column.named or names == [""])):
            check_limit("specimens", len(pairs), sheet.source)
            words = ((names[pair // len(texts)], texts[pair % len(texts)]) for pair in pairs)
            codes, names = finer, ["-".join(filter(None, one)) for one in words]
    if naming and len(names) == len(codes) > 1:
        sentence = f"{naming[-1].label} differs in every row, so no specimen has a curve"
        if len(codes) > 5 and (np.diff(cells.parse(naming[-1]).values) == 1).all():
            advice = {"columns": {naming[-1].key: IGNORE}}
            raise Question(sheet.source, f"{sentence}; it seems only to count the readings", advice)
        raise InputError(f"{sheet.source}: {sentence}. This seems a summary; give the readings of each test.")
    names = [name or sheet.name for name in names]
    return _unstacked(codes, names, columns, cells) if stacked else (codes, names)


def is_place(column: FileColumn) -> bool:
    """A specimen has one hole and one depth."""
    said = set(ideas(column.heading.title)) - {"number", "specimen", "sample"}
    return column.stated is None and (
        column.name == "location" or (column.name is None and said in ({"hole"}, {"depth"}))
    )


def _unstacked(codes: np.ndarray, names: list[str], columns: list[FileColumn], cells: Cells) -> Named:
    held = {one.name: one for one in reversed(columns) if one.stated is None}

    def values(*wanted: str) -> np.ndarray | None:
        found = (cells.parse(held[name]).values for name in wanted if name in held)
        return next((own for own in found if np.nan_to_num(own).any()), None)

    strain = values("eps1", "displacement", "e", "e_after", "epsv", "porosity")
    if strain is None:
        return codes, names
    sheared = bool(held.keys() & {"q", "sigma3_total"})
    stress = None if sheared else values("sigma1", "sigma1_total", "load", "p")
    before, after = values("e_before", "e0"), values("e_after", "e")
    breaks = np.zeros(len(codes), bool) if before is None or after is None else broken(before, after)
    breaks &= breaks.mean() < 0.4  # or else the starts are not those of steps
    result = codes.copy()
    labels: list[str] = []
    for code, name in enumerate(names):
        rows, number = np.flatnonzero(codes == code), 0
        while len(rows):
            own = strain[rows]
            moved = np.nan_to_num(own - first(own))
            early = moved[np.argmax(np.abs(moved) > 0.02 * np.abs(moved).max())]
            own, load = -own if early < 0 else own, None if stress is None else np.abs(stress[rows])
            # In shear the strain goes on rising while the stress falls.
            onward = np.diff(own)[np.diff(load) < 0] > 0 if load is not None else np.empty(0)
            end = next_test(own, None if len(onward) > 3 and onward.mean() > 0.6 else load, expected=True)
            end = int(breaks[rows[1:]].argmax()) + 1 if breaks[rows[1:]].any() else end
            number += 1
            result[rows[:end]] = len(labels)
            labels.append(name if number == 1 and end is None else f"{name}-{number}")
            check_limit("specimens", len(labels), cells.source)
            if load is not None:
                _tell_of_a_loop(own[:end], load[:end], cells.rows[rows], cells.source, labels[-1])
            rows = rows[end or len(rows) :]
    return result, labels


def _tell_of_a_loop(strain: np.ndarray, load: np.ndarray, rows: np.ndarray, source: str, name: str) -> None:
    """A specimen that starts a little looser than the last one ended looks just like its reloading."""
    rows, strain, load = together(rows[: len(load)], strain, load)
    for index, _ in reloadings(strain, load) if len(load) else ():
        if load[index] <= 1.3 * load[0]:
            sentence = (
                f"{source}: at row {rows[index]} the load is back where it began, which is taken as a loop "
                f"of '{name}'. If another test begins there, name the tests in a column."
            )
            return warn(warning("restart", sentence, name))
