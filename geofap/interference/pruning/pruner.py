"""Finds the pairs whose level may matter, and bounds all the others together."""

from __future__ import annotations

import os
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import pairwise

import numpy as np

from geofap.interference.coupling import CouplingModel
from geofap.interference.pairs import Couplings
from geofap.interference.protection import Protection
from geofap.interference.pruning.leaves import FURTHEST_KM, LOSS_SAMPLES, SAMPLES
from geofap.interference.pruning.source_trees import Trees, grow_trees
from geofap.interference.pruning.strongest_first import make_queue
from geofap.interference.pruning.tree_search import Asked, Channels, Radios, Scratch, search_trees
from geofap.links.frequencies import least_loss_by_distance_khz
from geofap.radio.levels import to_mw
from geofap.radio.polarization import carriers

_VICTIMS_A_TASK = 1024
_MOST_TASKS = 32
_FEW_VICTIMS = 16  # for which it is quicker to look at every source than to sum them by sector
_FOUND_AT_ONCE = 1 << 16
_NEIGHBOURS_SHARES = 0.3, 0.9  # the least and the most of a receiver's allowance
_DISTANCES_KM = FURTHEST_KM * np.linspace(0, 1, LOSS_SAMPLES + 1) ** 4


class Pruner:
    def __init__(self, model: CouplingModel, protection: Protection) -> None:
        tx = model.tx
        self._model, self._tx, self._protection = model, tx, protection
        # Co-site isolation stands in for both gains, so for close antennas neither may count as a loss.
        self._gain_at = model.geometry.patterns.highest_from.copy()
        self._gain_at[:, 0] = np.maximum(self._gain_at[:, 0], 1)
        # The full power, as a bound cannot tell which victims gain from a source's ATPC.
        self._power_mw = to_mw(tx.power_dbm - tx.tx_feeder_db) * carriers(tx.polarization)
        self._rx_share = to_mw(-tx.rx_feeder_db)
        self._let_through: dict[int, np.ndarray] = {}
        self._neighbours: list[tuple[Trees, Channels]] = []
        """Their trees, once grown, with rows counted from the first neighbour. They never move."""

    def take_over(self, earlier: Pruner) -> None:
        """What still holds of a pruner over the same terrain and neighbours."""
        self._let_through, self._neighbours = earlier._let_through, earlier._neighbours

    def find(
        self,
        sources: np.ndarray,
        victims: np.ndarray,
        ranges_khz: np.ndarray,
        known: Couplings,
        *,
        each_mw: np.ndarray,
        total_mw: np.ndarray | None = None,
        before_filter: bool = False,
    ) -> tuple[np.ndarray, np.ndarray]:
        """[source or victim, pair] to compute, and a bound on what is then left at each receiver.

        The sources hold all neighbours or none. `ranges_khz` is [lowest or highest, transmitter]. The limits
        are those of `Asked`.
        """
        size, own = len(self._tx), len(self._tx.own)
        found, residual_mw = [np.empty((2, 0), np.int32)], np.zeros(size)
        if not (len(sources) and len(victims)):
            return found[0], residual_mw
        low_khz, high_khz = map(np.ascontiguousarray, ranges_khz)
        rx, total_mw = self._model.geometry.rx, np.full(size, np.inf) if total_mw is None else total_mw
        radios = Radios(rx, self._rx_share, self._tx.radio_type, low_khz, high_khz, self._gain_at)
        first_known = np.append(0, np.cumsum(np.bincount(known.victim, minlength=size)))
        asked = Asked(each_mw, total_mw, first_known, known.source, before_filter)
        ours = sources[sources < own]
        if len(ours) < len(sources) and len(our_victims := victims[victims < own]):
            share = np.clip(1 - len(ours) / len(sources), *_NEIGHBOURS_SHARES)
            theirs = asked._replace(total_mw=total_mw * share)
            found += self._search_all(*self._neighbours_trees(), radios, theirs, residual_mw, our_victims)
        # Sources that every victim rejects completely need no trees.
        reach_khz = self._protection.reach_by_type_khz[self._tx.radio_type[ours]]
        ours = ours[
            (high_khz[ours] + reach_khz > low_khz[victims].min())
            & (low_khz[ours] - reach_khz < high_khz[victims].max())
        ]
        if len(ours):
            asked, more_mw = asked._replace(total_mw=total_mw - residual_mw), np.zeros(size)
            trees = self._trees(ours, ranges_khz, by_sector=len(victims) > _FEW_VICTIMS)
            found += self._search_all(*trees, radios, asked, more_mw, victims)
            residual_mw += more_mw
        return np.hstack(found), residual_mw

    def _neighbours_trees(self) -> tuple[Trees, Channels]:
        own = len(self._tx.own)
        if not self._neighbours:
            trees, channels = self._trees(np.arange(own, len(self._tx)), self._tx.possible_khz)
            self._neighbours.append((trees._replace(rows=trees.rows - own), channels))
        trees, channels = self._neighbours[0]
        return trees._replace(rows=trees.rows + own), self._with_reach(channels)

    def _trees(
        self, rows: np.ndarray, ranges_khz: np.ndarray, *, by_sector: bool = True
    ) -> tuple[Trees, Channels]:
        channel, channels = self._channels(rows, ranges_khz)
        trees = grow_trees(
            self._model.geometry.tx, self._power_mw, self._gain_at, rows, channel, by_sector=by_sector
        )
        return trees, self._with_reach(channels)

    def _with_reach(self, channels: Channels) -> Channels:
        reach_khz = self._protection.reach_by_type_khz[channels.types]
        return channels._replace(reach_khz=np.maximum.reduceat(reach_khz, channels.first_type[:-1]))

    def _search_all(
        self,
        trees: Trees,
        channels: Channels,
        radios: Radios,
        asked: Asked,
        residual_mw: np.ndarray,
        victims: np.ndarray,
    ) -> list[np.ndarray]:
        search = partial(self._search, trees, channels, radios, asked, residual_mw)
        if len(trees.rows) > _VICTIMS_A_TASK:  # so that a task reads few trees
            victims = victims[np.argsort(radios.low_khz[victims], kind="stable")]
        if len(victims) <= _VICTIMS_A_TASK:
            return [search(victims)]
        # The first alone, as Ctrl-C cannot reach a compiler in another thread.
        tasks = np.array_split(victims[1:], min(len(victims) // _VICTIMS_A_TASK + 1, _MOST_TASKS))
        found = [search(victims[:1])]
        with ThreadPoolExecutor(os.cpu_count()) as pool:
            return [*found, *pool.map(search, tasks)]

    def _search(
        self,
        trees: Trees,
        channels: Channels,
        radios: Radios,
        asked: Asked,
        residual_mw: np.ndarray,
        victims: np.ndarray,
    ) -> np.ndarray:
        items = len(trees.rows) + len(trees.first)
        scratch = Scratch(
            known_at=np.full(len(residual_mw), -1, np.int32),
            passed=np.empty(len(channels.low_khz)),
            stack=np.empty(items, np.int64),
            queue=make_queue(items),
            samples=np.empty(1, SAMPLES),
            found=np.empty((2, len(trees.rows) + _FOUND_AT_ONCE), np.int32),
        )
        parts = []
        while len(victims):
            done, found = search_trees(
                trees, channels, radios, self._protection.nfd, asked, victims, scratch, residual_mw
            )
            parts.append(scratch.found[:, :found].copy())
            victims = victims[done:]
        return np.hstack(parts)

    def _channels(self, rows: np.ndarray, ranges_khz: np.ndarray) -> tuple[np.ndarray, Channels]:
        """Each row's channel, and the channels."""
        tx, (low_khz, high_khz) = self._tx, ranges_khz[:, rows]
        scale = np.log2(tx.bandwidth_khz[rows] / 2).astype(np.int64).clip(0)  # under half a bandwidth wide
        keys = np.column_stack([scale, low_khz >> scale, high_khz >> scale])
        order = np.lexsort(keys.T[::-1])
        is_first = np.append(True, (np.diff(keys[order], axis=0) != 0).any(axis=1))
        starts, channel = np.flatnonzero(is_first), np.empty(len(rows), np.int64)
        channel[order] = np.cumsum(is_first) - 1
        kind, least_khz = least_loss_by_distance_khz(tx, rows)
        first_type, types = _distinct_in_each(channel, tx.radio_type[rows])
        first_kind, kinds = _distinct_in_each(channel, kind)
        mixes: dict[tuple[int, ...], int] = {}
        kinds_of = (kinds[first:past].tolist() for first, past in pairwise(first_kind.tolist()))
        floor = [mixes.setdefault(tuple(each), len(mixes)) for each in kinds_of]
        return channel, Channels(
            low_khz=np.minimum.reduceat(low_khz[order], starts),
            high_khz=np.maximum.reduceat(high_khz[order], starts),
            reach_khz=starts,  # It depends on the receivers, and is filled in for each search.
            first_type=first_type,
            types=types,
            floor=np.array(floor),
            let_through=np.array([self._most_let_through(np.unique(least_khz[list(mix)])) for mix in mixes]),
        )

    def _most_let_through(self, freqs_khz: np.ndarray) -> np.ndarray:
        """By distance, over any terrain and at any of these frequencies."""
        for khz in set(freqs_khz.tolist()) - set(self._let_through):
            self._let_through[khz] = to_mw(-self._model.terrain.loss_floor_db(_DISTANCES_KM, khz / 1e6))
            self._let_through[khz][0] = 1
        return np.max([self._let_through[khz] for khz in freqs_khz.tolist()], axis=0)


def _distinct_in_each(channel: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where each channel's distinct values start, and those of all channels end to end."""
    of_channel, distinct = np.divmod(np.unique(channel * (values.max() + 1) + values), values.max() + 1)
    return np.searchsorted(of_channel, np.arange(channel.max() + 2)), distinct
