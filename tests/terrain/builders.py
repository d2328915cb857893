"""Small rasters and terminals for the tests."""

import numpy as np
import rasterio
from affine import Affine
from pyproj import Geod, Transformer

from terrain import Dem, Terminals
from terrain.datatypes import tracks_of
from terrain.landscape.profiles import Landscape
from terrain.landscape.terminals import GroundedTerminals

GEOD = Geod(ellps="WGS84")
CELL_DEG = 1 / 1200


def write_raster(path, values, transform, *, crs=4326, driver="GTiff", band=None, **profile):
    """`band` sets properties of the open dataset, such as units and scales."""
    path.parent.mkdir(parents=True, exist_ok=True)
    rows, columns = values.shape
    shape = {"height": rows, "width": columns, "count": 1, "dtype": values.dtype}
    with rasterio.open(path, "w", driver=driver, crs=crs, transform=transform, **shape, **profile) as dataset:
        dataset.write(values, 1)
        for name, value in (band or {}).items():
            setattr(dataset, name, (value,))
    return path


def north_up(west, north, cell=CELL_DEG):
    return Affine(cell, 0, west, 0, -cell, north)


def sampled(surface, transform, shape, crs=4326):
    """surface(lon, lat) at the cell centres."""
    rows, columns = np.indices(shape) + 0.5
    lon, lat = Transformer.from_crs(crs, 4326, always_xy=True).transform(*(transform @ (columns, rows)))
    return np.broadcast_to(surface(lon, lat), shape).astype(np.float32)


def write_surface(path, surface, transform, shape, *, crs=4326, **options):
    return write_raster(path, sampled(surface, transform, shape, crs), transform, crs=crs, **options)


def strip_dem(folder, surface, name="strip.tif"):
    """3" cells from 10 to 11 E and from 0.05 S to 0.05 N, where a degree is 111.32 km."""
    return Dem.open(write_surface(folder / name, surface, north_up(10, 0.05), (120, 1200)))


def on_equator(*lon_deg, height_m=30):
    return Terminals(lon_deg, np.zeros(len(lon_deg)), np.broadcast_to(height_m, len(lon_deg)))


def hills(lon, lat):
    return 300 + 180 * np.sin(90 * lon) * np.cos(70 * lat) + 40 * np.sin(410 * lon + 370 * lat)


def write_hills(folder):
    """Half a degree square from 20 E, 40 N."""
    return write_surface(folder / "hills.tif", hills, north_up(20, 40.5), (600, 600))


def among_hills(count, seed=0):
    east, north, height = (
        np.random.default_rng(seed).uniform((0.01, 0.01, 5), (0.49, 0.49, 300), (count, 3)).T
    )
    return Terminals(20 + east, 40 + north, height)


def as_table(losses):
    return np.column_stack(list(vars(losses).values()))


def stepped_profile(dem, terminals, a, b, step_m=None):
    """The distances and ground of an interference path, which has equal steps."""
    landscape = Landscape(dem, (), None, step_m)
    grounded = GroundedTerminals(terminals, landscape)
    first, second, backward = grounded.oriented(np.array([a]), np.array([b]))
    ends = grounded.ends[first], grounded.ends[second]
    _, cut = next(landscape.profiles(tracks_of(*ends), *ends))
    ground_m = cut.ground_m[:: -1 if backward.item() else 1].astype(float)
    return np.linspace(0, cut.tracks["length_m"].item() / 1000, len(ground_m)), ground_m


def geodesic_points(terminals, a, b, count):
    ends = terminals.lon_deg[a], terminals.lat_deg[a], terminals.lon_deg[b], terminals.lat_deg[b]
    return np.array(GEOD.npts(*ends, count, initial_idx=0, terminus_idx=0)).T
