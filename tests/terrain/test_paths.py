"""Losses between terminals."""

import _thread
import math
import subprocess
import sys

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

from terrain import Dem, PathFlag, Propagation, Terminals, Terrain, TerrainError, p452_loss
from tests.support import ROOT
from tests.terrain.builders import (
    GEOD,
    among_hills,
    as_table,
    north_up,
    on_equator,
    stepped_profile,
    strip_dem,
    write_hills,
    write_raster,
)


@pytest.fixture(scope="module")
def dem(tmp_path_factory):
    return Dem.open(write_hills(tmp_path_factory.mktemp("hills")))


def test_daejeon_agrees_with_a_separate_implementation(shared_data):
    network = shared_data / "networks" / "daejeon-50.gpkg"
    nodes = gpd.read_file(network, layer="nodes").to_crs(4326).set_index("id")
    links = gpd.read_file(network, layer="links").set_index("id")
    rows = pd.read_csv(shared_data / "networks" / "daejeon-50-levels.csv").dropna()
    a, b = (
        nodes.index.get_indexer([links.at[link, f"node_{end}"] for link, end in rows[columns].to_numpy()])
        for columns in (["source_link", "source_end"], ["victim_link", "victim_end"])
    )
    terrain = Terrain(Dem.open(shared_data / "dem" / "daejeon" / "36710.img"), Propagation(step_m=90))
    losses = terrain.losses(Terminals(nodes.geometry.x, nodes.geometry.y, nodes.height_m), a, b, 7.0075)
    errors_db = np.abs(losses.loss_ab_db - rows.path_loss_db.to_numpy())
    assert len(errors_db) == 2400
    assert errors_db.max() < 0.5
    assert np.percentile(errors_db, 95) < 0.05


@pytest.mark.slow
@pytest.mark.parametrize("follow_crests", [False, True])
def test_a_batch_gives_what_p452_gives_on_each_profile(dem, follow_crests):
    terminals, (a, b) = among_hills(14), np.nonzero(1 - np.eye(14))
    freq_ghz, climate = np.linspace(0.2, 40, len(a)), {"delta_n": 55, "n0": 340}
    terrain = Terrain(dem, Propagation(**climate))
    losses = terrain.losses(terminals, a, b, freq_ghz, time_percent=1, follow_crests=follow_crests)
    for row, pair in enumerate(np.column_stack([a, b])):
        profile = terrain.profile(terminals, *pair)
        expected = p452_loss(
            *(
                (profile.distance_km, profile.ground_m)
                if follow_crests
                else stepped_profile(dem, terminals, *pair)
            ),
            freq_ghz=freq_ghz[row],
            heights_m=terminals.height_m[pair],
            lon_deg=terminals.lon_deg[pair],
            lat_deg=terminals.lat_deg[pair],
            time_percent=1,
            **climate,
        )
        ab_db, ba_db, at_a, at_b, flags = as_table(losses)[row]
        assert (ab_db, ba_db) == pytest.approx((expected.loss_db, expected.reverse_loss_db), abs=0.001)
        assert (1000 * at_a, 1000 * at_b) == pytest.approx(
            (expected.elevation_t_mrad, expected.elevation_r_mrad), abs=1e-4
        )
        assert flags == PathFlag.OVER_HORIZON * expected.over_horizon
        terms = terrain.loss_terms(
            terminals, *pair, freq_ghz[row], time_percent=1, follow_crests=follow_crests
        )
        assert terms["loss_db"] == ab_db
        assert terms == pytest.approx({name: getattr(expected, name) for name in terms}, abs=0.005)
    assert 0.1 < losses.flags.mean() < 0.9


def test_results_do_not_depend_on_batch_order_direction_or_other_terminals(dem):
    terminals, random = among_hills(60), np.random.default_rng(1)
    a, b = random.integers(0, 60, (2, 6000))
    freq_ghz = random.choice(np.linspace(6, 38, 200), 6000)
    terrain = Terrain(dem, Propagation())
    whole = as_table(terrain.losses(terminals, a, b, freq_ghz))

    for rows in np.split(random.permutation(6000), [1, 3, 500]):
        backward = as_table(terrain.losses(terminals, b[rows], a[rows], freq_ghz[rows]))
        np.testing.assert_array_equal(backward[:, [1, 0, 3, 2, 4]], whole[rows])
    for row in range(40):
        ends = [a[row], b[row]]
        pair = Terminals(terminals.lon_deg[ends], terminals.lat_deg[ends], terminals.height_m[ends])
        np.testing.assert_array_equal(as_table(terrain.losses(pair, [0], [1], freq_ghz[row]))[0], whole[row])


@pytest.mark.slow
@pytest.mark.parametrize("time_percent", [0.01, 20, 50])
def test_every_loss_is_above_the_floor(dem, time_percent):
    random = np.random.default_rng(2)
    apart = np.geomspace(1e-7, 0.24, 80) * random.choice([-1, 1], (2, 80))
    terminals = Terminals(20.25 + apart[0], 40.25 + apart[1], random.choice([0, 30, 30, 900], 80))
    (a, b), terrain = np.triu_indices(80), Terrain(dem, Propagation(time_percent=time_percent))
    length_km = terrain.clearances(terminals, a, b, 7).length_km
    for freq_ghz in (0.1, 7, 60):
        losses, floor_db = (
            terrain.losses(terminals, a, b, freq_ghz),
            terrain.loss_floor_db(length_km, freq_ghz),
        )
        assert (np.minimum(losses.loss_ab_db, losses.loss_ba_db) >= floor_db).all()


