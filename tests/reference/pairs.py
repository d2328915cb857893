"""The link equation: for the wanted signal, and for one interferer at one receiver."""

from dataclasses import dataclass
from functools import lru_cache
from itertools import product
from math import log10

from tests.reference.antennas import gain_dbi, highest_gains_dbi, table_error_db, xpd_db
from tests.reference.equipment import Transmitter

_COSITE_M = 10
_ONE_MAST_M, _ONE_MAST_OFF_AXIS_DEG = 100, 60
_BESIDE_M, _BESIDE_SHARE_OF_HOP, _BESIDE_ALTITUDE_M = 100, 0.05, 5
_MULTIPATH_HOP_M, _MULTIPATH_CAP_DB = 5000, 30
_SAME_ANTENNA_M = 0.5
_DUAL_ROW_XPIC_DB = 20


@dataclass(frozen=True, eq=False)
class Pair:
    """One carrier of `source` as the receiver of one carrier of `victim` hears it, before NFD.

    The last two fields apply only while both are on the same centre.
    """

    source: Transmitter
    victim: Transmitter
    source_polarization: str | None
    victim_polarization: str | None
    level_dbm: float
    limit_dbm: float
    table_error_db: float
    fade_credit_db: float
    on_centre_fade_credit_db: float
    on_centre_xpic_db: float

    def __repr__(self):
        def carrier(transmitter, polarization):
            return f"{transmitter} ({polarization})" if len(transmitter.carriers) > 1 else f"{transmitter}"

        source, victim = (
            carrier(self.source, self.source_polarization),
            carrier(self.victim, self.victim_polarization),
        )
        return f"{source} into {victim}"


def power_sum_db(levels_db):
    return 10 * log10(sum(10 ** (level_db / 10) for level_db in levels_db))


def wanted_dbm(transmitter, freq_mhz, paths):
    """At `freq_mhz`; for None, the weakest that the transmitter may get."""
    sender, receiver = transmitter.sender, transmitter.receiver
    freqs_mhz = transmitter.possible_mhz if freq_mhz is None else (freq_mhz,)
    loss_db = paths.greatest_own_loss_db(sender.terminal, receiver.terminal, freqs_mhz)
    sent_dbm = transmitter.wanted_power_dbm - sender.feeder_loss_db + sender.peak_dbi
    return sent_dbm - loss_db + receiver.peak_dbi - receiver.feeder_loss_db


def coordinated_dbm(transmitter, paths):
    """`atpc_db` under the full power, but enough for its mode in clear air on any channel of its band."""
    if not transmitter.atpc_db:
        return transmitter.power_dbm
    spare_db = _worst_wanted_dbm(transmitter, paths) - transmitter.threshold_dbm
    if spare_db < 0:
        return transmitter.power_dbm
    holds_dbm = transmitter.wanted_power_dbm - spare_db
    least_dbm = min(transmitter.min_power_dbm, transmitter.max_power_dbm, transmitter.power_dbm)
    return max(transmitter.power_dbm - transmitter.atpc_db, least_dbm, holds_dbm)


@lru_cache(maxsize=256)
def _worst_wanted_dbm(transmitter, paths):
    return wanted_dbm(transmitter, None, paths)


def _is_on_path_or_site(source, victim, paths, rules):
    def at_one_site(one, other):
        apart_m = paths.line(one.terminal, other.terminal).ground_distance_m
        return apart_m <= max(rules["site_radius_m"], _COSITE_M)

    return (
        _starts_beside(source, victim, paths)
        or at_one_site(source.sender, victim.receiver)
        or (at_one_site(source.sender, victim.sender) and at_one_site(source.receiver, victim.receiver))
    )


def pairs_of(source, victim, paths, rules):
    """One for each pair of carriers that can disturb one another. `rules` is the [interference] table."""
    if source.is_neighbour and victim.is_neighbour:
        return
    if source.link == victim.link and source is not victim and source.band.tdd:
        return
    for sent, received in product(source.carriers, victim.carriers):
        if source is victim and sent == received:
            continue
        is_crossed = {sent, received} == {"H", "V"}
        level_dbm, error_db = _level_dbm(source, victim, source.possible_mhz, is_crossed, paths, rules)
        if source.atpc_db and not _is_on_path_or_site(source, victim, paths, rules):
            level_dbm -= source.power_dbm - coordinated_dbm(source, paths)
        credit_db = _uncapped_credit_db(source, victim, paths, rules)
        has_multipath = _hop_m(victim, paths) >= _MULTIPATH_HOP_M
        capped_db = min(credit_db, _MULTIPATH_CAP_DB) if has_multipath else credit_db
        are_twins = is_crossed and share_both_antennas(source, victim, paths)
        yield Pair(
            source=source,
            victim=victim,
            source_polarization=sent,
            victim_polarization=received,
            level_dbm=level_dbm,
            limit_dbm=_limit_dbm(victim, rules),
            table_error_db=error_db,
            fade_credit_db=capped_db,
            on_centre_fade_credit_db=credit_db if are_twins else capped_db,
            on_centre_xpic_db=xpic_db(source, victim) if are_twins else 0,
        )


