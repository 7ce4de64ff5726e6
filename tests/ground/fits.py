"""Fits with a chosen posterior, made without sampling. Their tests are simulated."""

import numpy as np
import xarray as xr

from soilbayes.lab.specimen import Curve
from soilbayes.model.description import ParameterSection, read_description
from soilbayes.model.hierarchy import Model
from soilbayes.model.tested import Tested
from soilbayes.posterior.fit import Fit, few_specimens

DENSITIES = {"Dr": [0.3, 0.6, 0.9]}
STRESSES = 12.5 * 2.0 ** np.arange(7)


def made_fit(name, values, covariates=DENSITIES, *, x=STRESSES, draws=4000, heavy=False, flat=False):
    """`values` holds numbers or draws for every coefficient; a spread that it leaves out is zero.

    With `flat`, no parameter depends on a covariate, and `values` holds the parameters themselves.
    """
    description = read_description(name)
    description.tails = "heavy" if heavy else "normal"
    law = description.find_law()
    description.constants |= {"sigma_ref": 100.0} if "sigma_ref" in law.constants else {}
    if flat:
        description.constants, description.scatter = {}, {}  # corners stay sharp
        description.parameters = {key: ParameterSection(prior=(x, x)) for key, x in values.items()}
    tests = []
    for i, row in enumerate(zip(*covariates.values(), strict=True)):
        own = dict(zip(covariates, row, strict=True)) | ({"sigma1_start": x[0]} if law.by_stress else {})
        readings = {law.drive: x} | dict.fromkeys(description.channels, 0 * x)
        tests.append(Curve(f"simulated-{i}", f"simulated-{i}", "none", own, readings, np.arange(len(x))))
    model = Model(description, Tested.of(tests, law, list(description.channels)))
    values = dict.fromkeys(model.scale_parameters, 0.0) | values
    assert set(values) == set(model.names), model.names
    posterior = {
        key: (("chain", "draw"), np.broadcast_to(value, (1, draws)) * 1.0) for key, value in values.items()
    }
    unknowns = {"u": (("chain", "draw", "unknown"), np.zeros((1, draws, len(values))))}
    groups = {"posterior": xr.Dataset(posterior), "unconstrained_posterior": xr.Dataset(unknowns)}
    record = {"model_name": name, "simulated": 1, "notes": [], "checks": {"converged": True}}
    return Fit.assemble(model, tests, groups, record, few_specimens(tests))


def power_fit(*, heavy=False, draws=4000, **values):
    """eps1 = (sigma1 / 100 kPa)^0.5 x 200 kPa / E_ref, with E_ref = 10 MPa x exp(Dr), unless changed."""
    usual = {"E_ref_0": 1e4, "E_ref_Dr": 1.0, "inverse_B_0": 0.5, "inverse_B_Dr": 0.0}
    return made_fit("power", usual | values, heavy=heavy, draws=draws)


def csr_fit(**values):
    """Table 2 of the stress ratio paper."""
    table = {"a1": -2400, "b1": 14375, "c1": -11276, "d1": 1.41, "a2": 3.2, "b2": 0.36}
    return made_fit("power-csr", table | values, {"K": [0.25, 0.4, 0.6]})
