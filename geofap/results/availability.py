"""How much of the year each link works: in each of its modes, and against its target."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from geofap.radio.availability import outages
from geofap.radio.levels import to_mw
from geofap.results.checked_plan import CheckedPlan

_MODE_COLUMNS = ["link", "link_row", "end", "mode", "power_dbm", "sensitivity_dbm", "capacity_mbps"]
_MODE_COLUMNS += ["net_fade_margin_db", "availability_percent"]


def mode_table(checked: CheckedPlan) -> pd.DataFrame:
    """A row for each adaptive mode of each transmitter that has any."""
    model, tx, paths = checked.model, checked.model.inputs.transmitters, checked.fading_paths
    parts = []
    for number, radio in enumerate(tx.radios):
        rows = np.flatnonzero(tx.radio == number)
        for mode in radio.modes if len(rows) else ():
            power_dbm = np.minimum(tx.power_dbm, np.inf if mode.power_dbm is None else mode.power_dbm)
            gained_db = power_dbm - tx.wanted_power_dbm + tx.threshold_dbm - mode.sensitivity_dbm
            margin_db = checked.audit.net_fade_margin_db[tx.own] + gained_db
            found = outages(replace(paths, cross_polar_cn_db=paths.cross_polar_cn_db - gained_db), margin_db)
            columns = {
                "link": model.network.user_links.id.array[tx.link[rows]],
                "link_row": tx.link[rows],
                "end": model.sending_ends(rows),
                "mode": mode.name,
                "power_dbm": power_dbm[rows],
                "sensitivity_dbm": mode.sensitivity_dbm,
                "capacity_mbps": mode.capacity_mbps or np.nan,
                "net_fade_margin_db": margin_db[rows],
                "availability_percent": found.availability_percent[rows],
            }
            parts.append(pd.DataFrame(columns, index=rows))
    if not parts:
        return pd.DataFrame(columns=_MODE_COLUMNS)
    return pd.concat(parts).sort_index(kind="stable").reset_index(drop=True)


def design_summary(checked: CheckedPlan) -> dict[str, Any]:
    """The keys of summary.json on availability and power."""
    tx, audit, ids = checked.model.inputs.transmitters, checked.audit, checked.model.network.links.id
    percent, chosen = checked.outages.availability_percent, tx.has_chosen_power
    short = np.flatnonzero(checked.any_of_link(audit.faults["availability"]))
    before_dbm, after_dbm = tx.stated_power_dbm[chosen], tx.power_dbm[chosen]
    return {
        "least_availability_percent": None if np.isnan(percent).all() else float(np.nanmin(percent)),
        "links_with_target": int(checked.any_of_link(~np.isnan(tx.target_percent)).sum()),
        "short_of_target": [
            {"link": ids[link], "raise_gain_db": None if np.isinf(raise_db) else float(raise_db)}
            for link, raise_db in zip(short, checked.raise_gain_db(short), strict=True)
        ],
        "chosen_power": {
            "transmitters": int(chosen.sum()),
            "least_dbm": float(after_dbm.min()),
            "most_dbm": float(after_dbm.max()),
            "mean_saving_db": float((before_dbm - after_dbm).mean()),
            "saving_percent": float(100 * (1 - to_mw(after_dbm).sum() / to_mw(before_dbm).sum())),
        }
        if chosen.any()
        else None,
    }
