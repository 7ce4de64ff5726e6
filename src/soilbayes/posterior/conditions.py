"""The soil that a prediction is for: checked, completed, and held against what was tested."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from soilbayes.cautions import Caution, doubt, remark
from soilbayes.errors import InputError, unknown
from soilbayes.laws.arrays import Values
from soilbayes.laws.curve import describe_points, numbers
from soilbayes.model.hierarchy import Model
from soilbayes.model.tested import CONSTANT, Tested, level_of
from soilbayes.quantities import QUANTITIES, quantity


def complete(model: Model, given: Mapping[str, Any]) -> tuple[Values, list[Caution]]:
    """Every covariate that the model needs, and warnings about those given. Arrays pass through.

    One that is not given is taken from the tests where they settle it: when it was the same in all,
    or lay on one straight line with a covariate that is given, as e0 does with Dr. Else one of the
    model's open covariates stays out, and `Population` gives each draw a tested value.
    """
    tested = model.tested
    categories = {column.on for link in model.links for column in link.columns if column.level}
    allowed = dict.fromkeys((*model.covariates, *tested.covariates))
    values: Values = {}
    # The drainage has chosen the view.
    given = {name: value for name, value in given.items() if not (model.prefix and name == "drainage")}
    starts = ("sigma1_start", *model.law.defaults, *("K_start",) * model.law.stepped)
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
    for name in model.covariates:
        if name not in values and (name not in model.open_covariates or implied(name, tested, values)):
            values[name], source = _from_tests(name, tested, values)
            used.add(source)
    cautions = [
        remark(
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
                    remark(
                        "unused",
                        f"The tests do not give {name}, so the prediction does not depend on it.",
                        name,
                    )
                )
        elif name not in starts and not tested.is_text(name):
            cautions += outside(name, values[name], tested.span(name))
            if name not in used and (cautions or not tested.is_constant(name)):
                cautions.append(
                    remark(
                        "unused",
                        f"The model has no link to {name}, so the prediction does not depend on it.",
                        name,
                    )
                )
    return values, cautions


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
    if name in tested.covariates:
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


def outside(name: str, value: Any, span: tuple[float, float]) -> list[Caution]:
    """A warning that names the tested range, if some of `value` lies outside it."""
    value = np.atleast_1d(value)
    beyond = value[is_outside(value, span)]
    sides = [side for side in (beyond[beyond < span[0]], beyond[beyond > span[1]]) if side.size]
    if not sides:
        return []
    return [
        doubt(
            "extrapolation",
            f"{name} = {' and '.join(map(describe_points, sides))} is outside the tested range, "
            f"{_span(name, span)}: the result there is an extrapolation, and the band may not hold.",
            name,
        )
    ]
