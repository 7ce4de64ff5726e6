"""The manual's examples run as written, and its links lead somewhere. report/test_jobs.py does its jobs."""

import doctest
import inspect
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from matplotlib import pyplot

import soilbayes as sb
from tests import manual
from tests.manual import ROOT

PAGES = [ROOT / "README.md", ROOT / "data/README.md", *sorted(ROOT.glob("docs/**/*.md"))]


@pytest.fixture
def follow(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return manual.follow


def test_the_readme(follow):
    assert "Converged" in follow("README.md")
    assert Path("report.html").stat().st_size > 10_000


@pytest.mark.filterwarnings("ignore:DataTree.ds is deprecated", "ignore:Estimated shape parameter")
def test_the_model_in_pymc(follow):
    follow("docs/pymc.md")
    assert Path("predictive.png").exists()
    with xr.open_datatree("plate.nc") as draws:
        # The tests alone give about 30 MPa, to within 7 %; the plate test pulls that most of the way to 45.
        assert 38_000 < draws["posterior"]["modulus"].median() < 45_000
        seen, new = draws["observed_data"]["eps1"][:, -1], draws["posterior_predictive"]["eps1"][..., -1]
        assert new.median(("chain", "draw")).values == pytest.approx(seen.values, rel=0.1)
        assert draws["prior_predictive"]["eps1"][..., -1].std() > 10 * new.std(("chain", "draw")).max()


def test_adding_a_law(follow):
    follow("docs/adding-a-law.md")
    assert len(Path("janbu.py").read_text().splitlines()) <= 40
    assert len(Path("fading.py").read_text().splitlines()) <= 50
    lower, _, upper = sb.summary("fading.nc", level=0.999).parameters.sel(coefficient="M")
    assert 1.0 < lower < 1.3 < upper < 1.7
    assert "janbu" in Path("report.html").read_text("utf-8")
    # Janbu's law is the power law under other names, so the two must predict alike.
    own, built_in = (
        sb.predict(fit, at={"sigma1": 400}, given={"Dr": 0.6}).eps1 for fit in ("janbu.nc", "power.nc")
    )
    assert own.values == pytest.approx(built_in.values, rel=0.06)

    # A slip in the law is named, and an edit does not silently change an earlier fit.
    source = Path("janbu.py").read_text()
    for old, new, message in [
        ("/ 100,", "/ 1000,", "has changed since this fit"),
        ('v["m"]', 'v["M"]', "janbu.py, line 10: KeyError"),
        ('return {"eps1"', 'return {"eps"', "does not return its output eps1"),
        ('("eps1",)', '("eps1")', "ends in a comma"),
    ]:
        Path("janbu.py").write_text(source.replace(old, new))
        with pytest.raises(sb.InputError, match=message):
            sb.load("janbu.nc")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for target in re.findall(r"\]\((?!https?:)([^)]+)\)", page.read_text("utf-8")):
        name, _, anchor = target.partition("#")
        path = page.parent / name if name else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings], target


def test_the_examples_in_the_docstrings(simulated_power, tmp_path, monkeypatch):
    """Those that take seconds each are bound to their function's arguments, and not run."""
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "data", "data")
    shutil.copy(simulated_power.path, "fit.nc")
    slow = ("auto", "demo", "compare", "sensitivity", "validate", "to_arviz", "write_report")
    bound = {name: inspect.signature(getattr(sb, name)).bind for name in slow}
    scope = {"soilbayes": sb, "numpy": np}
    for name in sb.__all__:
        for example in doctest.DocTestParser().get_examples(getattr(sb, name).__doc__ or ""):
            if call := re.search(rf"soilbayes\.({'|'.join(slow)})(\([^()]*\))", example.source):
                eval(call[1] + call[2], bound)
            elif not example.options and "site.toml" not in example.source:
                exec(example.source, scope)
    pyplot.close("all")
    assert Path("bands.png").exists()
