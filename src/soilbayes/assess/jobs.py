"""Independent jobs: run here or on a Dask cluster, and kept so that an interrupted run resumes.

A job is a function of plain values that returns arrays. It is kept under a digest of those values
and of the code, so a kept result is the one that running the job again would give.
"""

import contextlib
import functools
import time
from collections.abc import Callable, Iterator, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from soilbayes import cache
from soilbayes.cache import digest
from soilbayes.errors import InputError
from soilbayes.files import replacing
from soilbayes.progress import counted, log, working

type Arrays = dict[str, np.ndarray]

KEPT_DAYS = 30
CONNECT_SECONDS = 10
# How long a run waits, with no worker at all, for one to join.
WORKER_SECONDS = 60


@functools.cache
def _code() -> str:
    """A digest of all the code that a job's result depends on."""
    sources = cache.sources("laws", "model", "posterior", "inference", "assess")
    return digest(sources, [version(name) for name in ("nutpie", "numba", "pytensor", "numpy", "scipy")])


def _on_worker(code: str, function: Callable[..., Arrays], arguments: tuple[Any, ...]) -> Arrays:
    if code != _code():
        raise InputError(
            "a Dask worker has other versions of soilbayes or its libraries than this machine. "
            "Install the same ones there, and start the worker again."
        )
    return function(*arguments)


def job_folder() -> Path:
    return cache.folder() / "jobs"


def _read(path: Path) -> Arrays | None:
    """A kept result, unless it is missing, fails the archive's checksums, or is another job's."""
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
            result = dict(archive)
        return result if result.pop("key").tolist() == [path.stem, *sorted(result)] else None
    except Exception:  # a damaged archive fails in many ways
        return None


def _keep(path: Path, result: Arrays) -> None:
    """A cache that cannot be written costs the resuming, not the run."""
    with contextlib.suppress(OSError, InputError):
        path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
        with replacing(path) as temporary:
            np.savez(temporary, allow_pickle=False, key=np.array([path.stem, *sorted(result)]), **result)


class Runner:
    """Runs jobs in this process, or on the cluster at `scheduler`. Use it in a `with` block."""

    def __init__(self, scheduler: str | None = None) -> None:
        self.scheduler, self.folder = scheduler, job_folder()
        self._client: Any = None
        self._done: dict[Path, Arrays] = {}

    def __enter__(self) -> "Runner":
        if self.scheduler is not None:
            self._client = _connect(self.scheduler)
        with contextlib.suppress(OSError):
            for path in self.folder.glob("*.npz"):
                if time.time() - path.stat().st_mtime > KEPT_DAYS * 86400:
                    path.unlink()
        return self

    def __exit__(self, *_: object) -> None:
        if self._client is not None:
            self._client.close()

    def run(
        self, what: str, function: Callable[..., Arrays], jobs: Sequence[tuple[Any, ...]]
    ) -> list[Arrays]:
        """`function(*job)` for each job, in their order. `what` names them in the progress lines."""
        name = f"{function.__module__}.{function.__qualname__}"
        paths = [self.folder / f"{digest(_code(), name, job)}.npz" for job in jobs]
        results = {path: kept for path in paths if (kept := self._done.get(path) or _read(path))}
        waiting = {path: job for path, job in zip(paths, jobs, strict=True) if path not in results}
        if waiting and results:
            log.info(f"{what}: {len(waiting)} to do, {len(results)} kept.")
        finished = (self._there if self._client else self._here)(function, waiting)
        with working(what):
            for path, result in counted(finished, what, len(waiting)):
                _keep(path, result)
                results[path] = result
        self._done |= results
        return [results[path] for path in paths]

    def _here(self, function: Callable[..., Arrays], jobs: dict[Path, Any]) -> Iterator[tuple[Path, Arrays]]:
        for path, job in jobs.items():
            yield path, function(*job)

    def _there(self, function: Callable[..., Arrays], jobs: dict[Path, Any]) -> Iterator[tuple[Path, Arrays]]:
        """The scheduler hands the jobs of a worker that stops to the others."""
        from concurrent.futures import CancelledError

        from distributed import KilledWorker

        client = self._client
        again = "Finished jobs are kept: run the same command again to resume."
        try:
            futures = {
                client.submit(_on_worker, _code(), function, job, key=f"soilbayes-{path.stem}"): path
                for path, job in jobs.items()
            }
            while futures:
                time.sleep(0.1)
                for future in [future for future in futures if future.done()]:
                    # A result that was lost with its worker is pending again, until it is redone.
                    with contextlib.suppress(TimeoutError):
                        result = future.result(timeout=10)
                        yield futures.pop(future), result
                if futures and not client.nthreads():
                    log.info(f"Waiting for a worker to join {self.scheduler}.")
                    try:
                        client.wait_for_workers(1, timeout=WORKER_SECONDS)
                    except TimeoutError:
                        raise InputError(
                            f"the Dask scheduler at {self.scheduler} has no workers. "
                            f"Start one with: dask worker {self.scheduler}. {again}"
                        ) from None
        except (KilledWorker, ImportError):
            raise InputError(
                f"the workers of {self.scheduler} could not run a job. Check that they have soilbayes "
                f"installed, and enough memory. {again}"
            ) from None
        except Exception as error:
            if client.status == "running" and not isinstance(error, OSError | CancelledError):
                raise
            raise InputError(f"the Dask scheduler at {self.scheduler} was lost. {again}") from None


def _connect(address: str) -> Any:
    if not address.strip():
        raise InputError("the scheduler's address is empty. Give one such as tcp://127.0.0.1:8786.")
    try:
        from distributed import Client
    except ImportError:
        raise InputError("a scheduler needs Dask. Install it with: pip install 'soilbayes[dask]'") from None
    try:
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"no Dask scheduler answers at {address} ({error}). Start one with `dask scheduler` and give "
            "the address that it prints, or leave the scheduler out to run here."
        ) from None
