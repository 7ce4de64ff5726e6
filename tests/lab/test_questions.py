"""How open questions are shown and asked, and how their answers are kept."""

import io
import json
import tomllib
from pathlib import Path

import pytest

UNDRAINED = (
    "Venymä [%],q [kPa],Selli [kPa],Huokos [kPa]\n0,0,420,300\n1,62,420,328\n4,100,420,354\n12,99,420,362\n"
)
ROD = "".join(f"R1,2025-{month:02}-15,{2 - month / 9:.2f},{0.1 * month**0.5:.3f}\n" for month in range(1, 7))


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def typing(monkeypatch):
    """Be a terminal in which these lines are typed."""

    def typing(*lines):
        monkeypatch.setattr("soilbayes.cli.inspect.in_terminal", lambda: True)
        monkeypatch.setattr("sys.stdin", io.StringIO("".join(f"{line}\n" for line in lines)))

    return typing


def sigma3(run, *arguments):
    code, out, err = run("inspect", *arguments, "--json")
    assert code == 0, err
    return [one["ranges"]["sigma3"] for one in json.loads(out)["specimens"]]


def test_a_table_shows_each_column_and_no_file_is_written_unasked(run, write, tmp_path):
    code, out, err = run("inspect", write(ROD, "rod.csv").name)
    rows = [line.split() for line in err.splitlines()]
    assert (code, out) == (2, "")
    assert rows[3] == ["2", "2025-01-15", "2025-02-15", "2025-03-15", "..", "2025-06-15", "date"]
    assert rows[5] == ["4", "0.100", "0.141", "0.173", "..", "0.245", "what", "it", "holds"]
    assert "--columns 3=NAME,4=NAME --units settlement=UNIT" in err
    assert [path.name for path in tmp_path.iterdir()] == ["rod.csv"]


def test_blanks_are_marked_refused_and_then_serve(run, write):
    write(ROD, "rod.csv")
    assert run("inspect", "rod.csv", "--campaign", "rod.toml")[0] == 2
    text = Path("rod.toml").read_text("utf-8")
    assert text.count("# FILL IN") == 3
    assert "stands for what only you know" in run("inspect", "rod.toml")[2]
    text = (
        text.replace('"3" = "NAME"', '"3" = "ignore"')
        .replace('"NAME"', '"settlement"')
        .replace('"UNIT"', '"m"')
    )
    Path("rod.toml").write_text(text, "utf-8")
    (plate,) = json.loads(run("inspect", "rod.toml", "--json")[1])["plates"]
    assert plate["ranges"]["settlement"] == [0.1, 0.245]


def test_a_terminal_asks_checks_and_saves_a_layout_for_the_next_files(run, write, typing):
    write(UNDRAINED, "t1.csv")
    write("mine", "t1.toml")
    # The cell pressure is first called effective, by mistake.
    typing("1", "1", "nonsense", "u", "1", "1")
    code, out, err = run("inspect", "t1.csv")
    assert code == 0 and "sigma3 58 to 120 kPa" in out
    assert "total radial stress" in err and "'nonsense' is not one of" in err and "is steady while" in err
    assert Path("t1.toml").read_text() == "mine"
    saved = tomllib.loads(Path("t1-new.toml").read_text("utf-8"))
    assert saved["columns"] == {"Venymä": "eps1", "Selli": "sigma3_total", "Huokos": "u"}
    write(UNDRAINED.replace("420", "500"), "next/t2.csv")
    assert sigma3(run, "next/t2.csv", "--layout", "t1-new.toml") == [[138, 200]]
    write('files = "*.csv"\nlayout = "../t1-new.toml"\n', "next/job.toml")
    assert sigma3(run, "next/job.toml") == [[138, 200]]


def test_stopping_keeps_the_answers_so_far(run, write, typing):
    write(UNDRAINED, "t1.csv")
    typing("1", "0")
    assert run("inspect", "t1.csv")[0] == 2
    saved = tomllib.loads(Path("t1.toml").read_text("utf-8"))
    assert saved["columns"] == {"Venymä": "eps1", "Selli": "NAME", "Huokos": "NAME"}


def test_an_answer_holds_only_for_the_files_that_asked(run, write, typing):
    write("sigma1 [kPa],eps1 [%]\n10,0\n400,3\n", "a.csv")
    write("Stress,e\n0.01,0.9\n0.4,0.8\n", "b.csv")
    typing("MPa")
    assert run("inspect", "a.csv", "b.csv")[0] == 0
    found = json.loads(run("inspect", "campaign.toml", "--json")[1])["specimens"]
    assert [one["ranges"]["sigma1"] for one in found] == [[10, 400], [10, 400]]


def test_a_layout_leaves_behind_what_is_true_of_its_own_specimens(run, write):
    write('[covariates]\nDr = 0.3\n[units]\nsigma1 = "MPa"\n', "lab.toml")
    out = run("inspect", write("Stress,e\n0.01,0.9\n0.4,0.8\n"), "--layout", "lab.toml", "--json")[1]
    (specimen,) = json.loads(out)["specimens"]
    assert (specimen["ranges"]["sigma1"], specimen["covariates"]) == ([10, 400], {"e0": 0.9})
