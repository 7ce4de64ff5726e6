"""Each source of uncertainty against its closed form. The fits are simulated."""

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad

from soilbayes.errors import InputError
from soilbayes.ground.calculation import Ground
from soilbayes.ground.design.dataset import settle_site
from soilbayes.ground.soil.draws import Seeds
from tests.ground.fits import made_fit, power_fit
from tests.ground.sites import ELASTIC, by_stage, clay, draws, layer, linear, site

NORMAL = stats.norm.ppf((np.arange(4000) + 0.5) / 4000)
# `power_fit` at Dr = 0.5: 10 m at 20 kN/m³ under 100 kPa.
MODULUS = 1e4 * np.exp(0.5)
PLAIN = 20 / MODULUS * (300**1.5 - 200**1.5 - 100**1.5) / 30


def spread(values):
    return np.log(values).std()


def test_reading_noise_does_not_enter():
    assert draws(layer(power_fit(noise_eps1=0.01))) == pytest.approx(PLAIN, rel=1e-3)


def test_a_stratum_that_does_not_fluctuate_is_one_specimen():
    fit = power_fit(scatter_E_ref=0.2)
    half = layer(fit, 5, fluctuation=np.inf)
    assert spread(draws(half, half)) == pytest.approx(0.2, rel=0.04)
    result = settle_site(site(half, half | {"stratum": "another"}))
    expected = 0.2 * np.linalg.norm(result["layer_share"])
    assert spread(result["settlement"].values) == pytest.approx(expected, rel=0.04)


def test_layers_that_name_one_stratum_are_one_soil_wherever_they_lie():
    soft = layer(linear({"mean": 1e4, "sd": 2e3}), 5)
    apart, one = (draws(x, layer(linear(1e12), 1), x) for x in (soft, soft | {"stratum": "clay"}))
    assert (apart.std(), one.std()) == pytest.approx(0.2 * one.mean() * np.array([0.5**0.5, 1]), rel=0.05)


def test_a_stated_sd_averages_out_only_if_it_is_said_to_fluctuate():
    soft = layer(linear({"mean": 1e4, "sd": 500}))
    found = [spread(draws(soft | keys)) for keys in ({}, {"fluctuation": 2.0})]
    assert found == pytest.approx([0.05, 0.05 * np.sqrt(9 / 50)], rel=0.04)


def test_layers_that_share_a_fit_share_its_draws(tmp_path):
    fit = power_fit(E_ref_0=1e4 * np.exp(0.2 * NORMAL))
    fit.save(tmp_path / "copy.nc")
    copy = {"fit": tmp_path / "copy.nc", "given": {"Dr": 0.5}}
    assert spread(draws(layer(fit, 5), layer(copy, 5))) == pytest.approx(0.2, rel=1e-3)
    other = power_fit(E_ref_0=1e4 * np.exp(0.2 * NORMAL[::-1]))
    assert spread(draws(layer(fit, 5), layer(other, 5))) < 0.16


@pytest.mark.parametrize("scale", [0.5, None, 3.0, 50.0])
def test_variance_reduction_follows_vanmarcke(scale):
    fit = power_fit(scatter_E_ref=0.05, inverse_B_0=0.9999)
    ratio = 10 / (scale or 2.0)
    reduction = (2 * ratio - 1 + np.exp(-2 * ratio)) / (2 * ratio**2)
    assert spread(draws(layer(fit, fluctuation=scale))) == pytest.approx(0.05 * np.sqrt(reduction), rel=0.04)


def test_horizontal_fluctuation_gives_differential_settlement():
    fit, points = power_fit(scatter_E_ref=0.2), [{}, {"x": 3, "y": 4}, {}]
    same = settle_site(site(layer(fit, fluctuation=np.inf), point=points))
    assert not same["differential"].any()
    assert "from the loads alone" in same.attrs["notes"]
    varied = settle_site(site(layer(fit, fluctuation={"horizontal": 20}), point=points))
    correlation = np.corrcoef(np.log(varied["point_settlement"].values.T))[0]
    assert correlation == pytest.approx([1, np.exp(-2 * 5 / 20), 1], abs=0.03)
    usual = settle_site(site(layer(fit), point=points))
    correlation = np.corrcoef(np.log(usual["point_settlement"].values.T))[0, 1]
    assert correlation == pytest.approx(np.exp(-2 * 5 / 40), abs=0.03)
    assert "2 m in depth and 40 m in plan" in usual.attrs["notes"]


def test_heavy_tails():
    effects = np.log(PLAIN / draws(layer(power_fit(scatter_E_ref=0.1, heavy=True), fluctuation=np.inf))) / 0.1
    assert stats.kstest(effects, stats.t(4).cdf).pvalue > 1e-3
    assert stats.kstest(effects, stats.norm.cdf).pvalue < 1e-3


