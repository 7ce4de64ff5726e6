"""Simulated tests, from a model with known values or from a fit."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from soilbayes.cautions import note, warn
from soilbayes.errors import InputError, unknown
from soilbayes.files import PathLike, read_bytes, spreadsheet_text
from soilbayes.lab.specimen import channels_of
from soilbayes.laws.arrays import Values
from soilbayes.laws.curve import check_parameters, kind_asked, numbers, read_at, single
from soilbayes.limits import check_count, check_whole
from soilbayes.model.description import Description, read_description
from soilbayes.model.hierarchy import Model
from soilbayes.model.tested import STRATUM, Tested
from soilbayes.outputs import Kind, check_output, writing
from soilbayes.posterior.bands import generator, starting_stress
from soilbayes.posterior.conditions import complete
from soilbayes.posterior.fit import Fit, load
from soilbayes.posterior.population import UNTESTED, Population
from soilbayes.progress import counted, working
from soilbayes.quantities import QUANTITIES, attributes, quantity


@working("Simulating")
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
    force: bool = False,
) -> xr.Dataset:
    """Simulate laboratory tests, with scatter, misfit and noise.

    Parameters
    ----------
    model
        A model's name or file, or a fit.
    at
        Where to read the curve: stresses in kPa, as `{"sigma1": [100, 200]}`, or strains as fractions, as
        `{"eps1": [0.01, 0.05]}`.
    given
        The soil and the test, in kPa and fractions, as `{"Dr": 0.7, "sigma3": 100}`. Each combination of the
        lists here is tested.
    values
        The truth: unknowns by the names that `summary` shows, or all the law's own parameters. The rest are
        the medians of a model's priors, or one draw from a fit.
    repeats
        The number of specimens of each combination.
    prior
        Takes one draw from the priors, in place of their medians.
    seed
        The same seed gives the same result on one machine.
    output
        A tidy CSV file to write.
    force
        Lets an output replace a file of another kind.

    Returns
    -------
    A dataset that `fit` takes, labelled as simulated. Its attributes `true_NAME` hold what was used.

    Examples
    --------
    >>> soilbayes.simulate("power", at={"sigma1": [25, 100, 400]}, given={"Dr": [0.4, 0.8]})
    """
    rng, values = generator(seed), dict(values or {})
    if output is not None:
        check_output(output, Kind.SIMULATION, [model.path if isinstance(model, Fit) else model], force=force)
    fit = load(model) if isinstance(model, Fit) or _is_fit_file(Path(model)) else None
    description = fit.model.description if fit else read_description(str(model))
    law = description.find_law()
    if len(np.unique((given or {}).get("drainage", ""))) > 1 and law.kinds:
        raise InputError("simulate one kind of test at a time: give one drainage.")
    kind = kind_asked(law, at, given)
    law = law.kinds.get(kind, law)
    _, x, along = read_at(law, at)
    order = (
        np.arange(len(x)) if law.memory else np.argsort(-x if law.branch == "unloading" else x, kind="stable")
    )
    x, along = x[order], {name: value[order] for name, value in along.items()}
    design = [row | along for row in _combinations(given or {}, repeats, len(x))]
    if fit:
        truth = fit.population.take(rng.integers(len(fit.population), size=1))
    elif prior:
        truth = Population.from_prior(design_model(description, design, x, str(model), kind), 1, rng)
    else:
        bound = design_model(description, design, x, str(model), kind)
        truth = Population(bound, bound.named(bound.prior_mean[None]))
        truth.values.update({name: rng.standard_normal(1) for name in bound.effects})
        unset = [name for name in bound.coefficients if name not in values]
        if unset and not _sets_the_law(bound, values):
            warn(
                note(
                    "prior-medians",
                    f"No value was set for {', '.join(unset)}; the medians of their priors are used.",
                )
            )
    if truth.model.between:
        truth = replace(truth, numbers=rng.integers(UNTESTED, size=1))
    result = simulated_tests(truth, design, x, rng, values, kind)
    if output is not None:
        table = tidy(result).map(lambda cell: spreadsheet_text(cell) if isinstance(cell, str) else cell)
        heading = f"# simulated with soilbayes from the law {law.name}, seed {seed}: not measurements\n"
        with writing(output, Kind.SIMULATION, force=force) as temporary:
            temporary.write_text(
                heading + table.to_csv(index=False, float_format="%.9g"), "utf-8", newline=""
            )
    return result


def _is_fit_file(path: Path) -> bool:
    return path.suffix == ".nc" or (path.is_file() and read_bytes(path).startswith(b"\x89HDF"))


def _combinations(given: Mapping[str, Any], repeats: int, readings: int) -> list[Values]:
    for name in given:
        if name not in QUANTITIES and (meant := [key for key in QUANTITIES if key.lower() == name.lower()]):
            raise InputError(unknown("condition", name, meant))
    lists = {
        name: np.atleast_1d(numbers(name, value) if name in QUANTITIES else value).tolist()
        for name, value in given.items()
    }
    check_whole("simulated specimens", repeats, "repeats")
    if not (count := int(repeats) * math.prod(map(len, lists.values()))):
        raise InputError("simulate at least one specimen: give a value for each condition.")
    check_count("simulated specimens", count, "given and repeats")
    check_count("simulated readings", count * readings, "at, given and repeats")
    return [
        dict(zip(lists, row, strict=True))
        for row in itertools.product(*lists.values())
        for _ in range(repeats)
    ]


def design_model(
    description: Description, design: list[Values], x: np.ndarray, source: str, kind: str = "oedometer"
) -> Model:
    """The model as a fit would bind it to tests with these covariates, read at `x`."""
    whole = description.find_law()
    law = whole.kinds.get(kind, whole)
    covariates = {name: [np.ravel(row[name])[0].item() for row in design] for name in design[0]}
    low = float(x[x >= description.data.lowest].min(initial=x.max())) if law.by_stress else 0.0
    if law.by_stress:
        covariates["sigma1_start"] = [low] * len(design)
    if missing := [name for name in law.conditions if name not in covariates]:
        raise InputError(
            f"the law '{law.name}' needs {' and '.join(missing)}. Add --given {missing[0]}=VALUE."
        )
    keys = list(description.channels)
    tested = Tested(covariates, (low, float(x.max())), channels_of(kind, keys) if whole.kinds else keys)
    tested = Tested.of_kinds(covariates, {kind: tested}) if whole.kinds else tested
    return Model(description, tested.under(description, design), source)


def _sets_the_law(model: Model, values: Values) -> bool:
    """Whether `values` gives the law's own parameters, in place of the links' coefficients."""
    return any(p.name in values and p.name not in model.names for p in model.law.parameters)


def simulated_tests(
    truth: Population,
    design: list[Values],
    x: np.ndarray,
    rng: np.random.Generator,
    values: Values,
    kind: str = "oedometer",
) -> xr.Dataset:
    """One specimen for each entry of `design`, from the single draw `truth` changed by `values`."""
    truth, own = _with_values(truth, values)
    drawn, truth = truth.values, truth.view(kind)
    model, law = truth.model, truth.model.law
    specimens = []
    for row in counted(design, "Simulating", len(design)):
        conditions, _ = complete(model, row)
        effects = truth.effects(rng, 1)
        parameters = (
            _about(truth, own, conditions, effects) if own else truth.parameters(conditions, effects, 2)
        )
        start = starting_stress(model, {"sigma1_start": x[0]} | conditions, x)
        out = truth.curves(parameters, x, start, rng, bounded=False, e0=conditions.get("e0", np.nan))
        readings = {name: out[name][0] for name in model.channels or law.outputs[:1]}
        if not np.isfinite(list(readings.values())).all():
            raise InputError(
                f"with these values the law '{law.name}' has no admissible "
                f"curve{f' at {row}' if row else ''}."
            )
        conditions.pop("sigma1_start", None)
        if STRATUM not in row:
            conditions.pop(STRATUM, None)
        if model.prefix:
            conditions, readings = _as_measured(model.kind, conditions, readings, x)
        specimens.append(conditions | {law.drive: x} | readings)
    columns = {name: np.array([specimen[name] for specimen in specimens]) for name in specimens[0]}
    used = {
        name: float(drawn[name][0])
        for name in (*model.scale_parameters, *(() if own else model.coefficients))
    }
    return xr.Dataset(
        {name: (("specimen", "reading")[: x.ndim], x, attributes(name)) for name, x in columns.items()},
        {"specimen": [f"simulated-{i + 1}" for i in range(len(design))]},
        {"simulated": 1, "law": law.name} | {f"true_{name}": value for name, value in (used | own).items()},
    )


def _as_measured(kind: str, conditions: Values, readings: Values, x: np.ndarray) -> tuple[Values, Values]:
    """What a file must hold for its kind of test to be known when it is read."""
    if kind in ("drained", "undrained"):
        conditions = conditions | {"drainage": kind}
    if kind == "undrained" and "p" in readings:
        return {name: y for name, y in conditions.items() if name != "sigma3"}, readings
    return conditions, readings | ({"sigma3": x} if kind == "isotropic" else {})


def _with_values(truth: Population, values: Values) -> tuple[Population, Values]:
    """`truth` with the population's unknowns among `values`; and the law's parameters, if it has those."""
    model, own = truth.model, {}
    if _sets_the_law(model, values):
        own = check_parameters(
            model.law, {name: x for name, x in values.items() if name not in model.scale_parameters}
        )
    named = {name: single(name, value) for name, value in values.items() if name not in own}
    for name, value in named.items():
        if name not in model.names:
            allowed = dict.fromkeys([*model.names, *(p.name for p in model.law.parameters)])
            raise InputError(unknown("name", name, allowed))
        if name in model.scale_parameters and value < 0:
            raise InputError(f"{name} = {value:g} cannot be negative.")
    return replace(truth, values=truth.values | {name: np.array([x]) for name, x in named.items()}), own


def _about(truth: Population, own: Values, conditions: Values, effects: np.ndarray) -> Values:
    """A specimen that scatters about the law's parameters `own`, whatever its covariates."""
    model = truth.model
    centre = model.unconstrained_of(own, {name: x for name, x in conditions.items() if not np.ndim(x)})
    for parameter, value in zip(model.unconstrained, centre, strict=True):
        if np.isnan(value):
            raise InputError(f"these parameters put {parameter.name} outside its domain, {parameter.domain}.")
    scatter = np.array([truth.values[f"scatter_{name}"][0] for name in model.scattered])
    centre[: len(scatter)] += scatter * effects.ravel()
    for name, offset in truth.offsets(conditions[STRATUM]).items() if len(model.tested.strata) > 1 else ():
        centre[model.scattered.index(name)] += offset[0]
    context = model.constants | model.fixed | {name: conditions[name] for name in model.law.conditions}
    context |= {name: x for name, x in own.items() if name in context}
    context |= {name: conditions[name] for name in (*model.law.defaults, "K_start") if name in conditions}
    return model.parameters(np, list(centre), context)


def tidy(tests: xr.Dataset) -> pd.DataFrame:
    """Simulated tests as a tidy table, one row a reading, with units in the headings."""
    table = tests.to_dataframe(dim_order=["specimen", "reading"]).reset_index().drop(columns="reading")
    table.insert(1, "origin", "simulated")
    numeric = [str(name) for name, data in tests.items() if data.dtype.kind == "f"]
    return table.rename(columns={n: f"{n} [{'kPa' if quantity(n).unit == 'kPa' else '-'}]" for n in numeric})
