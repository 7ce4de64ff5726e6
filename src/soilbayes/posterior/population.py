"""Draws of the population, and the specimens and curves that they generate."""

import zlib
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

import numpy as np

from soilbayes.lab.specimen import TableRow
from soilbayes.laws.arrays import Array, Values
from soilbayes.laws.paths import refined
from soilbayes.model.hierarchy import HEAVY_TAILS, NOTHING, Model
from soilbayes.model.scales import LOG
from soilbayes.model.tested import STRATUM, UNNAMED, level_of
from soilbayes.posterior.arrays import REFERENCE_STRAIN, rounding_errors, steps
from soilbayes.posterior.likelihood import misfit_process, yardstick
from soilbayes.quantities import STRAINS

# Points added between the stresses asked for, so that a band does not depend on which those are.
REFINEMENT = 40
# An untested stratum has so many different effects.
UNTESTED = 8192
# The least void ratio of any draw.
DENSEST = 0.01


@lru_cache(maxsize=32)
def _untested(stratum: str, count: int) -> np.ndarray:
    """Standard effects, (draw, parameter), that follow from the name alone: one name is one soil."""
    return np.random.default_rng(zlib.crc32(stratum.casefold().encode())).standard_normal((UNTESTED, count))


def _skewed(misfit: np.ndarray, variance: np.ndarray, strain: np.ndarray) -> np.ndarray:
    """A normal misfit of `strain` as the lognormal one of the same variance, which never undoes it."""
    sd = np.sqrt(np.log1p(variance / strain**2))
    skewed = strain * np.expm1(sd * misfit / np.sqrt(variance) - sd**2 / 2)
    return np.where((strain > 0) & (variance > 0), skewed, misfit)


def _possible(out: Values, e0: Array, by_stress: bool) -> Values:
    """No soil is squeezed past its voids. Under a stress, strain is counted from the first point."""
    first = np.minimum(out["e"][:, :1], e0) if "e" in out and by_stress else e0
    room = np.nan_to_num(np.maximum(first - DENSEST, 0.0) / (1 + e0), nan=1 - DENSEST)
    # In shear a specimen bulges, so only its volume is bounded.
    names = [name for name in ("eps1", "epsv") if name in out and (by_stress or name == "epsv")]
    found = {name: np.minimum(out[name], room + (out[name][:, :1] if by_stress else 0.0)) for name in names}
    return out | found | ({"e": np.maximum(out["e"], DENSEST)} if "e" in out else {})


def _bounded(out: Values, drive: str) -> Values:
    """Soil under a rising stress does not swell, and under a rising strain carries no tension."""
    if drive == "eps1" and "q" in out:
        return out | {"q": np.maximum(out["q"], 0.0)}
    limits = {"eps1": np.maximum, "e": np.minimum} if drive == "sigma1" else {}
    return out | {name: limit(out[name], out[name][:, :1]) for name, limit in limits.items() if name in out}


