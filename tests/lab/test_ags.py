"""The traps of real AGS files, on invented numbers."""

from pathlib import Path

import pytest
from pytest import approx

from soilbayes.errors import InputError, SoilbayesWarning
from soilbayes.lab.read import read_specimens

CASES = Path(__file__).parent / "cases" / "ags"


def text(name):
    return (CASES / name).read_text()


def test_increments_that_are_numbered_as_specimens(read):
    specimen = read(text("increment-as-specimen.ags"))
    assert specimen.covariates["e0"] == 1.24
    assert specimen.readings["sigma1"].values.tolist() == [0, 20, 40, 80, 160, 320]


def test_no_initial_void_ratio(read):
    with pytest.warns(SoilbayesWarning, match=r"no initial void ratio for P1-4.00 \(20 kPa\). Strain counts"):
        specimen = read(text("no-initial-void-ratio.ags"))
    assert specimen.readings["sigma1"][0] == 20 and specimen.readings["eps1"][0] == 0
    assert not any("zero stress" in note for note in specimen.notes)


def test_void_ratios_rounded_to_whole_numbers(read):
    with pytest.raises(InputError, match="rounded to whole numbers"):
        read(text("void-ratio-rounded-to-1.ags"))
    with pytest.warns(SoilbayesWarning, match="P1-4.00 are rounded.*left out"):
        sound = read(
            text("void-ratio-rounded-to-1.ags") + text("increment-as-specimen.ags").replace("P1", "P2")
        )
    assert sound.name == "P2-4.00"


def test_creep_in_percent(read):
    assert read(text("creep-in-percent.ags")).readings["C_alpha"][1] == approx(0.004)


@pytest.mark.parametrize(
    ("unit", "cv"), [("m2/day", 913.125), ("mm2/min", 1.3149), ("cm²/s", 7889.4), ("ft2/yr", 0.232258)]
)
def test_units_of_cv(read, unit, cv):
    assert read(text("cv-per-day.ags").replace("m2/day", unit)).readings["cv"][1] == approx(cv, rel=1e-5)


@pytest.mark.parametrize(("unit", "heading"), [("m2/day", "CONS_CVRT"), ("kPa", "CONS_INCF")])
def test_a_unit_that_is_not_known_is_not_passed_over(read, unit, heading):
    with pytest.raises(InputError, match=f"'furlongs' is not a unit of {heading}"):
        read(text("cv-per-day.ags").replace(unit, "furlongs"))


def test_each_group_keeps_its_own_units(read):
    assert read(text("later-group-units.ags")).covariates["depth"] == 2.1
    both = read_specimens(CASES / "cons-twice-two-units.ags")
    assert [float(one.readings["sigma1"].max()) for one in both] == [400, 400]


def test_a_group_saved_as_a_sheet():
    found = read_specimens(CASES / "ags-group-as-sheet.csv")
    assert {one.name: one.covariates["e0"] for one in found} == {"BH1-3.00": 0.912, "BH2-5.50": 0.912}


def test_a_test_that_is_listed_twice_counts_once(read, write):
    with pytest.warns(SoilbayesWarning, match="repeats the readings"):
        read(text("listed-twice.ags"))
    exact = text("increment-as-specimen.ags").replace("1.15", "1.153")
    with pytest.warns(SoilbayesWarning, match="repeats the readings"):
        (kept,) = read_specimens([write(exact, "a.ags"), CASES / "increment-as-specimen.ags"])
    assert kept.readings["e"][2] == 1.153
    other = write(exact.replace("0.89", "0.85"), "b.ags")
    assert len(read_specimens([other, CASES / "increment-as-specimen.ags"])) == 2
