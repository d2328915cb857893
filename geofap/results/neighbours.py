"""How close the user's links come to other people's, whom to notify, and how a few new links fare."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geofap.network.fields import LABELS
from geofap.network.neighbours import FEW_LINKS
from geofap.network.tables import ENDS, Network, at_end
from geofap.radio.polarization import polarization_names
from geofap.results.checked_plan import CheckedPlan
from geofap.results.layers import lines_between

INTO_NEIGHBOUR, FROM_NEIGHBOUR = "into the neighbour", "from the neighbour"

_WORTH_SHOWING_DB = 40  # of margin
_MOST_IN_SUMMARY = 200


@dataclass(frozen=True)
class NeighbourRecord:
    """docs/reference/columns.md lists the columns."""

    layer: gpd.GeoDataFrame
    """The neighbours that can matter, the tightest first."""
    notify: pd.DataFrame
    cases: pd.DataFrame
    """As `notify`, but for every pair of ends, and with each link's tightest case either way. With
    `link_row`; the tightest first."""
    rejected: pd.DataFrame
    summary: dict[str, Any]


def neighbour_record(checked: CheckedPlan) -> NeighbourRecord | None:
    neighbours, within_db = (
        checked.model.inputs.neighbours,
        checked.model.settings.interference.notify_margin_db,
    )
    if neighbours is None:
        return None
    pairs = _pair_table(checked)
    layer = _layer(checked, neighbours.network, pairs)
    sure_db = max(min(checked.sure_margin_db, _WORTH_SHOWING_DB), within_db)
    parties = ["neighbour_row", "link_row", "direction"]
    cases = pairs[pairs.margin_db <= sure_db].drop_duplicates([*parties, "neighbour_end", "link_end"])
    cases = cases[(cases.margin_db <= within_db) | ~cases.duplicated(["link_row", "direction"])]
    notify = cases[cases.margin_db <= within_db].drop_duplicates(parties).sort_values("owner", kind="stable")
    closest = (
        pairs[pairs.margin_db <= checked.sure_margin_db].drop_duplicates("link_row").head(_MOST_IN_SUMMARY)
    )
    summary = {
        "links": len(neighbours.network.links),
        "can_matter": len(layer),
        "rejected_rows": len(neighbours.rejected),
        "rejected_by_reason": neighbours.rejected.reason.value_counts().to_dict(),
        "notify_margin_db": within_db,
        "links_to_notify": int(notify.neighbour_row.nunique()),
        "owners_to_notify": int(notify.owner.nunique()),
        "owners": notify.groupby("owner").neighbour_row.nunique().nlargest(_MOST_IN_SUMMARY).to_dict(),
        "closest": closest[["link", "neighbour", "owner", "direction", "margin_db"]].to_dict("records"),
    }
    notify = notify.drop(columns=["neighbour_row", "link_row"]).reset_index(drop=True)
    return NeighbourRecord(layer, notify, cases.reset_index(drop=True), neighbours.rejected, summary)


def pairs_that_matter(checked: CheckedPlan) -> np.ndarray:
    """The audit's pairs between a link and a neighbour that are worth showing, the tightest first."""
    pairs, margin_db = checked.audit.received.pairs, checked.shown_margin_db
    matters = checked.model.protection.pass_limit(pairs) | (margin_db <= _WORTH_SHOWING_DB)
    entries = np.flatnonzero(matters & checked.tx.is_neighbour[np.maximum(pairs.source, pairs.victim)])
    return entries[np.argsort(margin_db[entries], kind="stable")]


