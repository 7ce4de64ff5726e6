"""A second, slower time scale for a column's settlement."""

import numpy as np

from soilbayes.ground.column.timeline import Timeline


def delayed(line: Timeline, settlement: np.ndarray, share: np.ndarray, days: np.ndarray) -> np.ndarray:
    """`settlement` (row, position, draw), if a `share` of it follows the rest with the time constant `days`.

    Once the flow is steady nothing is left behind, so the final settlement is the same.
    """
    behind = np.zeros(settlement.shape)
    for i, step in enumerate(np.diff(line.days), start=1):
        span = step / days + 1e-12
        behind[i] = behind[i - 1] * np.exp(-span) - (settlement[i] - settlement[i - 1]) * (
            np.expm1(-span) / span
        )
    if not line.settles_out:
        behind[-1] = behind[line.last]
    return settlement - share * behind
