"""Plots of the preconsolidation stress: that of each test, and how it grows with depth."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from soilbayes.ground.column.stresses import history
from soilbayes.ground.site import Site
from soilbayes.ground.site.values import DEPTH, IN_SITU
from soilbayes.ground.soil.materials import Material
from soilbayes.lab.specimen import Curve
from soilbayes.plots import panels, style
from soilbayes.posterior.bands import generator
from soilbayes.posterior.fit import Fit
from soilbayes.posterior.intervals import band
from soilbayes.posterior.overview import typical_conditions


def has_preconsolidation(fit: Fit) -> bool:
    return bool(fit.model.channels) and bool(Material(fit.model.law).yield_stress)


def has_depths(fit: Fit) -> bool:
    return has_preconsolidation(fit) and len({test.covariates.get(DEPTH) for test in fit.tests} - {None}) > 1


def _sigma_p(fit: Fit, test: panels.Test, level: float) -> np.ndarray:
    return band(
        np.atleast_1d((fit.model.fixed | fit.specimen_parameters(test.name))[fit.model.law.yield_stress]),
        level,
    )


def draw_tests(ax: Axes, fit: Fit, level: float) -> style.Entries:
    """Void ratio against log stress: each test, and the law with its own parameters and sigma_p."""
    entries: style.Entries = {}
    for test in (test for test in fit.tests if isinstance(test, Curve)):
        own = panels.own_curve(fit, test, {})
        stress, ratio = own["sigma1"], own["e"]
        entries["The law, for each specimen"] = ax.plot(stress, ratio, color=style.BLUE, lw=0.9)[0]
        if "e" in test.values:
            dots = ax.plot(stress, test.values["e"], "o-", color=style.GREY, lw=0.6, **style.READING)[0]
            entries["Simulated" if fit.simulated else "Measured"] = dots
        first = stress >= np.maximum.accumulate(stress)
        low, sigma_p, high = _sigma_p(fit, test, level)
        there = np.interp(np.log(sigma_p), np.log(stress[first]), ratio[first])
        bar = ax.plot([low, high], [there] * 2, color=style.RED, lw=1.3, zorder=4)[0]
        mark = ax.plot(sigma_p, there, "D", color=style.RED, ms=4.5, zorder=4)[0]
        entries[f"σ′p, {style.percent(level)}"] = (bar, mark)
    style.logarithmic(ax, "x", *ax.dataLim.intervalx)
    ax.set(xlabel=style.axis_label("sigma1"), ylabel=style.axis_label("e"))
    style.finish(ax, fit.simulated)
    return entries


def draw_profile(ax: Axes, fit: Fit, site: Site | None, level: float, seed: int) -> style.Entries:
    """sigma_p against depth; with a `site`, beside the stresses in the ground under its first point."""
    tests = sorted((x for x in fit.tests if DEPTH in x.covariates), key=lambda x: x.covariates[DEPTH])
    depths = np.array([test.covariates[DEPTH] for test in tests], dtype=float)
    z = np.linspace(depths[0], depths[-1], 25)
    soil = typical_conditions(fit) | {DEPTH: z}
    if IN_SITU in fit.model.tested.covariates:
        soil[IN_SITU] = np.interp(z, depths, [float(test.covariates[IN_SITU]) for test in tests])
    new = fit.population.parameters(soil, fit.population.effects(generator(seed), 1), ndim=2)[
        fit.model.law.yield_stress
    ]
    low, median, high = band(np.broadcast_to(new, (len(fit.population), len(z))), level)
    area = ax.fill_betweenx(z, low, high, color=style.BLUE, alpha=style.FILL, linewidth=0)
    entries: style.Entries = {
        f"New specimen, {style.percent(level)}": (area, ax.plot(median, z, color=style.BLUE, lw=1.4)[0])
    }
    own = np.transpose([_sigma_p(fit, test, level) for test in tests])
    ax.hlines(depths, own[0], own[2], color=style.RED, lw=1.3)
    entries["σ′p of each test"] = ax.plot(own[1], depths, "D", color=style.RED, ms=4.5)[0]
    look: dict[str, Any] = {"color": style.INK, "lw": 1.1}
    if site:
        z = np.linspace(site.ground_level, site.tops[-1], 100)[1:]
        stress = history(site, z, np.array([[site.point[0].x, site.point[0].y]])).stress[..., 0]
        z -= site.ground_level
        entries["Before the works"] = ax.plot(stress[0], z, **look)[0]
        entries["Under the works"] = ax.plot(stress[1:].max(0), z, ls="--", **look)[0]
    elif IN_SITU in soil and np.ndim(soil[IN_SITU]):
        entries["Stress in the ground"] = ax.plot(soil[IN_SITU], z, **look)[0]
    ax.set(xlabel="Vertical effective stress [kPa]", ylabel="Depth below the original ground [m]")
    ax.set(xlim=(0, None), ylim=(1.04 * ax.dataLim.y1, 0))
    style.finish(ax, fit.simulated)
    return entries
