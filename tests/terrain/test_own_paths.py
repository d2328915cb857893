"""The wanted signal's loss, and a Terrain that is kept open for a long time."""

import gc
import math
import os
import pickle
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

from terrain import Dem, Propagation, Terminals, Terrain
from terrain.landscape.profiles import Landscape
from tests.terrain.builders import among_hills, as_table, north_up, on_equator, write_hills, write_surface

METRE_DEG = 1 / 111_319.49


def apart(length_m, height_m=10):
    return on_equator(10 - length_m / 2 * METRE_DEG, 10 + length_m / 2 * METRE_DEG, height_m=height_m)


@pytest.fixture
def walled(tmp_path):
    """Level ground at 100 m, with a wall 20 m tall and one cell of 1 m thick along 10 E."""
    transform = north_up(10 - 100.5 * METRE_DEG, 5 * METRE_DEG, METRE_DEG)
    path = write_surface(
        tmp_path / "wall.tif", lambda lon, _: 100 + 20 * (abs(lon - 10) < METRE_DEG / 2), transform, (10, 201)
    )
    return Terrain(Dem.open(path), Propagation())


@pytest.fixture
def dem(tmp_path):
    return Dem.open(write_hills(tmp_path))


@pytest.mark.parametrize("has_dem", [False, True])
def test_the_wanted_signal_has_gases_in_free_space(has_dem, dem):
    """1.5 km at 60.5 GHz is 131.6 dB of free space, and oxygen takes 15.1 dB/km."""
    terrain = Terrain(dem if has_dem else None, Propagation(model="free-space"))
    terminals = Terminals([20.2, 20.2], [40.2, 40.21351], [500, 500])
    rise_m = np.diff(terrain.ground_m(terminals.lon_deg, terminals.lat_deg)).item()
    slant_km = math.hypot(1.5, rise_m / 1000)
    free_db, gas_db = 131.56 + 20 * math.log10(slant_km / 1.5), 15.15 * slant_km
    expected = {"free_space_db": free_db, "gas_db": gas_db, "loss_db": free_db + gas_db}
    terms = terrain.own_path_terms(terminals, 0, 1, 60.5)
    assert terms == pytest.approx(expected, abs=0.1)
    assert terrain.own_path_losses_db(terminals, [0, 1], [1, 0], 60.5).tolist() == [terms["loss_db"]] * 2
    assert terrain.losses(terminals, 0, 1, 60.5).loss_ab_db == pytest.approx(free_db, abs=0.01)


def test_a_wall_blocks_a_link_of_60_m(walled):
    nu = 10 * math.sqrt(2 / (0.2998 / 18) * (1 / 30 + 1 / 30))
    knife_edge_db = 6.9 + 20 * math.log10(math.hypot(nu - 0.1, 1) + nu - 0.1)
    free_db = 92.4 + 20 * math.log10(18 * 0.06)
    terms = walled.own_path_terms(apart(60), 0, 1, 18)
    assert terms["diffraction_db"] == pytest.approx(knife_edge_db + 10, abs=0.1)
    assert terms["loss_db"] == pytest.approx(free_db + knife_edge_db + 10, abs=0.1)
    assert walled.own_path_losses_db(apart(60), 0, 1, 18) == terms["loss_db"]
    assert walled.own_path_losses_db(apart(60, height_m=25), 0, 1, 18) == pytest.approx(free_db, abs=0.01)
    assert walled.losses(apart(60), 0, 1, 18).loss_ab_db == pytest.approx(free_db, abs=0.01)


@pytest.mark.parametrize(("length_m", "height_m"), [(100, 10), (100, 25), (1, 25)])
def test_the_wanted_signal_has_no_step_in_length(walled, length_m, height_m):
    under, over = (walled.own_path_losses_db(apart(length_m + d, height_m), 0, 1, 60) for d in (-1e-3, 1e-3))
    assert under == pytest.approx(over, abs=0.02)


@pytest.mark.parametrize("length_m", [0, 0.5, 1.5, 5])
@pytest.mark.parametrize("height_m", [0, 10, (0, 60)])
def test_the_shortest_links_have_a_loss(walled, length_m, height_m):
    terms = walled.own_path_terms(apart(length_m, height_m), 0, 1, 7)
    assert terms["free_space_db"] - 0.01 < terms["loss_db"] < 250


