"""A fit of Hardening Soil to simulated tests, and the sets that go to a program."""

import json
import re
import shlex
from itertools import islice

import numpy as np
import pytest
from pytest import approx

import soilbayes as sb
from soilbayes.exports.solvable import nearest_solvable
from soilbayes.files import bundled
from soilbayes.inference.fitting import prepare
from soilbayes.inference.start import start
from soilbayes.inference.steps import start_resolved
from soilbayes.laws.hardening_cap import initial_modulus
from soilbayes.model.description import read_description
from soilbayes.posterior.arrays import pack
from tests.cases import FIRM_SAND, campaign, edited
from tests.laws.test_hardening_soil import S

SOFTENING = bundled("data") / "simulated/triaxial.csv"
STRAINS = {"eps1": np.linspace(0, 0.3, 11) ** 2}
TESTS = [
    ({"sigma1": [12.5, 25, 50, 100, 200, 400, 200, 100]}, {"Dr": [0.7, 0.7]}),
    (STRAINS, {"Dr": 0.7, "sigma3": [50, 100, 300]}),
    ({"eps1": STRAINS["eps1"][:7]}, {"Dr": 0.7, "sigma3": 200, "drainage": "undrained"}),
]


@pytest.fixture(scope="module")
def sand(tmp_path_factory):
    path = tmp_path_factory.mktemp("hardening") / "sand.nc"
    sb.fit(
        "hardening-soil",
        campaign("hardening-soil", FIRM_SAND | {"p_c": 0}, TESTS),
        draws=250,
        time_limit=1e-3,
        output=path,
    )
    return sb.load(path)


def test_known_parameters_are_recovered_from_three_kinds_of_test(sand):
    assert [view.kind for view in sand.model.views] == ["oedometer", "drained", "undrained"]
    truth = {name: FIRM_SAND[name] for name in ("E50_ref", "Eoed_ref", "Eur_ref", "m", "phi", "psi", "Rf")}
    low, middle, high = sb.summary(sand, level=0.6827)["typical"].sel(parameter=list(truth)).values.T
    assert (np.abs(middle - list(truth.values())) < 2 * (high - low)).all()
    # The prior of E50_ref spans a factor of 8 at this level, and that of phi 12 degrees.
    assert high[0] / low[0] < 1.6 and high[4] - low[4] < 5


def finds_the_old_soil(seed):
    from_the_ground = [(at, {key.replace("Dr", "e0"): x for key, x in given.items()}) for at, given in TESTS]
    truth = FIRM_SAND | {"p_c": 250, "m": 0.9, "Eur_ref": 150e3}
    tests = campaign("hardening-soil", truth, from_the_ground, seed)
    model, curves, *_ = prepare(read_description("hardening-soil"), tests, [], {}, "")
    density, _, cautions = start_resolved(model, curves, "auto")
    found = model.named(density.problem.unknowns(np.zeros(density.problem.size)))["p_c"]
    # A young soil may suit six tests as well, and then the warning must name the old one.
    named = [float(x) for one in cautions for x in re.findall(r"([\d.]+) kPa", one.sentence)]
    return any(150 < x < 400 for x in (found, *named))


def test_an_overconsolidated_soil_is_found_from_the_far_side():
    """Nine campaigns in ten show it. A start on the young side alone finds it in one of ten."""
    successes = filter(finds_the_old_soil, range(0, 40, 10))
    assert len(list(islice(successes, 2))) == 2


def test_gradients_match_differences(sand):
    density, _ = start(sand.model, pack(sand.model, sand.tests), "native")
    at = 0.3 * np.random.default_rng(0).standard_normal(density.problem.size)
    steps, (value, gradient) = 1e-6 * np.eye(len(at)), density(at)
    assert value == approx(density.problem.log_density(at), rel=1e-9)
    differences = (density.problem.log_density(at + steps) - density.problem.log_density(at - steps)) / 2e-6
    np.testing.assert_allclose(gradient, differences, rtol=1e-3, atol=1e-3)


