"""The report's first page, for each kind of site."""

import re

import numpy as np
import pytest
from matplotlib.figure import Figure
from pytest import approx

import soilbayes as sb
from soilbayes.cautions import as_attributes, warning
from soilbayes.ground.site import read_site
from soilbayes.outputs import Kind, write_netcdf
from soilbayes.plots.site import draw_site
from tests.report.pages import JARGON, Page

# 5 m with a modulus of 10 MPa compress by half a millimetre for each kPa.
LAYER = {"name": "silt", "thickness": 5.0, "unit_weight": 20.0, "law": "linear"}
LAYER["parameters"] = {"E_oed": 10_000.0}
CLAY = LAYER | {"law": "preconsolidated", "parameters": {"Cc": 0.3, "Cr": 0.05}, "given": {"e0": 1.0}}


def summary(tmp_path, fits=(), **options):
    text = Page(sb.write_report(list(fits), tmp_path / "r.html", **options)).part("answer")
    assert not re.search(JARGON, text)
    return text


def test_a_site_without_time_or_handover_says_what_was_not_asked(tmp_path):
    text = summary(tmp_path, site={"layer": [LAYER], "load": {"pressure": 60.0}, "limit": 0.025})
    assert "30.0 mm Every input of the site is stated exactly" in text
    assert "That is over the limit of 25 mm" in text
    assert "No rates or dates were given" in text
    assert "No handover was given" in text
    assert "nothing was checked against laboratory tests" in text
    assert "E_oed = 10000 kPa" in text


def test_when_and_after_handover_follow_terzaghi(tmp_path):
    """With a drainage path of 2.5 m and this cv, the time factor is the day over 1,000."""
    site = {"layer": [LAYER | {"cv": 6.25 * 0.36525}], "load": {"pressure": 60.0}, "handover": 197}
    text = summary(tmp_path, site=site | {"water_table": 0.0})
    days = re.search(r"Half of it has come by day (\d+), and nine tenths by day (\d+)", text)
    assert [int(day) for day in days.groups()] == approx([197, 848], rel=0.02)
    assert float(re.search(r"after handover\? ([\d.]+) mm", text)[1]) == approx(15, rel=0.02)


def test_an_excavation_heaves_and_a_critical_caution_heads_the_summary(tmp_path):
    site = {"layer": [CLAY | {"ocr": 2.0}], "load": {"pressure": 0.0, "depth": 3.0}}
    text = summary(tmp_path, site=site)
    # The 2 m that are left swell by Cr / (1 + e0) × the integral of lg((z + 3) / z).
    heave = 1000 * 0.025 * (5 * np.log(5) - 3 * np.log(3) - 2 * np.log(2)) / np.log(10)
    assert float(re.search(r"([\d.]+) mm of heave", text)[1]) == approx(heave, rel=0.01)
    assert "excavation to 3 m" in text
    assert "Do not rely" not in text
    flooded = summary(tmp_path, site=site | {"water_table": 0.0})
    assert "Do not rely on this result Water pressure would lift the base" in flooded


def test_the_section_puts_each_part_at_its_place():
    footing = {"kind": "strip", "width": 2.0, "x": 5.0, "depth": 1.5, "pressure": 100.0}
    bank = {"kind": "embankment", "width": 20.0, "crest": 8.0, "x": -12.0, "pressure": 50.0}
    site = {
        "water_table": 2.5,
        "layer": [LAYER, LAYER | {"name": "clay", "cv": 2.0}],
        "drains": {"spacing": 2.0, "pattern": "square", "diameter": 0.06, "depth": 8.0},
        "load": [footing, bank],
    }
    ax = Figure().add_subplot()
    entries = draw_site(ax, read_site(site))
    assert entries["Water table, 2.5 m"].get_ydata() == approx([2.5, 2.5])
    slope, pit, block = (
        patch.get_patch_transform().transform(patch.get_path().vertices) for patch in ax.patches
    )
    assert slope[:4, 0] == approx([-22, -16, -8, -2])
    assert [*pit.min(0), *pit.max(0)] == approx([4, 0, 6, 1.5])
    assert block[:, 1].max() == 1.5
    assert np.ptp(block[:, 1]) == approx(2 * np.ptp(slope[:, 1]))
    drains = np.array(next(one for one in ax.collections if hasattr(one, "get_segments")).get_segments())
    assert np.diff(drains[:, 0, 0]) == approx(2.0)
    assert np.unique(drains[..., 1]).tolist() == [0, 8]
    names = {text.get_text(): text.xy[1] for text in ax.texts}
    assert (names["silt"], names["clay"]) == (2.5, 7.5)


def test_a_validation_is_included_and_one_that_failed_is_a_caution(power, tmp_path):
    result = sb.validate(power, folds=2)
    write_netcdf(result, tmp_path / "checked.nc", Kind.VALIDATION)
    held = result["coverage"].sel(level=0.9).item() * 100
    assert f"ranges held {held:.0f} % of the readings" in summary(
        tmp_path, [power], validations=tmp_path / "checked.nc"
    )
    failed = result.assign(specimen_coverage=result["specimen_coverage"] * 0.3)
    failed.attrs |= as_attributes([warning("a-code-of-the-future", "Use --this.")])
    text = summary(tmp_path, [power], validations=[failed])
    assert "were too narrow for tests that the calibration had not seen" in text
    assert "needs an engineer's check" in text
    for wrong, cause in [(result.assign_attrs(fit="other.nc"), "none of the"), (power.path, "not a result")]:
        with pytest.raises(sb.InputError, match=cause):
            sb.write_report(power, tmp_path / "r.html", validations=wrong)
