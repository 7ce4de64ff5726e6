"""Effective stresses from whichever of them, or of load and total stress, a file holds."""

import numpy as np

from soilbayes.lab.meaning.measured import Measured, first, spread, together
from soilbayes.lab.options import remedy
from soilbayes.lab.words.vocabulary import NORMAL

# Each stress as a sum of sigma1 and sigma3.
_WEIGHTS = {"sigma3": (0.0, 1.0), "q": (1.0, -1.0), "sigma1": (1.0, 0.0), "p": (1 / 3, 2 / 3)}


def make_effective(test: Measured) -> None:
    """Take the pore pressure off total stresses, and off those that prove to be total."""
    channels = test.channels
    pore = channels.get("u", channels.get("u_excess"))
    if pore is not None and np.nanmax(np.abs(pore)) > 0:
        for name in NORMAL:
            if test.has(name) and name not in test.effective and _is_total(test, name, pore):
                total = channels.pop(name)
                test.add(f"{name}_total", total, test.origins[name])
            if test.has(f"{name}_total"):
                test.add(
                    name,
                    channels[f"{name}_total"] - pore,
                    f"{test.origins[f'{name}_total']}, less pore pressure",
                )
                test.effective.add(name)
        if (start := test.number("sigma3")) is not None and not test.has("sigma3") and not test.has("p"):
            test.add(
                "sigma3", start - (pore - first(pore)), "sigma3 at the start, less the rise of pore pressure"
            )
    elif sum(test.has(name) for name in _WEIGHTS) < 2:
        for name in NORMAL:
            if test.has(f"{name}_total") and not test.has(name):
                test.add(name, channels[f"{name}_total"], test.origins[f"{name}_total"])
                if pore is None:
                    test.doubt(
                        "taken-as-effective",
                        f"there is no pore or back pressure, so {test.origins[name].rpartition(', ')[0]} is "
                        f"taken as effective; --columns HEADING={name} confirms it",
                    )


def _is_total(test: Measured, name: str, pore: np.ndarray) -> bool:
    """Judge by a stress known to be effective, else by the cell pressure, which is held constant."""

    def radial(stress: str) -> np.ndarray | None:
        if stress == "sigma3":
            return test.channels[stress]
        return test.channels[stress] - _WEIGHTS[stress][0] * test.channels["q"] if test.has("q") else None

    own = radial(name)
    references = [radial(other) for other in NORMAL if other in test.effective and test.has(other)]
    if test.has("sigma3_total"):
        references.append(test.channels["sigma3_total"] - pore)
    reference = next((values for values in references if values is not None), None)
    if own is not None and reference is not None:
        gap, pore = together(own - reference, pore)
        total = bool(np.abs(gap - pore).sum() < np.abs(gap).sum())
    elif own is not None and 5 * min(spread(own), spread(own + pore)) < spread(pore) > 0.05 * abs(first(own)):
        total = spread(own) < spread(own + pore)
    elif own is None and test.has("sigma3") and "sigma3" in test.effective:
        # Tests start near an isotropic state.
        lead = first(test.channels[name]) - first(test.channels["sigma3"])
        total = abs(lead - first(pore)) < abs(lead) if first(pore) > 1 else test.has("sigma3_total")
    elif first(test.channels[name]) < first(pore) or np.nanmax(np.abs(pore)) < 0.01 * np.nanmax(
        test.channels[name]
    ):
        total = False
    else:
        raise test.error(
            f"there is a pore pressure, and the file does not say whether {name} is total or effective. "
            f"Add {remedy('columns', {name: name + '_total'})}, or --columns {name}={name} if effective."
        )
    test.effective.add(name)
    return total


def complete_stresses(test: Measured) -> None:
    """Any two of sigma1, sigma3, q and p give the others; a third is checked against them."""
    channels = test.channels
    if test.has("K0", "sigma1") and not (test.has("q") or test.has("p")):
        test.add("sigma3", channels["K0"] * channels["sigma1"], "K0 and sigma1")
    held = test.number("sigma3")
    if test.covariates.get("drainage") == "undrained":
        # A constant column in an undrained test is the stress it started from.
        if test.has("sigma3") and spread(channels["sigma3"]) == 0:
            if test.has("sigma1") and not test.has("q"):
                test.add("q", channels.pop("sigma1") - channels["sigma3"], "sigma1 and sigma3")
            if not test.has("p"):
                test.covariates.setdefault("sigma3", first(channels.pop("sigma3")))
    elif held is not None and sum(test.has(name) for name in _WEIGHTS) == 1:
        test.add("sigma3", np.full(len(test.rows), held), "the covariate sigma3")
    present = [name for name in _WEIGHTS if test.has(name)]
    if present == ["p"]:
        test.add("sigma1", channels["p"], "p, as in an isotropic test")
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
            compare(test, name, values, f"{one} and {other}", 0.02 * np.nanmax(np.abs(channels[name])) + 0.5)
        test.add(name, values, f"{one} and {other}")


def compare(test: Measured, name: str, expected: np.ndarray, basis: str, tolerance: float) -> None:
    """Say so where a channel contradicts what follows from others."""
    gap = np.nan_to_num(np.abs(test.channels[name] - expected))
    if gap.max() > tolerance:
        worst = int(gap.argmax())
        test.doubt(
            "contradiction",
            f"{name} contradicts {basis}: row {test.rows[worst]} has {test.channels[name][worst]:.5g} "
            f"where {expected[worst]:.5g} follows. Both are kept; check their units and signs",
        )
