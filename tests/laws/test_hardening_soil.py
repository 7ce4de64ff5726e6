"""Hardening Soil against check values from an independent integration, and against PLAXIS's own output."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import soilbayes as sb
from soilbayes.laws.hardening_cap import cap, initial_modulus, strength
from soilbayes.laws.registry import get_law
from soilbayes.model.description import read_description
from soilbayes.posterior.population import Population
from soilbayes.posterior.simulation import design_model
from tests.cases import DENSE_SAND as SAND

pytestmark = pytest.mark.filterwarnings("error::soilbayes.SoilbayesWarning")
LAW = get_law("hardening-soil")
CLAY = SAND | {"E50_ref": 4000, "Eoed_ref": 3300, "Eur_ref": 12000, "m": 1, "phi": 25, "psi": 0}
CLAY |= {"nu_ur": 0.2, "K0_nc": 0.5774}
# The set of the PLAXIS files.
S = SAND | {"E50_ref": 40000, "Eoed_ref": 40000, "Eur_ref": 120000, "m": 0.5, "c": 1, "phi": 35, "psi": 5}
S |= {"nu_ur": 0.2, "K0_nc": 1 - np.sin(np.radians(35))}


def curve(soil, at, **given):
    return sb.curve("hardening-soil", soil, at=at, given=given)


@pytest.mark.parametrize(
    ("soil", "expected"),
    [(SAND, [65360, 1.4735, 71527]), (CLAY, [10237, 0.6687, 14232]), (S, [82920, 1.495, 100800])],
)
def test_internal_parameters(soil, expected):
    initial = initial_modulus(soil)
    found = cap(np, soil | strength(np, soil) | {"Ei_ref": initial})
    assert [initial, found["flatness"] ** -0.5, found["H_ref"]] == approx(expected, rel=5e-4)


@pytest.mark.parametrize(("eoed", "solvable"), [(18500, False), (20000, True), (50000, True), (51000, False)])
def test_eoed_has_a_range(eoed, solvable):
    """From 19.3 to 50.5 MPa for this set."""
    assert np.isfinite(initial_modulus(S | {"Eoed_ref": eoed})) == solvable
    if not solvable:
        with pytest.raises(sb.InputError, match="no cap returns both E50_ref and Eoed_ref"):
            curve(S | {"Eoed_ref": eoed}, {"eps1": 0.01}, sigma3=100)


@pytest.mark.parametrize(
    ("soil", "p_c", "drainage", "q", "other"),
    [
        (SAND, 100, "drained", [169.26, 331.80, 401.83, 404.47], [0.2255, 0.1208, -1.6592, -5.4545]),
        (SAND, 400, "drained", [189.21, 343.74, 404.47, 404.47], [0.1051, -0.2825, -2.2569, -6.0621]),
        (SAND, 100, "undrained", [116.92, 269.84, 842.5, 2684.9], [88.78, 169.45, 510.3, 1607.4]),
        (SAND, 400, "undrained", [134.44, 461.67, 1162.1, 3242.2], [103.90, 298.34, 711.8, 1951.5]),
        (CLAY, 100, "drained", [32.35, 76.72, 114.16, 136.36], [0.3085, 0.8761, 1.4108, 1.7392]),
        (CLAY, 400, "drained", [38.93, 90.64, 123.43, 140.36], [0.1947, 0.4532, 0.6172, 0.7018]),
        (CLAY, 100, "undrained", [35.38, 61.29, 72.49, 77.24], [95.64, 87.49, 82.91, 80.81]),
        (CLAY, 400, "undrained", [38.55, 72.26, 88.43, 95.97], [100] * 4),
    ],
)
def test_check_values_in_shear(soil, p_c, drainage, q, other):
    found = curve(soil | {"p_c": p_c}, {"eps1": [0.005, 0.02, 0.05, 0.1]}, sigma3=100, drainage=drainage)
    assert found["q"].values == approx(q, rel=5e-3)
    assert (100 * found["epsv"] if drainage == "drained" else found["p"]).values == approx(other, rel=5e-3)


@pytest.mark.parametrize(
    ("soil", "strain", "at_rest"),
    [
        (SAND, [0.3438, 0.9853, 0.8211, 0.7132], [0.4, 0.4, 0.4667, 0.6]),
        (CLAY, [4.2009, 8.4018, 7.6699, 7.1447], [0.5774, 0.5774, 0.9048, 1.5595]),
    ],
)
def test_check_values_in_the_oedometer(soil, strain, at_rest):
    found = curve(soil | {"p_c": 0}, {"sigma1": [100, 400, 200, 100]}, sigma1_start=25)
    assert 100 * found["eps1"].values == approx(strain, rel=1e-3)
    assert found["K0"].values == approx(at_rest, rel=1e-3)


def test_deep_unloading_stops_at_passive_failure():
    found = curve(SAND | {"p_c": 0}, {"sigma1": [2000, 2]}, sigma1_start=25)
    sine = np.sin(np.radians(42))
    assert 0.9 < found["K0"].values[-1] * (1 - sine) / (1 + sine) < 1.001


def test_a_stress_ratio_beyond_failure_is_named():
    with pytest.warns(sb.SoilbayesWarning):
        found = curve(SAND, {"sigma1": [100, 400]}, K=0.1, sigma1_start=25)
    assert "has failed under this stress ratio" in found.attrs["warnings"]


def through(vertical):
    """The cap through a state at rest; M is 1.495."""
    k = S["K0_nc"]
    return S | {"p_c": vertical * np.hypot((1 + 2 * k) / 3, (1 - k) / 1.495)}


@pytest.mark.parametrize(("name", "past"), [("nc", 0), ("oc", 400)])
def test_drained_output_of_plaxis(lab_data, name, past):
    theirs = pd.read_csv(lab_data / f"plaxis/soiltest-drained-{name}.csv", comment="#")
    ours = curve(through(past), {"eps1": theirs["eps1"] / 100}, sigma3=100, K_start=0.5)
    assert ours["q"].values == approx(theirs["q"].values, rel=0.01)
    assert 100 * ours["epsv"].values == approx(theirs["epsv"].values, abs=0.03)


@pytest.mark.parametrize(("name", "past"), [("nc", 0), ("oc", 100)])
def test_oedometer_output_of_plaxis(lab_data, name, past):
    theirs = pd.read_csv(lab_data / f"plaxis/soiltest-oedometer-{name}.csv", comment="#").query(
        "sigma1 >= 25"
    )
    ours = curve(through(past), {"sigma1": theirs["sigma1"]}, sigma1_start=0.1)
    strain = 100 * ours["eps1"].values
    assert strain - strain[0] == approx((theirs["eps1"] - theirs["eps1"].iloc[0]).values, rel=0.03)
    assert ours["sigma3"].values == approx(theirs["sigma3"].values, rel=0.03)


def test_every_draw_of_the_prior_returns_its_own_stiffnesses():
    given, rng = {"e0": 0.7, "sigma3": 100.0}, np.random.default_rng(0)
    model = design_model(read_description("hardening-soil"), [given], np.array([0.01, 0.1]), "", "drained")
    prior = Population.from_prior(model, 300, rng)
    drawn = prior.parameters(given, prior.effects(rng, 1), ndim=2)
    soil = {p.name: drawn[p.name] for p in LAW.parameters} | {"p_c": 0.0}
    assert initial_modulus(soil) == approx(drawn["Ei_ref"], rel=1e-4)
    sine = np.sin(np.radians(soil["phi"]))
    half = (100 * sine + soil["c"] * np.sqrt(1 - sine**2)) / (1 - sine)
    q = LAW.kinds["drained"].evaluate(soil | {"eps1": half / soil["E50_ref"], "sigma3": 100.0, "split": 8})[
        "q"
    ]
    assert q == approx(half, rel=5e-3)
    strain = LAW.evaluate(soil | {"sigma1": np.array([100.0, 100.1])})["eps1"]
    assert 0.1 / strain[:, 1:] == approx(soil["Eoed_ref"], rel=0.01)
    for kind, x in (("undrained", [0.3, 0.25, 0.5]), ("oedometer", [1e4, 0.1, 1e5])):
        law = LAW.kinds[kind]
        out = law.evaluate(soil | {law.drive: np.array(x), "sigma1_start": 1.0, "sigma3": 10.0, "steps": 10})
        assert all(np.isfinite(y).all() for y in out.values())
