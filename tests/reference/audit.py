"""Margins, sums and statuses of a plan."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import permutations
from math import inf

from tests.reference.bands import blocked_ranges_mhz, is_blocked
from tests.reference.equipment import transmitters_of
from tests.reference.nfd import nfd_db
from tests.reference.pairs import pair_of, power_sum_db, wanted_dbm
from tests.reference.paths import Paths
from tests.reference.settings import filled


def audit(nodes, links, settings, plan_links, dem=None):
    """`nodes`, `links` and `settings` are the input. `plan_links` gives frequencies, bands, polarisations."""
    settings = filled(settings)
    transmitters = transmitters_of(nodes, links, settings, plan_links)
    terminals = [antenna.terminal for each in transmitters for antenna in (each.sender, each.receiver)]
    paths = Paths(terminals, settings["propagation"], dem)
    return Audit(
        settings=settings,
        transmitters=transmitters,
        pairs=[pair_of(*two, paths, settings["interference"]) for two in permutations(transmitters, 2)],
        rx_dbm={each: wanted_dbm(each, paths) for each in transmitters},
        freq_mhz={each: each.written_mhz for each in transmitters if each.written_mhz is not None},
    )


@dataclass(frozen=True)
class Audit:
    """Dictionaries go by transmitter or by pair. Those that need frequencies hold what is on the air.

    A limit counts as broken when it is passed by more than `slack_db`.
    """

    settings: dict
    transmitters: list
    pairs: list
    rx_dbm: dict
    freq_mhz: dict

    def retuned(self, freq_mhz):
        """The same network on other frequencies of the same bands."""
        return replace(self, freq_mhz=freq_mhz)

    @cached_property
    def nfd_db(self):
        return {
            pair: nfd_db(pair.source.spectrum, pair.victim.rx_filter, self.offset_mhz(pair))
            for pair in self.pairs
            if pair.source in self.freq_mhz and pair.victim in self.freq_mhz
        }

    def offset_mhz(self, pair):
        return abs(self.freq_mhz[pair.source] - self.freq_mhz[pair.victim])

    @cached_property
    def margin_db(self):
        return {pair: pair.limit_dbm - pair.level_dbm + nfd for pair, nfd in self.nfd_db.items()}

    @cached_property
    def interference_dbm(self):
        """The sum of all that passes each receiver's filter."""
        heard_dbm = {victim: [] for victim in self.freq_mhz}
        for pair, nfd in self.nfd_db.items():
            heard_dbm[pair.victim].append(pair.level_dbm - nfd)
        return {victim: power_sum_db(levels) if levels else -inf for victim, levels in heard_dbm.items()}

    @cached_property
    def degradation_db(self):
        return {
            victim: power_sum_db([0, level_dbm - victim.noise_dbm])
            for victim, level_dbm in self.interference_dbm.items()
        }

    def link_margin_db(self, link):
        """The tightest margin as a victim, or None."""
        return min((db for pair, db in self.margin_db.items() if pair.victim.link == link), default=None)

    def clashes(self, slack_db=0):
        return [pair for pair, margin_db in self.margin_db.items() if margin_db < -slack_db]

    def overloaded(self, slack_db=0):
        rules = self.settings["interference"]
        if rules["criterion"] == "sensitivity":
            return []
        return [
            victim
            for victim, level_dbm in self.interference_dbm.items()
            if power_sum_db([0, level_dbm - slack_db - victim.noise_dbm]) > rules["max_degradation_db"]
        ]

    def blocked(self):
        blocked_mhz = blocked_ranges_mhz(self.settings)
        return [
            each for each, mhz in self.freq_mhz.items() if is_blocked(mhz, each.bandwidth_mhz, blocked_mhz)
        ]

    def open_channels_mhz(self, transmitter):
        return transmitter.band.open_channels_mhz(
            transmitter.bandwidth_mhz, blocked_ranges_mhz(self.settings)
        )

    def violating(self, slack_db=0):
        """Both transmitters of a clash, the interferer too; of a sum, only the victim."""
        in_clashes = [each for pair in self.clashes(slack_db) for each in (pair.source, pair.victim)]
        return {*in_clashes, *self.overloaded(slack_db), *self.blocked()}

    def statuses(self, slack_db=0):
        """By link."""
        return (
            {each.link: "ok" for each in self.transmitters}
            | {each.link: "unassigned" for each in self.transmitters if each not in self.freq_mhz}
            | {each.link: "violated" for each in self.violating(slack_db)}
        )

    @property
    def count(self):
        return len(set(self.freq_mhz.values()))
