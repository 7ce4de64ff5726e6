"""No output replaces a file of another kind without force, and each replaces its own."""

import shutil

import pytest

import soilbayes as sb
from soilbayes.outputs import Kind, kind_of
from tests.cases import STRESS

LAB = "specimen,Dr,sigma1 [kPa],eps1 [%]\nS1,0.5,20,0.1\nS1,0.5,50,0.3\nS1,0.5,100,0.5\n"
SITE = (
    "[[layer]]\nthickness = 5\nunit_weight = 18\nlaw = 'linear'\nparameters = { E_oed = 3000 }\n"
    "[load]\npressure = 50\n"
)
# Each command, the file that it writes, and a flag that makes it write something else there.
COMMANDS = [
    ("export fit.nc --given Dr=0.5 -o out.csv", "out.csv", "--quantile 0.9"),
    ("export fit.nc --given Dr=0.5 -o out.csv", "out-curve.csv", "--draws 3"),
    ("export fit.nc --given Dr=0.5 -o out.nc", "out.nc", "--quantile 0.9"),
    ("settle site.toml -o out.nc", "out.nc", "--level 0.5"),
    ("predict fit.nc --given Dr=0.5 --at sigma1=100 -o out.nc", "out.nc", "--level 0.5"),
    ("simulate power --at sigma1=10,20,40 -o out.csv", "out.csv", "--repeats 2"),
    ("inspect lab.csv -o out.csv", "out.csv", "--covariates e0=0.7"),
    ("inspect lab.csv --campaign out.toml", "out.toml", "--covariates e0=0.7"),
    *(
        (f"inspect lab.csv --plot out.{ending}", f"out.{ending}", "--units sigma1=kPa")
        for ending in ("png", "svg", "pdf")
    ),
]


@pytest.fixture
def folder(tmp_path, monkeypatch, simulated_power):
    monkeypatch.chdir(tmp_path)
    shutil.copy(simulated_power.path, "fit.nc")
    (tmp_path / "lab.csv").write_text(LAB)
    (tmp_path / "site.toml").write_text(SITE)
    return tmp_path


@pytest.mark.parametrize(("command", "name", "change"), COMMANDS)
def test_an_output_needs_force_for_a_users_file_and_none_for_its_own(run, folder, command, name, change):
    (folder / name).write_text(LAB)
    before = set(folder.iterdir())
    code, _, err = run(*command.split())
    assert (code, (folder / name).read_text(), set(folder.iterdir())) == (2, LAB, before)
    assert name in err and "--force" in err
    assert run(*command.split(), "--force")[0] == 0
    assert (folder / name).read_bytes() != LAB.encode()
    assert run(*command.split(), *change.split())[0] == 0


@pytest.mark.parametrize(
    "command",
    [
        "settle site.toml",
        "predict fit.nc --at sigma1=100",
        "export fit.nc",
        "validate fit.nc",
        "compare fit.nc fit.nc",
        "sensitivity fit.nc",
        "report fit.nc",
    ],
)
def test_no_result_replaces_a_fit(run, folder, command):
    shutil.copy("fit.nc", "other.nc")
    code, _, err = run(*command.split(), "-o", "other.nc")
    assert code == 2
    assert "is a fit" in err or ".html" in err
    assert (folder / "other.nc").read_bytes() == (folder / "fit.nc").read_bytes()


def test_a_fit_replaces_only_a_fit_even_a_damaged_one(run, folder):
    sb.settle("site.toml", output="out.nc")
    code, _, err = run("fit", "power", "lab.csv", "-o", "out.nc")
    assert (code, "is a settlement, not a fit" in err, "Sampling" in err) == (2, True, False)
    fit = sb.load("fit.nc")
    with pytest.raises(sb.InputError, match="force=True"):
        fit.save("out.nc")
    fit.save("out.nc", force=True)
    whole = (folder / "out.nc").read_bytes()
    (folder / "out.nc").write_bytes(whole[: len(whole) // 2])
    fit.save("out.nc")
    assert sb.load("out.nc").converged


def test_force_never_replaces_what_is_being_read(run, folder):
    assert run("inspect", "lab.csv", "-o", "lab.csv", "--force")[0] == 2
    assert (folder / "lab.csv").read_text() == LAB


def test_a_copy_of_readings_is_the_users_once_edited(run, folder):
    run("inspect", "lab.csv", "-o", "out.csv")
    (folder / "out.csv").write_text((folder / "out.csv").read_text() + "S1,0.5,200,0.8\n")
    assert run("inspect", "lab.csv", "-o", "out.csv")[0] == 2


def test_outputs_are_known_on_another_machine(run, folder, monkeypatch):
    run("inspect", "lab.csv", "-o", "out.csv")
    sb.simulate("power", at=STRESS, output="simulated.csv")
    monkeypatch.setenv("SOILBAYES_CACHE", str(folder / "empty"))
    assert run("inspect", "lab.csv", "-o", "out.csv")[0] == 0
    assert kind_of(folder / "simulated.csv") == Kind.SIMULATION


def test_tables_of_the_first_release_are_known_by_their_names(tmp_path):
    for name, kind in (("fit1-bands.csv", Kind.TABLE), ("lab.csv", None)):
        (tmp_path / name).write_text("Dr,sigma1 [kPa],eps1 median [%]\n", "utf-8-sig")
        assert kind_of(tmp_path / name) == kind


def test_fits_of_the_first_release_are_known_as_fits(request):
    fits = list((request.config.rootpath / "tests/formats/1").glob("*.nc"))
    assert {kind_of(path) for path in fits} == {Kind.FIT}
