"""Effective stresses from whichever of them, or of load and total stress, a file holds."""

import numpy as np

from soilbayes.lab.meaning.measured import Measured, first, levels_off, radial, spread, together
from soilbayes.lab.meaning.questions import Question
from soilbayes.lab.options import remedy
from soilbayes.lab.words.vocabulary import NORMAL

# Each stress as a sum of sigma1 and sigma3.
_WEIGHTS = {"sigma3": (0.0, 1.0), "q": (1.0, -1.0), "sigma1": (1.0, 0.0), "p": (1 / 3, 2 / 3)}


def make_effective(test: Measured) -> None:
    """Take the pore pressure off total stresses, and off those that prove to be total."""
    channels = test.channels
    _find_deviator(test)
    pore = _pore_pressure(test)
    if pore is not None and np.nanmax(np.abs(pore)) > 0:
        if "sigma3" in test.covariates and "sigma3" in test.origins and not test.any(*NORMAL):
            test.add("sigma3", np.full(len(pore), test.covariates.pop("sigma3")), test.origins["sigma3"])
        # An effective stress cannot be constant here, and a total one cannot be below the pore pressure.
        held = first(channels["sigma3"]) if test.has("sigma3") and not spread(channels["sigma3"]) else np.inf
        if spread(pore) > 0.05 * held and ("sigma3" in test.effective or held <= first(pore)):
            _only_the_start(test)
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
                    key = test.keys[f"{name}_total"]
                    test.doubt(
                        "taken-as-effective",
                        f"there is no pore or back pressure, so {test.origins[name].rpartition(', ')[0]} is "
                        f"taken as effective; {remedy(columns={key: name})} confirms it",
                    )


def _find_deviator(test: Measured) -> None:
    """An "axial stress" that starts from nothing under a cell pressure is the deviator stress."""
    cell = radial(test)
    if cell is not None and test.has("sigma1") and not test.any("q", "p") and "sigma1" not in test.effective:
        axial = test.channels["sigma1"]
        steady = spread(cell) < 0.1 * spread(axial) or test.any("u", "u_excess")
        if steady and abs(first(axial)) < 0.2 * first(cell):
            test.add("q", test.channels.pop("sigma1"), test.origins["sigma1"])
            test.remark(
                "taken-as-deviator",
                "the axial stress starts far below the cell pressure, so it is taken as q",
            )


def _pore_pressure(test: Measured) -> np.ndarray | None:
    """The whole pore pressure: a column that starts far below the back pressure is the excess over it."""
    channels = test.channels
    pore, back = channels.get("u", channels.get("u_excess")), channels.get("u_back")
    if back is not None and test.origins["u_back"].startswith("'") and not test.has("sigma3_total"):
        return pore  # a back pressure in a remark matters only beside a cell pressure
    if back is None or pore is None:
        return back if pore is None else pore
    return pore + back if abs(first(pore)) < 0.3 * first(back) else pore


def _only_the_start(test: Measured) -> None:
    """Take a constant sigma3 as the stress from which an undrained test started."""
    channels = test.channels
    held = channels.pop("sigma3")
    test.covariates.setdefault("sigma3", first(held))
    if (
        test.has("sigma1")
        and not spread(channels["sigma1"] - held - channels.get("q", channels["sigma1"] - held)) > 1
    ):
        test.add("q", channels.pop("sigma1") - held, "sigma1 and sigma3")


def _is_total(test: Measured, name: str, pore: np.ndarray) -> bool:
    """Judge by a stress known to be effective, else by the cell pressure, which is held constant."""

    def lateral(stress: str) -> np.ndarray | None:
        if stress == "sigma3":
            return test.channels[stress]
        return test.channels[stress] - _WEIGHTS[stress][0] * test.channels["q"] if test.has("q") else None

    own = lateral(name)
    references = [lateral(other) for other in NORMAL if other in test.effective and test.has(other)]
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
        sentence = (
            f"there is a pore pressure, and the file does not say whether {name} is total or effective: "
            f"NAME is {name}_total if total, and {name} if effective"
        )
        key = test.keys.get(name, name)
        raise Question(test.place, sentence, {"columns": {key: "NAME"}}, {"columns": {key: name}})
    test.effective.add(name)
    return total


