"""The level that one transmitter puts into one receiver, before any filtering."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace

import numpy as np
import pandas as pd

from geofap.interference.pairs import Levels
from geofap.links.frequencies import LossFrequencies
from geofap.links.geometry import COSITE_KM, Geometry, distances_km, path_gains
from geofap.links.same_path import are_beside, most_credit_db, xpic_db
from geofap.network.transmitters import Transmitters
from geofap.radio.levels import eirp_dbm, received_dbm, to_dbm, to_mw
from geofap.radio.polarization import Polarization
from geofap.settings.schema import InterferenceSettings
from terrain import PathFlag, PathLosses, Terrain

_ONE_MAST_KM = 0.1
_FURTHEST_PROFILE_KM = 5000
_FACING_AWAY_RAD = np.radians(60)


@dataclass(frozen=True)
class Terms:
    """One entry a pair. Between co-sited antennas the loss is NaN, and angles and gains play no part."""

    freq_khz: np.ndarray
    """Where, of the frequencies that the source may get, the loss is least."""
    path_loss_db: np.ndarray
    tx_off_axis_rad: np.ndarray
    tx_gain_dbi: np.ndarray
    rx_off_axis_rad: np.ndarray
    rx_gain_dbi: np.ndarray
    is_isolated: np.ndarray
    """Whether co-site isolation sets the level."""
    copolar_dbm: np.ndarray
    xpd_db: np.ndarray
    flags: np.ndarray


@dataclass(frozen=True)
class Coupling:
    transmitters: Transmitters
    geometry: Geometry
    frequencies: LossFrequencies
    terrain: Terrain
    rules: InterferenceSettings

    def can_disturb(self, source: np.ndarray, victim: np.ndarray) -> np.ndarray:
        """A dual row's H carrier disturbs its own V. A TDD link never sends while it listens."""
        transmitters = self.transmitters
        is_dual = transmitters.polarization == Polarization.DUAL
        on_one = transmitters.movable | (
            transmitters.given_khz == transmitters.given_khz[transmitters.partner]
        )
        takes_turns = transmitters.of_band(lambda band: band.tdd, False) & on_one
        is_return = transmitters.partner[victim] == source
        return np.where(source == victim, is_dual[victim], ~(is_return & takes_turns[victim]))

    def levels(self, source: np.ndarray, victim: np.ndarray) -> Levels:
        terms = self.terms(source, victim)
        beside = np.flatnonzero(are_beside(self.geometry, source, victim))
        credit_db, full_credit_db = np.zeros((2, len(source)), np.float32)
        full_credit_db[beside] = self._fade_db(victim[beside], terms.freq_khz[beside])
        credit_db[beside] = np.minimum(
            full_credit_db[beside], most_credit_db(self.geometry.length_km[victim[beside]])
        )
        cancelled_db = np.full(len(source), np.nan, np.float32)
        cancelled_db[beside] = xpic_db(
            self.geometry, self.transmitters.xpic_db, source[beside], victim[beside]
        )
        return Levels(
            source=source.astype(np.int32),
            victim=victim.astype(np.int32),
            path_loss_db=terms.path_loss_db.astype(np.float32),
            copolar_dbm=terms.copolar_dbm.astype(np.float32),
            xpd_db=terms.xpd_db.astype(np.float32),
            credit_db=credit_db,
            full_credit_db=full_credit_db,
            xpic_db=cancelled_db,
            flags=terms.flags,
        )

    def terms(self, source: np.ndarray, victim: np.ndarray, freq_khz: np.ndarray | None = None) -> Terms:
        """At `freq_khz`, if that is given."""
        geometry, tx = self.geometry, self.transmitters
        distance_km = distances_km(geometry, source, victim)
        if freq_khz is None:
            freq_khz, paths = self._least_paths(source, victim, distance_km)
        else:
            paths = self._paths(source, victim, freq_khz)
        tx_rad, tx_dbi, tx_xpd_db = path_gains(
            geometry, geometry.tx, source, geometry.rx.ground_km, victim, paths.elevation_a_rad
        )
        rx_rad, rx_dbi, rx_xpd_db = path_gains(
            geometry, geometry.rx, victim, geometry.tx.ground_km, source, paths.elevation_b_rad
        )
        at_port_dbm, rx_feeder_db = (
            eirp_dbm(tx.power_dbm, tx.tx_feeder_db, 0)[source],
            tx.rx_feeder_db[victim],
        )
        by_air_dbm = received_dbm(at_port_dbm + tx_dbi, paths.loss_ab_db, rx_dbi, rx_feeder_db)
        isolated_dbm = received_dbm(at_port_dbm, self.rules.cosite_isolation_db, 0, rx_feeder_db)
        cosited = distance_km < COSITE_KM
        on_one_mast = (distance_km <= _ONE_MAST_KM) & (np.minimum(tx_rad, rx_rad) > _FACING_AWAY_RAD)
        is_isolated = cosited | (on_one_mast & (by_air_dbm > isolated_dbm))
        level_dbm = np.where(is_isolated, isolated_dbm, by_air_dbm)
        if np.isnan(level_dbm).any():  # NaN would pass every later comparison unnoticed
            raise RuntimeError("A path's loss or gain is not a number, so no plan can be checked.")
        # Each antenna leaks into the other polarisation, and the two leaks add up.
        xpd_db = -to_dbm(to_mw(-tx_xpd_db) + to_mw(-rx_xpd_db)) - (by_air_dbm - level_dbm)
        return Terms(
            freq_khz=freq_khz,
            path_loss_db=np.where(cosited, np.nan, paths.loss_ab_db),
            tx_off_axis_rad=tx_rad,
            tx_gain_dbi=tx_dbi,
            rx_off_axis_rad=rx_rad,
            rx_gain_dbi=rx_dbi,
            is_isolated=is_isolated,
            copolar_dbm=level_dbm,
            xpd_db=np.where(cosited, 0, np.maximum(xpd_db, 0)),
            flags=paths.flags,
        )

    def _fade_db(self, victim: np.ndarray, freq_khz: np.ndarray) -> np.ndarray:
        """How far each wanted signal can fade. It is computed as an interferer is, so that errors cancel."""
        tx, rules, fade_db = self.transmitters, self.rules, np.zeros(len(victim))
        # How far a stranger's signal may fade is not for geofap's defaults to say.
        earns = np.where(tx.is_neighbour[victim], tx.has_own_threshold[victim], rules.criterion == "noise")
        if rules.same_path == "correlated" and earns.any():
            victim = victim[earns]
            wanted = replace(self, terrain=self.terrain.aside()).terms(victim, victim, freq_khz[earns])
            fade_db[earns] = np.maximum(wanted.copolar_dbm - tx.top_threshold_dbm[victim], 0)
        return fade_db

    def _least_paths(
        self, source: np.ndarray, victim: np.ndarray, distance_km: np.ndarray
    ) -> tuple[np.ndarray, PathLosses]:
        low_khz, other_khz = (
            self.transmitters.low_khz[source],
            self.frequencies.least_khz(source, distance_km),
        )
        twice = np.flatnonzero(other_khz != low_khz)
        if not len(twice):
            return low_khz, self._paths(source, victim, low_khz)
        best, freq_khz = np.arange(len(source)), np.append(low_khz, other_khz[twice])
        paths = self._paths(np.append(source, source[twice]), np.append(victim, victim[twice]), freq_khz)
        is_less = paths.loss_ab_db[len(source) :] < paths.loss_ab_db[twice]
        best[twice[is_less]] = len(source) + np.flatnonzero(is_less)
        return freq_khz[best], PathLosses(*(getattr(paths, field.name)[best] for field in fields(paths)))

    def _paths(self, source: np.ndarray, victim: np.ndarray, freq_khz: np.ndarray) -> PathLosses:
        """A neighbour whose ground is unknown gets the least loss over any terrain, level with both beams."""
        tx, geometry = self.transmitters, self.geometry
        if not tx.is_neighbour[-1]:
            return self._over_terrain(source, victim, freq_khz)
        apart_km = np.linalg.norm(geometry.tx.ground_km[source] - geometry.rx.ground_km[victim], axis=1)
        has_ground = tx.terminal_has_ground[[tx.tx_terminal[source], tx.rx_terminal[victim]]].all(axis=0)
        is_known, floor_db = has_ground & (apart_km < _FURTHEST_PROFILE_KM), np.empty(len(source))
        for khz in np.unique(freq_khz[~is_known]).tolist():
            mine = ~is_known & (freq_khz == khz)
            floor_db[mine] = self.terrain.loss_floor_db(apart_km[mine], khz / 1e6)
        tilts_rad = np.arcsin([geometry.tx.aim[source, 2], geometry.rx.aim[victim, 2]])
        paths = PathLosses(
            floor_db,
            floor_db.copy(),
            tilts_rad[0],
            tilts_rad[1],
            np.full(len(source), PathFlag.MISSING_TERRAIN, np.uint8),
        )
        known = self._over_terrain(source[is_known], victim[is_known], freq_khz[is_known])
        for field in fields(paths):
            getattr(paths, field.name)[is_known] = getattr(known, field.name)
        return paths

    def _over_terrain(self, source: np.ndarray, victim: np.ndarray, freq_khz: np.ndarray) -> PathLosses:
        """From each source to its victim, asking for every path and frequency only once."""
        transmitters = self.transmitters
        sender, receiver = transmitters.tx_terminal[source], transmitters.rx_terminal[victim]
        freqs_khz = np.sort(pd.unique(freq_khz))
        terminals = len(transmitters.terminal_node)
        shape = (terminals, terminals, max(len(freqs_khz), 1))
        keys = (
            np.minimum(sender, receiver),
            np.maximum(sender, receiver),
            np.searchsorted(freqs_khz, freq_khz),
        )
        distinct, row = np.unique(np.ravel_multi_index(keys, shape), return_inverse=True)
        a, b, frequency = np.unravel_index(distinct, shape)
        found = self.terrain.losses(transmitters.terminals, a, b, freqs_khz[frequency] / 1e6)
        forward = sender <= receiver

        def oriented(from_a: np.ndarray, from_b: np.ndarray) -> list[np.ndarray]:
            ends = from_a[row].astype(float), from_b[row].astype(float)
            return [np.where(forward, *ends), np.where(forward, *ends[::-1])]

        loss_ab_db, loss_ba_db = oriented(found.loss_ab_db, found.loss_ba_db)
        elevation_a_rad, elevation_b_rad = oriented(found.elevation_a_rad, found.elevation_b_rad)
        return PathLosses(loss_ab_db, loss_ba_db, elevation_a_rad, elevation_b_rad, found.flags[row])
