"""A few fits and pages, and the browser, that the tests of the report share."""

import os
import shutil
import warnings
from pathlib import Path

import numpy as np
import pytest

import soilbayes as sb
from soilbayes.posterior.simulation import tidy
from tests.report.pages import NAMES, SITE, TITLE

FLAGS = (
    "--disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync"
)


@pytest.fixture(scope="module")
def browser():
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if not path:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("no Chromium is on the PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=FLAGS.split())


@pytest.fixture
def visit(browser):
    """Opens a report, and afterwards holds it to no console message and no request but for itself."""
    tab, said, asked, opened = browser.new_context(offline=True).new_page(), [], [], []
    tab.on("console", lambda message: said.append(message.text))
    tab.on("pageerror", lambda error: said.append(str(error)))
    tab.on("request", lambda request: asked.append(request.url))

    def open_page(path):
        opened.append(path.as_uri())
        tab.goto(opened[-1])
        return tab

    yield open_page
    tab.context.close()
    assert said == []
    assert asked == opened


@pytest.fixture(scope="session")
def demo(tmp_path_factory):
    """The demo's folder, and what it returned."""
    folder = tmp_path_factory.mktemp("demo") / "new" / "folder"
    return folder, sb.demo(folder)


@pytest.fixture(scope="session")
def oedometer():
    """Simulated tests at five densities, under awkward names."""
    truth = {"E_ref_0": 12000, "E_ref_Dr": 1.5, "inverse_B_0": 0.4, "inverse_B_Dr": 0.0}
    at = {"sigma1": np.geomspace(20, 800, 9)}
    table = tidy(sb.simulate("power", at=at, given={"Dr": [0.2, 0.35, 0.5, 0.65, 0.8]}, values=truth))
    table["specimen"] = table["specimen"].map(dict(zip(table["specimen"].unique(), NAMES, strict=True)))
    return table


@pytest.fixture(scope="session")
def power(oedometer, tmp_path_factory):
    return sb.fit("power", oedometer, output=tmp_path_factory.mktemp("fits") / "power.nc", draws=500)


@pytest.fixture(scope="session")
def site(power):
    return SITE | {"layer": [layer | {"fit": power} for layer in SITE["layer"]]}


@pytest.fixture(scope="session")
def page(power, site, tmp_path_factory) -> Path:
    """The report on `power` and `site`, with its tables in a folder beside it. No stray warning passes."""
    folder = tmp_path_factory.mktemp("page")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", sb.SoilbayesWarning)
        return sb.write_report(
            power, folder / "report.html", site=site, title=TITLE, tables=folder / "tables"
        )
