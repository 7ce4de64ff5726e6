"""The density of one test given the population, with the specimen's own parameters integrated out.

The integral is by importance sampling. The proposal is a Student-t about a Gauss-Newton
approximation, moved and stretched by pilot runs; a poor one costs samples, and shows in the error.
"""

from dataclasses import dataclass, replace
from math import lgamma, log, pi

import numpy as np
from scipy.special import logsumexp, softmax

from soilbayes.lab.specimen import Curve, TableRow
from soilbayes.model.hierarchy import HEAVY_TAILS, Model
from soilbayes.posterior.arrays import pack
from soilbayes.posterior.likelihood import LOG_ROOT_2PI, centres, log_scatter, residuals, spreads_of, whiten
from soilbayes.quantities import STRAINS

NUDGE = 1e-5
# Each round takes this many mirrored pairs of samples for every draw of the population.
PAIRS = 12
MOST_ROUNDS = 8
# Rounds end once the log density's variance, averaged over the draws, is below this.
SETTLED = 0.03
CURVES_AT_ONCE = 3000


@dataclass(frozen=True)
class Scoring:
    """Which readings count, and in what units.

    With `as_strain`, void ratio counts as the strain since the first reading. Of the channels in
    `positive`, only readings above zero count. Of a test named in `readings`, only those at the
    places listed count, and strain is counted from the first of them.
    """

    channels: tuple[str, ...]
    as_strain: bool = False
    positive: tuple[str, ...] = ()
    readings: tuple[tuple[str, tuple[int, ...]], ...] = ()


