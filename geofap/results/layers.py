"""The three layers of plan.gpkg: the user's own tables, with the results beside them."""

from __future__ import annotations

from functools import cache
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geofap.equipment.bands import NO_FREQUENCY
from geofap.network.tables import ENDS
from geofap.radio.polarization import polarization_names
from geofap.results.checked_plan import CheckedPlan
from geofap.results.choices import spare_name, with_choices
from geofap.results.lines import lines_between
from geofap.settings.choices import CREDIT_COLUMN
from geofap.wording import listing, mhz_text
from terrain import PathFlag
from terrain.clearance import CLEAR_F1

MAX_INTERFERENCE_ROWS = 200_000

_MARKS_OF_A_PLAN = {
    "nodes": ["ground_m", "sent_mhz", "received_mhz"],
    "links": ["status", "clearance_f1", "degradation_a_db"],
}
_MARK_OF_FORMAT_2 = "cross_polar_outage_a_percent"
_LEAST_CHANGE_COLUMNS = ["retuned", "previous_a_mhz", "previous_b_mhz"]


def nodes_layer(checked: CheckedPlan, warnings: list[str]) -> gpd.GeoDataFrame:
    model, transmitters, text_of = checked.model, checked.model.transmitters, cache(mhz_text)

    def frequencies_at(terminal: np.ndarray) -> list[str]:
        texts: list[list[str]] = [[] for _ in model.ground_m]
        pairs = np.column_stack([transmitters.terminal_node[terminal], checked.assignment.freq_khz])
        for node, freq_khz in sorted(set(map(tuple, pairs[~checked.off_air].tolist()))):
            texts[node].append(text_of(freq_khz))
        return [", ".join(text) for text in texts]

    has_dem = model.coupling.terrain.dem is not None
    columns = {
        "ground_m": model.ground_m.round(1) if has_dem else np.nan,
        "sent_mhz": frequencies_at(transmitters.tx_terminal),
        "received_mhz": frequencies_at(transmitters.rx_terminal),
    }
    return _beside(model.network.user_nodes, "nodes", columns, warnings)


def links_layer(checked: CheckedPlan, warnings: list[str]) -> gpd.GeoDataFrame:
    model, ends = checked.model, checked.model.network.links
    clearances, degradation_db = model.clearances, checked.audit.degradation_db
    columns: dict[str, Any] = {
        "status": checked.statuses(
            checked.any_of_link(checked.violating), checked.any_of_link(checked.off_air)
        ),
        "length_km": clearances.length_km.round(3),
        "los": pd.arrays.BooleanArray(clearances.clearance_f1 >= CLEAR_F1, np.isnan(clearances.clearance_f1)),
        "clearance_f1": np.floor(clearances.clearance_f1.astype(float) * 1000) / 1000,
        "raise_masts_m": np.ceil(clearances.raise_both_m.astype(float) * 10) / 10,
        "margin_db": np.fmin.reduceat(checked.tightest_margin_db, model.transmitters.first_of_link).round(2),
    }
    for name, values in (
        ("rx_{}_dbm", checked.audit.budget.rx_dbm),
        ("degradation_{}_db", degradation_db),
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
    columns["raise_gain_db"] = checked.raise_gain_db
    if checked.existing == "prefer":
        given_khz = model.transmitters.given_khz
        columns["retuned"] = checked.any_of_link(checked.retuned)
        columns |= _by_end(
            checked, "previous_{}_mhz", np.where(given_khz == NO_FREQUENCY, np.nan, given_khz / 1000)
        )
    links = _beside(with_choices(checked), "links", columns, warnings)
    lines = lines_between(model.network.user_nodes, ends.node_a_row.to_numpy(), ends.node_b_row.to_numpy())
    return gpd.GeoDataFrame(links, geometry=lines)


def interference_layer(checked: CheckedPlan, warnings: list[str]) -> gpd.GeoDataFrame:
    model, pairs, transmitters = checked.model, checked.audit.pairs, checked.model.transmitters
    if len(checked.conflicts) > MAX_INTERFERENCE_ROWS:
        warnings.append(
            f"The interference layer holds the tightest {MAX_INTERFERENCE_ROWS:,} of "
            f"{len(checked.conflicts):,} pairs. All were checked; --export npz has every level."
        )
    entries = checked.tightest(checked.conflicts, MAX_INTERFERENCE_ROWS)
    source, victim, ids = (
        pairs.source[entries],
        pairs.victim[entries],
        model.network.user_links.id.array,
    )
    columns = {
        "source_link": ids[transmitters.link[source]],
        "source_end": model.sending_ends(source),
        "source_polarization": polarization_names(pairs.sent[entries]),
        "victim_link": ids[transmitters.link[victim]],
        "victim_end": model.receiving_ends(victim),
        "victim_polarization": polarization_names(pairs.received[entries]),
        "path_loss_db": model.matrix.levels.path_loss_db[pairs.entry[entries]].astype(float).round(2),
        "level_dbm": pairs.level_dbm[entries].round(2),
        "limit_dbm": model.protection.limit_dbm[victim].round(2),
        **filtering_columns(checked, entries),
        "missing_terrain": model.matrix.levels.flags[pairs.entry[entries]] & int(PathFlag.MISSING_TERRAIN)
        > 0,
    }
    node = transmitters.terminal_node
    lines = lines_between(
        model.network.user_nodes,
        node[transmitters.tx_terminal[source]],
        node[transmitters.rx_terminal[victim]],
    )
    return gpd.GeoDataFrame(columns, geometry=lines)


def filtering_columns(checked: CheckedPlan, entries: np.ndarray) -> dict[str, np.ndarray]:
    audit = checked.audit
    margin_db = audit.margin_db[entries].round(2) + 0.0
    return {
        "fade_credit_db": audit.pairs.credit_db[entries].astype(float).round(2),
        "separation_mhz": audit.offset_khz[entries] / 1000,
        "nfd_db": audit.nfd_db[entries].round(2),
        # Rounding must not make a clash look like a pass.
        "margin_db": np.where(audit.clashing[entries], np.minimum(margin_db, -0.01), margin_db),
    }


def _by_end(
    checked: CheckedPlan, name: str, values: np.ndarray, *, received: bool = False
) -> dict[str, np.ndarray]:
    """A value of each transmitter, as a column for each end at which it is sent, or received."""
    transmitters = checked.model.transmitters
    table = np.full((2, len(transmitters.first_of_link)), np.nan)
    table[transmitters.end ^ received, transmitters.link] = values
    return {name.format(end): column for end, column in zip(ENDS, table, strict=True)}


def _beside(table: pd.DataFrame, layer: str, columns: dict[str, Any], warnings: list[str]) -> pd.DataFrame:
    """An earlier plan's results are replaced; the user's own columns of the same names are renamed."""
    if set(_MARKS_OF_A_PLAN[layer]) <= set(table.columns):
        # A plan of format 1 has none of the newer results, so such a name there is the user's.
        is_old = layer == "links" and _MARK_OF_FORMAT_2 not in table.columns
        results = [name for name in columns if not (is_old and name.endswith(("_percent", "raise_gain_db")))]
        table = table.drop(columns=[*results, *_LEAST_CHANGE_COLUMNS, CREDIT_COLUMN], errors="ignore")
    renamed = {name: spare_name(name, table) for name in table.columns if str(name).lower() in columns}
    if renamed:
        warnings.append(
            f"The {layer} layer needs some of your column names for its results. Yours are kept: "
            f"{listing(f'{old} as {new}' for old, new in renamed.items())}."
        )
    return table.rename(columns=renamed).assign(**columns)
