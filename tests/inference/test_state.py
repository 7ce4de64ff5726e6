"""One fit to several kinds of simulated test, and all that follows from it."""

import json

import numpy as np
import pandas as pd
import pytensor
import pytest

import soilbayes as sb
from soilbayes.assess.same_data import common
from soilbayes.cautions import cautions_of
from soilbayes.inference.fitting import prepare
from soilbayes.inference.start import start
from soilbayes.inference.steps import start_resolved
from soilbayes.inference.stock import build
from soilbayes.laws.hardening_cap import initial_modulus
from soilbayes.model.description import read_description
from soilbayes.posterior.arrays import pack
from tests.cases import CLAY, KARLSRUHE, LOOP, campaign, edited

pytestmark = pytest.mark.filterwarnings("ignore::soilbayes.SoilbayesWarning")
LOADS, STRAINS = {"sigma1": np.geomspace(12.5, 800, 10)}, {"eps1": np.linspace(0, 0.45, 31) ** 2}
SAND_TESTS = [(LOADS, {"e0": [0.75, 0.85, 0.95]}), (STRAINS, {"e0": [0.75, 0.92], "sigma3": [100, 300]})]
CLAY_TESTS = [
    (LOOP, {"e0": [1.4, 1.5]}),
    ({"eps1": STRAINS["eps1"][:25]}, {"e0": [1.2], "sigma3": [50, 300]}),
    ({"eps1": STRAINS["eps1"][:25]}, {"e0": [1.2], "sigma3": [50, 300], "drainage": "undrained"}),
]


@pytest.fixture(scope="module")
def sand_tests():
    return campaign("hypoplastic", KARLSRUHE, SAND_TESTS)


@pytest.fixture(scope="module")
def sand(sand_tests, tmp_path_factory):
    path = tmp_path_factory.mktemp("state") / "sand.nc"
    sb.fit("hypoplastic", sand_tests, draws=500, time_limit=0.001, output=path)
    return sb.load(path)


def recovered(fit, truth):
    """The truth lies within four deviations, on the log scale."""
    typical = sb.summary(fit, level=0.6827)["typical"]
    low, middle, high = np.log(typical.sel(parameter=list(truth)).values.T)
    assert (np.abs(middle - np.log(list(truth.values()))) < 2 * (high - low)).all()
    return dict(zip(truth, (high - low) / 2, strict=True))


def test_hypoplastic_recovers_its_parameters(sand):
    assert sand.record("checks")["r_hat"] < 1.05
    assert [view.kind for view in sand.model.views] == ["oedometer", "drained"]
    deviations = recovered(sand, KARLSRUHE)
    # Under half of the priors' own deviations, which are 0.09 and 0.23.
    assert deviations["phi_c"] < 0.045 and deviations["ec0"] < 0.115


def test_cam_clay_recovers_its_parameters_from_three_kinds_of_test():
    tests = campaign("cam-clay-element", CLAY, CLAY_TESTS)
    fit = sb.fit("cam-clay-element", tests, draws=100, time_limit=0.001)
    assert [view.kind for view in fit.model.views] == ["oedometer", "drained", "undrained"]
    assert (np.diff(fit.tests[0].values["sigma1"]) < 0).any()
    deviations = recovered(fit, CLAY)
    assert max(deviations["M"], deviations["lambda"]) < 0.2
    assert sb.plot_bands(fit, "q", x="p", given={"drainage": "undrained"}).get_xlabel().endswith("p′ [kPa]")


def test_gradients_match_differences(sand):
    density, _ = start(sand.model, pack(sand.model, sand.tests), "native")
    problem = density.problem
    at = 0.3 * np.random.default_rng(0).standard_normal(problem.size)
    steps, (value, gradient) = 1e-5 * np.eye(len(at)), density(at)
    assert value == pytest.approx(problem.log_density(at), rel=1e-9)
    differences = (problem.log_density(at + steps) - problem.log_density(at - steps)) / 2e-5
    np.testing.assert_allclose(gradient, differences, rtol=1e-3, atol=1e-3)
    assert np.isfinite(density(np.clip(30 * at, -8, 8))[0])


