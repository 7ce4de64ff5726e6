"""Making compression positive."""

import numpy as np

from soilbayes.cautions import warn, warning
from soilbayes.lab.meaning.measured import (
    Measured,
    deviator,
    first,
    levels_off,
    radial,
    rises_with,
    spread,
    together,
)
from soilbayes.lab.meaning.questions import Question
from soilbayes.lab.words.vocabulary import NORMAL

_POSITIVE = {1: "compression", -1: "dilation"}
_VOLUME = ("epsv", "volume_change")


def orient_axial(test: Measured) -> None:
    """Soil carries no tension, and shortens as the axial stress rises: these fix the signs."""
    channels = test.channels

    def turn(name: str) -> None:
        channels[name] = 0.0 - channels[name]
        test.turned.append(name)

    # An effective stress that dips a little below zero is a measurement, not a convention.
    least = 0.1 * spread(channels["q"]) if test.has("q") else 0.0
    for name in [*NORMAL, *(f"{name}_total" for name in NORMAL)]:
        if test.has(name) and _negative(channels[name]) and -np.nanmin(channels[name]) > least:
            turn(name)
    cell = radial(test)
    if test.has("q") and _negative(channels["q"]):
        if test.has("sigma1", "sigma3"):
            extension = np.nansum(channels["sigma1"] - channels["sigma3"]) < 0
        else:  # in extension, q cannot pass the radial stress
            extension = not test.turned and (cell is None or np.nanmin(1.1 * cell + channels["q"]) > 0)
        if not extension:
            turn("q")
    if test.has("load") and _negative(channels["load"]):
        turn("load")
    q, cell = deviator(test), radial(test)
    stress = next(
        (channels[name] for name in ("sigma1", "sigma1_total", "load", "p") if test.has(name)), None
    )
    for name in ("eps1", "displacement"):
        if not test.has(name):
            continue
        strain = channels[name] - (first(channels[name]) if name == "displacement" else 0)
        if q is not None and spread(q) > 0.1 * (0 if cell is None else spread(cell)) and (side := _side(q)):
            # Soil that liquefies loses its stress as it strains, so only the sides are compared.
            wrong = _side(strain) == -side and int(np.nanargmax(np.abs(q))) > 0
        else:
            cause = stress if stress is not None else q if q is not None else channels.get("stress_ratio")
            wrong = cause is not None and _trend(cause, strain) < 0 and not test.apparatus
        if wrong:
            turn(name)
    if test.has("eps1", "eps3"):
        sheared = q is not None and cell is not None and not rises_with(q, cell, channels["eps1"])
        # Sheared soil bulges; otherwise the radial strain has the convention of the axial one.
        if (
            _side(channels["eps3"]) == _side(channels["eps1"])
            if sheared or cell is None
            else "eps1" in test.turned
        ):
            turn("eps3")
    if test.turned:
        sentence = f"the sign of {', '.join(test.turned)} was reversed, to make compression positive"
        test.note("sign-reversed", sentence)


def _side(values: np.ndarray) -> int:
    """+1 for values that go mostly above zero, -1 for below, 0 for both."""
    low, high = np.nanmin(values), np.nanmax(values)
    return int(high > max(-2 * low, 0)) - int(-low > max(2 * high, 0))


def _negative(values: np.ndarray) -> bool:
    return bool(np.nanmin(values) < 0 and np.nanmax(values) <= -0.02 * np.nanmin(values))


def _trend(cause: np.ndarray, effect: np.ndarray) -> int:
    """+1 if `effect` moves with `cause` up to the largest change of `cause`, -1 if against it, else 0."""
    cause, effect = together(cause, effect)
    if len(cause) < 3 or spread(cause) <= 0.05 * np.abs(cause).max():
        return 0
    end = int(np.abs(cause - cause[0]).argmax()) + 1
    cause, effect = cause[:end], effect[:end]
    if not spread(effect):
        return 0
    correlation = np.corrcoef(cause, effect)[0, 1]
    return int(np.sign(correlation)) if abs(correlation) > 0.5 else 0


