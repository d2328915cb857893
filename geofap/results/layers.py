"""The three layers of plan.gpkg: the user's own tables, with the results beside them."""

from __future__ import annotations

from functools import cache
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geofap.equipment.bands import NO_FREQUENCY
from geofap.network.choices import Choice, make_choices
from geofap.network.notes import Notes
from geofap.network.tables import ENDS, RESULT, Network
from geofap.radio.polarization import polarization_names
from geofap.results.checked_plan import CheckedPlan, statuses
from geofap.results.lines import lines_between
from geofap.results.modes import capacity_at_target_mbps
from geofap.settings.choices import CREDIT_COLUMN
from geofap.wording import listing, mhz_text
from terrain import PathFlag

MAX_INTERFERENCE_ROWS = 200_000

_MARKS_OF_A_PLAN = {
    "nodes": ["ground_m", "sent_mhz", "received_mhz"],
    "links": ["status", "clearance_f1", "degradation_a_db"],
}
_MARKS_OF_SIGHTLINES = {"nodes": ["ground_m", "sightlines"], "links": ["length_km", "raise_m"]}
_MARK_OF_FORMAT_2 = "cross_polar_outage_a_percent"
_LEAST_CHANGE_COLUMNS = ["retuned", "previous_a_mhz", "previous_b_mhz"]


def nodes_layer(checked: CheckedPlan, notes: Notes, more: dict[str, Any]) -> gpd.GeoDataFrame:
    model, tx, text_of = checked.model, checked.model.inputs.transmitters, cache(mhz_text)

    def frequencies_at(terminal: np.ndarray) -> list[str]:
        texts: list[list[str]] = [[] for _ in model.inputs.ground_m]
        pairs = np.column_stack([tx.terminal_node[terminal], checked.audit.freq_khz[tx.own]])
        for node, freq_khz in sorted(set(map(tuple, pairs[checked.audit.on_air[tx.own]].tolist()))):
            texts[node].append(text_of(freq_khz))
        return [", ".join(text) for text in texts]

    has_dem = model.terrain.dem is not None
    columns = {
        "ground_m": model.inputs.ground_m.round(1) if has_dem else np.nan,
        "sent_mhz": frequencies_at(tx.tx_terminal),
        "received_mhz": frequencies_at(tx.rx_terminal),
    }
    return beside(model.network.user_nodes, model.network, "nodes", columns | more, notes)


def links_layer(
    checked: CheckedPlan, notes: Notes, rows: np.ndarray | None = None, more: dict[str, Any] | None = None
) -> gpd.GeoDataFrame:
    """All links, or these rows of them. `more` is the columns of a design."""
    model, own = checked.model, checked.model.inputs.transmitters
    rows = np.arange(own.own_links) if rows is None else rows
    columns: dict[str, Any] = {
        "status": statuses(checked.any_of_link(checked.violating), checked.any_of_link(checked.off_air)),
        **clearance_columns(checked),
        "margin_db": np.fmin.reduceat(checked.tightest_margin_db, own.first_of_link).round(2),
    }
    for name, values in (
        ("rx_{}_dbm", checked.audit.budget.rx_dbm),
        ("degradation_{}_db", checked.audit.margins.degradation_db),
        ("fade_margin_{}_db", checked.audit.budget.fade_margin_db),
        ("net_fade_margin_{}_db", checked.audit.net_fade_margin_db),
    ):
        columns |= _by_end(checked, name, values.round(2), received=True)
    for name, values in (
        ("availability_{}_percent", checked.outages.availability_percent),
        ("rain_outage_{}_percent", checked.outages.rain_percent),
        ("multipath_outage_{}_percent", checked.outages.multipath_percent),
        ("cross_polar_outage_{}_percent", checked.outages.cross_polar_percent),
    ):
        columns |= _by_end(checked, name, values, received=True)
    columns = {name: values[rows] for name, values in columns.items()}
    columns["raise_gain_db"] = checked.raise_gain_db(rows)
    senders = np.flatnonzero(np.isin(own.link, rows))
    capacity_mbps = np.full(len(own), np.nan)
    capacity_mbps[senders] = capacity_at_target_mbps(checked, senders)
    columns["capacity_at_target_mbps"] = np.minimum.reduceat(capacity_mbps, own.first_of_link)[rows]
    if checked.existing == "prefer" or checked.retuned[own.own].any():
        previous_mhz = np.where(own.given_khz == NO_FREQUENCY, np.nan, own.given_khz / 1000)
        changes = {"retuned": checked.any_of_link(checked.retuned)} | _by_end(
            checked, "previous_{}_mhz", previous_mhz
        )
        columns |= {name: values[rows] for name, values in changes.items()}
    links, ends = (
        beside(with_choices(checked).iloc[rows], model.network, "links", columns | (more or {}), notes),
        model.network.links.iloc[rows],
    )
    lines = lines_between(model.network.user_nodes, ends.node_a_row.to_numpy(), ends.node_b_row.to_numpy())
    return gpd.GeoDataFrame(links, geometry=lines.set_axis(links.index))


