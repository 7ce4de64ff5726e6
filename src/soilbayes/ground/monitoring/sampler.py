"""Sequential Monte Carlo on a site's random numbers, for readings that few of the first draws come near.

The likelihood is brought in by raising its inverse temperature `beta` to 1. After each rise, the draws are
resampled and then moved by Metropolis steps: Crank-Nicolson steps about their own normal distribution (Cotter
et al., 2013, doi:10.1214/13-STS421).
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from soilbayes.ground.soil.draws import Key

type Numbers = dict[Key, np.ndarray]

PARTICLES = 1000
# The moves go on until the draws are worth this many independent ones.
ENOUGH = 550
MOST_RISES, MOVES, MOST_MOVES = 60, 3, 80
# With more numbers than this in a draw, only the directions that the readings depend on are fitted.
MOST_FITTED, DIRECTIONS = 60, 10
# The share of moves that try another posterior draw, or the like, in place of a step.
SWAPS = 0.25


class Tempered(NamedTuple):
    """Equally likely draws. `ancestors` says which of the first draws each descends from."""

    numbers: Numbers
    ancestors: np.ndarray
    effective: float


def weights_of(log_weights: np.ndarray) -> np.ndarray:
    weights = np.exp(log_weights - log_weights.max())
    return weights / weights.sum()


def resample(weights: np.ndarray, size: int, rng: np.random.Generator) -> np.ndarray:
    return np.searchsorted(np.cumsum(weights)[:-1], (rng.permutation(size) + rng.random()) / size)


def effective_draws(values: np.ndarray, ancestors: np.ndarray) -> float:
    """What related draws are worth for the worst row's mean (Chan & Lai, 2013, doi:10.1214/13-AOS1172)."""
    centred = [row - row.mean() for row in np.atleast_2d(values) if np.ptp(row) > 0]
    ratios = [np.square(np.bincount(ancestors, row)).sum() / (row @ row) for row in centred]
    return (
        len(ancestors) / max([1.0, *ratios]) if len(np.unique(ancestors)) > 10 else float(len(set(ancestors)))
    )


class _Particles:
    def __init__(
        self, pool: Numbers, fit: np.ndarray, signs: np.ndarray, likelihood: Callable[[Numbers], np.ndarray]
    ) -> None:
        self.pool, self.fit, self.likelihood, self.step = pool, fit, likelihood, 0.6
        self.smooth = [key for key in pool if key.normal]
        rows = [pool[key].reshape(-1, len(fit)) for key in self.smooth]
        self.ends = np.cumsum([len(each) for each in rows])
        self.z = np.concatenate([np.empty((0, len(fit))), *rows])
        # Each of the other numbers is that of one of the first draws.
        self.picks = {key: np.arange(len(fit)) for key in pool if not key.normal}
        self.ancestors, self.axes = np.arange(len(fit)), None
        if len(self.z) > MOST_FITTED:
            signs = np.nan_to_num(signs - np.nanmedian(signs, 1, keepdims=True))
            self.axes = np.linalg.svd(self.z @ signs.T, full_matrices=False)[0][:, :DIRECTIONS]

    def numbers(self, z: np.ndarray, picks: dict[Key, np.ndarray]) -> Numbers:
        parts = zip(self.smooth, np.split(z, self.ends), strict=False)
        found = {key: part.reshape(*self.pool[key].shape[:-1], -1) for key, part in parts}
        return found | {key: self.pool[key][..., chosen] for key, chosen in picks.items()}

    def keep(self, chosen: np.ndarray) -> None:
        self.z, self.fit, self.ancestors = self.z[:, chosen], self.fit[chosen], self.ancestors[chosen]
        self.picks = {key: each[chosen] for key, each in self.picks.items()}

    def along(self, z: np.ndarray) -> np.ndarray:
        return z if self.axes is None else self.axes.T @ z

    def move(self, beta: float, rng: np.random.Generator) -> None:
        count, now = len(self.fit), self.along(self.z)
        swaps = rng.random(count) < (SWAPS if len(now) else 1.0) * bool(self.picks)
        step = self.step * np.exp(rng.uniform(-0.7, 0.5, count)).clip(max=1 / self.step) * ~swaps
        carry, z, odds = np.sqrt(np.maximum(1 - step**2, 0)), self.z, np.zeros(count)
        if len(now):
            centre = now.mean(1, keepdims=True)
            root = np.linalg.cholesky(np.atleast_2d(np.cov(now)) + 1e-9 * np.eye(len(now)))
            white = np.linalg.solve(root, now - centre)
            tried = carry * white + step * rng.standard_normal(white.shape)
            z = new = centre + root @ tried
            odds = (tried**2 - white**2 - new**2 + now**2).sum(0) / 2
            if self.axes is not None:
                z = carry * self.z + step * rng.standard_normal(self.z.shape)
                z += self.axes @ (new - self.along(z))
        which = rng.integers(max(len(self.picks), 1), size=count)
        picks = {
            key: np.where(swaps & (which == i), rng.integers(self.pool[key].shape[-1], size=count), each)
            for i, (key, each) in enumerate(self.picks.items())
        }
        fit = self.likelihood(self.numbers(z, picks))
        taken = np.log(rng.random(count)) < beta * (fit - self.fit) + odds
        self.z, self.fit = np.where(taken, z, self.z), np.where(taken, fit, self.fit)
        self.picks = {key: np.where(taken, picks[key], each) for key, each in self.picks.items()}
        if not swaps.all():
            self.step = min(self.step * np.exp(2 * (taken[~swaps].mean() - 0.3)), 1.0)


def temper(
    pool: Numbers,
    fit: np.ndarray,
    signs: np.ndarray,
    likelihood: Callable[[Numbers], np.ndarray],
    rng: np.random.Generator,
) -> Tempered:
    """`pool` holds draws from the prior, `fit` their log likelihoods, and `signs` what they predict."""
    particles, beta = _Particles(pool, fit, signs, likelihood), 0.0
    for _ in range(MOST_RISES):
        rise = _greatest_rise(particles.fit, 1 - beta)
        particles.keep(resample(weights_of(rise * particles.fit), PARTICLES, rng))
        if (beta := beta + rise) > 1 - 1e-9:
            break
        for _ in range(MOVES + 2 * (particles.step < 0.3)):
            particles.move(beta, rng)
    effective = 0.0
    for moves in range(MOST_MOVES if beta > 1 - 1e-9 else 0):
        particles.move(1.0, rng)
        effective = effective_draws(
            np.vstack([particles.fit, particles.along(particles.z)]), particles.ancestors
        )
        if effective >= ENOUGH and moves >= MOVES:
            break
    return Tempered(particles.numbers(particles.z, particles.picks), particles.ancestors, effective)


def _greatest_rise(fit: np.ndarray, most: float) -> float:
    """The greatest power of the likelihood, up to `most`, that leaves half of the particles effective."""
    wanted = min(PARTICLES, np.isfinite(fit).sum()) / 2
    rise = most
    while 1 / np.square(weights_of(rise * fit)).sum() < wanted and rise > 1e-300:
        rise *= 0.8
    return rise
