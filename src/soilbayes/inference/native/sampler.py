"""Running nutpie on a compiled density."""

import sys
from importlib.machinery import PathFinder
from importlib.util import find_spec, module_from_spec
from typing import Any

import numpy as np
import pyarrow

from soilbayes.inference.density import CHAINS, STATISTICS, Draws, Effort, cores, finished
from soilbayes.inference.native.code import Code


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


def _target(code: Code, size: int, table: np.ndarray) -> Any:
    sizes: dict[str, int] = {}
    return _lib.PyMcModel(
        _lib.LogpFunc(code.address, table.ctypes.data, code),
        _lib.ExpandFunc(size, size, code.record, table.ctypes.data, code),
        _lib.PyVariable.new_variables(["position"], ["float64"], [(size,)], sizes, {}),
        size,
        sizes,
        {},
        lambda seed: np.random.default_rng(seed).standard_normal(size),
        None,
    )


def chains(
    code: Code, size: int, table: np.ndarray, effort: Effort, seed: int, progress: bool, deadline: float
) -> Draws:
    """Every step after warm-up, on the arrays that `table` points to."""
    settings = _lib.PyNutsSettings.Diag(seed)
    settings.update(
        {
            "num_tune": effort.tune,
            "num_draws": effort.draws,
            "num_chains": CHAINS,
            "target_accept": effort.target_accept,
            "maxdepth": effort.depth,
            "exact_normal_trajectory": effort.exact_gaussian,
        }
    )
    bar = _lib.ProgressType.indicatif(100) if progress else _lib.ProgressType.none()
    run = _lib.PySampler.from_pymc(
        settings, min(CHAINS, cores()), _target(code, size, table), bar, None, 100, _lib.PyStorage.arrow()
    )
    finished(run.wait, run.abort, deadline)
    draws, records = run.take_results().get_arrow_trace()

    def column(batches: list[Any], name: str) -> np.ndarray:
        arrays = [pyarrow.record_batch(chain)[name][effort.tune :] for chain in batches]
        # Not by `to_numpy`, which would have the self-test import pandas.
        flat = [np.from_dlpack(x.flatten()) if name == "position" else x.to_pylist() for x in arrays]
        return np.reshape(flat, (CHAINS, effort.draws, -1))

    return column(draws, "position"), {name: column(records, name)[..., 0] for name in STATISTICS}
