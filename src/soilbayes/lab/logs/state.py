"""The state of the ground before the works: the water table, and each layer's water content and weight."""

from collections import defaultdict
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
_USUAL_WEIGHT = {"sand": 19.0, "gravel": 20.0, "topsoil": 17.0, "rock": 22.0}
_OTHER_WEIGHT = 19.0
# The lightest soil in kN/m³: peat that is a little heavier than water.
LIGHTEST = 10.2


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


class Profile:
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
        for hole, depth, value in known:
            self._holes[id(hole)].append((depth, value - self._trend(depth)))
        both = [(test, w) for _, test in samples if (w := water_content(test))]
        weights = [test.unit_weight / saturated_weight(w) for test, w in both if test.unit_weight]
        voids = [test.e0 / void_ratio(w) for test, w in both if test.e0]
        self.weight_ratio, self.e0_ratio = (float(np.median(x or [1.0])) for x in (weights, voids))

    def _trend(self, depth: float) -> float:
        return self._centre[1] + self._slope * (np.clip(depth, *self._depths) - self._centre[0])

    def over(self, hole: Borehole, top: float, base: float) -> float:
        """The geometric mean between two depths, by simple kriging from the nearest samples."""
        middle = (top + base) / 2
        value = self._trend(middle)
        if own := sorted(self._holes.get(id(hole), []), key=lambda one: abs(one[0] - middle))[:40]:
            depths, residuals = np.array(own).T
            among = NEAR * np.exp(-np.abs(depths[:, None] - depths) / REACH) + (1 - NEAR) * np.eye(len(own))
            towards = NEAR * np.exp(-np.abs(np.linspace(top, base, 7)[:, None] - depths) / REACH).mean(0)
            value += towards @ np.linalg.solve(among, residuals)
        return float(np.exp(value))


def set_states(holes: list[Borehole], samples: list[tuple[Borehole, IndexTest]]) -> None:
    """Give each layer of one site its water content, void ratio and unit weight."""
    by_stratum = defaultdict(list)
    for hole, test in samples:
        by_stratum[test.stratum].append((hole, test))
    profiles = {
        name: Profile(by_stratum[name]) for name in {x.stratum for hole in holes for x in hole.layers}
    }
    for hole in holes:
        for layer in hole.layers:
            profile = profiles[layer.stratum]
            layer.measured = profile.count > 0
            layer.w = profile.over(hole, layer.top, layer.base) if layer.measured else _usual_w(layer)
            layer.e0 = float(void_ratio(layer.w)) * profile.e0_ratio
            # A sample of sand or rubble drains on its way up, so its water content is no guide.
            weight = (
                saturated_weight(layer.w) * profile.weight_ratio
                if layer.soil in FINE
                else _USUAL_WEIGHT.get(layer.soil, _OTHER_WEIGHT)
            )
            layer.unit_weight = round(float(np.clip(weight, LIGHTEST, 24.0)), 1)


def _usual_w(layer: Layer) -> float:
    return _PEAT_W if layer.soil == "peat" else _USUAL_W.get(layer.state, _CLAY_W)
