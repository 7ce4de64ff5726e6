"""Whether the bands hold specimens that the fit has not seen: the public `validate`."""

from typing import Any

import numpy as np
import xarray as xr

from soilbayes.assess.folds import Folds, deal
from soilbayes.assess.jobs import Runner
from soilbayes.assess.least_squares import baseline, each_alone
from soilbayes.assess.refits import need_two, refits, seed_for
from soilbayes.assess.results import described
from soilbayes.assess.verdict import verdict
from soilbayes.cautions import note, warning
from soilbayes.errors import some
from soilbayes.files import PathLike
from soilbayes.lab.rates import RATES
from soilbayes.lab.specimen import TableRow
from soilbayes.laws.arrays import TINY, Values
from soilbayes.model.hierarchy import Model
from soilbayes.posterior.bands import NOTICEABLE, generator
from soilbayes.posterior.fit import Fit, load
from soilbayes.posterior.intervals import BAND
from soilbayes.posterior.population import Population
from soilbayes.progress import working
from soilbayes.quantities import STRAINS, attributes

LEVELS = np.array([0.5, 0.8, 0.9, 0.95])
CURVES = 8000
# The chance that a campaign with no outlier has one flagged.
FALSE_ALARM = 0.05
# A table's parameter is skewed if its values span this factor.
SKEWED = 10.0

MEANINGS = {
    "coverage": "share of a held-out curve's readings inside the band",
    "width": "mean width of the band, as a share of the curve's size",
    "crps": "continuous ranked probability score, as a share of the curve's size",
    "error": "root mean square error of the median, as a share of the curve's size",
    "baseline_error": "error of least squares on each test and then regression",
    "last_width": "width of the band at the last reading, as a share of the curve's size",
    "last_error": "absolute error of the median at the last reading, as a share of the curve's size",
    "baseline_last_error": "last_error of least squares on each test and then regression",
    "fold": "the fold in which the specimen was held out",
    "specimen_coverage": "share of the specimen's readings inside the 90 % band",
    "specimen_error": "the specimen's own error",
    "surprise": "chance that a new specimen strays as far from the median, anywhere along its curves",
    "outlier": "whether the specimen strays further than chance explains in a campaign of this size",
    "observed": "the held-out readings",
    "predicted": "the 90 % band of the fit that had not seen them",
}
SCORES = list(MEANINGS)[:8]


