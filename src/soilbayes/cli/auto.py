"""`soilbayes auto`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from cyclopts import Parameter

import soilbayes
from soilbayes.cli.flags import NOT_CONVERGED, Force, Json, Seed
from soilbayes.cli.output import attributes_of, by_band, print_json
from soilbayes.cli.reading import ReadFlags

if TYPE_CHECKING:
    import xarray as xr

_LISTS = {"fit": "fits", "borehole": "boreholes", "stratum": "strata"}


def auto(
    *data: str,
    output: Annotated[Path, Parameter(name=["--output", "-o"], help="The folder to write.")],
    pressure: float | None = None,
    model: str | None = None,
    force: Force = False,
    seed: Seed = 0,
    json: Json = False,
    reading: ReadFlags | None = None,
) -> int:
    """Fit, rank and validate the laws that suit your tests, and write a report and a starting site.

    With borehole logs, fit the strata, and write a site file for each borehole.

    Parameters
    ----------
    data
        Files, globs, folders or a campaign file.
    pressure
        A wide load in kPa, under which to settle every borehole of a site investigation.
    model
        For a site investigation, a model file that `learn` wrote, in place of the built-in one.
    """
    result = soilbayes.auto(
        list(data),
        output,
        pressure=pressure,
        model=model,
        seed=seed,
        force=force,
        **(reading or ReadFlags()).options(),
    )
    if json:
        about = {key: value for key, value in attributes_of(result).items() if key != "text"}
        lists = {key: _entries(result, along) for along, key in _LISTS.items() if along in result.dims}
        print_json(lists | about, result)
    else:
        print(result.attrs["text"])
    return 0 if result.attrs["complete"] else NOT_CONVERGED


def _entries(result: "xr.Dataset", along: str) -> list[dict[str, Any]]:
    """One object for each fit, borehole or stratum."""
    columns = {str(key): result[key] for key, one in result.variables.items() if one.dims[0] == along}
    return [
        {
            "name" if key == along != "fit" else key: by_band(one[i]) if one.ndim > 1 else one.values[i]
            for key, one in columns.items()
        }
        for i in range(result.sizes[along])
    ]
