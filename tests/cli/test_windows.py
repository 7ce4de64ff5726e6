"""Paths, shells, pipes and locks as Windows has them. What can be shown on any system is."""

import subprocess
import sys

import pytest
import xarray as xr

from soilbayes.cli.shell import without_single_quotes
from soilbayes.errors import InputError
from soilbayes.files import read_toml
from soilbayes.lab.options import ReadOptions
from soilbayes.lab.sources import folder_globs, sources
from soilbayes.outputs import Kind, write_netcdf
from tests.cases import TABLES


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        (r'"fits\new.nc"', "fits/new.nc"),
        (r'"C:\Users\ann\tests\*"', "C:/Users/ann/tests/*"),
        (r'"\\server\jobs\b.csv"  # "a\n.nc"', "//server/jobs/b.csv"),
        (r'["raw\t1.dat", "raw\t2.dat"]', ["raw/t1.dat", "raw/t2.dat"]),
        (r'"fits\\new.nc"', r"fits\new.nc"),
        (r"'fits\new.nc'", r"fits\new.nc"),
        (r'"argile-\u00e9.nc"', "argile-é.nc"),
        (r'"two\nlines, to 1.5"', "two\nlines, to 1.5"),
        (r'"a \"b\" c.nc"', 'a "b" c.nc'),
    ],
)
def test_backslashes_in_a_path_part_its_folders(tmp_path, written, meant):
    (tmp_path / "site.toml").write_text(f"fit = {written}\n")
    assert read_toml(tmp_path / "site.toml") == {"fit": meant}


def test_brackets_are_part_of_a_name_or_else_a_choice(tmp_path):
    (folder := tmp_path / "job [A]").mkdir()
    for name in ("t1.csv", "t2.csv", "t [3].csv"):
        (folder / name).touch()

    def found(pattern):
        return sorted(source.item.name for source in sources(pattern, ReadOptions()))

    assert found(folder / "*.csv") == found(folder_globs(folder)) == ["t [3].csv", "t1.csv", "t2.csv"]
    assert found(folder / "t[1].csv") == ["t1.csv"]
    assert found(folder / "* [3].csv") == ["t [3].csv"]


@pytest.mark.parametrize(
    ("received", "meant"),
    [
        ("--select 'CID*' a.csv", ["--select", "CID*", "a.csv"]),
        ("--columns 'cell pressure=sigma3' -o x", ["--columns", "cell pressure=sigma3", "-o", "x"]),
        ("--select='A B'", ["--select=A B"]),
        ("ann's.csv --columns p'=p,s3'=sigma3", ["ann's.csv", "--columns", "p'=p,s3'=sigma3"]),
        ("'s-Gravenhage.csv b.csv", ["'s-Gravenhage.csv", "b.csv"]),
    ],
)
def test_single_quotes_from_cmd(received, meant):
    assert without_single_quotes(received.split()) == meant


@pytest.fixture
def held(tmp_path, monkeypatch):
    """An earlier result that another program has open. Only Windows minds, so elsewhere it is pretended."""
    path = tmp_path / "fit.nc"
    path.write_text("earlier")
    if sys.platform != "win32":
        monkeypatch.setattr("soilbayes.outputs.is_held", lambda target: target == path)
    with path.open():
        yield path


def test_a_held_output_is_refused_before_sampling(run, held):
    code, _, err = run("fit", "softening", TABLES / "zhang2020-softening.csv", "-o", held, "--force")
    assert code == 2 and "open in another program" in err and "Sampling" not in err


def test_a_finished_result_is_kept_beside_a_held_output(held):
    for name in ("fit-new.nc", "fit-new-2.nc"):
        with pytest.raises(InputError, match=f"saved as .*{name}"):
            write_netcdf(xr.Dataset({"x": 7}), held, Kind.FIT, force=True)
        assert xr.load_dataset(held.with_name(name), engine="h5netcdf")["x"] == 7
    assert held.read_text() == "earlier"


def test_a_closed_pipe_ends_a_command_quietly():
    command = [sys.executable, "-m", "soilbayes", "laws", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.close()
        assert process.stderr.read() == b""
    assert process.returncode == 141


def test_two_pipes_are_two_streams():
    command = [sys.executable, "-c", "from soilbayes.cli.messages import *; print(is_one_stream())"]
    assert subprocess.run(command, capture_output=True).stdout.strip() == b"False"
