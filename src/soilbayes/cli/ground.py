"""`soilbayes settle` and `export`."""

import math
import sys
from json import loads
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from cyclopts import Parameter

import soilbayes
from soilbayes.cli.flags import Given, Json, Output, Seed, assignments, single_values
from soilbayes.cli.output import by_band, cautions, lines_of, number, print_json, print_table
from soilbayes.ground import DRAWS

if TYPE_CHECKING:
    import xarray as xr


def settle(
    site: Path,
    /,
    *,
    level: Annotated[float, Parameter(help="The probability that a band holds.")] = 0.9,
    draws: int = DRAWS,
    output: Output = None,
    seed: Seed = 0,
    json: Json = False,
) -> None:
    """Give a site's settlement, how sure it is, and the overfill that makes up for it.

    Parameters
    ----------
    site
        A site file: layers, loads and stages.
    draws
        Draws of the site; ask for more when field measurements leave few effective ones.
    output
        Write the draws and bands as netCDF.
    """
    from soilbayes.ground.text import settlement_lines

    result = soilbayes.settle(site, level=level, seed=seed, draws=draws, output=output)
    if output:
        print(f"Wrote {output}", file=sys.stderr)
    if json:
        print_json(_settlement_json(result))
    else:
        print("\n".join(settlement_lines(result)))


def _settlement_json(result: "xr.Dataset") -> dict[str, Any]:
    def rows(dimension: str, **columns: "xr.DataArray") -> list[dict[str, Any]]:
        def cell(data: "xr.DataArray") -> Any:
            return by_band(data) if "band" in data.dims else data.values

        return [
            {"name": name} | {key: cell(data[{dimension: i}]) for key, data in columns.items()}
            for i, name in enumerate(result[dimension].values.tolist())
        ]

    first, final = result.isel(point=0), result["stage_settlement"].isel(stage=-1)
    places = {key: result[f"point_{key}"] for key in ("x", "y", "depth")}
    beyond = {"exceedance": result["exceedance"]} if "exceedance" in result else {}
    content: dict[str, Any] = {
        "settlement": by_band(final.isel(point=0)),
        "stages": rows("stage", settlement=first["stage_settlement"], increment=first["stage_increment"]),
        "layers": rows("layer", settlement=result["layer_settlement"], share=result["layer_share"]),
        "points": rows("point", **places, settlement=final, differential=result["differential"], **beyond),
        "outside_share": dict(zip(result["cause"].values, result["outside_share"].values, strict=True)),
    }
    content |= {
        key: first[key].values for key in ("exceedance", "overfill", "effective_draws") if key in first
    }
    if "settlement_before_update" in result:
        content["settlement_before_update"] = by_band(result["settlement_before_update"])
    if "section_settlement" in result:
        content["section"] = {"x": result["x"].values, "settlement": by_band(result["section_settlement"])}
    content |= result.attrs | {"simulated": bool(result.attrs["simulated"])}
    return content | {"notes": lines_of(result, "notes")} | cautions(result)


def export(
    fit: Path,
    /,
    *,
    given: Given = None,
    at: list[str] | None = None,
    quantile: float | None = None,
    draws: int | None = None,
    population: bool = False,
    output: Output = None,
    seed: Seed = 0,
    json: Json = False,
) -> None:
    """Give parameters and tangent moduli for finite element work, with a check curve.

    Parameters
    ----------
    at
        Where to tabulate, as in sigma1=100,200; by default over the tested range.
    quantile
        One coherent set at this quantile (0.5 by default) of strain, where 0.95 is soft, or of q, where
        0.05 is weak.
    draws
        This many joint draws instead.
    population
        The average soil, without the scatter between specimens.
    output
        NAME.csv, with the curves in NAME-curve.csv; or NAME.nc.
    """
    from soilbayes.export.files import TABLES, curve_names, targets

    result = soilbayes.export(
        fit,
        given=single_values("given", given),
        at=assignments("at", at),
        quantile=quantile,
        draws=draws,
        population=population,
        seed=seed,
        output=output,
    )
    if output:
        print(f"Wrote {' and '.join(map(str, targets(output)))}", file=sys.stderr)
    if not json:
        _print_export(result)
        return
    sets = result if draws else result.isel(set=0)
    content: dict[str, Any] = {"not_determined": {}}
    for table, axis in TABLES.items():
        content[table] = {row[axis].item(): row.values for row in sets[table].transpose(axis, ...)}
        if table != "parameters":
            content["not_determined"][table] = result[axis].values[result[table].isnull().all("set")]
    content["curve"] = {name: sets[name].values for name in (result.attrs["drive"], *curve_names(result))}
    content |= result.attrs | {"simulated": bool(result.attrs["simulated"])}
    content["given"] = loads(result.attrs["given"])
    print_json(content | {"notes": lines_of(result, "notes")} | cautions(result))


def _print_export(result: "xr.Dataset") -> None:
    from soilbayes.export.files import NOT_DETERMINED, TABLES, curve_names, headline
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
                print(f"  {name} = {number(value)}{'' if unit == '1' else ' ' + unit}")
            else:
                missing.append(name)
        if missing:
            print(f"  {NOT_DETERMINED}: {', '.join(missing)}")
    names = [result.attrs["drive"], *curve_names(result)]
    shown = {name: quantity(result.attrs["response"] if name == "check" else name) for name in names}
    print()
    print_table(
        [shown[name].heading(name) for name in names],
        zip(*(map(number, first[name].values * shown[name].factor) for name in names), strict=True),
    )
    print("\n" + result.attrs["notes"])
