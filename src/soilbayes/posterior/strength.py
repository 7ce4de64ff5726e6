"""What undrained tests give a designer: the undrained strength and the effective friction angle."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from soilbayes.lab.specimen import Curve
from soilbayes.laws.arrays import Values

if TYPE_CHECKING:
    from soilbayes.posterior.fit import Fit

UNITS = {"su": "kPa", "su_ratio": "1", "phi_effective": "deg"}
# Before the tests, friction angles are thought to scatter by this many degrees, as firmly as two tests show.
PRIOR_SCATTER, PRIOR_TESTS = 2.0, 2
# Below this share of its start, p' is too small a difference of pressures to divide by.
LIQUEFIED = 0.1


def undrained_tests(fit: Fit) -> list[Curve]:
    tests = [test for test in fit.tests if isinstance(test, Curve) and "q" in test.values]
    return [
        test for test in tests if test.covariates.get("drainage") == "undrained" and "eps1" in test.values
    ]


def undrained_soil(fit: Fit) -> Values:
    """The covariates in the middle of the undrained tests."""
    rows = [test.covariates for test in undrained_tests(fit)]
    numeric = [name for name in rows[0] if all(isinstance(row.get(name), float | int) for row in rows)]
    return rows[0] | {name: float(np.median([float(row[name]) for row in rows])) for name in numeric}


def strength(fit: Fit) -> Values:
    """Draws for a new specimen of `undrained_soil`; nothing if no undrained test was fitted.

    su is half the greatest q within the tested strains. The friction angle is the secant one (c' = 0)
    over the last third of each measured stress path, with a normal scatter between the specimens.
    """
    if not (tests := undrained_tests(fit)) or (fit.model.law.by_stress and not fit.model.law.kinds):
        return {}
    rng, soil, population = np.random.default_rng(0), undrained_soil(fit), fit.population.view("undrained")
    x = np.median([test.values["eps1"].max() for test in tests]) * np.linspace(0.04, 1, 40) ** 2
    parameters = population.parameters(soil, population.effects(rng, 1), ndim=2)
    found = {"su": population.curves(parameters, x, 0.0, rng, misfit=False, noise=False)["q"].max(1) / 2}
    if "sigma3" in soil:
        found["su_ratio"] = found["su"] / soil["sigma3"]
    if angles := [angle for test in tests if (angle := _friction_angle(test)) is not None]:
        count, freedom = len(angles), len(angles) - 1 + PRIOR_TESTS
        variance = (count * np.var(angles) + PRIOR_TESTS * PRIOR_SCATTER**2) / freedom
        spread = np.sqrt(variance * (1 + 1 / count))
        found["phi_effective"] = np.mean(angles) + spread * rng.standard_t(freedom, len(population))
    return found


def _friction_angle(test: Curve) -> float | None:
    q, p = test.values["q"], test.values.get("p", np.full(len(test.rows), np.nan))
    ratio = (q / np.where(p > 0, p, np.nan))[p > LIQUEFIED * p[0]]
    if len(ratio) < 3:
        return None
    # A specimen that liquefies gains stress ratio until it is too soft to measure.
    end = np.nanmedian(ratio[-max(len(ratio) // 3, 1) :]) if len(ratio) == len(p) else np.nanmax(ratio)
    return float(np.degrees(np.arcsin(3 * end / (6 + end)))) if 0 < end < 3 else None
