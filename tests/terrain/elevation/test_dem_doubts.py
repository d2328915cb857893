"""Elevation that cannot be true is named, and what the files beside a raster say is heeded."""

import gzip
import random
import shutil

import numpy as np
import pytest
import rasterio
import rasterio.shutil
from pyproj import CRS
from rasterio.vrt import WarpedVRT

from terrain import Dem, Propagation, Terminals, Terrain, TerrainError
from tests.terrain.builders import as_table, north_up, write_raster
from tests.terrain.elevation.test_dem_formats import zipped

pytestmark = pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")

PRODUCT = "TDM1_DEM__30_N40E020"
KEYWORDS = "Projection UTM\r\nZone 34\r\nDatum WGS84\r\nZunits {}\r\nUnits METERS\r\nParameters\r\n"
DRIVERS = {".asc": "AAIGrid", ".bil": "EHdr", ".flt": "EHdr", ".tif": "GTiff"}


def layer(path, value):
    return write_raster(path, np.full((20, 20), value, np.float32), north_up(20, 41))


def height_m(dem):
    west, south, east, north = dem.bounds_deg
    return dem.elevation_m((west + east) / 2, (south + north) / 2).item()


@pytest.mark.parametrize("is_packed", [False, True])
def test_a_products_heights_are_read_and_not_its_radar_layers(tmp_path, is_packed):
    layer(tmp_path / "tile" / "DEM" / f"{PRODUCT}_DEM.tif", 900)
    for kind in ("AM2", "AMP", "COM", "COV", "HEM", "LSM", "WAM"):
        layer(tmp_path / "tile" / "AUXFILES" / f"{PRODUCT}_{kind}.tif", 150)
    dem = Dem.open(shutil.make_archive(tmp_path / "a", "zip", tmp_path / "tile") if is_packed else tmp_path)
    assert (height_m(dem), dem.warnings) == (900, [])


def test_a_layer_of_unknown_kind_yields_to_the_dem_and_is_named(tmp_path):
    layer(tmp_path / "area_DEM.tif", 900)
    layer(tmp_path / "area_BRIGHTNESS.tif", 150)
    dem = Dem.open(tmp_path)
    (warning,) = dem.warnings
    assert (
        height_m(dem) == 900 and "area_BRIGHTNESS.tif cover the same ground, but differ by 750 m" in warning
    )


def test_a_by_product_that_is_asked_for_is_read_and_named(tmp_path):
    dem = Dem.open(layer(tmp_path / f"{PRODUCT}_AMP.tif", 150))
    assert height_m(dem) == 150 and "by-product" in dem.warnings[0]


def grid_with_zunits(folder, suffix, zunits):
    cells = np.full((20, 20), 1000, np.float32)
    path = write_raster(
        folder / f"a{suffix}", cells, north_up(5e5, 45e5, 30), crs=32634, driver=DRIVERS[suffix]
    )
    path.with_suffix(".prj").write_bytes(KEYWORDS.format(zunits).encode())
    return path


@pytest.mark.parametrize("suffix", [".asc", ".bil", ".flt"])
@pytest.mark.parametrize(
    ("zunits", "expected_m"),
    [("FEET", 304.8), ("meters", 1000), ("NO", 1000), ("3.28084", 304.8), ("100", 10)],
)
def test_zunits_beside_the_file_and_in_an_archive(tmp_path, suffix, zunits, expected_m):
    path = grid_with_zunits(tmp_path / "plain", suffix, zunits)
    for given in (path, zipped(tmp_path / "a.zip", *path.parent.iterdir(), folder="grid/")):
        assert height_m(Dem.open(given)) == pytest.approx(expected_m)


def test_zunits_in_doubt(tmp_path):
    for zunits in ("FATHOMS", "0", "nan"):
        with pytest.raises(TerrainError, match=f"heights in '{zunits}'"):
            Dem.open(grid_with_zunits(tmp_path, ".asc", zunits))
    path = grid_with_zunits(tmp_path, ".asc", "FEET")
    assert "m is not applied" in Dem.open(path, units="m").warnings[0]
    rasterio.shutil.copy(path, tmp_path / "all.vrt", driver="VRT")
    with pytest.raises(TerrainError, match=r"\.prj of a\.asc"):
        Dem.open(tmp_path / "all.vrt")
    assert height_m(Dem.open(tmp_path / "all.vrt", units="ft")) == pytest.approx(304.8)


