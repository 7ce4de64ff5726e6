"""Whatever its headings said, a specimen must make physical sense as one kind of test."""

import numpy as np

from soilbayes.lab.meaning.measured import Measured, first, levels_off, spread, together
from soilbayes.lab.meaning.missing import ask_about, ask_for, ask_for_sigma3
from soilbayes.lab.meaning.questions import Question
from soilbayes.lab.meaning.restarts import next_test

_IF_OEDOMETER = "; if it is an oedometer test after all, add only --covariates test_type=oedometer"


def check(test: Measured, kind: str, branch: np.ndarray, stated: bool) -> None:
    """Ask or refuse where it does not. A kind of test that was `stated` may have any shape."""
    if len(test.rows) == 1:
        test.note(
            "one-reading", f"there is only one reading, in row {test.rows[0]}; check the specimen's name"
        )
    if test.has("e") and np.nanmin(test.channels["e"]) <= 0:
        raise test.error(
            f"the void ratio falls to {np.nanmin(test.channels['e']):.3g}, by {test.origins['e']}. "
            "Check e0, and the unit of the strain."
        )
    if (
        test.has("e")
        and "e" in test.labels
        and np.nanmin(test.channels["e"]) < 0.1 * np.nanmax(test.channels["e"]) < 0.1
    ):
        test.unlikely(
            "size", f"the void ratio is as low as {np.nanmin(test.channels['e']):.2g}", of_stress=False
        )
    if not test.apparatus:
        _check_one_test(test, kind, stated)
    if kind == "shear":
        _check_shear(test)
    elif not stated and test.has("sigma1") and not test.any("G", "K_bulk"):
        _check_compression(test, branch)
    elif "test_type" in test.asked and test.has("sigma1", "eps1") and not test.has("q"):
        loading = branch == "loading"
        if levels_off(test.channels["sigma1"][loading], test.channels["eps1"][loading]):
            test.warning("shape", "the stress levels off as the strain grows, as in a shear test")
    if kind == "isotropic" and test.has("p", "eps1"):
        _check_isotropic(test)
    _check_sizes(test)


def _check_shear(test: Measured) -> None:
    channels = test.channels
    if test.any("G", "K_bulk") or test.own_channel:
        return
    if not test.has("eps1"):
        raise ask_for(test, "strain")
    if not test.has("q"):
        raise ask_for(test, "stress") if test.has("sigma3") else ask_for_sigma3(test, "q is missing")
    if (
        "sigma3" not in test.covariates
        and not test.has("sigma3")
        and any(one.kind == "stress" for one in test.unknown)
    ):
        raise ask_for_sigma3(test, "the cell pressure was not found")
    q, strain = channels["q"], channels["eps1"]
    volume = spread(channels["epsv"]) if test.has("epsv") else 0.0
    if test.covariates.get("drainage") == "undrained" and volume > max(0.05 * spread(strain), 0.002):
        raise test.error(
            f"the test is undrained, but its volume changes by {100 * volume:.2g} %, by "
            f"{test.origins['epsv']}. Correct the drainage, or leave that column out with --columns."
        )
    if -np.nanmin(q) > 2 * np.nanmax(q) or first(q) < -0.2 * spread(q):
        if not test.has("sigma3") and "sigma3" not in test.covariates:
            raise ask_for_sigma3(
                test, "q is negative, and only the cell pressure can tell if this is extension"
            )
        report = test.warning if np.nanmean(strain) < 0 and first(q) > -0.2 * spread(q) else test.unlikely
        report("extension", "q is negative, as in an extension test; if it is not one, check the stresses")
    elif test.has("sigma3") and _is_all_but_unconfined(q, channels["sigma3"]):
        test.unlikely("size", f"q reaches {np.nanmax(q):.3g} kPa, far above sigma3; check their units")
    elif test.has("sigma3") and spread(strain) > 0.01 and np.nanmax(q) < 0.06 * np.nanmax(channels["sigma3"]):
        test.unlikely("size", f"q is at most {np.nanmax(q):.3g} kPa, far below sigma3; check their units")
    elif spread(strain) < 0.004 and levels_off(q, strain):
        test.unlikely(
            "size",
            f"q levels off within {100 * spread(strain):.2g} % of strain; check the strain's unit",
            of_stress=False,
        )
    elif test.answered and _stiffens(q, strain) and not _is_held(test):
        test.unlikely("shape", "q rises ever faster with the strain, as the stress in an oedometer does")
    elif test.has("sigma3") and abs(first(strain)) < 1e-5 and first(q) > 3.5 * first(channels["sigma3"]) > 0:
        why = f"q is {first(q):.3g} kPa before any strain, far above sigma3, so a stress may be total"
        if columns := [one for one in test.unknown if one.kind in ("stress", "")]:
            raise ask_about(test, columns, why)
        test.unlikely("size", why)
    unused = [
        one.label for one in test.unknown if one.kind in ("ratio", "volume", "stress") and spread(one.values)
    ]
    if unused and "drainage" not in test.covariates:
        test.warning(
            "column-not-known",
            f"no change of volume or of pore pressure was found. If one is in {', '.join(unused[:5])}, "
            "name it epsv, volume_change or u with --columns",
        )


