"""Settlement across a site: every borehole's answer, what it rests on, and which stratum to test next."""

from collections import defaultdict
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import ndtri

from soilbayes.cautions import Caution, Weight, cautions_of, note, warning
from soilbayes.errors import some
from soilbayes.ground.site.boreholes import Profile
from soilbayes.lab.logs.boreholes import Borehole
from soilbayes.lab.logs.descriptions import FINE
from soilbayes.lab.logs.investigation import Investigation
from soilbayes.lab.logs.state import USUAL_WATER_TABLE, VOID_RATIOS
from soilbayes.lab.logs.strata_table import Stratum
from soilbayes.posterior.characteristic import characteristic_values, quoted_draws
from soilbayes.posterior.fit import Fit

LEVEL = 0.9
# The advice is for this many more tests.
MORE_TESTS = 3
# The deviation of ln stiffness between specimens of an assumed soil, and the scale of fluctuation in metres.
_ASSUMED_SCATTER, _FLUCTUATION = 0.4, 2.0
# Assumed or untested soil gets a warning, and no longer a note, from this share of the settlement.
_MUCH = 0.25
# EN 1997-1, 6.6.2, lets a sum of settlement stop where the load adds less than this share of the stress.
_SLIGHT = 0.2
_EVEN = (np.arange(7) + 0.5) / 7


