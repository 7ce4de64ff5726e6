"""Two PyTensor operations with hand-written gradients, which would be a scan and a batched Cholesky.

Their NumPy twins are `posterior.likelihood.whiten` and `posterior.laplace.departures`. Each takes a
machine `m`: `inference.machine.Machine` to write its loops as code, or `_PYTHON` to run them.
"""

from collections.abc import Callable, Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op

from soilbayes.laws.arrays import Array
from soilbayes.posterior.likelihood import LOG_ROOT_2PI

_PYTHON = SimpleNamespace(
    range=range,
    down=lambda end: reversed(range(end)),
    cell=lambda value: SimpleNamespace(value=value),
    empty=lambda *shape: np.empty(shape),
    log=np.log,
    sqrt=np.sqrt,
)


def _vector(m: Any, value: Any) -> Array:
    out = m.empty(1)
    out[0] = value
    return out


def filter_curves(m: Any, residual: Array, carry: Array, variance: Array, noise: Array, seen: Array) -> Any:
    """Log density of all curves, and its gradient in the first four arguments."""
    curves, length = seen.shape
    d_residual, d_carry, d_variance = (m.empty(curves, length) for _ in range(3))
    tape, total, d_noise, white = m.empty(length, 4), m.cell(0.0), m.cell(0.0), noise[0]
    for i in m.range(curves):
        mean, spread = m.cell(0.0), m.cell(0.0)
        for k in m.range(length):
            tape[k, 0], tape[k, 1] = mean.value, spread.value
            a, weight = carry[i, k], seen[i, k]
            expected, prior = a * mean.value, a * a * spread.value + variance[i, k]
            error, inverse = residual[i, k] - expected, 1 / (prior + white)
            tape[k, 2], tape[k, 3] = error, inverse
            total.value += weight * (0.5 * (m.log(inverse) - error * error * inverse) - LOG_ROOT_2PI)
            keep = weight * white * inverse + (1 - weight)
            mean.value, spread.value = expected + (1 - keep) * error, prior * keep
        d_mean, d_spread = m.cell(0.0), m.cell(0.0)
        for k in m.down(length):
            a, weight, inverse = carry[i, k], seen[i, k], tape[k, 3]
            keep, scaled = weight * white * inverse + (1 - weight), weight * tape[k, 2] * inverse
            direct = 0.5 * (scaled * scaled - weight * inverse)
            d_error = d_mean.value * (1 - keep) - scaled
            d_noise.value += direct + (1 - keep) * (d_spread.value * (1 - keep) - d_mean.value * scaled)
            d_prior = direct + keep * (d_spread.value * keep + d_mean.value * scaled)
            d_expected = d_mean.value - d_error
            d_residual[i, k], d_variance[i, k] = d_error, d_prior
            d_carry[i, k] = d_expected * tape[k, 0] + 2 * d_prior * a * tape[k, 1]
            d_mean.value, d_spread.value = d_expected * a, d_prior * a * a
    return _vector(m, total.value), d_residual, d_carry, d_variance, _vector(m, d_noise.value)


def _depart(m: Any, pull: Array, curvature: Array, strength: Array, prior: Array, z: Array) -> Any:
    """With L L' = strength curvature + diag(prior) and y = L⁻¹ pull: L'⁻¹ (y + z), -log |L|, L and y."""
    specimens, size = z.shape
    out, y, root = m.empty(specimens, size), m.empty(specimens, size), m.empty(specimens, size, size)
    log_volume = m.cell(0.0)
    for s in m.range(specimens):
        for i in m.range(size):
            rest, diagonal = m.cell(pull[s, i]), m.cell(strength[0] * curvature[s, i, i] + prior[i])
            for j in m.range(i):
                entry = m.cell(strength[0] * curvature[s, i, j])
                for k in m.range(j):
                    entry.value -= root[s, i, k] * root[s, j, k]
                root[s, i, j] = entry.value / root[s, j, j]
                rest.value -= root[s, i, j] * y[s, j]
                diagonal.value -= root[s, i, j] * root[s, i, j]
            root[s, i, i] = m.sqrt(diagonal.value)
            y[s, i] = rest.value / root[s, i, i]
            log_volume.value -= m.log(root[s, i, i])
        for i in m.down(size):
            rest = m.cell(y[s, i] + z[s, i])
            for j in m.range(i + 1, size):
                rest.value -= root[s, j, i] * out[s, j]
            out[s, i] = rest.value / root[s, i, i]
    return out, _vector(m, log_volume.value), root, y


