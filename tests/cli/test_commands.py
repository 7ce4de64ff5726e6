"""The commands' fixed interface: JSON, exit codes, and what goes to which stream."""

import json
import signal
import subprocess
import sys

import pytest
import xarray as xr

import soilbayes as sb
from tests.cases import STRESS, TABLES, edited

CSV = "specimen,Dr,sigma1 [kPa],eps1 [%]\n" + "".join(
    f"S{i},{dr},{stress},{(stress / 100) ** 0.6 / (1 + dr) * (1 + 0.01 * (stress % 7)):.4f}\n"
    for i, dr in enumerate((0.3, 0.6, 0.9), start=1)
    for stress in (20, 50, 100, 200, 400)
)


@pytest.fixture
def data(tmp_path):
    (tmp_path / "tests.csv").write_text(CSV)
    return tmp_path / "tests.csv"


def test_every_public_name_exists():
    assert all(callable(getattr(sb, name)) for name in sb.__all__)


def test_curve(run):
    code, out, _ = run("curve", "power", "--set", "A=801.64,B=1.253", "--at", "sigma1=0,1000", "--json")
    assert code == 0
    assert json.loads(out)["sigma1"] == [0, 1000]
    assert json.loads(out)["eps1"] == pytest.approx([0, 0.0299147], rel=3e-6)
    assert "2.991" in run("curve", "power", "--set", "A=801.64,B=1.253", "--at", "sigma1=1000")[1]


def test_laws(run, tmp_path):
    assert "cam-clay-mixture" in run("laws")[1]
    assert "sigma1 / pa = A eps1^B" in run("laws", "power")[1]
    assert list(json.loads(run("laws", "power", "--json")[1])["laws"]["power"]["parameters"]) == ["A", "B"]
    assert run("laws", "power", "--toml")[1] == edited(tmp_path, "power").read_text()


def test_simulate_fit_summary_predict(run, tmp_path):
    tests, fit, bands = tmp_path / "tests.csv", tmp_path / "fit.nc", tmp_path / "bands.nc"
    assert (
        run("simulate", "power", "--given", "Dr=0.3,0.5,0.7,0.9", "--at", "sigma1=10:400:12", "-o", tests)[0]
        == 0
    )
    assert tests.read_text().startswith("# simulated")
    code, out, err = run("fit", "power", tests, "-o", fit, "--exclude", "simulated-2")
    assert (code, "3 simulated tests" in out, (out + err).count("set aside")) == (0, True, 1)
    summary = json.loads(run("summary", fit, "--json")[1])
    assert summary["converged"] is summary["simulated"] is True
    assert list(summary["parameters"]["E_ref_Dr"]) == ["lower", "median", "upper"]
    _, out, err = run(
        "predict", fit, "--given", "Dr=0.7,sigma1_start=10", "--at", "sigma1=100,900", "-o", bands, "--json"
    )
    result = json.loads(out)
    assert result["sigma1"] == [100, 900]
    assert result["eps1"]["lower"][0] < result["eps1"]["median"][0] < result["eps1"]["upper"][0]
    assert "outside the tested range, 10 to 400 kPa" in err
    assert xr.load_dataset(bands).eps1.sel(band="median").values.tolist() == result["eps1"]["median"]


def test_a_fit_that_does_not_converge_is_saved_and_exits_3(run, data, tmp_path):
    code, _, err = run("fit", "power", data, "-o", tmp_path / "fit.nc", "--draws", 20)
    assert code == 3
    assert "(4 of 4)" in err
    assert "too few effective draws" in err
    assert (
        "did not converge"
        in run("predict", tmp_path / "fit.nc", "--given", "Dr=0.5", "--at", "sigma1=100")[2]
    )