def test_a_geotiff_does_not_take_the_zunits_of_the_grid_it_came_from(tmp_path):
    assert height_m(Dem.open(grid_with_zunits(tmp_path, ".tif", "FEET"))) == 1000


@pytest.mark.parametrize("suffix", [".tif", ".asc"])
def test_a_datum_that_cannot_be_shifted_is_named(tmp_path, suffix):
    bessel = "+proj=tmerc +lat_0=38 +lon_0=127 +x_0=200000 +y_0=500000 +ellps=bessel"
    cells, corner = np.ones((20, 20), np.float32), north_up(2e5, 3e5, 30)
    lost, coded = (
        Dem.open(write_raster(tmp_path / f"{name}{suffix}", cells, corner, crs=crs, driver=DRIVERS[suffix]))
        for name, crs in (("lost", bessel), ("coded", 5174))
    )
    assert "hundreds of metres off" in lost.file_warnings[0] and not coded.warnings


def test_gdal_gets_no_occasion_to_download_a_datum_grid(tmp_path, monkeypatch):
    for crs in (27700, 32630):
        path = write_raster(tmp_path / f"{crs}.tif", np.ones((20, 20)), north_up(43e4, 38e4, 30), crs=crs)
        with rasterio.open(path) as source, WarpedVRT(source, crs="EPSG:4326") as warped:
            rasterio.shutil.copy(warped, path.with_suffix(".vrt"), driver="VRT")
    assert height_m(Dem.open(tmp_path / "27700.vrt")) == 1
    monkeypatch.setenv("PROJ_NETWORK", "ON")
    monkeypatch.setenv("PROJ_NETWORK_ENDPOINT", "http://127.0.0.1:0")
    with pytest.raises(TerrainError, match="PROJ_NETWORK=OFF"):
        Dem.open(tmp_path / "27700.vrt")
    assert height_m(Dem.open(tmp_path / "32630.vrt")) == height_m(Dem.open(tmp_path / "27700.tif")) == 1


