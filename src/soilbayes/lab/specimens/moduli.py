"""Elastic moduli measured along the unloading branches of a test."""

from dataclasses import replace

import numpy as np

from soilbayes.lab.specimen import Specimen
from soilbayes.quantities import attributes

_NEEDS = {
    "G": "a deviator stress and a shear strain that change (q, eps1, and epsv unless undrained)",
    "K_bulk": "a mean stress and a volume that change (p, and epsv or e)",
}


def unloading_moduli(specimen: Specimen) -> Specimen:
    """Add `G` = dq / (3 d epss) and `K_bulk` = dp / d epsv on unloading, and NaN elsewhere.

    Each is a local least-squares slope, over an eighth of the branch or the nearest readings.
    A modulus that the specimen has already is kept; one that cannot be measured gets a note.
    """
    readings = specimen.readings
    unloading = readings["branch"].values == "unloading"
    cycle = readings["cycle"].values
    added, notes = {}, []
    for name, pair in _pairs(specimen).items():
        if name in readings:
            continue
        values = np.full(len(cycle), np.nan)
        if pair:
            rows = np.flatnonzero(unloading)
            for branch in np.split(rows, np.flatnonzero(np.diff(cycle[rows])) + 1) if len(rows) else ():
                branch = np.arange(max(branch[0] - 1, 0), branch[-1] + 1)  # from the turn on
                branch = branch[np.isfinite(pair[0][branch] + pair[1][branch])]
                values[branch] = _slopes(pair[0][branch], pair[1][branch])
            values[~unloading] = np.nan
        if np.isfinite(values).any():
            added[name] = ("reading", values, attributes(name) | {"origin": "the slope on unloading"})
        elif not unloading.any():
            notes.append(f"{name} cannot be measured: the test has no unloading branch")
        else:
            lateral = "" if "p" in readings or "q" in readings else "; no lateral stress was recorded"
            notes.append(f"{name} cannot be measured: it needs {_NEEDS[name]}{lateral}")
    return replace(
        specimen, readings=readings.assign(added), notes=tuple(dict.fromkeys([*specimen.notes, *notes]))
    )


def _pairs(specimen: Specimen) -> dict[str, tuple[np.ndarray, np.ndarray] | None]:
    """For each modulus, the stress and the strain whose ratio it is."""
    held = {str(name): values.values for name, values in specimen.readings.items()}
    volume = held.get("epsv")
    if volume is None and "e" in held:
        volume = -np.log1p(held["e"])  # no e0: the strain of the present volume
    undrained = specimen.covariates.get("drainage") == "undrained"
    shear = bulk = None
    if "q" in held and "eps1" in held and specimen.readings.attrs.get("test") != "isotropic":
        if undrained:
            shear = held["q"], 3 * held["eps1"]
        elif volume is not None:
            shear = held["q"], 3 * held["eps1"] - volume
    if "p" in held and volume is not None and not undrained:
        bulk = held["p"], volume
    return {"G": shear, "K_bulk": bulk}


def _slopes(stress: np.ndarray, strain: np.ndarray) -> np.ndarray:
    """d stress / d strain about each reading, or NaN where it is not positive.

    Strain is regressed on stress, because on unloading the strain is the noisier of the two.
    """
    count = len(stress)
    if count < 2 or not np.ptp(stress) or not np.ptp(strain):
        return np.full(count, np.nan)
    reach = max(1, count // 16)
    start = np.maximum(np.arange(count) - reach, 0)
    stop = np.minimum(np.arange(count) + reach + 1, count)

    def mean(values: np.ndarray) -> np.ndarray:
        sums = np.concatenate([[0.0], np.cumsum(values)])
        return (sums[stop] - sums[start]) / (stop - start)

    x, y = (stress - stress.mean()) / np.ptp(stress), (strain - strain.mean()) / np.ptp(strain)
    variance, covariance = mean(x * x) - mean(x) ** 2, mean(x * y) - mean(x) * mean(y)
    usable = (variance > 1e-12) & (covariance > 1e-12)
    return (
        np.where(usable, variance / np.where(usable, covariance, 1), np.nan) * np.ptp(stress) / np.ptp(strain)
    )
