import json

import numpy as np
import pytest
from matplotlib.image import imread
from pytest import approx

import soilbayes as sb
from soilbayes.cli import main
from tests.report.pages import Page

pytestmark = pytest.mark.filterwarnings("ignore::soilbayes.SoilbayesWarning")
# The integrals of the K0 paper's own curve at Dr = 0.7, in metres: under self-weight, and under 100 kPa more.
BY_QUADRATURE = [0.0243484, 0.0395434]


def test_it_settles_as_the_papers_own_curve_does(demo):
    low, median, high = demo[1]["stage_increment"].isel(point=0).values
    assert median == approx(BY_QUADRATURE, rel=0.03)
    assert np.all((low < BY_QUADRATURE) & (high > BY_QUADRATURE))
    assert f"{median[0] * 1000:.0f} mm  ({low[0] * 1000:.0f} to {high[0] * 1000:.0f})" in demo[1].text


def test_it_writes_what_it_lists(demo):
    folder, result = demo
    assert sorted(result.files.splitlines()) == sorted(map(str, folder.iterdir()))
    for name, law, top in (("fit.nc", "power-csr", 1450), ("fit-k0.nc", "power-k0", 2500)):
        fit = sb.load(folder / name)
        assert (fit.model.law.name, fit.converged, list(fit.model.tested.drive)) == (law, True, [20, top])
    for name in ("sigma1-eps1.png", "epsv-eps1.png", "settlement.png"):
        assert imread(folder / name)[..., :3].std() > 0.05
    assert sb.settle(folder / "site.toml")["settlement"].equals(result["settlement"])


def test_its_report_says_what_a_table_cannot_show(demo):
    text = Page(demo[0] / "report.html").text
    assert "Fits to different data are not ranked" in text
    assert "The table has no measured points" in text
    assert "the tangent Poisson's ratio is negative" in Page(demo[0] / "report.html").part("appendix")
    assert "For “coral sand fill” there are fitted parameters but no test curves" in text
    assert "The report lacks" not in text
    assert "simulated" not in text


def test_the_command_prints_the_band_as_json(demo, monkeypatch, capsys):
    monkeypatch.setattr(sb, "demo", lambda output, seed, force: demo[1])
    assert main(["demo", "--json"]) == 0
    band = json.loads(capsys.readouterr().out)["settlement"]
    assert band["lower"] < sum(BY_QUADRATURE) < band["upper"]


@pytest.mark.parametrize("blocked", ["file", "file/below", "folder"])
def test_a_folder_that_cannot_be_written_is_refused_before_sampling(tmp_path, capsys, blocked):
    (tmp_path / "file").write_text("mine")
    (tmp_path / "folder/fit-k0.nc").mkdir(parents=True)
    assert main(["demo", "-o", str(tmp_path / blocked)]) == 2
    assert capsys.readouterr().err.startswith(f"Error: {tmp_path / blocked}")
    assert [path.name for path in tmp_path.rglob("*") if path.is_file()] == ["file"]
