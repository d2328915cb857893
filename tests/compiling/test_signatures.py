"""The list from which kernels are compiled ahead is whole. CI checks it again after all other tests."""

import json

import numpy as np
import pytest
from numba import typeof
from numba.core import event
from typer.testing import CliRunner

from geofap.cli import app
from geofap.compiling.signatures import kernel_names, numba_type
from geofap.compiling.workers import FOR_CHECKING, FOR_SEARCHING
from terrain.kernel_cache import awaits_compiling
from tests import signatures

pytestmark = pytest.mark.slow

KERNEL = "terrain.p452.loss.beta_weight"


def test_no_kernel_and_no_signature_is_left_out():
    assert not signatures.left_out(), signatures.ADVICE
    assert set(kernel_names()) == set(signatures.kernels()), signatures.ADVICE
    assert {*FOR_CHECKING, *FOR_SEARCHING} <= {name.rpartition(".")[0] for name in kernel_names()}


@pytest.mark.parametrize("entry", [{}, {KERNEL: [(typeof(1), typeof(1))]}])
def test_one_that_is_left_out_is_found(monkeypatch, entry):
    signatures.kernels()[KERNEL](1.0, 2.0)
    others = {name: each for name, each in signatures.listed().items() if name != KERNEL}
    monkeypatch.setattr(signatures, "listed", lambda: others | entry)
    assert KERNEL in signatures.left_out()


def test_types_that_differ_only_a_little_are_written_apart():
    grid, fields = np.zeros((2, 2), np.float32), [("flag", "?"), ("place", "f8", (2, 3))]
    records = [np.zeros(1, np.dtype(fields, align=align)) for align in (False, True)]
    values = [
        grid,
        grid.T,
        grid[:, 0],
        np.frombuffer(b"1234", np.float32),
        (1, 2),
        (1, (True, 2.0)),
        *records,
    ]
    named = {}
    written = [signatures.written(typeof(value), named) for value in values]
    written, named = json.loads(json.dumps([written, named]))
    assert [numba_type(each, named) for each in written] == [typeof(value) for value in values]


def test_after_qgis_plugin_nothing_is_left_to_compile(tmp_path):
    assert CliRunner().invoke(app, ["qgis-plugin", "-o", str(tmp_path / "geofap.zip")]).exit_code == 0
    listed = signatures.listed()
    for name, kernel in signatures.kernels().items():
        assert not awaits_compiling(name)
        assert set(listed[name]) <= set(signatures.on_disk(kernel))
    with event.install_recorder("numba:compile") as compiled:
        assert CliRunner().invoke(app, ["demo", "--iterations", "9", "-o", str(tmp_path)]).exit_code == 0
    assert not compiled.buffer