def test_one_bad_row_is_named_and_the_rest_are_fitted(run, data, tmp_path):
    data.write_text(CSV.replace("S2,0.6,50,", "S2,0.6,fifty,"))
    code, _, err = run("fit", "power", data, "-o", tmp_path / "fit.nc")
    assert code == 0 and "fifty" in err


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("eps1 [%]", "remark", "eps1"),
        ("[kPa]", "[furlong]", "furlong"),
    ],
)
def test_bad_data_exits_2_with_the_cause(run, data, tmp_path, old, new, cause):
    data.write_text(CSV.replace(old, new))
    code, out, err = run("fit", "power", data, "-o", tmp_path / "fit.nc")
    assert (code, out) == (2, "")
    assert cause in err
    assert "tests.csv" in err


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("fit power {data} -o {folder}/absent/fit.nc", "cannot be written"),
        ("fit power {data} -o {folder}", "is a folder"),
        ("fit power {data} -o {data}", "one of the files being read"),
        ("fit power {folder}/*.csv -o {folder}/tests.csv", "ends in .nc"),
        ("curve power --set A=800,B=1.2 --given sigma1_start=20 --at sigma1=5", "below sigma1_start"),
        ("fit powr {data} -o {folder}/fit.nc", "Did you mean 'power'"),
        ("fit power {data} -o {folder}/fit.nc --exclude S7", "unknown specimen 'S7'"),
        ("fit power-csr {data} -o {folder}/fit.nc", "needs K"),
        ("fit power {data} -o {folder}/fit.nc --seed -1", "seed"),
        ("fit power {data}", "--output"),
        ("summary {data}", "not a whole soilbayes fit file"),
        ("summary {folder}/absent.nc", "no such fit file"),
        ("curve power --set A=800 --at sigma1=100", "needs a value for B"),
        ("curve power --set A=-8,B=1.2 --at sigma1=100", "A = -8 must be above 0"),
        ("curve power --set A=800,B=1,2 --at sigma1=100", "decimal point"),
        ("curve power --set A=800,B=x --at sigma1=100", "not a number"),
        ("curve power-csr --set A=800,B=1.2,C=1,D=0 --at sigma1=100", "--given K="),
        ("curve hyperbolic --set a=1,b=1 --at eps1=5", "fraction"),
    ],
)
def test_bad_commands_exit_2_before_any_sampling(run, data, tmp_path, command, cause):
    code, out, err = run(*(word.format(data=data, folder=tmp_path) for word in command.split()))
    assert (code, out) == (2, "")
    assert cause in err
    assert "Sampling" not in err


@pytest.mark.skipif(sys.platform == "win32", reason="Windows sends Ctrl-C to a console, not to one process")
def test_ctrl_c_while_sampling_leaves_the_earlier_fit(tmp_path):
    (tmp_path / "fit.nc").write_text("earlier")
    command = [
        "fit",
        "softening",
        TABLES / "zhang2020-softening.csv",
        "-o",
        tmp_path / "fit.nc",
        "--force",
        "--draws",
        "50000",
    ]
    with subprocess.Popen(
        [sys.executable, "-m", "soilbayes", *command],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        assert any(line.startswith("Sampling") for line in process.stderr)
        with pytest.raises(subprocess.TimeoutExpired):
            process.wait(0.5)
        process.send_signal(signal.SIGINT)
        assert process.stderr.read() == "Interrupted. Earlier output files are as they were.\n"
    assert process.returncode == 130
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"fit.nc": "earlier"}


def test_only_commands_that_sample_import_pymc(simulated_power, tmp_path):
    site = tmp_path / "site.toml"
    site.write_text(
        f"[[layer]]\nthickness = 5\nunit_weight = 18\nfit = '{simulated_power.path}'\n"
        f"given = {{ Dr = 0.5 }}\n"
        "[load]\nkind = 'uniform'\npressure = 50\n"
    )
    commands = [
        ["--help"],
        ["laws"],
        ["summary", str(simulated_power.path)],
        ["predict", str(simulated_power.path), "--given", "Dr=0.5", "--at", "sigma1=100"],
        ["settle", str(site)],
        ["simulate", "power", "--at", "sigma1=10,20,40", "-o", str(tmp_path / "simulated.csv")],
    ]
    script = (
        f"import sys; from soilbayes.cli import main; assert not any(main(c) for c in {commands});"
        "assert not {'pymc', 'pytensor', 'nutpie', 'arviz', 'matplotlib'} & set(sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).returncode == 0


def test_a_warm_fit_loads_no_heavy_library_and_leaves_nutpie_whole(simulated_power, tmp_path):
    sb.simulate(simulated_power, at=STRESS, given={"Dr": [0.3, 0.6, 0.9]}, output=tmp_path / "new.csv")
    script = (
        "import sys; from soilbayes.cli import main; assert main() == 0;"
        "assert not {'pymc', 'arviz', 'arviz_stats', 'dask', 'scipy.stats'} & set(sys.modules);"
        "import nutpie; assert nutpie.sample and nutpie._lib.PySampler"
    )
    command = [sys.executable, "-c", script, "fit", "power", "new.csv", "-o", "fit.nc"]
    done = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
