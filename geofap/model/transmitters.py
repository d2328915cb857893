"""A network as arrays, with one row for each direction of each link."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from geofap.errors import InputError
from geofap.model.band_choice import choose_bands
from geofap.model.equipment import radio_types
from geofap.model.network import ENDS, Network
from geofap.radio.bands import Band
from geofap.radio.levels import noise_dbm, tolerable_mw
from geofap.radio.nfd import Filters
from geofap.radio.polarization import POLARIZATION_NAMES
from geofap.settings.schema import Settings
from terrain import Terminals

NO_FREQUENCY = -1
NO_BAND = -1
MAX_RADIO_TYPES = 200

Existing = Literal["ignore", "keep", "prefer"]
"""What becomes of a frequency in a row that is not `fixed`."""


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
    limit_dbm: np.ndarray
    """The most that one interferer may put into its receiver."""
    sum_limit_mw: np.ndarray
    """The most that all interferers may; infinite under the sensitivity criterion."""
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
    band = choose_bands(links, bands, settings)[link]
    in_band = np.array([each.holds(given_khz) for each in bands])[band, np.arange(len(link))]
    partner = np.where(per_link("one_way"), -1, np.arange(len(link)) + 1 - 2 * end)
    kept = per_link("fixed") | (existing == "keep")
    if existing == "prefer":
        # A link that does not follow its band has no channel there to be retuned from.
        duplex_khz = np.array([each.duplex_khz for each in bands])[band]
        paired = (partner >= 0) & (duplex_khz > 0) & (given_khz[partner] != NO_FREQUENCY)
        kept |= ~in_band | (paired & (np.abs(given_khz - given_khz[partner]) != duplex_khz))
    fixed = kept & (given_khz != NO_FREQUENCY)
    band = np.where(fixed & ~in_band, NO_BAND, band)
    terminals, terminal_node, link_terminals = _terminals(network.nodes, links)
    types, radio_type = _types(links, settings)
    noise = noise_dbm(per_link("bandwidth_mhz"), per_link("noise_figure_db"))
    limit_dbm, sum_limit_mw = _limits(noise, per_link("sensitivity_dbm"), settings)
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
        band=band,
        given_khz=given_khz,
        fixed=fixed,
        low_khz=np.where(band == NO_BAND, given_khz, np.array([each.start_khz for each in bands])[band]),
        high_khz=np.where(band == NO_BAND, given_khz, np.array([each.end_khz for each in bands])[band]),
        noise_dbm=noise,
        sensitivity_dbm=per_link("sensitivity_dbm"),
        limit_dbm=limit_dbm,
        sum_limit_mw=sum_limit_mw,
        terminals=terminals,
        terminal_node=terminal_node,
        types=types,
        bands=bands,
    )


def _limits(
    noise: np.ndarray, sensitivity_dbm: np.ndarray, settings: Settings
) -> tuple[np.ndarray, np.ndarray]:
    criteria = settings.interference
    if criteria.criterion == "sensitivity":
        return sensitivity_dbm, np.full(len(noise), np.inf)
    return noise + criteria.max_i_over_n_db, tolerable_mw(criteria.max_degradation_db, noise)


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
