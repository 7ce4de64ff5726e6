"""The one table of units, for every format and quantity: their spellings, and factors to `OWN_UNIT`."""

import math
import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple


class Unit(NamedTuple):
    kind: str
    factor: float


DAY = 86_400.0
YEAR = 365.25 * DAY

_TABLE: dict[str, dict[str, float]] = {
    "ratio": {
        "1 - -- --- – — / ratio fraction decimal dimensionless unitless none 小数 д.е.": 1.0,
        "mm/mm m/m in/in cm/cm v/v": 1.0,
        "% pct percent perc prozent": 1e-2,
        "‰ permille permil mm/m": 1e-3,
        "microstrain με μstrain μm/m um/m": 1e-6,
    },
    "stress": {
        "kpa kn/m2 knm-2 千帕 кпа": 1.0,
        "mpa mn/m2 n/mm2 兆帕 мпа": 1e3,
        "gpa": 1e6,
        "pa n/m2": 1e-3,
        "bar bars dan/cm2": 100.0,
        "atm": 101.325,
        "psi lb/in2 lbf/in2": 6.894757293168,
        "ksi": 6894.757293168,
        "psf lb/ft2 lbf/ft2": 0.04788025898,
        "ksf": 47.88025898,
        "tsf ton/ft2 tons/ft2": 95.76051796,
        "kgf/cm2 kg/cm2 kp/cm2 ksc кгс/см2": 98.0665,
        "tf/m2 t/m2": 9.80665,
    },
    "length": {
        "m": 1.0,
        "cm см": 1e-2,
        "mm мм 毫米": 1e-3,
        "μm um": 1e-6,
        "in inch inches": 0.0254,
        "ft feet": 0.3048,
    },
    "force": {"kn кн": 1.0, "dan": 1e-2, "n н": 1e-3, "kgf": 9.80665e-3, "lbf lb lbs": 4.4482216152605e-3},
    "volume": {"m3": 1.0, "l": 1e-3, "cm3 cc ml см3": 1e-6, "mm3": 1e-9, "in3": 0.0254**3},
    "density": {"g/cm3 g/cc g/ml mg/m3 t/m3": 1.0, "kg/m3": 1e-3, "pcf lb/ft3": 0.016018463374},
    "angle": {"deg degree degrees °": 1.0, "rad": 180 / math.pi},
    "time": {
        "s sec secs second seconds sek seg 秒": 1.0,
        "ms msec": 1e-3,
        "min mins minute minutes мин 分": 60.0,
        "h hr hrs hour hours std uur": 3600.0,
        "d day days tag tage dag dagen jour jours сут 天": DAY,
        "week weeks": 7 * DAY,
        "month months": YEAR / 12,
        "yr yrs year years jahr jaar año год 年": YEAR,
    },
}
_UNITS = {
    spelling: Unit(kind, factor)
    for kind, rows in _TABLE.items()
    for spellings, factor in rows.items()
    for spelling in spellings.split()
}
_SQUARES = {
    f"{before}{spelling}{after}": Unit("area", unit.factor**2)
    for spelling, unit in _UNITS.items()
    if unit.kind == "length"
    for before, after in (("", "2"), ("sq", ""))
}
# Alone, these letters are symbols and not units.
_PER = {"a": Unit("time", YEAR), "y": Unit("time", YEAR), "j": Unit("time", YEAR), "с": Unit("time", 1.0)}
# One kind over another: the kind that results, and its factor from those of the two.
_QUOTIENTS = {
    ("ratio", "stress"): Unit("1/stress", 1.0),
    ("length", "time"): Unit("velocity", 1.0),
    ("area", "time"): Unit("diffusivity", YEAR),
    ("force", "area"): Unit("stress", 1.0),
    ("force", "volume"): Unit("unit weight", 1.0),
}

OWN_UNIT = {
    "ratio": "1",
    "stress": "kPa",
    "1/stress": "1/kPa",
    "length": "m",
    "force": "kN",
    "volume": "m3",
    "density": "g/cm3",
    "angle": "deg",
    "time": "s",
    "velocity": "m/s",
    "diffusivity": "m2/year",
    "unit weight": "kN/m3",
}
EXAMPLES = {
    "ratio": "%, ‰ or fraction",
    "stress": "kPa, MPa, Pa, psi or kgf/cm2",
    "1/stress": "1/kPa, 1/MPa or %/kPa",
    "length": "mm, cm, m or in",
    "force": "kN, N, kgf or lbf",
    "volume": "mm3, cm3 or m3",
    "density": "g/cm3 or kg/m3",
    "angle": "deg or rad",
    "time": "s, min, h or d",
    "velocity": "m/s, cm/s or m/day",
    "diffusivity": "m2/year, m2/s, cm2/s or mm2/min",
    "unit weight": "kN/m3",
}


@lru_cache(maxsize=4096)
def parse_unit(text: str) -> Unit | None:
    """The unit that `text` spells, in any letter case and with or without brackets."""
    if len(text) > 40:
        return None
    plain = unicodedata.normalize("NFKC", text).casefold().replace("−", "-").strip("[]() ")
    # A power of ten before the unit, as in 10-3 cm2/s.
    if scaled := re.fullmatch(r"[x×*]?\s*(?:10\^?|1?e)\(?(-\d\d?)\)?[\s·*]*([^\d\s].*)", plain):
        unit = _spelt(scaled[2])
        is_rate = unit and unit.kind in ("velocity", "diffusivity")
        return Unit(unit.kind, unit.factor * 10.0 ** int(scaled[1])) if unit and is_rate else None
    return _spelt(plain)


def _spelt(text: str) -> Unit | None:
    text = re.sub(r"(?<=\w)[\s·.*]+([^\W\d]+)\^?-1$", r"/\1", text).replace(" per ", "/")  # m s-1
    key = re.sub(r"[\s^\[\]()·*]", "", text)
    if key in _UNITS:
        return _UNITS[key]
    above, _, below = ("1/" + key[:-2] if key.endswith("-1") else key).partition("/")
    top = _UNITS.get(above) or _SQUARES.get(above)
    if top and top.kind == "ratio" and re.fullmatch(r"log(10)?(cycle|t)?|cycle|decade", below):
        return top
    bottom = _UNITS.get(below) or _SQUARES.get(below) or _PER.get(below)
    if top and bottom and (result := _QUOTIENTS.get((top.kind, bottom.kind))):
        return Unit(result.kind, result.factor * top.factor / bottom.factor)
    return None


def converted_unit(text: str | None) -> Unit | None:
    """The unit of a column of unknown meaning, if it is converted. Times and rates stay as they are."""
    unit = parse_unit(text or "")
    return None if unit is None or unit.kind in ("time", "velocity", "diffusivity") else unit
