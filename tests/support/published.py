"""Published data that the project may not ship, for the tests that have it."""

import os
from pathlib import Path

import pytest


def data_file(name):
    folder = os.environ.get("SUBSETLAB_TEST_DATA")
    if not folder or not (Path(folder) / name).exists():
        pytest.skip(f"set SUBSETLAB_TEST_DATA to a folder that holds {name}")
    return Path(folder) / name
