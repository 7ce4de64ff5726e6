"""The public `fit` and `pymc_model`: from a model's name and the laboratory's files to a checked fit."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import xarray as xr

from soilbayes.cautions import Caution, note, noting, warn, warning
from soilbayes.errors import InputError, unknown
from soilbayes.files import PathLike, decode, read_bytes, validated
from soilbayes.inference.engines import check_engine, import_pytensor, on_pytensor
from soilbayes.inference.learning.on_site import filled_in, in_own_terms, table_columns
from soilbayes.lab.curves import Window, select_curves
from soilbayes.lab.options import ReadOptions
from soilbayes.lab.read import read_specimens
from soilbayes.lab.specimen import TableRow
from soilbayes.lab.tables import read_table
from soilbayes.laws.registry import is_built_in
from soilbayes.laws.trust import trust
from soilbayes.limits import check_count, check_whole
from soilbayes.model.description import DataSection, Description, model_path, read_description
from soilbayes.model.hierarchy import Model
from soilbayes.model.tested import Tested
from soilbayes.outputs import Kind, check_netcdf, free_name
from soilbayes.posterior.arrays import pack
from soilbayes.posterior.bands import generator
from soilbayes.posterior.fit import Fit, few_specimens
from soilbayes.posterior.simulation import tidy
from soilbayes.progress import working

if TYPE_CHECKING:
    import pymc as pm

DRAWS = 1000


@working("Fitting")
def fit(
    model: PathLike,
    data: Any = None,
    *,
    output: PathLike | None = None,
    force: bool = False,
    exclude: Sequence[str] = (),
    lowest: float | None = None,
    highest: float | None = None,
    heavy_tails: bool = False,
    draws: int = DRAWS,
    engine: str = "auto",
    time_limit: float | None = None,
    seed: int = 0,
    progress: bool = False,
    **reading: Any,
) -> Fit:
    """Calibrate a model on tests, or on a table of their parameters.

    Parameters
    ----------
    model
        The name of a built-in model, or the path of a model file.
    data
        A path, a glob, a campaign file, a DataFrame, what `inspect` or `simulate` returned, or a list of
        them. With none, a model with learnt priors gives those.
    output
        A netCDF file to save the fit in.
    force
        Lets an output replace a file of another kind.
    exclude
        The names of specimens to leave out.
    lowest, highest
        The window of readings to fit, in place of the model's: stresses in kPa in compression, and strains as
        fractions in shear.
    heavy_tails
        Lets a specimen lie far from the rest without dragging them.
    draws
        The number in each of four chains.
    engine
        "native", "pymc", or "auto" for the first of these that works.
    time_limit
        Seconds of sampling. After them, or Ctrl-C, the best finished attempt is kept, and is saved beside an
        earlier `output` and not over it.
    seed
        The same seed gives the same result on one machine.
    progress
        Draws the chains' bars in a terminal.
    **reading
        The options of `inspect`.

    Returns
    -------
    A `Fit`. Check `converged` and `warnings` before relying on it.

    Examples
    --------
    >>> fit = soilbayes.fit("power", "data/simulated/oedometer/*.csv", e_min=0.8, e_max=1.2, output="fit.nc")
    """
    generator(seed)
    check_engine(engine)
    if time_limit is not None and not time_limit > 0:
        raise InputError(f"the time limit must be a number of seconds above zero, not {time_limit}.")
    check_whole("draws in a chain", draws, "draws", least=10)
    given = data if isinstance(data, list | tuple) else [data]
    check_netcdf(
        output, Kind.FIT, [x for x in (model, *given) if isinstance(x, str | os.PathLike)], force=force
    )
    bound, tests, record, cautions, said = bind(model, data, exclude, lowest, highest, heavy_tails, reading)
    check_count("draws × tests", draws * len(tests), "draws", "Ask for fewer draws")
    if not bound.channels and lowest is not None and not bound.tested.drive:
        raise InputError("for a table, --lowest and --highest state the range that was tested. Give both.")
    check_netcdf(output, Kind.FIT, {test.source for test in tests}, force=force)
    record |= {"model_name": str(model), "model_file": decode(read_bytes(model_path(model)))}

    from soilbayes.inference.calibrate import calibrate

    result = calibrate(
        bound,
        tests,
        seed=seed,
        draws=draws,
        engine=engine,
        time_limit=time_limit,
        progress=progress,
        record=record,
        cautions=cautions + said,
    )
    if output is not None:
        spare = result.record("checks")["stopped"] and Path(output).exists()
        result.save(free_name(Path(output), "unfinished") if spare else output, force=force)
    warn(*(caution for caution in result.own_cautions if caution not in said))
    return result


def pymc_model(
    model: PathLike,
    data: Any,
    *,
    exclude: Sequence[str] = (),
    lowest: float | None = None,
    highest: float | None = None,
    heavy_tails: bool = False,
    **reading: Any,
) -> "pm.Model":
    """The posterior that `fit` samples, for you to change or sample yourself.

    Parameters
    ----------
    model, data, exclude, lowest, highest, heavy_tails, **reading
        As for `fit`.

    Returns
    -------
    An ordinary PyMC model. Its unknowns have the names that `summary` prints, `specimen_NAME` holds each
    specimen's own parameters, and each measured channel is an observed variable.

    Examples
    --------
    >>> model = soilbayes.pymc_model("power", "data/simulated/oedometer/*.csv", e_min=0.8, e_max=1.2)
    """
    bound, tests, _, cautions, _ = bind(model, data, exclude, lowest, highest, heavy_tails, reading)
    if not tests:
        raise InputError("a PyMC model needs tests. With none, `fit` gives the learnt priors.")
    warn(*cautions)
    import_pytensor()
    from soilbayes.inference.plain import build

    with on_pytensor(bound.law.name):
        return build(bound, tests)


def bind(
    model: PathLike,
    data: Any,
    exclude: Sequence[str],
    lowest: float | None,
    highest: float | None,
    heavy_tails: bool,
    reading: dict[str, Any],
) -> tuple[Model, list[Any], dict[str, Any], list[Caution], list[Caution]]:
    """What `prepare` gives for the arguments of `fit`, and then the cautions that the readers gave."""
    description = read_description(model)
    if description.module and not is_built_in(description.law):
        trust(description.module)
    window = {key: x for key, x in {"lowest": lowest, "highest": highest}.items() if x is not None}
    description.data = validated(DataSection, description.data.model_dump() | window, "the window")
    if heavy_tails:
        description.tails = "heavy"
    exclude = [exclude] if isinstance(exclude, str) else list(map(str, exclude))
    with noting() as said:
        return *prepare(description, data, exclude, reading, str(model)), said


def prepare(
    description: Description, data: Any, exclude: Sequence[str], reading: dict[str, Any], source: str
) -> tuple[Model, list[Any], dict[str, Any], list[Caution]]:
    """Read the data and bind the model to it: all that can be refused before sampling."""
    law = description.find_law()
    options = validated(ReadOptions, reading, "the reading options")
    items = data if isinstance(data, list | tuple) else [] if data is None else [data]
    if not items:
        if not description.learnt:
            raise InputError(
                f"give the tests to calibrate '{source}' on. Only a model with learnt priors, such as "
                "natural-clay, needs none."
            )
        model = Model(description, Tested({}).under(description, []), source)
        return model, [], {"notes": [], "simulated": 0, "reading": {}}, []
    data = [tidy(x) if isinstance(x, xr.Dataset) and "law" in x.attrs else x for x in items]
    table = read_table(data, table_columns(law), options)
    found: list[Any] = table if table is not None else read_specimens(data, options)
    names = [test.name for test in found]
    # A text with commas is a list of names, unless it is one specimen's name.
    exclude = [
        x.strip() for text in exclude for x in ([text] if text in names else text.split(",")) if x.strip()
    ]
    for name in exclude:
        if name not in names:
            raise InputError("--exclude: " + unknown("specimen", name, names))
    found = [test for test in found if test.name not in exclude]
    if not found:
        raise InputError("no test is left to calibrate on. Check the data and --exclude.")
    model, tests, notes, cautions = bound_to(description, found, source)
    record = {
        "notes": notes,
        "simulated": int(any(getattr(test, "simulated", False) for test in found)),
        "reading": {"exclude": list(exclude), **options.model_dump(mode="json", exclude_defaults=True)},
    }
    return model, tests, record, cautions


def bound_to(
    description: Description, found: list[Any], source: str
) -> tuple[Model, list[Any], list[str], list[Caution]]:
    """The model bound to specimens or to a table's rows; its tests, notes on them, and cautions."""
    law, wanted, is_table = description.find_law(), description.data, isinstance(found[0], TableRow)
    window = Window(
        wanted.lowest, wanted.upper, wanted.points, wanted.unloading is not False, wanted.deepest_unloading
    )
    notes: list[str] = []
    found, patched = filled_in(description, law, [in_own_terms(test, law) for test in found])
    if is_table:
        tests, cautions = found, _flags(found)
    elif not description.channels:
        example = ("oedometer_" if law.kinds else "") + law.outputs[0]
        raise InputError(f"{source}: to fit curves, add a section such as [channels.{example}].")
    else:
        tests, notes, cautions = select_curves(found, law, list(description.channels), window)
    check_count(
        "tests in a fit", len(tests), "the data", "Fit one soil at a time, with --select or --stratum"
    )
    tested = Tested.of(tests, law, list(description.channels))
    tested = tested.under(description, [test.covariates for test in tests])
    if is_table and description.data.highest:
        tested = replace(tested, drive=(window.lowest, window.highest))
    model = Model(description, tested, source)
    arrays = pack(model, tests)
    if is_table:
        cautions += _blanks(model, tests, arrays["seen"])
    elif not law.kinds and (missing := [name for name in description.channels if name not in model.channels]):
        cautions.append(
            warning(
                "unmeasured",
                f"No test measured {' or '.join(missing)}, so predictions of it rest on the prior alone.",
            )
        )
    return model, tests, notes, ([] if description.learnt else few_specimens(tests)) + patched + cautions


def _blanks(model: Model, rows: list[TableRow], seen: Any) -> list[Caution]:
    """The warnings about a column, and about rows, that are blank throughout."""
    absent = ", ".join(name for name, column in zip(model.scattered, seen.T, strict=True) if not column.any())
    empty = ", ".join(row.name for row, given in zip(rows, seen, strict=True) if not given.any())
    return (
        [warning("unmeasured", f"The table does not give {absent}, for which only the prior speaks.")]
        if absent
        else []
    ) + (
        [note("blank-rows", f"With their blanks, these rows determine no parameter of the model: {empty}.")]
        if empty
        else []
    )


def _flags(rows: list[TableRow]) -> list[Caution]:
    flags = dict.fromkeys(row.flag for row in rows if row.flag)
    names = {flag: ", ".join(row.name for row in rows if row.flag == flag) for flag in flags}
    return [note("flagged", f"Flagged in the table, and used ({names[flag]}): {flag}.") for flag in flags]
