"""Updating on plates, and cv and creep from tests. Readings are simulated, but for the laboratory data."""

import datetime
import json

import numpy as np
import pandas as pd
import pytest
import tomli_w
from scipy import stats

import soilbayes as sb
from soilbayes.errors import InputError
from soilbayes.ground.calculation import Ground
from soilbayes.ground.column.delay import delayed
from soilbayes.ground.design.dataset import settle_site
from soilbayes.ground.monitoring import classical, sampler
from soilbayes.ground.soil.draws import Key
from soilbayes.lab.in_time import LoadStep
from soilbayes.lab.rates import step_rates
from soilbayes.plots.settlement import settlement_kinds
from tests.ground.field import rod
from tests.ground.fits import made_fit
from tests.ground.sites import codes, layer, linear, site, terzaghi

YEAR = 365.25
WIDE = layer(linear({"mean": 3000, "sd": 2500}), 6, cv={"mean": 5.0, "sd": 6.0})


def true(days):
    return 0.3 * terzaghi(8 * np.asarray(days) / YEAR / 9)


def monitored(folder, days, error=0.003, **keys):
    read = true(days) + np.random.default_rng(0).normal(0, error, len(days))
    pd.DataFrame({"time [d]": days, "settlement [m]": read}).to_csv(folder / "plate.csv", index=False)
    return site(WIDE, plate=[{"file": str(folder / "plate.csv"), "sd": 0.003} | keys], times=[280, 600])


@pytest.fixture(scope="module")
def weekly(tmp_path_factory):
    content = monitored(tmp_path_factory.mktemp("plate"), np.arange(7, 400, 7), until=280)
    return content, settle_site(content | {"point": [{}, {"depth": 5.94}]}, draws=1000)


def test_forty_readings_from_wide_priors(weekly):
    result = weekly[1]
    low, _, high = result["history"].values
    assert np.all((low < true([280, 600])) & (true([280, 600]) < high))
    # The lowest hundredth of the clay takes only its share of what the plate adds.
    assert result["stage_settlement"].values[:, 0, 1] == pytest.approx(0.003, rel=0.3)
    assert np.ptp(result["stage_settlement"].values[..., 0]) < 0.15 * np.ptp(
        result["settlement_before_update"].values
    )
    assert result["effective_draws"] >= 400
    assert int(result["reading_used"].sum()) == 40
    assert result["asaoka_final"].item() == pytest.approx(0.3, rel=0.1)
    assert not codes(result)


def test_daily_readings_tell_little_more_than_weekly_ones(tmp_path):
    """The readings are exact, since the luck of a survey moves a band's width more than their number does."""
    daily, weekly = (
        settle_site(monitored(tmp_path, np.arange(gap, 281, gap), error=0), draws=1000) for gap in (1, 7)
    )
    assert np.ptp(daily["stage_settlement"].values) > 0.8 * np.ptp(weekly["stage_settlement"].values)


def test_daily_readings_with_a_surveys_error_give_a_band_that_holds_the_truth(tmp_path):
    result = settle_site(monitored(tmp_path, np.arange(1, 281)), draws=1000, level=0.99)
    low, _, high = result["history"].values
    assert np.all((low < true([280, 600])) & (true([280, 600]) < high))
    assert np.all(high - low < 0.5 * true([280, 600]))


def test_the_plots_and_the_report_of_a_site_in_time(weekly, tmp_path):
    content, result = weekly
    assert {"history", "pore_pressure"} <= set(settlement_kinds(result))
    labels = [text.get_text() for text in sb.plot_settlement(result, "history").get_legend().get_texts()]
    assert {"Readings", "Readings not used", "Hyperbolic", "Asaoka", "Before the readings"} <= set(labels)
    sb.write_report([], tmp_path / "report.html", site=content | {"plate": []})
    assert "Excess pore pressure against time" in (tmp_path / "report.html").read_text("utf-8")


