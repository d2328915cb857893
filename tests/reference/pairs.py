"""The link equation: for the wanted signal, and for one interferer at one receiver."""

from dataclasses import dataclass
from math import log10

from tests.reference.antennas import gain_dbi, table_error_db, xpd_db
from tests.reference.equipment import Transmitter

_COSITE_M = 10
_MEDIAN_PERCENT = 50


@dataclass(frozen=True, eq=False)
class Pair:
    """`source` as the receiver of `victim` hears it, before NFD."""

    source: Transmitter
    victim: Transmitter
    level_dbm: float
    limit_dbm: float
    table_error_db: float = 0


def power_sum_db(levels_db):
    return 10 * log10(sum(10 ** (level_db / 10) for level_db in levels_db))


def wanted_dbm(transmitter, paths):
    sender, receiver = transmitter.sender, transmitter.receiver
    path = paths.between(sender.terminal, receiver.terminal, transmitter.loss_freq_mhz, _MEDIAN_PERCENT)
    return transmitter.power_dbm + sender.peak_dbi - path.loss_db + receiver.peak_dbi


def pair_of(source, victim, paths, rules):
    """`rules` is the [interference] table."""
    sender, receiver, limit_dbm = source.sender, victim.receiver, _limit_dbm(victim, rules)
    if paths.line(sender.terminal, receiver.terminal).slant_m < _COSITE_M:
        return Pair(source, victim, source.power_dbm - rules["cosite_isolation_db"], limit_dbm)
    time_percent = paths.propagation["time_percent"]
    path = paths.between(sender.terminal, receiver.terminal, source.loss_freq_mhz, time_percent)
    sending_deg = path.leaving.degrees_from(paths.boresight(sender))
    receiving_deg = path.arriving_from.degrees_from(paths.boresight(receiver))
    sending = sender.pattern, sender.peak_dbi, sending_deg, source.loss_freq_mhz, source.channels_mhz
    receiving = receiver.pattern, receiver.peak_dbi, receiving_deg, victim.loss_freq_mhz, victim.channels_mhz
    credit_db = _polarization_credit_db(source, victim, sending_deg, receiving_deg)
    level_dbm = source.power_dbm + gain_dbi(*sending) - path.loss_db + gain_dbi(*receiving) - credit_db
    return Pair(source, victim, level_dbm, limit_dbm, table_error_db(*sending) + table_error_db(*receiving))


def _polarization_credit_db(source, victim, sending_deg, receiving_deg):
    if {source.polarization, victim.polarization} != {"H", "V"}:
        return 0
    both_leaks_db = power_sum_db([-xpd_db(sending_deg), -xpd_db(receiving_deg)])
    return max(-both_leaks_db, 0)


def _limit_dbm(victim, rules):
    if rules["criterion"] == "sensitivity":
        return victim.sensitivity_dbm
    return victim.noise_dbm + rules["max_i_over_n_db"]
