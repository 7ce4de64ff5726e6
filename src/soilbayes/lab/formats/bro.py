"""The XML of the Dutch subsurface registry (BRO, BHR-GT): oedometer and triaxial tests.

The order and units of the values are those of the registry's records HeightAtSpecificState,
StressAtSpecificSettlement and ShearStressAtSpecificLoad.
"""

import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element, ParseError, fromstring

import numpy as np

from soilbayes.cautions import Caution, note
from soilbayes.errors import InputError
from soilbayes.lab.formats.sheet import Sheet
from soilbayes.lab.limits import check_limit
from soilbayes.lab.words.numbers import TEXT
from soilbayes.lab.words.units import parse_unit

type Table = dict[str, np.ndarray]

_UNKNOWN = -999999
_SIZES = {"beginHeight": "height", "beginDiameter": "diameter", "ringDiameter": "diameter"}


def is_bro(start: str) -> bool:
    return start.lstrip().startswith("<") and "broservices.nl/xsd/" in start[:10_000]


def bro_sheets(text: str, source: str, name: str) -> Iterator[Sheet]:
    """One table for each test, named by its borehole and depth."""
    root = _parsed(text, source)
    sheets, cautions = [], list[Caution]()
    for hole in [one for one in root.iter() if one.find("{*}boreholeSampleAnalysis") is not None] or [root]:
        location = hole.findtext("{*}broId") or root.findtext(".//{*}broId")
        for sample in hole.findall(".//{*}investigatedInterval") or [hole]:
            label = "-".join(filter(None, [location or name, sample.findtext("{*}beginDepth")]))
            for test in sample.iter():
                kind, place = test.tag.rpartition("}")[2], f"{source}, test '{label}'"
                if kind == "ShearStressChangeDuringHorizontalDeformationDetermination":
                    cautions.append(
                        note("sheet-left-out", f"{source}: direct and simple shear tests are not read.")
                    )
                elif kind in (
                    "SettlementCharacteristicsDetermination",
                    "ShearStressChangeDuringLoadingDetermination",
                ):
                    is_ring = kind.startswith("Settlement")
                    table = _oedometer(test, place) if is_ring else _triaxial(test, place)
                    constants = _constants(test, sample, hole, place) | (
                        {"location": location} if location else {}
                    )
                    sheets.append(
                        _sheet(table, constants, place, label, name, "oedometer" if is_ring else "shear")
                    )
    check_limit("specimens", len(sheets), source)
    if not sheets:
        raise InputError(
            f"{source}: this BRO file has no oedometer or triaxial test, and no other kind is read."
        )
    sheets[0].cautions += cautions
    yield from sheets


def _parsed(text: str, source: str) -> Element:
    """Entities and outside files are declared in a DOCTYPE. Without one, nothing is expanded or fetched."""
    if re.search(r"<!(DOCTYPE|ENTITY)", text, re.I):
        raise InputError(f"{source}: XML with a DOCTYPE is not read. The registry's own files have none.")
    try:
        return fromstring(text.lstrip())
    except ParseError as error:
        raise InputError(f"{source}: the XML is damaged ({error}). Download it again.") from None


def _measure(element: Element | None, kind: str, place: str) -> float | None:
    """An element's value in the product's unit."""
    if element is None or not (text := (element.text or "").strip()):
        return None
    unit = parse_unit(element.get("uom", ""))
    if not unit or unit.kind != kind or not re.fullmatch(r"-?\d+\.?\d*([eE][-+]?\d+)?", text):
        name = element.tag.rpartition("}")[2]
        raise InputError(f"{place}: {name} is '{text[:30]} {element.get('uom', '')}', which is no {kind}.")
    return float(text) * unit.factor


def _values(series: Element, width: int, place: str) -> np.ndarray:
    """The columns of a series of readings."""
    encoding = series.find(".//{*}TextEncoding")
    marks = {} if encoding is None else encoding.attrib
    text = series.findtext("{*}values", "").replace(marks.get("blockSeparator") or " ", " ")
    token, decimal = marks.get("tokenSeparator") or ",", marks.get("decimalSeparator") or "."
    try:
        rows = [[float(x.replace(decimal, ".") or "nan") for x in row.split(token)] for row in text.split()]
        values = np.array(rows).reshape(len(rows), width).T
    except ValueError:
        raise InputError(f"{place}: a series of readings is not made of {width} numbers each.") from None
    return np.where(values == _UNKNOWN, np.nan, values)