def test_a_dated_plate_that_was_set_late_through_the_command(tmp_path, run):
    days, zero = np.arange(30, 300, 14), datetime.date(2024, 1, 10)
    rows = [
        f"{zero + datetime.timedelta(int(t))},{(s - true(30)) * 1000:.1f}"
        for t, s in zip(days, true(days), strict=True)
    ]
    (tmp_path / "plate.csv").write_text("\n".join(["# simulated", "date,settlement [mm]", *rows]))
    content = site(WIDE, plate=[{"file": "plate.csv", "sd": 0.002}])
    (tmp_path / "site.toml").write_text(tomli_w.dumps(content))
    assert "Add day_zero" in run("settle", tmp_path / "site.toml")[2]
    dates = {"day_zero": zero, "times": [datetime.date(2025, 1, 9)], "handover": datetime.date(2025, 1, 9)}
    (tmp_path / "site.toml").write_text(tomli_w.dumps(content | dates))
    found = json.loads(run("settle", tmp_path / "site.toml", "--json", "--draws", 1000)[1])
    assert found["history"]["time"] == [365]
    assert found["history"]["median"] == pytest.approx([true(365)], rel=0.05)
    assert found["plates"][0]["median"] == pytest.approx([true(365) - true(30)], rel=0.05)
    assert found["after_handover"]["lower"] < 0.3 - true(365) < found["after_handover"]["upper"]
    assert found["simulated"]


def test_a_plate_that_the_site_cannot_explain(tmp_path):
    content = monitored(tmp_path, np.arange(20, 300, 20))
    stiff = layer(linear({"mean": 9000, "sd": 900}), 6, cv=8.0)
    assert "contradiction" in codes(settle_site(content | {"layer": [stiff]}, draws=1000))


@pytest.mark.parametrize("size", [3, 100])
def test_the_sampler_finds_a_posterior_that_is_known(size):
    """The sum of the first two numbers is read all but exactly, and an index is three times likelier odd."""
    rng = np.random.default_rng(0)
    smooth, index = Key("inputs", (), 0, True), Key("population", (), 0, False)
    pool = {smooth: rng.standard_normal((size, 4000)), index: np.arange(4000)}

    def likelihood(numbers):
        return -0.5 * ((numbers[smooth][:2].sum(0) - 3) / 0.05) ** 2 + np.log(3) * (numbers[index] % 2)

    found = sampler.temper(pool, likelihood(pool), pool[smooth][:2].sum(0)[None], likelihood, rng)
    z = found.numbers[smooth]
    assert found.effective >= 400 or size > sampler.MOST_FITTED
    assert (z[0].mean(), z[2].mean()) == pytest.approx((1.5, 0), abs=4 / np.sqrt(found.effective))
    assert (z[0].std(), z[:2].sum(0).std(), z[2].std()) == pytest.approx((0.5**0.5, 0.05, 1), rel=0.2)
    assert (found.numbers[index] % 2).mean() == pytest.approx(0.75, abs=0.07)


def test_each_classical_method_is_exact_on_its_own_curve():
    days, asked = np.arange(0.0, 100, 10), np.array([200, np.inf])
    assert classical.hyperbolic(days, 1 + days / (50 + 2 * days), asked) == pytest.approx(
        [1 + 200 / 450, 1.5]
    )
    assert classical.asaoka(days, 2 - np.exp(-days / 80), asked) == pytest.approx([2 - np.exp(-2.5), 2])
    assert np.isnan(classical.asaoka(days, days**2, asked)).all()


def test_a_measured_rod_with_no_laboratory_tests(lab_data):
    """The errors of the two classical methods were worked out apart from this package."""
    result = settle_site(rod(lab_data / "field", 294), draws=1000).sel(day=391).isel(plate=0)
    assert result["plate_curve"].values[0] < 1.747 < result["plate_curve"].values[2]
    assert (1.747 - result["hyperbolic"].item(), 1.747 - result["asaoka"].item()) == pytest.approx(
        (0.053, 0.117), abs=0.01
    )


def test_a_load_step_gives_back_the_cv_and_creep_of_casagrandes_construction():
    days = np.geomspace(1e-5, 1, 60)
    factor = 1.5 / YEAR * days / 0.0098**2
    strain = 0.002 + 0.03 * terzaghi(factor) + 0.005 * np.log10(np.maximum(factor / 1.1, 1))
    step = LoadStep("simulated", "none", 1, 50, 100, "loading", days, strain, 0.0, {})
    assert step_rates(step, 0.02) == pytest.approx((1.5, 0.005), rel=0.12)


