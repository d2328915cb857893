"""A network as arrays, with one row for each direction of each link."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from geofap.errors import InputError
from geofap.model.band_membership import Existing, place_in_bands
from geofap.model.equipment import radio_types
from geofap.model.network import ENDS, Network
from geofap.radio.bands import NO_FREQUENCY, Band
from geofap.radio.levels import noise_dbm
from geofap.radio.nfd import Filters
from geofap.radio.polarization import POLARIZATION_NAMES
from geofap.settings.schema import Settings
from terrain import Terminals

MAX_RADIO_TYPES = 200


@dataclass(frozen=True)
class Transmitters:
    """Rows are in link order, a before b. A row also stands for the receiver that listens to it."""

    link: np.ndarray
    end: np.ndarray
    """0 where a sends, 1 where b does."""
    partner: np.ndarray
    """The row of the link's other direction, or -1."""
    tx_terminal: np.ndarray
    rx_terminal: np.ndarray
    power_dbm: np.ndarray
    tx_gain_dbi: np.ndarray
    rx_gain_dbi: np.ndarray
    tx_antenna: np.ndarray
    rx_antenna: np.ndarray
    bandwidth_khz: np.ndarray
    radio_type: np.ndarray
    polarization: np.ndarray
    """Values of `Polarization`."""
    band: np.ndarray
    given_khz: np.ndarray
    fixed: np.ndarray
    low_khz: np.ndarray
    high_khz: np.ndarray
    """With `low_khz`, the range that holds every centre frequency it might have."""
    noise_dbm: np.ndarray
    sensitivity_dbm: np.ndarray
    terminals: Terminals
    """The distinct antenna positions."""
    terminal_node: np.ndarray
    types: list[Filters]
    bands: list[Band]

    def __len__(self) -> int:
        return len(self.link)

    @property
    def path_freq_ghz(self) -> np.ndarray:
        """Where loss is evaluated: the band's lowest frequency, so that it does not depend on the plan."""
        return self.low_khz / 1e6

    @property
    def first_of_link(self) -> np.ndarray:
        return np.flatnonzero(self.end == 0)


def make_transmitters(
    network: Network, links: pd.DataFrame, bands: list[Band], settings: Settings, existing: Existing
) -> Transmitters:
    """`links` is the network's, with its blanks filled by `equip`."""
    link = np.repeat(np.arange(len(links)), np.where(links.one_way, 1, 2))
    end = np.concatenate([[0], link[1:] == link[:-1]]).astype(np.int64)

    def per_link(column: str) -> np.ndarray:
        return links[column].to_numpy()[link]

    def at(ends: np.ndarray, column: str) -> np.ndarray:
        return np.where(ends == 0, *(per_link(column.format(name)) for name in ENDS))

    given_khz = np.nan_to_num(np.round(at(end, "freq_{}_mhz") * 1000), nan=NO_FREQUENCY).astype(np.int64)
    partner = np.where(per_link("one_way"), -1, np.arange(len(link)) + 1 - 2 * end)
    places = place_in_bands(links, bands, settings, existing, link=link, partner=partner, given_khz=given_khz)
    terminals, terminal_node, link_terminals = _terminals(network.nodes, links)
    types, radio_type = _types(links, settings)
    noise = noise_dbm(per_link("bandwidth_mhz"), per_link("noise_figure_db"))
    return Transmitters(
        link=link,
        end=end,
        partner=partner,
        tx_terminal=link_terminals[end, link],
        rx_terminal=link_terminals[1 - end, link],
        power_dbm=at(end, "power_{}_dbm"),
        tx_gain_dbi=at(end, "gain_{}_dbi"),
        rx_gain_dbi=at(1 - end, "gain_{}_dbi"),
        tx_antenna=at(end, "antenna_{}"),
        rx_antenna=at(1 - end, "antenna_{}"),
        bandwidth_khz=np.round(per_link("bandwidth_mhz") * 1000).astype(np.int64),
        radio_type=radio_type[link],
        polarization=links.polarization.map(POLARIZATION_NAMES.index).to_numpy(np.int8)[link],
        band=places.band,
        given_khz=given_khz,
        fixed=places.fixed,
        low_khz=places.low_khz,
        high_khz=places.high_khz,
        noise_dbm=noise,
        sensitivity_dbm=per_link("sensitivity_dbm"),
        terminals=terminals,
        terminal_node=terminal_node,
        types=types,
        bands=bands,
    )


def _terminals(nodes: pd.DataFrame, links: pd.DataFrame) -> tuple[Terminals, np.ndarray, np.ndarray]:
    """The terminals, the node of each, and the terminal at [end, link]."""
    ends = np.concatenate([links[[f"node_{end}_row", f"height_{end}_m"]].to_numpy(float) for end in ENDS])
    distinct, index = np.unique(ends, axis=0, return_inverse=True)
    node = distinct[:, 0].astype(np.int64)
    terminals = Terminals(
        nodes.lon_deg.to_numpy()[node], nodes.lat_deg.to_numpy()[node], distinct[:, 1].copy()
    )
    return terminals, node, index.reshape(2, -1)


def _types(links: pd.DataFrame, settings: Settings) -> tuple[list[Filters], np.ndarray]:
    masks = {
        name: (tuple(radio.tx_mask), tuple(radio.rx_filter or radio.tx_mask), radio.rolloff_db)
        for name, radio in radio_types(settings).items()
    }
    numbers: dict[Filters, int] = {}
    radio_type = [
        numbers.setdefault(Filters(bandwidth_mhz, *masks[name]), len(numbers))
        for name, bandwidth_mhz in zip(links.radio, links.bandwidth_mhz, strict=True)
    ]
    if len(numbers) > MAX_RADIO_TYPES:
        raise InputError(
            f"The links have {len(numbers)} combinations of bandwidth and mask; the limit is "
            f"{MAX_RADIO_TYPES}. Round bandwidth_mhz up to the nominal channel widths."
        )
    return list(numbers), np.array(radio_type, np.int32)
