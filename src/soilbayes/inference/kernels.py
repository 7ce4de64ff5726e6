"""Two PyTensor operations with hand-written gradients, which would be a scan and a batched Cholesky.

Their NumPy twins are `posterior.likelihood.whiten` and `posterior.laplace.specimen_effects`. Numba
compiles these loops as they stand, and the native engine runs them with its own `np` and `range`. So
they use no `if`, and a value that passes from one turn of a loop to the next lives in an array of one
element.
"""

import hashlib
import inspect
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op

from soilbayes.inference.loops import Loop
from soilbayes.laws.arrays import Array
from soilbayes.posterior.likelihood import LOG_ROOT_2PI


def _filter(residual: Array, carry: Array, variance: Array, noise: Array, seen: Array) -> Any:
    """The log density of each curve, and its gradient in the first four arguments."""
    curves, length = shape = seen.shape
    d_residual, d_carry, d_variance = np.empty(shape), np.empty(shape), np.empty(shape)
    density, d_noise, tape = np.empty(curves), np.empty(curves), np.empty((length, 4))
    mean, spread, total, white = np.empty(1), np.empty(1), np.empty(1), noise[0]
    d_mean, d_spread, d_white = np.empty(1), np.empty(1), np.empty(1)
    for i in range(curves):
        mean[0] = spread[0] = total[0] = d_mean[0] = d_spread[0] = d_white[0] = 0.0
        for k in range(length):
            tape[k, 0], tape[k, 1] = mean[0], spread[0]
            a, weight = carry[i, k], seen[i, k]
            expected, prior = a * mean[0], a * a * spread[0] + variance[i, k]
            error, inverse = residual[i, k] - expected, 1 / (prior + white)
            tape[k, 2], tape[k, 3] = error, inverse
            total[0] += weight * (0.5 * (np.log(inverse) - error * error * inverse) - LOG_ROOT_2PI)
            keep = weight * white * inverse + (1 - weight)
            mean[0], spread[0] = expected + (1 - keep) * error, prior * keep
        for k in range(length - 1, -1, -1):
            a, weight, inverse = carry[i, k], seen[i, k], tape[k, 3]
            keep, scaled = weight * white * inverse + (1 - weight), weight * tape[k, 2] * inverse
            direct = 0.5 * (scaled * scaled - weight * inverse)
            d_error = d_mean[0] * (1 - keep) - scaled
            d_white[0] += direct + (1 - keep) * (d_spread[0] * (1 - keep) - d_mean[0] * scaled)
            d_prior = direct + keep * (d_spread[0] * keep + d_mean[0] * scaled)
            d_expected = d_mean[0] - d_error
            d_residual[i, k], d_variance[i, k] = d_error, d_prior
            d_carry[i, k] = d_expected * tape[k, 0] + 2 * d_prior * a * tape[k, 1]
            d_mean[0], d_spread[0] = d_expected * a, d_prior * a * a
        density[i], d_noise[i] = total[0], d_white[0]
    return density, d_residual, d_carry, d_variance, d_noise


def _effects(pull: Array, curvature: Array, strength: Array, prior: Array, z: Array) -> Any:
    """With L L' = strength curvature + diag(prior) and y = L⁻¹ pull: L'⁻¹ (y + z), -log |L|, L and y."""
    specimens, size = shape = z.shape
    out, y, root = np.empty(shape), np.empty(shape), np.empty((specimens, size, size))
    log_volume, rest, diagonal, entry = np.empty(1), np.empty(1), np.empty(1), np.empty(1)
    log_volume[0] = 0.0
    for s in range(specimens):
        for i in range(size):
            rest[0], diagonal[0] = pull[s, i], strength[0] * curvature[s, i, i] + prior[i]
            for j in range(i):
                entry[0] = strength[0] * curvature[s, i, j]
                for k in range(j):
                    entry[0] -= root[s, i, k] * root[s, j, k]
                root[s, i, j] = entry[0] / root[s, j, j]
                rest[0] -= root[s, i, j] * y[s, j]
                diagonal[0] -= root[s, i, j] * root[s, i, j]
            root[s, i, i] = np.sqrt(diagonal[0])
            y[s, i] = rest[0] / root[s, i, i]
            log_volume[0] -= np.log(root[s, i, i])
        for i in range(size - 1, -1, -1):
            rest[0] = y[s, i] + z[s, i]
            for j in range(i + 1, size):
                rest[0] -= root[s, j, i] * out[s, j]
            out[s, i] = rest[0] / root[s, i, i]
    return out, log_volume, root, y


