"""The soil that a prediction is for: checked, completed, and held against what was tested."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from soilbayes.cautions import Caution, note, warning
from soilbayes.errors import InputError, unknown
from soilbayes.lab.indices import void_ratio
from soilbayes.laws.arrays import Values
from soilbayes.laws.curve import describe_points, numbers
from soilbayes.model.hierarchy import Model
from soilbayes.model.tested import CONSTANT, STRATUM, Tested, level_of
from soilbayes.quantities import QUANTITIES, quantity

# The stratum of a prediction that names none of several.
UNTESTED = "untested"
# Water contents, as fractions: those that are possible, and the one above which only peat is left.
WATER, PEAT = (0.02, 20.0), 3.0


def complete(model: Model, given: Mapping[str, Any]) -> tuple[Values, list[Caution]]:
    """Every covariate that the model needs, and warnings about those given. Arrays pass through.

    One that is not given is taken from the tests where they settle it: when it was the same in all,
    or lay on one straight line with a covariate that is given, as e0 does with Dr. In a tested
    stratum it is that stratum's median. Else one of the model's open covariates stays out, and
    `Population` gives each draw a tested value. A water content `w` may stand for e0.
    """
    tested = model.tested
    given, cautions = _by_water_content(model, given)
    asked = given.pop(STRATUM, None) if model.between else None
    stratum, said = _stratum(model, asked) if model.between else ({}, [])
    cautions += said
    within = tested.within(own) if asked is not None and (own := tested.stratum(asked)) else None
    categories = {column.on for link in model.links for column in link.columns if column.level}
    allowed = dict.fromkeys((*model.covariates, *tested.covariates))
    values: Values = {}
    # The drainage has chosen the view.
    given = {name: value for name, value in given.items() if not (model.prefix and name == "drainage")}
    starts = ("sigma1_start", *model.law.defaults, *(["K_start"] if model.law.incremental else []))
    for name, value in given.items():
        if name not in (*allowed, *QUANTITIES, "drainage"):
            raise InputError(unknown("condition", name, allowed))
        if name in categories or (name in tested.covariates and tested.is_text(name)):
            if level_of(value) not in tested.levels(name):
                raise InputError(f"no test has {name} = {value}. Tested: {', '.join(tested.levels(name))}.")
            values[name] = value
        else:
            values[name] = value if name == "drainage" else numbers(name, value)
    used = {*model.covariates, *starts}
    for name in (name for name in model.covariates if name not in values):
        settled = implied(name, tested, values) or (name in tested.covariates and tested.is_constant(name))
        if within and name in within.covariates and not settled:
            values[name] = within.middle(name)
            sentence = f"{name} was not given, so it is that stratum's median, {level_of(values[name])}."
            cautions.append(note("left-open", sentence, name))
        elif settled or name not in model.open_covariates:
            values[name], source = _from_tests(name, tested, values)
            used.add(source)
    cautions += [
        note(
            "left-open",
            f"{name} was not given, so the result is for any soil like the tested ones ({name} "
            f"{_span(name, tested.span(name))}). Give {name} to narrow it.",
            name,
        )
        for name in model.open_covariates
        if name not in values
    ]
    for name in given:
        if name not in tested.covariates:
            if name not in used:
                cautions.append(
                    note(
                        "unused",
                        f"The tests do not give {name}, so the prediction does not depend on it.",
                        name,
                    )
                )
        elif name not in starts and not tested.is_text(name):
            cautions += (beyond := _beyond(model, name, values[name]))
            if name not in used and (beyond or not tested.is_constant(name)):
                cautions.append(
                    note(
                        "unused",
                        f"The model has no link to {name}, so the prediction does not depend on it.",
                        name,
                    )
                )
    return values | stratum, cautions


def _by_water_content(model: Model, given: Mapping[str, Any]) -> tuple[Values, list[Caution]]:
    given = dict(given)
    if "w" not in given or "w" in model.covariates or "e0" not in model.covariates:
        return given, []
    if "e0" in given:
        return {name: x for name, x in given.items() if name != "w"}, []
    w = numbers("w", given.pop("w"))
    for wrong in w[(w < WATER[0]) | (w > WATER[1])]:
        raise InputError(f"w = {wrong:g} is not possible. Give it as a fraction: 0.42 for 42 %.")
    sentence = f"w is a fraction, so {w.max():g} is a water content of {w.max() * 100:.0f} %, as in peat."
    return {"e0": void_ratio(w)} | given, [note("water-content", sentence, "w")] if w.max() > PEAT else []


def _stratum(model: Model, asked: Any) -> tuple[Values, list[Caution]]:
    """The stratum as a condition, and what to know if it was not tested."""
    strata = model.tested.strata
    if tested := model.tested.stratum(asked):
        return {STRATUM: tested}, []
    name, listed = UNTESTED if asked is None else level_of(asked), f"Tested: {', '.join(strata)}."
    if not strata:
        return {STRATUM: name}, []
    if asked is None:
        sentence = f"No stratum was given, so the result is for one that was not tested. {listed}"
        return {STRATUM: name}, [note("new-stratum", sentence, STRATUM)]
    code, source = (
        ("other-sites", "other sites") if model.description.learnt else ("new-stratum", "the others")
    )
    sentence = f"No test is from the stratum '{name}', so its result rests mostly on {source}. {listed}"
    return {STRATUM: name}, [warning(code, sentence, name)]


def _beyond(model: Model, name: str, value: Any) -> list[Caution]:
    """A warning if a covariate lies outside the tests, and outside those that the priors were learnt from."""
    span, learnt = model.tested.span(name), model.description.learnt
    if not learnt or name not in learnt.covariates:
        return outside(name, value, span)
    ends = (*span, *learnt.covariates[name].range)
    return [
        one._replace(code="unlike-learnt", sentence=f"{one} The priors were learnt from no such soil.")
        for one in outside(name, value, (min(ends), max(ends)))
    ]


def implied(name: str, tested: Tested, given: Values) -> tuple[Any, str] | None:
    """The value of `name` from a given covariate with which it lay on one straight line; and which."""
    for other in given:
        if tested.is_tied(name, other):
            line = np.polyfit(tested.covariates[other], tested.covariates[name], 1)
            return np.polyval(line, numbers(other, given[other])), other
    return None


def _from_tests(name: str, tested: Tested, given: Values) -> tuple[Any, str]:
    """The value of `name`, and the covariate that it was taken from."""
    if name in tested.covariates and tested.is_constant(name):
        return tested.middle(name), name
    if tie := implied(name, tested, given):
        return tie
    hint = ""
    if name in tested.covariates and tested.count:
        text = tested.is_text(name)
        hint = f" (tested: {', '.join(tested.levels(name)) if text else _span(name, tested.span(name))})"
    raise InputError(f"the model needs {name}{hint}. Give it, as in --given {name}=VALUE.")


def _span(name: str, span: tuple[float, float]) -> str:
    low, high = (f"{end:.4g}" if end < 1e4 else f"{end:.0f}" for end in span)
    return (low if low == high else f"{low} to {high}") + (" kPa" if quantity(name).unit == "kPa" else "")


def is_outside(value: Any, span: tuple[float, float]) -> np.ndarray:
    """Where `value` lies outside `span` by more than rounding."""
    slack = CONSTANT / 2
    return np.asarray((value < span[0] - slack * abs(span[0])) | (value > span[1] + slack * abs(span[1])))


def outside(name: str, value: Any, span: tuple[float, float], on: str = "") -> list[Caution]:
    """A warning that names the tested range, if some of `value` lies outside it."""
    value = np.atleast_1d(value)
    beyond = value[is_outside(value, span)]
    sides = [side for side in (beyond[beyond < span[0]], beyond[beyond > span[1]]) if side.size]
    if not sides:
        return []
    return [
        warning(
            "extrapolation",
            f"{name} = {' and '.join(map(describe_points, sides))} is outside the tested range, "
            f"{_span(name, span)}{on}: the result there is an extrapolation, and the band may not hold.",
            name,
        )
    ]
