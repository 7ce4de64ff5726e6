"""AGS3 and AGS4 files: the oedometer groups CONG (specimens) and CONS (increments), and GEOL (strata)."""

import csv
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from soilbayes.cautions import Caution, doubt, remark
from soilbayes.errors import InputError
from soilbayes.lab.formats.sheet import Sheet, gather, row_list
from soilbayes.lab.limits import check_limit
from soilbayes.lab.words.numbers import TEXT, to_numbers

type Record = dict[str, str]
type Key = tuple[str | float, ...]

_KEYS = ("LOCA_ID", "SAMP_TOP", "SAMP_REF", "SAMP_TYPE", "SAMP_ID", "SPEC_REF", "SPEC_DPTH")
_GIVEN = {"CONG_HIGT": "height", "CONG_SDIA": "diameter", "CONG_DDEN": "rho_d"}
_AGS3_NAMES = {"HOLE_ID": "LOCA_ID", "CONG_DIA": "CONG_SDIA"}
_CV = ("CONS_CVRT", "CONS_CVLG", "CONS_INCV")  # by root time, else by log time, else by either
_TO_M2_A_YEAR = {"m2/s": 31_557_600.0, "cm2/s": 3155.76, "mm2/s": 31.5576, "mm2/min": 0.52596}
_TO_M2_A_YEAR |= dict.fromkeys(("", "m2/yr", "m2/year", "m2/y", "m2/a"), 1.0)


@dataclass
class _Group:
    headings: list[str] = field(default_factory=list)
    units: list[str] = field(default_factory=list)
    rows: list[tuple[int, list[str]]] = field(default_factory=list)


def is_ags(text: str) -> bool:
    return bool(re.search(r'^\s*("?GROUP"?,"?[A-Z0-9]{4}"?|"?\*\*\??[A-Z]{4}"?),*\s*$', text[:2000], re.M))


def ags_sheet(text: str, source: str, name: str) -> Sheet:
    """One reading an increment, after a first one at zero stress and the initial void ratio."""
    groups = _groups(text)
    if "CONS" not in groups:
        held = (
            "its triaxial results are values at failure, not curves"
            if {"TRET", "TRIT", "TRIX"} & set(groups)
            else f"its groups are {', '.join(groups)}"
        )
        raise InputError(
            f"{source}: this AGS file has no oedometer increments (CONS), and {held}. "
            "Ask the laboratory for the readings of each test."
        )
    cautions: list[Caution] = []
    records = {key: list(_records(groups[key], key, source, cautions)) for key in ("CONS", "CONG", "GEOL")}
    units = {key: unit for one in groups.values() for key, unit in zip(one.headings, one.units, strict=False)}
    general = {_key(record): record for record in records["CONG"]}
    tests: dict[Key, list[Record]] = defaultdict(list)
    for record in records["CONS"]:
        if record.get("CONS_INCF"):
            tests[_key(record)].append(record)
    check_limit("specimens", len(tests), source)
    given = [key for key in _GIVEN if units.get(key)]
    headings = ["specimen", f"sigma1 [{units.get('CONS_INCF') or 'kPa'}]", "e", "cv [m2/year]", "C_alpha [-]"]
    headings += ["e0", "location", "stratum", f"depth [{units.get('SAMP_TOP') or 'm'}]"]
    headings += [f"{_GIVEN[key]} [{units[key]}]" for key in given]
    rows = []
    for label, (key, own) in zip(_names(tests, '"**' in text[:2000]), tests.items(), strict=True):
        first = own[0] | general.get(key, {})
        readings = list(_readings(_in_order(own), first, units, f"{source}, specimen '{label}'", cautions))
        depth = first.get("SPEC_DPTH") or first.get("SAMP_TOP", "")
        constants = [readings[0][2] if readings and _number(readings[0][1]) == 0 else "", str(key[0])]
        constants += [_stratum(records["GEOL"], key[0], _number(depth)), depth]
        constants += [str(_number(first.get(column)) or "") for column in given]
        rows += [(int(line), [label, *cells, *constants]) for line, *cells in readings]
    if not rows:
        raise InputError(
            f"{source}: no increment in CONS has both a stress (CONS_INCF) and a void ratio (CONS_INCE, or "
            "CONS_IVR of the next). Ask the laboratory for them."
        )
    notes = ["AGS increments; the first reading is the initial void ratio, placed at zero stress"]
    if idle := [int(record["line"]) for record in records["CONS"] if not record.get("CONS_INCF")]:
        notes.append(f"{row_list(idle)} set aside: no stress")
    return Sheet(
        source,
        name,
        headings,
        lambda: gather(rows, len(headings), source),
        notes=notes,
        cautions=cautions,
        apparatus="oedometer",
    )


