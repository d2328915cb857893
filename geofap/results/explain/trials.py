"""What `check` would find if one link took other frequencies, for many of them at once."""

from __future__ import annotations

from dataclasses import fields, replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from geofap.assignment.task import GRACE_DB
from geofap.equipment.bands import NO_FREQUENCY
from geofap.interference.protection import ROUNDING_DB, for_receivers
from geofap.links.budget import wanted_rx_dbm
from geofap.radio.availability import Paths, needed_margin_db
from geofap.radio.levels import degradation_db, to_dbm, to_mw
from geofap.results.explain.surroundings import Surroundings

FREE = "free"

_CELLS_AT_ONCE = 500_000
_RECEIVER_CAUSES = (
    "the sum at {}",
    "the signal at {} is under its threshold",
    "{} misses its availability target",
)


class Verdict(NamedTuple):
    excess_db: float
    """By how much the worst limit is passed."""
    cause: str


class Trials:
    """All other links stay where the input has them, and what they break by themselves is not counted.

    As in a plan, a receiver that they already overload may get `GRACE_DB` more interference.
    """

    def __init__(self, around: Surroundings, link: int) -> None:
        tx = around.model.transmitters
        self._around, self._link, self.rows = around, link, np.flatnonzero(tx.link == link)
        self.standing_khz = np.where(tx.link == link, NO_FREQUENCY, tx.given_khz)
        self._band = tx.bands[tx.band[self.rows[0]]]
        self._known_rx_dbm: dict[int, dict[int, float]] = {row: {} for row in self.rows.tolist()}
        self.in_doubt: set[int] = set()
        """The victims at which the allowance for pruned pairs decided a verdict."""
        self._take()
        self._fade_margin_db, self._needed_db = around.audit.fade_margin_db, self._standing_needed_db()

    def verdicts(self, trials_khz: np.ndarray) -> list[Verdict]:
        """Of [trial, direction]. A direction may have NO_FREQUENCY."""
        margin_db = self._own_fade_margins_db(trials_khz)
        chunks = 1 + len(trials_khz) * (len(self._pairs) + 1) // _CELLS_AT_ONCE
        parts = zip(np.array_split(trials_khz, chunks), np.array_split(margin_db, chunks), strict=True)
        return [verdict for part in parts for verdict in self._verdicts(*part)]

    def own_separation_khz(self) -> int:
        """How far apart the link's two directions must be, with nothing else on the air."""
        protection, pairs = self._model.protection, self._pairs
        own = pairs[np.flatnonzero(self._model.transmitters.partner[pairs.source] == pairs.victim)]
        return int(
            protection.needed_offset_khz(own, protection.aggregate_limit_mw[own.victim]).max(initial=0)
        )

    def failing_without(self) -> np.ndarray:
        """The transmitters that fail a check even while the link is off the air."""
        around, victims, clashes = self._around, self._victims, self._around.clashes
        margins_db = self._fade_margin_db[None, victims], self._needed_db[victims]
        excess_db = self._excesses_db(self._standing_mw, *margins_db)
        is_relieved = np.isin(np.arange(len(self.standing_khz)), victims)
        is_relieved[victims[(excess_db > ROUNDING_DB).any(axis=(0, 1))]] = False
        fails = (around.is_at_fault & ~is_relieved) | around.audit.blocked | around.audit.over_eirp_limit
        fails[clashes.victim[~np.isin(clashes.source, self.rows)]] = True
        fails[self.rows] = False
        return np.flatnonzero(fails)

    def _take(self) -> None:
        self._model, pairs = self._around.model, self._around.pairs_of(self._link)
        tx, stands = self._model.transmitters, self.standing_khz != NO_FREQUENCY
        is_own = tx.link == self._link
        counts = (is_own | stands)[pairs.source] & (is_own | stands)[pairs.victim]
        if self._band.tdd:  # on one frequency it takes turns, even if the input gives it two
            counts &= ~(is_own[pairs.source] & (tx.partner[pairs.source] == pairs.victim))
        self._pairs = pairs[np.flatnonzero(counts)]
        self._receivers = np.union1d(self._pairs.receiver, self.rows)
        self._victims = self._receivers % len(tx)
        self._standing_mw = self._around.sums_without_mw(pairs, self._receivers)[:, None]
        places = np.arange(len(self._pairs)), np.searchsorted(self._receivers, self._pairs.receiver)
        self._into = csr_array((np.ones(len(places[0])), places), (len(places[0]), len(self._receivers)))

    def _standing_needed_db(self) -> np.ndarray:
        """For each target. Only a twin of the link needs another margin without it."""
        tx, fading = self._model.transmitters, self._model.fading
        if not self._pairs.are_xpic_pairs.any():
            return self._around.audit.needed_margin_db
        paths = fading.paths(self.standing_khz[tx.own], tx.polarization[tx.own])
        return tx.padded(fading.needed_margin_db(paths), np.nan)

    def _own_fade_margins_db(self, trials_khz: np.ndarray) -> np.ndarray:
        tx, margin_db = self._model.transmitters, np.full(trials_khz.shape, np.nan)
        for side, row in enumerate(self.rows.tolist()):
            on_air = trials_khz[:, side] != NO_FREQUENCY
            tried_khz, known_dbm = trials_khz[on_air, side].tolist(), self._known_rx_dbm[row]
            if new_khz := sorted(set(tried_khz) - set(known_dbm)):
                rx_dbm = wanted_rx_dbm(tx, self._model.coupling.terrain, row, np.array(new_khz))
                known_dbm.update(zip(new_khz, rx_dbm.tolist(), strict=True))
            margin_db[on_air, side] = np.array([known_dbm[khz] for khz in tried_khz]) - tx.threshold_dbm[row]
        return margin_db

    def _of_rows(self, rows: np.ndarray, standing: np.ndarray, tried: np.ndarray) -> np.ndarray:
        """[trial, row]: the tried value for the link's own rows, and the standing one for the others."""
        values = np.tile(standing[rows], (len(tried), 1))
        for side, row in enumerate(self.rows):
            values[:, rows == row] = tried[:, [side]]
        return values

    def _verdicts(self, trials_khz: np.ndarray, own_margin_db: np.ndarray) -> list[Verdict]:
        model, pairs, tx = self._model, self._pairs, self._model.transmitters
        source_khz, victim_khz, heard_khz = (
            self._of_rows(rows, self.standing_khz, trials_khz)
            for rows in (pairs.source, pairs.victim, self._victims)
        )
        live, offset_khz = (
            (source_khz != NO_FREQUENCY) & (victim_khz != NO_FREQUENCY),
            source_khz - victim_khz,
        )
        sums_mw = self._standing_mw + [
            (live * mw) @ self._into for mw in self._around.shares_mw(pairs, offset_khz)
        ]
        margin_db = self._of_rows(self._victims, self._fade_margin_db, own_margin_db)
        needed_db = self._needed_margins_db(trials_khz)
        background_mw = model.matrix.rest_mw[self._victims]
        excess_db, hopeful_db = (
            np.where(
                heard_khz != NO_FREQUENCY, self._receiver_excess_db(sums_mw, mw, margin_db, needed_db), 0
            )
            for mw in (background_mw, 0 * background_mw)
        )
        on_air, rows = trials_khz != NO_FREQUENCY, self.rows
        blocked = self._band.blocks(trials_khz.ravel(), tx.bandwidth_khz[rows[0]]).reshape(on_air.shape)
        every_db = np.hstack(
            [
                np.full((len(trials_khz), 1), ROUNDING_DB),
                np.where(on_air & blocked, np.inf, 0),
                np.where(on_air & model.over_eirp_limit[rows], (tx.eirp_dbm - tx.max_eirp_dbm)[rows], 0),
                np.where(live, -model.protection.margin_db(pairs, offset_khz), 0),
                *excess_db,
            ]
        )
        worst = every_db.argmax(axis=1)
        is_deciding = excess_db >= every_db.max(axis=1, keepdims=True)
        is_doubtful = (is_deciding & (hopeful_db <= 0)) | ((worst == 0)[:, None] & (hopeful_db > 0))
        self.in_doubt.update(self._victims[is_doubtful.any(axis=(0, 1))].tolist())
        causes = {column: self._cause(column) for column in np.unique(worst).tolist()}
        worst_db = every_db[np.arange(len(worst)), worst] * (worst > 0)
        return [
            Verdict(db, causes[column]) for db, column in zip(worst_db.tolist(), worst.tolist(), strict=True)
        ]

    def _needed_margins_db(self, trials_khz: np.ndarray) -> np.ndarray:
        """[trial, receiver], for the targets. They follow the link's frequency, and its offset from twins."""
        tx, fading = self._model.transmitters, self._model.fading
        needed_db = np.tile(self._needed_db[self._victims], (len(trials_khz), 1))
        xpic_pairs = self._pairs[np.flatnonzero(self._pairs.are_xpic_pairs)]
        places = np.flatnonzero(
            np.isin(self._victims, [*self.rows, *xpic_pairs.victim]) & ~tx.is_neighbour[self._victims]
        )
        rows = self._victims[places]
        if np.isnan(tx.target_percent[rows]).all():
            return needed_db
        source_khz, victim_khz, heard_khz = (
            self._of_rows(each, self.standing_khz, trials_khz)
            for each in (xpic_pairs.source, xpic_pairs.victim, rows)
        )
        offset_khz = np.abs(source_khz - victim_khz)
        reach_khz = np.maximum(tx.bandwidth_khz[xpic_pairs.source], tx.bandwidth_khz[xpic_pairs.victim]) / 2
        states = np.hstack([offset_khz == 0, offset_khz < reach_khz, trials_khz == NO_FREQUENCY])
        for state in np.unique(states, axis=0):
            alike, plan_khz = np.flatnonzero((states == state).all(axis=1)), self.standing_khz.copy()
            plan_khz[self.rows] = trials_khz[alike[0]]
            every, tiled = (
                fading.paths(plan_khz[tx.own], tx.polarization[tx.own]),
                np.tile(rows, len(alike)),
            )
            paths = Paths(**{field.name: getattr(every, field.name)[tiled] for field in fields(every)})
            freq_khz = heard_khz[alike].ravel()
            paths = replace(
                paths, freq_ghz=np.where(freq_khz == NO_FREQUENCY, paths.freq_ghz, freq_khz / 1e6)
            )
            needed_db[np.ix_(alike, places)] = needed_margin_db(paths, tx.target_percent[tiled]).reshape(
                len(alike), -1
            )
        return needed_db

    def _receiver_excess_db(
        self, sums_mw: np.ndarray, background_mw: np.ndarray, margin_db: np.ndarray, needed_db: np.ndarray
    ) -> np.ndarray:
        """[limit, trial, receiver]: how far each of `_RECEIVER_CAUSES` is passed, or 0."""
        victims, standing_mw = self._victims, self._standing_mw
        was_needed_db = self._needed_db[victims]
        background_mw = background_mw * np.array([1, 1, 0])[:, None, None]
        after_db = self._excesses_db(sums_mw + background_mw, margin_db, needed_db)
        before_db, unaided_db = (
            self._excesses_db(mw, margin_db, was_needed_db)
            for mw in (standing_mw + background_mw, 0 * standing_mw)
        )
        is_graced = sums_mw[0] + background_mw[0] <= (standing_mw[0] + background_mw[0]) * to_mw(GRACE_DB)
        # A link that fails with no interference at all has nothing left to lose.
        is_forgiven = ((before_db > ROUNDING_DB) & is_graced) | (unaided_db > ROUNDING_DB)
        return np.where((after_db > ROUNDING_DB) & ~(is_forgiven & ~np.isin(victims, self.rows)), after_db, 0)

    def _excesses_db(self, sums_mw: np.ndarray, margin_db: np.ndarray, needed_db: np.ndarray) -> np.ndarray:
        model, (load_mw, steady_mw, fading_mw) = self._model, sums_mw
        sum_db = to_dbm(load_mw) - to_dbm(for_receivers(model.protection.aggregate_limit_mw))[self._receivers]
        raised_db = degradation_db(steady_mw, fading_mw, model.protection.noise_dbm[self._victims])
        signal_db = -margin_db
        if model.limits_aggregate:  # Endless degradation has no figure, and is ranked by its sum.
            signal_db = np.where(np.isinf(raised_db), np.maximum(sum_db, signal_db), raised_db + signal_db)
        signal_db = np.where(model.must_work[self._victims], signal_db, 0)
        return np.array(np.broadcast_arrays(sum_db, signal_db, needed_db + raised_db - margin_db))

    def _cause(self, column: int) -> str:
        """The columns are those of `every_db`."""
        model, pairs, sides = self._model, self._pairs, len(self.rows)
        own = [FREE, *["a blocked range"] * sides, *["its EIRP is over max_eirp_dbm"] * sides]
        if column < len(own):
            return own[column]
        if (place := column - len(own)) < len(pairs):
            source, victim = pairs.source[place], pairs.victim[place]
            if source == victim:
                return "its own H and V carriers (xpic_db)"
            if model.transmitters.partner[source] == victim:
                return "its own return direction"
            if victim in self.rows:
                return f"interference from {model.link_ids(source)} end {model.sending_ends(source)}"
            return f"it would disturb {self._receiver(victim)}"
        limit, place = divmod(place - len(pairs), len(self._victims))
        return _RECEIVER_CAUSES[limit].format(self._receiver(self._victims[place]))

    def _receiver(self, row: int) -> str:
        return f"{self._model.link_ids(row)} end {self._model.receiving_ends(row)}"
