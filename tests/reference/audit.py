"""Margins, sums and statuses of a plan."""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from math import inf, log10

from tests.reference.availability import availability, has_climate
from tests.reference.bands import blocked_ranges_mhz, denied_ranges_mhz, is_blocked
from tests.reference.equipment import neighbours_of, on_filed_ground, transmitters_of
from tests.reference.neighbours import own_licences
from tests.reference.nfd import pair_nfd_db
from tests.reference.obstacles import on_roofs
from tests.reference.pairs import coordinated_dbm, pairs_of, wanted_dbm
from tests.reference.paths import Paths
from tests.reference.settings import MAX_RX_DBM, filled

_ROUNDING_DB = 1e-6


def audit(nodes, links, settings, plan_links, dem=None, neighbours=None):
    """`nodes`, `links` and `settings` are the input. `plan_links` gives what geofap chose."""
    settings = filled(settings)
    transmitters = on_roofs(transmitters_of(nodes, links, settings, plan_links), settings, dem)
    if not has_climate(settings) and any(each.target_percent for each in transmitters):
        raise NotImplementedError("The reference audit reads no maps, so a target needs all of [climate].")
    if neighbours:
        theirs = neighbours_of(*neighbours, settings)
        dropped = own_licences(theirs, transmitters)
        transmitters += on_filed_ground([each for each in theirs if each.link not in dropped], neighbours[1])
    antennas = [antenna for each in transmitters for antenna in (each.sender, each.receiver)]
    paths, rules = Paths(antennas, settings, dem), settings["interference"]
    return Audit(
        settings=settings,
        transmitters=transmitters,
        paths=paths,
        pairs=[pair for two in product(transmitters, repeat=2) for pair in pairs_of(*two, paths, rules)],
        freq_mhz={each: each.written_mhz for each in transmitters if each.written_mhz is not None},
    )


