"""The driver: a law written once as a rate, run along each kind of axisymmetric test.

It takes one classical Runge-Kutta step from each point of a path to the next, in log stress or in
logarithmic axial strain. Where a test controls the radial stress, Newton's method finds the radial
stretching that keeps it so.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial, update_wrapper
from typing import Any, NamedTuple

from soilbayes.laws.arrays import TINY, Array, Namespace, Values, held, integrate, safe_log
from soilbayes.laws.base import Equations, Law, Parameter

type Response = Callable[[Array, Array], Values]
type Rate = Callable[[Namespace, Values], Response]
type AtRest = Callable[[Namespace, Values], Array]

STEPS = 60
NEWTON_STEPS = 2
NUDGE = 1e-6
# The radial stretching is at most this many times the axial one.
WIDEST = 4.0
# However far a step overshoots, the state stays within this, and so finite.
HUGE = 1e9


class Kind(NamedTuple):
    """A kind of test. It holds either `radial`, the ratio of the stretchings, or K = d sigma3 / d sigma1."""

    drive: str
    outputs: tuple[str, ...]
    given: tuple[str, ...] = ()
    radial: float | None = None
    ratio: float | None = None


_STATE = ("e", "sigma3", "q", "p")
KINDS = {
    "oedometer": Kind("sigma1", ("eps1", "epsv", *_STATE, "K0"), radial=0.0),
    "isotropic": Kind("sigma1", ("epsv", "eps1", "e"), ratio=1.0),
    "ratio": Kind("sigma1", ("eps1", "epsv", "epss", *_STATE), ("K",)),
    "drained": Kind("eps1", ("q", "epsv", "epss", "e", "p"), ("sigma3",), ratio=0.0),
    "undrained": Kind("eps1", ("q", "p", "u_excess"), ("sigma3",), radial=-0.5),
}


@dataclass(frozen=True)
class Element:
    """A law's functions, and the names of the state that it has beside the stresses and the void ratio."""

    rate: Rate
    start: Equations | None
    at_rest: AtRest
    state: tuple[str, ...]


@dataclass(frozen=True)
class Solved:
    """A response that needs no search: `radial(sign, K)` is the ratio of stretchings that holds K."""

    respond: Response
    radial: Callable[[Array, Array], Array]

    def __call__(self, axial: Array, radial: Array) -> Values:
        return self.respond(axial, radial)


def _controlled(xp: Namespace, respond: Response, v: Values, guess: Array) -> tuple[Values, Array]:
    """The rates at which d sigma3 = K d sigma1, and the ratio of the stretchings that gives them.

    Only the last of Newton's steps is differentiated.
    """
    sign, x = v["sign"], guess
    if isinstance(respond, Solved):
        x = xp.minimum(xp.maximum(respond.radial(sign, v["K"]), -WIDEST), WIDEST)
        rates = respond(sign, sign * x)
        return rates | {"sigma3": v["K"] * rates["sigma1"]}, x
    for _ in range(NEWTON_STEPS):
        x = held(xp, x)
        rates, nudged = respond(sign, sign * x), respond(sign, sign * (x + NUDGE))
        slopes = {name: held(xp, (nudged[name] - rates[name]) * (1 / NUDGE)) for name in rates}
        stiffness = xp.maximum(sign * (slopes["sigma3"] - v["K"] * slopes["sigma1"]), TINY)
        change = sign * (v["K"] * rates["sigma1"] - rates["sigma3"]) / held(xp, stiffness)
        change = xp.minimum(xp.maximum(change, -WIDEST - x), WIDEST - x)
        x = x + change
    rates = {name: rate + change * slopes[name] for name, rate in rates.items()}
    return rates | {"sigma3": v["K"] * rates["sigma1"]}, x


