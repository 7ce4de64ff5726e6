"""The page's control: sliders on the soil, and the band at every position of them, worked out beforehand."""

import itertools
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from matplotlib.ticker import MaxNLocator

from soilbayes.errors import InputError
from soilbayes.laws.arrays import Values
from soilbayes.model.tested import level_of
from soilbayes.plots import curves as curve_plots
from soilbayes.plots import panels, style
from soilbayes.plots.panels import Prediction, Soil, View
from soilbayes.posterior.fit import Fit
from soilbayes.quantities import quantity
from soilbayes.report import svg

DRAWS = 1000
# The most steps of each slider, when there are one, two and three. Further covariates are held.
# A law that must be integrated is slow to run, and gets half as many.
STEPS = (18, 9, 4)
# Tests this near the sliders, as a share of each tested range, are picked out.
NEAR = 0.1


class Slider(NamedTuple):
    label: str
    readings: list[str]
    start: int


class Control(NamedTuple):
    """`frames` has an entry for each position, with the last slider running fastest."""

    sliders: list[Slider]
    pictures: list[svg.Picture]
    frames: list[dict[str, Any]]
    held: str


def _positions(fit: Fit, name: str, steps: int) -> list[Any]:
    """The categories, or round values inside the tested range."""
    tested = fit.model.tested
    if panels.is_category(fit, name):
        return [x for _, x in sorted({level_of(value): value for value in tested.covariates[name]}.items())]
    low, high = tested.span(name)
    slack = 0.01 * (high - low)
    ticks = MaxNLocator(steps, steps=[1, 2, 2.5, 5, 10]).tick_values(low, high)
    inside = [float(x) for x in ticks if low - slack <= x <= high + slack]
    return inside if len(inside) > 2 else [low, (low + high) / 2, high]


def control(fit: Fit, given: Soil, tests: Mapping[str, Values], level: float, seed: int) -> Control | None:
    """None if the tests vary nothing that the model follows. The sliders start nearest `given`."""
    soil = panels.middle_soil(fit) | given
    names = panels.varying(fit)[: len(STEPS)]
    if not names:
        return None
    positions = [
        _positions(fit, name, STEPS[len(names) - 1] // (1 + fit.model.law.incremental)) for name in names
    ]
    sliders = []
    for name, values in zip(names, positions, strict=True):
        gaps = [x != soil[name] if panels.is_category(fit, name) else abs(x - soil[name]) for x in values]
        shown = quantity(name)
        label = (
            f"{style.sentence_case(shown.meaning)} {shown.symbol if shown.symbol != shown.meaning else ''}"
        )
        sliders.append(Slider(label.strip(), [style.amount(name, x) for x in values], int(np.argmin(gaps))))

    views, few = panels.fitted_views(fit), panels.thinned(fit, DRAWS)
    soils = [soil | dict(zip(names, values, strict=True)) for values in itertools.product(*positions)]
    found: list[Prediction | None] = []
    for one in soils:
        try:
            found.append(panels.predict(few, views, one, None, level, seed, limits=False))
        except InputError:  # a corner of the tested ranges in which the links leave the law's domain
            found.append(None)
    if not any(found):
        return None
    frames: list[dict[str, Any]] = [
        {
            "paths": [],
            "near": [i for i, t in enumerate(panels.in_order(fit)) if panels.distance(fit, t, one) <= NEAR],
        }
        | {"text": _reading(fit, views[0], prediction)}
        for one, prediction in zip(soils, found, strict=True)
    ]
    start = int(np.ravel_multi_index([one.start for one in sliders], [len(x) for x in positions]))
    pictures = [_picture(fit, view, found, start, tests, frames) for view in views]
    held = style.soil_words({name: value for name, value in soil.items() if name not in names})
    return Control(sliders, pictures, frames, held)


def _reading(fit: Fit, view: View, found: Prediction | None) -> str:
    """The band in numbers, at the end of the tests."""
    if not found:
        return "The law has no admissible curve for this soil."
    x, y = found.bands[view]
    end = x[-1] if fit.model.law.branch == "unloading" else panels.reach(fit)[1]
    order = np.argsort(x)
    low, median, high = (float(np.interp(end, x[order], row[order])) for row in y)
    shown = quantity(view.y)
    lower, middle, upper = (style.number(y * shown.factor, zeros=True) for y in (low, median, high))
    return (
        f"At {style.soil_words({view.x: end})}: {shown.symbol} = {f'{middle} {shown.shown_unit}'.strip()} "
        f"({lower} to {upper})"
    )


def _picture(
    fit: Fit,
    view: View,
    found: list[Prediction | None],
    start: int,
    tests: Mapping[str, Values],
    frames: list[dict[str, Any]],
) -> svg.Picture:
    """Draw the starting position on axes that hold every one, and add this view's paths to `frames`."""
    ax = style.axes(None, svg.size(2, 3.3))
    bands = [one.bands[view] for one in found if one]
    first = found[start]
    area, line = curve_plots.draw_band(ax, view, first.bands[view] if first else bands[0], style.PENS[0])
    area.set_visible(False)
    x, y = curve_plots.shown(view, *(first.bands[view] if first else bands[0]))
    outline = ax.fill([*x, *x[::-1]], [*y[0], *y[2][::-1]], color=style.BLUE, alpha=style.FILL, linewidth=0)[
        0
    ]
    outline.set_gid(f"{svg.PART}band")
    line.set_gid(f"{svg.PART}median")
    for i, test in enumerate(panels.in_order(fit)):
        if drawn := curve_plots.draw_test(ax, fit, view, tests[test.name], None):
            drawn.set(gid=f"{svg.PART}test-{i}", zorder=3)
    for one in bands:
        x, y = curve_plots.shown(view, *one)
        ax.update_datalim(np.column_stack([np.tile(x, 3), y.ravel()]))
    ax.autoscale_view()
    curve_plots.frame(ax, fit, view, bands)
    drawing = svg.picture(style.finish(ax, fit.simulated))
    for frame, prediction in zip(frames, found, strict=True):
        if not prediction:
            frame["paths"].append(["", ""])
            continue
        x, y = curve_plots.shown(view, *prediction.bands[view])
        around = svg.path(ax, np.concatenate([x, x[::-1]]), np.concatenate([y[0], y[2][::-1]]))
        frame["paths"].append([around, svg.path(ax, x, y[1])])
    return drawing
