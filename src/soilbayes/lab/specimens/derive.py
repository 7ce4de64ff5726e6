"""Everything that follows from what was read: stresses, strains, void ratio, the kind of test."""

import math

import numpy as np
import xarray as xr

from soilbayes.lab.meaning.increments import join_increments
from soilbayes.lab.meaning.measured import Measured, first, levels_off, radial, rises_with, spread, together
from soilbayes.lab.meaning.missing import require_columns
from soilbayes.lab.meaning.questions import Question
from soilbayes.lab.meaning.scales import drainage_in
from soilbayes.lab.specimen import Specimen
from soilbayes.lab.specimens.account import account_for_the_rest
from soilbayes.lab.specimens.branches import compression_branches, shear_branches
from soilbayes.lab.specimens.checks import check
from soilbayes.lab.specimens.constant_rate import is_constant_rate, read_constant_rate
from soilbayes.lab.specimens.covariates import (
    density,
    drainage_evidence,
    path_covariates,
    unloading_covariates,
)
from soilbayes.lab.specimens.stresses import (
    ask_about_other_stresses,
    compare,
    complete_stresses,
    make_effective,
)
from soilbayes.lab.words.headings import squeeze
from soilbayes.lab.words.vocabulary import BY_STEP, CHANNELS, TERMS
from soilbayes.quantities import attributes

_TEST_TYPES = {
    "oedometer": ("oedometer", "oed", "k0", "1d"),
    "isotropic": ("isotropic", "iso"),
    "compression": ("stresspath",),
    "shear": ("shear",),
}


def finish(test: Measured) -> Specimen:
    join_increments(test)
    require_columns(test)
    _from_measurements(test)
    ask_about_other_stresses(test)
    if is_constant_rate(test):
        read_constant_rate(test)
    else:
        make_effective(test)
    given = "drainage" in test.covariates
    drainage_evidence(test)
    complete_stresses(test)
    stated = squeeze(str(test.covariates.get("test_type", test.apparatus)))
    sheared = stated.startswith(("c", "tx")) and drainage_in(stated)
    stated = next(
        (kind for kind, words in _TEST_TYPES.items() if stated in words), "shear" if sheared else ""
    )
    kind = stated or _kind(test)
    channels = test.channels
    if kind == "oedometer" and not test.has("q"):
        channels.pop("p", None)  # "p" was the vertical pressure
    if kind != "shear" and not given:
        test.covariates.pop("drainage", None)
    if kind == "shear":
        branch, cycle = shear_branches(channels.get("eps1"), channels.get("q"), len(test.rows))
    else:
        branch, cycle = compression_branches(channels.get("sigma1"), len(test.rows))
    _strains(test, kind, starts_unloading=len(branch) > 1 and branch[1] == "unloading")
    check(test, kind, branch, bool(stated or test.apparatus))
    names = [name for name in CHANNELS if test.has(name)] + [name for name in channels if name not in TERMS]
    names += [name for name in (*BY_STEP, "time") if test.has(name) and kind != "shear"]
    test.units.setdefault("time", "s")
    account_for_the_rest(test, names)
    path_covariates(test, kind, branch == "loading")
    unloading_covariates(test, kind, cycle)
    variables = {}
    for name in names:
        blank = int(np.isnan(channels[name]).sum())
        if blank and test.origins[name].startswith("column") and name not in BY_STEP:
            test.notes.append(f"{name} is blank in {blank} of {len(test.rows)} readings")
        unit = {"units": test.units[name]} if name in test.units else {}
        variables[name] = (
            "reading",
            channels[name],
            attributes(name) | unit | {"origin": test.origins[name]},
        )
    coords = {"row": ("reading", test.rows), "branch": ("reading", branch), "cycle": ("reading", cycle)}
    readings = xr.Dataset(variables, coords, {"test": kind})
    return Specimen(test.name, test.source, test.covariates, readings, tuple(test.notes), test.simulated)


def _size(test: Measured, name: str, purpose: str) -> float:
    value = test.number(name)
    if value is None:
        sentence = f"{purpose} needs the specimen's {name}, with its unit (SIZE is as in 50mm)"
        raise Question(test.place, sentence, {name: "SIZE"}, {name: 0.1 if name == "height" else 0.09})
    return value


