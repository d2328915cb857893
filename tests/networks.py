"""Small networks on a flat local grid, and ways to plan, check and judge them."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import rasterio
from affine import Affine

import geofap
from geofap.output.folder import geopackage_steps
from tests.reference.audit import audit
from tests.reference.judging import assert_agrees, assert_sound
from tests.reference.nfd import Shape, off_channel_db
from tests.reference.paths import gases_db_km
from tests.reference.settings import RADIO

# Metres here are true metres, and y is true north at the origin.
CRS = "+proj=aeqd +lat_0=36.35 +lon_0=127.4 +datum=WGS84"
MASK = RADIO["tx_mask"]
NOISE_DBM = -114 + 10 * np.log10(15) + 5
CLIMATE = {"climate": {"rain_mm_h": 50, "dn1": -300, "roughness_m": 100}}
FREE_SPACE = {"propagation": {"model": "free-space"}}


def layers(hops_km, **columns):
    """Links L0, L1, ... from ((x, y), (x, y)) pairs. Ends at the same place share a node."""
    places = list(dict.fromkeys(tuple(end) for hop in hops_km for end in hop))
    x_m, y_m = 1000 * np.array(places, dtype=float).T
    ids = [f"N{number}" for number in range(len(places))]
    nodes = gpd.GeoDataFrame({"id": ids}, geometry=gpd.points_from_xy(x_m, y_m), crs=CRS)
    ends = {
        f"node_{end}": [ids[places.index(tuple(hop[side]))] for hop in hops_km]
        for side, end in enumerate("ab")
    }
    return nodes, pd.DataFrame({"id": [f"L{number}" for number in range(len(hops_km))], **ends, **columns})


def random_hops_km(count, seed, side_km=20):
    generator = np.random.default_rng(seed)
    starts, angles = generator.uniform(0, side_km, (count, 2)), generator.uniform(0, 2 * np.pi, count)
    ends = starts + generator.uniform(2, 8, (count, 1)) * np.column_stack([np.sin(angles), np.cos(angles)])
    return np.stack([starts, ends], axis=1).round(3).tolist()


def plan(network, *, dem=None, settings=None, **options):
    nodes, links = network
    settings = ({} if dem else FREE_SPACE) | (settings or {})
    return geofap.plan(nodes, links=links, dem=dem, settings=settings, **{"iterations": 1000} | options)


def check(network, *, dem=None, settings=None):
    nodes, links = network
    return geofap.check(nodes, links=links, dem=dem, settings=({} if dem else FREE_SPACE) | (settings or {}))


def reference(network, plan_links, *, dem=None, settings=None):
    return audit(*network, ({} if dem else FREE_SPACE) | (settings or {}), plan_links, dem)


def judged_plan(network, *, dem=None, settings=None, **options):
    """`plan`, once the reference audit has found the plan sound and its numbers right."""
    result = plan(network, dem=dem, settings=settings, **options)
    expected = reference(network, result.links, dem=dem, settings=settings)
    assert_agrees(result, expected)
    assert_sound(expected, **{name: options.get(name, False) for name in ("keep_existing", "least_change")})
    return result


def judged_check(network, *, dem=None, settings=None):
    """`check`, once the reference audit has found its numbers right."""
    result = check(network, dem=dem, settings=settings)
    expected = reference(network, result.links, dem=dem, settings=settings)
    assert_agrees(result, expected)
    assert all(each.written_mhz == each.given_mhz for each in expected.transmitters)
    return result


def write_network(path, network):
    nodes, links = network
    nodes.to_file(path, layer="nodes")
    pyogrio.write_dataframe(links, path, layer="links")
    return path


def write_plan(record, path):
    """plan.gpkg alone, which is far quicker than the whole folder."""
    for _, step in geopackage_steps(record, path):
        step()


def write_dem(path, height_m, half_km=15):
    """`height_m(x_km, y_km)` on 100 m cells around the origin."""
    centres_km = np.arange(-half_km + 0.05, half_km, 0.1)
    x_km, y_km = np.meshgrid(centres_km, centres_km[::-1])
    transform = Affine(100, 0, -1000 * half_km, 0, -100, 1000 * half_km)
    shape = {"height": len(centres_km), "width": len(centres_km), "count": 1}
    with rasterio.open(
        path, "w", driver="GTiff", dtype="float32", crs=CRS, transform=transform, **shape
    ) as raster:
        raster.write((height_m(x_km, y_km) + 0 * x_km).astype("float32"), 1)
    return path


def loss_db(distance_km, freq_mhz=7007.5):
    """In free space; by default at the bottom of the default band."""
    return 32.4 + 20 * np.log10(freq_mhz * distance_km)


def wanted_loss_db(distance_km, freq_mhz):
    """A link's own path has gases too, even in free space."""
    return loss_db(distance_km, freq_mhz) + gases_db_km(freq_mhz) * distance_km


def warnings_with(result, *words):
    return [warning for warning in result.warnings if all(word in warning for word in words)]


def kinds(result):
    return {each["kind"] for each in result.summary["worst_violations"]}


def summed_nfd_db(offset_mhz, source_mhz=15, victim_mhz=15):
    """The reference NFD of the default mask, without the on-channel share."""
    shapes = (Shape(width_mhz, MASK, RADIO["rolloff_db"]) for width_mhz in (source_mhz, victim_mhz))
    return off_channel_db(*shapes, offset_mhz)


def free_space_levels_dbm(hops_km):
    """The reference levels, [source, victim], of two-way links at the default settings."""
    network = layers(hops_km)
    expected = reference(network, network[1])
    row = expected.transmitters.index
    levels_dbm = np.full((2 * len(hops_km),) * 2, -np.inf)
    for pair in expected.pairs:
        levels_dbm[row(pair.source), row(pair.victim)] = pair.level_dbm
    return levels_dbm
