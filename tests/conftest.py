"""Fixtures for what lives outside the project, and the switch that turns a skip into a failure."""

import os
import shutil
from pathlib import Path

import pytest

PROJECT = Path(__file__).parent.parent

# The matrices here are small, and tests run side by side: BLAS threads only get in the way.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def pytest_addoption(parser):
    parser.addoption("--fail-on-skip", action="store_true", help="count a skipped test as failed")


def pytest_sessionfinish(session):
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    if session.config.getoption("--fail-on-skip") and reporter and reporter.stats.get("skipped"):
        session.exitstatus = pytest.ExitCode.TESTS_FAILED


@pytest.fixture(scope="session")
def third_party_data():
    """The folder of real recordings, whose terms do not let us ship them."""
    folder = Path(os.environ.get("TLPE_TEST_DATA", PROJECT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("no third-party recordings: set TLPE_TEST_DATA to their folder")
    return folder


@pytest.fixture(scope="session")
def program():
    """Find an independent program such as tshark or promtool, or skip the test."""

    def find(name):
        return shutil.which(name) or pytest.skip(f"{name} is not installed")

    return find
