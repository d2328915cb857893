"""What `check` would find if one link took other frequencies, for many of them at once."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np
from scipy.sparse import csr_array

from geofap.assignment.task import GRACE_DB
from geofap.equipment.bands import NO_FREQUENCY
from geofap.interference.audit import Audit, receiver_margins
from geofap.interference.matrix import Interference
from geofap.interference.model import RadioModel
from geofap.interference.pairs import Pairs, grouped
from geofap.interference.protection import ROUNDING_DB
from geofap.network.denied import are_denied
from geofap.radio.levels import to_dbm, to_mw

FREE = "free"

_CELLS_AT_ONCE = 500_000
_MOST_LOADERS = 4
_RECEIVER_CAUSES = (
    "the aggregate at {}",
    "the signal at {} is under its threshold",
    "{} misses its availability target",
)

Answer = TypeVar("Answer")


class Verdict(NamedTuple):
    excess_db: float
    """By how much the worst limit is passed; or if none is, minus the least margin against interference."""
    cause: str


def try_links(audit: Audit, links: Sequence[int], ask: Callable[[Surroundings, int], Answer]) -> list[Answer]:
    """The answer of `ask` for each link, which it may try anywhere in its band."""
    model, tx, answers = audit.model, audit.model.transmitters, {}
    ranges_khz = np.where(np.isin(tx.link, links), tx.possible_khz, audit.freq_khz)

    def judge(interference: Interference) -> tuple[None, np.ndarray]:
        around = Surroundings(audit, interference)
        for link in [link for link in links if link not in answers]:
            doubts = len(around.in_doubt)
            answer = ask(around, link)
            if len(around.in_doubt) == doubts:
                answers[link] = answer
        return None, np.unique(around.in_doubt)

    # The links' present channels may have had a closer look than all their others need.
    model.interference.relaxed().judged(ranges_khz, judge)
    return [answers[link] for link in links]


class Surroundings:
    """All links on their present frequencies, worked out once for the trials of any number of them."""

    def __init__(self, audit: Audit, interference: Interference) -> None:
        self.audit, self.model = audit, replace(audit.model, interference=interference)
        self.in_doubt: list[int] = []
        """The victims at which the bound on pruned pairs decided a verdict."""
        known, before = interference.couplings, audit.model.interference.couplings
        self._by_source, self._source_starts = grouped(known.source, len(audit.freq_khz))
        self.aggregates_mw = audit.received.aggregates_mw
        if len(known) > len(before):
            is_new = np.ones(len(known), bool)
            is_new[known.places_of(before.source, before.victim)[0]] = False
            new = interference.model.pairs(known[is_new], audit.polarization)
            self.aggregates_mw = (
                self.aggregates_mw + interference.protection.received(new, audit.freq_khz).aggregates_mw
            )

    def pairs_of(self, rows: np.ndarray, polarization: np.ndarray) -> Pairs:
        """With one of these neighbouring rows at either end."""
        interference, ends = self.model.interference, [rows[0], rows[-1] + 1]
        incoming = np.arange(*np.searchsorted(interference.couplings.victim, np.array(ends, np.int32)))
        outgoing = self._by_source[slice(*self._source_starts[ends])]
        return interference.model.pairs(interference.couplings[np.union1d(incoming, outgoing)], polarization)


class Trials:
    """All other links stay where they are, and what they break by themselves is not counted.

    As in a plan, a receiver that they already put over a limit may get `GRACE_DB` more interference.
    """

    def __init__(self, around: Surroundings, link: int, polarization: int | None = None) -> None:
        self._model: RadioModel = around.model
        audit, tx = around.audit, around.model.transmitters
        self._around, self.rows = around, np.arange(*np.searchsorted(tx.link, [link, link + 1]))
        self.present_khz = audit.freq_khz[self.rows]
        self.standing_khz, self._polarization = audit.freq_khz.copy(), audit.polarization.copy()
        self.standing_khz[self.rows] = NO_FREQUENCY
        self._polarization[self.rows] = polarization or audit.polarization[self.rows]
        self._band = tx.bands[tx.band[self.rows[0]]]

        pairs, counts = around.pairs_of(self.rows, self._polarization), self.standing_khz != NO_FREQUENCY
        counts[self.rows] = True
        counts = counts[pairs.source] & counts[pairs.victim]
        if self._band.tdd:  # on one frequency it takes turns, even if the input gives it two
            counts &= tx.partner[pairs.source] != pairs.victim
        self._pairs = pairs[np.flatnonzero(counts)]
        self._receivers = np.union1d(self._pairs.receiver, self.rows)
        self._victims = self._receivers % len(tx)
        places = np.arange(len(self._pairs)), np.searchsorted(self._receivers, self._pairs.receiver)
        self._into = csr_array((np.ones(len(places[0])), places), (len(places[0]), len(self._receivers)))

        present = around.model.protection.received(
            around.pairs_of(self.rows, audit.polarization), audit.freq_khz
        )
        others_mw = around.aggregates_mw[:, self._receivers] - present.aggregates_mw[:, self._receivers]
        self._standing_mw = np.maximum(others_mw, 0)[:, None]
        self._needed_db = audit.needed_margin_db
        if present.pairs.are_xpic_pairs.any():  # The other carrier needs less margin without this one.
            self._needed_db = around.model.links.needed_margin_db(self.standing_khz, self._polarization)
        self._sure_db = around.model.interference.sure_margin_db(self.standing_khz != NO_FREQUENCY, self.rows)

    def verdicts(self, trials_khz: np.ndarray) -> list[Verdict]:
        """Of [trial, direction]. A direction may have NO_FREQUENCY."""
        own_db = np.full((2, *trials_khz.shape), np.nan)
        for side, row in enumerate(self.rows.tolist()):
            if (on_air := trials_khz[:, side] != NO_FREQUENCY).any():
                tried_khz, place = np.unique(trials_khz[on_air, side], return_inverse=True)
                budget = self._model.links.budget_across(row, tried_khz)
                own_db[:, on_air, side] = budget.fade_margin_db[place], budget.overload_margin_db[place]
        chunks = 1 + len(trials_khz) * (len(self._pairs) + 1) // _CELLS_AT_ONCE
        return [
            verdict
            for part in np.array_split(np.arange(len(trials_khz)), chunks)
            for verdict in self._verdicts(trials_khz[part], *own_db[:, part])
        ]

    def clashes(self, trials_khz: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """[trial, pair]: whether it lies too close to another link for the limit on one interferer; and that
        link of each pair. It is far quicker than `verdicts`."""
        protection, pairs = self._model.protection, self._pairs
        is_source = np.isin(pairs.source, self.rows)
        ours, theirs = np.where(is_source, [pairs.source, pairs.victim], [pairs.victim, pairs.source])
        needed_khz = protection.needed_offset_khz(pairs)
        kept = np.flatnonzero((needed_khz > 0) & ~np.isin(theirs, self.rows))
        tried_khz = trials_khz[:, ours[kept] - self.rows[0]]
        offset_khz = np.abs(tried_khz - self.standing_khz[theirs[kept]])
        may_cancel = pairs.are_xpic_pairs[kept] & (offset_khz == 0)
        is_close = (tried_khz != NO_FREQUENCY) & (offset_khz < needed_khz[kept]) & ~may_cancel
        return is_close, self._model.transmitters.link[theirs[kept]]

    def loaders(self, trial_khz: np.ndarray) -> list[int]:
        """The other links that have most part in the aggregates that the link strains on this channel."""
        audit, plan_khz = self._around.audit, self.standing_khz.copy()
        plan_khz[self.rows] = trial_khz
        tried = self._model.protection.received(self._pairs, plan_khz)
        aggregates_mw = self._standing_mw + tried.aggregates_mw[:, None, self._receivers]
        fade_db, needed_db = audit.budget.fade_margin_db[self._victims], self._needed_db[self._victims]
        margins_db = self._counted_margins_db(aggregates_mw, 0 * fade_db, fade_db, needed_db)
        strained = self._victims[(margins_db < -ROUNDING_DB).any(axis=(0, 1))]
        source, victim, margin_db = (
            np.concatenate(each)
            for each in zip(
                *((each.pairs.source, each.pairs.victim, each.margin_db) for each in (tried, audit.received)),
                strict=True,
            )
        )
        into = np.flatnonzero(np.isin(victim, strained) & ~np.isnan(margin_db))
        rows = np.append(strained, source[into[np.argsort(margin_db[into])]])
        links = self._model.transmitters.link[rows[~np.isin(rows, self.rows)]]
        return list(dict.fromkeys(links.tolist()))[:_MOST_LOADERS]

    def own_separation_khz(self) -> int:
        """How far apart the link's two directions must be, with nothing else on the air."""
        protection, pairs = self._model.protection, self._pairs
        own = pairs[np.flatnonzero(self._model.transmitters.partner[pairs.source] == pairs.victim)]
        return int(
            protection.needed_offset_khz(own, protection.aggregate_limit_mw[own.victim]).max(initial=0)
        )

    def failing_without(self) -> np.ndarray:
        """The transmitters that fail a check even while the link is off the air."""
        audit, victims = self._around.audit, self._victims
        margins_db = self._margins_db(
            self._standing_mw, audit.budget.fade_margin_db[victims], self._needed_db[victims]
        )
        fails = audit.at_fault.copy()
        fails[np.setdiff1d(victims, victims[(margins_db < -ROUNDING_DB).any(axis=(0, 1))])] = False
        fails |= audit.faults["channel"] | audit.faults["eirp"] | audit.faults["overload"]
        fails |= audit.on_air & self._model.transmitters.lacks_capacity
        clashes = audit.received.pairs[np.flatnonzero(audit.clashing)]
        fails[clashes.victim[~np.isin(clashes.source, self.rows)]] = True
        fails[self.rows] = False
        return np.flatnonzero(fails)

    def _of_rows(self, rows: np.ndarray, standing: np.ndarray, tried: np.ndarray) -> np.ndarray:
        """[trial, row]: the tried value for the link's own rows, and the standing one for the others."""
        values = np.tile(standing[rows], (len(tried), 1))
        for side, row in enumerate(self.rows):
            values[:, rows == row] = tried[:, [side]]
        return values

    def _verdicts(
        self, trials_khz: np.ndarray, own_fade_db: np.ndarray, overload_db: np.ndarray
    ) -> list[Verdict]:
        model, tx, rows, victims = self._model, self._model.transmitters, self.rows, self._victims
        source_khz, victim_khz, heard_khz = (
            self._of_rows(each, self.standing_khz, trials_khz)
            for each in (self._pairs.source, self._pairs.victim, victims)
        )
        pairs, _, nfd_db, each_mw = model.protection.delivered(self._pairs, source_khz, victim_khz)
        fades = pairs.credit_db > 0
        added_mw = np.array([(each_mw * kind) @ self._into for kind in (~fades, fades)])
        aggregates_mw = self._standing_mw + added_mw
        fade_db = self._of_rows(victims, self._around.audit.budget.fade_margin_db, own_fade_db)
        needed_db, residual_mw = self._needed_margins_db(trials_khz), model.interference.residual_mw[victims]
        sure_db, hopeful_db = (
            np.where(
                heard_khz == NO_FREQUENCY,
                np.inf,
                self._counted_margins_db(aggregates_mw, mw, fade_db, needed_db),
            )
            for mw in (residual_mw, 0 * residual_mw)
        )
        on_air, pair_db = trials_khz != NO_FREQUENCY, nfd_db - model.protection.needed_nfd_db(pairs)
        blocked = self._band.blocks(trials_khz.ravel(), tx.bandwidth_khz[rows[0]]).reshape(on_air.shape)
        denied = are_denied(tx.denied[rows[0]], trials_khz, tx.bandwidth_khz[rows[0]])
        every_db = np.hstack(
            [
                np.full((len(trials_khz), 1), -ROUNDING_DB),
                np.where(on_air & blocked, -np.inf, 0),
                np.where(on_air & denied, -np.inf, 0),
                np.where(
                    on_air & model.links.over_eirp_limit[rows], tx.max_eirp_dbm[rows] - tx.eirp_dbm[rows], 0
                ),
                np.where(on_air & tx.has_stated_max_rx[rows], overload_db, 0),
                np.where(on_air & tx.lacks_capacity[rows], -np.inf, 0),
                np.where(np.isnan(pair_db), np.inf, pair_db),
                *sure_db,
            ]
        )
        worst, least_db = every_db.argmin(axis=1), every_db.min(axis=1)
        fails_anyway = hopeful_db < -ROUNDING_DB
        is_doubtful = np.where(
            (worst == 0)[:, None], fails_anyway, (sure_db <= least_db[:, None]) & ~fails_anyway
        )
        self._around.in_doubt.extend(victims[is_doubtful.any(axis=(0, 1))].tolist())
        room_db = np.where(np.isinf(sure_db[0]), np.inf, self._room_db(added_mw, residual_mw))
        spare_db = np.fmin.reduce(np.hstack([pair_db, room_db]), axis=1, initial=self._sure_db)
        excess_db = np.where(worst == 0, -np.maximum(spare_db, 0), -least_db)
        causes = {column: self._cause(column) for column in np.unique(worst).tolist()}
        return [
            Verdict(db, causes[column]) for db, column in zip(excess_db.tolist(), worst.tolist(), strict=True)
        ]

    def _room_db(self, added_mw: np.ndarray, residual_mw: np.ndarray) -> np.ndarray:
        """[trial, receiver]: how far what the link adds could rise before the aggregate meets its limit.

        The aggregate's own margin would give every channel that of a far receiver which others load.
        """
        protection, victims = self._model.protection, self._victims
        taken_mw = protection.weighted_mw(victims, *self._standing_mw) + residual_mw
        left_mw = np.maximum(protection.aggregate_limit_mw[victims] - taken_mw, 0)
        with np.errstate(invalid="ignore"):
            return to_dbm(left_mw) - to_dbm(protection.weighted_mw(victims, *added_mw))

    def _needed_margins_db(self, trials_khz: np.ndarray) -> np.ndarray:
        """[trial, receiver], for the targets. They follow the link's channel, and who shares it."""
        tx, needed_db = (
            self._model.transmitters,
            np.tile(self._needed_db[self._victims], (len(trials_khz), 1)),
        )
        pairs = self._pairs[np.flatnonzero(self._pairs.are_xpic_pairs)]
        places = np.flatnonzero(
            np.isin(self._victims, [*self.rows, *pairs.victim]) & ~np.isnan(tx.target_percent[self._victims])
        )
        if not len(rows := self._victims[places]):
            return needed_db
        source_khz, victim_khz, heard_khz = (
            self._of_rows(each, self.standing_khz, trials_khz) for each in (pairs.source, pairs.victim, rows)
        )
        offset_khz = np.abs(source_khz - victim_khz)
        reach_khz = np.maximum(tx.bandwidth_khz[pairs.source], tx.bandwidth_khz[pairs.victim]) / 2
        states = np.hstack([offset_khz == 0, offset_khz < reach_khz, trials_khz == NO_FREQUENCY])
        for state in np.unique(states, axis=0):
            alike, plan_khz = np.flatnonzero((states == state).all(axis=1)), self.standing_khz.copy()
            plan_khz[self.rows] = trials_khz[alike[0]]
            tiled, freq_khz = np.tile(np.arange(len(rows)), len(alike)), heard_khz[alike].ravel()
            paths = self._model.links.fading_paths(rows, plan_khz, self._polarization)[tiled]
            paths = replace(
                paths, freq_ghz=np.where(freq_khz == NO_FREQUENCY, paths.freq_ghz, freq_khz / 1e6)
            )
            needed_db[np.ix_(alike, places)] = self._model.links.margins_for_db(
                paths, tx.target_percent[rows[tiled]]
            ).reshape(len(alike), -1)
        return needed_db

    def _counted_margins_db(
        self, aggregates_mw: np.ndarray, residual_mw: np.ndarray, fade_db: np.ndarray, needed_db: np.ndarray
    ) -> np.ndarray:
        """[limit, trial, receiver], by `_RECEIVER_CAUSES`. Infinite where the link is not to blame."""
        victims, residual_mw = self._victims, residual_mw * np.array([1, 0])[:, None, None]
        before_mw, after_mw = self._standing_mw + residual_mw, aggregates_mw + residual_mw
        standing = self._around.audit.budget.fade_margin_db[victims], self._needed_db[victims]
        before, after = (self._model.protection.weighted_mw(victims, *mw) for mw in (before_mw, after_mw))
        is_graced = (self._margins_db(before_mw, *standing) < -ROUNDING_DB) & (
            after <= before * to_mw(GRACE_DB)
        )
        # A link that fails with no interference at all has nothing left to lose.
        is_forgiven = is_graced | (self._margins_db(0 * before_mw, *standing) < -ROUNDING_DB)
        margins_db = self._margins_db(after_mw, fade_db, needed_db)
        return np.where(
            np.isnan(margins_db) | (is_forgiven & ~np.isin(victims, self.rows)), np.inf, margins_db
        )

    def _margins_db(
        self, aggregates_mw: np.ndarray, fade_db: np.ndarray, needed_db: np.ndarray
    ) -> np.ndarray:
        return np.array(receiver_margins(self._model, self._victims, aggregates_mw, fade_db, needed_db)[:3])

    def _cause(self, column: int) -> str:
        """The columns are those of `every_db`."""
        model, pairs = self._model, self._pairs
        own = [
            "a blocked range",
            "a denied area",
            "its EIRP is over max_eirp_dbm",
            "its signal is over max_rx_dbm",
            "its mode cannot carry demand_mbps",
        ]
        own = [FREE, *(cause for cause in own for _ in self.rows)]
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
