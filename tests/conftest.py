import os
import random
from pathlib import Path

import numpy as np
import pytest

import soilbayes as sb
from soilbayes.cli import main
from tests.cases import SAND, STRESS

# On Windows, ArviZ's plots would open a window.
os.environ.setdefault("MPLBACKEND", "Agg")

SLOWEST = [("inference", "test_engines.py"), ("inference", "test_recovery.py"), ("report", "test_jobs.py")]


def pytest_addoption(parser):
    parser.addoption("--base-seed", type=int, default=0, help="give every seed other data and other draws")
    parser.addoption("--shuffle", type=int, default=0, help="run the tests in the random order of this seed")


def pytest_collection_modifyitems(config, items):
    """A file's tests stay together, since they share fits. The slowest files start first."""
    items.sort(key=lambda item: item.path.parts[-2:] not in SLOWEST)
    if seed := config.getoption("--shuffle"):
        random.Random(seed).shuffle(items)
        files = list(dict.fromkeys(item.path for item in items))
        items.sort(key=lambda item: files.index(item.path))


def pytest_configure(config):
    base, plain = config.getoption("--base-seed"), np.random.default_rng
    if base:
        np.random.default_rng = lambda seed=None: plain([base, seed] if isinstance(seed, int) else seed)
        np.random.default_rng.plain = plain


@pytest.fixture(scope="session")
def lab_data():
    """The folder of real measurements, which are not part of the project."""
    folder = os.environ.get("SOILBAYES_LAB_DATA")
    if folder and Path(folder).is_dir():
        return Path(folder)
    message = "SOILBAYES_LAB_DATA does not name the folder of laboratory measurements"
    if os.environ.get("CI") == "true":
        pytest.fail(message)
    pytest.skip(message)


@pytest.fixture(scope="session", autouse=True)
def _own_cache(tmp_path_factory):
    """Compile afresh, and leave the user's cache folder alone."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SOILBAYES_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(scope="session")
def simulated_power(tmp_path_factory):
    """`power` fitted to eight simulated tests of `cases.SAND`, and saved."""
    tests = sb.simulate("power", at=STRESS, given={"Dr": [0.3, 0.5, 0.7, 0.9]}, values=SAND, repeats=2)
    return sb.fit("power", tests, output=tmp_path_factory.mktemp("fits") / "power.nc")


@pytest.fixture
def run(capsys):
    """Run a command in this process; the result is its exit code, standard output and standard error."""

    def command(*arguments):
        code = main([str(argument) for argument in arguments])
        return code, *capsys.readouterr()

    return command
