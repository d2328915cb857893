"""From the user's layers to a checked `Network`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geofap.errors import InputError
from geofap.network.notes import Detail
from geofap.network.tables import ENDS, Network, Origin, Stated
from geofap.reading.columns.headers import check_mappings
from geofap.reading.columns.records import Index, Records
from geofap.reading.columns.unread import warn_of_unread_columns
from geofap.reading.columns.vocabulary import QUANTITIES
from geofap.reading.formats.opening import open_source
from geofap.reading.limits import MAX_LINKS
from geofap.reading.network import mistakes, topology
from geofap.reading.network.directions import NO_ROW, Folded, fold_directions, folded_frame
from geofap.reading.network.layers import choose_layers, is_plan_layer
from geofap.reading.network.left_out import (
    report_unread_layers,
    warn_of_near_mirrors,
    warn_of_overruled_degrees,
    warn_of_repeats,
)
from geofap.reading.network.link_values import (
    USE,
    links_table,
    read_link_values,
    stated_on_links,
    stated_on_nodes,
)
from geofap.reading.network.positions import end_positions, node_positions
from geofap.reading.network.row_structures import rearranged
from geofap.reading.network.topology import UNKNOWN, PlacedNodes
from geofap.reading.tables import Layer, Remarks
from geofap.settings.schema import Settings


@dataclass(frozen=True)
class _Layout:
    nodes: PlacedNodes
    link_ids: np.ndarray
    ends: np.ndarray
    """Rows of `nodes`, shape (2, links)."""
    listed_in: Records
    rows: np.ndarray
    """Each link's row in `listed_in`, which is the table of nodes where links come from `peer`."""
    folded: Folded


def read_network(
    source: Path | pd.DataFrame,
    *,
    links: Path | pd.DataFrame | None = None,
    settings: Settings,
    needs_links: bool = True,
) -> Network:
    """Read nodes and links from one file or frame, or from two. All bad rows are raised together.

    Without `needs_links`, nodes alone are a network too.
    """
    check_mappings({"nodes": settings.columns.nodes, "links": settings.columns.links}, QUANTITIES)
    main = open_source(source, settings, frame_name="the frame" if links is None else "the nodes frame")
    second = None if links is None else open_source(links, settings, frame_name="the links frame")
    main, second = (
        (rearranged(main, settings), None) if second is None else (main, rearranged(second, settings))
    )
    node_layer, link_layer = choose_layers(main, second, settings, needs_links=needs_links)
    remarks, is_plan = Remarks(), link_layer is not None and is_plan_layer(link_layer.headers)
    node_records = _records(node_layer, "nodes", settings, remarks, is_plan=main.is_plan)
    may_be_empty = not needs_links and node_records is not None
    link_records = _records(
        link_layer, "links", settings, remarks, is_plan=is_plan, may_be_empty=may_be_empty
    )

    # An export's lon and lat are in WGS 84, whatever the first input was in.
    is_in_wgs84 = main.is_plan and node_records is not None and node_records.has("lon", "lat")
    crs = None if is_in_wgs84 else settings.input.crs
    if link_records is not None:
        layout = _from_links(node_records, link_records, crs, is_plan=is_plan)
    else:
        assert node_records is not None
        has_peers = node_records.has("peer") and link_layer is None and second is None
        layout = _from_nodes_alone(node_records, crs, has_peers=has_peers, needs_links=needs_links)
    on_nodes = stated_on_nodes(node_records, len(layout.nodes.ids))
    stated, rows, ends = Stated.of(layout.folded.stated), layout.rows, layout.ends
    columns = read_link_values(node_records, link_records, on_nodes, stated, rows, ends, settings)
    values = links_table(layout.link_ids, ends, columns)
    for link, problem in mistakes.impossible_lengths(layout.nodes, layout.ends):
        layout.listed_in.complain(layout.rows[link], problem)
    remarks.stop_if_bad()

    tables = [each for each in (node_records, link_records) if each is not None]
    defaulted: dict[str, Sequence[tuple[Index, str]]] = {}
    for records in tables:
        records.describe()
        defaulted |= warn_of_unread_columns(records, values)
    for opened in filter(None, (main, second)):
        unread = [layer for layer in opened.layers if layer is not node_layer and layer is not link_layer]
        report_unread_layers(opened, unread, layout.nodes.positions, layout.ends, settings, remarks)
    nodes, positions = layout.nodes, layout.nodes.positions
    if link_records is not None:
        if not is_plan:
            warn_of_repeats(link_records, rows, ends)
            is_open = (
                (layout.folded.reverse_rows == NO_ROW) & ~values["one_way"] & values["freq_b_mhz"].isna()
            )
            warn_of_near_mirrors(link_records, rows[is_open], ends[:, is_open], positions)
        warn_of_overruled_degrees(link_records, rows, ends, positions)
    _remark(layout, values, node_records, is_plan=is_plan)
    ids = {"id": nodes.ids}
    user_nodes = pd.DataFrame(ids) if node_records is None else node_records.user_frame(ids)
    kept = {"nodes": user_nodes, "links": _links_frame(layout, values)}
    places = {"lon_deg": positions.lon_deg, "lat_deg": positions.lat_deg}
    return Network(
        user_nodes=gpd.GeoDataFrame(user_nodes, geometry=positions.points, crs=positions.crs),
        user_links=kept["links"],
        nodes=pd.DataFrame(ids | places | {"height_m": on_nodes["height_m"]}),
        links=values,
        source=main.name,
        origin=_origin(layout, node_records, None if links is None else source, settings),
        understood=remarks.understood,
        warnings=list(dict.fromkeys(remarks.warnings)),
        stated={"nodes": on_nodes, "links": _stated_on_links(layout, values)},
        meanings={records.role: records.meanings(kept[records.role]) for records in tables},
        warned_cells=_warned_cells(layout, tables, defaulted),
    )


