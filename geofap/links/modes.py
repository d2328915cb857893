"""How each adaptive mode of a transmitter fares, given the margin of the mode that it is planned for."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from geofap.network.targets import selectivity
from geofap.network.transmitters import Transmitters
from geofap.radio.availability import Paths, outages
from geofap.settings.schema import Mode, RadioSettings

_OF_A_MODE = ["power_dbm", "sensitivity_dbm", "capacity_mbps", "signature", "dispersive_db", "has_own"]


def mode_figures(tx: Transmitters, rows: np.ndarray, margin_db: np.ndarray, fading: Paths) -> pd.DataFrame:
    """A row for each mode of these transmitters, whose index is the transmitter.

    `margin_db` and `fading` have an entry for each of the user's transmitters.
    """
    known = [
        (number, mode.name, *_figures(mode, tx.radios[number]))
        for number in np.unique(tx.radio[rows]).tolist()
        for mode in tx.radios[number].modes
    ]
    modes = pd.DataFrame(known, columns=["radio", "mode", *_OF_A_MODE])
    row, place = np.nonzero(tx.radio[rows, None] == modes.radio.to_numpy(int)[None, :])
    row, name = rows[row], modes["mode"].to_numpy(object)[place]
    power_dbm, threshold_dbm, capacity_mbps, signature, dispersive_db, has_own = (
        modes[_OF_A_MODE].to_numpy(float)[place].T
    )
    power_dbm = np.fmin(tx.power_dbm[row], power_dbm)
    gained_db = power_dbm - threshold_dbm + (tx.threshold_dbm - tx.wanted_power_dbm)[row]
    margin_db, percent = margin_db[row] + gained_db, np.zeros(0)
    if len(row):
        # A row's dispersive margin is that of its own modulation, and of the modes that state none.
        is_of_row = tx.has_own_dispersive_margin[row] & ((tx.modulation[row] == name) | (has_own == 0))
        paths = fading[row]
        paths = replace(
            paths,
            cross_polar_cn_db=paths.cross_polar_cn_db - gained_db,
            signature_per_ns2=np.where(is_of_row, np.nan, signature),
            dispersive_margin_db=np.where(is_of_row, tx.dispersive_margin_db[row], dispersive_db),
        )
        percent = outages(paths, margin_db).availability_percent
    columns = {
        "mode": name,
        "power_dbm": power_dbm,
        "sensitivity_dbm": threshold_dbm,
        "capacity_mbps": capacity_mbps,
        "net_fade_margin_db": margin_db,
        "availability_percent": percent,
    }
    return pd.DataFrame(columns, index=row)


def _figures(mode: Mode, radio: RadioSettings) -> tuple[float | None, ...]:
    """As `_OF_A_MODE` names them."""
    has_own = bool(mode.signature or mode.dispersive_margin_db)
    return mode.power_dbm, mode.sensitivity_dbm, mode.capacity_mbps, *selectivity(mode, radio), has_own
