"""The path of a test: the stresses or strains that it passes, in order, along the last axis."""

import numpy as np

# `steps` steps cover this range of log stress, or this root of strain (25 %).
LOG_STRESS, ROOT_STRAIN = 10.0, 0.5
# A step may be longer than that by this share, so that uneven readings do not double the work.
SLACK = 0.3


def refined(x: np.ndarray, by_stress: bool, steps: float) -> tuple[np.ndarray, np.ndarray]:
    """The path `x` with points put in between, and where its own points are among them.

    Steps are even in log stress, or in the root of the strain since the last reversal, where the
    response changes fastest. Paths that are stacked get the same number of points.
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
        low, high = np.sqrt(np.abs(x[..., :-1] - turn)), np.sqrt(np.abs(x[..., 1:] - turn))
        longest = ROOT_STRAIN / steps
    gaps = np.nan_to_num(np.abs(high - low)).reshape(-1, low.shape[-1]).max(0)
    counts = np.maximum(np.ceil(gaps / longest - SLACK), 1).astype(int)
    leg = np.repeat(np.arange(len(counts)), counts)
    share = np.concatenate([np.arange(1, count + 1) / count for count in counts])
    between = low[..., leg] + share * (high - low)[..., leg]
    points = np.exp(between) if by_stress else turn[..., leg] + sign[..., leg] * between**2
    where = np.concatenate([[0], np.cumsum(counts)])
    path = np.concatenate([x[..., :1], points], axis=-1)
    path[..., where] = x
    return path, where
