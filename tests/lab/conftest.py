import warnings

import pytest

from soilbayes.errors import SoilbayesWarning
from soilbayes.lab.options import ReadOptions
from soilbayes.lab.read import read_specimens


@pytest.fixture(autouse=True)
def _no_unexpected_warning():
    """A test that expects a warning says so; any other fails it."""
    with warnings.catch_warnings():
        warnings.simplefilter("error", SoilbayesWarning)
        warnings.simplefilter("error", RuntimeWarning)
        yield


@pytest.fixture
def write(tmp_path):
    def write(content, name="test.csv"):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def read(write):
    """Read the one specimen of a file with this content."""

    def read(content, **options):
        (specimen,) = read_specimens(write(content), ReadOptions(**options))
        return specimen

    return read