@dataclass(frozen=True)
class Audit:
    """Dictionaries go by transmitter or by pair. Those that need frequencies hold what is on the air.

    A limit counts as broken when it is passed by more than `slack_db`.
    """

    settings: dict
    transmitters: list
    paths: Paths
    pairs: list
    freq_mhz: dict

    @property
    def ours(self):
        return [each for each in self.transmitters if not each.is_neighbour]

    def retuned(self, freq_mhz):
        """The same network on other frequencies of the same bands."""
        return replace(self, freq_mhz=freq_mhz)

    def rx_dbm(self, transmitter):
        return wanted_dbm(transmitter, self.freq_mhz.get(transmitter), self.paths)

    def fade_margin_db(self, transmitter):
        return self.rx_dbm(transmitter) - transmitter.threshold_dbm

    def net_fade_margin_db(self, transmitter, slack_db=0):
        return self.fade_margin_db(transmitter) + slack_db - self.degradation_db(transmitter, slack_db)

    def offset_mhz(self, pair):
        """None unless both are on the air."""
        if pair.source in self.freq_mhz and pair.victim in self.freq_mhz:
            return abs(self.freq_mhz[pair.source] - self.freq_mhz[pair.victim])
        return None

    def level_dbm(self, pair):
        return pair.level_dbm - (pair.on_centre_xpic_db if self._is_on_centre(pair) else 0)

    def fade_credit_db(self, pair):
        return pair.on_centre_fade_credit_db if self._is_on_centre(pair) else pair.fade_credit_db

    def _is_on_centre(self, pair):
        return pair.source is pair.victim or self.offset_mhz(pair) == 0

    @cached_property
    def nfd_db(self):
        return {
            pair: pair_nfd_db(pair.source, pair.victim, offset_mhz)
            for pair in self.pairs
            if (offset_mhz := self.offset_mhz(pair)) is not None
        }

    @cached_property
    def margin_db(self):
        return {
            pair: pair.limit_dbm - self.level_dbm(pair) + nfd + self.fade_credit_db(pair)
            for pair, nfd in self.nfd_db.items()
        }

    @cached_property
    def _sums(self):
        """By receiver and carrier, over the noise: what does not fade with the signal, and what does."""
        sums = {victim: defaultdict(lambda: [0, 0]) for victim in self.freq_mhz}
        for pair, nfd in self.nfd_db.items():
            credit_db = self.fade_credit_db(pair)
            over_noise_db = self.level_dbm(pair) - nfd - credit_db - pair.victim.noise_dbm
            sums[pair.victim][pair.victim_polarization][credit_db > 0] += 10 ** (over_noise_db / 10)
        return {victim: list(carriers.values()) or [[0, 0]] for victim, carriers in sums.items()}

    def degradation_db(self, victim, slack_db=0):
        """That of the worse carrier, with every level lowered by `slack_db`."""
        scale = 10 ** (-slack_db / 10)
        return max(
            10 * log10((1 + scale * steady) / (1 - scale * fading)) if scale * fading < 1 else inf
            for steady, fading in self._sums[victim]
        )

    def most_degradation_db(self, victim):
        return self.settings["interference"][
            f"{'neighbour' if victim.is_neighbour else 'max'}_degradation_db"
        ]

    def load_db(self, victim):
        """The sum that `max_degradation_db` limits, over the noise."""
        most = 10 ** (self.most_degradation_db(victim) / 10)
        load = max(steady + most * fading for steady, fading in self._sums[victim])
        return 10 * log10(load) if load else -inf

    def link_margin_db(self, link):
        """The tightest margin as a victim, or None."""
        return min((db for pair, db in self.margin_db.items() if pair.victim.link == link), default=None)

    def clashes(self, slack_db=0):
        return [pair for pair, margin_db in self.margin_db.items() if margin_db < -slack_db]

    def overloaded(self, slack_db=0):
        limits_ours = self.settings["interference"]["criterion"] == "noise"
        return [
            each
            for each in self.freq_mhz
            if (limits_ours or each.is_neighbour)
            and self.degradation_db(each, slack_db) > self.most_degradation_db(each)
        ]

    def blocked(self):
        blocked_mhz = blocked_ranges_mhz(self.settings)
        return [
            each
            for each, mhz in self.freq_mhz.items()
            if is_blocked(mhz, each.bandwidth_mhz, blocked_mhz + denied_ranges_mhz(each, self.settings))
        ]

    def overdriven(self, slack_db=0):
        """Ours whose signal at its coordinated power passes `max_rx_dbm`: a violation if that is stated."""
        return [
            each
            for each in self.ours
            if each in self.freq_mhz
            and self.rx_dbm(each) + coordinated_dbm(each, self.paths) - each.wanted_power_dbm - slack_db
            > (MAX_RX_DBM if each.max_rx_dbm is None else each.max_rx_dbm)
        ]

    def high_low_clashes(self):
        """Sets of two links, of which one sends in the half of a duplex band that the other receives in,
        within `site_radius_m`. A link's own two ends are never one site.
        """
        radius_m = self.settings["interference"]["site_radius_m"]
        return {
            frozenset((source.link, victim.link))
            for source, victim in product(self.freq_mhz, repeat=2)
            if source.link != victim.link
            and not (source.is_neighbour and victim.is_neighbour)
            and (band := (victim if source.is_neighbour else source).band).duplex_mhz
            and band.half(self.freq_mhz[source]) == band.half(self.freq_mhz[victim]) is not None
            and self.paths.line(source.sender.terminal, victim.receiver.terminal).ground_distance_m
            <= radius_m
        }

    def too_weak(self, slack_db=0):
        """On a clear path, a signal that rests on a default gain or power is not held against its link."""
        is_net = self.settings["interference"]["criterion"] == "noise"
        return [
            each
            for each in self.freq_mhz
            if not each.is_neighbour
            and self.fade_margin_db(each) - (self.degradation_db(each, slack_db) if is_net else 0) < -slack_db
            and (
                each.has_stated_budget
                or self.paths.is_obstructed(
                    each.sender.terminal, each.receiver.terminal, each.possible_mhz[0]
                )
            )
        ]

    def unavailable(self, slack_db=0):
        return [
            each
            for each in self.freq_mhz
            if each.target_percent
            and availability(self, each).outage_percent(self.net_fade_margin_db(each, slack_db))
            > 100 - each.target_percent
        ]

    def short_of_capacity(self, slack_db=0):
        failing = {*self.too_weak(slack_db), *self.unavailable(slack_db)}
        return [
            each
            for each in self.freq_mhz
            if each.demand_mbps
            and each.planned_capacity_mbps is not None
            and (each.planned_capacity_mbps < each.demand_mbps or each in failing)
        ]

    def too_strong(self):
        return [each for each in self.freq_mhz if each.eirp_dbm > each.max_eirp_dbm + _ROUNDING_DB]

    def open_channels_mhz(self, transmitter):
        return transmitter.band.open_channels_mhz(
            transmitter.bandwidth_mhz, blocked_ranges_mhz(self.settings)
        )

    def violations(self, slack_db=0):
        """(kind, transmitter). Both transmitters of a clash, but only the victim of a sum."""
        by_kind = {
            "pair": [each for pair in self.clashes(slack_db) for each in (pair.source, pair.victim)],
            "sum": self.overloaded(slack_db),
            "channel": self.blocked(),
            "signal": self.too_weak(slack_db),
            "availability": self.unavailable(slack_db),
            "capacity": self.short_of_capacity(slack_db),
            "eirp": self.too_strong(),
            "overload": [each for each in self.overdriven(slack_db) if each.max_rx_dbm is not None],
        }
        return {
            (kind, each)
            for kind, transmitters in by_kind.items()
            for each in transmitters
            if kind in ("pair", "sum") or not each.is_neighbour
        }

    def statuses(self, slack_db=0):
        """By link."""
        return (
            {each.link: "ok" for each in self.transmitters}
            | {each.link: "unassigned" for each in self.transmitters if each not in self.freq_mhz}
            | {each.link: "violated" for _, each in self.violations(slack_db)}
        )

    @property
    def count(self):
        return len(set(self.freq_mhz.values()))

    @property
    def occupied_mhz(self):
        total_mhz, covered_to_mhz = 0, -inf
        for low_mhz, high_mhz in sorted(
            (mhz - each.bandwidth_mhz / 2, mhz + each.bandwidth_mhz / 2)
            for each, mhz in self.freq_mhz.items()
        ):
            total_mhz += max(high_mhz - max(low_mhz, covered_to_mhz), 0)
            covered_to_mhz = max(covered_to_mhz, high_mhz)
        return total_mhz
