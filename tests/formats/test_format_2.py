"""Files of format 2 still open, and mean what they meant.

The fits in 2/ are to simulated tests, and are thinned to 100 draws. `memory.nc` is of `model.toml`, with
Cc = 0.4 e0 and Cr = 0.15 Cc; `dilatancy.nc` and `state.nc` are of built-in models and the soils in `cases`.
"""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import soilbayes as sb
from tests.cases import LOOP

SECOND = Path(__file__).parent / "2"


def draws_in(name):
    with xr.open_datatree(SECOND / name) as tree:
        return {key: x.values.reshape(100, -1)[:, 0] for key, x in tree["posterior"].dataset.items()}


def average(name, at, **given):
    return sb.predict(SECOND / name, at=at, given=given, population=True, curves=True)


def test_a_fit_with_a_memory_predicts_from_its_stored_draws():
    d = draws_in("memory.nc")
    cc, knee = d["Cc_0"] * 1.5 ** d["Cc_e0"], d["sigma_p_0"] * np.exp(3 * d["sigma_p_depth"])
    fall = cc * (d["Cr_ratio"] * np.log10(100 / 20) + (1 - d["Cr_ratio"]) * np.log10(800 / knee))
    found = average("memory.nc", {"sigma1": [800, 100]}, e0=1.5, depth=3, sigma1_start=20)
    np.testing.assert_allclose(found.eps1[:, 1], fall / 2.5)


def test_a_fit_with_volume_change_predicts_from_its_stored_draws():
    d = draws_in("dilatancy.nc")
    found = average("dilatancy.nc", {"eps1": [1e-10, 0.15]})
    np.testing.assert_allclose(found.epsv[:, 0] / 1e-10, d["contraction_0"], rtol=1e-3)
    np.testing.assert_allclose(found.epsv[:, 1], d["epsv_ref_0"])
    hyperbola = d["q_p_0"] * 0.02 / (d["eps_p_0"] * (1 - d["Rf_0"]) + d["Rf_0"] * 0.02)
    np.testing.assert_allclose(average("dilatancy.nc", {"eps1": 0.02}).q[:, 0], hyperbola)
    lower, _, upper = sb.predict(SECOND / "dilatancy.nc", at={"eps1": 0.05}).q[:, 0]
    assert lower < 585.48 < upper


def test_a_fit_with_a_state_holds_the_soil_that_it_was_simulated_from():
    ask = {"at": {"eps1": 0.05}, "given": {"e0": 0.8, "sigma3": 100}}
    lower, _, upper = sb.predict(SECOND / "state.nc", **ask).q[:, 0]
    assert lower < 324.939 < upper < 1.6 * lower
    fit = sb.load(SECOND / "state.nc")
    assert [test.kind for test in fit.tests] == ["oedometer", "oedometer", "drained", "drained"]
    assert (fit.converged, fit.simulated) == (True, True)


def test_a_model_file_still_fits():
    tests = sb.simulate(SECOND / "memory.nc", at=LOOP, given={"e0": [1.3, 1.7], "depth": [2, 5]})
    summary = sb.summary(sb.fit(SECOND / "model.toml", tests, draws=100, time_limit=1e-9))
    assert list(summary.coefficient.values) == ["Cc_0", "Cc_e0", "Cr_ratio", "sigma_p_0", "sigma_p_depth"]
    assert summary.parameters.sel(coefficient="Cr_ratio", band="median") == pytest.approx(0.15, rel=0.1)


def test_a_site_in_time_still_settles():
    # Normally consolidated: Cc / (1 + e0) times the integral of lg(1 + 10 / z) over 4 m is 0.873 m.
    result = sb.settle(SECOND / "site.toml", draws=500)
    assert result["settlement_before_update"][1] == pytest.approx(0.873, rel=0.05)
    assert result["settlement"].median() == pytest.approx(0.85, abs=0.01)  # the plate's last reading
    assert 0.6 < result["history"].values[1, 0] < result["history"].values[1, 1] < 0.86
