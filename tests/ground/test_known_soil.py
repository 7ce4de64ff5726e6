"""Settlement with nothing uncertain, against check values, hand calculations and quadrature."""

import numpy as np
import pytest
from scipy.integrate import quad

from soilbayes.ground.design.dataset import settle_site
from tests.ground.fits import csr_fit
from tests.ground.sites import CORAL, ELASTIC, by_stage, clay, coral_strain, draws, layer, site

K0_SOIL = {"law": "power-k0", "parameters": {"A": 801.64, "B": 1.253, "K1": 0.4135, "dK": 0.091}}


def close(expected):
    return pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("soil", [CORAL, K0_SOIL])
def test_check_values_of_ten_metres_of_coral_sand(soil):
    fill = layer(soil, unit_weight=18.81, placed=True)
    assert by_stage(fill, water_table=0) == close([0.0243484, 0.0243484 + 0.0395434])
    assert draws(fill | {"placed": False}, water_table=0) == close(0.0395434)


@pytest.mark.parametrize(
    ("past", "by_hand"),
    [
        ({}, 0.3 * np.log10(200 / 100)),
        ({"ocr": 1.5}, 0.05 * np.log10(150 / 100) + 0.3 * np.log10(200 / 150)),
        ({"preload": 150}, 0.05 * np.log10(200 / 100)),
    ],
)
def test_hand_calculation_with_cc_and_cr(past, by_hand):
    """A thin clay, with 100 kPa at its middle."""
    result = settle_site(site(layer(ELASTIC, 4.9), layer(clay(), 0.2, **past)))
    assert result["layer_settlement"].values[1] == close([4.9 * 0.01, 0.2 / 2 * by_hand])


def test_a_log_law_at_the_surface_matches_its_closed_form():
    # The integral of ln(1 + q / (gamma z)) over 10 m, with q / gamma = 5 m.
    assert draws(layer(clay())) == close(
        0.3 / np.log(10) / 2 * (15 * np.log(15) - 10 * np.log(10) - 5 * np.log(5))
    )


@pytest.mark.parametrize(("given", "start"), [({}, 10), ({"sigma1_start": 2}, 2)])
def test_fill_on_a_log_law_starts_from_a_seating_stress(given, start):
    result = settle_site(site(layer(clay(), placed=True, given={"e0": 1} | given), pressure=0))
    integral = 10 * np.log(200 / start) - (200 - start) / 20
    assert result["settlement"] == close(0.3 / np.log(10) / 2 * integral)
    assert ("counted from 10 kPa" in result.attrs["notes"]) == (not given)


def test_surcharge_rebound_and_reloading():
    stages = [
        {"name": name, "load": {"pressure": q}} for name, q in (("on", 200), ("off", 0), ("again", 100))
    ]
    result = settle_site(
        site(layer(ELASTIC, 4.9), layer(clay(), 0.2), stage=stages, pressure=300, point=[{"depth": 4.9}])
    )
    peak = 0.3 * np.log10(3)
    by_hand = np.array([peak, peak - 0.05 * np.log10(3), peak - 0.05 * np.log10(1.5), 0.3 * np.log10(4)])
    assert result["stage_settlement"].values[1, :, 0] == close(0.1 * by_hand)
    assert "layer 1: With no unloading line" in result.attrs["warnings"]


def test_lifts_load_the_ground_in_turn_and_loads_stand_on_the_latest():
    lifts = [layer(ELASTIC, 2, placed="second"), layer(ELASTIC, 3, placed="first"), layer(ELASTIC, 5)]
    stages = [{"name": "first", "load": {"kind": "circle", "radius": 2, "pressure": 50}}, {"name": "second"}]
    found = by_stage(*lifts, stage=[stages[0], stages[1] | {"load": {"pressure": 50}}], pressure=0)
    under_circle = 50 * (8 - (64 + 8) / np.sqrt(64 + 4) + 4)
    assert found == close(np.array([90 + 60 * 5 + under_circle, 250 + 100 * 5 + 500]) / 1e4)


def test_water_table_inside_a_layer():
    def strain(z):
        before = 20 * z - 9.81 * max(z - 3.3, 0)
        return coral_strain(before + 100) - coral_strain(before)

    assert draws(layer(CORAL), water_table=3.3) == close(quad(strain, 0, 10, points=[3.3])[0])


@pytest.mark.parametrize("seed", range(12))
def test_sublayers_hold_a_tenth_of_a_percent_on_awkward_sites(seed):
    rng = np.random.default_rng(seed)
    thickness, half, q, preload = 10 ** rng.uniform([0, -1, 1, 0], [1.8, 1, 2.7, 2])
    exponent, xs = rng.uniform(1.1, 12), half * np.array([0, 0.98, 1.3])
    soil = (
        clay() | {"preload": preload}
        if seed % 2
        else {"law": "power", "parameters": {"A": 30**exponent, "B": exponent}}
    )

    def strain(z, x):
        angles = np.arctan(np.array([x + half, x - half]) / z)
        before = 20 * z
        after = before - q / np.pi * np.diff(angles + np.sin(2 * angles) / 2)[0]
        if seed % 2 == 0:
            return (after ** (1 / exponent) - before ** (1 / exponent)) / 101.33 ** (1 / exponent) / 30
        past = min(before + preload, after)
        return (0.05 * np.log10(past / before) + 0.3 * np.log10(after / past)) / 2

    marks = thickness * np.geomspace(1e-6, 0.9, 20)
    exact = [quad(strain, 0, thickness, args=(x,), points=marks, limit=400, epsrel=1e-6)[0] for x in xs]
    load = {"kind": "strip", "width": 2 * half, "pressure": q}
    result = settle_site(site(layer(soil, thickness), load=load, point=[{"x": x} for x in xs]))
    assert result["point_settlement"].values[0] == close(exact)


