"""The manual's worked jobs, from files to a report in the browser. Their true values are known."""

import contextlib
import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pytest import approx

import soilbayes as sb
from tests.investigations import marsh
from tests.manual import follow
from tests.report.pages import JARGON, Page
from tests.studies import job_data

JOBS = ("reclamation", "embankment", "finite-elements")
# The boxes of a plot's texts that run out of it, or over one another.
CLASHES = """svg => {
    const frame = svg.getBoundingClientRect();
    const boxes = [...svg.querySelectorAll("text")]
        .map(text => [text.textContent, text.getBoundingClientRect()]);
    const meet = (a, b) => Math.min(a.right, b.right) - Math.max(a.left, b.left) > 1
        && Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top) > 3;
    return boxes.filter(([, a], i) => a.left < frame.left - 3 || a.right > frame.right + 3
        || boxes.some(([, b], k) => k != i && meet(a, b))).map(([text]) => text);
}"""


@pytest.fixture(scope="module")
def done(tmp_path_factory):
    """The folder in which a job was done. Each is done once, when it is first asked for."""
    folders = {}

    def job(name):
        if name not in folders:
            folder = tmp_path_factory.mktemp(name)
            with contextlib.chdir(folder):
                follow(f"docs/jobs/{name}.md")
            folders[name] = folder
        return folders[name]

    return job


def answers(summary):
    """The median and the range of each settlement in the summary, in mm."""
    found = re.findall(r"([\d.]+) mm With 90 % probability it is from (-?[\d.]+) to ([\d.]+) mm", summary)
    return np.array(found, dtype=float)


def test_the_reclamation(done):
    folder = done("reclamation")
    # data/README.md gives the values from which these tests were drawn.
    lower, _, upper = sb.summary(folder / "power.nc", level=0.99).parameters.sel(coefficient="E_ref_Dr")
    assert lower < 1.3 < upper
    summary = Page(folder / "reclamation.html").part("answer")
    result = sb.settle(folder / "reclamation.toml")
    expected = [np.quantile(result[name], [0.5, 0.05, 0.95]) for name in ("settlement", "after_handover")]
    assert answers(summary) == approx(1000 * np.array(expected), abs=0.5)
    held = re.search(r"Its 90 % ranges held (\d+) % of the readings of tests left out", summary)
    assert 75 <= int(held[1]) <= 100
    assert "of the settlement arises at stresses that the tests did not cover" in summary
    # The law that lost is nothing to the site, and nor is its poor fit.
    assert "log-linear" not in summary
    assert "does not follow" not in summary
    assert "The law 'log-linear' does not follow" in Page(folder / "reclamation.html").part("appendix")


def test_the_embankment(done):
    folder = done("embankment")
    own = sb.summary(folder / "clay.nc")["specimens"].sel(parameter="sigma_p", band="median")
    assert own.values == approx(job_data.yield_stress(own["depth"].values), rel=0.25)
    summary = Page(folder / "embankment.html").part("answer")
    truth = sb.settle(job_data.embankment())
    for (_, low, high), name in zip(answers(summary), ("settlement", "after_handover"), strict=True):
        assert low < 1000 * truth[name].item() < high
    before = re.search(r"Before the field readings the forecast was \S+ mm \((\d+) to (\d+)\)", summary)
    assert np.ptp(answers(summary)[0, 1:]) < 0.7 * (int(before[2]) - int(before[1]))
    assert "the stage “surcharge off” may start on day" in summary
    assert summary.count("It was not checked on tests left out") == 2
    assert "Do not rely" not in summary


