"""From the user's layers to a checked `Network`."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geofap.errors import InputError
from geofap.model.network import ENDS, Network, Origin
from geofap.reading.columns.headers import check_mapping
from geofap.reading.columns.records import Records
from geofap.reading.formats.opening import open_source
from geofap.reading.limits import MAX_LINKS
from geofap.reading.network import mistakes, topology
from geofap.reading.network.layers import choose_layers
from geofap.reading.network.link_values import read_hops
from geofap.reading.network.positions import end_positions, node_positions
from geofap.reading.network.topology import UNKNOWN, Sites
from geofap.reading.tables import Findings, Layer
from geofap.settings.schema import Settings
from geofap.wording import listing

_USE_COLUMNS = ("one_way", "fixed", "freq_a_mhz", "freq_b_mhz")


@dataclass(frozen=True)
class _Layout:
    sites: Sites
    link_ids: np.ndarray
    ends: np.ndarray
    """Rows of `sites`, shape (2, links)."""
    listed_in: Records
    rows: np.ndarray
    """Each link's row in `listed_in`, which is the table of nodes where links come from `peer`."""


def read_network(
    source: Path | pd.DataFrame, *, links: Path | pd.DataFrame | None = None, settings: Settings
) -> Network:
    """Read nodes and links from one file or frame, or from two. All bad rows are raised together."""
    check_mapping(settings.columns.nodes, "nodes")
    check_mapping(settings.columns.links, "links")
    main = open_source(source, settings, frame_name="the frame" if links is None else "the nodes frame")
    second = None if links is None else open_source(links, settings, frame_name="the links frame")
    node_layer, link_layer = choose_layers(main, second, settings)
    findings, is_plan = Findings(), (second or main).is_plan
    node_rows = _records(node_layer, "nodes", settings, findings, is_plan=main.is_plan)
    link_rows = _records(link_layer, "links", settings, findings, is_plan=is_plan)

    layout = _lay_out(node_rows, link_rows, settings.input.crs)
    hops = read_hops(node_rows, link_rows, layout.link_ids, layout.ends)
    _check_links(layout, hops, is_plan=is_plan)
    findings.stop_if_bad()

    for records in (node_rows, link_rows):
        if records is not None:
            records.report()
    read_layers = (node_layer, link_layer)
    if unread := [layer.name for layer in main.layers if not any(layer is read for read in read_layers)]:
        findings.understood.append(f"Layers not read: {listing(name or 'unnamed' for name in unread)}")
    _remark(layout, hops, node_rows, is_plan=is_plan)
    sites, positions = layout.sites, layout.sites.positions
    nodes = pd.DataFrame({"id": sites.ids}) if node_rows is None else node_rows.user_frame({"id": sites.ids})
    return Network(
        nodes=gpd.GeoDataFrame(nodes, geometry=positions.points, crs=positions.crs),
        links=_links_frame(layout, hops),
        sites=pd.DataFrame({"id": sites.ids, "lon_deg": positions.lon_deg, "lat_deg": positions.lat_deg}),
        hops=hops,
        source=main.name,
        origin=_origin(layout),
        understood=findings.understood,
        warnings=list(dict.fromkeys(findings.warnings)),
    )


def _records(
    layer: Layer | None, role: str, settings: Settings, findings: Findings, *, is_plan: bool
) -> Records | None:
    if layer is None:
        return None
    table = layer.read()
    is_filled = table.frame.notna().any(axis=1).to_numpy()
    if table.geometry is not None:
        is_filled = is_filled | ~shapely.is_missing(table.geometry)
    if not is_filled.any():
        raise InputError(f"{table.where} is empty. Add the {role} to it, and save the edits.")
    if role == "links" and is_filled.sum() > MAX_LINKS:
        raise InputError(
            f"{table.where} has more than the limit of {MAX_LINKS:,} links. Plan it region by region."
        )
    return Records(table.take(is_filled), role, settings, findings, is_plan=is_plan)


def _lay_out(nodes: Records | None, links: Records | None, crs: str | None) -> _Layout:
    if links is None:
        assert nodes is not None
        return _from_peers(nodes, crs)
    link_ids = topology.read_ids(links, "L", required=False)
    sites, ends = _from_links_alone(links, crs) if nodes is None else _from_both(nodes, links, crs)
    return _Layout(sites, link_ids, ends, links, np.arange(len(links)))


