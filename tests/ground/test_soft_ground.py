"""Natural strain, permeability, heads and buoyancy, against closed forms and D-Settlement's benchmarks."""

import json

import numpy as np
import pytest
import tomli_w
from scipy.integrate import quad, solve_ivp

import soilbayes as sb
from soilbayes.cautions import Weight
from soilbayes.ground.design.dataset import settle_site
from tests.ground.d_settlement import gaps, site_of
from tests.ground.fits import csr_fit
from tests.ground.sites import codes, draws, layer, linear, median, site, soft, terzaghi

YEAR = 365.25
PEAT = {"law": "isotache", "parameters": {"a": 0.03, "b": 0.3}, "ocr": 1.0}


def close(expected):
    return pytest.approx(expected, rel=5e-3)


def test_d_settlements_benchmarks(lab_data, tmp_path):
    found = {}
    for path in sorted((lab_data / "d-settlement").glob("*.json")):
        if content := site_of(case := json.loads(path.read_text("utf-8"))):
            (tmp_path / "site.toml").write_text(tomli_w.dumps(content), "utf-8")
            found[path.stem] = gaps(case, median(sb.settle(tmp_path / "site.toml"))).min()
    assert len(found) == 30
    assert {name: gap for name, gap in found.items() if gap > 0.03} == {}


@pytest.mark.parametrize("keys", [{}, {"cv": 5.0}])
def test_natural_strain_under_an_initial_pressure(keys):
    assert draws(layer(PEAT, 2, 1e-3, **keys), initial_pressure=10, pressure=310) == close(2 * (1 - 32**-0.3))


def test_permeability_gives_terzaghis_cv():
    times = np.array([30, 300])
    result = settle_site(site(layer(linear(2000), 4, k=1e-9), times=times, unit_weight_water=10))
    assert median(result) == close(0.2 * terzaghi(1e-9 * 86400 * 2000 / 10 * times / 4))


def test_permeability_that_falls_with_strain_in_a_layer_that_thins():
    """Against the method of lines, on 80 cells of the sealed layer's first thickness."""
    h, times = np.full(80, 2 / 80), [20, 200, 1000]

    def rate(_, strain):
        pressure, now = 100 - 20 * np.exp(strain / 0.3), h * np.exp(-strain)
        resistance = now / 2 / (2e-9 * 86400 / 9.81 * 10 ** (-strain / 0.4))
        upward = np.diff(pressure, prepend=0) / (resistance + np.append(0, resistance[:-1]))
        return -np.diff(upward, append=0) / now

    strain = solve_ivp(rate, (0, 1000), 0 * h, "BDF", times, rtol=1e-7, atol=1e-10).y
    soil = layer(PEAT, 2, 1e-3, k=2e-9, k_strain=0.4)
    result = settle_site(site(soil, initial_pressure=20, pressure=80, base="sealed", times=times))
    assert median(result) == pytest.approx(h @ -np.expm1(-strain), rel=0.01)


def test_a_head_that_is_lowered_under_a_clay():
    """The pressure falls evenly from nothing at the top to 20 kPa, and on average as under an even load."""
    layers = [layer(linear(2000), 4, name="clay", cv=2.0), layer(linear(1e4), 3, name="sand")]
    stage = {"name": "pump", "heads": {"clay": [0, 2], "sand": 2}}
    keys = {"water_table": 0, "unit_weight_water": 10, "pressure": 0, "times": [100]}
    result = settle_site(site(*layers, stage=[stage], **keys))
    assert median(result) == close(0.006 + 0.02 * terzaghi(200 / YEAR / 4))
    assert not codes(result)
    stage["heads"].pop("clay")
    assert "jumps by 20 kPa" in settle_site(site(*layers, stage=[stage], **keys)).attrs["warnings"]


def test_soil_that_is_drained_weighs_less():
    soil = layer(linear(1e4), 10, 17, saturated_unit_weight=20)
    found = draws(soil, water_table=0, stage=[{"name": "pump", "water_table": 4}], pressure=0)
    assert found == close((9.81 - 3) * (8 + 24) / 1e4)


