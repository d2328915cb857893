"""Other people's links, and the user's own with them as one set of transmitters."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from geofap.equipment.antennas import Pattern
from geofap.equipment.nfd import unheard_bandwidths
from geofap.network.fields import INPUT
from geofap.network.notes import Notes, Notice, about_links
from geofap.network.spectra import filters_of, has_curves_in_mhz
from geofap.network.tables import ENDS, Network
from geofap.network.transmitters import Transmitters, make_transmitters
from geofap.radio.availability import Climate
from geofap.settings.choices import REJECTED_FILE
from geofap.settings.schema import NEIGHBOUR_RADIO, AvailabilitySettings, RadioSettings, Settings
from geofap.settings.stated import dotted
from geofap.wording import counted, listing
from terrain import Terminals
from terrain.geodesy import WGS84, unit_vectors

REACH_KM = 200
"""The usual coordination distance. It decides only what the warnings name: paths of any length count."""
FEW_LINKS = 25
"""So few new links are shown one by one, with their margins. More pairs are then worth computing."""
NOT_ACTIVE = "licence not active"
OWN_LICENCE = "it is the licence of one of your own links"
DOUBTFUL_STATUS = "the FCC's status is L (pending legal status) or X (termination pending)"
# A row gives one frequency, and its way back may lie a duplex spacing off.
_REACH_RATIO = 1.15
_OF_AN_INSTALLATION = ("atpc_db", "power_dbm", "feeder_loss_db", "gain_dbi", "height_m")
_SAID_ON_READING = ("default-used", "idle-setting", "demand-unchecked")


@dataclass(frozen=True)
class Neighbours:
    network: Network
    """Its links also have `owner`, `source`, `ground_rise_m` from a to b, by which they are aimed, and
    `has_known_tilt`. Its nodes have `ground_m`, `has_ground`, and that ground's `above_dem_m`."""
    rejected: pd.DataFrame
    """The rows that could not be used, and those that are the user's own licences."""
    settings: Settings
    """Whose `radio` is [radios.neighbour], and whose `radios` are those that their links name."""

    @cached_property
    def ids(self) -> frozenset[str]:
        return frozenset(self.network.links.id.tolist())

    @cached_property
    def unprotected(self) -> pd.DataFrame:
        return self.rejected[~self.rejected.reason.isin([NOT_ACTIVE, OWN_LICENCE])]

    @cached_property
    def of_doubtful_status(self) -> pd.DataFrame:
        return self.network.links[self.network.links.uls_status.isin(["L", "X"])]


def neighbour_radio(settings: Settings) -> RadioSettings:
    """It inherits geofap's defaults, and never the user's own [radio]."""
    return radio_alone(settings, NEIGHBOUR_RADIO)


def radio_alone(settings: Settings, name: str) -> RadioSettings:
    """A model or a [radios.NAME], with nothing of [radio]."""
    unstated = RadioSettings.model_validate({})
    return settings.model_copy(update={"radio": unstated}).radio_type(name)


def settings_of_neighbours(settings: Settings, radios: Mapping[str, RadioSettings]) -> Settings:
    unaimed = AvailabilitySettings.model_validate({})
    return settings.model_copy(
        update={
            "radio": neighbour_radio(settings),
            "radios": dict(radios),
            "models": {},
            "availability": unaimed,
        }
    )


def radios_by_name(settings: Settings) -> dict[str, RadioSettings]:
    """By what a link's `radio` says."""
    return {name: settings.radio_type(name) for name in ("", *settings.radios, *settings.models)}


def km_from(own: Network, lon_deg: np.ndarray, lat_deg: np.ndarray) -> np.ndarray:
    """From each place to the nearest of the user's nodes, on a sphere; NaN for what is no place."""
    is_place = (np.abs(lon_deg) <= 180) & (np.abs(lat_deg) <= 90)
    nodes = KDTree(unit_vectors(own.nodes.lon_deg.to_numpy(), own.nodes.lat_deg.to_numpy()))
    chord = np.full(len(lon_deg), np.nan)
    chord[is_place] = nodes.query(unit_vectors(lon_deg[is_place], lat_deg[is_place]), eps=0.01)[0]
    return 2 * WGS84.a / 1000 * np.arcsin(np.minimum(chord / 2, 1))


