"""How each adaptive mode fares, and the capacity that a link keeps at its target."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from geofap.interference.protection import ROUNDING_DB
from geofap.network.targets import selectivity
from geofap.radio.availability import outages
from geofap.radio.polarization import carriers
from geofap.results.checked_plan import CheckedPlan
from geofap.settings.schema import Mode, RadioSettings

_OF_A_MODE = ["power_dbm", "sensitivity_dbm", "capacity_mbps", "signature", "dispersive_db", "has_own"]


def mode_table(checked: CheckedPlan, rows: np.ndarray | None = None) -> pd.DataFrame:
    """A row for each mode of each of the user's transmitters, or of these. Its index is the transmitter."""
    model, tx = checked.model, checked.model.inputs.transmitters
    rows = tx.own if rows is None else rows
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
    margin_db, percent = checked.audit.net_fade_margin_db[row] + gained_db, np.zeros(0)
    if len(row):
        # A row's dispersive margin is that of its own modulation, and of the modes that state none.
        is_of_row = tx.has_own_dispersive_margin[row] & ((tx.modulation[row] == name) | (has_own == 0))
        paths = checked.fading_paths[row]
        paths = replace(
            paths,
            cross_polar_cn_db=paths.cross_polar_cn_db - gained_db,
            signature_per_ns2=np.where(is_of_row, np.nan, signature),
            dispersive_margin_db=np.where(is_of_row, tx.dispersive_margin_db[row], dispersive_db),
        )
        percent = outages(paths, margin_db).availability_percent
    columns = {
        "link": model.network.user_links.id.array[tx.link[row]],
        "link_row": tx.link[row],
        "end": model.sending_ends(row),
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


def capacity_at_target_mbps(checked: CheckedPlan, rows: np.ndarray | None = None) -> np.ndarray:
    """The most that a mode carries at the target, for each of the user's transmitters or of these.

    Without a target, in clear air. It is no more than the mode of a row that states its own carries. NaN
    without a frequency, or if the radio states no capacities.
    """
    audit, tx = checked.audit, checked.model.inputs.transmitters
    rows = tx.own if rows is None else rows
    is_known = ~np.isnan(tx.planned_capacity_mbps[rows]) & audit.on_air[rows]
    if not is_known.any():
        return np.full(len(rows), np.nan)
    modes, best_mbps = mode_table(checked, rows[is_known]), np.zeros(len(tx))
    misses = modes.availability_percent.to_numpy() < tx.target_percent[modes.index]
    modes = modes[(modes.net_fade_margin_db.to_numpy() >= 0) & ~misses]
    np.fmax.at(
        best_mbps, modes.index, modes.capacity_mbps.to_numpy() * carriers(tx.polarization[modes.index])
    )
    best_mbps, planned_mbps = best_mbps[rows], tx.planned_capacity_mbps[rows]
    best_mbps = np.where(tx.has_own_mode[rows], np.minimum(best_mbps, planned_mbps), best_mbps)
    # The audit's verdict on the link's own mode stands, with its allowance for rounding.
    holds = (audit.net_fade_margin_db[rows] >= -ROUNDING_DB) & ~audit.faults["availability"][rows]
    return np.where(is_known, np.maximum(best_mbps, planned_mbps * holds), np.nan)
