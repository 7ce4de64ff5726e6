"""From one table to the specimens in it, with their columns in the product's units."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from soilbayes.errors import InputError
from soilbayes.lab.formats.sheet import Sheet
from soilbayes.lab.limits import check_limit
from soilbayes.lab.meaning.borrowed_units import UnitInDoubt
from soilbayes.lab.meaning.cells import Cells
from soilbayes.lab.meaning.columns import STRAINS, Column, is_tidy, says_simulated
from soilbayes.lab.meaning.measured import Measured, first, spread, together
from soilbayes.lab.meaning.scales import check_range, drainage, factor, settle_unit, tidy_float
from soilbayes.lab.options import ReadOptions, remedy
from soilbayes.lab.words.numbers import BLANKS
from soilbayes.lab.words.units import EXAMPLES, OWN_UNIT, parse_unit
from soilbayes.lab.words.vocabulary import TERMS, role

type Parts = list[tuple[Measured, np.ndarray]]


def split(
    sheet: Sheet, columns: list[Column], options: ReadOptions, wanted: Callable[[str], bool]
) -> list[Measured]:
    """The `wanted` specimens of a table."""
    cells = Cells(sheet, options)
    columns = [_demoted(column, cells) for column in columns]
    measured = [column for column in columns if role(column.name) == "channel" and column.stated is None]
    if not measured:
        raise InputError(
            f"{sheet.source}: no column holds readings. Name them with --columns HEADING=sigma1."
        )
    cells.set_aside(measured, named=any(column.name == "specimen" for column in columns))
    known = _one_of_each(columns, cells)
    if options.stage is not None and "stage" in known:
        stages = cells.parse(known["stage"]).values
        if options.stage not in stages:
            listing = ", ".join(cells.text(known["stage"])[1][:30])
            raise InputError(f"{sheet.source}: there is no stage {options.stage}. The stages are {listing}.")
        cells.keep(stages == options.stage)
    if not len(cells.rows):
        raise InputError(f"{sheet.source}: there are no readings under the headings. Check the export.")
    parts = _parts(sheet, cells, known.get("specimen"), wanted)
    if not parts:
        return []
    for column, values, origin in _converted(known, cells, parts):
        _hand_out(column, values, origin, parts)
    others = [column for column in columns if column not in known.values() and column.stated is None]
    others += [column for column in known.values() if TERMS[column.name or ""].kind == "text"]
    tidy = is_tidy(sheet, columns)
    unused = [
        column.heading.text
        for column in others
        if column.heading.text
        and column is not known.get("specimen")
        and not _keep_other(column, cells, parts, tidy)
    ]
    simulated = any(says_simulated(line) for _, line in sheet.preamble)
    for test, _ in parts:
        if labelled := str(test.covariates.get("origin", "")).casefold() in ("simulated", "measured"):
            test.simulated = str(test.covariates.pop("origin")).casefold() == "simulated"
        test.simulated |= simulated and not labelled
        test.notes[:0] = cells.notes + ([f"columns not used: {', '.join(unused)}"] if unused else [])
    return [test for test, _ in parts]


def _demoted(column: Column, cells: Cells) -> Column:
    """A vague heading over values that cannot be what it suggests (N, a count) is not known after all."""
    if column.vague and role(column.name) == "channel":
        values = cells.parse(column).values
        if np.isnan(values).all() or (
            column.name == "porosity" and not column.unit and np.nanmax(values) >= 1
        ):
            return replace(column, name=None)
    return column


def _one_of_each(columns: list[Column], cells: Cells) -> dict[str, Column]:
    """Of columns with one meaning, the surest: σ3' before σ3, "axial strain" before "strain"."""

    def rank(column: Column) -> tuple[bool, ...]:
        empty = (
            role(column.name) != "label"
            and TERMS[column.name or ""].kind != "text"
            and bool(np.isnan(cells.parse(column).values).all())
        )
        return column.stated is not None, empty, not column.effective, column.vague

    known: dict[str, Column] = {}
    for column in sorted((column for column in columns if column.name), key=rank):
        name = column.name or ""
        other = known.setdefault(name, column)
        if other is not column and rank(other) == rank(column) and not _same(other, column, cells):
            raise InputError(
                f"{cells.source}: {other.label} and {column.label} both look like {name}. Leave one out with "
                f"{remedy('columns', {str(column.place + 1): 'ignore'})}. Tests side by side need a sheet "
                "each, or to be stacked with a 'specimen' column."
            )
    return known


