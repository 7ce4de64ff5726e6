"""A user's law is known by what it computes, and its module runs only when it may."""

import io
import json
import sys
from dataclasses import replace

import numpy as np
import pytest

import soilbayes as sb
from soilbayes import cache
from soilbayes.assess.jobs import Runner
from soilbayes.assess.refits import Case, refits
from soilbayes.cache import digest
from soilbayes.laws import trust
from soilbayes.laws.identity import identity
from soilbayes.laws.registry import all_laws, get_law
from tests.cases import OWN_MODEL, own_law, simulate

AT = {"at": {"sigma1": 400}, "given": {"sigma1_start": 20}}


def notebook(helper):
    def equations(xp, v):
        return {"eps1": helper(xp, v) * sb.safe_power(xp, v["sigma1"] / 100, v["a"]) / (v["m"] * v["a"])}

    parameters = (sb.Parameter("m", "modulus number"), sb.Parameter("a", "exponent", upper=1.0))
    return sb.register(
        sb.Law(
            name="own",
            source="",
            drive="sigma1",
            parameters=parameters,
            outputs=("eps1",),
            equations=equations,
        )
    )


@pytest.fixture
def model(tmp_path):
    (tmp_path / "own.toml").write_text(OWN_MODEL)
    return tmp_path / "own.toml"


def test_every_built_in_law_has_its_own_identity():
    assert len({identity(law) for law in all_laws().values()}) == len(all_laws())


def test_an_identity_follows_the_arithmetic_and_not_the_text():
    first = identity(notebook(lambda xp, v: xp.minimum(v["m"], 1e6)))
    assert identity(notebook(lambda space, given: space.minimum(given["m"], 10**6))) == first
    assert identity(notebook(lambda xp, v: xp.minimum(v["m"], 2e6))) != first


def test_a_function_that_needs_real_numbers_is_known_by_its_values():
    def with_derived(factor):
        derived = lambda xp, v: {"E": factor * np.array([float(x) for x in np.ravel(v["m"])])}  # noqa: E731
        return identity(replace(notebook(lambda xp, v: 1.0), derived=derived))

    assert with_derived(1.0) == with_derived(1.0) != with_derived(1.01)


def test_an_edited_helper_is_compiled_anew_and_refuses_the_earlier_fit(model, tmp_path):
    """The edit changes nothing where the kept code is checked: only for m above a million."""
    factor = [1.0]
    notebook(lambda xp, v: xp.where(v["m"] > 1e6, factor[0], 1.0))
    before = sb.fit(model, simulate("power"), output=tmp_path / "fit.nc")
    kept = set(cache.folder().glob("*.model"))
    factor[0] = 2.0
    for fit in (before, tmp_path / "fit.nc"):
        with pytest.raises(sb.InputError, match="'own' has changed since this fit"):
            sb.predict(fit, **AT)
    sb.fit(model, simulate("power"))
    assert len(set(cache.folder().glob("*.model")) - kept) == 1


def test_a_job_is_kept_under_its_law_and_refuses_another_copy(model):
    notebook(lambda xp, v: 1.0)
    fit = sb.fit(model, simulate("power"))
    case = Case.of(fit, fit.tests)
    notebook(lambda xp, v: 2.0)  # as on a worker with another copy
    assert digest(case) != digest(replace(case, law=identity(get_law("own"))))
    with pytest.raises(sb.InputError, match="not the same where this job runs"), Runner() as runner:
        refits(fit, [["simulated-1"]], runner, 0)


def naming(fit, module, path):
    tree = fit.tree.copy()
    tree.attrs = tree.attrs | {"model": json.dumps(fit.record("model") | {"module": module})}
    sb.Fit(tree).save(path)
    return path


def test_a_built_in_law_never_runs_a_module(simulated_power, tmp_path, run):
    (tmp_path / "beside.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w').close()")
    assert run("summary", naming(simulated_power, "beside.py", tmp_path / "fit.nc"))[0] == 0
    assert not (tmp_path / "ran").exists()


@pytest.fixture
def received(tmp_path, monkeypatch):
    """A fit of a user's law, in the hands of another user; its module leaves a mark when it runs."""
    sb.fit(own_law(tmp_path), simulate("power"), output=tmp_path / "fit.nc")
    with (tmp_path / "own.py").open("a") as file:
        file.write(f"open({str(tmp_path / 'ran')!r}, 'w').close()\n")
    monkeypatch.setattr(trust, "_named", set())
    return tmp_path / "fit.nc"


@pytest.mark.parametrize("host", [r"\\localhost\share", "//localhost/share", "smb://localhost"])
def test_a_network_path_is_never_run(host, received, run):
    code, _, err = run("summary", naming(sb.Fit(sb.load(received).tree), f"{host}/own.py", received))
    assert (code, "never run from a network path" in err) == (2, True)


def test_a_module_is_named_where_nobody_can_be_asked(received, run):
    code, _, err = run("summary", received)
    assert (code, f"Running the Python code in {received.parent / 'own.py'}" in err) == (0, True)


def test_a_terminal_asks_once_before_a_new_module_runs(received, run, monkeypatch):
    def answering(text):
        monkeypatch.setattr(sys, "stdin", type("Terminal", (io.StringIO,), {"isatty": lambda _: True})(text))
        monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
        monkeypatch.setattr(trust, "_named", set())
        code, _, err = run("summary", received)
        assert "own.py" in err
        return code, "Run it?" in err, (received.parent / "ran").exists()

    assert answering("\n") == (2, True, False)
    assert answering("y\n") == (0, True, True)
    assert answering("") == (0, False, True)
