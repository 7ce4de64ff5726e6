"""Parameters of the Hardening Soil and Duncan-Chang models, read off a law's own curves.

Nothing here knows a law by name: slopes are taken numerically, and a hyperbola is known by its shape.
Arrays have one row for each set of parameters.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import xarray as xr

from soilbayes.cautions import Caution
from soilbayes.laws.arrays import Array, Values
from soilbayes.laws.base import Law
from soilbayes.laws.power import PA

# Each model's parameters and their units.
HARDENING_SOIL = {
    "p_ref": "kPa",
    "E50_ref": "kPa",
    "Eoed_ref": "kPa",
    "Eur_ref": "kPa",
    "m": "1",
    "Rf": "1",
    "c": "kPa",
    "phi": "deg",
    "psi": "deg",
    "nu_ur": "1",
    "K0_nc": "1",
}
MEANINGS = {
    "p_ref": "reference stress",
    "E50_ref": "secant stiffness in drained shear",
    "Eoed_ref": "tangent stiffness in the oedometer",
    "Eur_ref": "stiffness in unloading and reloading",
    "m": "power of stress in the stiffnesses",
    "Rf": "failure ratio",
    "c": "effective cohesion",
    "phi": "angle of friction",
    "psi": "angle of dilatancy",
    "nu_ur": "Poisson's ratio in unloading",
    "K0_nc": "K₀ in first loading",
}
DUNCAN_CHANG = {"K_e": "1", "n": "1", "Rf": "1", "c": "kPa", "phi": "deg", "G": "1", "F": "1", "D": "1"}
REFERENCE_STRESS = 100.0
# A curve without a peak is taken to fail at this strain.
FAILURE_STRAIN = 0.15
# Cell pressures count as several if the highest is this many times the lowest.
SEVERAL = 1.5


class Equivalent(NamedTuple):
    """The parameters that a fit determines, and the response that the Hardening Soil ones give."""

    hardening_soil: Values
    duncan_chang: Values
    check: np.ndarray | None
    notes: list[str]
    assumed: tuple[str, ...] = ()
    cautions: tuple[Caution, ...] = ()
    tests: xr.Dataset | None = None


class Hyperbola(NamedTuple):
    initial: np.ndarray
    strength: np.ndarray
    failure_ratio: np.ndarray
    peaks: np.ndarray

    @property
    def secant(self) -> np.ndarray:
        """The secant modulus at half the strength."""
        return self.initial * (1 - self.failure_ratio / 2)


def slope(law: Law, v: Values, name: str, x: np.ndarray | float) -> np.ndarray:
    """d name / d drive, by central differences; for a law with a memory, in the direction of its path."""
    step = 1e-4 * np.maximum(x, 1e-6)
    if law.memory:
        step = np.where(np.diff(np.atleast_1d(x), prepend=v.get("sigma1_start", 0.0)) < 0, -step, step)
        y = law.evaluate(v | {law.drive: np.column_stack([x, x + step]).ravel()})[name]
        return (y[..., 1::2] - y[..., ::2]) / step
    low = np.maximum(x - step, 0.0)
    before, after = (law.evaluate(v | {law.drive: at})[name] for at in (low, x + step))
    return (after - before) / (x + step - low)


def from_compression(law: Law, v: Values, x: np.ndarray, start: float) -> Equivalent:
    """The stiffness at the reference stress, and the power of stress with which it grows there."""
    at = law.evaluate(v | {law.drive: np.array([REFERENCE_STRESS])})
    below, modulus, above = (1 / slope(law, v, "eps1", REFERENCE_STRESS * k) for k in (0.99, 1.0, 1 / 0.99))
    with np.errstate(all="ignore"):
        power = np.log(above / below) / (-2 * np.log(0.99))
        found = {"p_ref": np.array(REFERENCE_STRESS), "Eoed_ref": modulus, "m": power}
        found |= {"K0_nc": at["K0"]} if "K0" in at else {}
        if "K" in law.given:
            del found["Eoed_ref"]
            note = "The tests strain sideways, so they do not measure Eoed_ref."
            if "K_t" in at and "G_t" in at:
                found["Eoed_ref"] = at["K_t"] + 4 / 3 * at["G_t"]
                note += " It is K_t + 4 G_t / 3 at p_ref, for this K only."
            return Equivalent(found, {}, None, [note])
        # The integral of d stress / Eoed; the nudge keeps it defined for a line in log stress.
        rest = np.where(np.abs(1 - power) < 1e-6, 1e-6, 1 - power)
        rise = (x / REFERENCE_STRESS) ** rest - (start / REFERENCE_STRESS) ** rest
    note = "Eoed_ref and m are for c = 0, with Eoed = Eoed_ref (sigma1 / p_ref)^m."
    return Equivalent(found, {}, REFERENCE_STRESS / modulus * rise / rest, [note])


def cut_hyperbola(strain: Array, secant: Array, strength: Array, ratio: Array) -> Array:
    """q of the Hardening Soil model, from E50, the strength and Rf."""
    return np.minimum(strain / ((2 - ratio) / (2 * secant) + ratio * strain / strength), strength)


def _starting_hyperbola(law: Law, v: Values) -> Hyperbola | None:
    """The hyperbola with which q starts, and its peak; None if it starts otherwise."""

    def q(strain: np.ndarray) -> np.ndarray:
        return np.atleast_2d(law.evaluate(v | {law.drive: strain})["q"])

    small = np.array([1e-4, 2e-4, 3e-4])
    line = small / q(small)
    first, second = np.hsplit(np.diff(line), 2)
    if not np.nanmedian(np.abs(second / first - 1)) < 1e-6:
        return None
    a, b = line[:, :1] - first, first / small[0]
    low, high = np.full_like(a, 1e-4), np.ones_like(a)
    for _ in range(6):
        grid = low * (high / low) ** np.linspace(0, 1, 33)
        values = q(grid)
        top = values.argmax(1)[:, None]
        low, high = (np.take_along_axis(grid, np.clip(top + side, 0, 32), 1) for side in (-1, 1))
    peak = values.max(1, keepdims=True)
    peaks = peak < (1 - 1e-6) / (a + b)
    strength = np.where(peaks, peak, FAILURE_STRAIN / (a + b * FAILURE_STRAIN))
    return Hyperbola(1 / a, strength, b * strength, peaks)


def from_shear(
    law: Law,
    at_pressure: Callable[[float | None], Values],
    x: np.ndarray,
    sigma3: float | None,
    span: tuple[float, float] | None,
    cohesionless: bool = False,
) -> Equivalent:
    """`at_pressure(sigma3)` gives the same specimens at another pressure. Tests varied it over `span`."""
    v = at_pressure(None)
    here = _starting_hyperbola(law, v)
    if here is None:
        return Equivalent({}, {}, None, ["The law is no hyperbola, so it gives neither model's parameters."])
    soil = {"E50_ref": here.secant, "Rf": here.failure_ratio}
    chang = {"Rf": here.failure_ratio}
    notes = [] if here.peaks.all() else [f"Where q has no peak, failure is at {FAILURE_STRAIN:.0%} strain."]
    if sigma3 is None:
        notes.append("The tests do not give sigma3: enter their cell pressure as p_ref.")
    else:
        soil["p_ref"] = np.array(sigma3)
    pressures = np.geomspace(*span, 5) if span else np.empty(0)
    across = [found for pressure in pressures if (found := _starting_hyperbola(law, at_pressure(pressure)))]
    if span and len(across) == len(pressures):
        strength, intercept, rise = envelope(
            pressures, np.hstack([one.strength for one in across]), cohesionless
        )
        level, exponent = _line(np.log(pressures / PA), np.log(np.hstack([each.initial for each in across])))
        chang |= strength | {"K_e": np.exp(level) / PA, "n": exponent}
        shifted = np.log(pressures + intercept / rise)
        soil |= strength | {"m": _line(shifted, np.log(np.hstack([each.secant for each in across])))[1]}
        notes.append(
            f"c, phi, m, K_e and n are straight lines through this soil's curves at sigma3 from {span[0]:g} "
            f"to {span[1]:g} kPa, with c {'held at' if cohesionless else 'at least'} zero."
        )
    elif cohesionless and sigma3:
        strength, intercept, rise = envelope(np.array([sigma3]), here.strength, cohesionless)
        soil, chang = soil | strength, chang | strength
        notes.append("c is held at zero. Tests at one cell pressure cannot give the growth of stiffness.")
    else:
        notes.append("Tests at one cell pressure cannot give c, phi or the growth of stiffness with stress.")
    if set(DUNCAN_CHANG) <= {parameter.name for parameter in law.parameters}:
        chang = {name: v[name] for name in DUNCAN_CHANG} | (strength if cohesionless else {})
    failure = here.strength
    if "phi" in soil and sigma3:
        failure = intercept + rise * sigma3
    check = cut_hyperbola(x, here.secant, failure, here.failure_ratio)
    return Equivalent(soil, chang, check, notes, ("c",) * cohesionless)


def envelope(pressures: np.ndarray, peaks: np.ndarray, cohesionless: bool) -> tuple[Values, Array, Array]:
    """c and phi, and the intercept and slope of q_f = 2 c sqrt(N) + (N - 1) sigma3 from which they follow."""
    if cohesionless:
        rise = (peaks / pressures).mean(-1, keepdims=True)
        intercept = 0 * rise
    else:
        intercept, rise = _line(pressures, peaks, least=0.0)
    strength = {"c": intercept / (2 * np.sqrt(1 + rise)), "phi": np.degrees(np.arcsin(rise / (2 + rise)))}
    return strength, intercept, rise


def _line(x: np.ndarray, y: np.ndarray, least: float = -np.inf) -> tuple[np.ndarray, np.ndarray]:
    """The least-squares intercept, held at `least` or above, and slope of each row."""
    middle = x.mean(-1, keepdims=True)
    free = ((x - middle) * y).sum(-1, keepdims=True) / ((x - middle) ** 2).sum(-1, keepdims=True)
    intercept = np.maximum(y.mean(-1, keepdims=True) - free * middle, least)
    return intercept, (x * (y - intercept)).sum(-1, keepdims=True) / (x**2).sum(-1, keepdims=True)
