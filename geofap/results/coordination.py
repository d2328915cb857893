"""What a prior coordination notice holds, by 47 CFR 101.103(d)(2): the paths, the cases and whom to tell."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from geofap.equipment.radios import emission_width_mhz
from geofap.network.receivers import ALIKE_BANDWIDTHS
from geofap.network.tables import ENDS, at_end
from geofap.results.link_ends import link_end_table, previous_mhz
from geofap.results.link_sheet import Row
from geofap.results.record import PlanRecord
from geofap.settings.schema import RadioSettings
from terrain.geodesy import WGS84, unit_vectors

ADDED, CHANGED, DELETED, UNCHANGED, AS_GIVEN = "added", "changed", "deleted", "unchanged", "as given"

_OF_STATION = ["call_sign", "ground_m", "antenna_model", "gain_dbi", "height_m", "feeder_loss_db"]
_OF_TRANSMITTER = ["polarization", "bandwidth_mhz", "radio_model", "stability_percent", "emission_designator"]
_OF_TRANSMITTER += ["modulations", "below_payload", "power_dbm", "eirp_dbm"]
_OF_ATPC = ["coordinated_power_dbm", "nominal_power_dbm"]
_OWNER_COLUMNS = ["owner", "links", "links_near_in_frequency", "nearest_km", "margin_db", "call_signs"]


class Coordination:
    """Each table is worked out when it is asked for. docs/reference/output.md describes them."""

    def __init__(self, record: PlanRecord) -> None:
        table = link_end_table(record)
        table["action"] = _actions(table, has_history=previous_mhz(record) is not None)
        untold = ["", UNCHANGED] if record.summary["settings"]["notice"]["changed_only"] else [""]
        self._record, self._table = (
            record,
            table[table.link_row.isin(table.link_row[~table.action.isin(untold)])],
        )
        self.links_left_out = len(record.links) - len(self._table) // 2

    @cached_property
    def ends(self) -> list[dict[str, Any]]:
        """Two for each path. `missing` lists what the notice needs and the input does not say.

        Such a value is blank, or else the default that the study took.
        """
        return [_end(self._record, each) for each in self._table.to_dict("records")]

    @cached_property
    def cases(self) -> pd.DataFrame:
        return _cases(self._record, self._table.link_row)

    @cached_property
    def owners(self) -> pd.DataFrame:
        return _owners(self._record, self._table, self.cases)


def least_payload_bps_hz(freq_mhz: float, bandwidth_mhz: float) -> float:
    """By 47 CFR 101.141(a). It is 0 where that sets none."""
    if not 3700 <= freq_mhz <= 13_250:
        return 1 if freq_mhz < 25_250 else 0
    if bandwidth_mhz <= 5:
        return 2.4
    return 3.0 if freq_mhz > 10_550 and bandwidth_mhz > 20 else 4.4


def _actions(ends: pd.DataFrame, *, has_history: bool) -> np.ndarray:
    """Blank for an end that sends nothing, and sent nothing."""
    has, had = ends.freq_mhz.notna(), ends.previous_mhz.notna()
    if not has_history:
        return np.where(has, AS_GIVEN, "")
    is_same = (ends.freq_mhz - ends.previous_mhz).abs() <= 0.0005
    is_same &= ~ends.link_row.isin(ends.link_row[ends.changes != ""])
    return np.select([is_same, has & had, has, had], [UNCHANGED, CHANGED, ADDED, DELETED], "")


def _end(record: PlanRecord, end: Row) -> dict[str, Any]:
    needed, values = list(_OF_STATION), dict(end)
    if end["action"]:
        values |= _transmitter(record, end)
        needed += _OF_TRANSMITTER + _OF_ATPC * values["has_atpc"]
    missing = [
        name for name in needed if name in end["assumed"] or pd.isna(values[name]) or values[name] == ""
    ]
    return values | {"missing": missing}


def _transmitter(record: PlanRecord, end: Row) -> dict[str, Any]:
    """A link's own column comes before its radio."""
    own, row = record.paths.audit.model.inputs.transmitters, end["tx_row"]
    radio, has_atpc = own.radios[own.radio[row]], bool(own.atpc_db[row] > 0)
    designator = record.network.links.emission_designator.iat[end["link_row"]]
    coordinated_dbm = float(own.coordinated_dbm[row]) if has_atpc else math.nan
    nominal_dbm = radio.nominal_power_dbm
    return {
        "radio_model": end["radio_model"] or radio.model or "",
        "stability_percent": radio.stability_percent or math.nan,
        "emission_designator": designator or _designator_of(radio, end),
        "modulations": ", ".join(mode.name for mode in radio.modes) or end["modulation"],
        "below_payload": _below_payload(radio, end),
        "has_atpc": has_atpc,
        "coordinated_power_dbm": coordinated_dbm,
        # One that is above this link's coordinated power cannot be this link's.
        "nominal_power_dbm": nominal_dbm
        if nominal_dbm is not None and nominal_dbm <= coordinated_dbm
        else math.nan,
    }


