"""The path of a test: the stresses or strains that it passes, in order, along the last axis."""

import numpy as np

from soilbayes.limits import check_count

# `steps` steps cover this range of log stress, or this strain.
LOG_STRESS, STRAIN = 10.0, 0.25
# Steps of strain grow to half their full length by the square of this, which is 1 %.
EARLY = 0.1
# A step may be longer than that by this share, so that uneven readings do not double the work.
SLACK = 0.3


def _eased(strain: np.ndarray | float) -> np.ndarray:
    return np.abs(strain) + 2 * EARLY * np.sqrt(np.abs(strain))


def refined(x: np.ndarray, by_stress: bool, steps: float, split: int = 1) -> tuple[np.ndarray, np.ndarray]:
    """The path `x` with points put in between, and where its own points are among them.

    Steps are even in log stress. In strain they are short after each reversal, where the response
    changes fastest, and then even, since a stiff soil allows no long one. Paths that are stacked get
    the same number of points. `split` cuts each step into so many.
    """
    if x.shape[-1] == 1:
        return x, np.zeros(1, int)
    if by_stress:
        position = np.log(np.maximum(x, 1e-3))
        low, high, longest = position[..., :-1], position[..., 1:], LOG_STRESS / steps
    else:
        sign, turn = np.sign(np.diff(x)), x[..., :-1].copy()
        for k in range(1, sign.shape[-1]):
            sign[..., k] = np.where(sign[..., k] == 0, sign[..., k - 1], sign[..., k])
            turn[..., k] = np.where(sign[..., k] == sign[..., k - 1], turn[..., k - 1], turn[..., k])
        low, high = _eased(x[..., :-1] - turn), _eased(x[..., 1:] - turn)
        longest = float(_eased(STRAIN)) / steps
    gaps = np.nan_to_num(np.abs(high - low)).reshape(-1, low.shape[-1]).max(0)
    counts = np.maximum(np.ceil(gaps / longest - SLACK), 1).astype(int) * split
    check_count("steps along a path", counts.sum() // split, "the path", "Give it fewer turns")
    leg = np.repeat(np.arange(len(counts)), counts)
    share = np.concatenate([np.arange(1, count + 1) / count for count in counts])
    between = low[..., leg] + share * (high - low)[..., leg]
    if by_stress:
        points = np.exp(between)
    else:
        points = turn[..., leg] + sign[..., leg] * (np.sqrt(EARLY**2 + between) - EARLY) ** 2
    where = np.concatenate([[0], np.cumsum(counts)])
    path = np.concatenate([x[..., :1], points], axis=-1)
    path[..., where] = x
    return path, where
