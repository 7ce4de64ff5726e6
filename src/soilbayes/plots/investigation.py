"""A site investigation: the plan of its boreholes, their logs, and a stratum's parameters against depth."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, LogNorm, Normalize
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter
from matplotlib.transforms import Bbox

from soilbayes.investigation import LEVEL, SettledHole, SiteStudy
from soilbayes.lab.logs.boreholes import Borehole
from soilbayes.plots import style

# Shades of one hue for each soil, the strongest for its thickest stratum.
_SHADES = {
    "clay": ("#5b8fc7", "#a9c8e8", "#2f5f96", "#7fc4c0", "#9d92cf", "#3d8f8a", "#d3e3f3", "#6a5fa8"),
    "silt": ("#8fb884", "#c3dbb9", "#5f8f57"),
    "peat": ("#5a3a22", "#8a5f3c", "#33200f"),
    "sand": ("#f0d264", "#f8e9ae", "#d4b02f"),
    "gravel": ("#e59a4c", "#f3c491", "#b96f22"),
    "made ground": ("#c98a9a", "#e6bfc9", "#a25a6d"),
    "topsoil": ("#6b7d3a",),
    "rock": ("#8b9096", "#b5b9be", "#62676d"),
}
_TEST: dict[str, Any] = style.READING | {"ms": 4.5}
_OTHER = "#eceef0"
# A plan labels this many holes at most, and the logs show this many metres of rock.
_LABELS, _ROCK = 80, 3.0


def _looks(study: SiteStudy) -> dict[str, tuple[str, str]]:
    """Each stratum's label and colour. If a soil has more strata than shades, the thinnest share the last."""
    strata = sorted(study.strata.values(), key=lambda one: -sum(layer.thickness for layer in one.layers))
    looks = {}
    for soil in {one.soil for one in strata}:
        shades, own = _SHADES.get(soil, (_OTHER,)), [one.name for one in strata if one.soil == soil]
        for index, name in enumerate(own):
            label = style.clipped(name, 36) + ("" if soil.upper() in name else f" ({soil})")
            shared = index >= len(shades) - 1 and len(own) > len(shades)
            looks[name] = (f"other {soil}", shades[-1]) if shared else (label, shades[index])
    return looks


def located(columns: list[SettledHole]) -> list[SettledHole]:
    """Those with a place on the plan. A zero, or a slip of a digit, puts a hole far from all the others."""
    known = [one for one in columns if None not in _place(one.profile.hole)]
    if not known:
        return []
    places = np.array([_place(one.profile.hole) for one in known], float)
    apart = np.hypot(*(places - np.median(places, 0)).T)
    near = apart <= max(30 * np.median(apart), 5000)
    return [one for one, keep in zip(known, near, strict=True) if keep] if apart.any() else []


def _place(hole: Borehole) -> tuple[float | None, float | None]:
    return hole.east, hole.north


def plot_plan(study: SiteStudy, ax: Axes) -> Axes:
    """Each hole at its place, coloured by its median settlement. Some must be `located`."""
    columns = sorted(located(study.columns), key=lambda one: np.nan_to_num(one.band[1]))
    places = np.array([_place(one.profile.hole) for one in columns], float)
    medians = np.fmax(1000 * np.array([one.band[1] for one in columns]), 1.0)
    short = np.array([study.stops_short(one) for one in columns])
    wide = medians.max() > style.LOGARITHMIC * medians.min()
    norm = (
        LogNorm(max(medians.min(), medians.max() / 30), medians.max())
        if wide
        else Normalize(0, medians.max())
    )
    colours = ListedColormap(
        colormaps["YlOrRd"](np.linspace(0.05, 1, 64)) if study.pressure else [style.BLUE]
    )
    size = 70 if len(columns) <= _LABELS else 22
    for which, marker in ((short, "v"), (~short, "o")):
        dots = ax.scatter(
            places[which, 0],
            places[which, 1],
            size,
            medians[which],
            marker=marker,
            cmap=colours,
            norm=norm,
            ec=style.INK,
            lw=0.5,
        )
    if study.pressure:
        bar = ax.figure.colorbar(dots, ax=ax, label="Median settlement [mm]", pad=0.02, aspect=30)
        bar.ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)) if wide else MaxNLocator(6))
        bar.ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: style.number(value)))
        bar.ax.yaxis.set_minor_formatter(NullFormatter())
    ax.set(xlabel="Easting [m]", ylabel="Northing [m]")
    ax.set_aspect("equal", adjustable="datalim")
    ax.margins(0.1)
    ax.ticklabel_format(style="plain", useOffset=False)
    if short.any():
        mark = Line2D([], [], ls="", marker="v", mfc="white", mec=style.INK)
        style.legend(ax, {"Stops short, and will settle more": mark}, **style.ABOVE)
    _label(ax, columns[::-1][:_LABELS], places[::-1], bool(study.pressure))
    return style.finish(ax, study.simulated)


