"""Oedometer tests at a constant rate of strain, which drain at the top and read pore pressure at the base.

The theory is the linear one, in its steady state: the excess pore pressure is a parabola over the height H,
so its mean is two thirds of u at the base, k = γw H |dH/dt| / (2 u), and cv = H² (dσ′/dt) / (2 u).
"""

import numpy as np

from soilbayes.lab.meaning.measured import Measured, first, levels_off, radial, spread
from soilbayes.lab.options import remedy
from soilbayes.lab.words.units import YEAR

_WATER = 9.81  # kN/m³
# Below this excess pore pressure in kPa, the transducer's zero decides the result.
_LEAST_PRESSURE = 2.0
# The flow is steady once the load has risen by this many times the pore pressure at the base.
_STEADY = 1 / 0.6


def is_constant_rate(test: Measured) -> bool:
    """A vertical stress that is not held in steps, a pore pressure, and nothing of a triaxial cell."""
    name = "sigma1" if test.has("sigma1") else "sigma1_total"
    if not test.has(name) or not test.any("u", "u_excess") or test.any("q", "p", "p_total"):
        return False
    stress, strain = test.channels[name], test.channels.get("eps1")
    return (
        radial(test) is None
        and spread(_at_the_base(test)) > 0
        and np.mean(np.diff(stress) == 0) < 0.5
        and not (strain is not None and levels_off(stress, strain))
    )


def read_constant_rate(test: Measured) -> None:
    """The mean effective stress and, with the time and the height, permeability and cv."""
    channels, base = test.channels, _at_the_base(test)
    if test.has("sigma1") and "sigma1" not in test.effective:
        test.add("sigma1_total", channels.pop("sigma1"), test.origins["sigma1"])
        if key := test.keys.get("sigma1"):  # a load is total in any case
            sentence = (
                "beside a pore pressure at the base, the vertical stress is taken as total, as at a constant "
                f"rate of strain; if it is effective, add {remedy(columns={key: 'sigma1'})}"
            )
            test.note("taken-as-total", sentence)
    stress = channels["sigma1" if test.has("sigma1") else "sigma1_total"]
    back: np.ndarray | float = channels.get("u_back", 0.0)
    if not test.has("u_back") and test.has("u") and first(base) > max(10, 0.5 * first(stress)):
        back = first(base)
        test.note("back-pressure", f"the first pore pressure, {back:.4g} kPa, is taken as the back pressure")
    level = first(np.atleast_1d(back))
    excess = base - back if first(base) > 0.5 * level else base
    # A load cell inside the chamber does not feel the back pressure.
    applied = stress - back if first(stress) > 0.9 * level else stress
    if not test.has("sigma1"):
        origin = f"{test.origins['sigma1_total']}, less 2/3 of the excess pore pressure at the base"
        test.add("sigma1", applied - 2 / 3 * excess, origin, "sigma1_total", "u", "u_excess", "u_back")
    test.effective.add("sigma1")
    height = test.number("height")
    if height is None or not test.has("time", "eps1"):
        test.notes.append("k and cv are not worked out: they need the time, the strain and the height")
    else:
        _flow(test, excess, height)


def _at_the_base(test: Measured) -> np.ndarray:
    return test.channels["u" if test.has("u") else "u_excess"]


def _flow(test: Measured, excess: np.ndarray, initial_height: float) -> None:
    stress, time = test.channels["sigma1"], test.channels["time"]
    height = initial_height * (1 - test.channels["eps1"])
    # Rates are taken over a hundredth of the record to either side, which evens out a logger's jitter.
    reach, at = max(1, len(time) // 100), np.arange(len(time))
    before, after = np.maximum(at - reach, 0), np.minimum(at + reach, len(time) - 1)
    span = time[after] - time[before]
    with np.errstate(divide="ignore", invalid="ignore"):
        shortening, loading = (height[before] - height[after]) / span, (stress[after] - stress[before]) / span
        k, cv = _WATER * height * shortening / (2 * excess), YEAR * height**2 * loading / (2 * excess)
    risen = stress + 2 / 3 * excess - first(stress)
    steady = (excess > _LEAST_PRESSURE) & (risen > _STEADY * excess) & (span > 0) & (k > 0) & (cv > 0)
    origin = "the rates of loading and the pore pressure at the base, where the flow is steady"
    for name, values in (("k", k), ("cv", cv)):
        test.add(name, np.where(steady, values, np.nan), origin, "u", "u_excess", "u_back")
    if not steady.any():
        test.notes.append("k and cv are not worked out: the pore pressure is too small, or never steady")
