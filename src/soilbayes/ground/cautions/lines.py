"""What each layer's lines rest on: where they are extrapolated, and what they take for granted."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from soilbayes.cautions import Caution, note, warning
from soilbayes.errors import InputError
from soilbayes.ground.calculation import Ground
from soilbayes.ground.cautions import works, yielding
from soilbayes.ground.column.stresses import History
from soilbayes.ground.site import Site
from soilbayes.ground.site.values import PEAK, RATIO, START
from soilbayes.ground.soil.layers import Soil
from soilbayes.ground.soil.lines import cell_shares, held_ratio
from soilbayes.ground.soil.materials import OWN_YIELD, Material
from soilbayes.laws.arrays import Values
from soilbayes.posterior.conditions import is_outside

CAUSES = ("stress", "K", "either")
# Shares of the settlement from which an extrapolation is noted, and warned of.
NOTICEABLE, SERIOUS = 0.005, 0.1
# The strain at the in-situ stress from which the specimens' initial height no longer stands for the layer's.
STRAINED = 0.05


class _Step(NamedTuple):
    """A change of stress along one line in one stage. `sign` is -1 where it falls from `high` to `low`."""

    stage: int
    low: np.ndarray
    high: np.ndarray
    conditions: Values
    sign: np.ndarray | None = None


class Part(NamedTuple):
    """The typical soil's movement along one line: in all, and from each of `CAUSES`.

    `in_situ`, the line's strain before the works, and `ratio`, the K that the history supplied, are means
    weighted by that movement.
    """

    soil: Soil
    material: Material
    total: float
    outside: np.ndarray
    in_situ: float
    ratio: float


class Findings(NamedTuple):
    """One layer's movement along each of its lines, and what to say of it."""

    parts: list[Part]
    cautions: list[Caution]
    notes: list[str]


def of_layer(ground: Ground, soil: Soil, yield_stresses: Callable[[Material, bool], list[float]]) -> Findings:
    """`yield_stresses` is that of `yielding`, cached across the layers."""
    site, rows, parts = ground.site, ground.mesh.rows[soil.index], []
    z = ground.mesh.z[rows]
    path, thickness = ground.path.part(rows, slice(1)), ground.mesh.h[rows] * (z > ground.depths[0])
    found = _doubtful_inputs(ground, soil)
    for material, weight in zip(soil.materials, [*soil.weights, 1.0], strict=False):
        part, said = _follow(soil, material, z, path, thickness * weight)
        parts.append(part)
        found += said
        if part.total and material is soil.unloading:
            found += _steep_rebound(soil, material, z, path, thickness)
        elif part.total:
            found += _already_strained(site, part) + _default_ratio(site, part, z)
        if material is not soil.unloading and weight > SERIOUS:
            found += yielding.crossed(
                material, yield_stresses(material, soil.is_clay), path.stress[..., 0], thickness
            )
            found += yielding.disturbed(soil, material, z, thickness)
    if not soil.rebounds and np.any(np.diff(path.stress, axis=0) < -0.01 * path.stress[1:]):
        found.append(
            warning("no-rebound", "With no unloading line, it is taken as rigid when unloaded and reloaded.")
        )
    return Findings(parts, found, _assumptions(ground, soil, z, path))


def _steps(soil: Soil, material: Material, z: np.ndarray, path: History) -> list[_Step]:
    """The parts of `path` that follow `material`: beyond the greatest stress so far, or short of it."""
    stress, peak = np.maximum(path.stress, soil.start)[..., None], soil.typical_past(z)
    found = []
    for stage, ratio in enumerate(path.ratio):
        before, after = stress[stage], stress[stage + 1]
        if material is soil.unloading:
            end = np.minimum(after, peak)
            conditions = {PEAK: np.maximum(peak, 1e-3)} if soil.stand_ins(material) else {}
            step = _Step(
                stage, np.minimum(before, end), np.maximum(before, end), conditions, np.sign(end - before)
            )
        else:
            # A law with a memory was fitted to its recompression too.
            low = np.minimum(before, after) if material.law.memory else peak
            step = _Step(stage, low, np.maximum(after, low), held_ratio(soil, material, ratio))
        if (moves := step.high > step.low).any():
            # Fill that is not yet placed stays at zero stress, where a line may have no value.
            idle = ~moves & (step.low == 0)
            found.append(step._replace(low=step.low + idle, high=step.high + idle))
        peak = np.maximum(peak, after)
    return found


