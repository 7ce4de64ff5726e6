"""From the PyTensor graph to LLVM code: its log density and gradient behind nutpie's C signature."""

from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.graph.fg import FunctionGraph
from pytensor.graph.rewriting.basic import MergeOptimizer

from soilbayes.inference.graph import log_density, shapes
from soilbayes.inference.native.code import SYMBOL
from soilbayes.inference.native.lowering import lower
from soilbayes.inference.native.machine import POINTER, REAL, WHOLE, Machine, Memory, Number
from soilbayes.laws.arrays import Values
from soilbayes.model.hierarchy import Model

NOT_FINITE = 3


def density_module(model: Model, arrays: Values) -> str:
    """The text of a module with the function `SYMBOL(size, position, gradient, value, table)`.

    `table` has four integers for each of `arrays`: its address, then up to three lengths. The
    function returns 0, or `NOT_FINITE`, which nutpie counts as a divergence.
    """
    symbols = {name: pt.tensor(name, shape=(None,) * np.ndim(value)) for name, value in arrays.items()}
    variables = [pt.tensor(name, shape=(None,) * len(x)) for name, x in shapes(model, arrays).items()]
    density = log_density(model, symbols, *variables)
    outputs = FunctionGraph(
        [*symbols.values(), *variables], [density, *pytensor.grad(density, variables)], clone=False
    )
    MergeOptimizer().rewrite(outputs)

    machine = Machine(SYMBOL)
    _, position, gradient, value, table = machine.function.args
    with machine.on_entry():
        given = {name: _entry(machine, table, i, np.ndim(x)) for i, (name, x) in enumerate(arrays.items())}
        sizes = shapes(model, given)
        positions, gradients = (
            [
                Memory(machine, machine.builder.gep(start, [offset], source_etype=REAL), shape)
                for offset, shape in zip((WHOLE(0), sizes["v"][0].value), sizes.values(), strict=False)
            ]
            for start in (position, gradient)
        )
    inputs = dict(zip(outputs.inputs, [*given.values(), *positions], strict=True))
    check = machine.cell(0.0)
    results = lower(machine, inputs, outputs.outputs)  # type: ignore[arg-type]
    for target, result in zip([Memory(machine, value, ()), *gradients], results, strict=True):
        for index in machine.indices(target.shape):
            target[index] = result[index]
            check.value += target[index]
    return machine.finish(machine.choose(check.value - check.value, "==", 0, 0, NOT_FINITE))


def _entry(machine: Machine, table: Any, row: int, ndim: int) -> Memory:
    def read(column: int, kind: Any) -> Any:
        return machine.builder.load(
            machine.builder.gep(table, [WHOLE(4 * row + column)], source_etype=WHOLE), typ=kind
        )

    return Memory(machine, read(0, POINTER), tuple(Number(machine, read(1 + i, WHOLE)) for i in range(ndim)))
