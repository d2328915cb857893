"""How each adaptive mode fares, and the capacity that a link keeps at its target."""

from __future__ import annotations

import numpy as np
import pandas as pd

from geofap.interference.protection import ROUNDING_DB
from geofap.links.modes import mode_figures
from geofap.radio.polarization import carriers
from geofap.results.checked_plan import CheckedPlan


def mode_table(checked: CheckedPlan, rows: np.ndarray | None = None) -> pd.DataFrame:
    """A row for each mode of each of the user's transmitters, or of these. Its index is the transmitter."""
    model, tx = checked.model, checked.model.inputs.transmitters
    modes = mode_figures(
        tx, tx.own if rows is None else rows, checked.audit.net_fade_margin_db, checked.fading_paths
    )
    row = modes.index.to_numpy()
    names = {
        "link": model.network.user_links.id.array[tx.link[row]],
        "link_row": tx.link[row],
        "end": model.sending_ends(row),
    }
    return modes.assign(**names)[[*names, *modes]]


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
