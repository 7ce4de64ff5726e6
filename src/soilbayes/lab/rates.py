"""cv and secondary compression in each load step, from its readings against time.

Each step is fitted by least squares, evenly in log time, with an immediate strain, Terzaghi's curve for
drainage at both faces, and creep that is straight in log time once that curve has ended.
"""

from dataclasses import replace

import numpy as np
import xarray as xr

from soilbayes.cautions import warn, warning
from soilbayes.lab.in_time import LoadStep, load_steps
from soilbayes.lab.specimen import Specimen

RATES = {"cv", "C_alpha"}
USUAL_HEIGHT = 0.02
# The time factor at which Casagrande's construction puts the end of consolidation.
PRIMARY_END = 1.1
FEWEST_READINGS = 8
# Consolidation must make up this share of a step for it to show a cv.
LEAST_PRIMARY = 0.15


def degree(factor: np.ndarray) -> np.ndarray:
    """Terzaghi's mean degree of consolidation at these time factors."""
    late = 1 - sum(2 / m**2 * np.exp(-(m**2) * factor) for m in np.pi * (np.arange(4) + 0.5))
    return np.where(factor < 0.05, np.sqrt(4 * factor / np.pi), late)


def step_rates(step: LoadStep, height: float) -> tuple[float, float]:
    """cv in m²/year, and C_alpha as strain per log cycle of time; NaN where the step does not show one."""
    t, strain = step.time, step.strain
    if len(t) < FEWEST_READINGS or strain[-1] <= strain[0]:
        return np.nan, np.nan
    weights = np.sqrt(np.gradient(np.log(t)))
    # The time at which the time factor is one.
    scales = np.geomspace(t[0], 3 * t[-1], 300)
    factor = t / scales[:, None]
    design = np.stack(
        [np.ones(factor.shape), degree(factor), np.log10(np.hypot(1, factor / PRIMARY_END))], -1
    )
    parts = np.linalg.pinv(design * weights[:, None]) @ (strain * weights)
    squares = np.square(((design @ parts[..., None])[..., 0] - strain) * weights).sum(1)
    best = int(np.where(parts[:, 1] > 0, squares, np.inf).argmin())
    _, primary, creep = parts[best]
    seen = 3 * t[0] < scales[best] < t[-1] and primary > LEAST_PRIMARY * (strain[-1] - strain[0])
    path = height * (1 - (step.strain_before + strain[-1]) / 2) / 2
    cv = path**2 / scales[best] * 365.25 if seen else np.nan
    return cv, creep if creep > 0 and t[-1] > 4 * scales[best] else np.nan


def rates_at(specimen: Specimen, kept: np.ndarray) -> dict[str, np.ndarray]:
    """cv and C_alpha at the readings `kept`: those of first loading, and NaN at any other."""
    readings, steps = specimen.readings, with_rates(specimen).readings
    stress, found = readings["sigma1"].values[kept], dict[str, np.ndarray]()
    places = kept if steps is readings else np.abs(steps["sigma1"].values - stress[:, None]).argmin(1)
    first = (readings["branch"].values[kept] == "loading") & np.isclose(steps["sigma1"][places], stress, 0.05)
    for name in sorted(RATES & set(steps)):
        values = np.where(first & (steps[name].values[places] > 0), steps[name].values[places], np.nan)
        found |= {name: values} if np.isfinite(values).any() else {}
    return found


def with_rates(specimen: Specimen) -> Specimen:
    """A specimen that was read against time, as one reading of both for each step of first loading."""
    steps = [
        step for step in load_steps(specimen) if step.branch == "loading" and step.stress > step.stress_before
    ]
    if not steps or RATES & set(specimen.readings):
        return specimen
    if "height" not in specimen.covariates:
        sentence = (
            f"The specimens' height is taken as {USUAL_HEIGHT * 1000:g} mm, and cv goes with its square. "
            "If it was another, give it in metres, as in --covariates height=0.019."
        )
        warn(warning("assumed-height", sentence, "height"))
    height = float(specimen.covariates.get("height", USUAL_HEIGHT))
    cv, creep = np.array([step_rates(step, height) for step in steps]).T
    stress, readings = np.array([step.stress for step in steps]), specimen.readings
    nearest = np.nanargmin(np.abs(readings["sigma1"].values - stress[:, None]), 1)
    values = {"sigma1": ("reading", stress), "cv": ("reading", cv), "C_alpha": ("reading", creep)}
    coords = {
        "row": readings["row"].values[nearest],
        "branch": ["loading"] * len(steps),
        "cycle": 0 * nearest,
    }
    found = xr.Dataset(values, {name: ("reading", x) for name, x in coords.items()}, readings.attrs)
    return replace(specimen, readings=found)
