"""Exports against the papers' check values and closed forms. The fits are simulated."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import soilbayes
from soilbayes.cli import main
from tests.ground.fits import csr_fit, made_fit, power_fit

pytestmark = pytest.mark.filterwarnings("ignore::soilbayes.SoilbayesWarning")
DENSE = {"Dr": 0.7}
STRAINS = np.linspace(0.01, 0.2, 10)
HYPERBOLA = {"q_ult_0": 500, "q_ult_sigma3": 1.0, "eps_50_0": 0.01, "eps_50_sigma3": 0.0}


def values(result, table):
    return result[table].isel(set=0).to_series().dropna().to_dict()


def shear_fit(name, pressures, **chosen):
    """A fit whose parameters are `chosen`, and the same at every pressure."""
    return made_fit(name, chosen, {"sigma3": pressures}, x=STRAINS, draws=20, flat=True)


def test_power_law_gives_eoed_and_m_and_nothing_else():
    values_of_paper = {"a1": 442.33, "b1": 513.3, "c1": 1.253, "a2": 0.501, "b2": 0.125, "c2": 0.091}
    result = soilbayes.export(made_fit("power-k0", values_of_paper), given=DENSE, at={"sigma1": [100, 1000]})
    strain = (100 / 101.33 / 801.64) ** (1 / 1.253)
    at_rest = 0.4135 - 0.091 * np.log10(100 / 101.33)
    expected = {"p_ref": 100, "Eoed_ref": 1.253 * 100 / strain, "m": 1 - 1 / 1.253, "K0_nc": at_rest}
    assert values(result, "hardening_soil") == pytest.approx(expected, rel=1e-6)
    assert not values(result, "duncan_chang")
    moduli = [result[name].values[0, 1] for name in ("nu_t", "E_t", "G_t", "K_t")]
    assert moduli == pytest.approx([0.244155, 35279.0, 14177.9, 22982.0], rel=1e-5)
    assert result["check"].values == pytest.approx(result["eps1"].values, rel=1e-4)  # the element's steps


def test_stress_ratio_moduli_and_their_limits():
    result = soilbayes.export(csr_fit(), given={"K": 0.4}, at={"sigma1": [1000]})
    moduli = [result[name].item() for name in ("nu_t", "E_t", "G_t", "K_t")]
    assert moduli == pytest.approx([0.306718, 38337.1, 14669.2, 33058.0], rel=1e-5)
    low = soilbayes.export(csr_fit(), given={"K": 0.6}, at={"sigma1": [5]})
    assert "At sigma1 = 5, the tangent Poisson's ratio is negative" in low.attrs["warnings"]


def test_hyperbola_gives_e50_and_rf():
    result = soilbayes.export(shear_fit("hyperbolic", [200.0] * 3, q_ult=1000, eps_50=0.02))
    strength = 0.15 / (2e-5 + 0.15e-3)
    half_strain = 2e-5 * strength / 2 / (1 - 1e-3 * strength / 2)
    expected = {"p_ref": 200, "E50_ref": strength / 2 / half_strain, "Rf": strength / 1000}
    assert values(result, "hardening_soil") == pytest.approx(expected, rel=1e-6)


def test_softening_fails_at_its_peak_and_the_check_curve_says_so():
    chosen = {"q_p": 800, "eps_p": 0.06, "Rf": 0.8, "brittleness": 0.4, "m": 0.03, "p": 3}
    result = soilbayes.export(shear_fit("softening", [200.0] * 3, **chosen))
    assert values(result, "hardening_soil")["Rf"] == pytest.approx(0.8, rel=1e-4)
    assert result["check"].values[0, -1] == pytest.approx(800, rel=1e-4)
    assert "miss the law's q" in result.attrs["warnings"]


def test_duncan_chang_is_read_back_from_its_curves():
    chosen = {"K_e": 500, "n": 0.6, "Rf": 0.85, "c": 12, "phi": 36, "G": 0.3, "F": 0.05, "D": 3}
    result = soilbayes.export(shear_fit("duncan-chang", [100.0, 200.0, 400.0], **chosen))
    assert values(result, "duncan_chang") == pytest.approx(chosen)
    soil, initial = values(result, "hardening_soil"), 500 * 101.33 * (100 / 101.33) ** 0.6
    expected = [12, 36, 0.85, initial * (2 - 0.85) / 2]
    assert [soil[name] for name in ("c", "phi", "Rf", "E50_ref")] == pytest.approx(expected, rel=1e-5)
    assert result["G_t"].values[0, 0] == pytest.approx(initial / 2.6, rel=1e-3)


def test_pressures_that_are_nominally_one_give_no_friction_angle():
    fit = made_fit("hyperbolic", HYPERBOLA, {"sigma3": [50.4, 51.0, 54.3]}, x=STRAINS, draws=20)
    assert set(values(soilbayes.export(fit), "hardening_soil")) == {"p_ref", "E50_ref", "Rf"}


def test_undrained_and_isotropic_tests_determine_neither_model():
    sheared = {"sigma3": [100.0, 200.0, 400.0], "drainage": ["undrained"] * 3}
    line = {"E_ref_0": 1e4, "inverse_B_0": 0.5}
    for kind, fit in (
        ("undrained", made_fit("hyperbolic", HYPERBOLA, sheared, x=STRAINS, draws=20)),
        ("isotropic", made_fit("power", line, {"test_type": ["isotropic"] * 3}, draws=20)),
    ):
        result = soilbayes.export(fit)
        assert not values(result, "hardening_soil") and not values(result, "duncan_chang")
        assert f"The tests are {kind}" in result.attrs["warnings"]


def test_the_reference_and_starting_stresses_are_held_to_the_tested_range():
    low = made_fit(
        "power",
        {"E_ref_0": 1e4, "E_ref_e0": 0, "inverse_B_0": 0.5},
        {"e0": [0.8] * 3},
        x=np.array([12.5, 25, 50]),
    )
    assert "sigma1 = 100 is outside the tested range" in soilbayes.export(low).attrs["warnings"]
    from_zero = soilbayes.export(power_fit(), given=DENSE | {"sigma1_start": 0})
    assert "sigma1 = 0 is outside the tested range" in from_zero.attrs["warnings"]
    assert "outside" not in soilbayes.export(power_fit(), given=DENSE).attrs["warnings"]


@pytest.mark.parametrize("quantile", [0.05, 0.5, 0.95])
def test_one_set_lies_at_the_quantile_of_the_response(quantile):
    fit, at = power_fit(scatter_E_ref=0.2), {"sigma1": [400]}
    result = soilbayes.export(fit, given=DENSE | {"sigma1_start": 100}, at=at, quantile=quantile)
    expected = 200 / (1e4 * np.exp(0.7)) * np.exp(0.2 * stats.norm.ppf(quantile))
    assert result["eps1"].item() == pytest.approx(expected, rel=0.02)
    again = soilbayes.curve("power", values(result, "parameters"), at=at, given={"sigma1_start": 100})
    assert again["eps1"].item() == pytest.approx(result["eps1"].item())


def test_joint_draws_keep_the_posterior_together():
    shape = np.linspace(0.3, 0.7, 4000)
    fit = power_fit(E_ref_0=1e4 * shape, inverse_B_0=shape, scatter_E_ref=0.3)
    soil = soilbayes.export(fit, given={"Dr": 0.3}, draws=50, population=True)["hardening_soil"].to_pandas()
    assert soil["m"].nunique() == 50
    assert soil["Eoed_ref"].values == pytest.approx(1e4 * (1 - soil["m"].values) * np.exp(0.3), rel=1e-5)


def test_files_and_json(tmp_path, capsys):
    fit = tmp_path / "a,=cmd.nc"
    power_fit().save(fit)
    command = ["export", str(fit), "--given", "Dr=0.7", "--at", "sigma1=100,400"]
    assert main([*command, "--json", "-o", str(tmp_path / "soil.csv")]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["hardening_soil"]["m"] == pytest.approx(0.5)
    assert found["given"] == {"Dr": 0.7, "sigma1_start": 12.5}
    assert found["hardening_soil"]["E50_ref"] is None
    assert "E50_ref" in found["not_determined"]["hardening_soil"]
    table = pd.read_csv(tmp_path / "soil.csv", comment="#").set_index(["model", "parameter"])
    assert table.loc[("hardening_soil", "Eur_ref"), "status"] == "not determined"
    assert ",=cmd" not in (tmp_path / "soil.csv").read_text()
    curve = pd.read_csv(tmp_path / "soil-curve.csv", comment="#")
    assert curve["E_oed [kPa]"].values == pytest.approx(1e4 * np.exp(0.7) * np.array([1, 2]))
    assert main([*command, "--draws", "3", "-o", str(tmp_path / "soil.nc")]) == 0
    assert "not determined" in capsys.readouterr().out
    assert xr.load_dataset(tmp_path / "soil.nc").sizes["set"] == 3


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--quantile", "95"], "Write 0.95"),
        (["--quantile", "0.5", "--draws", "3"], "not for both"),
        (["--draws", "0"], "from 1 to 4000"),
        (["-o", "soil.xlsx"], ".csv or .nc"),
        (["-o", "fit.nc"], "one of the files being read"),
        ([], "needs Dr"),
    ],
)
def test_refusals(flags, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    power_fit().save("fit.nc")
    assert main(["export", "fit.nc", *flags]) == 2
    assert message in capsys.readouterr().err


def test_several_fits_give_one_whole_set():
    """q_ult = 5 sigma3 and eps_50 = 1 % (sigma3 / 100)^0.5; Eoed = 10 MPa (sigma1 / 100)^0.5."""
    chosen = HYPERBOLA | {"eps_50_sigma3": 0.5}
    shear = made_fit("hyperbolic", chosen, {"sigma3": [50.0, 100.0, 400.0]}, x=STRAINS, draws=20)
    loops = {
        "E_ref_0": 1e4,
        "E_ref_Dr": 0,
        "inverse_B_0": 0.5,
        "inverse_B_Dr": 0,
        "rebound": 0.2,
        "curl": 1 - 1e-9,
    }
    result = soilbayes.export(
        [made_fit("power-rebound", loops, draws=20), shear], given=DENSE, cohesionless=True
    )
    soil = values(result, "as_read")
    cells = np.geomspace(50, 400, 5)
    ratio = np.mean(5 * 0.15 / (0.15 + 0.01 * np.sqrt(cells / 100)))
    sine = ratio / (2 + ratio)
    assert [soil["c"], soil["K0_nc"], soil["psi"]] == pytest.approx(
        [0, 1 - sine, np.degrees(np.arcsin(sine)) - 30]
    )
    assert [soil["m"], soil["Eoed_ref"], soil["E50_ref"]] == pytest.approx(
        [0.5, 1e4, 50000 * (1 - 0.15 / 0.16 / 2)], rel=0.05
    )
    # From 300 to 150 kPa the rebound is a fifth of the strain of loading.
    constrained = 150 / (0.2 * 0.02 * (3**0.5 - 1.5**0.5))
    radial = 300 * (1 - sine - 1 / 16)
    assert soil["Eur_ref"] == pytest.approx(0.9 * constrained / (radial / 100) ** soil["m"], rel=1e-5)
    assert result["hs_status"].sel(hs_parameter=["psi", "nu_ur", "phi"]).values.tolist() == [
        "assumed"
    ] * 2 + [""]
    # So soft a cap leaves no Ei that returns E50.
    assert values(result, "hardening_soil")["Eoed_ref"] > soil["Eoed_ref"]
    assert "Eoed_ref had to move" in result.attrs["warnings"]
    with pytest.raises(soilbayes.InputError, match="takes one of drained shear"):
        soilbayes.export([power_fit(), power_fit()], given=DENSE)


def test_a_clay_gives_the_stiffness_of_its_virgin_line():
    clay = made_fit(
        "preconsolidated", {"Cc": 0.6, "Cr": 0.08, "sigma_p": 300}, {"e0": [1.5] * 3}, draws=20, flat=True
    )
    soil = values(soilbayes.export(clay), "hardening_soil")
    assert [soil["m"], soil["Eoed_ref"]] == pytest.approx([1, 100 * 2.5 * np.log(10) / 0.6], rel=1e-3)
    assert "phi" not in soil


def test_a_set_that_no_program_could_use_is_refused():
    chosen = {"K_e": 500, "n": 0.6, "Rf": 0.85, "c": 12, "phi": 36, "G": 0.685, "F": 0.05, "D": 3}
    with pytest.raises(soilbayes.InputError, match="no program could use"):
        soilbayes.export(shear_fit("duncan-chang", [100.0, 200.0, 400.0], **chosen))