def test_close_antennas_have_free_space_over_the_slant_distance(dem):
    lon, lat, _ = GEOD.fwd(20.2, 40.2, 90, 40)
    ground_m = dem.elevation_m([20.2, lon], [40.2, lat])
    terminals = Terminals([20.2, lon, 20.2], [40.2, lat, 40.2], [50, 80 + ground_m[0] - ground_m[1], 70])
    terrain = Terrain(dem, Propagation())
    losses = terrain.losses(terminals, [0, 0, 0], [1, 2, 0], 10)
    assert losses.loss_ab_db == pytest.approx(32.4 + 80 + 20 * np.log10([0.05, 0.02, 0.001]), abs=1e-4)
    assert losses.elevation_a_rad == pytest.approx([math.atan(3 / 4), math.pi / 2, 0], abs=1e-5)
    assert losses.elevation_b_rad == pytest.approx(-losses.elevation_a_rad, abs=1e-5)
    assert terrain.loss_terms(terminals, 0, 1, 10) == dict.fromkeys(
        ("free_space_db", "loss_db"), losses.loss_ab_db[0]
    )


def test_free_space_needs_no_dem_and_ignores_a_ridge(tmp_path):
    terminals, expected_db = on_equator(10.1, 10.3), 32.4 + 20 * math.log10(7000 * 22.263898)
    flat = Terrain(None, Propagation("free-space"))
    assert as_table(flat.losses(terminals, [0], [1], 7))[0] == pytest.approx(
        [expected_db, expected_db, 0, 0, 0]
    )
    assert np.isnan(flat.clearances(terminals, [0], [1], 7).clearance_f1).all()
    assert flat.profile(terminals, 0, 1).antenna_b_m == 30

    ridge = Terrain(
        strip_dem(tmp_path, lambda lon, lat: 5 + 500 * (abs(lon - 10.2) < 0.01)), flat.propagation
    )
    assert ridge.losses(terminals, [0], [1], 7).loss_ab_db == pytest.approx(expected_db)
    assert ridge.clearances(terminals, [0], [1], 7).clearance_f1 < 0


def test_progress_adds_up_and_an_empty_batch_is_fine(dem):
    terrain, reported = Terrain(dem, Propagation()), []
    terrain.losses(among_hills(70), *np.triu_indices(70, 1), 7, on_progress=reported.append)
    assert len(reported) > 1
    assert sum(reported) == terrain.computed_paths == 2415
    assert as_table(terrain.losses(among_hills(2), [], [], [])).shape == (0, 5)
    assert as_table(terrain.clearances(Terminals([], [], []), [], [], [])).shape == (0, 7)


def test_ctrl_c_stops_the_work(dem):
    terrain, (a, b) = Terrain(dem, Propagation(), threads=2), np.triu_indices(700, 1)
    terrain.losses(among_hills(2), [0], [1], 7)
    with pytest.raises(KeyboardInterrupt):
        terrain.losses(among_hills(700), a, b, 7, on_progress=lambda _: _thread.interrupt_main())
    assert terrain.computed_paths < len(a) / 4


@pytest.mark.parametrize(
    ("a", "b", "freq_ghz", "message"),
    [
        ([0], [2], 7, "Terminal 2.*tile N41E020"),
        ([0], [3], 7, "from 0 to 2"),
        ([-1], [0], 7, "from 0 to 2"),
        ([0.5], [1], 7, "whole numbers"),
        ([0, 1], [1], 7, "equally long"),
        ([0], [1], [7, 8], "2 frequencies for 1"),
        ([0], [1], np.nan, "nan GHz"),
    ],
)
def test_bad_requests_are_named(dem, a, b, freq_ghz, message):
    with pytest.raises(TerrainError, match=message):
        Terrain(dem, Propagation()).losses(
            Terminals([20.1, 20.2, 20.3], [40.1, 40.2, 41.5], [9] * 3), a, b, freq_ghz
        )


def test_bad_settings_are_named():
    with pytest.raises(TerrainError, match="needs elevation data"):
        Terrain(None, Propagation())
    with pytest.raises(TerrainError, match="Terminal 1 has height_m = -1"):
        Terminals([0, 0], [0, 0], [1, -1])
    with pytest.raises(TerrainError, match="step_m is 0"):
        Propagation(step_m=0)


@pytest.mark.parametrize(("b", "message"), [(1, "limits are 10,000 km"), (2, "limit of 85 degrees")])
def test_limits(b, message, tmp_path):
    world = Dem.open(write_raster(tmp_path / "world.tif", np.ones((180, 360)), north_up(-180, 90, 1)))
    with pytest.raises(TerrainError, match=message):
        Terrain(world, Propagation()).losses(Terminals([0, 120, 0], [0, 0, 88], [9] * 3), [0], [b], 7)


def test_the_error_class_imports_nothing_heavy():
    code = "import sys, terrain.errors, terrain.tiles; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], cwd=ROOT, check=False).returncode == 0
