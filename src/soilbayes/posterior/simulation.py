"""Simulated tests, from a model with known values or from a fit."""

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from soilbayes.errors import InputError, unknown, warn
from soilbayes.files import PathLike, replacing, spreadsheet_text
from soilbayes.laws.arrays import Values
from soilbayes.laws.base import Law
from soilbayes.laws.curve import check_parameters, numbers, read_at, single
from soilbayes.model.description import Description, read_description
from soilbayes.model.hierarchy import Model
from soilbayes.model.tested import Tested
from soilbayes.posterior.bands import generator, starting_stress
from soilbayes.posterior.conditions import complete
from soilbayes.posterior.fit import Fit, load
from soilbayes.posterior.population import Population
from soilbayes.quantities import attributes, quantity

MOST_READINGS = 10_000_000


def design_model(description: Description, design: list[Values], x: np.ndarray, source: str) -> Model:
    """The model as a fit would bind it to tests with these covariates, read at `x`."""
    law = description.find_law()
    covariates = {name: [np.asarray(row[name]).ravel()[0].item() for row in design] for name in design[0]}
    low = float(x[x >= description.data.lowest].min(initial=x.max())) if law.by_stress else 0.0
    if law.by_stress:
        covariates["sigma1_start"] = [low] * len(design)
    if missing := [name for name in law.conditions if name not in covariates]:
        raise InputError(
            f"the law '{law.name}' needs {' and '.join(missing)}. Add --given {missing[0]}=VALUE."
        )
    return Model(description, Tested(covariates, (low, float(x.max())), list(description.channels)), source)


def simulate(
    model: Fit | PathLike,
    *,
    at: Mapping[str, ArrayLike],
    given: Mapping[str, Any] | None = None,
    values: Mapping[str, float] | None = None,
    repeats: int = 1,
    prior: bool = False,
    seed: int = 0,
    output: PathLike | None = None,
) -> xr.Dataset:
    """Simulate laboratory tests with all four levels of uncertainty; `fit` takes the result.

    There are `repeats` specimens for each combination of the lists in `given`. `values` sets
    coefficients and spreads by the names that `summary` shows, or all the law's own parameters. The
    rest are the medians of the model's priors, or with `prior` one draw from them, or for a fit one
    draw from its posterior. The attributes `true_NAME` hold what was used. `output` is a tidy CSV.
    """
    rng = generator(seed)
    lists = {name: np.atleast_1d(value).tolist() for name, value in (given or {}).items()}
    lists = {
        name: [x if isinstance(x, str) and name not in _NUMERIC else numbers(name, x).item() for x in row]
        for name, row in lists.items()
    }
    fit = load(model) if isinstance(model, Fit) or str(model).endswith(".nc") else None
    description = fit.model.description if fit else read_description(str(model))
    law = description.find_law()
    _, x, along = read_at(law, at)
    count = repeats * int(np.prod([len(row) for row in lists.values()]))
    if not 0 < count * len(x) <= MOST_READINGS:
        raise InputError(f"simulate at least one specimen, and at most {MOST_READINGS:,} readings in all.")
    rows = [row for row in itertools.product(*lists.values()) for _ in range(repeats)]
    design = [dict(zip(lists, row, strict=True)) | along for row in rows]
    if fit:
        truth = fit.population.take(rng.integers(len(fit.population), size=1))
    else:
        bound = design_model(description, design, x, str(model))
        median = Population(bound, bound.named(bound.prior_mean[None]))
        truth = Population.from_prior(bound, 1, rng) if prior else median
        if not prior and (unset := [name for name in bound.coefficients if name not in (values or {})]):
            if not _are_parameters(law, values or {}, bound):
                warn(f"No value was set for {', '.join(unset)}; the medians of their priors are used.")
    result = simulated_tests(truth, design, x, rng, dict(values or {}))
    if output is not None:
        _write(
            result,
            output,
            f"# simulated with soilbayes from the law {law.name}, seed {seed}: not measurements",
        )
    return result


_NUMERIC = ("Dr", "K", "e0", "e", "sigma3", "sigma_u", "eps_ratio", "eps_u", "sigma1_start")


def _are_parameters(law: Law, values: Mapping[str, float], model: Model) -> bool:
    return any(p.name in values and p.name not in model.names for p in law.parameters)


