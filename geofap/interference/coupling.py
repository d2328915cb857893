"""The level that one transmitter puts into one receiver, before any filtering."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from geofap.interference.geometry import Geometry, are_cosited, path_gains
from geofap.model.transmitters import Transmitters
from geofap.radio.levels import to_dbm, to_mw
from geofap.radio.link_budget import received_dbm
from terrain import PathLosses, Terrain


@dataclass(frozen=True)
class Terms:
    """One entry a pair. Between co-sited antennas the loss is NaN, and angles and gains play no part."""

    path_loss_db: np.ndarray
    tx_off_axis_rad: np.ndarray
    tx_gain_dbi: np.ndarray
    rx_off_axis_rad: np.ndarray
    rx_gain_dbi: np.ndarray
    copolar_dbm: np.ndarray
    xpd_db: np.ndarray
    """How much lower the level is when the two polarisations differ."""
    flags: np.ndarray


@dataclass(frozen=True)
class Coupling:
    transmitters: Transmitters
    geometry: Geometry
    terrain: Terrain
    cosite_isolation_db: float

    def terms(self, source: np.ndarray, victim: np.ndarray) -> Terms:
        geometry, power_dbm = self.geometry, self.transmitters.power_dbm[source]
        paths = self._paths(source, victim)
        tx_rad, tx_dbi, tx_xpd_db = path_gains(
            geometry, geometry.tx, source, geometry.rx.ground_km, victim, paths.elevation_a_rad
        )
        rx_rad, rx_dbi, rx_xpd_db = path_gains(
            geometry, geometry.rx, victim, geometry.tx.ground_km, source, paths.elevation_b_rad
        )
        cosited = are_cosited(geometry, source, victim)
        level_dbm = np.where(
            cosited,
            received_dbm(power_dbm, 0.0, self.cosite_isolation_db, 0.0),
            received_dbm(power_dbm, tx_dbi, paths.loss_ab_db, rx_dbi),
        )
        if np.isnan(level_dbm).any():  # NaN would pass every later comparison unnoticed
            raise RuntimeError("A path's loss or gain is not a number, so no plan can be checked.")
        # Each antenna leaks into the other polarisation, and the two leaks add up.
        xpd_db = np.maximum(-to_dbm(to_mw(-tx_xpd_db) + to_mw(-rx_xpd_db)), 0)
        return Terms(
            path_loss_db=np.where(cosited, np.nan, paths.loss_ab_db),
            tx_off_axis_rad=tx_rad,
            tx_gain_dbi=tx_dbi,
            rx_off_axis_rad=rx_rad,
            rx_gain_dbi=rx_dbi,
            copolar_dbm=level_dbm,
            xpd_db=np.where(cosited, 0, xpd_db),
            flags=paths.flags,
        )

    def _paths(self, source: np.ndarray, victim: np.ndarray) -> PathLosses:
        """From each source to its victim, asking for every path and frequency only once."""
        transmitters = self.transmitters
        sender, receiver = transmitters.tx_terminal[source], transmitters.rx_terminal[victim]
        freqs_ghz, frequency = np.unique(transmitters.path_freq_ghz, return_inverse=True)
        terminals = len(transmitters.terminal_node)
        shape = (terminals, terminals, len(freqs_ghz))
        keys = (np.minimum(sender, receiver), np.maximum(sender, receiver), frequency[source])
        distinct, row = np.unique(np.ravel_multi_index(keys, shape), return_inverse=True)
        a, b, frequency = np.unravel_index(distinct, shape)
        found = self.terrain.losses(transmitters.terminals, a, b, freqs_ghz[frequency])
        forward = sender <= receiver

        def oriented(from_a: np.ndarray, from_b: np.ndarray) -> list[np.ndarray]:
            ends = from_a[row].astype(float), from_b[row].astype(float)
            return [np.where(forward, *ends), np.where(forward, *ends[::-1])]

        loss_ab_db, loss_ba_db = oriented(found.loss_ab_db, found.loss_ba_db)
        elevation_a_rad, elevation_b_rad = oriented(found.elevation_a_rad, found.elevation_b_rad)
        return PathLosses(loss_ab_db, loss_ba_db, elevation_a_rad, elevation_b_rad, found.flags[row])
