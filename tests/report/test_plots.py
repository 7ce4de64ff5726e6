import io
import warnings

import matplotlib
import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.text import Text
from pytest import approx
from scipy.stats import norm

import soilbayes as sb
from soilbayes.files import bundled
from soilbayes.laws.registry import all_laws
from soilbayes.plots.style import _cjk_fonts
from tests.cases import simulate

pytestmark = pytest.mark.filterwarnings("ignore::soilbayes.SoilbayesWarning")


def extent(area, x):
    """The least and the greatest y of a filled band at `x`."""
    points = area.get_paths()[0].vertices
    at = points[np.isclose(points[:, 0], x), 1]
    return [at.min(), at.max()]


@pytest.fixture(scope="module")
def settled(site):
    return sb.settle(site)


def test_a_band_is_that_of_predict_over_the_readings(power, oedometer):
    ax = sb.plot_bands(power, given={"Dr": 0.5}, level=0.8)
    expected = (
        sb.predict(power, at={"sigma1": [800]}, given={"Dr": 0.5}, level=0.8)["eps1"].values[:, 0] * 100
    )
    assert extent(ax.collections[0], 800) == approx(expected[[0, 2]], rel=0.03)
    (points,) = [line for line in ax.lines if line.get_linestyle() == "None"]
    assert points.get_ydata() == approx(_strain(oedometer, 0.5), abs=1e-6)
    (shade,) = ax.patches
    assert (shade.get_x(), shade.get_x() + shade.get_width()) == approx((800, ax.get_xlim()[1]))
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Axial effective stress σ′₁ [kPa]", "Axial strain ε₁ [%]")


def test_the_band_of_a_law_with_a_memory_follows_the_loops_of_the_tests():
    stress = (
        sb.plot_bands(sb.fit("power-rebound", simulate("power-rebound", specimens=2))).lines[0].get_xdata()
    )
    turns = stress[1:-1][np.diff(np.diff(stress) > 0)]
    assert turns == approx([400, 50, 1600])


def _strain(table, density):
    strain = table.loc[table["Dr [-]"] == density, "eps1 [-]"].values
    return (strain - strain[0]) * 100


def test_one_output_against_another_follows_the_closed_form(demo):
    """At K = 0.4, q = 0.6 sigma1, and the paper's Table 2 gives sigma1 at any strain."""
    ax = sb.plot_bands(demo[0] / "fit.nc", "q", x="eps1", given={"K": 0.4})
    strain, q = ax.lines[0].get_data()
    seated = (20 / 101.33 / 1545.8) ** (1 / 1.41)
    paper = 0.6 * 101.33 * 1545.8 * (strain / 100 + seated) ** 1.41
    assert q == approx(paper, rel=0.09)
    assert q[-1] == approx(0.6 * 1450, rel=0.01)


def test_a_link_shows_the_tables_rows_and_passes_through_the_papers_curve(demo):
    ax = sb.plot_link(demo[0] / "fit.nc", "A")
    assert ax.lines[1].get_ydata() == approx([437.5, 922.6, 1438.8, 1386.8, 1671.1, 2147.8, 2013.7, 2187.8])
    assert np.interp(0.4, *ax.lines[0].get_data()) == approx(-2400 + 14375 * 0.4 - 11276 * 0.16, rel=0.04)


def test_residuals_are_readings_less_the_specimens_own_law(power, oedometer):
    found = sorted(line.get_ydata()[-1] for line in sb.plot_residuals(power).lines[:-1])
    expected = []
    for test in power.tests:
        A, B = (power.tree["posterior"][f"specimen_{x}"].sel(specimen=test.name) for x in "AB")
        law = (800 / 101.33 / A) ** (1 / B) - (20 / 101.33 / A) ** (1 / B)
        expected.append(_strain(oedometer, test.covariates["Dr"])[-1] - 100 * float(law.median()))
    assert found == approx(sorted(expected), abs=0.02)


def test_a_posterior_stands_at_its_percentile_of_the_prior(power):
    ax = sb.plot_priors(power)
    row = [label.get_text() for label in ax.get_yticklabels()].index("E_ref_Dr")
    median = float(power.tree["posterior"]["E_ref_Dr"].median())
    assert ax.lines[0].get_xdata()[row] == approx((median - 1.5) / (2.5 / norm.ppf(0.975)), abs=0.04)


