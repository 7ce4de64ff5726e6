"""A test needs a stress and a strain. Where one is missing, find the columns that could hold it."""

import re

import numpy as np

from soilbayes.errors import InputError, some
from soilbayes.lab.formats.sheet import Sheet
from soilbayes.lab.meaning.cells import Cells
from soilbayes.lab.meaning.columns import FileColumn
from soilbayes.lab.meaning.measured import Measured, Unknown, first, levels_off, radial, spread
from soilbayes.lab.meaning.questions import Question
from soilbayes.lab.words.headings import parse_heading
from soilbayes.lab.words.languages import ideas, squeeze
from soilbayes.lab.words.units import parse_unit
from soilbayes.lab.words.vocabulary import BY_STEP, INDEX_TESTS

STRESSES = ("sigma1", "q", "p", "sigma1_total", "p_total", "load")
RESPONSES = ("eps1", "epsv", "e", "porosity", "displacement", "volume_change", "K0", "G", "K_bulk")

_LACK = {"stress": "a stress", "strain": "a strain or void ratio"}
_ANY_STRESS = ("sigma1", "q", "sigma3", "p", "sigma1_total", "sigma3_total", "u", "u_back")
# What a column may hold, by the kind of its unit. "" is no unit.
_MAY_HOLD = {
    "stress": {"stress": _ANY_STRESS, "force": ("load",), "": (*_ANY_STRESS, "load")},
    "strain": {
        "ratio": ("eps1", "epsv", "eps3", "e", "e_before"),
        "length": ("displacement",),
        "": ("eps1", "epsv", "eps3", "e", "e_before", "displacement"),
    },
}


def refuse_a_shear_box(sheet: Sheet, columns: list[FileColumn], cells: Cells) -> None:
    """By all the headings, ignored or not: a shear force, or a force and a movement that are horizontal."""
    if any(column.name in ("q", "sigma3", "sigma3_total") for column in columns):
        return
    sideways: set[str | None] = set()
    for place, text in enumerate(sheet.headings):
        heading = parse_heading(text)
        said = set(ideas(heading.title))
        horizontal = said & {"shear", "radial"} or re.search(r"(?i)(\b|_)x\b", heading.title)
        if (
            horizontal
            and "other" not in said
            and spread(cells.parse(FileColumn(place, heading, None, None)).values)
        ):
            sideways |= said
    if sideways & {"stress", "force"} and sideways & {"shear", "movement"}:
        raise InputError(
            f"{sheet.source}: there is a shear stress or force, as in a shear box, and no deviator stress. "
            "Direct and simple shear tests are not read. For a triaxial test, export the deviator stress."
        )


def refuse_index_tests(sheet: Sheet, columns: list[FileColumn]) -> None:
    indices = [
        x.heading.title for x in columns if x.stated is None and squeeze(x.heading.title) in INDEX_TESTS
    ]
    in_kpa = any((unit := parse_unit(x.unit or "")) and unit.kind in ("stress", "force") for x in columns)
    if len(indices) > 1 and not in_kpa and not any(x.name in (*STRESSES, "sigma3") for x in columns):
        raise InputError(
            f"{sheet.source}: this is a table of index tests ({some(indices)}), with one row for each "
            "specimen and no readings. Give the stress and the strain of each test too."
        )


def require_columns(test: Measured) -> None:
    """A channel of the user's own stands for either."""
    _find_isotropic(test)
    own = test.own_channel
    has_stress = test.any(*STRESSES) or (own and test.any(*RESPONSES))
    has_stress |= test.any("stress_ratio", "eta") and radial(test) is not None
    if not has_stress and test.any("stress_ratio", "eta") and test.any(*RESPONSES):
        raise ask_for_sigma3(test, "a stress is missing: there is only a stress ratio")
    has_strain = own or test.any(*RESPONSES) or (test.any(*BY_STEP) and not _pool(test, "strain"))
    needs = [need for need, has in (("stress", has_stress), ("strain", has_strain)) if not has]
    if needs:
        raise ask_for(test, *needs)


def _find_isotropic(test: Measured) -> None:
    """A cell pressure that is raised, with no other stress that could shear the soil, is the mean stress."""
    others = any(one.kind in _MAY_HOLD["stress"] and spread(one.values) for one in test.unknown)
    if test.any(*STRESSES, "stress_ratio", "eta") or others or not test.any("epsv", "e", "volume_change"):
        return
    for name, mean in (("sigma3", "p"), ("sigma3_total", "p_total")):
        if test.has(name) and spread(test.channels[name]) > 0.5 * np.nanmax(np.abs(test.channels[name])):
            test.add(mean, test.channels.pop(name), f"{test.origins[name]}, which acts all round")
            test.keys[mean] = test.keys[name]
            test.effective |= {mean} if name in test.effective else set()


