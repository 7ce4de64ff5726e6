"""`laws.arrays.integrate` as two PyTensor operations: a loop along each test, and its adjoint back along it.

One step is a graph of scalars, and so is its gradient. The way back takes each step again from the state
that the way forward kept. Each loop writes itself as plain Python, which Numba compiles; the native
engine writes its own. PyTensor's scan would do the same, but see docs/performance.md.
"""

import hashlib
import math
from collections.abc import Callable, Sequence
from functools import cache, cached_property
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedGrad, DisconnectedType
from pytensor.graph.basic import Apply, Constant
from pytensor.graph.op import Op
from pytensor.graph.traversal import ancestors, toposort

from soilbayes.laws.arrays import Array, Values

_SPELT = {
    "Switch": "{1} if {0} else {2}",
    "Cast": "{0} * 1.0",
    "Sqr": "{0} * {0}",
    "Neg": "-{0}",
    "Maximum": "{1} if {0} < {1} else {0}",
    "Minimum": "{1} if {0} > {1} else {0}",
    "Clip": "min(max({0}, {1}), {2})",
    "Invert": "not {0}",
    "Sigmoid": "1 / (1 + np.exp(-{0}))",
    "Softplus": "np.logaddexp(0.0, {0})",
    "Erf": "math.erf({0})",
    "Erfc": "math.erfc({0})",
    "GammaLn": "math.lgamma({0})",
}
_INFIX = {"Add": "+", "Sub": "-", "Mul": "*", "TrueDiv": "/", "Pow": "**", "AND": "and", "OR": "or"}
_INFIX |= {"LT": "<", "LE": "<=", "GT": ">", "GE": ">=", "EQ": "==", "NEQ": "!="}


def walk(
    known: dict[Any, Any],
    outputs: Sequence[Array],
    write: Callable[[Any, list[Any]], Any],
    written: dict[Any, Any] | None = None,
) -> list[Any]:
    """`write(node, operands)` for each operation of a graph of scalars whose inputs are `known`.

    Constants are folded and come as floats, and what was `written` once is not written again.
    """
    known, written = dict(known), {} if written is None else written

    def value(x: Any) -> Any:
        return float(x.data) if isinstance(x, Constant) else known[x]

    for node in toposort(outputs):
        x, scalar = [value(one) for one in node.inputs], getattr(node.op, "scalar_op", None)
        name, key = type(scalar).__name__, (node.op, *x)
        if isinstance(node.op, DisconnectedGrad) or name == "Identity" or (name == "Pow" and x[1] == 1):
            written[key] = x[0]
        elif name == "Second" or (name == "Mul" and x[0] == 1 and len(x) == 2):
            written[key] = x[1]
        elif scalar is None:
            raise NotImplementedError(f"{node.op} does not work element by element")
        elif all(isinstance(one, float) for one in x):
            with np.errstate(all="ignore"):
                written[key] = float(scalar.impl(*x))
        elif key not in written:
            written[key] = write(node, x)
        known[node.outputs[0]] = written[key]
    return [value(out) for out in outputs]


def _function(name: str, inputs: list[Array], outputs: list[Array]) -> str:
    """The source of a function that computes a graph of scalars, and returns a tuple of floats."""
    lines: list[str] = []

    def spelt(x: Any) -> str:
        return x if isinstance(x, str) else f"({x!r})"

    def write(node: Any, operands: list[Any]) -> str:
        scalar, x = node.op.scalar_op, list(map(spelt, operands))
        if (kind := type(scalar).__name__) in _INFIX:
            text = f" {_INFIX[kind]} ".join(x)
        else:
            text = _SPELT[kind].format(*x) if kind in _SPELT else f"np.{scalar.nfunc_spec[0]}({', '.join(x)})"
        lines.append(f"    t{len(lines)} = {text}\n")
        return f"t{len(lines) - 1}"

    names = [f"x{i}" for i in range(len(inputs))]
    results = walk(dict(zip(inputs, names, strict=True)), outputs, write)
    returned = _each("1.0 * {}", map(spelt, results))
    return f"def {name}({', '.join(names)}):\n{''.join(lines)}    return ({returned})\n"


def _each(pattern: str, items: Any) -> str:
    return "".join(pattern.format(item) + ", " for item in items)


@cache
def _defined(source: str, compiled: bool) -> Any:
    names: dict[str, Any] = {"np": np, "math": math, "inf": math.inf, "nan": math.nan}
    exec(source, names)
    if compiled:
        import numba

        names |= {name: numba.njit(names[name], error_model="numpy") for name in ("step", "loop")}
    return names["loop"]


class Loop(Op):
    """A step reads the scalars `before`, `fixed` and `along`, and gives the state `after`."""

    source: Any

    def __init__(
        self, before: list[Array], fixed: list[Array], along: list[Array], after: list[Array]
    ) -> None:
        self.before, self.fixed, self.along, self.after = before, fixed, along, after

    def perform(self, node: Apply, inputs: Sequence[Array], outputs: list[list[Array]]) -> None:
        with np.errstate(all="ignore"):
            for storage, value in zip(outputs, _defined(self.source, False)(*inputs), strict=True):
                storage[0] = value

    def for_numba(self) -> tuple[Any, str]:
        return _defined(self.source, True), hashlib.sha256(self.source.encode()).hexdigest()


