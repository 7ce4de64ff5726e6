"""From one table to the specimens in it, with their columns in the product's units."""

from collections.abc import Callable

import numpy as np

from soilbayes.errors import InputError
from soilbayes.lab.formats.sheet import Sheet, row_list
from soilbayes.lab.meaning.cells import Cells, filled_down
from soilbayes.lab.meaning.choice import EMPTY, Reasons, one_of_each, without_misleading
from soilbayes.lab.meaning.columns import (
    IGNORE,
    STRAINS,
    FileColumn,
    is_tidy,
    says_simulated,
    unit_at_the_end,
)
from soilbayes.lab.meaning.identities import units_by_identity
from soilbayes.lab.meaning.measured import Measured, Unknown, first, spread, together
from soilbayes.lab.meaning.missing import refuse_a_shear_box, refuse_index_tests
from soilbayes.lab.meaning.naming import Named, name_specimens, naming_columns
from soilbayes.lab.meaning.questions import UnitInDoubt
from soilbayes.lab.meaning.scales import check_range, drainage, factor, settle_unit, tidy_float, usual_units
from soilbayes.lab.options import ReadOptions, remedy
from soilbayes.lab.words.languages import ideas, squeeze
from soilbayes.lab.words.numbers import BLANKS
from soilbayes.lab.words.units import EXAMPLES, OWN_UNIT, converted_unit, parse_unit
from soilbayes.lab.words.vocabulary import BY_STEP, TERMS, role

type Parts = list[tuple[Measured, np.ndarray]]

# Words that rule a column out as the stress or the strain of a test.
_RULED_OUT = {"time", "date", "stage", "number", "shear", "other", "water", "diameter", "fill"}
_RULED_OUT |= {"final", "depth", "hole"}


def split(
    sheet: Sheet, columns: list[FileColumn], options: ReadOptions, wanted: Callable[[str], bool]
) -> list[Measured]:
    """The `wanted` specimens of a table."""
    refuse_index_tests(sheet, columns)
    cells = Cells(sheet, options)
    reasons: Reasons = {}
    columns = without_misleading(columns, cells, reasons)
    naming = naming_columns(columns)
    measured = [column for column in columns if role(column.name) == "channel" and column.stated is None]
    if len(measured) < 2:
        measured += [
            column for column in columns if role(column.name) in ("", "extra") and cells.is_numeric(column)
        ]
    if measured:
        cells.set_aside(measured, named=bool(naming))
    if not len(cells.rows):
        raise InputError(f"{sheet.source}: there are no readings under the headings. Check the export.")
    parts = _parts(sheet, cells, name_specimens(sheet, columns, cells, options.tests == "stacked"), wanted)
    if not parts:
        return []
    refuse_a_shear_box(sheet, columns, cells)
    known = one_of_each(columns, cells, reasons)
    for column, values, origin in sorted(
        _converted(known, cells, parts, reasons), key=lambda one: one[0].name in ("height", "e0")
    ):
        _hand_out(column, values, origin, parts)
    _hand_out_rest(sheet, columns, known.get("stage"), cells, parts)
    others = [column for column in columns if column.name is None]
    others += [column for name, column in known.items() if TERMS[name].kind == "text" and name != "stage"]
    tidy, named = is_tidy(sheet, columns), bool(naming) or sheet.own_units
    unused = []
    for column in others:
        if column.heading.title and _keep_other(column, cells, parts, tidy, named):
            reasons.pop(column, None)
        elif column.name or column.named:
            reasons.setdefault(column, "it is not one value for each specimen, or its name is taken")
        elif column not in reasons and (column.heading.text or any(cells.text(column)[1][:1])):
            unused.append(column.heading.text or str(column.number))
    for column in columns:
        if column.name == "specimen" and column not in naming:
            reasons[column] = f"{naming[0].label} names the specimens"
    simulated = any(says_simulated(line) for _, line in sheet.remarks)
    for test, _ in parts:
        if labelled := str(test.covariates.get("origin", "")).casefold() in ("simulated", "measured"):
            test.simulated = str(test.covariates.pop("origin")).casefold() == "simulated"
            # A simulation's curves have whatever shape the law gives.
            test.apparatus = "simulation" if test.simulated else ""
        test.simulated |= simulated and not labelled
        _set_aside_unfilled(test)
        test.answered = {name for name, one in known.items() if one.named or one.told}
        test.naming = {name for name, one in known.items() if one.place in (x.place for x in naming)}
        for column, reason in reasons.items():
            if reason != EMPTY or column.named or not sheet.apparatus:  # a format's own columns are optional
                test.not_used(column.label, reason, column.named)
        test.notes[:0] = cells.notes + ([f"columns not used: {', '.join(unused)}"] if unused else [])
    return [test for test, _ in parts]


