"""Draw the manual's pictures: python -m tests.studies.pictures [LAW...]"""

import io
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

import soilbayes as sb
from soilbayes.laws.registry import all_laws
from soilbayes.plots import style
from soilbayes.quantities import STRAINS, quantity
from soilbayes.report import svg
from tests.cases import CASES, STATE, STRAIN, Case

IMAGES = Path(__file__).parents[2] / "docs" / "images"
# What a law's picture shows, beside its first output: the first of these that is not the same curve.
SECOND = ("K0", "epsv", "e")


def save(figure, path, dpi, colours):
    """A palette keeps the files small."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=dpi)
    path.parent.mkdir(parents=True, exist_ok=True)
    picture = Image.open(buffer).convert("RGB")
    picture.quantize(colours, Image.Quantize.MAXCOVERAGE, kmeans=3, dither=Image.Dither.NONE).save(
        path, optimize=True
    )


def demo_figure():
    with tempfile.TemporaryDirectory() as folder:
        settlement = sb.demo(folder)
        fit = sb.load(Path(folder, "fit.nc"))
    figure = Figure(figsize=(11, 3.6), layout="constrained")
    figure.get_layout_engine().set(wspace=0.05, w_pad=0.08)
    left, middle, right = figure.subplots(1, 3)
    sb.plot_bands(fit, "eps1", ax=left)
    sb.plot_bands(fit, "epsv", x="eps1", ax=middle).get_legend().remove()
    sb.plot_settlement(settlement, "exceedance", ax=right)
    titles = ("Coral sand: compression", "Change of volume", "10 m of fill, and 100 kPa on it")
    for ax, title in zip(figure.axes, titles, strict=True):
        ax.set_title(title, loc="left", fontsize="medium", fontweight="bold")
    return figure


def law_figure(law):
    if law.kinds:
        case, law = Case(STRAIN, STATE[law.name], {"e0": [0.8], "sigma3": [50]}), law.kinds["drained"]
    else:
        case = CASES[law.name]
    steps = np.linspace(0, 1, 200)
    at = {name: np.interp(steps, np.linspace(0, 1, len(x)), x) for name, x in case.at.items()}
    curve = sb.curve(law.name, case.parameters, at=at, given=case.one)
    first = law.outputs[0]
    others = [name for name in SECOND if name in curve and not np.allclose(curve[name], curve[first])]
    # Void ratio and strain say the same.
    names = [
        first,
        *(name for name in others[:1] if "e" not in (first, name) or first not in ("e", *STRAINS)),
    ]
    figure = Figure(figsize=(2.7 * len(names) + 0.3, 2.1), layout="constrained")
    for name, ax in zip(names, figure.subplots(1, len(names), squeeze=False)[0], strict=True):
        x, y = (curve[key].values * quantity(key).factor for key in (law.drive, name))
        ax.plot(x, y, color=style.BLUE, linewidth=1.8)
        ax.set(xlabel=quantity(law.drive).label, ylabel=quantity(name).label)
        ax.yaxis.set_inverted(name in STRAINS)
        if law.by_stress:
            style.logarithmic(ax, "x", x.min(), x.max())
        style.finish(ax, simulated=False)
    return figure


if __name__ == "__main__":
    warnings.simplefilter("ignore", sb.SoilbayesWarning)
    with svg.house_style():
        for name in sys.argv[1:] or all_laws():
            save(law_figure(all_laws()[name]), IMAGES / "laws" / f"{name}.png", 110, 32)
        if not sys.argv[1:]:
            save(demo_figure(), IMAGES / "demo.png", 140, 256)
