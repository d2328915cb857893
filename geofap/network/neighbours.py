"""Other people's links, and the user's own with them as one set of transmitters."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geofap.equipment.antennas import Pattern
from geofap.equipment.nfd import unheard_bandwidths
from geofap.network.equipment import filters_of
from geofap.network.notes import Notes
from geofap.network.tables import ENDS, Network
from geofap.network.transmitters import Transmitters, make_transmitters
from geofap.radio.climate import Climate
from geofap.settings.schema import NEIGHBOUR_RADIO, AvailabilitySettings, RadioSettings, Settings
from terrain import Terminals


@dataclass(frozen=True)
class Neighbours:
    network: Network
    """Its links also have `owner` and `source`; its nodes `ground_m` and `has_ground`."""
    rejected: pd.DataFrame
    """The rows that could not be used, and those that are the user's own licences."""
    settings: Settings
    """Whose `radio` is [radios.neighbour], and whose `radios` are those that their links name."""


def neighbour_radio(settings: Settings) -> RadioSettings:
    """It inherits geofap's defaults, and never the user's own [radio]."""
    return settings.radios.get(NEIGHBOUR_RADIO) or RadioSettings.model_validate({})


def settings_of_neighbours(settings: Settings, radios: Mapping[str, RadioSettings]) -> Settings:
    unaimed = AvailabilitySettings.model_validate({})
    return settings.model_copy(
        update={"radio": neighbour_radio(settings), "radios": dict(radios), "availability": unaimed}
    )


def radios_by_name(settings: Settings) -> dict[str, RadioSettings]:
    """By what a link's `radio` says."""
    return {"": settings.radio} | {name: settings.radio_type(name) for name in settings.radios}


def within_reach(neighbours: Neighbours, own: Transmitters) -> Network:
    """Without the links whose frequencies are too far from all of the user's to be heard, at any power."""
    links, radios = neighbours.network.links, radios_by_name(neighbours.settings)
    reach = unheard_bandwidths(
        [*own.types, *(filters_of(each, each.bandwidth_mhz) for each in radios.values())]
    )
    set_mhz = links.radio.map({name: radio.bandwidth_mhz for name, radio in radios.items()})
    width_khz = np.maximum(
        1000 * links.bandwidth_mhz.fillna(set_mhz).to_numpy(float), own.bandwidth_khz.max()
    )
    freq_khz = 1000 * links[[f"freq_{end}_mhz" for end in ENDS]].to_numpy().T
    # Of the ranges that start below the top of a link's reach, the one that ends highest decides.
    order = np.argsort(own.low_khz)
    highest_khz = np.append(-np.inf, np.maximum.accumulate(own.high_khz[order]))
    below = np.searchsorted(own.low_khz[order], freq_khz + reach * width_khz)
    is_near = (highest_khz[below] > freq_khz - reach * width_khz).any(axis=0)
    return replace(neighbours.network, links=links[is_near].reset_index(drop=True))


def with_neighbours(
    own: Transmitters,
    network: Network,
    own_nodes: int,
    theirs: Settings,
    antennas: Mapping[str, str | Pattern],
) -> tuple[Transmitters, list[str]]:
    """The user's transmitters, and then the neighbours' in the same bands; and warnings of their values."""
    if network.links.empty:
        return own, []
    notes = Notes()
    climate = Climate(*np.full((len(fields(Climate)), len(network.links)), np.nan))
    other = make_transmitters(network, theirs, antennas, climate, "keep", notes, bands=own.bands)
    # Their blanks were counted when they were read.
    warnings = [f"Among the neighbours: {each}" for each in notes.warnings if each.code != "default-used"]
    has_stored_threshold = [False] + [
        bool(radio.sensitivity_dbm or radio.modulation or radio.modes) for radio in theirs.radios.values()
    ]
    other_ground_m = network.nodes.ground_m.to_numpy()[other.terminal_node]
    types = {each: number for number, each in enumerate(dict.fromkeys([*own.types, *other.types]))}
    other = replace(
        other,
        link=other.link + len(own.first_of_link),
        partner=np.where(other.partner < 0, -1, other.partner + len(own)),
        tx_terminal=other.tx_terminal + len(own.terminals),
        rx_terminal=other.rx_terminal + len(own.terminals),
        terminal_node=other.terminal_node + own_nodes,
        terminal_has_ground=network.nodes.has_ground.to_numpy()[other.terminal_node],
        radio=other.radio + len(own.radios),
        radio_type=np.array([types[each] for each in other.types], np.int32)[other.radio_type],
        is_neighbour=np.ones(len(other), bool),
        has_own_threshold=other.has_own_threshold | np.array(has_stored_threshold)[other.radio],
        # Their own licence conditions are not the user's business.
        max_eirp_dbm=np.full(len(other), np.inf),
        target_percent=np.full(len(other), np.nan),
    )
    axes = (
        np.append(getattr(own.terminals, name), getattr(other.terminals, name))
        for name in ("lon_deg", "lat_deg", "height_m")
    )
    lon_deg, lat_deg, height_m = axes
    ground_m = np.append(np.full(len(own.terminals), np.nan), other_ground_m)
    everyone = Transmitters(
        **_appended(own, other),
        terminals=Terminals(lon_deg, lat_deg, height_m, ground_off_dem_m=ground_m),
        climate=Climate(**_appended(own.climate, other.climate)),
        types=list(types),
        radios=own.radios + other.radios,
        bands=own.bands,
    )
    return everyone, warnings


def joined_network(own: Network, other: Network) -> Network:
    """Enough of both to name and draw any pair."""
    shifted = {f"node_{end}_row": other.links[f"node_{end}_row"] + len(own.nodes) for end in ENDS}
    links = pd.concat([own.links, other.links.assign(**shifted)], ignore_index=True)
    nodes = pd.concat([own.nodes, other.nodes], ignore_index=True)
    points = np.append(own.user_nodes.geometry.to_numpy(), other.user_nodes.geometry.to_numpy())
    user_nodes = gpd.GeoDataFrame(nodes[["id"]], geometry=points, crs=own.user_nodes.crs)
    return replace(
        own, user_nodes=user_nodes, user_links=links[["id"]], nodes=nodes, links=links, origin=None
    )


def _appended(one: Any, other: Any) -> dict[str, Any]:
    """The arrays of two dataclasses, end to end."""
    return {
        name: np.append(values, getattr(other, name))
        for name, values in vars(one).items()
        if isinstance(values, np.ndarray)
    }
