"""A network as arrays, with one row for each direction of each link."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from geofap.equipment.antennas import Pattern
from geofap.equipment.bands import NO_FREQUENCY, Band
from geofap.network.bands import Existing, Places, place_in_bands
from geofap.network.denied import are_denied, no_denials
from geofap.network.equipment import Equipment, equip
from geofap.network.notes import Notes
from geofap.network.tables import Network
from geofap.network.targets import Targets, make_targets
from geofap.network.values import Values, end_heights_m, first_given, warn_of_idle_ends
from geofap.radio.availability import Climate
from geofap.radio.polarization import POLARIZATION_NAMES
from geofap.settings.schema import Settings
from terrain import Terminals
from terrain.geodesy import WGS84


@dataclass(frozen=True)
class Transmitters(Equipment, Places, Targets):
    """Rows are in link order, a before b. A row also stands for the receiver that listens to it."""

    link: np.ndarray
    end: np.ndarray
    """0 where a sends, 1 where b does."""
    partner: np.ndarray
    """The row of the link's other direction, or -1."""
    tx_terminal: np.ndarray
    rx_terminal: np.ndarray
    bandwidth_khz: np.ndarray
    polarization: np.ndarray
    """Values of `Polarization`."""
    max_eirp_dbm: np.ndarray
    """The lower of its link's limit and its band's; infinite if there is none."""
    priority: np.ndarray
    """In a full band the larger comes first. A blank is 0."""
    denied: np.ndarray
    """A tuple of `Denial`s: those of the areas that its path touches."""
    terminals: Terminals
    """The distinct antenna positions."""
    terminal_node: np.ndarray
    terminal_has_ground: np.ndarray
    """False for a neighbour's that is off the DEM, if its register gives no ground either."""
    is_neighbour: np.ndarray
    """Other people's, which follow all of the user's own."""

    def __len__(self) -> int:
        return len(self.link)

    @cached_property
    def own(self) -> np.ndarray:
        """The rows of the user's links."""
        return np.flatnonzero(~self.is_neighbour)

    @property
    def own_links(self) -> int:
        return int(self.link[self.own[-1]]) + 1

    @cached_property
    def possible_khz(self) -> np.ndarray:
        """[lowest or highest, transmitter]: its band, but for a neighbour, whose frequency is final."""
        return np.where(self.is_neighbour, self.given_khz, [self.low_khz, self.high_khz])

    @cached_property
    def coordinated_dbm(self) -> np.ndarray:
        """What ATPC sends at most, outside deep fades. Without ATPC, the full power."""
        least_dbm = np.maximum(self.min_power_dbm, self.holding_power_dbm)
        return np.minimum(self.power_dbm, np.maximum(self.power_dbm - self.atpc_db, least_dbm))

    @property
    def fixed_khz(self) -> np.ndarray:
        return np.where(self.fixed, self.given_khz, NO_FREQUENCY)

    @cached_property
    def is_live(self) -> np.ndarray:
        """Whether either direction of its link is built."""
        return self.any_of_link(self.is_built)[self.link]

    @cached_property
    def first_of_link(self) -> np.ndarray:
        return np.flatnonzero(self.end == 0)

    def are_denied(self, freq_khz: np.ndarray) -> np.ndarray:
        """Whether each would send in spectrum that is denied along its path."""
        is_denied = np.zeros(len(self), bool)
        for row in np.flatnonzero(self.denied[self.own].astype(bool)):
            is_denied[row] = are_denied(self.denied[row], freq_khz[row], self.bandwidth_khz[row])
        return is_denied

    def any_of_link(self, flags: np.ndarray) -> np.ndarray:
        """One entry a link."""
        return np.logical_or.reduceat(flags, self.first_of_link)


def make_transmitters(
    network: Network,
    settings: Settings,
    antennas: Mapping[str, str | Pattern],
    climate: Climate,
    existing: Existing,
    notes: Notes,
    *,
    bands: list[Band] | None = None,
    chosen_dbm: Mapping[tuple[str, str], float] | None = None,
    only: np.ndarray | None = None,
) -> Transmitters:
    """`bands` are those of the settings and of the network's `band` column, unless given.

    `only` marks the links that are to be planned, if not all are.
    """
    values = Values(network, settings, notes)
    partner = np.where(values.shared("one_way"), -1, np.arange(len(values.link)) + 1 - 2 * values.end)
    (bandwidth_mhz,) = values.filled("bandwidth_mhz", values.shared("bandwidth_mhz"))
    bandwidth_khz = np.round(bandwidth_mhz * 1000).astype(np.int64)
    places = place_in_bands(
        values, settings, existing, bands, partner=partner, bandwidth_khz=bandwidth_khz, only=only
    )
    terminals, terminal_node, (tx_terminal, rx_terminal) = _terminals(values)
    equipment = equip(values, antennas, bandwidth_mhz, (places.low_khz + places.high_khz) / 2000)
    length_km = _lengths_km(terminals, tx_terminal, rx_terminal)
    warn_of_idle_ends(values)
    targets = make_targets(
        values, equipment, climate, settings.availability, places.is_new(values.link), chosen_dbm or {}
    )
    return Transmitters(
        **vars(equipment),
        **vars(places),
        **vars(targets),
        link=values.link,
        end=values.end,
        partner=partner,
        tx_terminal=tx_terminal,
        rx_terminal=rx_terminal,
        bandwidth_khz=bandwidth_khz,
        polarization=network.links.polarization.map(POLARIZATION_NAMES.index).to_numpy(np.int8)[values.link],
        max_eirp_dbm=np.minimum(
            first_given(values.sent("max_eirp_dbm"), np.inf), places.eirp_limit_dbm(length_km)
        ),
        priority=first_given(network.links.reindex(columns=["priority"]).priority.to_numpy(), 0.0)[
            values.link
        ],
        denied=no_denials(len(partner)),
        terminals=terminals,
        terminal_node=terminal_node,
        terminal_has_ground=np.ones(len(terminals), bool),
        is_neighbour=np.zeros(len(partner), bool),
    )


def _lengths_km(terminals: Terminals, one: np.ndarray, other: np.ndarray) -> np.ndarray:
    lon_deg, lat_deg = terminals.lon_deg, terminals.lat_deg
    return WGS84.inv(lon_deg[one], lat_deg[one], lon_deg[other], lat_deg[other])[2] / 1000


def _terminals(values: Values) -> tuple[Terminals, np.ndarray, np.ndarray]:
    """The terminals, the node of each, and each transmitter's sending and receiving one."""
    heights_m = end_heights_m(values)
    ends = np.append(values.sent("node_row"), values.received("node_row")) + 1j * np.ravel(heights_m)
    distinct, index = np.unique(ends, return_inverse=True)
    node, nodes = distinct.real.astype(np.int64), values.network.nodes
    terminals = Terminals(nodes.lon_deg.to_numpy()[node], nodes.lat_deg.to_numpy()[node], distinct.imag)
    return terminals, node, index.reshape(2, -1)
