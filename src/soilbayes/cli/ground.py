"""`soilbayes settle`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from cyclopts import Parameter

import soilbayes
from soilbayes.cli.flags import Force, Json, Output, Seed
from soilbayes.cli.messages import is_one_stream, wrote
from soilbayes.cli.output import attributes_of, by_band, print_json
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
    force: Force = False,
    seed: Seed = 0,
    json: Json = False,
) -> None:
    """Give a site's settlement, when it comes, how sure it is, and the overfill that makes up for it.

    Parameters
    ----------
    site
        A site file: layers, loads and stages.
    draws
        Draws of the site; more make the ends of a band steadier.
    output
        Write the draws and bands as netCDF.
    """
    from soilbayes.ground.design.text import settlement_lines

    result = soilbayes.settle(site, level=level, seed=seed, draws=draws, output=output, force=force)
    if json:
        print_json(_settlement_json(result), result)
    else:
        # An answer that goes to a file takes its critical warnings with it.
        print("\n".join(settlement_lines(result, warned=not is_one_stream())))
    wrote(output)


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
    beyond |= {"after_handover": result["point_after_handover"]} if "after_handover" in result else {}
    if "handover_exceedance" in result:
        beyond["handover_exceedance"] = result["handover_exceedance"]
    content: dict[str, Any] = {
        "settlement": by_band(final.isel(point=0)),
        "stages": rows("stage", settlement=first["stage_settlement"], increment=first["stage_increment"]),
        "layers": rows("layer", settlement=result["layer_settlement"], share=result["layer_share"]),
        "points": rows("point", **places, settlement=final, differential=result["differential"], **beyond),
        "outside_share": dict(zip(result["cause"].values, result["outside_share"].values, strict=True)),
    }
    # A verdict is that of the worst point, which an attribute names.
    for key in ("exceedance", "handover_exceedance", "overfill", "removal_day", "effective_draws"):
        content |= {key: result[key].values.max()} if key in result else {}
    for key in ("settlement_before_update", "after_handover_before_update", "removal", "creep_without_works"):
        content |= {key: by_band(result[key])} if key in result else {}
    if "after_handover" in result:
        worst = result["point_after_handover"].sel(point=result.attrs["handover_point"])
        content["after_handover"] = by_band(first["point_after_handover"])
        content["worst_after_handover"] = by_band(worst)
    content |= _time_json(result) if "history" in result else {}
    if "section_settlement" in result:
        content["section"] = {"x": result["x"].values, "settlement": by_band(result["section_settlement"])}
    return content | attributes_of(result)


def _time_json(result: "xr.Dataset") -> dict[str, Any]:
    asked = result.sel(day=result["time"].values)
    time = {"time": result["time"].values}
    layers = result["layer"].values[result["consolidates"].values]
    content: dict[str, Any] = {
        "history": time | by_band(result["history"]),
        "pore_pressure": [{"layer": x} | time | by_band(asked["pore_pressure"].sel(layer=x)) for x in layers],
    }
    if "plate_curve" in result:
        methods = ("hyperbolic", "hyperbolic_final", "asaoka", "asaoka_final")
        content["plates"] = [
            {"point": name} | time | by_band(one["plate_curve"]) | {key: one[key].values for key in methods}
            for name, one in ((name, asked.sel(plate=name)) for name in result["plate"].values)
        ]
    return content
