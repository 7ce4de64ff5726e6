"""Both engines and the plain PyMC model have one posterior, and `auto` falls back when it must."""

import math
import pickle
import subprocess
import sys

import numpy as np
import pymc as pm
import pytensor
import pytest
from scipy import stats

import soilbayes as sb
from soilbayes.inference import stock
from soilbayes.inference.fitting import prepare
from soilbayes.inference.kernels import markov_log_density
from soilbayes.inference.native import engine
from soilbayes.model.description import read_description
from soilbayes.posterior.arrays import pack
from soilbayes.posterior.likelihood import centres, log_likelihood, log_scatter
from tests.cases import CASES, TABLES, own_law, simulate
from tests.studies.engines import LIMIT, gap, plain_posterior, unknowns

pytestmark = pytest.mark.filterwarnings("error:Numba will use object mode")


def test_pm_sample_agrees_with_the_native_engine():
    """`tests.studies.engines` does this for every law, at over a minute each."""
    tests = simulate("power")
    native = sb.fit("power", tests, engine="native")
    assert gap(native.tree["posterior"], plain_posterior("power", tests), unknowns(native)) < LIMIT


@pytest.mark.parametrize(
    ("law", "table", "heavy"),
    [
        *((law, None, False) for law in CASES),
        ("power", None, True),
        ("softening", "zhang2020-softening", False),
        ("power", "strata", False),
    ],
)
def test_the_plain_model_has_the_density_that_the_engines_sample(law, table, heavy):
    data = TABLES / f"{table}.csv" if table else simulate(law, specimens=3)
    if table == "strata":
        data, table = sb.simulate(law, at=CASES[law].at, given={"stratum": ["A", "B"]}, repeats=2), None
    description = read_description(law).model_copy(update={"tails": "heavy" if heavy else "normal"})
    model, tests, *_ = prepare(description, data, [], {}, law)
    arrays, count = pack(model, tests) | model.anchor_arrays, len(model.scattered)
    rng = np.random.default_rng(0)
    z = 0.1 * rng.standard_normal(len(model.names)) * (model.prior_sd > 0)
    u = model.prior_mean + model.prior_sd * z
    at = centres(np, model, u, arrays)
    if table:
        expected = (arrays["seen"] * log_scatter(model, arrays["observed"] - at[:, :count], u)).sum()
    else:
        effects = 0.01 * rng.standard_normal((len(tests), count))
        at[:, :count] += effects
        expected = log_scatter(model, effects, u).sum() + log_likelihood(model, at, u, arrays).sum()

    graph = pm.model.transform.conditioning.remove_value_transforms(
        sb.pymc_model(law, data, heavy_tails=heavy)
    )
    named = model.named(u)
    point = {name: named[name] for name in model.scale_parameters}
    point |= {f"{name}_raw": x for name, x in zip(model.names, z, strict=True)}
    for name in model.between:
        point[f"stratum_{name}_raw"] = np.array([named[f"{name} in {one}"] for one in model.tested.strata])
    for kind in ("own", "log", "logit"):
        point |= {f"{kind}_{name}": at[:, i] for i, name in enumerate(model.scattered)}
    for i in np.flatnonzero(model.prior_sd):
        # A scale parameter is log-normal, and a coefficient's raw variable is standard normal.
        jacobian = u[i] + math.log(model.prior_sd[i]) if i < len(model.scale_parameters) else 0.0
        expected -= z[i] ** 2 / 2 + math.log(2 * math.pi) / 2 + jacobian
    outputs = [
        sum(part.sum() for part in graph.logp(sum=False)),
        *graph.replace_rvs_by_values([graph[name] for name in model.coefficients]),
    ]
    function = pm.compile(
        graph.value_vars, outputs, mode=pytensor.Mode("py", "merge"), on_unused_input="ignore"
    )
    density, *coefficients = function(*(point[variable.name] for variable in graph.value_vars))
    assert density == pytest.approx(expected, rel=1e-7)
    assert coefficients == pytest.approx([named[name] for name in model.coefficients], rel=1e-6)


class FellBackError(Exception):
    pass


@pytest.fixture
def falls_back(monkeypatch, caplog):
    """Fit as far as the pymc engine, which is slow to compile; the result is the note."""

    def reached(problem):
        raise FellBackError

    def fit(model="power"):
        monkeypatch.setattr(stock, "compiled", reached)
        with pytest.raises(FellBackError), caplog.at_level("INFO", "soilbayes"):
            sb.fit(model, simulate("power"))
        return caplog.text

    return fit


