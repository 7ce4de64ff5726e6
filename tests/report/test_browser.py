"""The report as a reader meets it: in Chromium, with no network."""

import re

import pytest
from pytest import approx

import soilbayes as sb
from tests.report.pages import TITLE

pytestmark = pytest.mark.filterwarnings("ignore::soilbayes.SoilbayesWarning")
# The strain at the right-hand end of the median, read off the page's own axis.
STRAIN_AT_END = """plot => {
    const ticks = [...plot.querySelectorAll("text")].filter(text => text.style.textAnchor == "end"
        && !isNaN(text.textContent)).map(text => [+text.textContent, text.getBBox()]);
    const [a, b] = [ticks[0], ticks.at(-1)].map(([value, box]) => [value, box.y + box.height / 2]);
    const line = plot.querySelector('[data-part="median"] path');
    const end = line.getPointAtLength(line.getTotalLength());
    return a[0] + (end.y - a[1]) * (b[0] - a[0]) / (b[1] - a[1]);
}"""


def test_the_slider_redraws_the_band_that_predict_gives(visit, page, power):
    tab, outlines = visit(page), []
    for key, density in (("Home", 0.2), ("End", 0.8)):
        tab.locator(".control input").press(key)
        assert float(tab.locator(".control output").inner_text()) == density
        outlines.append(tab.locator('.control [data-part="band"] path').get_attribute("d"))
        expected = sb.predict(power, at={"sigma1": [800, 1280]}, given={"Dr": density})["eps1"].values * 100
        shown = re.search(r"ε₁ = (\S+) % \((\S+) to (\S+)\)", tab.locator(".reading").inner_text())
        assert [float(shown[i]) for i in (2, 1, 3)] == approx(expected[:, 0], rel=0.05)
        assert tab.locator(".control svg").evaluate(STRAIN_AT_END) == approx(expected[1, 1], rel=0.05)
        assert tab.locator(".control .near").count() == 1
    assert outlines[0] != outlines[1]
    assert tab.title().startswith(TITLE)


def test_each_control_of_the_demo_moves_its_own_plots(visit, demo):
    tab = visit(demo[0] / "report.html")

    def outlines():
        return [one.get_attribute("d") for one in tab.locator('[data-part="band"] path').all()]

    before = outlines()
    tab.locator(".control input").first.press("ArrowLeft")
    assert [a != b for a, b in zip(before, outlines(), strict=True)] == [True, True, False, False]


def test_a_table_downloads_as_the_file_that_the_option_writes(visit, page):
    tab = visit(page)
    with tab.expect_download() as download:
        tab.locator('a[download="fit1-tests.csv"]').click()
    assert download.value.path().read_bytes() == (page.parent / "tables/fit1-tests.csv").read_bytes()


@pytest.mark.parametrize(("media", "width"), [("print", 688), ("screen", 380), ("screen", 1200)])
def test_nothing_runs_off_the_side(visit, page, media, width):
    tab = visit(page)
    tab.emulate_media(media=media)
    tab.set_viewport_size({"width": width, "height": 900})
    assert tab.evaluate("document.documentElement.scrollWidth") <= width