def ask_for(test: Measured, *needs: str) -> InputError:
    """Name a column only where nothing else could be meant; never one whose unit or words rule it out."""
    pools = {need: _pool(test, need) for need in needs}
    for need in (need for need, pool in pools.items() if not pool):
        if need == "stress" and test.has("time") and "strain" not in needs and not test.any("sigma3", "u"):
            return test.error(
                "this is settlement against time, as in one load step, and holds no stress. Put all the "
                "steps in one table, with a column of the vertical stress."
            )
        return test.error(
            f"{_LACK[need]} is missing: {', '.join(test.channels) or 'nothing'} was read, and no other "
            "column can be it. Export it too; or, if a heading misleads, name that column with --columns."
        )
    lack = " and ".join(_LACK[need] for need in needs) + (
        " is missing" if len(needs) == 1 else " are missing"
    )
    guess: dict[str, str] = {}
    units: dict[str, str] = {}
    for need, pool in reversed(pools.items()):
        for one in [one for one in pool if one.key not in guess][:1]:
            guess[one.key] = _likeliest(test, need, one)
            units |= {} if one.kind else {one.key: "kPa" if need == "stress" else "%"}
    every = sorted(
        {one.key: one for pool in pools.values() for one in pool}.values(), key=lambda one: one.place
    )
    choices = {
        one.key: [name for table in _MAY_HOLD.values() for name in table.get(one.kind, ())] for one in every
    }
    # Against a void ratio, or a strain of unknown kind, a stress may as well be p as sigma1.
    axial = test.any("eps1", "displacement") or "displacement" in guess.values()
    if len(every) == len(needs) and all(one.kind and (axial or one.kind != "stress") for one in every):
        seems = " and ".join(f"{one.label} seems to be {guess[one.key]}" for one in every)
        return Question(test.source, f"{lack}, and {seems}", {"columns": guess}, choices=choices)
    for one in every:  # a second strain would raise the question of its sign
        if one.kind == "ratio" and not test.has("epsv") and "epsv" not in guess.values():
            guess.setdefault(one.key, "epsv")
    every = every[:40]
    names = dict.fromkeys(name for need in needs for one in pools[need] for name in _MAY_HOLD[need][one.kind])
    advice = {"columns": {one.key: "NAME" for one in every}}
    sentence = f"{lack}. NAME is {', '.join(names)}, or ignore"
    if bare := {one.key: "UNIT" for one in every if not one.kind}:
        advice["units"] = bare
        sentence += "" if test.channels else " (for a plate: date, time, settlement or fill)"
        sentence += ". UNIT is as in kPa, %, fraction or mm. A load also needs --diameter, a displacement "
        sentence += "--height, and epsv --epsv-sign"
    if not test.channels:
        choices |= {key: [*choices[key], "volume_change", "time", "fill"] for key in bare}
    trial = {"columns": guess, "units": units}
    # With no heading and no unit to go by, what follows from a guess would only mislead.
    return Question(
        test.source, sentence, advice, trial, choices=choices, last=bool(bare) and not test.channels
    )


def _pool(test: Measured, need: str) -> list[Unknown]:
    """The columns that could meet a need, those that change most first. Units count for more than none."""
    pool = [one for one in test.unknown if one.kind in _MAY_HOLD[need] and np.isfinite(one.values).any()]
    pool = [one for one in pool if one.kind or need == "stress" or np.nanmax(np.abs(one.values)) <= 100]
    if need == "stress" and any(one.kind and spread(one.values) for one in pool):
        pool = [one for one in pool if one.kind]
    pool = [one for one in pool if spread(one.values) or (need == "stress" and one.kind != "force")]
    pool.sort(key=lambda one: (one.kind != "force", not one.kind, -spread(one.values)))
    return pool if any(spread(one.values) for one in pool) else []


def _likeliest(test: Measured, need: str, one: Unknown) -> str:
    if one.kind in ("force", "length"):
        return _MAY_HOLD[need][one.kind][0]
    if need == "strain":
        if test.has("p") and not test.any("q", "sigma1", "sigma3") and one.unit == "%":
            return "epsv"
        return "e" if one.unit != "%" and np.nanmin(one.values) > 0.2 and not test.has("e") else "eps1"
    strain = test.channels.get("eps1", test.channels.get("displacement"))
    sheared = radial(test) is not None or (strain is not None and levels_off(one.values, strain))
    return "q" if sheared and abs(first(one.values)) < 0.1 * spread(one.values) else "sigma1"


def ask_about(test: Measured, columns: list[Unknown], why: str, afterwards: str = "") -> Question:
    """Columns that are not known may hold a stress without which the test would be misread."""
    names, keys = ("sigma3", "sigma3_total", "p", "u", "u_back"), [one.key for one in columns]
    return Question(
        test.place,
        f"{why}: NAME is {', '.join(names)} or ignore{afterwards}",
        {"columns": dict.fromkeys(keys, "NAME")},
        {"columns": {keys[0]: "sigma3"} if afterwards or test.has("q") else dict.fromkeys(keys, "ignore")},
        choices=dict.fromkeys(keys, names),
    )


def ask_for_sigma3(test: Measured, why: str, afterwards: str = "") -> Question:
    """A shear test lacks its cell pressure: in a column that is not known, or nowhere in the file."""
    if stresses := [one for one in test.unknown if one.kind == "stress"]:
        return ask_about(test, stresses, f"{why}. For a shear test, name its other stresses", afterwards)
    sentence = f"{why}. For a shear test, KPA is the effective cell pressure at its start{afterwards}"
    return Question(test.place, sentence, {"covariates": {"sigma3": "KPA"}}, {"covariates": {"sigma3": 100}})
