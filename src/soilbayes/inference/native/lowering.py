"""Turning a PyTensor graph into plain loops.

These graphs use a dozen kinds of operation, so their loops can be written directly, far sooner than
PyTensor's Numba back end compiles them (see docs/performance.md). Every element is a double (truth
is 0 or 1); a vector of lengths is a Python list.
"""

import math
import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from pytensor.graph.basic import Constant
from pytensor.tensor.subtensor import get_idx_list

from soilbayes.inference.density import UnavailableError
from soilbayes.inference.kernels import Kernel
from soilbayes.inference.loops import Loop
from soilbayes.inference.native.loops import write_loop
from soilbayes.inference.native.machine import FUNCTIONS, Machine, Memory, Number
from soilbayes.inference.native.schedule import TRANSPARENT, computes_elements, inputs_read, kind, schedule

_RELATIONS = {"LT": "<", "LE": "<=", "GT": ">", "GE": ">=", "EQ": "==", "NEQ": "!="}
_ARITHMETIC: dict[str, Any] = {
    "Add": lambda m, *x: reduce(operator.add, x),
    "Mul": lambda m, *x: reduce(operator.mul, x),
    "AND": lambda m, *x: reduce(operator.mul, x),
    "OR": lambda m, *x: m.choose(reduce(operator.add, x), "!=", 0),
    "Invert": lambda m, x: 1 - x,
    "Sub": lambda m, x, y: x - y,
    "TrueDiv": lambda m, x, y: x / y,
    "Reciprocal": lambda m, x: 1 / x,
    "Neg": lambda m, x: -x,
    "Sqr": lambda m, x: x * x,
    "Identity": lambda m, x: x,
    "Sign": lambda m, x: m.choose(x, ">", 0) - m.choose(x, "<", 0),
    "Maximum": lambda m, x, y: m.choose(x, "<", y, y, x),
    "Minimum": lambda m, x, y: m.choose(x, ">", y, y, x),
    "Clip": lambda m, x, low, high: m.choose(x, "<", low, low, m.choose(x, ">", high, high, x)),
    "Switch": lambda m, truth, yes, no: m.choose(truth, "!=", 0, yes, no),
    "Sigmoid": lambda m, x: 1 / (1 + m.call("llvm.exp.f64", -x)),
    "Deg2Rad": lambda m, x: x * (math.pi / 180),
    "Rad2Deg": lambda m, x: x * (180 / math.pi),
}


@dataclass(frozen=True)
class Formula:
    """An array that is not stored: each element is computed where it is used."""

    shape: tuple[Any, ...]
    element: Callable[[tuple[Any, ...]], Any]

    def __getitem__(self, index: Any) -> Any:
        return self.element(index if isinstance(index, tuple) else (index,))


type Tensor = Memory | Formula


def _unsupported(what: Any) -> UnavailableError:
    return UnavailableError(f"it cannot compile the operation {what}")


def lower(machine: Machine, inputs: dict[Any, Tensor], outputs: Sequence[Any]) -> list[Tensor]:
    """Write the code that computes `outputs`."""
    batches = list(schedule(outputs))
    # The last batch that reads each variable.
    last_read = {x: i for i, batch in enumerate(batches) for node in batch for x in inputs_read(node)}
    last_read |= dict.fromkeys(outputs, len(batches))
    lowering = _Lowering(machine, inputs)
    for i, batch in enumerate(batches):
        if computes_elements(batch[0]):
            lowering.loop(batch, [node.outputs[0] for node in batch if last_read.get(node.outputs[0], i) > i])
        else:
            lowering.apply(batch[0])
    return [lowering.known[out] for out in outputs]


def _scalar(machine: Any, node: Any, x: list[Number]) -> Number:
    name = kind(node)
    if name == "Cast":
        return _cast(machine, x[0], np.dtype(node.outputs[0].dtype))
    if name in _RELATIONS:
        return machine.choose(x[0], _RELATIONS[name], x[1])
    if name in FUNCTIONS:
        return machine.call(FUNCTIONS[name], *x)
    if name not in _ARITHMETIC:
        raise _unsupported(name)
    return _ARITHMETIC[name](machine, *x)


def _cast(machine: Any, x: Number, to: np.dtype) -> Number:
    if to.kind == "b":
        return machine.choose(x, "!=", 0)
    if to.kind == "i" and to.itemsize >= 4:
        return machine.call(FUNCTIONS["Trunc"], x)
    if to == np.float32:
        return machine.single(x)
    if to != np.float64:
        raise _unsupported(f"of a cast to {to}")
    return x


def _broadcast(tensors: Sequence[Tensor]) -> tuple[Any, ...]:
    axes = zip(*(x.shape for x in tensors), strict=True)
    return tuple(next((length for length in axis if length != 1), 1) for axis in axes)


