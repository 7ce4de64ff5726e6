"""Which joint draws of a fit are exported."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from soilbayes.cautions import Caution
from soilbayes.errors import InputError
from soilbayes.laws.arrays import Values
from soilbayes.laws.base import Law
from soilbayes.laws.curve import check_above_zero, read_at, single
from soilbayes.laws.hardening_cap import P_REF
from soilbayes.limits import check_count
from soilbayes.model.hierarchy import Model
from soilbayes.posterior.bands import NO_VALUE, left_out, starting_stress
from soilbayes.posterior.conditions import complete
from soilbayes.posterior.fit import Fit
from soilbayes.posterior.views import view
from soilbayes.quantities import STRAINS

POINTS = 25
# A curve without a peak is taken to fail at this strain.
FAILURE_STRAIN = 0.15


@dataclass(frozen=True)
class Specimens:
    """The draws `rows` of a fit, as specimens of one soil. Without `effects` they are the average soil."""

    fit: Fit
    conditions: Values
    effects: np.ndarray | None
    rows: np.ndarray

    @property
    def law(self) -> Law:
        return self.fit.model.law

    def on(self, kind: str) -> "Specimens":
        """The same specimens in another kind of test."""
        soil = {name: x for name, x in self.conditions.items() if not name.endswith("_start")}
        return replace(self, fit=view(self.fit, kind), conditions=soil) if self.fit.model.prefix else self

    def parameters(self, **changes: float | None) -> Values:
        """All that the law takes but the drive, with one row for each set."""
        given = self.conditions | {name: x for name, x in changes.items() if x is not None}
        effects = None if self.effects is None else self.effects[self.rows]
        return given | self.fit.population.take(self.rows).parameters(given, effects, ndim=2)


@dataclass(frozen=True)
class Choice:
    """The chosen specimens, and their `curves` at the points `x` of `drive`."""

    specimens: Specimens
    drive: str
    x: np.ndarray
    along: Values
    start: float
    response: str
    curves: Values
    cautions: list[Caution]

    @property
    def counts_from_start(self) -> bool:
        """Whether the curves have strains that are counted from the stress `start`."""
        return self.specimens.law.by_stress and bool(set(STRAINS) & set(self.curves))


def choose(
    fit: Fit,
    given: Mapping[str, Any],
    at: Mapping[str, ArrayLike] | None,
    quantile: float,
    draws: int | None,
    population: bool,
    rng: np.random.Generator,
) -> Choice:
    model, law, count = fit.model, fit.model.law, len(fit.population)
    asked = {key: x if isinstance(x, str) else single(key, x) for key, x in given.items()}
    name, x, along = read_at(law, at or {law.drive: _default_points(model, asked)})
    check_count("points × draws", len(x) * count, name, "Ask for fewer points")
    if "sigma3" not in asked and (span := pressures(model)):
        asked["sigma3"] = float(np.clip(P_REF, *span))
    conditions, cautions = complete(model, asked | along)
    start = starting_stress(model, conditions, x)
    effects = None if population else fit.population.effects(rng, 1)
    if law.memory and law.by_stress:
        conditions["sigma1_start"] = start
    every = Specimens(fit, conditions, effects, np.arange(count))
    v = every.parameters()
    if law.memory and law.by_stress and min(start, x.min()) <= 0 and law.singular_at_zero(v):
        check_above_zero(law, start, x)
    curves = curves_of(law, v, x, start)
    response = next(key for key in ("eps1", *law.outputs) if key in law.outputs)
    good = np.isfinite(curves[response]).all(1)
    cautions += _lost(good.sum(), count, draws or 1)
    for reason, mask in law.unusable(v).items() if law.unusable else ():
        if (bad := np.broadcast_to(mask, (count, 1))[:, 0]).any():
            good &= ~bad
            if good.sum() < max(count / 2, draws or 1):
                raise InputError(f"no program could use this set: in {bad.mean():.0%} of the draws {reason}.")
            cautions += left_out("unusable", int(bad.sum()), count, reason)
    kept = np.flatnonzero(good)
    rows = rng.permutation(kept)[:draws] if draws else _at_quantile(law, curves, response, kept, quantile)
    curves = {key: y[rows] for key, y in curves.items()}
    return Choice(replace(every, rows=rows), name, x, along, start, response, curves, fit.cautions + cautions)


def _default_points(model: Model, given: Values) -> np.ndarray:
    if model.law.by_stress:
        low, high = model.tested.drive or (20.0, 1000.0)
        if model.law.branch == "unloading":
            high = single("sigma_u", given.get("sigma_u", high))
        elif "sigma1_start" in given:
            low = max(low, single("sigma1_start", given["sigma1_start"]))
            return np.geomspace(max(low, high / 1000), max(high, 2 * low), POINTS)
        return np.geomspace(np.clip(low, high / 1000, high / 2), high, POINTS)
    high = model.tested.drive[1] if model.tested.drive else FAILURE_STRAIN
    return high * np.linspace(0, 1, POINTS) ** 2


def pressures(model: Model) -> tuple[float, float] | None:
    """The range of cell pressures, if the tests varied it and the model follows."""
    tested = model.tested
    if "sigma3" in model.covariates and "sigma3" in tested.covariates and not tested.is_constant("sigma3"):
        return tested.span("sigma3")
    return None


def curves_of(law: Law, v: Values, x: np.ndarray, start: float) -> Values:
    out = law.evaluate(v | {law.drive: x})
    origin = law.evaluate(v | {law.drive: np.array([start])}) if law.by_stress else {}
    return {key: y - origin[key] if origin and key in STRAINS else y for key, y in out.items()}


def _lost(good: int, count: int, needed: int) -> list[Caution]:
    if good < max(count / 2, needed):
        raise InputError(
            f"in {count - good} of {count} draws {NO_VALUE}. Ask nearer the tested range, or for fewer draws."
        )
    return left_out("limit", count - good, count, NO_VALUE)


def _at_quantile(law: Law, curves: Values, response: str, good: np.ndarray, quantile: float) -> np.ndarray:
    """Of the draws that rank at the quantile, the one whose whole curve keeps nearest to it."""
    main = curves[response][good]
    size = np.abs(main).max(1) if response in STRAINS else main.mean(1)
    reach = 0.005 * min(1.0, 10 * min(quantile, 1 - quantile))
    first, last = (round((quantile + side * reach) * (len(good) - 1)) for side in (-1, 1))
    near = np.argsort(size)[first : last + 1]
    target = np.sign(main.mean(0)) * np.quantile(np.abs(main), quantile, axis=0)
    score = np.square((main[near] - target) / (main.std(0) + 1e-300)).mean(1)
    for other in (curves[key][good] for key in curves if key != response):
        # Among equals, prefer a draw whose other outputs are ordinary.
        off = (other[near] - np.median(other[near], 0)) / (other.std(0) + 1e-12)
        score += np.nan_to_num(np.square(off).mean(1)) / (2 * len(law.outputs))
    return good[near[[score.argmin()]]]