def test_measured_readings_against_time_are_calibrated(lab_data):
    """Mesri's C_alpha / Cc is 0.03 to 0.07 for such clays and peats, whose CR here is 0.15 to 0.5."""
    fit = sb.fit("consolidation", lab_data / "time/readings.csv")
    assert fit.converged
    assert len(fit.tests) == 7
    assert 0.0045 < sb.predict(fit, at={"sigma1": 200}, population=True)["C_alpha"].values[1, 0] < 0.035


def test_a_fit_supplies_cv_at_the_stress_of_the_works_with_its_scatter():
    values = {"cv_ref": 4.0, "cv_power": -1.0, "C_alpha_ref": 0.01, "C_alpha_power": 0.0}
    fit = made_fit(
        "consolidation",
        values | {"scatter_cv_ref": 0.3, "misfit_cv": 0.4, "length_cv": 1, "length_C_alpha": 1},
    )
    result = settle_site(
        site(layer(linear(3000), 6, 1e-3, cv={"fit": fit}, fluctuation=np.inf), pressure=200, times=[200])
    )
    cv = 2 * np.exp(0.5 * stats.norm.ppf([0.05, 0.5, 0.95]))
    assert result["history"].values[:, 0] == pytest.approx(0.4 * terzaghi(cv * 200 / YEAR / 9), rel=0.03)
    with pytest.raises(InputError, match="gives no cv"):
        settle_site(site(layer(linear(3000), cv={"fit": made_fit("linear", {"E_oed": 1e4}, flat=True)})))


def test_the_depth_that_one_fit_needs_brings_no_note_about_another():
    samples = {"depth": [1.0, 3.0, 5.0], "e0": [1.5] * 3}
    rates = made_fit(
        "consolidation",
        {"cv_ref": 4.0, "cv_power": 0.0, "C_alpha_ref": 0.01, "C_alpha_power": 0.0},
        samples,
        draws=50,
        flat=True,
    )
    clay = made_fit(
        "preconsolidated",
        {"Cc_0": 0.5, "Cc_e0": 0.0, "Cr_ratio": 0.2, "sigma_p_0": 30.0, "sigma_p_depth": 0.1},
        samples,
        draws=50,
    )
    said = settle_site(site(layer(clay, 6, cv={"fit": rates}), times=[200]), draws=50).attrs["warnings"]
    assert "depth" in said
    assert "no link to depth" not in said


@pytest.mark.parametrize(("cv", "helps"), [(40.0, "readings help more"), (0.002, "tests help more")])
def test_sensitivity_weighs_tests_against_readings(cv, helps):
    """Three tests halve the deviation of a modulus; a plate says more, if the ground moves in time."""
    soil = layer(linear({"mean": 3000, "sd": 600}), 6, cv={"mean": cv, "sd": cv / 5})
    result = sb.sensitivity(site(soil))
    assert result["input_share"].to_series().idxmax() == "layer 1: E_oed"
    assert result["input_narrowing"].item() == pytest.approx(0.5, abs=0.04)
    assert helps in result.attrs["verdict"]


def test_readings_that_run_away_from_the_forecast(tmp_path):
    """From day 200 the plate sinks by 0.3 mm a day more than the site explains."""
    days = np.arange(20, 400, 20)
    content = monitored(tmp_path, days, until=200)
    read = true(days) + 3e-4 * np.maximum(days - 200, 0)
    pd.DataFrame({"time [d]": days, "settlement [m]": read}).to_csv(tmp_path / "plate.csv", index=False)
    content["layer"] = [layer(linear({"mean": 2000, "sd": 60}), 6, cv=8.0)]
    assert "may be too low" in settle_site(content, draws=1000).attrs["warnings"]


def test_a_late_share_of_a_sudden_settlement_comes_exponentially():
    line = Ground(site(layer(linear(2000), cv=1.0))).timeline
    sudden = np.append(line.progress, 1.0)[:, None, None]
    found = delayed(line, sudden, np.array([0.3]), np.array([200.0]))[:, 0, 0]
    assert found[1:-1] == pytest.approx(1 - 0.3 * np.exp(-line.days[1:] / 200))
    assert found[-1] == 1
