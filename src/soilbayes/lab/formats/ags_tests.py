"""The oedometer tests of an AGS file: the groups CONG (specimens) and CONS (increments)."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

from soilbayes.cautions import Caution, note, warning
from soilbayes.errors import InputError, some
from soilbayes.lab.formats.ags import AgsFile, Record, number
from soilbayes.lab.formats.sheet import Sheet, gather, row_list
from soilbayes.lab.limits import check_limit

type Key = tuple[str | float | None, ...]

# Our column, and the heading and usual unit that it comes from.
_GIVEN = {
    "height [m]": ("CONG_HIGT", "mm"),
    "diameter [m]": ("CONG_SDIA", "mm"),
    "rho_d [g/cm3]": ("CONG_DDEN", "Mg/m3"),
    "w [-]": ("CONG_MCI", "%"),
}
_HEADINGS = ["specimen", "sigma1 [kPa]", "e", "cv [m2/year]", "C_alpha [-]", "e0", "location", "depth [m]"]
_CV = ("CONS_CVRT", "CONS_CVLG", "CONS_INCV")  # by root time, else by log time, else by either


class NoTests(InputError):
    """A sound file holds no test that can be used. Its logs may still be."""


class _Reading(NamedTuple):
    """The end of an increment. A stress that is no number stays text, for the error that names its row."""

    line: int
    stress: float | str
    e: float
    cv: float | None = None
    creep: float | None = None


def ags_sheet(text: str, source: str, name: str) -> Sheet:
    """One reading an increment, after a first one at zero stress if the initial void ratio is given."""
    file = AgsFile(text, source, only=("CONS", "CONG"))
    if "CONS" not in file.names:
        held = (
            "its triaxial results are values at failure, not curves"
            if {"TRET", "TRIT", "TRIX"} & set(file.names)
            else f"its groups are {', '.join(file.names)}"
        )
        raise NoTests(
            f"{source}: this AGS file has no oedometer increments (CONS), and {held}. "
            "Ask the laboratory for the readings of each test."
        )
    increments, cautions = file.records("CONS"), file.cautions
    general = {_key(record): record for record in file.records("CONG")}
    tests = _tests([record for record in increments if record["CONS_INCF"]])
    check_limit("specimens", len(tests), source)
    rows, rounded, without_e0 = [], [], []
    for label, own in zip(_names(tests, file.is_ags3), tests, strict=True):
        first = general.get(_key(own[0]), own[0])
        readings = list(_readings(_in_order(own), first, f"{source}, specimen '{label}'", cautions))
        if _is_rounded(own):
            rounded.append(label)
        elif readings:
            e0 = readings[0].e if readings[0].stress == 0 else None
            without_e0 += [] if e0 else [f"{label} ({readings[0].stress} kPa)".replace(".0 kPa", " kPa")]
            given = [max(first.measure(*heading) or 0, 0) or None for heading in _GIVEN.values()]
            constants = [e0, first["LOCA_ID"], first.depth, *given]
            rows += [
                (line, [label, *("" if cell is None else str(cell) for cell in (*cells, *constants))])
                for line, *cells in readings
            ]
    if rounded:
        sentence = (
            f"{source}: the void ratios of {some(rounded)} are rounded to whole numbers, so they show no "
            "strain. Ask the laboratory for CONS_IVR and CONS_INCE to three decimals."
        )
        if not rows:
            raise NoTests(sentence)
        cautions.append(warning("rounded-void-ratios", f"{sentence} Those tests are left out."))
    if not rows:
        raise NoTests(
            f"{source}: no increment in CONS has both a stress (CONS_INCF) and a void ratio (CONS_INCE, or "
            "CONS_IVR of the next). Ask the laboratory for them."
        )
    if without_e0:
        sentence = (
            f"{source}: there is no initial void ratio for {some(without_e0)}. Strain counts from the "
            "first reading, at the stress in brackets, and the void ratio there stands for e0."
        )
        cautions.append(note("no-e0", sentence))
    notes = ["AGS increments"]
    if not without_e0:
        notes[0] += "; the first reading is the initial void ratio, placed at zero stress"
    if idle := [record.line for record in increments if not record["CONS_INCF"]]:
        notes.append(f"{row_list(idle)} set aside: no stress")
    headings = [*_HEADINGS, *_GIVEN]
    return Sheet(
        source,
        name,
        headings,
        lambda: gather(rows, len(headings), source),
        notes=notes,
        cautions=cautions,
        apparatus="oedometer",
    )


def _sample(record: Record) -> Key:
    top = record.measure("SAMP_TOP", "m")
    return record["LOCA_ID"], top, record["SAMP_REF"], record["SAMP_TYPE"], record["SAMP_ID"], record.depth


def _key(record: Record) -> Key:
    return *_sample(record), record["SPEC_REF"]


def _tests(increments: list[Record]) -> list[list[Record]]:
    """The increments of each specimen. Some laboratories number each increment as a specimen of its own."""
    samples: dict[Key, list[Record]] = defaultdict(list)
    for record in increments:
        samples[_sample(record)].append(record)
    tests = []
    for own in samples.values():
        if len({one["SPEC_REF"] for one in own}) == len({one["CONS_INCN"] for one in own}) == len(own):
            tests.append(own)
        else:
            by_specimen = sorted(own, key=lambda one: (number(one["SPEC_REF"]) or 0, one["SPEC_REF"]))
            tests += [list(test) for _, test in groupby(by_specimen, lambda one: one["SPEC_REF"])]
    return tests


def _names(tests: list[list[Record]], pad: bool) -> Iterator[str]:
    """Location and depth of the sample, as in BH02-6.20, numbered where that is not enough."""
    plain = []
    for first, *_ in tests:
        top = first.number("SAMP_TOP")
        plain.append(f"{first['LOCA_ID']}-{f'{top:.2f}' if pad and top else first['SAMP_TOP']}")
    counts, seen = Counter(plain), Counter[str]()
    for name in plain:
        seen[name] += 1
        yield name if counts[name] == 1 else f"{name}-{seen[name]}"


def _is_rounded(records: list[Record]) -> bool:
    values = [one.number(heading) for one in records for heading in ("CONS_IVR", "CONS_INCE")]
    stated = [value for value in values if value is not None]
    return len(stated) > 1 and all(value.is_integer() for value in stated)


def _in_order(records: list[Record]) -> list[Record]:
    """By number and then letter, as in 3, 3a, 4; as in the file, unless each has a number of its own."""
    labels = [re.fullmatch(r"(\d+(?:\.\d+)?)(.*)", record["CONS_INCN"]) for record in records]
    order = {(float(at[1]), at[2]): record for at, record in zip(labels, records, strict=True) if at}
    return [order[label] for label in sorted(order)] if len(order) == len(records) else records


def _readings(
    records: list[Record], general: Record, place: str, cautions: list[Caution]
) -> Iterator[_Reading]:
    starts = [record.number("CONS_IVR") for record in records]
    if len(set(starts)) == 1:  # one value for the whole test, as early AGS3 has it
        starts[1:] = [None] * (len(starts) - 1)
    stated = general.number("CONG_IVR")
    if records[0].number("CONS_INCF") != 0 and (initial := starts[0] or stated):
        if stated and abs(stated - initial) > 0.011:
            sentence = f"CONG_IVR is {stated:g} but the first CONS_IVR is {initial:g}; the latter is used"
            cautions.append(note("void-ratios-differ", f"{place}: {sentence}."))
        if any(starts[1:]) or any(record["CONS_INCE"] for record in records):
            yield _Reading(records[0].line, 0, initial)
    if len({record["CONS_INCN"] for record in records}) < len(records):
        sentence = f"{place}: CONS_INCN does not give the order of the increments; that of the file is used."
        cautions.append(warning("increment-order", sentence))
    for record, start in zip(records, [*starts[1:], None], strict=True):
        end = record.number("CONS_INCE")
        if end and start and abs(end - start) > 0.011:
            sentence = (
                f"the increment ends at e = {end:g} but the next starts at {start:g}; the former is used"
            )
            cautions.append(note("void-ratios-differ", f"{place}, row {record.line}: {sentence}."))
        # The next increment starts where this one ends, and is often given to one more decimal.
        if start and (not end or (end == round(end, 2) and abs(end - start) < 0.0051)):
            end = start
        if not end:
            sentence = f"{place}: row {record.line} is set aside: no void ratio ends the increment."
            cautions.append(note("bad-rows", sentence))
            continue
        stress = record.measure("CONS_INCF", "kPa")
        cv = next((rate for heading in _CV if (rate := record.measure(heading, "m2/yr") or 0) > 0), None)
        creep = record.measure("CONS_INSC", "-") or None
        yield _Reading(record.line, record["CONS_INCF"] if stress is None else stress, end, cv, creep)
