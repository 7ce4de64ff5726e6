"""Predictions from one fit, or from several weighted by stacking."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from soilbayes.cautions import as_attributes, cautions_of, warn
from soilbayes.errors import InputError
from soilbayes.files import PathLike
from soilbayes.laws.curve import read_at
from soilbayes.outputs import Kind, check_netcdf, write_netcdf
from soilbayes.posterior.bands import bands, generator, predictive_draws
from soilbayes.posterior.fit import Fit, load_all
from soilbayes.posterior.intervals import quantiles
from soilbayes.posterior.knots import DRAWN, Knots
from soilbayes.posterior.views import asked
from soilbayes.progress import working


def stacking_weights(fits: Sequence[Fit], seed: int, scheduler: str | None = None) -> np.ndarray:
    """Each fit's weight, in their order."""
    if len(fits) == 1:
        return np.ones(1)
    from soilbayes.assess.comparison import unranked

    return unranked(list(fits), scheduler, seed)["weight"].values


@working("Predicting")
def predict(
    fit: Fit | PathLike | Sequence[Fit | PathLike],
    *,
    at: Mapping[str, ArrayLike],
    given: Mapping[str, Any] | None = None,
    level: float = 0.9,
    specimen: str | None = None,
    population: bool = False,
    curves: bool = False,
    output: PathLike | None = None,
    force: bool = False,
    seed: int = 0,
) -> xr.Dataset:
    """Bands on every output of the law, for a new specimen as it would be measured.

    Parameters
    ----------
    fit
        A fit or its path. Several, to the same tests, are mixed by their stacking weights.
    at
        Where to read the curve: stresses in kPa, as `{"sigma1": [100, 200]}`, or strains as fractions, as
        `{"eps1": [0.01, 0.05]}`. Past 1,000 points, bands are interpolated between several hundred.
    given
        The soil and the test, in kPa and fractions, as `{"Dr": 0.7, "sigma3": 100}`. Strain is counted from
        `sigma1_start` if it is here, else from where the tests began.
    level
        The share that a central band holds, between 0 and 1.
    specimen
        Asks for the tested specimen of this name, with its own parameters.
    population
        Asks for the average soil's curve, without scatter, misfit or noise.
    curves
        Gives one whole curve for each draw, in place of bands.
    output
        A netCDF file to save the result in.
    force
        Lets an output replace a file of another kind.
    seed
        The same seed gives the same result on one machine.

    Returns
    -------
    A dataset of the outputs, in kPa and fractions, with a dimension `band`: lower, median and upper.

    Examples
    --------
    >>> soilbayes.predict("fit.nc", at={"sigma1": [100, 200]}, given={"Dr": 0.7}).eps1
    """
    quantiles(level)
    rng = generator(seed)
    fits = load_all(fit)
    if not fits:
        raise InputError("give at least one fit.")
    check_netcdf(output, Kind.PREDICTION, [one.path for one in fits], force=force)
    name, x, along = read_at(asked(fits[0], at, given).model.law, at)
    knots = None
    if len(x) > DRAWN and not curves:
        knots = Knots(x, along, any(one.model.law.memory for one in fits))
        at = {key: values[knots.places] for key, values in ({name: x} | along).items()}
    each = [
        predictive_draws(one, at, given or {}, rng, specimen=specimen, population=population, among=len(fits))
        for one in fits
    ]
    result = each[0] if len(fits) == 1 else _mixed(each, stacking_weights(fits, seed), rng)
    warn(*cautions_of(result))
    result = result if curves else bands(result, level)
    result = knots.filled(result, name) if knots else result
    write_netcdf(result, output, Kind.PREDICTION, force=force)
    return result


def _mixed(each: list[xr.Dataset], weights: np.ndarray, rng: np.random.Generator) -> xr.Dataset:
    """Draws from each fit in proportion to its weight, of the outputs that all the laws have."""
    shared = [name for name in each[0] if all(name in other for other in each)]
    counts = np.round(weights * min(one.sizes["draw"] for one in each)).astype(int)
    parts = [
        one[shared].isel(draw=rng.permutation(one.sizes["draw"])[:count])
        for one, count in zip(each, counts, strict=True)
    ]
    cautions = as_attributes(caution for one in each for caution in cautions_of(one))
    laws = ", ".join(one.attrs["law"] for one in each)
    return xr.concat(parts, "draw").assign_attrs(law=laws, weights=weights, **cautions)
