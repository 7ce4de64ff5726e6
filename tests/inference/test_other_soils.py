"""What soils from the ground need: links to e0, rounded readings, anisotropic starts, undrained strength."""

import json

import numpy as np
import pandas as pd
import pytest

import soilbayes as sb
from soilbayes.inference.fitting import prepare
from soilbayes.model.description import read_description
from tests.cases import CASES, STRAIN

STEPS = np.array([25, 50, 100, 200, 400.0])
VOIDS = np.linspace(0.5, 1.1, 7)


def oedometer(rows, decimals=10):
    """Simulated tests on Janbu's line with exponent 1/2; a row has the modulus number `m` and covariates."""
    tests = []
    for i, row in enumerate(rows):
        strain = 2 * np.sqrt(STEPS / 100) / row.pop("m")
        e = np.round(row["e0"] - (1 + row["e0"]) * strain, decimals)
        tests.append(pd.DataFrame({"specimen": f"S{i}", "sigma1 [kPa]": STEPS, "e": e, **row}))
    return pd.concat(tests)


def codes(fit):
    return {caution.code: caution for caution in fit.own_cautions}


@pytest.fixture(scope="module")
def clay():
    """m = 25 / e0^1.5, with void ratios printed to two decimals."""
    return sb.fit("power", oedometer([{"e0": e0, "m": 25 / e0**1.5} for e0 in VOIDS], decimals=2))


def test_without_a_density_the_links_follow_the_void_ratio(clay):
    assert clay.converged
    for e0 in (0.55, 1.05):
        lower, median, upper = sb.predict(clay, at={"sigma1": 400}, given={"e0": e0}).eps1[:, 0]
        assert median == pytest.approx(3 * e0**1.5 / 25, rel=0.08)
        assert upper - lower < 0.6 * median


def test_a_void_ratio_that_is_not_given_ranges_over_the_tests(clay):
    band = sb.predict(clay, at={"sigma1": 400}, level=0.5)
    assert band.eps1.values[:, 0] == pytest.approx(3 * VOIDS[[1, 3, 5]] ** 1.5 / 25, rel=0.15)
    assert "e0 was not given" in band.attrs["warnings"]
    site = {"layer": [{"thickness": 1.0, "unit_weight": 18, "fit": clay}], "load": {"pressure": 100.0}}
    over_all = sb.settle(site)["settlement"].std()
    site["layer"][0]["given"] = {"e0": 0.8}
    assert over_all > 1.5 * sb.settle(site)["settlement"].std()


def test_rounding_is_in_the_noise_and_no_band_on_strain_is_below_zero(clay):
    assert clay.tree["posterior"]["noise_eps1"].median() == pytest.approx(0.01 / 1.8 / 12**0.5, rel=0.3)
    assert sb.predict(clay, at={"sigma1": 25.5}, given={"e0": 0.8}).eps1.min() == 0


def test_a_void_ratio_that_some_tests_lack_is_not_linked():
    table = oedometer([{"e0": e0, "m": 30 + i} for i, e0 in enumerate(VOIDS[:3])])
    table["eps1 [-]"] = (table["e0"] - table.pop("e")) / (1 + table["e0"])
    table.loc[table["specimen"] == "S0", "e0"] = np.nan
    assert sb.fit("power", table, draws=20, time_limit=1e-9).model.covariates == []


@pytest.mark.parametrize(
    ("ratio", "column", "said"), [(2, "pit", "pit divides"), (2, None, "no column"), (1, "pit", "")]
)
def test_two_soils_are_named_with_the_column_that_divides_them(ratio, column, said):
    scatter = np.exp(0.04 * np.array([-1.5, 0.2, 1.0, -0.3, 0.6, 1.4, -0.9, 0.0, 0.4, -0.8]))
    rows = [
        {"e0": 0.8, "m": 30 * ratio ** (i % 2) * x} | ({column: "AB"[i % 2]} if column else {})
        for i, x in enumerate(scatter)
    ]
    found = codes(sb.fit("power", oedometer(rows), draws=200, time_limit=1e-9)).get("two-soils")
    assert said in str(found) if said else found is None


