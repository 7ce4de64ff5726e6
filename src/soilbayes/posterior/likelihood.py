"""The likelihood of the readings, written once for NumPy and PyTensor.

Along a curve, reading = law + misfit + noise. The misfit is a Markov process, so a Kalman filter
gives the exact density in one pass. Leading axes (draws, say) broadcast in NumPy.
"""

import math
from typing import NamedTuple

import numpy as np

from soilbayes.laws.arrays import Array, Namespace, Values, safe_log
from soilbayes.model.hierarchy import HEAVY_TAILS, Model
from soilbayes.quantities import STRAINS

LOG_ROOT_2PI = 0.5 * math.log(2 * math.pi)
# A void ratio rests on a mass and a volume, so a whole curve of it is off by about this share.
LEVEL = 0.005


class Process(NamedTuple):
    """misfit[k] = carry[k] misfit[k - 1] + a normal step of `variance[k]`; `noise` is a variance too."""

    carry: Array
    variance: Array
    noise: Array


def is_first(step: Array) -> Array:
    """The first point of a stress-driven curve: no step between two stresses exceeds 2."""
    return step > 3


def yardstick(form: str, name: str, out: Values) -> Array:
    """The law's values that set the size of the misfit of channel `name`.

    A step of volume change passes through zero where a soil turns to dilate, and its misfit does not,
    so in a "walk" every strain is measured against the axial one. A "confined" misfit is a share of the
    mean effective stress, half that at the start and half the present one, which may fall to nothing.
    So may q, and a "peak" misfit takes its greatest value so far, where the law gives that.
    """
    if form == "confined":
        return (out["p"][..., 0, None] + abs(out["p"])) / 2
    if form == "peak":
        return out.get(f"{name}_max", out[name])
    return out["eps1" if form == "walk" and name in STRAINS and "eps1" in out else name]


def misfit_process(
    xp: Namespace, form: str, name: str, f: Array, step: Array, scale_parameters: Values
) -> Process:
    """The misfit of channel `name`, sized by the law's values `f` (..., specimen, reading)."""
    misfit, noise = scale_parameters[f"misfit_{name}"], scale_parameters[f"noise_{name}"] ** 2
    if form == "walk":
        # White noise on the tangent compliance, in log stress.
        rise = f - xp.concatenate([f[..., :1], f[..., :-1]], axis=-1)
        variance = (misfit * rise) ** 2 / xp.maximum(step, 1e-12)
        if name not in STRAINS:
            variance = xp.where(is_first(step), (LEVEL * f) ** 2, variance)
        return Process(xp.ones_like(step), variance, noise)
    carry = xp.exp(-step / scale_parameters[f"length_{name}"])
    if form == "confined":
        growth = f / xp.concatenate([f[..., :1], f[..., :-1]], axis=-1)
        return Process(carry * growth, (misfit * f) ** 2 * (1 - carry**2), noise)
    size = misfit * f[..., 0, None] if form in ("scaled", "peak") else misfit
    return Process(carry, size**2 * (1 - carry**2), noise)


def context(model: Model, arrays: Values, trailing: bool) -> Values:
    """Settings and conditions, one a specimen; with `trailing`, ready to broadcast along readings."""
    v = model.settings(arrays)
    for name in model.law.conditions:
        value = arrays[f"{model.prefix}given_{name}"]
        if value.ndim == 1:
            v[name] = value[:, None] if trailing else value
        else:
            v[name] = value if trailing else value[:, 0]
    return v


def product(xp: Namespace, matrix: Array, vector: Array) -> Array:
    """`matrix` (rows..., n) times `vector` (..., n), as (..., rows...). Only NumPy has leading axes."""
    return np.tensordot(vector, matrix, (-1, -1)) if xp is np else (matrix * vector).sum(-1)


def centres(xp: Namespace, model: Model, u: Array, arrays: Values) -> Array:
    """The population's unconstrained parameters at each specimen: (..., specimen, parameter)."""
    weights = model.weights(xp, u, arrays)
    weights = weights[..., : arrays["design"].shape[-1]] if model.effects else weights
    linked = product(xp, arrays["design"], weights)
    columns = [linked[..., i] for i in range(len(model.links))]
    centre = model.centre(xp, columns, context(model, arrays, trailing=False))
    for j, name in enumerate(model.between if model.effects else ()):
        i, between = (
            model.scattered.index(name),
            u[..., model.scale_parameters.index(f"between_{name}"), None],
        )
        effect = u[..., (arrays["first_effect"] + j).astype("int64")] * arrays["in_stratum"]
        centre[i] = centre[i] + xp.exp(between) * effect
    if all(a is b for a, b in zip(centre, columns, strict=True)):
        return linked
    return xp.stack(centre, axis=-1)


def residuals(
    xp: Namespace, model: Model, unconstrained: Array, scale_parameters: Values, arrays: Values
) -> dict[str, tuple[Array, Process]]:
    """For each channel, reading less law, and the process that this follows.

    With several kinds of test, a channel has the rows of its own kind only: see `among_all`.
    """
    found: dict[str, tuple[Array, Process]] = {}
    for view in (view for view in model.views if f"{view.prefix}x" in arrays):
        own = (
            unconstrained[..., arrays[f"{view.prefix}rows"].astype("int64"), :]
            if view.prefix
            else unconstrained
        )
        found |= _residuals(xp, view, own, view.own_scale_parameters(scale_parameters), arrays)
    return found


