"""Which fit speaks for drained shear, which for loading in the oedometer, and which for unloading."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from soilbayes.errors import InputError
from soilbayes.exports.choice import Specimens
from soilbayes.lab.specimen import Curve
from soilbayes.laws.arrays import Values
from soilbayes.posterior.fit import Fit
from soilbayes.posterior.views import asked, view

type Sources = dict[str, Specimens]


def role_of(fit: Fit) -> str:
    law, tested = fit.model.law, fit.model.tested
    if not law.by_stress:
        return "shear" if "q" in law.outputs and "undrained" not in _only(fit, "drainage") else ""
    if law.drive != "sigma1" or "eps1" not in law.outputs or "K" in law.given:
        return ""
    return "" if "isotropic" in tested.covariates.get("test_type", ()) else law.branch


def _only(fit: Fit, name: str) -> list[Any]:
    tested = fit.model.tested
    return [tested.middle(name)] if name in tested.covariates and tested.is_constant(name) else []


def in_order(fits: Sequence[Fit], at: Any, given: Values) -> list[Fit]:
    """The fits, with that of the drained tests first; one with a state on the test that is asked for."""
    if not fits:
        raise InputError("give at least one fit.")
    if len(fits) == 1:
        drained = not at and "K" not in given and "drained" in fits[0].model.tested.kinds
        return [asked(fits[0], {"eps1": ()} if drained else at, given)]
    seen = [view(fit, "drained" if "drained" in fit.model.tested.kinds else "oedometer") for fit in fits]
    roles = [role_of(fit) for fit in seen]
    if (
        "" in roles
        or len(set(roles)) < len(roles)
        or "shear" not in roles
        or given.get("drainage") == "undrained"
    ):
        each = "; ".join(
            f"{fit.label}: {role or 'none of these'}" for fit, role in zip(fits, roles, strict=True)
        )
        raise InputError(
            "a set from several fits takes one of drained shear, and at most one each of loading and "
            f"unloading in the oedometer. These are {each}."
        )
    return sorted(seen, key=lambda fit: role_of(fit) != "shear")


def by_role(fits: Sequence[Specimens]) -> Sources:
    """A fit of its own to one kind of test goes before what a law with a state implies of it."""
    sources: Sources = {}
    for one in sorted(fits, key=lambda one: not one.law.incremental):
        if one.law.incremental:
            sources |= {"shear": one.on("drained")} | dict.fromkeys(
                ("loading", "unloading"), one.on("oedometer")
            )
        elif role := role_of(one.fit):
            sources |= dict.fromkeys(
                (role, "unloading") if one.law.memory and role == "loading" else (role,), one
            )
    return sources


def untested(sources: Sources) -> list[str]:
    """The roles that a law fills although none of its tests showed them."""

    def shows(role: str, one: Specimens) -> bool:
        fit = one.fit
        if role == "unloading" and fit.model.channels and one.law.memory:
            paths = [test.values[one.law.drive] for test in fit.tests if isinstance(test, Curve)]
            return any((np.diff(x) < 0).any() for x in paths)
        return bool(fit.tests or (role == "shear" and one.on("undrained").fit.tests))

    return sorted(role for role, one in sources.items() if not shows(role, one))
