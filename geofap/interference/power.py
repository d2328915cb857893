"""The least power that does each transmitter's job. It allows for interference, so no plan can change it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from geofap.interference.budget import LinkBudget
from geofap.interference.fading import Fading
from geofap.model.transmitters import Transmitters
from geofap.radio.link_budget import eirp_dbm
from geofap.settings.schema import Settings

_ROUNDING_DB = 1e-9
_LEAST_DBM = -50  # that a power column may hold


def with_chosen_powers(
    fading: Fading, budget: LinkBudget, built_khz: np.ndarray, settings: Settings
) -> Transmitters:
    """`budget` is at the worst frequency. H and V rows that state xpic_db are designed to share a channel."""
    sent = fading.transmitters
    if not sent.has_chosen_power.any():
        return sent

    def least_dbm(joining: np.ndarray | None) -> np.ndarray:
        needed_db = fading.needed_margin_db(fading.paths(built_khz, sent.polarization, joining))
        wanted_db = np.fmax(needed_db, settings.availability.min_fade_margin_db)
        short_db = wanted_db + settings.interference.max_degradation_db - budget.fade_margin_db
        return np.ceil(np.maximum(sent.wanted_power_dbm + short_db, sent.min_power_dbm) - _ROUNDING_DB)

    power_dbm, most_dbm, twins = least_dbm(None), _most_power_dbm(sent), fading.twins(sent.polarization)
    apart_dbm = np.minimum(power_dbm, most_dbm)
    can_join = sent.has_chosen_power & ~np.isnan(sent.xpic_db)
    twins = twins[:, can_join[twins].all(axis=0) & (sent.band[twins[0]] == sent.band[twins[1]])]
    if twins.size:
        # Both get one power, as the weaker would drown in the other's leak. If that is too much, they part.
        joint_dbm = least_dbm(twins)[twins].max(axis=0)
        is_met_anyway = (power_dbm <= most_dbm)[twins].all(axis=0)
        joins = (joint_dbm <= most_dbm[twins].min(axis=0)) | ~is_met_anyway
        np.maximum.at(power_dbm, twins[1, joins], joint_dbm[joins])
    power_dbm = np.where(sent.has_chosen_power, np.minimum(power_dbm, most_dbm) + 0.0, sent.power_dbm)
    return replace(
        sent,
        power_dbm=power_dbm,
        has_default_power=sent.has_default_power & ~sent.has_chosen_power,
        sharing_cost_db=np.where(sent.has_chosen_power, power_dbm - apart_dbm, 0),
    )


def _most_power_dbm(sent: Transmitters) -> np.ndarray:
    """A limit on EIRP gives way to a minimum that the user stated, and then shows as a violation."""
    licensed_dbm = np.floor(
        sent.max_eirp_dbm - eirp_dbm(0, sent.tx_feeder_db, sent.tx_gain_dbi) + _ROUNDING_DB
    )
    licensed_dbm = np.maximum(
        licensed_dbm, np.where(sent.has_default_min_power, _LEAST_DBM, sent.min_power_dbm)
    )
    return np.min([sent.max_power_dbm, sent.mode_power_dbm, licensed_dbm], axis=0)
