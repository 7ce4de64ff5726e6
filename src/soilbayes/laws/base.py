"""What a law declares about itself."""

import inspect
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from soilbayes.errors import InputError
from soilbayes.laws.arrays import Array, Namespace, Values
from soilbayes.laws.paths import refined
from soilbayes.limits import check_count
from soilbayes.quantities import STRAINS

type Equations = Callable[[Namespace, Values], Values]
type Objection = Callable[[Values], str | None]


@dataclass(frozen=True)
class Parameter:
    """A parameter of a law, with the bounds of its domain (positive unless stated).

    The domain sets the scale on which the parameter is sampled and scatters: logarithmic with one
    bound, logit with two, natural with none.
    """

    name: str
    meaning: str
    unit: str = "1"
    lower: float = 0.0
    upper: float = math.inf

    @property
    def scale(self) -> str:
        if math.isinf(self.lower):
            return "natural"
        return "log" if math.isinf(self.upper) else "logit"

    @property
    def domain(self) -> str:
        if math.isinf(self.lower):
            return "any number"
        return f"above {self.lower:g}" if math.isinf(self.upper) else f"{self.lower:g} to {self.upper:g}"


@dataclass(frozen=True)
class Working:
    """Parameters that say the same as the law's own, but are nearly independent of each other.

    `to_law` and `from_law` each return only the parameters that the other set lacks. `given`
    names the conditions that they need. `at_test` carries linked values from a reference state to
    a test's own conditions, where the specimen then scatters. `to_law` also gives the `internal` values,
    which from the law's own parameters take a search; so curves are fitted only in the working ones.
    """

    parameters: tuple[Parameter, ...]
    to_law: Equations
    from_law: Equations
    given: tuple[str, ...] = ()
    at_test: Equations | None = None
    internal: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Law:
    """A constitutive law: a pure function, and what it takes and gives.

    `equations(xp, v)` computes `outputs` with the array namespace `xp`. The dictionary `v` holds
    the parameters, the `drive` (the stress or strain that the test applies), the conditions in
    `given`, and the `constants`. The function's docstring is the law's description.

    The rest is optional. `derived(xp, v)` gives further outputs from those, so that a prediction's
    misfit and noise carry over to them. `limits(v)` maps a message to the mask of the states where
    it applies. `refuses(v)` and `doubts(v)` see one test's readings and covariates, and return the
    reason why the law cannot, or may not, describe it. `isotropic` lets p stand for sigma1.
    `undetermined(v)` sees draws of that test's own parameters too, and says what it left open.

    A law with `memory` follows a path: the last axis of the drive, in the order of the test, with
    unloading. It also gets `sigma_max`, the greatest stress so far, and `sigma1_start`. `defaults`
    are the conditions that may be left out, each with a number or the condition that stands in.
    One whose state must be integrated is made by `state_law`, and has in `kinds` a law for each kind of test,
    which takes `finer` times the constant `steps`.

    `yield_stress` names the parameter that is the preconsolidation pressure, whose place a layer's `ocr`
    takes. `virgin` has the values that make the soil normally consolidated; by default, a yield stress of
    almost nothing. With `natural_strain`, it is -ln(1 - eps1) that adds up from one load to the next.

    `quoted` has parameters that engineers quote in place of the law's own, such as Cc. A table may give them.
    A law that never `softens` is fitted to shear tests only up to their peak.

    For `export`, `unusable(v)` maps a reason to the mask of the sets that no program could take, and
    `subroutine` is a sentence, with the parameters in braces, that lists them as the law's usual user
    subroutine takes them. `umat` has all that subroutine's properties in order, as names or numbers.
    """

    name: str
    source: str
    drive: str
    parameters: tuple[Parameter, ...]
    outputs: tuple[str, ...]
    equations: Equations
    given: tuple[str, ...] = ()
    constants: Mapping[str, float] = field(default_factory=dict)
    branch: Literal["loading", "unloading"] = "loading"
    isotropic: bool = False
    working: Working | None = None
    derived: Equations | None = None
    limits: Callable[[Values], Values] | None = None
    refuses: Objection | None = None
    doubts: Objection | None = None
    undetermined: Objection | None = None
    memory: bool = False
    defaults: Mapping[str, float | str] = field(default_factory=dict)
    kinds: Mapping[str, "Law"] = field(default_factory=dict)
    finer: float = 1.0
    unusable: Callable[[Values], Values] | None = None
    virgin: Mapping[str, float] = field(default_factory=dict)
    subroutine: str = ""
    yield_stress: str = ""
    natural_strain: bool = False
    quoted: Working | None = None
    softens: bool = True
    umat: tuple[str | float, ...] = ()

    def __post_init__(self) -> None:
        names = [p.name for p in self.parameters] if isinstance(self.parameters, tuple | list) else []
        if self.yield_stress and not (self.memory and self.yield_stress in names):
            raise InputError(
                f"the law '{self.name}': yield_stress must name one of its parameters, and needs memory=True."
            )
        if self.yield_stress and not self.virgin:
            object.__setattr__(self, "virgin", {self.yield_stress: 1e-3})
        elif not self.yield_stress and self.memory and "sigma_p" in names:
            object.__setattr__(self, "yield_stress", "sigma_p")

    @property
    def description(self) -> str:
        return inspect.getdoc(self.equations) or self.name

    @property
    def by_stress(self) -> bool:
        """Whether tests apply a stress, so that strain is counted from a starting stress."""
        return self.drive not in STRAINS

    @property
    def working_parameters(self) -> tuple[Parameter, ...]:
        return self.working.parameters if self.working else self.parameters

    @property
    def conditions(self) -> tuple[str, ...]:
        """The conditions that a calibration needs of every test."""
        return tuple(dict.fromkeys((*self.given, *(self.working.given if self.working else ()))))

    @property
    def incremental(self) -> bool:
        """Whether `equations` takes one step from each point of a path to the next."""
        return self.memory and "steps" in self.constants

    stepped = incremental  # its released name

    def optional(self, v: Values) -> Values:
        """The conditions in `defaults`, as `v` has them or else by default."""
        return {
            name: v.get(name, v.get(usual, np.nan) if isinstance(usual, str) else usual)
            for name, usual in self.defaults.items()
        }

    def evaluate(self, v: Values, departures: Callable[[Values], Values] | None = None) -> Values:
        """Every output in NumPy, broadcast together. Strains are total, not counted from a start.

        An incremental law has no strain before its start, so there the two are the same.
        `departures` alters what `equations` gave, before the derived outputs follow from it.
        """
        v = {**self.constants, **{name: np.asarray(value) for name, value in v.items()}}
        with np.errstate(all="ignore"):
            v |= self.optional(v)
            if self.memory:
                v |= self._history(v)
            out = self._integrated(v) if self.incremental else self.equations(np, v)
            if departures:
                out = departures(out)
            if self.derived:
                out |= self.derived(np, v | out)
        names = [name for name in self.outputs if name in out]
        return dict(zip(names, np.broadcast_arrays(*(out[name] for name in names)), strict=True))

    def _history(self, v: Values) -> Values:
        """Where a path of stress starts, by default at its first point, and its greatest value so far."""
        if not self.by_stress:
            return {}
        x = np.atleast_1d(v[self.drive])
        start = v.get("sigma1_start", x[..., :1])
        peak = v["sigma_max"] if "sigma_max" in v else np.maximum(np.maximum.accumulate(x, -1), start)
        return {"sigma1_start": start, "sigma_max": peak}

    def _integrated(self, v: Values) -> Values:
        check_count("steps of a law", v["steps"], "the constant 'steps'")
        x, start = np.broadcast_arrays(
            np.atleast_1d(v[self.drive]), v["sigma1_start"] if self.by_stress else 0.0
        )
        path, where = refined(
            np.concatenate([start[..., :1], x], -1),
            self.by_stress,
            float(v["steps"]) * self.finer,
            int(v.get("split", 1)),
        )
        return {name: y[..., where[1:]] for name, y in self.equations(np, v | {self.drive: path}).items()}

    def singular_at_zero(self, v: Values) -> bool:
        """Whether strain (else the first output) has no limit at zero stress, as on a line in log stress."""
        if self.incremental:
            return self.by_stress
        states = [
            self.evaluate({"sigma1_start": 1.0} | v | {self.drive: x}) for x in (0.0, 1e-11, 1e-8, 1e-5)
        ]
        zero, a, b, c = (out.get("eps1", next(iter(out.values()))) for out in states)
        with np.errstate(invalid="ignore"):
            endless = (np.abs(b - a) > 0.95 * np.abs(c - b)) | (np.isfinite(c) & ~np.isfinite(zero))
        return self.by_stress and bool(np.any(endless))

    def outside_limits(self, v: Values) -> dict[str, Array]:
        """The limits that some state passes, each with its mask. `v` includes the outputs."""
        with np.errstate(all="ignore"):
            found = self.limits({**self.constants, **v}) if self.limits else {}
        return {message: np.asarray(mask) for message, mask in found.items() if np.any(mask)}


def real(name: str, meaning: str, unit: str = "1") -> Parameter:
    """A parameter that may take any sign."""
    return Parameter(name, meaning, unit, lower=-math.inf)