def _is_all_but_unconfined(q: np.ndarray, sigma3: np.ndarray) -> bool:
    """Whether a cell pressure is next to nothing beside q, at the start or at most."""
    at_the_start = np.nanmax(sigma3) > 0 and first(q) > max(60 * first(sigma3), 10)
    return bool(at_the_start or np.nanmax(q) > 60 * np.nanmax(np.abs(sigma3)) > 0)


def _is_held(test: Measured) -> bool:
    """Whether the cell pressure is known, and does not rise as it would in compression."""
    if not test.has("sigma3"):
        return "sigma3" in test.covariates or "q" not in test.named
    return bool(np.nanmax(test.channels["sigma3"]) < 8 * first(test.channels["sigma3"]))


def _stiffens(stress: np.ndarray, strain: np.ndarray) -> bool:
    stress, strain = together(stress, strain)
    stress, strain = (own[: stress.argmax() + 1] - own[0] for own in (stress, strain))
    return len(stress) > 3 and bool(
        np.interp(strain[-1] / 2, np.maximum.accumulate(strain), stress) < 0.48 * stress[-1]
    )


def _check_isotropic(test: Measured) -> None:
    channels = test.channels
    if "q" in test.labels and test.has("q") and test.answered and spread(channels["q"]) > 5:
        test.unlikely("size", "q changes as in shear, but is far below sigma3; check their units")
    elif spread(channels["eps1"]) > 0.05 and np.nanmax(channels["p"]) < 4 * np.nanmin(channels["p"]):
        test.unlikely("shape", "the strain is that of a shear test, but there is no deviator stress")


def _check_compression(test: Measured, branch: np.ndarray) -> None:
    """In a ring the soil shortens under load, stiffens as it does, and swells back when it is unloaded."""
    stress = test.channels["sigma1"]
    name = next((name for name in ("eps1", "epsv", "e") if test.has(name)), None)
    if name is None or len(test.rows) < 3:
        return
    strain = test.channels[name] * (-1 if name == "e" else 1)
    if spread(stress) <= 0.02 * np.nanmax(np.abs(stress)):
        if test.has("time") and not any(
            one.kind in ("stress", "force") and spread(one.values) for one in test.unknown
        ):
            return  # one load step
        test.channels.pop("sigma1")
        raise ask_for(test, "stress")
    if not spread(strain):
        raise ask_for(test, "strain")
    loading, steps = branch == "loading", np.zeros(len(strain))
    steps[1:] = strain[1:] - strain[:-1]
    height, diameter = test.number("height"), test.number("diameter")
    if np.nansum(steps[branch == "unloading"]) > 0.1 * spread(strain):
        why = f"the stress falls from row {test.rows[np.argmax(branch == 'unloading')]} as the strain rises"
    elif test.has("q"):
        return _check_path(test, loading)
    elif _springs_back(strain[loading]) or _swells_under_a_step(stress, strain):
        raise test.error(
            f"{name} goes back and forth while the stress rises. Put the rows in the order of the test, one "
            f"test at a time{_IF_OEDOMETER}."
        )
    elif levels_off(stress[loading], strain[loading]):
        why = "the stress levels off as the strain grows, which it cannot in an oedometer"
    elif height and diameter and height > 1.5 * diameter and "K" not in test.covariates and not test.has("p"):
        why = f"a specimen {height / diameter:.2g} times as high as wide is no oedometer ring"
    elif np.nansum(steps[loading]) < -0.5 * spread(strain):
        raise test.error(f"the soil swells as the stress rises. Check {test.origins[name]}{_IF_OEDOMETER}.")
    else:
        return
    if test.has("q"):
        raise test.error(f"{why}. If it is a shear test, add --covariates test_type=shear.")
    raise ask_for_sigma3(test, why, _IF_OEDOMETER)


