"""A fit judges itself."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import soilbayes as sb
from soilbayes.inference import checks
from tests.cases import CASES, STRAIN, edited, simulate


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda x: x + np.array([[0], [0], [0], [0.5]]), "runs disagree"),
        (lambda x: np.repeat(x[:, :50], 20, axis=1), "too few effective draws"),
    ],
)
def test_bad_draws_are_explained_by_name(spoil, cause):
    good = np.random.default_rng(0).standard_normal((4, 1000))
    posterior = xr.Dataset({"a1": (("chain", "draw"), good), "b1": (("chain", "draw"), spoil(good))})
    none = np.zeros((4, 1000), bool)
    assert checks.convergence(posterior[["a1"]], none)["converged"]
    (message,) = map(str, checks.explain(checks.convergence(posterior, none)))
    assert cause in message
    assert "The trouble is in b1." in message
    none[0, 0] = True
    assert "divergences" in checks.explain(checks.convergence(posterior[["a1"]], none))[0].sentence


def test_a_rare_divergence_passes_only_if_longer_steps_gave_the_same_posterior():
    def run(seed, shift=0.0, scale=1.0):
        draws = np.random.default_rng(seed).normal(shift, scale, (4, 1000))
        return xr.Dataset({"a1": (("chain", "draw"), draws)})

    def passes(count, longer_steps):
        return checks.convergence(run(0), np.arange(4000).reshape(4, -1) < count, longer_steps)["converged"]

    assert sum(passes(4, run(seed)) for seed in range(1, 11)) >= 8
    assert not passes(5, run(1))
    assert not passes(1, run(1, shift=0.25))
    assert not passes(1, run(1, scale=0.7))


@pytest.mark.parametrize("count", [1, 2])
def test_one_or_two_specimens_work_and_say_where_the_scatter_comes_from(count):
    fit = sb.fit("power", simulate("power", specimens=count))
    assert fit.converged
    assert any("scatter comes from the prior" in warning for warning in fit.warnings)


def test_specimens_that_never_peak_converge_and_leave_softening_to_the_prior():
    loose = CASES["softening"].parameters | {"eps_p": 0.6}
    tests = sb.simulate("softening", at=STRAIN, given={"sigma3": 200}, values=loose, repeats=4)
    fit = sb.fit("softening", tests)
    uninformed = sb.summary(fit).attrs["uninformed"].splitlines()
    assert fit.converged
    assert {"m_0", "p_0"} <= set(uninformed)
    assert "q_p_0" not in uninformed


def test_a_law_that_misses_the_readings_says_so():
    brittle = CASES["softening"].parameters | {"eps_p": 0.03, "A": 380, "m": 0.01}
    tests = sb.simulate("softening", at=STRAIN, given={"sigma3": 200}, values=brittle, repeats=3)
    assert any(
        "does not follow the measured deviator stress" in text
        for text in sb.fit("hyperbolic", tests).warnings
    )


def test_a_seed_repeats_a_fit_and_another_does_not():
    first, again, other = (
        sb.fit("power", simulate("power"), seed=seed).tree["posterior"] for seed in (5, 5, 6)
    )
    assert first.equals(again)
    assert not first.equals(other)


def oedometer_tests(strain, scales=(0.9, 1.0, 1.1)):
    stress = np.array([12.5, 25, 50, 100, 200, 400, 800, 1600])
    tests = [
        {"specimen": f"S{i}", "sigma1": stress, "eps1": k * strain(stress)} for i, k in enumerate(scales)
    ]
    return pd.concat(map(pd.DataFrame, tests))


def test_an_overconsolidated_clay_is_named_in_the_fit_and_in_what_follows_from_it():
    fit = sb.fit(
        "power", oedometer_tests(lambda s: 0.008 * np.log(s) + 0.07 * np.log(np.maximum(s / 200, 1)))
    )
    assert any("overconsolidated" in warning for warning in fit.warnings)
    assert "overconsolidated" in sb.predict(fit, at={"sigma1": 400}).attrs["warnings"]


def test_copies_of_one_computed_curve_converge_on_it_and_are_called_copies():
    fit = sb.fit("power", oedometer_tests(lambda s: (s / 101.33 / 800) ** 0.8, scales=(1, 1, 1)))
    assert fit.converged
    assert any("S0 = S1 = S2" in warning for warning in fit.warnings)
    own = [fit.tree["posterior"][f"specimen_{name}"].median() for name in "AB"]
    assert own == pytest.approx([800, 1.25], rel=1e-3)
    # The average soil keeps some of the prior's scatter, so its median has a Monte Carlo error of 0.1 %.
    assert sb.summary(fit).typical.sel(band="median").values == pytest.approx([800, 1.25], rel=5e-3)


def test_a_fixed_parameter_stays_fixed_through_a_fit(tmp_path):
    model = edited(tmp_path, "power", ("[scatter]", "[parameters.B]\nfixed = 1.4\n[scatter]"))
    summary = sb.summary(sb.fit(model, simulate("power"), exclude="simulated-1,simulated-2"))
    assert summary.typical.sel(parameter="B").values == pytest.approx(1.4)
    assert summary.attrs["specimen_count"] == 4