def _from_measurements(test: Measured) -> None:
    """Strain and stress from displacement, volume change and load, with the specimen's size."""
    channels = test.channels
    if test.has("porosity"):
        test.add(
            "e",
            channels["porosity"] / (1 - channels["porosity"]),
            test.origins["porosity"] + " (porosity)",
            "porosity",
        )
    # The ram of a triaxial cell carries only the deviator load; a ring's load is the whole vertical stress.
    cell = radial(test)
    sheared = cell is not None and (spread(cell) <= 0.2 * np.nanmax(cell) or test.any("u", "u_excess"))
    if test.any("u", "u_excess") and test.has("load", "displacement"):
        sheared |= levels_off(channels["load"], channels["displacement"])
    for name in ("e0", "height", "diameter"):
        after = test.covariates.pop(f"{name}_consolidated", None)
        if after is not None and (sheared or test.has("q")) and name not in test.asked:
            test.covariates[name] = after
            test.notes.append(f"{name} is that after consolidation")
    if test.has("displacement") and not test.has("eps1") and (not test.has("e") or sheared):
        moved = channels["displacement"]
        loaded = not sheared and _is_a_settlement(test, moved)
        strain = (moved - (0 if loaded else first(moved))) / _size(test, "height", "strain from displacement")
        if np.nanmax(np.abs(strain)) >= 1:
            raise test.error("the displacement exceeds the height. Check the units of both.")
        origin = (
            f"displacement and height, from {'a displacement of zero' if loaded else 'the first reading'}"
        )
        test.add("eps1", strain, origin, "displacement")
    if test.has("volume_change") and not spread(channels["volume_change"]):
        test.add("epsv", np.zeros(len(test.rows)), test.origins["volume_change"], "volume_change")
    if test.has("volume_change") and not test.has("epsv") and not test.has("e"):
        height, diameter = (_size(test, name, "strain from volume change") for name in ("height", "diameter"))
        strain = (channels["volume_change"] - first(channels["volume_change"])) / (
            math.pi / 4 * diameter**2 * height
        )
        if np.nanmax(np.abs(strain)) >= 1:
            raise test.error(
                "the volume change exceeds the volume. Check its unit, the height and the diameter."
            )
        test.add("epsv", strain, "volume change and size", "volume_change")
    if test.has("eps1", "eps3"):
        volume = channels["eps1"] + 2 * channels["eps3"]
        exact = 1 - (1 - channels["eps1"]) * (1 - channels["eps3"]) ** 2  # that of a right cylinder
        unchanged = min(spread(volume), spread(exact)) < 0.005 * spread(channels["eps1"])
        test.add("epsv", 0 * volume if unchanged else volume, "eps1 and eps3")
        test.used.add("eps3")  # if epsv is given, it is checked against them
    if test.has("load") and not any(test.has(name) for name in ("q", "sigma1", "sigma1_total")):
        stress = channels["load"] / (math.pi / 4 * _size(test, "diameter", "stress from load") ** 2)
        if sheared and test.has("eps1"):
            with np.errstate(divide="ignore", invalid="ignore"):
                growth = (1 - channels.get("epsv", 0.0)) / (1 - channels["eps1"])
            test.add("q", stress / growth, "load, over the area of a right cylinder", "load")
        else:
            test.add("sigma1", stress, "load and diameter", "load")


def _is_a_settlement(test: Measured, moved: np.ndarray) -> bool:
    """Whether the first reading is what the first load caused, and not the zero of the dial.

    It is not, if it is several times what any later load causes for the same stress, or half of all the rest.
    """
    name = next((name for name in ("sigma1", "sigma1_total", "load") if test.has(name)), None)
    stress, moved = together(test.channels[name], moved) if name else (moved[:0], moved)
    if not len(stress) or stress[0] <= 0 or not 0 <= moved[0] < spread(moved):
        return False
    if moved[0] > 0.5 * spread(moved) and stress.max() > 10 * stress[0]:
        return False
    later = stress > 1.2 * stress[0]
    softest = ((moved[later] - moved[0]) / (stress[later] - stress[0])).max() if later.any() else np.inf
    return bool(moved[0] <= 5 * softest * stress[0])