def _is_of_another_width(radio: RadioSettings, end: Row) -> bool:
    """Whether the link overrules the bandwidth that its radio states."""
    stated_mhz = radio.stated("bandwidth_mhz")
    return stated_mhz is not None and abs(stated_mhz - end["bandwidth_mhz"]) > 0.0005


def _designator_of(radio: RadioSettings, end: Row) -> str:
    """Blank if it is for another bandwidth than this link's. An emission may be a little narrower."""
    designator = radio.emission_designator or ""
    if radio.stated("bandwidth_mhz") is not None or "bandwidth_mhz" in end["assumed"]:
        return "" if _is_of_another_width(radio, end) else designator
    ratio = end["bandwidth_mhz"] / emission_width_mhz(designator)
    return "" if ratio < 0.99 or ratio > ALIKE_BANDWIDTHS else designator


def _below_payload(radio: RadioSettings, end: Row) -> str:
    """The modes that carry less than the rules ask; blank if that cannot be told."""
    freq_mhz = end["previous_mhz"] if math.isnan(end["freq_mhz"]) else end["freq_mhz"]
    least_mbps = least_payload_bps_hz(freq_mhz, end["bandwidth_mhz"]) * end["bandwidth_mhz"]
    if not least_mbps:
        return "none"
    if (
        not radio.modes
        or "bandwidth_mhz" in end["assumed"]
        or _is_of_another_width(radio, end)
        or not all(mode.capacity_mbps for mode in radio.modes)
    ):
        return ""
    return (
        ", ".join(mode.name for mode in radio.modes if (mode.capacity_mbps or 0) < least_mbps - 1e-9)
        or "none"
    )


def _cases(record: PlanRecord, link_rows: pd.Series) -> pd.DataFrame:
    if record.neighbours is None:
        return pd.DataFrame(columns=["owner", "neighbour", "link", "link_row", "direction", "margin_db"])
    cases, near = record.neighbours.cases, record.paths.audit.model.near
    cases = cases[cases.link_row.isin(link_rows)]
    call_signs = [
        near.column(at_end("call_sign", end))[row - len(record.links)] if near else ""
        for end, row in zip(cases.neighbour_end, cases.neighbour_row, strict=True)
    ]
    return cases.assign(neighbour_call_sign=call_signs).drop(columns="neighbour_row")


def _owners(record: PlanRecord, ends: pd.DataFrame, cases: pd.DataFrame) -> pd.DataFrame:
    """Of links in any band with an end within the distance, or in a case. The tightest come first."""
    model = record.paths.audit.model
    if model.inputs.neighbours is None or ends.empty:
        return pd.DataFrame(columns=_OWNER_COLUMNS)
    nodes, links = model.inputs.neighbours.network.nodes, model.inputs.neighbours.network.links
    node_km = _nearest_km(nodes, ends)
    links = links.assign(
        nearest_km=np.minimum(*(node_km[links[f"node_{end}_row"].to_numpy()] for end in ENDS)),
        # The far end of a one-way link may be another licensee's station.
        call_signs=links.call_sign_a + "\n" + links.call_sign_b.mask(links.one_way, ""),
        is_near=model.near.is_near if model.near else False,
    )
    links = links[(links.nearest_km <= model.settings.notice.distance_km) | links.id.isin(cases.neighbour)]
    owners = links.groupby("owner").agg(
        links=("id", "size"),
        links_near_in_frequency=("is_near", "sum"),
        nearest_km=("nearest_km", "min"),
        call_signs=("call_signs", lambda signs: " ".join(sorted(set("\n".join(signs).split("\n")) - {""}))),
    )
    owners = owners.assign(
        nearest_km=owners.nearest_km.round(2),
        margin_db=cases.groupby("owner").margin_db.min().reindex(owners.index),
    )
    return owners.reset_index().sort_values(["margin_db", "nearest_km"], kind="stable")[_OWNER_COLUMNS]


def _nearest_km(places: pd.DataFrame, ours: pd.DataFrame) -> np.ndarray:
    """Along the geodesic, from each of `places` to the nearest of `ours`."""
    theirs_deg, ours_deg = (each[["lon_deg", "lat_deg"]].to_numpy(float) for each in (places, ours))
    nearest = KDTree(unit_vectors(*ours_deg.T)).query(unit_vectors(*theirs_deg.T))[1]
    return WGS84.inv(*theirs_deg.T, *ours_deg[nearest].T)[2] / 1000
