"""What the map's script is told about a plan: columns of numbers and text, never markup."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from geofap.network.tables import ENDS
from geofap.output import colours
from geofap.output.cells import json_ready, plain_table, python_values
from geofap.output.design_tables import grades, site_table
from geofap.output.map.content import MapContent
from geofap.output.map.hillshade import sample_relief
from geofap.output.spectrum import occupied_stretches
from geofap.output.thinning import packed_profile, profile_keys
from geofap.results.design import EXAMPLE_PRICES, DesignRecord
from geofap.results.lines import vertices_deg
from geofap.results.link_sheet import availability_text, clear_air_note, outage_text
from geofap.results.record import PlanRecord
from terrain import ClearanceRules

_LINK_COLUMNS = ["status", "freq_a_mhz", "freq_b_mhz", "length_km", "los", "clearance_f1", "raise_masts_m"]
_LINK_COLUMNS += ["clearance_low_k_f1", "margin_db", "retuned", "previous_a_mhz", "previous_b_mhz"]
_LINK_COLUMNS += [
    name.format(end)
    for name in ("rx_{}_dbm", "degradation_{}_db", "fade_margin_{}_db", "net_fade_margin_{}_db")
    for end in ENDS
]
_BUDGET_COLUMNS = ["link_row", "end", "band", "fixed", "fresnel_freq_mhz", "bandwidth_mhz", "polarization"]
_BUDGET_COLUMNS += ["power_dbm", "power_chosen", "max_power_dbm", "modulation", "modulation_power_dbm"]
_BUDGET_COLUMNS += ["gain_tx_dbi", "gain_rx_dbi", "feeder_loss_tx_db", "feeder_loss_rx_db"]
_BUDGET_COLUMNS += ["path_loss_db", "sensitivity_dbm"]
_MODE_COLUMNS = ["link_row", "end", "mode", "capacity_mbps"]
_DESIGN_COLUMNS = ["cost", "load_mbps", "capacity_at_target_mbps", "gateway", "upstream_end"]
_NOT_ON_THE_CARD = ["source_site", "source_freq_mhz"]
_NOT_SHOWN = ("settings", "unstated", "folder", "understood", "worst_violations")


def map_content(record: PlanRecord) -> MapContent:
    nodes_deg = _unbroken_longitudes_deg(record), record.network.nodes["lat_deg"].to_numpy(dtype=float)
    return MapContent(
        map_data(record), None if record.paths.dem is None else sample_relief(record.paths.dem, *nodes_deg)
    )


def map_data(record: PlanRecord) -> dict[str, Any]:
    nodes = record.network.nodes[["id", "lat_deg"]].assign(lon_deg=_unbroken_longitudes_deg(record))
    nodes["ground_m"] = record.nodes["ground_m"].to_numpy()
    links = colours.in_whole_khz(record.links).filter(_LINK_COLUMNS).reset_index(drop=True)
    links["owner"] = record.network.links.get("owner", "")
    summary = {key: value for key, value in record.summary.items() if key not in _NOT_SHOWN}
    return {
        "source": record.network.source,
        "has_terrain": record.paths.dem is not None,
        "summary": json_ready(summary),
        "nodes": _columns(nodes),
        "links": _columns(
            pd.concat([record.network.links[["id", "node_a_row", "node_b_row"]], links], axis=1)
        ),
        "transmitters": _columns(record.transmitters[_BUDGET_COLUMNS]) | _availability(record.transmitters),
        "modes": _modes(record.modes),
        "availability_classes": [(label, colour) for _, label, colour in colours.AVAILABILITY_CLASSES],
        "interferers": _columns(record.worst_interferers.drop(columns=_NOT_ON_THE_CARD, errors="ignore")),
        "violations": _violations(record),
        "neighbours": _neighbours(record),
        "design": record.design and _design(record, record.design),
        "clearance": profile_keys(ClearanceRules(**record.summary["settings"]["clearance"])),
        "profiles": list(map(packed_profile, record.paths.profiles(np.arange(len(record.links))))),
        "frequency_colours": list(colours.frequency_colours(record.links).items()),
        "status_colours": {
            "violated": colours.VIOLATED,
            "failing": colours.FAILING,
            "obstructed": colours.OBSTRUCTED,
            "unassigned": colours.UNASSIGNED,
            "retuned": colours.RETUNED,
            "unknown": colours.UNKNOWN,
            "neighbour": colours.NEIGHBOUR,
            "to_notify": colours.TO_NOTIFY,
        },
        "spectrum": [
            {"view_mhz": part.view_mhz, "blocked_mhz": part.blocked_mhz, "carriers": _columns(part.carriers)}
            for part in occupied_stretches(record)
        ],
    }


def _unbroken_longitudes_deg(record: PlanRecord) -> np.ndarray:
    """The nodes' longitudes, running on past 180 where the network crosses that meridian."""
    lon_deg = record.network.nodes["lon_deg"].to_numpy(dtype=float)
    eastward_deg = lon_deg % 360
    return eastward_deg if np.ptp(eastward_deg) < np.ptp(lon_deg) - 1 else lon_deg


