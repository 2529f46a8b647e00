import os
from pathlib import Path

import matplotlib
import pandas as pd
import pytest
from hypothesis import settings

import vitalrates as vr
from vitalrates.cli import main

matplotlib.use("agg")
# Idle threads would otherwise spin, and starve the tests that run beside them.
os.environ.setdefault("OMP_WAIT_POLICY", "passive")
settings.register_profile("seeded", derandomize=True, max_examples=40, deadline=None, database=None)
settings.load_profile("seeded")

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def shared():
    if not (SHARED / "data").is_dir():
        pytest.skip("other people's survey files are not in ../shared")
    return SHARED


@pytest.fixture(scope="session")
def reference(shared):
    return lambda name: pd.read_csv(shared / "reference" / f"{name}.csv")


@pytest.fixture(scope="session")
def kvile(shared):
    return vr.read_survey(shared / "data/kvile2016/survey.csv")


@pytest.fixture(scope="session")
def azmp(shared):
    path = shared / "data/azmp/survey.txt"
    return vr.read_survey(path, taxon="Cfin", columns={"temperature": "T0_50"})


@pytest.fixture
def run(capsys):
    """Runs the command line; gives its status, output and errors."""

    def call(*arguments):
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return call
