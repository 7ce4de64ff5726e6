"""Files of format 1 still open, and mean what they meant.

The fits in 1/ are thinned to 200 draws. `curves.nc` is of `model.toml`, on tests simulated from the
links of Zhang, Peng & Zheng (2023); `table.nc` is of `softening` on Table 4 of Zhang and others (2020).
"""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import soilbayes as sb
from tests.cases import STRESS

FIRST = Path(__file__).parent / "1"


def draws_in(name):
    with xr.open_datatree(FIRST / name) as tree:
        return {key: x.values.ravel() for key, x in tree["posterior"].dataset.items()}


def test_a_fit_to_curves_predicts_from_its_stored_draws():
    d = draws_in("curves.nc")
    ask = {"at": {"sigma1": 1000}, "given": {"Dr": 0.7, "sigma1_start": 0}}
    average = sb.predict(FIRST / "curves.nc", **ask, population=True, curves=True)
    np.testing.assert_allclose(
        average.eps1[:, 0], (1000 / 101.33 / (d["a1"] + 0.7 * d["b1"])) ** (1 / d["c1"])
    )
    k1 = d["K1_0"] - 0.7 * d["b2"] + 0.49 * d["c2"]
    np.testing.assert_allclose(average.K0[:, 0], k1 - 0.091 * np.log10(1000 / 101.33))
    lower, _, upper = sb.predict(FIRST / "curves.nc", **ask).eps1[:, 0]
    assert lower < 0.0299147 < upper < 1.5 * lower
    fit = sb.load(FIRST / "curves.nc")
    assert (fit.converged, fit.simulated, len(fit.tests)) == (True, True, 5)
    assert fit.tree.attrs["model_file"] == (FIRST / "model.toml").read_text()


def test_a_fit_to_a_table_predicts_from_its_stored_draws():
    d = draws_in("table.nc")

    def linked(name):
        return d[f"{name}_Dr"] * 0.45 + d[f"{name}_sigma3"] * np.log(2) + d[f"{name}_dry"]

    peak, at_peak = (d[f"{name}_0"] * np.exp(linked(name)) for name in ("q_p", "eps_p"))
    ratio = 1 / (1 + (1 / d["Rf_0"] - 1) * np.exp(-linked("Rf")))
    given = {"Dr": 0.45, "sigma3": 200, "drainage": "dry"}
    q = sb.predict(FIRST / "table.nc", at={"eps1": 0.03}, given=given, population=True, curves=True).q
    np.testing.assert_allclose(q[:, 0], peak * 0.03 / (at_peak * (1 - ratio) + ratio * 0.03))


def test_a_model_file_still_fits():
    tests = sb.simulate(FIRST / "curves.nc", at=STRESS, given={"Dr": [0.5, 0.7, 0.9]})
    summary = sb.summary(sb.fit(FIRST / "model.toml", tests))
    assert list(summary.coefficient.values) == ["a1", "b1", "c1", "K1_0", "b2", "c2"]
    assert summary.typical.sel(parameter="B", band="median") == pytest.approx(1.253, rel=0.05)


def test_a_site_file_still_settles():
    # The simulated soil settles 0.0243484 m under its own weight, and 0.0395434 m more under the load.
    assert sb.settle(FIRST / "site.toml")["settlement"].median() == pytest.approx(0.0638918, rel=0.08)
