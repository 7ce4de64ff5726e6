"""The state of the ground before the works: the water table, and each layer's water content and weight."""

from collections import defaultdict
from dataclasses import replace
from functools import cache
from itertools import pairwise
from math import ceil
from typing import Any

import numpy as np

from soilbayes.lab.indices import specific_gravity, void_ratio
from soilbayes.lab.logs.boreholes import WATER, Borehole, IndexTest, Layer
from soilbayes.lab.logs.descriptions import FINE

# The depth of the water table where no hole of the site met water, in metres.
USUAL_WATER_TABLE = 1.0
# Water seeps into a hole through clay too slowly to be seen. Under this much of it, a strike is no level.
SEAL = 3.0
# Within a stratum, ln w of two samples in one hole correlates by NEAR exp(-distance / REACH). That follows
# the 0.50 within 1 m, 0.23 up to 2.5 m and 0.03 beyond 5 m that British investigations show.
NEAR, REACH = 0.65, 1.8
# Judgements, for strata without index tests.
_USUAL_W = {"very soft": 0.55, "soft": 0.38, "firm": 0.25, "stiff": 0.19, "very stiff": 0.15, "hard": 0.13}
_PEAT_W, _CLAY_W = 4.0, 0.27
# Deviations of ln w: between samples of a stratum, and of a layer about the usual value.
_USUAL_SCATTER, _USUAL_DOUBT = 0.2, 0.3
_USUAL_WEIGHT = {"sand": 19.0, "gravel": 20.0, "topsoil": 17.0, "rock": 22.0}
_OTHER_WEIGHT = 19.0
# A layer of clay is cut into parts of at most this many metres, each with its own state; 12 parts at most.
THICKEST = 3.0
# The lightest soil in kN/m³: peat that is a little heavier than water.
LIGHTEST = 10.2
# From the densest till to the loosest peat.
VOID_RATIOS = (0.15, 25.0)


def set_water_tables(holes: list[Borehole], stated: float | None) -> None:
    """The highest water in each hole, or else the median of that over the site."""
    struck = [hole for hole in holes if hole.strikes]
    open_to_water = [hole for hole in struck if not _sealed(hole)] or struck
    usual = float(np.median([min(hole.strikes) for hole in open_to_water])) if struck else USUAL_WATER_TABLE
    for hole in holes:
        if stated is not None:
            hole.water_table, hole.water_from = stated, "campaign"
        elif hole.strikes and not (_sealed(hole) and min(hole.strikes) > usual):
            hole.water_table, hole.water_from = min(hole.strikes), "strike"
        else:
            hole.water_table, hole.water_from = round(usual, 2), "other holes" if struck else "assumed"


def _sealed(hole: Borehole) -> bool:
    strike = min(hole.strikes)
    return sum(max(min(one.base, strike) - one.top, 0) for one in hole.layers if one.soil in FINE) > SEAL


def saturated_weight(w: Any) -> Any:
    return WATER * specific_gravity(w) * (1 + w) / (1 + void_ratio(w))


def water_content(test: IndexTest) -> float | None:
    """As measured, or else that of the saturated soil, from its void ratio or its weight."""
    if test.w:
        return test.w
    grid = np.geomspace(0.03, 20, 200)
    if test.e0:
        return float(np.interp(test.e0, void_ratio(grid), grid))
    if test.unit_weight:
        return float(np.interp(-test.unit_weight, -saturated_weight(grid), grid))
    return None


