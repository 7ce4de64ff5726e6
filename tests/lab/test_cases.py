"""Invented files in the shapes of real laboratories' files, each with the result worked out by hand."""

from pathlib import Path

import pytest
from pytest import approx

from soilbayes.cautions import noting
from soilbayes.errors import InputError, SoilbayesWarning
from soilbayes.files import read_toml
from soilbayes.lab.inspection import describe
from soilbayes.lab.options import ReadOptions
from soilbayes.lab.read import read_specimens

CASES = Path(__file__).parent / "cases"
SIZE = {"height": "80mm", "diameter": "40mm"}

# File, options, the codes of its cautions, and result. Capitals stand for the greatest value of a channel.
READ = [
    ("void-ratio-before-consolidation.xlsx", {}, [], {"e0": 0.7, "E": 0.734, "sigma3": 200}),
    (
        "cell-pressure-in-a-remark.xlsx",
        SIZE,
        ["taken-as-effective"],
        {"sigma3": 150, "Q": 293.6, "EPSV": None},
    ),
    ("stages-run-together.csv", {}, [], {"loading": 8, "sigma3": 80, "Q": 70, "EPS1": 0.12}),
    (
        "radial-strain-outward.csv",
        {},
        ["sign-reversed"],
        {"drainage": "undrained", "EPSV": 0, "sigma3": 80, "Q": 80},
    ),
    ("strain-all-zero.csv", {}, [], {"test": "oedometer", "EPS1": 0.1054}),
    ("tension-positive.csv", {}, ["sign-reversed"], {"EPSV": 0.017, "EPS1": 0.12, "Q": 200}),
    (
        "softening-as-unloading.dat",
        {},
        ["mean-stress"],
        {"test": "shear", "loading": 12, "Q": 310, "sigma3": 80},
    ),
    ("seating-wobble.csv", {}, [], {"loading": 101, "sigma_u": None}),
    ("no-strain-accepted.csv", {}, [], {"EPS1": 0.12, "Q": 80, "drainage": "undrained"}),
    ("stress-ratio.txt", {"covariates": {"sigma3": 200}}, [], {"test": "shear", "Q": 540}),
    (
        "headings-in-one-cell.xlsx",
        {"columns": {"1": "eps1"}},
        [],
        {"test": "shear", "drainage": "undrained", "sigma3": 300, "Q": 120, "EPS1": 0.12, "loading": 8},
    ),
    ("remark-only-row.ags", {}, [], {"loading": 5, "unloading": 1, "E": 0.9, "SIGMA1": 400}),
    ("units-row-with-side-note.xlsx", {}, [], {"sigma3": 206.8, "Q": 503.3}),
    ("summary-sheet-blocks.xlsx", {}, ["sheet-left-out"], {"sigma3": 200, "Q": 540}),
    ("summary-sheet-blocks.xlsx", {"select": "Shear"}, [], {"sigma3": 200, "Q": 540}),
    ("specimens-named-with-hash.csv", {"select": "#1"}, [], {"loading": 3, "EPS1": 0.026}),
    ("specimens-named-with-hash.csv", {"select": "#2"}, [], {"loading": 3, "EPS1": 0.019}),
    ("advice-time-as-stress.csv", SIZE | {"covariates": {"sigma3": 150}}, [], {"test": "shear", "Q": 293.6}),
    ("unit-follows-from-others.csv", {}, [], {"P": 380, "Q": 540}),
    ("traditional-chinese.csv", {}, [], {"test": "oedometer", "SIGMA1": 784.5, "E": 0.95}),
    ("warning-of-unselected-sheet.xlsx", {"select": "Shear"}, [], {"Q": 540}),
]


@pytest.mark.parametrize(("name", "options", "codes", "expected"), READ, ids=[case[0] for case in READ])
def test_read(name, options, codes, expected, recwarn):
    with noting() as cautions:
        (specimen,) = read_specimens(CASES / name, ReadOptions(**options))
    seen = describe(specimen)
    found = seen["covariates"] | {"test": seen["test"]}
    found |= {channel.upper(): high for channel, (_, high) in seen["ranges"].items()}
    found |= {one["branch"]: one["readings"] for one in seen["branches"]}
    for key, value in expected.items():
        assert found.get(key) == (approx(value, rel=3e-4) if isinstance(value, int | float) else value), key
    assert [caution.code for caution in cautions] == codes


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("stress-ratio.txt", {}, "a stress is missing.* add --covariates sigma3=KPA "),
        ("headings-in-one-cell.xlsx", {}, " add --columns 1=eps1 "),
        ("heading-twice.ags", {}, "CONS has the heading CONS_INCE twice"),
        ("one-load-step.csv", {}, "settlement against time, as in one load step, and holds no stress"),
        ("advice-time-as-stress.csv", {}, " add --height SIZE --diameter SIZE --covariates sigma3=KPA "),
        (
            "radial-strain-outward.csv",
            {"columns": {"2": "epsv"}, "covariates": {"drainage": "CU"}, "epsv_sign": "compression"},
            "undrained, but its volume changes",
        ),
    ],
)
def test_asked_or_refused(name, options, message):
    with pytest.raises(InputError, match=message):
        read_specimens(CASES / name, ReadOptions(**options))


def test_a_site_file_in_a_code_page_is_noted():
    with pytest.warns(SoilbayesWarning, match="code page is a guess"):
        assert read_toml(CASES / "site-in-korean-code-page.toml")["layer"][0]["thickness"] == 5


def test_a_windows_machine_reads_its_own_code_page(monkeypatch):
    monkeypatch.setattr("locale.getencoding", lambda: "cp949")
    with pytest.warns(SoilbayesWarning, match="code page is a guess"):
        assert read_toml(CASES / "site-in-korean-code-page.toml")["layer"][0]["name"] == "점토층"