def test_the_finite_element_parameters(done):
    folder = done("finite-elements")
    best, weak, many = (
        pd.read_csv(folder / f"{name}.csv", comment="#").query("model == 'hardening_soil'")
        for name in ("best", "weak", "many")
    )
    value = best.set_index("parameter")["value"]
    # At Dr = 0.8, job_data has phi = 39.6°, and E50 = Ei (1 - Rf / 2) with Ei = 22 MPa × exp(1.3 Dr).
    assert value["phi"] == approx(39.6, abs=1.5)
    assert value["E50_ref"] == approx(22_000 * np.exp(1.3 * 0.8) * (1 - 0.88 / 2), rel=0.25)
    assert weak.set_index("parameter")["value"]["phi"] < value["phi"]
    assert many["set"].nunique() == 200
    assert set(best.query("status == 'assumed'")["parameter"]) == {"nu_ur", "K0_nc"}
    summary = Page(folder / "finite-elements.html").part("answer")
    shown = re.search(r"angle of friction ([\d.]+) deg from the tests", summary)
    exported = xr.load_dataset(folder / "best.nc")["hardening_soil"].sel(hs_parameter="phi").item()
    assert float(shown[1]) == approx(exported, abs=0.05) == approx(value["phi"], abs=0.05)


def test_the_site_investigation(done, visit):
    folder = done("investigation")
    page = Page(folder / "marsh/report.html")
    rows = re.findall(r"(BH\d) (\d+) (\d+) (\d+) ", page.part("holes"))
    bands = {name: np.array(band, float) / 1000 for name, *band in rows}
    truth = marsh().settlements
    assert bands.keys() == truth.keys()
    # The holes share their strata, so they tend to miss together.
    assert sum(low < truth[name] < high for name, (_, low, high) in bands.items()) >= 5
    assert all(truth[name] == approx(median, rel=0.5) for name, (median, *_) in bands.items())
    assert np.median(sb.settle(folder / "marsh/sites/BH1.toml")["settlement"]) == approx(
        bands["BH1"][0], abs=6e-4
    )
    assert not re.search(JARGON, page.part("answer"))
    assert "This report rests on simulated data" in page.text
    assert "ALLUVIUM PEAT peat; no oedometer test" in page.part("strata")
    assert "Cautious mean" in page.part("strata") and "Obrzud" in page.part("basis")
    assert sb.inspect(folder / "marsh.toml")["stratum"].to_series().nunique() == 2
    tab = visit(folder / "marsh/report.html")
    assert tab.locator("#plan").get_by_text("BH8").is_visible()
    for plot in tab.locator("#plan svg, #logs svg").all():
        assert plot.evaluate(CLASHES) == []


@pytest.mark.parametrize("job", JOBS)
def test_the_summary_is_for_a_client_and_only_the_record_names_files(done, job):
    page = Page(done(job) / f"{job}.html")
    assert not re.search(JARGON, page.part("answer"))
    assert ".nc" not in page.text.replace(page.part("record"), "")
    assert "The report lacks" not in page.text
    assert "This report rests on simulated data" in page.text


@pytest.mark.parametrize(
    ("job", "shown"),
    [
        (
            "reclamation",
            {"#section": ["hydraulic fill", "80 kPa", "Water table, 3 m"], ".validation": ["90 %"]},
        ),
        (
            "embankment",
            {
                "#section": ["soft clay", "Drains at 1.5 m", "90 kPa", "60 kPa"],
                "#history": ["Readings", "Handover", "Asaoka"],
                ".preconsolidation": ["Void ratio", "σ′p of each test", "Before the works"],
            },
        ),
        ("finite-elements", {".exported": ["E50_ref"], "#fit1": ["Deviator stress q", "Volumetric strain"]}),
    ],
)
def test_each_report_shows_its_parts_in_the_browser(done, visit, job, shown):
    tab = visit(done(job) / f"{job}.html")
    for part, texts in shown.items():
        for text in texts:
            assert tab.locator(part).get_by_text(text).first.is_visible(), (part, text)
    for plot in tab.locator("#section svg, #history svg, .preconsolidation svg").all():
        assert plot.evaluate(CLASHES) == []
    if (link := tab.locator(".warnings a")).count():
        link.first.click()
        assert tab.locator("#appendix li:target").is_visible()
    for media, width in (("screen", 1200), ("screen", 380), ("print", 688)):
        tab.emulate_media(media=media)
        tab.set_viewport_size({"width": width, "height": 900})
        assert tab.evaluate("document.documentElement.scrollWidth") <= width
    # A4, less its margins, is 1,002 pixels high: the whole summary prints on the first page.
    assert tab.locator("#answer").evaluate("part => part.getBoundingClientRect().bottom + scrollY") < 1002
