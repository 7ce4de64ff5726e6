"""A test needs a stress and a strain. Where one is missing, find the columns that could hold it."""

import numpy as np

from soilbayes.errors import InputError
from soilbayes.lab.meaning.measured import Measured, Unknown, first, levels_off, radial, spread
from soilbayes.lab.meaning.questions import Question

STRESSES = ("sigma1", "q", "p", "sigma1_total", "p_total", "load")
RESPONSES = ("eps1", "epsv", "e", "porosity", "displacement", "volume_change", "K0", "G", "K_bulk")

# What a column may hold, by the kind of its unit. "" is no unit.
_MAY_HOLD = {
    "stress": {
        "stress": ("sigma1", "q", "sigma3", "p", "u"),
        "force": ("load",),
        "": ("sigma1", "q", "load"),
    },
    "strain": {
        "ratio": ("eps1", "epsv", "e"),
        "length": ("displacement",),
        "": ("eps1", "e", "displacement"),
    },
}


def require_columns(test: Measured) -> None:
    """A channel of the user's own stands for either."""
    own = bool(test.units.keys() - {"time"})
    has_stress = test.any(*STRESSES) or (own and test.any(*RESPONSES))
    has_stress |= test.any("stress_ratio", "eta") and radial(test) is not None
    if not has_stress and test.any("stress_ratio", "eta") and test.any(*RESPONSES):
        raise ask_for_sigma3(test, "a stress is missing: there is only a stress ratio")
    needs = ["strain"] * (not own and not test.any(*RESPONSES)) + ["stress"] * (not has_stress)
    if errors := [ask_for(test, need) for need in needs]:
        raise next((error for error in errors if not isinstance(error, Question)), errors[0])


def ask_for(test: Measured, need: str) -> InputError:
    """Name a column only where no other could be meant; never one whose unit or words rule it out."""
    kinds = _MAY_HOLD[need]
    pool = [one for one in test.unknown if one.kind in kinds and (one.kind == "stress" or spread(one.values))]
    if need == "strain":
        pool = [one for one in pool if one.kind or np.nanmax(np.abs(one.values)) <= 100]
    if any(one.kind and spread(one.values) for one in pool):
        pool = [one for one in pool if one.kind]
    lack = "a stress is missing" if need == "stress" else "an axial strain or a void ratio is missing"
    if not any(spread(one.values) for one in pool):
        if need == "stress" and test.has("time") and test.any(*RESPONSES) and not test.any("sigma3", "u"):
            return test.error(
                "this is settlement against time, as in one load step, and holds no stress. Put all the "
                "steps in one table, with a column of the vertical stress."
            )
        known = ", ".join(test.channels) or "nothing"
        return test.error(
            f"{lack}: {known} was read, and no other column can be it. Export it too; or, if a heading "
            "misleads, say what that column holds with --columns."
        )
    pool.sort(key=lambda one: -spread(one.values))
    guess = {pool[0].key: _likeliest(test, need, pool[0])}
    if len(pool) == 1 and pool[0].kind:
        meaning = next(iter(guess.values()))
        return Question(test.source, f"{lack}, and {pool[0].label} seems to be {meaning}", {"columns": guess})
    for one in pool[1:]:  # a second strain would raise the question of its sign
        if need == "strain" and one.kind == "ratio" and not test.has("epsv") and "epsv" not in guess.values():
            guess[one.key] = "epsv"
    pool = sorted(pool[:12], key=lambda one: one.place)
    listing = ", ".join(
        f"{one.label} ({np.nanmin(one.values):.4g} to {np.nanmax(one.values):.4g})" for one in pool
    )
    names = dict.fromkeys(name for one in pool for name in kinds[one.kind])
    advice = {"columns": {one.key: "NAME" for one in pool}}
    if bare := {one.key: "UNIT" for one in pool if not one.kind}:
        advice["units"] = bare
    units = {key: "kPa" if need == "stress" else "%" for key in guess if key in bare}
    return Question(
        test.source,
        f"{lack}, and may be in {listing}; NAME is {', '.join(names)}, another name in the manual, or ignore",
        advice,
        {"columns": guess, "units": units},
    )


def _likeliest(test: Measured, need: str, one: Unknown) -> str:
    if one.kind in ("force", "length"):
        return _MAY_HOLD[need][one.kind][0]
    if need == "strain":
        return "e" if one.unit != "%" and np.nanmin(one.values) > 0.2 and not test.has("e") else "eps1"
    strain = test.channels.get("eps1", test.channels.get("displacement"))
    sheared = radial(test) is not None or (strain is not None and levels_off(one.values, strain))
    return "q" if sheared and abs(first(one.values)) < 0.1 * spread(one.values) else "sigma1"


def ask_for_sigma3(test: Measured, why: str, otherwise: str = "") -> Question:
    """A shear test lacks its cell pressure: in a column that is not known, or nowhere in the file."""
    stresses = [one for one in test.unknown if one.kind == "stress"]
    if stresses:
        sentence = f"{why}. For a shear test, name its other stresses: NAME is sigma3, u or ignore{otherwise}"
        trial = {"columns": {stresses[0].key: "sigma3"}}
        return Question(test.place, sentence, {"columns": {one.key: "NAME" for one in stresses}}, trial)
    sentence = f"{why}. For a shear test, KPA is the effective cell pressure at its start{otherwise}"
    return Question(test.place, sentence, {"covariates": {"sigma3": "KPA"}}, {"covariates": {"sigma3": 100}})