def test_the_nine_coral_tests_are_not_one_soil(lab_data):
    assert "sand" in codes(sb.fit("power", str(lab_data / "coral/*.csv")))["two-soils"].subject


def shear(curves, **columns):
    x = np.append(0, STRAIN["eps1"])
    tests = [{"specimen": f"S{i}", "eps1 [-]": x, "q [kPa]": curve(x)} for i, curve in enumerate(curves)]
    return pd.concat(map(pd.DataFrame, tests)).assign(**columns)


def test_shear_after_anisotropic_consolidation_starts_from_its_q():
    curves = [lambda x, top=top: 150 + (top - 150) * x / (0.01 + x) for top in (390, 400, 410)]
    fit = sb.fit("hyperbolic", shear(curves, **{"sigma3 [kPa]": 200.0}))
    assert sb.predict(fit, at={"eps1": [0, 0.01]}).q.values[1] == pytest.approx([150, 275], rel=0.02)
    assert sb.predict(fit, at={"eps1": 0.01}, given={"q_start": 0}).q[1, 0] == pytest.approx(200, rel=0.03)
    assert sb.predict(fit, at={"eps1": 0}, given={"q_start": 0}).q.min() == 0


def test_undrained_tests_give_su_and_the_friction_angle(run, tmp_path):
    table = shear([lambda x, top=top: top * x / (0.001 + x) for top in (116, 120, 124)], drainage="undrained")
    # q / p' tends to 1.2, which is 30 degrees.
    table["p [kPa]"] = table["q [kPa]"] / 1.2 + 200 * np.exp(-table["eps1 [-]"] / 0.002)
    sb.fit("hyperbolic", table, output=tmp_path / "fit.nc")
    found = json.loads(run("summary", tmp_path / "fit.nc", "--json")[1])["undrained"]
    for name, value in {"su": 60, "su_ratio": 0.3, "phi_effective": 30}.items():
        assert found[name]["median"] == pytest.approx(value, rel=0.03)
        assert 0.7 * value < found[name]["lower"] < 0.98 * value
    assert "phi_effective" in run("summary", tmp_path / "fit.nc")[1]


@pytest.mark.parametrize(("drainage", "slope"), [("undrained", 0.6), ("drained", 0.875)])
def test_undrained_tests_have_priors_of_their_own(drainage, slope):
    table = shear([lambda x: 100 * x / (0.01 + x)] * 2, drainage=drainage)
    table["sigma3 [kPa]"] = np.where(table["specimen"] == "S0", 100.0, 200.0)
    model = prepare(read_description("softening"), table, [], {}, "softening")[0]
    assert model.prior_mean[model.names.index("q_p_sigma3")] == pytest.approx(slope)
    assert any("[undrained]" in note for note in model.notes) == (drainage == "undrained")


def test_liquefying_and_dilating_specimens_are_not_pooled_in_silence():
    curves = [lambda x: 100 * x / (0.002 + x) * np.exp(-x / 0.05), lambda x: 300 * x / (0.02 + x)]
    table = shear(curves, drainage="undrained", **{"sigma3 [kPa]": 200.0})
    found = codes(sb.fit("softening", table, draws=10, time_limit=1e-9))["liquefying-and-dilating"]
    assert "S0 liquefied" in str(found)


def test_volume_change_contracts_dilates_and_levels_off():
    v = CASES["softening-dilatancy"].parameters
    out = sb.curve("softening-dilatancy", v, at={"eps1": [1e-9, 0.05, 0.12, 1.0]})
    assert out.q[1] == pytest.approx(585.48, rel=1e-4)
    assert out.epsv.values[[0, 2, 3]] == pytest.approx(
        [1e-9 * 0.5, 0.012 * (1 - np.exp(-5)) - 0.04 * (1 - np.exp(-1)), 0.012 - 0.04], rel=1e-3
    )