def clearance_columns(checked: CheckedPlan) -> dict[str, Any]:
    """Of every link, rounded to the safe side."""
    model, clearances = checked.model, checked.model.links.clearances
    return {
        "length_km": clearances.length_km.round(3),
        "los": pd.arrays.BooleanArray(~model.links.is_obstructed, np.isnan(clearances.clearance_f1)),
        "clearance_f1": np.floor(clearances.clearance_f1.astype(float) * 1000) / 1000,
        "clearance_low_k_f1": np.floor(clearances.clearance_low_k_f1.astype(float) * 1000) / 1000,
        "raise_masts_m": np.ceil(clearances.raise_both_m.astype(float) * 10) / 10,
    }


def interference_layer(checked: CheckedPlan, notes: Notes) -> gpd.GeoDataFrame:
    model, pairs, tx = checked.model, checked.audit.received.pairs, checked.model.transmitters
    if len(checked.conflicts) > MAX_INTERFERENCE_ROWS:
        notes.warn(
            "layer-cut",
            f"The interference layer holds the tightest {MAX_INTERFERENCE_ROWS:,} of "
            f"{len(checked.conflicts):,} pairs. All were checked; --export npz has every level.",
        )
    entries = checked.tightest(checked.conflicts, MAX_INTERFERENCE_ROWS)
    source, victim, ids = (
        pairs.source[entries],
        pairs.victim[entries],
        model.link_column("id") if model.near else model.network.user_links.id.array,
    )
    columns = {
        "source_link": ids[tx.link[source]],
        "source_end": model.sending_ends(source),
        "source_polarization": polarization_names(pairs.tx_polarization[entries]),
        "victim_link": ids[tx.link[victim]],
        "victim_end": model.receiving_ends(victim),
        "victim_polarization": polarization_names(pairs.rx_polarization[entries]),
        "path_loss_db": model.interference.couplings.path_loss_db[pairs.entry[entries]]
        .astype(float)
        .round(2),
        "level_dbm": pairs.level_dbm[entries].round(2),
        "limit_dbm": model.protection.limit_dbm[victim].round(2),
        **filtering_columns(checked, entries),
        "missing_terrain": model.interference.couplings.flags[pairs.entry[entries]]
        & int(PathFlag.MISSING_TERRAIN)
        > 0,
    }
    node = tx.terminal_node
    lines = lines_between(
        model.nodes,
        node[tx.tx_terminal[source]],
        node[tx.rx_terminal[victim]],
    )
    return gpd.GeoDataFrame(columns, geometry=lines)


