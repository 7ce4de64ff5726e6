"""The public `summary`."""

import xarray as xr

from soilbayes.files import PathLike
from soilbayes.posterior.fit import Fit, load
from soilbayes.posterior.overview import overview


def summary(fit: Fit | PathLike, *, level: float = 0.9) -> xr.Dataset:
    """The lower, median and upper value of everything that was calibrated.

    The intervals are marginal: for a set of parameters that belong together, use `export`.

    Parameters
    ----------
    fit
        A fit, or the path of its file.
    level
        The share that a central band holds, between 0 and 1.

    Returns
    -------
    A dataset, in kPa, degrees and fractions, with those of these that apply:

    - `parameters`, the links' coefficients, under the names of the model file;
    - `spreads`, the scale parameters: each parameter's scatter (a standard deviation on its scale, so 0.1 on
      a log scale is 10 %), and each channel's noise, misfit and correlation length;
    - `typical`, the law's own parameters for the population in the middle of the tests;
    - `undrained`: su, su over the consolidation pressure, and the effective friction angle of a new specimen;
    - `specimens`, for a law with a memory: each tested specimen's own parameters, with its `depth` and
      `sigma_v0`;
    - `characteristic`, for each `stratum` and `quantity`: the `median` of the stratum's mean, and Eurocode
      7's cautious 5 % values of that `mean` and of a `local` value, whatever the `level`.

    Examples
    --------
    >>> soilbayes.summary("fit.nc").typical.sel(band="median")
    """
    return overview(load(fit), level)
