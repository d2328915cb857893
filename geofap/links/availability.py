"""Each transmitter's path as P.530 sees it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from geofap.equipment.bands import NO_FREQUENCY
from geofap.links.geometry import Geometry
from geofap.links.same_path import beside_pairs, share_antennas, xpic_db
from geofap.network.transmitters import Transmitters
from geofap.radio.availability import Paths, needed_margin_db
from geofap.radio.polarization import Polarization, are_crossed
from terrain import Terrain

XpicPairs = np.ndarray
"""[source or victim, pair]"""


@dataclass(frozen=True)
class Fading:
    transmitters: Transmitters
    geometry: Geometry
    mean_ground_m: np.ndarray

    def xpic_pairs(self, polarization: np.ndarray) -> XpicPairs:
        """H and V rows on the same two antennas, both ways round."""
        source, victim = beside_pairs(self.geometry)
        are_xpic_pairs = are_crossed(polarization[source], polarization[victim]) & share_antennas(
            self.geometry, source, victim
        )
        return np.array([source[are_xpic_pairs], victim[are_xpic_pairs]])

    def paths(
        self, freq_khz: np.ndarray, polarization: np.ndarray, joining: XpicPairs | None = None
    ) -> Paths:
        """A transmitter with no frequency is taken at the top of its band, where it fades most.

        Twins share a channel if their signals mostly overlap, or if they are `joining` on one centre.
        """
        tx, geometry = self.transmitters, self.geometry
        shared_xpic_db = self._shared_xpic_db(freq_khz, polarization, joining)
        return Paths(
            length_km=geometry.length_km,
            freq_ghz=np.where(freq_khz == NO_FREQUENCY, tx.high_khz, freq_khz) / 1e6,
            tx_altitude_m=1000 * geometry.tx.altitude_km,
            rx_altitude_m=1000 * geometry.rx.altitude_km,
            mean_ground_m=self.mean_ground_m,
            lat_deg=tx.terminals.lat_deg[[tx.tx_terminal, tx.rx_terminal]].mean(axis=0),
            polarization=polarization,
            **vars(tx.climate),
            diversity_spacing_m=tx.diversity_spacing_m,
            cross_polar_cn_db=np.where(np.isnan(shared_xpic_db), np.nan, tx.threshold_dbm - tx.noise_dbm),
            xpic_db=np.nan_to_num(shared_xpic_db),
            xpd_db=np.minimum(
                *(geometry.patterns.xpd_db[end.pattern, 0] for end in (geometry.tx, geometry.rx))
            ),
        )

    def needed_margin_db(self, paths: Paths) -> np.ndarray:
        """The net fade margin that meets each target: NaN without one, and infinite if none does."""
        target_percent = self.transmitters.target_percent
        return target_percent if np.isnan(target_percent).all() else needed_margin_db(paths, target_percent)

    def _shared_xpic_db(
        self, freq_khz: np.ndarray, polarization: np.ndarray, joining: XpicPairs | None
    ) -> np.ndarray:
        """Where the other polarisation shares the channel, the canceller's gain less the other's extra power.

        NaN elsewhere. A canceller works only on one centre.
        """
        tx, (source, victim) = self.transmitters, self.xpic_pairs(polarization)
        offset_khz = np.abs(freq_khz[source] - freq_khz[victim])
        overlap = offset_khz < np.maximum(tx.bandwidth_khz[source], tx.bandwidth_khz[victim]) / 2
        overlap &= (freq_khz[source] != NO_FREQUENCY) & (freq_khz[victim] != NO_FREQUENCY)
        duals = np.tile(np.flatnonzero(polarization == Polarization.DUAL), (2, 1))
        on_one_centre = np.hstack([duals, *([] if joining is None else [joining])])
        is_centred = np.append(offset_khz[overlap] == 0, np.ones(on_one_centre.shape[1], bool))
        source, victim = np.hstack([[source[overlap], victim[overlap]], on_one_centre])
        gain_db = xpic_db(self.geometry, tx.xpic_db, source, victim) * is_centred
        found_db = np.full(len(tx), np.nan)
        np.fmin.at(found_db, victim, gain_db - (tx.eirp_dbm[source] - tx.eirp_dbm[victim]))
        return found_db


def mean_ground_m(transmitters: Transmitters, terrain: Terrain) -> np.ndarray:
    """Along each path, where edition 19's multipath needs it."""
    first, of_link_m = transmitters.first_of_link, np.zeros(len(transmitters.first_of_link))
    for link in np.flatnonzero(transmitters.climate.is_edition_19[first]):
        ends = transmitters.tx_terminal[first[link]], transmitters.rx_terminal[first[link]]
        profile = terrain.profile(transmitters.terminals, *ends)
        known = ~np.isnan(profile.ground_m)
        of_link_m[link] = (
            np.trapezoid(profile.ground_m[known], profile.distance_km[known]) / profile.distance_km[-1]
        )
    return of_link_m[transmitters.link]
