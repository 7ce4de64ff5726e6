"""`soilbayes demo`."""

from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

import soilbayes
from soilbayes.cli.flags import NOT_CONVERGED, Force, Json, Seed
from soilbayes.cli.output import attributes_of, by_band, print_json


def demo(
    *,
    output: Annotated[Path, Parameter(name=["--output", "-o"], help="The folder to write.")] = Path(
        "soilbayes-demo"
    ),
    force: Force = False,
    seed: Seed = 0,
    json: Json = False,
) -> int:
    """Calibrate on published coral sand tests, and settle 10 m of fill."""
    result = soilbayes.demo(output, seed=seed, force=force)
    if json:
        final = result["stage_settlement"].isel(stage=-1, point=0)
        about = {key: value for key, value in attributes_of(result).items() if key in ("converged", "files")}
        print_json({"settlement": by_band(final)} | about, result)
    else:
        print(result.attrs["text"])
    return 0 if result.attrs["converged"] else NOT_CONVERGED
