"""Other people's links beside the small networks of tests/networks.py."""

import pandas as pd

from tests.networks import layers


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