def _slopes(xp: Namespace, element: Element, kind: Kind, v: Values, guess: Array) -> tuple[Values, Array]:
    """The change of the state for a unit of the path's length."""
    respond, sign = element.rate(xp, v), v["sign"]
    if kind.radial is None:
        rates, radial = _controlled(xp, respond, v, guess)
    else:
        rates, radial = respond(sign, sign * kind.radial), kind.radial
    rates = rates | {"e": -(1 + v["e"]) * sign * (1 + 2 * radial), "axial": sign}
    if kind.drive == "sigma1":
        # A soil that has failed under its load strains without limit: here, by ten for a factor e.
        pace = v["sigma1"] / xp.maximum(sign * rates["sigma1"], 0.1 * v["sigma1"] + TINY)
        rates = {name: rate * pace for name, rate in rates.items()} | {"sigma1": sign * v["sigma1"]}
    return rates, radial


def _moved(xp: Namespace, v: Values, rates: Values, length: Array, names: tuple[str, ...]) -> Values:
    return {name: xp.minimum(xp.maximum(v[name] + length * rates[name], -HUGE), HUGE) for name in names}


def _step(element: Element, kind: Kind, names: tuple[str, ...], xp: Namespace, v: Values) -> Values:
    total: Values = dict.fromkeys(names, 0.0)
    at, radial = v, v.get("radial")
    for weight, reach in ((1 / 6, 0.5), (1 / 3, 0.5), (1 / 3, 1.0), (1 / 6, 0.0)):
        rates, radial = _slopes(xp, element, kind, at, radial)
        total = {name: total[name] + weight * rates[name] for name in names}
        if reach:
            at = v | _moved(xp, v, rates, reach * v["length"], names)
    state = _moved(xp, v, total, v["length"], names)
    return state | ({"radial": held(xp, radial)} if "radial" in v else {})


def starting_stresses(kind: Kind, xp: Namespace, v: Values, at_rest: AtRest) -> tuple[Values, Values]:
    """What stays fixed along a path, and sigma1 and sigma3 at its first point."""
    fixed = {name: y for name, y in v.items() if name not in (kind.drive, "sigma_max", "drainage")}
    fixed |= {} if kind.ratio is None else {"K": kind.ratio}
    if kind.drive == "eps1":
        return fixed, {"sigma1": v["sigma3"] / v["K_start"], "sigma3": v["sigma3"]}
    first, usual = v["sigma1"][..., 0, None], fixed["K"] if kind.radial is None else at_rest(xp, v)
    return fixed, {"sigma1": first, "sigma3": v.get("K_start", usual) * first}


def _run(element: Element, kind: Kind, xp: Namespace, v: Values) -> Values:
    """The state at each point of the path, which starts at the first."""
    x, by_stress = v[kind.drive], kind.drive == "sigma1"
    fixed, state = starting_stresses(kind, xp, v, element.at_rest)
    position = safe_log(xp, x) if by_stress else -safe_log(xp, 1 - x)
    state["e"] = v["e_start" if by_stress else "e0"]
    fixed |= element.start(xp, fixed | state) if element.start else {}
    state |= {name: fixed[name] for name in element.state} | {"axial": 0.0}
    step = partial(_step, element, kind, tuple(state), xp)
    if kind.radial is None:
        state["radial"] = 1.3 * fixed["K"] - 0.3
    change = position - xp.concatenate([position[..., :1], position[..., :-1]], axis=-1)
    along = {"length": xp.abs(change), "sign": xp.where(change < 0, -1.0, 1.0)}
    end = integrate(xp, step, state, along, {name: y for name, y in fixed.items() if name not in state})
    out = {"q": end["sigma1"] - end["sigma3"], "p": (end["sigma1"] + 2 * end["sigma3"]) / 3}
    out["epsv"] = (state["e"] - end["e"]) / (1 + v["e0"])
    if kind.drive == "eps1":
        return out
    # Strain is on the height at e0, which a seating load has already shortened.
    strain = -xp.expm1(-end["axial"]) * (1 + v["e_start"]) / (1 + v["e0"])
    return out | {"eps1": out["epsv"] if kind.radial == 0 else strain, "sigma3": end["sigma3"]}


