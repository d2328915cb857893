"""Straight lines from node to node, which take the short way across the 180th meridian."""

from __future__ import annotations

import math

import geopandas as gpd
import numpy as np
import shapely
from pyproj import CRS

from terrain.crs import Converter, authority_of

_WORLD_MERCATORS = (("EPSG", "3857"), ("EPSG", "3395"))
_EQUATOR_M = 2 * math.pi * 6_378_137


def lines_between(nodes: gpd.GeoDataFrame, from_node: np.ndarray, to_node: np.ndarray) -> gpd.GeoSeries:
    points = shapely.get_coordinates(nodes.geometry.to_numpy())
    return short_lines(np.stack([points[from_node], points[to_node]], axis=1), nodes.crs)


def short_lines(ends: np.ndarray, crs: CRS | None) -> gpd.GeoSeries:
    """From ends of shape (lines, 2, 2). A line runs on past the edge of the map, not round the world."""
    ends = ends.copy()
    if crs is not None and (
        crs.is_geographic or authority_of(crs, min_confidence=90, register="EPSG") in _WORLD_MERCATORS
    ):
        world = 360 if crs.is_geographic else _EQUATOR_M
        ends[:, 1, 0] -= world * np.round((ends[:, 1, 0] - ends[:, 0, 0]) / world)
    return gpd.GeoSeries(shapely.linestrings(ends), crs=crs)


def vertices_deg(frame: gpd.GeoDataFrame) -> np.ndarray:
    """Longitude and latitude of each point of a layer, or of both ends of each of its lines."""
    return np.column_stack(
        Converter(frame.crs).to_degrees(*shapely.get_coordinates(frame.geometry.to_numpy()).T)
    )
