"""The check curves of an exported Hardening Soil set, over the tests."""

import xarray as xr
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from soilbayes.errors import InputError
from soilbayes.plots import style
from soilbayes.quantities import quantity


def plot_export(result: xr.Dataset) -> Figure:
    """Draw the first Hardening Soil set of an export in each of the nearest tests, over their readings.

    Parameters
    ----------
    result
        What `export` returned for a whole set.

    Returns
    -------
    The figure.

    Examples
    --------
    >>> soilbayes.plot_export(soilbayes.export("sand.nc", given={"Dr": 0.7}))  # doctest: +SKIP
    """
    if "checked" not in getattr(result, "variables", ()):
        raise InputError(
            "only a whole Hardening Soil set is drawn against tests. Export a fit of a law with a memory, or "
            "several fits to one soil."
        )
    tests = result[["checked", "measured"]].isel(set=0)
    drives = list(dict.fromkeys(tests["test_drive"].values))
    figure = Figure(figsize=(style.SIZE[0] * len(drives), style.SIZE[1]), layout="constrained")
    for place, drive in enumerate(drives, start=1):
        ax, response = figure.add_subplot(1, len(drives), place), "q" if drive == "eps1" else "eps1"
        own = tests.isel(reading=tests["test_drive"].values == drive)
        for i, (_, one) in enumerate(own.groupby("test")):
            x, colour = one["applied"] * quantity(drive).factor, style.PENS[i % len(style.PENS)].colour
            ax.plot(x, one["measured"] * quantity(response).factor, "o", c=colour, ms=3, mfc="white", mew=0.8)
            ax.plot(x, one["checked"] * quantity(response).factor, c=colour, lw=1.3)
        if response == "eps1":
            style.logarithmic(ax, "x", *ax.dataLim.intervalx)
            ax.invert_yaxis()
        ax.set(xlabel=style.axis_label(drive), ylabel=style.axis_label(response))
        entries = {
            "Hardening Soil set": Line2D([], [], c=style.INK, lw=1.3),
            "Tests nearest this soil": Line2D([], [], c=style.INK, ls="", marker="o", **style.READING),
        }
        style.legend(ax, entries, ncols=2, **style.ABOVE)
        style.finish(ax, bool(result.attrs["simulated"]))
    return figure