def _residuals(
    xp: Namespace, model: Model, unconstrained: Array, scale_parameters: Values, arrays: Values
) -> dict[str, tuple[Array, Process]]:
    law, x, step = model.law, arrays[f"{model.prefix}x"], arrays[f"{model.prefix}step"]
    columns = [unconstrained[..., i, None] for i in range(len(model.unconstrained))]
    v = model.parameters(xp, columns, context(model, arrays, trailing=True))
    v[law.drive] = x
    v |= {name: arrays[f"{model.prefix}given_{name}"][:, None] for name in law.defaults}
    if f"{model.prefix}peak" in arrays:
        v |= {"sigma_max": arrays[f"{model.prefix}peak"], "sigma1_start": x[:, 0, None]}
    out = law.equations(xp, v)
    if law.derived and set(model.channels) - set(out):
        out |= law.derived(xp, v | out)
    found = {}
    for name, channel in model.channels.items():
        key = model.prefix + name
        f = safe_log(xp, out[name]) if channel.form == "proportional" else out[name]
        process = misfit_process(
            xp, channel.form, name, yardstick(channel.form, name, out), step, scale_parameters
        )
        process = process._replace(noise=process.noise + arrays[f"resolution_{key}"] ** 2)
        if law.by_stress and name in STRAINS:
            # Strain is counted from the first reading, whose noise is then in all the others.
            f = f - f[..., 0, None]
            process = process._replace(variance=xp.where(is_first(step), process.noise, process.variance))
        found[key] = (arrays[f"y_{key}"] - f, process)
    return found


def among_all(model: Model, key: str, part: np.ndarray, arrays: Values) -> np.ndarray:
    """An array (..., test, reading) of the channel `key`, with rows of zeros for the tests of other kinds."""
    prefix = model.channel(key)[0].prefix
    if not prefix:
        return part
    whole = np.zeros((*part.shape[:-2], len(arrays["design"]), part.shape[-1]))
    whole[..., arrays[f"{prefix}rows"].astype(int), :] = part
    return whole


def whiten(residual: np.ndarray, process: Process, seen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Kalman filter: independent standard normal innovations, and the log of their deviations."""
    shape = np.broadcast_shapes(residual.shape, process.carry.shape, process.variance.shape)
    white, total = np.empty((2, shape[-1], *shape[:-1]))
    noise = process.noise[..., 0] if np.ndim(process.noise) else process.noise
    mean: Array = 0.0
    variance: Array = 0.0
    for k in range(shape[-1]):
        carry = process.carry[..., k]
        mean, variance = carry * mean, carry**2 * variance + process.variance[..., k]
        white[k], total[k] = (residual[..., k] - mean) * seen[..., k], variance + noise
        gain = seen[..., k] * variance / total[k]
        mean, variance = mean + gain * white[k], variance * (1 - gain)
    white, total = np.moveaxis(white, 0, -1), np.moveaxis(total, 0, -1)
    return white / np.sqrt(total), 0.5 * seen * np.log(total)


def scale_parameters_of(model: Model, u: np.ndarray) -> Values:
    """The scale parameters in `u`, shaped to broadcast against (specimen, reading)."""
    return {name: np.exp(u[..., i, None, None]) for i, name in enumerate(model.scale_parameters)}


def innovations(
    model: Model, unconstrained: np.ndarray, u: np.ndarray, arrays: Values
) -> tuple[np.ndarray, np.ndarray]:
    """`whiten` for every channel that has a `seen_` array, joined: (..., specimen, reading) each.

    Of a channel that has a `relative_` array too, only the differences between the readings count.
    """
    parts = []
    with np.errstate(all="ignore"):
        found = residuals(np, model, unconstrained, scale_parameters_of(model, u), arrays)
        for key in (key for key in found if f"seen_{key}" in arrays):
            (residual, process), seen = found[key], arrays[f"seen_{key}"]
            white, log_sd = whiten(residual, process, seen)
            if f"relative_{key}" in arrays:
                # The density of differences is that of the readings, integrated over a common shift.
                shift = whiten(np.ones_like(residual), process, seen)[0]
                size = (shift**2).sum(-1, keepdims=True)
                white = white - shift * (shift * white).sum(-1, keepdims=True) / size
                log_sd = np.concatenate([log_sd, 0.5 * np.log(size) - LOG_ROOT_2PI], axis=-1)
            parts.append([among_all(model, key, part, arrays) for part in (white, log_sd)])
    whites, log_sds = zip(*parts, strict=True)
    return np.concatenate(whites, axis=-1), np.concatenate(log_sds, axis=-1)


def log_likelihood(model: Model, unconstrained: np.ndarray, u: np.ndarray, arrays: Values) -> np.ndarray:
    """Each specimen's log density of its readings; a "proportional" channel's is that of their logs."""
    white, log_sd = innovations(model, unconstrained, u, arrays)
    keys = [key for key in model.channels if f"seen_{key}" in arrays]
    count = sum(among_all(model, key, arrays[f"seen_{key}"], arrays).sum(-1) for key in keys)
    with np.errstate(all="ignore"):
        return -0.5 * (white**2).sum(-1) - log_sd.sum(-1) - LOG_ROOT_2PI * count


def log_scatter(model: Model, effects: Array, u: Array, xp: Namespace = np) -> Array:
    """The log density of each effect (..., specimen, scattered) from the population."""
    log_sd = u[..., None, : len(model.scattered)]
    squared = (effects / xp.exp(log_sd)) ** 2
    if not model.heavy:
        return -0.5 * squared - log_sd - LOG_ROOT_2PI
    nu = HEAVY_TAILS
    constant = math.lgamma((nu + 1) / 2) - math.lgamma(nu / 2) - 0.5 * math.log(nu * math.pi)
    return constant - log_sd - (nu + 1) / 2 * xp.log1p(squared / nu)
