"""What the Hardening Soil element gives with a set, and how that compares with the nearest tests."""

import numpy as np
import xarray as xr

from soilbayes.exports.choice import Specimens
from soilbayes.exports.solvable import at_usual_reference
from soilbayes.lab.specimen import Curve
from soilbayes.laws.arrays import Array, Values
from soilbayes.laws.hardening_cap import P_REF, cap, initial_modulus, strength
from soilbayes.laws.hardening_soil import HARDENING_SOIL
from soilbayes.posterior.views import whole

# A test is of the exported soil within this share of the tested range of each covariate.
ALIKE, UNLIKE = 0.15, 0.5
# The element starts no lower than this, in kPa.
LOWEST = 0.03


def element(soil: Values, kind: str, x: np.ndarray, start: Values) -> Array:
    """Strain in compression from the first of `x`, or q in shear from the `start`; as (set, point).

    The soil is normally consolidated, unless `start` has `p_c`, or `sigma_p`, its greatest vertical stress.
    """
    law, scale = HARDENING_SOIL.kinds[kind], P_REF / float(soil["p_ref"])
    v = at_usual_reference(soil | {"p_c": start.get("p_c", 0.0)})
    v |= {"Ei_ref": initial_modulus(v)} | {key: start[key] for key in ("K", "K_start") if key in start}
    if "sigma_p" in start:
        k, flatness = v["K0_nc"], cap(np, v | strength(np, v))["flatness"]
        v["p_c"] = scale * start["sigma_p"] * np.sqrt((1 + 2 * k) ** 2 / 9 + flatness * (1 - k) ** 2)
    if law.by_stress:
        return law.evaluate(v | {"sigma1": np.maximum(scale * x, LOWEST)})["eps1"]
    return law.evaluate(v | {"eps1": x, "sigma3": scale * start["sigma3"]})["q"] / scale


def preconsolidation(specimens: Specimens, parameters: Values) -> Values:
    """A law's yield stress as `element` takes it."""
    law = specimens.law
    name = "p_c" if law.incremental else "sigma_p"
    return {name: parameters[law.yield_stress]} if law.yield_stress in parameters else {}


def _nearest(specimens: Specimens) -> list[Curve]:
    """The tests on the exported soil; failing those, the nearest, unless they are of another soil."""
    tested, soil = whole(specimens.fit).model.tested, specimens.conditions
    names = [name for name in specimens.fit.model.covariates if name in soil and not name.startswith("sigma")]

    def distance(test: Curve) -> float:
        gaps = [0.0]
        for name in (name for name in names if name in test.covariates and not tested.is_constant(name)):
            own = test.covariates[name]
            gaps.append(
                own != soil[name]
                if isinstance(own, str)
                else abs(own - soil[name]) / np.ptp(tested.span(name))
            )
        return max(gaps)

    curves = [test for test in specimens.fit.tests if isinstance(test, Curve)]
    reach = max(ALIKE, min(map(distance, curves), default=0.0))
    return [test for test in curves if distance(test) <= min(reach, UNLIKE)]


def against_tests(soil: Values, sources: list[Specimens]) -> xr.Dataset | None:
    """Each reading of the nearest tests, beside what the set gives in that test."""
    parts = []
    for specimens in sources:
        law, fit = specimens.law, specimens.fit
        kind = fit.model.kind or ("oedometer" if law.by_stress else "drained")
        for test in _nearest(specimens):
            x, y = test.values[law.drive], test.values.get("eps1" if law.by_stress else "q")
            if y is None:
                continue
            own = {key: np.median(draws) for key, draws in fit.specimen_parameters(test.name).items()}
            start: Values = {
                key: test.covariates[key] for key in ("sigma3", "K_start") if key in test.covariates
            }
            start |= {"sigma_p": x[0]} if law.branch == "unloading" else preconsolidation(specimens, own)
            checked = np.atleast_2d(element(soil, kind, x, start))
            labels = {"test": test.name, "test_drive": law.drive}
            coords = {key: ("reading", [text] * len(x)) for key, text in labels.items()}
            readings = {"measured": ("reading", y), "checked": (("set", "reading"), checked)}
            parts.append(xr.Dataset(readings, coords | {"applied": ("reading", x)}))
    return xr.concat(parts, "reading") if parts else None
