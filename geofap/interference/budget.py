"""The wanted signal of each link, and the clearance of its path."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from geofap.model.transmitters import Transmitters
from geofap.radio.link_budget import received_dbm
from terrain import Clearances, Terrain

MEDIAN_PERCENT = 50.0


@dataclass(frozen=True)
class LinkBudget:
    """`clearances` has one entry a link; the arrays have one a transmitter."""

    path_loss_db: np.ndarray
    rx_dbm: np.ndarray
    fade_margin_db: np.ndarray
    clearances: Clearances


def compute_budget(transmitters: Transmitters, terrain: Terrain) -> LinkBudget:
    terminals, sender, receiver = transmitters.terminals, transmitters.tx_terminal, transmitters.rx_terminal
    paths = terrain.losses(
        terminals, sender, receiver, transmitters.path_freq_ghz, time_percent=MEDIAN_PERCENT
    )
    loss_db = paths.loss_ab_db.astype(float)
    rx_dbm = received_dbm(transmitters.power_dbm, transmitters.tx_gain_dbi, loss_db, transmitters.rx_gain_dbi)
    first = transmitters.first_of_link
    # The lower frequency has the wider Fresnel zone.
    lower_ghz = np.minimum.reduceat(transmitters.path_freq_ghz, first)
    clearances = terrain.clearances(terminals, sender[first], receiver[first], lower_ghz)
    return LinkBudget(loss_db, rx_dbm, rx_dbm - transmitters.sensitivity_dbm, clearances)