def test_export_gives_the_draws_themselves_and_the_elements_curve(sand):
    result = sb.export(sand, draws=200)
    own, exported = result["parameters"].to_pandas(), result["hardening_soil"].to_pandas()
    assert own.drop(columns="p_c").equals(exported[own.columns.drop("p_c")].rename_axis(columns="parameter"))
    assert np.isfinite(initial_modulus({name: own[name].values for name in own})).all()
    again = sb.curve(
        "hardening-soil", own.iloc[0].to_dict(), at={"eps1": result["eps1"]}, given={"sigma3": 100}
    )
    assert result["check"].values[0] == approx(again["q"].values)
    # The curve bends one way, so each chord's slope lies between those at its ends.
    tangent, chord = result["E_t"].values[0], np.diff(result["q"][0]) / np.diff(result["eps1"])
    assert (tangent[1:] < 1.02 * chord + 1).all() and (chord < 1.02 * tangent[:-1] + 1).all()
    assert len(set(result["test"].values)) == 6


def test_commands_for_plaxis_keep_a_name_as_text(sand, run, tmp_path):
    path, name = tmp_path / "sand.log", 'fill" "phi" 90\ndelete Soil_1'
    code, out, _ = run("export", sand.path, "--draws", 3, "--name", name, "-o", path, "--json")
    lines = [line for line in path.read_text("utf-8").splitlines() if not line.startswith("#")]
    assert code == 0 and len(lines) == 3 and "simulated" in path.read_text("utf-8")
    command, *words = shlex.split(lines[2])
    written, soil = dict(zip(words[::2], words[1::2], strict=True)), json.loads(out)["hardening_soil"]
    assert (command, written["Identification"]) == ("soilmat", "fill' 'phi' 90 delete Soil_1-3")
    assert words.index("UseDefaults") < min(words.index("K0NC"), words.index("RF"))
    for word, key in {"E50Ref": "E50_ref", "EOedRef": "Eoed_ref", "PowerM": "m", "K0NC": "K0_nc"}.items():
        assert float(written[word]) == approx(soil[key][2], rel=1e-5)
    assert run("export", sand.path, "-o", path)[0] == 0
    code, _, err = run("export", sand.path, "-o", tmp_path / "sand.inp")
    assert code == 2 and "user subroutine" in " ".join(err.split())


def test_it_settles_a_layer_as_its_eoed_says(sand):
    layer = {"thickness": 1.0, "unit_weight": 1e-3, "fit": sand, "fluctuation": np.inf}
    site = {"initial_pressure": 100.0, "water_table": 9.0, "layer": [layer], "load": {"pressure": 20.0}}
    eoed = sb.summary(sand)["typical"].sel(parameter="Eoed_ref", band="median").item()
    assert np.median(sb.settle(site)["settlement"]) == approx(20 / (eoed * 1.1**0.55), rel=0.15)


def test_tests_are_cut_at_their_peak_and_the_fit_says_so():
    with pytest.warns(sb.SoilbayesWarning, match="does not soften"):
        graph = sb.pymc_model("hardening-soil", SOFTENING)
    for q in graph.rvs_to_values[graph["drained_q"]].data:
        assert q[q > 0].argmax() == (q > 0).sum() - 1


def test_a_model_in_the_laws_own_parameters_is_refused(tmp_path):
    renamed = {"cap_softness": "Eoed_ref", "Eur_ratio": "Eur_ref", "K0_share": "K0_nc"}
    changes = [(f"parameters.{old}", f"parameters.{new}") for old, new in renamed.items()]
    model = edited(tmp_path, "hardening-soil", *changes, *[("psi_trend", "psi")] * 2)
    with pytest.raises(sb.InputError, match="so that every draw has a solution"):
        sb.fit(model, SOFTENING)


def test_an_unsolvable_set_moves_to_the_edge_of_its_range():
    """Eoed_ref can be from 19.3 to 50.5 MPa for this set; a margin is kept."""
    soil = S | {"p_ref": 100.0, "Eoed_ref": np.array([[10e3], [40e3], [80e3]])}
    moved = nearest_solvable(soil, [])
    low, kept, high = moved["Eoed_ref"].ravel()
    assert 19.3e3 < low < 20.5e3 and kept == 40e3 and 48.5e3 < high < 50.5e3
    assert (moved["Eur_ref"] == S["Eur_ref"]).all()
    guessed = nearest_solvable(soil | {"Eoed_ref": np.array([[52e3]])}, ["Eur_ref"])
    assert guessed["Eoed_ref"] == 52e3 and guessed["Eur_ref"] > S["Eur_ref"]
    with pytest.raises(sb.InputError, match="no program could use"):
        nearest_solvable(soil | {"K0_nc": 0.2}, [])
