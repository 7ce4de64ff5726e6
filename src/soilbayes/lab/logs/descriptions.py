"""What a log's description says of a layer. Descriptions follow BS 5930: the main soil is in capitals."""

import re
from functools import lru_cache
from typing import NamedTuple

FINE = ("clay", "silt", "peat")
UNKNOWN = "not logged"

_NOUNS = {
    "made ground": "made fill backfill tarmac tarmacadam macadam bitmac asphalt concrete hardcore brick "
    "paving subbase",
    "topsoil": "topsoil subsoil turf",
    "clay": "clay mud till gyttja",
    "silt": "silt loam loess",
    "peat": "peat",
    "sand": "sand",
    "gravel": "gravel cobble boulder",
    "rock": "rock bedrock mudstone sandstone siltstone limestone claystone ironstone dolostone gritstone "
    "metasandstone chalk shale slate coal seatearth dolerite basalt gabbro granite granodiorite diorite "
    "rhyolite andesite trachyte tuff agglomerate conglomerate breccia quartzite schist gneiss dolomite "
    "greywacke whin whinstone psammite pelite phyllite",
    "void": "void cavity",
}
_SOILS = {noun + end: soil for soil, nouns in _NOUNS.items() for noun in nouns.split() for end in ("", "s")}
# The first digit of the standard legend codes, but for 101, which is topsoil.
_LEGEND = ("made ground", "clay", "silt", "sand", "gravel", "peat", "gravel", "rock")
_STATE = re.compile(r"\b(?:very |medium )?(?:soft|firm|stiff|hard|loose|dense)\b")
_LOST = re.compile(r"AZCL|core loss|no recovery", re.I)
_BRACKETS = re.compile(r"\[([^\[\]]*)\]|\(([^()]*)\)")
_HEDGE = re.compile(r"\b(?:POSSIBL[EY]|PROBABL[EY]|PRESUMED|POSS|PROB)\b|[?()]")
_GEOLOGICAL = re.compile(
    r"TILL\b|ALLUVI|DEPOSIT|FORMATION|GROUP|MEMBER|\bBEDS\b|COMPLEX|\bHEAD\b|\bDRIFT\b|GLACIAL|TERRACE"
    r"|MADE ?GROUND|FILL\b|TOPSOIL|BOULDER CLAY|LONDON CLAY"
)


class Described(NamedTuple):
    """`state` is a consistency or a density, such as "very soft". `main` is what made ground is made of."""

    soil: str
    state: str = ""
    formation: str = ""
    main: str = ""


@lru_cache(maxsize=4096)
def described(text: str, legend: str = "", code: str = "") -> Described:
    """The soil from the description; failing that from the legend code, and then from the geology code."""
    text = text[:2000]
    formation = _formation(text)
    plain = _BRACKETS.sub(" ", text)
    if re.match(r"\W*(continued|see |for (details|strata)|as above)", plain, re.I):
        return Described(UNKNOWN)
    plain = re.sub(r"(?i)boulder clay", "CLAY", plain)
    lead = re.split(r"\.\s|\b(?:with|of|and occasional)\b", plain.strip())[0].lower()
    capitals = _soils(" ".join(re.findall(r"\b[A-Z]{3,}\b", plain)).lower())
    if re.search(r"\b[A-Z]+STONE (boulder|cobble)", plain[:60]):
        capitals = ["gravel"]
    found = capitals + _soils(lead) or _soils(legend.lower())
    if re.fullmatch(r"[1-8]\d\d", legend) and not _LOST.search(text):
        found.append("topsoil" if legend == "101" else _LEGEND[int(legend[0]) - 1])
    named = _soils(f"{formation} {code}".lower()) + (["made ground"] if code == "MG" else [])
    placed = [soil for soil in found[:1] + named if soil in ("made ground", "topsoil")]
    state = _STATE.search(lead)
    main = next((soil for soil in found if soil not in ("made ground", "topsoil")), "")
    return Described((placed + found + named + [UNKNOWN])[0], state[0] if state else "", formation, main)


def _soils(words: str) -> list[str]:
    return [_SOILS[word] for word in re.findall(r"[a-z]+", words) if word in _SOILS]


def _formation(text: str) -> str:
    """The last bracket that names a deposit, and is no remark such as (up to 50 mm) or (Open holed)."""
    for match in reversed(list(_BRACKETS.finditer(text))):
        inside, last = match[1] or match[2] or "", not text[match.end() :].strip(" .")
        name = formation_name(inside)
        marked = last and (match[1] or name in inside) and re.fullmatch(r"[A-Z][A-Z '&/-]{3,}", name)
        if (marked or _GEOLOGICAL.search(name)) and len(name.split()) <= 7 and "DESCRIPTION" not in name:
            return name
    return ""


def formation_name(text: str) -> str:
    """In capitals, without "possible", and without the unit or the grade within a formation."""
    name = " ".join(_HEDGE.sub(" ", text.upper().replace(",", " ")).split())
    return re.sub(r"(?<=FORMATION).*| GRADE\b.*", "", name)


def is_soil_name(name: str) -> bool:
    """Whether a geology code only repeats the soil, as CLAY does."""
    return name.lower() in ("clay", "silt", "peat", "sand", "gravel")
