"""Plots of what was calibrated: the links, and what the tests added to the priors."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from scipy.special import ndtri

from soilbayes.errors import InputError, unknown
from soilbayes.files import PathLike
from soilbayes.laws.arrays import Values
from soilbayes.model.hierarchy import Model
from soilbayes.model.links import Link
from soilbayes.model.tested import level_of
from soilbayes.plots import panels, style
from soilbayes.posterior.bands import generator
from soilbayes.posterior.fit import Fit, load
from soilbayes.posterior.intervals import band, quantiles
from soilbayes.posterior.overview import typical_conditions
from soilbayes.posterior.population import Population
from soilbayes.quantities import quantity

PRIOR_DRAWS = 20_000
# Specimens' names label an axis while they take no more letters than this.
LETTERS = 36


def link_panels(fit: Fit) -> list[tuple[str, str | None]]:
    """Each linked parameter with each covariate of its link; a constant one with the first that varies."""
    first = [*panels.varying(fit), None][:1]
    pairs: list[tuple[str, str | None]] = [
        (link.parameter.name, on) for link in fit.model.links for on in link.covariates or first
    ]
    order = list(dict.fromkeys(on for _, on in pairs))
    return sorted(pairs, key=lambda panel: order.index(panel[1]))


def _value(model: Model, name: str, v: Values) -> np.ndarray:
    """The parameter `name` out of a whole set, whether it is the law's own or a working one."""
    if name not in v and model.law.working:
        blank = dict.fromkeys((*model.known, *model.law.conditions), np.float64("nan"))
        with np.errstate(all="ignore"):
            v = model.law.working.from_law(np, blank | model.constants | model.fixed | v)
    return np.asarray(v.get(name, np.nan), dtype=float)


def _tests(fit: Fit, link: Link, on: str | None, held: Values, level: float) -> np.ndarray:
    """Each test's own value, (band, test), moved along the link to the `held` values of other covariates."""
    coefficients = {name: np.median(x) for name, x in fit.population.values.items()}
    found = []
    for test in panels.in_order(fit):
        soil = held | panels.soil_of(fit, test)
        draws = _value(fit.model, link.parameter.name, soil | fit.specimen_parameters(test.name))
        own = band(np.atleast_1d(draws), level)
        moved = held | ({on: soil[on]} if on else {})
        if shift := link.value(coefficients, moved) - link.value(coefficients, soil):
            with np.errstate(all="ignore"):
                own = link.scale.back(np, link.scale.forward(np, own) + shift)
        found.append(own)
    return np.transpose(found)


def plot_link(
    fit: Fit | PathLike,
    parameter: str | None = None,
    *,
    on: str | None = None,
    level: float = 0.9,
    seed: int = 0,
    ax: Axes | None = None,
) -> Axes:
    """Draw a parameter against a covariate: each specimen, the link, and a new specimen.

    Parameters
    ----------
    fit
        A fit, or the path of its file.
    parameter
        By default, the first of the model.
    on
        The covariate; by default, the first of that parameter's link. Others are held in the middle of the
        tests, and each specimen is moved there along the link.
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
    >>> soilbayes.plot_link("fit.nc", "E_ref", on="Dr")
    """
    fit = load(fit)
    fit.need_tests("set beside the link")
    model, tested = fit.model, fit.model.tested
    links = {link.parameter.name: link for link in model.links}
    name = parameter or next(iter(links))
    if name not in links:
        raise InputError(unknown("linked parameter", name, links))
    known = [key for key in model.covariates if key in tested.covariates]
    if on is not None and on not in known:
        raise InputError(unknown("covariate", on, known))
    on = on or next(key for panel, key in link_panels(fit) if panel == name)
    quantiles(level)
    ax = style.axes(ax)
    style.legend(ax, draw_link(ax, fit, links[name], on, level, seed))
    return ax


