"""Against the closed forms of normal models that are linear in their unknowns."""

import numpy as np
import pytest
from scipy import stats

import soilbayes
from soilbayes import InputError
from soilbayes.posterior.population import Population
from soilbayes.sensitivities import planning
from soilbayes.sensitivities.influence import Weighed
from soilbayes.sensitivities.study import variance_split
from tests.assess import conjugate
from tests.assess.conjugate import DR, E0, NAMES, P2, P3, SCATTER
from tests.studies.campaigns import OEDOMETER, bound, curves

pytestmark = pytest.mark.filterwarnings("ignore::soilbayes.SoilbayesWarning")
POINT = {"at": {"sigma1": 200.0}, "given": {"Dr": 0.8}, "of": "e"}
LOG = np.log(200)
Z90 = stats.norm.ppf([0.05, 0.5, 0.95])


def exact_band(mean, variance, scatter=SCATTER):
    return P3 + LOG * (mean + Z90 * np.sqrt(variance + scatter**2))


def near(expected, share):
    return pytest.approx(expected, abs=share * np.ptp(expected))


@pytest.fixture(scope="module")
def study(line):
    """On evenly spread draws of the exact posterior: a sampler's would move a narrowing by 0.03 by chance."""
    rng = np.random.default_rng(0)
    even = stats.qmc.MultivariateNormalQMC(*conjugate.posterior(), rng=rng).random(4096)[:4000]
    # Interleaved, so that every fourth draw, as leaving a specimen out takes, is evenly spread too.
    u = np.insert(even[np.arange(4000).reshape(4, -1).T.ravel()], 0, np.log(SCATTER), axis=1)
    fit = conjugate.unsampled(line.model, line.tests, u)
    return soilbayes.sensitivity(fit, **POINT, candidates={"Dr": [0.2, 0.55, 0.9]})


@pytest.fixture
def four_levels(tmp_path):
    path = tmp_path / "four.toml"
    channel = '[channels.e]\nform = "absolute"\nnoise = 0.004\nmisfit = 0.008\nlength = 1\n'
    path.write_text(conjugate.MODEL.format(link="", prior=[-0.023, -0.017]) + channel)
    design, rng = [{"e0": E0}] * 3, np.random.default_rng(0)
    model = bound(str(path), design, OEDOMETER)
    u = rng.normal(model.prior_mean, model.prior_sd, (4000, len(model.names)))
    return conjugate.unsampled(
        model, curves(Population(model, model.named(u[:1])), design, OEDOMETER, rng), u
    )


def test_variance_split_of_four_normal_levels(four_levels):
    result = variance_split(four_levels, at={"sigma1": 200.0}, of="e")
    expected = np.square([LOG * 0.003 / conjugate.Z95, LOG * SCATTER, 0.008, 0.004])
    assert result["source"].values.tolist() == ["population", "scatter", "misfit", "noise"]
    assert result["variance"].values == pytest.approx(expected, rel=0.06)
    assert result["share"].values == pytest.approx(expected / expected.sum(), abs=0.015)
    assert result["interval"].values == near(P3 - 0.02 * LOG + Z90 * np.sqrt(expected.sum()), 0.02)


def test_what_if_scatter_were_half_or_double(study):
    for factor in (0.5, 2.0):
        expected = exact_band(*conjugate.mean_p2(0.8), factor * SCATTER)
        assert study["what_if"].sel(scaled="scatter", factor=factor).values == near(expected, 0.02)


def test_dropping_each_specimen(study):
    whole = exact_band(*conjugate.mean_p2(0.8))
    moves = np.array(
        [exact_band(*conjugate.mean_p2(0.8, np.delete(DR, i), np.delete(P2, i))) for i in range(10)]
    )
    moves -= whole
    assert np.abs(moves).max() > 0.05 * np.ptp(whole)
    found = study["without"].sel(specimen=NAMES) - study["interval"]
    assert found.values == pytest.approx(moves, abs=0.02 * np.ptp(whole))


def test_narrowing_of_a_regression(study):
    before = conjugate.mean_p2(0.8)[1]
    for dr in (0.2, 0.55, 0.9):
        for count in (1, 3, 5):
            after = conjugate.mean_p2(0.8, np.append(DR, [dr] * count), np.zeros(len(DR) + count))[1]
            one = study.sel(candidate=f"Dr={dr}", added=count)
            assert one["population_narrowing"] == pytest.approx(1 - np.sqrt(after / before), abs=0.025)
            expected = 1 - np.sqrt((after + SCATTER**2) / (before + SCATTER**2))
            assert one["narrowing"] == pytest.approx(expected, abs=0.01)
    assert "best at Dr=0.9" in study.attrs["verdict"]


