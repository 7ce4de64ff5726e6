"""Our R-hat and effective sample sizes are ArviZ's."""

import numpy as np
import pytest
from arviz_stats.base import array_stats
from scipy.signal import lfilter

from soilbayes.inference.diagnostics import BATCH, diagnose


def chains(length):
    """From antithetic to nearly stuck; then with ties, heavy tails, and one chain shifted or wider."""
    noise = np.random.default_rng(length).standard_normal((BATCH + 8, 4, length))
    x = np.array(
        [
            lfilter([1], [1, -rho], z)
            for rho, z in zip(np.linspace(-0.9, 0.999, len(noise)), noise, strict=True)
        ]
    )
    odd = np.array([[0], [0], [0], [1]])
    return np.concatenate([x, np.round(3 * x) + 0.1 * odd, np.exp(3 * noise), x + odd, x * (1 + 2 * odd)])


@pytest.mark.parametrize("length", [10, 11, 12, 57, 1000])
def test_the_figures_equal_those_of_arviz(length):
    draws = chains(length)
    expected = [
        array_stats.rhat(draws),
        array_stats.ess(draws, method="bulk"),
        array_stats.ess(draws, method="tail", prob=(0.05, 0.95)),
    ]
    np.testing.assert_allclose(diagnose(draws), expected, rtol=1e-9)


def test_stuck_chains_and_lost_draws_get_no_good_figure():
    stuck = np.arange(4.0)[:, None] + np.zeros(100)
    lost = np.random.default_rng(0).standard_normal((4, 100))
    lost[0, 0] = np.nan
    r_hat, bulk, _ = diagnose(np.stack([stuck, lost]))
    assert not (r_hat < 2).any()
    assert not (bulk > 10).any()
