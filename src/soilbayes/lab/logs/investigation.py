"""A site investigation: the logs and index tests in the data, and each specimen's place in them."""

import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from soilbayes.cautions import Caution, note, warn, warning
from soilbayes.errors import InputError, some
from soilbayes.files import read_bytes
from soilbayes.lab.formats.ags import AgsFile, is_ags
from soilbayes.lab.formats.text import decode_text
from soilbayes.lab.limits import check_limit
from soilbayes.lab.logs import from_ags
from soilbayes.lab.logs.boreholes import Borehole, IndexTest, Layer
from soilbayes.lab.logs.index_tables import index_columns, index_rows
from soilbayes.lab.logs.state import SiteState, set_water_tables
from soilbayes.lab.logs.strata import name_strata, regroup
from soilbayes.lab.options import ReadOptions
from soilbayes.lab.sources import Data, Source, pasted_groups, sheets, sources
from soilbayes.lab.specimen import Specimen

# What a soil can have. Files write 0 or 999 for a value that was not measured.
_POSSIBLE = {"w": (0.02, 30), "LL": (0.05, 30), "PL": (0.02, 30), "e0": (0.05, 40), "unit_weight": (7, 26)}


@dataclass
class Investigation:
    """`sites` names the site of each AGS file, and `no_tests` the files with only logs or index tests."""

    boreholes: list[Borehole] = field(default_factory=list)
    index_tests: list[IndexTest] = field(default_factory=list)
    sites: dict[str, str] = field(default_factory=dict)
    no_tests: set[str] = field(default_factory=set)
    simulated: bool = False
    cautions: list[Caution] = field(default_factory=list)
    _named: dict[str, list[Borehole]] = field(default_factory=lambda: defaultdict(list))
    _logged: set[str] = field(default_factory=set)
    _states: dict[str, SiteState] = field(default_factory=dict)

    def add(self, hole: Borehole) -> None:
        """A hole that two files of a site log alike counts once."""
        self._logged.add(hole.site)
        for other in self._named[hole.name]:
            if other.site == hole.site and [x.base for x in other.layers] == [x.base for x in hole.layers]:
                return
        self._named[hole.name].append(hole)
        self.boreholes.append(hole)

    def hole(self, name: str, source: str) -> Borehole | None:
        """The hole of that name in the same file or site. A file of no logged site may refer to any."""
        site, named = self.sites.get(source), self._named.get(name, [])
        own = [one for one in named if one.source == source] or [one for one in named if one.site == site]
        return own[0] if own else named[0] if len(named) == 1 and site not in self._logged else None

    def _place(self, specimen: Specimen, source: str) -> tuple[Borehole, Layer, float] | None:
        hole, depth = (
            self.hole(str(specimen.covariates.get("location")), source),
            specimen.covariates.get("depth"),
        )
        if not hole or not isinstance(depth, float):
            return None
        self._states[hole.site].fill_in(hole)
        return (hole, layer, depth) if (layer := hole.layer_at(depth)) else None

    def logged(self, specimen: Specimen, source: str) -> str:
        """What the log says where the specimen was taken."""
        place = self._place(specimen, source)
        return f"{place[1].code} {place[1].description}" if place else ""

    def placed(self, specimen: Specimen, source: str) -> Specimen:
        """With its site, stratum, soil and stress in the ground, unless it has them already."""
        known = specimen.covariates
        found: dict[str, float | str] = {"site": self.sites[source]} if source in self.sites else {}
        if place := self._place(specimen, source):
            hole, layer, depth = place
            found = {"site": hole.site, "stratum": layer.stratum, "soil": layer.soil}
            found |= {"sigma_v0": round(hole.effective_stress(depth), 1)} if depth > 0.05 else {}
        simulated = specimen.simulated or (self.simulated and bool(found))
        return replace(specimen, covariates=known | found | known, simulated=simulated)


def read_investigation(data: Data, options: ReadOptions | None = None) -> Investigation:
    """The boreholes and index tests in `data`; there are none unless an AGS file has logs."""
    found = investigation_of(sources(data, options or ReadOptions()))
    for hole in found.boreholes:
        found._states[hole.site].fill_in(hole)
    return found


def investigation_of(all_sources: list[Source]) -> Investigation:
    """The same, but a hole's layers get their state only when a specimen is placed in it."""
    found, others = Investigation(), []
    for source in all_sources:
        if not (file := _ags_file(source)):
            others.append(source)
            continue
        site = found.sites[source.label] = _site(source)
        with _or_left_out("logs", found):
            for hole in from_ags.boreholes(file, site):
                found.add(hole)
        with _or_left_out("index tests", found):
            found.index_tests += from_ags.index_tests(file, site)
        found.no_tests |= set() if "CONS" in file.names else {source.label}
        found.simulated |= any(re.match(r"(?i)\W*simulated\b", x["PROJ_NAME"]) for x in file.records("PROJ"))
        found.cautions += file.cautions
    for source in others if found.boreholes else ():
        _read_index_tables(source, found)
    _interpret(found, all_sources)
    return found


