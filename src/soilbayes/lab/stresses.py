"""Effective stresses from whichever of them, or of load and total stress, a file holds."""

import numpy as np

from soilbayes.lab.draft import Draft, first, spread, together
from soilbayes.lab.options import remedy

# Each stress as a sum of sigma1 and sigma3.
_WEIGHTS = {"sigma3": (0.0, 1.0), "q": (1.0, -1.0), "sigma1": (1.0, 0.0), "p": (1 / 3, 2 / 3)}
NORMAL = ("sigma3", "sigma1", "p")


def make_effective(draft: Draft) -> None:
    """Take the pore pressure off total stresses, and off those that prove to be total."""
    channels = draft.channels
    pore = channels.get("u", channels.get("u_excess"))
    if pore is not None and np.nanmax(np.abs(pore)) > 0:
        for name in NORMAL:
            if draft.has(name) and name not in draft.effective and _is_total(draft, name, pore):
                total = channels.pop(name)
                draft.add(f"{name}_total", total, draft.origins[name])
            if draft.has(f"{name}_total"):
                draft.add(
                    name,
                    channels[f"{name}_total"] - pore,
                    f"{draft.origins[f'{name}_total']}, less pore pressure",
                )
                draft.effective.add(name)
        if (start := draft.number("sigma3")) is not None and not draft.has("sigma3") and not draft.has("p"):
            draft.add(
                "sigma3", start - (pore - first(pore)), "sigma3 at the start, less the rise of pore pressure"
            )
    elif sum(draft.has(name) for name in _WEIGHTS) < 2:
        for name in NORMAL:
            if draft.has(f"{name}_total") and not draft.has(name):
                draft.add(name, channels[f"{name}_total"], draft.origins[f"{name}_total"])
                if pore is None:
                    draft.caution(
                        f"there is no pore or back pressure, so {draft.origins[name].rpartition(', ')[0]} is "
                        f"taken as effective; --columns HEADING={name} confirms it"
                    )


def _is_total(draft: Draft, name: str, pore: np.ndarray) -> bool:
    """Judge by a stress known to be effective, else by the cell pressure, which is held constant."""

    def radial(stress: str) -> np.ndarray | None:
        if stress == "sigma3":
            return draft.channels[stress]
        return draft.channels[stress] - _WEIGHTS[stress][0] * draft.channels["q"] if draft.has("q") else None

    own = radial(name)
    references = [radial(other) for other in NORMAL if other in draft.effective and draft.has(other)]
    if draft.has("sigma3_total"):
        references.append(draft.channels["sigma3_total"] - pore)
    reference = next((values for values in references if values is not None), None)
    if own is not None and reference is not None:
        gap, pore = together(own - reference, pore)
        total = bool(np.abs(gap - pore).sum() < np.abs(gap).sum())
    elif own is not None and 5 * min(spread(own), spread(own + pore)) < spread(pore) > 0.05 * abs(first(own)):
        total = spread(own) < spread(own + pore)
    elif own is None and draft.has("sigma3") and "sigma3" in draft.effective:
        # Tests start near an isotropic state.
        lead = first(draft.channels[name]) - first(draft.channels["sigma3"])
        total = abs(lead - first(pore)) < abs(lead) if first(pore) > 1 else draft.has("sigma3_total")
    elif first(draft.channels[name]) < first(pore) or np.nanmax(np.abs(pore)) < 0.01 * np.nanmax(
        draft.channels[name]
    ):
        total = False
    else:
        raise draft.error(
            f"there is a pore pressure, and the file does not say whether {name} is total or effective. "
            f"Add {remedy('columns', {name: name + '_total'})}, or --columns {name}={name} if effective."
        )
    draft.effective.add(name)
    return total


def complete_stresses(draft: Draft) -> None:
    """Any two of sigma1, sigma3, q and p give the others; a third is checked against them."""
    channels = draft.channels
    if draft.has("K0", "sigma1") and not (draft.has("q") or draft.has("p")):
        draft.add("sigma3", channels["K0"] * channels["sigma1"], "K0 and sigma1")
    held = draft.number("sigma3")
    if draft.covariates.get("drainage") == "undrained":
        # A constant column in an undrained test is the stress it started from.
        if draft.has("sigma3") and spread(channels["sigma3"]) == 0:
            if draft.has("sigma1") and not draft.has("q"):
                draft.add("q", channels.pop("sigma1") - channels["sigma3"], "sigma1 and sigma3")
            if not draft.has("p"):
                draft.covariates.setdefault("sigma3", first(channels.pop("sigma3")))
    elif held is not None and sum(draft.has(name) for name in _WEIGHTS) == 1:
        draft.add("sigma3", np.full(len(draft.rows), held), "the covariate sigma3")
    present = [name for name in _WEIGHTS if draft.has(name)]
    if present == ["p"]:
        draft.add("sigma1", channels["p"], "p, as in an isotropic test")
    if len(present) < 2 or (
        present == ["sigma1", "p"] and np.array_equal(channels["p"], channels["sigma1"], True)
    ):
        return
    one, other = present[:2]
    inverse = np.linalg.inv([_WEIGHTS[one], _WEIGHTS[other]])
    for name in [name for name in _WEIGHTS if name not in (one, other)]:
        a, b = np.array(_WEIGHTS[name]) @ inverse
        values = a * channels[one] + b * channels[other]
        if name in present:
            compare(draft, name, values, f"{one} and {other}", 0.02 * np.nanmax(np.abs(channels[name])) + 0.5)
        draft.add(name, values, f"{one} and {other}")


def compare(draft: Draft, name: str, expected: np.ndarray, basis: str, tolerance: float) -> None:
    """Say so where a channel contradicts what follows from others."""
    gap = np.nan_to_num(np.abs(draft.channels[name] - expected))
    if gap.max() > tolerance:
        worst = int(gap.argmax())
        draft.caution(
            f"{name} contradicts {basis}: row {draft.rows[worst]} has {draft.channels[name][worst]:.5g} "
            f"where {expected[worst]:.5g} follows. Both are kept; check their units and signs"
        )