def _spread(tensor: Tensor, index: tuple[Any, ...]) -> Any:
    """The element of `tensor` that broadcasting puts at `index`."""
    own = index[len(index) - len(tensor.shape) :]
    return tensor[tuple(0 if length == 1 else i for i, length in zip(own, tensor.shape, strict=True))]


def _never(index: tuple[Any, ...]) -> Any:
    raise AssertionError("only the shape of this array was to be used")


def _whole(value: Any) -> Any:
    """A length or an index, whether it was a constant or came from a shape."""
    return value.whole if isinstance(value, _Constant) else value


@dataclass(frozen=True)
class _Constant(Formula):
    whole: Any = None


class _Lowering:
    """A method for each kind of operation, under PyTensor's name for it."""

    def __init__(self, machine: Machine, inputs: dict[Any, Tensor]) -> None:
        self.machine = machine
        self.known: dict[Any, Any] = dict(inputs)

    def _given(self, node: Any) -> list[Any]:
        return [self.constant(x) if isinstance(x, Constant) else self.known.get(x) for x in node.inputs]

    def apply(self, node: Any) -> None:
        name, given = kind(node), self._given(node)
        if isinstance(node.op, Kernel):
            results = self.machine.running(node.op.function)(*given)
        elif isinstance(node.op, Loop):
            results = write_loop(node.op, self.machine, _scalar, given)
        elif name in TRANSPARENT:
            results = given[:1]
        elif hasattr(self, name):
            results = getattr(self, name)(node, *given)
            results = results if name == "Split" else [results]
        else:
            raise _unsupported(node.op)
        self.known.update(zip(node.outputs, results, strict=True))

    def loop(self, nodes: list[Any], needed: list[Any]) -> None:
        """One loop for element-wise `nodes`, which stores only the results that are `needed` later."""
        live = []
        for node in nodes:
            given = self._given(node)
            if all(isinstance(x, _Constant) for x in given):
                with np.errstate(all="ignore"):
                    value = node.op.scalar_op.impl(*(np.ravel(x.whole)[0].item() for x in given))
                self.known[node.outputs[0]] = self._filled(np.full(_broadcast(given), value))
            else:
                shape = _broadcast(given)
                out = node.outputs[0]
                self.known[out] = self.machine.empty(*shape) if out in needed else Formula(shape, _never)
                live.append(node)
        for index in self.machine.indices(shape) if live else ():
            values: dict[Any, Any] = {}
            for node in live:
                for x, tensor in zip(node.inputs, self._given(node), strict=True):
                    if x not in values:
                        values[x] = _spread(tensor, index)
                values[node.outputs[0]] = _scalar(self.machine, node, [values[x] for x in node.inputs])
            for out in (node.outputs[0] for node in live if node.outputs[0] in needed):
                self.known[out][index] = values[out]

    def constant(self, variable: Any) -> Any:
        if variable.data is None:
            return None
        data = np.asarray(variable.data)
        if data.size > 1 and data.dtype.kind in "iu":
            return data.tolist()
        if data.size != 1:
            raise _unsupported("of a constant array")
        return self._filled(data)

    def _filled(self, data: np.ndarray) -> Formula:
        number = Number(self.machine, self.machine.value(data.item()))
        return _Constant(data.shape, lambda _: number, data.tolist())

    def stored(self, tensor: Tensor) -> Memory:
        out = self.machine.empty(*tensor.shape)
        for index in self.machine.indices(tensor.shape):
            out[index] = tensor[index]
        return out

    def Second(self, node: Any, like: Tensor, x: Tensor) -> Tensor:
        return Formula(_broadcast([like, x]), lambda index: _spread(x, index))

    def DimShuffle(self, node: Any, x: Tensor) -> Tensor:
        order = list(node.op.new_order)
        if isinstance(x, _Constant):
            return self._filled(np.reshape(x.whole, (1,) * len(order)))
        return Formula(
            tuple(1 if axis == "x" else x.shape[axis] for axis in order),
            lambda index: x[tuple(index[order.index(i)] if i in order else 0 for i in range(len(x.shape)))],
        )

    def Sum(self, node: Any, x: Tensor) -> Tensor:
        axes = list(range(len(x.shape)))
        summed = axes if node.op.axis is None else list(node.op.axis)
        kept = [axis for axis in axes if axis not in summed]
        out = self.machine.empty(*(x.shape[axis] for axis in kept))
        for outer in self.machine.indices(out.shape):
            total = self.machine.cell(0.0)
            for inner in self.machine.indices(tuple(x.shape[axis] for axis in summed)):
                place = dict(zip(kept + summed, outer + inner, strict=True))
                total.value += x[tuple(place[axis] for axis in axes)]
            out[outer] = total.value
        return out

    def Shape(self, node: Any, x: Tensor) -> list[Any]:
        return list(x.shape)

    def Shape_i(self, node: Any, x: Tensor) -> Any:
        return x.shape[node.op.i]

    def Alloc(self, node: Any, x: Tensor, *shape: Any) -> Tensor:
        return Formula(tuple(map(_whole, shape)), lambda index: _spread(x, index))

    def MakeVector(self, node: Any, *given: Any) -> Any:
        if node.outputs[0].dtype.startswith("int"):
            return list(map(_whole, given))
        out = self.machine.empty(len(given))
        for i, x in enumerate(given):
            out[i] = x[()]
        return out

    def _window(
        self, shape: tuple[Any, ...], keys: Sequence[Any]
    ) -> tuple[tuple[Any, ...], Callable[..., Any]]:
        """The shape of x[keys], and the map from an index of it to one of x."""

        def bound(value: Any, length: Any, default: Any) -> Any:
            value = default if value is None else _whole(value)
            return length + value if isinstance(value, int) and value < 0 else value

        starts, lengths = [], {}
        with self.machine.on_entry():
            for axis, length in enumerate(shape):
                key = keys[axis] if axis < len(keys) else slice(None)
                if isinstance(key, slice):
                    if key.step is not None:
                        raise _unsupported("of a slice with a step")
                    starts.append(bound(key.start, length, 0))
                    lengths[axis] = bound(key.stop, length, length) - starts[-1]
                else:
                    starts.append(bound(key, length, None))

        def source(index: tuple[Any, ...]) -> tuple[Any, ...]:
            steps = dict(zip(lengths, index, strict=True))
            return tuple(start + steps.get(axis, 0) for axis, start in enumerate(starts))

        return tuple(lengths.values()), source

    def Subtensor(self, node: Any, x: Any, *given: Any) -> Any:
        keys = get_idx_list([x, *given], node.op.idx_list)
        if isinstance(x, list):
            return x[_whole(keys[0])]
        shape, source = self._window(x.shape, keys)
        return Formula(shape, lambda index: x[source(index)])

    def IncSubtensor(self, node: Any, x: Tensor, y: Tensor, *given: Any) -> Tensor:
        out = self.stored(x)
        shape, source = self._window(x.shape, get_idx_list([x, *given], node.op.idx_list))
        for index in self.machine.indices(shape):
            place, value = source(index), _spread(y, index)
            out[place] = value if node.op.set_instead_of_inc else out[place] + value
        return out

    def _rows(self, node: Any, rows: Sequence[Tensor]) -> Callable[[tuple[Any, ...]], tuple[Any, ...]]:
        """For x[rows], the map from an index of it to one of x. No other advanced indexing is known."""
        first, *rest = node.op.idx_list
        if len(rows) != 1 or len(rows[0].shape) != 1 or first != 0 or any(key != slice(None) for key in rest):
            raise _unsupported(node.op)
        return lambda index: (self.machine.whole(rows[0][index[0]]), *index[1:])

    def AdvancedSubtensor(self, node: Any, x: Tensor, *rows: Tensor) -> Tensor:
        source = self._rows(node, rows)
        return Formula((*rows[0].shape, *x.shape[1:]), lambda index: x[source(index)])

    def AdvancedIncSubtensor(self, node: Any, x: Tensor, y: Tensor, *rows: Tensor) -> Tensor:
        out, source = self.stored(x), self._rows(node, rows)
        for index in self.machine.indices((*rows[0].shape, *x.shape[1:])):
            place, value = source(index), _spread(y, index)
            out[place] = value if node.op.set_instead_of_inc else out[place] + value
        return out

    def _pieces(self, shape: tuple[Any, ...], axis: int, lengths: list[Any]) -> list[Any]:
        with self.machine.on_entry():
            ends = list(accumulate(lengths, initial=0))
        windows = [self._window(shape, [*[slice(None)] * axis, slice(*pair)]) for pair in pairwise(ends)]
        # A length known to be 1 must stay so, for broadcasting.
        return [
            ((*own[:axis], n, *own[axis + 1 :]), to) for (own, to), n in zip(windows, lengths, strict=True)
        ]

    def Join(self, node: Any, *given: Tensor) -> Tensor:
        axis, first = node.op.axis, given[0].shape
        lengths = [x.shape[axis] for x in given]
        with self.machine.on_entry():
            total = sum(lengths)
        out = self.machine.empty(*first[:axis], total, *first[axis + 1 :])
        for x, (shape, place) in zip(given, self._pieces(out.shape, axis, lengths), strict=True):
            for index in self.machine.indices(shape):
                out[place(index)] = x[index]
        return out

    def Split(self, node: Any, x: Tensor, lengths: Any) -> list[Tensor]:
        def piece(shape: tuple[Any, ...], source: Callable[..., Any]) -> Tensor:
            return Formula(shape, lambda index: x[source(index)])

        return [piece(*window) for window in self._pieces(x.shape, node.op.axis, _whole(lengths))]
