"""A law's curve for parameters that are known, and the list of laws."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from soilbayes.cautions import as_attributes, note, warn, warning
from soilbayes.errors import InputError, unknown
from soilbayes.laws.arrays import Values
from soilbayes.laws.base import Law
from soilbayes.laws.registry import all_laws, get_law
from soilbayes.limits import check_count
from soilbayes.progress import working
from soilbayes.quantities import QUANTITIES, STRAINS, attributes

# Halving the step may change a curve by this share of its greatest value.
RESOLVED = 0.005
# The values that a condition can take at all. Percent given for a fraction falls outside.
POSSIBLE = {
    "Dr": (-0.5, 1.5),
    "K": (0.0, 1.0),
    "e0": (0.01, 30.0),
    "e_start": (0.01, 30.0),
    "K_start": (0.05, 5.0),
    "e": (0.01, 30.0),
    "eps_ratio": (0.0, 1.0),
    "eps_u": (0.0, 1.0),
    "sigma3": (1e-3, np.inf),
    "sigma_u": (1e-3, np.inf),
    "q_start": (0.0, np.inf),
    "sigma1_start": (0.0, np.inf),
}


def list_laws(name: str | None = None) -> dict[str, dict[str, Any]]:
    """Describe the laws.

    Parameters
    ----------
    name
        One law's name; by default, all are described.

    Returns
    -------
    For each name, the law's equations, parameters with their units, inputs, outputs and source.

    Examples
    --------
    >>> soilbayes.list_laws("power")["power"]["parameters"]
    """

    def parameters(which: Any) -> dict[str, dict[str, str]]:
        return {p.name: {"meaning": p.meaning, "unit": p.unit, "domain": p.domain} for p in which}

    return {
        law.name: {
            "description": law.description,
            "drive": law.drive,
            "given": list(law.given),
            "outputs": list(law.outputs),
            "parameters": parameters(law.parameters),
            "working_parameters": parameters(law.working_parameters),
            "constants": dict(law.constants),
            "source": law.source,
            "tests": {
                kind: {"drive": one.drive, "given": list(one.given), "outputs": list(one.outputs)}
                for kind, one in law.kinds.items()
            },
        }
        for law in ([get_law(name)] if name else all_laws().values())
    }


def numbers(name: str, value: Any) -> np.ndarray:
    """`value` as finite numbers that the quantity `name` can take."""
    try:
        array = np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} = {value!r} is not a number. Write it with a decimal point.") from None
    low, high = POSSIBLE.get(name, (-np.inf, np.inf))
    for wrong in array[~(np.isfinite(array) & (array >= low) & (array <= high))]:
        limit = f"from {low:g} to {high:g}" if np.isfinite(high) else f"at least {low:g}"
        rule = f"It must be {limit}" if name in POSSIBLE else "It must be a finite number"
        raise InputError(f"{name} = {wrong:g} is not possible. {rule}; ratios are fractions, not percent.")
    return array


def kind_asked(law: Law, at: Any, given: Mapping[str, Any] | None) -> str:
    """The kind of test that `at` and `given` ask of a law with a state; for another law, nothing."""
    if not law.kinds:
        return ""
    at, given = at if isinstance(at, Mapping) else {}, given or {}
    drainage = str(np.ravel(given.get("drainage", "drained"))[0])
    if drainage not in ("drained", "dry", "undrained"):
        raise InputError(unknown("drainage", drainage, ["drained", "undrained"]))
    if "eps1" in at:
        return "undrained" if drainage == "undrained" else "drained"
    if drainage == "undrained":
        raise InputError("an undrained test is read at eps1. Write, say, --at eps1=0.01,0.05.")
    return "isotropic" if "p" in at else "ratio" if "K" in given else "oedometer"


def read_at(law: Law, at: Mapping[str, ArrayLike]) -> tuple[str, np.ndarray, Values]:
    """The name and the values at which a law is read, and any conditions that vary along them."""
    if not isinstance(at, Mapping):
        raise InputError(f'at must name its quantity, as in at={{"{law.drive}": [...]}}.')
    names = [name for name in ((law.drive, "p") if law.isotropic else (law.drive,)) if name in at]
    along = {name: numbers(name, value) for name, value in at.items() if name not in names[:1]}
    if not names or set(along) - set(law.given):
        example = "100,200" if law.by_stress else "0.01,0.05"
        raise InputError(
            f"the law '{law.name}' is read at {law.drive}, not at {', '.join(at) or 'nothing'}. "
            f"Write, say, --at {law.drive}={example}."
        )
    x = np.atleast_1d(numbers(names[0], at[names[0]]))
    if x.ndim > 1 or not x.size or x.min() < 0:
        raise InputError(f"{names[0]} must be a list of values, none negative: compression is positive.")
    check_count("values in a list", x.size, names[0])
    if not law.by_stress and x.max() > 1:
        raise InputError(f"{names[0]} = {x.max():g} is over 100 %. Give strain as a fraction: 0.05 for 5 %.")
    if law.incremental and along:
        raise InputError(f"{', '.join(along)} is fixed at the start of a test. Put it in --given.")
    for name, value in along.items():
        if value.size not in (1, x.size):
            raise InputError(f"give one value of {name}, or one for each of {names[0]}.")
    return names[0], x, {name: np.broadcast_to(value, x.shape) for name, value in along.items()}


def check_parameters(law: Law, parameters: Mapping[str, Any]) -> Values:
    """All of the law's parameters, and any of its constants, as numbers inside their domains."""
    own = {parameter.name: parameter for parameter in law.parameters}
    for name in parameters:
        if name not in own and name not in law.constants:
            raise InputError(f"{law.name}: " + unknown("parameter", name, [*own, *law.constants]))
    if missing := [name for name in own if name not in parameters]:
        raise InputError(f"the law '{law.name}' needs a value for {', '.join(missing)}.")
    values = {name: single(name, value) for name, value in parameters.items()}
    for name, parameter in own.items():
        if not parameter.lower <= values[name] <= parameter.upper:
            raise InputError(f"{name} = {values[name]:g} must be {parameter.domain} ({parameter.meaning}).")
    return values


