"""`soilbayes inspect`: show what was understood of laboratory files."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

from soilbayes.cli.flags import Force, Json, Output
from soilbayes.cli.messages import in_terminal, wrote
from soilbayes.cli.output import print_json
from soilbayes.cli.reading import ReadFlags
from soilbayes.errors import InputError, some

if TYPE_CHECKING:
    from rich.table import Table

    from soilbayes.lab.inspection import ParameterTable
    from soilbayes.lab.sources import Source
    from soilbayes.lab.specimen import Covariates, Specimen

_UNITS = dict.fromkeys(("height", "diameter", "fill"), "m") | {"rho_d": "g/cm3", "time": "s"}


def inspect(
    *data: str,
    output: Output = None,
    plot: Path | None = None,
    campaign: Path | None = None,
    force: Force = False,
    json: Json = False,
    reading: ReadFlags | None = None,
) -> None:
    """Show what is understood of laboratory files: specimens, columns, units, signs and branches.

    Parameters
    ----------
    data
        Files, globs or a campaign file.
    output
        Write the readings as one tidy CSV file.
    plot
        Draw the readings to a .png, .svg or .pdf file.
    campaign
        Write a campaign file (.toml): with your answers in a terminal, or else with its blanks marked.
    """
    from soilbayes.files import validated
    from soilbayes.lab.inspection import Monitoring, ParameterTable, describe, describe_plate, understand
    from soilbayes.lab.logs.investigation import investigation_of
    from soilbayes.lab.logs.strata_table import strata_lines
    from soilbayes.lab.meaning.overview import UnreadError
    from soilbayes.lab.new_campaign import check_campaign_name, write_campaign
    from soilbayes.lab.options import ReadOptions
    from soilbayes.lab.sources import sources

    options = validated(ReadOptions, (reading or ReadFlags()).options(), "options")
    files = sources(data, options)
    _check_outputs(output, plot, [Path(source.label) for source in files], force)
    if campaign:
        check_campaign_name(campaign, data)
    if in_terminal() and not json and not any(Path(item).suffix.lower() == ".toml" for item in data):
        files, campaign = _asked(files, campaign)
    try:
        found = understand(files, options)
    except InputError as error:
        if campaign:
            unread = error.tables if isinstance(error, UnreadError) else []
            write_campaign(files, options, [], campaign, unread=unread, force=force)
            error.args = (f"{error} A campaign file to complete was written to {campaign}.",)
        raise
    if not isinstance(found, list) and (output or plot):
        what = "a table of parameters" if isinstance(found, ParameterTable) else "a record of settlement"
        raise InputError(f"{data[0]} is {what}, with no curves. Leave out -o and --plot.")
    if campaign:
        names = [one.name for one in found] if isinstance(found, list) else []
        write_campaign(files, options, names, campaign, force=force)
    if isinstance(found, Monitoring):
        plates = [describe_plate(plate) for plate in found.plates]
        print_json({"specimens": [], "plates": plates}) if json else _show_plates(plates)
    elif isinstance(found, ParameterTable):
        print_json({"specimens": [], "table": asdict(found)}) if json else _show_table(found)
    else:
        _write(found, output, plot, force)
        described = [describe(specimen) for specimen in found]
        print_json({"specimens": described}) if json else _show_specimens(described)
        if not json and (strata := strata_lines(investigation_of(files), found)):
            _print("", *strata)
    wrote(campaign, output, plot)


def _asked(files: "list[Source]", campaign: Path | None) -> "tuple[list[Source], Path | None]":
    """The files with the user's answers, and the campaign file for those, which replaces no other file."""
    from soilbayes.cli.asking import Terminal
    from soilbayes.lab.dialogue import answered
    from soilbayes.outputs import free_name

    terminal = Terminal()
    settled = answered(files, terminal.ask, terminal.tell)
    if campaign is None and any(one is not other for one, other in zip(files, settled, strict=True)):
        campaign = Path(Path(files[0].label).stem + ".toml" if len(files) == 1 else "campaign.toml")
        campaign = free_name(campaign, "new") if campaign.exists() else campaign
    return settled, campaign


