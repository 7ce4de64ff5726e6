"""Plots of what `compare` and `sensitivity` return."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from soilbayes.assess.results import percent
from soilbayes.errors import InputError
from soilbayes.plots import style
from soilbayes.sensitivities.variance import WORDS


def check_result(result: Any, variable: str, maker: str) -> bool:
    """Refuse another kind of result. Returns whether this one rests on simulated tests."""
    if not isinstance(result, xr.Dataset) or variable not in result:
        raise InputError(f"this plot takes the dataset that soilbayes.{maker} returns.")
    return bool(result.attrs.get("simulated"))


def plot_comparison(result: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Draw how far each fit is behind the best, with two standard errors.

    Parameters
    ----------
    result
        What `compare` returned.
    ax
        The Matplotlib axes to draw on; by default, those of a new figure.

    Returns
    -------
    The axes.

    Examples
    --------
    >>> soilbayes.plot_comparison(soilbayes.compare(["fit.nc", "rival.nc"]))
    """
    simulated = check_result(result, "difference_se", "compare")
    rows = np.arange(result.sizes["fit"])
    ax = style.axes(ax, (style.SIZE[0], 1.3 + 0.4 * len(rows)))
    behind, error = -result["difference"].values, 2 * result["difference_se"].values
    ax.axvline(0, color=style.GREY, linewidth=0.9, linestyle="--")
    ax.errorbar(behind, rows, xerr=error, fmt="o", color=style.BLUE, ms=5, elinewidth=1.6)
    ax.set_yticks(rows, [style.plain(style.clipped(str(name))) for name in result["fit"].values])
    ax.set(ylim=(len(rows) - 0.5, -0.5), xlabel="Score less the best (elpd), ± 2 standard errors")
    return style.finish(ax, simulated)


def plot_variance(result: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Draw each source's share of the variance.

    Parameters
    ----------
    result
        What `sensitivity` returned.
    ax
        The Matplotlib axes to draw on; by default, those of a new figure.

    Returns
    -------
    The axes.

    Examples
    --------
    >>> soilbayes.plot_variance(soilbayes.sensitivity("fit.nc"))
    """
    simulated = check_result(result, "share", "sensitivity")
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