@pytest.mark.parametrize(("pressure", "steps"), [(700, np.log(8)), (100, np.log(2)), (1, np.log(2))])
def test_misfit_is_a_walk_in_log_stress_floored_at_the_tests_step(pressure, steps):
    """A thin layer at 100 kPa, on a nearly straight line in log stress."""
    fit = power_fit(misfit_eps1=0.1, inverse_B_0=0.021)
    found = draws(layer(ELASTIC, 5), layer(fit, 0.001), pressure=pressure, point=[{"depth": 5}])
    assert found.std() / found.mean() == pytest.approx(0.1 / np.sqrt(steps), rel=0.04)


def test_misfit_keeps_strain_positive_and_does_not_depend_on_the_staging():
    soil = layer(power_fit(misfit_eps1=1.5))
    stages = [{"name": str(q), "load": {"pressure": q}} for q in range(10, 100, 10)]
    at_once = draws(soil)
    assert at_once.min() > 0
    assert at_once.mean() == pytest.approx(PLAIN, rel=0.06)
    assert draws(soil, stage=stages) == pytest.approx(at_once, rel=0.02)


def test_density_as_a_profile_and_as_a_distribution():
    fit = power_fit()
    exact = quad(
        lambda z: (
            2e-3 * np.exp(-np.interp(z, [2, 6], [0.4, 0.8])) * (np.sqrt(20 * z + 100) - np.sqrt(20 * z))
        ),
        0,
        10,
    )[0]
    profile = {"Dr": {"depth": [2, 6], "mean": [0.4, 0.8]}}
    assert draws(layer(fit, given=profile)) == pytest.approx(exact, rel=1e-3)
    assert draws(layer(fit, given={"Dr": [0.4, 0.4, 0.6, 0.8, 0.8, 0.8]})) == pytest.approx(exact, rel=1e-3)
    result = settle_site(site(layer(fit, given={"Dr": {"mean": 0.8, "sd": 0.1}})))
    assert spread(result["settlement"].values) == pytest.approx(0.1, rel=0.04)
    assert "Over 5 % of the draws of Dr" in result.attrs["warnings"]


def test_field_factor_exceedance_and_overfill():
    factor = stats.lognorm(np.sqrt(np.log(1 + 0.25**2)), scale=1.2 / np.sqrt(1 + 0.25**2))
    keys = {"field_factor": {"mean": 1.2, "sd": 0.3}, "limit": 0.15}
    result = settle_site(
        site(layer(ELASTIC), **keys, overfill={"unit_weight": 20, "probability": 0.8}), draws=40_000
    )
    assert result["stage_settlement"].values.ravel() == pytest.approx(
        0.1 * factor.ppf([0.05, 0.5, 0.95]), rel=0.01
    )
    assert result["exceedance"].item() == pytest.approx(factor.sf(1.5), abs=0.01)
    high = factor.ppf(0.8)
    assert float(result["overfill"]) == pytest.approx(0.1 * high / (1 - 0.02 * high), rel=0.01)
    assert "gap between laboratory and field" not in result.attrs["notes"]


def test_share_from_outside_the_calibrated_stresses():
    result = settle_site(site(layer(power_fit(), placed=True), pressure=0), draws=5)
    below = quad(lambda z: np.sqrt(min(20 * z, 12.5)), 0, 10, points=[0.625])[0] / (np.sqrt(200) * 10 / 1.5)
    assert result["outside_share"].values == pytest.approx([below, 0, below], abs=0.003)
    assert "12.5 to 800 kPa" in result.attrs["warnings"]
    assert "simulated" in result.attrs["warnings"]


def measured(settlement, sd, **keys):
    reading = {"stage": "first", "settlement": settlement, "sd": sd} | keys
    stage = [{"name": "first", "load": {"pressure": 40}}]
    return site(layer(ELASTIC), field_factor={"sd": 0.3}, stage=stage, measurement=[reading])


def test_update_matches_bayes_rule_on_a_grid():
    factor = np.linspace(0.01, 4, 20_000)
    prior = stats.lognorm(np.sqrt(np.log(1.09)), scale=1.09**-0.5).pdf(factor)
    cumulative = np.cumsum(prior * stats.norm.pdf(0.052, 0.04 * factor, 0.004))
    expected = 0.1 * np.interp([0.05, 0.5, 0.95], cumulative / cumulative[-1], factor)
    result = settle_site(measured(0.052, 0.004))
    assert result["stage_settlement"].values[:, -1, 0] == pytest.approx(expected, rel=0.01)
    assert result["settlement_before_update"].values[1] == pytest.approx(0.1 * 1.09**-0.5, rel=0.01)
    assert not result.attrs["warnings"]


