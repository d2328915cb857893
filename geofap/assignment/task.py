"""One band's share of the work: its new transmitters, among everything that is already on the air."""

from __future__ import annotations

from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from geofap.assignment.constraints import Constraints
from geofap.assignment.high_low import EITHER, UPPER
from geofap.equipment.bands import NO_FREQUENCY, Band
from geofap.interference.pairs import Pairs
from geofap.interference.protection import ROUNDING_DB, Protection, for_receivers
from geofap.network.denied import Denial, are_denied
from geofap.network.transmitters import Transmitters
from geofap.radio.levels import to_mw

# A receiver that is already over its limit must not block every new link; they may add this much.
GRACE_DB = 0.1


class Task:
    """`pairs` are those between a new transmitter and any other that is new or standing.

    `place` is each transmitter's position among the new ones, or -1. `standing_khz` holds the frequencies of
    all that do not move. `headroom_mw` is what they leave of the aggregate limit of each receiver that the
    pairs reach. A dual row's two carriers move together, so their load on one another is taken off too.
    """

    def __init__(self, constraints: Constraints, channels: Channels, standing_khz: np.ndarray) -> None:
        self.constraints, self.channels, self.standing_khz = constraints, channels, standing_khz
        self.tx, every_pair = constraints.tx, constraints.pairs
        self.protection = protection = constraints.protection
        self.place = np.full(len(self.tx), -1)
        self.place[channels.rows] = np.arange(len(channels.rows))
        standing = standing_khz != NO_FREQUENCY
        # Most pairs are of other bands, so those into receivers that no new source reaches go first.
        is_new, source, victim = self.place >= 0, every_pair.source, every_pair.victim
        is_reached = is_new.copy()
        is_reached[victim[is_new.take(source)]] = True
        counts = is_new | standing
        near = np.flatnonzero((is_reached & counts).take(victim))
        source, victim = source[near], victim[near]
        is_settled = (standing.take(source) & standing.take(victim)) | (source == victim)
        self.pairs = every_pair[near[counts.take(source) & ~is_settled]]
        built = every_pair[near[is_settled]]
        offset_khz = standing_khz[built.source] - standing_khz[built.victim]
        self.headroom_mw = _headroom_mw(protection, built, offset_khz, constraints.interference.allowance_mw)

    def with_pairs(self, pairs: Pairs) -> Task:
        """The same headroom, for some of its pairs or for altered ones."""
        task = copy(self)
        task.pairs = pairs
        for name in ("apart_khz", "separation_khz"):
            vars(task).pop(name, None)
        return task

    @cached_property
    def apart_khz(self) -> np.ndarray:
        """What each pair needs alone, off one centre. No interferer can have more than all the headroom."""
        needed_khz = self.protection.needed_offset_khz(self.pairs, self.headroom_mw[self.pairs.receiver])
        xpic_pairs = np.flatnonzero(self.pairs.are_xpic_pairs)
        needed_khz[xpic_pairs] = np.maximum(needed_khz[xpic_pairs], self.xpic_gap_khz(xpic_pairs))
        return needed_khz

    @cached_property
    def separation_khz(self) -> np.ndarray:
        """An XPIC pair that may share a centre gets none, although it may not lie a little apart."""
        needed_khz, xpic_pairs = self.apart_khz.copy(), np.flatnonzero(self.pairs.are_xpic_pairs)
        joins = self.protection.may_share_centre(
            self.pairs[xpic_pairs], self.headroom_mw[self.pairs.receiver[xpic_pairs]]
        )
        needed_khz[
            xpic_pairs[joins & self.xpic_pairs_pass(xpic_pairs, np.zeros(len(xpic_pairs), np.int64))]
        ] = 0
        return needed_khz

    @cached_property
    def edges_khz(self) -> np.ndarray:
        """[lowest or highest, transmitter]: of its channels, or where it stands."""
        edges_khz = np.array([self.standing_khz, self.standing_khz])
        of_sets_khz = np.array([each[[0, -1]] if len(each) else [0, 0] for each in self.channels.sets_khz])
        edges_khz[:, self.channels.rows] = of_sets_khz[self.channels.set_of].T
        return edges_khz

    @property
    def least_offset_khz(self) -> np.ndarray:
        """That each pair has in every plan."""
        (low_khz, high_khz), source, victim = self.edges_khz, self.pairs.source, self.pairs.victim
        return np.maximum(low_khz[source] - high_khz[victim], low_khz[victim] - high_khz[source]).clip(0)

    def xpic_gap_khz(self, xpic_pairs: np.ndarray) -> np.ndarray:
        """For these places among the pairs."""
        gap_khz, pairs = self.constraints.xpic_gap_khz, self.pairs
        return np.maximum(gap_khz[pairs.source[xpic_pairs]], gap_khz[pairs.victim[xpic_pairs]])

    def xpic_pairs_pass(self, xpic_pairs: np.ndarray, offset_khz: np.ndarray) -> np.ndarray:
        """Whether the XPIC pairs at these places keep their limit and their targets at these offsets."""
        pairs = self.pairs[xpic_pairs]
        joined = (offset_khz == 0) & self.constraints.may_share_channel[pairs.victim]
        is_placed = joined | (np.abs(offset_khz) >= self.xpic_gap_khz(xpic_pairs))
        return is_placed & (self.protection.margin_db(pairs, offset_khz) >= 0)

    def clashing_xpic_pairs(self, freq_khz: np.ndarray) -> np.ndarray:
        """The places of those among the pairs."""
        xpic_pairs = np.flatnonzero(self.pairs.are_xpic_pairs)
        source_khz, victim_khz = (
            freq_khz[self.pairs.source[xpic_pairs]],
            freq_khz[self.pairs.victim[xpic_pairs]],
        )
        live = (source_khz != NO_FREQUENCY) & (victim_khz != NO_FREQUENCY)
        return xpic_pairs[live & ~self.xpic_pairs_pass(xpic_pairs, source_khz - victim_khz)]

    def load_mw(self, freq_khz: np.ndarray) -> np.ndarray:
        """What each pair's victim gets from its source under a plan; 0 if either is off the air."""
        source_khz, victim_khz = freq_khz[self.pairs.source], freq_khz[self.pairs.victim]
        live = (source_khz != NO_FREQUENCY) & (victim_khz != NO_FREQUENCY)
        return live * self.protection.load_mw(self.pairs, source_khz - victim_khz)

    def total_mw(self, load_mw: np.ndarray) -> np.ndarray:
        return self.protection.total_mw(self.pairs, load_mw)

    def missing_links(self, freq_khz: np.ndarray) -> np.ndarray:
        rows = self.channels.rows
        return np.unique(self.tx.link[rows[freq_khz[rows] == NO_FREQUENCY]])


