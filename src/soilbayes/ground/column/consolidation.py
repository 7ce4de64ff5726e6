"""Cells whose stress depends on their strain: they hold water, creep, or sink below the water table.

Finite volumes in depth, and the two-step backward formula in time. Newton's method finds each step's
pressures. What it leaves unbalanced is carried into the next step, so no water is lost. Arrays broadcast to
(cell, position, draw).
"""

from typing import NamedTuple

import numpy as np

from soilbayes.ground.column.buoyancy import Sinking
from soilbayes.ground.column.lines import Rates
from soilbayes.ground.column.loading import Step
from soilbayes.ground.column.tables import Reading, Tables
from soilbayes.laws.arrays import ramp

# Newton's method stops at this error in the typical draw, as a share of the movement so far.
TOLERANCE = 1.5e-3
MOST_ITERATIONS = 25


class Skeleton(NamedTuple):
    """The soil at a trial `stress`. Its `strain`, in the law's own measure, is elastic but for `lasting`.

    Without creep, `lasting` is the greatest that `excess` has been: the virgin line less the unloading line,
    counted from the yield stress. With creep it follows isotaches. `compression` is the share of its first
    thickness that a cell has lost, and `slope` that against stress.
    """

    stress: np.ndarray
    line: Reading
    excess: np.ndarray
    lasting: np.ndarray
    strain: np.ndarray
    compression: np.ndarray
    slope: np.ndarray


class State(NamedTuple):
    """`compression` is what the water has made room for. `greatest` is the greatest stress borne,
    where the lines depend on it, and `trend` the last step's days and changes.
    """

    soil: Skeleton
    compression: np.ndarray
    pressure: np.ndarray
    relief: np.ndarray
    greatest: np.ndarray
    trend: tuple[float, np.ndarray, np.ndarray]