def test_a_measurement_too_exact_for_weights_is_sampled():
    """The factor is known to a thousandth, so the band is the measurement's own, in proportion."""
    result = settle_site(measured(0.04, 4e-5))
    assert result["effective_draws"] >= 400
    assert result["stage_settlement"].values[:, -1, 0] == pytest.approx(
        0.1 + 1.645e-4 * np.arange(-1, 2), abs=3e-5
    )
    assert not result.attrs["warnings"]


def test_a_plate_read_since_an_earlier_stage():
    content = measured(0.039, 0.0003, stage="load", since="first", point="plate")
    result = settle_site(content | {"point": [{}, {"name": "plate", "depth": 5}]})
    assert float(result["settlement"].median()) == pytest.approx(0.13, rel=0.003)


def test_update_warns_of_contradiction():
    assert "measurement[1], 200 mm, contradicts" in settle_site(measured(0.2, 0.004)).attrs["warnings"]
    both = measured(0.03, 0.001)
    both["measurement"].append({"stage": "load", "settlement": 0.13, "sd": 0.001})
    assert "Taken together" in settle_site(both).attrs["warnings"]


def test_stacked_fits_are_mixed_by_their_weights():
    soil, asked = {"fit": [power_fit(), power_fit(E_ref_0=2e4)], "given": {"Dr": 0.5}}, []

    def weigh(fits, seed):
        asked.append(len(fits))
        return np.array([0.25, 0.75])

    found = settle_site(site(layer(soil, 5), layer(soil, 5)), weigh=weigh)["settlement"].values
    assert np.sort(found) == pytest.approx(np.repeat([PLAIN / 2, PLAIN], [3000, 1000]), rel=1e-3)
    assert asked == [2]
    assert draws(layer(soil, weights=[3, 1])).mean() == pytest.approx(PLAIN * 0.875, rel=1e-3)


def test_a_fitted_unloading_line_follows_the_stress_of_unloading():
    values = {"set_0": 0.02, "set_sigma_u": 0.5, "rebound_0": 0.01, "rebound_sigma_u": 0.2}
    tests = {"sigma_u": [100.0, 400.0, 800.0], "e0": [0.7, 0.8, 0.9]}
    soil = clay(e0=0.81) | {"unloading": {"fit": made_fit("unloading", values, tests)}}
    on, off = by_stage(
        layer(ELASTIC, 4.95),
        layer(soil, 0.1),
        stage=[{"name": "on", "load": {"pressure": 300}}],
        point=[{"depth": 4.95}],
    )
    assert on - off == pytest.approx(0.1 * 0.01 * 0.9 * 4**0.2 * np.log(2) / 1.81, rel=1e-3)


def test_draws_without_a_value_are_counted_or_refused():
    def k0(lost):
        a1 = np.where(np.arange(4000) < lost, -2000.0, 442.33)
        values = {"a1": a1, "b1": 513.3, "c1": 1.253, "a2": 0.501, "b2": 0.125, "c2": 0.091}
        return site(layer(made_fit("power-k0", values)))

    result = settle_site(k0(400))
    assert result.sizes["draw"] == 3600
    assert "layer[1]: in 400 of 4000 draws" in result.attrs["warnings"]
    with pytest.raises(InputError, match=r"layer\[1\]"):
        settle_site(k0(3000))


def test_each_source_has_its_own_stream():
    moduli = 1e4 * np.exp(0.1 * NORMAL)
    fit = power_fit(E_ref_0=moduli, scatter_E_ref=0.2, misfit_eps1=0.1)
    soil = layer(fit, given={"Dr": {"mean": 0.5, "sd": 0.05}}, fluctuation=np.inf)
    content = site(soil, field_factor={"sd": 0.15})
    ground = Ground(content)
    base = ground.draws(Seeds())
    assert base.settlement == pytest.approx(settle_site(content)["settlement"].values)
    for source, deviation in {
        "population": 0.1,
        "scatter": 0.2,
        "inputs": 0.05,
        "field_factor": 0.149,
    }.items():
        other = ground.draws(Seeds(**{source: 1})).settlement
        assert spread(other / base.settlement) == pytest.approx(deviation * np.sqrt(2), rel=0.04)
    plain = Ground(site(layer(fit)))
    bare = plain.draws(Seeds(), scatter=0, misfit=0)
    assert bare.settlement == pytest.approx(PLAIN * 1e4 / moduli[bare.posterior_draw[fit]], rel=1e-3)
    stiffer = plain.draws(Seeds(), populations={fit: power_fit(E_ref_0=2e4, draws=7).population})
    assert stiffer.settlement == pytest.approx(PLAIN / 2, rel=1e-3)