def test_the_settlement_plots_show_the_draws(settled):
    draws = settled["settlement"].values * 1000
    value, chance = sb.plot_settlement(settled, "exceedance").lines[0].get_data()
    assert chance == approx([(draws > x).mean() * 100 for x in value], abs=0.1)
    median, depth = sb.plot_settlement(settled).lines[0].get_data()
    assert [median[0], depth[0], median[-1], depth[-1]] == approx([np.median(draws), 0, 0, 10])
    x, across = sb.plot_settlement(settled, "section").lines[0].get_data()
    assert (x[across.argmax()], across.max()) == approx((0, np.median(draws)), rel=0.02, abs=1e-9)


def test_comparison_and_variance_show_their_numbers():
    ranking = xr.Dataset(
        {"difference": ("fit", [0, 7.0]), "difference_se": ("fit", [0, 2.0])}, {"fit": ["a", "b"]}
    )
    assert sb.plot_comparison(ranking).collections[0].get_segments()[1][:, 0] == approx([-11, -3])
    split = xr.Dataset({"share": ("source", [0.25, 0.75])}, {"source": ["population", "scatter"]})
    assert [bar.get_width() for bar in sb.plot_variance(split).patches] == [25, 75]


@pytest.mark.parametrize(("kind", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")])
def test_plots_go_on_the_axes_given_and_save_with_any_text(power, settled, kind, start):
    before = dict(dict.items(matplotlib.rcParams))
    figure, file = Figure(), io.BytesIO()
    plots = [sb.plot_bands, sb.plot_link, sb.plot_residuals, sb.plot_priors, sb.plot_settlement]
    for plot, subject, ax in zip(plots, [*[power] * 4, settled], figure.subplots(5), strict=True):
        assert plot(subject, ax=ax) is ax
        assert ax.get_title("right") == "simulated"
    assert r"<b>松砂</b> \$a\$" in [text.get_text() for text in figure.findobj(Text)]
    with warnings.catch_warnings():
        # Where a font has the Chinese, no glyph may be missing.
        warnings.simplefilter("error" if _cjk_fonts() else "ignore")
        figure.savefig(file, format=kind)
    assert file.getvalue().startswith(start)
    assert dict(dict.items(matplotlib.rcParams)) == before


def test_a_report_neither_uses_nor_changes_the_users_settings(tmp_path):
    site = bundled("data") / "sites/footing.toml"
    usual = sb.write_report([], tmp_path / "a.html", site=site).read_text("utf-8")
    with matplotlib.rc_context({"font.size": 30, "svg.fonttype": "path", "figure.dpi": 300}):
        before = dict(dict.items(matplotlib.rcParams))
        assert sb.write_report([], tmp_path / "b.html", site=site).read_text("utf-8") == usual
        assert dict(dict.items(matplotlib.rcParams)) == before


def test_bad_requests_name_what_is_allowed(power, settled, demo):
    for call, cause in [
        (lambda: sb.plot_bands(power, "eps"), "Did you mean 'eps.'"),
        (lambda: sb.plot_link(power, "A"), "Allowed: E_ref, inverse_B"),
        (lambda: sb.plot_link(power, on="K"), "Allowed: Dr"),
        (lambda: sb.plot_residuals(power, "q"), "Allowed: eps1"),
        (lambda: sb.plot_residuals(demo[0] / "fit.nc"), "has no readings"),
        (lambda: sb.plot_settlement(settled, "time"), "Allowed: exceedance, depth, section"),
        (lambda: sb.plot_settlement(demo[1], "section"), "loads are uniform"),
        (lambda: sb.plot_variance(settled), "soilbayes.sensitivity returns"),
    ]:
        with pytest.raises(sb.InputError, match=cause):
            call()


def test_every_built_in_law_has_a_small_picture_in_the_manual(request):
    folder = request.config.rootpath / "docs/images/laws"
    built_in = {name for name in all_laws() if (bundled("models") / f"{name}.toml").exists()}
    assert {path.stem for path in folder.glob("*.png") if path.stat().st_size < 15_000} == built_in
