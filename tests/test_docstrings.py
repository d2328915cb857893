"""The docstrings of the public names. Their examples run among the files of `geofap tutorial`."""

import doctest
import inspect
import re

import numpy as np
import pyogrio
import pytest
from scipy.sparse import csr_array

import geofap
import terrain
from geofap import solving
from geofap.examples.demos import write_tutorial
from tests.support import ROOT

PAGE = (ROOT / "docs" / "python.md").read_text("utf-8")
LISTED = {word for name in re.findall(r"`([\w.]+)", PAGE) for word in name.split(".")}
OF_TERRAIN = {name: getattr(terrain, name) for name in terrain.__all__}
OF_THE_SOLVER = {name: getattr(solving, name) for name in ("Problem", "SolverOptions", "solve")}
NAMES = {name: getattr(geofap, name) for name in dir(geofap) if name != "__version__"}
NAMES |= OF_TERRAIN | OF_THE_SOLVER
PUBLIC = NAMES | {
    f"{owner.__name__}.{name}": getattr(owner, name)
    for owner in (geofap.Study, geofap.Result, terrain.Terrain, terrain.Dem)
    for name in vars(owner)
    if name in LISTED and not name.startswith("_")
}
MADE_BY_GEOFAP = {"Study", "Result", "Dem", "Clearances", "Needs", "P452Terms", "PathLosses", "Profile"}
DESCRIBED_IN = {"open": "plan", "check": "plan", "design": "plan", "viewshed": "sightlines"}


def is_called_by_users(name):
    each = PUBLIC[name]
    is_plain = isinstance(each, type) and issubclass(each, Exception | int)
    return callable(each) and not is_plain and name not in MADE_BY_GEOFAP and not name.endswith(".close")


def test_the_manual_lists_every_public_name_and_each_has_a_docstring():
    assert not set(NAMES) - LISTED
    assert not [name for name, each in PUBLIC.items() if not each.__doc__]


@pytest.mark.parametrize("name", filter(is_called_by_users, PUBLIC))
def test_a_docstring_has_the_parameters_and_an_example(name):
    text = PUBLIC[name].__doc__
    assert ">>>" in text
    shared = PUBLIC.get(DESCRIBED_IN.get(name, name.partition(".")[0]))
    words = {*re.findall(r"\w+", text + shared.__doc__), "self"}
    assert not set(inspect.signature(PUBLIC[name]).parameters) - words


@pytest.mark.slow
def test_the_examples_run(tmp_path, monkeypatch, no_plots):
    monkeypatch.chdir(tmp_path)
    write_tutorial(tmp_path)
    study = geofap.open("built.csv", dem="terrain.tif", settings={"band": {"plan": "f385-28"}})
    given = {"geofap": geofap, "np": np, "pyogrio": pyogrio, "csr_array": csr_array, "result": study.result()}
    given |= OF_TERRAIN | OF_THE_SOLVER
    given["terrain"] = terrain.Terrain(terrain.Dem.open("terrain.tif"), terrain.Propagation())
    given["terminals"] = terrain.Terminals(
        [-84.2725, -84.3883, -84.225], [36.6258, 36.675, 36.6633], [20] * 3
    )
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS)
    for name, each in PUBLIC.items():
        names = given | {"study": study.copy()}
        runner.run(doctest.DocTestParser().get_doctest(each.__doc__, names, name, None, None))
    assert runner.tries
    assert not runner.failures
