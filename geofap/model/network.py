"""A network as it was read: the user's own tables, and what geofap understood of them."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path

import geopandas as gpd
import pandas as pd

ENDS = ("a", "b")


@dataclass(frozen=True)
class Origin:
    """The layer that holds the user's links, for writing frequencies back into it."""

    path: Path
    layer: str
    feature_ids: dict[str, list[int]]
    """Per link, the feature that holds it. Key "link" for a links layer; keys "a" and "b", the two
    node features, where links come from `peer`."""
    headers: dict[str, str]
    """geofap's name for each column that was understood -> the header in the layer."""


@dataclass(frozen=True)
class Network:
    """All four tables have a plain 0..n-1 index, and match the user's row for row.

    user_nodes
        Points in the input's CRS, with every column of the user's, and `id`.
    user_links
        No geometry. Every column of the user's, and `id`, `node_a`, `node_b`.
    nodes
        `id` (text), `lon_deg`, `lat_deg` (WGS 84).
    links
        `id` (text); `node_a_row`, `node_b_row` (rows of `nodes`); `one_way`, `fixed` (bool);
        `bandwidth_mhz` and, for each end, `height_a_m`, `gain_a_dbi`, `power_a_dbm`, `freq_a_mhz`
        (float, NaN where neither link nor node says); `antenna_a`, `antenna_b`, `band`, `radio`,
        `polarization` ("H", "V" or "dual") (text, "" where not given).
    """

    user_nodes: gpd.GeoDataFrame
    user_links: pd.DataFrame
    nodes: pd.DataFrame
    links: pd.DataFrame
    source: str
    """The file's name, for messages."""
    origin: Origin | None = None
    """None unless the links came from a GeoPackage."""
    understood: list[str] = field(default_factory=list)
    """Lines that say which layers, columns, CRS and units were read."""
    warnings: list[str] = field(default_factory=list)
