"""Defaults on real measurements, straight from the laboratories' files."""

import json

import numpy as np
import pytest

import soilbayes as sb
from soilbayes.inference.calibrate import calibrate

LIMITS = ("--e-min", 0.677, "--e-max", 1.054)


def held_out(fit, folds, channel):
    """For each test, its readings and the band from a fit that never saw it."""
    drive, first = fit.model.law.drive, int(fit.model.law.by_stress)
    for fold in set(folds):
        refit = calibrate(
            fit.model, [test for test, own in zip(fit.tests, folds, strict=True) if own != fold]
        )
        assert refit.converged
        for test in (test for test, own in zip(fit.tests, folds, strict=True) if own == fold):
            given = {
                name: x for name, x in test.covariates.items() if name in ("Dr", "sigma3", "sigma1_start")
            }
            band = sb.predict(refit, at={drive: test.values[drive][first:]}, given=given)
            yield test.values[channel][first:], *band[channel].values


def test_power_holds_karlsruhe_oedometer_tests_that_it_never_saw(lab_data, run, tmp_path):
    files = sorted(lab_data.glob("karlsruhe/oedometer/*.dat"))
    assert run("fit", "power", *files, *LIMITS, "-o", tmp_path / "fit.nc")[0] == 0
    fit = sb.load(tmp_path / "fit.nc")
    assert {test.covariates["sigma1_start"] for test in fit.tests} == {11.683}
    y, lower, median, upper = np.moveaxis(list(held_out(fit, range(12), "eps1")), 1, 0)
    assert 0.85 <= np.mean((lower <= y) & (y <= upper)) <= 0.97
    assert np.mean(np.abs(median / y - 1)[:, -1]) <= 0.08
    assert np.mean(((upper - lower) / y)[:, -1]) <= 0.40


def test_softening_converges_on_all_karlsruhe_drained_tests(lab_data, run, tmp_path):
    files = sorted(lab_data.glob("karlsruhe/drained/*.dat"))
    code, out, _ = run("fit", "softening", *files, *LIMITS, "-o", tmp_path / "fit.nc", "--json")
    assert (code, json.loads(out)["converged"], json.loads(out)["specimen_count"]) == (0, True, 25)


def test_softening_holds_karlsruhe_drained_tests_that_it_never_saw(lab_data):
    fit = sb.fit(
        "softening", str(lab_data / "karlsruhe/drained/*.dat"), e_min=0.677, e_max=1.054, highest=0.2
    )
    # The files run through five pressures for each of five densities: a Latin square takes one of each.
    folds = [sum(divmod(int(test.name.removeprefix("TMD")) - 1, 5)) % 5 for test in fit.tests]
    y, lower, median, upper = np.moveaxis(list(held_out(fit, folds, "q")), 1, 0)
    peak = y.max(axis=1)
    assert 0.85 <= np.mean((lower <= y) & (y <= upper)) <= 0.97
    assert np.mean(np.sqrt(np.mean((median - y) ** 2, axis=1)) / peak) <= 0.042
    assert np.mean(np.mean(upper - lower, axis=1) / peak) <= 0.18


def test_softening_converges_on_dobrany(lab_data):
    fit = sb.fit("softening", lab_data / "dobrany/SoilModels-labProtocol-Sand.xlsx")
    assert (fit.converged, len(fit.tests)) == (True, 3)


@pytest.mark.parametrize("model", ["power", "log-quadratic"])
@pytest.mark.parametrize(
    ("file", "options", "count"),
    [
        *(
            ("coral/digitised-oedometer.csv", {"select": f"{series}*"}, 3)
            for series in ("CS2-1_H20", "CS2-1_H80", "CS2-2")
        ),
        ("clay-oedometer/testData.csv", {"units": {"sigma1": "kPa"}}, 1),
    ],
)
def test_compression_laws_converge_on_coral_sand_and_clay(lab_data, model, file, options, count):
    fit = sb.fit(model, lab_data / file, **options)
    assert (fit.converged, len(fit.tests)) == (True, count)


def test_unloading_branches_feed_the_unloading_law(lab_data):
    fit = sb.fit("unloading", lab_data / "clay-oedometer/testData.csv", units={"sigma1": "kPa"})
    assert [test.covariates["sigma_u"] for test in fit.tests] == [1585.43, 6341.83]
    # The chord of the first branch, from the file: 0.5128 at 1585 kPa, 0.5861 at 49.5 kPa.
    chord = (0.586131833 - 0.512772126) / np.log(1585.43 / 49.52)
    assert fit.tree["posterior"]["specimen_lambda_u"][..., 0].median() == pytest.approx(chord, rel=0.15)
