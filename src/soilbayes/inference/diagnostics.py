"""R-hat and effective sample sizes, by Vehtari et al. (2021), doi:10.1214/20-BA1221.

The figures are ArviZ's, and a test holds them to that. ArviZ itself is not called because importing
it takes longer than sampling a dozen oedometer tests. Arrays are (variable, chain, draw).
"""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
from scipy.special import ndtri

from soilbayes.inference.density import CHAINS, cores

# Variables taken at once, which bounds the memory.
BATCH = 8


def diagnose(draws: np.ndarray) -> np.ndarray:
    """Three rows: each variable's R-hat, bulk ESS and tail ESS. One that is not finite gets NaN."""
    with ThreadPoolExecutor(min(cores(), CHAINS)) as pool:
        found = np.hstack(list(pool.map(_diagnose, np.split(draws, range(BATCH, len(draws), BATCH)))))
    return np.where(np.isfinite(draws).all((1, 2)), found, np.nan)


@np.errstate(all="ignore")  # chains that are stuck have no variance
def _diagnose(draws: np.ndarray) -> np.ndarray:
    half = draws.shape[-1] // 2
    split = np.concatenate([draws[..., :half], draws[..., -half:]], axis=1)
    scores = _normal_scores(split)
    folded = _normal_scores(np.abs(split - np.median(split, (1, 2), keepdims=True)))
    low, high = np.quantile(draws, [0.05, 0.95], (1, 2), keepdims=True)
    tail = np.minimum(_ess(1.0 * (split <= low)), _ess(1.0 * (split <= high)))
    return np.stack([np.maximum(_r_hat(scores), _r_hat(folded)), _ess(scores), tail])


def _normal_scores(draws: np.ndarray) -> np.ndarray:
    """The normal quantile of each draw's rank; equal draws share the mean of their ranks."""
    flat = draws.reshape(len(draws), -1)
    count = flat.shape[1]
    quantiles = ndtri((np.arange(2 * count - 1) / 2 + 5 / 8) / (count + 1 / 4))
    scores = np.empty(flat.shape)
    for row, out in zip(flat, scores, strict=True):
        _, which, ties = np.unique(row, return_inverse=True, return_counts=True)
        out[:] = quantiles[2 * np.cumsum(ties) - ties - 1][which]
    return scores.reshape(draws.shape)


def _r_hat(draws: np.ndarray) -> np.ndarray:
    between, within = draws.mean(-1).var(-1, ddof=1), draws.var(-1, ddof=1).mean(-1)
    return np.sqrt(between / within + 1 - 1 / draws.shape[-1])


def _ess(draws: np.ndarray) -> np.ndarray:
    """Autocorrelations are summed in pairs, kept from rising, until a pair is no longer positive."""
    _, chains, length = draws.shape
    means, total = draws.mean(-1, keepdims=True), chains * length
    padded = 1 << (2 * length - 1).bit_length()
    spectrum = np.fft.rfft(draws - means, padded)
    covariance = np.fft.irfft((spectrum.real**2 + spectrum.imag**2).mean(1), padded)[:, :length] / length
    variance = covariance[:, :1]
    correlation = 1 - (variance * length / (length - 1) - covariance) / (variance + means.var(1, ddof=1))
    correlation[:, 0] = 1.0
    count = (length - 1) // 2
    even = correlation[:, : 2 * count : 2]
    pairs = even + correlation[:, 1 : 2 * count : 2]
    kept = np.logical_and.accumulate(pairs[:, :-1] > 0, axis=1)
    end = np.arange(len(draws)), kept.sum(1)
    rest = np.where(pairs[end] >= 0, even[end], np.maximum(even[end], 0.0))
    time = 2 * (np.minimum.accumulate(pairs[:, :-1], axis=1) * kept).sum(1) + rest - 1
    return np.where(np.ptp(draws, (1, 2)) > 0, total / np.maximum(time, 1 / np.log10(total)), total)
