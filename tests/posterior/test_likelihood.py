"""The Kalman filter against a dense normal density written out by hand."""

import numpy as np
import pytest
from scipy import stats

from soilbayes.inference.fitting import prepare
from soilbayes.model.description import read_description
from soilbayes.posterior.arrays import pack
from soilbayes.posterior.likelihood import log_likelihood, log_scatter
from tests.cases import CASES, simulate


def at_the_truth(law):
    """The model, one simulated curve, its log likelihood, the scale parameters, and the law's own values."""
    model, (curve,), *_ = prepare(read_description(law), simulate(law, specimens=1), [], {}, law)
    arrays, truth = pack(model, [curve]) | model.anchor_arrays, CASES[law].parameters
    found = log_likelihood(
        model, model.unconstrained_of(truth, curve.covariates)[None], model.prior_mean, arrays
    )

    def values(x):
        return model.law.evaluate(model.constants | curve.covariates | truth | {model.law.drive: x})

    return curve, found.item(), model.named(model.prior_mean), values


def walk(x, f, misfit):
    variance = np.cumsum((misfit * np.diff(f)) ** 2 / (2 * np.diff(x) / (x[1:] + x[:-1])))
    return np.minimum.outer(variance, variance)


def test_strain_from_a_noisy_first_reading():
    curve, found, scale_parameters, law = at_the_truth("power")
    x = curve.values["sigma1"]
    f = law(x)["eps1"]
    covariance = walk(x, f, scale_parameters["misfit_eps1"]) + scale_parameters["noise_eps1"] ** 2 * (
        1 + np.eye(len(x) - 1)
    )
    assert found == pytest.approx(
        stats.multivariate_normal(f[1:] - f[0], covariance).logpdf(curve.values["eps1"][1:])
    )


def test_void_ratio_with_its_level():
    curve, found, scale_parameters, law = at_the_truth("log-linear")
    x = curve.values["sigma1"]
    f = law(x)["e"]
    covariance = np.pad(walk(x, f, scale_parameters["misfit_e"]), (1, 0)) + (0.005 * f[0]) ** 2
    covariance += scale_parameters["noise_e"] ** 2 * np.eye(len(x))
    assert found == pytest.approx(stats.multivariate_normal(f, covariance).logpdf(curve.values["e"]))


def test_a_triaxial_misfit_that_starts_from_zero():
    curve, found, scale_parameters, law = at_the_truth("hyperbolic")
    x = curve.values["eps1"]
    t = x**0.25 / scale_parameters["length_q"]
    correlation = np.exp(-np.abs(t[:, None] - t)) - np.exp(-(t[:, None] + t))
    covariance = (scale_parameters["misfit_q"] * law(0.05)["q"]) ** 2 * correlation + scale_parameters[
        "noise_q"
    ] ** 2 * np.eye(len(x))
    assert found == pytest.approx(
        stats.multivariate_normal(law(x)["q"], covariance).logpdf(curve.values["q"])
    )


@pytest.mark.parametrize(("tails", "distribution"), [("normal", stats.norm()), ("heavy", stats.t(4))])
def test_scatter(tails, distribution):
    description = read_description("power").model_copy(update={"tails": tails})
    model, _, *_ = prepare(description, simulate("power"), [], {}, "power")
    effects, sd = np.array([[0.3, -1.0]]), np.exp(model.prior_mean[:2])
    expected = distribution.logpdf(effects / sd) - np.log(sd)
    np.testing.assert_allclose(log_scatter(model, effects, model.prior_mean), expected)
