"""Other people's links beside the small networks of tests/networks.py."""

import pandas as pd

import geofap
from tests.networks import FREE_SPACE, layers
from tests.reference.audit import audit
from tests.reference.judging import assert_agrees_among_neighbours, assert_sound


def neighbours(hops_km, **columns):
    """Links X0, X1, ... as nodes and links."""
    nodes, links = layers(hops_km, **columns)
    return nodes, links.assign(id=links.id.str.replace("L", "X"))


def as_list(network):
    """One table, with the positions of both ends in each row."""
    nodes, links = network
    points = nodes.to_crs(4326).set_index("id").geometry
    ends = {
        f"{name}_{end}": getattr(points[links[f"node_{end}"]], axis).to_numpy()
        for end in "ab"
        for name, axis in (("lon", "x"), ("lat", "y"))
    }
    return pd.DataFrame(links.drop(columns=["node_a", "node_b"])).assign(**ends)


def write_list(path, network):
    as_list(network).to_csv(path, index=False)
    return path


def judged(run, ours, theirs, *, dem=None, settings=None):
    """`geofap.plan` or `geofap.check`, once the reference audit agrees."""
    settings = ({} if dem else FREE_SPACE) | (settings or {})
    options = {"iterations": 200} if run is geofap.plan else {}
    result = run(ours[0], links=ours[1], against=as_list(theirs), dem=dem, settings=settings, **options)
    expected = audit(*ours, settings, result.links, dem, theirs)
    assert_agrees_among_neighbours(result, expected)
    if run is geofap.plan:
        assert_sound(expected)
    return result
