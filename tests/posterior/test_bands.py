"""Predictions: what they are for, what they say, and that they hold new tests."""

import numpy as np
import pytest

import soilbayes as sb
from tests.cases import SAND, TABLES

AT = {"sigma1": [100, 1000]}


def width(bands):
    return (bands.sel(band="upper") - bands.sel(band="lower")).values


def test_bands_hold_their_share_of_tests_drawn_from_the_same_posterior(simulated_power):
    at = {"sigma1": [20, 100, 1000]}
    band = sb.predict(simulated_power, at=at, given={"Dr": 0.6}, level=0.8).eps1.values[:, 1:]
    new = np.array(
        [
            sb.simulate(simulated_power, at=at, given={"Dr": 0.6}, seed=seed).eps1.values[0, 1:]
            for seed in range(400)
        ]
    )
    np.testing.assert_allclose(((new > band[0]) & (new < band[2])).mean(0), 0.8, atol=0.06)


def test_a_new_specimen_is_less_certain_than_the_population_or_a_tested_one(simulated_power):
    new = sb.predict(simulated_power, at=AT, given={"Dr": 0.5})
    average = sb.predict(simulated_power, at=AT, given={"Dr": 0.5}, population=True)
    tested = sb.predict(simulated_power, at=AT, specimen="simulated-3")
    assert (width(average.eps1) < 0.6 * width(new.eps1)).all()
    # A soft specimen's misfit is as much larger as its strain is.
    own, other = (width(x.eps1) / x.eps1.sel(band="median") for x in (tested, new))
    assert (own < 0.8 * other).all()
    assert new.eps1.attrs["units"] == "1"
    assert new.E_oed.attrs["units"] == new.sigma1.attrs["units"] == "kPa"


def test_a_band_does_not_depend_on_the_other_points_asked_for(simulated_power):
    alone = sb.predict(simulated_power, at={"sigma1": 1000}, given={"Dr": 0.5}).eps1
    among = sb.predict(simulated_power, at={"sigma1": np.linspace(1000, 20, 200)}, given={"Dr": 0.5}).eps1
    np.testing.assert_allclose(alone[:, 0], among[:, 0], rtol=0.015)


def test_ten_times_the_logging_rate_leaves_the_band_as_it_is():
    at, given = {"sigma1": np.geomspace(20, 1500, 141)}, {"Dr": [0.3, 0.5, 0.7, 0.9]}
    dense = sb.simulate("power", at=at, given=given, values=SAND, repeats=8)
    widths = [
        width(sb.predict(sb.fit("power", tests), at=AT, given={"Dr": 0.6}).eps1)
        for tests in (dense, dense.isel(reading=slice(None, None, 10)))
    ]
    np.testing.assert_allclose(*widths, rtol=0.1)


@pytest.mark.parametrize(
    ("at", "given", "message"),
    [
        ([100], {"Dr": 0.1}, r"Dr = 0.1 is outside the tested range, 0.3 to 0.9"),
        ([5000], {"Dr": 0.5}, r"sigma1 = 5000 is outside the tested range, 20 to 1500 kPa"),
        ([5, 100], {"Dr": 0.5}, "counted from 5 kPa, the lowest stress asked for, and not from 20"),
        ([100], {"Dr": 0.5, "K": 0.4}, "do not give K"),
        ([100], {"Dr": 0.5}, "calibrated on simulated tests"),
    ],
)
def test_warnings(simulated_power, at, given, message):
    with pytest.warns(sb.SoilbayesWarning) as caught:
        result = sb.predict(simulated_power, at={"sigma1": at}, given=given)
    assert message in result.attrs["warnings"]
    assert any(message in str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"at": AT}, r"needs Dr \(tested: 0.3 to 0.9\)"),
        ({"at": AT, "given": {"Dr": 70}}, "fractions, not percent"),
        ({"at": AT, "given": {"dr": 0.7}}, "unknown condition 'dr'"),
        ({"at": {"eps1": [0.01]}, "given": {"Dr": 0.7}}, "is read at sigma1"),
        ({"at": AT, "given": {"Dr": 0.7, "sigma1_start": 200}}, "below sigma1_start"),
        ({"at": AT, "given": {"Dr": 0.7}, "level": 90}, "Write 0.9"),
        ({"at": AT, "specimen": "S9"}, "unknown specimen"),
    ],
)
def test_refusals(simulated_power, arguments, message):
    with pytest.raises(sb.InputError, match=message):
        sb.predict(simulated_power, **arguments)


def test_states_outside_the_law_are_never_silent():
    fit = sb.fit("power-csr", TABLES / "zhang2023-stress-ratio.csv")
    assert (
        "Poisson's ratio is negative" in sb.predict(fit, at={"sigma1": 5}, given={"K": 0.6}).attrs["warnings"]
    )
    assert "leaves the law's domain" in sb.predict(fit, at=AT, given={"K": 0.21}).attrs["warnings"]
    with pytest.raises(sb.InputError, match=r"leaves the law's domain.*K 0\.25 to 0\.6"):
        sb.predict(fit, at=AT, given={"K": 0.1})
