"""What `settle` warns of and refuses, against closed forms. The fits are simulated."""

import json

import numpy as np
import pytest
import tomli_w
import xarray as xr
from scipy import stats

import soilbayes
from soilbayes.cautions import warning
from soilbayes.errors import InputError
from soilbayes.ground.design.dataset import settle_site
from soilbayes.ground.design.text import settlement_lines
from tests.cases import CASES, STRESS, TABLES
from tests.ground.fits import csr_fit, power_fit
from tests.ground.sites import CORAL, ELASTIC, clay, coral_strain, layer, linear, site
from tests.ground.test_uncertainty import measured


def warned(*layers, **keys):
    return settle_site(site(*layers, **keys), draws=50).attrs["warnings"]


def test_a_curve_that_has_strained_before_the_works():
    # The strain is 0.28 from 12.5 kPa, where the tests began, to 100 kPa.
    total = 0.28 / (1 - 0.125**0.5)
    soft = power_fit(E_ref_0=200 / total, E_ref_Dr=0.0, draws=50)
    result = settle_site(site(layer(ELASTIC, 4.99), layer(soft, 0.02)), draws=50)
    assert result["layer_settlement"].values[1, 1] == pytest.approx(0.02 * total * (2**0.5 - 1), rel=1e-3)
    assert "already strained 28%" in result.attrs["warnings"]
    assert f"{1 / 0.72:.2f} times" in result.attrs["warnings"]
    assert "already strained" not in warned(layer(soft, placed=True))
    assert "already strained" not in warned(layer(power_fit(draws=50)))
    with pytest.raises(InputError, match=r"layer\[2\].*strained 201%"):
        warned(layer(ELASTIC, 124.99), layer(soft, 0.02))


def test_a_stress_ratio_that_nobody_chose():
    soil = {"fit": csr_fit()}
    assert f"the K used, {0.3 / 0.7:.2f} on average, comes from the default poisson" in warned(layer(soil))
    assert "poisson" not in warned(layer(soil), poisson=0.3)
    assert "poisson" not in warned(layer(soil, given={"K": 0.4}))
    assert not warned(layer({"law": "power-csr", "parameters": CASES["power-csr"].parameters}))


def test_the_share_outside_an_unknown_range_is_unknown(run, tmp_path):
    fit = soilbayes.fit("power-k0", next(TABLES.glob("*k0*.csv")), output=tmp_path / "fit.nc")
    assert fit.model.tested.drive is None
    path = tmp_path / "site.toml"
    path.write_text(tomli_w.dumps(site(layer("fit.nc", given={"Dr": 0.7}))))
    shares = json.loads(run("settle", path, "--json")[1])["outside_share"]
    assert shares == {"stress": None, "K": 0, "either": None}
    text = run("settle", path)[1]
    assert "does not record the stresses" in text
    assert "nan" not in text.replace(str(tmp_path), "")


def test_a_layer_cannot_lose_its_thickness():
    assert settle_site(site(layer(linear(101))))["settlement"].item() == pytest.approx(10 * 100 / 101)
    with pytest.raises(InputError, match=r"layer\[1\]: its strain reaches 100 %"):
        settle_site(site(layer(linear(99))))
    with pytest.raises(InputError, match="reaches 100 %"):
        settle_site(site(layer(linear(99)), pressure=60, stage=[{"name": "on", "load": {"pressure": 100}}]))


def test_rebound_steeper_than_compression():
    assert "2.5 times as steep" in warned(layer(clay(cc=0.2, cr=0.5), ocr=2))
    assert not warned(layer(clay(), ocr=2))


def test_a_unit_weight_in_tonnes():
    assert "looks like t/m³. Unless this is a very light fill, write 18.6" in warned(layer(CORAL, 10, 1.9))
    assert "overfill: unit_weight = 2 " in warned(layer(CORAL), overfill={"unit_weight": 2})
    assert not warned(layer(CORAL, 2, 0.2, placed=True), layer(CORAL))


def test_a_start_above_every_stress():
    assert "does not settle at all" in warned(layer(CORAL, given={"sigma1_start": 301}))
    assert not warned(layer(CORAL, given={"sigma1_start": 250}))


