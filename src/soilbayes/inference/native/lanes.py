"""Arithmetic on several tests at once, in the processor's vector registers.

A loop along a path is a long chain of dependent operations, so four tests take little longer than one.
The C library has no vector exp or log, so those two are written out.
"""

import math
from typing import Any

from llvmlite import ir

from soilbayes.inference.native.machine import FUNCTIONS, REAL, WHOLE, Machine, Number

LANES = 4
_REALS, _WHOLES = ir.VectorType(REAL, LANES), ir.VectorType(WHOLE, LANES)
_PLACE = ir.IntType(32)
# Adding this to a small double rounds it to a whole number, which is then in the sum's last bits.
_SHIFTER, _SHIFTER_BITS = 1.5 * 2.0**52, 0x4338000000000000
_ROOT_HALF_BITS = 0x3FE6A09E667F3BCD
_LN2_HIGH, _LN2_LOW = 6.93147180369123816490e-01, 1.90821492927058770002e-10


def _polynomial(x: Number, coefficients: list[float]) -> Any:
    """By Estrin's scheme, whose chain of dependent operations is short."""
    terms: list[Any] = coefficients
    while len(terms) > 1:
        pairs = [terms[i : i + 2] for i in range(0, len(terms), 2)]
        terms, x = [pair[0] + pair[1] * x if pair[1:] else pair[0] for pair in pairs], x * x
    return terms[0]


class Lanes:
    """What `Machine` is to a `Number` of one double, this is to one of `LANES` doubles."""

    def __init__(self, machine: Machine) -> None:
        self.machine, self.builder = machine, machine.builder

    def value(self, number: Any, kind: Any = _REALS) -> Any:
        return number.value if isinstance(number, Number) else _REALS([float(number)] * LANES)

    def gather(self, numbers: list[Number]) -> Number:
        vector = _REALS(ir.Undefined)
        for lane, number in enumerate(numbers):
            vector = self.builder.insert_element(vector, number.value, _PLACE(lane))
        return self.number(vector)

    def each(self, number: Any) -> list[Number]:
        vector = self.value(number)
        return [Number(self.machine, self.builder.extract_element(vector, _PLACE(i))) for i in range(LANES)]

    def place(self) -> Any:
        """Room for a value that a loop keeps from one turn to the next."""
        return self.machine.entry.alloca(_REALS)

    def load(self, place: Any) -> Number:
        return self.number(self.builder.load(place, typ=_REALS, align=8))

    def store(self, place: Any, number: Any) -> None:
        self.builder.store(self.value(number), place, align=8)

    def number(self, value: Any) -> Number:
        return Number(self, value)  # type: ignore[arg-type]

    def choose(self, left: Any, relation: str, right: Any, yes: Any = 1, no: Any = 0) -> Number:
        compare = self.builder.fcmp_unordered if relation == "!=" else self.builder.fcmp_ordered
        holds = compare(relation, self.value(left), self.value(right))
        return self.number(self.builder.select(holds, self.value(yes), self.value(no)))

    def single(self, number: Number) -> Number:
        return self.gather([self.machine.single(x) for x in self.each(number)])

    def call(self, name: str, *numbers: Any) -> Number:
        if name == FUNCTIONS["Exp"]:
            return self._exp(*numbers)
        if name == FUNCTIONS["Log"]:
            return self._log(*numbers)
        if name in (FUNCTIONS["Sqrt"], FUNCTIONS["Abs"]):
            function = self.machine.declared(name.replace("f64", f"v{LANES}f64"), _REALS, _REALS)
            return self.number(self.builder.call(function, [self.value(numbers[0])]))
        return self.gather([self.machine.call(name, *x) for x in zip(*map(self.each, numbers), strict=True)])

    def _bits(self, operation: str, bits: Any, whole: int) -> Any:
        return getattr(self.builder, operation)(bits, _WHOLES([whole] * LANES))

    def _exp(self, x: Number) -> Number:
        """2^k e^r, with |r| at most half of ln 2."""
        inside = self.choose(x, "<", -708, -708, x)
        shifted = inside * (1 / math.log(2)) + _SHIFTER
        k = shifted - _SHIFTER
        series = _polynomial(
            inside - k * _LN2_HIGH - k * _LN2_LOW, [1 / math.factorial(n) for n in range(14)]
        )
        exponent = self._bits("add", self.builder.bitcast(shifted.value, _WHOLES), 1023)
        power = self.number(self.builder.bitcast(self._bits("shl", exponent, 52), _REALS))
        return self.choose(x, ">", 709, math.inf, series * power)

    def _log(self, x: Number) -> Number:
        """k ln 2 + 2 artanh((m - 1) / (m + 1)), where x = 2^k m and m is within a root of two of one."""
        bits = self.builder.bitcast(x.value, _WHOLES)
        exponent = self._bits("ashr", self._bits("sub", bits, _ROOT_HALF_BITS), 52)
        m = self.number(self.builder.bitcast(self.builder.sub(bits, self._bits("shl", exponent, 52)), _REALS))
        k = self.number(self.builder.bitcast(self._bits("add", exponent, _SHIFTER_BITS), _REALS)) - _SHIFTER
        s = (m - 1) / (m + 1)
        found = k * math.log(2) + s * _polynomial(s * s, [2 / (2 * n + 1) for n in range(10)])
        return self.choose(
            x, ">", 0, self.choose(x, "<", math.inf, found, x), self.choose(x, "==", 0, -math.inf, math.nan)
        )
