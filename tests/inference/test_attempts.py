"""Trying harder, and what is kept when that is cut short."""

import time

import pytest

import soilbayes as sb
from soilbayes.inference import attempts
from soilbayes.inference.density import Effort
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
