"""Draws of the population, and the specimens and curves that they generate."""

from dataclasses import dataclass

import numpy as np

from soilbayes.laws.arrays import Values
from soilbayes.laws.paths import refined
from soilbayes.model.hierarchy import HEAVY_TAILS, NOTHING, Model
from soilbayes.model.scales import LOG
from soilbayes.posterior.arrays import REFERENCE_STRAIN, steps
from soilbayes.posterior.likelihood import misfit_process, yardstick
from soilbayes.quantities import STRAINS

# Points added between the stresses asked for, so that a band does not depend on which those are.
REFINEMENT = 40


@dataclass(frozen=True)
class Population:
    """Joint draws of every name in `model.names`, each an array of one dimension.

    Results have the draws on their first axis. An array in `given` must broadcast against them.
    """

    model: Model
    values: Values

    @classmethod
    def from_prior(cls, model: Model, size: int, rng: np.random.Generator) -> "Population":
        return cls(model, model.named(rng.normal(model.prior_mean, model.prior_sd, (size, len(model.names)))))

    def __len__(self) -> int:
        return len(self.values[self.model.names[0]])

    def take(self, draws: np.ndarray) -> "Population":
        return Population(self.model, {name: value[draws] for name, value in self.values.items()})

    def view(self, kind: str) -> "Population":
        """The same draws on one kind of test. Misfit and noise that no test informed come from the prior."""
        model, rng, values = self.model.view(kind), np.random.default_rng(0), dict(self.values)
        for name, channel in model.channels.items():
            for part in ("noise", "misfit", "length"):
                if (key := f"{part}_{model.prefix}{name}") not in values:
                    ends = (max(end, NOTHING) for end in getattr(channel, part))
                    values[key] = np.exp(rng.normal(*LOG.normal((next(ends), next(ends)), key), len(self)))
        return Population(model, model.own_spreads(values)) if model.prefix else self

    def shaped(self, ndim: int) -> Values:
        """The values, as arrays of `ndim` dimensions."""
        return {name: value.reshape(-1, *[1] * (ndim - 1)) for name, value in self.values.items()}

    def effects(self, rng: np.random.Generator, *shape: int) -> np.ndarray:
        """Standardised scatter of new specimens: (draw, *shape, scattered parameter)."""
        size = (len(self), *shape, len(self.model.scattered))
        return rng.standard_t(HEAVY_TAILS, size) if self.model.heavy else rng.standard_normal(size)

    def parameters(self, given: Values, effects: np.ndarray | None = None, ndim: int = 1) -> Values:
        """What `model.law.evaluate` takes but the drive, as arrays of `ndim` dimensions.

        Without `effects` this is the population's own curve. A parameter is NaN in the draws in
        which a link leaves the law's domain.
        """
        model, values = self.model, self.shaped(ndim)
        context = model.constants | model.fixed | {name: given[name] for name in model.law.conditions}
        context |= {name: given[name] for name in (*model.law.defaults, "K_start") if name in given}
        with np.errstate(all="ignore"):
            coordinates = model.centre(np, [link.value(values, given) for link in model.links], context)
            for i, name in enumerate(model.scattered if effects is not None else ()):
                coordinates[i] = coordinates[i] + values[f"scatter_{name}"] * effects[..., i]  # type: ignore[index]
            return model.parameters(np, coordinates, context)

    def curves(
        self,
        parameters: Values,
        x: np.ndarray,
        start: float,
        rng: np.random.Generator,
        *,
        misfit: bool = True,
        noise: bool = True,
    ) -> Values:
        """Every output at `x`, (draw, point), as a test would show it; strain is counted from `start`.

        `parameters` has two dimensions, but for a condition that varies along `x`, which has one.
        The random numbers drawn do not depend on `misfit` and `noise`.
        """
        law = self.model.law
        grid, where = self._grid(x, start)
        order = np.argsort(x)
        v = {
            name: np.interp(grid, x[order], value[order]) if np.ndim(value) == 1 else value
            for name, value in parameters.items()
        }
        v[law.drive] = grid[None] if law.memory else np.broadcast_to(grid, (len(self), len(grid)))
        v |= {"sigma1_start": start} if law.memory else {}
        spreads, step = self.shaped(2), steps(grid, law.by_stress)

        def departures(out: Values) -> Values:
            exact = {name: np.broadcast_to(y, (len(self), len(grid))) for name, y in out.items()}
            out = dict(exact)
            for name, channel in self.model.channels.items():
                f = np.log(out[name]) if channel.form == "proportional" else out[name]
                size = yardstick(channel.form, name, exact)
                process = misfit_process(np, channel.form, name, size, step, spreads)
                path = rng.standard_normal(f.shape) * np.sqrt(process.variance) * misfit
                for k in range(1, len(grid)):
                    path[:, k] += process.carry[..., k] * path[:, k - 1]
                path += rng.standard_normal(f.shape) * np.sqrt(process.noise) * noise
                out[name] = out[name] * np.exp(path) if channel.form == "proportional" else f + path
            return out

        out = law.evaluate(v, departures)
        return {
            name: value[:, where] - (value[:, :1] if law.by_stress and name in STRAINS else 0.0)
            for name, value in out.items()
        }

    def _grid(self, x: np.ndarray, start: float) -> tuple[np.ndarray, np.ndarray]:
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