def _violations(record: PlanRecord) -> dict[str, Any]:
    listed = record.paths.violations()
    return vars(listed) | {"rows": _columns(pd.DataFrame(listed.rows)) or {"kind": []}}


def _neighbours(record: PlanRecord) -> dict[str, list[Any]]:
    if record.neighbours is None:
        return {"id": []}
    table = plain_table(record.neighbours.layer)
    middle_deg = np.median(_unbroken_longitudes_deg(record))
    ends_deg = vertices_deg(record.neighbours.layer).reshape(-1, 2, 2).transpose(1, 2, 0)
    for end, (lon_deg, lat_deg) in zip(ENDS, ends_deg, strict=True):
        table[f"lon_{end}_deg"] = middle_deg + (lon_deg - middle_deg + 180) % 360 - 180
        table[f"lat_{end}_deg"] = lat_deg
    return _columns(table.dropna(subset=["lon_a_deg", "lon_b_deg"]))


def _design(record: PlanRecord, design: DesignRecord) -> dict[str, Any]:
    sites, from_a = site_table(record, design), record.transmitters.query("end == 'a'")
    links = record.links[_DESIGN_COLUMNS].assign(
        kit=record.network.links["kit"].to_numpy(),
        height_a_m=from_a["height_tx_m"].to_numpy(),
        height_b_m=from_a["height_rx_m"].to_numpy(),
    )
    exact = {
        "route": sites["route"].tolist(),
        "availability_percent": python_values(sites["availability_percent"]),
    }
    return {
        "sites": _columns(sites.drop(columns=list(exact))) | exact,
        "links": _columns(links) | {name: python_values(links[name]) for name in ("load_mbps", "cost")},
        "kits": _columns(design.bill.query("kind == 'kit'")[["item", "quantity", "cost"]]),
        "price_note": EXAMPLE_PRICES * design.has_example_prices,
        "site_kinds": colours.SITE_KINDS,
        "loads": grades(links["load_mbps"], colours.LOADS, " Mbit/s"),
        "costs": grades(links["cost"], colours.COSTS),
        "gateway_colours": list(colours.gateway_colours(links).items()),
    }


def _columns(table: pd.DataFrame) -> dict[str, list[Any]]:
    columns = {}
    for name, column in table.items():
        if column.dtype.kind == "f":
            column = column.where(np.isfinite(column))
            if not name.startswith("freq_"):  # Frequencies are keys, and must match exactly.
                column = column.round(6 if name.endswith(("_deg", "_mhz")) else 3)
        columns[name] = python_values(column)
    return columns


def _availability(transmitters: pd.DataFrame) -> dict[str, list[Any]]:
    """As text and classes, since rounding could carry a figure over its target."""
    percent, is_lost = transmitters["availability_percent"], transmitters["net_fade_margin_db"] < 0
    notes = [clear_air_note(each) for each in transmitters[is_lost].to_dict("records")]
    limits_percent = [least for least, _, _ in colours.AVAILABILITY_CLASSES]
    grade = pd.Series(np.digitize(percent, limits_percent) - 1, percent.index, "Int64").where(percent.notna())
    columns = {
        "availability": _texts(percent, availability_text),
        "availability_percent": python_values(percent),
        "clear_air_note": python_values(
            pd.Series(notes, percent.index[is_lost], object).reindex(percent.index)
        ),
        "availability_class": python_values(grade),
        "target_percent": python_values(transmitters["target_percent"]),
        "has_selective": transmitters["selective_outage_percent"].notna().tolist(),
        "is_drowned": np.isinf(transmitters["degradation_db"]).tolist(),
    }
    causes = ("rain", "multipath", "cross_polar")
    return columns | {
        f"{cause}_outage": _texts(transmitters[f"{cause}_outage_percent"].mask(is_lost), outage_text)
        for cause in causes
    }


def _modes(modes: pd.DataFrame) -> dict[str, list[Any]]:
    if modes.empty:
        return {"link_row": []}
    texts = _texts(modes["availability_percent"], availability_text)
    return _columns(modes[_MODE_COLUMNS]) | {"availability": texts}


def _texts(values: pd.Series, text_of: Callable[[float], str]) -> list[str | None]:
    return [None if value is None else text_of(value) for value in python_values(values)]
