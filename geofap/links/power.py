"""The least power that does each transmitter's job. It allows for interference, so no plan can change it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from geofap.links.budget import Links
from geofap.network.transmitters import Transmitters
from geofap.radio.levels import eirp_dbm
from geofap.radio.polarization import Polarization
from geofap.settings.schema import Settings

_ROUNDING_DB = 1e-9
_LEAST_DBM = -50  # that a power column may hold


def with_chosen_powers(links: Links, polarization: np.ndarray, settings: Settings) -> Transmitters:
    """For the worst frequency. H and V rows that state xpic_db are designed to share a channel."""
    tx = links.tx
    if not tx.has_chosen_power.any():
        return tx
    links = replace(
        links, tx=replace(tx, power_dbm=np.where(tx.has_chosen_power, tx.stated_power_dbm, tx.power_dbm))
    )
    power_dbm, most_dbm = _needed_dbm(links, polarization, settings), _most_power_dbm(tx)
    apart_dbm, pairs = np.minimum(power_dbm, most_dbm), links.xpic_pairs(polarization)
    pairs = pairs[:, _may_share(tx)[pairs].all(axis=0) & (tx.band[pairs[0]] == tx.band[pairs[1]])]
    if pairs.size:
        # Both get one power, as the stronger would leak too much into the weaker. If that power is more than
        # they may send, they are designed for separate channels.
        joint_dbm = _needed_dbm(links, polarization, settings, pairs)[pairs].max(axis=0)
        is_met_apart = (power_dbm <= most_dbm)[pairs].all(axis=0)
        shares = (joint_dbm <= most_dbm[pairs].min(axis=0)) | ~is_met_apart
        np.maximum.at(power_dbm, pairs[1, shares], joint_dbm[shares])
    power_dbm = np.where(tx.has_chosen_power, np.minimum(power_dbm, most_dbm) + 0.0, tx.power_dbm)
    return replace(
        tx,
        power_dbm=power_dbm,
        has_stated_eirp=tx.has_stated_eirp & ~tx.has_chosen_power,
        has_default_power=tx.has_default_power & ~tx.has_chosen_power,
        sharing_cost_db=np.where(tx.has_chosen_power, power_dbm - apart_dbm, 0),
    )


def power_range_dbm(links: Links, is_open: np.ndarray, settings: Settings) -> tuple[np.ndarray, np.ndarray]:
    """The least and the most that each row can be given, whichever polarisations the open rows get."""
    tx = links.tx
    source, victim = links.beside
    follows = is_open.copy()
    follows[victim[is_open[source] & _may_share(tx)[victim]]] = True
    follows &= tx.has_chosen_power
    if not follows.any():
        return tx.power_dbm, tx.power_dbm
    most_dbm = _most_power_dbm(tx)
    either_dbm = np.minimum(
        [
            _needed_dbm(links, np.where(is_open, np.int8(each), tx.polarization), settings)
            for each in (Polarization.H, Polarization.V)
        ],
        most_dbm,
    )
    highest_dbm = np.where(_may_share(tx), most_dbm, either_dbm.max(axis=0))
    return np.where(follows, either_dbm.min(axis=0), tx.power_dbm), np.where(
        follows, highest_dbm, tx.power_dbm
    )


def _may_share(tx: Transmitters) -> np.ndarray:
    return tx.has_chosen_power & ~np.isnan(tx.xpic_db)


def _needed_dbm(
    links: Links, polarization: np.ndarray, settings: Settings, sharing: np.ndarray | None = None
) -> np.ndarray:
    tx = links.tx
    needed_db = links.needed_margin_db(tx.built_khz, polarization, sharing)
    wanted_db = np.fmax(needed_db, settings.availability.min_fade_margin_db)
    short_db = wanted_db + settings.interference.max_degradation_db - links.design_budget.fade_margin_db
    return np.ceil(np.maximum(tx.wanted_power_dbm + short_db, tx.min_power_dbm) - _ROUNDING_DB)


def _most_power_dbm(tx: Transmitters) -> np.ndarray:
    return np.min([tx.max_power_dbm, tx.mode_power_dbm, licensed_power_dbm(tx)], axis=0)


def licensed_power_dbm(tx: Transmitters) -> np.ndarray:
    """A limit on EIRP gives way to a minimum that the user stated, and then shows as a violation."""
    licensed_dbm = np.floor(tx.max_eirp_dbm - eirp_dbm(0, tx.tx_feeder_db, tx.tx_gain_dbi) + _ROUNDING_DB)
    return np.maximum(licensed_dbm, np.where(tx.has_default_min_power, _LEAST_DBM, tx.min_power_dbm))
