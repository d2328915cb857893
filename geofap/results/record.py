"""Everything that the writers need to know about a finished plan or audit."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from geofap.network.changes import History, facing_alike
from geofap.network.choices import Choice
from geofap.network.fields import INPUT
from geofap.network.notes import DefaultUsed, FileRole
from geofap.network.tables import RESULT, Network
from geofap.results.checked_plan import CheckedPlan
from geofap.results.design import DesignRecord
from geofap.results.link_sheet import Losses, Section, wanted_losses_db
from geofap.results.neighbours import NeighbourRecord
from geofap.results.violations import ListedViolations, listed_violations

if TYPE_CHECKING:
    from geofap.interference.audit import Audit
    from terrain import Dem, Profile

_FIRST_RESULTS = {"nodes": "ground_m", "links": "status"}


@dataclass(frozen=True)
class NfdSamples:
    """One NFD curve, for plotting."""

    label: str
    offset_mhz: np.ndarray
    nfd_db: np.ndarray


@dataclass(frozen=True)
class LinkPaths:
    """What only some writers need, and so is worked out when they ask. The terrain opens its files again."""

    checked: CheckedPlan

    @property
    def audit(self) -> Audit:
        return self.checked.audit

    @property
    def dem(self) -> Dem | None:
        return self.audit.model.terrain.dem

    def profiles(self, links: np.ndarray) -> Iterator[Profile]:
        """From a to b, of these rows of `links`. Flat where there is no DEM."""
        own = self.audit.model.inputs.transmitters
        first = own.first_of_link[links]
        return self.audit.model.terrain.profiles(
            own.terminals, own.tx_terminal[first], own.rx_terminal[first]
        )

    def profile(self, link: int) -> Profile:
        return next(self.profiles(np.array([link])))

    def losses_db(self, row: int) -> Losses:
        """Of a row of `transmitters`."""
        return wanted_losses_db(self.audit, row)

    def channels(self, links: Sequence[int]) -> list[list[Section]]:
        """Among neighbours: every channel of each of these rows of `links`, with what blocks it."""
        from geofap.results.explain.link import (
            explain_channels,  # The process that draws pictures has no use for it.
        )

        return (
            explain_channels(self.audit, links) if self.audit.model.inputs.neighbours else [[] for _ in links]
        )

    def violations(self) -> ListedViolations:
        return listed_violations(self.checked)

    def close(self) -> None:
        self.audit.model.terrain.close()


@dataclass(frozen=True)
class PlanRecord:
    """`nodes`, `links` and `interference` are the layers of plan.gpkg; `summary` is summary.json."""

    nodes: gpd.GeoDataFrame
    links: gpd.GeoDataFrame
    interference: gpd.GeoDataFrame
    summary: dict[str, Any]
    transmitters: pd.DataFrame
    """One row a transmitter, as docs/reference/columns.md lists them."""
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
    paths: LinkPaths
    modes: pd.DataFrame = field(default_factory=pd.DataFrame)
    """One row for each adaptive mode of each transmitter."""
    defaults: list[DefaultUsed] = field(default_factory=list)
    choices: Sequence[Choice] = ()
    """What geofap chose, for writing it back."""
    neighbours: NeighbourRecord | None = None
    design: DesignRecord | None = None
    link_values: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(index=pd.Index([], name="link")))
    """What the links have under this plan, as `compare` takes it."""
    as_read: History | None = None
    files_read: dict[str, FileRole] = field(default_factory=dict)
    """By absolute path. Writers pass it on as `read`."""

    @property
    def layers(self) -> dict[str, gpd.GeoDataFrame]:
        layers = {"links": self.links, "nodes": self.nodes, "interference": self.interference}
        return layers | ({"neighbours": self.neighbours.layer} if self.neighbours else {})

    @property
    def meanings(self) -> pd.DataFrame:
        """What the columns of `nodes` and `links` mean, so that the plan reads back without a guess."""
        return meanings_table(self.network, {"nodes": self.nodes, "links": self.links})

    @property
    def earlier_values(self) -> pd.DataFrame:
        """What they had before: before this run's plan, or after a check, before the plan that was read."""
        history = self.as_read
        if history is None:
            return self.link_values
        before = history.before if self.summary["command"] == "check" else None
        return facing_alike(history.as_read if before is None else before, self.link_values)

    @property
    def history(self) -> pd.DataFrame:
        """Both, so that a later run sees what was edited in the file, and a check what was replaced."""
        states = {"now": self.link_values, "before": self.earlier_values}
        return pd.concat(states, names=["state"]).reset_index()

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """The results without geometry, by their names in plan.gpkg. There may be no modes."""
        return {"transmitters": self.transmitters} | ({"modes": self.modes} if len(self.modes) else {})


def meanings_table(network: Network, layers: dict[str, gpd.GeoDataFrame]) -> pd.DataFrame:
    """For layers that hold the network's own columns, and then results."""
    rows, inputs = [], {column for each in INPUT.values() for column in each.labels}
    for layer, frame in layers.items():
        known, is_result = network.meanings.get(layer, {}), False
        for header in frame.columns.drop("geometry", errors="ignore"):
            is_result |= header == _FIRST_RESULTS[layer]
            # A column of the user's that had the name of a result now ends in _input.
            meaning = known.get(header) or known.get(header.removesuffix("_input"))
            if is_result and (header not in inputs or (layer, header) == ("links", "cost")):
                rows.append((layer, header, RESULT, ""))
            elif meaning and meaning.name != RESULT and header != f"{meaning.name}_input":
                rows.append((layer, header, *meaning))
    return pd.DataFrame(rows, columns=["layer", "header", "meaning", "unit"])
