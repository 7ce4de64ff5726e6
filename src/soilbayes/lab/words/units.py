"""Units as laboratories spell them, and their factors to kPa, metres, kN, seconds, fractions and g/cm³."""

import math
import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple


class Unit(NamedTuple):
    kind: str
    factor: float


DAY = 86_400.0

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
        "ft": 0.3048,
    },
    "force": {"kn кн": 1.0, "dan": 1e-2, "n н": 1e-3, "kgf": 9.80665e-3, "lbf lb lbs": 4.4482216152605e-3},
    "volume": {"m3": 1.0, "l": 1e-3, "cm3 cc ml см3": 1e-6, "mm3": 1e-9, "in3": 0.0254**3},
    "density": {"g/cm3 g/cc g/ml mg/m3 t/m3": 1.0, "kg/m3": 1e-3, "pcf lb/ft3": 0.016018463374},
    "angle": {"deg degree degrees °": 1.0, "rad": 180 / math.pi},
    "time": {
        "s sec secs second seconds sek seg 秒": 1.0,
        "min mins minute minutes мин 分": 60.0,
        "h hr hrs hour hours": 3600.0,
        "d day days tage dagen jours 天": DAY,
        "week weeks": 7 * DAY,
        "yr year years": 365.25 * DAY,
    },
}
_UNITS = {
    spelling: Unit(kind, factor)
    for kind, rows in _TABLE.items()
    for spellings, factor in rows.items()
    for spelling in spellings.split()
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
}


@lru_cache(maxsize=4096)
def parse_unit(text: str) -> Unit | None:
    """The unit that `text` spells, in any letter case and with or without brackets."""
    key = re.sub(r"[\s^\[\]()·*]", "", unicodedata.normalize("NFKC", text)).casefold().replace("−", "-")
    if key in _UNITS:
        return _UNITS[key]
    above, _, below = ("1/" + key[:-2] if key.endswith("-1") else key).partition("/")
    top, bottom = _UNITS.get(above), _UNITS.get(below)
    if top and bottom and (top.kind, bottom.kind) == ("ratio", "stress"):
        return Unit("1/stress", top.factor / bottom.factor)
    return None
