"""`soilbayes demo`."""

from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

import soilbayes
from soilbayes.cli.fitting import NOT_CONVERGED
from soilbayes.cli.flags import Json, Seed
from soilbayes.cli.output import by_band, cautions, lines_of, print_json


def demo(
    *,
    output: Annotated[Path, Parameter(name=["--output", "-o"], help="The folder to write.")] = Path(
        "soilbayes-demo"
    ),
    seed: Seed = 0,
    json: Json = False,
) -> int:
    """Calibrate on published coral sand tests, and settle 10 m of fill."""
    result = soilbayes.demo(output, seed=seed)
    if json:
        final = result["stage_settlement"].isel(stage=-1, point=0)
        print_json(
            {"settlement": by_band(final), "converged": bool(result.attrs["converged"])}
            | {"files": lines_of(result, "files")}
            | cautions(result)
        )
    else:
        print(result.attrs["text"])
    return 0 if result.attrs["converged"] else NOT_CONVERGED
