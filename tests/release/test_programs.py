"""Programs as the manuals of earlier releases taught them. Never change one to suit a new release."""

import numpy as np
import pandas as pd
import pytest
from scipy.sparse import csr_array

import geofap
from geofap.solving import Problem, SolverOptions, solve
from terrain import Dem, PathFlag, Propagation, Terminals, Terrain
from tests.neighbours import neighbours, write_list
from tests.networks import CLIMATE, layers, loss_db, write_dem, write_network

pytestmark = pytest.mark.slow


@pytest.fixture
def project(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "tiles").mkdir()
    write_dem(tmp_path / "tiles/plain.tif", lambda x_km, y_km: 100, half_km=6)
    write_network(tmp_path / "network.gpkg", layers([((-4, 0), (4, 0)), ((-4, 1), (4, 1))], height_m=50))
    return tmp_path


def test_planning_writing_and_checking(project):
    result = geofap.plan("network.gpkg", dem="tiles", objective="range", iterations=30)
    assert result.status in ("optimal", "feasible")
    assert result.range_bound_mhz <= result.range_mhz
    assert (result.count, result.range_mhz) in result.front
    assert list(result.links[["id", "freq_a_mhz", "freq_b_mhz", "status"]].status) == ["ok", "ok"]
    assert result.level_dbm.shape == result.separation_steps.shape == (len(result.transmitters),) * 2
    assert {"plan.gpkg", "plan.xlsx"} <= {path.name for path in result.write("out", export=["xlsx"])}
    assert len(result.write_back()) == 4
    checked = geofap.check("network.gpkg", dem="tiles")
    assert (checked.ok, checked.count, checked.count_bound) == (True, result.count, None)
    assert all(isinstance(warning, str) for warning in checked.warnings + checked.summary["warnings"])


def test_a_generated_network_and_bad_input():
    nodes, links = geofap.generate(links=6, seed=1)
    result = geofap.plan(
        nodes, links=links, preset="paper", settings={"band": {"width_mhz": 400}}, iterations=30
    )
    assert result.ok
    with pytest.raises(ValueError, match="colour") as refusal:
        geofap.plan(nodes, links=links, preset="paper", settings={"band": {"colour": 1}})
    assert isinstance(refusal.value, geofap.InputError)


def test_among_neighbours_with_chosen_powers_and_a_report(project):
    write_list(project / "theirs.csv", neighbours([((-4, 0.3), (4, 0.3))], freq_a_mhz=7015, owner="Acme"))
    options = {"choose_power": True, "choose_polarization": True, "iterations": 30, "cache": False}
    result = geofap.plan("network.gpkg", dem="tiles", against="theirs.csv", settings=CLIMATE, **options)
    assert result.ok
    assert result.transmitters.power_chosen.all()
    assert list(result.neighbours.owner) == ["Acme"]
    assert isinstance(result.notify, pd.DataFrame)
    assert "L1" in result.write_report("report.html", links=["L1"]).read_text(encoding="utf-8")


def test_a_star_import_hides_no_builtin():
    names = {}
    exec("from geofap import *", names)
    assert {"plan", "check"} <= names.keys()
    assert "open" not in names


def test_terrain_on_its_own(project):
    terrain = Terrain(Dem.open("tiles"), Propagation(time_percent=20))
    terminals = Terminals(
        lon_deg=[127.37, 127.43, 127.4], lat_deg=[36.35, 36.35, 36.38], height_m=[30, 45, 30]
    )
    losses = terrain.losses(terminals, a=[0, 0], b=[1, 2], freq_ghz=7.5)
    assert losses.loss_ab_db[0] == pytest.approx(loss_db(5.386, 7500), abs=0.5)
    assert not (losses.flags & PathFlag.MISSING_TERRAIN).any()
    assert terrain.clearances(terminals, [0], [1], 7.5).raise_both_m[0] == 0
    assert terrain.loss_terms(terminals, 0, 1, 7.5)["loss_db"] == pytest.approx(losses.loss_ab_db[0])


def test_the_solver_on_its_own():
    separations = csr_array(np.array([[0, 3, 2], [3, 0, 4], [2, 4, 0]], dtype=np.int32))
    problem = Problem([np.arange(100)], np.zeros(3, dtype=int), separations)
    solution = solve(problem, SolverOptions(objective="range"))
    assert (solution.status, solution.plan.span) == ("optimal", 5)
