"""Grouping the layers of a site's logs into strata: one deposit, and one kind of soil within it."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from difflib import SequenceMatcher
from fnmatch import fnmatchcase

from soilbayes.lab.campaign import Ground
from soilbayes.lab.logs.boreholes import Borehole, Layer
from soilbayes.lab.logs.descriptions import FINE, UNKNOWN, is_soil_name

_KINDS = {"clay": "fine", "silt": "fine", "sand": "coarse", "gravel": "coarse"}


def name_strata(holes: list[Borehole]) -> None:
    """Give each layer of one site its `stratum`."""
    layers = [layer for hole in holes for layer in hole.layers]
    deposits = _deposits(layers)
    soils: dict[str, dict[str, Counter[str]]] = defaultdict(lambda: defaultdict(Counter))
    for layer, deposit in zip(layers, deposits, strict=True):
        if layer.soil not in (UNKNOWN, "made ground", "topsoil"):
            soils[deposit][_KINDS.get(layer.soil, layer.soil)][layer.soil] += round(100 * layer.thickness)
    for layer, deposit in zip(layers, deposits, strict=True):
        kinds = soils[deposit]
        # A deposit's main soil bears its name. Clay and silt count threefold, since they are what is tested.
        main = max(kinds, key=lambda kind: kinds[kind].total() * (3 if kind == "fine" else 1), default="")
        if layer.soil == UNKNOWN and deposit and main:
            layer.soil = kinds[main].most_common(1)[0][0]
        kind = _KINDS.get(layer.soil, layer.soil)
        if layer.soil == "made ground":
            layer.stratum = (layer.code or "MADE GROUND") + (" CLAY" if layer.main in FINE else "")
        elif layer.soil == "topsoil" or (layer.soil == "rock" and not (layer.code and kind == main)):
            layer.stratum = layer.soil.upper()
        elif not deposit:
            soft = kind == "fine" and layer.state.endswith("soft")
            layer.stratum = ("SOFT " if soft else "") + layer.soil.upper()
        elif kind == main or not main:
            layer.stratum = deposit
        else:
            layer.stratum = f"{deposit} {kinds[kind].most_common(1)[0][0].upper()}"


def _deposits(layers: list[Layer]) -> list[str]:
    """The geology code, or else the name in the description, which may stand for a code elsewhere."""
    codes = ["" if is_soil_name(one.code) else one.code for one in layers]
    spellings: dict[str, Counter[str]] = defaultdict(Counter)
    coded: dict[str, Counter[str]] = defaultdict(Counter)
    for layer, code in zip(layers, codes, strict=True):
        for name in filter(None, (code, layer.formation)):
            spellings[_letters(name)][name] += 1
        if code and layer.formation:
            coded[_letters(layer.formation)][code] += 1
    names = [
        code or _commonest(coded[_letters(one.formation)]) or one.formation
        for one, code in zip(layers, codes, strict=True)
    ]
    names = [_commonest(spellings[_letters(name)]) for name in names]
    counts = Counter(names)
    common = [name for name, count in counts.most_common(50) if count >= 5]
    rare = {name for name, count in counts.items() if count <= 2} - set(codes)
    meant = {name: other for name in rare for other in reversed(common) if _is_slip(name, other)}
    return [meant.get(name, name) for name in names]


def _is_slip(name: str, other: str) -> bool:
    """Whether one long word is mistyped, and all the others are the same."""
    if len(name.split()) != len(other.split()) or abs(len(name) - len(other)) > 1:
        return False
    pairs = [(a, b) for a, b in zip(name.split(), other.split(), strict=True) if a != b]
    return len(pairs) == 1 and pairs[0][0].isalpha() and SequenceMatcher(None, *pairs[0]).ratio() > 0.8


def _letters(name: str) -> str:
    return re.sub(r"\W|(?<= )(GROUP|FORMATION|MEMBER)$", "", name)


def _commonest(counts: Counter[str]) -> str:
    return max(counts, key=counts.__getitem__, default="")


def regroup(holes: list[Borehole], asked: Ground) -> set[str]:
    """Apply a campaign's `strata` and `soils`, and return the keys that matched something."""
    used: set[str] = set()
    soils = main_soils(layer for hole in holes for layer in hole.layers)
    for hole in holes:
        for layer in hole.layers:
            keys = [key for key in asked.strata if _names_layer(key, hole, layer)]
            used.update(f"strata.{key}" for key in keys)
            if keys:
                wanted = asked.strata[max(keys, key=lambda key: "@" in key)]
                layer.stratum = next((name for name in soils if name.casefold() == wanted.casefold()), wanted)
                layer.soil = soils.get(layer.stratum, layer.soil)
            for key, soil in asked.soils.items():
                if _matches(key, layer.stratum):
                    used.add(f"soils.{key}")
                    layer.soil = soil
    return used


def _names_layer(key: str, hole: Borehole, layer: Layer) -> bool:
    if at := re.fullmatch(r"(.+?) *@ *(\d+(?:\.\d+)?)", key):
        return _matches(at[1], hole.name) and layer.top <= float(at[2]) < layer.base
    return _matches(key, layer.stratum)


def _matches(pattern: str, name: str) -> bool:
    return name == pattern or fnmatchcase(name.casefold(), pattern.casefold())


def main_soils(layers: Iterable[Layer]) -> dict[str, str]:
    """The soil of which each stratum has most."""
    thickness: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
    for layer in layers:
        thickness[layer.stratum][layer.soil] += layer.thickness
    return {name: max(own, key=own.__getitem__) for name, own in thickness.items()}
