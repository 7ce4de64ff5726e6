"""The stratum as a level, and characteristic values, against closed forms. All tests here are simulated."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import soilbayes as sb
from soilbayes.cautions import cautions_of

LOGS = {"soft": [7.0, 7.3, 6.8, 7.1, 7.2, 6.9], "stiff": [9.2, 8.8], "sand": [10.0]}
MEAN, PRIOR, WITHIN, BETWEEN = 8.5, 1.0, 0.2, 0.8


def model(folder, prior, scatter, more=""):
    path = folder / "model.toml"
    path.write_text(
        f'law = "linear"\n[parameters.E_oed]\nprior = {prior}\n[scatter]\nE_oed = {scatter}\n{more}'
    )
    return path


def table(logs):
    return pd.DataFrame(
        [{"stratum": name, "E_oed [kPa]": np.exp(x)} for name, own in logs.items() for x in own]
    )


@pytest.fixture(scope="module")
def fit(tmp_path_factory):
    prior = np.exp(MEAN + 1.959964 * PRIOR * np.array([-1, 1])).tolist()
    folder = tmp_path_factory.mktemp("strata")
    sb.fit(
        model(folder, prior, WITHIN, f"[between]\nE_oed = {BETWEEN}"), table(LOGS), output=folder / "fit.nc"
    )
    return sb.load(folder / "fit.nc")


def exact(stratum, logs=LOGS):
    """The mean and deviation of ln E_oed in a new specimen, by conditioning a joint normal."""
    names = np.array([*(name for name, own in logs.items() for _ in own), stratum])
    joint = PRIOR**2 + BETWEEN**2 * (names[:, None] == names) + WITHIN**2 * np.eye(len(names))
    weights = np.linalg.solve(joint[:-1, :-1], joint[-1, :-1])
    mean = MEAN + weights @ (np.concatenate(list(logs.values())) - MEAN)
    return mean, np.sqrt(joint[-1, -1] - weights @ joint[-1, :-1])


@pytest.mark.parametrize(
    ("asked", "code"), [("soft", None), ("SAND", None), ("peat", "new-stratum"), (None, "new-stratum")]
)
def test_a_band_in_a_tested_or_a_new_stratum_is_the_closed_form(fit, asked, code):
    given = {"sigma1_start": 0} | ({"stratum": asked} if asked else {})
    result = sb.predict(fit, at={"sigma1": 1}, given=given, curves=True)
    logs, (mean, sd) = -np.log(result.eps1.values), exact(str(asked).lower())
    assert logs.mean() == pytest.approx(mean, abs=0.12 * sd)
    assert logs.std() == pytest.approx(sd, rel=0.07)
    assert {one.code for one in cautions_of(result)} & {"new-stratum"} == {code} - {None}


def test_an_untested_stratum_is_one_soil_in_every_draw_and_no_other(fit):
    def mean(population, name):
        return np.log(population.parameters({"stratum": name})["E_oed"])

    some = np.arange(5, 4000, 7)
    np.testing.assert_array_equal(mean(fit.population.take(some), "peat"), mean(fit.population, "Peat")[some])
    apart = mean(fit.population, "peat") - mean(fit.population, "silt")
    assert apart.std() == pytest.approx(np.sqrt(2) * BETWEEN, rel=0.06)


def test_validate_leaves_out_a_whole_stratum(fit):
    result = sb.validate(fit, folds="stratum")
    assert result.fold.values.tolist() == [1] * 6 + [2] * 2 + [3]
    mean, sd = exact("soft", {name: own for name, own in LOGS.items() if name != "soft"})
    band = np.log(result.predicted.values[0].ravel())
    assert band == pytest.approx(mean + sd * stats.norm.ppf([0.05, 0.5, 0.95]), abs=0.2 * sd)
    # The moduli span a factor of 25, so they are scored in their logarithm.
    assert result.specimen_error.values[0, 0] == pytest.approx(band[1] - LOGS["soft"][0], rel=1e-3)
    assert "a factor of" in result.verdict


def test_with_vague_priors_characteristic_values_are_those_of_students_t(tmp_path, run):
    sb.fit(
        model(tmp_path, [1, 1e8], [1e-4, 400]),
        table({"soft": LOGS["soft"]}),
        output=tmp_path / "a.nc",
        draws=3000,
    )
    found = json.loads(run("summary", tmp_path / "a.nc", "--json")[1])["characteristic"]["soft"]["mv"]
    logs = np.log(1000) - np.array(LOGS["soft"])  # mv in m²/MN
    reach = stats.t.ppf(0.95, 5) * logs.std(ddof=1)
    assert np.log(found["mean"]) - logs.mean() == pytest.approx(reach * np.sqrt(1 / 6), rel=0.12)
    assert np.log(found["local"]) - logs.mean() == pytest.approx(reach * np.sqrt(1 + 1 / 6), rel=0.1)
    assert found["unsafe"] == "high"


def test_the_cautious_friction_angle_is_on_the_low_side(tmp_path):
    angles = np.array([33.0, 35.5, 34.0, 36.0, 32.5, 34.5])
    peaks = 200 * np.sin(np.radians(angles)) / (1 - np.sin(np.radians(angles)))
    rows = pd.DataFrame({"sigma3 [kPa]": 100.0, "a": 1e-8, "b": 1 / peaks})
    path = tmp_path / "model.toml"
    path.write_text(
        'law = "hyperbolic"\n[parameters.a]\nfixed = 1e-8\n[parameters.b]\nprior = [1e-6, 1]\n'
        "[scatter]\nb = [1e-4, 40]\n"
    )
    found = sb.summary(sb.fit(path, rows, highest=0.2, draws=3000)).characteristic.sel(quantity="phi")[0]
    reach = stats.t.ppf(0.95, 5) * angles.std(ddof=1) * np.sqrt([0, 1 / 6, 7 / 6])
    assert found.values == pytest.approx(angles.mean() - reach, abs=0.3)
