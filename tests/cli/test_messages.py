"""The answer comes first, then at most three cautions; long work says how far it is."""

import json
import logging
import os
import subprocess
import sys
import threading
from types import SimpleNamespace

import pytest

import soilbayes as sb
from soilbayes import progress
from soilbayes.cautions import cautions_of, critical, note, warning
from soilbayes.cli.messages import caution_lines
from soilbayes.posterior.bands import left_out
from tests.cases import TABLES

# Five cautions: simulated tests, two extrapolations, a condition that is not used, and a low start.
DOUBTFUL = ("--given", "Dr=1.2,K=0.5", "--at", "sigma1=2,900")


def test_three_cautions_are_shown_and_verbose_and_json_keep_all(run, simulated_power):
    _, out, err = run("predict", simulated_power.path, *DOUBTFUL)
    every = json.loads(run("predict", simulated_power.path, *DOUBTFUL, "--json")[1])["cautions"]
    assert len(every) == 5
    doubts = [f"Warning: {one['sentence']}" for one in every if one["weight"] == 2]
    assert sorted(err.splitlines()) == sorted([*doubts, "And 2 more: --verbose shows all."])
    assert out.count("sigma1 [kPa]") == 1
    _, out, err = run("predict", simulated_power.path, *DOUBTFUL, "--verbose")
    assert all(one["sentence"] in err for one in every)
    assert "epsv [%]" in out


def test_a_critical_caution_is_never_dropped_in_silence():
    lines = caution_lines([note("a", "r"), *(critical("b", f"g{i}") for i in range(5))], every=False)
    assert lines[:3] == ["Warning: g0", "Warning: g1", "Warning: g2"]
    assert lines[3].startswith("And 3 more, 2 of them critical")


def test_one_kind_of_caution_does_not_crowd_out_the_rest():
    assert "Warning: other" in caution_lines(
        [*(warning("a", str(i)) for i in range(5)), warning("b", "other")], False
    )


def test_json_has_the_cautions_of_a_command_whose_result_has_none(run, tmp_path):
    out = run("simulate", "power", "--at", "sigma1=10,20,40", "-o", tmp_path / "tests.csv", "--json")[1]
    assert [one["code"] for one in json.loads(out)["cautions"]] == ["prior-medians"]


def test_a_few_lost_draws_are_no_warning():
    assert not left_out("limit", 1, 4000, "it fails")
    assert "In 5% of the draws it fails" in str(left_out("limit", 200, 4000, "it fails")[0])


def test_predict_warns_of_a_start_only_if_the_user_chose_it():
    fit = sb.fit("power-k0", TABLES / "zhang2023-k0.csv", lowest=20, highest=2500, draws=100, time_limit=1e-3)
    for given, warned in (({}, False), ({"sigma1_start": 0}, True)):
        result = sb.predict(fit, at={"sigma1": 100}, given={"Dr": 0.7} | given)
        assert result.attrs["sigma1_start"] == 0
        assert any(one.code == "extrapolation" for one in cautions_of(result)) == warned


@pytest.mark.parametrize("encoding", ["cp1252", "cp437"])
def test_text_survives_a_windows_code_page(tmp_path, encoding):
    (tmp_path / "lab.csv").write_text(
        "specimen,sigma1 [kPa],eps1 [%]\n" + "".join(f"ε′₁ 砂,{x},{x / 100}\n" for x in (20, 50, 100)),
        "utf-8",
    )
    command = [sys.executable, "-m", "soilbayes", "inspect", tmp_path / "lab.csv"]
    done = subprocess.run(command, capture_output=True, env=os.environ | {"PYTHONIOENCODING": encoding})
    assert done.returncode == 0
    assert ("epsilon'1 ?" if encoding == "cp1252" else "ε'1 ?") in done.stdout.decode(encoding)


def _until_said(lines, text):
    for _ in range(3000):
        if any(text in line for line in lines()):
            return True
        threading.Event().wait(0.01)
    return False


def test_long_work_says_how_far_it_is(monkeypatch, caplog):
    monkeypatch.setattr(progress, "PATIENCE", 0.02)
    threads = threading.active_count()
    with caplog.at_level(logging.INFO, "soilbayes"), progress.working("Refits"):
        for done in progress.counted(range(2), "Refits", 2):
            assert _until_said(lambda: caplog.messages, f"Refits: {done} of 2 done")
    assert threading.active_count() <= threads


def test_a_notebook_gets_one_line_that_is_cleared(monkeypatch):
    shown = []

    def display(data, **_):
        shown.append(data["text/plain"])
        return SimpleNamespace(update=display)

    monkeypatch.setitem(
        sys.modules, "IPython", SimpleNamespace(get_ipython=lambda: SimpleNamespace(kernel=1))
    )
    monkeypatch.setitem(sys.modules, "IPython.display", SimpleNamespace(display=display))
    with progress.working("Quick work, which shows nothing"):
        pass
    with progress.working("Fitting"):
        progress.log.info("Sampling.")
    progress.log.info("Later.")
    assert shown == ["Sampling.", ""]