def filtering_columns(checked: CheckedPlan, entries: np.ndarray) -> dict[str, np.ndarray]:
    audit = checked.audit
    margin_db = audit.received.margin_db[entries].round(2) + 0.0
    return {
        "fade_credit_db": audit.received.pairs.credit_db[entries].astype(float).round(2),
        "separation_mhz": audit.received.offset_khz[entries] / 1000,
        "nfd_db": audit.received.nfd_db[entries].round(2),
        # Rounding must not make a clash look like a pass.
        "margin_db": np.where(audit.clashing[entries], np.minimum(margin_db, -0.01), margin_db),
    }


def _by_end(
    checked: CheckedPlan, name: str, values: np.ndarray, *, received: bool = False
) -> dict[str, np.ndarray]:
    """A value of each transmitter, as a column for each end at which it is sent, or received."""
    tx = checked.model.inputs.transmitters
    table = np.full((2, len(tx.first_of_link)), np.nan)
    table[tx.end ^ received, tx.link] = values[: len(tx)]
    return {name.format(end): column for end, column in zip(ENDS, table, strict=True)}


def beside(
    table: pd.DataFrame, network: Network, layer: str, columns: dict[str, Any], notes: Notes
) -> pd.DataFrame:
    """Earlier results are replaced; the user's own columns of the same names are renamed."""
    results = [
        header for header, meaning in network.meanings.get(layer, {}).items() if meaning.name == RESULT
    ]
    if not results and set(_MARKS_OF_A_PLAN[layer]) <= set(table.columns):
        # An export or an older plan does not say which columns are results. Format 1 had fewer of them.
        is_old = layer == "links" and _MARK_OF_FORMAT_2 not in table.columns
        results = [name for name in columns if not (is_old and name.endswith(("_percent", "raise_gain_db")))]
        if not set(_LEAST_CHANGE_COLUMNS) <= set(table.columns):
            results = [name for name in results if name not in _LEAST_CHANGE_COLUMNS]
        else:
            results += _LEAST_CHANGE_COLUMNS
        results.append(CREDIT_COLUMN)
    if set(_MARKS_OF_SIGHTLINES[layer]) <= set(table.columns):
        results += [name for name in _MARKS_OF_SIGHTLINES[layer] if name in columns]
    table = table.drop(columns=results, errors="ignore")
    renamed = {name: spare_name(name, table) for name in table.columns if str(name).lower() in columns}
    if renamed:
        notes.warn(
            "column-renamed",
            f"The {layer} layer needs some of your column names for its results. Yours are kept: "
            f"{listing(f'{old} as {new}' for old, new in renamed.items())}.",
        )
    return pd.concat([table.rename(columns=renamed), pd.DataFrame(columns, index=table.index)], axis=1)


def choices_of(checked: CheckedPlan) -> list[Choice]:
    inputs, audit = checked.model.inputs, checked.audit
    own = inputs.transmitters
    return make_choices(inputs.network, own, audit.freq_khz[own.own], audit.polarization[own.own])


def with_choices(checked: CheckedPlan) -> pd.DataFrame:
    """The user's links with the frequencies, and with any other column in which geofap chose a value."""
    links = checked.model.network.user_links.copy()
    spelled = {str(column).lower(): column for column in links.columns}
    for choice in choices_of(checked):
        if not (choice.kind.is_always_planned or choice.is_new.any()):
            continue
        name, values = choice.column, pd.Series(choice.values)
        if spelled.get(name, name) != name:
            links = links.rename(columns={spelled[name]: name})
        if choice.kind.steps_per_unit is None:
            if name in links and links[name][choice.is_new].fillna("").astype(str).str.strip().any():
                links = links.rename(columns={name: spare_name(name, links)})  # blanks spelled out, as N/A
            values = values.replace("", None)
        links[name] = values
    return links


def spare_name(name: str, table: pd.DataFrame) -> str:
    """For a column of the user's that has the name of a result."""
    name = f"{name}_input"
    is_taken = name.lower() in {str(column).lower() for column in table.columns}
    return spare_name(name, table) if is_taken else name