def _same(one: Column, other: Column, cells: Cells) -> bool:
    """Whether two columns say the same, perhaps in different units."""
    if TERMS[one.name or ""].kind == "text":
        return np.array_equal(cells.text(one)[0], cells.text(other)[0])
    a, b = (
        cells.parse(column).values * (unit.factor if (unit := parse_unit(column.unit or "")) else 1)
        for column in (one, other)
    )
    return np.allclose(a, b, rtol=1e-3, atol=1e-3 * spread(a), equal_nan=True)


def _parts(sheet: Sheet, cells: Cells, column: Column | None, wanted: Callable[[str], bool]) -> Parts:
    """An empty test for each specimen, with the indices of its rows."""
    codes, names = cells.text(column) if column else (np.zeros(len(cells.rows), int), [])
    if not names:
        codes, names = np.zeros_like(codes), [sheet.name]
    check_limit("specimens", len(names), sheet.source)
    if codes[0] < 0:
        raise InputError(f"{sheet.source}, row {cells.rows[0]}: the specimen has no name. Fill it in.")
    # A name that is written once, as in a merged cell, holds until the next.
    codes = codes[np.maximum.accumulate(np.where(codes >= 0, np.arange(len(codes)), 0))]
    if column and len(names) == len(codes) > 1:
        raise InputError(
            f"{sheet.source}: {column.label} differs in every row, so no specimen has a curve. If it only "
            f"counts the readings, add {remedy('columns', {column.key: 'ignore'})}."
        )
    chosen = np.array([wanted(name) for name in names])[codes]
    cells.keep(chosen)
    codes = codes[chosen]
    order = np.argsort(codes, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(codes[order])) + 1) if len(order) else []
    return [(Measured(names[codes[index[0]]], sheet.source, cells.rows[index]), index) for index in groups]


def _converted(known: dict[str, Column], cells: Cells, parts: Parts) -> list[tuple[Column, np.ndarray, str]]:
    """The known numeric columns in the product's units; one message lists all whose unit is in doubt."""
    result, doubtful = [], {}
    for name, column in known.items():
        if TERMS[name].kind == "text":
            continue
        values, stated = cells.numbers(column)
        if np.isnan(values).all():
            continue
        place = f"{cells.source}, {column.label}"
        unit = settle_unit(name, values, stated, column.told, place)
        if (
            unit is None
            and name in ("eps1", "epsv")
            and "e" in known
            and (name == "epsv" or "q" not in known)
        ):
            unit = _unit_by_void_ratio(values[parts[0][1]], cells.parse(known["e"]).values[parts[0][1]])
        if unit is None:
            if column.stated is not None and (name in ("height", "diameter", "rho_d")):
                cells.notes.append(f"{column.label} has no unit and is not used")
            elif not _redundant(name, known):
                doubtful[name] = column
            continue
        values = values * factor(unit, TERMS[name].kind, place, name)
        check_range(name, values, cells.rows if column.stated is None else None, place)
        how = f"in {unit}" if unit not in ("1", "-") else "as a ratio"
        if unit != stated and (stated or unit == "%" or name in STRAINS):
            cells.notes.append(f"{column.label} is read {how}, as its values show")
        result.append((column, values, f"{column.label}, {how}"))
    if doubtful:
        choices = {name: EXAMPLES[TERMS[name].kind] for name in doubtful}
        guess = {name: choice.replace(",", " ").split()[0] for name, choice in choices.items()}
        listing = "; ".join(f"{column.label} ({choices[name]})" for name, column in doubtful.items())
        raise UnitInDoubt(
            f"{cells.source}: the file does not settle the unit of {listing}. "
            f"Put the unit in the heading or add, with the true units, {remedy('units', guess)}."
        )
    return result


