"""What a user who adds a few links asks first: each one's channel, its margin, and who comes closest."""

from __future__ import annotations

from typing import Any

import numpy as np

from geofap.radio.polarization import polarization_names
from geofap.results.checked_plan import MOST_NEW_LINKS, CheckedPlan


def new_links(checked: CheckedPlan) -> list[dict[str, Any]]:
    """Empty unless a few links were fitted among others that stay."""
    tx = checked.model.transmitters
    is_new = checked.any_of_link(~tx.is_built) & (not checked.is_check)
    if checked.among_neighbours and not is_new.any():
        is_new[:] = True
    if is_new.sum() > MOST_NEW_LINKS or (is_new.all() and not checked.among_neighbours):
        return []
    return [_new_link(checked.whole, link, is_new) for link in np.flatnonzero(is_new).tolist()]


def _new_link(whole: CheckedPlan, link: int, is_new: np.ndarray) -> dict[str, Any]:
    model, pairs, tx = whole.model, whole.audit.pairs, whole.model.transmitters
    rows = np.flatnonzero(tx.link == link)
    is_source = np.isin(pairs.source, rows)
    entries = np.flatnonzero(
        (is_source | np.isin(pairs.victim, rows)) & (whole.shown_margin_db <= whole.sure_margin_db)
    )
    entries = entries[np.argsort(whole.shown_margin_db[entries], kind="stable")]
    others = np.where(is_source[entries], pairs.victim[entries], pairs.source[entries])
    stays = tx.is_neighbour[others] if model.neighbours else ~is_new[tx.link[others]]
    found = {
        "link": model.link_ids(rows[0]),
        "freq_mhz": [None if np.isnan(mhz) else mhz for mhz in whole.freq_mhz[rows].tolist()],
        "polarization": polarization_names(whole.assignment.polarization[rows])[0],
        "margin_db": float(whole.shown_margin_db[entries[0]]) if len(entries) else None,
        "closest": None,
        "others_over_db": whole.sure_margin_db if np.isfinite(whole.sure_margin_db) else None,
    }
    if stays.any():
        entry, other = entries[stays][0], others[stays][0]
        found["closest"] = {
            "link": model.link_ids(other),
            "owner": model.network.links.owner[tx.link[other]] if model.neighbours else "",
            "is_victim": bool(is_source[entry]),
            "margin_db": float(whole.shown_margin_db[entry]),
        }
    return found
