"""Plots along the curve: bands over the tests, and residuals."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from soilbayes.cautions import warn
from soilbayes.errors import InputError, unknown
from soilbayes.files import PathLike
from soilbayes.lab.rates import RATES
from soilbayes.lab.specimen import Curve
from soilbayes.laws.arrays import Values
from soilbayes.plots import panels, style
from soilbayes.plots.panels import Band, Prediction, Soil, View
from soilbayes.posterior import views as kinds
from soilbayes.posterior.conditions import complete
from soilbayes.posterior.fit import Fit, load
from soilbayes.posterior.intervals import quantiles
from soilbayes.quantities import STRAINS, quantity

DRAWS = 4000
# A test is drawn in a band's colour when its covariates are this near, as a share of their tested range.
ALIKE = 0.02
SHADE: dict[str, Any] = {"facecolor": "#f3f4f6", "edgecolor": "#dcdfe3", "hatch": "///", "linewidth": 0}


def plot_bands(
    fit: Fit | PathLike,
    y: str | None = None,
    *,
    x: str | None = None,
    given: Mapping[str, Any] | None = None,
    level: float = 0.9,
    seed: int = 0,
    ax: Axes | None = None,
) -> Axes:
    """Draw the band of a new specimen over the tests, with extrapolation shaded.

    Parameters
    ----------
    fit
        A fit, or the path of its file.
    y
        The output; by default, what was fitted.
    x
        What to draw it against; by default, the stress or strain that the test applies.
    given
        The soil and the test, in kPa and fractions, as `{"Dr": 0.7, "sigma3": 100}`. Without it there are
        bands for up to three of the tested soils. For a law with a state, `x`, `y` and a `drainage` or `K`
        here choose the kind of test.
    level
        The share that a central band holds, between 0 and 1.
    seed
        The same seed gives the same result on one machine.
    ax
        The Matplotlib axes to draw on; by default, those of a new figure.

    Returns
    -------
    The axes.

    Examples
    --------
    >>> soilbayes.plot_bands("fit.nc", given={"Dr": 0.7}).figure.savefig("bands.png")
    """
    fit, soil = load(fit), dict(given or {})
    fit = panels.showing(fit, (x, y), soil)
    law = fit.model.law
    view = View(x or law.drive, y or panels.fitted_views(fit)[0].y)
    for name, allowed in zip(view, ((law.drive, *law.outputs), law.outputs), strict=True):
        if name not in allowed:
            raise InputError(unknown("output", name, allowed))
    quantiles(level)
    chosen = set(soil) & {*fit.model.tested.covariates, "w"} - {
        "sigma1_start",
        *(["drainage"] if law.incremental else []),
    }
    if chosen or not fit.tests:
        conditions, cautions = complete(fit.model, soil)
        warn(*cautions)
        soil |= {"e0": float(conditions["e0"])} if "e0" in conditions else {}
        found = [panels.predict(panels.thinned(fit, DRAWS), [view], soil, None, level, seed)]
    else:
        found = spanning(fit, [view], soil, level, seed)
    for message in dict.fromkeys([*fit.cautions, *(line for one in found for line in one.limits)]):
        warn(message)
    # A figure of its own has room for the legend beside the curves.
    place = {} if ax else {"loc": "upper left", "bbox_to_anchor": (1.01, 1)}
    ax = style.axes(ax, (style.SIZE[0] + 1.8, style.SIZE[1]))
    entries = draw_bands(ax, fit, view, found, panels.observed(fit, soil))
    style.legend(
        ax, entries, title=style.band_label(level), title_fontsize="small", alignment="left", **place
    )
    return ax


def spanning(fit: Fit, views: Sequence[View], given: Soil, level: float, seed: int) -> list[Prediction]:
    """Bands for up to three soils that span the tests."""
    # Where the tests are of one soil, a law with a memory still needs a path to follow.
    tests: Sequence[panels.Test | None] = panels.spanning_tests(fit, given) or [
        fit.tests[0] if fit.model.law.memory and fit.tests else None
    ]
    return [panels.predict(panels.thinned(fit, DRAWS), views, given, test, level, seed) for test in tests]


def shown(view: View, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Values in the units of the axes."""
    return x * quantity(view.x).factor, y * quantity(view.y).factor


