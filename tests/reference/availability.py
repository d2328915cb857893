"""Each direction's share of the year, the margin that its target needs, and the least power for that."""

from dataclasses import dataclass
from functools import cached_property
from math import ceil, floor, inf

from scipy.optimize import brentq

from tests.reference.antennas import xpd_db
from tests.reference.fading import FadingPath
from tests.reference.pairs import share_both_antennas, wanted_dbm, xpic_db

_MOST_MARGIN_DB = 300


@dataclass(frozen=True)
class Availability:
    """Of one direction. `cross_polar_need_db` is None unless the other polarisation shares its channel."""

    path: FadingPath
    cross_polar_need_db: float | None

    @cached_property
    def cross_polar_percent(self):
        if self.cross_polar_need_db is None:
            return 0
        return self.path.cross_polar_percent(xpd_db(0), self.cross_polar_need_db)

    def outage_percent(self, margin_db):
        if margin_db < 0:
            return 100
        fading_percent = self.path.rain_percent(margin_db) + self.path.multipath_percent(margin_db)
        return min(fading_percent + self.cross_polar_percent, 100)

    def needed_margin_db(self, target_percent):
        def excess_percent(margin_db):
            return self.outage_percent(margin_db) - (100 - target_percent)

        if excess_percent(_MOST_MARGIN_DB) > 0:
            return inf
        return 0 if excess_percent(0) <= 0 else brentq(excess_percent, 0, _MOST_MARGIN_DB)


def has_climate(settings):
    """The maps are not read here, so only a climate that is stated in full can be judged."""
    return None not in settings["climate"].values()


def availability(audit, victim, mode=None):
    """On its planned frequency; in this mode, if one is given. The other carrier has its full power."""
    freq_mhz = audit.freq_mhz[victim]
    backed_off_db = victim.power_dbm - (victim.power_in_dbm(mode) if mode else victim.wanted_power_dbm)
    offsets_mhz = {
        twin: abs(audit.freq_mhz[twin] - freq_mhz) for twin in _twins(audit, victim) if twin in audit.freq_mhz
    }
    cancelled_db = [
        xpic_db(twin, victim) * (offset_mhz == 0) + victim.eirp_dbm - backed_off_db - twin.eirp_dbm
        for twin, offset_mhz in offsets_mhz.items()
        if offset_mhz < max(twin.bandwidth_mhz, victim.bandwidth_mhz) / 2
    ]
    return _availability(audit, victim, freq_mhz, victim.polarization, cancelled_db, mode)


def least_power_dbm(audit, transmitter):
    """What --choose-power should give it. Two rows that state XPIC take one power, if that lets them join."""
    alone_dbm = _first_enough_dbm(audit, transmitter, [])
    for twin in _twins(audit, transmitter):
        both = transmitter, twin
        if twin is not transmitter and all(
            each.xpic_db is not None and not each.is_neighbour for each in both
        ):
            joint_dbm = max(_first_enough_dbm(audit, each, [xpic_db(*both)]) for each in both)
            can_part = all(_first_enough_dbm(audit, each, []) <= _most_dbm(each) for each in both)
            if joint_dbm <= min(map(_most_dbm, both)) or not can_part:
                return min(joint_dbm, _most_dbm(transmitter))
    return min(alone_dbm, _most_dbm(transmitter))


def _first_enough_dbm(audit, transmitter, cancelled_db):
    """Tries each whole power in turn, on the worst frequency, in the polarisation that the link got, and
    with the most degradation allowed.
    """
    settings, target_percent = audit.settings, transmitter.target_percent
    if transmitter.given_polarization == "dual":
        cancelled_db = [xpic_db(transmitter, transmitter)]
    loss_db = transmitter.wanted_power_dbm - wanted_dbm(transmitter, None, audit.paths)
    if target_percent is not None:
        top_mhz, polarization = transmitter.possible_mhz[-1], transmitter.polarization
        found = _availability(audit, transmitter, top_mhz, polarization, cancelled_db)
    for power_dbm in range(ceil(transmitter.min_power_dbm), 100):
        margin_db = power_dbm - loss_db - transmitter.threshold_dbm
        margin_db -= settings["interference"]["max_degradation_db"]
        if margin_db >= settings["availability"]["min_fade_margin_db"] and (
            target_percent is None or found.outage_percent(margin_db) <= 100 - target_percent
        ):
            return power_dbm
    return inf


def _most_dbm(transmitter):
    licensed_dbm = transmitter.max_eirp_dbm - transmitter.sender.peak_dbi + transmitter.sender.feeder_loss_db
    whole_dbm = floor(licensed_dbm) if licensed_dbm < inf else inf
    return min(transmitter.max_power_dbm, transmitter.mode_power_dbm, whole_dbm)


def _twins(audit, victim):
    """Whoever owns them. A dual row is its own."""
    if victim.polarization == "dual":
        return [victim]
    return [
        each
        for each in audit.transmitters
        if {each.polarization, victim.polarization} == {"H", "V"}
        and share_both_antennas(each, victim, audit.paths)
    ]


def _availability(audit, victim, freq_mhz, polarization, cancelled_db, mode=None):
    ends = victim.sender.terminal, victim.receiver.terminal
    low_m, high_m = sorted(map(audit.paths.altitude_m, ends))
    path = FadingPath(
        km=audit.paths.line(*ends).ground_distance_m / 1000,
        ghz=freq_mhz / 1000,
        polarization="V" if polarization == "V" else "H",
        low_m=low_m,
        high_m=high_m,
        lat_deg=(ends[0].lat_deg + ends[1].lat_deg) / 2,
        diversity_spacing_m=victim.diversity_spacing_m,
        wet_antenna_db=victim.wet_antenna_db,
        **victim.selective_figures(mode),
        **audit.settings["climate"],
    )
    c_over_n_db = (mode["sensitivity_dbm"] if mode else victim.threshold_dbm) - victim.noise_dbm
    return Availability(path, c_over_n_db - min(cancelled_db) if cancelled_db else None)
