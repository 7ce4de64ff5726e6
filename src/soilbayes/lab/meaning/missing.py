"""A test needs a stress and a strain. Where one is missing, find the columns that could hold it."""

import numpy as np

from soilbayes.errors import InputError
from soilbayes.lab.meaning.measured import Measured, Unknown, first, levels_off, radial, spread
from soilbayes.lab.meaning.questions import Question

STRESSES = ("sigma1", "q", "p", "sigma1_total", "p_total", "load")
RESPONSES = ("eps1", "epsv", "e", "porosity", "displacement", "volume_change", "K0", "G", "K_bulk")

_LACK = {"stress": "a stress", "strain": "a strain or void ratio"}
# What a column may hold, by the kind of its unit. "" is no unit.
_MAY_HOLD = {
    "stress": {
        "stress": ("sigma1", "q", "sigma3", "p", "u"),
        "force": ("load",),
        "": ("sigma1", "q", "sigma3", "p", "u", "load"),
    },
    "strain": {
        "ratio": ("eps1", "epsv", "eps3", "e"),
        "length": ("displacement",),
        "": ("eps1", "epsv", "e", "displacement"),
    },
}


def require_columns(test: Measured) -> None:
    """A channel of the user's own stands for either."""
    if test.sheared_in_a_box and not test.has("q") and radial(test) is None:
        raise test.error(
            "there is a shear stress or force, but no deviator stress. Direct and simple shear tests are not "
            "read. If this is a triaxial test, export its deviator stress."
        )
    own = test.own_channel
    has_stress = test.any(*STRESSES) or (own and test.any(*RESPONSES))
    has_stress |= test.any("stress_ratio", "eta") and radial(test) is not None
    if not has_stress and test.any("stress_ratio", "eta") and test.any(*RESPONSES):
        raise ask_for_sigma3(test, "a stress is missing: there is only a stress ratio")
    needs = ["stress"] * (not has_stress) + ["strain"] * (not own and not test.any(*RESPONSES))
    if needs:
        raise ask_for(test, *needs)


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
    # Against a void ratio, or a strain of unknown kind, a stress may as well be p as sigma1.
    axial = test.any("eps1", "displacement") or "displacement" in guess.values()
    if len(every) == len(needs) and all(one.kind and (axial or one.kind != "stress") for one in every):
        seems = " and ".join(f"{one.label} seems to be {guess[one.key]}" for one in every)
        return Question(test.source, f"{lack}, and {seems}", {"columns": guess})
    for one in every:  # a second strain would raise the question of its sign
        if one.kind == "ratio" and not test.has("epsv") and "epsv" not in guess.values():
            guess.setdefault(one.key, "epsv")
    every = every[:12]
    spans = (f"{one.label} ({np.nanmin(one.values):.4g} to {np.nanmax(one.values):.4g})" for one in every)
    names = dict.fromkeys(name for need in needs for one in pools[need] for name in _MAY_HOLD[need][one.kind])
    advice = {"columns": {one.key: "NAME" for one in every}}
    sentence = f"{lack}. Name {', '.join(spans)}: NAME is {', '.join(names)}, or ignore"
    if bare := {one.key: "UNIT" for one in every if not one.kind}:
        advice["units"] = bare
        sentence += "" if test.channels else " (for a plate: date, time, settlement or fill)"
        sentence += ". UNIT is as in kPa, %, fraction or mm. A load also needs --diameter, a displacement "
        sentence += "--height, and epsv --epsv-sign"
    return Question(test.source, sentence, advice, {"columns": guess, "units": units})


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


def ask_for_sigma3(test: Measured, why: str, otherwise: str = "") -> Question:
    """A shear test lacks its cell pressure: in a column that is not known, or nowhere in the file."""
    stresses = [one for one in test.unknown if one.kind == "stress"]
    if stresses:
        sentence = (
            f"{why}. For a shear test, name its other stresses: NAME is sigma3, p, u or ignore{otherwise}"
        )
        trial = {"columns": {stresses[0].key: "sigma3"}}
        return Question(test.place, sentence, {"columns": {one.key: "NAME" for one in stresses}}, trial)
    sentence = f"{why}. For a shear test, KPA is the effective cell pressure at its start{otherwise}"
    return Question(test.place, sentence, {"covariates": {"sigma3": "KPA"}}, {"covariates": {"sigma3": 100}})
