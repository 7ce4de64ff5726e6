"""`inspect` in Python and as a command, and the files that it writes."""

import json
import subprocess
import sys

import pytest
import xarray as xr
from matplotlib.figure import Figure
from pytest import approx

from soilbayes.cli.reading import ReadFlags
from soilbayes.errors import InputError
from soilbayes.lab.inspection import inspect
from soilbayes.lab.options import ReadOptions
from soilbayes.lab.read import read_specimens
from soilbayes.plots.inspection import plot_readings

MIXED = """specimen,origin,soil,e0,sigma1 [kPa],sigma3 [kPa],eps1 [%],epsv [%]
=A1,simulated,[bold]silt,0.9,10,,0,
=A1,simulated,[bold]silt,0.9,400,,2,
=A1,simulated,[bold]silt,0.9,100,,1.8,
B $x^$,,@sand,0.7,100,100,0,0
B $x^$,,@sand,0.7,300,100,1,0.2
B $x^$,,@sand,0.7,380,100,4,-0.5
"""


@pytest.fixture
def run(run):
    """What `soilbayes inspect` prints; its refusal is raised."""

    def command(*arguments):
        code, out, err = run("inspect", *arguments)
        if code:
            raise InputError(err)
        return out

    return command


def assert_same(found, expected):
    assert [(one.name, one.simulated) for one in found] == [(one.name, one.simulated) for one in expected]
    for one, other in zip(found, expected, strict=True):
        assert one.covariates == approx(other.covariates)
        xr.testing.assert_allclose(one.readings.drop_vars("row"), other.readings.drop_vars("row"))


def test_json(run, write):
    first, second = json.loads(run(write(MIXED), "--json", "--e-min", 0.5, "--e-max", 1))["specimens"]
    assert (first["name"], first["readings"], first["simulated"], second["simulated"]) == (
        "=A1",
        3,
        True,
        False,
    )
    assert first["ranges"]["sigma1"] == [10, 400]
    assert first["branches"][1] == {"branch": "unloading", "readings": 1, "rows": [4, 4]}
    assert second["covariates"] == approx(
        {"e0": 0.7, "Dr": 0.6, "soil": "@sand", "sigma3": 100, "drainage": "drained"}
    )


def test_text_shows_user_text_as_it_is(run, write):
    shown = run(write(MIXED))
    assert "[bold]silt" in shown and "eps1 0 to 2 %" in shown and "2 specimens, 6 readings" in shown


def test_the_dataset_reads_again_whole_or_in_part(write):
    path = write(MIXED)
    dataset = inspect(path)
    assert dataset.sel(specimen="B $x^$")["q"].values == approx([0, 200, 280])
    assert_same(read_specimens(dataset), read_specimens(path))
    assert_same(read_specimens(dataset.sel(specimen="=A1")), read_specimens(path)[:1])
    assert_same(read_specimens(dataset.where(dataset.e0 < 0.8, drop=True)), read_specimens(path)[1:])
    with pytest.raises(InputError, match="Did you mean 'e_min'"):
        inspect(path, emin=0.6)


def test_tidy_csv_is_guarded_labelled_and_reads_back(run, write, tmp_path):
    path = write(MIXED)
    run(path, "-o", tmp_path / "tidy.csv")
    text = (tmp_path / "tidy.csv").read_text()
    assert text.startswith("# partly simulated") and "\n'=A1," in text and ",'@sand," in text
    assert_same(read_specimens(tmp_path / "tidy.csv"), read_specimens(path))
    with pytest.raises(InputError, match="one of the files being read"):
        run(path, "-o", path)


def test_real_files_survive_the_tidy_csv(run, lab_data, tmp_path):
    files = [
        lab_data / name
        for name in (
            "dobrany/*.xlsx",
            "gds/*.gds",
            "coral/*.csv",
            "karlsruhe/*/*[ET]1.dat",
            "ags?/*",
            "time/r*",
        )
    ]
    run(*files, "-o", tmp_path / "tidy.csv")
    assert_same(read_specimens(tmp_path / "tidy.csv"), read_specimens(files))


def test_a_starting_campaign_is_written_even_if_reading_fails(run, write, tmp_path):
    path, campaign = write("stress,strain\n10,0\n100,2\n"), tmp_path / "campaign.toml"
    with pytest.raises(InputError, match="campaign file to complete was written"):
        run(path, "--campaign", campaign, "--covariates", "Dr=70%")
    campaign.write_text(campaign.read_text().replace('sigma1 = "UNIT"', 'sigma1 = "MPa"'))
    (specimen,) = read_specimens(campaign)
    assert (specimen.readings["sigma1"][1], specimen.covariates) == (100_000, {"Dr": 0.7})
    with pytest.raises(InputError, match="already exists"):
        run(path, "--campaign", campaign)


def test_plot(run, write, tmp_path):
    path = write(MIXED)
    run(path, "--plot", tmp_path / "plot.svg")
    assert "=A1 (simulated)" in (tmp_path / "plot.svg").read_text("utf-8")
    ax = plot_readings(read_specimens(path)[:1], "sigma1", "eps1", Figure().add_subplot())
    assert [line.get_linestyle() for line in ax.lines] == ["-", "--"]
    assert ax.lines[1].get_ydata()[1:] == approx([2, 1.8])


def test_flags():
    flags = ReadFlags(units=["eps1=%,Stress, axial=kPa", "epv=dV/V0=%"], select=["A*, B"], stage=0)
    assert flags.options() == {
        "units": {"eps1": "%", "Stress, axial": "kPa", "epv=dV/V0": "%"},
        "select": ["A*", "B"],
        "stage": 0,
    }
    assert set(vars(flags)) == set(ReadOptions.model_fields)
    for text in ("Dr", "Dr=0,7", "Dr=0,7,K=1", "Dr="):
        with pytest.raises(InputError, match="NAME=VALUE"):
            ReadFlags(covariates=[text]).options()


def test_the_command_imports_nothing_heavy():
    heavy = {"numpy", "pandas", "xarray", "pydantic"}
    code = f"import sys, soilbayes.cli.inspect; print({heavy} & set(sys.modules))"
    assert (
        subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout.strip() == "set()"
    )
