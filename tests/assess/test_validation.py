import numpy as np
import pytest
import xarray as xr
from scipy import stats

import soilbayes
from soilbayes import InputError
from soilbayes.assess.folds import balanced, deal
from soilbayes.assess.least_squares import own_parameters
from soilbayes.assess.verdict import verdict
from soilbayes.lab.specimen import Curve
from tests.assess import conjugate
from tests.assess.conjugate import DR, NAMES, P2
from tests.studies.campaigns import OEDOMETER, bound
from tests.studies.ranking import SAND, SHEARED, STRAINS

pytestmark = pytest.mark.filterwarnings("ignore::soilbayes.SoilbayesWarning")


def test_scores_of_a_regression(line):
    result = soilbayes.validate(line).sel(channel="P2")
    mean, sd = np.transpose([conjugate.left_out(i) for i in range(len(P2))])
    z, size = (P2 - mean) / sd, np.abs(P2).mean()
    half = stats.norm.ppf((1 + result["level"].values) / 2)
    assert result["width"].values == pytest.approx(2 * half * sd.mean() / size, rel=0.02)
    assert result["coverage"].values == pytest.approx((np.abs(z) < half[:, None]).mean(1), abs=0.101)
    assert result["error"] == pytest.approx(np.abs(P2 - mean).mean() / size, rel=0.03)
    crps = sd * (z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - np.pi**-0.5)
    assert result["crps"] == pytest.approx(crps.mean() / size, rel=0.03)
    lines = [np.polyval(np.polyfit(np.delete(DR, i), np.delete(P2, i), 1), DR[i]) for i in range(len(DR))]
    assert result["baseline_error"] == pytest.approx(np.abs(lines - P2).mean() / size, rel=1e-6)
    assert result["surprise"].values == pytest.approx(2 * stats.norm.sf(np.abs(z)), abs=0.04)


def test_ten_hits_of_ten_are_what_a_true_band_often_gives():
    scores = {
        "specimen_coverage": (("channel", "specimen"), np.ones((1, 10))),
        "outlier": ("specimen", [False] * 10),
    }
    scores |= {"error": 0.1, "baseline_error": 0.1, "width": ("level", [0.3])}
    result = xr.Dataset(scores, {"channel": ["e"], "specimen": NAMES, "level": [0.9]})
    assert "as they should" in verdict(result, heavy=False)  # 0.9 ** 10 is 35 %


def test_folds_by_a_covariate_that_groups_nothing_say_so(line):
    assert (
        "10 specimens each have a Dr of their own" in soilbayes.validate(line, folds="Dr").attrs["warnings"]
    )


def test_bands_without_the_link_are_not_to_be_relied_on(level):
    assert "too few" in soilbayes.validate(level, folds=[NAMES[:3], NAMES[-3:]]).attrs["verdict"]


def test_curves_are_scored_on_their_own_held_out_bands(power, campaign):
    result = soilbayes.validate(power, folds=2).sel(channel="eps1")
    assert result["observed"].values == pytest.approx(campaign["eps1"].values)
    assert result["sigma1"].values[0] == pytest.approx(OEDOMETER)
    y = campaign["eps1"].values[:, 1:]
    lower, median, upper = result["predicted"].transpose("band", ...).values[..., 1:]
    assert result["coverage"].sel(level=0.9) == pytest.approx(((lower <= y) & (y <= upper)).mean())
    assert result["last_error"] == pytest.approx(np.abs(median / y - 1)[:, -1].mean())
    assert result["last_width"].sel(level=0.9) == pytest.approx(((upper - lower) / y)[:, -1].mean())
    assert not result["outlier"].any()
    # The first fold's band is what a user gets who fits without it.
    held = result["specimen"].values[result["fold"] == 1].tolist()
    refit = soilbayes.fit("power", campaign, exclude=held, draws=2000)
    band = soilbayes.predict(refit, at={"sigma1": [800]}, given={"Dr": campaign["Dr"].sel(specimen=held[0])})
    assert result["predicted"].sel(specimen=held[0]).values[:, -1] == pytest.approx(
        band["eps1"][:, 0], rel=0.05
    )


