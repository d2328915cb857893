"""Each transmitter's path as P.530 sees it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from geofap.interference.geometry import Geometry
from geofap.interference.same_path import beside_pairs, xpic_db
from geofap.model.transmitters import Transmitters
from geofap.radio.availability import Paths, needed_margin_db
from geofap.radio.bands import NO_FREQUENCY
from geofap.radio.polarization import Polarization, are_crossed
from terrain import Terrain


@dataclass(frozen=True)
class Fading:
    transmitters: Transmitters
    geometry: Geometry
    mean_ground_m: np.ndarray

    def paths(self, freq_khz: np.ndarray, polarization: np.ndarray) -> Paths:
        """A transmitter with no frequency is taken at the top of its band, where it fades most."""
        sent, geometry = self.transmitters, self.geometry
        shared_xpic_db = self._shared_xpic_db(freq_khz, polarization)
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
            xpd_db=np.minimum(*(geometry.xpd_db[end.pattern, 0] for end in (geometry.tx, geometry.rx))),
        )

    def needed_margin_db(self, paths: Paths) -> np.ndarray:
        """The net fade margin that meets each target: NaN without one, and infinite if none does."""
        target_percent = self.transmitters.target_percent
        return target_percent if np.isnan(target_percent).all() else needed_margin_db(paths, target_percent)

    def _shared_xpic_db(self, freq_khz: np.ndarray, polarization: np.ndarray) -> np.ndarray:
        """The canceller's gain where the other polarisation shares the channel and the antennas; else NaN.

        Before a plan, H and V rows are expected to share a channel if they state xpic_db.
        """
        sent, (source, victim) = self.transmitters, beside_pairs(self.geometry)
        is_open = (freq_khz[source] == NO_FREQUENCY) | (freq_khz[victim] == NO_FREQUENCY)
        will_share = ~np.isnan(sent.xpic_db[source] + sent.xpic_db[victim]) & (
            sent.band[source] == sent.band[victim]
        )
        shares = np.where(is_open, will_share, freq_khz[source] == freq_khz[victim])
        shares &= are_crossed(polarization[source], polarization[victim])
        shares |= (source == victim) & (polarization[victim] == Polarization.DUAL)
        found_db = np.full(len(sent), np.nan)
        np.fmin.at(
            found_db, victim[shares], xpic_db(self.geometry, sent.xpic_db, source[shares], victim[shares])
        )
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
