import os
import signal

import hypothesis
import pytest

from tests.support import SHARED_DATA, require

# The same few examples on every run. For many new ones: pytest --hypothesis-profile thorough
hypothesis.settings.register_profile(
    "quick",
    max_examples=24,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=[hypothesis.HealthCheck.too_slow],
)
hypothesis.settings.register_profile(
    "thorough", hypothesis.settings.get_profile("quick"), max_examples=400, derandomize=False
)
hypothesis.settings.load_profile("quick")


@pytest.fixture(scope="session")
def shared_data():
    require(SHARED_DATA.is_dir(), "needs the test data in ../shared/data")
    return SHARED_DATA


@pytest.fixture
def no_plots(monkeypatch):
    """For tests that write many folders and look at no plot: drawing is most of a small plan's time."""
    monkeypatch.setattr("geofap.output.plots.plan_plots.write_plots", lambda *_: None)


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    """Keep the tests out of the user's own cache."""
    os.environ["GEOFAP_CACHE_DIR"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture(scope="session", autouse=True)
def ctrl_c_works():
    """A shell starts background jobs with SIGINT ignored, and their child processes would inherit that."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)
