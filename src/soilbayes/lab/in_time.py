"""Readings against time within the load steps of an oedometer test."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from soilbayes.lab.specimen import Covariates, Specimen
from soilbayes.lab.words.units import DAY


@dataclass(frozen=True)
class LoadStep:
    """`time` is in days since the load was put on, and `strain` counts from the start of the test."""

    specimen: str
    source: str
    number: int
    stress_before: float
    stress: float
    branch: str
    time: np.ndarray
    strain: np.ndarray
    strain_before: float
    covariates: Covariates
    simulated: bool = False


def load_steps(specimen: Specimen) -> Iterator[LoadStep]:
    """The loads that are held for three readings or more. The clock may restart with each, or run on."""
    readings = specimen.readings
    if not {"time", "sigma1", "eps1"} <= set(readings):
        return
    columns = [readings[name].values for name in ("time", "sigma1", "eps1")]
    known = np.isfinite(sum(columns))
    time, stress, strain = (values[known] for values in columns)
    branch = readings["branch"].values[known]
    changed = np.abs(np.diff(stress)) > np.maximum(0.05 * np.abs(stress[:-1]), 0.002 * stress.max(initial=0))
    restarts = bool((np.diff(time) < 0).any())
    edges = [0, *(np.flatnonzero(np.diff(time) < 0 if restarts else changed) + 1), len(time)]
    before, number = 0.0, 0
    for start, stop in pairwise(edges):
        zero = 0.0 if restarts or not start else _moment_of_loading(time[start - 1 : stop])
        own = start + np.flatnonzero(time[start:stop] > zero)
        own = own[np.diff(time[own], append=np.inf) > 0]
        held = float(np.median(stress[start:stop])) if stop > start else before
        if len(own) >= 3:
            number += 1
            at_zero = own[0] - 1 if own[0] else None
            yield LoadStep(
                specimen.name,
                specimen.source,
                number,
                before,
                held,
                str(branch[own[-1]]),
                (time[own] - zero) / DAY,
                strain[own],
                0.0 if at_zero is None else float(strain[at_zero]),
                specimen.covariates,
                specimen.simulated,
            )
        before = held


def _moment_of_loading(time: np.ndarray) -> float:
    """From the last time of the step before, and those of this one: a long gap is the earlier load's."""
    return float(time[1] if len(time) > 2 and time[1] - time[0] > 3 * (time[2] - time[1]) else time[0])
