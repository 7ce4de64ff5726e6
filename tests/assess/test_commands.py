import json

import pytest
import xarray as xr

from soilbayes.assess import jobs
from soilbayes.cli import main


def run(capsys, *arguments):
    """The text of a command, and its JSON."""
    arguments = list(map(str, arguments))
    assert main(arguments) == 0
    text = capsys.readouterr().out
    assert main([*arguments, "--json"]) == 0
    printed = capsys.readouterr()
    content = json.loads(printed.out)
    assert content["verdict"] in " ".join(text.split())
    assert all(f"Warning: {line}" in printed.err for line in content["warnings"])
    return text, content


def test_compare(power, log_linear, capsys, tmp_path):
    _, content = run(capsys, "compare", log_linear.path, power.path, "-o", tmp_path / "ranking.nc")
    first, second = content["ranking"]
    assert (first["fit"], second["fit"]) == (str(power.path), str(log_linear.path))
    assert first["elpd"] - second["elpd"] == pytest.approx(second["difference"])
    assert first["weight"] + second["weight"] == pytest.approx(1)
    assert content["simulated"] is True and "on simulated tests" in " ".join(content["warnings"])
    assert xr.load_dataset(tmp_path / "ranking.nc")["elpd"].values.tolist() == [first["elpd"], second["elpd"]]


def test_validate(line, capsys, tmp_path):
    folds = ["--folds", "T0,T5", "--folds", "T7"]
    text, content = run(capsys, "validate", line.path, *folds, "-o", tmp_path / "scores.nc")
    assert [(one["name"], one["fold"]) for one in content["specimens"]] == [("T0", 1), ("T5", 1), ("T7", 2)]
    assert content["levels"] == [0.5, 0.8, 0.9, 0.95]
    assert f"{100 * content['channels']['P2']['baseline_error']:.1f}" in text
    assert xr.load_dataset(tmp_path / "scores.nc").attrs["verdict"] == content["verdict"]


def test_sensitivity_needs_no_flags(power, capsys, tmp_path):
    text, content = run(capsys, "sensitivity", power.path, "-o", tmp_path / "study.nc")
    assert "eps1 at sigma1 = 800, Dr = 0.575" in text
    assert list(content["share"]) == ["population", "scatter", "misfit", "noise"]
    assert len(content["candidates"]) == 5 and len(content["without"]) == 8
    saved = xr.load_dataset(tmp_path / "study.nc")
    assert saved["interval"].values.tolist() == list(content["interval"].values())


def test_sensitivity_of_a_site(line, capsys, tmp_path):
    site = tmp_path / "site.toml"
    layer = f"thickness = 2\nunit_weight = 20\nfit = '{line.path}'\ngiven = {{ Dr = 0.5 }}"
    site.write_text(f"[[layer]]\n{layer}\n[load]\npressure = 100\n")
    text, content = run(capsys, "sensitivity", site, "--candidates", "Dr=0.5")
    assert "median [mm]" in text and f"{1000 * content['interval']['median']:.4g}" in text
    assert main(["sensitivity", str(site), "-o", str(line.path)]) == 2
    assert "is one of the files being read" in capsys.readouterr().err


@pytest.mark.parametrize("command", ["compare", "validate", "sensitivity"])
def test_the_output_is_checked_before_the_work(command, power, capsys, tmp_path, monkeypatch):
    monkeypatch.setattr(jobs.Runner, "run", lambda *_: pytest.fail("work began"))
    fits = [str(power.path)] * (2 if command == "compare" else 1)
    for output, cause in ((tmp_path / "absent" / "x.nc", "cannot be written"), (power.path, "being read")):
        assert main([command, *fits, "-o", str(output)]) == 2
        assert cause in capsys.readouterr().err
