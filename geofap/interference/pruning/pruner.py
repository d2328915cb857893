"""Finds the pairs whose level may matter, and bounds all the others together."""

from __future__ import annotations

import os
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

from geofap.equipment.gain_tables import envelope_dbi
from geofap.interference.coupling import Coupling
from geofap.interference.pairs import Levels
from geofap.interference.protection import Protection
from geofap.interference.pruning.leaves import FURTHEST_KM, GAIN_SAMPLES, LOSS_SAMPLES, SAMPLES, beams_of
from geofap.interference.pruning.source_trees import Sources, Trees, grow_trees, sent_by_sector_mw
from geofap.interference.pruning.strongest_first import make_queue
from geofap.interference.pruning.tree_search import Asked, Channels, Radios, Scratch, search_trees
from geofap.radio.levels import eirp_dbm, received_dbm, to_mw
from geofap.radio.polarization import carriers

_VICTIMS_A_TASK = 1024
_FOUND_AT_ONCE = 1 << 16


class Pruner:
    def __init__(self, coupling: Coupling, protection: Protection) -> None:
        tx, geometry = coupling.transmitters, coupling.geometry
        self._tx, self._geometry, self._nfd = tx, geometry, protection.nfd
        self._reach_khz = protection.reach_khz
        angle_rad = np.arcsin(np.linspace(0, 1, GAIN_SAMPLES + 1) ** 2)
        self._gain_at = to_mw(envelope_dbi(geometry.patterns, np.degrees(angle_rad)))
        # Co-site isolation stands in for both gains, so for close antennas neither may count as a loss.
        self._gain_at[:, 0] = np.maximum(self._gain_at[:, 0], 1)
        power_mw = to_mw(eirp_dbm(tx.power_dbm, tx.tx_feeder_db, 0)) * carriers(tx.polarization)
        self._rx_share = to_mw(received_dbm(0, 0, 0, tx.rx_feeder_db))
        sent_mw = sent_by_sector_mw(geometry.tx, power_mw, self._gain_at)
        self._sources = Sources(geometry.tx, beams_of(geometry.tx), power_mw, sent_mw)
        self._rx_beams = beams_of(geometry.rx)
        distance_km = FURTHEST_KM * np.linspace(0, 1, LOSS_SAMPLES + 1) ** 4
        self._kind = coupling.frequencies.kind
        self._let_through = np.array(
            [
                to_mw(
                    -np.min(
                        [coupling.terrain.loss_floor_db(distance_km, khz / 1e6) for khz in freqs_khz], axis=0
                    )
                )
                for freqs_khz in coupling.frequencies.every_least_khz()
            ]
        )
        self._let_through[:, 0] = 1

    def find(
        self,
        sources: np.ndarray,
        victims: np.ndarray,
        ranges_khz: np.ndarray,
        known: Levels,
        *,
        each_mw: np.ndarray,
        total_mw: np.ndarray,
        before_filter: bool = False,
    ) -> tuple[np.ndarray, np.ndarray]:
        """[source or victim, pair] to compute, and a bound on what is then left at each receiver.

        `ranges_khz` is [lowest or highest, transmitter]. The limits are those of `Asked`.
        """
        size, rest_mw = len(self._tx), np.zeros(len(self._tx))
        if not (len(sources) and len(victims)):
            return np.empty((2, 0), np.int32), rest_mw
        channel, channels, own_channels = self._channels(sources, ranges_khz)
        trees = grow_trees(self._sources, sources, channel)
        rx, (low_khz, high_khz) = self._geometry.rx, map(np.ascontiguousarray, ranges_khz)
        radios = Radios(
            rx, self._rx_beams, self._rx_share, self._tx.radio_type, low_khz, high_khz, self._gain_at
        )
        counted = np.where(self._tx.is_neighbour, own_channels, len(channels.low_khz))
        asked = Asked(
            each_mw,
            total_mw,
            counted,
            np.searchsorted(known.victim, np.arange(size + 1)),
            known.source,
            before_filter,
        )
        search = partial(self._search, trees, channels, radios, asked, rest_mw)
        victims = victims[np.argsort(low_khz[victims], kind="stable")]  # so that a task reads few trees
        # The first part alone, as Ctrl-C cannot reach a compiler in another thread.
        first, *others = np.split(victims, range(1, len(victims), _VICTIMS_A_TASK))
        found = [search(first)]
        with ThreadPoolExecutor(os.cpu_count()) as pool:
            found += pool.map(search, others)
        return np.hstack(found), rest_mw

    def _search(
        self,
        trees: Trees,
        channels: Channels,
        radios: Radios,
        asked: Asked,
        rest_mw: np.ndarray,
        victims: np.ndarray,
    ) -> np.ndarray:
        items = len(trees.rows) + len(trees.first)
        scratch = Scratch(
            known_at=np.full(len(rest_mw), -1, np.int32),
            passed=np.empty(len(channels.low_khz)),
            stack=np.empty(items, np.int64),
            queue=make_queue(items),
            samples=np.empty(1, SAMPLES),
            found=np.empty((2, len(trees.rows) + _FOUND_AT_ONCE), np.int32),
        )
        parts = []
        while len(victims):
            done, found = search_trees(trees, channels, radios, self._nfd, asked, victims, scratch, rest_mw)
            parts.append(scratch.found[:, :found].copy())
            victims = victims[done:]
        return np.hstack(parts)

    def _channels(self, rows: np.ndarray, ranges_khz: np.ndarray) -> tuple[np.ndarray, Channels, int]:
        """Each row's channel, the channels, and how many of them are of the user's own links."""
        tx, (low_khz, high_khz) = self._tx, ranges_khz[:, rows]
        scale = np.log2(tx.bandwidth_khz[rows] / 2).astype(np.int64).clip(0)  # under half a bandwidth wide
        keys = np.column_stack([tx.is_neighbour[rows], scale, low_khz >> scale, high_khz >> scale])
        order = np.lexsort(keys.T[::-1])
        is_first = np.append(True, (np.diff(keys[order], axis=0) != 0).any(axis=1))
        starts, channel = np.flatnonzero(is_first), np.empty(len(rows), np.int64)
        channel[order] = np.cumsum(is_first) - 1
        first_type, types = _distinct_in_each(channel, tx.radio_type[rows])
        first_kind, kinds = _distinct_in_each(channel, self._kind[rows])
        mixes: dict[tuple[int, ...], int] = {}
        floor = [mixes.setdefault(tuple(each), len(mixes)) for each in np.split(kinds, first_kind[1:-1])]
        channels = Channels(
            low_khz=np.minimum.reduceat(low_khz[order], starts),
            high_khz=np.maximum.reduceat(high_khz[order], starts),
            reach_khz=np.maximum.reduceat(self._reach_khz[rows[order]], starts),
            first_type=first_type,
            types=types,
            floor=np.array(floor),
            let_through=np.array([self._let_through[list(mix)].max(axis=0) for mix in mixes]),
        )
        return channel, channels, int((~tx.is_neighbour[rows[order[starts]]]).sum())


def _distinct_in_each(channel: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where each channel's distinct values start, and those of all channels end to end."""
    of_channel, distinct = np.divmod(np.unique(channel * (values.max() + 1) + values), values.max() + 1)
    return np.searchsorted(of_channel, np.arange(channel.max() + 2)), distinct