def _records(
    layer: Layer | None,
    role: str,
    settings: Settings,
    remarks: Remarks,
    *,
    is_plan: bool,
    may_be_empty: bool = False,
) -> Records | None:
    if layer is None:
        return None
    table = layer.read().filled()
    if not len(table.frame):
        if may_be_empty:
            return None
        raise InputError(f"{table.where} is empty. Add the {role} to it, and save the edits.")
    if role == "links" and len(table.frame) > MAX_LINKS:
        raise InputError(
            f"{table.where} has more than the limit of {MAX_LINKS:,} links. Plan it region by region."
        )
    return Records(table, role, settings, remarks, is_plan=is_plan)


def _from_links(
    node_records: Records | None, link_records: Records, crs: str | None, *, is_plan: bool
) -> _Layout:
    if node_records is not None:
        nodes, ends = ends_at_nodes(node_records, link_records, crs)
    elif placed := end_positions(link_records, crs, needed=np.ones(len(link_records), dtype=bool)):
        nodes, ends = topology.nodes_from_ends(link_records, placed)
    else:
        raise InputError(
            f"{link_records.table.where} lists links, but nothing says where their nodes are. Give the file "
            "of nodes as the input and this one with --links FILE, or add lon_a, lat_a, lon_b and lat_b."
        )
    stated = stated_on_links(link_records, len(link_records))
    folded = Folded.as_listed(stated) if is_plan else fold_directions(link_records, stated, ends)
    link_ids = topology.read_ids(link_records, "L", required=False, rows=folded.rows)
    return _Layout(nodes, link_ids, ends[:, folded.rows], link_records, folded.rows, folded)


def _from_nodes_alone(
    node_records: Records, crs: str | None, *, has_peers: bool, needs_links: bool
) -> _Layout:
    nodes = PlacedNodes(
        topology.read_ids(node_records, "N", required=has_peers or needs_links),
        node_positions(node_records, crs),
    )
    ends = topology.pairs_from_peers(node_records, nodes.ids) if has_peers else np.empty((2, 0), int)
    if needs_links and not ends.size:
        node_records.remarks.stop_if_bad()
        raise InputError(
            f"{node_records.table.where}: {node_records.header('peer')} is blank on every node, so there are "
            "no links."
        )
    link_ids = topology.fill_ids(np.full(ends.shape[1], "", dtype=object), "L")
    return _Layout(
        nodes, link_ids, ends, node_records, ends[0], Folded.as_listed(stated_on_links(None, len(link_ids)))
    )


def ends_at_nodes(
    node_records: Records, link_records: Records, crs: str | None
) -> tuple[PlacedNodes, np.ndarray]:
    names = topology.NODE_COLUMNS
    is_blank = np.array([link_records.is_blank(name) for name in names])
    nodes = PlacedNodes(
        topology.read_ids(node_records, "N", required=not is_blank.all()), node_positions(node_records, crs)
    )
    named = np.array([topology.rows_named(link_records, name, node_records, nodes.ids) for name in names])
    is_open = is_blank & (named == UNKNOWN)
    is_drawn = link_records.table.geometry is not None and link_records.table.crs is not None
    ends = end_positions(link_records, crs, needed=is_open.any(axis=0)) if is_open.any() or is_drawn else None
    if ends is not None:
        return nodes, topology.snap_to_nodes(link_records, ends, nodes, named)
    for name, open_rows in zip(names, is_open, strict=True):
        if not link_records.has(name):
            raise link_records.missing(name)
        for row in np.flatnonzero(open_rows):
            link_records.complain(
                row, f"{link_records.header(name)} is blank. Name a node, or delete the row."
            )
    return nodes, named


