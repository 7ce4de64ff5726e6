"""The `pymc` engine: the same graph as the native one's, through PyMC, Numba and nutpie as they come."""

import threading
from typing import Any, NamedTuple

import numpy as np
import nutpie
import pymc as pm
import pytensor
from pytensor.graph.traversal import toposort

from soilbayes.inference.density import CHAINS, STATISTICS, Density, Draws, Effort, cores, finished
from soilbayes.inference.graph import REWRITTEN, log_density, shapes
from soilbayes.inference.kernels import teach_numba
from soilbayes.inference.loops import Loop
from soilbayes.inference.problem import Problem

# The search for a start takes about a thousand gradients. Up to this many variables, and without loops,
# interpreting them is quicker than compiling the graph a second time.
INTERPRETED = 250
_compiled: dict[tuple[Any, ...], "_Code"] = {}
_lock = threading.RLock()


class _Code(NamedTuple):
    """`function` reads the data that `graph` holds, which are those of `bound`; `sampler` copies them."""

    graph: pm.Model
    used: set[str]
    function: Any
    sampler: Any
    bound: list[Any]


def build(problem: Problem) -> pm.Model:
    with pm.Model(model=None) as graph:
        data = {name: pm.Data(name, value) for name, value in problem.arrays.items()}
        variables = [pm.Flat(name, shape=shape) for name, shape in shapes(problem.model, data).items()]
        pm.Potential("density", log_density(problem.model, data, *variables, xp=REWRITTEN))
    return graph


def _compile(problem: Problem) -> _Code:
    teach_numba()
    graph = build(problem)
    outputs = [graph.logp(), graph.dlogp()]
    loops = any(isinstance(node.op, Loop) for node in toposort(outputs))
    mode = "NUMBA" if loops or problem.size > INTERPRETED else pytensor.Mode("py", "merge")
    function = pm.compile(graph.value_vars, outputs, mode=mode)
    used = {variable.name for variable in function.get_shared()}
    return _Code(graph, used, function, nutpie.compile_pymc_model(graph), [problem])


def compiled(problem: Problem) -> "StockDensity":
    """nutpie compiles for a number of variables, so refits without one specimen each share their code."""
    key = (problem.structure, problem.free, problem.size)
    with _lock:
        if key not in _compiled:
            _compiled[key] = _compile(problem)
        return StockDensity(_compiled[key], problem)


class StockDensity(Density):
    engine = "pymc"

    def _data(self) -> dict[str, np.ndarray]:
        return {name: x for name, x in self.problem.arrays.items() if name in self.code.used}

    def __call__(self, position: np.ndarray) -> tuple[float, np.ndarray]:
        code, problem = self.code, self.problem
        v, z = np.split(np.array(position, dtype=float), [problem.free])
        with _lock, np.errstate(all="ignore"):
            if code.bound[0] is not problem:
                pm.set_data(self._data(), model=code.graph)
                code.bound[0] = problem
            value, gradient = code.function(
                v, *([z.reshape(-1, len(problem.model.scattered))] if z.size else [])
            )
        finite = np.isfinite(value + gradient.sum())
        return (float(value), gradient) if finite else (-np.inf, np.zeros(len(position)))

    def _chains(self, effort: Effort, seed: int, progress: bool, deadline: float) -> Draws:
        run = nutpie.sample(
            self.code.sampler.with_data(**self._data()),
            draws=effort.draws,
            tune=effort.tune,
            chains=CHAINS,
            cores=min(CHAINS, cores()),
            seed=seed,
            save_warmup=False,
            progress_bar=progress,
            blocking=False,
            target_accept=effort.target_accept,
            maxdepth=effort.depth,
        )
        trace = finished(lambda seconds: run.wait(timeout=seconds), run.cancel, deadline)
        parts = [trace["posterior"][variable.name].values for variable in self.code.graph.free_RVs]
        positions = np.concatenate([x.reshape(*x.shape[:2], -1) for x in parts], axis=-1)
        return positions, {name: trace["sample_stats"][name].values for name in STATISTICS}
