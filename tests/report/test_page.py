import csv
import json
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import soilbayes as sb
from soilbayes.cli import main
from soilbayes.plots.panels import own_soil
from soilbayes.posterior.simulation import tidy
from tests.cases import simulate
from tests.report.pages import NAMES, TITLE, Page
from tests.studies.campaigns import OEDOMETER, bound

pytestmark = pytest.mark.filterwarnings("ignore::soilbayes.SoilbayesWarning")
OWN_LAW = '''
from soilbayes import Law, Parameter

def line(xp, v):
    """A <straight> line."""
    return {"eps1": v["sigma1"] / v["M"], "$odd$": v["M"] + 0 * v["sigma1"]}

LINE = Law(
    name="my-line", source="this test", drive="sigma1", outputs=("eps1", "$odd$"), equations=line,
    parameters=(Parameter("M", "modulus", "kPa"),),
)
'''
OWN_MODEL = """
law = "my-line"
module = "line.py"
[parameters.M]
link = "categorical"
on = "pit"
prior = [1000, 100000]
[scatter]
M = [0.03, 0.5]
"""
PITS = pd.DataFrame({"specimen": list("abcdef"), "pit": ["北坑", "</script>$x^$"] * 3})
PITS["M [kPa]"] = [10000, 21000, 11000, 19000, 9000, 20000]


