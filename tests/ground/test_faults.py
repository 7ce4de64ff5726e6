"""The invented sites in faults/, whose tests are simulated. Expected values were calculated apart."""

import json
import shutil
import tomllib
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import soilbayes as sb
from soilbayes.cautions import Weight
from soilbayes.ground.calculation import Ground
from tests.ground.sites import codes, median


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = shutil.copytree(Path(__file__).parent / "faults", tmp_path_factory.mktemp("faults") / "sites")
    for model, name in (
        ("preconsolidated", "disturbed"),
        ("preconsolidated", "three"),
        ("consolidation", "rates"),
    ):
        sb.fit(model, folder / f"{name}.csv", output=folder / f"{name}.nc")
    return folder


def read(name):
    return tomllib.loads((Path(__file__).parent / "faults" / f"{name}.toml").read_text("utf-8"))


@cache
def pair(name):
    return [sb.settle(read(f"{name}-{side}")) for side in "ab"]


def final(result):
    return 1000 * float(result["settlement"].median())


def close(expected):
    return pytest.approx(expected, rel=0.01)


def test_verdicts_hold_at_the_worst_point(run):
    status, text, _ = run("settle", Path(__file__).parent / "faults/worst-point-a.toml", "--json")
    a, b = json.loads(text), sb.settle(read("worst-point-b"))
    assert (status, a["handover_exceedance"], a["handover_point"], a["removal_point"]) == (
        0,
        1,
        "shoulder",
        "shoulder",
    )
    assert a["removal_day"] == pytest.approx(b["removal_day"].item())
    assert a["removal_day"] > 365
    by_point = {one["name"]: one["after_handover"] for one in a["points"]}
    assert a["worst_after_handover"] == by_point["shoulder"] != a["after_handover"]
    assert {name for name, x in b.items() if set(x.dims) <= {"band"}} <= set(a)


def test_a_handover_at_the_last_stage_comes_when_its_load_is_on():
    assert [1000 * x["after_handover"].item() for x in pair("last-stage-handover")] == close([1175] * 2)


def test_asking_for_another_day_moves_nothing():
    a, b = pair("other-times")
    for key in ("settlement", "after_handover", "removal_day"):
        assert a[key].item() == pytest.approx(b[key].item(), rel=1e-9)
    assert median(b)[1] > b["settlement"].item()


@pytest.mark.parametrize(
    ("name", "index", "expected"),
    [
        ("later-stage", 1, 62.5),
        ("cv-power", 0, 43.4),
        ("heave", 0, -68.3),
        ("later-start", 0, 227),
        ("vacuum-alone", 0, 108),
    ],
)
def test_a_pair_agrees_on_a_day(name, index, expected):
    a, b = (1000 * median(x)[index] for x in pair(name))
    assert a == close(expected)
    assert b == pytest.approx(a, rel=1e-3)


def test_a_vacuum_alone_needs_no_more_cells():
    assert len({len(Ground(read(f"vacuum-alone-{side}")).mesh.z) for side in "ab"}) == 1


def test_creep_that_needs_no_works_is_shown_apart():
    result = sb.settle(read("no-load"))
    assert (final(result), 1000 * median(result, "creep_without_works")) == close((139, 139))
    assert "creep-without-works" in codes(result)
    drained = read("no-load")
    del drained["layer"][0]["cv"]
    assert 1000 * median(sb.settle(drained), "creep_without_works") == close(146)


def test_far_from_any_load_on_disturbed_specimens(folder):
    result = sb.settle(folder / "far-field.toml", draws=200)
    assert 1000 * median(result, "creep_without_works") == pytest.approx(147, rel=0.03)
    assert {"creep-without-works", "disturbed-specimens"} <= set(codes(result))


def test_ocr_acts_on_any_law_that_declares_its_yield_stress():
    z = (np.arange(6000) + 0.5) / 1000
    before = 6.19 * z
    past = np.minimum(1.5 * before, before + 100)
    by_hand = 6000 * np.mean(0.035 * np.log(past / before) + 0.26 * np.log((before + 100) / past)) / 2.55
    assert final(sb.settle(read("ocr-ignored"))) == pytest.approx(by_hand, rel=0.03)


@pytest.mark.parametrize(("name", "expected"), [("pumped-dry", [1858, 1858]), ("crust", [1138, 1127])])
def test_buoyancy_counts_from_the_present_water_level(name, expected):
    assert [final(x) for x in pair(f"buoyancy-{name}")] == pytest.approx(expected, abs=1.5)


