"""What every assessment's result carries."""

from collections.abc import Mapping, Sequence

import xarray as xr

from soilbayes.cautions import Caution, as_attributes, warn
from soilbayes.posterior.fit import Fit

# With fewer specimens than this, their scatter is too unsure to judge by.
FEW = 6


def described(
    result: xr.Dataset,
    meanings: Mapping[str, str],
    verdict: str,
    cautions: Sequence[Caution],
    fits: Sequence[Fit],
) -> xr.Dataset:
    """`result` with each variable's meaning, its verdict and its warnings, which are also given."""
    for name, data in result.items():
        data.attrs["long_name"] = meanings[str(name)]
    warn(*dict.fromkeys(cautions))
    simulated = int(any(fit.simulated for fit in fits))
    return result.assign_attrs(verdict=verdict, simulated=simulated, **as_attributes(cautions))


def percent(share: float) -> str:
    return f"{100 * share:.{1 if abs(share) < 0.0995 else 0}f} %"
