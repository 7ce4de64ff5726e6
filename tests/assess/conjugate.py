"""Bayesian linear regression with known scatter, as a model of a made-up table: all has a closed form.

The law is e = P3 + P2 ln(stress), and only P2 is unknown.
"""

import numpy as np
import pandas as pd
import xarray as xr

import soilbayes
from soilbayes.posterior.fit import Fit

DR = np.linspace(0.2, 0.9, 10)
SCATTER = 0.002
P2 = -0.03 + 0.02 * DR + SCATTER * np.array([0.4, -1.1, 0.8, 0.1, -0.6, 1.3, -0.2, -0.9, 0.5, -0.3])
NAMES = [f"T{i}" for i in range(len(DR))]
E0, P3 = 0.9, 0.9
Z95 = 1.959964
PRIOR_MEAN, PRIOR_SD = np.array([-0.02, 0.0]), np.array([0.02, 0.1]) / Z95

LINEAR = 'link = "linear"\non = "Dr"\nslope = [-0.1, 0.1]'
MODEL = """
law = "log-quadratic"
[parameters.P1]
fixed = 0.0
[parameters.P3]
fixed = 0.9
[parameters.P2]
prior = {prior}
{link}
[scatter]
P2 = 0.002
"""


def table(p2=P2):
    return pd.DataFrame({"specimen": NAMES, "Dr": DR, "e0": E0, "P1": 0.0, "P2": p2, "P3": P3})


def fitted(folder, name, link, prior=(-0.04, 0.0), data=None, **options):
    path = folder / f"{name}.toml"
    path.write_text(MODEL.format(link=link, prior=list(prior)))
    return soilbayes.fit(path, table() if data is None else data, output=folder / f"{name}.nc", **options)


def design(dr):
    return np.stack(np.broadcast_arrays(1.0, dr - DR.mean()), axis=-1)


def posterior(dr=DR, p2=P2, prior_mean=PRIOR_MEAN, prior_sd=PRIOR_SD):
    """The mean and covariance of the link's two weights."""
    x = design(dr)
    covariance = np.linalg.inv(x.T @ x / SCATTER**2 + np.diag(prior_sd**-2.0))
    return covariance @ (x.T @ p2 / SCATTER**2 + prior_mean / prior_sd**2), covariance


def mean_p2(at, *data, **priors):
    """The posterior mean and variance of the population's P2 at the density `at`."""
    mean, covariance = posterior(*data, **priors)
    return design(at) @ mean, design(at) @ covariance @ design(at)


def left_out(i):
    """The mean and deviation of row i, predicted from the others."""
    mean, variance = mean_p2(DR[i], np.delete(DR, i), np.delete(P2, i))
    return mean, np.sqrt(variance + SCATTER**2)


def unsampled(model, tests, u):
    """A fit whose draws are `u`, for what needs no sampler."""
    u = u.reshape(4, -1, u.shape[-1])
    groups = {
        "posterior": xr.Dataset({name: (("chain", "draw"), x) for name, x in model.named(u).items()}),
        "unconstrained_posterior": xr.Dataset({"u": (("chain", "draw", "unknown"), u)}),
    }
    record = {"model_name": model.law.name, "simulated": 1, "checks": {"converged": True}}
    return Fit.assemble(model, tests, groups, record)
