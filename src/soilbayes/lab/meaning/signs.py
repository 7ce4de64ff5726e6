"""Making compression positive."""

import numpy as np

from soilbayes.cautions import doubt, warn
from soilbayes.errors import InputError
from soilbayes.lab.meaning.measured import Measured, spread, together
from soilbayes.lab.options import remedy
from soilbayes.lab.words.vocabulary import NORMAL

_POSITIVE = {1: "compression", -1: "dilation"}
_VOLUME = ("epsv", "volume_change")


def orient_axial(test: Measured) -> None:
    """Soil carries no tension, and shortens as the axial stress rises: these fix the signs."""
    channels = test.channels
    names = [*NORMAL, *(f"{name}_total" for name in NORMAL)]
    turned = [name for name in names if test.has(name)]
    # An effective stress that dips a little below zero is a measurement, not a convention.
    least = 0.1 * spread(channels["q"]) if test.has("q") else 0.0
    if not all(_negative(channels[name]) and -np.nanmin(channels[name]) > least for name in turned):
        turned = []
    confined = any(test.has(name) for name in ("sigma3", "sigma3_total")) or "sigma3" in test.covariates
    if test.has("load") and not confined and _negative(channels["load"]):
        turned.append("load")
    if turned and test.has("q") and _negative(channels["q"]):
        axial, radial = channels.get("sigma1"), channels.get("sigma3")
        if axial is None or radial is None or np.nansum(np.abs(axial) - np.abs(radial)) > 0:
            turned.append("q")
    for name in turned:
        channels[name] = 0.0 - channels[name]
    stress = next(
        (channels[name] for name in ("q", "sigma1", "sigma1_total", "load", "p") if test.has(name)), None
    )
    for name in ("eps1", "displacement"):
        if stress is not None and test.has(name) and _trend(stress, channels[name]) < 0:
            channels[name] = 0.0 - channels[name]
            turned.append(name)
            if name == "eps1" and test.has("eps3"):
                channels["eps3"] = 0.0 - channels["eps3"]
    if turned:
        test.remark(
            "sign-reversed", f"the sign of {', '.join(turned)} was reversed, to make compression positive"
        )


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
    else, under the product's `own_name`, the product's; else what the shape of the curves shows.
    """
    tests = [test for test in tests if spread(_volume(test)) > 0]
    if not tests:
        return
    proofs = {_proof(test) for test in tests} - {0}
    shapes = {_shape(test) for test in tests} - {0}
    source = tests[0].source
    if told:
        sign, why = (1 if told == "compression" else -1), "as asked"
    elif len(proofs) == 1:
        sign, why = proofs.pop(), "as the other columns show"
    elif stated:
        sign, why = stated, "as the file says"
    elif own_name and (shapes != {-1} or tests[0].simulated):
        sign, why = 1, "as in any tidy file"
    elif len(shapes) == 1 and not own_name:
        sign, why = shapes.pop(), "since the soil contracts first"
        warn(
            doubt(
                "volume-sign",
                f"{source}: {_POSITIVE[sign]} is taken as positive in the volume change, "
                f"{why}. --epsv-sign confirms or changes that.",
            )
        )
    else:
        raise InputError(
            f"{source}: the file does not settle the sign of the volume change. Say which is positive: "
            f"{remedy('epsv_sign', 'compression')} or {remedy('epsv_sign', 'dilation')}."
        )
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
    confined = test.has("sigma1", "sigma3") and spread(channels["sigma3"]) > 0.2 * spread(channels["sigma1"])
    unsheared = not any(test.has(name) for name in ("q", "load", "sigma3", "sigma3_total"))
    stress = channels.get("sigma1", channels.get("p"))
    if stress is not None and (confined or (unsheared and "sigma3" not in test.covariates)):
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
