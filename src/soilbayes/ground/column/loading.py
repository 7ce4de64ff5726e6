"""What acts on the cells at each moment: loads, water, drains and pumps."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from soilbayes.ground.column.drains import drawing_power
from soilbayes.ground.column.mesh import Mesh
from soilbayes.ground.column.stresses import History, pore_pressure, standing, surfaces
from soilbayes.ground.column.timeline import Timeline
from soilbayes.ground.site import Site


class Step(NamedTuple):
    """What acts at the end of one step. Arrays broadcast to (cell, position, 1).

    `stress` is the effective stress once all has drained. `peak` is its greatest value so far, a vacuum's
    part included, and `first_load` that under the first load. The latest loads have the K `ratio`. A step is
    `fresh` after any change. `clock` is the log of the step's length in reference times.

    `closed` cells hold water. It flows to the next cell where they are `joined`, out through their `faces`,
    and to drains that draw it at the rate `drawn` for each m² of ch. The excess pressure is `surface` in open
    cells and over the first closed one, and `drain` in the drains.

    The water table lies at the depth `water`, and loads with the pressure `standing` at the depth `top`.
    `present` is the share of each cell that has been placed.
    """

    days: float
    fresh: bool
    stress: np.ndarray
    peak: np.ndarray
    first_load: np.ndarray
    ratio: np.ndarray
    clock: np.ndarray
    closed: np.ndarray
    joined: np.ndarray
    faces: np.ndarray
    drawn: np.ndarray
    surface: np.ndarray
    drain: np.ndarray
    water: float
    top: float
    standing: np.ndarray
    present: np.ndarray


def during(states: np.ndarray, progress: float) -> np.ndarray:
    """`states` has an entry for the start and for the end of each stage."""
    stage = stage_at(progress)
    return states[stage] + (stage - progress) * (states[max(stage - 1, 0)] - states[stage])


def stage_at(progress: float) -> int:
    """How many stages have begun."""
    return max(int(np.ceil(progress - 1e-9)), 0)


def under_membrane(site: Site, mesh: Mesh, xy: np.ndarray, day: float, stage: int) -> np.ndarray:
    """The excess pressure that a vacuum keeps down to the first cell that holds water: (cell, position)."""
    vacuum = site.drains and site.drains.vacuum_on(day)
    if not (site.drains and vacuum and vacuum.membrane):
        return np.zeros((len(mesh.z), len(xy)))
    above = (np.arange(len(mesh.z)) <= mesh.slow.argmax()) & (mesh.z > surfaces(site)[stage])
    return -vacuum.pressure * above[:, None] * site.drains.covers(*xy.T)


def _paths_of_water(site: Site, mesh: Mesh, cells: np.ndarray, xy: np.ndarray) -> tuple[np.ndarray, ...]:
    """`closed`, `joined` and `faces`, before the works and in each stage."""
    # Soil that is not there, before it is placed or once it is dug out, holds no water back.
    tops = surfaces(site)[:, None].repeat(len(xy), 1)
    for top, stage in zip(tops[1:], site.stages, strict=True):
        top[:] = np.max([top, *(load.depth * load.covers(*xy.T) for load in stage.load)], 0)
    closed = mesh.slow[cells, None, None] & (mesh.z[cells, None, None] > tops[:, None, :, None])
    joined = closed[:, :-1] & closed[:, 1:] & (np.diff(cells) == 1)[:, None, None]
    faces = np.full(closed.shape, 2.0)
    faces[:, :-1] -= joined
    faces[:, 1:] -= joined
    faces[:, -1] -= site.base == "sealed" and cells[-1] == len(mesh.z) - 1
    return closed, joined, faces


def steps(
    site: Site, mesh: Mesh, cells: np.ndarray, path: History, xy: np.ndarray, line: Timeline
) -> Iterator[Step]:
    """The step to each moment but the first, for the `cells` of the mesh, whose stresses are `path`."""
    z, drains, none = mesh.z[cells, None, None], site.drains, np.zeros((1, 1, 1))
    stresses, ratio = path.stress[..., None], path.ratio[0]
    tops, loads = surfaces(site), standing(site, xy)[..., None]
    tables = np.minimum(site.water_tables, 2 * site.tops[-1])
    steady = pore_pressure(site, mesh.z[cells])[..., None, None]
    placing = site.placings[mesh.layer[cells], None, None]
    closed, joined, faces = _paths_of_water(site, mesh, cells, xy)
    drawn = drawing_power(drains, z) * drains.covers(*xy.T)[:, None] if drains else none
    # Without a water table, the water in the drains is at the head of the soil around them.
    wet = np.isfinite(site.water_tables)[:, None, None, None]
    level = np.where(wet, site.unit_weight_water * np.maximum(z - tables[:, None, None, None], 0), steady)
    peak = first_load = stresses[0]
    for i in range(1, len(line.days)):
        days, progress = line.days[i] - line.days[i - 1], line.progress[i]
        stage, middle, stress = stage_at(progress), line.days[i] - days / 2, during(stresses, progress)
        vacuum, drain = drains and drains.vacuum_on(middle), none
        if draining := bool(drains and middle > drains.start):
            inside = level
            if vacuum and vacuum.water_level is not None:
                inside = site.unit_weight_water * np.maximum(z - vacuum.water_level, 0)
            drain = during(inside - steady, progress) - (vacuum.pressure if vacuum else 0.0)
        suction = -drain * (drawn > 0)
        if line.fresh[i] and stage:
            ratio = np.where(path.stress[stage] > path.stress[stage - 1], path.ratio[stage - 1], ratio)
        unloaded, peak = peak <= stresses[0] * (1 + 1e-9), np.maximum(peak, stress + suction)
        if unloaded.any():
            loads_now = unloaded & (peak > stresses[0] * (1 + 1e-9))
            first_load = np.where(loads_now, stresses[stage] + suction, first_load)
        present = np.clip(progress - placing + 1, 0, 1)
        yield Step(
            days=days,
            fresh=line.fresh[i],
            stress=stress,
            peak=peak,
            first_load=first_load,
            ratio=ratio,
            clock=np.where(present > 0, np.log(max(days, 1e-12) / site.reference_time), -1e3),
            closed=closed[stage],
            joined=joined[stage],
            faces=faces[stage],
            drawn=drawn if draining else none,
            surface=under_membrane(site, mesh, xy, middle, stage)[cells, :, None] if vacuum else none,
            drain=drain,
            water=float(during(tables, progress)),
            top=float(during(tops, progress)),
            standing=during(loads, progress),
            present=present,
        )
