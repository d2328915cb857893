"""Everything about a network that does not depend on its plan."""

from __future__ import annotations

import time
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from geofap.equipment.bands import NO_FREQUENCY
from geofap.interference.coupling import CouplingModel
from geofap.interference.matrix import Interference, compute_interference
from geofap.interference.protection import Protection, make_protection
from geofap.links.atpc import holding_power_dbm
from geofap.links.budget import Links
from geofap.links.geometry import Geometry, joined_geometry, make_geometry
from geofap.links.own_paths import OwnPaths
from geofap.links.power import with_chosen_powers
from geofap.network.inputs import Inputs
from geofap.network.neighbours import NearNeighbours, joined_transmitters, near_neighbours
from geofap.network.tables import ENDS, Network
from geofap.network.transmitters import Transmitters
from geofap.progress import OnProgress, ignore_progress
from geofap.settings.schema import Settings
from terrain import Terrain
from terrain.p452.records import median_radius_km


@dataclass(frozen=True)
class RadioModel:
    """Neighbours are rows after the user's own, and so are their links and nodes."""

    inputs: Inputs
    links: Links
    interference: Interference
    near: NearNeighbours | None
    near_geometry: Geometry | None
    seconds: float

    @property
    def network(self) -> Network:
        """The user's own."""
        return self.inputs.network

    @property
    def settings(self) -> Settings:
        return self.inputs.settings

    @property
    def terrain(self) -> Terrain:
        return self.inputs.terrain

    @property
    def transmitters(self) -> Transmitters:
        return self.links.tx

    @property
    def protection(self) -> Protection:
        return self.interference.protection

    @property
    def limits_aggregate(self) -> bool:
        return self.settings.interference.criterion == "noise"

    def with_own(self, **columns: Any) -> RadioModel:
        """With other values in some columns of the user's transmitters. No pair is computed twice."""
        own = self.inputs.transmitters
        if all(np.array_equal(getattr(own, name), values) for name, values in columns.items()):
            return self
        model = make_model(replace(self.inputs, transmitters=replace(own, **columns)), earlier=self)
        known = model.interference.covering(*self.interference.covered_khz)
        return replace(model, interference=known, seconds=self.seconds)

    def with_powers_for(self, polarization: np.ndarray) -> RadioModel:
        """Rain fades V less than H, so a chosen power follows the polarisation that a link gets."""
        chosen, rows = with_chosen_powers(self.links, polarization, self.settings), self.transmitters.own
        return self.with_own(power_dbm=chosen.power_dbm[rows], sharing_cost_db=chosen.sharing_cost_db[rows])

    def link_ids(self, rows: ArrayLike) -> Any:
        """The ids of the links of these transmitters, or of this one."""
        return self.link_column("id")[self.transmitters.link[np.asarray(rows)]]

    def link_column(self, name: str) -> np.ndarray:
        """Of every link. The user's own are blank in `owner` and `source`."""
        if name not in self._link_columns:
            own = (
                self.network.links.id.to_numpy(object)
                if name == "id"
                else np.full(len(self.network.links), "", object)
            )
            self._link_columns[name] = np.append(own, self.near.column(name)) if self.near else own
        return self._link_columns[name]

    @cached_property
    def _link_columns(self) -> dict[str, np.ndarray]:
        return {}

    @cached_property
    def nodes(self) -> gpd.GeoDataFrame:
        """The id and the point of every node, in the input's CRS."""
        networks = [self.network, *([self.near.network] if self.near else [])]
        ids = pd.concat([each.nodes[["id"]] for each in networks], ignore_index=True)
        points = np.concatenate([each.user_nodes.geometry.to_numpy() for each in networks])
        return gpd.GeoDataFrame(ids, geometry=points, crs=self.network.user_nodes.crs)

    def sending_ends(self, rows: ArrayLike) -> Any:
        return np.array(ENDS, object)[self.transmitters.end[np.asarray(rows)]]

    def receiving_ends(self, rows: ArrayLike) -> Any:
        return np.array(ENDS, object)[1 - self.transmitters.end[np.asarray(rows)]]


def make_model(
    inputs: Inputs,
    *,
    choose_powers: bool = False,
    earlier: RadioModel | None = None,
    on_progress: OnProgress = ignore_progress,
) -> RadioModel:
    """Whatever still holds of an `earlier` model, over the same terrain and neighbours, is used again."""
    started, terrain, rules = time.perf_counter(), inputs.terrain, inputs.settings.interference
    # Without a DEM the paths run over flat ground, and the antennas must aim along them.
    radius_km = np.inf if terrain.dem is None else median_radius_km(inputs.settings.propagation.delta_n)
    tx = inputs.transmitters
    geometry = make_geometry(tx, inputs.antennas, inputs.ground_m[tx.terminal_node], radius_km)
    paths = earlier.links.paths if earlier else OwnPaths(terrain)
    tx = replace(tx, holding_power_dbm=holding_power_dbm(tx, geometry, paths))
    inputs, links = replace(inputs, transmitters=tx), Links(tx, geometry, paths)
    if choose_powers:
        inputs = replace(inputs, transmitters=with_chosen_powers(links, tx.polarization, inputs.settings))
        links = replace(links, tx=inputs.transmitters)
    near = near_geometry = None
    if inputs.neighbours is not None:
        near = near_neighbours(inputs.neighbours, tx, inputs.antennas, earlier.near if earlier else None)
    if earlier and near is not earlier.near:
        earlier = None
    if near is not None:
        near_geometry = earlier.near_geometry if earlier else None
        near_geometry = near_geometry or make_geometry(
            near.transmitters, inputs.antennas, near.terminal_ground_m, radius_km, aimed=near.aims
        )
        holding_dbm = (
            earlier.transmitters.holding_power_dbm[earlier.transmitters.is_neighbour]
            if earlier
            else holding_power_dbm(near.transmitters, near_geometry, paths)
        )
        theirs = replace(near.transmitters, holding_power_dbm=holding_dbm)
        everyone = joined_transmitters(links.tx, theirs, len(inputs.ground_m))
        links = Links(everyone, joined_geometry(geometry, near_geometry), links.paths)
    interference = compute_interference(
        CouplingModel(links.tx, links.geometry, terrain, rules),
        make_protection(links.tx, rules, on_progress),
        links.beside,
        on_progress,
        (earlier.interference, _new_rows(earlier, inputs)) if earlier else None,
    )
    return RadioModel(inputs, links, interference, near, near_geometry, time.perf_counter() - started)


def _new_rows(earlier: RadioModel, inputs: Inputs) -> np.ndarray:
    """The row that each of the earlier transmitters now has, by its link's id; -1 if it is gone or retuned.

    A retuned one starts afresh, as else it would gather the pairs of every channel that it has been on.
    """
    old, new = earlier.inputs.transmitters, inputs.transmitters
    link = pd.Index(inputs.network.links.id).get_indexer(earlier.network.links.id)[old.link]
    rows = np.minimum(new.first_of_link[link] + old.end, len(new) - 1)
    stays = (link >= 0) & (new.link[rows] == link) & (new.end[rows] == old.end)
    stays &= (old.given_khz == new.given_khz[rows]) | (old.given_khz == NO_FREQUENCY)
    # The order must hold too, which it does not for a link that was removed and added again, at the end.
    stays &= rows <= np.minimum.accumulate(np.where(stays, rows, len(new))[::-1])[::-1]
    return np.append(np.where(stays, rows, -1), len(new) + np.arange(len(earlier.transmitters) - len(old)))
