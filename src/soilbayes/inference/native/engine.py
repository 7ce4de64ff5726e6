"""The native density, and keeping its machine code and the self-test's verdict between runs.

Kept code is used only if its density equals the NumPy twin's. Any trouble with the cache means
compiling again, never a different result or a failed fit.
"""

import functools
import logging
import subprocess
import sys
import threading
from collections.abc import Callable
from importlib.metadata import version

import llvmlite.binding as llvm
import numpy as np

from soilbayes import cache
from soilbayes.inference.density import Density, Draws, Effort, UnavailableError
from soilbayes.inference.native.code import Code, assembled, target
from soilbayes.inference.problem import Problem

log = logging.getLogger("soilbayes")
# The versions of nutpie whose inner interface `sampler` is written for.
KNOWN_NUTPIE = ("0.16.11",)
# -P keeps the working folder, which may hold anyone's files, off the path.
SELF_TEST = ["-P", "-m", "soilbayes.inference.native.self_test"]
SELF_TEST_SECONDS = 120
PASSED = b"passed"
_loaded: dict[str, Code] = {}
_verdicts: dict[str, bytes] = {}
_lock = threading.Lock()


class NativeDensity(Density):
    engine = "native"

    def __init__(self, code: Code, problem: Problem) -> None:
        super().__init__(code, problem)
        self.table = np.array(
            [[x.ctypes.data, *x.shape, 0, 0, 0][:4] for x in problem.arrays.values()], dtype=np.int64
        )

    def __call__(self, position: np.ndarray) -> tuple[float, np.ndarray]:
        return self.code(position, self.table)

    def _chains(self, effort: Effort, seed: int, progress: bool, deadline: float) -> Draws:
        from soilbayes.inference.native.sampler import chains

        return chains(self.code, self.problem.size, self.table, effort, seed, progress, deadline)


def _machine() -> str:
    """A digest of all but the model that shapes the code: our source, the libraries and the processor."""
    libraries = [version(name) for name in ("pymc", "pytensor", "llvmlite", "nutpie")]
    sources = cache.sources("laws", "model", "posterior", "inference")
    return cache.digest(sources, libraries, sys.version, llvm.get_process_triple(), target())


def _self_test(meanwhile: Callable[[], object]) -> bytes:
    """In a child process, since a failure can end it. `meanwhile` is work that runs no machine code."""
    try:
        child = subprocess.Popen(
            [sys.executable, *SELF_TEST],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
        )
    except OSError as error:
        return str(error).encode()
    with child:
        try:
            meanwhile()
            said = child.communicate(timeout=SELF_TEST_SECONDS)[0].strip().splitlines()
        except subprocess.TimeoutExpired:
            return b"it did not end"
        finally:
            child.kill()
    if said[-1:] == [PASSED] and not child.returncode:
        return PASSED
    return b": ".join([f"exit code {child.returncode}".encode(), *said[-1:]])


def _check_machine(machine: str, meanwhile: Callable[[], object], insist: bool) -> None:
    if version("nutpie") not in KNOWN_NUTPIE:
        raise UnavailableError(f"it knows nutpie {KNOWN_NUTPIE[-1]}, and this is {version('nutpie')}")
    name = f"{machine}.self-test"
    verdict = _verdicts.get(machine) or cache.read(name)
    if not verdict or (insist and verdict != PASSED):
        verdict = _self_test(meanwhile)
        cache.write(name, verdict)
    _verdicts[machine] = verdict
    if verdict != PASSED:
        raise UnavailableError(
            f"it failed its self-test on this machine ({verdict.decode(errors='replace')})"
        )


def compiled(problem: Problem, import_pytensor: Callable[[], None], insist: bool) -> NativeDensity:
    """From memory, from the cache, or compiled now. With `insist`, a failed self-test is run again."""

    @functools.cache
    def module() -> str:
        log.info("Compiling the model.")
        import_pytensor()
        from soilbayes.inference.native.compiler import density_module

        return density_module(problem.model, problem.arrays)

    with _lock:
        machine = _machine()
        _check_machine(machine, module, insist)
        name = f"{cache.digest(machine, problem.structure)}.model"
        code = _loaded.get(name) or (Code(kept) if (kept := cache.read(name)) else None)
        if not code or not NativeDensity(code, problem).agrees():
            body = assembled(module())
            code = Code(body)
            if not NativeDensity(code, problem).agrees():
                raise UnavailableError("its density for this model is not finite, or is not NumPy's")
            cache.write(name, body)
        _loaded[name] = code
    return NativeDensity(code, problem)