def test_a_parabola_is_held_flat_below_its_turning_point():
    """e = -0.01 (ln stress - ln 40)² + 1 swells under load up to 40 kPa."""
    turn = np.log(40)
    parameters = {"P1": -0.01, "P2": 0.02 * turn, "P3": 1 - 0.01 * turn**2}
    result = settle_site(site(layer({"law": "log-quadratic", "parameters": parameters, "given": {"e0": 1}})))
    exact = quad(lambda z: 0.005 * (np.log((20 * z + 100) / 40) ** 2 - np.log(max(z / 2, 1)) ** 2), 0, 10)[0]
    assert result["settlement"] == close(exact)
    assert "swells under load below 40 kPa" in result.attrs["warnings"]


def test_section_depth_profile_and_differential_of_an_elastic_layer():
    def exact(x, top=0):
        def stress(z):
            angles = np.arctan(np.array([x - 2, x + 2]) / z)
            return 100 / np.pi * np.diff(angles + np.sin(2 * angles) / 2)[0]

        return quad(stress, top, 10)[0] / 1e4

    load = {"kind": "strip", "width": 4, "pressure": 100}
    result = settle_site(site(layer(ELASTIC), load=load, point=[{}, {"x": 3}])).sel(band="median")
    assert result["section_settlement"].values == pytest.approx(
        [exact(x) for x in result["x"].values], abs=3e-5
    )
    assert result["depth_settlement"].values == close([exact(0, z) for z in result["depth"].values])
    assert result["differential"].values == close([0, exact(0) - exact(3)])


def test_each_sublayer_has_its_own_stress_ratio_held_within_the_tests():
    def strain(z, outside=False):
        c = z / np.hypot(3, z)
        vertical = 1 - c**3
        ratio = (1.6 - 2.6 * c + c**3) / 2 / vertical
        k = np.clip(ratio, 0.25, 0.6)
        a = 101.33 * (-2400 + 14375 * k - 11276 * k**2)
        rise = ((20 * z + 200 * vertical) / a) ** (1 / 1.41) - (20 * z / a) ** (1 / 1.41)
        return rise * (k != ratio if outside else 1)

    load = {"kind": "circle", "radius": 3, "pressure": 200}
    result = settle_site(site(layer({"fit": csr_fit()}), load=load), draws=5)
    exact = quad(strain, 0, 10, limit=200)[0]
    assert result["settlement"].values == close(exact)
    share = np.mean([strain(z, True) for z in np.linspace(0.001, 10, 5000)]) * 10 / exact
    assert float(result["outside_share"].sel(cause="K")) == pytest.approx(share, abs=0.02)
    assert "0.25 to 0.6" in result.attrs["warnings"]


@pytest.mark.parametrize(
    ("given", "k", "said"), [({}, 0.3 / 0.7, "no lateral strain, 0.43"), ({"K": 0.3}, 0.3, "K is as given")]
)
def test_stress_ratio_under_a_uniform_load(given, k, said):
    result = settle_site(site(layer({"fit": csr_fit(), "given": given}, placed=True), pressure=0), draws=5)
    a = 101.33 * (-2400 + 14375 * k - 11276 * k**2)
    assert result["settlement"].values == close(10 * (200 / a) ** (1 / 1.41) / (1 + 1 / 1.41))
    assert said in result.attrs["notes"]


def test_overfill_settles_and_loads_too():
    # With E = 1 MPa, fill 10 + h thick settles 0.01 (10 + h)², and the ground below it 0.1 (10 + h).
    soft = {"law": "power", "parameters": {"A": 1e3 / 101.33, "B": 1.0}}
    result = settle_site(site(layer(soft, placed=True), layer(soft, 5), pressure=0))
    assert float(result["overfill"]) == close(min(np.roots([0.01, -0.9, 10])) - 10)
    rigid = settle_site(site(layer(soft), overfill={"unit_weight": 20}))
    assert float(rigid["overfill"]) == close(1 / (1 - 0.2))


def test_ground_that_sinks_as_fast_as_it_is_filled():
    mud = {"law": "power", "parameters": {"A": 150 / 101.33, "B": 1.0}}
    result = settle_site(site(layer(mud), pressure=10, overfill={"unit_weight": 20}))
    assert np.isnan(result["overfill"])
    assert "No overfill reaches" in result.attrs["warnings"]
