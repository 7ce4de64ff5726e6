"""One suite for every registered law."""

import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest

import soilbayes as sb
from soilbayes.inference.graph import XP
from soilbayes.laws.registry import _built_in
from soilbayes.model.description import built_in_models, read_description
from soilbayes.posterior.population import Population
from soilbayes.posterior.simulation import design_model
from soilbayes.quantities import STRAINS
from tests.cases import CASES, STATE

LAWS = {name: law for name, law in _built_in().items() if not law.kinds}
every_law = pytest.mark.parametrize("name", sorted(LAWS))


def inputs(name):
    """Conditions and constants as the model has them, and the points with the origin first."""
    law, case = LAWS[name], CASES[name]
    x, *along = case.at.values()
    fixed = dict(law.constants) | read_description(name).constants | case.one
    fixed |= {key: np.append(value[0], value) for key, value in zip(list(case.at)[1:], along, strict=True)}
    if law.memory:
        fixed |= {"sigma_max": np.maximum.accumulate(np.append(0.0, x)), "sigma1_start": x[0]}
    return fixed, np.append(0.0, x)


def test_every_law_has_a_model_of_its_name_and_a_case():
    assert set(_built_in()) == set(built_in_models()) == {*CASES, *STATE}
    assert all(read_description(name).law == name for name in LAWS)


@every_law
def test_pytensor_agrees_and_its_gradients_match_differences_from_the_origin_on(name):
    law, values = LAWS[name], CASES[name].parameters
    fixed, x = inputs(name)
    point = {key: np.full(len(x), float(value)) for key, value in values.items()} | {law.drive: x}
    symbols = {key: pt.vector(key) for key in point}
    for output, graph in law.equations(XP, law.optional(fixed) | fixed | symbols).items():
        if output not in law.outputs:
            continue
        gradients = pytensor.grad(graph.sum(), list(symbols.values()), disconnected_inputs="ignore")
        function = pytensor.function(
            list(symbols.values()),
            [graph, *gradients],
            mode=pytensor.Mode("py", None),
            on_unused_input="ignore",
        )
        value, *slopes = function(*point.values())
        np.testing.assert_allclose(value, law.evaluate(fixed | point)[output], rtol=1e-10, atol=1e-14)
        for key, slope in zip(point, slopes, strict=True):
            assert np.isfinite(slope).all(), f"d {output} / d {key}"
            up, down = (
                law.evaluate(fixed | point | {key: point[key] * (1 + h)})[output] for h in (1e-6, -1e-6)
            )
            scale = np.abs(value).max()
            np.testing.assert_allclose(slope * point[key], (up - down) / 2e-6, rtol=1e-4, atol=1e-6 * scale)


@every_law
def test_at_the_origin_nothing_has_moved_or_the_law_says_it_has_no_value(name):
    law = LAWS[name]
    fixed, x = inputs(name)
    v = fixed | CASES[name].parameters | {law.drive: x}
    out = law.evaluate(v)
    assert set(out) == set(law.outputs)
    assert all(np.isfinite(value).all() for value in out.values())
    at_rest = all(out[key][0] == 0 for key in (*STRAINS, "q", "G", "K_bulk") if key in out)
    assert at_rest or any(np.broadcast_to(mask, x.shape)[0] for mask in law.outside_limits(v | out).values())


@pytest.mark.parametrize("name", [name for name, law in LAWS.items() if law.working])
def test_working_parameters_lead_back_to_the_laws_own(name):
    law, own = LAWS[name], CASES[name].parameters
    fixed, _ = inputs(name)
    both = own | law.working.from_law(np, fixed | own)
    working = {p.name: both[p.name] for p in law.working.parameters}
    back = working | law.working.to_law(np, fixed | working)
    assert {key: back[key] for key in own} == pytest.approx(own, rel=1e-9)


@every_law
def test_prior_draws_are_admissible(name):
    law, case = LAWS[name], CASES[name]
    x = next(iter(case.at.values()))
    given = case.one | {key: value[0] for key, value in list(case.at.items())[1:]}
    rng = np.random.default_rng(0)
    prior = Population.from_prior(design_model(read_description(name), [given], x, name), 2000, rng)
    v = prior.parameters(given, prior.effects(rng, 1), ndim=2)
    for p in law.parameters:
        assert np.all((v[p.name] > p.lower) & (v[p.name] < p.upper)), p.name
    if "kappa" in v:
        assert (v["kappa"] < v["lambda"]).all()
    out = law.evaluate(v | {law.drive: x})
    assert all(np.isfinite(out[channel]).all() for channel in prior.model.channels)


@every_law
def test_the_description_names_equation_parameters_and_source(name):
    about = sb.list_laws(name)[name]
    assert "=" in about["description"]
    assert set(about["parameters"]) == set(CASES[name].parameters)
    assert "(20" in about["source"] or "(19" in about["source"]