def orient_volume(tests: list[Measured], told: str | None, stated: int | None, own_name: bool) -> None:
    """Settle the sign of volume change for the specimens of one table.

    It is what the user has `told`; else what other columns prove; else what the file has `stated`;
    else that of a file in which tension is positive; else, under the product's `own_name`, the
    product's; else what the shape of the curves shows.
    """
    tests = [test for test in tests if spread(_volume(test)) > 0]
    if not tests:
        return
    proofs = {_proof(test) for test in tests} - {0}
    shapes = {_shape(test) for test in tests} - {0}
    source = tests[0].source
    turned = set(tests[0].turned) - {"eps3"}
    # A negative strain, in extension or by convention, leaves the product's own convention in doubt.
    negative = tests[0].has("eps1") and _side(tests[0].channels["eps1"]) < 0
    own_name &= not turned and (not negative or tests[0].has("p") or bool(tests[0].apparatus))
    if told:
        sign, why = (1 if told == "compression" else -1), "as asked"
    elif len(proofs) == 1:
        sign, why = proofs.pop(), "as the other columns show"
    elif stated:
        sign, why = stated, "as the file says"
    elif "eps1" in turned and turned & set(NORMAL) and 1 not in shapes and tests[0].has("epsv"):
        sign, why = -1, "as with its stresses and axial strain"
    elif own_name and (shapes != {-1} or tests[0].simulated):
        sign, why = 1, "as in any tidy file"
    elif len(shapes) == 1 and not own_name:
        sign, why = shapes.pop(), "since the soil contracts first"
        warn(
            warning(
                "volume-sign",
                f"{source}: {_POSITIVE[sign]} is taken as positive in the volume change, "
                f"{why}. --epsv-sign confirms or changes that.",
            )
        )
    else:
        sentence = "the file does not settle the sign of the volume change: SIGN is compression or dilation"
        advice, trial = {"epsv_sign": "SIGN"}, {"epsv_sign": "compression"}
        raise Question(source, f"{sentence}, whichever is positive", advice, trial)
    for test in tests:
        test.notes.append(f"volume change: {_POSITIVE[sign]} is positive in the file, {why}")
        for name in _VOLUME:
            if sign < 0 and test.has(name):
                test.channels[name] = 0.0 - test.channels[name]


def _volume(test: Measured) -> np.ndarray:
    return next((test.channels[name] for name in _VOLUME if test.has(name)), np.empty(0))


def _proof(test: Measured) -> int:
    channels, volume = test.channels, _volume(test)
    for name in ("e", "porosity"):
        if test.has(name) and (trend := _trend(channels[name] - np.nanmean(channels[name]), volume)):
            return -trend
    if test.has("eps1", "eps3"):
        return _trend(channels["eps1"] + 2 * channels["eps3"], volume)
    # With no shear, or with the radial stress rising too, soil can only contract under load.
    q, cell = deviator(test), radial(test)
    confined = q is not None and cell is not None and rises_with(q, cell, channels.get("eps1"))
    stress = channels.get("sigma1", channels.get("p"))
    strain = channels.get("eps1", volume)
    unsheared = (
        cell is None and not test.any("q", "load") and stress is not None and not levels_off(stress, strain)
    )
    if stress is not None and (confined or unsheared):
        return _trend(stress, volume)
    return 0


def _shape(test: Measured) -> int:
    """Sheared soil may contract and then dilate past its first volume, but not the reverse."""
    (volume,) = together(_volume(test))
    volume = volume - volume[0]
    noise = np.median(np.abs(np.diff(volume, 2))) if len(volume) > 20 else 0.0
    least = max(0.01 * spread(volume), 5 * noise)
    if min(volume.max(), -volume.min()) <= least:
        return 0
    early = min(volume.argmax(), volume.argmin())
    return int(np.sign(volume[early])) if early < len(volume) / 2 else 0
