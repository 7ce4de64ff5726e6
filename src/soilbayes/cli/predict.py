"""`soilbayes predict`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import soilbayes
from soilbayes.cli import messages
from soilbayes.cli.flags import At, Force, Given, Json, Level, Output, Seed, assignments, single_values
from soilbayes.cli.output import attributes_of, by_band, number, print_json, print_table
from soilbayes.quantities import quantity

if TYPE_CHECKING:
    import xarray as xr

# Any other attribute of a prediction is a condition that it is for.
_ABOUT = ("law", "of", "level", "simulated", "warnings", "cautions", "weights")
# A law lists its outputs with the measured ones first, and so many fit across a terminal.
MAIN_OUTPUTS = 3


def predict(
    *fits: Path,
    at: At,
    given: Given = None,
    level: Level = 0.9,
    specimen: str | None = None,
    population: bool = False,
    output: Output = None,
    force: Force = False,
    seed: Seed = 0,
    json: Json = False,
) -> None:
    """Give bands on a law's outputs, for a new specimen as it would be measured.

    Parameters
    ----------
    fits
        A fit, or several to the same tests, which are then weighted by stacking.
    specimen
        Predict for this tested specimen instead.
    population
        Predict the average soil's curve instead, without scatter, misfit or noise.
    output
        Write the bands as netCDF.
    """
    result = soilbayes.predict(
        list(fits),
        at=assignments("at", at),
        given=single_values("given", given),
        level=level,
        specimen=specimen,
        population=population,
        output=output,
        force=force,
        seed=seed,
    )
    drive = next(str(name) for name in result.dims if name != "band")
    if json:
        print_json(_prediction_json(result, drive), result)
    else:
        _print_prediction(result, drive)
    messages.wrote(output)


def _prediction_json(result: "xr.Dataset", drive: str) -> dict[str, Any]:
    about = {key: x for key, x in attributes_of(result).items() if key not in result.variables}
    return (
        {drive: result[drive].values}
        | {str(name): by_band(x) for name, x in result.items()}
        | {key: about[key] for key in _ABOUT if key in about}
        | {"given": {key: x for key, x in about.items() if key not in _ABOUT}}
    )


def _print_prediction(result: "xr.Dataset", drive: str) -> None:
    """One table; `--verbose` adds one for each further output."""
    about, names = result.attrs, list(map(str, result))
    start = f"; strain is counted from {about['sigma1_start']:g} kPa" if "sigma1_start" in about else ""
    print(f"Median and {about['level'] * 100:g} % band for {about['of']}{start}.")
    distinct = {result[name].values.tobytes(): name for name in names[::-1]}.values()
    main = [name for name in names if name in distinct][:MAIN_OUTPUTS]
    rest = [name for name in names if name not in main]
    verbose = messages.current.get().verbose
    for shown in (main, *([name] for name in rest if verbose)):
        print()
        columns = [(quantity(drive).heading(drive), result[drive].values * quantity(drive).factor)]
        for name in shown:
            low, median, high = result[name].values * quantity(name).factor
            columns += [(quantity(name).heading(name), median), ("lower", low), ("upper", high)]
        print_table([top for top, _ in columns], zip(*(map(number, x) for _, x in columns), strict=True))
    if rest and not verbose:
        print(f"\n--verbose and --json also give {', '.join(rest)}.")
