"""`soilbayes auto`."""

from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

import soilbayes
from soilbayes.cli.flags import NOT_CONVERGED, Force, Json, Seed
from soilbayes.cli.output import attributes_of, print_json
from soilbayes.cli.reading import ReadFlags


def auto(
    *data: str,
    output: Annotated[Path, Parameter(name=["--output", "-o"], help="The folder to write.")],
    force: Force = False,
    seed: Seed = 0,
    json: Json = False,
    reading: ReadFlags | None = None,
) -> int:
    """Fit, rank and validate the laws that suit your tests, and write a report and a starting site.

    Parameters
    ----------
    data
        Files, globs, folders or a campaign file.
    """
    result = soilbayes.auto(list(data), output, seed=seed, force=force, **(reading or ReadFlags()).options())
    if json:
        about = {key: value for key, value in attributes_of(result).items() if key != "text"}
        print_json({"fits": result.to_dataframe().reset_index().to_dict("records")} | about, result)
    else:
        print(result.attrs["text"])
    return 0 if result.attrs["complete"] else NOT_CONVERGED
