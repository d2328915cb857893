"""The least power that does each transmitter's job. It allows for interference, so no plan can change it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from geofap.interference.budget import LinkBudget
from geofap.model.transmitters import Transmitters
from geofap.radio.link_budget import eirp_dbm
from geofap.settings.schema import Settings

_ROUNDING_DB = 1e-9


def with_chosen_powers(
    sent: Transmitters, budget: LinkBudget, needed_margin_db: np.ndarray, settings: Settings
) -> Transmitters:
    """`budget` is at the worst frequency. `needed_margin_db` is NaN where there is no target."""
    wanted_db = np.fmax(needed_margin_db, settings.availability.min_fade_margin_db)
    short_db = wanted_db + settings.interference.max_degradation_db - budget.fade_margin_db
    least_dbm = np.ceil(np.maximum(sent.wanted_power_dbm + short_db, sent.min_power_dbm) - _ROUNDING_DB)
    licensed_dbm = np.floor(
        sent.max_eirp_dbm - eirp_dbm(0, sent.tx_feeder_db, sent.tx_gain_dbi) + _ROUNDING_DB
    )
    most_dbm = np.min(
        [sent.max_power_dbm, sent.mode_power_dbm, np.maximum(licensed_dbm, sent.min_power_dbm)], axis=0
    )
    power_dbm = np.where(sent.has_chosen_power, np.minimum(least_dbm, most_dbm) + 0.0, sent.power_dbm)
    return replace(
        sent, power_dbm=power_dbm, has_default_power=sent.has_default_power & ~sent.has_chosen_power
    )
