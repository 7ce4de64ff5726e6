"""The strain of one layer as it follows a stress history. Arrays are (depth, position, draw)."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from soilbayes.ground.draws import Chance, Specimens
from soilbayes.ground.history import History
from soilbayes.ground.materials import Material
from soilbayes.ground.soils import PEAK, RATIO, Soil
from soilbayes.laws.arrays import Values

# Numbers worked on at a time: enough to hide Python's overhead, few enough to stay in the cache.
BLOCK = 100_000


class Step(NamedTuple):
    """A change of stress along one line in one stage, with the conditions that the history sets.

    `sign` is -1 where the stress falls from `high` to `low`.
    """

    stage: int
    low: np.ndarray
    high: np.ndarray
    conditions: Values
    sign: np.ndarray | None = None


class Increment(NamedTuple):
    """One stage's strain at the depths `rows`, in the draws `columns`. It is the caller's to change."""

    stage: int
    rows: slice
    columns: np.ndarray | slice
    strain: np.ndarray


def steps(soil: Soil, material: Material, path: History) -> list[Step]:
    """The parts of `path` that follow `material`: beyond the greatest stress so far, or short of it."""
    stress = np.maximum(path.stress, soil.start)[..., None]
    peak = np.maximum(path.past, soil.start)[..., None]
    from_history = soil.stand_ins(material)
    found = []
    for stage, ratio in enumerate(path.ratio):
        before, after = stress[stage], stress[stage + 1]
        if material is soil.unloading:
            end = np.minimum(after, peak)
            conditions = {PEAK: np.maximum(peak, 1e-3)} if from_history else {}
            step = Step(
                stage, np.minimum(before, end), np.maximum(before, end), conditions, np.sign(end - before)
            )
        else:
            held = np.clip(ratio, *(material.span(RATIO) or (0.0, 1.0)))
            conditions = {RATIO: _narrowed(held[..., None])} if from_history else {}
            step = Step(stage, peak, np.maximum(after, peak), conditions)
        if (moves := step.high > step.low).any():
            # Fill that is not yet placed stays at zero stress, where a line may have no value.
            idle = ~moves & (step.low == 0)
            found.append(step._replace(low=step.low + idle, high=step.high + idle) if idle.any() else step)
        if np.any(after > peak):
            peak = np.maximum(peak, after)
    return found


def _narrowed(array: np.ndarray) -> np.ndarray:
    """One number in place of an array of equal ones, so that the links are worked out once."""
    return array[:1, :1] if np.ptp(array) < 1e-9 else array


def cell_shares(soil: Soil, material: Material, z: np.ndarray, step: Step) -> np.ndarray:
    """The share of a step's strain in each cell of stress, for the typical soil: (depth, position, cell).

    The first cell is all that lies below the calibrated range, and the last all above.
    """
    cuts = np.clip(np.concatenate([[0.0], material.edges, [np.inf]]), step.low, step.high)
    strain = material.strain(soil.typical(material, z, step.conditions), cuts)
    # The trace of stress keeps the shares defined where the typical soil does not strain.
    parts = np.fmax(np.diff(strain), 0.0) + 1e-30 * np.diff(cuts)
    return parts / np.maximum(parts.sum(-1, keepdims=True), 1e-300)


def increments(
    soil: Soil, z: np.ndarray, path: History, chance: Chance | None, xy: np.ndarray
) -> Iterator[Increment]:
    """All the strain of a layer at the depths `z`, piece by piece; without `chance`, of its typical soil.

    `xy` places the scatter in plan: one row for each position of `path`, or one for all.
    """
    if chance is None:
        for material, weight in zip(soil.materials, [*soil.weights, 1.0], strict=False):
            for piece in _along(soil, material, z, path, None, slice(None), xy) if weight else ():
                yield piece._replace(strain=piece.strain * weight)
        return
    choice = chance.choice(soil)
    for i, material in enumerate(soil.materials):
        chosen = (choice == i) | (material is soil.unloading and i == len(soil.loading))
        if chosen.any():
            columns = slice(None) if chosen.all() else np.flatnonzero(chosen)
            yield from _along(soil, material, z, path, chance, columns, xy)


def _along(
    soil: Soil,
    material: Material,
    z: np.ndarray,
    path: History,
    chance: Chance | None,
    columns: np.ndarray | slice,
    xy: np.ndarray,
) -> Iterator[Increment]:
    found = steps(soil, material, path)
    if not found:
        return
    draws = np.arange(len(chance.kept) if chance else 1)[columns]
    drawn = Specimens(chance, soil, material, draws, xy) if chance and material.fit else None
    population = drawn.population if drawn else None
    deviates = {name: x[columns] for name, x in chance.deviates(soil).items()} if chance else None
    shares = [cell_shares(soil, material, z, step) if drawn and material.misfit else None for step in found]
    reach = min(step.low.min() for step in found), max(step.high.max() for step in found)
    varies = soil.layer.fluctuation.vertical or any(len(c.mean) > 1 for c in soil.layer.given.values())
    size = max(BLOCK // (len(draws) * path.stress.shape[-1]), 1)
    for first in range(0, len(z), size):
        rows = slice(first, first + size)
        if varies or not first:
            given = soil.given(z[rows], deviates)
            effects, multipliers = (
                (drawn.effects(z[rows]), drawn.multipliers(z[rows])) if drawn else (None,) * 2
            )
            parameters = None
        for step, share in zip(found, shares, strict=True):
            if step.conditions or parameters is None:
                own = {name: x[rows] if len(x) > 1 else x for name, x in step.conditions.items()}
                told = soil.given_to(material, given | own)
                parameters = (
                    material.parameters(population, told, effects)
                    if chance
                    else material.typical_parameters(told)
                )
                floor = material.turning_stress(parameters, *reach) if material in soil.turning else None
            strain = _between(material, parameters, step.low[rows], step.high[rows], floor)
            if share is not None and multipliers is not None:
                strain = _with_misfit(strain, share[rows], multipliers)
            yield Increment(
                step.stage, rows, columns, strain if step.sign is None else strain * step.sign[rows]
            )


def _between(
    material: Material, parameters: Values, low: np.ndarray, high: np.ndarray, floor: np.ndarray | None
) -> np.ndarray:
    """The strain from `low` to `high`, as a new array. The line is flat below `floor`, and never falls."""
    if floor is not None:
        ends = [material.strain(parameters, np.maximum(end, floor)) for end in (low, high)]
        return np.maximum(ends[1] - ends[0], 0.0)
    strain = material.strain(parameters, high)
    return np.subtract(strain, material.strain(parameters, low), out=strain if strain is not high else None)


def _with_misfit(strain: np.ndarray, shares: np.ndarray, multipliers: np.ndarray) -> np.ndarray:
    """Scale `strain` in place, a few positions at a time: a larger product would wait on BLAS's threads."""
    if strain.shape[-1] == 1:
        strain = strain.repeat(multipliers.shape[-1], -1)
    crossed = np.flatnonzero(shares.any((0, 1)))
    cells = slice(crossed[0], crossed[-1] + 1) if len(crossed) else slice(0, 2)
    if cells.stop - cells.start == 1:
        strain *= multipliers[:, cells]
        return strain
    count = max(BLOCK // multipliers[:, cells].size, 1)
    for first in range(0, shares.shape[1], count):
        part = slice(first, first + count)
        strain[:, part] *= shares[:, part, cells] @ multipliers[:, cells]
    return strain
