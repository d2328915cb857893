import gc
import os
import signal
from pathlib import Path

import hypothesis
import pytest

from tests.support import ROOT, SHARED_DATA, require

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


def pytest_collection_finish():
    """The libraries and the tests stay to the end, so the garbage collector need not go through them."""
    gc.freeze()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_protocol(item):
    """Only the tests of the output look at a plan's plots. Elsewhere they are laid out, but saved blank,
    and by this process: rendering them, or starting the worker, takes longer than a small plan does."""
    from matplotlib.figure import Figure

    save = Figure.savefig

    def save_blank(figure, path, **options):
        is_of_a_plan = isinstance(path, Path) and path.name in ("spectrum.png", "nfd.png", "front.png")
        save(Figure((0.1, 0.1)) if is_of_a_plan else figure, path, **options)

    with pytest.MonkeyPatch.context() as patch:
        if not item.path.is_relative_to(ROOT / "tests" / "output"):
            patch.setattr(Figure, "savefig", save_blank)
            patch.setattr("geofap.output.picture_worker.start_process", lambda _: None)
        return (yield)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """CI has all that any test needs, so a skip there would hide a missing installation."""
    report = yield
    if report.skipped and os.environ.get("CI") and not hasattr(report, "wasxfail"):
        report.outcome, report.longrepr = "failed", f"No test may skip in CI. {report.longrepr[-1]}"
    return report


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
def verbose_commands():
    """Most tests read the full output. tests/cli/test_what_if.py and the guide's test read the short one."""
    os.environ["GEOFAP_VERBOSE"] = "1"


@pytest.fixture(scope="session", autouse=True)
def ctrl_c_works():
    """A shell starts background jobs with SIGINT ignored, and their child processes would inherit that."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)
