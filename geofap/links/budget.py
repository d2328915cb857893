"""The wanted signal of each link: its clearance, its budget, and the margin that its target needs."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from geofap.equipment.bands import NO_FREQUENCY
from geofap.links.frequencies import most_loss_khz
from geofap.links.geometry import Geometry
from geofap.links.own_paths import OwnPaths
from geofap.links.same_path import beside_pairs, share_antennas, xpic_db
from geofap.network.transmitters import Transmitters
from geofap.radio.availability import Paths, needed_margin_db
from geofap.radio.levels import eirp_dbm, received_dbm
from geofap.radio.polarization import Polarization, are_crossed
from terrain import Clearances

_STRAIGHT_SHARE = 0.0005  # of the frequency; over it, free-space loss bends by 0.0000003 dB
_EIRP_ROUNDING_DB = 0.005


@dataclass(frozen=True)
class LinkBudget:
    """One entry a transmitter. A neighbour's are NaN: how its own signal arrives is not for us to say."""

    freq_khz: np.ndarray
    """Its own; or where it has none, the worst that it may get."""
    path_loss_db: np.ndarray
    rx_dbm: np.ndarray
    """In the mode that the threshold refers to."""
    fade_margin_db: np.ndarray
    overload_margin_db: np.ndarray
    """How far under `max_rx_dbm` the signal stays at the coordinated power."""


