"""A Dask cluster on the loopback interface gives the same numbers as threads."""

import os
import signal
from importlib.util import find_spec

import numpy as np
import pytest
import shapely

from terrain import Buildings, Dem, LandCover, Propagation, Terrain, TerrainError
from tests.support import require
from tests.terrain.builders import among_hills, as_table, north_up, write_hills, write_raster

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def client():
    require(find_spec("distributed"), "needs the dask extra")
    from distributed import Client, LocalCluster

    local = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "worker_dashboard_address": "127.0.0.1:0",
    }
    with LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster, Client(cluster) as client:
        yield client


def test_the_same_results_even_if_a_worker_is_killed_midway(client, tmp_path):
    dem, terminals, (a, b) = Dem.open(write_hills(tmp_path)), among_hills(200), np.triu_indices(200, 1)
    trees = Dem.open(write_raster(tmp_path / "trees.tif", np.full((200, 200), 15.0), north_up(20.2, 40.4)))
    around = {"clutter": trees, "sea": shapely.box(19, 39, 20.1, 41)}
    woods = Dem.open(write_raster(tmp_path / "cover.tif", np.full((90, 90), 10, "u1"), north_up(20.1, 40.2)))
    around |= {
        "surface": Dem.open(
            write_raster(tmp_path / "dsm.tif", np.full((60, 60), 450.0), north_up(20.4, 40.1))
        ),
        "buildings": Buildings([shapely.box(20.3, 40.15, 20.32, 40.17)], [120]),
        "land_cover": LandCover(woods, shields=True),
    }
    freq_ghz = np.resize([7, 11, 23], len(a))
    expected = as_table(Terrain(dem, Propagation(), **around).losses(terminals, a, b, freq_ghz))
    workers = list(client.run(os.getpid).values())

    def kill_one(_rows):
        if len(workers) == 2:
            os.kill(workers.pop(), signal.SIGTERM)

    terrain = Terrain(dem, Propagation(), client=client, **around)
    for on_progress in (kill_one, None):
        losses = terrain.losses(terminals, a, b, freq_ghz, on_progress=on_progress)
        np.testing.assert_array_equal(as_table(losses), expected)
    assert len(workers) == 1


def test_a_worker_that_sees_other_files_refuses(client, tmp_path):
    path = write_hills(tmp_path)
    terrain = Terrain(Dem.open(path), Propagation(), client=client)
    write_raster(path, np.ones((600, 600), np.float32), north_up(20, 40.5))
    with pytest.raises(TerrainError, match="same path on every machine"):
        terrain.losses(among_hills(2), [0], [1], 7)
