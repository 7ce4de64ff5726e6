"""Running nutpie on a compiled density."""

import ctypes
import os
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import nutpie
from nutpie import _lib
from nutpie.compile_pymc import CompiledPyMCModel

from soilbayes.inference.native import Density

CHAINS = 4
STATISTICS = ("diverging", "energy", "logp", "step_size", "n_steps")


class Effort(NamedTuple):
    tune: int
    draws: int
    target_accept: float
    thin: int = 1


@ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_uint64, ctypes.c_uint64, *[ctypes.c_void_p] * 3)
def _copy(size: int, expanded: int, position: int, out: int, table: int) -> int:
    ctypes.memmove(out, position, 8 * size)
    return 0


@dataclass(frozen=True)
class _Target(nutpie.compile_pymc.CompiledModel):
    density: Any = None

    @property
    def n_dim(self) -> int:
        return self.density.problem.size

    @property
    def coords(self) -> dict[str, Any]:
        return {}

    _make_sampler = CompiledPyMCModel._make_sampler

    def _make_model(self, init_mean: np.ndarray) -> Any:
        size, table = self.n_dim, self.density.table.ctypes.data
        sizes: dict[str, int] = {}
        return _lib.PyMcModel(
            _lib.LogpFunc(self.density.code.address, table, self),
            _lib.ExpandFunc(size, size, ctypes.cast(_copy, ctypes.c_void_p).value, table, self),
            _lib.PyVariable.new_variables(["position"], ["float64"], [(size,)], sizes, {}),
            size,
            sizes,
            {},
            lambda seed: np.random.default_rng(seed).standard_normal(size),
            None,
        )


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def sample(
    density: Density, effort: Effort, seed: int, progress: bool
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Positions (chain, draw, size) and the sampler's statistics. The core count changes neither."""
    run = nutpie.sample(
        _Target(dims={}, density=density),
        draws=effort.draws * effort.thin,
        tune=effort.tune,
        chains=CHAINS,
        cores=min(CHAINS, cores()),
        seed=seed,
        target_accept=effort.target_accept,
        maxdepth=8,
        progress_bar=progress,
        save_warmup=False,
        # A blocking call would swallow Ctrl-C and return the draws so far.
        blocking=False,
    )
    try:
        trace = run.wait()
    except KeyboardInterrupt:
        run.cancel()
        raise
    statistics = {name: trace["sample_stats"][name].values for name in STATISTICS}
    diverging = statistics["diverging"].reshape(CHAINS, -1, effort.thin).any(-1)
    statistics = {name: x[:, :: effort.thin] for name, x in statistics.items()} | {"diverging": diverging}
    return trace["posterior"]["position"].values[:, :: effort.thin], statistics
