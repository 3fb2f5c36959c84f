import math
import os

import pytest
from hypothesis import HealthCheck, settings

from tests.support import without_diagnosis, without_power_or_estimate

settings.register_profile(
    "quick", derandomize=True, max_examples=40, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.register_profile("thorough", settings.get_profile("quick"), max_examples=3000)
settings.load_profile("quick")


def pytest_addoption(parser):
    parser.addoption("--full", action="store_true", help="run the statistical studies at full size")


def pytest_configure(config):
    config.addinivalue_line("markers", "costly: runs only with --full, as in tox -e calibration")


def pytest_runtest_setup(item):
    if item.get_closest_marker("costly") and not item.config.getoption("--full"):
        pytest.skip("it runs in tox -e calibration")


@pytest.fixture
def full(request):
    return request.config.getoption("--full")


@pytest.fixture
def verdict_only(monkeypatch):
    without_diagnosis(monkeypatch)


@pytest.fixture
def bounds_only(monkeypatch):
    without_diagnosis(monkeypatch)
    without_power_or_estimate(monkeypatch)


@pytest.fixture(autouse=True, scope="session")
def quick_fonts():
    """Embedding TrueType takes as long as drawing a figure. The tests that read a PDF set this back."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("pspin.validation.report.figures.plot.PDF_FONTS", 3)
        yield


@pytest.fixture(autouse=True, scope="session")
def no_clock():
    """What standard error shows would follow the machine's speed. The tests of that set these back."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("pspin.validation.commands.forecast.WORTH_SAYING", math.inf)
        patch.setattr("pspin.validation.cli.working.QUIET_SECONDS", math.inf)
        patch.setattr("pspin.validation.cli.working.NOTICE_SECONDS", math.inf)
        yield


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_setupnodes():
    """The workers, which start after this, fill the cores already."""
    os.environ["OMP_NUM_THREADS"] = "1"
