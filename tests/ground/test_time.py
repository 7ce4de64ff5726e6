"""Consolidation and creep with nothing uncertain, against published values and closed forms."""

import numpy as np
import pytest
from scipy.optimize import brentq

from soilbayes.ground.column.drains import hansbo
from soilbayes.ground.design.dataset import settle_site
from tests.ground.fits import power_fit
from tests.ground.sites import clay, codes, cover, layer, linear, median, site, soft, terzaghi

YEAR = 365.25
# The soil of each drain is 1 m across, and the drain 0.06 m.
DRAINS = {"spacing": np.sqrt(np.pi) / 2, "pattern": "square", "diameter": 0.06}
MU = hansbo(1 / 0.06)
# With no vertical flow to speak of, and a decay time of ten days towards the drains.
RADIAL = {"cv": 1e-3, "ch": YEAR * MU / 80}


def close(expected):
    return pytest.approx(expected, rel=5e-3)


def stage(name, start, pressure, duration=0):
    return {"name": name, "start": start, "duration": duration, "load": {"pressure": pressure}}


@pytest.mark.parametrize(("sd", "tolerance"), [(0.0, 5e-3), (1e-9, 1e-2)])
def test_four_layers_of_schiffman_and_stein(sd, tolerance):
    """An uncertain site has coarser cells and steps."""
    rows = [(10, 0.0411, 3.07e-3), (20, 0.1918, 1.95e-3), (30, 0.0548, 9.74e-4), (20, 0.0686, 1.95e-3)]
    layers = [layer(linear(1 / mv), h, cv={"mean": cv * YEAR, "sd": sd}) for h, cv, mv in rows]
    result = settle_site(site(*layers, times=[740, 2930, 7195]), draws=3)
    assert median(result) == pytest.approx([3.48058, 6.98645, 10.45107], rel=tolerance)
    assert result["settlement"].values == pytest.approx(100 * sum(h * mv for h, _, mv in rows))


def test_drains_and_two_ramps_of_tang_and_onitsuka():
    """Their unit of time is 100 days here."""
    times, stages = [15, 30, 45, 100], [stage("a", 0, 50, 15), stage("b", 30, 100, 15)]
    keys = {"stage": stages, "times": times, "drains": DRAINS, "base": "sealed", "pressure": 0}
    result = settle_site(site(layer(linear(1000), 1, cv=YEAR / 100), **keys))
    assert median(result.sel(day=times), "pore_pressure")[:, 0] == close([27.553, 10.165, 31.483, 0.930])


def test_hansbos_mu():
    found = [hansbo(*x) for x in [(5,), (20,), (100,), (5, 1.5, 1.6), (100, 8, 4)]]
    assert found == pytest.approx([0.936498, 2.253865, 3.855656, 1.159679, 10.075733], rel=1e-6)


def test_isotaches_in_d_settlements_benchmark():
    loads = np.cumsum([5, -5, 5, 5, -5, 5, 10, 20])
    specimen = layer(soft(0.44, 0.044, preload=5), 0.02, 1e-3, C_alpha=0.01)
    keys = {"stage": [stage(f"day {i}", i, q) for i, q in enumerate(loads)], "times": np.arange(1, 9)}
    result = settle_site(site(cover(0.28), specimen, pressure=0, reference_time=4, **keys))
    assert 1000 * median(result) == close([0.5822, 0.0194, 0.5981, 1.7151, 1.5878, 1.7753, 3.0128, 4.3234])


@pytest.mark.parametrize("keys", [{}, {"ocr": 9.0}])
def test_a_line_in_log_stress_follows_terzaghi_as_davis_and_raymond_found(keys):
    """cv holds on the virgin line, so reloading, which is ten times as stiff, is ten times as quick."""
    times, index = np.array([3, 30, 100, 300]), 0.03 if keys else 0.3
    result = settle_site(site(cover(40), layer(soft(**keys), 4, 1e-3, cv=2), pressure=160, times=times))
    assert median(result) == close(4 * index * np.log10(5) * terzaghi(0.6 / index * times / YEAR / 4))


def test_a_line_in_log_stress_follows_hansbo_with_smear_from_the_day_the_drains_go_in():
    drains = DRAINS | {"start": 20, "smear": {"diameter": 0.18, "ratio": 3}}
    times = np.array([20, 30, 60, 100])
    result = settle_site(
        site(cover(40), layer(soft(), 40, 1e-4, **RADIAL), pressure=160, times=times, drains=drains)
    )
    degree = 1 - np.exp(-(times - 20) / 10 * MU / hansbo(1 / 0.06, 3, 3))
    assert median(result) / (12 * np.log10(5)) == pytest.approx(degree, abs=3e-3)


def test_drains_to_half_depth_and_a_vacuum_that_is_let_off():
    drains = DRAINS | {"depth": 20, "vacuum": {"pressure": 60, "start": 100, "end": 200}}
    soil = layer(linear(1e4), 40, **RADIAL)
    result = settle_site(site(soil, drains=drains, times=[100, 110, 200, 300]))
    assert median(result) == close(2e-3 * np.array([100, 160 - 60 / np.e, 160, 160]))
    assert median(result.sel(day=[200, 300]), "pore_pressure")[:, 0] == pytest.approx([20, 50], abs=0.3)


def test_sand_between_two_clays_drains_both():
    clays = [layer(linear(2000), 2, cv=1.0), layer(linear(1e12), 1), layer(linear(2000), 2, cv=1.0)]
    result = settle_site(site(*clays, times=[100], base="sealed"))
    assert median(result) == close(0.1 * terzaghi(np.array([1, 1 / 4]) * 100 / YEAR).sum())


