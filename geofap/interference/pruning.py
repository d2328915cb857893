"""Skips the pairs that cannot matter, on a true upper bound of their level.

Each receiver has an allowance, a small share of its noise. Its weakest pairs are skipped for as long as
their bounds add up to less than that, and the total is then counted in its summed interference.
"""

from __future__ import annotations

import math
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from geofap.interference.blocks import BlockPair
from geofap.interference.coupling import Coupling
from geofap.interference.geometry import Antennas, Geometry, bearing, sample_position
from geofap.interference.protection import Protection
from geofap.radio.levels import to_dbm, to_mw
from geofap.radio.link_budget import eirp_dbm, received_dbm
from geofap.radio.nfd import NfdTable, look_up_db
from geofap.radio.polarization import carriers
from terrain.compiled import inlined, kernel

_GRADES = 64  # whole dB below the allowance; grade 0 is above it
_NEAR_KM = 0.11  # nearer than this, the close-antenna rules may apply, and nothing is skipped
_FLOOR_STEPS_PER_NEPER = 64
_FLOOR_SAMPLES = 768


class _Bounds(NamedTuple):
    power_dbm: np.ndarray
    """Of all its carriers together."""
    tx_feeder_db: np.ndarray
    rx_feeder_db: np.ndarray
    low_khz: np.ndarray
    high_khz: np.ndarray
    radio_type: np.ndarray
    allowance_dbm: np.ndarray
    floor_db: np.ndarray
    """[kind of frequencies, distance sample]: the least loss that any path can have."""
    kind: np.ndarray


