"""Covariates that follow from the readings: density, drainage, stress path, start of unloading."""

from collections.abc import Callable

import numpy as np

from soilbayes.errors import InputError
from soilbayes.lab.meaning.measured import Measured, first, spread, together
from soilbayes.lab.meaning.measured import radial as radial_stress
from soilbayes.lab.meaning.scales import drainage_in, tidy_float
from soilbayes.lab.specimen import Covariates


def density(covariates: Covariates, doubt: Callable[[str, str], None], place: str) -> None:
    """Dr from e0, or e0 from Dr, with e_min and e_max, which are not kept as covariates."""
    low, high = (covariates.pop(name, None) for name in ("e_min", "e_max"))
    if low is None and high is None:
        return
    if not (isinstance(low, float) and isinstance(high, float) and low < high):
        raise InputError(f"{place}: Dr needs both e_min and a larger e_max. Give --e-min and --e-max.")
    e0, stated = covariates.get("e0"), covariates.get("Dr")
    if isinstance(e0, float):
        found = (high - e0) / (high - low)
        covariates.setdefault("Dr", found)
        if isinstance(stated, float) and abs(stated - found) > 0.03:
            doubt(
                "contradiction",
                f"Dr is given as {stated:g}, but e0, e_min and e_max give {found:.3f}; {stated:g} is kept",
            )
        elif not -0.1 <= found <= 1.1:
            doubt(
                "density-outside-limits",
                f"e0 = {e0:.4g} lies outside e_min and e_max, so Dr is {found:.2f}; check them",
            )
    elif isinstance(stated, float):
        covariates["e0"] = high - stated * (high - low)


def drainage_evidence(test: Measured) -> None:
    """In shear, a change of volume means drained; a change of pore pressure alone means undrained."""
    channels = test.channels
    if "drainage" in test.covariates or not (
        test.any("q", "stress_ratio", "eta") or (test.has("sigma1") and radial_stress(test) is not None)
    ):
        return
    volume = (
        spread(channels["epsv"]) if test.has("epsv") else spread(channels["e"]) / 2 if test.has("e") else None
    )
    axial = spread(channels["eps1"]) if test.has("eps1") else 0.0
    pore = channels.get("u", channels.get("u_excess", channels.get("u_back")))
    stress = next((abs(first(channels[name])) for name in ("sigma3", "p") if test.has(name)), 0.0)
    pressed = pore is not None and spread(pore) > max(0.1 * stress, 2.0)
    changed = volume is not None and volume > max(0.005 * axial, 1e-4)
    stated = drainage_in(str(test.covariates.get("test_type", "")))
    if stated == "undrained" or (not changed and (pressed or (volume == 0 and axial > 0 and pore is None))):
        test.covariates["drainage"] = "undrained"
    elif stated == "drained" or (changed and not pressed):
        test.covariates["drainage"] = "drained"


def path_covariates(test: Measured, kind: str, loading: np.ndarray) -> None:
    """`sigma3` of a shear test; `K` where sigma3 rises along a straight line."""
    if not test.has("sigma1", "sigma3"):
        return
    axial, radial = together(test.channels["sigma1"][loading], test.channels["sigma3"][loading])
    if not len(radial):
        return
    if kind == "shear":
        low, middle, high = np.percentile(radial, [5, 50, 95])
        steady = high - low <= 0.15 * middle + 1
        constant_p = spread(test.channels["p"][loading]) <= 0.05 * first(test.channels["p"])
        if not (
            steady
            or constant_p
            or "drainage" in test.covariates
            or spread(test.channels.get("epsv", radial[:1]))
        ):
            test.covariates["drainage"] = "undrained"
            test.notes.append("taken as undrained, since sigma3 changes during shear and the volume does not")
        if test.covariates.get("drainage") == "undrained":
            _settle(test, "sigma3", float(radial[0]), 0.1 * abs(radial[0]) + 1)
        elif steady:
            _settle(test, "sigma3", float(middle), 0.1 * middle + 1)
        else:
            path = (
                "at constant p" if constant_p else "as if the test had several stages; keep the rows of one"
            )
            test.warning(
                "stress-path", f"sigma3 changes from {low:.4g} to {high:.4g} kPa during shear, {path}"
            )
    elif len(radial) >= 3 and spread(axial) > 0 and not test.has("K0"):
        slope, intercept = np.polyfit(axial - axial.mean(), radial, 1)
        misfit = np.std(radial - intercept - slope * (axial - axial.mean()))
        if slope > 0 and misfit < 0.015 * spread(radial):
            _settle(test, "K", round(float(slope), 6), 0.03)


def _settle(test: Measured, name: str, found: float, tolerance: float) -> None:
    stated = test.covariates.setdefault(name, tidy_float(found))
    if isinstance(stated, float) and abs(stated - found) > tolerance:
        # One value for all cannot be right where this very column tells the specimens apart.
        kept = test.covariates[name] = tidy_float(found) if name in test.naming else stated
        sentence = f"{name} is given as {stated:g}, but the stresses give {found:.4g}; {kept:g} is kept"
        from_an_answer = name in test.answered and name not in test.asked
        (test.unlikely if from_an_answer else test.warning)("contradiction", sentence)


def unloading_covariates(test: Measured, kind: str, cycle: np.ndarray) -> None:
    """Where a compression test unloads once, the stress and strain at which it does."""
    if kind != "shear" and cycle[-1] == 1:
        turn = int(cycle.argmax()) - 1
        for name, channel in (("sigma_u", "sigma1"), ("eps_u", "eps1")):
            if test.has(channel) and np.isfinite(value := test.channels[channel][turn]):
                test.covariates.setdefault(name, tidy_float(value))
