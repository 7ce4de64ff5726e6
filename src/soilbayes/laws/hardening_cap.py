"""Hardening Soil's internal parameters: Ei, and the cap's shape M and stiffness H.

An analyst enters E50 and Eoed. The program then seeks the Ei, M and H with which its element returns those
two in normally consolidated tests at p_ref, and for many sets there are none. Going the other way, from Ei
and how far Eoed lies below its upper limit, needs no search and always succeeds.
"""

import math
from typing import NamedTuple

import numpy as np

from soilbayes.laws.arrays import TINY, Array, Namespace, Values, ramp

P_REF = 100.0
# Dilation starts at this share of sin phi, and here sets in over ONSET to each side.
MOBILISED, ONSET = 0.75, 0.005
# The greatest Eoed_ref keeps this far from its limit, so that a set stays solvable when it is rounded.
MARGIN = 0.99
_NODES, _WEIGHTS = (part.tolist() for part in np.polynomial.legendre.leggauss(5))


def strength(xp: Namespace, v: Values) -> Values:
    """What follows from c, phi and psi: q_f = slope (sigma3 + attraction), and Rowe's sin phi_cv."""
    sin_phi, sin_psi = (xp.sin(v[name] * (math.pi / 180)) for name in ("phi", "psi"))
    return {
        "sin_phi": sin_phi,
        "sin_psi": sin_psi,
        "sin_cv": (sin_phi - sin_psi) / (1 - sin_phi * sin_psi),
        "slope": 2 * sin_phi / (1 - sin_phi),
        "attraction": v["c"] * xp.sqrt(1 - sin_phi**2) / sin_phi,
    }


def stress_factor(xp: Namespace, v: Values, stress: Array) -> Array:
    """A stiffness at this stress, over its value at p_ref."""
    return xp.exp(v["m"] * xp.log((stress + v["attraction"]) / (P_REF + v["attraction"])))


def dilatancy(xp: Namespace, v: Values, mobilised: Array, sweep: Array = 0.0) -> Array:
    """sin psi_m at the `mobilised` sin phi_m; over a step, in which that changes by `sweep`."""
    mobilised = xp.minimum(mobilised, v["sin_phi"])
    rowe = (mobilised - v["sin_cv"]) / (1 - mobilised * v["sin_cv"])
    beyond = (mobilised - MOBILISED * v["sin_phi"]) / xp.sqrt(sweep**2 + (2 * ONSET) ** 2)
    share = ramp(xp, beyond + 0.5, 0.25) - ramp(xp, beyond - 0.5, 0.25)
    return share * (xp.maximum(rowe, 0.0) + xp.minimum(v["sin_psi"], 0.0))


def shear_strain(v: Values, q: Array, q_f: Array, factor: Array) -> Array:
    """The plastic strain gamma that the hyperbola has reached at q; negative while the soil is elastic."""
    return 2 * q / factor * (1 / (v["Ei_ref"] * (1 - v["Rf"] * q / q_f)) - 1 / v["Eur_ref"])


class AtRest(NamedTuple):
    """Strain for a unit of sigma1, at p_ref on the K0nc path: elastic in volume and shear, and gamma."""

    volume: Array
    shear: Array
    gamma: Array
    factor: Array


def _at_rest(xp: Namespace, v: Values) -> AtRest:
    k, nu = v["K0_nc"], v["nu_ur"]
    q, least = (1 - k) * P_REF, k * P_REF + v["attraction"]
    factor, q_f = stress_factor(xp, v, k * P_REF), v["slope"] * least
    spent = v["Rf"] * q / q_f
    gamma, tangent = shear_strain(v, q, q_f, factor), 2 / (v["Ei_ref"] * factor * (1 - spent) ** 2)
    unloading = v["Eur_ref"] * factor
    growth = (1 - k) * (tangent - 2 / unloading) - k * (v["m"] * gamma + q * spent * tangent) / least
    return AtRest(
        (1 + 2 * k) * (1 - 2 * nu) / unloading,
        2 * (1 - k) * (1 + nu) / (3 * unloading),
        xp.where(gamma > 0, xp.maximum(growth, 0.0), 0.0),
        factor,
    )


