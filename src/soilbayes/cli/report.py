"""`soilbayes report`."""

from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

import soilbayes
from soilbayes.cli.flags import Force, Json, Seed, single_values
from soilbayes.cli.messages import wrote
from soilbayes.cli.output import print_json


def report(
    *fits: Path,
    output: Annotated[Path, Parameter(name=["--output", "-o"], help="The HTML file to write.")],
    site: Path | None = None,
    given: list[str] | None = None,
    title: str | None = None,
    tables: Path | None = None,
    validate: bool = False,
    validation: list[Path] | None = None,
    export: list[Path] | None = None,
    level: Annotated[float, Parameter(help="The probability that a band holds.")] = 0.9,
    force: Force = False,
    seed: Seed = 0,
    json: Annotated[Json, Parameter(help="Print the report's path as one JSON object.")] = False,
) -> None:
    """Write a report: one page that works offline and prints.

    Parameters
    ----------
    fits
        Fit files. Those to the same tests are ranked.
    site
        A site file, whose settlement and fits join the report.
    given
        The soil for which variance is split and at which sliders start, as in Dr=0.7.
    title
        The heading of the page.
    tables
        A folder in which to write every table as CSV.
    validate
        Check the bands on tests left out of each fit that the report rests on. This refits.
    validation
        A file that `validate -o` wrote, to include without doing the work again.
    export
        A netCDF file that `export -o` wrote, whose Hardening Soil set joins the summary.
    """
    soilbayes.write_report(
        list(fits),
        output,
        site=site,
        given=single_values("given", given),
        title=title,
        tables=tables,
        validate=validate,
        validations=validation or (),
        exports=export or (),
        level=level,
        seed=seed,
        force=force,
    )
    wrote(output, tables)
    if json:
        print_json({"report": str(output)})