def _effects_back(d_out: Array, d_volume: Array, out: Array, root: Array, y: Array, curvature: Array) -> Any:
    """The gradient of `_effects` in pull, strength, prior and z."""
    specimens, size = shape = out.shape
    d_pull, d_z, d_root = np.empty(shape), np.empty(shape), np.empty((size, size))
    d_strength, d_prior, rest = np.empty(1), np.empty(size), np.empty(1)
    d_strength[0] = 0.0
    for i in range(size):
        d_prior[i] = 0.0
    for s in range(specimens):
        for i in range(size):
            rest[0] = d_out[s, i]
            for j in range(i):
                rest[0] -= root[s, i, j] * d_z[s, j]
            d_z[s, i] = rest[0] / root[s, i, i]
        for i in range(size - 1, -1, -1):
            rest[0] = d_z[s, i]
            for j in range(i + 1, size):
                rest[0] -= root[s, j, i] * d_pull[s, j]
            d_pull[s, i] = rest[0] / root[s, i, i]
            for j in range(i + 1):
                d_root[i, j] = -out[s, i] * d_z[s, j] - d_pull[s, i] * y[s, j]
            d_root[i, i] -= d_volume[0] / root[s, i, i]
        for i in range(size - 1, -1, -1):
            d_diagonal = 0.5 * d_root[i, i] / root[s, i, i]
            d_prior[i] += d_diagonal
            d_strength[0] += d_diagonal * curvature[s, i, i]
            for k in range(i):
                d_root[i, k] -= 2 * d_diagonal * root[s, i, k]
            for j in range(i - 1, -1, -1):
                d_entry = d_root[i, j] / root[s, j, j]
                d_root[j, j] -= d_entry * root[s, i, j]
                d_strength[0] += d_entry * curvature[s, i, j]
                for k in range(j):
                    d_root[i, k] -= d_entry * root[s, j, k]
                    d_root[j, k] -= d_entry * root[s, i, k]
    return d_pull, d_strength, d_prior, d_z


class Kernel(Op):
    """A plain function of arrays as an operation; `ranks` are the dimensions of its results."""

    __props__ = ("function", "ranks")

    def __init__(self, function: Callable[..., Any], ranks: tuple[int, ...]) -> None:
        self.function, self.ranks = function, ranks

    def __setstate__(self, state: dict[str, Any]) -> None:
        """PyMC sends its graph to spawned processes, which compile it anew."""
        teach_numba()
        self.__dict__.update(state)

    def __str__(self) -> str:
        return self.function.__name__.strip("_")

    def make_node(self, *inputs: Array) -> Apply:
        outputs = [pt.tensor(dtype="float64", shape=(None,) * rank) for rank in self.ranks]
        return Apply(self, [pt.as_tensor(x) for x in inputs], outputs)

    def perform(self, node: Apply, inputs: Sequence[Array], outputs: list[list[Array]]) -> None:
        for storage, value in zip(outputs, self.function(*inputs), strict=True):
            storage[0] = value


def _first_order_only(cotangents: Sequence[Array]) -> None:
    """These are of the results that only the gradient reads, so only a second derivative has any."""
    if not all(isinstance(one.type, DisconnectedType) for one in cotangents):
        raise NotImplementedError(
            "the likelihood of a curve has no second derivatives in soilbayes. For a Hessian, take finite "
            "differences of the model's dlogp."
        )


class _Filter(Kernel):
    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[i < 4] * 5 for i in range(5)]

    def pullback(self, inputs: Sequence[Array], outputs: Sequence[Array], cotangents: Sequence[Array]) -> Any:
        _first_order_only(cotangents[1:])
        each = cotangents[0]
        along = [each[:, None] * gradient for gradient in outputs[1:4]]
        return [*along, (each * outputs[4]).sum()[None], DisconnectedType()()]


class _Effects(Kernel):
    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[i != 1] * 4 for i in range(5)]

    def pullback(self, inputs: Sequence[Array], outputs: Sequence[Array], cotangents: Sequence[Array]) -> Any:
        _first_order_only(cotangents[2:])
        out, _, root, y = outputs
        d_pull, *rest = Kernel(_effects_back, (2, 1, 1, 2))(*cotangents[:2], out, root, y, inputs[1])
        return [d_pull, DisconnectedType()(), *rest]


def markov_log_density(residual: Array, carry: Array, variance: Array, noise: Array, seen: Array) -> Array:
    """The log density of each curve's seen residuals: Markov misfit plus white noise."""
    return _Filter(_filter, (1, 2, 2, 2, 1))(residual, carry, variance, noise[None], seen)[0]


def specimen_effects(
    pull: Array, curvature: Array, strength: Array, prior: Array, z: Array
) -> tuple[Array, Array]:
    """Specimens' effects, and log |d effects / d z|."""
    out, log_volume, _, _ = _Effects(_effects, (2, 1, 3, 2))(pull, curvature, strength[None], prior, z)
    return out, log_volume[0]


@cache
def teach_numba() -> None:
    """Let PyTensor compile the kernels without object mode. Importing Numba is slow, so this is asked for."""
    import numba
    from pytensor.link.numba.dispatch.basic import register_funcify_and_cache_key

    @register_funcify_and_cache_key(Kernel)
    def compiled(op: Kernel, **_: Any) -> tuple[Any, str]:
        key = hashlib.sha256(inspect.getsource(op.function).encode()).hexdigest()
        return numba.njit(op.function, error_model="numpy"), key

    @register_funcify_and_cache_key(Loop)
    def looped(op: Loop, **_: Any) -> tuple[Any, str]:
        return op.for_numba()
