"""Writing LLVM code as if it were Python: arithmetic on numbers, loops, and arrays on a workspace."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from types import FunctionType, SimpleNamespace
from typing import Any

from llvmlite import ir

REAL, WHOLE, POINTER = ir.DoubleType(), ir.IntType(64), ir.PointerType()
# The C function for each of PyTensor's operations that has one.
FUNCTIONS = {
    name: f"llvm.{name.lower()}.f64" for name in ("Exp", "Log", "Log2", "Log10", "Sqrt", "Pow", "Trunc")
}
FUNCTIONS |= {"Abs": "llvm.fabs.f64", "GammaLn": "lgamma", "ArcTan2": "atan2"}
FUNCTIONS |= {name: name.lower() for name in ("Log1p", "Expm1", "Erf", "Erfc")}
FUNCTIONS |= {
    f"{arc}{name}{h}": f"{'a' if arc else ''}{name.lower()}{h}"
    for arc in ("", "Arc")
    for name in ("Sin", "Cos", "Tan")
    for h in ("", "h")
}
# Vectors may fuse a product with a sum, share a reciprocal, and ignore the sign of zero.
_LOOSE = ("contract", "arcp", "nsz")
_WHOLE_OPERATIONS = {"fadd": "add", "fsub": "sub", "fmul": "mul"}


def _operator(operation: str, swap: bool = False) -> Callable[["Number", Any], "Number"]:
    def apply(self: "Number", other: Any) -> "Number":
        pair = (self.value, self.machine.value(other, self.value.type))
        name = _WHOLE_OPERATIONS[operation] if self.value.type == WHOLE else operation
        flags = _LOOSE if isinstance(self.value.type, ir.VectorType) else ()
        write = getattr(self.machine.builder, name)
        return Number(self.machine, write(*(pair[::-1] if swap else pair), flags=flags))

    return apply


@dataclass(frozen=True, eq=False)
class Number:
    """A value in the code being written. Arithmetic on it writes the next instruction."""

    machine: "Machine"
    value: Any

    __add__, __radd__ = _operator("fadd"), _operator("fadd", swap=True)
    __sub__, __rsub__ = _operator("fsub"), _operator("fsub", swap=True)
    __mul__, __rmul__ = _operator("fmul"), _operator("fmul", swap=True)
    __truediv__, __rtruediv__ = _operator("fdiv"), _operator("fdiv", swap=True)

    def __neg__(self) -> "Number":
        return self * -1


class Cell:
    """A variable that keeps its `value` from one turn of a loop to the next."""

    def __init__(self, machine: "Machine") -> None:
        self._machine, self._place = machine, machine.entry.alloca(REAL)

    @property
    def value(self) -> Number:
        return Number(self._machine, self._machine.builder.load(self._place, typ=REAL))

    @value.setter
    def value(self, number: Any) -> None:
        self._machine.builder.store(self._machine.value(number), self._place)


@dataclass(frozen=True, eq=False)
class Memory:
    """An array of doubles in C order, at the address `start`."""

    machine: "Machine"
    start: Any
    shape: tuple[Any, ...]

    def address(self, index: Any) -> Any:
        offset: Any = 0
        for i, length in zip(index if isinstance(index, tuple) else (index,), self.shape, strict=True):
            offset = offset * length + i
        machine = self.machine
        return machine.builder.gep(self.start, [machine.value(offset, WHOLE)], True, source_etype=REAL)

    def __getitem__(self, index: Any) -> Number:
        return Number(self.machine, self.machine.builder.load(self.address(index), typ=REAL))

    def __setitem__(self, index: Any, number: Any) -> None:
        self.machine.builder.store(self.machine.value(number), self.address(index))


class Machine:
    """Writes one C function of a length and four pointers that returns an integer.

    Arrays share one block of memory, taken on entry and freed on return, so threads share nothing.
    Its size must be known on entry: compute lengths inside `with machine.on_entry()`.
    """

    def __init__(self, name: str) -> None:
        self.module = ir.Module()
        self.function = ir.Function(self.module, ir.FunctionType(WHOLE, [WHOLE, *[POINTER] * 4]), name)
        self.entry, self._taking, self.builder = (
            ir.IRBuilder(self.function.append_basic_block()) for _ in range(3)
        )
        self._body = self.builder.block
        self._used: Any = 1
        self._workspace = self._taking.call(self.declared("malloc", POINTER, WHOLE), [WHOLE(0)])

    def value(self, number: Any, kind: Any = REAL) -> Any:
        if isinstance(number, Number):
            return number.value
        return kind(float(number) if kind == REAL else int(number))

    @contextmanager
    def on_entry(self) -> Iterator[None]:
        body, self.builder = self.builder, self.entry
        yield
        self.builder = body

    def declared(self, name: str, result: Any, *arguments: Any) -> Any:
        if name not in self.module.globals:
            ir.Function(self.module, ir.FunctionType(result, arguments), name)
        return self.module.globals[name]

    def call(self, name: str, *numbers: Any) -> Number:
        """A function of the C maths library, or of LLVM's own, on doubles."""
        function = self.declared(name, REAL, *[REAL] * len(numbers))
        function.attributes.add("readnone")
        function.attributes.add("nounwind")
        return Number(self, self.builder.call(function, [self.value(x) for x in numbers]))

    def whole(self, number: Number) -> Number:
        """As an index."""
        return Number(self, self.builder.fptosi(number.value, WHOLE))

    def single(self, number: Number) -> Number:
        """Rounded to single precision."""
        return Number(self, self.builder.fpext(self.builder.fptrunc(number.value, ir.FloatType()), REAL))

    def running(self, kernel: Callable[..., Any]) -> Callable[..., Any]:
        """A function of `inference.kernels`, such that calling it writes its code."""
        numpy = SimpleNamespace(
            empty=lambda shape: self.empty(*shape if isinstance(shape, tuple) else (shape,)),
            log=lambda x: self.call(FUNCTIONS["Log"], x),
            sqrt=lambda x: self.call(FUNCTIONS["Sqrt"], x),
        )
        return FunctionType(kernel.__code__, kernel.__globals__ | {"np": numpy, "range": self.range})

    def choose(self, left: Any, relation: str, right: Any, yes: Any = 1, no: Any = 0) -> Number:
        """`yes` if the relation holds, else `no`; with NaN, only "!=" holds."""
        compare = self.builder.fcmp_unordered if relation == "!=" else self.builder.fcmp_ordered
        holds = compare(relation, self.value(left), self.value(right))
        return Number(self, self.builder.select(holds, self.value(yes), self.value(no)))

    def cell(self, number: Any) -> Cell:
        cell = Cell(self)
        cell.value = number
        return cell

    def empty(self, *shape: Any) -> Memory:
        if shape == (1,):  # LLVM keeps this one in a register
            return Memory(self, self.entry.alloca(REAL), shape)
        with self.on_entry():
            offset, self._used = self._used, self._used + math.prod(shape)
        start = self._taking.gep(self._workspace, [self.value(offset, WHOLE)], True, source_etype=REAL)
        return Memory(self, start, shape)

    def range(self, first: Any, end: Any = None, step: int = 1) -> Iterator[Number]:
        """A loop. Python runs its body once, which writes it."""
        first, end = (0, first) if end is None else (first, end)
        builder, before = self.builder, self.builder.block
        test, body, after = (self.function.append_basic_block() for _ in range(3))
        builder.branch(test)
        builder.position_at_end(test)
        index = builder.phi(WHOLE)
        index.add_incoming(self.value(first, WHOLE), before)
        builder.cbranch(
            builder.icmp_signed("<" if step > 0 else ">", index, self.value(end, WHOLE)), body, after
        )
        builder.position_at_end(body)
        yield Number(self, index)
        index.add_incoming(builder.add(index, WHOLE(step), flags=["nsw"]), builder.block)
        builder.branch(test)
        builder.position_at_end(after)

    def indices(self, shape: tuple[Any, ...]) -> Iterator[tuple[Any, ...]]:
        """Nested loops over a shape."""
        if not shape:
            yield ()
            return
        for i in (0,) if shape[0] == 1 else self.range(shape[0]):
            for rest in self.indices(shape[1:]):
                yield (i, *rest)

    def finish(self, status: Number) -> str:
        """Return `status` as an integer; the result is the module's text."""
        self.builder.call(self.declared("free", ir.VoidType(), POINTER), [self._workspace])
        self.builder.ret(self.builder.fptosi(status.value, WHOLE))
        with self.on_entry():
            self._workspace.replace_usage(self._workspace.args[0], self.value(self._used * 8, WHOLE))
        self.entry.branch(self._taking.block)
        self._taking.branch(self._body)
        return str(self.module)