def test_a_law_in_void_ratio_is_also_scored_in_strain(log_linear):
    result = soilbayes.validate(log_linear, folds=[["simulated-3", "simulated-5"]])
    assert result["channel"].values.tolist() == ["eps1", "e"]
    assert result["specimen"].values.tolist() == ["simulated-3", "simulated-5"]
    assert np.isfinite(result["baseline_error"]).all()


@pytest.mark.parametrize(
    ("name", "design", "x", "true"),
    [
        ("power", SAND, OEDOMETER, {"A": 801.64, "B": 1.253}),
        ("hyperbolic", SHEARED, STRAINS, {"a": 4.29e-5, "b": 8.5e-4}),
    ],
)
def test_least_squares_finds_an_exact_curve(name, design, x, true):
    model = bound(name, design, x)
    y = (x / 101.33 / true["A"]) ** (1 / true["B"]) if name == "power" else x / (true["a"] + true["b"] * x)
    values = {"sigma1": x, "eps1": y - y[0]} if name == "power" else {"eps1": x, "q": y}
    found = own_parameters(model, Curve("S", "S", "", design[-2], values, np.arange(len(x))))
    assert {key: found[key] for key in true} == pytest.approx(true, rel=1e-3)


def test_one_bad_test_is_flagged_and_heavy_tails_keep_it_from_dragging(campaign, power):
    spoilt = campaign.assign(eps1=campaign["eps1"] * np.where(np.arange(8) == 7, 4.0, 1.0)[:, None])
    normal, heavy = (soilbayes.fit("power", spoilt, draws=500, heavy_tails=tails) for tails in (False, True))
    result = soilbayes.validate(normal, folds=[["simulated-8"], ["simulated-2"]])
    assert result["specimen"].values[result["outlier"]].tolist() == ["simulated-8"]
    assert "Outlying: simulated-8" in result.attrs["verdict"] and "--heavy-tails" in result.attrs["verdict"]
    clean, dragged, held = (
        np.log(soilbayes.predict(fit, at={"sigma1": [800]}, given={"Dr": 0.9}, population=True)["eps1"][1, 0])
        for fit in (power, normal, heavy)
    )
    assert dragged - clean > 0.2
    assert abs(held - clean) < 0.5 * (dragged - clean)


def test_a_jagged_curve_is_an_outlier_though_it_stays_in_the_band(campaign):
    jagged = campaign.copy(deep=True)
    strain = jagged["eps1"].values[3]
    strain[6] = strain[7] - 0.02 * (strain[7] - strain[6])
    result = soilbayes.validate(soilbayes.fit("power", jagged, draws=500), folds=[["simulated-4"]])
    assert result["outlier"].item() and result["coverage"].sel(level=0.95).item() > 0.8


@pytest.mark.parametrize("seed", range(3))
def test_balanced_folds_of_a_grid_are_a_latin_square(seed):
    rng = np.random.default_rng(seed)
    density, pressure = np.divmod(rng.permutation(25), 5)
    place = balanced([density + rng.uniform(0, 0.5, 25), 50.0 * 2**pressure], 25, 5, rng)
    for fold in range(5):
        assert sorted(density[place == fold]) == sorted(pressure[place == fold]) == list(range(5))


def test_folds_by_a_covariate(power):
    pairs = [[f"simulated-{i}", f"simulated-{i + 1}"] for i in (1, 3, 5, 7)]
    assert deal(power, "Dr", np.random.default_rng(0)) == pairs


@pytest.mark.parametrize(
    ("folds", "cause"),
    [
        (1, "from 2 to the number of specimens, 10"),
        (11, "from 2 to the number of specimens, 10"),
        (2.5, "a count, a covariate, or lists"),
        ("dr", "unknown covariate 'dr'"),
        ("e0", "the same e0"),
        ([["T1", "T77"]], "unknown specimen 'T77'"),
        ([["T1"], ["T1", "T2"]], "T1 is named twice"),
        ([NAMES], "leave another to fit"),
        ([[]], "needs a specimen"),
    ],
)
def test_bad_folds(line, folds, cause):
    with pytest.raises(InputError, match=cause):
        soilbayes.validate(line, folds=folds)
