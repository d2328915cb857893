"""How much of one transmitter's power reaches another's receiver, before any filtering."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np
import pandas as pd

from geofap.interference.pairs import Couplings, Pairs, carrier_pairs
from geofap.links.atpc import share_site_or_hop
from geofap.links.frequencies import least_loss_by_distance_khz, least_loss_khz
from geofap.links.geometry import COSITE_KM, Geometry, distances_km, path_gains
from geofap.links.same_path import are_beside, most_credit_db, share_antennas, xpic_db
from geofap.network.transmitters import Transmitters
from geofap.radio.levels import eirp_dbm, received_dbm, to_dbm, to_mw
from geofap.radio.polarization import Polarization, are_crossed, is_single
from geofap.settings.schema import InterferenceSettings
from terrain import PathFlag, PathLosses, Terminals, Terrain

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
    """Whether co-site isolation stands in for the antennas and the path."""
    gain_db: np.ndarray
    xpd_db: np.ndarray
    flags: np.ndarray


@dataclass(frozen=True)
class CouplingModel:
    tx: Transmitters
    geometry: Geometry
    terrain: Terrain
    rules: InterferenceSettings

    @cached_property
    def takes_turns(self) -> np.ndarray:
        """A TDD link never sends while it listens, provided that it is on one frequency."""
        tx = self.tx
        on_one = ~tx.fixed | (tx.given_khz == tx.given_khz[tx.partner])
        return tx.of_band(lambda band: band.tdd, False) & on_one

    def can_disturb(self, source: np.ndarray, victim: np.ndarray) -> np.ndarray:
        """A dual row's H carrier disturbs its own V."""
        is_dual = self.tx.polarization[victim] == Polarization.DUAL
        is_return = self.tx.partner[victim] == source
        return np.where(source == victim, is_dual, ~(is_return & self.takes_turns[victim]))

    @cached_property
    def fingerprints(self) -> np.ndarray:
        """[own row, column]: all that `couplings` depends on. A row that keeps these keeps its couplings."""
        tx, geometry, rows = self.tx, self.geometry, self.tx.own
        kind, least_khz = least_loss_by_distance_khz(tx, rows)
        return np.column_stack(
            [
                *(getattr(end, name)[rows] for end in geometry[:2] for name in ("ground_km", "altitude_km")),
                *(geometry.patterns.fingerprint[end.pattern[rows]] for end in geometry[:2]),
                tx.tx_feeder_db[rows],
                tx.rx_feeder_db[rows],
                tx.polarization[rows] == Polarization.DUAL,
                self.takes_turns[rows],
                tx.low_khz[rows],
                (least_khz @ np.arange(1, least_khz.shape[1] + 1))[kind],
            ]
        )

    def couplings(self, source: np.ndarray, victim: np.ndarray) -> Couplings:
        terms = self.terms(source, victim)
        beside = np.flatnonzero(are_beside(self.geometry, source, victim))
        wanted_db, shares = np.full(len(source), np.nan, np.float32), np.zeros(len(source), bool)
        shares[beside] = share_antennas(self.geometry, source[beside], victim[beside])
        hears_full_power = share_site_or_hop(self.geometry, source, victim, self.rules.site_radius_m)
        hears_full_power[beside] = True
        if self.rules.same_path == "correlated" and len(beside):
            # The wanted signal is computed as an interferer is, so that the model's errors cancel.
            uncounted = replace(self, terrain=self.terrain.aside())
            wanted_db[beside] = uncounted.terms(
                victim[beside], victim[beside], terms.freq_khz[beside]
            ).gain_db
        return Couplings(
            source=source.astype(np.int32),
            victim=victim.astype(np.int32),
            path_loss_db=terms.path_loss_db.astype(np.float32),
            gain_db=terms.gain_db.astype(np.float32),
            xpd_db=terms.xpd_db.astype(np.float32),
            wanted_gain_db=wanted_db,
            shares_antennas=shares,
            hears_full_power=hears_full_power,
            flags=terms.flags,
        )

    def pairs(
        self, couplings: Couplings, polarization: np.ndarray, *, also_crossed: np.ndarray | None = None
    ) -> Pairs:
        """A pair earns its XPD only when one is H and the other V, or if `also_crossed` marks its entry."""
        entry, sent, received = carrier_pairs(polarization[couplings.source], polarization[couplings.victim])
        if len(entry) > len(couplings):
            distinct = (couplings.source[entry] != couplings.victim[entry]) | (sent != received)
            entry, sent, received = entry[distinct], sent[distinct], received[distinct]
            couplings = couplings[entry]
        source, victim = couplings.source, couplings.victim
        crossed = are_crossed(sent, received) | (False if also_crossed is None else also_crossed[entry])
        is_second = (polarization[victim] == Polarization.DUAL) & (received == Polarization.V)
        credit_db, full_credit_db = self._credits_db(couplings)
        return Pairs(
            source=source,
            victim=victim,
            entry=entry,
            receiver=victim + np.int32(len(polarization)) * is_second,
            tx_polarization=sent,
            rx_polarization=received,
            level_dbm=self._level_dbm(couplings, crossed),
            credit_db=credit_db,
            xpic_db=self._xpic_db(couplings, crossed),
            full_credit_db=full_credit_db,
        )

    def swapped(self, couplings: Couplings, pairs: Pairs) -> Pairs:
        """The pairs as they are once one of their two links has swapped H and V."""
        sent, received, couplings = pairs.tx_polarization, pairs.rx_polarization, couplings[pairs.entry]
        crossed = is_single(sent) & is_single(received) & (sent == received)
        return replace(
            pairs, level_dbm=self._level_dbm(couplings, crossed), xpic_db=self._xpic_db(couplings, crossed)
        )

    def sent_dbm(self, couplings: Couplings) -> np.ndarray:
        """The power against which each victim is judged."""
        sent_dbm, full = self.tx.coordinated_dbm.take(couplings.source), couplings.hears_full_power
        sent_dbm[full] = self.tx.power_dbm[couplings.source[full]]
        return sent_dbm

    def _level_dbm(self, couplings: Couplings, crossed: np.ndarray) -> np.ndarray:
        return self.sent_dbm(couplings) + couplings.gain_db - couplings.xpd_db * crossed

    def _xpic_db(self, couplings: Couplings, crossed: np.ndarray) -> np.ndarray:
        gain_db = np.full(len(couplings), np.nan, np.float32)
        pairs = np.flatnonzero(couplings.shares_antennas & crossed)
        gain_db[pairs] = xpic_db(self.tx.xpic_db, couplings.source[pairs], couplings.victim[pairs])
        return gain_db

    def _credits_db(self, couplings: Couplings) -> tuple[np.ndarray, np.ndarray]:
        """How far each wanted signal can fade in its highest mode, with and without the long hops' cap."""
        tx, beside = self.tx, np.flatnonzero(~np.isnan(couplings.wanted_gain_db))
        victim = couplings.victim[beside]
        # How far a stranger's signal may fade is not for geofap's defaults to say.
        earns = np.where(
            tx.is_neighbour[victim], tx.has_own_threshold[victim], self.rules.criterion == "noise"
        )
        system_gain_db = np.minimum(
            tx.coordinated_dbm[victim] - tx.top_threshold_dbm[victim], tx.max_system_gain_db[victim]
        )
        credit_db, full_db = np.zeros((2, len(couplings)), np.float32)
        full_db[beside] = np.maximum(system_gain_db + couplings.wanted_gain_db[beside], 0) * earns
        credit_db[beside] = np.minimum(full_db[beside], most_credit_db(self.geometry.length_km[victim]))
        return credit_db, full_db

    def terms(self, source: np.ndarray, victim: np.ndarray, freq_khz: np.ndarray | None = None) -> Terms:
        """At `freq_khz`, if that is given."""
        geometry, tx = self.geometry, self.tx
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
        at_port_db, rx_feeder_db = eirp_dbm(0, tx.tx_feeder_db[source], 0), tx.rx_feeder_db[victim]
        by_air_db = received_dbm(at_port_db + tx_dbi, paths.loss_ab_db, rx_dbi, rx_feeder_db)
        isolated_db = received_dbm(at_port_db, self.rules.cosite_isolation_db, 0, rx_feeder_db)
        cosited = distance_km < COSITE_KM
        on_one_mast = (distance_km <= _ONE_MAST_KM) & (np.minimum(tx_rad, rx_rad) > _FACING_AWAY_RAD)
        is_isolated = cosited | (on_one_mast & (by_air_db > isolated_db))
        gain_db = np.where(is_isolated, isolated_db, by_air_db)
        if np.isnan(gain_db).any():  # NaN would pass every later comparison unnoticed
            raise RuntimeError("A path's loss or gain is not a number, so no plan can be checked.")
        # Each antenna leaks into the other polarisation, and the two leaks add up.
        xpd_db = -to_dbm(to_mw(-tx_xpd_db) + to_mw(-rx_xpd_db)) - (by_air_db - gain_db)
        return Terms(
            freq_khz=freq_khz,
            path_loss_db=np.where(cosited, np.nan, paths.loss_ab_db),
            tx_off_axis_rad=tx_rad,
            tx_gain_dbi=tx_dbi,
            rx_off_axis_rad=rx_rad,
            rx_gain_dbi=rx_dbi,
            is_isolated=is_isolated,
            gain_db=gain_db,
            xpd_db=np.where(cosited, 0, np.maximum(xpd_db, 0)),
            flags=paths.flags,
        )

    def _least_paths(
        self, source: np.ndarray, victim: np.ndarray, distance_km: np.ndarray
    ) -> tuple[np.ndarray, PathLosses]:
        low_khz = other_khz = self.tx.low_khz[source]
        if self.terrain.propagation.model == "p452":  # In free space an interferer meets no gases.
            other_khz = least_loss_khz(self.tx, source, distance_km)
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
        tx, geometry = self.tx, self.geometry
        if not tx.is_neighbour[-1]:
            return self._over_terrain(source, victim, freq_khz)
        apart_km = np.linalg.norm(geometry.tx.ground_km[source] - geometry.rx.ground_km[victim], axis=1)
        has_ground = tx.terminal_has_ground[[tx.tx_terminal[source], tx.rx_terminal[victim]]].all(axis=0)
        is_known, floor_db = has_ground & (apart_km < _FURTHEST_PROFILE_KM), np.empty(len(source))
        for khz in np.unique(freq_khz[~is_known]).tolist():
            mine = ~is_known & (freq_khz == khz)
            floor_db[mine] = self.terrain.loss_floor_db(apart_km[mine], khz / 1e6)
        tx_tilt_rad, rx_tilt_rad = (
            np.arcsin(end.aim[rows, 2]) * end.has_known_tilt[rows]
            for end, rows in ((geometry.tx, source), (geometry.rx, victim))
        )
        flags = np.full(len(source), PathFlag.MISSING_TERRAIN, np.uint8)
        paths = PathLosses(floor_db, floor_db.copy(), tx_tilt_rad, rx_tilt_rad, flags)
        known = self._over_terrain(source[is_known], victim[is_known], freq_khz[is_known])
        for field in fields(paths):
            getattr(paths, field.name)[is_known] = getattr(known, field.name)
        return paths

    def _over_terrain(self, source: np.ndarray, victim: np.ndarray, freq_khz: np.ndarray) -> PathLosses:
        """From each source to its victim, asking for every path and frequency only once."""
        terminals, (sender, receiver) = only_used(
            self.tx.terminals, np.array([self.tx.tx_terminal[source], self.tx.rx_terminal[victim]])
        )
        freqs_khz = np.sort(pd.unique(freq_khz))
        shape = np.maximum([len(terminals), len(terminals), len(freqs_khz)], 1)
        keys = (
            np.minimum(sender, receiver),
            np.maximum(sender, receiver),
            np.searchsorted(freqs_khz, freq_khz),
        )
        distinct, row = np.unique(np.ravel_multi_index(keys, tuple(shape)), return_inverse=True)
        a, b, frequency = np.unravel_index(distinct, tuple(shape))
        found = self.terrain.losses(terminals, a, b, freqs_khz[frequency] / 1e6)
        forward = sender <= receiver

        def oriented(from_a: np.ndarray, from_b: np.ndarray) -> list[np.ndarray]:
            ends = from_a[row].astype(float), from_b[row].astype(float)
            return [np.where(forward, *ends), np.where(forward, *ends[::-1])]

        loss_ab_db, loss_ba_db = oriented(found.loss_ab_db, found.loss_ba_db)
        elevation_a_rad, elevation_b_rad = oriented(found.elevation_a_rad, found.elevation_b_rad)
        return PathLosses(loss_ab_db, loss_ba_db, elevation_a_rad, elevation_b_rad, found.flags[row])


def only_used(terminals: Terminals, ends: np.ndarray) -> tuple[Terminals, np.ndarray]:
    """The terminals that `ends` names, and `ends` among those. It saves looking up the others' ground."""
    is_used = np.zeros(len(terminals), bool)
    is_used[ends] = True
    columns = (getattr(terminals, field.name) for field in fields(terminals))
    used = Terminals(*(None if each is None else each[is_used] for each in columns))  # type: ignore[arg-type]
    return used, (np.cumsum(is_used) - 1)[ends]
