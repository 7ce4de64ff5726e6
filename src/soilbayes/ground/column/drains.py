"""Radial flow to vertical drains, with equal strain (Hansbo, 1981, Proc. 10th ICSMFE, vol. 3, 677-682)."""

import math

import numpy as np

from soilbayes.ground.site.works import Drains


def hansbo(n: float, s: float = 1.0, ratio: float = 1.0) -> float:
    """Hansbo's mu in full. `n` and `s` are the diameters of the soil and of the smear over the drain's."""
    logs = n**2 * (math.log(n / s) + ratio * math.log(s) - 0.75)
    smear = s**2 * (1 - s**2 / (4 * n**2)) + ratio * ((s**4 - 1) / (4 * n**2) - s**2 + 1)
    return (logs + smear) / (n**2 - 1)


def drawing_power(drains: Drains, z: np.ndarray) -> np.ndarray:
    """The rate at which excess pressure decays at the depths `z`, for each m² of ch: 8 / (mu D²)."""
    smear = (drains.smear.diameter / drains.diameter, drains.smear.ratio) if drains.smear else ()
    return (
        8
        * (z < (drains.depth or np.inf))
        / (hansbo(drains.reach / drains.diameter, *smear) * drains.reach**2)
    )
