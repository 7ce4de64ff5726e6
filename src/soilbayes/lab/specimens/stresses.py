"""Effective stresses from whichever of them, or of load and total stress, a file holds."""

import numpy as np

from soilbayes.lab.meaning.measured import Measured, Unknown, first, levels_off, radial, spread, together
from soilbayes.lab.meaning.missing import ask_about
from soilbayes.lab.meaning.questions import Options, Question
from soilbayes.lab.meaning.scales import usual_units
from soilbayes.lab.options import remedy
from soilbayes.lab.words.units import parse_unit
from soilbayes.lab.words.vocabulary import NORMAL

# Each stress as a sum of sigma1 and sigma3.
_WEIGHTS = {"sigma3": (0.0, 1.0), "q": (1.0, -1.0), "sigma1": (1.0, 0.0), "p": (1 / 3, 2 / 3)}
_PORE = ("u", "u_excess", "u_back")


def make_effective(test: Measured) -> None:
    """Take the pore pressure off total stresses, and off those that prove to be total."""
    channels = test.channels
    _find_deviator(test)
    pore = _pore_pressure(test)
    if pore is not None and np.nanmax(np.abs(pore)) > 0:
        if "sigma3" in test.covariates and "sigma3" in test.origins and not test.any(*NORMAL):
            test.add("sigma3", np.full(len(pore), test.covariates.pop("sigma3")), test.origins["sigma3"])
        _check_claims(test, pore)
        cell = radial(test)
        tiny = cell is not None and spread(pore) and np.nanmax(np.abs(pore)) < 0.005 * np.nanmax(cell)
        if tiny and test.answered & {"u", "u_excess"} and not test.any("epsv", "e"):
            test.unlikely(
                "size", "the pore pressure is next to nothing, with no change of volume; check its unit"
            )
        for name in NORMAL:
            if test.has(name) and name not in test.effective and _is_total(test, name, pore):
                total = channels.pop(name)
                test.add(f"{name}_total", total, test.origins[name])
            if test.has(f"{name}_total"):
                test.add(
                    name,
                    channels[f"{name}_total"] - pore,
                    f"{test.origins[f'{name}_total']}, less pore pressure",
                    f"{name}_total",
                    *_PORE,
                )
                test.effective.add(name)
        if test.has("sigma1", "sigma3") and not test.any("sigma1_total", "q"):
            cell_start, lead = first(channels["sigma3"]), first(channels["sigma1"] - channels["sigma3"])
            if lead > 3.5 * cell_start and abs(lead - first(pore)) < 0.1 * lead:
                raise _total_or_effective(test, ["sigma1"], "starts above sigma3 by the pore pressure")
        if (start := test.number("sigma3")) is not None and not test.has("sigma3") and not test.has("p"):
            test.add(
                "sigma3",
                start - (pore - first(pore)),
                "sigma3 at the start, less the rise of pore pressure",
                *_PORE,
            )
    elif sum(test.has(name) for name in _WEIGHTS) < 2:
        for name in NORMAL:
            if test.has(f"{name}_total") and not test.has(name):
                test.add(
                    name, channels[f"{name}_total"], test.origins[f"{name}_total"], f"{name}_total", *_PORE
                )
                if pore is None:
                    key = test.keys[f"{name}_total"]
                    test.warning(
                        "taken-as-effective",
                        f"there is no pore or back pressure, so {test.origins[name].rpartition(', ')[0]} is "
                        f"taken as effective; {remedy(columns={key: name})} confirms it",
                    )


