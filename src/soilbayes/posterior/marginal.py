"""The density of one test given the population, with the specimen's own parameters integrated out.

The integral is by importance sampling. The proposal is a Student-t about a Gauss-Newton
approximation, moved and stretched by pilot runs; a poor one costs samples, and shows in the error.
"""

from dataclasses import dataclass, replace
from math import lgamma, log, pi

import numpy as np
from scipy.special import logsumexp, softmax

from soilbayes.lab.specimen import Curve, TableRow
from soilbayes.laws.arrays import Values
from soilbayes.model.hierarchy import Model
from soilbayes.posterior.arrays import pack
from soilbayes.posterior.laplace import IMPOSSIBLE, Specimens
from soilbayes.posterior.likelihood import centres, log_scatter
from soilbayes.quantities import STRAINS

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


def _scored(model: Model, curve: Curve, scoring: Scoring) -> tuple[Values, float]:
    """The likelihood's arrays for the scored readings of one curve, and the log Jacobian to their units."""
    view, kept = model.view(curve.kind), dict(curve.values)
    places = np.arange(len(curve.rows))
    scored = np.isin(places, dict(scoring.readings).get(curve.name, places))
    for name in set(view.channels) & set(kept):
        counts = scored & (kept[name] > 0) if name in scoring.positive else scored
        kept[name] = np.where(counts, kept[name], np.nan)
    relative = [view.prefix + name for name in STRAINS if view.law.by_stress and not scored[0]]
    arrays, log_jacobian = pack(model, [replace(curve, values=kept)]) | model.anchor_arrays, 0.0
    for name, channel in model.channels.items():
        if name not in scoring.channels:
            arrays.pop(f"seen_{name}", None)
        elif (seen := arrays.get(f"seen_{name}", np.zeros(0))).any():
            if channel.form == "proportional":
                log_jacobian -= (seen * arrays[f"y_{name}"]).sum()
            if name in relative or (scoring.as_strain and name == "e"):
                arrays[f"relative_{name}"] = seen
                scale = 1 + float(curve.covariates["e0"]) if name == "e" else 1.0
                log_jacobian += (seen.sum() - 1) * log(scale)
    return arrays, log_jacobian


class _Proposal:
    """One specimen's effects as mean + root (shift + stretch t) for each draw; t is a Student-t."""

    def __init__(self, specimen: Specimens, start: np.ndarray) -> None:
        self.count = count = len(specimen.model.scattered)
        self.freedom = 3.0 if specimen.model.heavy else 8.0
        self.valid = np.isfinite(specimen.centre).all((1, 2))
        centre = np.where(self.valid[:, None, None], specimen.centre, start)
        self.specimen = specimen = specimen._replace(centre=centre)
        # From the specimen's own parameters if the readings decide, from the population's if it does.
        own = (start - centre)[..., :count]
        closer = specimen.log_joint(own) >= specimen.log_joint(0 * own)
        mean = specimen.likeliest(own * closer[..., None], rounds=3)
        self.mean, self.root = mean[:, 0], specimen.newton(mean)[1][:, 0]
        self.shift, self.stretch = np.zeros(count), np.eye(count)

    def sample(self, rng: np.random.Generator, draws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Points (2, pair, draw, parameter) in the units of `root`, and their log weights."""
        nu, count = self.freedom, self.count
        t = rng.standard_normal((PAIRS, len(draws), count))
        t /= np.sqrt(rng.chisquare(nu, (PAIRS, len(draws), 1)) / nu)
        constant = lgamma((nu + count) / 2) - lgamma(nu / 2) - count / 2 * log(nu * pi)
        log_q = constant - (nu + count) / 2 * np.log1p((t**2).sum(-1) / nu)
        log_q -= np.linalg.slogdet(self.root[draws] @ self.stretch)[1]
        z = self.shift + np.stack([t, -t]) @ self.stretch.T
        effects = self.mean[draws] + np.einsum("dij,...dj->...di", self.root[draws], z)
        some = self.specimen._replace(u=self.specimen.u[draws], centre=self.specimen.centre[draws])
        return z, some.log_joint(effects[..., None, :])[..., 0] - log_q

    def adapt(self, rng: np.random.Generator) -> None:
        z, log_weight = self.sample(rng, rng.integers(len(self.mean), size=CURVES_AT_ONCE // (2 * PAIRS)))
        weight = softmax(log_weight, axis=(0, 1)).ravel()
        z = z.reshape(-1, self.count)
        self.shift = np.average(z, axis=0, weights=weight)
        covariance = np.atleast_2d(np.cov(z.T, aweights=weight)) + 1e-6 * np.eye(self.count)
        self.stretch = np.linalg.cholesky(covariance * (0.7 if self.specimen.model.heavy else 1.0))


def log_marginal(
    model: Model,
    test: Curve | TableRow,
    scoring: Scoring,
    u: np.ndarray,
    start: np.ndarray,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """The log density of `test` for each draw of `u`, and the variance of that estimate.

    `start` is a guess at the specimen's unconstrained parameters. A table's row observes those, and needs no
    integral.
    """
    exact = np.zeros(len(u))
    if isinstance(test, TableRow):
        return _row_density(model, test, u), exact
    arrays, log_jacobian = _scored(model, test, scoring)
    with np.errstate(all="ignore"):
        specimen = Specimens(model, arrays, u, centres(np, model, u, arrays))
    if not model.scattered:
        return specimen.log_joint(np.zeros((len(u), 1, 0)))[:, 0] + log_jacobian, exact
    proposal = _Proposal(specimen, start)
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
    density = logsumexp(pairs, axis=0) - log(len(pairs)) + log_jacobian
    return np.where(proposal.valid, density, IMPOSSIBLE), variance


def _row_density(model: Model, row: TableRow, u: np.ndarray) -> np.ndarray:
    count = len(model.scattered)
    observed = model.unconstrained_of(row.parameters, row.covariates)[:count]
    seen = np.isfinite(observed)
    if not seen.any():
        return np.zeros(len(u))
    with np.errstate(all="ignore"):
        centre = centres(np, model, u, pack(model, [row]) | model.anchor_arrays)[..., :count]
        density = log_scatter(model, observed - centre, u)[:, 0, seen].sum(-1)
    return np.where(np.isfinite(density), density, IMPOSSIBLE)
