"""A row for each end of each link: what stands there, what it sends and what it hears."""

from __future__ import annotations

import numpy as np
import pandas as pd

from geofap.network.changes import CHANGED, FILED_COLUMNS, compare, value_text
from geofap.network.fields import INPUT, LABELS
from geofap.network.tables import ENDS, at_end
from geofap.results.record import PlanRecord

_FREQUENCIES = [at_end("freq_mhz", end) for end in ENDS]
_OF_SENDER = ["freq_mhz", "previous_mhz", "power_dbm", "eirp_dbm", "modulation", "power_chosen"]
_OF_RECEIVER = {
    "freq_mhz": "rx_freq_mhz",
    "previous_mhz": "previous_rx_mhz",
    "rx_dbm": "rx_dbm",
    "modulation": "rx_modulation",
    "diversity_spacing_m": "diversity_spacing_m",
}


def link_end_table(record: PlanRecord) -> pd.DataFrame:
    """In link order, a before b.

    `tx_row` is the end's row of `transmitters`, or -1 if it only listens. `assumed` is the set of its columns
    that rest on a default of geofap's, and not on anything that the user stated.
    """
    previous = previous_mhz(record)
    sent = record.transmitters.assign(previous_mhz=np.nan if previous is None else previous)
    ends = pd.concat([_at_end(record, sent, end) for end in ENDS])
    ends = ends.sort_index(kind="stable").reset_index(drop=True)
    far = ends.assumed.to_numpy()[ends.index.to_numpy() ^ 1]
    return ends.assign(assumed=list(map(_with_level, ends.assumed, far)))


def previous_mhz(record: PlanRecord) -> np.ndarray | None:
    """What each transmitter had before it was planned, in this run or in the plan that was read.

    It is None where that is not known: after a check of anything but a plan that retuned links.
    """
    inputs, links = record.paths.audit.model.inputs, record.network.user_links
    own, columns = inputs.transmitters, [at_end("previous_mhz", end) for end in ENDS]
    if record.summary["command"] == "check":
        if not {"retuned", *columns} <= set(links.columns):
            return None
        if record.as_read is None or record.as_read.before is None:
            return links[columns].apply(pd.to_numeric, errors="coerce").to_numpy(float)[own.link, own.end]
    earlier = record.earlier_values.reindex(record.network.links.id)
    return earlier[_FREQUENCIES].to_numpy(float)[own.link, own.end]


def removed_links(record: PlanRecord) -> list[str]:
    """Those that were on the air before, and are no longer in the network."""
    earlier = record.earlier_values
    return (
        earlier.index[earlier[_FREQUENCIES].notna().any(axis=1)].difference(record.link_values.index).tolist()
    )


def _changes(record: PlanRecord, end: str) -> pd.Series:
    """For each link that was on the air: what else has changed at this end, with its old value."""
    earlier = record.earlier_values
    far = {at_end(name, ENDS[end == "a"]) for name in INPUT}
    names = [name for name in FILED_COLUMNS if name not in far and name not in _FREQUENCIES]
    found = compare(earlier[earlier[_FREQUENCIES].notna().any(axis=1)], record.link_values, names)
    found = found[found.change == CHANGED]
    labels = {column: field.labels[field.name] for field in INPUT.values() for column in field.labels}
    words = found.column.map(labels).astype(object) + " was " + found.old.map(value_text).astype(object)
    by_id = words.groupby(found.id).agg("; ".join)
    return record.network.links.id.map(by_id).astype(object).where(lambda texts: texts.notna(), "")


def _at_end(record: PlanRecord, sent: pd.DataFrame, end: str) -> pd.DataFrame:
    links, nodes = record.network.links, record.network.nodes
    far_end, side, aim = ("b", "tx", "") if end == "a" else ("a", "rx", "_rx")
    node, far_node = (links[f"node_{each}_row"].to_numpy() for each in (end, far_end))
    a_to_b, from_here, to_here = (
        sent[sent.end == each].reset_index(names="tx_row").set_index("link_row").reindex(links.index)
        for each in ("a", end, far_end)
    )
    table = pd.DataFrame(
        {
            "link": links.id,
            "link_row": links.index,
            "end": end,
            "status": record.links["status"].to_numpy(),
            "node": nodes.id.to_numpy()[node],
            "node_row": node,
            "far_node": nodes.id.to_numpy()[far_node],
            "lat_deg": nodes.lat_deg.to_numpy()[node],
            "lon_deg": nodes.lon_deg.to_numpy()[node],
            "ground_m": record.nodes["ground_m"].to_numpy(float)[node],
            "length_km": record.links["length_km"].to_numpy(),
            "azimuth_deg": a_to_b[f"azimuth{aim}_deg"],
            "tilt_deg": a_to_b[f"tilt{aim}_deg"],
            "height_m": a_to_b[f"height_{side}_m"],
            "antenna": a_to_b[f"antenna_{side}"],
            "gain_dbi": a_to_b[f"gain_{side}_dbi"],
            "feeder_loss_db": a_to_b[f"feeder_loss_{side}_db"],
            **{name: links[at_end(name, end)] for name in (*LABELS, "diameter_m")},
            "bandwidth_mhz": a_to_b.bandwidth_mhz,
            "polarization": a_to_b.polarization,
            "tx_row": from_here.tx_row.fillna(-1).astype(int),
            "changes": _changes(record, end),
            "receives": to_here.tx_row.notna(),
            **{name: from_here[name] for name in _OF_SENDER},
            **{name: to_here[column] for column, name in _OF_RECEIVER.items()},
        }
    )
    return table.assign(assumed=_assumed(record, end, is_chosen=table.power_chosen.eq(True).to_numpy()))


def _with_level(here: frozenset[str], far: frozenset[str]) -> frozenset[str]:
    """The received level rests on the far end's EIRP, and on the antenna and feeder here."""
    return here | {"rx_dbm"} if "eirp_dbm" in far or here & {"gain_dbi", "feeder_loss_db"} else here


def _assumed(record: PlanRecord, end: str, *, is_chosen: np.ndarray) -> list[frozenset[str]]:
    links = record.network.links

    def is_blank(key: str) -> np.ndarray:
        return links[key if key in links else at_end(key, end)].isna().to_numpy()

    def is_default(key: str) -> np.ndarray:
        took = np.zeros(len(links), bool)
        for each in record.defaults:
            took[each.links] |= each.key == key
        return took & is_blank(key)

    flags = {key: is_default(key) for key in ("height_m", "gain_dbi", "feeder_loss_db", "bandwidth_mhz")}
    by_eirp = is_blank("power_dbm") & ~is_blank("eirp_dbm") & ~is_chosen
    of_antenna = flags["gain_dbi"] | flags["feeder_loss_db"]
    flags["power_dbm"] = np.where(by_eirp, of_antenna, is_default("power_dbm") & ~is_chosen)
    flags["coordinated_power_dbm"] = flags["power_dbm"]
    flags["eirp_dbm"] = ~by_eirp & (flags["power_dbm"] | of_antenna)
    return [frozenset(key for key in flags if flags[key][row]) for row in range(len(links))]