def greatest_eoed(xp: Namespace, v: Values) -> Array:
    """Just short of the Eoed_ref that leaves the cap no strain to supply, in volume or in shear.

    It errs on the low side: dilation at rest is left out, and the corner between the two limits is rounded.
    """
    rest = _at_rest(xp, v)
    shear = 1.5 * rest.shear + 0.75 * rest.gamma
    return MARGIN / (shear + ramp(xp, rest.volume - shear, 0.3 * shear))


def _left_to_cap(xp: Namespace, v: Values) -> tuple[Array, Array, Array]:
    """The strain in volume and in shear that the cap must supply in the oedometer; and the stress factor."""
    rest, k = _at_rest(xp, v), v["K0_nc"]
    sine = dilatancy(xp, v, (1 - k) / (1 + k + 2 * v["attraction"] / P_REF))
    volume = 1 / v["Eoed_ref"] - rest.volume + rest.gamma * sine
    return volume, 2 / (3 * v["Eoed_ref"]) - rest.shear - rest.gamma * (3 - sine) / 6, rest.factor


def cap(xp: Namespace, v: Values) -> Values:
    """`flatness`, which is 1 / M², and H_ref."""
    volume, shear, factor = _left_to_cap(xp, v)
    volume, shear = xp.maximum(volume, TINY), xp.maximum(shear, 0.0)
    p, q = (1 + 2 * v["K0_nc"]) / 3, 1 - v["K0_nc"]
    flatness = p * shear / (q * volume)
    return {"flatness": flatness, "H_ref": xp.sqrt(p**2 + flatness * q**2) / (volume * factor)}


def secant_modulus(xp: Namespace, v: Values) -> Array:
    """E50_ref: that of a drained test from p_ref, with the strain of the cap by Gauss's quadrature."""
    v, least = v | cap(xp, v), P_REF + v["attraction"]
    q_f = v["slope"] * least
    half, gamma = q_f / 2, xp.maximum(shear_strain(v, q_f / 2, q_f, 1.0), 0.0)
    strain = half / v["Eur_ref"] + gamma / 2
    for node, weight in zip(_NODES, _WEIGHTS, strict=True):
        q = half * (1 + node) / 2
        p = P_REF + q / 3
        size = xp.sqrt(p**2 + v["flatness"] * q**2)
        strain = strain + weight * half / 2 * (p / 3 + v["flatness"] * q) ** 2 / (p * size * v["H_ref"])
    # Only above phi = 41.8 degrees does dilation start before half the strength, and then only just.
    sine = MOBILISED * v["sin_phi"]
    onset = xp.minimum(2 * least * sine / (1 - sine), half)
    dilating = gamma - xp.maximum(shear_strain(v, onset, q_f, 1.0), 0.0)
    middle = (onset + half) / 2
    return half / (strain - dilating * dilatancy(xp, v, middle / (middle + 2 * least)) / 2)


def initial_modulus(v: Values) -> np.ndarray:
    """The Ei_ref that returns E50_ref, by bisection in NumPy; NaN where the set has no solution.

    An Ei_ref that `v` already has is kept if it is right.
    """
    with np.errstate(all="ignore"):
        v = v | strength(np, v)
        if "Ei_ref" in v and not np.any(np.abs(secant_modulus(np, v) / v["E50_ref"] - 1) > 1e-10):
            return v["Ei_ref"]
        # From the hyperbola alone, to where the soil is still elastic at half its strength.
        low, high = (v[name] / (1 - v["Rf"] / 2) for name in ("E50_ref", "Eur_ref"))
        low = 0.8 * low
        for _ in range(36):
            middle = np.sqrt(low * high)
            soft = secant_modulus(np, v | {"Ei_ref": middle}) < v["E50_ref"]
            low, high = np.where(soft, middle, low), np.where(soft, high, middle)
        v |= {"Ei_ref": high}
        volume, shear, _ = _left_to_cap(np, v)
        solved = (np.abs(secant_modulus(np, v) / v["E50_ref"] - 1) < 1e-3) & (volume > 0) & (shear > 0)
        at_rest = (1 - v["K0_nc"]) * P_REF < v["slope"] * (v["K0_nc"] * P_REF + v["attraction"])
        return np.where(solved & at_rest, high, np.nan)
