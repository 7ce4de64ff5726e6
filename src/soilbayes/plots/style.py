"""The look that all plots share: colours, labels, and users' text kept as text."""

import math
from functools import cache
from typing import Any, NamedTuple

from matplotlib import font_manager
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from soilbayes.quantities import quantity

# The labels of a legend, each with what it explains.
type Entries = dict[str, Any]


class Pen(NamedTuple):
    colour: str
    line: str
    marker: str


# Paul Tol's high-contrast scheme, which survives colour blindness and greyscale; each has its own shapes too.
PENS = (Pen("#004488", "-", "o"), Pen("#BB5566", "--", "s"), Pen("#C99700", "-.", "^"))
BLUE, RED = PENS[0].colour, PENS[1].colour
GREY, INK = "#9aa1a9", "#22272e"
FILL = 0.2
SIZE = (5.2, 3.7)
READING: dict[str, Any] = {"ms": 3, "mfc": "white", "mec": INK, "mew": 0.7}
# Where a legend goes when any corner of the axes may hold a band.
ABOVE: dict[str, Any] = {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderaxespad": 0}
# An axis is logarithmic when its greatest value is this many times its least.
LOGARITHMIC = 8
_LONGEST_MEANING = 28
_CJK = ("Noto Sans CJK", "Source Han Sans", "Microsoft YaHei", "PingFang", "Hiragino", "SimHei", "WenQuanYi")


def axes(ax: Axes | None, size: tuple[float, float] = SIZE) -> Axes:
    """The axes given, or new ones on a figure that pyplot knows nothing of."""
    return Figure(figsize=size, layout="constrained").add_subplot() if ax is None else ax


def plain(text: str) -> str:
    """`text` as Matplotlib must be given it, so as not to read a formula between dollar signs."""
    return "".join(letter if letter.isprintable() else " " for letter in text).replace("$", r"\$")


def clipped(text: str, most: int = 32) -> str:
    """A name short enough for a plot; both ends stay, since names often differ only at the last."""
    return text if len(text) <= most else f"{text[: most // 2]}…{text[-(most // 2 - 1) :]}"


def number(value: float, digits: int = 3, *, zeros: bool = False) -> str:
    """A number for people, with a true minus sign. `zeros` keeps trailing ones, as a column needs."""
    if not math.isfinite(value):
        return "–"
    rounded = float(f"{value:.{digits}g}") + 0.0
    whole = 10 ** (digits - 1) <= abs(rounded) < 1e7 or not rounded
    text = format(rounded, ".0f" if whole else f"{'#' * zeros}.{digits}g")
    return text.replace("e+0", "e").replace("e+", "e").replace("e-0", "e-").replace("-", "−")


def unit(name: str) -> str:
    """A parameter's unit for people; nothing for a pure number."""
    return "" if name == "1" else name.replace("m2", "m²")


def percent(share: float) -> str:
    return f"{share * 100:g} %"


def band_label(level: float) -> str:
    return f"Median and {percent(level)} band"


def amount(name: str, value: Any) -> str:
    """A covariate's value in the unit that people read."""
    if isinstance(value, str):
        return value
    shown = quantity(name)
    scaled = value * shown.factor
    return f"{number(scaled, 2 if abs(scaled) < 0.1 else 3)} {shown.shown_unit}".strip()


def soil_words(given: dict[str, Any]) -> str:
    """As in: Dr = 0.7, σ′₃ = 200 kPa, drained."""
    return ", ".join(
        x if isinstance(x, str) else f"{quantity(name).symbol} = {amount(name, x)}"
        for name, x in given.items()
    )


def sentence_case(text: str) -> str:
    return text[:1].upper() + text[1:]


def axis_label(name: str) -> str:
    """The meaning, where there is room for it, then the symbol and the unit."""
    shown = quantity(name)
    if shown.meaning == shown.symbol or len(shown.meaning) > _LONGEST_MEANING:
        return plain(shown.label)
    return plain(f"{sentence_case(shown.meaning)} {shown.label}")


def logarithmic(ax: Axes, which: str, low: float, high: float) -> None:
    """Make the "x" or "y" axis logarithmic, with plain numbers, if `low` to `high` is a wide range."""
    if not 0 < LOGARITHMIC * low <= high:
        return
    ax.set(**{f"{which}scale": "log"})
    axis: Axis = getattr(ax, f"{which}axis")
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,)))
    axis.set_major_formatter(FuncFormatter(lambda value, _: number(value)))
    axis.set_minor_formatter(NullFormatter())
    axis.set_tick_params(which="minor", length=0)


def legend(ax: Axes | Figure, entries: Entries, **options: Any) -> None:
    look: dict[str, Any] = {"fontsize": "small", "framealpha": 0.85, "edgecolor": "none", "labelspacing": 0.3}
    _with_fonts(ax.legend(list(entries.values()), [plain(label) for label in entries], **(look | options)))


@cache
def _cjk_fonts() -> list[str]:
    installed = sorted(font_manager.get_font_names())
    return [name for start in _CJK for name in installed if name.startswith(start)][:1]


def _with_fonts(artist: Artist) -> None:
    for text in artist.findobj(Text):
        if max(text.get_text(), default="") >= "\u2e80":
            text.set_fontfamily(list(dict.fromkeys([*text.get_fontfamily(), *_cjk_fonts()])))


def finish(ax: Axes, simulated: bool) -> Axes:
    """The last step of every plot: the frame, the mark of simulated tests, and a font for Chinese."""
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color(GREY)
    ax.tick_params(color=GREY, labelsize="small")
    ax.grid(color="#e6e8eb", linewidth=0.6)
    ax.set_axisbelow(True)
    if simulated:
        ax.set_title("simulated", loc="right", fontsize="small", color=RED, style="italic")
    _with_fonts(ax)
    return ax