def _oedometer(test: Element, place: str) -> Table:
    steps = []
    for step in test.iterfind("{*}determinationStep"):
        if (series := step.find("{*}stressChangeDuringSettlement")) is not None:
            time, strain, pore, stress, _ = _values(series, 5, place)
        elif (series := step.find("{*}heightChangeDuringSettlement")) is not None:
            time, strain = _values(series, 2, place)
            held = _measure(step.find("{*}verticalStress"), "stress", place)
            stress, pore = np.full(len(time), held, float), np.full(len(time), np.nan)
        else:
            continue
        steps.append([time, strain, stress, pore])
    time, strain, stress, pore = np.hstack([np.empty((4, 0)), *steps])
    table = {"time [s]": time, "eps1 [%]": strain, "sigma1' [kPa]": stress}
    return table | ({"u_excess [kPa]": pore} if np.isfinite(pore).any() else {})


def _triaxial(test: Element, place: str) -> Table:
    """Laboratories fill the fourth value with p′ or with the cell pressure; the other values show which."""
    series = test.find(".//{*}shearStressChangeDuringLoading")
    _, strain, q, fourth, volume, pore = _values(test if series is None else series, 6, place)
    table = {"eps1 [%]": strain, "q [kPa]": q} | ({"epsv [%]": volume} if np.isfinite(volume).any() else {})
    rise = np.nan_to_num(pore)
    if not np.isfinite(fourth + q).any() or np.nanstd(fourth - q / 3 + rise) <= np.nanstd(fourth):
        return table | {"p' [kPa]": fourth}
    start = _measure(test.find(".//{*}horizontalConsolidationStress"), "stress", place)
    if not start or np.nanstd(fourth) > 0.05 * np.nanstd(q) + 1:
        raise InputError(
            f"{place}: the fourth value of its readings is neither p′ nor a steady cell pressure."
        )
    return table | {"sigma3' [kPa]": start - rise}


def _constants(test: Element, sample: Element, hole: Element, place: str) -> dict[str, float | str]:
    found = {
        f"{name} [m]": _measure(test.find(f"{{*}}{tag}"), "length", place)
        for tag, name in _SIZES.items()
        if test.find(f"{{*}}{tag}") is not None
    }
    depth = found["depth [m]"] = _measure(sample.find("{*}beginDepth"), "length", place)
    w = found["w [-]"] = _measure(sample.find(".//{*}waterContent"), "ratio", place)
    bulk, solids = (
        _measure(sample.find(f".//{{*}}volumetricMassDensity{x}"), "density", place) for x in ("", "Solids")
    )
    if bulk and w is not None:
        found["rho_d [g/cm3]"] = bulk / (1 + w)
        found["e0 [-]"] = solids and solids * (1 + w) / bulk - 1
    constants: dict[str, float | str] = {name: value for name, value in found.items() if value}
    method = test.findtext("{*}determinationMethod", "").casefold()
    if "gedraineerd" in method:
        constants["drainage"] = "undrained" if "ongedraineerd" in method else "drained"
    for layer in hole.iterfind(".//{*}layer") if depth is not None else ():
        top, base = (
            _measure(layer.find(f"{{*}}{x}Boundary"), "length", place) or 0 for x in ("upper", "lower")
        )
        if top <= (depth or 0) < base and (soil := layer.findtext(".//{*}geotechnicalSoilName")):
            constants.setdefault("stratum", soil)
    return constants


def _sheet(
    table: Table, constants: dict[str, float | str], place: str, name: str, whole: str, kind: str
) -> Sheet:
    count = len(table["eps1 [%]"])
    check_limit("rows", count, place)
    same = [np.full(count, x, TEXT if isinstance(x, str) else float) for x in constants.values()]
    body = np.arange(1, count + 1), [*table.values(), *same]
    notes = ["from the BRO, where a reading's row is its number in the test"]
    return Sheet(place, name, [*table, *constants], lambda: body, notes=notes, apparatus=kind, whole=whole)
