"""Files of format 3 still open, and mean what they meant.

Both fits in 3/ are of `model.toml`, and are thinned to 100 draws. `strata.nc` is to four simulated tests.
"""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import soilbayes as sb

THIRD = Path(__file__).parent / "3"


@pytest.mark.parametrize("name", ["strata.nc", "untested.nc"])
@np.errstate(divide="ignore")  # a draw that has stopped at its voids has no slope
def test_a_fit_predicts_from_its_stored_draws(name):
    with xr.open_datatree(THIRD / name) as tree:
        d = tree["posterior"].to_dataset().load().stack(all=("chain", "draw"))
    ask = {"at": {"sigma1": [500, 550]}, "given": {"e0": 1.5, "sigma_v0": 40, "stratum": "lower"}}
    found = sb.predict(THIRD / name, **ask, population=True, curves=True)
    np.testing.assert_allclose(found.cv[:, 0], d["cv_ref"] / np.sqrt(5))
    slope = np.log((1 + found.e[:, 0]) / (1 + found.e[:, 1])).values / np.log(1.1)
    sigma_p = d["sigma_p_0"] * 0.4 ** d["sigma_p_sigma_v0"]
    offset = np.log(slope / (d["b_ref_0"] * np.exp(0.6 * d["b_ref_e0"]) * (sigma_p / 100) ** 0.4).values)
    if "stratum" in d.coords:
        np.testing.assert_allclose(offset, d["stratum_b_ref"].sel(stratum="lower"), atol=1e-9)
    else:
        has_voids = found.e.values[:, 1] > 0.02  # the softest draws stop at the densest possible soil
        assert has_voids.mean() > 0.9
        assert (offset / d["between_b_ref"])[has_voids].std() == pytest.approx(1, abs=0.25)


def test_a_model_file_still_gives_its_priors():
    given = {"e0": 1.0, "sigma_v0": 50, "sigma1_start": 400}
    found = sb.predict(sb.fit(THIRD / "model.toml"), at={"sigma1": 800}, given=given, population=True)
    assert found.cv[1, 0] == pytest.approx(2 / np.sqrt(8), rel=0.06)


def test_a_constant_covariate_stays_out_of_the_links_of_an_earlier_fit():
    model = sb.load(THIRD.parent / "2" / "dilatancy.nc").model
    assert model.tested.is_constant("sigma3")
    assert "sigma3" not in model.covariates
