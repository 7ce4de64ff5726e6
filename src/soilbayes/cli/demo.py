"""`soilbayes demo`."""

from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from soilbayes.cli.flags import Json, Seed
from soilbayes.cli.output import by_band, lines_of, print_json


def demo(
    *,
    output: Annotated[Path, Parameter(name=["--output", "-o"], help="The folder to write.")] = Path(
        "soilbayes-demo"
    ),
    seed: Seed = 0,
    json: Json = False,
) -> None:
    """Calibrate on published coral sand tests, and settle 10 m of fill."""
    from soilbayes.report.demo import demo as run

    result = run(output, seed=seed)
    if json:
        print_json({"settlement": by_band(result["settlement"]), "files": lines_of(result, "files")})
    else:
        print(result.attrs["text"])