def doubts_within_reach(neighbours: Neighbours, own: Network, tx: Transmitters) -> list[Notice]:
    """Names the rows that nothing protects, and the licences in doubt, if they may concern the user."""
    ranges_mhz = np.unique(tx.low_khz + 1j * tx.high_khz) / 1000

    def may_matter(lon_deg: np.ndarray, lat_deg: np.ndarray, freq_mhz: np.ndarray) -> np.ndarray:
        is_apart = (freq_mhz[:, None] * _REACH_RATIO < ranges_mhz.real) | (
            freq_mhz[:, None] > ranges_mhz.imag * _REACH_RATIO
        )
        is_apart = is_apart.all(axis=1) & (freq_mhz <= INPUT["freq_mhz"].valid[1])
        return ~is_apart & ~(km_from(own, lon_deg, lat_deg) > REACH_KM)

    rows, nodes, links = neighbours.unprotected, neighbours.network.nodes, neighbours.of_doubtful_status
    rows = rows[may_matter(*rows[["lon_deg", "lat_deg", "freq_mhz"]].to_numpy().T)]
    places_deg = nodes[["lon_deg", "lat_deg"]].to_numpy()[links.node_a_row]
    sentence = (
        "{source}: {rows} {where} could not be used, and so nothing protects {ids} ({reasons}). `plan` and "
        f"`check` list them in {REJECTED_FILE}."
    )
    notices = []
    for (source, is_placed), named in rows.groupby([rows.source, rows.lon_deg.notna()]):
        notices += about_links(
            "neighbours-rejected",
            named.key,
            sentence,
            source=source,
            rows=counted(len(named), "row"),
            where=f"within {REACH_KM} km of your links" if is_placed else "of unknown position",
            reasons="; ".join(named.reason.unique()),
        )
    return notices + about_links(
        "neighbours-status",
        links.id[may_matter(places_deg[:, 0], places_deg[:, 1], links.freq_a_mhz.to_numpy())],
        f"Protected although {DOUBTFUL_STATUS}, as they may still be on the air: {{ids}}.",
    )


def doubts_of_shared_radios(neighbours: Neighbours, own: Network) -> list[Notice]:
    """A table that bears a model's name says how the user runs it, but others who filed it take it too."""
    links, radios, notices = neighbours.network.links, neighbours.settings.radios, []
    sentence = (
        "Your links use [{table}], whose {keys} also stand in for any blanks of the neighbours with that "
        "model: {ids}. If they do not hold there, give your links a table of another name."
    )
    for name in sorted(radios.keys() & set(own.links.radio)):
        if keys := [key for key in _OF_AN_INSTALLATION if radios[name].stated(key)]:
            values = {"table": dotted(("radios", name)), "keys": listing(keys)}
            notices += about_links(
                "neighbours-share-radio", links.id[links.radio == name], sentence, **values
            )
    return notices


@dataclass(frozen=True, eq=False)
class NearNeighbours:
    """The neighbours that are near enough in frequency to be heard, as transmitters."""

    network: Network
    transmitters: Transmitters
    terminal_ground_m: np.ndarray
    aims: tuple[np.ndarray, np.ndarray]
    """How far each receiving antenna stands above its sending one, in metres, and whether that is sure."""
    warnings: list[Notice]
    reach: tuple[Any, ...]
    """All about the user's links that decided which are near."""
    is_near: np.ndarray

    def column(self, name: str) -> np.ndarray:
        if name not in self._columns:
            self._columns[name] = self.network.links[name].to_numpy(object)
        return self._columns[name]

    @cached_property
    def _columns(self) -> dict[str, np.ndarray]:
        return {}