def complete_stresses(test: Measured) -> None:
    """Any two of sigma1, sigma3, q and p give the others; a third is checked against them."""
    channels = test.channels
    _check_mean_stress(test)
    if test.has("sigma3") and not spread(channels["sigma3"]):
        # A constant column in an undrained test is the stress it started from.
        cell = channels["p"] - channels["q"] / 3 if test.has("p", "q") else channels["sigma3"]
        departs = spread(cell) > 0.1 * first(cell) > 2 * abs(first(cell) - first(channels["sigma3"]))
        if test.covariates.get("drainage", "undrained" if departs else "") == "undrained":
            _only_the_start(test)
    held = test.number("sigma3")
    ratio = _radial_over_axial(test)
    count = sum(test.has(name) for name in _WEIGHTS)
    if held is not None and test.covariates.get("drainage") != "undrained" and count == (ratio is None):
        test.add("sigma3", np.full(len(test.rows), held), "the covariate sigma3")
    if ratio is not None and len(known := [name for name in _WEIGHTS if test.has(name)]) == 1:
        with np.errstate(divide="ignore", invalid="ignore"):
            axial = channels[known[0]] / (_WEIGHTS[known[0]][0] + _WEIGHTS[known[0]][1] * ratio)
        axial[np.isinf(axial)] = np.nan
        origin = f"{'K0' if test.has('K0') else 'the stress ratio'} and {known[0]}"
        test.add("sigma1", axial, origin)
        test.add("sigma3", axial * ratio, origin)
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


def _radial_over_axial(test: Measured) -> np.ndarray | None:
    channels = test.channels
    with np.errstate(divide="ignore"):
        if test.has("stress_ratio") and not test.has("K0"):
            return 1 / np.where(channels["stress_ratio"] > 0, channels["stress_ratio"], np.nan)
        if test.has("eta") and not test.has("K0"):
            return (3 - channels["eta"]) / (3 + 2 * channels["eta"])
    return channels.get("K0")


def _check_mean_stress(test: Measured) -> None:
    """Some write p for (sigma1 + sigma3)/2, and some halve q. The radial stress then shows it."""
    channels = test.channels
    q = channels["sigma1"] - channels["sigma3"] if test.has("sigma1", "sigma3") else channels.get("q")
    if q is None or not test.has("p") or len(q) < 4 or spread(q) < 0.2 * np.nanmax(channels["p"]):
        return
    mean = channels["p"]
    if test.has("sigma1", "sigma3", "q") and np.nanmax(np.abs(2 * channels["q"] - q)) < 0.01 * spread(q):
        del channels["q"]
        test.notes.append("q is (sigma1 - sigma3)/2 in the file, and is worked out anew")
    if test.has("sigma3"):
        if np.nanmax(np.abs(mean - q / 2 - channels["sigma3"])) < 0.01 * spread(q):
            del channels["p"]
            test.notes.append("p is (sigma1 + sigma3)/2 in the file, and is worked out anew")
        return
    # With q halved too, the path is also that of compression at K = 0.4, so the soil must be failing.
    halved = test.has("eps1") and levels_off(q, channels["eps1"]) and spread(mean - q) < 0.02 * spread(q)
    q = 2 * q if halved else q
    cell = mean - q / 2
    if not test.has("sigma1") and spread(cell) < 0.02 * spread(q) and first(cell) > 0.05 * spread(q):
        del channels["p"]
        channels["q"], meaning = q, "p is (sigma1 + sigma3)/2" + " and q is (sigma1 - sigma3)/2" * halved
        test.add("sigma3", cell, f"p and q, where {meaning}")
        sentence = f"sigma3 is constant, at {np.nanmedian(cell):.4g} kPa, only if {meaning}"
        test.doubt("mean-stress", f"{sentence}, so the file is read in that way")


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