@pytest.mark.parametrize(
    "factor",
    [
        'xp.exp2(v["a"])',
        'xp.floor(v["sigma1"] / 1000 + 1)',
        '(1 + 0 * xp.cumsum(v["sigma1"], axis=-1))',
    ],
)
def test_an_operation_that_cannot_be_lowered_falls_back(factor, tmp_path, falls_back):
    model = own_law(tmp_path, factor)
    assert "cannot compile the operation" in falls_back(model)
    with pytest.raises(sb.InputError, match="native engine cannot be used: it cannot compile"):
        sb.fit(model, simulate("power"), engine="native")


def test_a_fit_that_fell_back_says_so_and_agrees_with_the_native_engine(tmp_path):
    # ln(e^x + e^x) - x is ln 2.
    factor = '(xp.logaddexp(v["a"], v["a"]) - v["a"]) / 0.6931471805599453 * xp.exp2(0 * v["a"])'
    fit = sb.fit(own_law(tmp_path, factor), simulate("power"))
    assert (fit.converged, fit.tree.attrs["engine"]) == (True, "pymc")
    assert "slower pymc engine" in sb.summary(fit).attrs["notes"]
    assert sb.summary(fit).typical.sel(parameter="a", band="median") == pytest.approx(1 / 1.253, rel=0.05)
    (tmp_path / "native").mkdir()
    native = sb.fit(own_law(tmp_path / "native"), simulate("power"), engine="native", seed=1)
    assert gap(native.tree["posterior"], fit.tree["posterior"], unknowns(native)) < LIMIT


@pytest.mark.parametrize(
    ("factor", "expected"),
    [
        (
            'xp.erf(v["a"]) * xp.hypot(v["a"], 2.0) * xp.radians(90.0 * v["a"])',
            math.erf(0.5) * 4.25**0.5 * math.pi / 4,
        ),
        ('(v["sigma1"] / 70 + 1).astype("int64") * (v["sigma1"] / 3).astype("bool")', 2),
    ],
)
def test_functions_and_casts_mean_the_same_in_numpy_and_native_code(factor, expected, tmp_path):
    """The engine refuses code whose density is not NumPy's."""
    sb.fit(own_law(tmp_path, factor), simulate("power"), engine="native", draws=10, time_limit=1e-9)
    assert sb.curve("own", {"m": 2, "a": 0.5}, at={"sigma1": 100}).eps1.item() == pytest.approx(expected)


def test_an_unknown_nutpie_falls_back(monkeypatch, falls_back):
    monkeypatch.setattr(engine, "KNOWN_NUTPIE", ("0.1",))
    assert "it knows nutpie 0.1" in falls_back()


def test_a_missing_native_folder_falls_back(monkeypatch, falls_back):
    monkeypatch.setitem(sys.modules, engine.__name__, None)
    assert "could not be loaded" in falls_back()


def test_a_self_test_that_crashes_falls_back_and_runs_once(monkeypatch, tmp_path, falls_back):
    runs, real = tmp_path / "runs", engine.SELF_TEST
    monkeypatch.setenv("SOILBAYES_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(
        engine, "SELF_TEST", ["-c", f"import os; open({str(runs)!r}, 'a').write('x'); os._exit(139)"]
    )
    for _ in range(2):
        monkeypatch.setattr(engine, "_verdicts", {})
        assert "failed its self-test on this machine (exit code 139)" in falls_back()
    assert runs.read_text() == "x"
    monkeypatch.setattr(engine, "SELF_TEST", real)
    assert sb.fit("power", simulate("power"), engine="native").tree.attrs["engine"] == "native"


def test_an_unknown_engine_is_named():
    with pytest.raises(sb.InputError, match="Did you mean 'pymc'"):
        sb.fit("power", simulate("power"), engine="pymc3")


def test_a_hessian_is_refused_and_not_given_wrongly():
    model = sb.pymc_model("power", simulate("power", specimens=3))
    with pytest.raises(NotImplementedError, match="no second derivatives"):
        model.d2logp(negate_output=False)


def test_a_spawned_process_compiles_the_kernels_without_object_mode():
    """PyMC's own sampler sends its graph to such processes, the only kind that Windows has."""
    x = pytensor.tensor.matrix()
    graph = markov_log_density(x, x, x, x[0, 0], x)
    script = (
        "import pickle, sys, warnings, pytensor; warnings.filterwarnings('error', 'Numba will use object');"
        "x, y = pickle.load(sys.stdin.buffer); print(pytensor.function([x], y, mode='NUMBA')([[1.0]])[0])"
    )
    done = subprocess.run([sys.executable, "-c", script], input=pickle.dumps((x, graph)), capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    assert float(done.stdout) == pytest.approx(stats.norm.logpdf(1, 0, 2**0.5))