def test_narrowing_does_not_depend_on_which_test_comes_first(power):
    u = power.unknowns[::4]
    outcomes = [Weighed(u[:, power.model.slices["E_ref"]] @ [[1.0], [0.3]], 0.9)]
    loosest, densest = (
        planning.narrowing(conjugate.unsampled(power.model, tests, u), {"Dr": 0.9}, u, outcomes, 0)[0]
        for tests in (power.tests, power.tests[::-1])
    )
    assert loosest.min() > 0.05
    assert loosest == pytest.approx(densest, abs=1e-3)


def test_a_tight_prior_is_found_out(study, folder):
    assert "No prior drives the answer" in study.attrs["verdict"]
    fit = conjugate.fitted(folder, "tight", conjugate.LINEAR, prior=(-0.0245, -0.0205))
    result = soilbayes.sensitivity(fit, **POINT, candidates={"Dr": 0.5})
    assert "leans on the prior of P2_0:" in result.attrs["verdict"]
    mean, sd = np.array([-0.0225, 0.0]), np.array([0.002, 0.1]) / conjugate.Z95
    weaker = exact_band(*conjugate.mean_p2(0.8, prior_mean=mean, prior_sd=sd * [2**0.5, 1]))
    assert result["power_scaled"].sel(prior="P2_0", power=0.5).values == near(weaker, 0.025)


def site(fit, **more):
    layer = {"thickness": 2.0, "unit_weight": 20.0, "fit": fit, "given": {"Dr": {"mean": 0.5, "sd": 0.08}}}
    return {"layer": [layer | {"fluctuation": np.inf}], "load": {"pressure": 100.0}} | more


def test_variance_split_of_a_settlement(line):
    """The settlement is -P2 times the integral of ln(1 + load / stress) / (1 + e0), times the factor."""
    result = variance_split(site(line, field_factor={"sd": 0.1}))
    reach = (140 * np.log(140) - 100 * np.log(100) - 40 * np.log(40)) / 20 / (1 + E0)
    mean, variance = conjugate.mean_p2(0.5)
    # Over Dr, the mean of P2 varies, and so does what is unknown of it.
    inputs = (conjugate.mean_p2(0.58)[0] - mean) ** 2
    inputs += (conjugate.mean_p2(0.42)[1] + conjugate.mean_p2(0.58)[1]) / 2 - variance
    factor = 0.01 * (mean**2 + variance + SCATTER**2 + inputs)
    assert result["source"].values.tolist() == ["population", "scatter", "inputs", "field_factor"]
    expected = reach**2 * np.array([variance, SCATTER**2, inputs, factor])
    assert result["variance"].values == pytest.approx(expected, rel=0.08, abs=0.005 * expected.sum())


def test_a_site_is_narrowed_through_its_fit(line):
    result = soilbayes.sensitivity(site(line), candidates={"Dr": 0.5})
    after = conjugate.mean_p2(0.5, np.append(DR, [0.5] * 5), np.zeros(15))[1]
    expected = 1 - np.sqrt(after / conjugate.mean_p2(0.5)[1])
    assert result["population_narrowing"].sel(added=5).item() == pytest.approx(expected, abs=0.025)
    settled = soilbayes.settle(site(line))["settlement"].quantile([0.05, 0.5, 0.95]).values
    assert result["interval"].values == near(settled, 0.04)


def test_a_site_without_fits_or_without_doubt():
    layer = {"thickness": 2.0, "unit_weight": 20.0, "law": "power", "parameters": {"A": 801.64, "B": 1.253}}
    exact = {"layer": [layer], "load": {"pressure": 100.0}}
    result = soilbayes.sensitivity(exact | {"field_factor": {"sd": 0.2}})
    assert result["share"].sel(source="field_factor") == pytest.approx(1.0)
    with pytest.raises(InputError, match="nothing in the site is uncertain"):
        soilbayes.sensitivity(exact)
    with pytest.raises(InputError, match="leave them out"):
        soilbayes.sensitivity(exact, at={"sigma1": 100})


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"at": {"sigma1": [100, 200]}}, "one value of sigma1"),
        ({"at": {"eps1": 0.1}}, "is read at sigma1"),
        ({"at": {"sigma1": 12.5}}, "no uncertainty to split"),
        ({"of": "q"}, "unknown output 'q'"),
        ({"candidates": {"dr": [0.5]}}, "unknown covariate 'dr'"),
        ({"candidates": {"Dr": []}}, "at least one value"),
        ({"candidates": {"Dr": np.linspace(0, 1, 200)}}, "too many"),
        ({"level": 90}, "between 0 and 1"),
    ],
)
def test_bad_questions(power, options, cause):
    with pytest.raises(InputError, match=cause):
        soilbayes.sensitivity(power, **options)


def test_a_site_on_a_fit_with_no_tests():
    clay = {"thickness": 2.0, "unit_weight": 17.0, "fit": soilbayes.fit("natural-clay"), "given": {"e0": 1.2}}
    result = soilbayes.sensitivity({"layer": [clay], "load": {"pressure": 50.0}})
    assert result.sizes["candidate"] == result.sizes["specimen"] == 0
    assert result["share"].idxmax().item() == "population"
