"""Overlapping rasters: real heights before filled ones, then the finest, then the first given."""

import pickle
from typing import NamedTuple

import numpy as np
import pytest
from pyproj import Transformer

from terrain import Dem, Propagation, Terminals, Terrain
from tests.terrain.builders import geodesic_points, north_up, stepped_profile, write_raster

UTM, WEST_M, NORTH_M = 32632, 500_000, 5_000_000
TO_DEGREES = Transformer.from_crs(UTM, 4326, always_xy=True)


class Level(NamedTuple):
    """A raster of one height, by which its cells are known in the result."""

    height_m: float
    cell_m: int
    east_m: int
    south_m: int
    is_real: np.ndarray

    def write(self, path):
        corner = north_up(WEST_M + self.east_m, NORTH_M - self.south_m, self.cell_m)
        return write_raster(path, np.where(self.is_real, self.height_m, np.nan).astype("f4"), corner, crs=UTM)

    def state(self, east_m, south_m):
        """Whether each point is on the raster, and whether its cell there has a height."""
        row, column = (south_m - self.south_m) // self.cell_m, (east_m - self.east_m) // self.cell_m
        rows, columns = self.is_real.shape
        is_on = (row >= 0) & (row < rows) & (column >= 0) & (column < columns)
        return is_on, is_on & self.is_real[(row * is_on).astype(int), (column * is_on).astype(int)]