@pytest.mark.parametrize(
    ("value", "sd", "keys"), [(40, 2, ["settlement", "sd"]), (0.04, 2, ["sd"]), (0.04, 0.02, [])]
)
def test_measurements_in_millimetres(value, sd, keys):
    lines = settle_site(measured(value, sd)).attrs["warnings"].splitlines()
    found = [line.split()[0] for line in lines if "looks like millimetres" in line]
    assert found == [f"measurement[1].{key}" for key in keys]


def test_an_update_on_too_few_draws_is_not_made():
    result = settle_site(measured(0.2, 0.002))
    factor = stats.lognorm(np.sqrt(np.log(1.09)), scale=1.09**-0.5).ppf([0.05, 0.5, 0.95])
    assert result["stage_settlement"].values[:, -1, 0] == pytest.approx(0.1 * factor, rel=0.03)
    assert result["effective_draws"] < 20
    assert "settlement_before_update" not in result
    assert "NOT used" in result.attrs["warnings"]
    assert "without the field measurements" in settlement_lines(result, warned=False)[1]


def test_a_default_point_under_each_load():
    def under(radius, pressure):
        return pressure * (10 - (100 + 2 * radius**2) / np.hypot(10, radius) + 2 * radius) / 1e4

    small = {"kind": "circle", "radius": 1, "pressure": 10}
    large = {"kind": "circle", "radius": 3, "pressure": 300, "x": 300}
    result = settle_site(site(layer(ELASTIC), load=[small, large]))
    assert result["point_settlement"].values[0] == pytest.approx([under(1, 10), under(3, 300)], rel=1e-3)
    assert result["settlement"].item() == pytest.approx(under(1, 10), rel=1e-3)
    assert "at centre 2 (x = 300, y = 0)" in result.attrs["warnings"]
    assert not warned(layer(ELASTIC), load=[large, small])
    assert not warned(layer(ELASTIC), load=[small, large], point=[{}, {"x": 300}])
    assert settle_site(site(layer(ELASTIC), load=[small, large | {"x": 0}])).sizes["point"] == 1


@pytest.mark.parametrize("intercept", [0.1, 1.0, 5.0])
def test_the_void_ratio_starts_from_e0_whatever_the_intercept(intercept):
    def thin(fall):
        """From 100 to 200 kPa, the void ratio falls from 0.2 by `fall`."""
        line = {"law": "log-linear", "parameters": {"e_T": intercept, "lambda": fall / np.log(2)}}
        return warned(layer(ELASTIC, 4.99), layer(line, 0.02, given={"e0": 0.2}))

    assert not thin(0.19)
    assert "the void ratio is negative" in thin(0.21)


def test_settle_saves_its_result_but_never_over_an_input(tmp_path):
    result = soilbayes.settle(site(layer(ELASTIC)), output=tmp_path / "out.nc")
    assert xr.load_dataset(tmp_path / "out.nc")["settlement"].item() == pytest.approx(0.1)
    assert result["settlement"].item() == pytest.approx(0.1)
    power_fit(draws=10).save(tmp_path / "fit.nc")
    with pytest.raises(InputError, match="being read"):
        soilbayes.settle(site(layer(soilbayes.load(tmp_path / "fit.nc"))), output=tmp_path / "fit.nc")


def test_settle_and_export_repeat_the_cautions_of_a_fit(monkeypatch):
    fit = power_fit(draws=50)
    monkeypatch.setattr(type(fit), "cautions", [warning("gap", "Mind the gap.")])
    assert "Mind the gap." in warned(layer(fit))
    assert "Mind the gap." in soilbayes.export(fit, given={"Dr": 0.5}).attrs["warnings"]


def test_two_real_fits_are_stacked_without_weights():
    """The tests follow the power law, so it should carry the weight, and the band hold its settlement."""
    tests = soilbayes.simulate(
        "power", at=STRESS, given={"e0": [0.885]}, values=CASES["power"].parameters, repeats=6
    )
    fits = [soilbayes.fit(law, tests) for law in ("power", "log-linear")]
    result = soilbayes.settle(site(layer({"fit": fits, "given": {"e0": 0.885}})))
    z = (np.arange(10_000) + 0.5) / 1000
    true = 10 * np.mean(coral_strain(20 * z + 100) - coral_strain(20 * z))
    low, median, high = result["stage_settlement"].values.ravel()
    assert low < true < high
    assert median == pytest.approx(true, rel=0.15)
    share = result.attrs["notes"].split("mixed as power ")[1].split("%")[0]
    assert int(share) > 80
