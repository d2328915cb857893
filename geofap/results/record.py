"""Everything that the writers need to know about a finished plan or audit."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from geofap.network.choices import Choice
from geofap.network.notes import DefaultUsed
from geofap.network.tables import Network
from geofap.results.neighbours import NeighbourRecord
from geofap.results.section import Section

if TYPE_CHECKING:
    from terrain import Dem, Profile


@dataclass(frozen=True)
class NfdSamples:
    """One NFD curve, for plotting."""

    label: str
    offset_mhz: np.ndarray
    nfd_db: np.ndarray


@dataclass(frozen=True)
class PlanRecord:
    """`nodes`, `links` and `interference` are the layers of plan.gpkg; `summary` is summary.json."""

    nodes: gpd.GeoDataFrame
    links: gpd.GeoDataFrame
    interference: gpd.GeoDataFrame
    summary: dict[str, Any]
    transmitters: pd.DataFrame
    """One row a transmitter, as docs/output.md lists them."""
    level_dbm: csr_array
    """[source, victim] in the order of `transmitters`, before NFD. No entry: too weak to matter."""
    separation_steps: csr_array
    """Symmetric, in units of `step_mhz`."""
    step_mhz: float
    worst_interferers: pd.DataFrame
    """Up to five a link, tightest first: `victim_row`, `source_row` (rows of `links`; -1 for a neighbour),
    `source_link`, `source_site` (a neighbour's owner), `source_freq_mhz`, `victim_end`, `source_end`,
    `level_dbm`, `fade_credit_db`, `separation_mhz`, `nfd_db`, `margin_db`."""
    nfd_curves: list[NfdSamples]
    network: Network
    dem: Dem | None
    link_profiles: Callable[[np.ndarray], Iterator[Profile]]
    """The profiles, from a to b, of rows of `links`. Flat where there is no DEM."""
    wanted_losses_db: Callable[[int], Mapping[str, float]]
    """The terms of the path loss of a row of `transmitters`."""
    modes: pd.DataFrame = field(default_factory=pd.DataFrame)
    """One row for each adaptive mode of each transmitter."""
    defaults: list[DefaultUsed] = field(default_factory=list)
    choices: Sequence[Choice] = ()
    """What geofap chose, for writing it back."""
    neighbours: NeighbourRecord | None = None
    link_channels: Callable[[Sequence[int]], list[list[Section]]] | None = None
    """Among neighbours: every channel of each of these rows of `links`, with what blocks it."""

    @property
    def layers(self) -> dict[str, gpd.GeoDataFrame]:
        layers = {"links": self.links, "nodes": self.nodes, "interference": self.interference}
        return layers | ({"neighbours": self.neighbours.layer} if self.neighbours else {})

    def link_profile(self, row: int) -> Profile:
        return next(self.link_profiles(np.array([row])))

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """The results without geometry, by their names in plan.gpkg. There may be no modes."""
        return {"transmitters": self.transmitters} | ({"modes": self.modes} if len(self.modes) else {})
