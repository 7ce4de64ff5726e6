"""From the PyMC model to machine code: its log density and gradient behind nutpie's C signature."""

from typing import Any

import llvmlite.binding as llvm
import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.graph.fg import FunctionGraph
from pytensor.graph.replace import graph_replace
from pytensor.graph.rewriting.basic import MergeOptimizer

from soilbayes.inference.native.graph import build
from soilbayes.inference.native.lowering import lower
from soilbayes.inference.native.machine import POINTER, REAL, WHOLE, Machine, Memory, Number
from soilbayes.laws.arrays import Values
from soilbayes.model.hierarchy import Model

NOT_FINITE = 3


def compile_density(model: Model, arrays: Values, symbol: str, processor: Any) -> bytes:
    """An object file with the function `symbol(size, position, gradient, value, table)`.

    `table` has four integers for each of `arrays`: its address, then up to three lengths. The
    function returns 0, or `NOT_FINITE`, which nutpie counts as a divergence.
    """
    graph = build(model, arrays)
    symbols = {name: pt.tensor(name, shape=(None,) * np.ndim(value)) for name, value in arrays.items()}
    density = graph_replace(graph.logp(), {graph[name]: x for name, x in symbols.items()}, strict=False)
    variables = list(graph.value_vars)
    outputs = FunctionGraph(
        [*symbols.values(), *variables], [density, *pytensor.grad(density, variables)], clone=False
    )
    MergeOptimizer().rewrite(outputs)

    machine = Machine(symbol)
    _, position, gradient, value, table = machine.function.args
    with machine.on_entry():
        given = {name: _entry(machine, table, i, np.ndim(x)) for i, (name, x) in enumerate(arrays.items())}
        free = given["basis"].shape[2]
        shapes = [(free,), (given["design"].shape[0], len(model.scattered))][: len(variables)]
        positions, gradients = (
            [
                Memory(machine, machine.builder.gep(start, [offset], source_etype=REAL), shape)
                for offset, shape in zip((WHOLE(0), free.value), shapes, strict=False)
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
    return _optimised(
        machine.finish(machine.choose(check.value - check.value, "==", 0, 0, NOT_FINITE)), processor
    )


def _entry(machine: Machine, table: Any, row: int, ndim: int) -> Memory:
    def read(column: int, kind: Any) -> Any:
        return machine.builder.load(
            machine.builder.gep(table, [WHOLE(4 * row + column)], source_etype=WHOLE), typ=kind
        )

    return Memory(machine, read(0, POINTER), tuple(Number(machine, read(1 + i, WHOLE)) for i in range(ndim)))


def _optimised(text: str, processor: Any) -> bytes:
    module = llvm.parse_assembly(text)
    module.triple, module.data_layout = processor.triple, str(processor.target_data)
    module.verify()
    # A short list of passes: the usual pipeline takes several times as long and gains nothing here.
    passes = llvm.create_new_module_pass_manager()
    passes.add_sroa_pass()
    passes.add_instruction_combine_pass()
    passes.add_simplify_cfg_pass()
    passes.add_loop_rotate_pass()
    passes.run(
        module, llvm.create_pass_builder(processor, llvm.create_pipeline_tuning_options(speed_level=1))
    )
    # Strength reduction of loops would take nine tenths of the time. The option is the process's own.
    llvm.set_option("soilbayes", "-disable-lsr=true")
    try:
        return processor.emit_object(module)
    finally:
        llvm.set_option("soilbayes", "-disable-lsr=false")
