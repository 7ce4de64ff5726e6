"""Consolidation of a column of cells, for many draws at once. Arrays are (cell, draw).

Finite volumes in depth, and the two-step backward formula in time. Newton's method finds each step's
pressures. What it leaves unbalanced is carried into the next step, so no water is lost.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from soilbayes.ground.time.tables import Tables

# Newton's method stops at this error in the typical draw, as a share of its settlement.
TOLERANCE = 4e-4
MOST_ITERATIONS = 25
# The greatest share of its weight that fill loses under water.
BUOYANT = 0.55
OPEN = 1e25


@dataclass
class Skeleton:
    """The soil of each cell.

    Its strain is that of the unloading line, plus a lasting part. Without creep that is the greatest that
    the virgin line less the unloading line has been, counted from `yielding`, their gap at the
    preconsolidation stress. With creep it follows isotaches: `creep` is C_alpha / ln 10.
    `flow` times the virgin line's slope is the permeability over the weight of water, in m²/day/kPa;
    `radial` times its chord, from a cell's stress to that at the drain, is the flow to the drains.
    `scale` is the size of each draw's settlement.
    """

    tables: Tables
    yielding: np.ndarray
    creep: np.ndarray | None
    flow: np.ndarray
    radial: np.ndarray
    scale: np.ndarray


class Step(NamedTuple):
    """What acts at the end of one step: `stress` is the effective stress once all has drained.

    `open` cells drain at once. The drains draw towards `suction`, and the surface is at `surface`.
    `clock` is the log of the step's length in reference times, for each cell. `speed` multiplies cv
    and ch.
    """

    days: float
    fresh: bool
    stress: np.ndarray
    open: np.ndarray
    clock: np.ndarray
    drains: bool
    suction: float
    surface: np.ndarray
    afloat: bool
    speed: np.ndarray | float


class Sinking(NamedTuple):
    """Fill loses `weight` for each metre that the cells `below` settle, but for a cell's `freeboard`."""

    weight: float
    below: np.ndarray
    freeboard: np.ndarray
    factor: np.ndarray


class State(NamedTuple):
    stress: np.ndarray
    strain: np.ndarray
    pressure: np.ndarray


class _Trial(NamedTuple):
    strain: np.ndarray
    slope: np.ndarray
    virgin: np.ndarray
    virgin_slope: np.ndarray
    excess: np.ndarray
    lasting: np.ndarray


def _trial(soil: Skeleton, stress: np.ndarray, last: _Trial, clock: np.ndarray) -> _Trial:
    line = soil.tables.read(stress)
    excess = line.virgin - line.elastic - soil.yielding
    if soil.creep is None:
        lasting, share = np.maximum(excess, last.lasting), excess >= last.lasting - 1e-12
    else:
        # The isotache integral over the step, exact if `excess` changes evenly.
        a = soil.creep
        change = (excess - last.excess) / a
        span = np.abs(change) + 1e-5
        part = -np.expm1(-span)
        y = (np.maximum(excess, last.excess) - last.lasting) / a + clock + np.log(part / span)
        small = np.exp(-np.minimum(np.abs(y), 500.0))
        lasting = last.lasting + a * (np.maximum(y, 0.0) + np.log1p(small))
        share = (
            np.where(y > 0, 1.0, small) / (1 + small) * (0.5 + np.copysign(1 / part - 1 / span - 0.5, change))
        )
    slope = line.elastic_slope + share * np.maximum(line.virgin_slope - line.elastic_slope, 0.0)
    return _Trial(
        line.elastic + lasting, slope * line.inside, line.virgin, line.virgin_slope, excess, lasting
    )


