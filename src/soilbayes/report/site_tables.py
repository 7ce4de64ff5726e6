"""The tables of a site: its soil, its stages, and its settlement by layer, by point and in time."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from soilbayes.ground.design.wording import date_of
from soilbayes.ground.site.keys import Site
from soilbayes.ground.site.layers import Behaviour, Layer
from soilbayes.ground.site.values import Condition
from soilbayes.ground.site.works import Load
from soilbayes.laws.registry import all_laws
from soilbayes.plots import style
from soilbayes.quantities import quantity
from soilbayes.report.findings import Findings
from soilbayes.report.names import few_of
from soilbayes.report.table import BAND, Cell, Table, band_cells

MOST_LOADS = 3
# The keys of a layer that are not among the product's quantities: a symbol and a unit.
KEYS = {
    "preload": ("preload", "kPa"),
    "ocr": ("OCR", ""),
    "su": ("sᵤ", "kPa"),
    "ch": ("cₕ", "m²/year"),
    "k": ("k", "m/s"),
    "k_strain": ("strain per log cycle of k", ""),
    "anisotropy": ("cₕ/cᵥ", ""),
    "cv_power": ("power of stress in cᵥ", ""),
    "C_alpha": ("Cα", ""),
    "creep": ("creep", ""),
}


def soil(findings: Findings, site: Site, simulated: bool) -> Table:
    rows: list[list[Cell]] = [
        [layer.name, top, top + layer.thickness, layer.unit_weight, _source(findings, layer), _stated(layer)]
        for layer, top in zip(site.layer, site.tops.tolist(), strict=False)
    ]
    headings = ["Layer", "Top [m]", "Base [m]", "Unit weight [kN/m³]", "Compression law", "Properties"]
    return Table("soil", "The soil", headings, rows, simulated, (None, 2, 2, 1, None, None))


def _source(findings: Findings, layer: Layer) -> str:
    def line(part: Behaviour) -> str:
        if not part.fit:
            return f"{part.law}, as stated"
        return f"{few_of([findings.of_site(one).model.law.name for one in part.fit])}, from tests"

    return line(layer) + (f"; rebound by {line(layer.unloading)}" if layer.unloading else "")


def _stated(layer: Layer) -> str:
    laws = [all_laws().get(part.law or "") for part in (layer, layer.unloading) if part]
    units = {p.name: style.unit(p.unit) for law in laws if law for p in law.parameters}
    words = []
    for key, value in (layer.properties | ({"su": layer.su} if layer.su else {})).items():
        group, _, name = key.rpartition(".")
        shown = quantity(name)
        symbol, unit, factor = shown.symbol, shown.shown_unit, shown.factor
        if group.endswith("parameters"):
            symbol, unit, factor = name, units.get(name, ""), 1.0
        elif name in KEYS:
            (symbol, unit), factor = KEYS[name], 1.0
        tested = getattr(value, "fit", None)
        words.append(
            f"{symbol} from tests" if tested else f"{symbol} = {_value(value, factor)} {unit}".strip()
        )
    if layer.saturated_unit_weight:
        words.append(f"{style.number(layer.saturated_unit_weight)} kN/m³ under water")
    if layer.head:
        words.append(f"head at {_depths(layer.head)}")
    return "; ".join(words + ([f"φ′ = {layer.phi}°".replace(".0°", "°")] if layer.phi else []))


def _depths(head: list[float]) -> str:
    return " to ".join(map(style.number, dict.fromkeys(head))) + " m"


def _value(condition: Condition, factor: float) -> str:
    """As in: 0.5 to 0.8 ± 0.05. A profile is given from its top to its base, or by its extremes."""
    if condition.is_text:
        return str(condition.mean[0])
    values = condition.mean if len(condition.mean) <= 2 else [min(condition.mean), max(condition.mean)]
    text = " to ".join(style.number(x * factor, 4) for x in dict.fromkeys(values))
    return text + (f" ± {style.number(condition.sd * factor)}" if condition.sd else "")


def _load_words(load: Load) -> str:
    width = style.number(load.width or 0.0)
    shape = {
        "uniform": "over the whole site",
        "strip": f"on a strip {width} m wide",
        "circle": f"on a circle {style.number(2 * (load.radius or 0.0))} m across",
        "rectangle": f"on {width} by {style.number(load.length or 0.0)} m",
        "embankment": f"of embankment, {width} m wide",
    }[load.kind]
    if load.depth and not load.pressure:
        return f"excavation to {style.number(load.depth)} m {shape}"
    depth = f", at {style.number(load.depth)} m" if load.depth else ""
    return f"{style.number(load.pressure)} kPa {shape}{depth}"


def _works(site: Site, index: int) -> Iterator[str]:
    stage, water = site.stages[index], site.water_tables
    if placed := [layer.name for layer, n in zip(site.layer, site.placings, strict=True) if n == index + 1]:
        yield f"{few_of(placed)} placed"
    loads = list(map(_load_words, stage.load))
    kinds = [f"{loads.count(one)} × {one}" if loads.count(one) > 1 else one for one in dict.fromkeys(loads)]
    yield from kinds if len(kinds) <= MOST_LOADS else [f"{len(loads)} loads"]
    if index and site.stages[index - 1].load and not stage.load:
        yield "all load off"
    if water[index + 1] != water[index]:
        yield f"water table to {style.number(water[index + 1])} m"
    for name, head in stage.heads.items():
        yield f"head in {name} to {_depths(head)}"


def _table(
    result: xr.Dataset, name: str, title: str, before: dict[str, Any], band: np.ndarray, after: dict[str, Any]
) -> Table:
    """A `band` of settlement, between other columns."""
    ends = BAND if result.sizes["draw"] > 1 else ("Settlement",)
    middle = {f"{end} [mm]": x for end, x in zip(ends, band_cells(band, 1000.0), strict=False)}
    columns = {heading: np.asarray(x).tolist() for heading, x in (before | middle | after).items()}
    fine = int(np.abs(band).max() < 0.1)
    decimals = [{"[m]": 2, "[mm]": fine, "[%]": 0}.get(heading.split()[-1]) for heading in columns]
    rows = list(zip(*columns.values(), strict=True))
    return Table(f"settlement-{name}", title, list(columns), rows, bool(result.attrs["simulated"]), decimals)


def _days(result: xr.Dataset, days: np.ndarray) -> list[str]:
    return [date_of(result, day) or f"day {day:g}" for day in days]


def stages(site: Site, result: xr.Dataset) -> Table:
    first = result.isel(point=0)
    before: dict[str, Any] = {"Stage": result["stage"].values}
    if site.ramps.any():
        before |= {"Starts": _days(result, site.ramps[:, 0]), "Built by": _days(result, site.ramps[:, 1])}
    before["Works"] = ["; ".join(_works(site, i)) or "no change" for i in range(len(site.stages))]
    band = first["stage_settlement"].values
    if len(site.stages) == 1:
        return _table(result, "stages", "The works, and their settlement", before, band, {})
    added = {"Added in the stage [mm]": first["stage_increment"].values[1] * 1000}
    return _table(result, "stages", "The stages, and the settlement at the end of each", before, band, added)


def settlement(site: Site, result: xr.Dataset) -> Iterator[Table]:
    """At the days asked for, by layer and by point, where the site has these."""
    if site.times:
        days = result["time"].values
        when = {"Day": [f"{day:g}" for day in days], "Date": [date_of(result, day) for day in days]}
        yield _table(result, "times", "Settlement on the days asked for", when, result["history"].values, {})
    if result.sizes["layer"] > 1:
        after = {"Top [m]": result["layer_top"], "Base [m]": result["layer_bottom"]}
        after["Share [%]"] = result["layer_share"] * 100
        layers = {"Layer": result["layer"]}
        yield _table(result, "layers", "From each layer", layers, result["layer_settlement"].values, after)
    after = {f"{key} [m]": result[f"point_{key}"] for key in ("x", "y", "depth")}
    if result.sizes["point"] > 1:
        after["Less than the first point [mm]"] = result["differential"][1] * 1000
    if "after_handover" in result:
        after["After handover [mm]"] = result["point_after_handover"][1] * 1000
    if "exceedance" in result:
        after["Over the limit [%]"] = result["exceedance"] * 100
    if "handover_exceedance" in result:
        after["Over the limit after handover [%]"] = result["handover_exceedance"] * 100
    final = result["stage_settlement"].isel(stage=-1).values
    yield _table(result, "points", "Final, at each point", {"Point": result["point"]}, final, after)