def _groups(text: str) -> dict[str, _Group]:
    """AGS4 marks each line in its first cell. AGS3 marks headings by stars, and lets any line run on."""
    groups: dict[str, _Group] = defaultdict(_Group)
    group, units_run_on = _Group(), False
    for number, line in enumerate(text.split("\n"), 1):
        if not (line := line.strip()[: csv.field_size_limit()]).strip(","):
            continue
        mark, *cells = (cell.strip() for cell in next(csv.reader([line], skipinitialspace=True)))
        if mark == "GROUP" or mark.startswith("**"):
            group = groups["".join(cells) or mark.lstrip("*?")]
        elif mark == "HEADING":
            group.headings = list(filter(None, cells))
        elif mark.startswith("*") and not group.rows:
            names = (cell.lstrip("*?") for cell in [mark, *cells] if cell)
            group.headings += [_AGS3_NAMES.get(name, name) for name in names]
        elif mark == "UNIT":
            group.units = cells
        elif mark == "<UNITS>" or units_run_on:
            group.units += [mark, *cells][: -1 if line.endswith(",") else None]
            units_run_on = line.endswith('",') and len(group.units) < len(group.headings)
        elif mark == "<CONT>" and group.rows:
            last = group.rows[-1][1]
            last[1 : len(cells) + 1] = [a + b for a, b in zip(last[1:], cells, strict=False)]
        elif mark != "TYPE":
            group.rows.append((number, cells if mark == "DATA" else [mark, *cells]))
    return groups


def _records(group: _Group, name: str, source: str, cautions: list[Caution]) -> Iterator[Record]:
    twice = [heading for heading, count in Counter(group.headings).items() if count > 1]
    if twice and name != "GEOL":
        raise InputError(
            f"{source}: {name} has the heading {twice[0]} twice. Rename the one that holds something else."
        )
    width = len(group.headings)
    for line, cells in group.rows:
        if len(cells) >= width and not any(cells[width:]):
            yield dict(zip(group.headings, cells, strict=False)) | {"line": str(line)}
        else:
            sentence = (
                f"{source}: row {line} is set aside: {len(cells)} cells under {name}'s {width} headings."
            )
            cautions.append(remark("bad-rows", sentence))


def _number(text: str | None) -> float | None:
    """A # marks a value that was assumed."""
    value = to_numbers(np.array([(text or "").lstrip("#")], TEXT), {"."}).values[0]
    return float(value) if np.isfinite(value) else None


def _key(record: Record) -> Key:
    cells = {key: record.get(key, "") for key in _KEYS}
    return tuple(
        _number(cell) or cell if key.endswith(("TOP", "DPTH")) else cell for key, cell in cells.items()
    )


def _names(tests: dict[Key, list[Record]], pad: bool) -> Iterator[str]:
    """Location and depth of the sample, as in BH02-6.20, numbered where that is not enough."""
    plain = [
        f"{key[0]}-{f'{key[1]:.2f}' if pad and isinstance(key[1], float) else own[0].get('SAMP_TOP', '')}"
        for key, own in tests.items()
    ]
    counts, seen = Counter(plain), Counter[str]()
    for name in plain:
        seen[name] += 1
        yield name if counts[name] == 1 else f"{name}-{seen[name]}"


