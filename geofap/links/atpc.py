"""Automatic transmit power control: how low a coordinated power may be, and who hears the full one."""

from __future__ import annotations

import numpy as np

from geofap.links.frequencies import most_loss_khz
from geofap.links.geometry import COSITE_KM, Geometry
from geofap.links.own_paths import OwnPaths
from geofap.network.transmitters import Transmitters
from geofap.radio.levels import eirp_dbm, received_dbm

MOST_PERCENT_ABOVE = 0.5
"""Of the year, for which fading may hold a transmitter above its coordinated power."""


def holding_power_dbm(tx: Transmitters, geometry: Geometry, paths: OwnPaths) -> np.ndarray:
    """The power that reaches each threshold in clear air; infinite without ATPC, or if its mode cannot.

    It is for the worst frequency of the band, so that no plan changes a coordinated power.
    """
    rows, holding_dbm = np.flatnonzero(tx.atpc_db > 0), np.full(len(tx), np.inf)
    if not len(rows):
        return holding_dbm
    # In the open one frequency loses most, but behind a hill the band's highest may lose more.
    twice = np.tile(rows, 2)
    freq_khz = np.append(tx.high_khz[rows], most_loss_khz(tx, rows, geometry.length_km[rows]))
    if tx.is_neighbour[0]:  # They are never edited, and may stand off the DEM.
        ends = tx.tx_terminal[twice], tx.rx_terminal[twice]
        loss_db = paths.terrain.own_path_losses_db(tx.terminals, *ends, freq_khz / 1e6)
    else:
        loss_db = paths.loss_db(tx, twice, freq_khz)
    needed_dbm = tx.threshold_dbm[rows] - received_dbm(
        eirp_dbm(0, tx.tx_feeder_db[rows], tx.tx_gain_dbi[rows]),
        loss_db.reshape(2, -1).max(axis=0),
        tx.rx_gain_dbi[rows],
        tx.rx_feeder_db[rows],
    )
    holding_dbm[rows] = np.where(needed_dbm <= tx.mode_power_dbm[rows], needed_dbm, np.inf)
    return holding_dbm


def share_site_or_hop(
    geometry: Geometry, source: np.ndarray, victim: np.ndarray, site_radius_m: float
) -> np.ndarray:
    """Whether each victim listens at its source's site, or across the same hop in the same direction."""
    radius_km, sends_km, listens_km = (
        max(site_radius_m / 1000, COSITE_KM),
        geometry.tx.ground_km,
        geometry.rx.ground_km,
    )

    def at_one_site(of_source_km: np.ndarray, of_victim_km: np.ndarray) -> np.ndarray:
        # Few pairs are close even along one axis, so only those are measured.
        is_near = np.abs(of_source_km[source, 0] - of_victim_km[victim, 0]) <= radius_km
        apart_km = of_source_km[source[is_near]] - of_victim_km[victim[is_near]]
        is_near[is_near] = np.linalg.norm(apart_km, axis=1) <= radius_km
        return is_near

    same_hop = at_one_site(sends_km, sends_km) & at_one_site(listens_km, listens_km)
    return at_one_site(sends_km, listens_km) | same_hop
