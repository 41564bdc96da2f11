import os
from pathlib import Path

import pytest
from hypothesis import settings

pytest_plugins = ["tests.support.fixtures", "tests.support.browser"]

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_configure(config):
    for name in [name for name in os.environ if name.startswith("REDISPATCH_")]:
        if not name.startswith("REDISPATCH_TEST_"):
            del os.environ[name]
    # Many images set this. Each of the hundreds of processes that tests start would compile all its imports.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    """Where everything is meant to be installed, a skip is a failure."""
    report = yield
    if report.skipped and os.environ.get("REDISPATCH_TEST_NO_SKIPS"):
        report.outcome = "failed"
        report.longrepr = f"Skipped, and REDISPATCH_TEST_NO_SKIPS is set: {report.longrepr}"
    return report


@pytest.fixture(scope="session")
def real_data():
    """The folder of real trip logs."""
    folder = os.environ.get("REDISPATCH_TEST_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("REDISPATCH_TEST_DATA does not name the folder of real trip logs")
    return Path(folder).resolve()