def test_pymc_gives_the_same_density_and_gradient(tmp_path):
    """With a small law and few steps, since PyTensor interprets it here."""

    def rate(xp, v):
        modulus = v["k"] * v["sigma3"] * xp.exp(-v["worn"])
        return lambda d1, d3: {
            "sigma1": modulus * (2 * d1 + d3),
            "sigma3": modulus * (d1 + 2 * d3),
            "worn": 20 * d1,
        }

    parameters, initial = (sb.Parameter("k", "stiffness"),), lambda xp, v: {"worn": 0.0}
    sb.register(
        sb.state_law(
            name="small",
            source="",
            parameters=parameters,
            rate=rate,
            start=initial,
            state=("worn",),
            constants={"steps": 6},
        )
    )
    model = tmp_path / "small.toml"
    model.write_text(
        'law = "small"\n[parameters.k]\nprior = [20, 80]\n[scatter]\nk = [0.05, 0.2]\n'
        '[channels.drained_q]\nform = "confined"\nnoise = 0.1\nmisfit = [0.01, 0.05]\nlength = 0.2\n'
    )
    tests = sb.simulate(
        model, at={"eps1": [0, 0.01, 0.03, 0.06]}, given={"e0": 0.8, "sigma3": [100, 200]}, values={"k": 40}
    )
    bound, curves, *_ = prepare(read_description(model), tests, [], {}, "small")
    density, _ = start(bound, pack(bound, curves), "native")
    problem, at = density.problem, np.linspace(-0.5, 0.5, density.problem.size)
    graph = build(problem)
    function = pytensor.function(
        graph.value_vars, [graph.logp(), graph.dlogp()], mode=pytensor.Mode("py", None)
    )
    value, gradient = function(at[: problem.free], at[problem.free :, None])
    assert value == pytest.approx(density(at)[0], rel=1e-6)
    assert gradient == pytest.approx(density(at)[1], rel=1e-4, abs=1e-6)
    assert sb.pymc_model(model, tests).named_vars_to_dims["drained_q"] == (
        "drained_specimen",
        "drained_reading",
    )


@pytest.mark.parametrize(
    ("at", "given"),
    [
        ({"sigma1": [50, 800, 100]}, {}),
        ({"sigma1": [50, 800]}, {"K": 0.4, "sigma1_start": 20}),
        ({"eps1": [0.002, 0.02, 0.2]}, {"sigma3": 100}),
        ({"eps1": [0.002, 0.02, 0.2]}, {"sigma3": 200, "drainage": "undrained"}),
    ],
)
def test_halving_the_step_moves_no_band(sand, at, given):
    finer = sb.load(sand.path)
    finer.model.constants["steps"] *= 2
    for fit in (sand, finer):
        vars(fit).setdefault("every", fit.population)
        fit.population = fit.population if len(fit.population) < 300 else fit.population.take(np.arange(250))
    coarse, fine = (sb.predict(fit, at=at, given=given | {"e0": 0.85}) for fit in (sand, finer))
    sand.population = vars(sand).pop("every")
    for name in fine:
        assert float(abs(coarse[name] - fine[name]).max()) <= 0.005 * float(abs(fine[name]).max()), name
    untested = "K" in given or "drainage" in given
    assert ("untested-path" in [caution.code for caution in cautions_of(coarse)]) == untested


def test_steps_are_halved_until_they_suit_the_soil(sand_tests, tmp_path):
    model, tests, *_ = prepare(
        read_description(edited(tmp_path, "hypoplastic", ("steps = 40", "steps = 4"))),
        sand_tests,
        [],
        {},
        "edited",
    )
    density, notes, _ = start_resolved(model, tests, "native")
    assert density.problem.model.constants["steps"] > 4
    assert "The soil is stiff" in notes[-1]


