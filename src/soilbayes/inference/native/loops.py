"""`laws.arrays.march` for the native engine: a loop along each test, and its adjoint back along it.

One step is a PyTensor graph of scalars, and so is its gradient. The way back takes each step again from
the state that the way forward kept.
"""

from collections.abc import Callable, Iterator, Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType
from pytensor.graph.basic import Apply, Constant
from pytensor.graph.op import Op
from pytensor.graph.traversal import ancestors, toposort

from soilbayes.inference import graph
from soilbayes.inference.density import UnavailableError
from soilbayes.inference.native.lanes import LANES, Lanes
from soilbayes.inference.native.machine import Machine, Memory, Number
from soilbayes.inference.native.schedule import TRANSPARENT, computes_elements, kind
from soilbayes.laws.arrays import Array, Values

# Writes one element-wise operation: the machine, PyTensor's node, and its operands.
type Scalar = Callable[[Any, Any, list[Any]], Number]


class Loop(Op):
    """A step reads the scalars `before`, `fixed` and `along`, and gives the state `after`."""

    def __init__(
        self, before: list[Array], fixed: list[Array], along: list[Array], after: list[Array]
    ) -> None:
        self.before, self.fixed, self.along, self.after = before, fixed, along, after

    def perform(self, *arguments: Any) -> None:
        raise NotImplementedError("only the native engine runs this operation")

    def write(self, machine: Machine, scalar: Scalar, given: list[Any]) -> list[Memory]:
        raise NotImplementedError


class _Forward(Loop):
    """Takes the first state and `fixed` as (test,), and `along`; gives each state as (test, 1 + step)."""

    def make_node(self, *inputs: Array) -> Apply:
        return Apply(self, inputs, [pt.dmatrix() for _ in self.before])

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[i < len(self.before + self.fixed)] * len(self.before) for i in range(len(node.inputs))]

    def pullback(self, inputs: Sequence[Array], outputs: Sequence[Array], cotangents: Sequence[Array]) -> Any:
        pulls = [
            pt.zeros_like(out) if isinstance(pull.type, DisconnectedType) else pull
            for out, pull in zip(outputs, cotangents, strict=True)
        ]
        back = _Backward(self.before, self.fixed, self.along, self.after)
        found = back(*inputs[len(self.before) :], *outputs, *pulls, return_list=True)
        return [*found, *(DisconnectedType()() for _ in self.along)]

    def write(self, machine: Machine, scalar: Scalar, given: list[Any]) -> list[Memory]:
        first, fixed, along = _split(given, self.before, self.fixed, self.along)
        lanes, (tests, steps) = Lanes(machine), along[0].shape
        with machine.on_entry():
            points = steps + 1
        passed, places = [machine.empty(tests, points) for _ in first], [lanes.place() for _ in first]
        for rows in _groups(lanes, tests):
            known = dict(zip(self.fixed, map(rows.read, fixed), strict=True))
            for place, out, x in zip(places, passed, map(rows.read, first), strict=True):
                lanes.store(place, x)
                rows.write(out, x, 0)
            for k in machine.range(steps):
                known |= dict(zip(self.before, map(lanes.load, places), strict=True))
                known |= {symbol: rows.read(x, k) for symbol, x in zip(self.along, along, strict=True)}
                for place, out, x in zip(places, passed, _run(lanes, scalar, known, self.after), strict=True):
                    lanes.store(place, x)
                    rows.write(out, x, k + 1)
        return passed


class _Backward(Loop):
    """Takes `fixed`, `along`, the states and their cotangents; gives those of the first state and `fixed`."""

    def make_node(self, *inputs: Array) -> Apply:
        return Apply(self, inputs, [pt.dvector() for _ in self.before + self.fixed])

    def write(self, machine: Machine, scalar: Scalar, given: list[Any]) -> list[Memory]:
        fixed, along, passed, pulls = _split(given, self.fixed, self.along, self.before, self.before)
        seeds = [pt.dscalar() for _ in self.after]
        weighed = pt.add(*(seed * x for seed, x in zip(seeds, self.after, strict=True)))
        slopes = pytensor.grad(weighed, self.before + self.fixed, disconnected_inputs="ignore")
        lanes, (tests, steps), count = Lanes(machine), along[0].shape, len(seeds)
        found, places = [machine.empty(tests) for _ in slopes], [lanes.place() for _ in slopes]
        for rows in _groups(lanes, tests):
            known = dict(zip(self.fixed, map(rows.read, fixed), strict=True))
            for i, place in enumerate(places):
                lanes.store(place, rows.read(pulls[i], steps) if i < count else 0.0)
            for k in machine.range(steps - 1, -1, -1):
                known |= dict(zip(seeds, map(lanes.load, places), strict=False))
                known |= {
                    s: rows.read(x, k) for s, x in zip(self.before + self.along, passed + along, strict=True)
                }
                for i, (place, x) in enumerate(zip(places, _run(lanes, scalar, known, slopes), strict=True)):
                    lanes.store(place, x + (rows.read(pulls[i], k) if i < count else lanes.load(place)))
            for out, place in zip(found, places, strict=True):
                rows.write(out, lanes.load(place))
        return found