def ask_about_other_stresses(test: Measured) -> None:
    """A column that is not known may be the pore pressure or the cell pressure that a stress is missing."""
    name = next(
        (name for name in ("sigma1_total", "sigma3_total", "p_total", "sigma1") if test.has(name)), None
    )
    if name is None or test.apparatus or any(test.has(one) and one in test.effective for one in NORMAL):
        return
    stress, is_total = test.channels[name], name != "sigma1"
    if test.any(*_PORE):
        steady = [
            x for x in test.unknown if x.kind in ("stress", "") and spread(x.values) < 0.02 * first(x.values)
        ]
        if (
            radial(test) is None
            and not test.any("q", "p")
            and (alike := [x for x in steady if _in_step(x, stress)])
        ):
            raise ask_about(
                test, alike, "there is a pore pressure, and a steady column may be the cell pressure"
            )
        return
    others = [one for one in test.unknown if one.kind == "stress" and np.nan_to_num(one.values).any()]
    bare = [one for one in test.unknown if not one.kind and spread(one.values)]
    if is_total:
        others += bare
    else:  # only under a load that rises smoothly is a pore pressure kept up
        with np.errstate(divide="ignore", invalid="ignore"):
            steps = stress[1:] / stress[:-1]
        smooth = len(stress) > 7 and 1 < np.nanmedian(steps) < 1.5 and not test.any("q", "p", "sigma3")
        others = [
            x for x in others if smooth and spread(x.values) and spread(_in_kpa(x)) < 0.6 * spread(stress)
        ]
        maybe = [x.label for x in bare if smooth and 0.05 < spread(x.values) / spread(stress) < 0.6]
        if maybe and not others and "sigma1" in test.answered:
            test.warning(
                "taken-as-effective",
                f"sigma1 is taken as effective. If a pore pressure is in {', '.join(maybe[:5])}, name it u "
                "with --columns, and otherwise ignore it",
            )
    if others:
        raise ask_about(
            test, others, f"no pore pressure was found, and without it {name} would be taken as effective"
        )


def _in_kpa(column: Unknown) -> np.ndarray:
    return column.values * (unit.factor if (unit := parse_unit(column.unit or "")) else 1.0)


def _in_step(column: Unknown, stress: np.ndarray) -> bool:
    """Whether the axial stress starts at this column's value, as it does at the cell pressure."""
    factors = (
        [1.0] if column.unit else [unit.factor for x in usual_units("stress") if (unit := parse_unit(x))]
    )
    return any(0.6 < factor * first(_in_kpa(column)) / (first(stress) or np.inf) < 1.05 for factor in factors)


def _lateral(test: Measured, name: str) -> np.ndarray | None:
    """The radial stress that follows from one normal stress, total or effective, and q."""
    stress = name.removesuffix("_total")
    if stress == "sigma3" or not test.has(name):
        return test.channels.get(name)
    return test.channels[name] - _WEIGHTS[stress][0] * test.channels["q"] if test.has("q") else None


def _is_steady(stress: np.ndarray | None, pore: np.ndarray) -> bool:
    """Whether a stress stays as it is while the pore pressure changes."""
    return stress is not None and spread(pore) > max(5 * spread(stress), 0.05 * abs(first(stress)))


