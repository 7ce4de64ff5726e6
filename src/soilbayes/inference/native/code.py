"""The compiled log density: calling it, and keeping its machine code between runs.

A cached file is used only if its checksum holds and its density equals the NumPy twin's. Any
trouble with the cache means compiling again, never a different result or a failed fit.
"""

import contextlib
import ctypes
import hashlib
import inspect
import logging
import os
import sys
import tempfile
import threading
from importlib.metadata import version
from pathlib import Path
from typing import Any

import llvmlite.binding as llvm
import numpy as np
import platformdirs

from soilbayes.errors import InputError
from soilbayes.files import replacing
from soilbayes.inference.problem import Problem

log = logging.getLogger("soilbayes")
SYMBOL = "log_density"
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
_loaded: dict[str, "Code"] = {}
_lock = threading.Lock()


class Code:
    """Machine code, linked in an engine of its own so that no two models share a symbol."""

    def __init__(self, machine_code: bytes) -> None:
        self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(_RECORD), processor())
        self._engine.add_object_file(llvm.ObjectFileRef.from_data(machine_code))
        self._engine.finalize_object()
        self.address = self._engine.get_function_address(SYMBOL)
        self.record = self._engine.get_function_address("record")


def processor() -> Any:
    """LLVM's description of this machine."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    name, features = llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
    return llvm.Target.from_default_triple().create_target_machine(name, features, opt=2, jit=True)


class Density:
    """Compiled code bound to one problem's arrays."""

    def __init__(self, code: Code, problem: Problem) -> None:
        self.code, self.problem = code, problem
        self.table = np.array(
            [[x.ctypes.data, *x.shape, 0, 0, 0][:4] for x in problem.arrays.values()], dtype=np.int64
        )
        self._call = _CALL(code.address)

    def __call__(self, position: np.ndarray) -> tuple[float, np.ndarray]:
        """The log density and its gradient; minus infinity where either is not finite."""
        position = np.ascontiguousarray(position, dtype=float)
        gradient, value = np.zeros(len(position)), np.full(1, -np.inf)
        pointers = (x.ctypes.data for x in (position, gradient, value, self.table))
        failed = self._call(len(position), *pointers)
        return (-np.inf, np.zeros(len(position))) if failed else (float(value[0]), gradient)

    def agrees(self) -> bool:
        position = 0.01 * np.sin(np.arange(self.problem.size) + 1.0)
        return bool(np.isclose(self(position)[0], self.problem.log_density(position), rtol=1e-7, atol=1e-5))


def cache_folder() -> Path:
    return Path(os.environ.get("SOILBAYES_CACHE") or platformdirs.user_cache_dir("soilbayes"))


def _key(problem: Problem) -> str:
    """A digest of all that shapes the code: the model's structure, our source, libraries, processor."""
    model = problem.model
    package = Path(__file__).parents[2]
    sources = [
        package / "inference" / "native" / f"{name}.py"
        for name in ("graph", "kernels", "compiler", "lowering", "schedule", "machine")
    ]
    sources += [package / "model" / "hierarchy.py", package / "model" / "scales.py"]
    sources += [package / "posterior" / "likelihood.py", package / "laws" / "arrays.py"]
    sources.append(Path(inspect.getsourcefile(model.law.equations) or ""))
    anchored = any(link.anchors for link in model.links)
    structure = (
        model.law.name,
        model.heavy,
        model.links_are_working,
        model.scatter_is_working,
        model.coordinates,
        model.spreads,
        [(link.parameter, link.scale, link.anchors and link.anchors.parameter) for link in model.links],
        anchored and model.slices,
        [(name, channel.form) for name, channel in model.channels.items()],
        [(name, x.ndim) for name, x in problem.arrays.items()],
        [version(name) for name in ("pymc", "pytensor", "llvmlite")],
        (
            sys.version,
            llvm.get_process_triple(),
            llvm.get_host_cpu_name(),
            llvm.get_host_cpu_features().flatten(),
        ),
    )
    text = b"".join(path.read_bytes() for path in sources if path.is_file())
    return hashlib.sha256(repr(structure).encode() + text).hexdigest()


def _read(path: Path) -> Code | None:
    try:
        checksum, _, body = path.read_bytes().partition(b"\n")
    except OSError:
        return None
    return Code(body) if checksum == _checksum(path, body) else None


def _checksum(path: Path, body: bytes) -> bytes:
    """It covers the name too: one model's code must never be run on another's arrays."""
    return hashlib.sha256(path.name.encode() + body).hexdigest().encode()


def _compile(problem: Problem, path: Path) -> Code:
    log.info("Compiling the model; later fits of it start at once.")
    try:
        body = _compiler().compile_density(problem.model, problem.arrays, SYMBOL, processor())
    except InputError:
        raise
    except (TypeError, ValueError, AttributeError, NotImplementedError) as error:
        raise InputError(
            f"the law '{problem.model.law.name}' runs on NumPy but not on PyTensor ({error}). In its "
            "equations, call every function through xp, not through numpy or math."
        ) from error
    with contextlib.suppress(OSError, InputError):
        path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
        with replacing(path) as temporary:
            temporary.write_bytes(_checksum(path, body) + b"\n" + body)
    return Code(body)


def _compiler() -> Any:
    """Import PyMC. PyTensor wants a folder that it can write to, though nothing is kept there."""
    flags = os.environ.get("PYTENSOR_FLAGS", "")
    if "pytensor" not in sys.modules and "compiledir" not in flags:
        try:
            (Path.home() / ".pytensor").mkdir(exist_ok=True)
            tempfile.TemporaryFile(dir=Path.home() / ".pytensor").close()
        except (OSError, RuntimeError):
            os.environ["PYTENSOR_FLAGS"] = f"{flags},base_compiledir={tempfile.mkdtemp()}".lstrip(",")
    from soilbayes.inference.native import compiler

    return compiler


def compiled(problem: Problem) -> Code:
    """The problem's code: from memory, from the cache folder, or compiled now."""
    key = _key(problem)
    path = cache_folder() / f"{key}.model"
    with _lock:
        code = _loaded.get(key) or _read(path)
        if not code or not Density(code, problem).agrees():
            code = _compile(problem, path)
            if not Density(code, problem).agrees():
                raise InputError(
                    f"the law '{problem.model.law.name}' gives no finite density and gradient for these "
                    "tests with the medians of the priors, or differs between NumPy and PyTensor. Check the "
                    "data's units and the priors; in a law of your own, write powers with safe_power."
                )
        _loaded[key] = code
    return code