class Wetness:
    """The water content of one stratum: its trend with depth, drawn towards the samples of a hole.

    The two ratios are of what was measured to what the water content of a saturated soil would give.
    """

    def __init__(self, samples: list[tuple[Borehole, IndexTest]]) -> None:
        known = [(hole, test.depth, np.log(w)) for hole, test in samples if (w := water_content(test))]
        self.count = len(known)
        self._holes: dict[int, list[tuple[float, float]]] = defaultdict(list)
        self.weight_ratio = self.e0_ratio = 1.0
        if not known:
            return
        depths, values = np.array([one[1:] for one in known]).T
        self._depths, self._centre = (depths.min(), depths.max()), (depths.mean(), values.mean())
        # The slope is held back as if by ten more samples, 2 m off the centre, that show none.
        offsets = depths - depths.mean()
        self._slope = offsets @ values / (offsets @ offsets + 10 * 2.0**2)
        residuals = [value - self._trend(depth) for _, depth, value in known]
        for (hole, depth, _), residual in zip(known, residuals, strict=True):
            self._holes[id(hole)].append((depth, residual))
        # The scatter is held back as if by three more samples with the usual one.
        squares = np.square(residuals).sum()
        self._variance = (squares + 3 * _USUAL_SCATTER**2) / (self.count + 2)
        both = [(test, w) for _, test in samples if (w := water_content(test))]
        weights = [test.unit_weight / saturated_weight(w) for test, w in both if test.unit_weight]
        voids = [test.e0 / void_ratio(w) for test, w in both if test.e0]
        self.weight_ratio, self.e0_ratio = (float(np.median(x or [1.0])) for x in (weights, voids))

    def _trend(self, depth: float) -> float:
        return self._centre[1] + self._slope * (_within(depth, *self._depths) - self._centre[0])

    def over(self, hole: Borehole, top: float, base: float) -> tuple[float, float]:
        """The geometric mean between two depths, and the deviation of its logarithm, by kriging."""
        middle, points = (top + base) / 2, top + (base - top) * np.arange(7) / 6
        value, left, of_trend = self._trend(middle), _correlation(points, points).mean(), 1.0
        if near := sorted(self._holes.get(id(hole), []), key=lambda one: abs(one[0] - middle))[:40]:
            depths, residuals = np.array(near).T
            towards = _correlation(points, depths).mean(0)
            weights = np.linalg.solve(_correlation(depths, depths) + (1 - NEAR) * np.eye(len(near)), towards)
            value, left, of_trend = value + weights @ residuals, left - weights @ towards, 1 - weights.sum()
        return float(np.exp(value)), float(np.sqrt(self._variance * (left + of_trend**2 / self.count)))


def _within(value: float, low: float, high: float) -> float:
    return float(min(max(value, low), high))


def _correlation(depths: np.ndarray, others: np.ndarray) -> np.ndarray:
    return NEAR * np.exp(-np.abs(depths[:, None] - others) / REACH)


class SiteState:
    """What the index tests of one site say of each stratum, and so of any of its holes."""

    def __init__(self, samples: list[tuple[Borehole, IndexTest]]) -> None:
        self._wetness = cache(lambda name: Wetness([one for one in samples if one[1].stratum == name]))

    def fill_in(self, hole: Borehole) -> None:
        """Give each layer its water content, void ratio and unit weight, unless it has them."""
        if hole.layers[0].unit_weight:
            return
        hole.layers = [part for x in hole.layers for part in _parts(x, self._wetness(x.stratum).count > 1)]
        for layer in hole.layers:
            own = self._wetness(layer.stratum)
            layer.measured = own.count > 0
            layer.w, layer.doubt = (
                own.over(hole, layer.top, layer.base) if layer.measured else (_usual_w(layer), _USUAL_DOUBT)
            )
            layer.e0 = _within(void_ratio(layer.w) * own.e0_ratio, *VOID_RATIOS)
            # A sample of sand or rubble drains on its way up, so its water content is no guide.
            weight = (
                saturated_weight(layer.w) * own.weight_ratio
                if layer.soil in FINE
                else _USUAL_WEIGHT.get(layer.soil, _OTHER_WEIGHT)
            )
            layer.unit_weight = round(_within(weight, LIGHTEST, 24.0), 1)


def _parts(layer: Layer, sampled: bool) -> list[Layer]:
    count = min(ceil(layer.thickness / THICKEST), 12) if sampled and layer.soil in FINE else 1
    inner = (layer.top + layer.thickness / count * np.arange(1, count)).round(2).tolist()
    edges = [layer.top, *inner, layer.base]
    return [replace(layer, top=top, base=base) for top, base in pairwise(edges)]


def _usual_w(layer: Layer) -> float:
    return _PEAT_W if layer.soil == "peat" else _USUAL_W.get(layer.state, _CLAY_W)