class Readings:
    """The scored readings of one curve. Coordinates are (..., coordinate), and `u` broadcasts."""

    def __init__(self, model: Model, curve: Curve, scoring: Scoring) -> None:
        view, kept = model.view(curve.kind), dict(curve.values)
        places = np.arange(len(curve.rows))
        scored = np.isin(places, dict(scoring.readings).get(curve.name, places))
        late = view.law.by_stress and not scored[0]
        self._late = [view.prefix + name for name in STRAINS if late]
        for name in set(view.channels) & set(kept):
            counts = scored & (kept[name] > 0) if name in scoring.positive else scored
            kept[name] = np.where(counts, kept[name], np.nan)
        self.model, self.scoring = model, scoring
        self.arrays = pack(model, [replace(curve, values=kept)]) | model.anchor_arrays
        self.channels = [name for name in scoring.channels if f"seen_{name}" in self.arrays]
        self.constant = 0.0
        for name in self.channels:
            seen = self.arrays[f"seen_{name}"]
            self.constant -= LOG_ROOT_2PI * seen.sum()
            if model.channels[name].form == "proportional":
                self.constant -= (seen * self.arrays[f"y_{name}"]).sum()
            if self._shifts(name):
                scale = 1 + float(curve.covariates["e0"]) if name == "e" else 1.0
                self.constant += LOG_ROOT_2PI + (seen.sum() - 1) * log(scale)

    def _shifts(self, name: str) -> bool:
        counted = name in self._late or (self.scoring.as_strain and name == "e")
        return counted and bool(self.arrays[f"seen_{name}"].any())

    def centre(self, u: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return centres(np, self.model, u, self.arrays)[..., 0, :]

    def put_on_law(self, at: np.ndarray, u: np.ndarray) -> None:
        """Replace the readings by the law's values for the one specimen `at`."""
        with np.errstate(all="ignore"):
            found = residuals(np, self.model, at[None], spreads_of(self.model, u), self.arrays)
        for name in self.channels:
            self.arrays[f"y_{name}"] = self.arrays[f"y_{name}"] - found[name][0]

    def innovations(self, at: np.ndarray, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Independent standard normal residuals, and the logs of the deviations that scaled them."""
        whites, log_sds = [], []
        with np.errstate(all="ignore"):
            found = residuals(np, self.model, at[..., None, :], spreads_of(self.model, u), self.arrays)
            for name in self.channels:
                (residual, process), seen = found[name], self.arrays[f"seen_{name}"]
                white, log_sd = whiten(residual, process, seen)
                if self._shifts(name):
                    # The density of differences is that of the readings, integrated over a common shift.
                    shift = whiten(np.ones_like(residual), process, seen)[0]
                    size = (shift**2).sum(-1, keepdims=True)
                    white = white - shift * (shift * white).sum(-1, keepdims=True) / size
                    log_sd = np.concatenate([log_sd, 0.5 * np.log(size)], axis=-1)
                whites.append(white)
                log_sds.append(log_sd)
        return np.concatenate(whites, axis=-1)[..., 0, :], np.concatenate(log_sds, axis=-1)[..., 0, :]

    def log_joint(self, departure: np.ndarray, centre: np.ndarray, u: np.ndarray) -> np.ndarray:
        """The log density of the readings and of the specimen's departure from the population."""
        white, log_sd = self.innovations(_moved(centre, departure), u)
        with np.errstate(all="ignore"):
            total = self.constant - 0.5 * (white**2).sum(-1) - log_sd.sum(-1)
            total = total + log_scatter(self.model, departure[..., None, :], u).sum((-1, -2))
        return np.where(np.isfinite(total), total, -1e300)

    def derivatives(self, at: np.ndarray, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The gradient of the log likelihood, and the Fisher information: (draw, ...) each."""
        size = at.shape[-1]
        white, log_sd = self.innovations(at + NUDGE * np.eye(size + 1, size, -1)[:, None], u)
        with np.errstate(all="ignore"):
            d_white, d_sd = (
                np.nan_to_num(np.moveaxis(part[1:] - part[0], 0, 1) / NUDGE, posinf=0, neginf=0)
                for part in (white, log_sd)
            )
        gradient = -(d_white * np.nan_to_num(white[0], posinf=0, neginf=0)[:, None]).sum(-1) - d_sd.sum(-1)
        return gradient, d_white @ d_white.mT + 2 * d_sd @ d_sd.mT


def _moved(centre: np.ndarray, departure: np.ndarray) -> np.ndarray:
    rest = centre.shape[-1] - departure.shape[-1]
    return centre + np.concatenate([departure, np.zeros((*departure.shape[:-1], rest))], axis=-1)


def _newton(
    readings: Readings, departure: np.ndarray, centre: np.ndarray, u: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A step towards the likeliest departure, and a root of the covariance there."""
    count = departure.shape[-1]
    gradient, information = readings.derivatives(_moved(centre, departure), u)
    variance = np.exp(2 * u[:, :count])
    heavy = readings.model.heavy
    precision = (HEAVY_TAILS + 1) / (HEAVY_TAILS * variance + departure**2) if heavy else 1 / variance
    # In units of the scatter the matrix is the identity or more, however far apart the scales are.
    unit = precision[:, :, None] ** -0.5
    values, vectors = np.linalg.eigh(unit * information[:, :count, :count] * unit.mT)
    root = unit * (vectors / np.sqrt(1 + np.maximum(values, 0))[:, None]) @ vectors.mT
    slope = gradient[:, :count] - precision * departure
    return (root @ root.mT @ slope[..., None])[..., 0], root


def _best(
    readings: Readings, departure: np.ndarray, centre: np.ndarray, u: np.ndarray, rounds: int
) -> np.ndarray:
    """Damped steps from `departure`, for each draw."""
    fractions = np.array([0.0, 1.0, 0.4, 0.1])[:, None, None]
    for _ in range(rounds):
        step = _newton(readings, departure, centre, u)[0]
        trials = departure + fractions * step / np.maximum(np.abs(step).max(-1, keepdims=True), 1.0)
        score = readings.log_joint(trials, centre, u)
        departure = trials[score.argmax(0), np.arange(len(u))]
        if (score.max(0) - score[0]).max() < 0.02:
            break
    return departure


class _Proposal:
    """Departures mean + root (shift + stretch t) for each draw, with t a multivariate Student-t."""

    def __init__(self, readings: Readings, u: np.ndarray, start: np.ndarray) -> None:
        self.readings, self.u, self.centre = readings, u, readings.centre(u)
        self.count = count = len(readings.model.scattered)
        self.freedom = 3.0 if readings.model.heavy else 8.0
        self.centre = np.nan_to_num(self.centre, nan=np.inf)
        valid = np.isfinite(self.centre).all(-1)
        self.centre[~valid], self.valid = start, valid
        # From the specimen's own parameters if the readings decide, from the population's if it does.
        trials = np.stack([(start - self.centre)[:, :count], np.zeros((len(u), count))])
        departure = trials[readings.log_joint(trials, self.centre, u).argmax(0), np.arange(len(u))]
        self.mean = _best(readings, departure, self.centre, u, rounds=3)
        self.root = _newton(readings, self.mean, self.centre, u)[1]
        self.shift, self.stretch = np.zeros(count), np.eye(count)

    def sample(self, rng: np.random.Generator, draws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Points (2, pair, draw, coordinate) in the units of `root`, and their log weights."""
        nu, count = self.freedom, self.count
        t = rng.standard_normal((PAIRS, len(draws), count))
        t /= np.sqrt(rng.chisquare(nu, (PAIRS, len(draws), 1)) / nu)
        constant = lgamma((nu + count) / 2) - lgamma(nu / 2) - count / 2 * log(nu * pi)
        log_q = constant - (nu + count) / 2 * np.log1p((t**2).sum(-1) / nu)
        log_q -= np.linalg.slogdet(self.root[draws] @ self.stretch)[1]
        z = self.shift + np.stack([t, -t]) @ self.stretch.T
        departure = self.mean[draws] + np.einsum("dij,...dj->...di", self.root[draws], z)
        return z, self.readings.log_joint(departure, self.centre[draws], self.u[draws]) - log_q

    def adapt(self, rng: np.random.Generator) -> None:
        z, log_weight = self.sample(rng, rng.integers(len(self.u), size=CURVES_AT_ONCE // (2 * PAIRS)))
        weight = softmax(log_weight, axis=(0, 1)).ravel()
        z = z.reshape(-1, self.count)
        self.shift = np.average(z, axis=0, weights=weight)
        covariance = np.atleast_2d(np.cov(z.T, aweights=weight)) + 1e-6 * np.eye(self.count)
        self.stretch = np.linalg.cholesky(covariance * (0.7 if self.readings.model.heavy else 1.0))


def log_marginal(
    model: Model,
    test: Curve | TableRow,
    scoring: Scoring,
    u: np.ndarray,
    start: np.ndarray,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """The log density of `test` for each draw of `u`, and the variance of that estimate.

    `start` is a guess at the specimen's coordinates. A table's row observes those, and needs no integral.
    """
    exact = np.zeros(len(u))
    if isinstance(test, TableRow):
        return _row_density(model, test, u), exact
    readings = Readings(model, test, scoring)
    if not model.scattered:
        return readings.log_joint(np.zeros((len(u), 0)), readings.centre(u), u), exact
    proposal = _Proposal(readings, u, start)
    proposal.adapt(rng)
    proposal.adapt(rng)
    batches = np.array_split(np.arange(len(u)), -(-len(u) * 2 * PAIRS // CURVES_AT_ONCE))
    pairs = np.empty((0, len(u)))
    for _ in range(MOST_ROUNDS):
        weights = np.concatenate([proposal.sample(rng, draws)[1] for draws in batches], axis=-1)
        pairs = np.concatenate([pairs, np.logaddexp(*weights) - log(2)])
        variance = (softmax(pairs, axis=0) * len(pairs)).var(0, ddof=1) / len(pairs)
        if variance.mean() < SETTLED:
            break
    return np.where(proposal.valid, logsumexp(pairs, axis=0) - log(len(pairs)), -1e300), variance


def _row_density(model: Model, row: TableRow, u: np.ndarray) -> np.ndarray:
    count = len(model.scattered)
    observed = model.coordinates_of(row.parameters, row.covariates)[:count]
    seen = np.isfinite(observed)
    if not seen.any():
        return np.zeros(len(u))
    with np.errstate(all="ignore"):
        centre = centres(np, model, u, pack(model, [row]) | model.anchor_arrays)[..., :count]
        density = log_scatter(model, observed - centre, u)[:, 0, seen].sum(-1)
    return np.where(np.isfinite(density), density, -1e300)