def draw_band(ax: Axes, view: View, found: Band, pen: style.Pen) -> tuple[Any, Line2D]:
    x, y = shown(view, *found)
    # One area for each branch: where a path turns back, a single outline would cancel itself.
    turns = np.flatnonzero(np.diff(np.diff(x) < 0) & (view != panels.STRESS_PATH)) + 1
    for first, last in pairwise([0, *turns, len(x) - 1]):
        part = slice(first, last + 1)
        area = ax.fill_between(x[part], *y[::2, part], color=pen.colour, alpha=style.FILL, linewidth=0)
    return area, ax.plot(x, y[1], color=pen.colour, linestyle=pen.line, linewidth=1.5)[0]


def draw_test(ax: Axes, fit: Fit, view: View, values: Values, pen: style.Pen | None) -> Line2D | None:
    """Readings as points, or a table's row as a dotted line; in grey without a `pen`."""
    if not set(view) <= set(values) or not np.isfinite(values[view.x] + values[view.y]).any():
        return None
    look: dict[str, Any] = {"color": pen.colour if pen else style.GREY, "zorder": 3 if pen else 0.9}
    if not fit.model.channels:
        look |= {"linestyle": (0, (1, 1.3)), "linewidth": 1.7 if pen else 0.9}
    elif pen:
        look |= {"linestyle": "", "marker": pen.marker, "ms": 3.6, "mfc": "white", "mew": 0.9}
    else:
        look |= {"linewidth": 0.6, "marker": ".", "ms": 2.2, "alpha": 0.75}
    return ax.plot(*shown(view, values[view.x], values[view.y]), **look)[0]


def frame(ax: Axes, fit: Fit, view: View, bands: Sequence[Band]) -> bool:
    """Set the axes' scales, limits and labels. Returns whether any extrapolation was shaded."""
    low, high = np.array(ax.dataLim.intervalx)
    law, tested = fit.model.law, fit.model.tested.drive
    if view.x == law.drive and law.by_stress:
        style.logarithmic(ax, "x", low, high)
    if view.y in RATES:
        style.logarithmic(ax, "y", *ax.dataLim.intervaly)
    # A tangent modulus can have a pole: the medians set the limits, and a band may run off the plot.
    medians = np.concatenate([one.y[1] for one in bands]) * quantity(view.y).factor
    if view not in panels.fitted_views(fit) and view.y not in RATES and np.isfinite(medians).any():
        least, most = np.nanquantile(medians, [0.03, 0.97])
        room = 1.5 * max(most - least, abs(most), abs(least))
        bottom, top = ax.get_ylim()
        if room:
            ax.set_ylim(max(bottom, least - room), min(top, most + room))
    if view.y in STRAINS and not ax.yaxis_inverted():
        ax.invert_yaxis()
    ax.set(xlabel=style.axis_label(view.x), ylabel=style.axis_label(view.y))
    first, last = (
        np.array(tested) * quantity(view.x).factor if tested and view.x == law.drive else (low, high)
    )
    # A small margin keeps the end points whole; shading runs to the edge.
    ax.margins(x=0.015)
    left, right = ax.get_xlim()
    ax.set_xlim(
        low if low < first / 1.01 else left if law.by_stress else 0, high if high > last * 1.01 else right
    )
    spans = [(a, b) for a, b in ((low, first), (last, high)) if b > 1.01 * a > 0]
    for span in spans:
        ax.axvspan(*span, **SHADE, zorder=0)
    return bool(spans)


def draw_bands(
    ax: Axes, fit: Fit, view: View, found: Sequence[Prediction], tests: Mapping[str, Values]
) -> style.Entries:
    """Draw `found` over `tests`, which is what `panels.observed` gave. The caller places the legend."""
    entries: style.Entries = {}
    names, others = panels.varying(fit), None
    for one, pen in zip(found, style.PENS, strict=False):
        words = style.soil_words({name: one.soil[name] for name in names or one.soil if name in one.soil})
        entries[style.clipped(words, 48) or "New specimen"] = draw_band(ax, view, one.bands[view], pen)
    drawn = False
    for test in fit.tests:
        alike = [i for i, one in enumerate(found) if panels.distance(fit, test, one.soil) <= ALIKE]
        line = draw_test(ax, fit, view, tests[test.name], style.PENS[alike[0]] if alike else None)
        drawn, others = drawn or bool(line and alike), others if alike else line or others
    measured = "Simulated" if fit.simulated else "Measured"
    if drawn and fit.model.channels:
        entries[measured] = Line2D([], [], color=style.INK, ls="", marker="o", ms=3.6, mfc="white", mew=0.9)
    elif drawn:
        entries["Curve of a table row"] = Line2D([], [], color=style.INK, ls=(0, (1, 1.3)), lw=1.7)
    if others:
        entries["Other tests" if fit.model.channels else "Curves of other rows"] = others
    if frame(ax, fit, view, [one.bands[view] for one in found]):
        entries["Beyond the tests"] = Patch(**SHADE)
    style.finish(ax, fit.simulated)
    return entries