def _redundant(name: str, known: dict[str, Column]) -> bool:
    """Raw measurements are not needed where the laboratory has worked them out."""
    worked_out = {"displacement": {"eps1"}, "load": {"q", "sigma1"}, "volume_change": {"epsv", "e"}}
    return bool(worked_out.get(name, set()) & set(known))


def _unit_by_void_ratio(strain: np.ndarray, e: np.ndarray) -> str | None:
    strain, e = together(strain, e)
    if not spread(e) or e.min() <= 0:
        return None
    ratio = spread(strain) / (spread(e) / (1 + e[0]))
    return "1" if 0.8 < ratio < 1.25 else "%" if 80 < ratio < 125 else None


def _hand_out(column: Column, values: np.ndarray, origin: str, parts: Parts) -> None:
    name = column.name or ""
    for test, index in parts:
        own = values[index]
        if np.isnan(own).all():
            continue
        if column.stated is not None:
            test.notes.append(f"{name} is from {column.label}")
        if name == "sigma3" and (column.stated is not None or np.isfinite(own).sum() == 1 < len(own)):
            test.covariates[name] = tidy_float(first(own))
        elif role(name) == "channel":
            test.add(name, own, origin)
            test.effective |= {name} if column.effective else set()
        elif spread(own) <= 1e-9 * abs(first(own)):
            test.covariates[name] = tidy_float(first(own))
        elif name == "height":
            test.covariates[name] = tidy_float(first(own))
            test.add("displacement", first(own) - own, origin)
        else:
            raise _changes(test, column, int(np.argmax(np.abs(own - first(own)) > 0)))


def _changes(test: Measured, column: Column, index: int) -> InputError:
    return test.error(
        f"{column.label} changes at row {test.rows[index]}, but {column.name} is one value a specimen. "
        "If a new test starts there, name the column that tells tests apart with --columns HEADING=specimen; "
        f"otherwise correct the cell, or add {remedy('columns', {column.key: 'ignore'})}."
    )


def _keep_other(column: Column, cells: Cells, parts: Parts, tidy: bool) -> bool:
    """Keep a further column as a covariate if it is constant in each specimen, or as a channel."""
    is_text = column.name in ("drainage", "test_type", "origin")
    name = column.name if is_text and column.name else column.heading.title.removeprefix("'")
    taken = name in TERMS or name in ("reading", "row", "branch", "cycle")
    if not is_text and (taken or role(column.name) in ("channel", "covariate") or column.name == "stage"):
        return column.name == "stage"
    if not name or any(name in test.covariates or name in test.channels for test, _ in parts):
        return False
    if is_text or not cells.is_numeric(column):
        return _keep_text(name, column, cells, parts)
    values, unit = cells.numbers(column)
    if parsed := parse_unit(unit or ""):
        values, unit = values * parsed.factor, OWN_UNIT[parsed.kind]
    constant = all(spread(values[index]) == 0 for _, index in parts)
    if not constant and not (tidy and (column.heading.bracketed or column.told)):
        return False
    for test, index in parts:
        if not constant:
            test.add(name, values[index], column.label)
            test.units[name] = unit or "1"
        elif np.isfinite(values[index]).any():
            test.covariates[name] = tidy_float(first(values[index]))
    return True


def _keep_text(name: str, column: Column, cells: Cells, parts: Parts) -> bool:
    codes, texts = cells.text(column)
    codes = np.where(
        np.array([text.casefold() in BLANKS - {"none"} for text in texts] + [True])[codes], -1, codes
    )
    found = []
    for test, index in parts:
        own = [texts[code] for code in np.unique(codes[index]) if code >= 0]
        if name == "drainage":
            own = list({drainage(text, f"{test.place}, {column.label}") for text in own})
            if len(own) > 1:
                raise _changes(test, column, int(np.argmax(codes[index] != codes[index[0]])))
        if len(own) > 1:
            return False
        found += [(test, text) for text in own]
    for test, text in found:
        test.covariates[name] = text
    return True
