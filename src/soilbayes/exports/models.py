"""The parameters of the Hardening Soil and Duncan-Chang models, and a fit's equivalent in them."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from soilbayes.cautions import Caution
from soilbayes.laws.arrays import Values
from soilbayes.laws.base import Parameter
from soilbayes.laws.hardening_soil import HARDENING_SOIL as LAW

_OF_THE_SOIL = {p.name: p for p in (Parameter("p_ref", "reference stress", "kPa"), *LAW.parameters)}
_ORDER = ("p_ref", "E50_ref", "Eoed_ref", "Eur_ref", "m", "Rf", "c", "phi", "psi", "nu_ur", "K0_nc")
# Each model's parameters and their units.
HARDENING_SOIL = {name: _OF_THE_SOIL[name].unit for name in _ORDER}
DUNCAN_CHANG = {"K_e": "1", "n": "1", "Rf": "1", "c": "kPa", "phi": "deg", "G": "1", "F": "1", "D": "1"}
MEANINGS = {name: _OF_THE_SOIL[name].meaning for name in _ORDER}


class Equivalent(NamedTuple):
    """The parameters that a fit determines, each as (set, 1), and the curve that Hardening Soil gives.

    `as_read` has the values that had to move before a program could use the set, as they were.
    """

    hardening_soil: Values
    duncan_chang: Values
    check: np.ndarray | None
    notes: list[str]
    assumed: tuple[str, ...] = ()
    cautions: tuple[Caution, ...] = ()
    tests: xr.Dataset | None = None
    as_read: Values | None = None