def _level_dbm(source, victim, freqs_mhz, is_crossed, paths, rules):
    """At the frequency of least loss; and how far a table of the patterns may be off."""
    sender, receiver = source.sender, victim.receiver
    port_to_port_dbm = source.power_dbm - sender.feeder_loss_db - receiver.feeder_loss_db
    isolated_dbm = port_to_port_dbm - rules["cosite_isolation_db"]
    slant_m = paths.line(sender.terminal, receiver.terminal).slant_m
    if slant_m < _COSITE_M:
        return isolated_dbm, 0
    path = paths.least_loss(sender.terminal, receiver.terminal, freqs_mhz)
    sending_deg = paths.off_axis_deg(sender, path.leaving)
    receiving_deg = paths.off_axis_deg(receiver, path.arriving_from)
    sending = sender.pattern, sender.peak_dbi, sending_deg, source.possible_mhz[0], source.channels_mhz
    receiving = (
        receiver.pattern,
        receiver.peak_dbi,
        receiving_deg,
        victim.possible_mhz[0],
        victim.channels_mhz,
    )
    sent_dbi, sent_xpd_db = _gain_and_xpd_db(sending, paths.knows_tilt(sender))
    received_dbi, received_xpd_db = _gain_and_xpd_db(receiving, paths.knows_tilt(receiver))
    level_dbm = port_to_port_dbm + sent_dbi - path.loss_db + received_dbi
    if is_crossed:
        level_dbm += min(power_sum_db([-sent_xpd_db, -received_xpd_db]), 0)
    if slant_m < _ONE_MAST_M and min(sending_deg, receiving_deg) > _ONE_MAST_OFF_AXIS_DEG:
        level_dbm = min(level_dbm, isolated_dbm)
    return level_dbm, table_error_db(*sending) + table_error_db(*receiving)


def _gain_and_xpd_db(looking, knows_tilt):
    """Where the tilt is unknown, the angle is only the least that it can be."""
    if knows_tilt:
        return gain_dbi(*looking), xpd_db(looking[2])
    copolar_dbi, cross_polar_dbi = highest_gains_dbi(*looking)
    return copolar_dbi, copolar_dbi - cross_polar_dbi


def _uncapped_credit_db(source, victim, paths, rules):
    """The least fade margin of any mode, at that mode's power or the coordinated one."""
    is_granted = rules["same_path"] == "correlated" and (
        victim.has_own_threshold if victim.is_neighbour else rules["criterion"] == "noise"
    )
    if not is_granted or not _starts_beside(source, victim, paths):
        return 0
    path = paths.least_loss(source.sender.terminal, victim.receiver.terminal, source.possible_mhz)
    signal_dbm, _ = _level_dbm(victim, victim, (path.freq_mhz,), False, paths, rules)
    gain_db = signal_dbm - victim.power_dbm
    most_dbm = coordinated_dbm(victim, paths)
    return max(min(min(dbm, most_dbm) + gain_db - least_dbm for dbm, least_dbm in victim.thresholds), 0)


def _starts_beside(source, victim, paths):
    one, other = source.sender.terminal, victim.sender.terminal
    within_m = min(_BESIDE_M, _BESIDE_SHARE_OF_HOP * _hop_m(victim, paths))
    return (
        paths.line(one, other).ground_distance_m <= within_m
        and abs(paths.altitude_m(one) - paths.altitude_m(other)) <= _BESIDE_ALTITUDE_M
    )


def _hop_m(transmitter, paths):
    return paths.line(transmitter.sender.terminal, transmitter.receiver.terminal).ground_distance_m


def share_both_antennas(source, victim, paths):
    return all(
        paths.line(one.terminal, other.terminal).slant_m <= _SAME_ANTENNA_M
        for one, other in ((source.sender, victim.sender), (source.receiver, victim.receiver))
    )


def xpic_db(source, victim):
    unstated_db = _DUAL_ROW_XPIC_DB if source is victim else 0
    return min(unstated_db if each.xpic_db is None else each.xpic_db for each in (source, victim))


def _limit_dbm(victim, rules):
    if rules["criterion"] == "sensitivity" and not victim.is_neighbour:
        return min(victim.paper_limit_dbm, victim.t_to_i_limit_dbm)
    return min(victim.noise_dbm + rules["max_i_over_n_db"], victim.t_to_i_limit_dbm)
