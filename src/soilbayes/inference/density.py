"""What an engine gives: a problem's log density with its gradient, and draws from it."""

import contextlib
import os
import sys
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np

from soilbayes.progress import working

if TYPE_CHECKING:  # the self-test needs the rest of this file, and should start quickly
    from soilbayes.inference.problem import Problem

CHAINS = 4
DEPTH = 8
STATISTICS = ("diverging", "energy", "logp", "step_size", "n_steps")

type Draws = tuple[np.ndarray, dict[str, np.ndarray]]


class UnavailableError(Exception):
    """Why the native engine cannot serve this machine or this model."""


class Effort(NamedTuple):
    """An `exact_gaussian` step follows the normal part of the density exactly, so it can be longer."""

    tune: int
    draws: int
    target_accept: float
    exact_gaussian: bool = False
    depth: int = DEPTH


class Density(ABC):
    """Compiled `code`, bound to one problem's arrays."""

    engine: str

    def __init__(self, code: Any, problem: "Problem") -> None:
        self.code, self.problem = code, problem

    def of(self, problem: "Problem") -> Self:
        """The same posterior in other variables."""
        return type(self)(self.code, problem)

    @abstractmethod
    def __call__(self, position: np.ndarray) -> tuple[float, np.ndarray]:
        """The log density and its gradient; minus infinity and zeros where either is not finite."""

    @abstractmethod
    def _chains(self, effort: Effort, seed: int, progress: bool, deadline: float) -> Draws:
        """Every step after warm-up: the positions, and each of `STATISTICS`."""

    def agrees(self, tolerance: float = 1e-7) -> bool:
        """Whether the compiled density is the one that NumPy computes."""
        position = 0.01 * np.sin(np.arange(self.problem.size) + 1.0)
        twin = self.problem.log_density(position)
        return bool(np.isclose(self(position)[0], twin, rtol=tolerance, atol=100 * tolerance))

    def sample(self, effort: Effort, seed: int, progress: bool = False, deadline: float = np.inf) -> Draws:
        """Positions (chain, draw, size) and the sampler's statistics. The core count changes neither.

        Raises `TimeoutError` once `time.monotonic()` passes `deadline`.
        """
        with working("") if progress and sys.stderr.isatty() else contextlib.nullcontext():
            return self._chains(effort, seed, progress, deadline)


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def finished[T](wait: Callable[[float | None], T], stop: Callable[[], Any], deadline: float) -> T:
    """Wait for a running sampler, and `stop` it at the deadline or on Ctrl-C."""
    try:
        return wait(None if np.isinf(deadline) else max(deadline - time.monotonic(), 1e-3))
    except (KeyboardInterrupt, TimeoutError):
        stop()
        raise
