"""Keeping the stages of a triaxial test apart, and the load steps of an oedometer test together."""

from itertools import pairwise

import numpy as np

from soilbayes.lab.meaning.measured import Measured, deviator, first, radial, rises_with, spread
from soilbayes.lab.meaning.questions import Question

_FROM_ZERO = ("eps1", "epsv", "eps3")


def choose_stage(test: Measured, asked: int | str | None) -> None:
    """Keep the stage that is `asked` for; else the shearing, if there is one; else all readings."""
    movement = next((test.channels[name] for name in ("eps1", "displacement") if test.has(name)), None)
    names, codes = test.stage_names, test.stages
    if asked is not None and codes is not None:
        wanted = [code for code, name in enumerate(names) if name.casefold() == str(asked).casefold()]
        if not np.isin(codes, wanted).any():
            raise test.error(f"there is no stage {asked}. The stages are {_listing(test, codes)}.")
        return _keep(test, np.isin(codes, wanted))
    q, cell = deviator(test), radial(test)
    if movement is None or q is None or not spread(q) or (cell is None and not test.has("q")):
        return None
    level = np.abs(np.full(len(q), 1.0) if cell is None else cell)
    q = np.abs(q)
    if codes is None or not spread(codes):
        codes, names = (np.arange(len(q)) >= _end_of_consolidation(q, level, movement)).astype(int), []
    edges = np.flatnonzero(np.diff(codes, prepend=-2, append=-2))
    sheared = [
        part
        for part in map(slice, edges[:-1], edges[1:])
        if len(edges) > 2
        and spread(movement[part]) >= 0.05 * spread(movement)
        and spread(q[part]) > max(0.2 * np.nanmax(q), 0.05 * first(level[part]))
        and not rises_with(q[part], level[part], movement[part])
    ]
    if not sheared or (not names and len(sheared) > 1):
        return None
    # Unloading and reloading may be stages of their own; a new cell pressure begins another test.
    for one, following in pairwise(sheared):
        between = level[one.stop - 1 : following.start + 1]
        if spread(between) > 0.1 * first(between) + 1:
            numbers = " and ".join(names[codes[part.start]] for part in sheared)
            sentence = f"stages {numbers} shear the soil at different pressures, so say which stage to read"
            trial = {"stage": names[codes[following.start]]}
            choices = {"stage": [names[codes[part.start]] for part in sheared]}
            sentence += f" ({_listing(test, codes)})"
            raise Question(test.place, sentence, {"stage": "STAGE"}, trial, choices=choices)
    kept = np.zeros(len(q), bool)
    kept[sheared[0].start : sheared[-1].stop] = True
    for start, stop in pairwise(edges):  # shearing that goes on past the peak
        if start and kept[start - 1] and spread(movement[start:stop]) >= 0.05 * spread(movement):
            onward = (movement[stop - 1] - movement[start]) * (movement[start] - first(movement[kept])) > 0
            kept[start:stop] |= onward and abs(level[start] - level[start - 1]) < 0.1 * level[start] + 1
    if names and not kept.all():
        read = ", ".join(names[code] for code in np.unique(codes[kept]))
        test.notes.append(
            f"stage {read} of {len(names)} was read, since it shears the soil; --stage chooses another"
        )
    elif not kept.all():
        test.note(
            "consolidation-left-out",
            f"the rows before {test.rows[kept][0]} are consolidation, and are set aside",
        )
    return _keep(test, kept)


def _end_of_consolidation(q: np.ndarray, level: np.ndarray, movement: np.ndarray) -> int:
    """Where no column names stages: the last reading before q rises, if the cell pressure rose till then."""
    opening = slice(int(np.argmax(np.abs(level - first(level)) > 0.02 * first(level))) or None)
    if spread(q[opening]) > 0.2 * first(level) and spread(movement[opening]) > 0.1 * spread(movement):
        return 0  # the soil is sheared under its first cell pressure
    peak = int(np.nanargmax(q))
    top = int(np.argmax(level >= 0.98 * np.nanmax(level, initial=0)))
    # Isotropic consolidation, or any that ends at the greatest cell pressure.
    for start, rise in ((0, 0.05), (top, 0.25)):
        held = np.flatnonzero(np.abs(q[start:peak] - (q[top] if start else 0)) <= 0.02 * q[peak])
        end = start + int(held[-1]) if len(held) else 0
        while end > start and q[end - 1] < q[end] and level[end - 1] > 0.95 * level[end]:
            end -= 1
        early = spread(movement[: end + 1]) < 0.5 * spread(movement)
        # No soil consolidates with q much above the radial stress.
        if early and q[end] < 1.8 * level[end] and level[end] - first(level) > rise * level[end] + 2:
            return end
    return 0


def _listing(test: Measured, codes: np.ndarray) -> str:
    found, counts = np.unique(codes, return_counts=True)
    return "; ".join(
        f"{test.stage_names[code]}: {count} rows" for code, count in zip(found[:30], counts, strict=False)
    )


def _keep(test: Measured, kept: np.ndarray) -> None:
    """Strain counts from the start of the stage, unless the logger has seen to that."""
    start = int(kept.argmax())
    for name in _FROM_ZERO if start else ():
        if test.has(name):
            before, own = test.channels[name][start - 1 : start + 1]
            if abs(own - before) < abs(own):
                q = deviator(test)
                begun = q is not None and abs(q[start] - q[start - 1]) > 0.05 * spread(q)
                test.channels[name] = test.channels[name] - (before if begun else own)
    volume = None if "e0_consolidated" in test.covariates else test.channels.get("epsv")
    if volume is not None and test.number("e0") and not test.any("e") and spread(volume[: start + 1]):
        test.warning(
            "void-ratio-before", "e0 is taken to hold at the start of this stage; if not, give that value"
        )
    test.keep(kept)


def join_steps(test: Measured) -> None:
    """Readings against time: drop zeros that only open a step, and add up steps that each start from zero."""
    stress = next((test.channels[name] for name in ("sigma1", "load") if test.has(name)), None)
    name = next((name for name in ("eps1", "displacement") if test.has(name)), None)
    if stress is None or name is None or not test.has("time") or radial(test) is not None:
        return
    values = test.channels[name]
    starts = np.flatnonzero(np.diff(test.channels["time"][:-1]) < 0) + 1
    if any(
        spread(step[len(step) // 2 :]) > 0.2 * np.nanmax(np.abs(step), initial=0)
        for step in np.split(stress, starts)
    ):
        return  # the load is not held, so the clock starts again for another test
    starts = starts[values[starts - 1] != 0]
    dummy = starts[(values[starts] == 0) & (np.abs(values[starts + 1]) > 0.8 * np.abs(values[starts - 1]))]
    if len(starts) and len(dummy) == np.sum(values[starts] == 0) > 0:
        test.notes.append(f"{len(dummy)} rows of zeros that open a load step are set aside")
        test.keep(~np.isin(np.arange(len(values)), dummy))
    elif len(starts) and (values[starts] == 0).all():
        carried = np.zeros(len(values))
        carried[starts] = values[starts - 1]
        test.channels[name] = values + np.cumsum(carried)
        test.note("steps-added", f"{name} starts from zero in each load step, so the steps were added up")
