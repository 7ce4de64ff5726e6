"""The sampler's settings change its speed, and not the posterior."""

import numpy as np
import pytest

from soilbayes.inference.density import Effort
from soilbayes.inference.native import sampler
from soilbayes.inference.start import start
from soilbayes.posterior.arrays import pack


@pytest.fixture(scope="module")
def density(simulated_power):
    return start(simulated_power.model, pack(simulated_power.model, simulated_power.tests))[0]


def test_gliding_takes_longer_steps_to_the_same_posterior(density):
    (plain, short), (glided, long) = (
        density.sample(Effort(250, 4000, 0.95, exact_gaussian=x), 0, False) for x in (False, True)
    )
    assert long["step_size"].mean() > 1.2 * short["step_size"].mean()
    # Positions are near standard normal, so a tail quantile's Monte Carlo error is about 0.03.
    np.testing.assert_allclose(
        *(np.quantile(x, [0.05, 0.5, 0.95], (0, 1)) for x in (plain, glided)), atol=0.15
    )


def test_the_draws_are_the_same_on_any_number_of_cores(density, monkeypatch):
    many, before = density.sample(Effort(100, 60, 0.9), 1, False)
    monkeypatch.setattr(sampler, "cores", lambda: 1)
    one, after = density.sample(Effort(100, 60, 0.9), 1, False)
    np.testing.assert_array_equal(one, many)
    np.testing.assert_array_equal(after["logp"], before["logp"])
    assert after["logp"][2, 7] == pytest.approx(density(one[2, 7])[0])
