"""Resuming, and a real Dask cluster that these tests start on the loopback address."""

import os
import socket
import sys
import time

import numpy as np
import pytest
import xarray as xr

import soilbayes
from soilbayes import InputError
from soilbayes.assess import jobs, refits
from soilbayes.assess.jobs import Runner, digest

pytestmark = pytest.mark.filterwarnings("ignore::soilbayes.SoilbayesWarning")


@pytest.fixture(autouse=True)
def kept(tmp_path, monkeypatch):
    monkeypatch.setattr(jobs, "job_folder", lambda: tmp_path / "jobs")
    return tmp_path / "jobs"


def squares(numbers):
    """The results, and the jobs that had to be run for them."""
    ran = []

    def square(x):
        ran.append(x)
        return {"square": np.full(200, x**2)}

    with Runner() as runner:
        return [
            result["square"][-1] for result in runner.run("Squares", square, [(x,) for x in numbers])
        ], ran


def test_only_new_jobs_are_run():
    assert squares([2, 3]) == ([4, 9], [2, 3])
    assert squares([4, 3, 2, 4]) == ([16, 9, 4, 16], [4])


@pytest.mark.parametrize("damage", ["cut short", "a changed byte", "empty", "another job's"])
def test_a_damaged_job_is_redone(kept, damage):
    squares([5])
    (other,) = kept.iterdir()
    squares([3])
    (path,) = set(kept.iterdir()) - {other}
    whole = path.read_bytes()
    at = whole.rindex(np.int64(9).tobytes())
    changed = whole[:at] + b"\x08" + whole[at + 1 :]
    spoilt = {"cut short": whole[:-40], "a changed byte": changed, "empty": b""}
    path.write_bytes(spoilt.get(damage, other.read_bytes()))
    assert squares([3, 5]) == ([9, 25], [3])
    assert squares([3, 5]) == ([9, 25], [])


def test_old_jobs_and_those_of_other_code_are_not_used(kept, monkeypatch):
    squares([3])
    os.utime(next(kept.iterdir()), (0, 0))
    assert squares([3]) == ([9], [3])
    monkeypatch.setattr(jobs, "_code", lambda: "a later release")
    assert squares([3]) == ([9], [3])


def test_jobs_run_where_nothing_can_be_kept(kept):
    kept.write_text("a file in the folder's place")
    assert squares([3]) == squares([3]) == ([9], [3])


def test_keys_see_every_element_and_the_nesting():
    long = np.zeros(5000)
    assert digest(long) != digest(np.where(np.arange(5000) == 2500, 1e-300, long))
    assert digest(["a", "b"], []) != digest(["a"], ["b"])
    assert digest({"a": 1, "b": long}) == digest({"b": long.copy(), "a": 1})


def test_an_interrupted_validation_resumes(line, kept, monkeypatch):
    real, started = refits._refit, []

    def interrupted_once(*job):
        started.append(job)
        if len(started) == 3:
            raise KeyboardInterrupt
        return real(*job)

    whole = soilbayes.validate(line, folds=4)
    monkeypatch.setattr(refits, "_refit", interrupted_once)
    with pytest.raises(KeyboardInterrupt):
        soilbayes.validate(line, folds=4)
    xr.testing.assert_identical(soilbayes.validate(line, folds=4), whole)
    assert len(started) == 3 + 2


def cluster(workers):
    distributed = pytest.importorskip("distributed")
    return distributed.LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        processes=True,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        worker_dashboard_address=None,
    )


def test_a_cluster_that_loses_a_worker_gives_the_local_result(power, kept, tmp_path, monkeypatch):
    # The workers do not see --base-seed, so neither may the local run.
    monkeypatch.setattr(
        np.random, "default_rng", getattr(np.random.default_rng, "plain", np.random.default_rng)
    )
    local = soilbayes.validate(power)
    monkeypatch.setattr(jobs, "job_folder", lambda: tmp_path / "from the cluster")
    keep, stopped = jobs._keep, []
    with cluster(2) as running:

        def stop_a_busy_worker_midway(path, result):
            keep(path, result)
            if len(list(path.parent.iterdir())) == 3:
                busy = next(state for state in list(running.scheduler.workers.values()) if state.processing)
                nanny = running.workers[busy.name]
                stopped.append(nanny.pid)
                nanny.status = type(nanny.status).closing_gracefully  # so that it starts no other
                nanny.process.process._process.kill()

        monkeypatch.setattr(jobs, "_keep", stop_a_busy_worker_midway)
        assert len(running.scheduler.workers) == 2
        remote = soilbayes.validate(power, scheduler=running.scheduler_address)
        assert len(stopped) == len(running.scheduler.workers) == 1 and stopped != [os.getpid()]
    xr.testing.assert_identical(remote, local)


def test_a_scheduler_without_workers(line, monkeypatch):
    monkeypatch.setattr(jobs, "WORKER_SECONDS", 0.2)
    with cluster(0) as running, pytest.raises(InputError, match="has no workers"):
        soilbayes.validate(line, scheduler=running.scheduler_address)


def test_a_scheduler_that_stops(line, monkeypatch):
    with cluster(0) as running, Runner(running.scheduler_address) as runner:
        running.close()
        with pytest.raises(InputError, match="was lost"):
            runner.run("Naps", time.sleep, [(0,)])


def test_a_worker_with_other_code_refuses():
    with pytest.raises(InputError, match="other versions of soilbayes"):
        jobs._on_worker("another release", dict, ())


def test_no_scheduler_at_the_address(line, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(jobs, "CONNECT_SECONDS", 0.3)
    with socket.socket() as ours, pytest.raises(InputError, match="no Dask scheduler answers"):
        ours.bind(("127.0.0.1", 0))
        soilbayes.validate(line, scheduler=f"tcp://127.0.0.1:{ours.getsockname()[1]}")
    with pytest.raises(InputError, match="address is empty"):
        soilbayes.validate(line, scheduler="")


def test_dask_is_not_installed(line, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"soilbayes\[dask\]"):
        soilbayes.validate(line, scheduler="unused")