def _follow(
    soil: Soil, material: Material, z: np.ndarray, path: History, thickness: np.ndarray
) -> tuple[Part, list[Caution]]:
    total, outside, cautions = 0.0, np.zeros(len(CAUSES)), []
    in_situ, held, reached = 0.0, 0.0, np.zeros(len(z))
    for step in _steps(soil, material, z, path):
        parameters = soil.typical(material, z, step.conditions)
        reach = step.low.min(), step.high.max()
        turn = material.turning_stress(parameters, *reach) if material in soil.turning else None
        ends = [np.maximum(end, 0.0 if turn is None else turn) for end in (step.low, step.high)]
        strain = np.fmax(
            material.strain(parameters, ends[1]) - material.strain(parameters, ends[0]), 0
        ).ravel()
        moved = strain * thickness
        stress, ratio = _beyond(soil, material, z, path, step)
        total += moved.sum()
        outside += [moved @ stress, moved @ ratio, moved @ np.maximum(stress, ratio)]
        reached += strain if step.sign is None else strain * step.sign.ravel()
        if RATIO in step.conditions:
            held += (moved * step.conditions[RATIO].ravel()).sum()
        if material.fit and material is not soil.unloading and not soil.layer.placed:
            in_situ += moved @ _specimen_strain(material, parameters, path.stress[0][..., None]).ravel()
        if turn is not None:
            where = f"below {turn.max():.3g} kPa" if turn.any() else "at high stress"
            sentence = f"The line of '{material.law.name}' swells under load {where}; it is held flat there."
            cautions.append(warning("turning-line", sentence))
        if not material.law.limits or material.law.memory:
            continue
        v = parameters | {material.law.drive: ends[1]}
        v |= material.law.evaluate(v)
        if not material.fit and "e" in v and "e0" in v:
            # Only changes along a known line are used, so the void ratio starts from the layer's own.
            v["e"] = v["e0"] - (1 + v["e0"]) * reached[:, None, None]
        for message, mask in material.law.outside_limits(v).items():
            if moved @ np.broadcast_to(mask, step.high.shape).ravel() > SERIOUS * moved.sum():
                cautions.append(
                    warning("limit", f"Where over a tenth of its strain arises, {message}.", message)
                )
    if total and material.fit and not (material.span(material.law.drive) or material.span(PEAK)):
        outside[[CAUSES.index("stress"), CAUSES.index("either")]] = np.nan
    return Part(soil, material, total, outside, in_situ / (total or 1.0), held / (total or 1.0)), cautions


def _specimen_strain(material: Material, parameters: Values, stress: np.ndarray) -> np.ndarray:
    """A specimen's strain at `stress`: from e0 on a line of void ratio, else from where the tests began."""
    law, parameters = material.law, parameters | {OWN_YIELD: 1}
    if law.incremental or law.natural_strain:  # these count strain on the height in the ground
        return 0 * stress
    strain = material.strain(parameters, stress)
    if (law.memory or "e" not in law.outputs) and (starts := material.span(START)):
        strain = strain - material.strain(parameters, np.array(np.mean(starts)))
    return np.fmax(strain, 0)


def _already_strained(site: Site, part: Part) -> list[Caution]:
    """Strain is per the specimens' initial height, but multiplies the thickness in the ground."""
    if not part.material.fit or part.in_situ <= STRAINED:
        return []
    said = f"curve of {part.material.fit.label} has already strained {part.in_situ:.0%} at the in-situ stress"
    if part.in_situ >= 1:
        raise InputError(
            f"{site.source}: layer[{part.soil.index + 1}]: the {said}, which no soil can. Use tests that "
            "reach this stress, or another law."
        )
    sentence = (
        f"The {said}, and strain is per the specimens' initial height. If they began looser than the ground "
        f"is, the layer settles {1 / (1 - part.in_situ):.2f} times as much as is given here."
    )
    return [(warning if part.in_situ > SERIOUS else note)("already-strained", sentence)]


def _default_ratio(site: Site, part: Part, z: np.ndarray) -> list[Caution]:
    """A warning if the strain depends on a K that comes from a `poisson` that nobody chose."""
    soil, material = part.soil, part.material
    if "poisson" in site.model_fields_set or RATIO not in soil.stand_ins(material):
        return []
    low, high = (
        material.strain(soil.typical(material, z, {RATIO: ratio}), np.array(100.0))
        for ratio in material.span(RATIO) or (0.3, 0.6)
    )
    if np.allclose(low, high, rtol=1e-6, atol=0):
        return []
    sentence = (
        f"Its strain depends on K, and the K used, {part.ratio:.2f} on average, comes from the default "
        f"poisson = {site.poisson:g}. That can decide the answer: set poisson at the top of the site file, "
        "or given = { K = ... } in the layer."
    )
    return [warning("default-ratio", sentence)]


