"""The stresses that a like soil was tested to. A peat's tests may stop far short of those on a till."""

import numpy as np

from soilbayes.lab.specimen import Curve
from soilbayes.laws.arrays import Values
from soilbayes.model.tested import STRATUM
from soilbayes.posterior.arrays import stratum_of
from soilbayes.posterior.fit import Fit

# Two soils are alike within this factor in e0, and within this share of the range of another covariate.
E0_FACTOR, SHARE = 1.5, 0.25
SOIL = ("e0", "Dr", "eps_ratio")


def tested_range(fit: Fit, conditions: Values) -> tuple[float, float] | None:
    """The range of the driving stress or strain in the tests on soils like this, or else on the nearest.

    With learnt priors, the tests on other sites count too.
    """
    model, tested = fit.model, fit.model.tested
    curves = [test for test in fit.tests if isinstance(test, Curve)]
    if not model.law.by_stress:
        return tested.drive
    stratum = tested.stratum(conditions.get(STRATUM))
    own = [curve for curve in curves if stratum and stratum_of(model, curve) == stratum]
    spans = [(x.min(), x.max()) for curve in own or curves for x in [curve.values[model.law.drive]]]
    gaps = [_gap(fit, curve.covariates, conditions) for curve in own or curves]
    for e0, low, high in model.description.learnt.stresses if model.description.learnt else ():
        spans.append((low, high))
        gaps.append(_gap(fit, {"e0": e0}, conditions))
    if not spans:
        return tested.drive
    like = np.array(spans)[np.array(gaps) <= max(min(gaps), 1.0)]
    return float(like[:, 0].min()), float(like[:, 1].max())


def _gap(fit: Fit, test: Values, conditions: Values) -> float:
    """How unlike a test's soil is; one is the limit of likeness."""
    gaps = [0.0]
    for name in (name for name in SOIL if name in test and name in conditions):
        asked = np.median(conditions[name])
        if name == "e0":
            gaps.append(abs(np.log(asked / test[name])) / np.log(E0_FACTOR))
        elif not fit.model.tested.is_constant(name):
            gaps.append(abs(asked - test[name]) / (SHARE * np.ptp(fit.model.tested.span(name))))
    return float(max(gaps))
