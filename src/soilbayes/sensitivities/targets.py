"""The one number that a sensitivity study is about, as a function of the population."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from soilbayes.cautions import Caution, cautions_of
from soilbayes.errors import InputError, unknown
from soilbayes.laws.curve import read_at
from soilbayes.model.hierarchy import Model
from soilbayes.posterior.bands import generator, predictive_draws, starting_stress
from soilbayes.posterior.conditions import complete
from soilbayes.posterior.fit import Fit
from soilbayes.posterior.population import Population
from soilbayes.posterior.views import asked, whole

DRAWS = 4000


@dataclass(frozen=True)
class Target:
    """`outcome(populations, sources, repeats)` is (draw, repeat), with only the `sources` named switched on.

    It takes one population for each of `fits`, all of one length, and the same random numbers at
    every call. `sources` lists all but the population itself, scatter first. `repeats` is the number
    of new specimens, or sites, for each of `DRAWS` draws. `further` gives what only a site's study has.
    """

    quantity: str
    wording: str
    fits: list[Fit]
    sources: tuple[str, ...]
    outcome: Callable[[Sequence[Population], Collection[str], int], np.ndarray]
    repeats: int
    cautions: list[Caution]
    further: Callable[[], xr.Dataset] = xr.Dataset

    def draws(
        self,
        sources: Collection[str] | None = None,
        *,
        unknowns: Mapping[int, np.ndarray] | None = None,
        scaled: tuple[str, float] | None = None,
    ) -> np.ndarray:
        """The outcome, by default with every source.

        `unknowns` replaces the draws of fits, by their index. `scaled` multiplies a source's scale
        parameters.
        """
        unknowns, sources = unknowns or {}, self.sources if sources is None else sources
        count = min(map(len, unknowns.values()), default=DRAWS)
        populations = []
        for i, fit in enumerate(self.fits):
            values = fit.model.named(unknowns[i] if i in unknowns else self.unknowns(i, count))
            if scaled:
                own = [name for name in fit.model.scale_parameters if name.startswith(f"{scaled[0]}_")]
                values |= {name: values[name] * scaled[1] for name in own}
            populations.append(Population(fit.model, values))
        return self.outcome(populations, sources, self.repeats * DRAWS // count if sources else 1)

    def unknowns(self, index: int, count: int = DRAWS) -> np.ndarray:
        """The draws of one fit behind the rows of `draws`; shuffled, since two fits may share a seed."""
        u = self.fits[index].unknowns
        return np.random.default_rng(index).permutation(u[np.arange(count) * len(u) // count])


def sources_of(fits: Sequence[Fit], names: Sequence[str]) -> tuple[str, ...]:
    """Scatter, and those of `names` that the fits have: a table gives no misfit or noise."""
    return ("scatter", *(names if any(fit.model.channels for fit in fits) else ()))


def curve_point(
    fit: Fit, at: Mapping[str, ArrayLike] | None, given: Mapping[str, Any] | None, of: str | None, seed: int
) -> Target:
    """By default the first output that was fitted, at the end of the tests, for a soil in their middle."""
    fit = asked(fit, at, given)
    model, law = fit.model, fit.model.law
    of = of or _usual_output(model)
    if of not in law.outputs:
        raise InputError(unknown("output", of, law.outputs))
    if not at:
        if not model.tested.drive:
            raise InputError(
                f"a table gives no range of {law.drive}. Say where to look: --at {law.drive}=VALUE."
            )
        at = {law.drive: model.tested.drive[0 if law.branch == "unloading" else 1]}
    name, x, along = read_at(law, at)
    if len(x) > 1:
        raise InputError(f"sensitivity is of one point on the curve. Give one value of {name}, not {len(x)}.")
    if not set(given or ()) - ({"drainage"} if law.incremental else set()):
        known = [key for key in model.covariates if key in model.tested.covariates and key not in along]
        given = {key: model.tested.middle(key) for key in known}
    assert given is not None
    if law.branch == "unloading" and model.tested.drive and not {"sigma_u", "sigma1_start"} & set(given):
        given = {"sigma1_start": max(model.tested.middle("sigma1_start"), x[0]), **given}
    checked = predictive_draws(fit, at, given, generator(seed))
    if of not in checked:
        raise InputError(f"the law '{law.name}' gives {of} only with e0. Add it to --given.")
    conditions = complete(model, {key: np.ravel(value)[0].item() for key, value in given.items()} | along)[0]
    start = starting_stress(model, conditions, x)

    def outcome(populations: Sequence[Population], sources: Collection[str], repeats: int) -> np.ndarray:
        population, rng = populations[0].take(np.arange(len(populations[0])).repeat(repeats)), generator(seed)
        population = population.view(model.kind)
        effects = population.effects(rng, 1) * ("scatter" in sources)
        parameters = population.parameters(conditions, effects, ndim=2)
        switches = {name: name in sources for name in ("misfit", "noise")}
        return population.curves(parameters, x, start, rng, **switches)[of].reshape(-1, repeats)

    soil = {name: x[0]} | {key: np.ravel(value)[0] for key, value in conditions.items()}
    where = ", ".join(
        f"{key} = {value if isinstance(value, str) else format(value, '.4g')}" for key, value in soil.items()
    )
    sources = sources_of([fit], ("misfit", "noise"))
    cautions = cautions_of(checked)
    return Target(of, f"{of} at {where}", [whole(fit)], sources, outcome, repeats=8, cautions=cautions)


def _usual_output(model: Model) -> str:
    name = next(iter(model.channels), model.law.outputs[0])
    return "eps1" if name == "e" and "eps1" in model.law.outputs and "e0" in model.law.conditions else name
