"""Matplotlib figures as SVG to put inside a page."""

import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import matplotlib
import matplotlib.style
import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from soilbayes.plots.style import INK, Entries, legend

# Inches, of the whole page. The style sheet gives each plot its share, so that all text is of one size.
WHOLE, WIDE, HALF, THIRD, SMALL = 10.0, 6.5, 4.9, (3.3, 2.5), (2.45, 1.8)
# SVG is measured in points.
DPI = 72
# A group whose `gid` starts with this becomes one that a script can find.
PART = "part-"
_SETTINGS: dict[str, Any] = {
    "font.size": 10.5,
    "svg.fonttype": "none",
    "figure.dpi": DPI,
    **dict.fromkeys(("text.color", "axes.labelcolor", "xtick.labelcolor", "ytick.labelcolor"), INK),
}


class Picture(NamedTuple):
    svg: Markup
    caption: str = ""
    note: str = ""


@contextmanager
def house_style() -> Iterator[None]:
    """Draw the same whatever the user's Matplotlib settings, and leave those as they were."""
    with matplotlib.style.context(["default", _SETTINGS]), warnings.catch_warnings():
        # Text stays text, so the browser finds the glyphs that Matplotlib's font lacks.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def size(count: int, height: float) -> tuple[float, float]:
    """The size of each of `count` plots: two to a row, or one that is wider."""
    return (HALF, height) if count > 1 else (WIDE, 1.1 * height)


def figure_of(ax: Axes) -> Figure:
    figure = ax.get_figure(root=True)
    assert figure
    return figure


def picture(ax: Axes, caption: str = "", note: str = "") -> Picture:
    return Picture(_markup(figure_of(ax)), caption, note)


def key(entries: Entries) -> Markup:
    """A legend as wide as the page, for the plots below it to share."""
    for rows in range(1, len(entries) + 1):
        figure, columns = Figure(figsize=(WHOLE, 0.1 + 0.2 * rows)), -(-len(entries) // rows)
        legend(figure, entries, loc="center", ncols=columns, frameon=False, fontsize=9.5, columnspacing=1.2)
        if figure.legends[0].get_window_extent().width <= figure.bbox.width:
            break
    return _markup(figure)


def _markup(figure: Figure) -> Markup:
    """Matplotlib escapes a figure's text, so only true tags start with "<"."""
    buffer = io.StringIO()
    with matplotlib.rc_context({"svg.hashsalt": "soilbayes"}):
        figure.savefig(buffer, format="svg", transparent=True)
    text = buffer.getvalue()
    text = re.sub(r"<(metadata|style)\b.*?</\1>", "", text[text.index("<svg") :], flags=re.DOTALL)
    text = re.sub(r"<svg[^>]*( viewBox=\"[^\"]*\")[^>]*>", r"<svg\1>", text, count=1)
    text = re.sub(r'<g id="[^"]*"', "<g", text.replace(f'<g id="{PART}', '<g data-part="'))
    text = re.sub(r"<(?:path|use)\b[^>]*>", lambda tag: _rounded(tag[0]), text)
    return Markup(re.sub(r">\s+<", "><", text))


def _rounded(tag: str) -> str:
    return " ".join(re.sub(r"(\.\d\d)\d+", r"\1", tag).split())


def path(ax: Axes, x: np.ndarray, y: np.ndarray) -> str:
    """The SVG path through these points of axes whose layout is final."""
    points = ax.transData.transform(np.column_stack([x, y]))
    points[:, 1] = figure_of(ax).bbox.height - points[:, 1]
    pairs = [f"{a:.1f} {b:.1f}" for a, b in points[np.isfinite(points).all(1)].clip(-1e4, 1e4)]
    return "M" + "L".join(pairs) if pairs else ""
