"""A program that shows whether native code can be linked, called and sampled on this machine."""

import math

import numpy as np

from soilbayes.inference.density import Effort
from soilbayes.inference.native.code import SYMBOL, Code, assembled
from soilbayes.inference.native.machine import FUNCTIONS, Machine, Memory
from soilbayes.inference.native.sampler import chains

# Enough values at once to need a large stack frame, for which Windows calls a helper of its own.
SPILLED = 600


def _expected(symbol: str, x: float) -> tuple[list[float], float]:
    """Arguments in the domain of a C function, and its value there by Python's own library."""
    name = symbol.removeprefix("llvm.").removesuffix(".f64")
    arguments = [x, 1.5] if name in ("pow", "atan2") else [x + (name == "acosh")]
    return arguments, getattr(math, name)(*arguments)


def _normal() -> Code:
    """A standard normal density of one variable, plus the squared error of every function at table[0]."""
    machine = Machine(SYMBOL)
    position, gradient, value, table = (Memory(machine, x, (1,)) for x in machine.function.args[1:])
    errors = machine.empty(len(FUNCTIONS), SPILLED)
    spilled = [machine.call("llvm.exp.f64", table[0] * i / SPILLED) for i in range(SPILLED)]
    for i, symbol in enumerate(FUNCTIONS.values()):
        (first, *rest), expected = _expected(symbol, 0.5)
        errors[i, 0] = machine.call(symbol, table[0] + (first - 0.5), *rest) - expected
    error = sum(spilled) - sum(math.exp(0.5 * i / SPILLED) for i in range(SPILLED))
    total = sum((errors[i, 0] * errors[i, 0] for i in range(len(FUNCTIONS))), error * error)
    value[0], gradient[0] = total - 0.5 * position[0] * position[0], -position[0]
    return Code(assembled(machine.finish(machine.choose(0, "!=", 0))))


def main() -> None:
    code, table = _normal(), np.array([0.5])
    value, gradient = code(np.array([2.0]), table)
    if not (abs(value + 2) < 1e-12 and gradient[0] == -2):
        raise SystemExit("a mathematical function is wrong")
    for exact_gaussian in (False, True):
        effort = Effort(50, 200, 0.8, exact_gaussian=exact_gaussian)
        draws = chains(code, 1, table, effort, 0, False, math.inf)[0]
        if not (abs(draws.mean()) < 0.4 and 0.7 < draws.std() < 1.3):
            raise SystemExit("the draws are wrong")
    print("passed")


if __name__ == "__main__":
    main()
