"""The logs, water strikes and index tests of an AGS file."""

from collections import defaultdict
from dataclasses import replace

from soilbayes.lab.formats.ags import AgsFile, Record
from soilbayes.lab.logs.boreholes import WATER, Borehole, IndexTest, Layer
from soilbayes.lab.logs.descriptions import UNKNOWN, described, formation_name

# A stretch without a description is taken to be like the layer above it, up to this thickness in metres.
LONGEST_GAP = 1.5

_INDICES = {
    "w": (("LNMC_MC", "CLSS_NMC", "LDEN_MC", "CONG_MCI", "TRIT_IMC", "TRIX_MC"), "%"),
    "LL": (("LLPL_LL", "CLSS_LL"), "%"),
    "PL": (("LLPL_PL", "CLSS_PL"), "%"),
    "e0": (("CONG_IVR",), "-"),
    "unit_weight": (("LDEN_BDEN", "CLSS_BDEN", "CONG_BDEN", "TRIT_BDEN", "TRIX_BDEN"), "Mg/m3"),
}


def boreholes(file: AgsFile, site: str) -> list[Borehole]:
    """The holes in which some soil or rock is described."""
    entries: dict[str, list[Record]] = defaultdict(list)
    for record in file.records("GEOL"):
        entries[record["LOCA_ID"]].append(record)
    places = {record["LOCA_ID"]: record for record in file.records("LOCA", "HOLE")}
    holes = {}
    for name, own in entries.items():
        place = places.get(name, own[0])
        east, north, level, end = (
            _first(place, "m", *(f"{group}_{end}" for end in endings for group in ("LOCA", "HOLE")))
            for endings in (("NATE", "LOCX"), ("NATN", "LOCY"), ("GL",), ("FDEP",))
        )
        if layers := _log(own, end):
            holes[name] = Borehole(name, site, file.source, layers, [], east, north, level)
    for record in file.records("WSTG", "WSTD", "WSTK"):
        struck = _first(record, "m", "WSTG_DPTH", "WSTK_DEP")
        # Many files write a zero where the water was not watched as it rose.
        risen = _first(record, "m", "WSTD_POST", "WSTK_POST") or None
        dry = struck == 0 and not risen
        if record["LOCA_ID"] in holes and not dry:
            holes[record["LOCA_ID"]].strikes += [max(one, 0.0) for one in (struck, risen) if one is not None]
    return list(holes.values())


def index_tests(file: AgsFile, site: str) -> list[IndexTest]:
    """One for each hole and depth, whichever groups its values stand in."""
    tests: dict[tuple[str, float], IndexTest] = {}
    groups = {heading[:4] for headings, _ in _INDICES.values() for heading in headings}
    for record in file.records(*groups):
        if (depth := record.depth) is None:
            continue
        key = (record["LOCA_ID"], record.measure("SAMP_TOP", "m") or depth)
        test = tests.setdefault(key, IndexTest(site, file.source, record["LOCA_ID"], depth))
        for name, (headings, unit) in _INDICES.items():
            if getattr(test, name) is None and (value := _first(record, unit, *headings)):
                setattr(test, name, value * WATER if name == "unit_weight" else value)
    return list(tests.values())


def _first(record: Record, unit: str, *headings: str) -> float | None:
    for heading in filter(record.cells.get, headings):
        if (value := record.measure(heading, unit)) is not None:
            return value
    return None


def _log(entries: list[Record], end: float | None) -> list[Layer]:
    """Layers from the surface down, with neither gaps nor overlaps."""
    tops = [(top, one) for one in entries if (top := one.measure("GEOL_TOP", "m")) is not None]
    tops.sort(key=lambda pair: pair[0])
    layers: list[Layer] = []
    reached = 0.0
    for index, (top, record) in enumerate(tops, 1):
        base = record.measure("GEOL_BASE", "m") or (tops[index][0] if index < len(tops) else end) or top
        if base <= max(top, reached):
            continue
        if top > reached:
            layers.append(Layer(reached, top, "", UNKNOWN))
        code, text = formation_name(record["GEOL_GEOL"] or record["GEOL_FORM"]), record["GEOL_DESC"]
        soil, state, formation, main = described(text, record["GEOL_LEG"], code)
        layers.append(Layer(max(top, reached), base, text, soil, state, code, formation, main))
        reached = base
    _bridge(layers)
    while layers and layers[-1].soil == UNKNOWN and not layers[-1].code:
        layers.pop()
    return layers if any(one.code or one.main or one.description for one in layers) else []


def _bridge(layers: list[Layer]) -> None:
    """Lost core, a page break in the log and a short gap continue the layer above; a pit is made ground."""
    for index, layer in enumerate(layers):
        if layer.soil != UNKNOWN or layer.code:
            continue
        if index == 0 and len(layers) > 1 and layer.thickness <= LONGEST_GAP:
            layer.soil = "made ground"
        elif index:
            above, carried = (
                layers[index - 1],
                layer.description.lower().startswith(("continued", "as above")),
            )
            if above.soil == "rock" or carried or layer.thickness <= LONGEST_GAP:
                layers[index] = replace(above, top=layer.top, base=layer.base, description=layer.description)
