"""The disk cache gives exactly what would be computed, or nothing."""

import os
import shutil
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
import rasterio
import shapely

from terrain import Dem, Propagation, Terminals, Terrain
from terrain.elevation import files
from tests.terrain.builders import among_hills, as_table, north_up, write_hills, write_raster

TERMINALS = among_hills(50)
A, B = np.triu_indices(50, 1)


@pytest.fixture
def hills(tmp_path):
    return write_hills(tmp_path / "dem")


@pytest.fixture
def cache(tmp_path):
    return tmp_path / "cache"


def run(dem_path, cache_dir, *, rows=(TERMINALS, A, B, 7), propagation=None, units=None, **options):
    """A fresh Terrain's results, and how many paths it had to compute."""
    terrain = Terrain(
        Dem.open(dem_path, units=units), propagation or Propagation(), cache_dir=cache_dir, **options
    )
    table = as_table(terrain.losses(*rows))
    assert terrain.computed_paths + terrain.cached_paths == len(table)
    return table, terrain.computed_paths


def size_mb(folder):
    return sum(path.stat().st_size for path in folder.iterdir()) / 2**20


def test_a_second_run_computes_nothing_in_any_order_or_direction(hills, cache):
    run(hills, cache)
    rows = np.random.default_rng(0).integers(0, len(A), 3000)
    request = (TERMINALS, B[rows], A[rows], 7)
    table, computed = run(hills, cache, rows=request)
    assert computed == 0
    np.testing.assert_array_equal(table, run(hills, None, rows=request)[0])
    for row in (0, 77, 1000):
        assert run(hills, cache, rows=(TERMINALS, B[row], A[row], 7))[1] == 0


def test_only_what_changed_is_computed(hills, cache):
    run(hills, cache)
    lon, lat, height = (
        np.append(0.01 + values[9], values)
        for values in (TERMINALS.lon_deg, TERMINALS.lat_deg, TERMINALS.height_m)
    )
    height[20] += 1
    request = (Terminals(lon, lat, height), *np.triu_indices(51, 1), 7)
    table, computed = run(hills, cache, rows=request)
    assert computed == 50 + 49
    np.testing.assert_array_equal(table, run(hills, None, rows=request)[0])


@pytest.mark.slow
def test_anything_that_changes_a_loss_misses(hills, cache, tmp_path):
    run(hills, cache)
    trees = Dem.open(write_raster(tmp_path / "trees.tif", np.full((9, 9), 15.0), north_up(20, 40.5)))
    settings = ({"time_percent": 1}, {"delta_n": 50}, {"n0": 300}, {"step_m": 200})
    for change in (
        *({"propagation": Propagation(**setting)} for setting in settings),
        {"rows": (TERMINALS, A, B, 7.000001)},
        {"units": "ft"},
        {"clutter": trees},
        {"sea": shapely.box(19, 39, 20.1, 41)},
        {"sea": shapely.box(19, 39, 20.2, 41)},
        {"sea": "auto"},
    ):
        assert run(hills, cache, **change)[1] == len(A), change
    terrain = Terrain(Dem.open(hills), Propagation(), cache_dir=cache)
    terrain.losses(TERMINALS, A, B, 7, time_percent=50)
    assert terrain.cached_paths == 0


def change_one_cell(path):
    with rasterio.open(path, "r+") as dataset:
        dataset.write(np.full((1, 1), 999, np.float32), 1, window=((300, 301), (300, 301)))


def test_the_dem_counts_by_content_not_by_name_or_date(hills, cache, tmp_path):
    run(hills, cache)
    assert run(shutil.copy(hills, tmp_path / "moved.tif"), cache)[1] == 0
    before = hills.stat()
    change_one_cell(hills)
    os.utime(hills, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert run(hills, cache)[1] == len(A)


def test_a_very_large_dem_is_digested_only_when_it_changes(hills, cache, monkeypatch):
    digested, digest = [], files._digest
    monkeypatch.setattr(files, "ALWAYS_DIGESTED_BYTES", 0)
    monkeypatch.setattr(files, "_digest", lambda path: digested.append(path) or digest(path))
    assert [run(hills, cache)[1] for _ in range(2)] == [len(A), 0]
    assert len(digested) == 1
    (cache / "dem-digests.json").write_bytes(b"[\xff")
    assert run(hills, cache)[1] == 0
    change_one_cell(hills)
    assert run(hills, cache)[1] == len(A)


def test_an_interrupted_run_resumes(hills, cache):
    def interrupt(_rows):
        raise KeyboardInterrupt

    terrain = Terrain(Dem.open(hills), Propagation(), cache_dir=cache)
    with pytest.raises(KeyboardInterrupt):
        terrain.losses(TERMINALS, A, B, 7, on_progress=interrupt)
    table, computed = run(hills, cache)
    assert 0 < computed == len(A) - terrain.computed_paths < len(A)
    np.testing.assert_array_equal(table, run(hills, None)[0])


@pytest.mark.slow
@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"",
        lambda data: data[:-25],
        lambda data: data[:-100] + bytes([data[-100] ^ 1]) + data[-99:],
        lambda data: bytes(len(data)),
    ],
)
def test_a_damaged_cache_is_rebuilt(damage, hills, cache):
    expected, _ = run(hills, cache)
    for path in cache.iterdir():
        path.write_bytes(damage(path.read_bytes()))
    table, computed = run(hills, cache)
    np.testing.assert_array_equal(table, expected)
    assert (computed, run(hills, cache)[1]) == (len(A), 0)


def test_a_cache_that_cannot_be_written_is_done_without(hills, cache):
    cache.write_bytes(b"a file, not a folder")
    np.testing.assert_array_equal(run(hills, cache)[0], run(hills, None)[0])


def test_the_size_is_bounded_and_what_is_in_use_stays(hills, cache):
    cache.mkdir()
    (cache / "notes.txt").write_bytes(b"not ours")
    for freq_ghz in range(8, 16):
        assert run(hills, cache, cache_limit_mb=0.1)[1] == (len(A) if freq_ghz == 8 else 0)
        run(hills, cache, rows=(TERMINALS, A, B, freq_ghz), cache_limit_mb=0.1)
        assert size_mb(cache) <= 0.1
    assert run(hills, cache, rows=(TERMINALS, A, B, 8))[1] == len(A)
    assert (cache / "notes.txt").exists()


def churn(dem_path, cache_dir):
    return [
        run(dem_path, cache_dir, rows=(TERMINALS, A, B, 7 + n % 5), cache_limit_mb=0.1)[0] for n in range(25)
    ]


@pytest.mark.slow
def test_two_processes_can_fill_and_evict_at_once(hills, cache):
    expected = churn(hills, None)
    with ProcessPoolExecutor(2, mp_context=get_context("spawn")) as pool:
        for tables in pool.map(churn, [hills] * 2, [cache] * 2):
            np.testing.assert_array_equal(tables, expected)