def _depart_back(
    m: Any, d_out: Array, d_volume: Array, out: Array, root: Array, y: Array, curvature: Array
) -> Any:
    """The gradient of `_depart` in pull, strength, prior and z."""
    specimens, size = out.shape
    d_pull, d_z, d_root = m.empty(specimens, size), m.empty(specimens, size), m.empty(size, size)
    d_strength, d_prior = m.cell(0.0), m.empty(size)
    for i in m.range(size):
        d_prior[i] = 0.0
    for s in m.range(specimens):
        for i in m.range(size):
            rest = m.cell(d_out[s, i])
            for j in m.range(i):
                rest.value -= root[s, i, j] * d_z[s, j]
            d_z[s, i] = rest.value / root[s, i, i]
        for i in m.down(size):
            rest = m.cell(d_z[s, i])
            for j in m.range(i + 1, size):
                rest.value -= root[s, j, i] * d_pull[s, j]
            d_pull[s, i] = rest.value / root[s, i, i]
            for j in m.range(i + 1):
                d_root[i, j] = -out[s, i] * d_z[s, j] - d_pull[s, i] * y[s, j]
            d_root[i, i] -= d_volume[0] / root[s, i, i]
        for i in m.down(size):
            d_diagonal = 0.5 * d_root[i, i] / root[s, i, i]
            d_prior[i] += d_diagonal
            d_strength.value += d_diagonal * curvature[s, i, i]
            for k in m.range(i):
                d_root[i, k] -= 2 * d_diagonal * root[s, i, k]
            for j in m.down(i):
                d_entry = d_root[i, j] / root[s, j, j]
                d_root[j, j] -= d_entry * root[s, i, j]
                d_strength.value += d_entry * curvature[s, i, j]
                for k in m.range(j):
                    d_root[i, k] -= d_entry * root[s, j, k]
                    d_root[j, k] -= d_entry * root[s, i, k]
    return d_pull, _vector(m, d_strength.value), d_prior, d_z


class Kernel(Op):
    """A plain function of arrays as an operation; `ranks` are the dimensions of its results."""

    __props__ = ("function", "ranks")

    def __init__(self, function: Callable[..., Any], ranks: tuple[int, ...]) -> None:
        self.function, self.ranks = function, ranks

    def make_node(self, *inputs: Array) -> Apply:
        outputs = [pt.tensor(dtype="float64", shape=(None,) * rank) for rank in self.ranks]
        return Apply(self, [pt.as_tensor(x) for x in inputs], outputs)

    def perform(self, node: Apply, inputs: Sequence[Array], outputs: list[list[Array]]) -> None:
        for storage, value in zip(outputs, self.function(_PYTHON, *inputs), strict=True):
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


def markov_log_density(residual: Array, carry: Array, variance: Array, noise: Array, seen: Array) -> Array:
    """The log density of all seen residuals: Markov misfit plus white noise."""
    return _Filter(filter_curves, (1, 2, 2, 2, 1))(residual, carry, variance, noise[None], seen)[0][0]


def departures(pull: Array, curvature: Array, strength: Array, prior: Array, z: Array) -> tuple[Array, Array]:
    """Specimens' departures from the population, and log |d departures / d z|."""
    out, log_volume, _, _ = _Depart(_depart, (2, 1, 3, 2))(pull, curvature, strength[None], prior, z)
    return out, log_volume[0]
