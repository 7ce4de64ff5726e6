"""No law squeezes a soil past its voids, and "tested" is said of like soil. All tests here are simulated."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure

import soilbayes as sb
from soilbayes.cautions import cautions_of
from soilbayes.laws.registry import _built_in
from soilbayes.model.description import read_description
from soilbayes.posterior.population import Population
from soilbayes.posterior.simulation import design_model, tidy
from tests.cases import CASES

COMPRESSION = [
    name
    for name, whole in _built_in().items()
    for law in [whole.kinds.get("oedometer", whole)]
    if law.drive == "sigma1" and law.branch == "loading" and "eps1" in law.outputs
]


@pytest.mark.parametrize("name", COMPRESSION)
@settings(max_examples=6, derandomize=True, deadline=None, database=None)
@given(e0=st.floats(0.2, 25), start=st.floats(1, 200), times=st.floats(2, 1e4), seed=st.integers(0, 2**32))
def test_no_draw_of_any_prior_is_an_impossible_soil(name, e0, start, times, seed):
    soil, rng = (CASES[name].one if name in CASES else {}) | {"e0": e0}, np.random.default_rng(seed)
    model = design_model(read_description(name), [soil], np.geomspace(10, 800, 5), name)
    prior = Population.from_prior(model, 100, rng).view("oedometer")
    parameters = prior.parameters(soil, prior.effects(rng, 1), ndim=2)
    out = prior.curves(parameters, start * np.geomspace(1, times, 4), start, rng, e0=e0)
    assert np.isfinite(out["eps1"]).any()
    assert not (out["eps1"] < 0).any()
    for strain in (out[key] for key in ("eps1", "epsv") if key in out):
        assert not (strain >= e0 / (1 + e0)).any()
    assert not (out.get("e", np.ones(1)) <= 0).any()


@pytest.fixture(scope="module")
def peat_and_till():
    tests = [
        tidy(sb.simulate("power", at={"sigma1": x}, given={"e0": e0}, values=values)).assign(
            specimen=lambda table, name=name: name + table["specimen"]
        )
        for name, x, e0, values in [
            ("peat", [10, 20, 40, 80, 160], [11, 13], {"A": 3.0, "B": 1.4}),
            ("till", [10, 50, 100, 400, 1600], [0.4, 0.5], {"A": 800.0, "B": 1.6}),
        ]
    ]
    return sb.fit("power", tests, draws=150, time_limit=1e-9)


def test_a_peat_loaded_as_only_the_till_was_is_warned_of_and_keeps_some_voids(peat_and_till):
    peat, till = (sb.predict(peat_and_till, at={"sigma1": 1200}, given={"e0": e0}) for e0 in (12, 0.45))
    assert peat.eps1.max() < 12 / 13
    assert "10 to 160 kPa on like soil" in peat.warnings
    assert "no voids" in peat.warnings
    assert not {"extrapolation", "limit"} & {one.code for one in cautions_of(till)}


def test_a_plot_stops_where_like_soil_was_tested(peat_and_till):
    ax = sb.plot_bands(peat_and_till, given={"e0": 12}, ax=Figure().subplots())
    assert ax.collections[0].get_paths()[0].vertices[:, 0].max() == pytest.approx(160)