def _check_claims(test: Measured, pore: np.ndarray) -> None:
    """The cell pressure is held, so as the pore pressure changes it is the total stress that is steady.

    That holds whether a heading or the user calls a stress total or effective.
    """
    channels = test.channels
    drains = any(spread(channels[name]) > 0.002 for name in ("epsv", "e") if test.has(name))
    if _is_steady(channels.get("sigma3"), pore):
        level = first(channels["sigma3"])
        other = next((own for name in ("p", "sigma1") if (own := _lateral(test, name)) is not None), None)
        agrees = other is not None and not _is_steady(other, pore) and abs(first(other) - level) < 0.1 * level
        # It is the effective stress at the start if it cannot be total, or if that comes to the same.
        is_start = level <= first(pore) or "sigma3" in test.asked
        if "sigma3" in test.effective:
            is_start |= agrees or test.origins["sigma3"].startswith("'") or abs(first(pore)) < 0.02 * level
            is_start |= drains or level < 0.9 * np.nanmax(pore) or test.has("sigma3_total")
        if is_start and not (drains and spread(channels["sigma3"])):
            _only_the_start(test)
    claimed = [name for name in NORMAL if name in test.effective and test.has(name) and not drains]
    if any(_is_steady(_lateral(test, name), pore) for name in claimed) and spread(pore) > 2:
        level = first(channels["sigma3"]) if test.has("sigma3") else 0.0
        otherwise = {"it is only the effective stress at the start": {"covariates": {"sigma3": level}}}
        why = "is given as effective, but the radial stress is steady while the pore pressure changes"
        raise _total_or_effective(test, claimed, why, otherwise if level else {})
    for name in (f"{name}_total" for name in NORMAL if test.has(f"{name}_total") and not test.has(name)):
        own, lowest = _lateral(test, name), np.nanmin(channels[name] - pore)
        if lowest < -max(10.0, 0.1 * np.nanmax(channels[name])):
            raise _total_or_effective(
                test, [name], f"is given as total, but the pore pressure is {-lowest:.4g} kPa above it"
            )
        if own is not None and spread(pore) > 2 and _is_steady(own + pore, pore):
            raise _total_or_effective(test, [name], "is given as total, but falls as the pore pressure rises")


def _total_or_effective(
    test: Measured, names: list[str], why: str, otherwise: dict[str, Options] | None = None
) -> Question:
    keys = {test.keys.get(name, name): name.removesuffix("_total") for name in names}
    label, stress = test.labels.get(names[0], names[0]), names[0].removesuffix("_total")
    return Question(
        test.place,
        f"{label} {why}: NAME is {stress}_total if total, and {stress} if effective",
        {"columns": dict.fromkeys(keys, "NAME")},
        {"columns": {key: f"{own}_total" if own in test.effective else own for key, own in keys.items()}},
        choices={key: (f"{own}_total", own) for key, own in keys.items()},
        otherwise=otherwise,
    )


def _find_deviator(test: Measured) -> None:
    """An "axial stress" that starts from nothing under a cell pressure is the deviator stress."""
    cell = radial(test)
    if cell is not None and test.has("sigma1") and not test.any("q", "p") and "sigma1" not in test.effective:
        axial = test.channels["sigma1"]
        steady = spread(cell) < 0.1 * spread(axial) or test.any("u", "u_excess")
        if steady and abs(first(axial)) < 0.2 * first(cell):
            test.add("q", test.channels.pop("sigma1"), test.origins["sigma1"])
            test.note(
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
    own = _lateral(test, name)
    references = [_lateral(test, other) for other in NORMAL if other in test.effective and test.has(other)]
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
        raise _total_or_effective(
            test, [name], "stands beside a pore pressure, and may be total or effective"
        )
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
        test.used |= {"stress_ratio", "eta"}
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
        channels["q"] = q
        meaning = "p is (sigma1 + sigma3)/2" + (" and q is (sigma1 - sigma3)/2" if halved else "")
        test.add("sigma3", cell, f"p and q, where {meaning}")
        sentence = f"sigma3 is constant, at {np.nanmedian(cell):.4g} kPa, only if {meaning}"
        test.warning("mean-stress", f"{sentence}, so the file is read in that way")


def compare(test: Measured, name: str, expected: np.ndarray, basis: str, tolerance: float) -> None:
    """Say so where a channel contradicts what follows from others."""
    gap = np.nan_to_num(np.abs(test.channels[name] - expected))
    if gap.max() > tolerance:
        worst = int(gap.argmax())
        sentence = (
            f"{name} contradicts {basis}: row {test.rows[worst]} has {test.channels[name][worst]:.5g} "
            f"where {expected[worst]:.5g} follows. Check their units and signs"
        )
        if np.median(gap) > tolerance:
            test.unlikely("contradiction", sentence, of_stress=name in _WEIGHTS)
        else:
            test.warning("contradiction", sentence)