def _tridiagonal(diagonal: np.ndarray, link: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Solve the symmetric system whose off-diagonal is -`link`. Both other arrays are overwritten."""
    rows, sides, links = list(diagonal), list(right), list(link)
    for i, each in enumerate(links):
        ratio = each / rows[i]
        rows[i + 1] -= ratio * each
        sides[i + 1] += ratio * sides[i]
    sides[-1] /= rows[-1]
    for i in range(len(links) - 1, -1, -1):
        sides[i] += links[i] * sides[i + 1]
        sides[i] /= rows[i]
    return right


def _to_drains(soil: Skeleton, now: _Trial, stress: np.ndarray, at_drain: np.ndarray) -> np.ndarray:
    """The flow for each kPa. Soil is tighter near a drain, and at constant ch the chord counts that."""
    gap = np.maximum(at_drain, soil.tables.low) - np.maximum(stress, soil.tables.low)
    chord = (soil.tables.read(at_drain + 0 * stress).virgin - now.virgin) / gap
    return soil.radial * np.where(np.abs(gap) > 1e-4 * stress + 1e-9, chord, now.virgin_slope)


def _pressures(
    soil: Skeleton,
    step: Step,
    now: _Trial,
    rate: np.ndarray,
    demand: np.ndarray,
    sink: np.ndarray | None,
    h: np.ndarray,
    sealed: bool,
) -> np.ndarray:
    """The excess pressure at which each cell's outflow is `rate` times (`demand` less slope times it)."""
    permeability = soil.flow * step.speed * now.virgin_slope + 1e-18
    resistance = np.where(step.open, 1e-12, h / 2) / (permeability + step.open)
    link = 1 / (resistance[:-1] + resistance[1:])
    diagonal, right = rate * now.slope + OPEN * step.open, rate * demand + OPEN * step.open * step.surface
    if sink is not None:
        diagonal += sink
        if step.suction:
            right -= sink * step.suction
    diagonal[:-1] += link
    diagonal[1:] += link
    diagonal[0] += 1 / resistance[0]
    right[0] += step.surface[0] / resistance[0]
    if not sealed:
        diagonal[-1] += 1 / resistance[-1]
    return _tridiagonal(diagonal, link, right)


def march(
    soil: Skeleton,
    thickness: np.ndarray,
    initial: np.ndarray,
    steps: Iterator[Step],
    *,
    sealed: bool,
    sinking: Sinking | None,
    fineness: int,
) -> Iterator[State]:
    """The state after each step, with strain counted from the start."""
    h, zero = thickness[:, None], np.zeros(soil.yielding.shape)
    stress = earlier_stress = initial + zero
    line = soil.tables.read(stress)
    excess = line.virgin - line.elastic - soil.yielding
    last = _Trial(line.elastic + zero, zero, line.virgin, line.virgin_slope, excess, zero)
    origin = strain = earlier_strain = last.strain
    pressure, sunk, length = zero, zero[0], 1.0
    tolerance = TOLERANCE / fineness**2 * soil.scale
    for step in steps:
        ratio = 0.0 if step.fresh else step.days / length
        base = strain + ratio**2 / (1 + 2 * ratio) * (strain - earlier_strain)
        rate = h * ((1 + 2 * ratio) / (1 + ratio) / max(step.days, 1e-12))
        flows = step.days > 0 and not step.open.all()
        guess = np.maximum(stress + ratio * (stress - earlier_stress), stress / 2)
        drained = step.stress - _relief(sinking, step, sunk)
        guess = np.where(step.open, drained - step.surface, guess)
        now = _trial(soil, guess, last, step.clock)
        balanced = np.where(step.open, now.strain, strain)
        for iteration in range(MOST_ITERATIONS if flows or sinking else 0):
            if sinking and step.afloat:
                # Newton's step for the settlement too: the more the fill sinks, the less it weighs.
                quick = now.slope * step.open if not iteration else now.slope
                give = sinking.weight * sinking.factor * (sinking.below @ quick)
                expected = balanced if iteration or not flows else strain + ratio * (strain - earlier_strain)
                sunk = sunk + (sinking.factor * (sinking.below @ (expected - origin)) - sunk) / (1 + give)
                drained = step.stress - _relief(sinking, step, sunk)
            if flows:
                demand = now.strain - base + now.slope * (drained - guess)
                sink = (
                    _to_drains(soil, now, guess, drained + step.suction) * step.speed if step.drains else None
                )
                found = drained - _pressures(soil, step, now, rate, demand, sink, h, sealed)
            else:
                found = np.where(step.open, drained - step.surface, guess)
            balanced = now.strain + now.slope * (found - guess)
            guess, slope = np.maximum(found, guess / 4), now.slope
            now = _trial(soil, guess, last, step.clock)
            error = thickness @ np.abs(now.strain - balanced)
            if sinking and step.afloat:
                error += np.abs(sinking.factor * (sinking.below @ (balanced - origin)) - sunk) / (
                    1 + 4 * flows
                )
            error = np.nan_to_num(error / tolerance)
            if error.mean() < 1 and error.max() < 10:
                break
            if iteration > 1:  # or a cell may hop to and fro across its knee
                now = now._replace(slope=np.maximum(now.slope, slope / 2))
        earlier_stress, earlier_strain, length = stress, strain, step.days or length
        stress, pressure = guess, drained - guess
        strain = np.where(step.open, now.strain, balanced if flows else strain)
        # No more strain may last than the water has made room for.
        lasting = np.maximum(now.lasting - np.maximum(now.strain - strain, 0.0), last.lasting)
        last = now._replace(lasting=lasting)
        yield State(stress, strain - origin, pressure)


def _relief(sinking: Sinking | None, step: Step, sunk: np.ndarray) -> np.ndarray | float:
    if not (sinking and step.afloat):
        return 0.0
    return np.clip(sinking.weight * (sunk - sinking.freeboard), 0.0, BUOYANT * step.stress)
