"""From the PyMC model to machine code: its log density and gradient behind nutpie's C signature."""

import warnings
from typing import Any

import numba
import numpy as np
import pytensor
import pytensor.tensor as pt
from pymc.pytensorf import rewrite_pregrad
from pytensor.compile.mode import get_mode
from pytensor.graph.replace import graph_replace

from soilbayes.inference.graph import build
from soilbayes.laws.arrays import Values
from soilbayes.model.hierarchy import Model

# `table` holds four integers for each array: its address, then up to three lengths.
_WRAPPER = """
def log_density(size, position, gradient, value, table):
    t = carray(table, ({count}, 4), int64)
    found, d_v, d_z = function(carray(position, (size,)), {arguments})
    value[0] = found.item()
    total = value[0]
    for i in range(size):
        gradient[i] = d_v[i] if i < len(d_v) else d_z[i - len(d_v)]
        total += gradient[i]
    return 0 if isfinite(total) else 3
"""


@numba.extending.intrinsic
def _pointer(context: Any, address: Any) -> Any:
    target = numba.types.CPointer(numba.float64)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(target))

    return target(address), emit


def _function(model: Model, arrays: Values) -> Any:
    """A PyTensor function of the flat position and of every array, in their order."""
    graph = build(model, arrays)
    inputs = {name: pt.tensor(name, shape=(None,) * np.ndim(value)) for name, value in arrays.items()}
    swaps = {graph[name]: symbol for name, symbol in inputs.items()}
    density = rewrite_pregrad(graph_replace(graph.logp(), swaps, strict=False))
    gradients = [gradient.ravel() for gradient in pytensor.grad(density, graph.value_vars)]
    position, free = pt.vector("position"), inputs["basis"].shape[1]
    pieces = [position[:free]]
    if len(gradients) > 1:
        pieces.append(position[free:].reshape((-1, len(model.scattered))))
    outputs = graph_replace(
        [density, gradients[0], gradients[-1]], dict(zip(graph.value_vars, pieces, strict=True))
    )
    return pytensor.function(
        [position, *inputs.values()], outputs, mode=get_mode("NUMBA"), on_unused_input="ignore"
    )


def compile_density(model: Model, arrays: Values) -> Any:
    """A Numba C callback. It returns 0, or 3 where the density or its gradient is not finite."""
    arguments = [
        f"carray(pointer(t[{i}, 0]), ({''.join(f't[{i}, {axis + 1}], ' for axis in range(np.ndim(value)))}))"
        for i, value in enumerate(arrays.values())
    ]
    double = numba.types.CPointer(numba.float64)
    signature = numba.int64(numba.uint64, double, double, double, numba.types.voidptr)
    # The result is cached whole by `inference.native`; PyTensor's cache of its pieces would only cost.
    with pytensor.config.change_flags(numba__cache=False), warnings.catch_warnings():
        warnings.simplefilter("ignore", numba.NumbaPerformanceWarning)
        scope = {
            "function": _function(model, arrays).vm.jit_fn,
            "carray": numba.carray,
            "int64": np.int64,
            "isfinite": np.isfinite,
            "pointer": _pointer,
        }
        exec(_WRAPPER.format(count=len(arrays), arguments=", ".join(arguments)), scope)
        return numba.cfunc(signature, error_model="numpy")(scope["log_density"])