def _parts(sheet: Sheet, cells: Cells, named: Named, wanted: Callable[[str], bool]) -> Parts:
    """An empty test for each specimen, with the indices of its rows."""
    codes, names = named
    chosen = np.array([wanted(name) for name in names])[codes]
    cells.keep(chosen)
    codes = codes[chosen]
    order = np.argsort(codes, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(codes[order])) + 1) if len(order) else []
    return [(Measured(names[codes[index[0]]], sheet.source, cells.rows[index]), index) for index in groups]


def _converted(
    known: dict[str, FileColumn], cells: Cells, parts: Parts, reasons: Reasons
) -> list[tuple[FileColumn, np.ndarray, str]]:
    """The known numeric columns in the product's units; one question lists all whose unit is in doubt."""
    result, doubtful = [], {}

    def convert(column: FileColumn, values: np.ndarray, unit: str, stated: str | None) -> None:
        name, place = column.name or "", f"{cells.source}, {column.label}"
        values = values * factor(unit, TERMS[name].kind, place, name)
        if np.nan_to_num(values).any() or role(name) != "channel":
            check_range(name, values, cells.rows if column.stated is None else None, place)
        how = f"in {unit}" if unit not in ("1", "-") else "as a ratio"
        if unit != stated and (stated or unit == "%" or name in STRAINS or TERMS[name].kind == "stress"):
            cells.notes.append(f"{column.label} is read {how}, as the values show")
        result.append((column, values, f"{column.label}, {how}"))

    for name, column in known.items():
        if TERMS[name].kind == "text":
            continue
        values, stated = cells.numbers(column)
        if np.isnan(values).all():
            reasons[column] = EMPTY
            continue
        unit = settle_unit(name, values, stated, column.told, f"{cells.source}, {column.label}")
        if (
            unit is None
            and name in ("eps1", "epsv")
            and "e" in known
            and (name == "epsv" or "q" not in known)
        ):
            unit = _unit_by_void_ratio(values[parts[0][1]], cells.parse(known["e"]).values[parts[0][1]])
        if unit is not None:
            convert(column, values, unit, stated)
        elif column.stated is not None and TERMS[name].kind in ("length", "density"):
            reasons[column] = "it has no unit"
        else:
            doubtful[name] = values
    settled = {column.name or "": values for column, values, _ in result}
    for name, unit in units_by_identity(doubtful, settled).items():
        convert(known[name], doubtful.pop(name), unit, None)
    if doubtful:
        choices = {name: usual_units(TERMS[name].kind) for name in doubtful}
        hints = {name: EXAMPLES[TERMS[name].kind] for name in doubtful}
        if "displacement" in doubtful and "deform" in squeeze(known["displacement"].heading.title):
            choices["displacement"] = ["%", "fraction", *choices["displacement"]]
            hints["displacement"] = "% or fraction if it is a strain; if not, mm or in, with --height"
        listing = "; ".join(
            f"{known[name].label} (up to {np.nanmax(np.abs(values)):.4g}: {hints[name]})"
            for name, values in doubtful.items()
        )
        raise UnitInDoubt(
            cells.source,
            f"the file does not settle the unit of {listing}",
            {"units": dict.fromkeys(doubtful, "UNIT")},
            {"units": {name: own[0] for name, own in choices.items()}},
            choices=choices,
        )
    return result


def _unit_by_void_ratio(strain: np.ndarray, e: np.ndarray) -> str | None:
    strain, e = together(strain, e)
    if not spread(e) or e.min() <= 0:
        return None
    ratio = spread(strain) / (spread(e) / (1 + e[0]))
    return "1" if 0.8 < ratio < 1.25 else "%" if 80 < ratio < 125 else None


def _hand_out(column: FileColumn, values: np.ndarray, origin: str, parts: Parts) -> None:
    name = column.name or ""
    for test, index in parts:
        own = values[index]
        if np.isnan(own).all():
            continue
        test.keys[name], test.labels[name] = column.key, column.label
        test.named |= {name} if column.named else set()
        test.effective |= {name} if column.effective else set()
        if column.stated is not None:
            test.notes.append(f"{name} is from {column.label}")
        if name == "sigma3" and (column.stated is not None or np.isfinite(own).sum() == 1 < len(own)):
            test.covariates[name] = tidy_float(first(own))
            test.origins[name] = origin
        elif (
            name in BY_STEP and not np.isnan(values).any() and not any(spread(values[at]) for _, at in parts)
        ):
            test.covariates[name] = tidy_float(first(own))
        elif role(name) in ("channel", "extra"):
            test.add(name, own, origin)
        elif spread(own) <= 1e-9 * abs(first(own)):
            test.covariates[name] = tidy_float(first(own))
        elif name == "height":
            test.covariates[name] = tidy_float(first(own))
            if test.has("displacement") and spread(test.channels["displacement"]) < 0.6 * spread(own):
                del test.channels["displacement"]  # that of each step, and not their sum
            test.add("displacement", first(own) - own, origin)
        elif name == "e0" and test.any("e", "e_after") and 2 * len(set(own.tolist())) > len(own):
            test.add("e_before", own, origin)  # that of each step
        else:
            raise _changes(test, column, int(np.argmax(np.abs(own - first(own)) > 0)))