def _remark(layout: _Layout, values: pd.DataFrame, node_records: Records | None, *, is_plan: bool) -> None:
    records, remarks = layout.listed_in, layout.listed_in.remarks
    if records is node_records:
        remarks.understood.append(f"Links: {len(values)} pairs of peers" if len(values) else "Links: none")
    elif node_records is None:
        remarks.understood.append(Detail(f"Nodes: {len(layout.nodes.ids)} ends of the links"))
        if is_plan:
            remarks.warnings.append(
                f"{records.table.where} holds a plan's links without its nodes, so heights and radios that "
                "were given on the nodes are missing. Give the nodes as INPUT, and this file with --links."
            )
    elif not is_plan:
        remarks.warnings += [
            f"{node_records.table.where}: '{node_records.header(name)}' was not read, as the links are those "
            f"of {records.table.where}."
            for name in ("peer", "freq_mhz", "fixed", "one_way", "priority")
            if node_records.has(name) and node_records.table.frame[node_records.header(name)].notna().any()
        ]
    has_no_heights = len(values) and values[["height_a_m", "height_b_m"]].isna().all(axis=None)
    if has_no_heights and (np.abs(shapely.get_z(layout.nodes.positions.points)) > 0).any():
        remarks.warnings.append(
            f"{(node_records or records).table.where}: Z values are kept, but are not read as antenna "
            "heights. Put heights above the ground in a column height_m."
        )


def _links_frame(layout: _Layout, values: pd.DataFrame) -> pd.DataFrame:
    own = {"id": layout.link_ids}
    own |= {f"node_{end}": layout.nodes.ids[rows] for end, rows in zip(ENDS, layout.ends, strict=True)}
    if layout.listed_in.role == "links":
        return folded_frame(layout.listed_in, layout.folded, own)
    # These count on nodes only as long as there is no table of links, and a plan has one.
    given = [name for name in USE if values[name].any()]
    return pd.DataFrame(own, dtype=str).join(values[given])


def _stated_on_links(layout: _Layout, values: pd.DataFrame) -> Stated:
    """With what a plan holds on its links, but the input has on its peers or under a header with no end."""
    stated = layout.folded.stated
    if layout.listed_in.role == "nodes":
        return Stated.of(values[[name for name in USE if values[name].any()]])
    is_lone = stated["freq_a_mhz"].isna() & (values["freq_a_mhz"] != stated["freq_b_mhz"])
    return Stated.of(stated.assign(freq_a_mhz=stated["freq_a_mhz"].mask(is_lone, values["freq_a_mhz"])))


def _warned_cells(
    layout: _Layout, tables: list[Records], defaulted: dict[str, Sequence[tuple[Index, str]]]
) -> dict[str, frozenset[tuple[str, str, str]]]:
    link_ids = np.empty(len(layout.listed_in) + 1, dtype=object)  # the last place is that of NO_ROW
    link_ids[layout.rows] = link_ids[layout.folded.reverse_rows] = layout.link_ids
    ids = {"nodes": layout.nodes.ids, "links": link_ids}
    warned: list[tuple[str, np.ndarray, Any]] = [
        (each.role, ids[each.role], each.warned_cells) for each in tables
    ]
    warned.append(("links", layout.link_ids, defaulted))
    return {
        text: frozenset((role, of_rows[row], name) for row, name in cells)
        for role, of_rows, by_text in warned
        for text, cells in by_text.items()
        if cells
    }


def _origin(
    layout: _Layout, node_records: Records | None, nodes_from: Path | pd.DataFrame | None, settings: Settings
) -> Origin | None:
    records = layout.listed_in
    if records.table.geopackage is None:
        return None
    rows = {"link": layout.rows} if records.role == "links" else dict(zip(ENDS, layout.ends, strict=True))
    feature_ids = {key: records.table.row_numbers[chosen].tolist() for key, chosen in rows.items()}
    structure = records.table.structure or "a row for each direction" * (not layout.folded.is_as_listed)
    refusal = structure and f"it has {structure}, and a plan has one for each link"
    path, layer = records.table.geopackage
    of_nodes = node_records.table.geopackage if node_records is not None else None
    layers = {layer, of_nodes[1]} if of_nodes and of_nodes[0].samefile(path) else {layer}
    # Full paths and a copy: the working folder and the caller's frame may change before the writing.
    if nodes_from is not None:
        nodes_from = nodes_from.resolve() if isinstance(nodes_from, Path) else nodes_from.copy()
    headers = records.headers_read()
    return Origin(path.resolve(), layer, feature_ids, headers, tuple(layers), nodes_from, settings, refusal)
