"""The loops of `inference.loops` as machine code, with a test in each lane.

The way forward keeps its slow results on a tape. The way back then need not wait for each in turn.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import count
from typing import Any

from soilbayes.inference.loops import Backward, Forward, Loop, walk
from soilbayes.inference.native.lanes import LANES, Lanes
from soilbayes.inference.native.machine import FUNCTIONS, Machine, Memory, Number
from soilbayes.inference.native.schedule import kind

# Writes one element-wise operation: the machine, PyTensor's node, and its operands.
type Scalar = Callable[[Any, Any, list[Any]], Number]
type Write = Callable[[Any, list[Any]], Number]


def _is_square(node: Any, x: list[Any]) -> bool:
    return kind(node) == "Pow" and x[1] == 2


def _is_slow(node: Any, x: list[Any]) -> bool:
    return kind(node) in (*FUNCTIONS, "TrueDiv") and not _is_square(node, x)


class _Tape:
    """Room for each slow result of each step, in the order in which a step is written."""

    def __init__(self, loop: Loop, machine: Machine, tests: Number, steps: Number) -> None:
        slow: list[bool] = []

        def note(node: Any, x: list[Any]) -> object:
            slow.append(_is_slow(node, x))
            return object()

        symbols = {symbol: object() for symbol in loop.before + loop.fixed + loop.along}
        walk(symbols, loop.after, note)
        self.width, self.steps = sum(slow), steps
        with machine.on_entry():
            size = (tests + LANES) * steps * self.width
        self.memory = machine.empty(size)

    def places(self, rows: "_Rows", step: Number) -> Iterator[Any]:
        start = (rows.first * self.steps + step * LANES) * self.width
        return (self.memory.address(start + LANES * i) for i in count())


@dataclass(frozen=True, eq=False)
class _States(Memory):
    tape: _Tape


def write_loop(loop: Loop, machine: Machine, scalar: Scalar, given: list[Any]) -> list[Memory]:
    lanes = Lanes(machine)

    def write(node: Any, x: list[Any]) -> Number:
        if _is_square(node, x):
            return x[0] * x[0]
        return scalar(lanes, node, [lanes.number(lanes.value(one)) for one in x])

    if isinstance(loop, Backward):
        return _backward(loop, lanes, write, given)
    assert isinstance(loop, Forward)
    return _forward(loop, lanes, write, given)


def _recording(lanes: Lanes, write: Write, places: Iterator[Any]) -> Write:
    def record(node: Any, x: list[Any]) -> Number:
        result = write(node, x)
        if _is_slow(node, x):
            lanes.store(next(places), result)
        return result

    return record


def _replaying(lanes: Lanes, write: Write, places: Iterator[Any]) -> Write:
    return lambda node, x: lanes.load(next(places)) if _is_slow(node, x) else write(node, x)


def _forward(loop: Forward, lanes: Lanes, write: Write, given: list[Any]) -> list[Memory]:
    first, fixed, along = _split(given, loop.before, loop.fixed, loop.along)
    machine, (tests, steps) = lanes.machine, along[0].shape
    with machine.on_entry():
        points = steps + 1
    passed, places = [machine.empty(tests, points) for _ in first], [lanes.place() for _ in first]
    tape = _Tape(loop, machine, tests, steps)
    for rows in _groups(lanes, tests):
        known = dict(zip(loop.fixed, map(rows.read, fixed), strict=True))
        for place, out, x in zip(places, passed, map(rows.read, first), strict=True):
            lanes.store(place, x)
            rows.write(out, x, 0)
        for k in machine.range(steps):
            known |= dict(zip(loop.before, map(lanes.load, places), strict=True))
            known |= {symbol: rows.read(x, k) for symbol, x in zip(loop.along, along, strict=True)}
            after = walk(known, loop.after, _recording(lanes, write, tape.places(rows, k)))
            for place, out, x in zip(places, passed, after, strict=True):
                lanes.store(place, x)
                rows.write(out, x, k + 1)
    return [_States(machine, one.start, one.shape, tape) for one in passed]


def _backward(loop: Backward, lanes: Lanes, write: Write, given: list[Any]) -> list[Memory]:
    fixed, along, passed, pulls = _split(given, loop.fixed, loop.along, loop.before, loop.before)
    machine, (tests, steps), (seeds, slopes) = lanes.machine, along[0].shape, loop.gradient
    found, places = [machine.empty(tests) for _ in slopes], [lanes.place() for _ in slopes]
    for rows in _groups(lanes, tests):
        known = dict(zip(loop.fixed, map(rows.read, fixed), strict=True))
        for i, place in enumerate(places):
            lanes.store(place, rows.read(pulls[i], steps) if i < len(seeds) else 0.0)
        for k in machine.range(steps - 1, -1, -1):
            known |= dict(zip(seeds, map(lanes.load, places), strict=False))
            known |= {
                s: rows.read(x, k) for s, x in zip(loop.before + loop.along, passed + along, strict=True)
            }
            written: dict[Any, Any] = {}
            walk(known, loop.after, _replaying(lanes, write, passed[0].tape.places(rows, k)), written)
            for i, (place, x) in enumerate(zip(places, walk(known, slopes, write, written), strict=True)):
                lanes.store(place, x + (rows.read(pulls[i], k) if i < len(seeds) else lanes.load(place)))
        for out, place in zip(found, places, strict=True):
            rows.write(out, lanes.load(place))
    return found


class _Rows:
    """The tests in the lanes. Spare lanes repeat the last test, and so write what it writes."""

    def __init__(self, lanes: Lanes, first: Number, tests: Number) -> None:
        builder, last = lanes.builder, (tests - 1).value
        rows = [(first + lane).value for lane in range(LANES)]
        self.lanes, self.first = lanes, first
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
