"""How much of the year each link works: in each of its modes, and against its target."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from geofap.interference.protection import ROUNDING_DB
from geofap.network.values import naming
from geofap.radio.availability import outages
from geofap.radio.levels import to_mw
from geofap.results.checked_plan import CheckedPlan
from geofap.wording import listing

_MODE_COLUMNS = ["link", "link_row", "end", "mode", "power_dbm", "sensitivity_dbm", "capacity_mbps"]
_MODE_COLUMNS += ["net_fade_margin_db", "availability_percent"]
_CHEAP_SHARING_DB = 3


def mode_table(checked: CheckedPlan) -> pd.DataFrame:
    """A row for each adaptive mode of each transmitter that has any."""
    model, audit, tx = checked.model, checked.audit, checked.model.transmitters
    parts = []
    for number, radio in enumerate(tx.radios):
        rows = np.flatnonzero(tx.radio == number)
        for mode in radio.modes if len(rows) else ():
            power_dbm = np.minimum(tx.power_dbm, np.inf if mode.power_dbm is None else mode.power_dbm)
            gained_db = power_dbm - tx.wanted_power_dbm + tx.threshold_dbm - mode.sensitivity_dbm
            margin_db = audit.net_fade_margin_db + gained_db
            needed_db = np.asarray(audit.paths.cross_polar_cn_db) + (mode.sensitivity_dbm - tx.threshold_dbm)
            found = outages(replace(audit.paths, cross_polar_cn_db=needed_db), margin_db)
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
    tx, audit, ids = checked.model.transmitters, checked.audit, checked.model.network.links.id
    percent, chosen = checked.outages.availability_percent, tx.has_chosen_power
    short = np.flatnonzero(checked.any_of_link(audit.unavailable))
    before_dbm, after_dbm = tx.stated_power_dbm[chosen], tx.power_dbm[chosen]
    return {
        "least_availability_percent": None if np.isnan(percent).all() else float(np.nanmin(percent)),
        "links_with_target": int(checked.any_of_link(~np.isnan(tx.target_percent)).sum()),
        "short_of_target": [
            {"link": ids[link], "raise_gain_db": None if np.isinf(raise_db) else float(raise_db)}
            for link, raise_db in zip(short, checked.raise_gain_db[short], strict=True)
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


def design_cautions(checked: CheckedPlan) -> Iterator[str]:
    model, audit, raise_db = checked.model, checked.audit, checked.raise_gain_db
    ids, is_short = model.network.links.id.to_numpy(), checked.any_of_link(audit.unavailable)
    mendable = np.flatnonzero(is_short & np.isfinite(raise_db))
    if len(mendable):
        worst_first = mendable[np.argsort(-raise_db[mendable], kind="stable")]
        needs = listing(f"{ids[link]} {np.ceil(raise_db[link] * 10) / 10:.1f} dB" for link in worst_first)
        yield (
            f"Short of the availability target, by this much antenna gain over both ends: {needs}. More "
            "power or a lower modulation would do as well."
        )
    tx = model.transmitters
    yield from naming(
        ids[
            checked.any_of_link(audit.unavailable & (tx.eirp_dbm + audit.short_db > tx.max_eirp_dbm))
        ].tolist(),
        "max_eirp_dbm leaves no room for that at the sending end of {ids}, so it must come from the "
        "receiving antenna or the modulation.",
    )
    yield from naming(
        ids[is_short & np.isinf(raise_db)].tolist(),
        "No gain brings {links} to the availability target, because H and V leak into one another or "
        "interference on the same path leaves no margin: {ids}. They need a higher xpic_db, a lower "
        "modulation, or separate channels.",
    )
    yield from _costly_sharing(checked)
    floor_db, net_db = model.settings.availability.min_fade_margin_db, audit.net_fade_margin_db
    yield from naming(
        ids[checked.any_of_link((net_db >= 0) & (net_db < floor_db - ROUNDING_DB))].tolist(),
        f"Under {floor_db:g} dB of net fade margin (min_fade_margin_db): {{links}} ({{ids}}).",
    )


def _costly_sharing(checked: CheckedPlan) -> Iterator[str]:
    tx, ids = checked.model.transmitters, checked.model.network.links.id.to_numpy()
    cost_db = np.maximum.reduceat(np.where(checked.off_air, 0, tx.sharing_cost_db), tx.first_of_link)
    costly = np.flatnonzero(cost_db > _CHEAP_SHARING_DB)
    if len(costly):
        worst_first = costly[np.argsort(-cost_db[costly], kind="stable")]
        yield (
            "So that H and V can share a channel, this much more power was chosen than separate channels "
            f"need: {listing(f'{ids[link]} {cost_db[link]:.3g} dB' for link in worst_first)}. To have the "
            "least power instead, leave their xpic_db blank."
        )
