"""Trying harder, and what is kept when that is cut short."""

import time

import numpy as np
import pytest

import soilbayes as sb
from soilbayes.inference import attempts
from soilbayes.inference.density import Density, Effort
from soilbayes.inference.start import start
from soilbayes.posterior.arrays import pack
from soilbayes.posterior.simulation import tidy
from tests.cases import simulate


def interrupt(*_):
    raise KeyboardInterrupt


@pytest.mark.parametrize(
    ("flags", "cause"), [(["--time-limit", 1e-9], "time limit ran out"), ([], "interrupted")]
)
def test_a_fit_cut_short_is_kept_and_marked_beside_an_earlier_one(flags, cause, run, tmp_path, monkeypatch):
    monkeypatch.setattr(attempts, "restart", interrupt)
    tidy(simulate("power")).to_csv(tmp_path / "tests.csv", index=False)
    earlier = tmp_path / "fit.nc"
    command = ["fit", "power", tmp_path / "tests.csv", "-o", earlier, "--draws", 20, *flags]
    assert run(*command)[0] == 3
    kept = earlier.read_bytes()
    code, _, err = run(*command, "--seed", 1)
    assert (code, earlier.read_bytes()) == (3, kept)
    assert cause in err
    assert "fit-unfinished.nc" in err
    assert not sb.load(tmp_path / "fit-unfinished.nc").converged


def test_a_running_attempt_stops_at_the_deadline(simulated_power):
    density, _ = start(simulated_power.model, pack(simulated_power.model, simulated_power.tests))
    with pytest.raises(TimeoutError):
        density.sample(Effort(250, 100_000, 0.99), 0, deadline=time.monotonic())


def tampered(fit, monkeypatch, change):
    """The best attempt, and the runs that it took, when `change` edits what the sampler returns."""
    density, _ = start(fit.model, pack(fit.model, fit.tests))
    runs, honest = [], Density.sample

    def sample(self, effort, *rest):
        positions, statistics = honest(self, effort, *rest)
        runs.append((effort, *change(len(runs), positions, statistics)))
        return runs[-1][1:]

    monkeypatch.setattr(attempts, "PILOT_BELOW", 0)
    monkeypatch.setattr(Density, "sample", sample)
    return attempts.best_attempt(density, [test.name for test in fit.tests], 0, 1000, None, False), runs


def sticky(_, positions, statistics):
    """Each draw twelve times over, which leaves a run with 333 different ones."""
    length = positions.shape[1]
    return positions.repeat(12, 1)[:, :length], statistics | {"diverging": np.zeros((4, length), bool)}


def test_an_attempt_that_only_lacks_draws_runs_on_and_loses_none(simulated_power, monkeypatch):
    best, runs = tampered(simulated_power, monkeypatch, sticky)
    assert (best.verdict["converged"], best.verdict["attempts"]) == (True, 1)
    steps = np.concatenate([positions for _, positions, _ in runs], axis=1)
    assert best.thin == steps.shape[1] / 1000 > 1
    np.testing.assert_array_equal(best.positions, steps[:, :: best.thin])


def test_a_divergence_in_a_step_that_is_not_kept_still_ends_the_attempt(simulated_power, monkeypatch):
    def once(number, positions, statistics):
        positions, statistics = sticky(number, positions, statistics)
        statistics["diverging"][0, 1] = number == 1
        return positions, statistics

    best, runs = tampered(simulated_power, monkeypatch, once)
    assert (best.verdict["attempts"], best.verdict["divergences"]) == (2, 0)
    assert runs[2][0].target_accept > runs[1][0].target_accept == runs[0][0].target_accept
