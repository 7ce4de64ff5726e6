"""Two PyTensor operations with hand-written gradients, which would be a scan and a batched Cholesky.

Their NumPy twins are `posterior.likelihood.whiten` and `posterior.laplace.departures`.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numba
import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.link.numba.dispatch.basic import numba_funcify

from soilbayes.laws.arrays import Array
from soilbayes.posterior.likelihood import LOG_ROOT_2PI


def _filter(residual: Array, carry: Array, variance: Array, noise: Array, seen: Array) -> tuple[Array, ...]:
    """Log density of all curves, and its gradient in the first four arguments."""
    curves, length = residual.shape
    d_residual, d_carry, d_variance = (
        np.empty((curves, length)),
        np.empty((curves, length)),
        np.empty((curves, length)),
    )
    tape = np.empty((length, 4))
    total, d_noise, white = np.empty(1), np.empty(1), noise[0]
    total[0] = d_noise[0] = 0.0
    for i in range(curves):
        mean = spread = 0.0
        for k in range(length):
            tape[k, 0], tape[k, 1] = mean, spread
            mean, spread = carry[i, k] * mean, carry[i, k] * carry[i, k] * spread + variance[i, k]
            if seen[i, k] > 0:
                error, inverse = residual[i, k] - mean, 1 / (spread + white)
                tape[k, 2], tape[k, 3] = error, inverse
                total[0] += 0.5 * (np.log(inverse) - error * error * inverse) - LOG_ROOT_2PI
                mean, spread = mean + spread * inverse * error, spread * white * inverse
        d_mean = d_spread = 0.0
        for k in range(length - 1, -1, -1):
            d_error = 0.0
            if seen[i, k] > 0:
                error, inverse = tape[k, 2], tape[k, 3]
                keep = white * inverse
                shared = 0.5 * inverse * (error * error * inverse - 1)
                d_error = d_mean * (1 - keep) - error * inverse
                d_noise[0] += shared + (1 - keep) * (d_spread * (1 - keep) - d_mean * error * inverse)
                d_spread = shared + keep * (d_spread * keep + d_mean * error * inverse)
                d_mean -= d_error
            d_residual[i, k], d_variance[i, k] = d_error, d_spread
            d_carry[i, k] = d_mean * tape[k, 0] + 2 * d_spread * carry[i, k] * tape[k, 1]
            d_mean, d_spread = d_mean * carry[i, k], d_spread * carry[i, k] * carry[i, k]
    return total, d_residual, d_carry, d_variance, d_noise


def _depart(pull: Array, curvature: Array, strength: Array, prior: Array, z: Array) -> tuple[Array, ...]:
    """With L L' = strength curvature + diag(prior) and y = L⁻¹ pull: L'⁻¹ (y + z), -log |L|, L and y."""
    specimens, size = z.shape
    out, y, root = np.empty((specimens, size)), np.empty((specimens, size)), np.empty((specimens, size, size))
    log_volume = np.empty(1)
    log_volume[0] = 0.0
    for s in range(specimens):
        for i in range(size):
            rest = pull[s, i]
            for j in range(i + 1):
                entry = strength[0] * curvature[s, i, j] + (prior[i] if i == j else 0.0)
                for k in range(j):
                    entry -= root[s, i, k] * root[s, j, k]
                if j < i:
                    root[s, i, j] = entry / root[s, j, j]
                    rest -= root[s, i, j] * y[s, j]
                else:
                    root[s, i, i] = np.sqrt(entry)
            y[s, i] = rest / root[s, i, i]
            log_volume[0] -= np.log(root[s, i, i])
        for i in range(size - 1, -1, -1):
            rest = y[s, i] + z[s, i]
            for j in range(i + 1, size):
                rest -= root[s, j, i] * out[s, j]
            out[s, i] = rest / root[s, i, i]
    return out, log_volume, root, y


def _depart_back(
    d_out: Array, d_log_volume: Array, out: Array, root: Array, y: Array, curvature: Array
) -> tuple[Array, ...]:
    """The gradient of `_depart` in pull, strength, prior and z."""
    specimens, size = out.shape
    d_pull, d_z, d_root = np.empty((specimens, size)), np.empty((specimens, size)), np.empty((size, size))
    d_strength, d_prior = np.empty(1), np.empty(size)
    d_strength[0] = 0.0
    for i in range(size):
        d_prior[i] = 0.0
    for s in range(specimens):
        for i in range(size):
            rest = d_out[s, i]
            for j in range(i):
                rest -= root[s, i, j] * d_z[s, j]
            d_z[s, i] = rest / root[s, i, i]
        for i in range(size - 1, -1, -1):
            rest = d_z[s, i]
            for j in range(i + 1, size):
                rest -= root[s, j, i] * d_pull[s, j]
            d_pull[s, i] = rest / root[s, i, i]
            for j in range(i + 1):
                d_root[i, j] = -out[s, i] * d_z[s, j] - d_pull[s, i] * y[s, j]
            d_root[i, i] -= d_log_volume[0] / root[s, i, i]
        for i in range(size - 1, -1, -1):
            for j in range(i, -1, -1):
                d_entry = d_root[i, j] / root[s, j, j]
                if i == j:
                    d_entry /= 2
                    d_prior[i] += d_entry
                else:
                    d_root[j, j] -= d_entry * root[s, i, j]
                d_strength[0] += d_entry * curvature[s, i, j]
                for k in range(j):
                    d_root[i, k] -= d_entry * root[s, j, k]
                    d_root[j, k] -= d_entry * root[s, i, k]
    return d_pull, d_strength, d_prior, d_z


class Kernel(Op):
    """A plain function of arrays as an operation; `ranks` are the dimensions of its results."""

    __props__ = ("function", "ranks")

    def __init__(self, function: Callable[..., tuple[Array, ...]], ranks: tuple[int, ...]) -> None:
        self.function, self.ranks = function, ranks

    def make_node(self, *inputs: Array) -> Apply:
        outputs = [pt.tensor(dtype="float64", shape=(None,) * rank) for rank in self.ranks]
        return Apply(self, [pt.as_tensor(x) for x in inputs], outputs)

    def perform(self, node: Apply, inputs: Sequence[Array], outputs: list[list[Array]]) -> None:
        for storage, value in zip(outputs, self.function(*inputs), strict=True):
            storage[0] = value


class _Filter(Kernel):
    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[i < 4] + [False] * 4 for i in range(5)]

    def pullback(self, inputs: Sequence[Array], outputs: Sequence[Array], cotangents: Sequence[Array]) -> Any:
        return [*(cotangents[0][0] * gradient for gradient in outputs[1:]), DisconnectedType()()]


class _Depart(Kernel):
    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[i != 1] * 2 + [False] * 2 for i in range(5)]

    def pullback(self, inputs: Sequence[Array], outputs: Sequence[Array], cotangents: Sequence[Array]) -> Any:
        out, _, root, y = outputs
        d_pull, *rest = Kernel(_depart_back, (2, 1, 1, 2))(*cotangents[:2], out, root, y, inputs[1])
        return [d_pull, DisconnectedType()(), *rest]


@numba_funcify.register(Kernel)
def _compile_kernel(op: Kernel, **_: Any) -> Any:
    return numba.njit(op.function, error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True)


def markov_log_density(residual: Array, carry: Array, variance: Array, noise: Array, seen: Array) -> Array:
    """The log density of all seen residuals: Markov misfit plus white noise."""
    return _Filter(_filter, (1, 2, 2, 2, 1))(residual, carry, variance, noise[None], seen)[0][0]


def departures(pull: Array, curvature: Array, strength: Array, prior: Array, z: Array) -> tuple[Array, Array]:
    """Specimens' departures from the population, and log |d departures / d z|."""
    out, log_volume, _, _ = _Depart(_depart, (2, 1, 3, 2))(pull, curvature, strength[None], prior, z)
    return out, log_volume[0]