def draw_link(ax: Axes, fit: Fit, link: Link, on: str | None, level: float, seed: int) -> style.Entries:
    """With no covariate to go `on`, the specimens stand side by side. The caller places the legend."""
    model, population, tested = fit.model, fit.population, fit.model.tested
    held = typical_conditions(fit) | panels.middle_soil(fit)
    name, tests = link.parameter.name, panels.in_order(fit)
    effects = population.effects(generator(seed), 1)

    def bands(value: Any) -> np.ndarray:
        """(new specimen or link, band, point)."""
        soil = held | ({on: value} if on else {})
        draws = [_value(model, name, population.parameters(soil, each, ndim=2)) for each in (effects, None)]
        return np.array([band(np.broadcast_to(x, (len(population), np.size(value))), level) for x in draws])

    if on is None:
        names = [test.name for test in tests]
        places = np.arange(1.0, len(names) + 1)
        pieces = [(np.array([0.5, len(names) + 0.5]), bands(0.0).repeat(2, -1))]
        ax.set_xlabel("Specimen")
        if len(names) * max(map(len, names)) <= LETTERS:
            ax.set_xticks(places, [style.plain(key) for key in names])
        else:
            ax.locator_params("x", integer=True, min_n_ticks=1)
            ax.set_xlabel("Specimen, in the order of their names")
    elif panels.is_category(fit, on):
        levels = {level_of(value): value for value in tested.covariates[on]}
        names = tested.levels(on)
        places = np.array([names.index(level_of(test.covariates[on])) for test in tests], dtype=float)
        for i in range(len(names)):
            places[places == i] += np.linspace(-0.3, 0.3, (places == i).sum() + 2)[1:-1]
        pieces = [
            (i + np.array([-0.35, 0.35]), bands(levels[key]).repeat(2, -1)) for i, key in enumerate(names)
        ]
        ax.set_xticks(range(len(names)), [style.plain(style.clipped(key, 14)) for key in names])
        ax.set_xlabel(style.plain(style.sentence_case(quantity(on).meaning)))
    else:
        low, high = tested.span(on)
        margin = 0.04 * (high - low or abs(high) or 1.0)
        grid = np.linspace(max(low - margin, 0.8 * low) if low > 0 else low - margin, high + margin, 25)
        if 0 < 5 * low < high:
            grid = np.geomspace(grid[0], grid[-1], len(grid))
        places = np.array([panels.soil_of(fit, test)[on] for test in tests]) * quantity(on).factor
        pieces = [(grid * quantity(on).factor, bands(grid))]
        if any(column.on == on and (column.log or column.porosity) for column in link.columns):
            style.logarithmic(ax, "x", grid[0], grid[-1])
        ax.set_xlabel(style.axis_label(on))

    entries: dict[str, Any] = {}
    for x, (new, mean) in pieces:
        look: dict[str, Any] = {"color": style.BLUE, "linewidth": 0}
        entries[f"New specimen, {style.percent(level)}"] = ax.fill_between(
            x, new[0], new[2], alpha=0.12, **look
        )
        area = ax.fill_between(x, mean[0], mean[2], alpha=0.28, **look)
        entries[f"Average soil, {style.percent(level)}"] = (
            area,
            ax.plot(x, mean[1], color=style.BLUE, linewidth=1.4)[0],
        )
    own = _tests(fit, link, on, held, level)
    ax.vlines(places, own[0], own[2], color=style.INK, linewidth=0.7)
    dots = ax.plot(places, own[1], "o", color=style.INK, ms=3.6, mfc="white", mew=0.9)[0]
    entries["Specimens" if model.channels else "Table rows"] = dots
    if link.scale.kind == "log":
        style.logarithmic(ax, "y", *ax.dataLim.intervaly)
    if ax.get_yscale() == "linear":
        ax.yaxis.set_major_formatter(lambda value, _: style.number(round(value, 12), 6))
    unit = style.unit(link.parameter.unit)
    ax.set_ylabel(style.plain(f"{name} [{unit}]" if unit else name))
    ax.margins(x=0)
    style.finish(ax, fit.simulated)
    return entries


def prior_draws(fit: Fit, seed: int) -> Values:
    """Draws from the prior of each coefficient and scale parameter that the model file leaves free."""
    model = fit.model
    values = Population.from_prior(model, PRIOR_DRAWS, generator(seed)).values
    return {
        name: values[name]
        for name in (*model.coefficients, *model.scale_parameters)
        if np.ptp(values[name]) != 0
    }


def plot_priors(fit: Fit | PathLike, *, level: float = 0.9, seed: int = 0, ax: Axes | None = None) -> Axes:
    """Draw each unknown's posterior within its prior, on the prior's own percentiles.

    A posterior as wide as its prior was not informed by the tests; one outside it is at odds with it.

    Parameters
    ----------
    fit
        A fit, or the path of its file.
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
    >>> soilbayes.plot_priors("fit.nc")
    """
    fit = load(fit)
    priors, ends = prior_draws(fit, seed), ndtri(quantiles(level))
    ax, rows = style.axes(ax, (style.SIZE[0], 1.2 + 0.22 * len(priors))), np.arange(len(priors))
    scores = []
    for name, prior in priors.items():
        prior = np.sort(prior[np.isfinite(prior)])
        below = np.searchsorted(prior, band(fit.population.values[name], level))
        scores.append(ndtri((below + 0.5) / (len(prior) + 1)))
    low, median, high = np.transpose(scores)
    before = ax.barh(rows, ends[2] - ends[0], 0.7, ends[0], color="#dfe2e6")
    after = ax.hlines(rows, low, high, color=style.BLUE, linewidth=2.2)
    dots = ax.plot(median, rows, "o", color=style.BLUE, ms=3.6, mfc="white", mew=1)[0]
    ax.set_yticks(rows, [style.plain(style.clipped(name)) for name in priors])
    ax.set_xticks(ndtri([0.001, 0.05, 0.5, 0.95, 0.999]), ["0.1", "5", "50", "95", "99.9"])
    ax.set(xlim=(-4.2, 4.2), ylim=(len(rows) - 0.4, -0.6), xlabel="Percentile of the prior")
    entries = {
        f"Prior, {style.percent(level)}": before,
        f"After the tests, {style.percent(level)}": (after, dots),
    }
    style.legend(ax, entries, ncols=2, **style.ABOVE)
    style.finish(ax, fit.simulated).grid(False, axis="y")
    return ax
