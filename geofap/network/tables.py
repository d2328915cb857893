"""A network as it was read: the user's own tables, and what geofap understood of them."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd

from geofap.errors import InputError
from geofap.settings.schema import Settings
from geofap.wording import suggest

ENDS = ("a", "b")
RESULT = "result"
NOT_NEEDED = "not needed"
_NO_UNITS = ("model", "sign")


def at_end(name: str, end: str) -> str:
    """The column for one end: height_m and a make height_a_m, and antenna and a make antenna_a."""
    stem, _, unit = name.rpartition("_")
    return "_".join(filter(None, (stem, end, unit) if stem and unit not in _NO_UNITS else (name, end)))


class Meaning(NamedTuple):
    """What a column was read as."""

    name: str = ""
    """geofap's name for it; RESULT for a plan's result; "" for a column that is only kept, or NOT_NEEDED if
    it is also known to hold nothing that geofap lacks."""
    unit: str = ""
    """That which its header stated, if any."""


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
    layers: tuple[str, ...]
    """Those of the file that were read."""
    nodes_from: Path | pd.DataFrame | None
    """The input, if the links came in a second file."""
    settings: Settings
    """With `layers` and `nodes_from`, all that it takes to read the same network again."""
    refusal: str = ""
    """Why frequencies cannot be written into it, if so."""
    links_as_read: pd.DataFrame | None = None
    """`Network.links` as the file has them, once they have been edited."""


@dataclass(frozen=True)
class Stated:
    """What the rows of one table say themselves, by geofap's names and in its units, with NaN for a blank."""

    count: int
    columns: dict[str, np.ndarray]
    """Those that are blank throughout may be left out."""

    def __getitem__(self, name: str) -> np.ndarray:
        return self.columns[name] if name in self.columns else np.full(self.count, np.nan)

    @classmethod
    def of(cls, table: pd.DataFrame) -> Stated:
        given = table.columns[table.notna().to_numpy().any(axis=0)]
        return cls(len(table), {str(name): table[name].to_numpy(copy=True) for name in given})


@dataclass(frozen=True)
class Network:
    """All four tables have a plain 0..n-1 index, and match the user's row for row.

    Only two rows that are the directions of one link are folded into one.

    user_nodes
        Points in the input's CRS, with every column of the user's, and `id`.
    user_links
        No geometry. Every column of the user's, and `id`, `node_a`, `node_b`.
    nodes
        `id` (text), `lon_deg`, `lat_deg` (WGS 84); `height_m`, the node's own, or NaN.
    links
        `id` (text); `node_a_row`, `node_b_row` (rows of `nodes`); `one_way`, `fixed` (bool); and every
        column of the radios that geofap reads, with the ends apart, as `height_a_m`. Where neither link nor
        node gives a value, a number is NaN and text is "". `polarization` is "H", "V" or "dual".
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
    stated: dict[str, Stated] = field(default_factory=dict)
    """Of "nodes" and "links". Edits change these, and derive `links` from them again."""
    warned_cells: dict[str, frozenset[tuple[str, str, str]]] = field(default_factory=dict)
    """Per warning, the table, id and column of each cell that it is about. No column means the whole row."""
    meanings: dict[str, dict[str, Meaning]] = field(default_factory=dict)
    """Of "nodes" and "links", by header. A column of geofap's own name that is not listed means just that."""
    holds_neighbours: bool = False
    """Whether its links are other people's."""


def find_links(network: Network, link_ids: Iterable[object] | None) -> list[int]:
    """The rows of these links, each once and in the order given. None means all."""
    rows = {link_id: row for row, link_id in enumerate(network.links.id.tolist())}
    wanted = list(rows if link_ids is None else dict.fromkeys(str(link_id).strip() for link_id in link_ids))
    for link_id in wanted:
        if link_id not in rows:
            raise InputError(
                f"{network.source}: there is no link '{link_id}'. {suggest(link_id, list(rows))}"
            )
    return [rows[link_id] for link_id in wanted]