def _headroom_mw(
    protection: Protection, built: Pairs, offset_khz: np.ndarray, allowance_mw: np.ndarray
) -> np.ndarray:
    """What each receiver can still take. One that is already over its limit may get `GRACE_DB` more.

    If that limit is a tightened one, for a target, the grace stops short of breaking the stated limit too.
    """
    taken_mw = for_receivers(allowance_mw) + protection.total_mw(built, protection.load_mw(built, offset_khz))
    headroom_mw = for_receivers(protection.aggregate_limit_mw) * to_mw(ROUNDING_DB / 2) - taken_mw
    grace_mw, looser = taken_mw * (to_mw(GRACE_DB) - 1), protection.looser
    if looser is not None and (headroom_mw <= 0).any():
        # A pair with a credit weighs more under the looser limit. An infinite limit has no such pairs.
        is_limited = np.isfinite(looser.max_degradation_db)
        more_db = np.subtract(
            looser.max_degradation_db, protection.max_degradation_db, out=0 * allowance_mw, where=is_limited
        )
        looser_mw = _headroom_mw(looser, built, offset_khz, allowance_mw) / for_receivers(to_mw(more_db))
        grace_mw = np.minimum(grace_mw, looser_mw)
    return np.where(headroom_mw > 0, headroom_mw, grace_mw)


def clear_of(centres_khz: np.ndarray, others_khz: np.ndarray, separation_khz: np.ndarray) -> np.ndarray:
    """Which of the sorted centres keep their separation from all the others."""
    needs = separation_khz > 0
    first = np.searchsorted(centres_khz, (others_khz - separation_khz)[needs], "right")
    past = np.searchsorted(centres_khz, (others_khz + separation_khz)[needs], "left")
    size = len(centres_khz) + 1
    return np.cumsum(np.bincount(first, minlength=size) - np.bincount(past, minlength=size))[:-1] == 0


