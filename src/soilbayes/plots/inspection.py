"""A plot of what was read, with the branches told apart."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator

from soilbayes.lab.specimen import Specimen
from soilbayes.plots.style import plain
from soilbayes.quantities import quantity

_STYLES = {"loading": "-", "unloading": "--", "reloading": ":"}
_MOST_POINTS = 2000
_MOST_NAMES = 12


def _by_channels(specimens: Sequence[Specimen]) -> dict[tuple[str, str], list[Specimen]]:
    """The pairs of channels that show these specimens best, and the specimens on each."""
    found: dict[tuple[str, str], list[Specimen]] = {}
    for specimen in specimens:
        held = [str(name) for name in specimen.readings]
        if specimen.readings.attrs.get("test") == "shear":
            undrained = specimen.covariates.get("drainage") == "undrained"
            pairs = [("eps1", "q"), ("p", "q") if undrained else ("eps1", "epsv")]
        else:
            response = next((name for name in ("eps1", "e", "epsv") if name in held), "")
            pairs = [("sigma1", response), ("sigma1", "sigma3")]
        pairs = [pair for pair in [*pairs, ("p", "G"), ("p", "K_bulk")] if set(pair) <= set(held)]
        for pair in pairs or [(held[0], held[1])]:
            found.setdefault(pair, []).append(specimen)
    return found


def plot_readings(specimens: Sequence[Specimen], x: str, y: str, ax: Axes) -> Axes:
    """Draw channel `y` against `x`: one colour a specimen, one line style a branch."""
    handles, seen = [], set()
    for number, specimen in enumerate(specimens):
        readings = specimen.readings
        shown = slice(None, None, readings.sizes["reading"] // _MOST_POINTS + 1)
        across, up = (readings[name].values[shown] * quantity(name).factor for name in (x, y))
        known = np.isfinite(across + up)
        across, up, branch = across[known], up[known], readings["branch"].values[shown][known]
        colour = f"C{number % 10}"
        for name, style in _STYLES.items():
            own = branch == name
            if own.any():
                seen.add(name)
                own[:-1] |= own[1:]  # a branch starts from the reading before it
                marker = "." if len(branch) < 50 else ""
                ax.plot(
                    across, np.where(own, up, np.nan), linestyle=style, marker=marker, color=colour, lw=1.2
                )
        label = plain(specimen.name) + (" (simulated)" if specimen.simulated else "")
        handles.append(Line2D([], [], color=colour, label=label))
    handles = handles if len(handles) <= _MOST_NAMES else []
    handles += [
        Line2D([], [], color="0.3", ls=style, label=name) for name, style in _STYLES.items() if name in seen
    ]
    ax.legend(
        handles,
        [str(handle.get_label()) for handle in handles],
        fontsize="x-small",
        ncols=1 + len(handles) // 9,
    )
    simulated = ", some simulated" if any(specimen.simulated for specimen in specimens) else ""
    title = f"{len(specimens)} specimen{'s' if len(specimens) > 1 else ''}{simulated}"
    ax.set(xlabel=plain(quantity(x).label), ylabel=plain(quantity(y).label), title=title)
    if x == "sigma1" and y in ("eps1", "e", "epsv"):
        ax.set_xscale("symlog", linthresh=1, linscale=0.3)
        ax.set_xlim(left=max(ax.get_xlim()[0], 0))
        if ax.get_xlim()[1] < 200 * ax.get_xlim()[0]:
            ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        ax.xaxis.set_major_formatter("{x:g}")
    if y in ("eps1", "epsv") and not ax.yaxis_inverted():
        ax.invert_yaxis()
    ax.grid(alpha=0.3)
    return ax


def inspection_figure(specimens: Sequence[Specimen]) -> Figure:
    found = _by_channels(specimens)
    columns = min(len(found), 2)
    rows = -(-len(found) // columns)
    figure = Figure(figsize=(6 * columns, 4.5 * rows), layout="constrained")
    for place, ((x, y), shown) in enumerate(found.items(), 1):
        plot_readings(shown, x, y, figure.add_subplot(rows, columns, place))
    return figure
