"""Drained and oedometer tests on a law's draws, read as a laboratory reads them. Rows are sets."""

from typing import NamedTuple

import numpy as np

from soilbayes.exports.choice import FAILURE_STRAIN, Specimens, pressures
from soilbayes.laws.arrays import Array, Values
from soilbayes.laws.base import Law
from soilbayes.laws.hardening_cap import P_REF

USUAL_PRESSURES, USUAL_STRESSES = (50.0, 400.0), (50.0, 400.0)
# Cell pressures count as several if the highest is this many times the lowest.
SEVERAL = 1.5


class Shear(NamedTuple):
    """What drained tests show, as (set, pressure). `dilation` is the greatest -d epsv / d eps1."""

    pressures: np.ndarray
    strength: Array
    secant: Array
    failure_ratio: Array
    dilation: Array | None

    @property
    def initial(self) -> Array:
        """The hyperbola's modulus at no strain."""
        return self.secant / (1 - self.failure_ratio / 2)


def slope(law: Law, v: Values, name: str, x: np.ndarray | float) -> np.ndarray:
    """d name / d drive, by central differences; for a law with a memory, in the direction of its path."""
    step = 1e-4 * np.maximum(x, 1e-6)
    if law.memory:
        x = np.atleast_1d(x)
        come = np.diff(x, prepend=v.get("sigma1_start", 0.0))
        # An incremental law ends each step a little off its yield surface, so the chord must be longer than
        # that.
        back = np.clip(come / 3, -0.005 * x, 0.005 * x) if law.incremental else 0 * x
        step = np.where(back != 0, 2 * back, np.where(come < 0, -step, step))
        y = law.evaluate(v | {law.drive: np.column_stack([x - 2 * back, x - back, x - back + step]).ravel()})[
            name
        ]
        return (y[..., 2::3] - y[..., 1::3]) / step
    low = np.maximum(x - step, 0.0)
    before, after = (law.evaluate(v | {law.drive: at})[name] for at in (low, x + step))
    return (after - before) / (x + step - low)


def cell_pressures(specimens: Specimens, reference: float | None) -> np.ndarray:
    """Five across the tested range, with the nearest to `reference` among them; or one; or none known."""
    model = specimens.fit.model
    span = pressures(model)
    if not span and "sigma3" in model.tested.covariates:
        return np.array([specimens.conditions.get("sigma3", model.tested.middle("sigma3"))], float).ravel()
    if not span and not model.law.incremental:
        return np.empty(0)
    low, high = span or USUAL_PRESSURES
    cells = np.geomspace(low, high, 5 if high >= SEVERAL * low else 1)
    return _including(cells, np.clip(reference, low, high)) if reference else cells


def _including(stresses: np.ndarray, one: float) -> np.ndarray:
    stresses[np.abs(np.log(stresses / one)).argmin()] = one
    return stresses


def _strain_at(x: np.ndarray, q: np.ndarray, level: np.ndarray) -> np.ndarray:
    """Where each row of `q` first reaches `level`. Between two points the curve is a hyperbola."""
    after = np.maximum((q >= level).argmax(1, keepdims=True), 1)
    (x0, x1), (q0, q1) = (
        [np.take_along_axis(y, after - i, 1) for i in (1, 0)] for y in np.broadcast_arrays(x, q)
    )
    return 1 / (1 / x0 + (1 / level - 1 / q0) * (1 / x1 - 1 / x0) / (1 / q1 - 1 / q0))


def sheared(specimens: Specimens, cells: np.ndarray) -> Shear:
    """Rf is that of the hyperbola through 50 and 90 % of the strength."""
    law, x, found = specimens.law, FAILURE_STRAIN * np.linspace(0.005, 1, 200) ** 2, []
    for cell in cells if len(cells) else [None]:
        out = law.evaluate(specimens.parameters(sigma3=cell) | {"eps1": x[None]})
        q = out["q"]
        strength = q.max(1, keepdims=True)
        half, most = (_strain_at(x, q, share * strength) for share in (0.5, 0.9))
        dilation = (-np.diff(out.get("epsv", 0 * q)) / np.diff(x)).max(1, keepdims=True)
        found.append((strength, strength / 2 / half, (most - 1.8 * half) / (0.9 * (most - half)), dilation))
    strength, secant, ratio, dilation = map(np.hstack, zip(*found, strict=True))
    return Shear(cells, strength, secant, ratio, dilation if "epsv" in law.outputs else None)


def loaded(specimens: Specimens) -> tuple[np.ndarray, Array, Array | None]:
    """Stresses about p_ref, the tangent modulus of virgin loading at each, and K0 if it was measured."""
    model, law = specimens.fit.model, specimens.law
    low, high = model.tested.drive or USUAL_STRESSES
    ends = np.clip(USUAL_STRESSES[0], low, high / 2), min(high, 2 * USUAL_STRESSES[1] + low)
    stress = _including(np.geomspace(*ends, 5), np.clip(P_REF, *ends))
    v = specimens.parameters(sigma1_start=min(max(low, 1.0), stress[0])) | dict(law.virgin)
    measured = "sigma3" in model.tested.channels or ("K0" in law.outputs and not model.channels)
    at_rest = law.evaluate(v | {"sigma1": np.array([P_REF])}).get("K0") if measured else None
    return stress, np.atleast_2d(1 / slope(law, v, "eps1", stress)), at_rest


def unloaded(specimens: Specimens) -> tuple[float, Array]:
    """A stress that is then halved, and the secant constrained modulus on the way."""
    law, tested = specimens.law, specimens.fit.model.tested
    span = tested.span("sigma_u") if "sigma_u" in tested.covariates else (0.0, np.inf)
    top = float(np.clip(3 * P_REF, *span))
    v = specimens.parameters(sigma1_start=top / 10, sigma_u=top) | dict(law.virgin)
    strain = law.evaluate(v | {"sigma1": np.array([top, top / 2])})["eps1"]
    return top, top / 2 / (strain[:, :1] - strain[:, 1:])


def envelope(pressures: np.ndarray, peaks: np.ndarray, cohesionless: bool) -> Values:
    """c and phi, from the line q_f = 2 c sqrt(N) + (N - 1) sigma3."""
    if cohesionless:
        rise = (peaks / pressures).mean(-1, keepdims=True)
        intercept = 0 * rise
    else:
        intercept, rise = line(pressures, peaks, least=0.0)
    return {"c": intercept / (2 * np.sqrt(1 + rise)), "phi": np.degrees(np.arcsin(rise / (2 + rise)))}


def line(x: np.ndarray, y: np.ndarray, least: float = -np.inf) -> tuple[np.ndarray, np.ndarray]:
    """The least-squares intercept, held at `least` or above, and slope of each row."""
    middle = x.mean(-1, keepdims=True)
    free = ((x - middle) * y).sum(-1, keepdims=True) / ((x - middle) ** 2).sum(-1, keepdims=True)
    intercept = np.maximum(y.mean(-1, keepdims=True) - free * middle, least)
    return intercept, (x * (y - intercept)).sum(-1, keepdims=True) / (x**2).sum(-1, keepdims=True)