def test_cv_that_falls_with_stress():
    """cv is as given under the first load, at 200 kPa, and so half of that at 400 kPa."""
    stages = [stage("a", 0, 100), stage("b", 5000, 300)]
    soil = layer(linear(1e4), 2, 1e-3, cv=2, cv_power=-1)
    result = settle_site(site(cover(100), soil, stage=stages, pressure=0, times=[30, 5030]))
    degrees = terzaghi(np.array([2, 1]) * 30 / YEAR)
    assert median(result) == close([0.02 * degrees[0], 0.02 + 0.04 * degrees[1]])


def test_creep_after_consolidation_is_straight_in_log_time():
    soil = layer(soft(ocr=1.5), 1, 1e-3, cv=50, C_alpha=0.01)
    result = settle_site(site(cover(50), soil, times=[1000], handover=1000, end=10_000))
    assert median(result) == close(0.03 * np.log10(1.5) + 0.3 * np.log10(2) + 0.03)
    assert result["after_handover"].item() == close(0.01)


def test_granular_fill_creeps_from_the_middle_of_its_placing():
    fill = layer(linear(2e4), 10, placed="fill", creep=0.002)
    result = settle_site(
        site(fill, pressure=0, stage=[{"name": "fill", "duration": 100}], times=[50, 100, 550])
    )
    assert median(result) == close([0.025, 0.05, 0.05 + 0.02 * np.log10(10)])


def test_in_the_end_a_site_in_time_settles_as_one_without():
    """Draw by draw, with scatter, misfit, placed fill, an uncertain preload and a surcharge."""
    fit = power_fit(scatter_E_ref=0.2, misfit_eps1=0.15, draws=50)
    keys = {"stage": [stage("on", 0, 150), stage("off", 1e5, 60)], "pressure": 0}
    fill, soil = layer(fit, 3, placed=True), layer(clay(), 4, preload={"mean": 60, "sd": 30})
    timed = settle_site(site(fill, soil | {"cv": 5.0}, layer(fit, 3, cv=20.0), **keys), draws=50)
    keys["stage"] = [each | {"start": None} for each in keys["stage"]]
    drained = settle_site(site(fill, soil, layer(fit, 3), **keys), draws=50)
    assert timed["settlement"].values == pytest.approx(drained["settlement"].values, rel=0.01)
    assert timed["overfill"].item() == pytest.approx(drained["overfill"].item(), rel=0.01)


@pytest.mark.parametrize("keys", [{}, {"cv": 2.0}])
def test_fill_that_sinks_below_the_water_weighs_less(keys):
    # s = 10 (100 - 9.81 s) / 500
    result = settle_site(site(layer(linear(500), **keys), water_table=0, buoyancy=True))
    assert result["settlement"].item() == close(2 / (1 + 9.81 / 50))


def test_the_band_of_an_uncertain_cv_is_that_of_its_quantiles():
    result = settle_site(site(layer(linear(3000), 6, cv={"mean": 2.0, "sd": 1.0}), times=[200]))
    cv = 2 / np.sqrt(1.25) * np.exp(np.sqrt(np.log(1.25)) * np.array([-1.645, 0, 1.645]))
    assert result["history"].values[:, 0] == pytest.approx(0.2 * terzaghi(cv * 200 / YEAR / 9), rel=0.025)


def test_handover_its_limit_and_the_overfill_that_covers_it():
    keys = {
        "handover": {"day": 200, "limit": 0.05},
        "overfill": {"unit_weight": 20, "covers": "after handover"},
    }
    result = settle_site(site(layer(linear(3000), 6, cv=2.0), **keys))
    left = 1 - terzaghi(2 * 200 / YEAR / 9)
    assert result["after_handover"].item() == close(0.2 * left)
    assert result["handover_exceedance"].item() == 1
    assert result["overfill"].item() == close(0.2 * left / (1 - 0.04 * left))


def test_the_day_on_which_a_surcharge_may_come_off():
    """The soil is elastic, so the surcharge's removal is a second load, of the other sign."""
    soil = layer(linear(3000), 6, cv={"mean": 2.0, "sd": 0.6})
    soil |= {"unloading": {"law": "unloading", "parameters": {"e_u": 1, "lambda_u": 50}}, "given": {"e0": 1}}
    keys = {
        "stage": [stage("on", 0, 150), stage("off", 100, 100)],
        "removal": {"stage": "off", "probability": 0.8},
    }
    result = settle_site(site(soil, pressure=0, handover={"day": 130, "limit": 0.02}, **keys), draws=1000)

    def first_day(normal):
        rate = 2 / np.sqrt(1.09) * np.exp(np.sqrt(np.log(1.09)) * normal) / YEAR / 9
        return brentq(lambda t: 0.18 - 0.3 * terzaghi(rate * (t + 30)) + 0.1 * terzaghi(rate * 30), 1, 1e4)

    assert result["removal"].values == pytest.approx([first_day(x) for x in (1.645, 0, -1.645)], rel=0.07)
    assert result["removal_day"].item() == pytest.approx(first_day(-0.8416), rel=0.06)


def test_cautions_of_time():
    assert "no-cv" in codes(settle_site(site(layer(soft(ocr=2)), times=[100])))
    assert "young-ground" in codes(settle_site(site(layer(soft(), C_alpha=0.01))))
    creeping = layer(soft(ocr=1.5), 5, C_alpha=0.02, cv={"mean": 50.0, "sd": 1.0})
    keys = {"stage": [stage("on", 0, 100), stage("off", 100, 100)], "removal": {"stage": "off"}}
    result = settle_site(site(creeping, pressure=0, handover={"day": 130, "limit": 0.001}, **keys), draws=5)
    assert codes(result).keys() == {"no-removal", "large-strain"}  # its top 0.2 m runs out of voids
    assert np.isnan(result["removal_day"])
