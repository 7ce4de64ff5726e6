"""Choosing and thinning the readings that a law is fitted to."""

import numpy as np
import pandas as pd
import pytest

import soilbayes as sb
from soilbayes.inference.fitting import prepare
from soilbayes.lab.curves import reduce
from soilbayes.model.description import read_description


def curves(model, table):
    _, tests, record, cautions = prepare(read_description(model), pd.DataFrame(table), [], {}, model)
    return tests, record | {"cautions": cautions}


def test_compression_uses_first_loading_above_the_seating_stress_and_counts_the_rest():
    stress = [0, 5, 20, 50, 100, 200, 100, 50, 100, 200, 400]
    strain = np.array([0, 2, 5, 8, 12, 18, 17, 16, 17, 19, 26]) / 1000
    (curve,), record = curves("power", {"specimen": "S", "sigma1": stress, "eps1": strain})
    assert curve.values["sigma1"].tolist() == [20, 50, 100, 200, 400]
    np.testing.assert_allclose(curve.values["eps1"], [0, 0.003, 0.007, 0.013, 0.021])
    assert curve.covariates["sigma1_start"] == 20
    assert (
        "Of 11 readings, 5 are used and 6 set aside: 4 are not on first loading, 2 are" in record["notes"][0]
    )


def test_a_dense_curve_is_thinned_evenly_in_log_stress():
    stress = np.linspace(10, 1000, 5000)
    np.testing.assert_allclose(stress[reduce(stress, True, 30)], np.geomspace(10, 1000, 30), rtol=0.03)


def test_of_a_held_load_step_the_last_reading_is_kept():
    stress = np.repeat([25.0, 50, 100, 200], 50) * (1 + 0.003 * np.sin(np.arange(200)))
    assert reduce(stress, True, 30).tolist() == [49, 99, 149, 199]


STRAIN = np.linspace(0, 0.2, 21)
SHEAR = {"specimen": "S", "sigma3": 100.0, "e0": 0.8, "eps1": STRAIN, "q": STRAIN / (1e-4 + STRAIN / 300)}


@pytest.mark.parametrize(
    ("model", "extra", "cause"),
    [
        ("duncan-chang", {"drainage": "undrained"}, "it is undrained"),
        ("cam-clay", {"drainage": "undrained"}, "it is undrained"),
        (
            "modified-cam-clay",
            {"epsv": 0.1 * STRAIN - 2 * STRAIN**2, "e": 0.8 - 1.8 * (0.1 * STRAIN - 2 * STRAIN**2)},
            "it dilates",
        ),
        ("power", {}, "it is a shear test"),
        ("hardin-bulk", {}, "no column K_bulk"),
    ],
)
def test_a_law_refuses_a_test_that_it_cannot_describe(model, extra, cause):
    with pytest.raises(sb.InputError, match=cause):
        curves(model, SHEAR | extra)


def test_the_hyperbola_says_that_it_cannot_soften():
    _, record = curves("hyperbolic", SHEAR | {"q": SHEAR["q"] * (1 - 10 * STRAIN**2)})
    assert "q falls by over 10 %" in record["cautions"][-1].sentence
