"""Plots of what `settle` returns."""

from typing import Any, Literal

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from soilbayes.errors import InputError, unknown
from soilbayes.ground.design.wording import millimetres
from soilbayes.plots import style
from soilbayes.plots.results import check_result

type Kind = Literal["exceedance", "depth", "section", "history", "pore_pressure"]

MM = 1000.0
LACKING = {
    "exceedance": "nothing in the site is uncertain",
    "section": "its loads are uniform, or it names its own points across them",
    "history": "the site has no time in it",
    "pore_pressure": "no layer has a cv",
}


def settlement_kinds(result: xr.Dataset) -> list[Kind]:
    """The plots that this settlement has something to show in."""
    shown: dict[Kind, bool] = {
        "exceedance": result.sizes["draw"] > 1,
        "depth": True,
        "history": "history" in result,
        "pore_pressure": "history" in result and bool(result["consolidates"].any()),
        "section": "section_settlement" in result,
    }
    return [kind for kind, has in shown.items() if has]


def plot_settlement(result: xr.Dataset, kind: Kind = "depth", *, ax: Axes | None = None) -> Axes:
    """Draw a site's settlement.

    Parameters
    ----------
    result
        What `settle` returned.
    kind
        Against "depth", across the "section", or its "exceedance" curve. With time there are also its
        "history", with any plate's readings, and the "pore_pressure".
    ax
        The Matplotlib axes to draw on; by default, those of a new figure.

    Returns
    -------
    The axes.

    Examples
    --------
    >>> soilbayes.plot_settlement(soilbayes.settle("site.toml"), "exceedance")
    """
    simulated = check_result(result, "depth_settlement", "settle")
    kinds = {"exceedance": _exceedance, "depth": _depth, "section": _section}
    kinds |= {"history": _history, "pore_pressure": _pore_pressure}
    if kind not in kinds:
        raise InputError(unknown("kind", kind, kinds))
    if kind not in settlement_kinds(result):
        raise InputError(f'this settlement has no {kind} to draw: {LACKING[kind]}. Use kind="depth".')
    ax = style.axes(ax)
    kinds[kind](ax, result)
    return style.finish(ax, simulated)


def _exceedance(ax: Axes, result: xr.Dataset) -> None:
    draws, level = result["settlement"].values * MM, result.attrs["level"]
    beyond = np.linspace(0.005, 0.995, 199)
    ax.plot(np.quantile(draws, 1 - beyond), beyond * 100, color=style.BLUE, linewidth=1.8)
    final = result["stage_settlement"].isel(stage=-1, point=0).values
    (low, median, high), words = final * MM, [millimetres(x) for x in final]
    inside = np.linspace((1 - level) / 2, (1 + level) / 2, 100)
    span = ax.fill_between(
        np.quantile(draws, 1 - inside), inside * 100, color=style.BLUE, alpha=0.15, linewidth=0
    )
    entries: dict[str, Any] = {
        f"Median, {words[1]} mm": ax.plot(median, 50, "o", color=style.BLUE, mfc="white", ms=5)[0],
        f"{style.percent(level)}: {words[0]} to {words[2]} mm": span,
    }
    limit = result.attrs.get("limit", np.inf) * MM
    # A limit far from every draw would squeeze the curve into a step.
    if low - 4 * (high - low) < limit < high + 4 * (high - low):
        entries[f"Limit, {style.number(limit)} mm"] = ax.axvline(limit, color=style.RED, ls="--", lw=1.3)
    ax.set(xlabel="Final settlement [mm]", ylabel="Probability of settling more [%]", ylim=(0, 100))
    style.legend(ax, entries, loc="upper right")


def _depth(ax: Axes, result: xr.Dataset) -> None:
    depth, (low, median, high) = result["depth"].values, result["depth_settlement"].values * MM
    area = ax.fill_betweenx(depth, low, high, color=style.BLUE, alpha=style.FILL, linewidth=0)
    line = ax.plot(median, depth, color=style.BLUE, linewidth=1.6)[0]
    layers = zip(*(result[key].values for key in ("layer", "layer_top", "layer_bottom")), strict=True)
    for name, top, bottom in layers if result.sizes["layer"] > 1 else ():
        ax.axhline(bottom, color=style.GREY, linewidth=0.7, linestyle="--")
        if bottom - top > depth[-1] / 16:
            look: dict[str, Any] = {"ha": "right", "va": "bottom", "fontsize": "small", "color": "#57606a"}
            ax.text(
                0.99, bottom, style.plain(style.clipped(name)), transform=ax.get_yaxis_transform(), **look
            )
    ax.set(xlabel="Final settlement [mm]", ylabel="Depth [m]", ylim=(depth[-1], 0))
    ax.set_xlim(left=min(0.0, low.min()))
    if result.sizes["draw"] > 1:
        style.legend(ax, {style.band_label(result.level): (area, line)}, **style.ABOVE)


def _section(ax: Axes, result: xr.Dataset) -> None:
    x, (low, median, high) = result["x"].values, result["section_settlement"].values * MM
    area = ax.fill_between(x, low, high, color=style.BLUE, alpha=style.FILL, linewidth=0)
    line = ax.plot(x, median, color=style.BLUE, linewidth=1.6)[0]
    ax.axhline(0, color=style.INK, linewidth=0.8)
    ax.set(xlabel="Position across the section [m]", ylabel="Final settlement [mm]", xlim=(x[0], x[-1]))
    ax.yaxis.set_inverted(True)
    if result.sizes["draw"] > 1:
        style.legend(ax, {style.band_label(result.level): (area, line)}, **style.ABOVE)