class Trend:
    """A stratum's void ratio and effective stress against depth, and the scatter of its samples."""

    def __init__(self, stratum: Stratum, holes: list[Borehole]) -> None:
        depth, thickness, e0 = np.array(sorted((x.middle, x.thickness, x.e0) for x in stratum.layers)).T
        own = [hole for hole in holes if any(x.stratum == stratum.name for x in hole.layers)]
        self._holes = own[:: 1 + len(own) // 50]
        self.name, self._ends = stratum.name, (depth[0], depth[-1])
        centre = np.average(depth, weights=thickness)
        # As for the water content, a slope counts only once the layers span a few metres.
        offsets = thickness * (depth - centre)
        self._slope = offsets @ np.log(e0) / (offsets @ (depth - centre) + 40)
        self._e0 = np.average(np.log(e0) - self._slope * depth, weights=thickness)
        # Depths that each stand for as much of the stratum.
        self.depths = np.interp(_EVEN, (np.cumsum(thickness) - thickness / 2) / thickness.sum(), depth)
        off = [np.log(one.w) - self._slope * one.depth for one in stratum.index_tests if one.w]
        self._scatter = np.quantile(off, _EVEN) - np.mean(off) if len(off) >= 5 else 0.25 * ndtri(_EVEN)

    def stress(self, depth: float) -> float:
        return max(float(np.mean([hole.effective_stress(depth) for hole in self._holes])), 1.0)

    def soils(self, depth: float) -> list[dict[str, Any]]:
        """Evenly likely states of a specimen from this depth, from the densest to the loosest."""
        e0 = np.exp(self._e0 + self._slope * np.clip(depth, *self._ends) + self._scatter)
        e0 = np.clip(e0, *VOID_RATIOS)
        state = {"stratum": self.name, "sigma_v0": self.stress(depth)}
        return [state | {"e0": float(x)} for x in e0]


@dataclass
class SettledHole:
    """A borehole's site file and, once settled, its answer in metres.

    `means` and `variances` split the settlement's mean and variance by stratum. `assumed` is the part of
    the mean in layers whose stiffness is assumed, and `deep` the part in layers where the load is slight.
    """

    name: str
    path: Path
    profile: Profile
    band: np.ndarray = field(default_factory=lambda: np.full(3, np.nan))
    means: dict[str, float] = field(default_factory=dict)
    variances: dict[str, float] = field(default_factory=dict)
    assumed: float = 0.0
    deep: float = 0.0
    cautions: list[Caution] = field(default_factory=list)

    def take(self, result: xr.Dataset, pressure: float) -> None:
        """Keep these few numbers of what `settle` gave, so that a thousand boreholes need little memory."""
        draws = result["settlement"].values
        self.band = np.quantile(draws, [(1 - LEVEL) / 2, 0.5, (1 + LEVEL) / 2])
        parts = result["layer_draws"].transpose("layer", "draw").values
        for name, part in zip(result["layer"].values.tolist(), parts, strict=True):
            # A layer that the user has added or renamed is a stratum of its own.
            layer, stiffness = self.profile.layers.get(name, (None, None))
            stratum = layer.stratum if layer else name
            covariance = np.mean((part - part.mean()) * draws)
            self.means[stratum] = self.means.get(stratum, 0.0) + float(part.mean())
            self.variances[stratum] = self.variances.get(stratum, 0.0) + float(covariance)
            self.assumed += float(part.mean()) if stiffness else 0.0
            if layer and pressure < _SLIGHT * self.profile.hole.effective_stress(layer.middle):
                self.deep += float(part.mean())
        self.cautions = [one for one in cautions_of(result) if one.weight > Weight.NOTE]

    @property
    def assumed_share(self) -> float:
        return self.assumed / total if (total := sum(self.means.values())) > 0 else 0.0


@dataclass
class SiteStudy:
    """`left_out` has the reason for each hole that has no column. `pressure` is None if none was settled."""

    ground: Investigation
    strata: dict[str, Stratum]
    fit: Fit
    pressure: float | None
    columns: list[SettledHole] = field(default_factory=list)
    left_out: dict[str, str] = field(default_factory=dict)

    @property
    def simulated(self) -> bool:
        return self.ground.simulated or self.fit.simulated

    def basis(self, name: str) -> str:
        """What a stratum's compression rests on: "tests", "other sites" or "assumed"."""
        if name not in self.strata or not self.strata[name].fitted:
            return "assumed"
        return "tests" if self.strata[name].specimens else "other sites"

    @cached_property
    def trends(self) -> dict[str, Trend]:
        """Those of the fitted strata."""
        return {name: Trend(one, self.ground.boreholes) for name, one in self.strata.items() if one.fitted}

    @cached_property
    def characteristic(self) -> xr.DataArray | None:
        soils = {name: [x for z in one.depths for x in one.soils(z)] for name, one in self.trends.items()}
        return characteristic_values(self.fit, soils) if soils else None

    def _shares(self, part: str) -> dict[str, float]:
        sums: dict[str, float] = defaultdict(float)
        for column in self.columns:
            for name, value in getattr(column, part).items():
                sums[name] += value
        total = sum(sums.values())
        return {name: max(value, 0.0) / total for name, value in sums.items()} if total > 0 else {}

    @cached_property
    def settlement_shares(self) -> dict[str, float]:
        """Each stratum's share of the settlement of all the boreholes together."""
        return self._shares("means")

    @cached_property
    def variance_shares(self) -> dict[str, float]:
        return self._shares("variances")

    def share_on(self, basis: str) -> float:
        return sum(share for name, share in self.settlement_shares.items() if self.basis(name) == basis)

    @cached_property
    def gains(self) -> dict[str, float]:
        """The share of the boreholes' variance that more tests of each stratum should remove, best first.

        They shrink the doubt about the stratum's mean, and leave the scatter that a layer does not average.
        """
        gains = {}
        for name, share in self.variance_shares.items():
            if name in self.strata and self.strata[name].soil not in ("topsoil", "rock"):
                of_mean, scatter = self._log_variances(name)
                stratum = self.strata[name]
                averaged = min(_FLUCTUATION * stratum.holes / sum(x.thickness for x in stratum.layers), 1)
                removed = of_mean**2 / (of_mean + scatter / MORE_TESTS)
                gains[name] = share * removed / (of_mean + averaged * scatter)
        return dict(sorted(gains.items(), key=lambda pair: -pair[1]))

    def _log_variances(self, name: str) -> tuple[float, float]:
        """Of a stratum's compressibility: that of its mean, and that between its specimens."""
        if trend := self.trends.get(name):
            given = trend.soils(trend.depths[len(_EVEN) // 2])[len(_EVEN) // 2]
            of_mean, local = (
                np.log(quoted_draws(self.fit, given, local=x)["mv"]).var() for x in (False, True)
            )
            return float(of_mean), float(max(local - of_mean, 1e-4))
        layers = (pair for column in self.columns for pair in column.profile.layers.values())
        own = [stiffness.log_deviation for layer, stiffness in layers if stiffness and layer.stratum == name]
        return float(np.mean(own or [_ASSUMED_SCATTER]) ** 2), _ASSUMED_SCATTER**2

    @property
    def test_next(self) -> str:
        return next(iter(self.gains), "")

    def ending_in(self, ground: str) -> list[str]:
        return [one.name for one in self.columns if one.profile.ends == ground]

    @cached_property
    def shallow(self) -> list[str]:
        """The holes that stop in firm ground, but under half as deep as a quarter of all holes find soil."""
        deep = np.quantile([one.profile.depth for one in self.columns], 0.75)
        return [
            x.name for x in self.columns if x.profile.ends == "firm ground" and x.profile.depth < deep / 2
        ]

    def stops_short(self, hole: SettledHole) -> bool:
        """Whether much of the ground that will settle lies below the hole."""
        return hole.profile.ends == "soft ground" or hole.name in self.shallow

    @cached_property
    def cautions(self) -> list[Caution]:
        """In words for a client: what is assumed or left out, and what settling the holes brought up."""
        found = [*self._overstated(), *self._of_holes(), *self._of_soils()]
        by_code: dict[str, dict[str, Caution]] = defaultdict(dict)
        for column in self.columns:
            for one in column.cautions:
                by_code[one.code].setdefault(column.name, one)
        told = {one.code for one in (*found, *self.fit.cautions)}
        for code, own in by_code.items():
            name, worst = max(own.items(), key=lambda pair: pair[1].weight)
            where = name if len(own) == 1 else f"{len(own)} boreholes, such as {name}"
            sentence = f"In {where}: {worst}".replace(self.fit.label, "the soil model")
            found += [] if code in told else [worst.reworded(sentence)]
        return found

    def _overstated(self) -> list[Caution]:
        """Why the real ground may settle much less."""
        found = []
        if (stiff := sum(x for name, x in self.settlement_shares.items() if self._is_stiff(name))) >= _MUCH:
            sentence = (
                f"{100 * stiff:.0f} % of the settlement is in stiff clay or till. Sampling softens such "
                "soil, so the oedometer overstates that part."
            )
            found.append(warning("stiff-clay", sentence))
        if deep := [one for one in self.columns if one.deep > _MUCH * sum(one.means.values())]:
            most = max(deep, key=lambda one: one.deep)
            sentence = (
                f"In {some([one.name for one in deep])}, much of the settlement arises so deep that the load "
                f"adds under a fifth to the stress: {1000 * most.deep:.0f} mm in {most.name}. Eurocode 7 "
                "lets you leave that out, except in very soft soil. Only a very wide load reaches there: "
                "give its real shape in the site file."
            )
            found.append(warning("deep-ground", sentence))
        return found

    def _of_holes(self) -> list[Caution]:
        found, count = [], len(self.columns)
        if soft := self.ending_in("soft ground"):
            sentence = (
                f"{len(soft)} of the {count} holes stop in soft, loose or made ground ({some(soft)}). The "
                "ground below them will settle too, so their settlement is too small."
            )
            found.append(warning("stops-in-soft-ground", sentence))
        if self.shallow:
            sentence = (
                f"Other holes find soil over twice as deep as {some(self.shallow)}. It will settle there "
                "too, so that settlement is too small."
            )
            found.append(warning("stops-short", sentence))
        if firm := self.ending_in("firm ground"):
            sentence = (
                f"{len(firm)} of the {count} holes stop in firmer soil, below which nothing is counted."
            )
            found.append(note("stops-above-rock", sentence))
        if self.left_out:
            reasons = [f"{name} ({reason})" for name, reason in self.left_out.items()]
            found.append(warning("holes-left-out", f"There is no result for {some(reasons)}."))
        if voids := [x.name for x in self.ground.boreholes if any(one.soil == "void" for one in x.layers)]:
            found.append(
                warning("voids", f"There are voids in {some(voids)}. Their collapse is not counted.")
            )
        water = [one.profile.hole.water_from for one in self.columns]
        if "assumed" in water:
            sentence = (
                f"No hole records water, so the water table is assumed to be {USUAL_WATER_TABLE:g} m down."
            )
            found.append(warning("water-assumed", sentence))
        elif set(water) - {"campaign"}:
            sentence = (
                "The water table is from strikes during drilling, which are often below the standing level. "
                f"{water.count('other holes')} of the {count} holes take it from the others."
            )
            found.append(note("water-from-strikes", sentence))
        if dry := [one.name for one in self.columns if _above_water(one.profile.hole)]:
            sentence = (
                f"In {some(dry)}, peat or very soft clay lies well above the water that the drillers met. "
                "The water probably stands higher, and the settlement would then be greater."
            )
            found.append(warning("water-too-low", sentence))
        return found

    def _of_soils(self) -> list[Caution]:
        found = []
        for basis, code, words in (
            ("assumed", "assumed-soil", "whose stiffness is assumed from its description"),
            ("other sites", "other-sites", "that has no oedometer test, and rests on tests from other sites"),
        ):
            shares = self.settlement_shares if self.pressure else dict.fromkeys(self.strata, 1.0)
            names = [name for name in sorted(shares, key=lambda x: -shares[x]) if self.basis(name) == basis]
            names = [name for name in names if name not in self.strata or self.strata[name].soil != "rock"]
            if names and self.pressure:
                share = self.share_on(basis)
                sentence = f"{100 * share:.0f} % of the settlement is in soil {words}: {some(names)}."
                found.append((warning if share >= _MUCH else note)(code, sentence))
            elif names:
                found.append(note(code, f"There is soil {words}: {some(names)}."))
        if self.pressure:
            peat = sum(x for name, x in self.settlement_shares.items() if self._soil(name) == "peat")
            sentence = "The settlement is that at the end of consolidation under a wide load, without creep."
            more = " Peat creeps much, so it will settle further over the years." if peat > 0.1 else ""
            found.append((warning if more else note)("no-creep", sentence + more))
        return found

    def _is_stiff(self, name: str) -> bool:
        layers = self.strata[name].layers if name in self.trends else []
        return sum(x.thickness if x.state.endswith(("stiff", "hard")) else -x.thickness for x in layers) > 0

    def _soil(self, name: str) -> str:
        return self.strata[name].soil if name in self.strata else ""


def _above_water(hole: Borehole) -> bool:
    """Whether soil that forms and stays only under water starts over 2 m above the water table."""
    wet = (x for x in hole.layers if x.soil == "peat" or (x.soil in FINE and x.state == "very soft"))
    return hole.water_from != "campaign" and any(x.top < hole.water_table - 2 for x in wet)
