"""How close the user's links come to other people's, and whom to notify."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geofap.network.tables import ENDS
from geofap.radio.polarization import polarization_names
from geofap.results.checked_plan import CheckedPlan
from geofap.results.lines import lines_between

INTO_NEIGHBOUR, FROM_NEIGHBOUR = "into the neighbour", "from the neighbour"

_WORTH_SHOWING_DB = 40  # of margin
_MOST_IN_SUMMARY = 200


@dataclass(frozen=True)
class NeighbourRecord:
    """docs/neighbours.md lists the columns."""

    layer: gpd.GeoDataFrame
    """The neighbours that can matter, the tightest first."""
    notify: pd.DataFrame
    rejected: pd.DataFrame
    summary: dict[str, Any]


def neighbour_record(checked: CheckedPlan) -> NeighbourRecord | None:
    whole = checked.whole
    neighbours, within_db = whole.model.neighbours, whole.model.settings.interference.notify_margin_db
    if neighbours is None:
        return None
    pairs = _pair_table(whole)
    layer, close = _layer(whole, pairs), pairs[pairs.margin_db <= within_db]
    notify = close.drop_duplicates(["neighbour_row", "link_row", "direction"]).sort_values(
        "owner", kind="stable"
    )
    closest = (
        pairs[pairs.margin_db <= whole.sure_margin_db].drop_duplicates("link_row").head(_MOST_IN_SUMMARY)
    )
    summary = {
        "links": len(neighbours.network.links),
        "can_matter": len(layer),
        "rejected_rows": len(neighbours.rejected),
        "notify_margin_db": within_db,
        "links_to_notify": int(notify.neighbour_row.nunique()),
        "owners_to_notify": int(notify.owner.nunique()),
        "owners": notify.groupby("owner").neighbour_row.nunique().nlargest(_MOST_IN_SUMMARY).to_dict(),
        "closest": closest[["link", "neighbour", "owner", "direction", "margin_db"]].to_dict("records"),
    }
    notify = notify.drop(columns=["neighbour_row", "link_row"]).reset_index(drop=True)
    return NeighbourRecord(layer, notify, neighbours.rejected, summary)


def _pair_table(checked: CheckedPlan) -> pd.DataFrame:
    """A row for each pair of a link's and a neighbour's carriers that can matter, the tightest first."""
    model, audit, tx = checked.model, checked.audit, checked.model.transmitters
    into = tx.is_neighbour[audit.pairs.victim]
    margin_db = checked.shown_margin_db
    matters = model.protection.pass_limit(audit.pairs) | (margin_db <= _WORTH_SHOWING_DB)
    entries = np.flatnonzero(matters & (into | tx.is_neighbour[audit.pairs.source]))
    entries = entries[np.argsort(margin_db[entries], kind="stable")]
    pairs, into = audit.pairs[entries], into[entries]
    ours, theirs = np.where(into, [pairs.source, pairs.victim], [pairs.victim, pairs.source])
    links, freq_mhz = model.network.links, checked.freq_mhz
    return pd.DataFrame(
        {
            "owner": links.owner.to_numpy()[tx.link[theirs]],
            "neighbour": model.link_ids(theirs),
            "link": model.link_ids(ours),
            "direction": np.where(into, INTO_NEIGHBOUR, FROM_NEIGHBOUR),
            "margin_db": margin_db[entries],
            "neighbour_end": np.where(into, model.receiving_ends(theirs), model.sending_ends(theirs)),
            "link_end": np.where(into, model.sending_ends(ours), model.receiving_ends(ours)),
            "neighbour_freq_mhz": freq_mhz[theirs],
            "link_freq_mhz": freq_mhz[ours],
            "link_polarization": polarization_names(np.where(into, pairs.sent, pairs.received)),
            "level_dbm": pairs.level_dbm.round(2),
            "fade_credit_db": pairs.credit_db.astype(float).round(2),
            "nfd_db": audit.nfd_db[entries].round(2),
            "limit_dbm": model.protection.limit_dbm[pairs.victim].round(2),
            "degradation_db": audit.degradation_db[pairs.victim].round(2),
            "source": links.source.to_numpy()[tx.link[theirs]],
            "neighbour_row": tx.link[theirs],
            "link_row": tx.link[ours],
        }
    )


def _layer(checked: CheckedPlan, pairs: pd.DataFrame) -> gpd.GeoDataFrame:
    network, tx = checked.model.network, checked.model.transmitters
    tightest = pairs.drop_duplicates("neighbour_row").reset_index(drop=True)
    links, first = network.links.iloc[tightest.neighbour_row], tx.first_of_link[tightest.neighbour_row]
    table = tightest[["neighbour", "owner", "margin_db", "link", "direction", "source"]].rename(
        columns={"neighbour": "id", "link": "closest_link"}
    )
    table = table.assign(
        **{f"freq_{end}_mhz": links[f"freq_{end}_mhz"].to_numpy() for end in ENDS},
        bandwidth_mhz=tx.bandwidth_khz[first] / 1000,
        polarization=polarization_names(tx.polarization[first]),
    )
    lines = lines_between(network.user_nodes, links.node_a_row.to_numpy(), links.node_b_row.to_numpy())
    return gpd.GeoDataFrame(table, geometry=lines)
