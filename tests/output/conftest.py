import shutil

import pytest

from geofap.output.folder import write_results
from geofap.settings.choices import EXPORT_FORMATS
from terrain import Dem
from tests.output.sample import HOSTILE, hill_dem, sample_record
from tests.support import require


@pytest.fixture(scope="package")
def written(tmp_path_factory):
    """The sample's results with hostile names, but for the papers. To change them, use `folder`."""
    root = tmp_path_factory.mktemp("written")
    record = sample_record(names=HOSTILE, dem=Dem.open(hill_dem(root / "hill.tif")))
    write_results(
        record, root / "out", exports=[name for name in EXPORT_FORMATS if name not in ("report", "pcn")]
    )
    return root / "out"


@pytest.fixture
def folder(written, tmp_path):
    return shutil.copytree(written, tmp_path / "out")


@pytest.fixture(scope="module")
def browser():
    require(shutil.which("chromium"), "needs chromium on the PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"))
