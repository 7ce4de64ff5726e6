"""Updating on settlements measured in the field, by weighting the draws and resampling them."""

import math
from typing import NamedTuple

import numpy as np

from soilbayes.ground.site import Measurement, Site

# With fewer effective draws than these the band is rough, and the update is not made.
FEW_DRAWS, TOO_FEW_DRAWS = 200, 20
# A measurement contradicts the calibration when one as far out, on either side, is rarer than this.
RARE = 0.01


class Update(NamedTuple):
    """`chosen` indexes the draws, which then count equally; unless `applied`, it ignores the measurements."""

    chosen: np.ndarray
    effective: float
    applied: bool
    warnings: list[str]


def update(site: Site, stages: np.ndarray, size: int, rng: np.random.Generator) -> Update:
    """Choose `size` draws by their likelihood. `stages` is what each adds: (stage, point, draw)."""
    names, points = [stage.name for stage in site.stages], [point.name for point in site.point]
    warnings, units, misses = [], [], []
    for i, measured in enumerate(site.measurement, start=1):
        first = names.index(measured.since) + 1 if measured.since else 0
        point = points.index(measured.point) if measured.point else 0
        predicted = stages[first : names.index(measured.stage) + 1, point].sum(0)
        misses.append((measured.settlement - predicted) / measured.sd)
        units += [f"measurement[{i}].{text}" for text in _millimetres(measured, predicted)]
        below = _normal_cdf(misses[-1]).mean()
        if min(below, 1 - below) < RARE / 2:
            low, high = np.quantile(predicted, [0.05, 0.95]) * 1000
            warnings.append(
                f"measurement[{i}], {measured.settlement * 1000:.4g} mm, contradicts the calibration, which "
                f"gives {low:.4g} to {high:.4g} mm (90 %). Check the units "
                "(metres), the layers and the loads, and allow for the gap with field_factor. "
                "Until then, do not rely on this result."
            )
    squares = np.square(misses).sum(0)
    count = len(misses)
    # The 99.9 % point of chi-squared, by the Wilson-Hilferty formula.
    if (
        not warnings
        and squares.min() > count * (1 - 2 / (9 * count) + 3.09 * math.sqrt(2 / (9 * count))) ** 3
    ):
        warnings.append(
            "Taken together, the measurements contradict the calibration: no draw comes near them all. "
            "Do not rely on this result: check them, and their sd."
        )
    weights = np.exp((squares.min() - squares) / 2)
    weights /= weights.sum()
    effective = float(1 / np.square(weights).sum())
    if len(weights) == 1:
        warnings.append("Nothing in the site is uncertain, so the measurements change nothing.")
    elif effective < TOO_FEW_DRAWS:
        remedy = "Resolve the contradiction first" if warnings else "Ask for more draws"
        warnings.append(
            f"The measurements are NOT used, and this is the result without them: they leave too few "
            f"effective draws for a band ({effective:.1f}; it takes {TOO_FEW_DRAWS}). {remedy}, and check "
            "that sd and field_factor cover all that the calculation leaves out."
        )
        return Update(np.arange(size), effective, False, units + warnings)
    elif effective < FEW_DRAWS:
        warnings.append(
            f"Only {effective:.0f} effective draws remain after the measurements, so the band is rough. "
            "Ask for more draws, and check that sd covers all that the calculation leaves out."
        )
    chosen = np.searchsorted(np.cumsum(weights)[:-1], (rng.permutation(size) + rng.random()) / size)
    return Update(chosen, effective, True, units + warnings)


def _millimetres(measured: Measurement, predicted: np.ndarray) -> list[str]:
    """The keys that are too large, in themselves and beside the prediction, to be meant as metres."""
    usual = abs(float(np.median(predicted)))
    largest = {"settlement": max(30 * usual, 0.5), "sd": min(max(usual, 0.1), 0.5)}
    return [
        f"{key} = {value:g} is read as metres, but looks like millimetres. If so, write {value / 1000:g}."
        for key, limit in largest.items()
        if abs(value := getattr(measured, key)) >= limit
    ]


def _normal_cdf(x: np.ndarray) -> np.ndarray:
    grid = np.linspace(-6, 6, 241)
    return np.interp(x, grid, [(1 + math.erf(value / math.sqrt(2))) / 2 for value in grid])
