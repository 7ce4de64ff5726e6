"""A stress-strain line that a layer can follow: a fit, or a law with known parameters."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from soilbayes.cautions import Caution, note
from soilbayes.errors import InputError, unknown
from soilbayes.ground.site.values import START
from soilbayes.laws.arrays import Values
from soilbayes.laws.base import Law
from soilbayes.laws.curve import numbers
from soilbayes.posterior.conditions import complete
from soilbayes.posterior.fit import Fit
from soilbayes.posterior.population import Population
from soilbayes.quantities import QUANTITIES

# The narrowest and the widest range of log stress over which the misfit is taken as constant.
FINEST_STEP, COARSEST_STEP = 0.25, 1.0
# For a law with a memory: the greatest stress so far, and the mark that it keeps its own yield stress.
GREATEST, OWN_YIELD = "sigma_max", "own_yield"
# Confined compression needs no more steps than this, unless the parameters say so.
STEPS = 120


@dataclass(frozen=True, eq=False)
class Material:
    """One of `fit` and `known` is set. In every array here, draws lie along the last axis."""

    law: Law
    fit: Fit | None = None
    known: Values | None = None
    _remembered: dict[object, Values] = field(default_factory=dict, init=False, repr=False)

    @cached_property
    def needs(self) -> list[str]:
        """The conditions that the line depends on."""
        return list(self.fit.model.covariates if self.fit else self.law.conditions)

    @property
    def yield_stress(self) -> str:
        """The parameter that is the vertical preconsolidation pressure, if the law has one."""
        return "" if self.law.incremental else self.law.yield_stress

    @cached_property
    def typical(self) -> Population | None:
        """The one joint draw whose mean curve is nearest the middle. Scale parameters do not shape that."""
        if not self.fit:
            return None
        population = self.fit.population
        scales = population.model.scale_parameters
        shaping = [x for name, x in population.values.items() if name not in scales]
        values = np.array(shaping or list(population.values.values()))
        scaled = (values - values.mean(1, keepdims=True)) / (values.std(1, keepdims=True) + 1e-300)
        return population.take(np.argmin((scaled**2).sum(0), keepdims=True))

    def span(self, name: str) -> tuple[float, float] | None:
        """The calibrated range of the stress or of a covariate, if that is known."""
        if not self.fit:
            return None
        tested = self.fit.model.tested
        if name == self.law.drive:
            return tested.drive
        return tested.span(name) if name in tested.covariates and not tested.is_text(name) else None

    @cached_property
    def misfit(self) -> str | None:
        """The name of the misfit that bears on vertical strain."""
        channels = self.fit.model.channels if self.fit else {}
        walks = [name for name in ("eps1", "e", "epsv") if name in channels and channels[name].form == "walk"]
        return f"misfit_{walks[0]}" if walks else None

    @cached_property
    def edges(self) -> np.ndarray:
        """Stresses that cut the calibrated range into cells about as wide as the tests' own steps."""
        span = self.span(self.law.drive)
        if not self.fit or not span:
            return np.empty(0)
        low = max(span[0], span[1] / 1000)
        readings = [test.values[self.law.drive] for test in self.fit.tests if hasattr(test, "values")]
        steps = [x for row in readings for x in np.abs(np.diff(np.log(np.maximum(row, low))))]
        step = np.clip(np.median(steps or [COARSEST_STEP]), FINEST_STEP, COARSEST_STEP)
        return np.geomspace(low, span[1], max(round(np.log(span[1] / low) / step), 1) + 1)

    def conditions(self, given: Values) -> tuple[Values, list[Caution]]:
        """`given`, checked and completed, and the warnings about it."""
        if self.fit:
            return complete(self.fit.model, given)
        for name in given:
            if name not in (*QUANTITIES, *self.needs):
                raise InputError(unknown("condition", name, self.needs))
        for name in self.law.given:
            if name not in given:
                raise InputError(
                    f"the law '{self.law.name}' needs {name}. Give it, as in --given {name}=VALUE."
                )
        unused = [name for name in given if name not in self.needs]
        return {name: numbers(name, value) for name, value in given.items()}, [
            note("unused", f"Its parameters are given, so {name} changes nothing.", name) for name in unused
        ]

    def parameters(self, population: Population | None, given: Values, effects: np.ndarray | None) -> Values:
        """All that the law takes but the stress."""
        conditions = self.conditions(given)[0]
        if population is None:
            return {**self.law.constants, **conditions, **(self.known or {})}
        return conditions | population.parameters(conditions, effects)

    def typical_parameters(self, given: Values) -> Values:
        """Those of the typical draw, without scatter; remembered where `given` holds no array."""
        if any(isinstance(value, np.ndarray) for value in given.values()):
            return self.parameters(self.typical, given, None)
        if (key := tuple(given.items())) not in self._remembered:
            self._remembered[key] = self.parameters(self.typical, given, None)
        return self._remembered[key]

    def strain(self, parameters: Values, stress: np.ndarray) -> np.ndarray:
        """Total vertical strain, in the measure that adds up for this law, without its other outputs.

        A law with a memory gives its virgin line; or, where `parameters` has `GREATEST`, the way back from
        there. Where it yields is the layer's affair, unless it has `OWN_YIELD`.
        """
        strain = self.output("eps1", parameters, stress)
        with np.errstate(all="ignore"):
            return -np.log1p(-strain) if self.law.natural_strain else strain

    def output(self, name: str, parameters: Values, stress: np.ndarray) -> np.ndarray:
        law, virgin = self.law, bool(self.law.yield_stress) and OWN_YIELD not in parameters
        if law.incremental:
            return self._integrated(parameters | (dict(law.virgin) if virgin else {}), stress)
        v = parameters | {law.drive: stress}
        if law.memory:
            v = (
                law.optional(v)
                | {GREATEST: stress, START: 10.0}
                | v
                | ({law.yield_stress: 1e-9} if virgin else {})
            )
        with np.errstate(all="ignore"):
            out = law.equations(np, v)
            if name not in out and law.derived:
                out = law.derived(np, v | out)
        if name not in out:
            lack = next((key for key in self.needs if key not in v), "e0")
            raise InputError(f"the law '{law.name}' needs {lack}. Give it, as in --given {lack}=VALUE.")
        return np.asarray(out[name])

    def _integrated(self, parameters: Values, stress: np.ndarray) -> np.ndarray:
        """Each stress is reached from the start, by way of `GREATEST`. Positions share a path if they can."""
        if GREATEST not in parameters and np.any(stress < (start := parameters.get(START, 0.0))):
            below = self._integrated(parameters | {GREATEST: start}, np.minimum(stress, start))
            return np.where(stress < start, below, self._integrated(parameters, np.maximum(stress, start)))
        v = {name: np.asarray(x)[..., None] if np.ndim(x) else x for name, x in parameters.items()}
        v |= {"steps": self.known.get("steps", STEPS)} if self.known else {}
        peak, x = v.pop(GREATEST, None), np.asarray(stress)[..., None]
        shared = x.ndim == 4 and x.shape[1] > x.shape[2] == 1
        shared = shared and all(np.ndim(y) < 3 or y.shape[-3] == 1 for y in (*v.values(), peak))
        if shared:
            order = np.argsort(x if peak is None else -x, 1)
            x = np.take_along_axis(x, order, 1).swapaxes(1, 3)
        count = x.shape[-1]
        if peak is not None:
            peak, x = np.broadcast_arrays(peak, x)
            x = np.concatenate([peak[..., :1], x], -1)
        strain = self.law.evaluate(v | {self.law.drive: x})["eps1"][..., -count:]
        if shared:
            strain = np.take_along_axis(strain.swapaxes(1, 3), np.argsort(order, 1), 1)
        return strain[..., 0]

    def may_turn(self, given: Values) -> bool:
        """Whether the line swells under load at either end, in any of 200 widely scattered draws."""
        if self.law.incremental:
            return False
        population = effects = None
        if self.fit:
            population = self.fit.population.take(np.arange(len(self.fit.population))[:200])
            effects = 2 * population.effects(np.random.default_rng(0))
        return self.turning_stress(self.parameters(population, given, effects), 1e-3, 1e4) is not None

    def turning_stress(self, parameters: Values, low: float, high: float) -> np.ndarray | None:
        """The stress below which the line swells under load; None if it rises at both `low` and `high`."""

        def falls(log_stress: np.ndarray) -> np.ndarray:
            stress = np.exp(log_stress)
            return self.strain(parameters, stress * 1.001) < self.strain(parameters, stress)

        left, right = np.log([max(low, 1e-6)]), np.log([max(high, 1e-6)])
        at_first = falls(left)
        if not at_first.any() and not falls(right).any():
            return None
        for _ in range(16):
            middle = (left + right) / 2
            below = falls(middle)
            left, right = np.where(below, middle, left), np.where(below, right, middle)
        return np.where(at_first, np.exp(right), 0.0)
