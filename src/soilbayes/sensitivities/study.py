"""How much scatter matters, what drives the answer, and which test to run next: the public `sensitivity`."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from soilbayes.assess.jobs import Arrays, Runner
from soilbayes.assess.refits import specimens
from soilbayes.assess.results import described, percent
from soilbayes.cautions import note
from soilbayes.errors import InputError, some
from soilbayes.files import PathLike
from soilbayes.ground.site import Site, SiteLike
from soilbayes.posterior.bands import generator
from soilbayes.posterior.fit import Fit, load
from soilbayes.posterior.intervals import quantiles
from soilbayes.progress import counted, working
from soilbayes.sensitivities import planning, site_planning, variance
from soilbayes.sensitivities.influence import POWERS, Weighed, power_scaled, without_each
from soilbayes.sensitivities.site_target import ANSWERS, settlement
from soilbayes.sensitivities.targets import Target, curve_point

# A prior drives the answer if halving or doubling its weight moves the band by this share of its width.
DRIVES = 0.05
FEWEST_EFFECTIVE = 50

MEANINGS = {
    "interval": "the band and its median",
    "variance": "the variance from each source",
    "share": "each source's share of the variance",
    "what_if": "the band with one source's standard deviations multiplied by a factor",
    "without": "the band without each specimen",
    "power_scaled": "the band with each prior raised to a power",
    "specimen_shift": "largest move of the band without the specimen, as a share of its width",
    "prior_shift": "largest move of the band under power-scaling, as a share of its width",
    "narrowing": "expected narrowing of the band from more specimens, as a share of its width",
    "population_narrowing": "expected narrowing of the average soil's band",
}


def _target(
    subject: Any,
    at: Mapping[str, ArrayLike] | None,
    given: Mapping[str, Any] | None,
    of: str | None,
    scheduler: str | None,
    seed: int,
) -> Target:
    generator(seed)
    if not isinstance(subject, Mapping | Site) and (isinstance(subject, Fit) or not _is_toml(subject)):
        return curve_point(load(subject), at, given, of, seed)
    if at or given or of not in (None, *ANSWERS):
        raise InputError(
            "at, given and of choose a point on a fit's curve. A site is studied for the settlement of its "
            "first point, with the soil that its file gives: leave them out, or give of = after_handover."
        )
    return settlement(subject, of, scheduler, seed)


def _is_toml(path: PathLike) -> bool:
    return str(path).lower().endswith(".toml")


def variance_split(
    subject: Fit | SiteLike,
    *,
    at: Mapping[str, ArrayLike] | None = None,
    given: Mapping[str, Any] | None = None,
    of: str | None = None,
    level: float = 0.9,
    seed: int = 0,
) -> xr.Dataset:
    """The `interval`, `variance` and `share` of `sensitivity` alone, which need no refit."""
    quantiles(level)
    target = _target(subject, at, given, of, None, seed)
    result = variance.split(target, level)
    return described(result, MEANINGS, variance.sentence(result), target.cautions, target.fits)


@working("Studying the sensitivity")
def sensitivity(
    subject: Fit | SiteLike,
    *,
    at: Mapping[str, ArrayLike] | None = None,
    given: Mapping[str, Any] | None = None,
    of: str | None = None,
    candidates: Mapping[str, Any] | None = None,
    level: float = 0.9,
    scheduler: str | None = None,
    seed: int = 0,
) -> xr.Dataset:
    """What the uncertainty of one number is made of, what moves it, and which test would narrow it.

    Parameters
    ----------
    subject
        A fit, for an output of a new specimen. Or a site, for its settlement or, where it names a handover,
        that after the handover.
    at
        One stress in kPa, as `{"sigma1": 400}`, or strain; by default, the end of the tests.
    given
        The soil and the test, in kPa and fractions, as `{"Dr": 0.7, "sigma3": 100}`. By default, a soil in
        the middle of the tests.
    of
        The output; by default, what was fitted. For a site, "settlement" or "after_handover".
    candidates
        The soils that could be tested next, as `{"Dr": [0.3, 0.9]}`.
    level
        The share that a central band holds, between 0 and 1.
    scheduler
        The address of a Dask cluster on which to run the refits.
    seed
        The same seed gives the same result on one machine.

    Returns
    -------
    A dataset: each source's `share` of the variance; the band `what_if` a source were half or double,
    `without` each specimen, and with each prior `power_scaled`; and the expected `narrowing` from 1, 3 or 5
    more specimens at each candidate. A site's also has each stated input's `input_share`, and the
    `reading_narrowing` from more weeks of a plate. The attribute `verdict` sums up.

    Examples
    --------
    >>> print(soilbayes.sensitivity("fit.nc", given={"Dr": 0.7}).verdict)
    """
    quantiles(level)
    target = _target(subject, at, given, of, scheduler, seed)
    options = planning.candidates(target.fits, candidates)
    cautions = target.cautions + [line for _, lines in options for line in lines]
    result = variance.split(target, level)
    whole, units = result["interval"].values, result["interval"].attrs
    without: Arrays = {}
    priors: Arrays = {}
    narrowing: Arrays = {}
    with Runner(scheduler) as runner:
        outcomes = [Weighed(target.draws(), level), Weighed(target.draws(()), level)]
        for i, (fit, (rows, _)) in enumerate(zip(target.fits, options, strict=True)):
            whose = f"{fit.label}: " if len(target.fits) > 1 else ""
            effective = []
            for row in counted(rows, "Candidate tests", len(rows)):
                shares, draws = planning.narrowing(fit, row, target.unknowns(i), outcomes, seed)
                narrowing[whose + planning.label(row)] = shares
                effective.append(draws)
            if min(effective, default=np.inf) < FEWEST_EFFECTIVE:
                cautions.append(
                    note(
                        "rough-narrowing",
                        f"Five more specimens would teach {fit.label} so much that its draws cannot follow: "
                        "the narrowing is rough, and overstated.",
                    )
                )
            priors |= {whose + key: x for key, x in power_scaled(target, i, whole, outcomes[0]).items()}
            if len(specimens(fit)) > 1:
                bands, failures = without_each(target, i, whole, level, runner, seed)
                without |= {whose + key: x for key, x in bands.items()}
                cautions += failures
    expected = np.reshape(list(narrowing.values()), (-1, 2, len(planning.ADDED)))
    result = result.assign(
        what_if=variance.what_if(target, level),
        without=(("specimen", "band"), np.reshape(list(without.values()), (-1, 3)), units),
        power_scaled=(
            ("prior", "power", "band"),
            np.reshape(list(priors.values()), (-1, len(POWERS), 3)),
            units,
        ),
        narrowing=(("candidate", "added"), expected[:, 0]),
        population_narrowing=(("candidate", "added"), expected[:, 1]),
    ).assign_coords(
        specimen=np.array(list(without), str),
        prior=np.array(list(priors), str),
        power=list(POWERS),
        candidate=np.array(list(narrowing), str),
        added=list(planning.ADDED),
    )
    for name, bands_of in (("specimen", "without"), ("prior", "power_scaled")):
        moves = np.abs(result[bands_of].values - whole) / np.ptp(whole)
        result[f"{name}_shift"] = (name, moves.max(tuple(range(1, moves.ndim))))
    result = result.merge(target.further())
    return described(result, MEANINGS | site_planning.MEANINGS, _verdict(result), cautions, target.fits)


def _verdict(result: xr.Dataset) -> str:
    parts = [variance.sentence(result), *site_planning.verdict(result)]
    if result.sizes["candidate"]:
        three = result.sel(added=3)
        best = three.isel(candidate=int(three["population_narrowing"].values.argmax()))
        name = best["candidate"].item()
        where = "" if name == "any" else f", best at {name},"
        band, average = (percent(max(best[key].item(), 0)) for key in ("narrowing", "population_narrowing"))
        parts.append(
            f"Three more specimens{where} would narrow the band by about {band}, and that of the average "
            f"soil by {average}."
        )
    if result.sizes["specimen"]:
        shift = result["specimen_shift"].to_series()
        parts.append(
            f"The specimen that matters most is {shift.idxmax()}: without it the band moves by "
            f"{percent(shift.max())} of its width."
        )
    if driving := result["prior"].values[result["prior_shift"].values > DRIVES].tolist():
        parts.append(f"The answer leans on the prior of {some(driving)}: check the model file, or test more.")
    elif result.sizes["prior"]:
        parts.append("No prior drives the answer.")
    return " ".join(parts)