def _steep_rebound(
    soil: Soil, unloading: Material, z: np.ndarray, path: History, thickness: np.ndarray
) -> list[Caution]:
    """The lines are compared where they meet, at the greatest stress."""
    peak = np.maximum(np.maximum(path.stress.max(0)[..., None], soil.typical_past(z)), 1e-3)
    peak = np.maximum(peak, (unloading.span(PEAK) or (0.0,))[0])

    def slope(material: Material) -> float:
        conditions = {name: peak if name == PEAK else x for name, x in soil.stand_ins(material).items()}
        parameters = soil.typical(material, z, conditions)
        rise = material.strain(parameters, peak) - material.strain(parameters, 0.99 * peak)
        return float(thickness @ rise.ravel())

    back, forth = slope(unloading), float(soil.weights @ [slope(each) for each in soil.loading])
    if not back > 1.001 * forth > 0:
        return []
    sentence = (
        f"Its unloading line is {back / forth:.3g} times as steep as its loading line, so it is taken to "
        "give back all that it compresses. Check that the two slopes are not swapped, and are of the same "
        "soil."
    )
    return [warning("steep-rebound", sentence)]


def _doubtful_inputs(ground: Ground, soil: Soil) -> list[Caution]:
    found = works.density(soil.layer.unit_weight)
    if START in soil.layer.given and soil.start >= (
        greatest := ground.path.stress[:, ground.mesh.rows[soil.index]].max()
    ):
        sentence = (
            f"{START} = {soil.start:g} kPa lies above all its stresses, which reach about "
            f"{greatest:.0f} kPa, so it does not settle at all. Lower {START}, or remove it."
        )
        found.append(warning("start-too-high", sentence))
    return found


def _beyond(
    soil: Soil, material: Material, z: np.ndarray, path: History, step: _Step
) -> tuple[np.ndarray, np.ndarray]:
    """At each depth, the share of a step that lies outside the calibrated stresses, and ratios."""
    stress, ratio = np.zeros((2, len(z)))
    if tested := soil.tested(material):
        stress = cell_shares(
            material, soil.typical(material, z, step.conditions), step.low, step.high, tested
        )
        stress = stress[:, 0, [0, -1]].sum(-1)
    if PEAK in step.conditions and (span := material.span(PEAK)):
        stress = np.maximum(stress, is_outside(step.conditions[PEAK].ravel(), span))
    if RATIO in material.needs and (span := material.span(RATIO)):
        asked = path.ratio[step.stage] if RATIO in step.conditions else soil.given(z).get(RATIO, span[0])
        ratio = ratio + is_outside(np.ravel(asked), span)
    return stress, ratio


def extrapolations(part: Part, shares: np.ndarray) -> list[tuple[float, str]]:
    """`shares` are those of all the layers on the line of `part`, which has the most outside the tests."""
    found, material = [], part.material
    stress, ratio = part.soil.tested(material) or material.span(PEAK), material.span(RATIO)
    if material.fit and stress and shares[0] > NOTICEABLE:
        text = (
            f"{shares[0]:.0%} of the settlement arises outside the stresses that {material.fit.label} was "
            f"calibrated on, {stress[0]:.4g} to {stress[1]:.4g} kPa. The law is extrapolated there."
        )
        found.append((shares[0], text))
    if material.fit and ratio and shares[1] > NOTICEABLE:
        text = (
            f"{shares[1]:.0%} of the settlement arises where K lies outside the range that "
            f"{material.fit.label} was calibrated on, {ratio[0]:.3g} to {ratio[1]:.3g}. Unless the layer "
            "gives K, the nearer end of that range is used there, which understates strain at lower K."
        )
        found.append((shares[1], text))
    return found


def _assumptions(ground: Ground, soil: Soil, z: np.ndarray, path: History) -> list[str]:
    notes, nu = [], ground.site.poisson
    if any(material.fit and RATIO in material.needs for material in soil.loading):
        if RATIO in soil.layer.given:
            notes.append("K is as given, in place of each sublayer's elastic stress ratio.")
        else:
            notes.append(
                f"K is each sublayer's elastic stress increment ratio, with poisson = {nu:g}; under fill "
                f"and uniform loads, that of no lateral strain, {nu / (1 - nu):.2f}."
            )
    peak = np.maximum(np.maximum.accumulate(path.stress)[:-1], soil.typical_past(z)[..., 0])
    before, after = path.stress[:-1], path.stress[1:]
    if soil.unloading and np.any((after > before) & (before < 0.99 * peak) & (after > peak / 2)):
        notes.append(
            "Reloading follows the unloading line right up to the earlier greatest stress. Above about half "
            "of that, real soil is softer."
        )
    span = soil.unloading and soil.unloading.span(PEAK)
    if span and np.any((np.minimum(before, after) < 0.99 * peak) & (peak < 0.99 * span[0])):
        notes.append(
            f"Its tests were unloaded from {span[0]:.4g} kPa or more. From a lower stress it is taken to "
            "give back the same share of its compression as they did."
        )
    return notes
