"""The public `demo`: from two papers' tables to bands, a settlement and a report."""

import logging
import warnings
from pathlib import Path

import xarray as xr
from matplotlib.axes import Axes

from soilbayes.errors import SoilbayesWarning
from soilbayes.files import PathLike, bundled
from soilbayes.ground.settle import settle
from soilbayes.inference.fitting import fit
from soilbayes.outputs import Kind, check_output, make_folder, write_picture, writing
from soilbayes.plots.curves import plot_bands
from soilbayes.plots.settlement import plot_settlement
from soilbayes.posterior.bands import generator
from soilbayes.progress import working
from soilbayes.report import svg
from soilbayes.report.page import write_report

log = logging.getLogger("soilbayes")

# For each fit file: the model, the paper's table, and the stresses in kPa that its tests covered.
FITS = {
    "fit.nc": ("power-csr", "zhang2023-stress-ratio.csv", 20.0, 1450.0),
    "fit-k0.nc": ("power-k0", "zhang2023-k0.csv", 20.0, 2500.0),
}
FILES = {
    "report.html": "the whole report: open it in a browser",
    "sigma1-eps1.png": "bands on stress against axial strain",
    "epsv-eps1.png": "bands on volumetric against axial strain",
    "settlement.png": "the probability of settling more than each value",
    "site.toml": "the site: edit it, and run soilbayes settle on it",
    "fit.nc": "the fit to the tests at constant stress ratio K",
    "fit-k0.nc": "the fit to the K0 tests, by relative density Dr",
}
KINDS = {".html": Kind.REPORT, ".png": Kind.PICTURE, ".toml": Kind.SITE, ".nc": Kind.FIT}
SITE = """\
# An invented site: 10 m of coral sand fill, placed under water, and then a wide load.
# Metres, kPa and kN/m³. Edit it, and run: soilbayes settle site.toml
format = 1
water_table = 0.0

[[layer]]
name = "coral sand fill"
thickness = 10.0
unit_weight = 18.81  # 9 under water
fit = "fit-k0.nc"
given = { Dr = 0.7 }
placed = true        # new fill, which also settles under its own weight

[load]
kind = "uniform"
pressure = 100.0
"""


@working("Running the demo")
def demo(output: PathLike = "soilbayes-demo", *, seed: int = 0, force: bool = False) -> xr.Dataset:
    """Calibrate on published coral sand tests, and write fits, plots, a site and a report.

    Parameters
    ----------
    output
        The folder to write in.
    seed
        The same seed gives the same result on one machine.
    force
        Lets an output replace a file of another kind, or a site that was edited.

    Returns
    -------
    The settlement of 10 m of that sand as `settle` gives it, with more attributes: `text`, a few lines that
    say what was found; `files`, one path a line; and `converged`.

    Examples
    --------
    >>> print(soilbayes.demo("demo").text)
    """
    generator(seed)
    folder = make_folder(output)
    for name in FILES:
        check_output(folder / name, KINDS[Path(name).suffix], force=force)
    with writing(folder / "site.toml", Kind.SITE, force=force) as temporary:
        temporary.write_text(SITE, "utf-8")
    fits = []
    for name, (model, table, lowest, highest) in FITS.items():
        log.info("Calibrating %s on %s.", model, table)
        data = bundled("data") / "tables" / table
        fits.append(
            fit(model, data, output=folder / name, lowest=lowest, highest=highest, seed=seed, force=force)
        )
    with warnings.catch_warnings():
        # The closing lines and the report say what these would.
        warnings.simplefilter("ignore", SoilbayesWarning)
        result = settle(folder / "site.toml", seed=seed)
        with svg.house_style():
            _save(plot_bands(fits[0], "eps1", seed=seed), folder / "sigma1-eps1.png", force)
            _save(plot_bands(fits[0], "epsv", x="eps1", seed=seed), folder / "epsv-eps1.png", force)
            _save(plot_settlement(result, "exceedance"), folder / "settlement.png", force)
        title = "Settlement of 10 m of coral sand fill"
        write_report(
            fits, folder / "report.html", site=folder / "site.toml", title=title, seed=seed, force=force
        )
    tests = [len(one.tests) for one in fits]
    converged = all(one.converged for one in fits)
    files = "\n".join(str(folder / name) for name in FILES)
    return result.assign_attrs(
        text=_text(result, tests, converged, folder), files=files, converged=int(converged)
    )


def _save(ax: Axes, path: Path, force: bool) -> None:
    write_picture(svg.figure_of(ax), path, 200, force=force)


def _text(result: xr.Dataset, tests: list[int], converged: bool, folder: Path) -> str:
    def line(words: str, band: xr.DataArray) -> str:
        low, median, high = band.values * 1000
        return f"  {words:<24}{median:3.0f} mm  ({low:.0f} to {high:.0f})"

    first = result.isel(point=0)
    outside = result["outside_share"].sel(cause="stress").item()
    paths = {str(folder / name): words for name, words in FILES.items()}
    width = max(map(len, paths))
    lines = [
        "Calibrated on the published parameters of coral sand tests (Zhang and others, 2023):",
        f"{tests[0]} at constant stress ratio, and {tests[1]} at K0. "
        + ("Both fits converged." if converged else "A FIT DID NOT CONVERGE: do not rely on what follows."),
        "",
        "10 m of the K0 tests' sand, placed under water at Dr = 0.7, settles",
        f"  {'':<24}median  ({result.level * 100:g} % range)",
        line("under its own weight", first["stage_increment"].isel(stage=0)),
        line("then under 100 kPa", first["stage_increment"].isel(stage=1)),
        line("in all", first["stage_settlement"].isel(stage=-1)),
        f"Place {result['overfill'].item() * 1000:.0f} mm more fill to end at design level or above, with "
        f"{result.overfill_probability * 100:g} % probability.",
        "",
        "The range holds the scatter between specimens and the doubt left by so few tests. It leaves out",
        "creep, the gap between laboratory and field, and the law's misfit, which a table cannot show.",
        f"{outside * 100:.0f} % of the settlement arises outside the tested stresses, by extrapolation.",
        "",
        *(f"{path:<{width}}  {words}" for path, words in paths.items()),
    ]
    return "\n".join(lines)
