import os
from pathlib import Path

import pytest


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