def single(name: str, value: Any) -> float:
    array = numbers(name, value)
    if array.size != 1:
        raise InputError(f"{name} takes one value, not {array.size}.")
    return array.item()


@working("Evaluating the law")
def curve(
    law: str,
    parameters: Mapping[str, float],
    *,
    at: Mapping[str, ArrayLike],
    given: Mapping[str, float] | None = None,
) -> xr.Dataset:
    """Evaluate a law with known parameters, and no uncertainty.

    Parameters
    ----------
    law
        A law's name, or the path of a model file.
    parameters
        Their values, in the units that `list_laws` gives.
    at
        Where to read the curve: stresses in kPa, as `{"sigma1": [100, 200]}`, or strains as fractions, as
        `{"eps1": [0.01, 0.05]}`. A law with a memory passes the points in the order given.
    given
        The conditions, as `{"K": 0.4}`. Strain is counted from `sigma1_start` in kPa if it is here, else from
        zero stress, or for a line in void ratio from e0. A law with a state takes its kind of test from `at`,
        `drainage` and `K`.

    Returns
    -------
    A dataset of the law's outputs, in kPa and fractions. A state outside the law's validity gives a warning,
    which is also in the attribute `warnings`.

    Examples
    --------
    >>> soilbayes.curve("power", {"A": 0.0005, "B": 1.6}, at={"sigma1": [100, 200]}).eps1
    """
    found = get_law(law)
    if kind := kind_asked(found, at, given):
        found, given = found.kinds[kind], {key: x for key, x in (given or {}).items() if key != "drainage"}
    name, x, along = read_at(found, at)
    for key in given or {}:
        if key not in (*QUANTITIES, *found.conditions, *found.constants):
            raise InputError(unknown("condition", key, [*found.conditions, "sigma1_start"]))
    v = {key: single(key, value) for key, value in (given or {}).items()} | along
    v |= check_parameters(found, parameters) | {found.drive: x}
    if missing := [key for key in found.given if key not in v]:
        raise InputError(f"the law '{law}' needs {' and '.join(missing)}. Add --given {missing[0]}=VALUE.")
    if found.memory and found.by_stress and found.singular_at_zero(v):
        check_above_zero(found, v.setdefault("sigma1_start", x[0]), x)
    out = found.evaluate(v)
    limits = found.outside_limits(v | out) | unresolved(found, v, out)
    if not np.isfinite(next(iter(out.values()))).all():
        causes = "; ".join(limits) or "check for a zero"
        raise InputError(f"the law '{law}' has no finite value with these parameters: {causes}.")
    if found.singular_at_zero(v):
        out = {key: np.where(x > 0, value, np.nan) for key, value in out.items()}
    if found.by_stress and v.get("sigma1_start"):
        check_start(found, v["sigma1_start"], x)
        start = found.evaluate(v | {found.drive: v["sigma1_start"]})
        out |= {key: out[key] - start[key] for key in STRAINS if key in out}
    if "eps1" in out and (out["eps1"] >= 1).any():
        limits["the strain is 100 % or more"] = out["eps1"] >= 1
    warnings = [
        warning(
            "limit", f"At {name} = {describe_points(x[np.broadcast_to(mask, x.shape)])}, {message}.", message
        )
        for message, mask in limits.items()
    ]
    used = (*found.conditions, *found.constants, *found.defaults, "sigma1_start", "sigma_u")
    used += ("K_start",) if found.incremental else ()
    warnings += [
        note("unused", f"The law '{law}' does not depend on {key}.", key)
        for key in given or {}
        if key not in used
    ]
    warn(*warnings)
    return xr.Dataset(
        {key: (name, value.copy(), attributes(key)) for key, value in out.items()},
        {name: (name, x, attributes(name))},
        {"law": law} | as_attributes(warnings),
    )


def unresolved(law: Law, v: Values, out: Values) -> Values:
    """As a limit of an incremental law, the states at which halving the step changes what it gave."""
    if not law.incremental:
        return {}
    name = law.outputs[0]
    finer = law.evaluate(v | {"split": 2})[name]
    mask = np.abs(finer - out[name]) > RESOLVED * np.abs(finer).max(-1, keepdims=True) + 1e-12
    return (
        {"the steps are too long for so stiff a soil (raise the constant 'steps')": mask}
        if mask.any()
        else {}
    )


def check_above_zero(law: Law, start: float, x: np.ndarray) -> None:
    if min(start, x.min()) <= 0:
        raise InputError(f"the law '{law.name}' has no value at zero stress. Start and stay above zero.")


def check_start(law: Law, start: float, x: np.ndarray) -> None:
    """Refuse stresses on the wrong side of the one that strain is counted from."""
    unloading = law.branch == "unloading"
    if not law.memory and ((x.max() > start) if unloading else (x.min() < start)):
        raise InputError(
            f"some of {law.drive} = {describe_points(x)} lies {'above' if unloading else 'below'} "
            f"sigma1_start = {start:g}, and the law describes {law.branch} only. Change one or the other."
        )


def describe_points(x: np.ndarray) -> str:
    return f"{x.min():g}" if x.min() == x.max() else f"{x.min():g} to {x.max():g}"
