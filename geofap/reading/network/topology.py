"""Which nodes each link joins: by name, by `peer`, or by where its ends lie."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import pandas as pd

from geofap.network.tables import ENDS
from geofap.reading.columns import cells
from geofap.reading.columns.records import Records
from geofap.reading.network.positions import Positions

SAME_PLACE_M = 1.0
_SNAP_M = 30.0
UNKNOWN = -1
NODE_COLUMNS = ("node_a", "node_b")


@dataclass(frozen=True)
class PlacedNodes:
    ids: np.ndarray
    positions: Positions


def read_ids(records: Records, prefix: str, *, required: bool, rows: np.ndarray | None = None) -> np.ndarray:
    """The ids of the table, or of some `rows`. Unless they are `required`, blanks get a numbered one."""
    if required and not records.has("id"):
        raise records.missing("id")
    rows = np.arange(len(records)) if rows is None else rows
    ids = records.texts("id")[rows]
    # Google Earth calls every line "Untitled Path".
    has_repeats = len(set(ids) - {""}) < np.count_nonzero(ids != "")
    if has_repeats and not required and records.give_up_if_last_resort("id"):
        ids = records.texts("id")[rows]
    first_rows: dict[str, int] = {}
    for row, name in zip(rows.tolist(), ids, strict=True):
        if not name and required:
            records.complain(row, f"{records.header('id')} is blank. Give it an id, or delete the row.")
        elif name and first_rows.setdefault(name, row) != row:
            records.complain(
                row,
                f"duplicate {records.header('id')} '{name}', also at {records.place(first_rows[name])}. "
                "Give each row an id of its own.",
            )
    return fill_ids(ids, prefix)


def fill_ids(ids: np.ndarray, prefix: str) -> np.ndarray:
    """Number the blank ids after their rows: L001, L002 and so on."""
    filled, taken = ids.copy(), set(ids)
    for row in np.flatnonzero(ids == ""):
        filled[row] = f"{prefix}{row + 1:03d}"
        while filled[row] in taken:
            filled[row] += "_"
    return filled


def rows_named(records: Records, name: str, node_records: Records, ids: np.ndarray) -> np.ndarray:
    """The node that each cell of a column names; UNKNOWN where it is blank or names none."""
    texts, exact = records.texts(name), {node: row for row, node in enumerate(ids)}
    rows = np.array([exact.get(text, UNKNOWN) for text in texts], dtype=int)
    unmatched = [row for row in np.flatnonzero(rows == UNKNOWN).tolist() if not cells.is_nothing(texts[row])]
    if not unmatched:
        return rows
    alike = defaultdict(list)
    for row, node in enumerate(ids):
        alike[cells.loose_id(node)].append(row)
    advice = _advice_on_unknown_nodes(node_records, {texts[row] for row in unmatched})
    for row in unmatched:
        matches = alike.get(cells.loose_id(texts[row]), [])
        if len(matches) == 1:
            rows[row] = matches[0]
        else:
            records.complain(row, f"{records.header(name)} is '{texts[row]}', an unknown node. {advice}")
    if loose := [row for row in unmatched if rows[row] != UNKNOWN]:
        records.warn(
            loose,
            f"{records.header(name)} is spelled otherwise than its node: '{texts[loose[0]]}' was taken for "
            f"'{ids[rows[loose[0]]]}'.",
            name,
        )
    return rows


def pairs_from_peers(node_records: Records, ids: np.ndarray) -> np.ndarray:
    """Node rows, shape (2, links). End a is the node marked `one_way`, else the first to name the other."""
    peers = rows_named(node_records, "peer", node_records, ids)
    sends_only = node_records.parsed("one_way", cells.parse_flag, False).astype(bool)
    pairs = []
    for row in np.flatnonzero(peers != UNKNOWN):
        peer, is_mutual = peers[row], peers[peers[row]] == row
        if not is_mutual and peers[peer] != UNKNOWN:
            node_records.complain(
                row,
                f"its peer is {ids[peer]}, whose own peer is {ids[peers[peer]]}. Make them agree, or "
                "list the links in a table of their own, where a node may have several.",
            )
        elif is_mutual and row < peer and sends_only[row] and sends_only[peer]:
            node_records.complain(row, f"both it and {ids[peer]} are one_way. Mark only the one that sends.")
        elif not is_mutual or row <= peer:
            pairs.append((peer, row) if sends_only[peer] and not sends_only[row] else (row, peer))
    ends = np.array(pairs, dtype=int).reshape(-1, 2).T
    hubs = np.flatnonzero(np.bincount(ends.ravel(), minlength=len(ids)) > 1)
    node_records.warn(hubs, "it is the peer of several nodes, and so has a link to each.")
    return ends


def snap_to_nodes(
    link_records: Records, ends: Positions, nodes: PlacedNodes, named: np.ndarray
) -> np.ndarray:
    """Node rows, shape (2, links): those `named`, and for the rest the node that the end lies on."""
    rows, node_xyz, end_xyz = named.ravel().copy(), nodes.positions.in_space_m(), ends.in_space_m()
    gap_m = np.linalg.norm(node_xyz[rows] - end_xyz, axis=1)
    reversed_gap_m = np.linalg.norm(node_xyz[named[::-1].ravel()] - end_xyz, axis=1)
    is_astray = (rows != UNKNOWN) & (np.minimum(gap_m, reversed_gap_m) > _SNAP_M)
    link_records.warn(
        np.flatnonzero(is_astray.reshape(2, -1).any(axis=0)),
        "it does not end at the nodes that it names. The nodes' positions were used.",
    )
    is_open = np.concatenate([link_records.is_blank(name) for name in NODE_COLUMNS]) & (rows == UNKNOWN)
    open_ends = np.flatnonzero(is_open & ~np.isnan(ends.lon_deg))
    if open_ends.size and not np.isnan(node_xyz).any():
        rows[open_ends] = _nearest_nodes(link_records, open_ends, end_xyz[open_ends], nodes)
    return rows.reshape(2, -1)


def nodes_from_ends(link_records: Records, ends: Positions) -> tuple[PlacedNodes, np.ndarray]:
    """Make the nodes of links that come without any.

    Ends are one node if they are named alike, or else if they meet.
    """
    count = len(link_records)
    in_link_order = np.arange(2 * count).reshape(2, -1).T.ravel()
    ends = ends.take(in_link_order)
    columns = [np.where(link_records.is_blank(name), "", link_records.texts(name)) for name in NODE_COLUMNS]
    names, xyz = np.concatenate(columns)[in_link_order], ends.in_space_m()
    places = _places(xyz)
    name_of_place = {place: name for place, name in zip(places[::-1], names[::-1], strict=True) if name}
    keys = np.array(
        [name or name_of_place.get(place, place) for name, place in zip(names, places, strict=True)],
        dtype=object,
    )
    rows, distinct = pd.factorize(keys)
    firsts = np.unique(rows, return_index=True)[1]
    gap_m = np.linalg.norm(xyz - xyz[firsts[rows]], axis=1)
    for index in np.flatnonzero((gap_m > _SNAP_M) & (names != "")):
        link_records.complain(
            index // 2,
            f"it puts node {names[index]} {gap_m[index]:,.0f} m from where "
            f"{link_records.place(firsts[rows[index]] // 2)} "
            "puts it. Correct the position, or give the two places different names.",
        )
    link_records.warn(
        np.unique(np.flatnonzero(gap_m > SAME_PLACE_M) // 2),
        "an end lies a few metres from where an earlier link puts that node. The earlier position was used.",
    )
    ids = fill_ids(np.array([key if isinstance(key, str) else "" for key in distinct], dtype=object), "N")
    return PlacedNodes(ids, ends.take(firsts)), rows.reshape(-1, 2).T


def _places(xyz: np.ndarray) -> list[int]:
    """Per point, the first point that lies at the same place."""
    from scipy.spatial import KDTree

    places, known = np.arange(len(xyz)), np.flatnonzero(~np.isnan(xyz[:, 0]))
    distinct, first, inverse = np.unique(xyz[known], axis=0, return_index=True, return_inverse=True)
    neighbours = KDTree(distinct).query_ball_point(distinct, SAME_PLACE_M) if known.size else []
    first_of = known[first].tolist()
    earliest = np.array([min(first_of[near] for near in group) for group in neighbours], dtype=int)
    places[known] = earliest[inverse]
    return places[places].tolist()


def _nearest_nodes(
    link_records: Records, open_ends: np.ndarray, end_xyz: np.ndarray, nodes: PlacedNodes
) -> np.ndarray:
    gaps_m, nearest = nodes.positions.nearest(end_xyz, 2)
    is_far, is_doubtful = gaps_m[:, 0] > _SNAP_M, gaps_m[:, 1] < 2 * gaps_m[:, 0] + 0.01
    for index in np.flatnonzero(is_far | is_doubtful):
        end, row = divmod(open_ends[index], len(link_records))
        node = nodes.ids[nearest[index, 0]]
        if is_far[index]:
            problem = (
                f"meets no node; the nearest, {node}, is {gaps_m[index, 0]:,.0f} m away. Snap it to a node"
            )
        else:
            problem = f"is as near to {nodes.ids[nearest[index, 1]]} as to {node}. Move it onto one"
        link_records.complain(row, f"its end {ENDS[end]} {problem}, or name the node in node_{ENDS[end]}.")
    link_records.warn(
        np.unique(open_ends[gaps_m[:, 0] > SAME_PLACE_M] % len(link_records)),
        f"an end lies up to {gaps_m[:, 0].max():.0f} m from its node. The node's position was used.",
    )
    return np.where(is_far | is_doubtful, UNKNOWN, nearest[:, 0])


def _advice_on_unknown_nodes(node_records: Records, unknown: set[str]) -> str:
    for header, values in node_records.table.frame.items():
        if header != node_records.header("peer") and unknown <= set(cells.as_texts(values)):
            return (
                f"The nodes have it under '{header}': if that is their id, set [columns.nodes] id = "
                f'"{header}".'
            )
    return f"Correct it, or add that node to {node_records.table.where}."
