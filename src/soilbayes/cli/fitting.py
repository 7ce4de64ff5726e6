"""`soilbayes simulate`, `fit` and `summary`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from cyclopts import Parameter

import soilbayes
from soilbayes.cautions import warn
from soilbayes.cli.flags import (
    NOT_CONVERGED,
    At,
    Force,
    Json,
    Level,
    Seed,
    assignments,
    single_values,
)
from soilbayes.cli.messages import wrote
from soilbayes.cli.output import attributes_of, by_band, number, print_json
from soilbayes.cli.reading import ReadFlags

if TYPE_CHECKING:
    from soilbayes.posterior.fit import Fit


def simulate(
    model: str,
    /,
    *,
    at: At,
    output: Annotated[Path, Parameter(name=["--output", "-o"], help="The tidy CSV file to write.")],
    given: Annotated[list[str] | None, Parameter(help="The specimens, as in Dr=0.3,0.6,0.9.")] = None,
    values: Annotated[list[str] | None, Parameter(name="--set")] = None,
    repeats: int = 1,
    prior: bool = False,
    force: Force = False,
    seed: Seed = 0,
    json: Json = False,
) -> None:
    """Simulate laboratory tests, labelled as simulated.

    Parameters
    ----------
    model
        A built-in model, a model file, or a fit (.nc).
    values
        Coefficients and scale parameters by the names that `summary` shows, or all the law's parameters.
    repeats
        Specimens for each combination of --given.
    prior
        Draw what --set leaves open from the priors, in place of their medians.
    """
    result = soilbayes.simulate(
        model,
        at=assignments("at", at),
        given=assignments("given", given),
        values=single_values("set", values),
        repeats=repeats,
        prior=prior,
        seed=seed,
        output=output,
        force=force,
    )
    truth = {key.removeprefix("true_"): x for key, x in result.attrs.items() if key.startswith("true_")}
    if json:
        print_json({"simulated": True, "specimens": result["specimen"].values, "values": truth})
    else:
        print(f"Wrote {result.sizes['specimen']} simulated tests to {output}, from")
        print("\n".join(f"  {name} = {number(value)}" for name, value in truth.items()))


def fit(
    model: str,
    /,
    *data: str,
    output: Annotated[Path, Parameter(name=["--output", "-o"], help="The fit file to write.")],
    exclude: list[str] | None = None,
    lowest: float | None = None,
    highest: float | None = None,
    heavy_tails: bool = False,
    draws: int = 1000,
    engine: Literal["auto", "native", "pymc"] = "auto",
    time_limit: float | None = None,
    force: Force = False,
    seed: Seed = 0,
    json: Json = False,
    reading: ReadFlags | None = None,
) -> int:
    """Calibrate a model on laboratory tests, or on a table of their parameters.

    Parameters
    ----------
    model
        A built-in model (each law has one of its name) or a model file.
    data
        Files, globs or a campaign file. With none, a model with learnt priors gives those.
    exclude
        Specimens to leave out, as in S1,S2.
    lowest
        The lowest stress (kPa) or strain to use; compression models start at 10 kPa.
    highest
        The highest stress (kPa) or strain to use.
    heavy_tails
        Let one specimen lie far from the rest without dragging them.
    draws
        Draws in each of the four chains.
    engine
        The fast native engine, PyMC's own, or the first of these that works here.
    time_limit
        Seconds after which sampling stops, once its first run has ended. The best attempt is kept.
    """
    result = soilbayes.fit(
        model,
        list(data),
        output=output,
        force=force,
        exclude=exclude or (),
        lowest=lowest,
        highest=highest,
        heavy_tails=heavy_tails,
        draws=draws,
        engine=engine,
        time_limit=time_limit,
        seed=seed,
        progress=True,
        **(reading or ReadFlags()).options(),
    )
    _print_summary(result, 0.9, json)
    wrote(result.path)
    return 0 if result.converged else NOT_CONVERGED


def learn(
    model: str,
    /,
    *data: str,
    output: Annotated[Path, Parameter(name=["--output", "-o"], help="The model file to write.")],
    credit: str = "",
    sweeps: int = 3000,
    force: Force = False,
    seed: Seed = 0,
    json: Json = False,
    reading: ReadFlags | None = None,
) -> None:
    """Learn a model's priors from an archive of sites.

    Parameters
    ----------
    model
        A built-in model, such as natural-clay, or a model file. Its priors are the start.
    data
        Files, globs or campaign files, of tests or of tables of their parameters.
    credit
        Whose tests these are, to be written in the file.
    sweeps
        Steps of the sampler; more make the priors steadier.
    """
    from soilbayes.model.description import read_description

    options = (reading or ReadFlags()).options()
    path = soilbayes.learn(
        model, list(data), output=output, credit=credit, sweeps=sweeps, force=force, seed=seed, **options
    )
    learnt = read_description(path).learnt
    assert learnt
    if json:
        print_json({"model": str(path), **learnt.model_dump(mode="json")})
    else:
        print(f"The priors rest on {learnt.tests} tests from {learnt.sites} sites. Give the file to `fit`.")
    wrote(path)


def summary(fit: Path, /, *, level: Level = 0.9, json: Json = False) -> None:
    """Show a fit's coefficients, scatter and checks."""
    loaded = soilbayes.load(fit)
    _print_summary(loaded, level, json)
    warn(*loaded.own_cautions)


def _print_summary(fit: "Fit", level: float, json: bool) -> None:
    from soilbayes.posterior.overview import PARTS, summary_text

    if not json:
        print(summary_text(fit, level))
        return
    result = soilbayes.summary(fit, level=level)
    content = attributes_of(result)
    for part, dimension in PARTS.items():
        if part in result:
            content[part] = {row[dimension].item(): by_band(row) for row in result[part]}
    if "characteristic" in result:
        content["characteristic"] = {
            stratum["stratum"].item(): {
                one["quantity"].item(): dict(zip(one["estimate"].values.tolist(), one.values, strict=True))
                | {"unit": one["unit"].item(), "unsafe": one["unsafe"].item()}
                for one in stratum.dropna("quantity")
            }
            for stratum in result["characteristic"]
        }
    print_json(content, result)
