"""Straight lines from node to node."""

from __future__ import annotations

import geopandas as gpd
import numpy as np
import shapely


def lines_between(nodes: gpd.GeoDataFrame, from_node: np.ndarray, to_node: np.ndarray) -> gpd.GeoSeries:
    points = shapely.get_coordinates(nodes.geometry.to_numpy())
    ends = np.stack([points[from_node], points[to_node]], axis=1)
    if nodes.crs is not None and nodes.crs.is_geographic:
        # The short way across the 180th meridian, not round the world.
        ends[:, 1, 0] -= 360 * np.round((ends[:, 1, 0] - ends[:, 0, 0]) / 360)
    return gpd.GeoSeries(shapely.linestrings(ends), crs=nodes.crs)