def test_a_load_loses_no_more_than_its_own_buoyancy():
    """It is 1 m of fill, and sinks 1.6 m."""
    assert draws(layer(linear(51.1875)), pressure=18, water_table=0, buoyancy=True) == close(1.6)


@pytest.mark.parametrize("keys", [{}, {"cv": 50.0}])
def test_no_layer_is_squeezed_past_its_voids(keys):
    """With e0 = 0.3, the slope is 0.46 per log cycle of stress."""
    result = settle_site(
        site(layer(soft(given={"e0": 0.3}), 2, 1e-3, **keys), initial_pressure=10, pressure=90)
    )
    assert result["settlement"].item() == close(2 * 0.3 / 1.3)
    assert median(result, "depth_settlement")[0] == close(2 * 0.3 / 1.3)
    assert codes(result)["no-voids-left"] == Weight.CRITICAL


def test_limit_and_overfill_hold_at_the_worst_point():
    def under(x):
        def stress(z):
            angles = np.arctan(np.array([x - 2, x + 2]) / z)
            return 100 / np.pi * np.diff(angles + np.sin(2 * angles) / 2)[0]

        return quad(stress, 0, 10)[0] / 1e3

    keys = {
        "limit": 0.3,
        "overfill": {"unit_weight": 20},
        "load": {"kind": "strip", "width": 4, "pressure": 100},
    }
    result = settle_site(site(layer(linear(1e3)), point=[{"x": 5}, {"name": "middle"}], **keys))
    assert result.attrs["limit_point"] == result.attrs["overfill_point"] == "middle"
    assert result["overfill"].item() == close(under(0) / (1 - 0.2))
    assert under(5) < 0.3 < under(0)


@pytest.mark.parametrize("keys", [{}, {"cv": 50.0}, {"C_alpha": 1e-9}])
def test_fill_in_natural_strain_starts_from_a_seating_stress(keys):
    exact = quad(lambda z: 1 - (20 * z / 10) ** -0.3, 0.5, 4)[0]
    assert draws(layer(PEAT, 4, placed=True, **keys), pressure=0) == close(exact)


DRAINS = {"spacing": 1.5, "pattern": "square", "diameter": 0.06}


def test_each_stage_has_its_own_stress_ratio_in_a_layer_that_consolidates():
    pad = {"kind": "circle", "radius": 1, "pressure": 150}
    stages = [
        {"name": "a", "load": {"pressure": 5}},
        {"name": "b", "start": 900, "keep_loads": True, "load": pad},
    ]
    drained, slow = (
        settle_site(site(layer({"fit": csr_fit()}, 4, **keys), stage=stages, pressure=0), draws=2)[
            "settlement"
        ]
        for keys in ({}, {"cv": 100.0})
    )
    assert slow.values == pytest.approx(drained.values, rel=0.01)


def test_a_vacuum_lowers_cv_as_a_load_does():
    soil, first = layer(linear(2000), 4, 16, cv=1.0, cv_power=-1.0), {"name": "a", "load": {"pressure": 5}}
    keys = {"water_table": 0, "base": "sealed", "times": [100], "pressure": 0}
    vacuum = {"pressure": 80, "start": 10, "membrane": True}
    pumped = site(soil, stage=[first], drains=DRAINS | {"vacuum": vacuum}, **keys)
    loaded = site(
        soil, stage=[first, {"name": "b", "start": 10, "load": {"pressure": 85}}], drains=DRAINS, **keys
    )
    assert median(settle_site(pumped)) == close(median(settle_site(loaded)))


def test_drains_do_not_empty_a_layer_with_a_head_and_no_water_table():
    assert draws(layer(linear(2000), 4, cv=1.0, head=0), pressure=10, drains=DRAINS) == close(0.02)


def test_permeability_beside_a_layer_that_drains_at_once():
    # s = 4 (40 - 9.81 s) / 500
    layers = layer(linear(1e12), 1), layer(linear(500), 4, k=1e-8)
    assert draws(*layers, pressure=40, water_table=1, buoyancy=True) == close(0.32 / (1 + 9.81 / 125))
