"""Which laws are worth fitting to a campaign: by what each declares, and by a quick least-squares trial."""

from dataclasses import dataclass

import numpy as np

from soilbayes.assess.least_squares import own_parameters, predicted
from soilbayes.errors import InputError
from soilbayes.inference.fitting import bound_to
from soilbayes.lab.curves import kind_of
from soilbayes.lab.inspection import ParameterTable
from soilbayes.lab.logs.descriptions import FINE
from soilbayes.lab.rates import RATES
from soilbayes.lab.specimen import Curve, Specimen
from soilbayes.laws.base import Law
from soilbayes.laws.hardening_soil import HARDENING_SOIL
from soilbayes.laws.registry import all_laws
from soilbayes.model.description import read_description
from soilbayes.model.hierarchy import Model

# How many laws are fitted for one subject: of those without a memory, and of those with one.
MOST = {False: 3, True: 2}
# The trial is on at most this many tests. Misses that round to the same share of a curve's size are a tie.
TRIED, TIE = 6, 0.002
LOOSEST_SAND = 1.5


@dataclass(frozen=True)
class Subject:
    """One thing that tests of one `kind` show, and the laws to fit to it, the likeliest first.

    An `extra` subject takes tests that another has already, and a campaign is complete without it.
    """

    kind: str
    title: str
    laws: list[str]
    specimens: list[str]
    extra: bool = False


@dataclass(frozen=True)
class _Candidate:
    model: Model
    curves: list[Curve]
    doubted: bool

    @property
    def specimens(self) -> list[str]:
        return list(dict.fromkeys(curve.specimen for curve in self.curves))


def subjects(found: list[Specimen] | ParameterTable) -> list[Subject]:
    """Of the laws with a state only Hardening Soil is offered, since analysts ask for it by name."""
    if isinstance(found, ParameterTable):
        rows = [row.name for row in found.rows]
        return [Subject("table", f"the table, as {law}", [law], rows) for law in found.laws[: MOST[False]]]
    result = []
    for kind in dict.fromkeys(map(kind_of, found)):
        tests = [one for one in found if kind_of(one) == kind]
        rivals: dict[str, list[_Candidate]] = {}
        for candidate in _suited(tests, kind):
            rivals.setdefault(_aspect(candidate.model.law), []).append(candidate)
        for aspect in sorted(rivals):
            best = _best(rivals[aspect])
            names = list(dict.fromkeys(name for one in best for name in one.specimens))
            title = f"{aspect}{len(names)} {kind} test{'s' if len(names) > 1 else ''}"
            result.append(Subject(kind, title, [one.model.law.name for one in best], names))
    return result + _for_finite_elements(found)


def _for_finite_elements(tests: list[Specimen]) -> list[Subject]:
    """It stops at each peak, so ranking it would cut the other laws' scores short there too."""
    law = HARDENING_SOIL.name
    try:
        curves = bound_to(read_description(law), tests, law)[1]
    except InputError:
        return []
    if not any(curve.kind in ("drained", "undrained") for curve in curves):
        return []
    names = list(dict.fromkeys(curve.specimen for curve in curves))
    title = f"{len(names)} test{'s' if names[1:] else ''} together, for finite element work"
    return [Subject("all", title, [law], names, extra=True)]


def _suited(tests: list[Specimen], kind: str) -> list[_Candidate]:
    """Natural clay in compression gets the laws with a yield stress. No other soil gets its priors."""
    found = [candidate for law in all_laws().values() if (candidate := _candidate(law, tests))]
    if kind != "oedometer" or 2 * sum(map(_is_natural_clay, tests)) <= len(tests):
        return [one for one in found if not one.model.description.learnt]
    if not any(one.model.law.yield_stress for one in found):
        return found
    return [one for one in found if one.model.law.yield_stress or one.model.law.outputs[0] in RATES]


def _is_natural_clay(test: Specimen) -> bool:
    """By its soil, if named. Else it is from the ground, drains slowly, or is looser than any sand."""
    known = test.covariates
    if "soil" in known:
        return any(word in str(known["soil"]).casefold().split() for word in (*FINE, "till", "made"))
    clues = known.keys() & {"depth", "sigma_v0", "stratum"} or RATES & test.readings.keys()
    return "Dr" not in known and (bool(clues) or float(known.get("e0", 0)) > LOOSEST_SAND)


def _aspect(law: Law) -> str:
    """Laws with the same words here describe the same readings, and so can be ranked."""
    if law.outputs[0] in RATES:
        return "the rates in "
    if law.drive == "p":
        return f"the modulus {law.outputs[0]} in "
    return "the unloading in " if law.branch == "unloading" else ""


def _candidate(law: Law, tests: list[Specimen]) -> _Candidate | None:
    unloaded = any((one.readings["branch"] == "unloading").any() for one in tests)
    # Without unloading, a memory has only a preconsolidation to remember.
    if law.kinds or (law.memory and not unloaded and not law.virgin):
        return None
    try:
        description = read_description(law.name)
        model, curves, _, cautions = bound_to(description, tests, law.name)
    except InputError:
        return None
    if next(iter(description.channels)) not in model.channels:
        return None
    return _Candidate(model, curves, any(one.code in ("unsuited", "unmeasured") for one in cautions))


def _best(rivals: list[_Candidate]) -> list[_Candidate]:
    """Those that take the most tests, have no doubt of them if any has none, and follow them most closely."""
    most = max(len(one.specimens) for one in rivals)
    rivals = [one for one in rivals if 2 * len(one.specimens) > most]
    rivals = [one for one in rivals if not one.doubted] or rivals
    rivals.sort(key=lambda one: (round(_miss(one) / TIE), len(one.model.law.parameters)))
    rivals.sort(key=lambda one: not one.model.description.learnt)  # other sites outweigh a close trial
    if most == 1:  # nothing could rank the fits to one specimen
        return rivals[:1]
    chosen = set()
    for memory, count in MOST.items():
        alike = [one for one in rivals if one.model.law.memory == memory]
        widest = max((one.specimens for one in alike), key=len, default=[])
        chosen |= set([id(one) for one in alike if one.specimens == widest][:count])
    return [one for one in rivals if id(one) in chosen]


def _miss(candidate: _Candidate) -> float:
    """How far the law's first channel is from a test's readings at best, as a share of their range."""
    model, curves = candidate.model, candidate.curves
    name, misses = next(iter(model.channels)), []
    for curve in [one for one in curves if name in one.values][:: -(-len(curves) // TRIED)]:
        readings = curve.values[name]
        with np.errstate(all="ignore"):
            off = predicted(model, curve, own_parameters(model, curve))[name] - readings
            misses.append(np.sqrt(np.nanmean(off**2)) / (np.nanmax(readings) - np.nanmin(readings)))
    return float(np.mean(np.fmin(misses, 1.0)))