@working("Validating")
def validate(
    fit: Fit | PathLike, *, folds: Folds = None, scheduler: str | None = None, seed: int = 0
) -> xr.Dataset:
    """Fit again without some specimens, predict those, and score the predictions.

    Parameters
    ----------
    fit
        A fit, or the path of its file.
    folds
        A number of folds balanced in the covariates; a covariate whose values group the specimens, such as
        "stratum"; or lists of their names. By default each specimen is left out in turn, or past 30 specimens
        each of ten folds.
    scheduler
        The address of a Dask cluster on which to run the refits.
    seed
        The same seed gives the same result on one machine.

    Returns
    -------
    A dataset. For each `channel` it has `coverage` and `width` at each `level`, `crps`, and `error` beside
    the `baseline_error` of least squares and regression. All but the first are shares of a curve's peak or,
    where `log` marks a skewed channel such as cv, differences of natural logarithms. `outlier` marks
    specimens, and the attribute `verdict` sums up.

    Examples
    --------
    >>> print(soilbayes.validate("fit.nc", folds=4).verdict)
    """
    rng, fit = generator(seed), load(fit)
    need_two(fit)
    dealt = deal(fit, folds, rng)
    with Runner(scheduler) as runner:
        draws, cautions = refits(fit, dealt, runner, seed)
    if isinstance(folds, str) and 2 * (alone := sum(len(fold) == 1 for fold in dealt)) > sum(map(len, dealt)):
        cautions.append(
            note(
                "lone-folds",
                f"{alone} specimens each have a {folds} of their own, so they were left out alone, with "
                "their neighbours kept. To leave out similar ones together, name the specimens of each fold.",
            )
        )
    model = fit.model
    tests: list[Any] = fit.tests
    labels = _labels(model, tests)
    channels = [label for own in labels.values() for label in own.values()]
    own = each_alone(model, tests)
    rows: dict[str, xr.Dataset] = {}
    for number, (fold, u) in enumerate(zip(dealt, draws, strict=True), start=1):
        held = np.array([test.specimen in fold for test in tests])
        population = Population(model, model.named(np.resize(u, (CURVES, u.shape[1]))))
        for test, out, plain in zip(tests, held, baseline(model, tests, own, ~held), strict=True):
            if out:
                kind = getattr(test, "kind", "")
                seen = population.view(kind) if kind else population
                new = seen.replicate(test, np.random.default_rng(seed_for(seed, test.name)))
                row = _scored(seen.model, test, tests, list(labels[kind]), new, plain)
                rows[test.name] = row.assign_coords(channel=list(labels[kind].values())).assign(fold=number)
    names = [test.name for test in tests if test.name in rows]
    each = xr.concat(
        [rows[name] for name in names], "specimen", join="outer", coords="different", compat="equals"
    )
    each = each.assign_coords(specimen=names).reindex(channel=channels)
    result = each.assign({name: each[name].mean("specimen") for name in SCORES}).assign(
        specimen_coverage=each["coverage"].sel(level=0.9, drop=True),
        specimen_error=each["error"],
        outlier=each["surprise"] < FALSE_ALARM / len(names),
    )
    result = result.assign_coords(log=("channel", [int(_is_skewed(model, name, tests)) for name in channels]))
    # A mean over fewer specimens would not stand beside the fit's own.
    unsettled = (each["error"].notnull() & each["baseline_error"].isnull()).any("specimen")
    for name in ("baseline_error", "baseline_last_error"):
        result[name] = result[name].where(~unsettled)
    if unsettled.any():
        cautions.append(
            note(
                "no-baseline",
                "Without some fold, least squares and regression give no prediction to set beside.",
            )
        )
    if lost := [name for name in names if rows[name].attrs["lost"] > NOTICEABLE]:
        cautions.append(
            warning(
                "limit",
                f"Without {some(lost)}, a link leaves the law's domain there in some draws, which are not "
                "scored.",
            )
        )
    if model.channels:
        drives = {label: view.law.drive for view in model.views for label in labels[view.kind].values()}
        result = result.set_coords("drive").assign_coords(driven_by=("channel", list(drives.values())))
        if len(only := set(drives.values())) == 1:
            result = result.rename(drive=(drive := only.pop()))
            result[drive].attrs = attributes(drive)
    result.attrs = {"fit": fit.label, "law": model.law.name}
    return described(result, MEANINGS, verdict(result, model.heavy), fit.cautions + cautions, [fit])


def _labels(model: Model, tests: list[Any]) -> dict[str, dict[str, str]]:
    """For each kind of test, its scored outputs and their names in the result.

    One that several kinds have carries its kind, as `undrained_q` does.
    """
    own = {view.kind: _channels(view, tests) for view in model.views}
    every = [name for names in own.values() for name in names]
    return {
        kind: {name: f"{kind}_{name}" if every.count(name) > 1 else name for name in names}
        for kind, names in own.items()
    }


def _channels(model: Model, tests: list[Any]) -> list[str]:
    """What was fitted; and for a law in void ratio the strain too, since settlement follows that."""
    if not model.channels:
        return [p.name for p in model.law.parameters if p.name not in model.fixed and _given(p.name, tests)]
    names = [name for name in model.channels if any(name in test.values for test in tests)]
    if names == ["e"] and all("eps1" in test.values and "e0" in test.covariates for test in tests):
        return ["eps1", *names] if "e0" in model.law.conditions else names
    return names


def _given(name: str, rows: list[TableRow]) -> bool:
    return any(name in row.parameters for row in rows)


def _is_skewed(model: Model, name: str, tests: list[Any]) -> bool:
    """Whether a channel is scored in its logarithm."""
    if model.channels:
        return name in RATES
    values = [row.parameters[name] for row in tests if name in row.parameters]
    return model.known[name].scale == "log" and 0 < SKEWED * min(values) < max(values)