def drawn(rng):
    """Voids are at most 3 cells across and keep clear of edges and each other, so that all can be filled."""
    levels = []
    for number in range(rng.integers(2, 6)):
        cell_m = int(rng.choice([20, 20, 20, 40, 60]))
        is_real = np.ones(rng.integers(1200, 2400, 2) // cell_m, bool)
        for row, column in 5 * np.argwhere(rng.random(np.array(is_real.shape) // 5) < 0.7) + 1:
            is_real[row : row + rng.integers(1, 4), column : column + rng.integers(1, 4)] = False
        corner_m = 120 * rng.integers(0, 6, 2) + 10 * rng.integers(0, 2)  # on one of two grids
        levels.append(Level(100.0 * (number + 1), cell_m, *corner_m.tolist(), is_real))
    return levels


def degrees(east_m, south_m):
    return TO_DEGREES.transform(WEST_M + east_m, NORTH_M - south_m)


@pytest.mark.parametrize(
    "seed", [*range(4), *(pytest.param(n, marks=pytest.mark.slow) for n in range(4, 40))]
)
def test_each_cell_has_the_height_that_the_order_gives(tmp_path, seed):
    levels = drawn(np.random.default_rng(seed))
    dem = Dem.open([level.write(tmp_path / f"{9 - n}.tif") for n, level in enumerate(levels)])
    dem = pickle.loads(pickle.dumps(dem)) if seed % 2 else dem  # as for Dask
    ranked = sorted(levels, key=lambda level: level.cell_m)
    for rank, level in enumerate(ranked):
        rows, columns = np.indices(level.is_real.shape).reshape(2, -1) + 0.5
        # Just off the centre, which may lie on the edge of another raster's cells.
        at_m = level.east_m + columns * level.cell_m + 0.5, level.south_m + rows * level.cell_m + 0.5
        found_m, is_real = (
            dem.elevation_m(*degrees(*at_m)),
            np.array([each.state(*at_m)[1] for each in ranked]),
        )
        wins = is_real[rank] & ~is_real[:rank].any(axis=0)
        np.testing.assert_allclose(found_m[wins], level.height_m, atol=25)  # blended a little across seams
        assert np.isfinite(found_m).all(), "a void that no file has a height for is filled"


def test_of_filled_heights_too_the_finest_counts(tmp_path):
    levels = [Level(100.0 * cell_m, cell_m, 0, 0, np.ones((600 // cell_m,) * 2, bool)) for cell_m in (60, 20)]
    levels[0].is_real[5, 5] = levels[1].is_real[16, 16] = False
    dem = Dem.open([level.write(tmp_path / f"{level.cell_m}.tif") for level in levels])
    assert dem.elevation_m(*degrees(330, 330)) == pytest.approx(2000)


@pytest.mark.parametrize("seed", range(3))
def test_paths_cross_the_same_ground_as_points(tmp_path, seed):
    """Paths are sampled in their own way. One more raster, with voids of its own, lies under them all."""
    levels = drawn(np.random.default_rng(seed))
    levels.append(Level(900.0, 90, -90, -90, np.indices((40, 40)).prod(axis=0) % 7 != 1))
    dem = Dem.open([level.write(tmp_path / f"{n}.tif") for n, level in enumerate(levels)])
    ends = Terminals(*degrees(np.array([3.0, 2803]), np.array([207.0, 2411])), [30, 30])
    _, along_m = stepped_profile(dem, ends, 0, 1, step_m=7)
    at_points_m = dem.elevation_m(*geodesic_points(ends, 0, 1, len(along_m)))
    assert np.isfinite(along_m).all()
    assert np.isclose(along_m, at_points_m, atol=5).mean() > 0.97  # but for points on the very edge of a cell


def test_a_knoll_in_a_void_blocks_the_link_and_the_cache_knows_the_order(tmp_path):
    plain = Level(100.0, 30, 0, 0, np.ones((60, 200), bool))
    plain.is_real[24:36, 94:106] = False
    fine = plain.write(tmp_path / "fine.tif")
    high, low = (Level(m, 60, 0, 0, np.ones((30, 100), bool)).write(tmp_path / f"{m}.tif") for m in (220, 99))
    ends = Terminals(*degrees(np.array([500, 5500]), np.array([900, 900])), [30, 30])

    def judged(*paths):
        terrain = Terrain(Dem.open(paths), Propagation(), cache_dir=tmp_path / "cache")
        return terrain.clearances(ends, [0], [1], 7).clearance_f1[0], terrain.losses(
            ends, [0], [1], 7
        ).loss_ab_db[0]

    (blocked_f1, blocked_db), (clear_f1, clear_db) = judged(fine, high, low), judged(fine, low, high)
    assert blocked_f1 < 0 < 1 < clear_f1
    assert blocked_db > clear_db + 20


def warnings_of(folder, ground_m, other_m, *, cell_m=1, shift_m=0):
    write_raster(folder / "DEM.tif", ground_m.astype("f4"), north_up(WEST_M, NORTH_M, 1), crs=UTM)
    write_raster(
        folder / "DSM.tif", other_m.astype("f4"), north_up(WEST_M + shift_m, NORTH_M, cell_m), crs=UTM
    )
    return Dem.open(folder).warnings


@pytest.mark.parametrize(
    ("shape", "cell_m", "shift_m", "used"),
    [
        ((40, 400), 1, 0, "DEM"),
        ((30, 300), 1, 150, "DEM"),
        ((80, 800), 0.5, 0, "DSM"),
        ((1100, 1100), 1, 0, "DEM"),
    ],
)
def test_a_surface_model_beside_the_ground_is_named(tmp_path, shape, cell_m, shift_m, used):
    roofs_m = 100 + 30 * (np.indices(shape)[1] % 100 < 5)
    ground_m = np.full((max(shape[0], 40), max(shape[1], 400)), 100)
    (warning,) = warnings_of(tmp_path, ground_m, roofs_m, cell_m=cell_m, shift_m=shift_m)
    assert f"{used}.tif is used" in warning
    assert "DSM.tif is the higher" in warning and "--surface" in warning and "by 30 m" in warning


def test_other_differences_are_named_only_if_many_and_on_the_same_cells(tmp_path):
    rng = np.random.default_rng(0)
    ground_m = rng.uniform(100, 200, (100, 100))
    noise_m = rng.normal(0, 3, ground_m.shape)
    (warning,) = warnings_of(tmp_path / "noise", ground_m, ground_m + noise_m)
    assert "--surface" not in warning
    assert not warnings_of(tmp_path / "rounded", ground_m, ground_m.round())
    assert not warnings_of(tmp_path / "spikes", ground_m, ground_m + 50 * (noise_m > 9))
    assert not warnings_of(tmp_path / "coarser", ground_m, ground_m[::2, ::2], cell_m=2)
    assert not warnings_of(tmp_path / "beside", ground_m, ground_m + 9, shift_m=98)
