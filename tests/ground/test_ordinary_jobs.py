"""The invented sites in cases/, with real fits. The clay's tests are simulated, and it settles 462 mm."""

import json
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import brentq

import soilbayes as sb
from soilbayes.cautions import Weight
from soilbayes.ground.cautions.yielding import yield_stresses
from soilbayes.ground.soil.materials import Material
from tests.ground.sites import codes, terzaghi

TRUE = 0.462


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = shutil.copytree(Path(__file__).parent / "cases", tmp_path_factory.mktemp("jobs") / "cases")
    for model, name in (
        ("power", "clay-power"),
        ("unloading", "clay-unloading"),
        ("preconsolidated", "clay"),
    ):
        sb.fit(model, folder / "clay.csv", output=folder / f"{name}.nc")
    sb.fit("log-linear", folder / "clay.csv", lowest=100, output=folder / "clay-line.nc")
    return folder


@pytest.fixture(scope="module")
def sands(folder, lab_data):
    for model, name in (("power", "coral"), ("unloading", "coral-unloading")):
        sb.fit(model, lab_data / "coral/*.csv", select=["CS2-1_H80*"], output=folder / f"{name}.nc")
    sb.fit(
        "power", lab_data / "karlsruhe/oedometer/*.dat", e_min=0.677, e_max=1.054, output=folder / "sand.nc"
    )


@pytest.fixture
def job(folder, monkeypatch):
    monkeypatch.chdir(folder)
    return lambda name: tomllib.loads((folder / f"{name}.toml").read_text())


def final(result):
    return result["stage_settlement"].values[:, -1, 0]


def test_a_surcharge_that_is_taken_off_leaves_the_ground_lower(job, sands):
    """In a rare draw the rebound is all of the settlement, but it is never more."""
    settlement = sb.settle(job("heave"))["settlement"]
    assert settlement.min() >= 0
    assert settlement.quantile(0.01) > 0


def test_a_reclamation_rebounds_as_its_tests_do_and_says_what_comes_after_handover(job, sands, run):
    result = json.loads(run("settle", "reclamation.toml", "--json")[1])
    added = {stage["name"]: stage["increment"]["median"] for stage in result["stages"]}
    # Unloaded to half or a quarter of their stress, as the fill is, the tests give back about 12 %.
    assert 0.07 < -added["removed"] / added["surcharge"] < 0.19
    assert result["after_handover"]["median"] == pytest.approx(added["load"])


def test_a_law_without_a_knee_is_warned_of_beside_the_number(job, run):
    lines = run("settle", "clay-knee.toml")[1].splitlines()
    assert "yield stress" in lines[1]
    assert "preconsolidated" in lines[1]
    assert "knee" not in codes(sb.settle(job("uncertain-preload"), draws=10))


def test_sands_have_no_knee(folder, sands):
    for fit in (sb.load(folder / name) for name in ("coral.nc", "sand.nc")):
        assert not yield_stresses(Material(fit.model.law, fit), is_clay=False)


@pytest.mark.parametrize("keys", [{}, {"preload": 25.0}])
def test_one_fit_through_the_knee(job, keys):
    site = job("clay-knee")
    del site["layer"][1]["unloading"], site["layer"][1]["preload"]
    site["layer"][1] |= {"fit": "clay.nc"} | keys
    result = sb.settle(site)
    low, median, high = final(result)
    assert low < TRUE < high
    assert median == pytest.approx(TRUE, rel=0.1)
    assert Weight.CRITICAL not in codes(result).values()


def test_an_uncertain_preload_spans_the_settlements_at_its_own_quantiles(job):
    """By hand, the true clay settles 373 and 565 mm at one deviation, and 320 and 640 mm at 1.645."""
    draws = sb.settle(job("uncertain-preload"))["settlement"]
    found = draws.quantile([0.05, 0.1587, 0.8413, 0.95]).values
    z = 1.5 + 8 * (np.arange(400) + 0.5) / 400
    before = 1.5 * 18.5 + 6.19 * (z - 1.5)
    after = before + 160 / np.pi * (14 * np.arctan(14 / z) - 6 * np.arctan(6 / z)) / 8
    past = before + 25 + 10 * np.array([[1.645], [1], [-1], [-1.645]])
    strain = (0.08 * np.log10(past / before) + 0.6 * np.log10(after / past)) / (2.6 - 0.02 * (z - 1.5))
    assert found == pytest.approx(8 * strain.mean(1), rel=0.07)


def test_an_early_reading(job):
    site = job("early-reading")
    assert codes(sb.settle(site, draws=500))["undated-reading"] == Weight.CRITICAL
    site["measurement"][0]["time"] = brentq(lambda x: terzaghi(x) - 0.65, 0.01, 1) * 16 / 2 * 365.25
    assert codes(sb.settle(site, draws=500))["no-cv"] == Weight.CRITICAL
    site["layer"][1]["cv"] = {"mean": 2.0, "sd": 1.0}
    result = sb.settle(site | {"point": [{"x": 0}]}, draws=2000)
    assert final(result)[0] < TRUE < final(result)[2]
    assert Weight.CRITICAL not in codes(result).values()


def test_pads_founded_below_the_surface(job, sands):
    site = job("buried-points")
    assert "load-on-surface" in codes(sb.settle(site, draws=10))
    site["load"] = [load | {"depth": 1.5} for load in site["load"]]
    result = sb.settle(site)
    assert (final(result)[1], result["differential"].values[1, 1]) == pytest.approx(
        (0.0175, 0.0069), rel=0.06
    )
    assert not {"load-on-surface", "bearing"} & set(codes(result))


def test_an_overloaded_pad(job, sands):
    assert codes(sb.settle(job("overloaded-pad"), draws=10))["bearing"] == Weight.CRITICAL
