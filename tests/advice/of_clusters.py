"""Advice on Dask. Every cluster is the test's own, on the loopback interface."""

import socket

from terrain import Dem, Propagation, Terminals, Terrain
from terrain.cluster import Cluster
from tests.advice.samples import EAST, WEST, raster
from tests.advice.stories import Do, Story, moved, patched
from tests.promises.test_clusters_and_cache import cluster_of

SOLVE = "solve a.col --algorithm hedge"


def _connect(user):
    user.patch.setattr("geofap.cli.job._CONNECT_SECONDS", 60)
    user.client = user.stack.enter_context(cluster_of(1))


def _connect_again(user):
    user.other = type(user.client)(user.client.scheduler.address, set_as_default=False)
    user.stack.callback(user.other.close)


def _reserve_a_port(user):
    """Nothing listens there."""
    reserved = user.stack.enter_context(socket.socket())
    reserved.bind(("127.0.0.1", 0))
    user.take(f"{SOLVE} --scheduler tcp://127.0.0.1:{reserved.getsockname()[1]}")
    return user.told


def _open(user):
    user.terrain = Terrain(Dem.open("dem.tif"), Propagation(), client=user.client)
    user.stack.callback(user.terrain.dem.close)


def _losses(user):
    return user.terrain.losses(Terminals(*zip(WEST, EAST, strict=True), [30, 30]), [0], [1], 7)


ADVICE = [
    Story(
        "no Dask scheduler answers there",
        [
            {"a.col": "p edge 2 1\ne 1 2\n"},
            patched("geofap.cli.job._CONNECT_SECONDS", 0.05),
            _reserve_a_port,
        ],
        SOLVE,
        [
            Do(_connect),
            lambda user: user.take(f"{SOLVE} --scheduler {user.client.scheduler.address}") or user.told,
        ],
        then="Status: ",
    ),
    Story(
        "Connect to it anew",
        [
            Do(_connect),
            Do(_connect_again),
            Do(lambda user: user.other.close()),
            lambda user: Cluster(user.other),
        ],
        Do(_connect_again),
    ),
    Story(
        "Put them at the same path on every machine",
        [
            {"dem.tif": raster()},
            Do(_connect),
            Do(_open),
            moved("dem.tif", "away.tif"),
            {"dem.tif": raster(9)},
            _losses,
        ],
        moved("away.tif", "dem.tif"),
    ),
]
