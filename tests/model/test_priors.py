"""Prior predictive checks: before any fit, the default models allow for very different soils."""

import numpy as np
import pytest

from soilbayes.inference.fitting import prepare
from soilbayes.model.description import read_description
from soilbayes.posterior.population import Population

SOILS = {
    "quartz sand": ("karlsruhe/oedometer/*.dat", {"e_min": 0.677, "e_max": 1.054}),
    "coral sand": ("coral/digitised-oedometer.csv", {}),
    "clay": ("clay-oedometer/testData.csv", {"units": {"sigma1": "kPa"}}),
}


def prior_ranks(model, data, options):
    """For every reading but the first, the share of prior predictions below it."""
    bound, curves, *_ = prepare(read_description(model), data, [], options, model)
    rng = np.random.default_rng(0)
    prior, channel = Population.from_prior(bound, 2000, rng), next(iter(bound.channels))
    ranks = []
    for curve in curves:
        parameters = prior.parameters(curve.covariates, prior.effects(rng, 1), ndim=2)
        x = curve.values[bound.law.drive]
        ranks += list((prior.curves(parameters, x, x[0], rng)[channel] < curve.values[channel]).mean(0)[1:])
    return np.array(ranks)


@pytest.mark.parametrize("soil", SOILS)
@pytest.mark.parametrize("model", ["power", "power-k0", "power-csr", "log-linear", "log-quadratic"])
def test_compression_priors_hold_every_reading(lab_data, model, soil):
    files, options = SOILS[soil]
    options = options | ({"covariates": {"K": 0.4}} if model == "power-csr" else {})
    ranks = prior_ranks(model, str(lab_data / files), options)
    assert ranks.min() > 0.025
    assert ranks.max() < 0.975


@pytest.mark.parametrize("model", ["softening", "hyperbolic", "duncan-chang"])
def test_triaxial_priors_hold_nearly_every_reading(lab_data, model):
    ranks = prior_ranks(model, str(lab_data / "karlsruhe/drained/*.dat"), SOILS["quartz sand"][1])
    assert np.mean((ranks > 0.025) & (ranks < 0.975)) > 0.95