def rows(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


@pytest.fixture(scope="module")
def own(tmp_path_factory):
    """A user's law, fitted to a table, with a categorical covariate."""
    folder = tmp_path_factory.mktemp("own")
    (folder / "line.py").write_text(OWN_LAW)
    (folder / "line.toml").write_text(OWN_MODEL)
    return sb.fit(folder / "line.toml", PITS)


def test_the_answer_comes_first(page, site):
    draws = sb.settle(site)["settlement"].values
    low, median, high = np.quantile(draws, [0.05, 0.5, 0.95]) * 1000
    text = Page(page).text
    summary = Page(page).part("answer")
    assert f"{median:.1f} mm" in summary
    assert f"{low:.1f} to {high:.1f} mm" in summary
    assert "The chance of passing the limit of 60 mm" in summary
    assert (
        "<b>松砂</b> $a$ and @dense (power) rests on 5 simulated oedometer tests. It was not checked"
        in summary
    )
    assert "The report lacks" not in text
    assert "first reading used, typically at 20 kPa" in text.replace("\u00a0", " ")


def test_the_record_can_repeat_the_fit(page, power):
    text = Page(page).text
    record = text[text.index("What is needed to repeat") :]
    assert " ".join(power.tree.attrs["model_file"].split()) in record
    assert "seed 0; 4 chains of 500 draws" in record
    assert f"numpy {np.__version__}" in record
    assert 'kind = "strip"' in record
    used = [row["Rows used"] for row in rows(page.parent / "tables/fit1-tests.csv")]
    assert sorted(used) == sorted(f"{9 * i + 1}–{9 * i + 9}" for i in range(5))


def test_users_text_stays_text(page):
    read = Page(page)
    for text in (*NAMES, TITLE):
        assert text in read.text
    assert any("<b>松砂</b> $a$" in plot for plot in read.plots)
    tags = [tag for tag, _ in read.tags]
    assert (tags.count("img"), tags.count("script")) == (0, 2)
    names = {row["Specimen"] for row in rows(page.parent / "tables/fit1-tests.csv")}
    assert names == {"'=1+1", *NAMES[1:]}
    assert rows(page.parent / "tables/settlement-layers.csv")[1]["Layer"] == "'@dense"


def test_nothing_points_outside_the_page(page):
    targets = [x for _, attrs in Page(page).tags for key, x in attrs.items() if key.endswith(("href", "src"))]
    assert len(targets) > 10
    assert all(target.startswith(("#", "data:")) for target in targets)


def test_simulated_tests_are_labelled_in_every_plot_and_table(page):
    read = Page(page)
    # The first is the section, which shows the site and no result.
    plots = [plot for plot in read.plots[1:] if any(text[:1].isdigit() for text in plot)]
    assert len(plots) > 15
    assert all("simulated" in plot for plot in plots)
    assert "This report rests on simulated data" in read.text
    origins = {path.name: rows(path)[0]["Origin"] for path in (page.parent / "tables").iterdir()}
    assert len(origins) == 8
    assert set(origins.values()) == {"simulated"}


def test_the_tables_hold_what_predict_and_summary_give(page, power):
    table = pd.read_csv(page.parent / "tables/fit1-bands.csv")
    row = table[(table["Dr"] == 0.8) & (table["sigma1 [kPa]"] == 800)].iloc[0]
    expected = sb.predict(power, at={"sigma1": [800]}, given={"Dr": 0.8})["eps1"].values[:, 0] * 100
    assert [row[f"eps1 {end} [%]"] for end in ("lower", "median", "upper")] == approx(expected, rel=0.03)
    slope = pd.read_csv(page.parent / "tables/fit1-coefficients.csv", index_col=0).loc["E_ref_Dr"]
    assert slope["Median"] == approx(float(power.tree["posterior"]["E_ref_Dr"].median()))
    # The model file's 95 % range of -1 to 4, narrowed to 90 %.
    assert [slope["Prior lower"], slope["Prior upper"]] == approx([-0.598, 3.598], abs=0.08)


def test_fits_to_the_same_tests_are_ranked_and_others_are_not(own, tmp_path):
    (tmp_path / "line.py").write_text(OWN_LAW)
    (tmp_path / "flat.toml").write_text(OWN_MODEL.replace('link = "categorical"\non = "pit"\n', ""))
    flat = sb.fit(tmp_path / "flat.toml", PITS, output=tmp_path / "flat.nc")
    fewer = sb.fit(tmp_path / "flat.toml", PITS[:-1], output=tmp_path / "fewer.nc")
    sb.write_report([flat, fewer, own], tmp_path / "r.html", tables=tmp_path)
    # One pit is twice as stiff as the other, so the model that ignores the pit must lose.
    assert [row["Fit"] for row in rows(tmp_path / "comparison1.csv")] == ["line", "flat, fit 1"]
    text = Page(tmp_path / "r.html").text
    assert "It predicts new tests better than flat, fit 1." in text
    assert "(flat, fit 1)” has f, which “oedometer tests (flat, fit 2)” has not" in text


def test_a_failed_comparison_or_split_is_said_and_costs_nothing_else(own, tmp_path, monkeypatch):
    def fail(*_, **__):
        raise RuntimeError("out of <memory>")

    monkeypatch.setattr("soilbayes.report.findings.unranked", fail)
    monkeypatch.setattr("soilbayes.report.chapter.variance_split", fail)
    with pytest.warns(sb.SoilbayesWarning, match="The report lacks the comparison"):
        read = Page(sb.write_report([own, sb.Fit(own.tree)], tmp_path / "r.html"))
    assert read.text.count("RuntimeError: out of <memory>") == 3
    assert read.text.count("What a new specimen would do") == 2
    assert "No other law was compared" not in read.text


def test_a_users_law_on_a_table_with_categories(own, tmp_path):
    read = Page(sb.write_report(own, tmp_path / "r.html", tables=tmp_path))
    assert "The report lacks" not in read.text
    assert "A <straight> line." in read.text
    assert "any part of a curve may be an extrapolation" in read.text
    assert {"北坑", "</script>$x^$", "$odd$", "Curve of a table row"} <= {
        x for plot in read.plots for x in plot
    }
    assert [tag for tag, _ in read.tags].count("script") == 2
    last = {row["pit"]: row for row in rows(tmp_path / "fit1-bands.csv") if row["sigma1 [kPa]"] == "1000"}
    medians = [float(last[pit]["eps1 median [%]"]) for pit in ("北坑", "</script>$x^$")]
    assert medians == approx([990 / 10000 * 100, 990 / 20000 * 100], rel=0.06)


def test_the_soil_given_starts_the_slider_and_is_that_of_the_variance_split(own, tmp_path):
    read = Page(sb.write_report(own, tmp_path / "r.html", given={"pit": "北坑"}))
    assert "axial strain at σ′₁ = 1000 kPa, 北坑 is" in read.text
    assert [attrs["value"] for tag, attrs in read.tags if tag == "input"] == ["1"]


def test_one_specimen_with_no_covariate_that_did_not_converge(tmp_path):
    table = tidy(simulate("hardin-shear", specimens=1)).drop(columns="origin")
    table["specimen"] = "S1"
    read = Page(sb.write_report(sb.fit("hardin-shear", table, draws=10), tmp_path / "r.html"))
    assert "Do not rely on this result The calibration for this soil did not" in read.part("answer")
    assert read.text.count("The fit did not converge, so do not rely on it") == 1
    assert "the scatter comes from the prior" in read.text
    assert "The report lacks" not in read.text
    assert "Try another soil" not in read.text


def test_a_doubt_from_reading_the_files_is_said_once_and_reaches_the_page(oedometer, tmp_path):
    with pytest.warns(sb.SoilbayesWarning) as given:
        fit = sb.fit("power", oedometer, units={"sigma1": "psi"}, draws=100)
    assert sum("is read in psi" in str(one.message) for one in given) == 1
    assert "is read in psi" in Page(sb.write_report(fit, tmp_path / "r.html")).text


def test_a_density_stands_for_the_void_ratio_that_the_tests_tie_to_it():
    tied = {"e0": [0.9, 0.8, 0.7], "Dr": [0.25, 0.5, 0.75]}
    model = bound(
        "log-linear",
        [dict(zip(tied, row, strict=True)) for row in zip(*tied.values(), strict=True)],
        OEDOMETER,
    )
    assert own_soil(SimpleNamespace(model=model), {"Dr": 0.6}) == approx({"e0": 0.76})


def test_a_site_of_known_soil_needs_no_fit(tmp_path, capsys):
    (tmp_path / "site.toml").write_text(
        'water_table = 0\n[[layer]]\nthickness = 10\nunit_weight = 18.81\nlaw = "power"\n'
        "parameters = { A = 801.64, B = 1.253 }\n[load]\npressure = 100\n"
    )
    output = tmp_path / "r.html"
    assert main(["report", "--site", str(tmp_path / "site.toml"), "-o", str(output), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["report"] == str(output)
    assert "39.5 mm Every input of the site is stated exactly" in Page(output).text


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("-o r.html", "give at least one fit"),
        ("absent.nc -o r.html", "no such fit file"),
        ("FIT -o absent/r.html", "cannot be written"),
        ("FIT -o FIT", "one of the files being read"),
        ("FIT -o r.pdf", "End its name in .html"),
        ("FIT -o r.html --level 90", "between 0 and 1"),
        ("FIT -o r.html --given dr=0.5", "unknown condition 'dr'"),
        ("FIT -o r.html --given Dr=70", "not possible"),
        ("FIT -o r.html --site absent.toml", "cannot be read"),
        ("FIT -o r.html --tables r.html", "cannot be made a folder"),
    ],
)
def test_bad_input_is_named_and_the_earlier_report_kept(
    power, tmp_path, monkeypatch, capsys, arguments, cause
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "r.html").write_text("earlier")
    words = [str(power.path) if x == "FIT" else x for x in arguments.split()]
    assert main(["report", *words, "--force"]) == 2
    assert cause in capsys.readouterr().err
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("r.html", "earlier")]
