"""What a user can write in a model file, and what happens to a slip."""

import numpy as np
import pandas as pd
import pytest

import soilbayes as sb
from soilbayes.model.description import read_description
from soilbayes.model.hierarchy import Model
from soilbayes.model.tested import Tested
from soilbayes.posterior.population import Population
from tests.cases import TABLES, edited

TESTED = Tested(
    {
        "Dr": [0.3, 0.6, 0.9],
        "K": [0.25, 0.4, 0.6],
        "sigma3": [50, 100, 400],
        "drainage": ["dry", "drained", "dry"],
    }
)
FIRST_LINK = 'link = "linear"\non = "Dr"\nprior = [500, 500000]\nslope = [-1, 4]\nterms = '


def bound(path, tested=TESTED):
    return Model(read_description(path), tested)


def test_the_papers_models_have_exactly_the_papers_links():
    assert [link.formula for link in bound("power-csr").links] == [
        "A = a1 + b1 K + c1 K²",
        "B = d1",
        "C = a2 K",
        "D = b2",
    ]
    assert [link.formula for link in bound("power-k0").links] == [
        "A = a1 + b1 Dr",
        "B = c1",
        "K1 = a2 - b2 Dr",
        "dK = c2",
    ]


@pytest.mark.parametrize(
    ("model", "given", "expected"),
    [
        ("power-csr", {"K": 0.45}, {"A": 1785.4, "B": 1.41, "C": 1.44, "D": 0.36}),
        ("power-k0", {"Dr": 0.8}, {"A": 852.97, "B": 1.253, "K1": 0.401, "dK": 0.091}),
    ],
)
def test_published_coefficients_give_the_papers_calculated_values(model, given, expected):
    table = pd.read_csv(TABLES / "zhang2023-coefficients.csv", comment="#").query("model == @model")
    values = {row.coefficient: np.array([row.value]) for row in table.itertuples()}
    found = Population(bound(model), values).parameters(given)
    assert {name: found[name].item() for name in expected} == pytest.approx(expected, rel=1e-4)


def test_anchored_coefficients_pass_exactly_through_the_sampled_stiffness(tmp_path):
    model = bound(edited(tmp_path, "power-csr", ("positive = true", "")))
    u = model.prior_mean.copy()
    u[model.slices["A"]] = [np.log(30000), 2.0, -3.0]
    c = model.named(u)
    for k in (0.25, 0.425, 0.6):
        a, offset = c["a1"] + c["b1"] * k + c["c1"] * k**2, k - np.mean([0.25, 0.4, 0.6])
        tangent = 101.33 * c["d1"] * a ** (1 / c["d1"]) * (500 / 101.33) ** (1 - 1 / c["d1"])
        assert tangent == pytest.approx(30000 * np.exp(2 * offset - 3 * offset**2))


def test_a_positive_quadratic_stays_above_zero_between_the_tests_in_every_draw(tmp_path):
    def lowest(model):
        c = model.named(
            np.random.default_rng(0).normal(model.prior_mean, model.prior_sd, (2000, 1, len(model.names)))
        )
        k = np.linspace(0.25, 0.6, 200)
        a = c["a1"] + c["b1"] * k + c["c1"] * k**2
        return a.min(-1) / a.max(-1)

    assert (lowest(bound(edited(tmp_path, "power-csr", ("positive = true", "")))) < -1e-3).any()
    assert lowest(bound("power-csr")).min() > -1e-12


