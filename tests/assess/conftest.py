"""Fits that the assessment tests share. All their tests are simulated or made up."""

import numpy as np
import pytest

import soilbayes
from soilbayes.assess import jobs
from tests.assess import conjugate
from tests.studies.campaigns import OEDOMETER, typical
from tests.studies.ranking import SAND


@pytest.fixture(scope="session", autouse=True)
def jobs_of_this_run(tmp_path_factory):
    """Tests share finished jobs with each other, and never with an earlier run."""
    kept = tmp_path_factory.mktemp("jobs")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(jobs, "job_folder", lambda: kept)
        yield


@pytest.fixture(scope="session")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("fits")


@pytest.fixture(scope="session")
def campaign():
    return typical("power", SAND, OEDOMETER, np.random.default_rng(0))


@pytest.fixture(scope="session")
def power(campaign, folder):
    return soilbayes.fit("power", campaign, draws=500, output=folder / "power.nc")


@pytest.fixture(scope="session")
def log_linear(campaign, folder):
    return soilbayes.fit("log-linear", campaign, draws=500, output=folder / "log-linear.nc")


@pytest.fixture(scope="session")
def line(folder):
    """A fit to a table whose posterior is normal, and known exactly."""
    return conjugate.fitted(folder, "line", conjugate.LINEAR)


@pytest.fixture(scope="session")
def level(folder):
    """The same table, without the link that made it."""
    return conjugate.fitted(folder, "level", "")