def simulated_tests(
    truth: Population, design: list[Values], x: np.ndarray, rng: np.random.Generator, values: Values
) -> xr.Dataset:
    """One specimen for each entry of `design`, from the single draw `truth` changed by `values`."""
    model, law = truth.model, truth.model.law
    own = {}
    if _are_parameters(law, values, model):
        own = check_parameters(law, {name: x for name, x in values.items() if name not in model.spreads})
    for name, value in values.items():
        if name not in (*own, *model.names):
            raise InputError(
                unknown("name", name, dict.fromkeys([*model.names, *(p.name for p in law.parameters)]))
            )
        if name in model.spreads and single(name, value) < 0:
            raise InputError(f"{name} = {value} cannot be negative.")
    named = {name: np.array([single(name, x)]) for name, x in values.items() if name not in own}
    truth = Population(model, truth.values | named)
    x = (
        np.sort(x)[::-1]
        if law.branch == "unloading" and not np.all(np.diff(x) <= 0) and not _along(design)
        else x
    )
    frames = []
    for row in design:
        conditions, _ = complete(model, row)
        effects = truth.effects(rng, 1)
        parameters = (
            _about(truth, own, conditions, effects) if own else truth.parameters(conditions, effects, 2)
        )
        start = starting_stress(model, {"sigma1_start": x[0]} | conditions, x)
        out = truth.curves(parameters, x, start, rng)
        if not all(np.isfinite(out[name]).all() for name in model.channels):
            raise InputError(f"with these values the law '{law.name}' has no admissible curve at {row}.")
        covariates = {name: value for name, value in conditions.items() if name != "sigma1_start"}
        frames.append((covariates, {name: out[name][0] for name in model.channels or law.outputs[:1]}))
    variables: dict[str, Any] = {}
    for name in frames[0][0]:
        column = np.array([covariates[name] for covariates, _ in frames])
        variables[name] = (("specimen", "reading")[: column.ndim], column, attributes(name))
    for name, column in (
        {law.drive: [x] * len(frames)} | {n: [f[n] for _, f in frames] for n in frames[0][1]}
    ).items():
        variables[name] = (("specimen", "reading"), np.array(column), attributes(name))
    names = [f"simulated-{i + 1}" for i in range(len(design))]
    used = {name: float(value[0]) for name, value in truth.values.items() if not own or name in model.spreads}
    attrs = {"simulated": 1, "law": law.name} | {f"true_{name}": x for name, x in (used | own).items()}
    return xr.Dataset(variables, {"specimen": names}, attrs)


def _along(design: list[Values]) -> bool:
    return any(np.ndim(value) for value in design[0].values())


def _about(truth: Population, own: Values, conditions: Values, effects: np.ndarray) -> Values:
    """A specimen that scatters about the law's parameters `own`, whatever its covariates."""
    model = truth.model
    scalars = {name: value for name, value in conditions.items() if not np.ndim(value)}
    centre = model.coordinates_of(own, scalars)
    for parameter, value in zip(model.coordinates, centre, strict=True):
        if np.isnan(value):
            raise InputError(f"these parameters put {parameter.name} outside its domain, {parameter.domain}.")
    scatter = np.array([truth.values[f"scatter_{name}"][0] for name in model.scattered])
    centre[: len(scatter)] += scatter * effects.ravel()
    context = model.constants | model.fixed | {name: conditions[name] for name in model.law.conditions}
    return model.parameters(np, list(centre), context)


def tidy(tests: xr.Dataset) -> pd.DataFrame:
    """Simulated tests as a tidy table, one row a reading, with units in the headings."""
    table = tests.to_dataframe(dim_order=["specimen", "reading"]).reset_index().drop(columns="reading")
    table.insert(1, "origin", "simulated")
    units = {
        name: "kPa" if quantity(name).unit == "kPa" else "-"
        for name in map(str, tests)
        if table[name].dtype.kind == "f"
    }
    return table.rename(columns={name: f"{name} [{unit}]" for name, unit in units.items()})


def _write(tests: xr.Dataset, output: PathLike, comment: str) -> None:
    table = tidy(tests).map(lambda cell: spreadsheet_text(cell) if isinstance(cell, str) else cell)
    with replacing(output) as temporary:
        temporary.write_text(
            f"{comment}\n{table.to_csv(index=False, float_format='%.9g')}", "utf-8", newline=""
        )