@dataclass(frozen=True)
class Population:
    """Joint draws of every name in `model.names`, each an array of one dimension.

    Results have the draws on their first axis. An array in `given` must broadcast against them.
    Each draw also has in `soils` one tested specimen's value of each covariate that may be left open,
    and in `numbers` its place among the first draws, which settles its effects in an untested stratum.
    """

    model: Model
    values: Values
    soils: Values = field(default_factory=dict)
    numbers: Any = None

    def __post_init__(self) -> None:
        if self.numbers is None:
            object.__setattr__(self, "numbers", np.arange(len(self)))
        for name in self.model.open_covariates:
            self.soils.setdefault(name, np.resize(self.model.tested.covariates[name], len(self)))

    @classmethod
    def from_prior(cls, model: Model, size: int, rng: np.random.Generator) -> "Population":
        return cls(model, model.named(rng.normal(model.prior_mean, model.prior_sd, (size, len(model.names)))))

    def __len__(self) -> int:
        return len(next(iter(self.values.values())))

    def take(self, draws: np.ndarray) -> "Population":
        values, soils = ({name: x[draws] for name, x in part.items()} for part in (self.values, self.soils))
        return Population(self.model, values, soils, self.numbers[draws])

    def view(self, kind: str) -> "Population":
        """The same draws on one kind of test. Misfit and noise that no test informed come from the prior."""
        model, rng, values = self.model.view(kind), np.random.default_rng(0), dict(self.values)
        for name, channel in model.channels.items():
            for part in ("noise", "misfit", "length"):
                if (key := f"{part}_{model.prefix}{name}") not in values:
                    ends = (max(end, NOTHING) for end in getattr(channel, part))
                    values[key] = np.exp(rng.normal(*LOG.normal((next(ends), next(ends)), key), len(self)))
        return (
            replace(self, model=model, values=model.own_scale_parameters(values), soils={})
            if model.prefix
            else self
        )

    def shaped(self, ndim: int) -> Values:
        """The values, as arrays of `ndim` dimensions."""
        return {name: value.reshape(-1, *[1] * (ndim - 1)) for name, value in self.values.items()}

    def effects(self, rng: np.random.Generator, *shape: int) -> np.ndarray:
        """Standardised scatter of new specimens: (draw, *shape, scattered parameter)."""
        size = (len(self), *shape, len(self.model.scattered))
        return rng.standard_t(HEAVY_TAILS, size) if self.model.heavy else rng.standard_normal(size)

    def offsets(self, stratum: Any) -> Values:
        """How far a stratum's mean lies from the links, on each parameter's scale. It need not be tested."""
        model = self.model
        if tested := model.tested.stratum(stratum):
            standard = np.array([self.values[f"{name} in {tested}"] for name in model.between])
        else:
            standard = _untested(level_of(stratum or ""), len(model.between))[self.numbers % UNTESTED].T
        return {
            name: self.values[f"between_{name}"] * z for name, z in zip(model.between, standard, strict=True)
        }

    def parameters(self, given: Values, effects: np.ndarray | None = None, ndim: int = 1) -> Values:
        """What `model.law.evaluate` takes but the drive, as arrays of `ndim` dimensions.

        Without `effects` this is the mean curve: of the `stratum` in `given`, or of the only tested one, or
        else of all strata. A parameter is NaN in the draws in which a link leaves the law's domain.
        """
        model, values = self.model, self.shaped(ndim)
        given = {name: x.reshape(-1, *[1] * (ndim - 1)) for name, x in self.soils.items()} | given
        context = model.constants | model.fixed | {name: given[name] for name in model.law.conditions}
        context |= {name: given[name] for name in (*model.law.defaults, "K_start") if name in given}
        with np.errstate(all="ignore"):
            unconstrained = model.centre(np, [link.value(values, given) for link in model.links], context)
            if model.between and (STRATUM in given or effects is not None or len(model.tested.strata) == 1):
                for name, offset in self.offsets(given.get(STRATUM)).items():
                    i = model.scattered.index(name)
                    unconstrained[i] = unconstrained[i] + offset.reshape(-1, *[1] * (ndim - 1))
            for i, name in enumerate(model.scattered if effects is not None else ()):
                unconstrained[i] = unconstrained[i] + values[f"scatter_{name}"] * effects[..., i]  # type: ignore[index]
            return model.parameters(np, unconstrained, context)

    def curves(
        self,
        parameters: Values,
        x: np.ndarray,
        start: float,
        rng: np.random.Generator,
        *,
        misfit: bool = True,
        noise: bool = True,
        bounded: bool = True,
        e0: Array = np.nan,
    ) -> Values:
        """Every output at `x`, (draw, point), as a test would show it; strain is counted from `start`.

        `parameters` has two dimensions, but for a condition that varies along `x`, which has one.
        The random numbers drawn do not depend on `misfit` and `noise`. With `bounded`, a draw of q, or
        of the strain under first loading, that would fall below zero is zero. No draw is squeezed past
        the voids of a soil of `e0`, or where that is not known past its whole height.
        """
        law = self.model.law
        grid, where = self.grid(x, start)
        order = np.argsort(x)
        v = {
            name: np.interp(grid, x[order], value[order]) if np.ndim(value) == 1 else value
            for name, value in parameters.items()
        }
        v[law.drive] = grid[None] if law.memory else np.broadcast_to(grid, (len(self), len(grid)))
        v |= {"sigma1_start": start} if law.memory else {}
        scale_parameters, step = self.shaped(2), steps(grid, law.by_stress)

        rising = law.branch == "loading" and not (law.memory and (np.diff(grid) < 0).any())

        def as_measured(out: Values) -> Values:
            exact = {name: np.broadcast_to(y, (len(self), len(grid))) for name, y in out.items()}
            out = dict(exact)
            for name, channel in self.model.channels.items():
                f = np.log(out[name]) if channel.form == "proportional" else out[name]
                size = yardstick(channel.form, name, exact)
                process = misfit_process(np, channel.form, name, size, step, scale_parameters)
                path = rng.standard_normal(f.shape) * np.sqrt(process.variance) * misfit
                for k in range(1, len(grid)):
                    path[:, k] += process.carry[..., k] * path[:, k - 1]
                if misfit and bounded and rising and channel.form == "walk" and name == "eps1":
                    path = _skewed(path, np.cumsum(process.variance, -1), f - f[:, :1])
                path += rng.standard_normal(f.shape) * np.sqrt(process.noise) * noise
                out[name] = out[name] * np.exp(path) if channel.form == "proportional" else f + path
            return _bounded(out, law.drive) if bounded and rising else out

        out = _possible(law.evaluate(v, as_measured), v.get("e0", e0), law.by_stress)
        return {
            name: value[:, where] - (value[:, :1] if law.by_stress and name in STRAINS else 0.0)
            for name, value in out.items()
        }

    def replicate(self, test: Any, rng: np.random.Generator) -> Values:
        """New specimens with this one's covariates, read where it was: (draw, reading)."""
        law, effects = self.model.law, self.effects(rng, 1)
        given = dict.fromkeys(law.conditions, np.nan) | {STRATUM: UNNAMED} | test.covariates
        if isinstance(test, TableRow):
            return self.parameters(given, effects, ndim=2)
        along = {name: test.values[name] for name in law.given if name in test.values and not law.incremental}
        middle = {name: self.model.tested.middle(name) for name in along}
        parameters = self.parameters(given | middle, effects, ndim=2) | along
        start = given.get("sigma1_start", 0.0)
        out = self.curves(parameters, test.values[law.drive], start, rng, e0=given.get("e0", np.nan))
        for name in self.model.channels if self.model.description.learnt else ():
            if name in STRAINS and (error := rounding_errors([test], name)[0]):
                errors = error * rng.standard_normal(out[name].shape)
                out[name] = out[name] + errors - errors[:, :1]
        return out

    def grid(self, x: np.ndarray, start: float) -> tuple[np.ndarray, np.ndarray]:
        """The points that a test would pass, in its order, and where `x` is among them."""
        law = self.model.law
        if law.memory:
            grid, where = refined(np.append(start, x), law.by_stress, REFINEMENT)
            return grid, where[1:]
        if not law.by_stress:
            grid, where = np.unique(x, return_inverse=True)
            return np.concatenate([[REFERENCE_STRAIN], grid]), where + 1
        low, high = min(start, x.min()), max(start, x.max())
        between = np.geomspace(max(low, 1e-4 * high), high, REFINEMENT)[1:-1] if high > low else x
        grid, where = np.unique(np.concatenate([x, [start], between]), return_inverse=True)
        where = where[: len(x)]
        return (grid[::-1], len(grid) - 1 - where) if law.branch == "unloading" else (grid, where)
