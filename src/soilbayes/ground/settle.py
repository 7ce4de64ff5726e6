"""The public `settle`: a site's settlement, with several fits to one soil weighted by stacking."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from soilbayes.cautions import cautions_of, warn
from soilbayes.files import PathLike
from soilbayes.ground import DRAWS
from soilbayes.ground.design.dataset import settle_site
from soilbayes.ground.site import SiteLike, read_site
from soilbayes.outputs import Kind, check_netcdf, write_netcdf
from soilbayes.posterior.fit import Fit
from soilbayes.progress import working


def _weigh(fits: Sequence[Fit], seed: int) -> np.ndarray:
    """Imported here, so that a site without stacking does not wait for it."""
    from soilbayes.prediction import stacking_weights

    return stacking_weights(fits, seed)


@working("Settling the site")
def settle(
    site: SiteLike,
    *,
    level: float = 0.9,
    seed: int = 0,
    draws: int = DRAWS,
    output: PathLike | None = None,
    force: bool = False,
) -> xr.Dataset:
    """The settlement of a site.

    Parameters
    ----------
    site
        A site file, or a dictionary of the same form, whose fits may be `Fit` objects; see docs/sites.md.
    level
        The share that a central band holds, between 0 and 1.
    seed
        The same seed gives the same result on one machine.
    draws
        The number of equally likely grounds. A site with nothing uncertain has one.
    output
        A netCDF file to save the result in.
    force
        Lets an output replace a file of another kind.

    Returns
    -------
    A dataset, in metres and days. Read its attributes `warnings` and `notes` before relying on it.
    `settlement` holds draws of the final settlement at the first point, by default the surface under the
    centre of the load, and `point_settlement` joint draws at every point. These are bands (lower, median,
    upper):

    - `stage_settlement` and `stage_increment`, by stage and point;
    - `differential`, the first point's settlement less each point's;
    - `layer_settlement` and `depth_settlement`, under the first point;
    - `section_settlement`, along `x` across a load that is not uniform;
    - `settlement_before_update`, the answer without the field measurements, if they were used.

    With a handover, `after_handover` holds draws of what comes later. With time, `history` is the band at
    `time`, and `settlement_curve` and `pore_pressure` (kPa) those at every `day`; `removal` is the band of
    the day on which a surcharge may come off. docs/time.md lists the rest.

    `layer_share` splits the mean by layer, and `outside_share` is the part that arises outside the calibrated
    stresses or K, or NaN if a fit does not record its stresses. `exceedance`, `overfill` and
    `effective_draws` are there when the site has a limit, fill or measurements.

    Examples
    --------
    >>> layer = {"thickness": 10, "unit_weight": 18, "fit": "fit.nc", "given": {"Dr": 0.7}}
    >>> soilbayes.settle({"layer": [layer], "load": {"pressure": 100}}).settlement.quantile([0.05, 0.95])
    """
    site = read_site(site)
    check_netcdf(output, Kind.SETTLEMENT, site.files, force=force)
    result = settle_site(site, level=level, seed=seed, draws=draws, weigh=_weigh)
    write_netcdf(result, output, Kind.SETTLEMENT, force=force)
    warn(*cautions_of(result))
    return result
