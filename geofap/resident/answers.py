"""What the panel shows of one link, as plain data. The figures are worded here, as in the report."""

from __future__ import annotations

import math
import re
from dataclasses import asdict
from operator import itemgetter
from typing import Any

import numpy as np

from geofap.assignment.high_low import Sites
from geofap.equipment.bands import NO_FREQUENCY
from geofap.links.budget import clearance_freq_khz
from geofap.network.tables import ENDS, Network
from geofap.output.report.link_page import clearance_text, fault_text
from geofap.output.report.profile_drawing import draw_profile
from geofap.reading.inputs import notes_on, understood
from geofap.results.checked_plan import CheckedPlan, statuses
from geofap.results.explain.link import design_sections, free_margin_text
from geofap.results.layers import clearance_columns
from geofap.results.link_sheet import number_text
from geofap.results.record import LinkPaths
from geofap.results.violations import listed_violations
from geofap.results.warnings import plan_warnings
from geofap.study import Study
from geofap.wording import counted, listing, mhz_text

Part = dict[str, Any]

_MOST_FAULTS = 4


def links(network: Network, selected: list[int], link_id: str | None) -> Part:
    """Each link's id and the features that it was read from; and the row of the one to show, if any."""
    assert network.origin is not None
    ids, features = network.links.id.tolist(), list(zip(*network.origin.feature_ids.values(), strict=True))
    if network.origin.refusal:  # two rows that were joined into one link are called "3 and 4"
        features = [tuple(map(int, re.findall(r"\d+", str(each)))) for each in features]
    chosen = set(selected)
    rows = [row for row, numbers in enumerate(features) if not chosen.isdisjoint(numbers)]
    row = min(rows, key=lambda row: ids[row] != link_id, default=None)
    return {"part": "links", "ids": ids, "features": features, "row": row}


def figures(checked: CheckedPlan, link: int) -> Part:
    """The verdict, the profile, the budget and the availability."""
    network, paths, own = checked.model.network, LinkPaths(checked), checked.model.inputs.transmitters
    link_id, listed = network.links.id[link], listed_violations(checked)
    nodes = network.nodes.iloc[[network.links[f"node_{end}_row"].iat[link] for end in ENDS]]
    clearance = {name: values[link] for name, values in clearance_columns(checked).items()}
    freq_mhz = float(clearance_freq_khz(own)[link] / 1000)
    drawing = draw_profile(paths.profile(link), freq_mhz)
    faults = [fault_text(listed.rows[place], link_id, str) for place in listed.of_link[link]]
    if len(faults) > _MOST_FAULTS:
        faults[_MOST_FAULTS - 1 :] = [f"It breaks or suffers {counted(listed.limits[link], 'limit')} in all."]
    return {
        "part": "figures",
        "link": link_id,
        "nodes": nodes.id.tolist(),
        "places": nodes[["lon_deg", "lat_deg"]].to_numpy().tolist(),
        "length": f"{clearance['length_km']:.3f} km",
        "status": str(
            statuses(*(checked.any_of_link(each) for each in (checked.violating, checked.off_air)))[link]
        ),
        "is_obstructed": bool(checked.model.links.is_obstructed[link]),
        "faults": faults,
        "clearance": clearance_text(clearance, drawing, freq_mhz, paths),
        "profile": asdict(drawing),
        "sections": [asdict(each) for each in design_sections(checked, link)],
    }


def notes(checked: CheckedPlan, link: int) -> Part:
    """The warnings on this link or on no link in particular, its defaults, and what was read."""
    inputs = checked.model.inputs
    link_id, found = inputs.network.links.id[link], notes_on(inputs)
    warnings = [*plan_warnings(checked), *found.warnings]
    texts = [str(each) for each in warnings if link_id in each.links or not each.links]
    assert inputs.network.origin is not None
    if inputs.settings.input.own_licences != inputs.network.origin.settings.input.own_licences:
        texts.append(
            "Neighbours that were your own licences when the layers were opened stay left out here. A new "
            "run matches them anew, unless its settings have them as own_licences."
        )
    return {
        "part": "notes",
        "warnings": texts,
        "defaults": [f"{each.key} = {each.value}" for each in found.defaults if link in each.links],
        "understood": understood(inputs),
    }


def channels(study: Study, link: int) -> Part:
    """Its own, and then the free ones. Those that it may take have the edit that assigns them."""
    now, conflicts, ranked = study.inputs.network.links.iloc[link], dict[bool, str](), []
    table = study.channels(now.id)
    middle_khz = 1000 * table.freq_a_mhz.median()  # between the halves of a duplex band
    for each in table.to_dict("records"):
        values = {name: each[name] for name in ("freq_a_mhz", "freq_b_mhz") if not math.isnan(each[name])}
        freq_khz = [round(1000 * mhz) for mhz in values.values()]
        is_present = freq_khz == [np.round(1000 * now[name]) for name in values]
        if each["polarization"] not in ("", now.polarization):
            values["polarization"], is_present = each["polarization"], False
        remark, margin = each["blocked_by"], each["margin_db"]
        if each["free"]:
            if (is_high := freq_khz[0] > middle_khz) not in conflicts:
                conflicts[is_high] = _high_low_conflict(study.checked(), link, freq_khz)
            remark, margin = f"free{conflicts[is_high]}", free_margin_text(margin)
        else:
            margin = number_text(np.floor(10 * margin) / 10, 1) if np.isfinite(margin) else ""
        may_take = each["free"] and not is_present and not now.fixed
        row = {
            "cells": [
                f"{' / '.join(map(mhz_text, freq_khz))} {each['polarization']}".strip(),
                margin,
                remark,
            ],
            "is_present": bool(is_present),
            "edits": [{"table": "links", "id": now.id, "values": values}] if may_take else None,
        }
        ranked.append(((not is_present, not each["free"], remark != "free"), row))
    title = f"{table.free.sum():,} of {len(table):,} are free." + " The link is fixed." * bool(now.fixed)
    return {"part": "channels", "title": title, "rows": [row for _, row in sorted(ranked, key=itemgetter(0))]}


def _high_low_conflict(checked: CheckedPlan, link: int, freq_khz: list[int]) -> str:
    """It breaks no limit, but nobody should assign it unawares."""
    model, rows = checked.model, np.flatnonzero(checked.tx.link == link)
    if len(freq_khz) != len(rows):
        return ""
    standing_khz, plan_khz = checked.audit.freq_khz.copy(), checked.audit.freq_khz.copy()
    standing_khz[rows], plan_khz[rows] = NO_FREQUENCY, freq_khz
    sites = Sites(checked.tx, model.settings.interference.site_radius_m)
    nodes = sites.clashing_nodes(plan_khz, rows, but_not_in=standing_khz)
    return f"; a high/low conflict at {listing(model.network.nodes.id[nodes])}" if len(nodes) else ""


def suggestions(study: Study, link_id: str) -> Part:
    """The cheapest first, each with its edits."""
    table = study.suggest(link_id)
    rows = [
        {
            "text": each["suggestion"],
            "remark": " ".join(filter(None, [_cost_text(each["cost"]), each["caution"]])),
            "edits": each["edits"],
        }
        for each in table.to_dict("records")
    ]
    return {"part": "suggestions", "title": table.attrs["verdicts"][link_id], "rows": rows}


def _cost_text(cost: float) -> str:
    return f"It costs {cost:,.0f}." if cost > 0 else ""
