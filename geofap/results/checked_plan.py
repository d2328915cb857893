"""A plan together with its audit."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from geofap.assignment.planner import Assignment
from geofap.equipment.bands import NO_FREQUENCY
from geofap.interference.audit import Audit, audit_plan
from geofap.interference.model import RadioModel
from geofap.links.same_path import share_antennas
from geofap.network.bands import Existing, band_names
from geofap.radio.availability import Outages, outages
from geofap.radio.levels import to_dbm

MOST_NEW_LINKS = 25
"""That are shown one by one."""

_SURE_ENOUGH_DB = 20  # of margin
_TELLING_DB = 10  # under the strongest interferer


def check_plan(model: RadioModel, assignment: Assignment, existing: Existing) -> CheckedPlan:
    model = _with_wider_margins(model, assignment.freq_khz)
    whole = CheckedPlan(audit_plan(model, assignment.freq_khz, assignment.polarization), assignment, existing)
    if model.neighbours is None:
        return whole
    own = model.transmitters.own
    of_own = replace(assignment, freq_khz=assignment.freq_khz[own], polarization=assignment.polarization[own])
    return CheckedPlan(whole.audit.of_own(), of_own, existing, whole)


def _with_wider_margins(model: RadioModel, freq_khz: np.ndarray) -> RadioModel:
    """A few links among neighbours are shown with their margins, so more pairs are worth computing."""
    is_few = model.neighbours is not None and len(model.own.network.links) <= MOST_NEW_LINKS
    if not (is_few and model.matrix.is_pruned and model.protection.watched_db < _SURE_ENOUGH_DB):
        return model
    return replace(model, matrix=model.matrix.covering(freq_khz).stricter_at(np.arange(len(freq_khz))))


@dataclass(frozen=True)
class CheckedPlan:
    """Of the user's own links. Whatever concerns pairs or counts violations must ask `whole`."""

    audit: Audit
    assignment: Assignment
    existing: Existing
    among_neighbours: CheckedPlan | None = None

    @property
    def whole(self) -> CheckedPlan:
        return self.among_neighbours or self

    @property
    def model(self) -> RadioModel:
        return self.audit.model

    @property
    def is_check(self) -> bool:
        return self.assignment.bound is None

    @property
    def off_air(self) -> np.ndarray:
        return self.assignment.freq_khz == NO_FREQUENCY

    @property
    def freq_mhz(self) -> np.ndarray:
        return np.where(self.off_air, np.nan, self.assignment.freq_khz / 1000)

    @property
    def retuned(self) -> np.ndarray:
        """The transmitters that had a frequency and now have another, or none."""
        given_khz = self.model.transmitters.given_khz
        return (given_khz != NO_FREQUENCY) & (given_khz != self.assignment.freq_khz)

    @cached_property
    def band_names(self) -> np.ndarray:
        tx = self.model.transmitters
        return band_names(tx, self.assignment.freq_khz, tx.partner, tx.bandwidth_khz)

    @cached_property
    def interfering(self) -> np.ndarray:
        """Both transmitters of each clash, those of overloaded receivers, and what overloads a neighbour."""
        if self.among_neighbours:
            return self.among_neighbours.interfering[: len(self.off_air)]
        pairs, clashing, flags = self.audit.pairs, self.audit.clashing, self.audit.over_aggregate_limit
        flags[pairs.source[self.loads_a_neighbour & flags[pairs.victim]]] = True
        flags[pairs.source[clashing]] = flags[pairs.victim[clashing]] = True
        return flags

    @cached_property
    def loads_a_neighbour(self) -> np.ndarray:
        """The pairs that make up most of the sum at a neighbour's receiver."""
        return self._under_strongest_db <= _TELLING_DB

    @cached_property
    def _under_strongest_db(self) -> np.ndarray:
        """Of the pairs into a neighbour's receiver; NaN for the others."""
        pairs, margin_db = self.audit.pairs, self.audit.margin_db
        into, least_db = (
            self.model.transmitters.is_neighbour[pairs.victim],
            np.full(len(self.off_air), np.nan),
        )
        np.fmin.at(least_db, pairs.victim[into], margin_db[into])
        return margin_db - least_db[pairs.victim]

    @cached_property
    def shown_margin_db(self) -> np.ndarray:
        """Of each pair, or of the neighbour's sum that it makes up. Rounding never hides a clash."""
        audit, loads, victim = self.audit, self.loads_a_neighbour, self.audit.pairs.victim
        # Pruning may skip a pair beyond the notify margin, so such a one must not bring a notice.
        is_watched = audit.margin_db <= self.model.settings.interference.notify_margin_db
        loads = loads & (is_watched | (self._under_strongest_db == 0) | audit.over_aggregate_limit[victim])
        margin_db = np.fmin(audit.margin_db, np.where(loads, audit.aggregate_margin_db[victim], np.nan))
        margin_db = margin_db.astype(float).round(2)
        fails = audit.clashing | (loads & audit.over_aggregate_limit[victim])
        return np.where(fails, np.minimum(margin_db, -0.01), np.maximum(margin_db, 0)) + 0.0

    @cached_property
    def sure_margin_db(self) -> float:
        """No pair that pruning skipped has less, so only a margin up to this is known to be the tightest."""
        model, on_air = self.whole.model, ~self.whole.off_air
        share = (model.matrix.rest_mw / model.protection.harmless_mw())[on_air].max(initial=0)
        return float(np.floor(-10 * np.log10(share))) if share else np.inf

    @property
    def violating(self) -> np.ndarray:
        return self.interfering | self.audit.faults.any(axis=0)

    @cached_property
    def tightest_margin_db(self) -> np.ndarray:
        """Of each receiver against any one interferer. Rounded to 0.01 dB, it keeps its sign."""
        audit, margin_db = self.whole.audit, np.full(len(self.whole.off_air), np.nan)
        shown_db = np.where(
            audit.clashing, np.minimum(audit.margin_db, -0.01), np.maximum(audit.margin_db, 0)
        )
        np.fmin.at(margin_db, audit.pairs.victim, shown_db)
        # All that pruning skipped may be one interferer, and the strongest.
        rest_mw, limit_dbm = audit.model.matrix.rest_mw, audit.model.protection.limit_dbm
        unseen = np.flatnonzero((rest_mw > 0) & ~self.whole.off_air)
        margin_db[unseen] = np.fmin(margin_db[unseen], limit_dbm[unseen] - to_dbm(rest_mw[unseen]))
        return margin_db[: len(self.off_air)]

    @cached_property
    def outages(self) -> Outages:
        return outages(self.audit.paths, self.audit.net_fade_margin_db[self.model.transmitters.own])

    @cached_property
    def raise_gain_db(self) -> np.ndarray:
        """For each link, the extra gain that its target needs: 0 if it is met, NaN if there is none."""
        short_db = np.where(self.audit.unavailable | np.isnan(self.audit.short_db), self.audit.short_db, 0)
        return np.fmax.reduceat(short_db, self.model.transmitters.first_of_link)

    @cached_property
    def conflicts(self) -> np.ndarray:
        """The audit's pairs that pass their limit before NFD and credit."""
        return np.flatnonzero(self.model.protection.pass_limit(self.audit.pairs))

    @cached_property
    def conflict_separations_khz(self) -> np.ndarray:
        pairs = self.audit.pairs[self.conflicts]
        return self.model.protection.needed_offset_khz(pairs) * (pairs.source != pairs.victim)

    @cached_property
    def needs_xpic(self) -> np.ndarray:
        """The clashes between H and V on the same antennas and centre."""
        return self.audit.clashing & self.audit.pairs.are_xpic_pairs & (self.audit.offset_khz == 0)

    @cached_property
    def looks_duplicated(self) -> np.ndarray:
        """The clashes between rows with the same antennas, centre and polarisation."""
        pairs = self.audit.pairs
        flags = self.audit.clashing & (self.audit.offset_khz == 0) & ~pairs.are_xpic_pairs
        flags[flags] = share_antennas(self.model.coupling.geometry, pairs.source[flags], pairs.victim[flags])
        return flags

    @staticmethod
    def statuses(is_violated: np.ndarray, is_unassigned: np.ndarray) -> np.ndarray:
        return np.select([is_violated, is_unassigned], ["violated", "unassigned"], "ok")

    def any_of_link(self, flags: np.ndarray) -> np.ndarray:
        return self.model.transmitters.any_of_link(flags)

    def tightest(self, entries: np.ndarray, most: int) -> np.ndarray:
        """By margin; then the pairs with an end off the air, the strongest first."""
        margin_db = self.audit.margin_db[entries]
        key = np.where(np.isnan(margin_db), 1e6 - self.audit.pairs.level_dbm[entries], margin_db)
        if len(entries) > most:
            kept = np.sort(np.argpartition(key, most)[:most])
            entries, key = entries[kept], key[kept]
        return entries[np.argsort(key, kind="stable")]
