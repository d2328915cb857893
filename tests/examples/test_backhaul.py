import itertools

import networkx as nx
import numpy as np
import pytest

import geofap
from terrain import Dem, Propagation, Terminals, Terrain
from tests.terrain.builders import GEOD, hills, north_up, write_hills, write_surface


def backhaul(links, **options):
    return geofap.generate(links=links, shape="backhaul", **options)


def assert_backhaul(nodes, links, count):
    graph = nx.Graph(zip(links.node_a, links.node_b, strict=True))
    assert len(links) == graph.number_of_edges() == count
    assert sorted(graph) == sorted(nodes.id)
    degrees = np.array([degree for _, degree in graph.degree])
    assert 10 <= degrees.max() <= 16
    assert (degrees == 1).mean() > 0.4 and (degrees == 2).mean() > 0.15
    assert 1 <= len(nx.cycle_basis(graph)) <= count / 10
    place = dict(zip(nodes.id, nodes.to_crs(4326).get_coordinates().to_numpy(), strict=True))
    for node in graph:
        azimuths_deg, _, lengths_m = np.array([GEOD.inv(*place[node], *place[far]) for far in graph[node]]).T
        assert 990 < lengths_m.min() <= lengths_m.max() < 10_100
        assert all(abs((a - b + 180) % 360 - 180) > 9.9 for a, b in itertools.combinations(azimuths_deg, 2))


@pytest.mark.parametrize("count, seed", [(150, 0), (150, 1), (3000, 2)])
def test_hubs_chains_and_rings(count, seed):
    assert_backhaul(*backhaul(count, seed=seed), count)


@pytest.mark.parametrize("count", [1, 2, 17, 60])
def test_a_larger_network_starts_with_the_smaller_one(count):
    nodes, links = backhaul(100, seed=4)
    fewer_nodes, fewer_links = backhaul(count, seed=4)
    assert fewer_links.equals(links[:count])
    assert fewer_nodes.equals(nodes[: len(fewer_nodes)])
    assert not backhaul(count, seed=5)[0].equals(fewer_nodes)


def test_on_a_dem_every_link_is_clear_and_within_the_bounds(tmp_path):
    dem = write_hills(tmp_path)
    nodes, links = backhaul(150, dem=dem, bounds_deg=(20.1, 40.1, 20.4, 40.3))
    assert_backhaul(nodes, links, 150)
    lon, lat = nodes.get_coordinates().to_numpy().T
    assert 20.1 <= lon.min() < lon.max() <= 20.4 and 40.1 <= lat.min() < lat.max() <= 40.3
    a, b = (nodes.set_index("id").index.get_indexer(links[end]) for end in ("node_a", "node_b"))
    clearances = Terrain(Dem.open(dem), Propagation()).clearances(
        Terminals(lon, lat, nodes.height_m), a, b, 6
    )
    assert clearances.clearance_f1.min() >= 1


def test_no_site_stands_in_the_sea(tmp_path):
    def coast(lon, lat):
        return np.where(lon > 20.35, hills(lon, lat), 0)

    nodes, _ = backhaul(60, dem=write_surface(tmp_path / "coast.tif", coast, north_up(20, 40.5), (600, 600)))
    assert nodes.geometry.x.min() > 20.349


def test_a_network_crosses_the_180th_meridian(tmp_path):
    dem = write_surface(tmp_path / "fiji.tif", lambda lon, lat: 50, north_up(179.8, -16), (480, 480))
    nodes, links = backhaul(150, dem=dem)
    assert_backhaul(nodes, links, 150)
    assert nodes.geometry.x.min() < -179.9 and nodes.geometry.x.max() > 179.9


@pytest.mark.slow
def test_what_cannot_be_made_is_refused(tmp_path):
    dem = write_hills(tmp_path)
    with pytest.raises(geofap.InputError, match="No clear link"):
        backhaul(5, dem=dem, bounds_deg=(10, 10, 10.2, 10.2))
    with pytest.raises(geofap.InputError, match=r"Only \d+ of 5,000 clear links"):
        backhaul(5000, dem=dem, bounds_deg=(20.2, 40.2, 20.22, 40.22))
    with pytest.raises(geofap.InputError, match=r"no shape 'star'\. Give separate or backhaul"):
        geofap.generate(shape="star")
