"""A section through a site: its layers, water, drains, loads and points. Depths are to scale."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Polygon, Rectangle

from soilbayes.ground.column.stresses import surfaces
from soilbayes.ground.site.keys import LOAD, Site
from soilbayes.ground.site.works import Load
from soilbayes.plots import style

NATURAL, PLACED = ("#d9cdb4", "#b9c4b0", "#cdbfb6", "#c3c9cf"), ("#f4e6b4", "#ecd696")
WATER, LOADED, EDGE = "#2b7bba", "#e4e7eb", "#6b6258"
# The heaviest load is drawn this high, and a name needs this much room, as shares of the ground's depth.
LOAD_HEIGHT, LINE = 0.3, 0.075
MOST_DRAINS, MOST_LABELS = 45, 5
_SMALL: dict[str, Any] = {"fontsize": "small", "zorder": 8}
_BACKED: dict[str, Any] = {"boxstyle": "square,pad=0.12", "fc": "white", "ec": "none"}


def draw_site(ax: Axes, site: Site) -> style.Entries:
    """The last stage is drawn whole, the heaviest and the deepest in outline. The caller places the key."""
    edges = _edges(site)
    ax.set_xlim(edges)
    entries = _layers(ax, site, edges) | _water(ax, site, edges) | _drains(ax, site, edges)
    entries |= _loads(ax, site, edges) | _points(ax, site)
    base = site.tops[-1]
    ax.set_ylim(1.05 * base, min(ax.dataLim.y0, 0.0) - 1.7 * LINE * base)
    roomy = site.tops[np.append(np.diff(site.tops) > LINE * base, True) | (site.tops == 0)]
    ticks = roomy if len(roomy) > len(site.tops) / 2 else np.linspace(0, base, 6)
    ax.set_yticks(ticks, [style.number(x) for x in ticks])
    ax.set_ylabel("Depth [m]")
    if any(load.kind != "uniform" for stage in site.stages for load in stage.load):
        ax.set_xlabel("Position across the section [m]")
    else:
        ax.set_xticks([])
    style.finish(ax, simulated=False).grid(False)
    ax.spines[:].set_visible(False)
    return entries


def _span(load: Load, edges: tuple[float, float]) -> tuple[float, float]:
    half = load.radius or (load.width or 0.0) / 2
    return (load.x - half, load.x + half) if half else edges


def _edges(site: Site) -> tuple[float, float]:
    ends = [x for stage in site.stages for load in stage.load for x in _span(load, (np.nan, np.nan))]
    ends += [point.x for point in site.point]
    low, high = np.nanmin(ends), np.nanmax(ends)
    margin = max(0.15 * (high - low), 0.4 * site.tops[-1])
    return float(low - margin), float(high + margin)


def _layers(ax: Axes, site: Site, edges: tuple[float, float]) -> style.Entries:
    base, free = site.tops[-1], -np.inf
    for i, (layer, top) in enumerate(zip(site.layer, site.tops, strict=False)):
        colours = PLACED if layer.placed else NATURAL
        ax.fill_between(edges, top, top + layer.thickness, fc=colours[i % len(colours)], ec=EDGE, lw=0.5)
        middle = top + layer.thickness / 2
        # Names that would overlap are pushed down a little, or left to the table.
        if (place := max(middle, free)) <= min(middle + 2 * LINE * base, 1.05 * base):
            ax.annotate(
                style.plain(style.clipped(layer.name, 26)),
                (edges[1], middle),
                (edges[1] + 0.025 * (edges[1] - edges[0]), place),
                va="center",
                annotation_clip=False,
                arrowprops={"arrowstyle": "-", "color": style.GREY, "lw": 0.6, "relpos": (0, 0.5)},
                **_SMALL,
            )
            free = place + LINE * base
    rigid = ax.fill_between(edges, base, 1.05 * base, fc="white", ec=style.GREY, hatch="////", lw=0)
    new = {"New fill": Patch(fc=PLACED[0], ec=EDGE, lw=0.5)} if site.ground_level else {}
    return new | {"Rigid base": rigid}


def _water(ax: Axes, site: Site, edges: tuple[float, float]) -> style.Entries:
    """The last level in full; the furthest of the others dotted. One below the base is not drawn."""
    levels = [x for x in site.water_tables if x <= site.tops[-1]]
    last, entries = site.water_tables[-1], {}
    if last in levels:
        ax.fill_between(edges, min(last, 0.0), 0, color=WATER, alpha=0.12, lw=0)
        line = ax.plot(edges, [last] * 2, color=WATER, lw=1.2, zorder=5)[0]
        entries[f"Water table, {style.number(last)} m"] = line
        ax.plot(np.average(edges, weights=(24, 1)), last, marker=7, ms=8, color=WATER, zorder=5)
    if others := [x for x in levels if x != last]:
        furthest = max(others, key=lambda x: abs(x - min(last, site.tops[-1])))
        line = ax.plot(edges, [furthest] * 2, color=WATER, lw=1.1, ls=":", zorder=5)[0]
        entries[f"Water table earlier, {style.number(furthest)} m"] = line
    return entries


def _drains(ax: Axes, site: Site, edges: tuple[float, float]) -> style.Entries:
    """Fewer than there are, where they would run together."""
    if not (drains := site.drains):
        return {}
    ends = np.clip(drains.x + np.array([-0.5, 0.5]) * (drains.width or np.inf), *edges)
    step = max(drains.spacing, (edges[1] - edges[0]) / MOST_DRAINS)
    places = np.arange(min(ends) + (max(ends) - min(ends)) % step / 2, max(ends), step)
    toe = min(drains.depth or np.inf, site.tops[-1])
    ax.vlines(places, site.ground_level if site.ground_level < toe else 0, toe, color=style.BLUE, lw=0.7)
    label = f"Drains at {style.number(drains.spacing)} m, {drains.pattern}"
    return {label: Line2D([], [], color=style.BLUE, ls="", marker="|", ms=9, mew=0.9)}


def _loads(ax: Axes, site: Site, edges: tuple[float, float]) -> style.Entries:
    stages, tops = site.stages, surfaces(site)[1:]
    heaviest, deepest = (
        np.array([max((getattr(load, key) for load in stage.load), default=0.0) for stage in stages])
        for key in ("pressure", "depth")
    )
    scale = LOAD_HEIGHT * site.tops[-1] / (heaviest.max() or 1.0)
    earlier = {int(each.argmax()) for each in (heaviest, deepest) if each.max() > each[-1]}
    entries: style.Entries = {}
    for i in (len(stages) - 1, *sorted(earlier)):
        final = i == len(stages) - 1
        # Loads behind one another are the same in this view.
        seen = {(_span(load, edges), load.depth, load.pressure): load for load in stages[i].load}
        for (span, *_), load in sorted(seen.items(), key=lambda item: item[0][0][0] - item[0][0][1]):
            shape = _load(ax, load, span, tops[i], scale, final, labelled=len(seen) <= MOST_LABELS)
            entries["Load" if stages[i].name == LOAD else f"Stage “{style.clipped(stages[i].name, 22)}”"] = (
                shape
            )
    return entries


def _load(
    ax: Axes, load: Load, span: tuple[float, float], surface: float, scale: float, final: bool, labelled: bool
) -> Patch:
    (left, right), level = span, max(load.depth, surface)
    look: dict[str, Any] = {"ec": style.INK, "lw": 0.9, "zorder": 4}
    if not final:
        look = {"fill": False, "ec": style.RED, "lw": 1.2, "ls": "--", "zorder": 6}
    if level > surface:
        shape = ax.add_patch(Rectangle((left, surface), right - left, level - surface, fc="white", **look))
    top = level - scale * load.pressure
    if load.pressure or level == surface:
        inset = 0.0 if load.crest is None else (right - left - load.crest) / 2
        corners = [(left, level), (left + inset, top), (right - inset, top), (right, level)]
        shape = ax.add_patch(Polygon(corners, fc=LOADED, **look))
    if final and load.pressure and load.kind != "embankment":
        count = int(np.clip(30 * (right - left) / np.ptp(ax.get_xlim()), 1, 24))
        places = np.linspace(left, right, 2 * count + 1)[1::2]
        ax.vlines(places, top, level, color=style.INK, lw=0.6, zorder=5)
        ax.plot(places, [level] * count, ls="", marker=7, ms=4, color=style.INK, zorder=5)
    if labelled:
        text = f"{style.number(load.pressure)} kPa" if load.pressure else "excavation"
        # Each label has a place of its own, so that those of two stages do not meet.
        x = left + (right - left) * (0.5 if final or load.crest is not None else 0.8)
        inside = final and load.kind in ("embankment", "uniform") and load.pressure
        place: dict[str, Any] = {"textcoords": "offset points", "ha": "center", "va": "center", **_SMALL}
        y, lift = ((top + level) / 2, 0) if inside else (top, 9 if load.pressure else 12)
        ax.annotate(text, (x, y), (0, lift), color=look["ec"], bbox=_BACKED, **place)
    return shape


def _points(ax: Axes, site: Site) -> style.Entries:
    read = {site.point_index(one.point) for one in (*site.plate, *site.measurement)}  # type: ignore[attr-defined]
    entries: style.Entries = {}
    for i, point in enumerate(site.point):
        look: dict[str, Any] = {"marker": "s" if i in read else "o", "ms": 5.5, "ls": "", "zorder": 7}
        mark = ax.plot(point.x, point.depth, color=style.INK, mfc=style.INK if i in read else "white", **look)
        entries["Point with readings" if i in read else "Point calculated"] = mark[0]
        if len(site.point) <= MOST_LABELS or not i:
            ax.annotate(
                style.plain(style.clipped(point.name, 20)),
                (point.x, point.depth),
                (0, -6),
                textcoords="offset points",
                ha="center",
                va="top",
                bbox=_BACKED,
                **_SMALL,
            )
    return entries
