"""Founded loads, excavation, the water table, rigid footings, bearing, and laws with a memory."""

import numpy as np
import pytest
from scipy.integrate import quad

import soilbayes
from soilbayes.cautions import Weight
from soilbayes.ground.design.dataset import settle_site
from tests.cases import STATE
from tests.ground.fits import made_fit, power_fit
from tests.ground.sites import CORAL, by_stage, clay, codes, cover, draws, layer, linear, site, soft

PAD = {"kind": "circle", "radius": 2, "pressure": 200}


def close(expected):
    return pytest.approx(expected, rel=1e-3)


def under_circle(depth):
    """The integral of the stress under the centre of `PAD`, for unit pressure."""
    return depth - (depth**2 + 8) / np.hypot(depth, 2) + 4


def stages(*pressures):
    return [{"name": str(i), "load": {"pressure": q}} for i, q in enumerate(pressures)]


def test_a_founded_load_is_net_and_spreads_from_its_own_level():
    result = settle_site(site(layer(linear(1e4)), load=PAD | {"depth": 3}, water_table=1))
    assert result["point_depth"].item() == 3
    assert result["settlement"].item() == close(140 * under_circle(7) / 1e4)


def test_a_footing_in_an_excavation_takes_no_soil_out_twice():
    dig = {"pressure": 0, "depth": 2}
    works = [{"name": "dig", "load": dig}, {"name": "build", "load": [PAD | {"depth": 3}, dig]}]
    soil = layer(soft(0.05, 0.05), ocr=50)
    found = by_stage(soil, stage=works, pressure=0)

    def strain(z, pad):
        return 0.025 * np.log10((20 * z - 40 + pad * (1 - (1 + 4 / (z - 3) ** 2) ** -1.5)) / (20 * z))

    assert found == close([quad(strain, 3, 10, args=(pad,))[0] for pad in (0, 180)])


def test_lowering_the_water_table_and_an_excavation_that_would_lift():
    lowered = [{"name": "pumped", "water_table": 4}]
    assert draws(layer(linear(1e4)), water_table=0, stage=lowered, pressure=0) == close(9.81 * (8 + 24) / 1e4)
    pit = {"name": "dig", "load": {"pressure": 0, "depth": 4}}
    for keys, lifts in (({}, True), ({"water_table": 4}, False)):
        result = settle_site(site(layer(soft()), water_table=0, stage=[pit | keys], pressure=0))
        assert (codes(result).get("uplift") == Weight.CRITICAL) == lifts


def test_a_rigid_circle_settles_evenly_and_pi_over_four_of_a_flexible_one():
    deep = layer(linear(1e4), 4000)
    result = settle_site(site(deep, load=PAD | {"rigid": True}, point=[{}, {"x": 1.9}]))
    assert result["point_settlement"].values[0] == pytest.approx(np.pi / 4 * 200 * 4 / 1e4, rel=3e-3)


@pytest.mark.parametrize(("pressure", "weight"), [(60, None), (100, Weight.WARNING), (130, Weight.CRITICAL)])
def test_a_pad_on_clay_fails_at_six_times_its_strength(pressure, weight):
    result = settle_site(site(layer(linear(1e4), su=20), load=PAD | {"pressure": pressure}))
    assert codes(result).get("bearing") == weight
    assert not weight or f"about {1.2 * 5.14 * 20 / pressure:.1f}" in result.attrs["warnings"]


def test_a_strip_on_sand_fails_as_eurocode_7_has_it():
    # N_gamma is 20.09 at 30°.
    strip = {"kind": "strip", "width": 2, "pressure": 0.5 * 20 * 2 * 20.09 / 1.3}
    assert "about 1.3" in settle_site(site(layer(CORAL, phi=30), load=strip)).attrs["warnings"]
    assert not codes(settle_site(site(layer(CORAL, phi=36), load=strip)))


def test_an_embankment_that_is_built_slowly_gains_strength():
    bank = {"kind": "embankment", "width": 40, "crest": 24, "pressure": 130}
    soil = layer(soft(preload=30), 8, 16, cv=10.0)

    def built(duration):
        keys = {"stage": [{"name": "fill", "duration": duration, "load": bank}], "point": [{"x": 0}]}
        keys["field_factor"] = {"sd": 0.1}
        return codes(settle_site(site(soil, water_table=0, pressure=0, **keys), draws=2))

    assert "bearing" in built(5)
    assert "bearing" not in built(2000)


