"""From files to ranked fits, a report and a site, on simulated tests and with two laws to choose from."""

import json
import shlex
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

import soilbayes as sb
from soilbayes.assess import shortlist
from soilbayes.jobs import campaign
from soilbayes.jobs import run as auto_run
from soilbayes.lab.read import read_specimens
from soilbayes.laws.registry import get_law
from soilbayes.posterior.simulation import tidy
from tests.cases import SAND, STRESS, simulate


def write_tests(seed=0):
    given = {"Dr": [0.3, 0.5, 0.7, 0.9]}
    sb.simulate("power", at=STRESS, given=given, values=SAND, seed=seed, output="the lab/tests.csv")


@pytest.fixture
def auto(tmp_path, monkeypatch):
    """The module, in a folder that has the tests."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(shortlist, "all_laws", lambda: {name: get_law(name) for name in ("linear", "power")})
    Path("the lab").mkdir()
    write_tests()
    return campaign


@pytest.fixture
def quick(auto, monkeypatch):
    """The laws that `auto` has fitted. It makes no report, and cannot rank or validate."""
    fitted, fit = [], auto_run.fit
    monkeypatch.setattr(
        auto_run, "fit", lambda law, *data, **keys: fitted.append(law) or fit(law, *data, **keys)
    )
    monkeypatch.setattr(auto, "write_report", lambda *_, **__: None)
    for name in ("compare", "validate"):
        monkeypatch.setattr(auto, name, lambda *_, **__: 1 / 0)
    return fitted


def test_a_folder_becomes_a_report_and_a_site_by_commands_that_can_be_pasted(auto, run):
    code, out, _ = run("auto", "the lab", "-o", "out", "--covariates", "e0=0.7", "--seed", 3, "--json")
    result = json.loads(out)
    assert code == 0
    assert [(one["law"], one["recommended"]) for one in result["fits"]] == [
        ("power", True),
        ("linear", False),
    ]
    assert "simulated" in Path("out/report.html").read_text("utf-8")
    assert json.loads(run("settle", "out/site.toml", "--json")[1])["settlement"]["lower"] > 0
    draws = sb.load("out/oedometer-power.nc").unknowns
    # To cmd.exe a backslash is an ordinary character.
    commands = [shlex.split(line.replace("\\", "\\\\")) for line in result["commands"]]
    assert [words[1] for words in commands] == ["inspect", "fit", "fit", "compare", "validate", "report"]
    for name in result["files"]:
        Path(name).unlink()
    assert not any(run(*words[1:])[0] for words in commands)
    assert (sb.load("out/oedometer-power.nc").unknowns == draws).all()


def test_it_resumes_but_never_with_other_data_or_options(auto, quick, monkeypatch):
    def interrupted(law, *data, **keys):
        if quick:
            raise KeyboardInterrupt
        return fit(law, *data, **keys)

    fit = auto_run.fit
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(auto_run, "fit", interrupted)
        sb.auto("the lab", "out")
    sb.auto("the lab", "out")
    assert quick == ["power", "linear"]

    monkeypatch.setattr(shortlist, "MOST", {False: 1})
    site = Path("out/site.toml")
    site.write_text(mine := site.read_text().replace("pressure = 50.0", "pressure = 75.0"))
    assert "site-kept" in sb.auto("the lab", "out").attrs["cautions"]
    assert (len(quick), site.read_text()) == (2, mine)
    sb.auto("the lab", "out", seed=1)
    sb.auto("the lab", "out", seed=1, covariates={"e0": 0.7})
    write_tests(seed=1)
    sb.auto("the lab", "out", seed=1, covariates={"e0": 0.7})
    assert len(quick) == 5


def test_a_law_that_fails_or_does_not_converge_is_not_recommended(auto, quick, monkeypatch, run):
    fit = auto_run.fit
    monkeypatch.setattr(
        auto_run, "fit", lambda law, *x, **keys: 1 / 0 if law == "power" else fit(law, *x, **keys)
    )
    result = sb.auto("the lab", "out")
    assert result["law"][result["recommended"]].values.tolist() == ["linear"]
    assert "law-failed" in result.attrs["cautions"]
    monkeypatch.setattr(
        auto_run, "fit", lambda law, *x, **keys: fit(law, *x, **keys, draws=20, time_limit=1e-3)
    )
    result = sb.auto("the lab", "out")
    assert result["law"][result["recommended"]].values.tolist() == ["linear"]
    assert "Did not converge: power" in result.attrs["text"]
    code, out, _ = run("auto", "the lab", "-o", "other")
    assert (code, "No fit can be recommended" in out, Path("other/site.toml").exists()) == (3, True, False)


def test_each_kind_of_test_is_fitted_apart(quick):
    more = pd.read_csv("the lab/tests.csv", comment="#").drop(columns="Dr [-]").assign(K=0.6)
    more["specimen"], more["epsv [-]"] = more["specimen"] + " at K", 1.5 * more["eps1 [-]"]
    more.to_csv("the lab/more.csv", index=False)
    result = sb.auto("the lab", "out")
    assert sorted(result["subject"][result["recommended"]].values) == [
        "4 oedometer tests",
        "4 ratio tests",
    ]
    assert all(len(sb.load(path).tests) == 4 for path in result["fit"].values)
    assert "oedometer-power.nc" in Path("out/site.toml").read_text()


def test_nothing_is_fitted_if_a_users_file_is_in_the_way(quick, run):
    Path("out").mkdir()
    Path("out/oedometer-linear.nc").write_text("mine")
    code, _, err = run("auto", "the lab", "-o", "out")
    assert (code, "--force" in err, quick) == (2, True, [])


@pytest.mark.parametrize("law", ["power", "preconsolidated", "softening", "unloading"])
def test_the_law_that_made_the_tests_is_on_the_shortlist(law):
    found = read_specimens(tidy(simulate(law)))
    assert any(law in subject.laws for subject in shortlist.subjects(found[:3]))


def test_hardening_soil_is_offered_beside_the_rest_where_there_are_triaxial_tests():
    sheared, compressed = (read_specimens(tidy(simulate(law)))[:2] for law in ("hyperbolic", "power"))
    compressed = [replace(one, name=f"oedometer {one.name}") for one in compressed]
    *others, extra = shortlist.subjects(sheared + compressed)
    assert (extra.laws, len(extra.specimens), extra.extra) == (["hardening-soil"], 4, True)
    assert not any(one.extra for one in others + shortlist.subjects(compressed))


def test_natural_clay_is_offered_only_laws_that_yield_and_sand_none_learnt_on_clay():
    clay = read_specimens(Path(__file__).parents[1] / "data/simulated/clay/oedometer.csv")[:2]
    (subject,) = shortlist.subjects(clay)
    assert "natural-clay" in subject.laws and all(get_law(law).yield_stress for law in subject.laws)
    sand = [replace(one, covariates=one.covariates | {"soil": "silty SAND"}) for one in clay]
    laws = {law for subject in shortlist.subjects(sand) for law in subject.laws}
    assert "power" in laws and "natural-clay" not in laws
