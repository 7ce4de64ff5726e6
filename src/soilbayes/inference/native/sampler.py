"""Running nutpie on a compiled density."""

import os
import sys
from importlib.machinery import PathFinder
from importlib.util import find_spec, module_from_spec
from typing import Any, NamedTuple

import numpy as np
import pyarrow

from soilbayes.inference.native.code import Density

CHAINS = 4
STATISTICS = ("diverging", "energy", "logp", "step_size", "n_steps")


class Effort(NamedTuple):
    """With `glide`, a step follows the normal part of the density exactly, so that it can be longer."""

    tune: int
    draws: int
    target_accept: float
    thin: int = 1
    glide: bool = False


def _core() -> Any:
    """nutpie's compiled sampler, without its Python layer, which would import all of ArviZ."""
    name = "nutpie._lib"
    if name not in sys.modules:
        package = find_spec("nutpie")
        spec = package and PathFinder.find_spec(name, package.submodule_search_locations)
        if not spec or not spec.loader:
            raise ModuleNotFoundError(f"No module named '{name}'", name=name)
        sys.modules[name] = module_from_spec(spec)
        spec.loader.exec_module(sys.modules[name])
    return sys.modules[name]


_lib = _core()


def _target(density: Density) -> Any:
    size, table = density.problem.size, density.table.ctypes.data
    sizes: dict[str, int] = {}
    return _lib.PyMcModel(
        _lib.LogpFunc(density.code.address, table, density),
        _lib.ExpandFunc(size, size, density.code.record, table, density),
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
    settings = _lib.PyNutsSettings.Diag(seed)
    settings.update(
        {
            "num_tune": effort.tune,
            "num_draws": effort.draws * effort.thin,
            "num_chains": CHAINS,
            "target_accept": effort.target_accept,
            "maxdepth": 8,
            "exact_normal_trajectory": effort.glide,
        }
    )
    bar = _lib.ProgressType.indicatif(100) if progress else _lib.ProgressType.none()
    run = _lib.PySampler.from_pymc(
        settings, min(CHAINS, cores()), _target(density), bar, None, 100, _lib.PyStorage.arrow()
    )
    try:
        run.wait(None)
    except KeyboardInterrupt:
        run.abort()
        raise
    draws, records = run.take_results().get_arrow_trace()

    def column(chains: list[Any], name: str) -> np.ndarray:
        arrays = [pyarrow.array(chain.column(name))[effort.tune :] for chain in chains]
        flat = [(x.flatten() if name == "position" else x).to_numpy(zero_copy_only=False) for x in arrays]
        return np.reshape(flat, (CHAINS, effort.draws, effort.thin, -1))

    statistics = {name: column(records, name)[:, :, 0, 0] for name in STATISTICS}
    statistics["diverging"] = column(records, "diverging").any((2, 3))
    return column(draws, "position")[:, :, 0], statistics