@pytest.mark.parametrize("seed", range(6))
def test_no_cycle_of_load_lifts_the_ground_with_any_pair_of_fits(seed):
    rng = np.random.default_rng(seed)
    loading = power_fit(E_ref_0=10 ** rng.uniform(4, 5), scatter_E_ref=0.6, misfit_eps1=0.4, draws=200)
    values = {"set_0": 0.02, "set_sigma_u": 0.5, "rebound_0": 10 ** rng.uniform(-2.7, -1.5)}
    values |= {"rebound_sigma_u": rng.uniform(-0.3, 0.9), "scatter_rebound": 0.6, "misfit_e": 0.4}
    back = made_fit("unloading", values, {"sigma_u": [100.0, 400.0, 800.0], "e0": [0.7, 0.8, 0.9]}, draws=200)
    soil = layer(loading, 3, unloading={"fit": back}, given={"Dr": 0.5, "e0": 0.8})
    soil |= {"preload": {"mean": 60, "sd": 40}} if seed % 2 else {}
    loads = [*rng.uniform(0, 300, 2), 40, *rng.uniform(0, 600, 3)]
    once, again, off = (
        settle_site(site(soil, stage=stages(*each), pressure=0), draws=200)["settlement"].values
        for each in (loads[:3], [*loads, 40], [*loads, 0])
    )
    assert off.min() >= -1e-12
    assert (again - once).min() >= -2e-3 * once.max()  # the two have their own sublayers


def test_uncertain_parameters_are_lognormal_and_an_uncertain_ocr_normal():
    found = draws(layer(linear({"mean": 1e4, "sd": 3e3})))
    assert ((1000 / found).mean(), np.log(found).std()) == pytest.approx((1e4, np.log(1.09) ** 0.5), rel=0.03)
    result = settle_site(site(cover(100), layer(clay(), 1, 1e-3, ocr={"mean": 1.5, "sd": 0.2})))
    ocr = 1.5 + 0.2 * np.array([1.645, 0, -1.645])
    by_hand = 0.025 * np.log10(ocr) + 0.15 * np.log10(2 / ocr)
    assert result["stage_settlement"].values.ravel() == pytest.approx(by_hand, rel=0.05)


def test_preconsolidated_brings_its_own_knee_and_rebound():
    soil = {
        "law": "preconsolidated",
        "parameters": {"Cc": 0.6, "Cr": 0.06, "sigma_p": 150},
        "given": {"e0": 1},
    }
    found = by_stage(cover(100), layer(soil, 1, 1e-3), stage=stages(200, 50), pressure=0)
    peak = 0.03 * np.log10(1.5) + 0.3 * np.log10(2)
    assert found == close([peak, peak - 0.03 * np.log10(2)])


def test_a_power_law_with_its_own_rebound():
    parameters = CORAL["parameters"] | {"rebound": 0.2, "curl": 0.5}
    soil = layer({"law": "power-rebound", "parameters": parameters}, 1, 1e-3)
    strain = (np.array([100, 400]) / 101.33 / 801.64) ** (1 / 1.253)
    back = 0.2 * strain[1] * (1 - 0.25 ** (0.5 / 1.253))
    assert by_stage(cover(100), soil, stage=stages(300, 0), pressure=0) == close(
        np.ptp(strain) - np.array([0, back])
    )


@pytest.mark.parametrize("keys", [{}, {"cv": 100.0}])
def test_a_law_with_a_state_starts_from_the_stress_in_the_ground(keys):
    """The strains are check values of the oedometer test from 20 kPa."""
    parameters = STATE["hypoplastic"]
    soil = layer({"law": "hypoplastic", "parameters": parameters, "given": {"e0": 0.85}}, 1, 1e-3, **keys)
    works = [each | ({"start": 100 * i} if keys else {}) for i, each in enumerate(stages(80, 380, 80))]
    path = soilbayes.curve(
        "hypoplastic", parameters, at={"sigma1": [400, 100]}, given={"e0": 0.85, "sigma1_start": 20}
    )
    found = by_stage(cover(20), soil, stage=works, pressure=0)
    assert found == pytest.approx([0.00536091, 0.0124469, path["eps1"].values[1]], rel=0.02 if keys else 2e-3)
