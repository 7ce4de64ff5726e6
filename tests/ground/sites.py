"""Pieces of sites for the tests."""

import numpy as np

from soilbayes.cautions import cautions_of
from soilbayes.ground.design.dataset import settle_site

CORAL = {"law": "power", "parameters": {"A": 801.64, "B": 1.253}}
# A constrained modulus of 10 MPa at every stress.
ELASTIC = {"law": "power", "parameters": {"A": 1e4 / 101.33, "B": 1.0}}


def coral_strain(stress):
    return (stress / 101.33 / 801.64) ** (1 / 1.253)


def clay(cc=0.3, cr=0.05, e0=1.0):
    return {
        "law": "log-linear",
        "parameters": {"e_T": 1.6, "lambda": cc / np.log(10)},
        "unloading": {"law": "unloading", "parameters": {"e_u": 1.0, "lambda_u": cr / np.log(10)}},
        "given": {"e0": e0},
    }


def layer(soil, thickness=10.0, unit_weight=20.0, **keys):
    """`soil` is a fit, or the keys of a law."""
    source = soil if isinstance(soil, dict) else {"fit": soil, "given": {"Dr": 0.5}}
    return {"thickness": thickness, "unit_weight": unit_weight} | source | keys


def site(*layers, pressure=100.0, **keys):
    return {"layer": list(layers)} | ({"load": {"pressure": pressure}} if pressure else {}) | keys


def draws(*layers, **keys):
    return settle_site(site(*layers, **keys))["settlement"].values


def by_stage(*layers, **keys):
    return settle_site(site(*layers, **keys))["stage_settlement"].sel(band="median").values[:, 0]


def linear(modulus):
    return {"law": "linear", "parameters": {"E_oed": modulus}}


def soft(cc=0.6, cr=0.06, **keys):
    """With e0 = 1, the strain per log cycle of stress is half of each index."""
    return {
        "law": "preconsolidated",
        "parameters": {"Cc": cc, "Cr": cr},
        "given": {"e0": 1.0},
        "ocr": 1.0,
    } | keys


def cover(stress):
    """A thin rigid layer that weighs this much."""
    return layer(linear(1e12), stress / 40, 40.0)


def median(result, name="history"):
    return result[name].sel(band="median").values


def codes(result):
    """The weight of each kind of caution."""
    return {caution.code: caution.weight for caution in reversed(cautions_of(result))}


def terzaghi(factor):
    m = np.pi * (np.arange(400) + 0.5)
    return 1 - (2 / m**2 * np.exp(-np.multiply.outer(factor, m**2))).sum(-1)