def near_neighbours(
    neighbours: Neighbours,
    own: Transmitters,
    antennas: Mapping[str, str | Pattern],
    earlier: NearNeighbours | None,
) -> NearNeighbours | None:
    """None if there are none. `earlier` is returned if it still holds."""
    ranges_khz = np.unique(own.low_khz + 1j * own.high_khz)
    reach = (own.bands, ranges_khz.tolist(), unheard_bandwidths(own.types), _widest_khz(own))
    if earlier and earlier.reach == reach:
        return earlier
    is_near = _within_reach(neighbours, own)
    if earlier and earlier.reach[0] == own.bands and np.array_equal(is_near, earlier.is_near):
        return earlier
    if not is_near.any():
        return None
    network, theirs = (
        replace(neighbours.network, links=neighbours.network.links[is_near].reset_index(drop=True)),
        neighbours.settings,
    )
    notes, nodes, links = Notes(), network.nodes, network.links
    climate = Climate(*np.full((len(fields(Climate)), len(links)), np.nan))
    tx = make_transmitters(network, theirs, antennas, climate, "keep", notes, bands=own.bands)
    has_stored_threshold = [False] + [
        bool(radio.sensitivity_dbm or radio.modulation or radio.modes) for radio in theirs.radios.values()
    ]
    node, mast_m = tx.terminal_node, tx.terminals.height_m
    rise_m = (
        links.ground_rise_m.to_numpy()[tx.link] * (1 - 2 * tx.end)
        + mast_m[tx.rx_terminal]
        - mast_m[tx.tx_terminal]
    )
    # Where the filed ground is higher than the DEM's, a taller mast puts the antenna at its filed altitude.
    above_dem_m = nodes.above_dem_m.to_numpy()[node]
    ground_m = nodes.ground_m.to_numpy()[node] - above_dem_m
    tx = replace(
        tx,
        terminals=replace(tx.terminals, height_m=mast_m + above_dem_m, ground_off_dem_m=ground_m),
        terminal_has_ground=nodes.has_ground.to_numpy()[node],
        is_neighbour=np.ones(len(tx), bool),
        has_own_threshold=tx.has_own_threshold | np.array(has_stored_threshold)[tx.radio],
        # Their own licence conditions are not the user's business.
        max_eirp_dbm=np.full(len(tx), np.inf),
        target_percent=np.full(len(tx), np.nan),
        demand_mbps=np.full(len(tx), np.nan),
    )
    warnings = [
        replace(each, sentence=f"Among the neighbours: {each.sentence}")
        for each in notes.warnings
        if each.code not in _SAID_ON_READING
    ]
    aims = rise_m, links.has_known_tilt.to_numpy()[tx.link]
    return NearNeighbours(network, tx, ground_m, aims, warnings, reach, is_near)


def _widest_khz(own: Transmitters) -> int:
    return round(1000 * max(each.bandwidth_mhz for each in own.types))


def _within_reach(neighbours: Neighbours, own: Transmitters) -> np.ndarray:
    """False for the links whose frequencies are too far from all of the user's to be heard, at any power."""
    links, radios = neighbours.network.links, radios_by_name(neighbours.settings)
    reach = unheard_bandwidths(
        [*own.types, *(filters_of(each, each.bandwidth_mhz) for each in radios.values())]
    )
    set_mhz = links.radio.map({name: radio.bandwidth_mhz for name, radio in radios.items()})
    # A curve in MHz does not shrink with its link.
    least_mhz = max((each.bandwidth_mhz for each in radios.values() if has_curves_in_mhz(each)), default=0)
    width_khz = np.maximum(
        1000 * links.bandwidth_mhz.fillna(set_mhz).to_numpy(float), max(_widest_khz(own), 1000 * least_mhz)
    )
    freq_khz = 1000 * links[[f"freq_{end}_mhz" for end in ENDS]].to_numpy().T
    # Of the ranges that start below the top of a link's reach, the one that ends highest decides.
    order = np.argsort(own.low_khz)
    highest_khz = np.append(-np.inf, np.maximum.accumulate(own.high_khz[order]))
    below = np.searchsorted(own.low_khz[order], freq_khz + reach * width_khz)
    return (highest_khz[below] > freq_khz - reach * width_khz).any(axis=0)


def joined_transmitters(own: Transmitters, theirs: Transmitters, own_nodes: int) -> Transmitters:
    """The user's rows come first, but the neighbours' types of radio do, so that no edit renumbers those."""
    types = {each: number for number, each in enumerate(dict.fromkeys([*theirs.types, *own.types]))}
    own = replace(own, radio_type=np.array([types[each] for each in own.types], np.int32)[own.radio_type])
    theirs = replace(
        theirs,
        link=theirs.link + own.own_links,
        partner=np.where(theirs.partner < 0, -1, theirs.partner + len(own)),
        tx_terminal=theirs.tx_terminal + len(own.terminals),
        rx_terminal=theirs.rx_terminal + len(own.terminals),
        terminal_node=theirs.terminal_node + own_nodes,
        radio=theirs.radio + len(own.radios),
    )
    on_dem = replace(own.terminals, ground_off_dem_m=np.full(len(own.terminals), np.nan))
    return Transmitters(
        **_appended(own, theirs),
        terminals=Terminals(**_appended(on_dem, theirs.terminals)),
        climate=Climate(**_appended(own.climate, theirs.climate)),
        types=list(types),
        radios=own.radios + theirs.radios,
        bands=own.bands,
    )


def _appended(one: Any, other: Any) -> dict[str, Any]:
    """The arrays of two dataclasses, end to end."""
    both = {field.name: (getattr(one, field.name), getattr(other, field.name)) for field in fields(one)}
    return {name: np.concatenate(pair) for name, pair in both.items() if isinstance(pair[0], np.ndarray)}