def _derived(kind: Kind, xp: Namespace, v: Values) -> Values:
    """What follows from the measured channels, so that their misfit carries over."""
    if "u_excess" in kind.outputs:
        return {"u_excess": v["sigma3"] + v["q"] / 3 - v["p"]}
    epsv = v["eps1"] if kind.radial == 0 else v["epsv"]
    out = {"epsv": epsv, "epss": v["eps1"] - epsv / 3}
    if "e" in kind.outputs:
        out["e"] = v.get("e_start", v["e0"]) - (1 + v["e0"]) * epsv
    if kind.ratio == 1:
        return out
    if kind.drive == "sigma1":
        radial = v["sigma3"]
        return out | {
            "q": v["sigma1"] - radial,
            "p": (v["sigma1"] + 2 * radial) / 3,
            "K0": radial / v["sigma1"],
        }
    return out | {"p": v["sigma3"] + v["q"] / 3}


def path_law(
    run: Callable[[Kind, Namespace, Values], Values],
    *,
    void_ratio: bool = True,
    finer: Mapping[str, float] | None = None,
    constants: Mapping[str, float] | None = None,
    **more: Any,
) -> Law:
    """A law on every kind of test, from `run(kind, xp, v)`. Its state may lack the `void_ratio`.

    `finer` has the kinds that take more or fewer steps than the constant `steps` says.
    """
    # A soil that cannot change its volume answers more stiffly.
    kinds, finer = {}, {"undrained": 2.0, **(finer or {})}
    for key, kind in KINDS.items():
        if not void_ratio:
            kind = kind._replace(outputs=tuple(name for name in kind.outputs if name != "e"))
        by_stress: dict[str, float | str] = {"e_start": "e0"} if void_ratio else {}
        kinds[key] = Law(
            drive=kind.drive,
            outputs=kind.outputs,
            equations=update_wrapper(partial(run, kind), run),
            given=("e0", *kind.given) if void_ratio else kind.given,
            constants={"steps": STEPS, **(constants or {})},
            isotropic=key == "isotropic",
            derived=partial(_derived, kind),
            memory=True,
            finer=finer.get(key, 1.0),
            defaults=by_stress if kind.drive == "sigma1" else {"K_start": 1.0},
            **more,
        )
    return replace(kinds["oedometer"], kinds=kinds)


def state_law(
    *,
    name: str,
    source: str,
    parameters: tuple[Parameter, ...],
    rate: Rate,
    start: Equations | None = None,
    state: tuple[str, ...] = (),
    at_rest: AtRest = lambda xp, v: 0.5,
    constants: Mapping[str, float] | None = None,
    **more: Any,
) -> Law:
    """A law with a state, for oedometer, isotropic, constant-stress-ratio, drained and undrained tests.

    Parameters
    ----------
    name, source, parameters
        As for `Law`.
    rate
        `rate(xp, v)` sees the parameters, `sigma1` and `sigma3` in kPa, `e` and the further `state`. It
        returns a function of the axial and the radial stretching (compression positive), which gives the
        rates of the two stresses and of the further state. Its docstring is the law's description.
    start
        `start(xp, v)` gives the further state before the test, and any other values that `rate` is to see.
    state
        The names of the further state.
    at_rest
        `at_rest(xp, v)` is the K0 at which an oedometer test starts.
    constants
        Values that a model file may change. `steps` is the number of steps to 25 % strain.
    **more
        Passed to `Law`.

    Returns
    -------
    A `Law`; docs/adding-a-law.md has a whole example.

    Examples
    --------
    >>> soilbayes.state_law(name="fading", source="Ours", parameters=(K, G), rate=fading)  # doctest: +SKIP
    """
    run = update_wrapper(partial(_run, Element(rate, start, at_rest, tuple(state))), rate)
    return path_law(run, name=name, source=source, parameters=parameters, constants=constants, **more)
