"""What the uncertainty of one number is made of. Nothing here fits again."""

import numpy as np
import xarray as xr

from soilbayes.assess.results import percent
from soilbayes.errors import InputError
from soilbayes.posterior.intervals import BAND, band
from soilbayes.quantities import quantity
from soilbayes.sensitivities.targets import Target

# Heavy tails on a log scale have no variance, so the rarest draws are moved in to these quantiles.
CLIPPED = (0.0002, 0.9998)
FACTORS = (0.5, 2.0)
WORDS = {
    "population": "the uncertain average soil",
    "scatter": "scatter between specimens",
    "misfit": "the law's misfit",
    "noise": "reading noise",
    "inputs": "the site's uncertain inputs",
    "field_factor": "the gap between laboratory and field",
}


def split(target: Target, level: float) -> xr.Dataset:
    """The band, and each source's variance and share.

    The population's part is the variance of the mean over specimens, and scatter's the mean variance
    about it. Each further source's is the variance of the change that switching it on makes.
    """
    stages = np.array([target.draws(target.sources[: i + 1]) for i in range(len(target.sources))])
    whole = band(stages[-1].ravel(), level)
    stages = stages[:, np.isfinite(stages).all((0, 2))]
    if stages.shape[1] < 2 or not np.ptp(stages[-1]):
        raise InputError(
            f"{target.wording} has no uncertainty to split: it is the same in every draw, or has no value. "
            "Choose another point."
        )
    stages = stages.clip(*np.quantile(stages[-1], CLIPPED))
    within = stages[0].var(1, ddof=1).mean()
    between = max(stages[0].mean(1).var(ddof=1) - within / stages.shape[2], 0.0)
    variance = np.array([between, within, *np.diff(stages, axis=0).var((1, 2))])
    unit = quantity(target.quantity).unit
    return xr.Dataset(
        {
            "interval": ("band", whole, {"units": unit}),
            "variance": ("source", variance, {"units": unit if unit == "1" else f"{unit}^2"}),
            "share": ("source", variance / variance.sum()),
        },
        {"band": list(BAND), "source": ["population", *target.sources]},
        {"quantity": target.quantity, "of": target.wording, "level": level},
    )


def what_if(target: Target, level: float) -> xr.DataArray:
    """The band with one source's standard deviations halved, and doubled."""
    names = [name for name in target.sources if name in ("scatter", "misfit", "noise") and target.fits]
    bands = [[band(target.draws(scaled=(name, k)).ravel(), level) for k in FACTORS] for name in names]
    coords = {"scaled": np.array(names, str), "factor": list(FACTORS), "band": list(BAND)}
    return xr.DataArray(
        np.reshape(bands, (-1, len(FACTORS), len(BAND))),
        coords,
        attrs={"units": quantity(target.quantity).unit},
    )


def sentence(result: xr.Dataset) -> str:
    share = result["share"].to_series()
    tests = f" More laboratory tests can shrink only the population's part ({percent(share['population'])})."
    tests = tests if share["population"] + share["scatter"] > 1e-12 else ""
    return (
        f"The largest part of the variance of {result.attrs['of']} is {WORDS[share.idxmax()]} "
        f"({percent(share.max())}).{tests}"
    )