def _stratum(layers: list[Record], location: str | float, depth: float | None) -> str:
    """The geology code; else the name in brackets that ends the description; else its capitals."""
    for layer in layers:
        if layer.get("LOCA_ID") == location and depth is not None:
            top, base = (_number(layer.get(key)) or 0.0 for key in ("GEOL_TOP", "GEOL_BASE"))
            if top <= depth < base:
                text = layer.get("GEOL_DESC", "")
                names = re.findall(r"\[([^\]]+)\]\W*$|\(([A-Z ]+)\)\W*$", text)
                found = "".join(names[0]) if names else " ".join(re.findall(r"\b[A-Z]{4,}\b", text)[:2])
                return layer.get("GEOL_GEOL") or layer.get("GEOL_FORM") or found
    return ""


def _in_order(records: list[Record]) -> list[Record]:
    """By number and then letter, as in 3, 3a, 4; as in the file, unless each has a number of its own."""
    labels = [re.fullmatch(r"(\d+(?:\.\d+)?)(.*)", record.get("CONS_INCN", "")) for record in records]
    order = {(float(at[1]), at[2]): record for at, record in zip(labels, records, strict=True) if at}
    return [order[label] for label in sorted(order)] if len(order) == len(records) else records


def _readings(
    records: list[Record], general: Record, units: Record, place: str, cautions: list[Caution]
) -> Iterator[tuple[str, ...]]:
    """The line, stress, void ratio, cv and secondary compression at the end of each increment."""
    starts = [_number(record.get("CONS_IVR")) for record in records]
    if len(set(starts)) == 1:  # one value for the whole test, as early AGS3 has it
        starts[1:] = [None] * (len(starts) - 1)
    stated = _number(general.get("CONG_IVR"))
    if _number(records[0]["CONS_INCF"]) != 0 and (starts[0] or stated):
        if stated and starts[0] and abs(stated - starts[0]) > 0.011:
            sentence = f"CONG_IVR is {stated:g} but the first CONS_IVR is {starts[0]:g}; the latter is used"
            cautions.append(remark("void-ratios-differ", f"{place}: {sentence}."))
        if any(starts[1:]) or any(record.get("CONS_INCE") for record in records):
            yield records[0]["line"], "0", str(starts[0] or stated), "", ""
    labels = [record.get("CONS_INCN") for record in records]
    if len(set(labels)) < len(labels):
        sentence = f"{place}: CONS_INCN does not give the order of the increments; that of the file is used."
        cautions.append(doubt("increment-order", sentence))
    for record, start in zip(records, [*starts[1:], None], strict=True):
        end = _number(record.get("CONS_INCE"))
        if end and start and abs(end - start) > 0.011:
            sentence = (
                f"the increment ends at e = {end:g} but the next starts at {start:g}; the former is used"
            )
            cautions.append(remark("void-ratios-differ", f"{place}, row {record['line']}: {sentence}."))
        # The next increment starts where this one ends, and is often given to one more decimal.
        if start and (not end or (end == round(end, 2) and abs(end - start) < 0.0051)):
            end = start
        if not end:
            sentence = f"{place}: row {record['line']} is set aside: no void ratio ends the increment."
            cautions.append(remark("bad-rows", sentence))
            continue
        factors = (_TO_M2_A_YEAR.get(units.get(key, "").casefold().replace("²", "2"), 0.0) for key in _CV)
        rates = ((_number(record.get(key)) or 0.0) * factor for key, factor in zip(_CV, factors, strict=True))
        cv, creep = next((rate for rate in rates if rate > 0), ""), _number(record.get("CONS_INSC")) or ""
        yield record["line"], record["CONS_INCF"], str(end), str(cv), str(creep)
