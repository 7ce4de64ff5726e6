"""Every limit refuses one past it, before the work. tests/benchmarks/limits.py shows the work below it.

The limits on sites are refused in tests/ground/test_site_files.py, and those on files in tests/lab.
"""

import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import soilbayes as sb
from soilbayes.assess.folds import balanced
from soilbayes.limits import LIMITS
from tests.cases import KARLSRUHE, LOOP, STRESS
from tests.ground.fits import made_fit, power_fit

SOIL = {"Dr": 0.5}


def stresses(count):
    return {"sigma1": np.linspace(20, 400, count)}


def table(rows):
    return pd.DataFrame({"specimen": np.arange(rows), "A": 800.0 + np.arange(rows), "B": 1.25})


def with_state(at, **constants):
    return sb.curve("hypoplastic", KARLSRUHE | constants, at=at, given={"e0": 0.85, "sigma1_start": 20})


@pytest.mark.parametrize(
    ("kind", "work"),
    [
        ("values in a list", lambda: sb.predict(power_fit(), at=stresses(100_001), given=SOIL)),
        ("values in a list", lambda: sb.curve("power", {"A": 800, "B": 1.2}, at=stresses(100_001))),
        ("steps of a law", lambda: with_state(stresses(3), steps=10_001)),
        ("steps along a path", lambda: with_state({"sigma1": [1000, 1] * 50_000})),
        ("points × draws", lambda: sb.predict(power_fit(), at=stresses(10_001), given=SOIL, curves=True)),
        ("points × draws", lambda: sb.export(power_fit(), at=stresses(2_501), given=SOIL)),
        ("simulated specimens", lambda: sb.simulate("power", at=STRESS, repeats=100_001)),
        (
            "simulated specimens",
            lambda: sb.simulate("power", at=STRESS, given={"Dr": [0.5] * 11}, repeats=10_000),
        ),
        ("simulated readings", lambda: sb.simulate("power", at=stresses(2001), repeats=1000)),
        ("tests in a fit", lambda: sb.fit("power", table(1001))),
        ("draws in a chain", lambda: sb.fit("power", table(3), draws=100_001)),
        ("draws × tests", lambda: sb.fit("power", table(21), draws=100_000)),
        ("fits together", lambda: sb.compare(["absent.nc"] * 51)),
        ("fits together", lambda: sb.predict(["absent.nc"] * 51, at=STRESS)),
        ("fits together", lambda: sb.export(["absent.nc"] * 51)),
        ("candidates", lambda: sb.sensitivity(power_fit(), candidates={"Dr": np.linspace(0.3, 0.9, 101)})),
    ],
)
def test_past_a_limit_is_refused(kind, work):
    with pytest.raises(sb.InputError, match=f"(limit is|to) {LIMITS[kind]:,}[.,] "):
        work()


@pytest.mark.parametrize("at", ["sigma1=20:400:100001", "sigma1=20:400:100000,500", f"sigma1=1:2:{10**30}"])
def test_a_flag_is_refused_before_its_list_is_made(run, at):
    code, _, err = run("curve", "power", "--set", "A=800,B=1.2", "--at", at)
    assert (code, "the limit is 100,000" in err) == (2, True)


@pytest.mark.parametrize("low", [0, 20])
def test_predict_at_the_limit_is_small_and_follows_the_closed_form(low):
    x = np.random.default_rng(0).permutation(np.linspace(low, 400, 100_000))
    tracemalloc.start()
    result = sb.predict(power_fit(draws=400), at={"sigma1": x}, given=SOIL | {"sigma1_start": 0})
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < x.size * 400 * 8 / 3  # a third of one array of every draw at every point
    assert (result["sigma1"] == x).all()
    exact = np.sqrt(x / 100) * 200 / (1e4 * np.exp(0.5))
    np.testing.assert_allclose(result["eps1"].sel(band="median"), exact, rtol=1e-3)


def test_many_points_keep_the_turns_of_a_path():
    parameters = {"Cc": 0.5, "Cr": 0.05, "sigma_p": 80.0}
    fit = made_fit("preconsolidated", parameters, {"e0": [1.0] * 3}, draws=20, flat=True)
    turns = LOOP["sigma1"]
    at, given = (
        {"sigma1": np.interp(np.arange(15_001) / 1000, range(16), turns)},
        {"e0": 1.0, "sigma1_start": 10},
    )
    many = sb.predict(fit, at=at, given=given, population=True)["eps1"].sel(band="median")
    np.testing.assert_allclose(
        many, sb.curve("preconsolidated", parameters, at=at, given=given)["eps1"], atol=5e-4
    )


def test_many_specimens_are_dealt_evenly_into_folds():
    x = np.random.default_rng(0).random(1000)
    place = balanced([x], len(x), 10, np.random.default_rng(0))
    assert (np.sort(place[np.argsort(x)].reshape(-1, 10)) == np.arange(10)).all()


def test_the_manual_states_every_limit():
    page = (Path(__file__).parents[1] / "docs/commands.md").read_text("utf-8")
    assert [kind for kind, most in LIMITS.items() if f" {most:,} {kind}" not in page] == []
