"""The least power that does each transmitter's job. It allows for interference, so no plan can change it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from geofap.links.availability import Fading
from geofap.links.budget import LinkBudget
from geofap.network.transmitters import Transmitters
from geofap.radio.levels import eirp_dbm
from geofap.settings.schema import Settings

_ROUNDING_DB = 1e-9
_LEAST_DBM = -50  # that a power column may hold


def with_chosen_powers(
    fading: Fading, budget: LinkBudget, built_khz: np.ndarray, settings: Settings
) -> Transmitters:
    """`budget` is at the worst frequency. H and V rows that state xpic_db are designed to share a channel."""
    tx = fading.transmitters
    if not tx.has_chosen_power.any():
        return tx

    def least_dbm(joining: np.ndarray | None) -> np.ndarray:
        needed_db = fading.needed_margin_db(fading.paths(built_khz, tx.polarization, joining))
        wanted_db = np.fmax(needed_db, settings.availability.min_fade_margin_db)
        short_db = wanted_db + settings.interference.max_degradation_db - budget.fade_margin_db
        return np.ceil(np.maximum(tx.wanted_power_dbm + short_db, tx.min_power_dbm) - _ROUNDING_DB)

    power_dbm, most_dbm, xpic_pairs = least_dbm(None), _most_power_dbm(tx), fading.xpic_pairs(tx.polarization)
    apart_dbm = np.minimum(power_dbm, most_dbm)
    can_join = tx.has_chosen_power & ~np.isnan(tx.xpic_db)
    xpic_pairs = xpic_pairs[
        :, can_join[xpic_pairs].all(axis=0) & (tx.band[xpic_pairs[0]] == tx.band[xpic_pairs[1]])
    ]
    if xpic_pairs.size:
        # Both get one power, as the weaker would drown in the other's leak. If that is too much, they part.
        joint_dbm = least_dbm(xpic_pairs)[xpic_pairs].max(axis=0)
        is_met_anyway = (power_dbm <= most_dbm)[xpic_pairs].all(axis=0)
        joins = (joint_dbm <= most_dbm[xpic_pairs].min(axis=0)) | ~is_met_anyway
        np.maximum.at(power_dbm, xpic_pairs[1, joins], joint_dbm[joins])
    power_dbm = np.where(tx.has_chosen_power, np.minimum(power_dbm, most_dbm) + 0.0, tx.power_dbm)
    return replace(
        tx,
        power_dbm=power_dbm,
        has_default_power=tx.has_default_power & ~tx.has_chosen_power,
        sharing_cost_db=np.where(tx.has_chosen_power, power_dbm - apart_dbm, 0),
    )


def _most_power_dbm(tx: Transmitters) -> np.ndarray:
    """A limit on EIRP gives way to a minimum that the user stated, and then shows as a violation."""
    licensed_dbm = np.floor(tx.max_eirp_dbm - eirp_dbm(0, tx.tx_feeder_db, tx.tx_gain_dbi) + _ROUNDING_DB)
    licensed_dbm = np.maximum(licensed_dbm, np.where(tx.has_default_min_power, _LEAST_DBM, tx.min_power_dbm))
    return np.min([tx.max_power_dbm, tx.mode_power_dbm, licensed_dbm], axis=0)