def _hand_out_rest(
    sheet: Sheet, columns: list[FileColumn], stage: FileColumn | None, cells: Cells, parts: Parts
) -> None:
    """The stages, and the columns of numbers among which a missing stress or strain may be."""
    codes, names = cells.text(stage) if stage else (np.empty(0, int), [])
    codes = np.maximum(filled_down(codes), 0)
    unknown = []
    for column in columns:
        if column.name is None and not column.effective and cells.is_numeric(column):
            said, unit = (
                set(ideas(column.heading.title)),
                parse_unit(column.unit or unit_at_the_end(column) or ""),
            )
            values = cells.parse(column).values
            counts = not unit and len(values) > 3 and (np.diff(values) == 1).all()
            if not ((said & _RULED_OUT and "void" not in said) or counts or (column.unit and not unit)):
                unknown.append(
                    Unknown(
                        column.place,
                        column.key,
                        column.label,
                        column.unit or unit_at_the_end(column),
                        unit.kind if unit else "",
                        values,
                    )
                )
    for test, index in parts:
        test.apparatus = sheet.apparatus
        test.unknown = [one._replace(values=one.values[index]) for one in unknown]
        if names:
            test.stages, test.stage_names = codes[index], names


def _set_aside_unfilled(test: Measured) -> None:
    """Columns and last rows of zeros were never filled in, unless zero is what the test would show."""
    zeros = {
        name for name, values in test.channels.items() if name in TERMS and not (np.abs(values) > 0).any()
    }
    filled = test.channels.keys() - zeros
    sheared = (
        bool(filled & {"q", "sigma3", "sigma3_total", "stress_ratio", "eta"}) or "sigma3" in test.covariates
    )
    e_changes = "e" in filled and spread(test.channels["e"]) > 0
    meant = {"u", "u_excess", "u_back", "time"}
    if sheared and not e_changes and test.covariates.get("drainage", "undrained") == "undrained":
        meant |= {"epsv", "volume_change"}
    if "p" in filled and not filled & {"sigma1", "sigma3", "load"}:
        meant.add("q")
    if filled & {"q", "load"} and not filled & {"sigma1", "p", "sigma3", "sigma3_total"}:
        meant |= {"sigma3", "sigma3_total"}  # unconfined
    strain = next((test.channels[name] for name in ("eps1", "displacement") if name in filled), np.ones(1))
    end = len(strain) - int(np.argmax(strain[::-1] != 0))
    if end < len(strain) and abs(strain[end - 1]) > 0.7 * np.nanmax(np.abs(strain)) and end > 3:
        test.notes.append(f"{row_list(test.rows[end:])} set aside: the strain is zero after the last reading")
        test.keep(np.arange(len(strain)) < end)
    for name in sorted((zeros - meant) & test.channels.keys()) if len(test.rows) > 1 else ():
        del test.channels[name]
        test.notes.append(f"{test.origins[name].rpartition(', ')[0]} holds only zeros, and is set aside")


def _changes(test: Measured, column: FileColumn, index: int) -> InputError:
    return test.error(
        f"{column.label} changes at row {test.rows[index]}, but {column.name} is one value a specimen. "
        "If a new test starts there, name the columns that tell tests apart with --columns HEADING=specimen; "
        f"otherwise correct the cell, or add {remedy(columns={column.key: IGNORE})}."
    )


def _keep_other(column: FileColumn, cells: Cells, parts: Parts, tidy: bool, named: bool) -> bool:
    """Keep a further column as a covariate if it is constant in each specimen, or as a channel."""
    is_text = column.name in ("drainage", "test_type", "origin", "stratum", "location")
    name = column.name if is_text and column.name else column.heading.title.removeprefix("'")
    taken = role(name) not in ("", "extra") or name in ("reading", "row", "branch", "cycle")
    if taken and not is_text:
        return False
    if not name or any(name in test.covariates or name in test.channels for test, _ in parts):
        return False
    if is_text or not cells.is_numeric(column):
        return _keep_text(name, column, cells, parts)
    values, unit = cells.numbers(column)
    if parsed := converted_unit(unit):
        values, unit = values * parsed.factor, OWN_UNIT[parsed.kind]
    constant = all(spread(values[index]) == 0 for _, index in parts)
    if not constant and not (column.effective or (tidy and (column.heading.bracketed or column.told))):
        return False
    for test, index in parts:
        if not constant:
            test.add(name, values[index], column.label)
            test.units[name] = unit or "1"
            test.own_channel |= column.effective or (named and column.heading.text[-1] == "]")
        elif np.isfinite(values[index]).any():
            test.covariates[name] = tidy_float(first(values[index]))
    return True


def _keep_text(name: str, column: FileColumn, cells: Cells, parts: Parts) -> bool:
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
