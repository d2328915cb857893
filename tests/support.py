"""What tests in every folder share."""

import os
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
SHARED_DATA = ROOT.parent / "shared" / "data"
QGIS_PYTHON = os.environ.get("QGIS_PYTHON", "/usr/bin/python3")


def require(available, reason):
    """Skip in a plain clone, but fail in CI, where everything must run."""
    if not available:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