NO_TIE = -1
USUAL_SPACING = -1


@dataclass(frozen=True)
class Channels:
    """`rows` are transmitters, in rising order; the other arrays follow them."""

    rows: np.ndarray
    sets_khz: list[np.ndarray]
    set_of: np.ndarray
    tie_khz: np.ndarray
    """How far from its partner each must be, or NO_TIE."""

    def of(self, place: int) -> np.ndarray:
        return self.sets_khz[self.set_of[place]]


def open_channels(
    tx: Transmitters,
    rows: np.ndarray,
    sub_bands: np.ndarray,
    *,
    bands: list[Band] | None = None,
    spacing: int | None = USUAL_SPACING,
) -> Channels:
    """A transmitter that is built may also stay where it is, even off the band's channels.

    A tie is one distance. So where a band's duplex spacing varies, a two-way link gets the pairs of one
    spacing: that at place `spacing` among the band's; by default its own if it is built, else the commonest.
    With None it gets every channel and no tie, which gives no plan, but bounds that hold for all.
    """
    bands = bands or tx.bands
    partner, band = tx.partner[rows], tx.band[rows]
    own_khz = np.where(tx.is_built[rows], tx.given_khz[rows], NO_FREQUENCY)
    partner_khz = np.where((partner >= 0) & tx.is_built[partner], tx.given_khz[partner], NO_FREQUENCY)
    tie_khz = np.array([each.duplex_khz if each.ties else NO_TIE for each in bands])[band]
    is_tied = (partner >= 0) & tx.fixed[partner] & (tie_khz != NO_TIE)
    for number, each in enumerate(bands):
        mine = band == number
        if not each.upper_khz:
            continue
        if spacing is None:
            tie_khz[mine] = NO_TIE
        elif spacing == USUAL_SPACING:
            built_khz = np.maximum(own_khz, partner_khz)
            mine &= built_khz != NO_FREQUENCY
            tie_khz[mine] = each.spacing_at_khz(built_khz[mine])
        else:
            tie_khz[mine] = each.spacings_khz[spacing % len(each.spacings_khz)]
    keys = (
        band,
        tx.bandwidth_khz[rows],
        sub_bands[rows],
        np.where(partner >= 0, tie_khz, NO_TIE),
        np.where(is_tied, partner_khz, NO_FREQUENCY),
        own_khz,
    )
    numbers: dict[tuple[Any, ...], int] = {}
    of_rows = zip(np.column_stack(keys).tolist(), tx.denied[rows], strict=True)
    set_of = [numbers.setdefault((*key, denials), len(numbers)) for key, denials in of_rows]
    sets_khz = [_channel_set(bands[number], *rest) for number, *rest in numbers]
    return Channels(rows, sets_khz, np.array(set_of, np.int64), tie_khz)


def _channel_set(
    band: Band,
    bandwidth_khz: int,
    sub_band: int,
    tie_khz: int,
    partner_khz: int,
    own_khz: int,
    denials: tuple[Denial, ...],
) -> np.ndarray:
    if partner_khz != NO_FREQUENCY:
        at_khz = np.array([partner_khz])
        centres_khz = at_khz + band.spacing_at_khz(at_khz) * np.where(band.is_upper(at_khz), -1, 1)
        centres_khz = centres_khz[band.holds(centres_khz)]
    else:
        pairs_khz = band.pairs_khz(bandwidth_khz)
        pairs_khz = pairs_khz[(pairs_khz[:, 1] - pairs_khz[:, 0] == tie_khz) | (tie_khz == NO_TIE)]
        centres_khz = np.unique(pairs_khz if sub_band == EITHER else pairs_khz[:, int(sub_band == UPPER)])
    if own_khz != NO_FREQUENCY and (
        not band.upper_khz or tie_khz in (NO_TIE, band.spacing_at_khz(np.array(own_khz)))
    ):
        centres_khz = np.union1d(centres_khz, [own_khz])
    return centres_khz[
        ~band.blocks(centres_khz, bandwidth_khz) & ~are_denied(denials, centres_khz, bandwidth_khz)
    ]