@contextmanager
def _or_left_out(what: str, found: Investigation) -> Iterator[None]:
    """A fault in these groups does not keep the oedometer tests from being read."""
    try:
        yield
    except InputError as error:
        found.cautions.append(warning("group-left-out", f"{error} Until then, its {what} are left out."))
        warn(found.cautions[-1])


def _ags_file(source: Source) -> AgsFile | None:
    if not isinstance(source.item, Path):
        return None
    # Whatever is wrong with a file that cannot be opened is told when its tests are read.
    with suppress(OSError), source.item.open("rb") as stream:
        start = stream.read(4000).replace(b"\0", b"").replace(b"\r", b"\n").lstrip(b"\xef\xbb\xbf\xff\xfe")
        if is_ags(start.decode("latin-1")):
            check_limit("bytes", source.item.stat().st_size, source.label)
            return AgsFile(decode_text(read_bytes(source.item), source.label), source.label)
        if start.startswith(b"PK") and (text := pasted_groups(source)):
            return AgsFile(text, source.label)
    return None


def _site(source: Source) -> str:
    """As the user names it, or else the file's name. Files that differ only in an ending -2 are one site."""
    stated = source.options.covariates.get("site")
    return str(stated) if stated else re.sub(r"(?<=.)-\d+$", "", Path(source.label).stem)


def _read_index_tables(source: Source, found: Investigation) -> None:
    tables = []
    with suppress(InputError):
        tables = list(sheets(source, ("depth", "location", "hole")))
    own = [sheet for sheet in tables if index_columns(sheet, source.options)]
    for sheet in own:
        found.index_tests += index_rows(sheet, source.options, found.cautions)
    if own and len(own) == len(tables):
        found.no_tests.add(source.label)


def _interpret(found: Investigation, all_sources: list[Source]) -> None:
    """Site by site: the strata, the water, and the index tests that give each layer its state."""
    sites, samples = defaultdict(list), defaultdict(list)
    for hole in found.boreholes:
        sites[hole.site].append(hole)
    asked = {source.label: source.ground for source in all_sources}
    used = set()
    for holes in sites.values():
        name_strata(holes)
        used |= regroup(holes, asked[holes[0].source])
        set_water_tables(holes, asked[holes[0].source].water_table)
    unplaced, seen, tests = [], set(), []
    impossible: list[str] = []
    for test in found.index_tests:
        for name, (low, high) in _POSSIBLE.items():
            if (value := getattr(test, name)) is not None and not low <= value <= high:
                impossible += [f"{name} of {test.location} at {test.depth:g} m"] if value else []
                setattr(test, name, None)
        own = found.hole(test.location, test.source)
        if (key := (id(own), test.location, test.depth, test.w, test.e0, test.unit_weight, test.LL)) in seen:
            continue
        seen.add(key)
        tests.append(test)
        if own and (layer := own.layer_at(test.depth)):
            test.site, test.stratum = own.site, layer.stratum
            samples[own.site].append((own, test))
        elif found.boreholes:
            unplaced.append(f"{test.location} at {test.depth:g} m")
    found.index_tests = tests
    found._states = {site: SiteState(samples[site]) for site in sites}
    if impossible:
        sentence = (
            f"These index values are not possible, and are not used: {some(impossible)}. Check the units."
        )
        weigh = warning if 10 * len(impossible) > len(tests) else note
        found.cautions.append(weigh("index-values", sentence))
    if unplaced:
        sentence = f"No log reaches the index tests of {some(unplaced)}, so they are not used."
        found.cautions.append(note("index-tests-unplaced", sentence))
    keys = {
        f"{table}.{key}" for x in asked.values() for table in ("strata", "soils") for key in getattr(x, table)
    }
    if idle := sorted(keys - used):
        strata = dict.fromkeys(layer.stratum for hole in found.boreholes for layer in hole.layers)
        table, _, name = idle[0].partition(".")
        raise InputError(
            f"campaign file, {table}: '{name}' matches no stratum or layer of the logs. "
            f"The strata are: {', '.join(strata) or 'none'}."
        )


def once_each(specimens: list[Specimen]) -> list[bool]:
    """Which to keep: not a test that repeats an earlier one's hole, depth, stresses and void ratios."""
    earlier: dict[tuple[object, ...], list[Specimen]] = defaultdict(list)
    keep, repeats = [], []
    for one in specimens:
        twin = None
        if {"site", "location"} <= one.covariates.keys() and {"sigma1", "e"} <= one.readings.keys():
            place = (one.covariates.get(name) for name in ("location", "depth"))
            alike = earlier[*place, one.readings["sigma1"].values.tobytes()]
            # A second copy may be rounded to two decimals.
            e = one.readings["e"].values
            twin = next((x for x in alike if np.allclose(x.readings["e"].values, e, 0, 0.0051)), None)
            alike.append(one)
        keep.append(twin is None)
        repeats += [f"{one.name} of {one.source}"] if twin else []
    if repeats:
        sentence = f"Left out, since each repeats the readings of a test before it: {some(repeats)}."
        warn(note("listed-twice", sentence))
    return keep
