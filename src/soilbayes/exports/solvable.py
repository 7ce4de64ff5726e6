"""Hardening Soil sets that a program can run: the nearest such set, and what PLAXIS may still refuse."""

from collections.abc import Collection

import numpy as np

from soilbayes.cautions import Caution, warning
from soilbayes.errors import InputError
from soilbayes.laws.arrays import Array, Values
from soilbayes.laws.hardening_cap import P_REF, greatest_eoed, initial_modulus, strength
from soilbayes.laws.hardening_soil import EUR_RATIO

STRESSES = ("E50_ref", "Eoed_ref", "Eur_ref", "c", "p_c")
# An Eur_ref that no test gave may rise to so many times E50_ref, before a measured value moves.
STIFFEST = 10.0


def at_usual_reference(soil: Values) -> Values:
    """The set with all its stresses scaled so that p_ref is the law's own."""
    return soil | {name: soil[name] * P_REF / soil["p_ref"] for name in STRESSES if name in soil}


def _is_solvable(soil: Values) -> Array:
    """With a margin, so that rounding or another program's search cannot tip it over."""
    v = at_usual_reference(soil)
    v |= strength(np, v) | {"Ei_ref": initial_modulus(v)}
    with np.errstate(invalid="ignore"):
        yields = v["Eur_ref"] >= EUR_RATIO.lower * v["Ei_ref"] * (1 - v["Rf"] / 2)
        return yields & (v["Eoed_ref"] <= greatest_eoed(np, v))


def _moved(soil: Values, name: str, goal: Array) -> Values:
    """The set with one value only so far towards `goal` as makes it solvable, where that does."""
    if not (wanted := ~_is_solvable(soil)).any():
        return soil
    wanted, near = wanted & _is_solvable(soil | {name: goal}), soil[name]
    for _ in range(12):
        middle = np.sqrt(near * goal)
        enough = _is_solvable(soil | {name: middle})
        near, goal = np.where(enough, near, middle), np.where(enough, middle, goal)
    return soil | {name: np.where(wanted, goal, soil[name])}


def nearest_solvable(soil: Values, assumed: Collection[str]) -> Values:
    """Strength and E50_ref stay. An assumed Eur_ref moves before a measured Eoed_ref does."""
    if "Eur_ref" in assumed and "Eoed_ref" not in assumed:
        soil = _moved(soil, "Eur_ref", STIFFEST * soil["E50_ref"])
    least = np.maximum(soil["Eur_ref"], 2 * soil["E50_ref"])
    soil = soil | {"Eur_ref": np.where(_is_solvable(soil), soil["Eur_ref"], least)}
    v = at_usual_reference(soil)
    v |= strength(np, v) | {"Ei_ref": v["E50_ref"] / (1 - v["Rf"] / 2)}
    soil = _moved(soil, "Eoed_ref", 0.9 * greatest_eoed(np, v) * soil["p_ref"] / P_REF)
    if (lost := ~_is_solvable(soil)).any():
        shown = ", ".join(f"{name} = {np.median(soil[name]):.3g}" for name in ("K0_nc", "phi", "Rf", "m"))
        raise InputError(
            f"no program could use {lost.sum()} of these {lost.size} sets: with about {shown}, no Eoed_ref "
            "has a cap that returns it. Check that the fits are to one soil, and look at their warnings."
        )
    return soil


def _among(mask: np.ndarray) -> str:
    return f" in {mask.mean():.0%} of the sets" if mask.size > 1 else ""


def moves(as_read: Values, soil: Values, assumed: Collection[str]) -> list[Caution]:
    """What had to move. A value that was only assumed is no cause for a warning."""
    found = []
    for name in (name for name in as_read if name not in assumed):
        before, after = np.broadcast_arrays(as_read[name], soil[name])
        moved = before != after
        sentence = (
            f"{name} had to move{_among(moved)}, from {np.median(before[moved]):.0f} to "
            f"{np.median(after[moved]):.0f} kPa{' at the median' if moved.sum() > 1 else ''}: no cap returns "
            "the first together with the other values. A fit of hardening-soil would share out the miss."
        )
        found.append(warning("moved", sentence, name))
    return found


def may_be_refused(soil: Values) -> list[Caution]:
    """PLAXIS has limits of its own, of which these have been reported."""
    v = at_usual_reference(soil)
    unloading, initial = v["Eur_ref"] / v["E50_ref"], initial_modulus(v) * (1 - v["Rf"] / 2) / v["E50_ref"]
    stiffness = "Keep the stiffness that governs your problem, and move the other."
    ratios = [
        ("Eur_ref / E50_ref", unloading, unloading < 2, "below 2", stiffness),
        ("Eur_ref / E50_ref", unloading, unloading > 20, "above 20", stiffness),
        ("Ei over the hyperbola's", initial, initial > 2, "above about 2", "If it does, raise Eoed_ref."),
    ]
    return [
        warning(
            "plaxis-ratio",
            f"{name} is {np.median(ratio[bad]):.3g}{_among(bad)}, and PLAXIS may reject a ratio {bound}. "
            + cure,
            name,
        )
        for name, ratio, bad, bound, cure in ratios
        if bad.any()
    ]
