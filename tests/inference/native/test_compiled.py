"""The machine code against NumPy and PyMC, and a cache that can be in any state."""

import shutil
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytensor
import pytest
import xarray as xr

import soilbayes as sb
from soilbayes import cache
from soilbayes.inference.fitting import prepare
from soilbayes.inference.native import compiler, engine
from soilbayes.inference.start import start
from soilbayes.inference.stock import build
from soilbayes.model.description import read_description
from soilbayes.posterior.arrays import pack
from soilbayes.posterior.likelihood import log_likelihood, log_scatter
from tests.cases import CASES, simulate


def density_of(law, **changes):
    description = read_description(law).model_copy(update=changes)
    model, tests, *_ = prepare(description, simulate(law, specimens=3), [], {}, law)
    density, _ = start(model, pack(model, tests))
    return density, 0.5 * np.random.default_rng(0).standard_normal(density.problem.size)


@pytest.mark.parametrize(("law", "tails"), [*((law, "normal") for law in CASES), ("power", "heavy")])
def test_the_compiled_gradient_matches_differences_of_the_numpy_density(law, tails):
    density, at = density_of(law, tails=tails)
    twin, steps = density.problem.log_density, 1e-5 * np.eye(len(at))
    value, gradient = density(at)
    assert value == pytest.approx(twin(at), rel=1e-9)
    np.testing.assert_allclose(gradient, (twin(at + steps) - twin(at - steps)) / 2e-5, rtol=1e-3, atol=1e-3)


@pytest.mark.parametrize("law", ["power-csr", "natural-clay"])  # the second has strata
def test_pymc_itself_evaluates_the_model_to_the_same_density_and_gradient(law):
    density, at = density_of(law)
    problem = density.problem
    graph = build(problem)
    point = {"v": at[: problem.free], "z": at[problem.free :].reshape(3, -1)}
    mode = pytensor.Mode("py", "fast_compile")
    assert graph.compile_logp(mode=mode)(point) == pytest.approx(density(at)[0])
    np.testing.assert_allclose(graph.compile_dlogp(mode=mode)(point), density(at)[1], rtol=1e-6, atol=1e-8)


@pytest.mark.parametrize("between", [{}, {"E_ref": (0.1, 1.0)}])
def test_the_change_of_variables_has_the_jacobian_that_it_claims(between):
    density, at = density_of("power", between=between)
    problem, model = density.problem, density.problem.model

    def plain(position):
        return np.concatenate([problem.unknowns(position), problem.specimens(position)[0].ravel()])

    def plain_density(position):
        u, (unconstrained, effects, _) = problem.unknowns(position), problem.specimens(position)
        jacobian = [(plain(position + h) - plain(position - h)) / 2e-5 for h in 1e-5 * np.eye(len(position))]
        return (
            -0.5 * (((u - model.prior_mean) / model.prior_sd) ** 2).sum()
            + log_scatter(model, effects, u).sum()
            + log_likelihood(model, unconstrained, u, problem.arrays).sum()
            + np.linalg.slogdet(jacobian)[1]
        )

    assert density(at)[0] - density(-2 * at)[0] == pytest.approx(
        plain_density(at) - plain_density(-2 * at), abs=1e-4
    )


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    """Fit as a new process would, with a cache folder of its own."""
    monkeypatch.setenv("SOILBAYES_CACHE", str(tmp_path / "cache"))

    def fit(law="power", seed=0):
        monkeypatch.setattr(engine, "_loaded", {})
        return sb.fit(law, simulate(law, seed, specimens=3 + seed)).tree["posterior"].dataset

    return fit


def test_a_warm_cache_serves_new_data_without_compiling(fresh, monkeypatch):
    cold = fresh()
    monkeypatch.setattr(compiler, "density_module", lambda *_: pytest.fail("compiled again"))
    xr.testing.assert_identical(fresh(), cold)
    assert fresh(seed=1).sizes["specimen"] == 4


@pytest.mark.parametrize("harm", ["truncated", "flipped", "another model's", "stale", "unwritable"])
def test_a_bad_cache_changes_nothing(fresh, tmp_path, harm):
    expected = fresh()
    (path,) = (tmp_path / "cache").glob("*.model")
    whole = path.read_bytes()
    if harm == "truncated":
        path.write_bytes(whole[:-100])
    elif harm == "flipped":
        path.write_bytes(whole[:2000] + bytes([whole[2000] ^ 1]) + whole[2001:])
    elif harm == "another model's":
        fresh("hyperbolic")
        path.write_bytes(next(x for x in path.parent.glob("*.model") if x != path).read_bytes())
    elif harm == "stale":
        # Whole, and of the right shape, but with another bound on 1/B.
        body = whole.partition(b"\n")[2].replace(np.float64(0.98).tobytes(), np.float64(0.9).tobytes(), 1)
        assert body not in whole
        cache.write(path.name, body)
    else:
        shutil.rmtree(path.parent)
        path.parent.write_text("a file where the folder should be")
    xr.testing.assert_identical(fresh(), expected)


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no mode bits")
@pytest.mark.parametrize("shared", ["folder", "file"])
def test_code_that_others_could_have_written_is_not_loaded(fresh, tmp_path, caplog, shared):
    fresh()
    (path,) = (tmp_path / "cache").glob("*.model")
    (path.parent if shared == "folder" else path).chmod(0o777)
    with caplog.at_level("INFO", "soilbayes"):
        fresh()
    assert "Compiling" in caplog.text
    assert ("Others can write to" in caplog.text) == (shared == "folder")


def test_two_fits_at_once(fresh):
    with ThreadPoolExecutor(2) as pool:
        first, second = pool.map(lambda _: fresh(), range(2))
    xr.testing.assert_identical(first, second)