class _Rows:
    """The tests in the lanes. Spare lanes repeat the last test, and so write what it writes."""

    def __init__(self, lanes: Lanes, first: Number, tests: Number) -> None:
        builder, last = lanes.builder, (tests - 1).value
        rows = [(first + lane).value for lane in range(LANES)]
        self.lanes = lanes
        self.rows = [
            Number(lanes.machine, builder.select(builder.icmp_signed("<", i, last), i, last)) for i in rows
        ]

    def read(self, array: Any, *index: Any) -> Number:
        return self.lanes.gather([array[row, *index] for row in self.rows])

    def write(self, array: Memory, number: Any, *index: Any) -> None:
        for row, x in zip(self.rows, self.lanes.each(number), strict=True):
            array[row, *index] = x


def _groups(lanes: Lanes, tests: Number) -> Iterator[_Rows]:
    for first in lanes.machine.range(0, tests, LANES):
        yield _Rows(lanes, first, tests)


def _split(given: list[Any], *like: list[Any]) -> list[list[Any]]:
    rest = iter(given)
    return [[next(rest) for _ in part] for part in like]


def _run(lanes: Lanes, scalar: Scalar, inputs: dict[Any, Any], outputs: list[Array]) -> list[Any]:
    """Write a graph of scalars. Constants are folded, and what was written once is not written again."""
    known = dict(inputs)
    written: dict[Any, Any] = {}

    def value(x: Any) -> Any:
        return float(x.data) if isinstance(x, Constant) else known[x]

    for node in toposort(outputs):
        name, x = kind(node), [value(one) for one in node.inputs]
        key = (node.op, *x)
        if name in TRANSPARENT or (name == "Pow" and x[1] == 1):
            written[key] = x[0]
        elif name == "Second":
            written[key] = x[1]
        elif not computes_elements(node):
            raise UnavailableError(f"it cannot compile the operation {node.op} in a loop")
        elif all(isinstance(one, float) for one in x):
            with np.errstate(all="ignore"):
                written[key] = float(node.op.scalar_op.impl(*x))
        elif key not in written:
            numbers = [Number(lanes, lanes.value(one)) for one in x]  # type: ignore[arg-type]
            written[key] = x[0] * x[0] if name == "Pow" and x[1] == 2 else scalar(lanes, node, numbers)
        known[node.outputs[0]] = written[key]
    return [value(out) for out in outputs]


def _march(step: Callable[[Values], Values], state: Values, along: Values, fixed: Values) -> Values:
    varying = {name: x for name, x in fixed.items() if not isinstance(x, int | float)}
    symbols = {name: pt.dscalar(name) for name in (*state, *varying, *along)}
    out = step(fixed | symbols)
    after = [pt.as_tensor(out[name]) * 1.0 for name in state]
    read = set(ancestors(after))
    varying = {name: x for name, x in varying.items() if symbols[name] in read}
    loop = _Forward(*([symbols[name] for name in part] for part in (state, varying, along)), after)  # type: ignore[call-arg]
    zeros = pt.zeros_like(next(iter(along.values()))[:, 0, None], dtype="float64")
    columns = [(zeros + x).dimshuffle(0) for x in (*state.values(), *varying.values())]
    passed = loop(*columns, *(x.astype("float64") for x in along.values()), return_list=True)
    return {name: x[:, 1:] for name, x in zip(state, passed, strict=True)}


XP = SimpleNamespace(**vars(graph.XP) | {"march": _march})