class Consolidation:
    """`h` is each cell's first thickness, and `initial` its stress before the works."""

    def __init__(
        self,
        tables: Tables,
        rates: Rates,
        h: np.ndarray,
        initial: np.ndarray,
        sinking: Sinking | None,
        fineness: int,
    ) -> None:
        self.tables, self.rates, self.h, self.sinking = tables, rates, h[:, None, None], sinking
        self.tolerance, lines = TOLERANCE / fineness**2, [part.lines for part in tables.parts]
        self.creep = np.maximum(rates.c_alpha / np.log(10), 1e-12) if rates.c_alpha.any() else None
        self.natural = tables.gathered([x.natural for x in lines]) > 0
        self.rounding = 4 * tables.gathered([x.rounding for x in lines])
        self.thins, self.rounded = self.natural.any(), self.rounding.any()
        self.seated = any(x.start for x in lines)
        self.by_k, self.by_stress = rates.k.any(), rates.power.any()
        greatest, zero = tables.gathered([x.past.drawn for x in lines]), np.zeros(tables.shape)
        past = tables.read(greatest)
        self.yielding, line = past.virgin - past.elastic, tables.read(initial + zero)
        excess = self._excess(line)
        lasting = np.maximum(excess, 0.0)
        self.origin = line.elastic + lasting
        soil = Skeleton(initial + zero, line, excess, lasting, zero, zero, zero)
        self.first = State(soil, zero, zero, zero, greatest, (1.0, zero, zero))

    def _excess(self, line: Reading) -> np.ndarray:
        excess = line.virgin - line.elastic - self.yielding
        return (
            ramp(np, excess, self.rounding) + np.minimum(excess + self.rounding, 0)
            if self.rounded
            else excess
        )

    def _trial(self, stress: np.ndarray, last: Skeleton, clock: np.ndarray) -> Skeleton:
        line = self.tables.read(stress)
        excess = self._excess(line)
        if self.creep is None:
            lasting, share = np.maximum(excess, last.lasting), excess >= last.lasting - 1e-12
        else:
            gained, share = _crept(excess - last.excess, excess - last.lasting, self.creep, clock)
            lasting = last.lasting + gained
        slope = line.elastic_slope + share * np.maximum(line.virgin_slope - line.elastic_slope, 0.0)
        compression = strain = line.elastic + lasting - self.origin
        if self.seated:
            slope *= stress >= self.tables.start
        if self.thins:
            left = np.exp(-strain * self.natural)
            compression, slope = np.where(self.natural, 1 - left, strain), slope * left
        return Skeleton(stress, line, excess, lasting, strain, compression, slope)

    def _pressures(
        self,
        step: Step,
        now: Skeleton,
        cv: np.ndarray,
        drained: np.ndarray,
        rate: np.ndarray,
        base: np.ndarray,
    ) -> np.ndarray:
        """The excess pressure at which each cell's outflow is `rate` times its compression beyond `base`."""
        rates, closed = self.rates, step.closed
        h = self.h * (1 - self.natural * now.compression) if self.thins else self.h
        stated = 1e-18 + (rates.k * np.exp(-rates.closing * now.strain) if self.by_k else 0.0)
        resistance = (h / 2) / (cv * now.line.virgin_slope + stated)
        link = step.joined / (resistance[:-1] + resistance[1:])
        diagonal = rate * now.slope + step.faces / resistance
        right = rate * (now.compression - base + now.slope * (drained - now.stress))
        if step.surface.any():
            right += step.surface * closed / resistance
        if step.drawn.any():
            # Soil is tighter near a drain. At constant ch, the chord of the virgin line counts that.
            there = np.maximum(drained - step.drain, self.tables.start)
            gap = there - np.maximum(now.stress, self.tables.start)
            chord = (self.tables.read(there, 1).virgin - now.line.virgin) / gap
            chord = np.where(np.abs(gap) > 1e-4 * now.stress + 1e-9, chord, now.line.virgin_slope)
            sink = (cv * chord + stated) * rates.anisotropy * (h * step.drawn)
            diagonal += sink
            if step.drain.any():
                right += sink * step.drain
        diagonal[:-1] += link
        diagonal[1:] += link
        found = _tridiagonal(diagonal, link, right)
        return found if closed.all() else np.where(closed, found, step.surface)

    def _cv(self, step: Step) -> np.ndarray:
        rates = self.rates
        if not self.by_stress:
            return rates.cv
        reference = np.where(rates.reference > 0, rates.reference, np.maximum(step.first_load, rates.lowest))
        ratio = np.clip(step.peak, rates.lowest, rates.highest) / reference
        return rates.cv * np.exp(np.multiply(rates.power, np.log(ratio, dtype=np.float32), dtype=np.float32))

    def _renewed(self, state: State, step: Step) -> Skeleton:
        """Change the lines for the loads to come. The strain stays, and so does the yield stress."""
        tables, last = self.tables, state.soil
        old = tables.read(state.greatest)
        tables.renew(step.peak[..., 0], step.ratio)
        tables.elastic[0] += last.line.elastic - tables.read(last.stress).elastic
        new = tables.read(state.greatest)
        tables.virgin[0] += (old.virgin - old.elastic) - (new.virgin - new.elastic)
        line = tables.read(last.stress)
        return last._replace(line=line, excess=self._excess(line))

    def step(self, state: State, step: Step) -> State:
        """The state at the end of `step`, from that at its start and nothing else."""
        last, (days, stressing, compressing) = state.soil, state.trend
        if step.fresh and self.tables.changing:
            last = self._renewed(state, step)
        ratio, closed = 0.0 if step.fresh else step.days / days, step.closed
        base = state.compression + ratio**2 / (1 + 2 * ratio) * compressing
        rate = self.h * ((1 + 2 * ratio) / (1 + ratio) / max(step.days, 1e-12))
        flows, cv, relief = step.days > 0 and closed.any(), self._cv(step), state.relief
        drained = step.stress - relief if self.sinking else step.stress
        guess = np.maximum(last.stress + ratio * stressing, last.stress / 2 + 1e-4 * flows * drained)
        now = self._trial(np.where(closed, guess, drained - step.surface), last, step.clock)
        balanced = np.where(closed, state.compression + ratio * compressing, now.compression)
        for iteration in range(MOST_ITERATIONS if flows or self.sinking else 0):
            if self.sinking:
                give = now.slope if iteration and flows else now.slope * ~closed
                relief = self.sinking.improved(relief, balanced, give, step)
                drained = step.stress - relief
            if flows:
                found = drained - self._pressures(step, now, cv, drained, rate, base)
            else:
                found = np.where(closed, now.stress, drained - step.surface)
            balanced, slope = now.compression + now.slope * (found - now.stress), now.slope
            now = self._trial(np.maximum(found, now.stress / 4), last, step.clock)
            error = self._summed(now.compression - balanced)
            if self.sinking:
                error += self.sinking.error(relief, balanced, step) / (1 + 4 * flows)
            error = np.fmax(error / (self._summed(balanced) + 1e-5 * self.h.sum()), 0.0)
            if error.sum() < self.tolerance * error.size and error.max() < 10 * self.tolerance:
                break
            if iteration > 1:  # or a cell may hop to and fro across its yield stress
                now = now._replace(slope=np.maximum(now.slope, slope / 2))
        compression = np.where(closed, balanced if flows else state.compression, now.compression)
        # No more strain may last than the water has made room for.
        lasting = np.maximum(now.lasting - np.maximum(now.compression - compression, 0.0), last.lasting)
        trend = step.days or days, now.stress - last.stress, compression - state.compression
        greatest = np.maximum(state.greatest, now.stress) if self.tables.changing else state.greatest
        return State(
            now._replace(lasting=lasting), compression, drained - now.stress, relief, greatest, trend
        )

    def _summed(self, strain: np.ndarray) -> np.ndarray:
        return self.h.ravel() @ np.abs(strain).reshape(len(strain), -1)


def _crept(
    rise: np.ndarray, beyond: np.ndarray, creep: np.ndarray, clock: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The lasting strain that a step adds, and its slope against `excess`.

    This is the isotache integral, exact if `excess` has an even `rise`, to `beyond` the lasting strain.
    Single precision is enough for its logarithms, and five times as quick.
    """
    change = (rise / creep).astype(np.float32)
    span = np.maximum(np.abs(change), 0.02)
    part = 1 - np.exp(-np.minimum(span, 60))
    y = beyond / creep + clock + ((span - change) / 2 + np.log(part / span))
    small = np.exp(-np.minimum(np.abs(y, dtype=np.float32), 60))
    rate = np.maximum(small, y > 0) / (1 + small)
    return creep * (np.maximum(y, 0.0) + np.log(1 + small)), rate * (
        0.5 + np.copysign(1 / part - 1 / span - 0.5, change)
    )


def _tridiagonal(diagonal: np.ndarray, link: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Solve the symmetric system whose off-diagonal is -`link`, by cyclic reduction, in place of `right`."""
    if len(diagonal) == 1:
        right /= diagonal
        return right
    above, below, odd, even = link[::2], link[1::2], right[1::2], right[::2]
    m, n, inverse = len(above), len(below), 1 / diagonal[1::2]
    up, down = above * inverse, below * inverse[:n]
    diagonal[: 2 * m : 2] -= up * above
    diagonal[2::2] -= down * below
    even[:m] += up * odd
    even[1:] += down * odd[:n]
    _tridiagonal(diagonal[::2], up[:n] * below, even)
    odd *= inverse
    odd += up * even[:m]
    odd[:n] += down * even[1:]
    return right