def test_another_law_is_compared_on_the_readings_that_both_describe(sand, sand_tests):
    other = sb.fit("hyperbolic", sand_tests[1], draws=100, time_limit=0.001)
    shared = common([sand, other], ["state", "hyperbola"])
    assert [scoring.channels for scoring in shared.scorings] == [("drained_q",), ("q",)]
    assert list(shared.jacobians[0]) == [test.name for test in other.tests]
    assert [len(places) for _, places in shared.scorings[1].readings] == [10] * 4


def test_export_gives_a_whole_set_that_follows_the_laws_curves(sand, run, tmp_path):
    output, picture = tmp_path / "set.csv", tmp_path / "set.png"
    code, out, _ = run(
        "export", sand.path, "--given", "e0=0.75", "--cohesionless", "--json", "-o", output, "--plot", picture
    )
    found = json.loads(out)
    soil, own = found["hardening_soil"], found["parameters"]
    assert code == 0 and None not in soil.values() and picture.stat().st_size > 10_000
    assert list(own) == list(KARLSRUHE) and set(found["assumed"]) == {"c", "nu_ur", "Eur_ref"}
    middle = np.sqrt(100 * 300)
    curve = sb.curve(
        "hypoplastic", own, at={"eps1": np.linspace(0, 0.15, 301)}, given={"e0": 0.75, "sigma3": middle}
    )
    q = curve["q"].values
    assert np.sin(np.radians(soil["phi"])) == pytest.approx(q.max() / (q.max() + 2 * middle), rel=0.01)
    secant = q.max() / 2 / np.interp(q.max() / 2, q[: q.argmax()], curve["eps1"].values[: q.argmax()])
    assert soil["E50_ref"] * (middle / 100) ** soil["m"] == pytest.approx(secant, rel=0.03)
    dilation = -np.min(np.diff(curve["epsv"]) / np.diff(curve["eps1"]))
    assert np.sin(np.radians(soil["psi"])) == pytest.approx(dilation / (2 + dilation), rel=0.03)
    tests = pd.read_csv(tmp_path / "set-tests.csv", comment="#")
    assert (
        set(tests["test"]) == set(found["test_misses"]) == {"simulated-1-0", "simulated-1-1", "simulated-2-1"}
    )


def test_every_draw_has_the_properties_of_the_user_subroutine(sand, tmp_path):
    path = tmp_path / "sand.inp"
    result = sb.export(sand, given={"e0": 0.8}, draws=3, name="1st fill\n*STEP", output=path)
    lines = [line for line in path.read_text("utf-8").splitlines() if not line.startswith("**")]
    assert lines[12] == "*MATERIAL, NAME=soil_1st_fill__STEP-3" and len(lines) == 18
    phi_c, p_t, *rest = np.array(",".join(lines[-2:]).split(","), float)
    assert [phi_c, *rest[:7]] == pytest.approx(result["parameters"].values[2], rel=1e-6)
    assert (p_t, rest[7], rest[-1]) == (0, 0, 0.8)
    soil = result["hardening_soil"].to_pandas()
    assert np.isfinite(initial_modulus({name: soil[name].values for name in soil})).all()


def test_the_report_has_every_kind_of_test(sand, tmp_path):
    sb.write_report(sand, output=tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "could not" not in page.lower().split("<body")[1].replace("could not be told", "")
    for words in (
        "Bands as CSV, oedometer tests",
        "Bands as CSV, drained tests",
        "Volumetric strain, drained tests",
    ):
        assert words in page


def test_a_clay_whose_loads_stop_short_of_the_knee_says_so():
    def codes(sigma_p):
        values = {"Cc": 0.6, "Cr": 0.08, "sigma_p": sigma_p}
        at = {"sigma1": [12.5, 25, 50, 100, 200, 400, 100, 25]}
        tests = sb.simulate("preconsolidated", at=at, given={"e0": 1.5, "depth": [3, 5, 7]}, values=values)
        fit = sb.fit("preconsolidated", tests, draws=200, time_limit=0.001)
        assert sb.summary(fit)["specimens"]["depth"].values.tolist() == [3, 5, 7]
        return [caution.code for caution in fit.cautions]

    assert "undetermined" in codes(2000.0)
    assert "undetermined" not in codes(80.0)