def _pair_table(checked: CheckedPlan) -> pd.DataFrame:
    """A row for each pair of a link's and a neighbour's carriers that can matter, the tightest first."""
    model, audit, tx = checked.model, checked.audit, checked.model.transmitters
    entries, margin_db = pairs_that_matter(checked), checked.shown_margin_db
    pairs = audit.received.pairs[entries]
    into = tx.is_neighbour[pairs.victim]
    ours, theirs = np.where(into, [pairs.source, pairs.victim], [pairs.victim, pairs.source])
    freq_mhz = checked.freq_mhz
    return pd.DataFrame(
        {
            "owner": model.link_column("owner")[tx.link[theirs]],
            "neighbour": model.link_ids(theirs),
            "link": model.link_ids(ours),
            "direction": np.where(into, INTO_NEIGHBOUR, FROM_NEIGHBOUR),
            "margin_db": margin_db[entries],
            "neighbour_end": np.where(into, model.receiving_ends(theirs), model.sending_ends(theirs)),
            "link_end": np.where(into, model.sending_ends(ours), model.receiving_ends(ours)),
            "neighbour_freq_mhz": freq_mhz[theirs],
            "link_freq_mhz": freq_mhz[ours],
            "link_polarization": polarization_names(
                np.where(into, pairs.tx_polarization, pairs.rx_polarization)
            ),
            "level_dbm": pairs.level_dbm.round(2),
            "fade_credit_db": pairs.credit_db.astype(float).round(2),
            "nfd_db": audit.received.nfd_db[entries].round(2),
            "limit_dbm": model.protection.limit_dbm[pairs.victim].round(2),
            "degradation_db": audit.margins.degradation_db[pairs.victim].round(2),
            "source": model.link_column("source")[tx.link[theirs]],
            "neighbour_row": tx.link[theirs],
            "link_row": tx.link[ours],
        }
    )


def _layer(checked: CheckedPlan, theirs: Network, pairs: pd.DataFrame) -> gpd.GeoDataFrame:
    network, tx = checked.model.near.network if checked.model.near else theirs, checked.tx
    tightest = pairs.drop_duplicates("neighbour_row").reset_index(drop=True)
    links, first = (
        network.links.iloc[tightest.neighbour_row - tx.own_links],
        tx.first_of_link[tightest.neighbour_row],
    )
    table = tightest[["neighbour", "owner", "margin_db", "link", "direction", "source"]].rename(
        columns={"neighbour": "id", "link": "closest_link"}
    )
    table = table.assign(
        **{f"freq_{end}_mhz": links[f"freq_{end}_mhz"].to_numpy() for end in ENDS},
        bandwidth_mhz=tx.bandwidth_khz[first] / 1000,
        polarization=polarization_names(tx.polarization[first]),
        **{at_end(name, end): links[at_end(name, end)].to_numpy() for name in LABELS for end in ENDS},
        emission_designator=links["emission_designator"].to_numpy(),
    )
    lines = lines_between(network.user_nodes, links.node_a_row.to_numpy(), links.node_b_row.to_numpy())
    return gpd.GeoDataFrame(table, geometry=lines)


def new_links(checked: CheckedPlan) -> list[dict[str, Any]]:
    """Empty unless a few links were fitted among others that stay."""
    tx = checked.model.transmitters
    is_new = checked.any_of_link(~tx.is_built) & (checked.proofs is not None)
    if checked.model.inputs.neighbours and not is_new.any():
        is_new[:] = True
    if is_new.sum() > FEW_LINKS or (is_new.all() and not checked.model.inputs.neighbours):
        return []
    return [_new_link(checked, link, is_new) for link in np.flatnonzero(is_new).tolist()]


def _new_link(checked: CheckedPlan, link: int, is_new: np.ndarray) -> dict[str, Any]:
    model, pairs, tx = checked.model, checked.audit.received.pairs, checked.model.transmitters
    rows = np.flatnonzero(tx.link == link)
    is_source = np.isin(pairs.source, rows)
    entries = np.flatnonzero(
        (is_source | np.isin(pairs.victim, rows)) & (checked.shown_margin_db <= checked.sure_margin_db)
    )
    entries = entries[np.argsort(checked.shown_margin_db[entries], kind="stable")]
    others = np.where(is_source[entries], pairs.victim[entries], pairs.source[entries])
    stays = tx.is_neighbour[others] if model.inputs.neighbours else ~is_new[tx.link[others]]
    found = {
        "link": model.link_ids(rows[0]),
        "freq_mhz": [None if np.isnan(mhz) else mhz for mhz in checked.freq_mhz[rows].tolist()],
        "polarization": polarization_names(checked.audit.polarization[rows])[0],
        "margin_db": float(checked.shown_margin_db[entries[0]]) if len(entries) else None,
        "closest": None,
        "others_over_db": checked.sure_margin_db if np.isfinite(checked.sure_margin_db) else None,
    }
    if stays.any():
        entry, other = entries[stays][0], others[stays][0]
        found["closest"] = {
            "link": model.link_ids(other),
            "owner": model.link_column("owner")[tx.link[other]] if model.inputs.neighbours else "",
            "is_victim": bool(is_source[entry]),
            "margin_db": float(checked.shown_margin_db[entry]),
        }
    return found