def _from_peers(nodes: Records, crs: str | None) -> _Layout:
    sites = Sites(topology.read_ids(nodes, "N", required=True), node_positions(nodes, crs))
    ends = topology.pairs_from_peers(nodes, sites.ids)
    if not ends.size:
        nodes.findings.stop_if_bad()
        raise InputError(
            f"{nodes.table.where}: {nodes.header('peer')} is blank on every node, so there are no links."
        )
    return _Layout(
        sites, topology.fill_ids(np.full(ends.shape[1], "", dtype=object), "L"), ends, nodes, ends[0]
    )


def _from_links_alone(links: Records, crs: str | None) -> tuple[Sites, np.ndarray]:
    ends = end_positions(links, crs, needed=np.ones(len(links), dtype=bool))
    if ends is None:
        raise InputError(
            f"{links.table.where} lists links, but nothing says where their nodes are. Give the file of "
            "nodes as the input and this one with --links FILE, or add lon_a, lat_a, lon_b and lat_b."
        )
    return topology.sites_from_ends(links, ends)


def _from_both(nodes: Records, links: Records, crs: str | None) -> tuple[Sites, np.ndarray]:
    names = [f"node_{end}" for end in ENDS]
    is_blank = np.array([links.is_blank(name) for name in names])
    sites = Sites(topology.read_ids(nodes, "N", required=not is_blank.all()), node_positions(nodes, crs))
    named = np.array([topology.rows_named(links, name, nodes, sites.ids) for name in names])
    is_open = is_blank & (named == UNKNOWN)
    is_drawn = links.table.geometry is not None and links.table.crs is not None
    ends = end_positions(links, crs, needed=is_open.any(axis=0)) if is_open.any() or is_drawn else None
    if ends is not None:
        return sites, topology.snap_to_sites(links, ends, sites, named)
    for name, open_rows in zip(names, is_open, strict=True):
        if not links.has(name):
            raise links.missing(name)
        for row in np.flatnonzero(open_rows):
            links.complain(row, f"{links.header(name)} is blank. Name a node, or delete the row.")
    return sites, named


def _check_links(layout: _Layout, hops: pd.DataFrame, *, is_plan: bool) -> None:
    records = layout.listed_in
    for link, problem in mistakes.impossible_lengths(layout.sites, layout.ends):
        records.complain(layout.rows[link], problem)
    for later, earlier in () if is_plan else mistakes.listed_both_ways(hops):
        records.complain(
            layout.rows[later],
            f"it is {records.place(layout.rows[earlier])} in reverse, so one link seems to be listed once "
            "for each direction. A link is two-way: delete one row, or mark both one_way. If they are two "
            "parallel links, list both in the same direction.",
        )


def _remark(layout: _Layout, hops: pd.DataFrame, nodes: Records | None, *, is_plan: bool) -> None:
    records, findings = layout.listed_in, layout.listed_in.findings
    if records is nodes:
        findings.understood.append(f"Links: {len(hops)} pairs of peers")
    elif nodes is None:
        findings.understood.append(f"Nodes: {len(layout.sites.ids)} ends of the links")
    elif not is_plan:
        findings.warnings += [
            f"{nodes.table.where}: '{nodes.header(name)}' was not read, as the links are those of "
            f"{records.table.where}."
            for name in ("peer", "freq_mhz", "fixed", "one_way")
            if nodes.has(name) and nodes.table.frame[nodes.header(name)].notna().any()
        ]
    has_no_heights = hops[["height_a_m", "height_b_m"]].isna().all(axis=None)
    if has_no_heights and (np.abs(shapely.get_z(layout.sites.positions.points)) > 0).any():
        findings.warnings.append(
            f"{(nodes or records).table.where}: Z values are kept, but are not read as antenna heights. "
            "Put heights above the ground in a column height_m."
        )


def _links_frame(layout: _Layout, hops: pd.DataFrame) -> pd.DataFrame:
    own = {"id": layout.link_ids}
    own |= {f"node_{end}": layout.sites.ids[rows] for end, rows in zip(ENDS, layout.ends, strict=True)}
    if layout.listed_in.role == "links":
        return layout.listed_in.user_frame(own)
    # These count on nodes only as long as there is no table of links, and a plan has one.
    given = [name for name in _USE_COLUMNS if hops[name].any()]
    return pd.DataFrame(own).join(hops[given])


def _origin(layout: _Layout) -> Origin | None:
    records = layout.listed_in
    if records.table.geopackage is None:
        return None
    rows = {"link": layout.rows} if records.role == "links" else dict(zip(ENDS, layout.ends, strict=True))
    feature_ids = {key: records.table.row_numbers[chosen].tolist() for key, chosen in rows.items()}
    return Origin(*records.table.geopackage, feature_ids, records.headers_read())
