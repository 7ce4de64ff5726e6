"""What a Hardening Soil set gives in closed form, and how that compares with the nearest tests."""

import numpy as np
import xarray as xr

from soilbayes.export.choice import Specimens
from soilbayes.export.models import REFERENCE_STRESS, cut_hyperbola
from soilbayes.lab.specimen import Curve
from soilbayes.laws.arrays import Array, Values
from soilbayes.posterior.views import whole

NU_UR = 0.2
# A test is of the exported soil within this share of the tested range of each covariate.
ALIKE, UNLIKE = 0.15, 0.5


def grown(stress: Array, soil: Values) -> Array:
    """A stiffness at `stress` is its reference value times this to the power m."""
    attraction = soil.get("c", 0.0) / np.tan(np.radians(soil.get("phi", 45.0)))
    return (stress + attraction) / (REFERENCE_STRESS + attraction)


def sheared(soil: Values, cell: float, strain: np.ndarray) -> Array:
    sine, cosine = np.sin(np.radians(soil["phi"])), np.cos(np.radians(soil["phi"]))
    strength = 2 * (soil["c"] * cosine + cell * sine) / (1 - sine)
    return cut_hyperbola(strain, soil["E50_ref"] * grown(cell, soil) ** soil["m"], strength, soil["Rf"])


def compressed(soil: Values, stress: np.ndarray, past: Array = 0.0) -> Array:
    """Strain from the first of `stress`, along that path: virgin beyond `past`, and else elastic."""
    shares = np.linspace(0, 1, 41)[:-1]
    log = np.log(np.maximum(stress, 1e-3))
    path = np.exp(np.append((log[:-1, None] + np.diff(log)[:, None] * shares).ravel(), log[-1]))
    middle, peak = np.sqrt(path[1:] * path[:-1]), np.maximum(np.maximum.accumulate(path)[:-1], past)
    radial = soil.get("K0_nc", 0.5) * peak - NU_UR / (1 - NU_UR) * (peak - middle)
    elastic = soil["Eur_ref"] * (1 - NU_UR) / ((1 + NU_UR) * (1 - 2 * NU_UR))
    modulus = np.where(
        middle > peak,
        soil["Eoed_ref"] * grown(middle, soil) ** soil["m"],
        elastic * grown(np.maximum(radial, middle / 5), soil) ** soil["m"],
    )
    return np.pad(np.cumsum(np.diff(path) / modulus, axis=1), ((0, 0), (1, 0)))[:, :: len(shares)]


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


def against_tests(soil: Values, sources: dict[str, Specimens]) -> xr.Dataset | None:
    """Each reading of the nearest tests, beside what the set gives in that test."""
    parts = []
    for role, specimens in sources.items():
        law = specimens.law
        for test in _nearest(specimens) if role != "unloading" or not law.memory else ():
            x, y = test.values[law.drive], test.values.get("eps1" if law.by_stress else "q")
            if y is None:
                continue
            if law.by_stress:
                own = specimens.fit.specimen_parameters(test.name)
                checked = compressed(
                    soil, x, max((np.median(own[key]) for key in law.virgin if key in own), default=0.0)
                )
            else:
                checked = sheared(soil, float(test.covariates["sigma3"]), np.maximum.accumulate(x))
            labels = {"test": test.name, "test_drive": law.drive}
            coords = {key: ("reading", [text] * len(x)) for key, text in labels.items()} | {
                "applied": ("reading", x)
            }
            parts.append(
                xr.Dataset({"measured": ("reading", y), "checked": (("set", "reading"), checked)}, coords)
            )
    return xr.concat(parts, "reading") if parts else None