def _label(ax: Axes, columns: list[SettledHole], places: np.ndarray, settled: bool) -> None:
    """The first holes first, each on a side where it hides neither a hole nor another label."""
    ax.figure.draw_without_rendering()  # type: ignore[union-attr]
    taken = [Bbox.from_bounds(x - 3, y - 3, 6, 6) for x, y in ax.transData.transform(places)]
    for column, place in zip(columns, places, strict=False):
        words = style.plain(style.clipped(column.name, 14)) + (
            f": {1000 * column.band[1]:.0f}" if settled else ""
        )
        for dx, dy, across in ((7, 0, "left"), (-7, 0, "right"), (0, 10, "center"), (0, -11, "center")):
            text = ax.annotate(
                words, place, (dx, dy), textcoords="offset points", ha=across, va="center", size=8
            )
            text.set_in_layout(False)
            box = text.get_window_extent()
            if not box.count_overlaps(taken) and ax.bbox.x0 < box.x0 < box.x1 < ax.bbox.x1:
                taken.append(box)
                break
            text.remove()


def along_the_site(columns: list[SettledHole]) -> list[SettledHole]:
    """In order along the site's longest direction; those without a place come last."""
    placed = located(columns)
    if not placed:
        return columns
    places = np.array([_place(one.profile.hole) for one in placed], float)
    direction = np.linalg.eigh(np.cov(places.T))[1][:, -1]
    order = np.argsort(places @ (direction if direction[0] >= 0 else -direction), kind="stable")
    names = {one.name for one in placed}
    return [placed[i] for i in order] + [one for one in columns if one.name not in names]


def drawn_depth(column: SettledHole) -> float:
    return min(column.profile.hole.layers[-1].base, column.profile.depth + _ROCK)


def plot_logs(
    study: SiteStudy, columns: list[SettledHole], frame: tuple[int, float], above: Axes | None, ax: Axes
) -> Axes:
    """The logs side by side, and each settlement `above`. `frame` is the room: so many holes, so deep."""
    looks = _looks(study)
    tested = [one.covariates for stratum in study.strata.values() for one in stratum.specimens]
    places, deepest = frame
    for x, column in enumerate(columns):
        hole, base = column.profile.hole, drawn_depth(column)
        layers = [one for one in hole.layers if one.top < base]
        heights = [min(one.base, base) - one.top for one in layers]
        faces = [looks[one.stratum][1] for one in layers]
        ax.bar(x, heights, 0.5, [one.top for one in layers], color=faces, ec="white", lw=0.3)
        if hole.water_table <= base:
            fill = style.BLUE if hole.water_from in ("strike", "campaign") else "white"
            ax.plot(x + 0.36, hole.water_table, "v", ms=5, mec=style.BLUE, mfc=fill, clip_on=False)
        depths = [one["depth"] for one in tested if one.get("location") == hole.name and "depth" in one]
        ax.plot([x] * len(depths), depths, "o", **_TEST)
        if study.stops_short(column):
            ax.annotate(
                "?", (x, base), (0, -2), textcoords="offset points", ha="center", va="top", color=style.RED
            )
    names = [style.plain(style.clipped(one.name, 12)) for one in columns]
    ax.set_xticks(range(len(columns)), names, rotation=0 if places * max(map(len, names)) < 110 else 45)
    ax.set(xlim=(-0.6, places - 0.4), ylim=(1.08 * deepest, 0), ylabel="Depth [m]")
    if above:
        low, median, high = 1000 * np.array([one.band for one in columns]).T
        above.errorbar(
            range(len(columns)), median, [median - low, high - median], fmt="o", ms=4, color=style.BLUE
        )
        above.set(ylabel="Settlement [mm]", xlim=ax.get_xlim(), xticks=[])
        style.finish(above, study.simulated)
    style.finish(ax, study.simulated and not above).grid(axis="x", visible=False)
    return ax


def key_of_logs(study: SiteStudy, columns: list[SettledHole]) -> style.Entries:
    looks = _looks(study)
    shown = {x.stratum for one in columns for x in one.profile.hole.layers if x.top < drawn_depth(one)}
    entries: style.Entries = {looks[x][0]: Patch(color=looks[x][1]) for x in study.strata if x in shown}
    return entries | {
        "Water": Line2D([], [], ls="", marker="v", color=style.BLUE),
        "Water, from elsewhere": Line2D([], [], ls="", marker="v", mec=style.BLUE, mfc="white"),
        "Oedometer test": Line2D([], [], ls="", marker="o", **_TEST),
    }


def plot_against_depth(
    ax: Axes, label: str, depths: np.ndarray, draws: np.ndarray | None, points: np.ndarray
) -> Axes:
    """A band from `draws` at each of `depths`, and `points` as rows of depth, lower, median and upper."""
    values = [points[:, 1:].ravel()]
    if draws is not None:
        low, median, high = np.quantile(draws, [(1 - LEVEL) / 2, 0.5, (1 + LEVEL) / 2], axis=1)
        ax.fill_betweenx(depths, low, high, color=style.BLUE, alpha=style.FILL, lw=0)
        ax.plot(median, depths, color=style.BLUE)
        values += [low, high]
    ax.hlines(points[:, 0], points[:, 1], points[:, 3], color=style.GREY, lw=0.7)
    ax.plot(points[:, 2], points[:, 0], "o", **style.READING)
    if len(every := np.concatenate(values)):
        style.logarithmic(ax, "x", every.min(), every.max())
        if ax.get_xscale() == "log":
            ax.xaxis.set_major_locator(
                LogLocator(subs=(1, 3) if every.max() < 60 * every.min() else (1,), numticks=5)
            )
        else:
            ax.xaxis.set_major_locator(MaxNLocator(3))
    ax.set_xlabel(style.plain(label))
    return style.finish(ax, False)