class Forward(Loop):
    """Takes the first state and `fixed` as (test,), and `along`; gives each state as (test, 1 + step)."""

    def make_node(self, *inputs: Array) -> Apply:
        return Apply(self, inputs, [pt.dmatrix() for _ in self.before])

    def infer_shape(self, *arguments: Any) -> list[Any]:
        tests, steps = arguments[-1][-1]
        return [(tests, steps + 1)] * len(self.before)

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[i < len(self.before + self.fixed)] * len(self.before) for i in range(len(node.inputs))]

    def pullback(self, inputs: Sequence[Array], outputs: Sequence[Array], cotangents: Sequence[Array]) -> Any:
        pulls = [
            pt.zeros_like(out) if isinstance(pull.type, DisconnectedType) else pull
            for out, pull in zip(outputs, cotangents, strict=True)
        ]
        back = Backward(self.before, self.fixed, self.along, self.after)
        found = back(*inputs[len(self.before) :], *outputs, *pulls, return_list=True)
        return [*found, *(DisconnectedType()() for _ in self.along)]

    @cached_property
    def source(self) -> str:
        s, f, a = (range(len(part)) for part in (self.before, self.fixed, self.along))
        return f"""{_function("step", self.before + self.fixed + self.along, self.after)}
def loop({_each("s{}", s)}{_each("f{}", f)}{_each("a{}", a)}):
    passed = np.empty(({len(s)}, a0.shape[0], a0.shape[1] + 1))
    for i in range(a0.shape[0]):
        {_each("passed[{}, i, 0]", s)} = {_each("s{}[i]", s)}
        for k in range(a0.shape[1]):
            after = step({_each("passed[{}, i, k]", s)}{_each("f{}[i]", f)}{_each("a{}[i, k]", a)})
            {_each("passed[{}, i, k + 1]", s)} = after
    return {_each("passed[{}].copy()", s)}
"""


class Backward(Loop):
    """Takes `fixed`, `along`, the states and their cotangents; gives those of the first state and `fixed`."""

    def make_node(self, *inputs: Array) -> Apply:
        return Apply(self, inputs, [pt.dvector() for _ in self.before + self.fixed])

    def infer_shape(self, *arguments: Any) -> list[Any]:
        return [arguments[-1][-1][:1]] * len(self.before + self.fixed)

    @cached_property
    def gradient(self) -> tuple[list[Array], list[Array]]:
        """Symbols for the cotangents of `after`, and those of `before` and `fixed` in terms of them."""
        seeds = [pt.dscalar() for _ in self.after]
        weighed = pt.add(*(seed * x for seed, x in zip(seeds, self.after, strict=True)))
        return seeds, pytensor.grad(weighed, self.before + self.fixed, disconnected_inputs="ignore")

    @cached_property
    def source(self) -> str:
        s, f, a = (range(len(part)) for part in (self.before, self.fixed, self.along))
        seeds, slopes = self.gradient
        operands = _each("s{}[i, k]", s) + _each("f{}[i]", f) + _each("a{}[i, k]", a)
        return f"""{_function("step", self.before + self.fixed + self.along + seeds, slopes)}
def loop({_each("f{}", f)}{_each("a{}", a)}{_each("s{}", s)}{_each("pull{}", s)}):
    found = np.zeros(({len(slopes)}, a0.shape[0]))
    for i in range(a0.shape[0]):
        {_each("found[{}, i]", s)} = {_each("pull{}[i, -1]", s)}
        for k in range(a0.shape[1] - 1, -1, -1):
            slopes = step({operands}{_each("found[{}, i]", s)})
            {_each("found[{}, i]", s)} = {_each("pull{}[i, k]", s)}
            for j in range({len(slopes)}):
                found[j, i] += slopes[j]
    return {_each("found[{}].copy()", range(len(slopes)))}
"""


def integrate(step: Callable[[Values], Values], state: Values, along: Values, fixed: Values) -> Values:
    varying = {name: x for name, x in fixed.items() if not isinstance(x, int | float)}
    symbols = {name: pt.dscalar(name) for name in (*state, *varying, *along)}
    out = step(fixed | symbols)
    after = [pt.as_tensor(out[name]).astype("float64") for name in state]
    read = set(ancestors(after))
    varying = {name: x for name, x in varying.items() if symbols[name] in read}
    before, constant, columns = ([symbols[name] for name in part] for part in (state, varying, along))
    zeros = pt.zeros_like(next(iter(along.values()))[:, 0, None], dtype="float64")
    inputs = [(zeros + x).dimshuffle(0) for x in (*state.values(), *varying.values())]
    inputs += [x.astype("float64") for x in along.values()]
    passed = Forward(before, constant, columns, after)(*inputs, return_list=True)
    return {name: x[:, 1:] for name, x in zip(state, passed, strict=True)}


def fused(function: Callable[[Any, Values], Values], xp: Any, v: Values) -> Values:
    """A loop of one step. PyTensor takes many minutes to rewrite a long formula, but not one in here."""
    symbols = {name: pt.dscalar(name) for name, x in v.items() if isinstance(x, pt.TensorVariable)}
    out = function(xp, v | symbols)
    read = set(ancestors(map(pt.as_tensor, out.values())))
    varying = {name: v[name] for name, symbol in symbols.items() if symbol in read}
    zeros = sum(pt.zeros_like(x, dtype="float64") for x in varying.values()) + pt.zeros(())
    columns = {name: (x + zeros).ravel()[:, None] for name, x in varying.items()}
    end = integrate(
        lambda v: {f"{name} after": x for name, x in function(xp, v).items()},
        {f"{name} after": 0.0 for name in out},
        {"step": zeros.ravel()[:, None]},
        v | symbols | columns,
    )
    return {
        name: pt.specify_shape(end[f"{name} after"].reshape(zeros.shape), zeros.type.shape) for name in out
    }
