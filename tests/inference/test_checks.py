"""A fit judges itself."""

import numpy as np
import pytest
import xarray as xr

import soilbayes as sb
from soilbayes.inference import checks
from tests.cases import CASES, STRAIN, simulate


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
    (message,) = checks.explain(checks.convergence(posterior, none))
    assert cause in message
    assert "The trouble is in b1." in message
    none[0, 0] = True
    assert "divergences" in checks.explain(checks.convergence(posterior[["a1"]], none))[0]


@pytest.mark.parametrize("count", [1, 2])
def test_one_or_two_specimens_work_and_say_where_the_scatter_comes_from(count):
    fit = sb.fit("power", simulate("power", specimens=count))
    assert fit.converged
    assert any("scatter between specimens comes from the prior" in warning for warning in fit.warnings)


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
