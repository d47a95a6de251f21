"""Set-up shared by the tests and the docstrings' examples."""

import os
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings

import bayesram

os.environ.setdefault("MPLBACKEND", "Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _example_names(doctest_namespace):
    doctest_namespace.update(br=bayesram, np=np)


@pytest.fixture(scope="session")
def public_data():
    """The folder of public data sets, which are not part of the project."""
    folder = os.environ.get("BAYESRAM_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("set BAYESRAM_DATA to the folder of public data sets")
    return Path(folder)