def _springs_back(strain: np.ndarray) -> bool:
    """Swelling under the first loads is no fault, and nor is one stray reading of a logger."""
    (strain,) = together(strain)
    most = np.maximum.accumulate(strain)
    back = (most - strain > 0.3 * spread(strain)) & (most - strain[:1] > 0.3 * spread(strain))
    return bool(back.sum() > 0.05 * len(strain))


def _swells_under_a_step(stress: np.ndarray, strain: np.ndarray) -> bool:
    """Soil that has begun to compress does not swell again when its load is raised by half."""
    stress, strain = together(stress, strain)
    begun = np.maximum.accumulate(strain)[:-1] - strain[:1] > 0.3 * spread(strain)
    highest = stress[1:] > 1.5 * np.maximum.accumulate(stress)[:-1]
    return bool((begun & highest & (np.diff(strain) < -0.1 * spread(strain))).any())


def _check_path(test: Measured, loading: np.ndarray) -> None:
    """In compression the radial stress follows the axial one smoothly; in stages of shear it does not."""
    axial, radial = together(test.channels["sigma1"][loading], test.channels["sigma3"][loading])
    if len(set(axial)) > 4:
        misfit = radial - np.polynomial.Polynomial.fit(axial, radial, 2)(axial)
        if np.std(misfit) > 0.07 * spread(radial):
            raise test.error(
                "sigma3 is neither held nor raised with sigma1, as if several stages ran together. Keep the "
                "rows of one, or number them in a column 'stage'. If the path is meant, add "
                "--covariates test_type=stress-path."
            )
    if test.has("eps1"):
        axial, strain = together(test.channels["sigma1"][loading], test.channels["eps1"][loading])
        if spread(strain) > 0.03 and 0 < spread(axial[strain > strain.max() / 2]) < 0.05 * axial.max():
            test.unlikely("shape", "half of the strain comes while the stresses hardly change, as in shear")


def _check_sizes(test: Measured) -> None:
    for name in filter(test.has, ("sigma1", "p", "sigma3", "q")):
        values = test.channels[name]
        if name != "q" and np.nanmin(values) < -max(10.0, 0.1 * np.nanmax(values)):
            return test.unlikely(
                "tension",
                f"{name} is {np.nanmin(values):g} kPa in row {test.rows[np.nanargmin(values)]}, but soil "
                "carries no tension. If that marks a missing reading, empty the cell",
            )
        if np.nanmax(values) >= 200_000:
            return test.unlikely("size", f"{name} reaches {np.nanmax(values) / 1000:.0f} MPa; check its unit")
    highest = max(
        (np.nanmax(test.channels[name]) for name in ("sigma1", "p", "q") if test.has(name)), default=2
    )
    if highest <= 1 and len(test.rows) > 3:
        test.unlikely("size", f"no stress is above {highest:.2g} kPa; check the unit")
    for name in filter(test.has, ("G", "K_bulk")):
        if np.nanmedian(test.channels[name]) <= 0 or np.mean(test.channels[name] < 0) > 0.2:
            raise test.error(
                f"{name} is negative, by {test.origins[name]}. If it is no modulus, ignore it with --columns."
            )
    return None


def _check_one_test(test: Measured, kind: str, stated: bool) -> None:
    name = "eps1" if test.has("eps1") or kind == "shear" else "epsv"
    if test.has(name) and test.any("q", "sigma1"):
        start = next_test(test.channels[name], None if kind == "shear" else test.channels.get("sigma1"))
        if start is not None and stated:
            test.warning(
                "restart", f"the strain starts again at row {test.rows[start]}, as if another test began"
            )
        elif start is not None:
            sentence = (
                f"the strain starts again at row {test.rows[start]}, so another test seems to begin there "
                "(columns that tell the tests apart can also be named, with --columns HEADING=specimen)"
            )
            raise Question(
                test.place, sentence + ("" if test.has("q") else _IF_OEDOMETER), {"tests": "stacked"}
            )