def test_loads_that_stay():
    site = read("dewatering")
    assert "loads-taken-off" in codes(sb.settle(site))
    site["stage"][1]["keep_loads"] = True
    result = sb.settle(site)
    assert final(result) == close(227)
    assert "loads-taken-off" not in codes(result)


def test_drains_that_end():
    site = read("beyond-the-drains")
    assert "drains-everywhere" in codes(sb.settle(site))
    site["drains"]["width"] = 30.0
    assert median(sb.settle(site)) == close(median(sb.settle(site | {"drains": None})))
    # Water flows up into soil with little load. The series lets it swell, which takes an unloading line.
    site["layer"][0] |= {
        "unloading": {"law": "unloading", "parameters": {"e_u": 1, "lambda_u": 50}},
        "given": {"e0": 1},
    }
    # Flamant's line loads, and a Fourier series for the pressure that is left.
    x, z = np.linspace(-15, 15, 601), (np.arange(3000)[:, None] + 0.5) / 200
    load = np.interp(x, [-15, -10, 10, 15], [0, 60, 60, 0])
    stress = np.trapezoid(2 / np.pi * load * z**3 / ((18 - x) ** 2 + z**2) ** 2, x)
    waves = np.pi * np.arange(1, 60) / 15
    shapes = np.sin(waves * z)
    left = shapes @ (2 * (stress @ shapes) / len(z) * np.exp(-(waves**2) * 180 / 365.25))
    assert median(sb.settle(site)) == close([15 * np.mean(stress - left) / 2000])


@pytest.mark.parametrize(("name", "natural"), [("peat-large-strain", 2.2), ("peat-refused", 1.9)])
def test_peat_in_natural_strain(name, natural):
    site = read(name)
    said = sb.settle(site).attrs["warnings"]
    assert all(words in said for words in ("natural strain", "buoyancy", f"about {natural} m"))
    site["layer"][0] |= {
        "law": "isotache",
        "parameters": {"a": 0.05 / np.log(10), "b": 0.5 / np.log(10)},
        "given": {},
    }
    result = sb.settle(site)
    assert final(result) / 1000 == pytest.approx(natural, abs=0.05)
    assert Weight.WARNING not in codes(result).values()


def test_specimens_that_have_strained_before_the_stress_in_the_ground(folder):
    said = sb.settle(folder / "disturbed-specimens.toml", draws=200).attrs["warnings"]
    assert float(said.split("the layer settles ")[1].split()[0]) == pytest.approx(1.09, abs=0.015)


def test_cutting_a_layer_changes_no_band(folder):
    a, b = (
        sb.settle(folder / f"split-layer-{side}.toml")["stage_settlement"].values.ravel() for side in "ab"
    )
    assert b == pytest.approx(a, rel=2e-3)
    assert a[[0, 2]] == pytest.approx([0.272, 0.734], rel=0.1)


def test_two_like_pads_settle_differently():
    low, middle, high = 1000 * sb.settle(read("two-pads"))["differential"].values[:, 1]
    assert (low, middle, high) == pytest.approx((-25, 0, 25), abs=2.5)


def test_what_one_fit_ignores_is_no_warning_on_another(folder):
    assert "does not depend on" not in sb.settle(folder / "false-note.toml", draws=50).attrs["warnings"]


@pytest.mark.parametrize(
    ("key", "layer", "keys"),
    [
        ("ch", {"cv": 2.0, "ch": 4.0}, {}),
        ("anisotropy", {"cv": 2.0, "anisotropy": 2.0}, {}),
        ("cv_power", {"cv": 2.0, "cv_power": -0.5}, {}),
        ("base", {}, {"base": "sealed"}),
        ("depth", {"cv": 2.0}, {"drains": {"spacing": 2, "pattern": "square", "diameter": 0.06, "depth": 9}}),
        ("reference_time", {}, {"reference_time": 2}),
        ("fluctuation", {"fluctuation": 2}, {}),
        ("saturated_unit_weight", {"saturated_unit_weight": 20}, {}),
    ],
)
def test_a_key_that_changes_nothing_draws_a_word(key, layer, keys):
    soil = {"thickness": 8, "unit_weight": 18, "law": "linear", "parameters": {"E_oed": 3000}}
    said = sb.settle({"layer": [soil | layer], "load": {"pressure": 50}} | keys).attrs["warnings"]
    assert f"{key} changes nothing" in said
    assert len(said.splitlines()) == 1
