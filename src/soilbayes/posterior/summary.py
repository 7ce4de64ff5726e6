"""The public `summary`."""

import xarray as xr

from soilbayes.files import PathLike
from soilbayes.posterior.fit import Fit, load
from soilbayes.posterior.overview import overview


def summary(fit: Fit | PathLike, *, level: float = 0.9) -> xr.Dataset:
    """The lower, median and upper value of everything that was calibrated.

    `parameters` has the links' coefficients, under the names of the model file. `spreads` has the
    scatter of each parameter (a standard deviation on its scale, so 0.1 on a log scale is 10 %) and
    each channel's noise, misfit and correlation length. `typical` has the law's own parameters for
    the population in the middle of the tests. Those intervals are marginal: for a set of
    parameters that belong together, use `export`. With undrained tests, `undrained` has su (kPa), su over
    the consolidation pressure, and the effective friction angle, for a new specimen like them.
    For a law with a memory, `specimens` has each
    tested specimen's own, with its `depth` and in-situ stress `sigma_v0` where these are known.
    `characteristic` has, for each `stratum` and `quantity`, the `median` of the stratum's mean, and
    Eurocode 7's cautious 5 % values of that `mean` and of a `local` value, whatever the `level`.
    """
    return overview(load(fit), level)