def _time_axis(ax: Axes, result: xr.Dataset) -> np.ndarray:
    """Linear through the works and the readings, and logarithmic for a long time after them."""
    days = result["day"].values
    read = result["reading_day"].values if "reading_day" in result else ()
    works = max(result["stage_finish"].values[-1], result.attrs.get("handover_day", 0.0), *read, 0.0)
    if works and days[-1] > style.LOGARITHMIC * works:
        ax.set_xscale("asinh", linear_width=works / 2)
        ticks = [0, *(x for x in np.outer(10.0 ** np.arange(-2, 7), [1, 3]).ravel() if x >= works / 4)]
        ax.set_xticks(ticks, [style.number(x) for x in ticks])
        ax.minorticks_off()
        ax.set_xlabel("Time [days], logarithmic after the works")
    else:
        ax.set_xlabel("Time [days]")
    first = days[days > 0][0] if not works else 0.0
    if not works:
        style.logarithmic(ax, "x", first := max(first, days[-1] / 1e5), days[-1])
    ax.set_xlim(first, days[-1])
    return days


def _band(ax: Axes, days: np.ndarray, band: np.ndarray, pen: style.Pen) -> tuple[Any, Any]:
    area = ax.fill_between(days, band[0], band[2], color=pen.colour, alpha=style.FILL, linewidth=0)
    return area, ax.plot(days, band[1], color=pen.colour, linestyle=pen.line, linewidth=1.6)[0]


def _history(ax: Axes, result: xr.Dataset) -> None:
    """Of the first point, with its plate; or, if only others have one, of the first plate."""
    days, point = _time_axis(ax, result), result["point"].values[0]
    entries: style.Entries = {}
    plates = result["plate"].values.tolist() if "plate_curve" in result else []
    shown = point if point in plates or not plates else plates[0]
    whole = result["settlement_curve"].values * MM
    band = result["plate_curve"].sel(plate=shown).values * MM if plates else whole
    # A plate that was set late has missed some of the settlement.
    missed = np.nanmedian(whole[1] - band[1]) * (shown == point)
    if "curve_before_update" in result and shown == point:
        low, _, high = result["curve_before_update"].values * MM
        entries["Before the readings"] = ax.fill_between(
            days, low, high, color=style.GREY, alpha=0.25, linewidth=0
        )
    label = style.band_label(result.level) if result.sizes["draw"] > 1 else "Calculated"
    entries[label] = _band(ax, days, whole if shown == point else band, style.PENS[0])
    if plates:
        entries |= _readings(ax, result.sel(plate=shown), plates.index(shown), missed)
    if "measured" in result and (own := result["measured_point"].values == 0).any() and shown == point:
        points = result["measured_day"].values[own], result["measured"].values[own] * MM
        entries["Measurements"] = ax.plot(*points, "s", color=style.INK, ms=4, zorder=4)[0]
    if "handover_day" in result.attrs:
        entries["Handover"] = ax.axvline(result.attrs["handover_day"], color=style.INK, ls=":", lw=1.1)
    ax.set_ylabel(style.plain(f"Settlement{f' at {style.clipped(shown)}' if shown != point else ''} [mm]"))
    ax.yaxis.set_inverted(True)
    if len(entries) > 1 or result.sizes["draw"] > 1:
        style.legend(ax, entries, loc="upper right" if len(entries) > 3 else "lower left")


def _readings(ax: Axes, plate: xr.Dataset, index: int, missed: float) -> style.Entries:
    entries: style.Entries = {}
    for used, label, face in ((True, "Readings", style.INK), (False, "Readings not used", "white")):
        own = plate.isel(reading=(plate["reading_plate"] == index) & (plate["reading_used"] == used))
        if own.sizes["reading"]:
            points = own["reading_day"].values, own["reading_settlement"].values * MM + missed
            entries[label] = ax.plot(*points, "o", color=style.INK, mfc=face, ms=2.8, mew=0.7, zorder=4)[0]
    for key, label, pen in (("hyperbolic", "Hyperbolic", style.PENS[1]), ("asaoka", "Asaoka", style.PENS[2])):
        if np.isfinite(plate[key]).any():
            curve = plate["day"].values, plate[key].values * MM + missed
            entries[label] = ax.plot(*curve, color=pen.colour, linestyle=pen.line, linewidth=1.3)[0]
    return entries


def _pore_pressure(ax: Axes, result: xr.Dataset) -> None:
    """Of the layers in which it rises most, as many as there are pens."""
    days, pressure = _time_axis(ax, result), result["pore_pressure"].isel(layer=result["consolidates"].values)
    greatest = np.sort(np.argsort(-np.abs(pressure.values[1]).max(0))[: len(style.PENS)])
    entries = {
        style.clipped(str(pressure["layer"].values[i])): _band(ax, days, pressure.values[..., i], pen)
        for i, pen in zip(greatest, style.PENS, strict=False)
    }
    ax.axhline(0, color=style.INK, linewidth=0.8)
    ax.set_ylabel("Mean excess pore pressure [kPa]")
    style.legend(ax, entries, loc="upper right")