def _kind(test: Measured) -> str:
    """One of "oedometer", "isotropic", "compression" (the radial stress rises too) and "shear"."""
    channels = test.channels
    if test.has("K0"):
        return "oedometer"
    if not test.has("q"):
        if test.has("p"):
            return "isotropic"
        if not test.has("sigma1") and test.any("stress_ratio", "eta"):
            return "shear"
        lateral = test.has("eps1", "epsv") and spread(channels["eps1"] - channels["epsv"]) > 0.05 * spread(
            channels["eps1"]
        )
        return "compression" if "K" in test.covariates or lateral or not test.has("sigma1") else "oedometer"
    if not test.has("sigma3") or test.covariates.get("drainage") == "undrained":
        return "shear"
    if not rises_with(channels["q"], channels["sigma3"], channels.get("eps1")):
        return "shear"
    return (
        "isotropic"
        if np.nanmax(np.abs(channels["q"])) < 0.02 * np.nanmax(channels["sigma1"])
        else "compression"
    )


def _strains(test: Measured, kind: str, starts_unloading: bool) -> None:
    """Strain from void ratio and back; in an oedometer the volumetric strain is the axial one."""
    channels = test.channels
    measured = "epsv" if test.has("epsv") else "eps1" if kind == "oedometer" and test.has("eps1") else None
    if test.has("e"):
        e, strain = together(channels["e"], channels[measured] if measured else np.zeros(len(test.rows)))
        if len(e) and strain[0] < 1 and (measured or not starts_unloading):
            start = float((e[0] + strain[0]) / (1 - strain[0]))
            stated = test.covariates.setdefault("e0", start)
            if kind == "shear" and "e0" not in test.asked and abs(float(stated) - start) > 0.006:
                test.covariates["e0"] = start
                test.note(
                    "two-void-ratios",
                    f"e0 is given as {stated:g}, but shearing starts at {start:.4g}, which is used",
                )
        if measured and len(e) > 1 and not spread(e) and spread(strain) > 0.01:
            del channels["e"]
            test.notes.append("the void ratio is the same in every row, and is taken as e0")
    density(test.covariates, test.warning, test.place)
    e0 = test.number("e0")
    if e0 is not None and test.has("e"):
        if measured:
            _check_void_ratio(test, measured, e0)
        elif spread(channels["e"]) > 0:
            test.add("epsv", (e0 - channels["e"]) / (1 + e0), "e and e0")
    if kind == "oedometer":
        for name, other in (("epsv", "eps1"), ("eps1", "epsv")):
            if test.has(other):
                origin = "e and e0" if test.origins[other] == "e and e0" else other
                test.add(name, channels[other], f"{origin}, with no radial strain")
    if e0 is not None and test.has("epsv"):
        test.add("e", e0 - (1 + e0) * channels["epsv"], "strain and e0")
    if test.has("eps1", "eps3", "epsv"):
        tolerance = 0.05 * spread(channels["eps1"]) + spread(channels["eps1"]) ** 2 + 1e-4
        compare(test, "epsv", channels["eps1"] + 2 * channels["eps3"], "eps1 and eps3", tolerance)


def _check_void_ratio(test: Measured, name: str, e0: float) -> None:
    strain, e = together(test.channels[name], test.channels["e"])
    if spread(strain) == 0 or spread(e) == 0:
        return
    ratio = spread(strain) * (1 + e0) / spread(e)
    if 70 < ratio < 140 or 70 < 1 / ratio < 140:
        unit = "%" if ratio > 1 else "fraction"
        sentence = f"{name} and the void ratio differ a hundredfold, so {name} seems to be in {unit}"
        raise Question(test.place, sentence, {"units": {name: unit}})
    expected = e0 - (1 + e0) * test.channels[name]
    compare(test, "e", expected, f"{name} and e0", 0.05 * spread(e) + 0.006)
