"""Plots of what `settle`, `compare` and `sensitivity` return."""

from typing import Any, Literal

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from soilbayes.assess.results import percent
from soilbayes.errors import InputError, unknown
from soilbayes.plots import style
from soilbayes.sensitivity.variance import WORDS

type Kind = Literal["exceedance", "depth", "section"]

MM = 1000.0


def _check(result: Any, variable: str, maker: str) -> bool:
    """Refuse another kind of result. Returns whether this one rests on simulated tests."""
    if not isinstance(result, xr.Dataset) or variable not in result:
        raise InputError(f"this plot takes the dataset that soilbayes.{maker} returns.")
    return bool(result.attrs.get("simulated"))


def settlement_kinds(result: xr.Dataset) -> list[Kind]:
    """The plots that this settlement has something to show in."""
    kinds: list[Kind] = ["exceedance", "depth"] if result.sizes["draw"] > 1 else ["depth"]
    return [*kinds, "section"] if "section_settlement" in result else kinds


def plot_settlement(result: xr.Dataset, kind: Kind = "depth", *, ax: Axes | None = None) -> Axes:
    """Draw what `settle` returned: against "depth", across the "section", or its "exceedance" curve."""
    simulated = _check(result, "depth_settlement", "settle")
    kinds = {"exceedance": _exceedance, "depth": _depth, "section": _section}
    if kind not in kinds:
        raise InputError(unknown("kind", kind, kinds))
    if kind not in settlement_kinds(result):
        why = {
            "exceedance": "nothing in the site is uncertain",
            "section": "its loads are uniform, or it names its own points across them",
        }
        raise InputError(f'this settlement has no {kind} to draw: {why[kind]}. Use kind="depth".')
    ax = style.axes(ax)
    kinds[kind](ax, result)
    return style.finish(ax, simulated)


def _band_label(result: xr.Dataset) -> str:
    return f"Median and {style.percent(result.attrs['level'])} band"


def _exceedance(ax: Axes, result: xr.Dataset) -> None:
    draws, level = result["settlement"].values * MM, result.attrs["level"]
    chance = np.linspace(0.005, 0.995, 199)
    ax.plot(np.quantile(draws, 1 - chance), chance * 100, color=style.BLUE, linewidth=1.8)
    final = result["stage_settlement"].isel(stage=-1, point=0).values
    (low, median, high), words = final * MM, [style.millimetres(x) for x in final]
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
        style.legend(ax, {_band_label(result): (area, line)}, **style.ABOVE)


def _section(ax: Axes, result: xr.Dataset) -> None:
    x, (low, median, high) = result["x"].values, result["section_settlement"].values * MM
    area = ax.fill_between(x, low, high, color=style.BLUE, alpha=style.FILL, linewidth=0)
    line = ax.plot(x, median, color=style.BLUE, linewidth=1.6)[0]
    ax.axhline(0, color=style.INK, linewidth=0.8)
    ax.set(xlabel="Position across the section [m]", ylabel="Final settlement [mm]", xlim=(x[0], x[-1]))
    ax.yaxis.set_inverted(True)
    if result.sizes["draw"] > 1:
        style.legend(ax, {_band_label(result): (area, line)}, **style.ABOVE)


def plot_comparison(result: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Draw what `compare` returned: how far each fit is behind the best, with two standard errors."""
    simulated = _check(result, "difference_se", "compare")
    rows = np.arange(result.sizes["fit"])
    ax = style.axes(ax, (style.SIZE[0], 1.3 + 0.4 * len(rows)))
    behind, error = -result["difference"].values, 2 * result["difference_se"].values
    ax.axvline(0, color=style.GREY, linewidth=0.9, linestyle="--")
    ax.errorbar(behind, rows, xerr=error, fmt="o", color=style.BLUE, ms=5, elinewidth=1.6)
    ax.set_yticks(rows, [style.plain(style.clipped(str(name))) for name in result["fit"].values])
    ax.set(ylim=(len(rows) - 0.5, -0.5), xlabel="Score less the best (elpd), ± 2 standard errors")
    return style.finish(ax, simulated)


def plot_variance(result: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Draw each source's share of the variance, from what `sensitivity` returned."""
    simulated = _check(result, "share", "sensitivity")
    shares, rows = result["share"].values * 100, np.arange(result.sizes["source"])
    ax = style.axes(ax, (style.SIZE[0], 0.9 + 0.35 * len(rows)))
    bars = ax.barh(rows, shares, 0.62, color=style.BLUE)
    labels = [percent(share / 100) if share >= 0.05 else "under 0.1 %" for share in shares]
    ax.bar_label(bars, labels, padding=4, fontsize="small")
    ax.set_yticks(rows, [style.sentence_case(WORDS[name]) for name in result["source"].values])
    ax.set_xticks([0, 25, 50, 75, 100])
    ax.set(xlim=(0, 115), ylim=(len(rows) - 0.4, -0.6), xlabel="Share of the variance [%]")
    style.finish(ax, simulated).grid(False, axis="y")
    return ax
