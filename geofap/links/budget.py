"""The wanted signal of each link, and the clearance of its path. Both follow every crest of the ground."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from geofap.equipment.bands import NO_FREQUENCY
from geofap.links.frequencies import LossFrequencies
from geofap.network.transmitters import Transmitters
from geofap.radio.levels import eirp_dbm, received_dbm
from terrain import Clearances, Terrain
from terrain.geodesy import tracks_between

MEDIAN_PERCENT = 50.0
_STRAIGHT_SHARE = 0.0005  # of the frequency; over it, free-space loss bends by 0.0000003 dB


@dataclass(frozen=True)
class LinkBudget:
    """One entry a transmitter."""

    freq_khz: np.ndarray
    """Its own; or where it has none, the worst that it may get."""
    path_loss_db: np.ndarray
    rx_dbm: np.ndarray
    fade_margin_db: np.ndarray


def compute_budget(
    tx: Transmitters, terrain: Terrain, freq_khz: np.ndarray, known: LinkBudget | None = None
) -> LinkBudget:
    """`known` is the design's budget, which saves the paths that it shares with this one."""
    at_khz, loss_db = freq_khz.copy(), np.full(len(tx), np.nan)
    if known is not None:
        same = np.where(freq_khz == NO_FREQUENCY, ~tx.is_built, freq_khz == known.freq_khz)
        at_khz[same], loss_db[same] = known.freq_khz[same], known.path_loss_db[same]
    rows = np.flatnonzero(np.isnan(loss_db))
    at_khz[rows], loss_db[rows] = _wanted_losses_db(tx, terrain, rows, freq_khz[rows])
    return budget_of(tx, at_khz, loss_db)


def _wanted_losses_db(
    tx: Transmitters, terrain: Terrain, rows: np.ndarray, freq_khz: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each row's frequency, or else the worst that it may get, and its median loss there."""
    ends, terminals = (tx.tx_terminal[rows], tx.rx_terminal[rows]), tx.terminals
    both_khz = freq_khz[None]
    if (freq_khz == NO_FREQUENCY).any():
        tracks = tracks_between(
            *(axis[end] for end in ends for axis in (terminals.lon_deg, terminals.lat_deg))
        )
        tried_khz = [
            tx.high_khz[rows],
            LossFrequencies(tx, terrain).most_khz(rows, tracks["length_m"] / 1000),
        ]
        both_khz = np.where(freq_khz == NO_FREQUENCY, tried_khz, freq_khz)
    a, b = np.tile(ends, len(both_khz))
    paths = terrain.aside().losses(
        terminals, a, b, both_khz.ravel() / 1e6, time_percent=MEDIAN_PERCENT, follow_crests=True
    )
    both_db = paths.loss_ab_db.reshape(both_khz.shape)
    worse = both_db.argmax(axis=0), np.arange(len(rows))
    return both_khz[worse], both_db[worse]


def wanted_rx_dbm(tx: Transmitters, terrain: Terrain, row: int, freq_khz: np.ndarray) -> np.ndarray:
    """One transmitter's signal on each of these frequencies, which rise."""
    # A fine grid has thousands. Of each run of very close ones, only the first and the last are computed.
    breaks = np.diff(np.log(freq_khz) // _STRAIGHT_SHARE) > 0
    known_khz = freq_khz[np.append(True, breaks) | np.append(breaks, True)]
    known_db = _wanted_losses_db(tx, terrain, np.full(len(known_khz), row), known_khz)[1]
    loss_db = np.interp(freq_khz, known_khz, known_db)
    return received_dbm(tx.eirp_dbm[row], loss_db, tx.rx_gain_dbi[row], tx.rx_feeder_db[row])


def budget_of(tx: Transmitters, freq_khz: np.ndarray, loss_db: np.ndarray) -> LinkBudget:
    sent_dbm = eirp_dbm(tx.wanted_power_dbm, tx.tx_feeder_db, tx.tx_gain_dbi)
    rx_dbm = received_dbm(sent_dbm, loss_db, tx.rx_gain_dbi, tx.rx_feeder_db)
    return LinkBudget(freq_khz, loss_db, rx_dbm, rx_dbm - tx.threshold_dbm)


def clearance_freq_khz(transmitters: Transmitters) -> np.ndarray:
    """Each link's lowest possible, whose Fresnel zone is widest: no plan can then obstruct the link."""
    return np.minimum.reduceat(transmitters.low_khz, transmitters.first_of_link)


def compute_clearances(transmitters: Transmitters, terrain: Terrain) -> Clearances:
    """One entry a link."""
    first = transmitters.first_of_link
    ends = transmitters.tx_terminal[first], transmitters.rx_terminal[first]
    return terrain.clearances(transmitters.terminals, *ends, clearance_freq_khz(transmitters) / 1e6)