def changed(raw, rng):
    """Cut, padded or shuffled, by lines or by bytes."""
    size = max(len(raw) // 200, 1)
    is_text = raw.isascii() and len(raw) < 10_000
    parts = raw.splitlines(True) if is_text else [raw[at : at + size] for at in range(0, len(raw), size)]
    start, stop = sorted(rng.choices(range(len(parts) + 1), k=2))
    some = parts[start:stop]
    padding = rng.choice([b"\0", b" ", b"\n", b"7 ", b"Zunits ", rng.choice(parts)]) * rng.randint(1, 50)
    middle = rng.choice([[], [padding, *some], some * 2, rng.sample(some, len(some))])
    raw = b"".join(parts[:start] + middle + parts[stop:])
    return raw[: rng.randrange(len(raw) + 1)] if rng.random() < 0.2 else raw


@pytest.mark.parametrize("victim", ["N40E020.hgt", "N40E020.hgt.gz", "a.zip", "a.asc", "a.prj", "a.vrt"])
def test_cut_padded_and_shuffled_files_give_heights_or_a_message(tmp_path, victim):
    path = tmp_path / victim
    if victim.startswith("a.") and victim != "a.zip":
        rasterio.shutil.copy(grid_with_zunits(tmp_path, ".asc", "METERS"), tmp_path / "a.vrt", driver="VRT")
    else:
        tile = tmp_path / "N40E020.hgt"
        np.arange(1201, dtype=">i2").repeat(1201).tofile(tile)
        zipped(tmp_path / "a.zip", tile)
        (tmp_path / "N40E020.hgt.gz").write_bytes(gzip.compress(tile.read_bytes(), 1))
    whole, refused = path.read_bytes(), 0
    for seed in range(30):
        path.write_bytes(changed(whole, random.Random(seed)))
        try:
            dem = Dem.open(path.with_suffix(".asc") if victim == "a.prj" else path)
            assert not abs(height_m(dem)) > 9000
            dem.close()
        except TerrainError:
            refused += 1
    assert refused


def rewrite(path, old, new):
    text = path.read_text("ascii")
    assert old in text
    path.write_text(text.replace(old, new), "ascii")


def side_data(inner):
    return f'<PAMDataset><PAMRasterBand band="1">{inner}</PAMRasterBand></PAMDataset>'


def world_file(rng):
    return f"{1 / 1200}\n0\n0\n{-1 / 1200}\n{20 - rng.uniform(0.002, 0.01)}\n40.1\n"


CHANGES = {
    "byte order": (".bil", lambda at, rng: rewrite(at / "a.hdr", "BYTEORDER      I", "BYTEORDER      M")),
    "cell type": (".bil", lambda at, rng: rewrite(at / "a.hdr", "NBITS          16", "NBITS          8")),
    "datum": (".asc", lambda at, rng: (at / "a.prj").write_text(CRS(4230).to_wkt("WKT1_ESRI"))),
    "zunits": (
        ".asc",
        lambda at, rng: (at / "a.prj").write_text(
            "Projection GEOGRAPHIC\nDatum WGS84\nZunits FEET\nUnits DD\n"
        ),
    ),
    "scale": (".tif", lambda at, rng: (at / "a.tif.aux.xml").write_text(side_data("<Scale>0.5</Scale>"))),
    "unit": (".tif", lambda at, rng: (at / "a.tif.aux.xml").write_text(side_data("<UnitType>ft</UnitType>"))),
    "nodata": (
        ".tif",
        lambda at, rng: (at / "a.tif.aux.xml").write_text(side_data("<NoDataValue>777</NoDataValue>")),
    ),
    "world file": (".tif", lambda at, rng: (at / "a.tfw").write_text(world_file(rng))),
    "cells": (".bil", lambda at, rng: (at / "a.bil").write_bytes(bytes(2 * 120 * 120))),
}


@pytest.mark.slow
@pytest.mark.parametrize("wrapping", ["plain", "vrt", "zip"])
@pytest.mark.parametrize("change", CHANGES)
def test_cached_results_equal_plain_ones_after_any_file_changes(tmp_path, change, wrapping):
    rng, (suffix, apply), folder = random.Random(change), CHANGES[change], tmp_path / "dem"
    sea = rng.choice([None, "auto"])
    # Multiples of 256 are heights in either byte order.
    heights_m = np.where(np.arange(120) // 20 == 3, 777, 256 * (np.arange(120)[:, None] // 30 % 2)).astype(
        "i2"
    )
    options = {"profile": "BASELINE", "tfw": "YES"} if change == "world file" else {}
    raster = write_raster(
        folder / f"a{suffix}", heights_m, north_up(20, 40.1), driver=DRIVERS[suffix], **options
    )
    if options:
        (folder / "a.tif.aux.xml").unlink()
    given = {"plain": raster, "vrt": tmp_path / "all.vrt", "zip": tmp_path / "all.zip"}[wrapping]
    if wrapping == "vrt":
        rasterio.shutil.copy(raster, given, driver="VRT")
    lon, lat = [20.02, 20.08] * 3, [rng.uniform(40.02, 40.08) for _ in range(6)]
    paths = Terminals(lon, lat, [30] * 6), *np.triu_indices(6, 1), 7

    def run(cache_dir):
        dem = Dem.open(given, units="m" if wrapping == "vrt" else None)
        terrain = Terrain(dem, Propagation(), sea=sea, cache_dir=cache_dir)
        table = as_table(terrain.losses(*paths))
        dem.close()
        return table, terrain.cached_paths

    def packed():
        return wrapping == "zip" and zipped(given, *folder.iterdir())

    packed()
    before, _ = run(tmp_path / "cache")
    (folder / "a.csv").write_text("a file that decides nothing")
    assert run(tmp_path / "cache")[1] == 15
    apply(folder, rng)
    packed()
    (cached, hits), (plain, _) = run(tmp_path / "cache"), run(None)
    np.testing.assert_array_equal(cached, plain)
    # A VRT has its own place and unit, and takes only the cells of its sources.
    assert hits == 0 and (wrapping == "vrt" or not np.array_equal(plain, before))


@pytest.mark.parametrize(
    ("suffix", "kind", "top_m"), [(".flt", "f4", 900), (".flt", "f4", 900.37), (".bil", "i2", 30)]
)
def test_the_wrong_byte_order_is_refused(tmp_path, suffix, kind, top_m):
    heights_m = (top_m - np.add.outer(np.arange(20), np.arange(20)) // 2).astype(kind)
    path = tmp_path / f"hills{suffix}"
    rasterio.shutil.copy(write_raster(tmp_path / "hills.tif", heights_m, north_up(20, 41)), path, "EHdr")
    assert height_m(Dem.open(path)) == pytest.approx(top_m - 9.25, abs=0.3)
    heights_m.byteswap().tofile(path)
    with pytest.raises(TerrainError, match="BYTEORDER"):
        Dem.open(path)
