"""natural-clay with no tests and with few, and `learn` on a simulated archive."""

import json
import tomllib

import numpy as np
import pandas as pd
import pytest

import soilbayes as sb
from soilbayes.cautions import cautions_of
from soilbayes.files import bundled
from soilbayes.lab.indices import void_ratio
from soilbayes.posterior.simulation import tidy

STEP = {"at": {"sigma1": 200}, "population": True}
LOADS = {"sigma1": [25, 50, 100, 200, 400, 800, 100]}


def codes(result):
    return {one.code for one in cautions_of(result)}


@pytest.fixture(scope="module")
def untested(tmp_path_factory):
    path = tmp_path_factory.mktemp("learnt") / "clay.nc"
    return sb.fit("natural-clay", output=path).path


@pytest.mark.parametrize(
    ("given", "output", "measured"),
    [
        # Plain regressions on the same archive: strain in British tills, and b in Dutch clay and peat.
        ({"e0": 0.47, "sigma1_start": 100}, 200, np.exp(-4.33)),
        ({"w": 0.42, "sigma_v0": 80, "sigma1_start": 800}, 880, 0.090 * np.log(1.1)),
        ({"w": 1.5, "sigma_v0": 40, "sigma1_start": 400}, 440, 0.255 * np.log(1.1)),
    ],
)
def test_with_no_tests_the_band_holds_what_other_sites_showed(untested, given, output, measured):
    result = sb.predict(untested, at={"sigma1": output}, given=given, population=True)
    e0 = result.attrs["e0"]
    # The Dutch slopes are in natural strain, which is that of the present height.
    lower, _, upper = result.eps1[:, 0] * ((1 + e0) / (1 + result.e[1, 0]) if "w" in given else 1)
    assert lower < measured < upper < 4 * lower
    assert "other-sites" in codes(result)


def test_a_water_content_stands_for_e0_and_a_strange_soil_is_named(untested):
    by_water, by_voids = (
        sb.predict(untested, **STEP, given=x) for x in ({"w": 0.4}, {"e0": void_ratio(0.4)})
    )
    np.testing.assert_allclose(by_water.eps1, by_voids.eps1)
    assert "unlike-learnt" not in codes(by_water)
    assert "unlike-learnt" in codes(sb.predict(untested, **STEP, given={"e0": 0.1}))
    assert "extrapolation" in codes(sb.predict(untested, at={"sigma1": 400}, given={"e0": 14}))
    assert "extrapolation" not in codes(sb.predict(untested, at={"sigma1": 400}, given={"e0": 0.6}))
    with pytest.raises(sb.InputError, match="fraction"):
        sb.predict(untested, **STEP, given={"w": 42})


@pytest.mark.parametrize("command", [("validate", 1), ("compare", 2)])
def test_work_on_the_tests_is_refused_where_there_are_none(untested, run, command):
    code, _, err = run(command[0], *[untested] * command[1])
    assert (code, "has no tests" in err) == (2, True)


def test_only_a_learnt_model_does_without_tests(run, tmp_path):
    code, _, err = run("fit", "power", "-o", tmp_path / "a.nc")
    assert (code, "give the tests" in err) == (2, True)


def test_after_one_test_a_wetter_clay_is_softer_and_an_odd_one_is_named():
    values = {"a": 0.001, "b": 0.006, "c": 3e-4, "sigma_p": 100, "cv_ref": 2, "cv_power": 0, "rounding": 0.5}
    tests = sb.simulate("natural-clay", at=LOADS, given={"e0": 2.0}, values=values | {"noise_eps1": 1e-4})
    fit = sb.fit(
        "natural-clay",
        tidy(tests).drop(columns=["cv [-]", "C_alpha [-]"], errors="ignore"),
        draws=150,
        time_limit=1e-9,
    )
    dry, wet = (sb.predict(fit, **STEP, given={"e0": e0}).eps1[1, 0] for e0 in (2.0, 4.0))
    assert wet > 1.2 * dry
    assert {"unlike-learnt", "other-sites"} <= codes(fit.tree)


def test_learn_finds_how_simulated_sites_strata_and_specimens_differ(tmp_path, run):
    rng, shape = np.random.default_rng(0), (40, 4, 5)
    e0 = rng.uniform(0.5, 2, shape)
    sites = rng.standard_normal(40)
    sites = 0.5 * (sites - sites.mean()) / sites.std()
    logs = (
        8
        - 1.5 * np.log(e0)
        + sites[:, None, None]
        + rng.normal(0, 0.3, (40, 4, 1))
        + rng.normal(0, 0.15, shape)
    )
    site, stratum, _ = np.indices(shape).reshape(3, -1).astype(str)
    columns = {
        "site": "S" + site,
        "stratum": "L" + stratum,
        "e0": e0.ravel(),
        "E_oed [kPa]": np.exp(logs).ravel(),
    }
    pd.DataFrame(columns).to_csv(tmp_path / "simulated.csv", index=False)
    (tmp_path / "start.toml").write_text(
        'law = "linear"\n[parameters.E_oed]\nlink = "power"\non = "e0"\nabout = 1\nprior = [300, 90000]\n'
        "slope = [-3, 1]\n[scatter]\nE_oed = [0.1, 0.6]\n[between]\nE_oed = [0.1, 0.6]\n"
    )
    ours = tmp_path / "ours.toml"
    code, out, _ = run(
        "learn", tmp_path / "start.toml", tmp_path / "simulated.csv", "-o", ours, "--sweeps", 500, "--json"
    )
    assert (code, json.loads(out)["sites"]) == (0, 40)
    learnt = tomllib.loads(ours.read_text())
    level = np.log(learnt["parameters"]["E_oed"]["prior"])
    assert level.mean() == pytest.approx(8, abs=0.12)
    assert np.ptp(level) / 3.92 == pytest.approx(0.5, rel=0.25)
    assert np.mean(learnt["parameters"]["E_oed"]["slope"]) == pytest.approx(-1.5, abs=0.08)
    assert np.sqrt(np.prod(learnt["scatter"]["E_oed"])) == pytest.approx(0.15, rel=0.15)
    assert np.sqrt(np.prod(learnt["between"]["E_oed"])) == pytest.approx(0.3, rel=0.3)
    assert "simulated.csv" in learnt["learnt"]["sources"]
    # The file is a model like any other, and works with no tests.
    strain = sb.predict(sb.fit(ours), at={"sigma1": 10}, given={"e0": 1, "sigma1_start": 0}).eps1[1, 0]
    assert strain == pytest.approx(10 / np.exp(8), rel=0.15)


def test_learn_on_curves_moves_wide_priors_to_the_simulated_soil(tmp_path):
    values = {"a": 0.02, "b": 0.16, "c": 0.008, "sigma_p": 60, "cv_ref": 1, "cv_power": 0, "rounding": 0.5}
    given = {"e0": [0.8, 1.0], "site": list("ABCDEF"), "sigma_v0": 60}
    tests = sb.simulate("natural-clay", at=LOADS, given=given, values=values, repeats=2)
    start = bundled("models") / "unlearnt" / "natural-clay.toml"
    ours = sb.learn(start, tidy(tests), output=tmp_path / "ours.toml", sweeps=300)
    lower, median, upper = sb.summary(sb.fit(ours)).typical.sel(parameter="b")
    assert median == pytest.approx(0.16, rel=0.25)
    assert upper < 3.5 * lower  # it was 8
    with pytest.raises(sb.InputError, match="to learn its priors"):
        sb.learn("power-k0", bundled("data") / "tables/zhang2023-k0.csv", output=tmp_path / "k0.toml")