@pytest.mark.parametrize(
    ("link", "coefficients", "expected"),
    [
        ('coefficients = ["x"]', [900], 900),
        ('link = "proportional"\non = "Dr"\ncoefficients = ["x"]', [900], 450),
        ('link = "linear"\non = "Dr"\nscale = "natural"\ncoefficients = ["x", "-y"]', [900, 200], 800),
        ('link = "quadratic"\non = "Dr"', [900, 2, -4], 900),
        ('link = "power"\non = "sigma3"', [900, 0.5], 1800),
        ('link = "categorical"\non = "drainage"', [900, np.log(3)], 2700),
        (
            'terms = [{ link = "linear", on = "Dr" }, { link = "power", on = "sigma3" }]',
            [900, 2, 1],
            3600 * np.e,
        ),
    ],
)
def test_each_form_of_link(tmp_path, link, coefficients, expected):
    model = bound(edited(tmp_path, "power", (FIRST_LINK, f"{link}\nprior = [500, 500000]\n# ")))
    given = {"Dr": 0.5, "sigma3": 400.0, "drainage": "dry"}
    values = model.named(model.prior_mean[None]) | {
        name: np.array([x]) for name, x in zip(model.coefficients, coefficients, strict=False)
    }
    assert Population(model, values).parameters(given)["E_ref"].item() == pytest.approx(expected)
    # The sampler's weights and the named coefficients describe one and the same link.
    u = np.random.default_rng(0).normal(model.prior_mean, model.prior_sd)
    assert model.design(given, 1)[0, 0] @ u == pytest.approx(model.links[0].value(model.named(u), given))


def test_a_prior_is_the_central_95_percent_at_the_middle_of_the_tests():
    prior = Population.from_prior(bound("power"), 40000, np.random.default_rng(0))
    np.testing.assert_allclose(
        np.quantile(prior.parameters({"Dr": 0.6})["E_ref"], [0.025, 0.975]), [500, 5e5], rtol=0.08
    )


def test_a_covariate_that_is_absent_drops_out_with_a_note():
    model = bound("power", Tested({}))
    assert model.coefficients == ["E_ref_0", "inverse_B_0"]
    assert "Dr is not in the data" in model.notes[0]


def test_a_covariate_that_is_constant_keeps_its_link_with_the_priors_slope():
    prior = Population.from_prior(bound("power", Tested({"Dr": [0.7, 0.7]})), 40000, np.random.default_rng(0))
    dense, loose = (np.log(prior.parameters({"Dr": dr})["E_ref"]) for dr in (0.7, 0.2))
    np.testing.assert_allclose(np.quantile((dense - loose) / 0.5, [0.025, 0.975]), [-1, 4], atol=0.1)


def test_fixing_the_laws_own_parameter_fixes_its_working_twin(tmp_path):
    model = bound(edited(tmp_path, "power", ("[scatter]", "[parameters.B]\nfixed = 1.25\n[scatter]")))
    rng = np.random.default_rng(0)
    prior = Population.from_prior(model, 5, rng)
    assert prior.parameters({"Dr": 0.5}, prior.effects(rng))["B"] == pytest.approx(1.25)
    assert model.scattered == ["E_ref"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("slope = [-1, 4]", "slop = [-1, 4]", r"parameters.E_ref: unknown key 'slop'. Did you mean 'slope'"),
        ("lowest", "lowets", "data: unknown key 'lowets'"),
        ('law = "power"', 'law = "powr"', "unknown law 'powr'. Did you mean 'power'"),
        ("[parameters.E_ref]", "[parameters.Eref]", "unknown parameter 'Eref'"),
        ('on = "Dr"', 'on = "dr"', "unknown covariate 'dr'"),
        ('on = "Dr"', 'on = "drainage"', "holds text"),
        ('link = "linear"', 'link = "cubic"', "parameters.E_ref.link"),
        ("[500, 500000]", "[500000, 500]", r"prior: write \[low, high\]"),
        ("[500, 500000]", "[-5, 500]", "must lie above 0"),
        ("slope = [-1, 4]", 'coefficients = ["x"]', "needs 2 names"),
        ("[channels.eps1]", "[channels.q]", "unknown channel 'q'"),
        ("format = 2", "format = 4", "later soilbayes"),
        ("[scatter]", "[parameters.A]\nfixed = 800\n[scatter]", "or for each of A, B"),
        ("[scatter]", "[parameters.B]\nfixed = 0.7\n[scatter]", "parameters.B.fixed: 0.7 makes inverse_B"),
        ("slope = [-1, 4]", "curvature = [-1, 4]", "has a curvature"),
        ("slope = [-1, 4]", "positive = true", "positive is for a quadratic"),
        ("[scatter]", "[scatter", "not valid TOML"),
    ],
)
def test_a_slip_is_named(tmp_path, old, new, message):
    with pytest.raises(sb.InputError, match=message):
        bound(edited(tmp_path, "power", (old, new)))