@dataclass(frozen=True)
class Links:
    """Each link without interference. Arrays have one entry a transmitter, unless they say otherwise."""

    tx: Transmitters
    geometry: Geometry
    paths: OwnPaths

    @cached_property
    def clearances(self) -> Clearances:
        """One entry for each of the user's links."""
        first = self.tx.first_of_link[: self.tx.own_links]
        return self.paths.clearances(self.tx, first, clearance_freq_khz(self.tx)[: len(first)])

    @property
    def is_obstructed(self) -> np.ndarray:
        """Whether each of the user's links is known to fail the first rule of clearance."""
        return self.clearances.clearance_f1 < self.paths.terrain.rules.fresnel

    @cached_property
    def must_work(self) -> np.ndarray:
        """Whether a weak signal is a violation. On a clear path it may only show a default to be wrong."""
        tx = self.tx
        must_work = ~(tx.is_neighbour | tx.has_default_power | tx.has_default_gain)
        must_work[tx.own] |= self.is_obstructed[tx.link[tx.own]]
        return must_work

    @cached_property
    def over_eirp_limit(self) -> np.ndarray:
        return self.tx.eirp_dbm > self.tx.max_eirp_dbm + _EIRP_ROUNDING_DB

    @cached_property
    def design_budget(self) -> LinkBudget:
        """On its own frequency for what is built, and on the worst that it may get for the rest."""
        return self.budget(self.tx.built_khz)

    def budget(self, freq_khz: np.ndarray) -> LinkBudget:
        tx, rows = self.tx, self.tx.own
        at_khz, loss_db = freq_khz.copy(), np.full(len(tx), np.nan)
        unassigned = rows[freq_khz[rows] == NO_FREQUENCY]
        # In the open one frequency loses most, but behind a hill the band's highest may lose more.
        at_khz[unassigned] = tx.high_khz[unassigned]
        open_khz = most_loss_khz(tx, unassigned, self.geometry.length_km[unassigned])
        twice, open_khz = (each[open_khz != at_khz[unassigned]] for each in (unassigned, open_khz))
        is_more = self.paths.loss_db(tx, twice, open_khz) > self.paths.loss_db(tx, twice, at_khz[twice])
        at_khz[twice[is_more]] = open_khz[is_more]
        loss_db[rows] = self.paths.loss_db(tx, rows, at_khz[rows])
        return self._budget(slice(None), at_khz, loss_db)

    def budget_across(self, row: int, freq_khz: np.ndarray) -> LinkBudget:
        """One transmitter's on each of these frequencies, which rise."""
        # A fine grid has thousands. Of each run of very close ones, only the first and the last are computed.
        breaks = np.diff(np.log(freq_khz) // _STRAIGHT_SHARE) > 0
        known_khz = freq_khz[np.append(True, breaks) | np.append(breaks, True)]
        known_db = self.paths.loss_db(self.tx, np.full(len(known_khz), row), known_khz)
        return self._budget(row, freq_khz, np.interp(freq_khz, known_khz, known_db))

    def _budget(self, rows: int | slice, freq_khz: np.ndarray, loss_db: np.ndarray) -> LinkBudget:
        tx = self.tx
        rx_dbm, most_dbm = (
            received_dbm(
                eirp_dbm(power_dbm[rows], tx.tx_feeder_db[rows], tx.tx_gain_dbi[rows]),
                loss_db,
                tx.rx_gain_dbi[rows],
                tx.rx_feeder_db[rows],
            )
            for power_dbm in (tx.wanted_power_dbm, tx.coordinated_dbm)
        )
        return LinkBudget(
            freq_khz, loss_db, rx_dbm, rx_dbm - tx.threshold_dbm[rows], tx.max_rx_dbm[rows] - most_dbm
        )

    @cached_property
    def beside(self) -> tuple[np.ndarray, np.ndarray]:
        """Sources and victims of the pairs that travel one path, unless both are neighbours."""
        return beside_pairs(self.geometry, len(self.tx.own))

    def xpic_pairs(self, polarization: np.ndarray) -> np.ndarray:
        """[source or victim, pair]: H and V rows on the same two antennas, both ways round."""
        source, victim = self.beside
        is_pair = are_crossed(polarization[source], polarization[victim])
        is_pair &= share_antennas(self.geometry, source, victim)
        return np.array([source[is_pair], victim[is_pair]])

    def fading_paths(
        self,
        rows: np.ndarray,
        freq_khz: np.ndarray,
        polarization: np.ndarray,
        sharing: np.ndarray | None = None,
    ) -> Paths:
        """These rows as P.530 sees them. One with no frequency is taken at its band's top, which fades most.

        An XPIC pair shares a channel if its signals mostly overlap, or if it is among `sharing`.
        """
        tx, geometry = self.tx, self.geometry
        shared_xpic_db, climate = (
            self._shared_xpic_db(freq_khz, polarization, sharing)[rows],
            tx.climate[rows],
        )
        mean_ground_m = np.zeros(len(rows))
        mean_ground_m[climate.is_edition_19] = self.paths.mean_ground_m(
            tx, tx.first_of_link[tx.link[rows[climate.is_edition_19]]]
        )
        patterns = geometry.tx.pattern[rows], geometry.rx.pattern[rows]
        return Paths(
            length_km=geometry.length_km[rows],
            freq_ghz=np.where(freq_khz[rows] == NO_FREQUENCY, tx.high_khz[rows], freq_khz[rows]) / 1e6,
            tx_altitude_m=1000 * geometry.tx.altitude_km[rows],
            rx_altitude_m=1000 * geometry.rx.altitude_km[rows],
            mean_ground_m=mean_ground_m,
            lat_deg=tx.terminals.lat_deg[[tx.tx_terminal[rows], tx.rx_terminal[rows]]].mean(axis=0),
            polarization=polarization[rows],
            **vars(climate),
            diversity_spacing_m=tx.diversity_spacing_m[rows],
            cross_polar_cn_db=np.where(
                np.isnan(shared_xpic_db), np.nan, tx.threshold_dbm[rows] - tx.noise_dbm[rows]
            ),
            xpic_db=np.nan_to_num(shared_xpic_db),
            xpd_db=geometry.patterns.xpd_db[patterns, 0].min(axis=0),
            signature_per_ns2=tx.signature_per_ns2[rows],
            dispersive_margin_db=tx.dispersive_margin_db[rows],
            wet_antenna_db=np.nan_to_num(tx.wet_antenna_db[rows]),
        )

    def needed_margin_db(
        self, freq_khz: np.ndarray, polarization: np.ndarray, sharing: np.ndarray | None = None
    ) -> np.ndarray:
        """The net fade margin that meets each target: NaN without one, and infinite if none does."""
        needed_db, rows = np.full(len(self.tx), np.nan), np.flatnonzero(~np.isnan(self.tx.target_percent))
        if len(rows):
            paths = self.fading_paths(rows, freq_khz, polarization, sharing)
            needed_db[rows] = self.margins_for_db(paths, self.tx.target_percent[rows])
        return needed_db

    def margins_for_db(self, paths: Paths, target_percent: np.ndarray) -> np.ndarray:
        """`needed_margin_db` of the formulas, which is slow, and so is remembered."""
        return self.paths.needed_margins.recall(
            np.column_stack([*vars(paths).values(), target_percent]),
            lambda new: needed_margin_db(paths[new], target_percent[new]),
        )[:, 0]

    def _shared_xpic_db(
        self, freq_khz: np.ndarray, polarization: np.ndarray, sharing: np.ndarray | None
    ) -> np.ndarray:
        """Where the other polarisation shares the channel, the canceller's gain less the other's extra power.

        NaN elsewhere. A canceller works only when both carriers have the same centre frequency.
        """
        tx, (source, victim) = self.tx, self.xpic_pairs(polarization)
        offset_khz = np.abs(freq_khz[source] - freq_khz[victim])
        overlap = offset_khz < np.maximum(tx.bandwidth_khz[source], tx.bandwidth_khz[victim]) / 2
        overlap &= (freq_khz[source] != NO_FREQUENCY) & (freq_khz[victim] != NO_FREQUENCY)
        duals = np.tile(np.flatnonzero(polarization[tx.own] == Polarization.DUAL), (2, 1))
        on_one_centre = duals if sharing is None else np.hstack([duals, sharing])
        is_centred = np.append(offset_khz[overlap] == 0, np.ones(on_one_centre.shape[1], bool))
        source, victim = np.hstack([[source[overlap], victim[overlap]], on_one_centre])
        gain_db = xpic_db(tx.xpic_db, source, victim) * is_centred
        wanted_dbm = eirp_dbm(tx.wanted_power_dbm[victim], tx.tx_feeder_db[victim], tx.tx_gain_dbi[victim])
        found_db = np.full(len(tx), np.nan)
        np.fmin.at(found_db, victim, gain_db - (tx.eirp_dbm[source] - wanted_dbm))
        return found_db


def clearance_freq_khz(tx: Transmitters) -> np.ndarray:
    """Each link's lowest possible, whose Fresnel zone is widest: no plan can then obstruct the link."""
    return np.minimum.reduceat(tx.low_khz, tx.first_of_link)
