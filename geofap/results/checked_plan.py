"""A plan together with its audit, and what follows from that for each link."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from geofap.equipment.bands import NO_FREQUENCY
from geofap.interference.audit import Audit, audit_plan
from geofap.interference.model import RadioModel
from geofap.network.bands import Existing, band_names
from geofap.network.neighbours import FEW_LINKS
from geofap.network.transmitters import Transmitters
from geofap.radio.availability import Outages, Paths, outages
from geofap.radio.levels import to_dbm

if TYPE_CHECKING:
    from geofap.assignment.planner import Proofs

_SURE_ENOUGH_DB = 20  # of margin
_TELLING_DB = 10  # under the strongest interferer
_MOST_GAIN_DBI = 70
_GAIN_TRIALS = 8
_WORTHWHILE_SHARE = 0.05  # of a rise in gain, that must show as margin


def check_plan(
    model: RadioModel,
    freq_khz: np.ndarray,
    polarization: np.ndarray,
    existing: Existing = "keep",
    proofs: Proofs | None = None,
) -> CheckedPlan:
    known = model.interference
    is_few = model.near is not None and len(model.network.links) <= FEW_LINKS
    if is_few and known.is_pruned and model.protection.watched_db < _SURE_ENOUGH_DB:
        # A few links among neighbours are shown with their margins, so more pairs are worth computing.
        model = replace(model, interference=known.closer().covering(freq_khz))
    return CheckedPlan(audit_plan(model, freq_khz, polarization), existing, proofs)


@dataclass(frozen=True)
class CheckedPlan:
    """Arrays follow all the transmitters, unless they say that they are of the user's own."""

    audit: Audit
    existing: Existing
    proofs: Proofs | None
    """None if the frequencies were given, and not planned."""

    @property
    def model(self) -> RadioModel:
        return self.audit.model

    @property
    def tx(self) -> Transmitters:
        return self.model.transmitters

    @property
    def off_air(self) -> np.ndarray:
        return ~self.audit.on_air

    @property
    def freq_mhz(self) -> np.ndarray:
        return np.where(self.off_air, np.nan, self.audit.freq_khz / 1000)

    @property
    def retuned(self) -> np.ndarray:
        """The transmitters that had a frequency and now have another, or none."""
        return (self.tx.given_khz != NO_FREQUENCY) & (self.tx.given_khz != self.audit.freq_khz)

    @cached_property
    def band_names(self) -> np.ndarray:
        """Of the user's own."""
        own = self.model.inputs.transmitters
        return band_names(own, self.audit.freq_khz[: len(own)], own.partner, own.bandwidth_khz)

    @cached_property
    def interfering(self) -> np.ndarray:
        """Both ends of each clash, receivers over their aggregate limit, and what puts a neighbour there."""
        pairs, clashing, flags = (
            self.audit.received.pairs,
            self.audit.clashing,
            self.audit.faults["sum"].copy(),
        )
        flags[pairs.source[self.loads_a_neighbour & flags[pairs.victim]]] = True
        flags[pairs.source[clashing]] = flags[pairs.victim[clashing]] = True
        return flags

    @property
    def violating(self) -> np.ndarray:
        return self.interfering | self.audit.at_fault

    @cached_property
    def loads_a_neighbour(self) -> np.ndarray:
        """The pairs that make up most of the aggregate at a neighbour's receiver."""
        return self._under_strongest_db <= _TELLING_DB

    @cached_property
    def _under_strongest_db(self) -> np.ndarray:
        """Of the pairs into a neighbour's receiver; NaN for the others."""
        victim, margin_db = self.audit.received.pairs.victim, self.audit.received.margin_db
        into, least_db = self.tx.is_neighbour[victim], np.full(len(self.tx), np.nan)
        np.fmin.at(least_db, victim[into], margin_db[into])
        return margin_db - least_db[victim]

    @cached_property
    def shown_margin_db(self) -> np.ndarray:
        """Of each pair, or of the neighbour's aggregate that it makes up. Rounding never hides a clash."""
        audit, victim = self.audit, self.audit.received.pairs.victim
        is_over = audit.faults["sum"][victim]
        # Pruning may skip a pair beyond the notify margin, so such a one must not bring a notice.
        is_watched = audit.received.margin_db <= self.model.settings.interference.notify_margin_db
        loads = self.loads_a_neighbour & (is_watched | (self._under_strongest_db == 0) | is_over)
        margin_db = np.fmin(
            audit.received.margin_db, np.where(loads, audit.margins.aggregate_db[victim], np.nan)
        )
        return _keeping_sign(margin_db.round(2), audit.clashing | (loads & is_over))

    @cached_property
    def sure_margin_db(self) -> float:
        return self.model.interference.sure_margin_db(self.audit.on_air)

    @cached_property
    def tightest_margin_db(self) -> np.ndarray:
        """Of each of the user's receivers against any one interferer."""
        audit, own, victim = self.audit, self.tx.own, self.audit.received.pairs.victim
        margin_db, into = np.full(len(own), np.nan), slice(np.searchsorted(victim, len(own)))
        np.fmin.at(
            margin_db, victim[into], _keeping_sign(audit.received.margin_db[into], audit.clashing[into])
        )
        # All that pruning skipped may be one interferer, and the strongest.
        residual_mw = self.model.interference.residual_mw[own]
        unseen_db = self.model.protection.limit_dbm[own] - to_dbm(residual_mw)
        return np.fmin(margin_db, np.where((residual_mw > 0) & audit.on_air[own], unseen_db, np.nan))

    @cached_property
    def fading_paths(self) -> Paths:
        """Of the user's own."""
        return self.model.links.fading_paths(self.tx.own, self.audit.freq_khz, self.audit.polarization)

    @cached_property
    def outages(self) -> Outages:
        """Of the user's own."""
        return outages(self.fading_paths, self.audit.net_fade_margin_db[self.tx.own])

    @cached_property
    def above_coordinated_percent(self) -> np.ndarray:
        """Of the user's own: for how much of the year flat fading makes ATPC send more. NaN without ATPC."""
        tx, percent = self.model.inputs.transmitters, np.full(len(self.tx.own), np.nan)
        if len(rows := np.flatnonzero(tx.coordinated_dbm < tx.power_dbm)):
            saved_db = np.maximum(tx.wanted_power_dbm - tx.coordinated_dbm, 0)[rows]
            flat = replace(
                self.fading_paths[rows],
                cross_polar_cn_db=np.nan,
                signature_per_ns2=np.nan,
                dispersive_margin_db=np.nan,
            )
            percent[rows] = (
                100 - outages(flat, self.audit.net_fade_margin_db[rows] - saved_db).availability_percent
            )
        return percent

    def raise_gain_db(self, links: np.ndarray) -> np.ndarray:
        """The extra gain that these links' targets need: 0 if they are met, NaN if there are none."""
        short_db = _short_db(self.audit)[links]
        return self._tried_gain_db[links] if (short_db > 0).any() else short_db

    @cached_property
    def _tried_gain_db(self) -> np.ndarray:
        """More gain may bring more interference. So it is tried: half at each end, on all links at once."""
        audit, own = self.audit, self.model.inputs.transmitters
        raise_db, short_db = _short_db(audit), _short_db(audit)
        strongest_dbi = np.maximum(own.tx_gain_dbi, own.rx_gain_dbi)[own.first_of_link]
        # A figure that no antenna can make up is left as it is.
        is_tried = (raise_db > 0) & (strongest_dbi + raise_db / 2 <= _MOST_GAIN_DBI)
        is_short, step_db = is_tried.copy(), raise_db.copy()
        for _ in range(_GAIN_TRIALS):
            if not is_short.any():
                return raise_db
            raise_db[is_short] = np.ceil(raise_db[is_short] * 10 - 1e-9) / 10
            half_db = np.where(is_tried, raise_db / 2, 0)[own.link]
            raised = audit.model.with_own(
                tx_gain_dbi=own.tx_gain_dbi + half_db,
                rx_gain_dbi=own.rx_gain_dbi + half_db,
                power_dbm=own.power_dbm - half_db * own.has_stated_eirp,
            )
            audit = audit_plan(raised, audit.freq_khz, audit.polarization)
            before_db, short_db = short_db, _short_db(audit)
            was_short, is_short = is_short, is_tried & (short_db > 0)
            with np.errstate(invalid="ignore", divide="ignore"):
                share = np.where(was_short, np.minimum((before_db - short_db) / step_db, 1), 1)
                step_db = np.where(share > _WORTHWHILE_SHARE, short_db / share, np.inf)
            raise_db[is_short] += step_db[is_short]
            is_vain = is_short & ~(strongest_dbi + raise_db / 2 <= _MOST_GAIN_DBI)
            raise_db[is_vain], is_tried[is_vain], is_short[is_vain] = np.inf, False, False
        return np.where(is_short, np.inf, raise_db)

    @cached_property
    def conflicts(self) -> np.ndarray:
        """The audit's pairs that pass their limit before NFD and credit."""
        return np.flatnonzero(self.model.protection.pass_limit(self.audit.received.pairs))

    @cached_property
    def conflict_separations_khz(self) -> np.ndarray:
        pairs = self.audit.received.pairs[self.conflicts]
        return np.where(pairs.source == pairs.victim, 0, self.model.protection.needed_offset_khz(pairs))

    @cached_property
    def needs_xpic(self) -> np.ndarray:
        """The clashes between H and V on the same antennas and centre."""
        return self._clashes_on_one_centre & self.audit.received.pairs.are_xpic_pairs

    @cached_property
    def looks_duplicated(self) -> np.ndarray:
        """The clashes between rows with the same antennas, centre and polarisation."""
        shares_antennas = self.model.interference.couplings.shares_antennas[self.audit.received.pairs.entry]
        return self._clashes_on_one_centre & shares_antennas & ~self.needs_xpic

    @property
    def _clashes_on_one_centre(self) -> np.ndarray:
        return self.audit.clashing & (self.audit.received.offset_khz == 0)

    def any_of_link(self, flags: np.ndarray) -> np.ndarray:
        """One entry for each of the user's links."""
        own = self.model.inputs.transmitters
        return own.any_of_link(flags[: len(own)])

    def ids_of(self, flags: np.ndarray) -> list[str]:
        """The user's links with any flagged transmitter."""
        return self.model.network.links.id[self.any_of_link(flags)].tolist()

    def tightest(self, entries: np.ndarray, most: int) -> np.ndarray:
        """By margin; then the pairs with an end off the air, the strongest first."""
        received = self.audit.received
        margin_db = received.margin_db[entries]
        key = np.where(np.isnan(margin_db), 1e6 - received.pairs.level_dbm[entries], margin_db)
        if len(entries) > most:
            kept = np.sort(np.argpartition(key, most)[:most])
            entries, key = entries[kept], key[kept]
        return entries[np.argsort(key, kind="stable")]


def statuses(is_violated: np.ndarray, is_unassigned: np.ndarray) -> np.ndarray:
    return np.select([is_violated, is_unassigned], ["violated", "unassigned"], "ok")


def _keeping_sign(margin_db: np.ndarray, fails: np.ndarray) -> np.ndarray:
    """So that rounding to 0.01 dB cannot make a failure look like a pass, nor a pass like a failure."""
    return np.where(fails, np.minimum(margin_db, -0.01), np.maximum(margin_db, 0)) + 0.0


def _short_db(audit: Audit) -> np.ndarray:
    """Of each of the user's links: how much net fade margin it lacks for its target."""
    own = audit.model.inputs.transmitters
    short_db = -audit.margins.target_db[: len(own)]
    short_db = np.where(audit.faults["availability"][: len(own)] | np.isnan(short_db), short_db, 0)
    return np.fmax.reduceat(short_db, own.first_of_link)