def crps(draws: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """E|X - y| - E|X - X'| / 2 at each reading, from draws along the first axis."""
    count = len(draws)
    ranks = (2 * np.arange(count) - count + 1) / (count * (count - 1))
    return np.abs(draws - observed).mean(0) - ranks @ np.sort(draws, axis=0)


def _strays(curves: np.ndarray) -> np.ndarray:
    """How far each curve gets from the median, in half-widths of the 95 % band.

    Its steps between readings count as well as the readings, so that a jagged curve strays too.
    """
    both = np.hstack([curves, np.diff(curves)])
    low, middle, high = np.quantile(both, [0.025, 0.5, 0.975], axis=0)
    reach = np.where(both > middle, high - middle, middle - low)
    return np.divide(np.abs(both - middle), reach, out=np.zeros_like(both), where=reach > 0).max(-1)


def _scored(
    model: Model, test: Any, tests: list[Any], channels: list[str], new: Values, baseline: Values
) -> xr.Dataset:
    """One held-out test's scores on each channel, NaN on those that it lacks."""
    table = isinstance(test, TableRow)
    values = {name: np.array([x]) for name, x in test.parameters.items()} if table else test.values
    length = 1 if table else len(test.rows)
    observed = np.array([values.get(name, np.full(length, np.nan)) for name in channels])
    draws = np.stack([np.broadcast_to(new[name], (CURVES, length)) for name in channels], axis=1)
    valid = np.isfinite(draws).all((1, 2))
    draws = draws[valid] if valid.sum() > 1 else np.full((2, *observed.shape), np.nan)
    median = np.median(draws, axis=0)
    low, high = np.quantile(draws, [(1 - LEVELS) / 2, (1 + LEVELS) / 2], axis=0)
    scores = {
        name: np.full(
            (len(channels), len(LEVELS)) if name.endswith(("coverage", "width")) else len(channels), np.nan
        )
        for name in SCORES
    }
    strays = np.zeros(len(draws) + 1)
    for c, name in enumerate(channels):
        seen = np.isfinite(observed[c]) & np.isfinite(median[c])
        if not table and model.law.by_stress and name in STRAINS:
            seen[0] = False  # strain is counted from there
        if not seen.any():
            continue
        parts = [x[..., c, seen] for x in (observed, median, low, high, draws)]
        parts.append(np.broadcast_to(baseline[name], length)[seen])
        skewed = _is_skewed(model, name, tests)
        y, middle, lower, upper, drawn, plain = (np.log(np.maximum(x, TINY)) if skewed else x for x in parts)
        if skewed:
            size = 1.0
        elif table:
            size = np.mean([abs(row.parameters[name]) for row in tests if name in row.parameters]) or 1.0
        else:
            size = (np.ptp(y) if name == "e" else np.abs(y).max()) or 1.0
        scores["coverage"][c] = ((lower <= y) & (y <= upper)).mean(-1)
        scores["width"][c] = (upper - lower).mean(-1) / size
        scores["last_width"][c] = (upper - lower)[:, -1] / size
        scores["crps"][c] = crps(drawn, y).mean() / size
        for prefix, guess in (("", middle), ("baseline_", plain)):
            scores[f"{prefix}error"][c] = np.sqrt(np.mean((guess - y) ** 2)) / size
            scores[f"{prefix}last_error"][c] = abs(guess[-1] - y[-1]) / size
        strays = np.maximum(strays, _strays(np.vstack([y, drawn])))
    variables: dict[str, Any] = {name: (("channel", "level")[: x.ndim], x) for name, x in scores.items()}
    ninety = LEVELS.tolist().index(0.9)
    variables |= {
        "surprise": np.mean(strays >= strays[0]),
        "observed": (("channel", "reading"), observed),
        "predicted": (("band", "channel", "reading"), [low[ninety], median, high[ninety]]),
    }
    if not table:
        variables["drive"] = ("reading", test.values[model.law.drive])
    coords = {"channel": channels, "level": LEVELS, "band": list(BAND), "reading": np.arange(length)}
    return xr.Dataset(variables, coords, {"lost": 1 - valid.mean()})
