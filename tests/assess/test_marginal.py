"""The integral over a specimen's parameters, against quadrature of dense normal densities."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp, softmax

from soilbayes.model.hierarchy import Model
from soilbayes.posterior.arrays import pack, steps
from soilbayes.posterior.likelihood import centres, log_likelihood
from soilbayes.posterior.marginal import Scoring, log_marginal
from soilbayes.posterior.population import Population
from tests.studies.campaigns import OEDOMETER, bound, curves
from tests.studies.ranking import SAND, SHEARED, STRAINS


def one_test(model, design, x):
    truth = Population(model, model.named(model.prior_mean[None]))
    return curves(truth, design[:1], x, np.random.default_rng(3))[0], model.named(model.prior_mean)


def centre_of(model, curve):
    return centres(np, model, model.prior_mean, pack(model, [curve]) | model.anchor_arrays)[0]


def integrated(model, curve, scoring):
    """The mean of 200 estimates at the medians of the priors, whose stated variance must be honest."""
    u = np.tile(model.prior_mean, (200, 1))
    found, variance = log_marginal(
        model, curve, scoring, u, centre_of(model, curve), np.random.default_rng(0)
    )
    assert found.var() < 2 * variance.mean() + 1e-9
    return logsumexp(found) - np.log(len(found))


def walk_density(strain, law, misfit, noise):
    """Strains counted from a noisy first reading, about each row of `law`, with a random-walk misfit."""
    walk = np.cumsum((misfit * np.diff(law)) ** 2 / steps(OEDOMETER, True)[1:], axis=-1)
    covariance = np.minimum(walk[:, :, None], walk[:, None]) + noise**2 * (1 + np.eye(len(strain) - 1))
    miss = (strain - (law - law[:, :1]))[:, 1:]
    squared = (miss * np.linalg.solve(covariance, miss[..., None])[..., 0]).sum(-1)
    return -0.5 * (squared + np.linalg.slogdet(2 * np.pi * covariance)[1])


@pytest.mark.parametrize(("tails", "factor"), [("normal", 1.0), ("heavy", 1.0), ("heavy", 3.0)])
def test_power_against_quadrature(tails, factor):
    model = bound("power", SAND, OEDOMETER)
    model = Model(model.description.model_copy(update={"tails": tails}), model.tested)
    curve, true = one_test(model, SAND, OEDOMETER)
    curve.values["eps1"] *= factor
    axis = np.linspace(-22, 22, 441)
    z = np.stack(np.meshgrid(axis, axis)).reshape(2, -1)
    at = centre_of(model, curve)[:, None] + z * [[true["scatter_E_ref"]], [true["scatter_inverse_B"]]]
    law = model.law.evaluate(
        model.parameters(np, list(at[..., None]), model.constants) | {"sigma1": OEDOMETER}
    )
    joint = walk_density(curve.values["eps1"], law["eps1"], true["misfit_eps1"], true["noise_eps1"])
    joint += (stats.t(4) if tails == "heavy" else stats.norm).logpdf(z).sum(0)
    expected = logsumexp(joint) + 2 * np.log(axis[1] - axis[0])
    assert integrated(model, curve, Scoring(("eps1",))) == pytest.approx(expected, abs=0.03)


def test_void_ratio_is_scored_as_strain_whatever_its_first_reading():
    model = bound("log-linear", SAND, OEDOMETER)
    curve, true = one_test(model, SAND, OEDOMETER)
    e, bulk = curve.values["e"], 1 + curve.covariates["e0"]
    z = np.linspace(-7, 7, 701)
    index = np.exp(centre_of(model, curve)[model.scattered.index("lambda")] + true["scatter_lambda"] * z)
    law = index[:, None] * np.log(OEDOMETER) / bulk
    joint = walk_density((e[0] - e) / bulk, law, true["misfit_e"], true["noise_e"] / bulk)
    expected = logsumexp(joint + stats.norm.logpdf(z)) + np.log(z[1] - z[0])
    for shift in (0.0, 0.05):
        moved = replace(curve, values=curve.values | {"e": e + shift})
        assert integrated(model, moved, Scoring(("e",), as_strain=True)) == pytest.approx(expected, abs=0.03)


def test_a_proportional_channel_is_scored_in_its_own_units():
    """The logs of Hardin's moduli are jointly normal, so the moduli are lognormal."""
    p, e = np.array([400.0, 300, 200, 100]), 0.8
    model = bound("hardin-shear", [{"e": e}], p)
    curve, true = one_test(model, [{"e": e}], p)
    log_p, position = np.log(p / 100), np.cumsum([0, *steps(p, True)[1:]])
    covariance = true["scatter_G0"] ** 2 + true["scatter_alpha"] ** 2 * np.outer(log_p, log_p)
    covariance += true["misfit_G"] ** 2 * np.exp(-np.abs(position[:, None] - position) / true["length_G"])
    covariance += true["noise_G"] ** 2 * np.eye(len(p))
    mean = np.log(true["G0_0"] * (2.97 - e) ** 2 / (1 + e)) + true["alpha"] * log_p
    logs = np.log(curve.values["G"])
    expected = stats.multivariate_normal(mean, covariance).logpdf(logs) - logs.sum()
    assert integrated(model, curve, Scoring(("G",))) == pytest.approx(expected, abs=0.03)


def test_six_parameters_against_a_large_sample():
    """The reference uses no derivatives: it samples the scatter, then twice the spread of what fitted."""
    model = bound("softening", SHEARED, STRAINS)
    curve, true = one_test(model, SHEARED[-1:], STRAINS[1::2])
    arrays, rng = pack(model, [curve]) | model.anchor_arrays, np.random.default_rng(1)
    scatter = np.array([true[f"scatter_{name}"] for name in model.scattered])
    prior = proposal = stats.multivariate_normal(centre_of(model, curve), np.diag(scatter**2))
    for _ in range(2):
        at = proposal.rvs(100_000, rng)
        each = log_likelihood(model, at[:, None], model.prior_mean, arrays)[:, 0]
        each += prior.logpdf(at) - proposal.logpdf(at)
        weights = softmax(each)
        proposal = stats.multivariate_normal(weights @ at, 2 * np.cov(at.T, aweights=weights))
    assert np.linalg.norm(weights) < 0.01, "the reference's own error"
    expected = logsumexp(each) - np.log(len(at))
    assert integrated(model, curve, Scoring(("q",))) == pytest.approx(expected, abs=0.03)


def test_a_channel_that_is_not_scored_counts_as_unread():
    design = [{"K": k} for k in (0.4, 0.3, 0.6)]
    model = bound("power-csr", design, OEDOMETER)
    curve, _ = one_test(model, design, OEDOMETER)
    alone = replace(curve, values={name: curve.values[name] for name in ("sigma1", "eps1")})
    both = Scoring(("eps1", "epsv"))
    shared = integrated(model, curve, Scoring(("eps1",)))
    assert shared == pytest.approx(integrated(model, alone, both), abs=0.03)
    assert integrated(model, curve, both) > shared + 10