def _check_outputs(output: Path | None, plot: Path | None, inputs: list[Path], force: bool) -> None:
    from soilbayes.outputs import Kind, check_output, check_picture

    check_picture(plot, inputs, force=force)
    if output:
        if output.suffix.lower() != ".csv":
            raise InputError(f"-o {output}: the readings are written as CSV. Give a name that ends in .csv.")
        check_output(output, Kind.READINGS, inputs, force=force)


def _write(specimens: "list[Specimen]", output: Path | None, plot: Path | None, force: bool) -> None:
    from soilbayes.lab.tidy import write_tidy
    from soilbayes.outputs import write_picture

    if output:
        write_tidy(specimens, output, force=force)
    if plot:
        from soilbayes.plots.inspection import inspection_figure

        write_picture(inspection_figure(specimens), plot, 130, force=force)


def _grid(*headings: str) -> "Table":
    from rich import box
    from rich.table import Column, Table

    columns = [Column(heading, overflow="fold") for heading in headings]
    return Table(*columns, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)


def _print(*items: Any) -> None:
    from rich.console import Console

    console = Console(markup=False, emoji=False, highlight=False)
    for item in items:
        console.print(item, soft_wrap=isinstance(item, str))


def _shown(name: str, *values: float) -> str:
    from soilbayes.quantities import quantity

    known = quantity(name)
    unit = known.shown_unit or _UNITS.get(name, "")
    return " to ".join(f"{float(f'{value * known.factor:.4g}'):g}" for value in values) + f" {unit}".rstrip()


def _covariates(covariates: "Covariates") -> str:
    return "\n".join(
        f"{name} {value if isinstance(value, str) else _shown(name, value)}"
        for name, value in covariates.items()
    )


def _show_specimens(described: list[dict[str, Any]]) -> None:
    grid = _grid("specimen", "readings", "covariates", "ranges")
    remarks: dict[str, list[str]] = {}
    for one in described:
        counts: dict[str, int] = {}
        for branch in one["branches"]:
            counts[branch["branch"]] = counts.get(branch["branch"], 0) + branch["readings"]
        grid.add_row(
            f"{one['name']}\n{one['test']}" + ("\nsimulated" if one["simulated"] else ""),
            "\n".join(f"{count} {branch}" for branch, count in counts.items()),
            _covariates(one["covariates"]),
            "\n".join(f"{name} {_shown(name, *span)}" for name, span in one["ranges"].items()) + "\n",
        )
        for remark in [f"{name} from {origin}" for name, origin in one["channels"].items()] + one["notes"]:
            remarks.setdefault(remark, []).append(one["name"])
    # Say each thing once, under the specimens that it is true of.
    groups: dict[tuple[str, ...], list[str]] = {}
    for remark, names in remarks.items():
        groups.setdefault(tuple(names), []).append(remark)
    lines = []
    for group, said in groups.items():
        lines += [
            "All specimens:" if len(group) == len(described) else f"{some(group)}:",
            *(f"  {text}" for text in said),
        ]
    total = sum(one["readings"] for one in described)
    count = f"{len(described)} specimen{'s' if len(described) > 1 else ''}"
    _print(f"{count}, {total:,} readings; effective stresses, compression positive.\n", grid, *lines)


def _show_plates(plates: list[dict[str, Any]]) -> None:
    grid = _grid("plate", "readings", "day 0", "ranges")
    for one in plates:
        spans = {name.replace("time", "day"): span for name, span in one["ranges"].items()}
        ranges = [f"{name} {_shown(name, *span)}" for name, span in spans.items()]
        grid.add_row(one["name"], str(one["readings"]), one["start"] or "", "\n".join(ranges))
    _print("A record of settlement, for a site file to use.\n", grid)


def _show_table(table: "ParameterTable") -> None:
    grid = _grid("specimen", "covariates", "parameters", "flag")
    for row in table.rows:
        values = [
            f"{name} {value:.5g} {table.units[name]}".removesuffix(" 1")
            for name, value in row.parameters.items()
        ]
        grid.add_row(row.name, _covariates(row.covariates), "\n".join(values) + "\n", row.flag)
    _print(f"A table of the parameters of {' or '.join(table.laws)}, for {len(table.rows)} tests.\n", grid)