class Pruner:
    """`skipped_mw` bounds what the skipped pairs put into each receiver, whatever the plan."""

    def __init__(self, coupling: Coupling, protection: Protection, pairs: list[BlockPair]) -> None:
        transmitters, self._geometry, self._nfd = coupling.transmitters, coupling.geometry, protection.nfd
        self._bounds = _make_bounds(coupling, protection)
        self._blocks_met = np.zeros(len(transmitters))
        for _, victims in pairs:
            self._blocks_met[victims.rows] += 1
        tally = np.zeros((len(transmitters), _GRADES))
        lumped = np.zeros(len(transmitters))
        with ThreadPoolExecutor(2) as pool:
            for (_, victims), (counts, lumps) in zip(pairs, pool.map(self._tally, pairs), strict=True):
                tally[victims.rows] += counts
                lumped[victims.rows] += lumps
        # A pair of grade g is at least g - 1 dB below the allowance.
        weakest_first = (tally * to_mw(1 - np.arange(_GRADES)))[:, :0:-1]
        shares = lumped[:, None] + np.cumsum(np.pad(weakest_first, ((0, 0), (1, 0))), axis=1)
        grades_skipped = np.maximum((shares <= 1).sum(axis=1) - 1, 0)
        self._skip_from = _GRADES - grades_skipped
        self.skipped_mw = shares[np.arange(len(shares)), grades_skipped] * to_mw(self._bounds.allowance_dbm)
        self.kept_pairs = int(tally[np.arange(_GRADES) < self._skip_from[:, None]].sum())

    def survivors(self, pair: BlockPair) -> tuple[np.ndarray, np.ndarray]:
        """The sources and victims of the pairs that must be computed."""
        sources, victims = pair
        open_rows, grades, _ = self._grade(pair)
        victim, source = np.nonzero(grades < self._skip_from[victims.rows[open_rows], None])
        return sources.rows[source], victims.rows[open_rows][victim]

    def _tally(self, pair: BlockPair) -> tuple[np.ndarray, np.ndarray]:
        open_rows, grades, lumps = self._grade(pair)
        cells = np.flatnonzero(open_rows)[:, None] * _GRADES + grades
        return np.bincount(cells.ravel(), minlength=len(lumps) * _GRADES).reshape(-1, _GRADES), lumps

    def _grade(self, pair: BlockPair) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The victims that the whole block may reach, their pairs' grades, and the others' shares."""
        sources, victims = pair
        shares = np.full(len(victims.rows), np.inf)
        _bound_block(
            self._geometry, self._bounds, sources.rows, sources.centre_km, sources.radius_km,
            victims.rows, victims.centre_km, victims.radius_km, shares,
        )  # fmt: skip
        open_rows = shares * self._blocks_met[victims.rows] > 0.5
        grades = np.zeros((open_rows.sum(), len(sources.rows)), np.uint8)
        _grade_pairs(self._geometry, self._bounds, self._nfd, sources.rows, victims.rows[open_rows], grades)
        return open_rows, grades, np.where(open_rows, 0, shares)


def _make_bounds(coupling: Coupling, protection: Protection) -> _Bounds:
    transmitters, floor_at = coupling.transmitters, coupling.terrain.loss_floor_db
    distance_km = _NEAR_KM * np.exp(np.arange(_FLOOR_SAMPLES) / _FLOOR_STEPS_PER_NEPER)
    floor_db = np.array(
        [
            np.min([floor_at(distance_km, khz / 1e6) for khz in freqs_khz], axis=0)
            for freqs_khz in coupling.frequencies.every_least_khz()
        ]
    )
    return _Bounds(
        transmitters.power_dbm + to_dbm(carriers(transmitters.polarization)),
        transmitters.tx_feeder_db,
        transmitters.rx_feeder_db,
        transmitters.low_khz,
        transmitters.high_khz,
        transmitters.radio_type,
        to_dbm(protection.negligible_sum_mw()),
        floor_db,
        coupling.frequencies.kind,
    )


@kernel
def _grade_pairs(
    geometry: Geometry,
    bounds: _Bounds,
    nfd: NfdTable,
    sources: np.ndarray,
    victims: np.ndarray,
    grades: np.ndarray,
) -> None:
    tx, rx, envelope_dbi = geometry.tx, geometry.rx, geometry.envelope_dbi
    for row in range(victims.size):
        for column in range(sources.size):
            victim, source = victims[row], sources[column]
            rx_dbi, distance_km = _highest_gain_dbi(envelope_dbi, rx, victim, tx.ground_km, source, 0.0)
            if distance_km < _NEAR_KM:
                continue
            tx_dbi, _ = _highest_gain_dbi(envelope_dbi, tx, source, rx.ground_km, victim, 0.0)
            loss_db = bounds.floor_db[bounds.kind[source], _floor_sample(distance_km)]
            sent_dbm = eirp_dbm(bounds.power_dbm[source], bounds.tx_feeder_db[source], tx_dbi)
            level_dbm = received_dbm(sent_dbm, loss_db, rx_dbi, bounds.rx_feeder_db[victim])
            gap_khz = max(
                bounds.low_khz[source] - bounds.high_khz[victim],
                bounds.low_khz[victim] - bounds.high_khz[source],
            )
            if gap_khz > 0:
                level_dbm -= look_up_db(nfd, bounds.radio_type[source], bounds.radio_type[victim], gap_khz)
            grades[row, column] = int(min(max(bounds.allowance_dbm[victim] - level_dbm + 1, 0), _GRADES - 1))


@kernel
def _bound_block(
    geometry: Geometry,
    bounds: _Bounds,
    sources: np.ndarray,
    sources_km: np.ndarray,
    sources_radius_km: float,
    victims: np.ndarray,
    victims_km: np.ndarray,
    victims_radius_km: float,
    shares: np.ndarray,
) -> None:
    """Bounds a far block's whole interference at each victim, as a share of the victim's allowance."""
    arriving_mw = 0.0  # at an isotropic antenna
    for source in sources:
        gain_dbi, distance_km = _highest_gain_dbi(
            geometry.envelope_dbi, geometry.tx, source, victims_km, 0, victims_radius_km
        )
        if distance_km < _NEAR_KM:
            return
        loss_db = bounds.floor_db[bounds.kind[source], _floor_sample(distance_km)]
        sent_dbm = eirp_dbm(bounds.power_dbm[source], bounds.tx_feeder_db[source], gain_dbi)
        arriving_mw += 10 ** (received_dbm(sent_dbm, loss_db, 0.0, 0.0) / 10)
    for row in range(victims.size):
        gain_dbi, _ = _highest_gain_dbi(
            geometry.envelope_dbi, geometry.rx, victims[row], sources_km, 0, sources_radius_km
        )
        of_one_mw_dbm = received_dbm(0.0, 0.0, gain_dbi, bounds.rx_feeder_db[victims[row]])
        shares[row] = arriving_mw * 10 ** ((of_one_mw_dbm - bounds.allowance_dbm[victims[row]]) / 10)


@inlined
def _highest_gain_dbi(
    envelope_dbi: np.ndarray,
    antennas: Antennas,
    row: int,
    target_km: np.ndarray,
    target: int,
    radius_km: float,
) -> tuple[float, float]:
    """The highest gain towards a ball, at any elevation, and the least distance to it."""
    east, north, distance_km = bearing(antennas, row, target_km, target)
    along = east * antennas.aim[row, 0] + north * antennas.aim[row, 1]
    # The nearest direction at this azimuth; behind the antenna, that is straight up or down.
    off_axis_rad = math.acos(min(1.0, math.sqrt(max(along, 0.0) ** 2 + antennas.aim[row, 2] ** 2)))
    if radius_km > 0:
        # Seen from above, a chord is shorter than it is, but by less than half up to 10,000 km.
        is_far = 2 * radius_km < distance_km < 10_000
        off_axis_rad = max(off_axis_rad - math.asin(2 * radius_km / distance_km), 0.0) if is_far else 0.0
    return envelope_dbi[antennas.pattern[row], int(sample_position(off_axis_rad))], distance_km - radius_km


@inlined
def _floor_sample(distance_km: float) -> int:
    return min(int(math.log(distance_km / _NEAR_KM) * _FLOOR_STEPS_PER_NEPER), _FLOOR_SAMPLES - 1)
