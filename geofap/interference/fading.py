"""Each transmitter's path as P.530 sees it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from geofap.interference.geometry import Geometry
from geofap.interference.same_path import beside_pairs, share_antennas, xpic_db
from geofap.model.transmitters import Transmitters
from geofap.radio.availability import Paths, needed_margin_db
from geofap.radio.bands import NO_FREQUENCY
from geofap.radio.polarization import Polarization, are_crossed
from terrain import Terrain

Twins = np.ndarray
"""[source or victim, pair]"""


@dataclass(frozen=True)
class Fading:
    transmitters: Transmitters
    geometry: Geometry
    mean_ground_m: np.ndarray

    def twins(self, polarization: np.ndarray) -> Twins:
        """H and V rows on the same two antennas, both ways round."""
        source, victim = beside_pairs(self.geometry)
        are_twins = are_crossed(polarization[source], polarization[victim]) & share_antennas(
            self.geometry, source, victim
        )
        return np.array([source[are_twins], victim[are_twins]])

    def paths(self, freq_khz: np.ndarray, polarization: np.ndarray, joining: Twins | None = None) -> Paths:
        """A transmitter with no frequency is taken at the top of its band, where it fades most.

        Twins share a channel if their signals mostly overlap, or if they are `joining` on one centre.
        """
        sent, geometry = self.transmitters, self.geometry
        shared_xpic_db = self._shared_xpic_db(freq_khz, polarization, joining)
        return Paths(
            length_km=geometry.length_km,
            freq_ghz=np.where(freq_khz == NO_FREQUENCY, sent.high_khz, freq_khz) / 1e6,
            tx_altitude_m=1000 * geometry.tx.altitude_km,
            rx_altitude_m=1000 * geometry.rx.altitude_km,
            mean_ground_m=self.mean_ground_m,
            lat_deg=sent.terminals.lat_deg[[sent.tx_terminal, sent.rx_terminal]].mean(axis=0),
            polarization=polarization,
            **vars(sent.climate),
            diversity_spacing_m=sent.diversity_spacing_m,
            cross_polar_cn_db=np.where(np.isnan(shared_xpic_db), np.nan, sent.threshold_dbm - sent.noise_dbm),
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
        self, freq_khz: np.ndarray, polarization: np.ndarray, joining: Twins | None
    ) -> np.ndarray:
        """Where the other polarisation shares the channel, the canceller's gain less the other's extra power.

        NaN elsewhere. A canceller works only on one centre.
        """
        sent, (source, victim) = self.transmitters, self.twins(polarization)
        offset_khz = np.abs(freq_khz[source] - freq_khz[victim])
        overlap = offset_khz < np.maximum(sent.bandwidth_khz[source], sent.bandwidth_khz[victim]) / 2
        overlap &= (freq_khz[source] != NO_FREQUENCY) & (freq_khz[victim] != NO_FREQUENCY)
        duals = np.tile(np.flatnonzero(polarization == Polarization.DUAL), (2, 1))
        on_one_centre = np.hstack([duals, *([] if joining is None else [joining])])
        is_centred = np.append(offset_khz[overlap] == 0, np.ones(on_one_centre.shape[1], bool))
        source, victim = np.hstack([[source[overlap], victim[overlap]], on_one_centre])
        gain_db = xpic_db(self.geometry, sent.xpic_db, source, victim) * is_centred
        found_db = np.full(len(sent), np.nan)
        np.fmin.at(found_db, victim, gain_db - (sent.eirp_dbm[source] - sent.eirp_dbm[victim]))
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
