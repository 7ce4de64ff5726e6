"""Machine code for this processor: making it from LLVM's text, linking it, and calling it."""

import ctypes
import os
import sys
from functools import cache
from typing import Any

import llvmlite.binding as llvm
import numpy as np

SYMBOL = "log_density"
# Each function of the C library that the code may call, as written or after LLVM's rewriting.
C_FUNCTIONS = """
    exp exp2 exp10 expm1 log log2 log10 log1p sqrt pow fabs trunc ldexp lgamma erf erfc atan2 sincos
    sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh malloc free memcpy memmove memset __chkstk
"""
_CALL = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_uint64, *[ctypes.c_void_p] * 4)
# nutpie calls this to keep a draw. In Python it would hold the chains up at the interpreter's lock.
_RECORD = """
define i64 @record(i64 %size, i64 %kept, ptr %position, ptr %out, ptr %table) {
  %bytes = shl i64 %size, 3
  call void @llvm.memcpy.p0.p0.i64(ptr %out, ptr %position, i64 %bytes, i1 false)
  ret i64 0
}
declare void @llvm.memcpy.p0.p0.i64(ptr, ptr, i64, i1)
"""


def target() -> tuple[str, str]:
    """The processor and its features. `SOILBAYES_CPU` names another of LLVM's, such as x86-64."""
    if name := os.environ.get("SOILBAYES_CPU"):
        return name, ""
    return llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()


def _processor() -> Any:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    return llvm.Target.from_default_triple().create_target_machine(*target(), opt=2, jit=True)


@cache
def _bind() -> None:
    """Tell LLVM where the C functions are. On Windows it does not find them, and would end the process."""
    libraries = [
        ctypes.CDLL(name) for name in (("ucrtbase", "ntdll") if sys.platform == "win32" else (None,))
    ]
    for name in C_FUNCTIONS.split():
        for library in [library for library in libraries if hasattr(library, name)][:1]:
            llvm.add_symbol(name, ctypes.cast(getattr(library, name), ctypes.c_void_p).value)


def assembled(text: str) -> bytes:
    """An object file from the text of a module."""
    module, processor = llvm.parse_assembly(text), _processor()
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


class Code:
    """Machine code, linked in an engine of its own so that no two models share a symbol."""

    def __init__(self, machine_code: bytes) -> None:
        _bind()
        self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(_RECORD), _processor())
        self._engine.add_object_file(llvm.ObjectFileRef.from_data(machine_code))
        self._engine.finalize_object()
        self.address = self._engine.get_function_address(SYMBOL)
        self.record = self._engine.get_function_address("record")
        self._call = _CALL(self.address)

    def __call__(self, position: np.ndarray, table: np.ndarray) -> tuple[float, np.ndarray]:
        position = np.ascontiguousarray(position, dtype=float)
        gradient, value = np.zeros(len(position)), np.full(1, -np.inf)
        failed = self._call(len(position), *(x.ctypes.data for x in (position, gradient, value, table)))
        return (-np.inf, np.zeros(len(position))) if failed else (float(value[0]), gradient)
