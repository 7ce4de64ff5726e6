"""AGS4 files: the oedometer groups CONG (specimens) and CONS (increments)."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from soilbayes.cautions import remark, warn
from soilbayes.errors import InputError
from soilbayes.lab.formats.sheet import Sheet, gather
from soilbayes.lab.limits import check_limit
from soilbayes.lab.words.numbers import is_number

type Record = dict[str, Any]

_KEYS = ("LOCA_ID", "SAMP_TOP", "SAMP_REF", "SAMP_TYPE", "SAMP_ID", "SPEC_REF", "SPEC_DPTH")
_GIVEN = {"CONG_HIGT": "height", "CONG_SDIA": "diameter", "CONG_DDEN": "rho_d", "SPEC_DPTH": "depth"}


def is_ags(text: str) -> bool:
    return bool(re.search(r'^\s*("?GROUP"?,"?[A-Z0-9]{4}"?,*|"\*\*\??[A-Z]{4}")\s*$', text[:2000], re.M))


def ags_sheet(text: str, source: str, name: str) -> Sheet:
    """One reading an increment, after a first one at zero stress and the initial void ratio."""
    file = _open(text, source)
    units = dict(zip(file.headings("CONS"), file.units("CONS"), strict=False))
    if missing := [key for key in ("CONS_INCN", "CONS_INCF", "CONS_INCE") if key not in units]:
        raise InputError(f"{source}: the CONS group has no {missing[0]}. Ask the laboratory for it.")
    general = {}
    if "CONG" in file.groups:
        general = {_key(record): record for record in _records(file, "CONG")}
        units |= dict(zip(file.headings("CONG"), file.units("CONG"), strict=False))
    tests = defaultdict(list)
    for record in _records(file, "CONS"):
        tests[_key(record)].append(record)
    check_limit("specimens", len(tests), source)
    given = [key for key in _GIVEN if units.get(key)]
    headings = ["specimen", f"sigma1 [{units['CONS_INCF']}]", "e", "e0", "location"]
    headings += [f"{_GIVEN[key]} [{units[key]}]" for key in given]
    names = _names(list(tests))
    rows = []
    for key, records in tests.items():
        first = records[0] | general.get(key, {})
        readings = list(_readings(_in_order(records, source), general.get(key, {}), names[key]))
        e0 = readings[0][2] if readings[0][1] == 0 else None
        for line, stress, e in readings:
            cells = [names[key], stress, e, e0, key[0], *(first.get(column) or None for column in given)]
            rows.append((line, ["" if cell is None else str(cell) for cell in cells]))
    notes = ["AGS4 increments; the first reading is the initial void ratio, placed at zero stress"]
    return Sheet(source, name, headings, lambda: gather(rows, len(headings), source), notes=notes)


def _open(text: str, source: str) -> Any:
    if re.search(r'^\s*"\*\*', text[:2000], re.M):
        raise InputError(f"{source}: this is AGS3, which is not read. Ask for AGS4, or convert it to AGS4.")
    groups = re.findall(r'^"?GROUP"?,"?(\w+)', text, re.M)
    if "CONS" not in groups:
        held = (
            "its triaxial results (TRET, TRIT) are values at failure, not curves"
            if {"TRET", "TRIT"} & set(groups)
            else f"its groups are {', '.join(groups)}"
        )
        raise InputError(
            f"{source}: this AGS4 file has no oedometer increments (CONS), and {held}. "
            "Ask the laboratory for the readings of each test."
        )
    try:
        import laterite
    except ImportError:
        raise InputError(f"{source}: reading AGS4 needs an extra: pip install 'soilbayes[ags]'.") from None
    # Declare every column as text: the library would cut 12.5 kPa to 12 in a column typed 0DP.
    text = re.sub(r'^"?TYPE"?,.*', lambda row: '"TYPE"' + ',"X"' * row[0].count(","), text, flags=re.M)
    try:
        return laterite.read(text=text)
    except (laterite.Ags4Error, ValueError) as error:
        raise InputError(f"{source}: not valid AGS4 ({error}). Ask for a checked file.") from None


def _records(file: Any, group: str) -> list[Record]:
    lines = file.line_numbers(group)
    return [record | {"line": line} for record, line in zip(file[group].to_dicts(), lines, strict=True)]


def _key(record: Record) -> tuple[Any, ...]:
    return tuple(record.get(key) for key in _KEYS)


def _names(keys: list[tuple[Any, ...]]) -> dict[tuple[Any, ...], str]:
    """Location and depth of the sample, as in BH02-6.20, numbered where that is not enough."""
    plain = [f"{key[0]}-{key[1]}" for key in keys]
    counts, seen = Counter(plain), Counter[str]()
    names = {}
    for key, name in zip(keys, plain, strict=True):
        seen[name] += 1
        names[key] = name if counts[name] == 1 else f"{name}-{seen[name]}"
    return names


def _in_order(records: list[Record], source: str) -> list[Record]:
    order: dict[float, Record] = {}
    for record in records:
        number = _number(record["CONS_INCN"])
        if number is None or number in order:
            raise InputError(
                f"{source}, row {record['line']}: CONS_INCN is '{record['CONS_INCN']}', so the order of "
                "the increments is not known. Number each increment of a specimen once."
            )
        order[number] = record
    return [order[number] for number in sorted(order)]


def _number(value: Any) -> float | None:
    text = str(value).strip()
    return float(text) if is_number(text) and re.fullmatch(r"-?\d*\.?\d*", text) else None


def _readings(records: list[Record], general: Record, name: str) -> Iterator[tuple[int, Any, Any]]:
    stated, first = _number(general.get("CONG_IVR")), _number(records[0].get("CONS_IVR"))
    if stated and first and not np.isclose(stated, first, atol=0.011):
        warn(
            remark(
                "void-ratios-differ",
                f"{name}: CONG_IVR is {stated:g} but the first CONS_IVR is {first:g}; the latter is used.",
            )
        )
    if first or stated:
        yield (records[0] if first else general)["line"], 0, first or stated
    for record, following in zip(records, [*records[1:], {}], strict=True):
        # The next increment starts where this one ends, and is often given to one more decimal.
        end, start = _number(record["CONS_INCE"]), _number(following.get("CONS_IVR"))
        if end and start and abs(end - start) > 0.011:
            warn(
                remark(
                    "void-ratios-differ",
                    f"{name}, row {record['line']}: the increment ends at e = {end:g} but the next starts at "
                    f"{start:g}; the former is used.",
                )
            )
        finer = start and (not end or (end == round(end, 2) and abs(end - start) < 0.0051))
        yield record["line"], record["CONS_INCF"], start if finer else record["CONS_INCE"]