def draw_one_test(ax: Axes, fit: Fit, view: View, test: Curve, found: Prediction) -> Axes:
    """A small panel: one test, in the band of a new specimen of its soil."""
    draw_band(ax, view, found.bands[view], style.PENS[0])
    if line := draw_test(ax, fit, view, test.values, style.PENS[0]):
        line.set(color=style.INK, markersize=2.4, markerfacecolor=style.INK, markeredgewidth=0)
    frame(ax, fit, view, [found.bands[view]])
    ax.set(xlabel=style.plain(quantity(view.x).label), ylabel=style.plain(quantity(view.y).label))
    if ax.get_xscale() == "log" and (ratio := np.divide(*ax.get_xlim()[::-1])) > 20:
        ax.locator_params("x", subs=(1, 3) if ratio < 150 else (1,))
    ax.locator_params("y", nbins=4, steps=[1, 2, 5, 10], min_n_ticks=3)
    return style.finish(ax, fit.simulated)


def plot_residuals(fit: Fit | PathLike, y: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Draw each test's readings less the law with that test's own parameters.

    A shape that all the tests share is one that the law cannot follow.

    Parameters
    ----------
    fit
        A fit, or the path of its file.
    y
        The output; by default, what was fitted. Where several kinds of test have it, name one with it, as in
        `undrained_q`.
    ax
        The Matplotlib axes to draw on; by default, those of a new figure.

    Returns
    -------
    The axes.

    Examples
    --------
    >>> soilbayes.plot_residuals("fit.nc")
    """
    fit = load(fit)
    fit.need_tests("set beside the law")
    seen, y = fit.model.channel(y) if y else (fit.model, y)
    fit = kinds.view(fit, seen.kind) if seen.prefix else panels.showing(fit, [y], {})
    model, drive = fit.model, fit.model.law.drive
    if not model.channels:
        raise InputError(
            f"{fit.label} is a fit to a table, which has no readings. Use plot_link for its rows."
        )
    view = View(drive, y or next(iter(model.channels)))
    if view.y not in model.channels:
        raise InputError(unknown("fitted output", view.y, model.channels))
    ax, lines = style.axes(ax), []
    for test in fit.tests:
        if isinstance(test, Curve) and view.y in test.values:
            read, own = test.values[view.y], panels.own_curve(fit, test, {})[view.y]
            across, gap = shown(view, test.values[drive], read - own)
            lines.append((test.name, across, np.log(read / own) if view.y in RATES else gap))
    if not lines:
        raise InputError(f"no test of {fit.label} measured {view.y}.")
    entries: dict[str, Any] = {}
    ranked = sorted(lines, key=lambda line: -np.nanmean(line[2] ** 2))
    named = len(style.PENS) if len(lines) <= len(style.PENS) else 1
    for i, (name, across, gap) in enumerate(ranked):
        if i < named:
            pen = style.PENS[i if named > 1 else 1]
            label = style.clipped(name) + (" (furthest)" if named < len(lines) else "")
            entries[label] = ax.plot(across, gap, c=pen.colour, marker=pen.marker, ms=3, lw=1, zorder=3)[0]
        else:
            entries["Other tests"] = ax.plot(
                across, gap, c=style.BLUE, marker=".", ms=2.5, lw=0.6, alpha=0.4
            )[0]
    ax.axhline(0, color=style.INK, linewidth=0.8)
    if model.law.by_stress:
        style.logarithmic(ax, "x", *ax.dataLim.intervalx)
    shown_as = quantity(view.y)
    label = (
        f"ln(reading / law), {shown_as.symbol}" if view.y in RATES else f"Reading less law, {shown_as.label}"
    )
    ax.set(xlabel=style.axis_label(drive), ylabel=style.plain(label))
    style.legend(ax, entries)
    return style.finish(ax, fit.simulated)
