"""`soilbayes export`."""

import math
from json import loads
from pathlib import Path
from typing import TYPE_CHECKING, Any

import soilbayes
from soilbayes.cli.flags import Force, Given, Json, Output, Seed, assignments, single_values
from soilbayes.cli.messages import wrote
from soilbayes.cli.output import attributes_of, number, print_json, print_table

if TYPE_CHECKING:
    import xarray as xr


def export(
    *fits: Path,
    given: Given = None,
    at: list[str] | None = None,
    quantile: float | None = None,
    draws: int | None = None,
    population: bool = False,
    cohesionless: bool = False,
    name: str | None = None,
    output: Output = None,
    plot: Path | None = None,
    force: Force = False,
    seed: Seed = 0,
    json: Json = False,
) -> None:
    """Give parameters and tangent moduli for finite element work, with a check curve.

    Parameters
    ----------
    fits
        One fit; or, for a whole Hardening Soil set, fits to the triaxial and oedometer tests on one soil.
    at
        Where to tabulate, as in sigma1=100,200; by default over the tested range.
    quantile
        One coherent set at this quantile (0.5 by default) of strain, where 0.95 is soft, or of q, where
        0.05 is weak.
    draws
        This many joint draws instead.
    population
        The average soil, without the scatter between specimens.
    cohesionless
        Hold c at zero.
    plot
        A picture (.png, .svg or .pdf) of a whole set's check curves over the tests.
    output
        NAME.csv, with the curves in NAME-curve.csv; NAME.nc; NAME.log, commands for PLAXIS; or NAME.inp,
        materials for a user subroutine.
    name
        The material's name in a .log or .inp file; by default that of the file.
    """
    from soilbayes.exports.files import targets
    from soilbayes.outputs import check_picture, write_picture

    check_picture(plot, fits, force=force)
    result = soilbayes.export(
        list(fits),
        given=single_values("given", given),
        at=assignments("at", at),
        quantile=quantile,
        draws=draws,
        population=population,
        cohesionless=cohesionless,
        name=name,
        seed=seed,
        output=output,
        force=force,
    )
    if plot:
        write_picture(soilbayes.plot_export(result), plot, 150, force=force)
    if json:
        print_json(_export_json(result, result if draws else result.isel(set=0)), result)
    else:
        _print_export(result)
    wrote(*(targets(output)[: 2 + ("checked" in result)] if output else ()), plot)


def _export_json(result: "xr.Dataset", sets: "xr.Dataset") -> dict[str, Any]:
    from soilbayes.exports.dataset import TABLES, curve_names, marked, misses

    content: dict[str, Any] = {"not_determined": {}}
    for table, axis in TABLES.items():
        content[table] = {row[axis].item(): row.values for row in sets[table].transpose(axis, ...)}
        if table != "parameters":
            content["not_determined"][table] = result[axis].values[result[table].isnull().all("set")]
    content |= {"assumed": marked(result, "assumed"), "test_misses": misses(result)}
    content["moved"] = {
        name: sets["as_read"].sel(hs_parameter=name).values for name in marked(result, "moved")
    }
    content["curve"] = {name: sets[name].values for name in (result.attrs["drive"], *curve_names(result))}
    return content | attributes_of(result) | {"given": loads(result.attrs["given"])}


def _print_export(result: "xr.Dataset") -> None:
    from soilbayes.exports.dataset import NOT_DETERMINED, TABLES, curve_names, headline, misses
    from soilbayes.quantities import quantity

    print(headline(result))
    if result.sizes["set"] > 1:
        print("The first is shown; --output and --json give them all.")
    first = result.isel(set=0)
    titles = ("The law's parameters", "Hardening Soil", "Duncan-Chang")
    for title, (table, axis) in zip(titles, TABLES.items(), strict=True):
        print(f"\n{title}")
        missing = []
        columns = (first[key].values for key in (axis, table, f"{axis}_unit"))
        for name, value, unit in zip(*columns, strict=True):
            if math.isfinite(value):
                status = result["hs_status"].sel(hs_parameter=name).item() if axis == "hs_parameter" else ""
                mark = f" ({status})" if status else ""
                print(f"  {name} = {number(value)}{'' if unit == '1' else ' ' + unit}{mark}")
            else:
                missing.append(name)
        if missing:
            print(f"  {NOT_DETERMINED}: {', '.join(missing)}")
    if missed := misses(result):
        print(
            "\nThe Hardening Soil set misses the nearest tests by (root mean square, of the greatest reading)"
        )
        print("  " + ", ".join(f"{name} {share:.0%}" for name, share in missed.items()))
    names = [result.attrs["drive"], *curve_names(result)]
    shown = {name: quantity(result.attrs["response"] if name == "check" else name) for name in names}
    print()
    print_table(
        [shown[name].heading(name) for name in names],
        zip(*(map(number, first[name].values * shown[name].factor) for name in names), strict=True),
    )
    print("\n" + result.attrs["notes"])