def test_own_paths_are_the_median_losses_over_the_full_profile(dem, tmp_path):
    terrain, terminals = Terrain(dem, Propagation(), cache_dir=tmp_path / "cache"), among_hills(40)
    a, b = np.nonzero(~np.eye(40, dtype=bool))
    freq_ghz = np.linspace(2, 80, len(a))
    losses_db = terrain.own_path_losses_db(terminals, a, b, freq_ghz)
    one_path_db = terrain.own_path_losses_db(terminals, a[70], b[70], freq_ghz)
    assert one_path_db[70] == losses_db[70]
    assert one_path_db[-1] == terrain.own_path_terms(terminals, a[70], b[70], 80)["loss_db"]
    assert terrain.computed_paths == 0
    assert not (tmp_path / "cache").exists()
    expected = terrain.losses(terminals, a, b, freq_ghz, time_percent=50, follow_crests=True)
    np.testing.assert_array_equal(losses_db, expected.loss_ab_db)


@pytest.mark.skipif(not Path("/proc/self/fd").exists(), reason="needs /proc to list open files")
def test_a_closed_terrain_holds_no_file_and_still_works(dem, tmp_path):
    def open_files():
        targets = (os.path.realpath(each) for each in Path("/proc/self/fd").iterdir())
        return [target for target in targets if target.startswith(str(tmp_path.resolve()))]

    trees = Dem.open(write_surface(tmp_path / "trees.tif", lambda *_: 15, north_up(20, 40.5), (600, 600)))
    terrain = Terrain(dem, Propagation(), clutter=trees, cache_dir=tmp_path / "cache")
    terrain.losses(Terminals([20.01, 20.02], [40.49, 40.48], [30, 30]), 0, 1, 7)
    assert len(open_files()) == 2
    terrain.close()
    assert not open_files()
    rows = among_hills(9), range(8), range(1, 9), 7
    fresh = Terrain(Dem.open(tmp_path / "hills.tif"), Propagation(), clutter=trees)
    np.testing.assert_array_equal(as_table(terrain.losses(*rows)), as_table(fresh.losses(*rows)))


def test_a_pickled_terrain_finds_its_files_from_another_folder(tmp_path, monkeypatch):
    write_hills(tmp_path / "dem")
    monkeypatch.chdir(tmp_path)
    terrain = Terrain(Dem.open("dem"), Propagation(time_percent=1), sea="auto", cache_dir=Path("cache"))
    rows = among_hills(9), range(8), range(1, 9), 7
    expected = as_table(terrain.losses(*rows)), terrain.own_path_losses_db(*rows)
    pickled = pickle.dumps(terrain)
    monkeypatch.chdir(tmp_path / "dem")
    copy = pickle.loads(pickled)
    np.testing.assert_array_equal(as_table(copy.losses(*rows)), expected[0])
    np.testing.assert_array_equal(copy.own_path_losses_db(*rows), expected[1])
    assert (copy.computed_paths, copy.cached_paths) == (8, 8)


def test_each_link_of_a_large_network_is_followed_once(dem, monkeypatch):
    followed, follow = [], Landscape._follow
    monkeypatch.setattr(Landscape, "_follow", lambda *args: followed.append(len(args[1])) or follow(*args))
    terrain, terminals = Terrain(dem, Propagation(), threads=1), among_hills(1200)
    a, b = np.arange(1200).reshape(2, -1)
    terrain.own_path_losses_db(terminals, [*a, *b], [*b, *a], 7)
    terrain.clearances(terminals, a, b, 7)
    list(terrain.profiles(terminals, b, a))
    assert sum(followed) == 600


@pytest.mark.slow
def test_memory_and_the_cache_stay_level_while_a_link_is_moved_about(dem, tmp_path):
    terrain = Terrain(dem, Propagation(), cache_dir=tmp_path / "cache")

    def held_after(moves):
        for move in moves:
            terminals = Terminals([20.1, 20.3 + move * 1e-5, 20.2], [40.1, 40.3, 40.4], [30, 30, 30])
            terrain.own_path_losses_db(terminals, 0, 1, 7 + move / 1000)
            terrain.losses(terminals, [0, 2], [1, 1], 7)
        gc.collect()
        return tracemalloc.get_traced_memory()[0], len(list((tmp_path / "cache").iterdir()))

    held_after([0])
    tracemalloc.start()
    try:
        (bytes_before, files_before), (bytes_after, files_after) = map(
            held_after, np.arange(600).reshape(2, -1)
        )
    finally:
        tracemalloc.stop()
    assert bytes_after < bytes_before + 200_000  # 300 more profiles would take several MB
    assert files_after == files_before
