"""Edits of a network's tables. Each gives a new Network, as if the edited tables had been read afresh.

An edit changes what the rows state, and the readers' own rules derive `links` from that again.
"""

from __future__ import annotations

import os
import warnings
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import lru_cache
from itertools import product
from typing import Any, Literal, TypedDict

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from geofap.equipment.radios import CARRIER_TO_NOISE_DB, modulation_named
from geofap.errors import InputError
from geofap.network.choices import CHOOSABLE
from geofap.network.inputs import Inputs
from geofap.network.tables import ENDS, Network, Stated, at_end, find_links
from geofap.network.values import antenna_names
from geofap.reading.columns.cells import as_text
from geofap.reading.columns.headers import WRITTEN
from geofap.reading.columns.measures import read_column, read_numbers
from geofap.reading.columns.records import Index, Records
from geofap.reading.columns.vocabulary import BOTH_ENDS_NAME, EQUIPMENT, QUANTITIES
from geofap.reading.limits import MAX_LINKS
from geofap.reading.network.edited_tables import AXES, kin, with_names, with_places, with_rows, with_stated
from geofap.reading.network.link_values import ON_LINKS, ON_NODES, links_table, read_link_values
from geofap.reading.network.mistakes import impossible_lengths
from geofap.reading.network.positions import Positions, complain_of_degrees, placed
from geofap.reading.network.topology import PlacedNodes
from geofap.reading.tables import Remarks, Table
from geofap.settings.schema import ColumnSettings, Settings
from geofap.wording import listing, suggest
from terrain.crs import Converter

_NODE_COLUMNS = ("node_a", "node_b")
_EDITABLE = {"nodes": ("id", *AXES, *ON_NODES), "links": ("id", *_NODE_COLUMNS, *ON_LINKS, "freq_mhz")}
_CHOOSABLE = {column for kind in CHOOSABLE for column in (kind.name, *kind.columns)}
_OVERRULED_BY = {"diameter_m": "gain_dbi", "eirp_dbm": "power_dbm", "modulation": "sensitivity_dbm"}
_EDITED = "the network was edited, and the frequencies belong to values that this file does not have"

_Changes = dict[int, dict[str, Any]]
"""By row, the new value of each column."""


class Edit(TypedDict):
    """New values for some of geofap's columns of one link or node. None clears one."""

    table: Literal["links", "nodes"]
    id: str
    values: dict[str, Any]


def with_edits(network: Network, settings: Settings, edits: Iterable[Edit]) -> Network:
    of_links: dict[str, dict[str, Any]] = {}
    for edit in edits:
        if not (
            isinstance(edit, Mapping) and edit.keys() >= {"id", "values"} and edit.get("table") in _EDITABLE
        ):
            raise InputError(
                f"An edit has `table` (links or nodes), `id` and `values`, unlike {edit!r:.200}."
            )
        if edit["table"] == "nodes":
            network = update_node(network, settings, edit["id"], edit["values"])
        else:
            of_links.setdefault(edit["id"], {}).update(edit["values"])
    return update_links(network, settings, of_links) if of_links else network


def with_copies(network: Network, link: int, count: int) -> Network:
    """With copies of one link as its last rows, to try changes on. Only their ids in `links` differ."""
    rows, ids = np.append(network.links.index, [link] * count), network.links.id.tolist()
    copies, longest = _with_links(network, rows), max(ids, key=len)
    names = [f"{longest}~{number}" for number in range(count)]
    return replace(copies, links=copies.links.assign(id=ids + names), origin=None)


def update_links(network: Network, settings: Settings, changes: Mapping[Any, Mapping[str, Any]]) -> Network:
    """`changes` gives, by a link's id, values for any of geofap's columns. None clears one."""
    by_text: dict[str, dict[str, Any]] = {}
    for link_id, values in changes.items():
        by_text.setdefault(as_text(link_id), {}).update(values)
    by_row = dict(zip(find_links(network, by_text), by_text.values(), strict=True))
    return _edit_links(network, settings, by_row)


def update_node(network: Network, settings: Settings, node_id: Any, values: Mapping[str, Any]) -> Network:
    """`lon` and `lat` are in WGS 84, and `x` and `y` in the CRS of the nodes."""
    return _edit_node(network, settings, _find_node(network, node_id), dict(values))


def add_link(network: Network, settings: Settings, *rows: Mapping[str, Any]) -> Network:
    """As the last rows. Each has `id`, `node_a`, `node_b` and any other columns of a link."""
    if len(network.links) + len(rows) > MAX_LINKS:
        raise InputError(f"{network.source} already has the limit of {MAX_LINKS:,} links.")
    ids, blanks = (
        [_new_id(network, "links", values, _NODE_COLUMNS) for values in rows],
        np.zeros(len(rows), int),
    )
    # Until `links` is derived again, only these columns of it are looked at.
    links = pd.DataFrame(
        {name: np.append(network.links[name], blanks) for name in ("node_a_row", "node_b_row")}
    )
    links["id"] = [*network.links.id.tolist(), *ids]
    grown = with_rows(replace(network, links=links), "links", ids)
    return _edit_links(grown, settings, dict(enumerate(map(dict, rows), start=len(network.links))))


def with_trial_links(
    network: Network, settings: Settings, ids: np.ndarray, ends: np.ndarray, stated: Stated
) -> Network:
    """With these links in place of its own, to be judged and never written. `ends` is [end, link]."""
    trial = replace(network, links=pd.DataFrame({"id": ids}), stated=network.stated | {"links": stated})
    return _derived(trial, settings, ends, has_moved=False)


def add_node(network: Network, settings: Settings, values: Mapping[str, Any]) -> Network:
    """As the last row. `values` has `id`, `lon`, `lat` and any other columns of a node."""
    axes = AXES[2:] if "x" in values or "y" in values else AXES[:2]
    row, node_id = len(network.nodes), _new_id(network, "nodes", values, axes)
    links = network.user_links
    for name, ids in zip(_NODE_COLUMNS, network.nodes.id.to_numpy()[_ends(network)], strict=True):
        # A link that says 7 for node 007 must not come to mean a new node 7.
        if list(map(str, links[name].tolist())) != ids.tolist():
            links = links.assign(**{name: ids})
    nodes = pd.concat([network.nodes, pd.DataFrame({"id": [node_id]})], ignore_index=True)
    grown = with_rows(replace(network, nodes=nodes, user_links=links), "nodes", [node_id])
    return _edit_node(grown, settings, row, dict(values))


def remove_link(network: Network, link_id: Any) -> Network:
    """Its nodes stay, and the other links keep their order."""
    shrunk = _with_links(network, np.delete(network.links.index, find_links(network, [as_text(link_id)])))
    gone = {("links", as_text(link_id), name) for name in ("", *QUANTITIES["links"])}
    return _noted(shrunk, network, gone, is_choosable=False)


def _with_links(network: Network, rows: np.ndarray) -> Network:
    columns = {name: each[rows] for name, each in network.stated["links"].columns.items()}
    return replace(
        network,
        links=network.links.take(rows).reset_index(drop=True),
        user_links=network.user_links.take(rows).reset_index(drop=True),
        stated=network.stated | {"links": Stated(len(rows), columns)},
    )


class _Rows(Records):
    """Rows that messages call by their ids. A cell that cannot be read is refused, whatever its column."""

    def __init__(
        self,
        network: Network,
        role: str,
        settings: Settings,
        remarks: Remarks,
        changes: _Changes | None = None,
    ) -> None:
        """The rows that are in `changes`, with those cells; or else all, with none."""
        ids = getattr(network, role).id.to_numpy()
        ids = ids if changes is None else ids[list(changes)]
        frame = pd.DataFrame(changes and list(changes.values()), index=range(len(ids)))
        table = Table(frame, network.source, role.removesuffix("s"), ids)
        unmapped = settings.model_copy(update={"columns": ColumnSettings()})
        super().__init__(table, role, unmapped, remarks, is_plan=False)

    def reject(self, name: str, problems: Mapping[Index, str]) -> None:
        for row, problem in problems.items():
            self.complain(row, problem)


def _edit_links(network: Network, settings: Settings, changes: _Changes) -> Network:
    _check_columns(network, "links", settings, changes)
    ids, ends, after = network.links.id.to_numpy(), _ends(network), network
    names = {name for values in changes.values() for name in values}
    edited: set[tuple[str, str, str]] = set()
    for name, end, at in zip(_NODE_COLUMNS, ENDS, ends, strict=True):
        if rows := [row for row, values in changes.items() if name in values]:
            places, were_at = _positions(network), at.copy()
            for row in rows:
                at[row] = _find_node(network, changes[row].pop(name), f", link {ids[row]}, {name}")
                edited |= {("links", ids[row], name), ("links", ids[row], at_end("lon", end))}
            node_ids = network.nodes.id.iloc[at[rows]].tolist()
            after = with_names(after, "links", name, dict(zip(rows, node_ids, strict=True)))
            after = with_places(after, end, rows, places.take(were_at), places.take(at))
    stated, given = _restated(network, "links", settings, changes)
    after = with_stated(after, "links", stated, given)
    after = _derived(after, settings, ends, has_moved=not names.isdisjoint(_NODE_COLUMNS))
    _refuse_idle_values(after, settings, changes)
    for both, end in product(_OVERRULED_BY, ENDS):
        for name in names & {both, at_end(both, end)}:
            rows = [row for row in given[name] if not pd.isna(stated[name][row])]
            _warn_if_overruled(after, name, [(row, end) for row in rows])
    if network.warned_cells:
        edited |= {("links", ids[row], name) for name, rows in given.items() for row in rows}
    return _noted(after, network, edited, is_choosable=names <= _CHOOSABLE)


def _edit_node(network: Network, settings: Settings, row: int, values: dict[str, Any]) -> Network:
    _check_columns(network, "nodes", settings, {row: values})
    node_id, links, after = network.nodes.id[row], network.links, network
    ends = _ends(network)
    link_ends = [(link, ENDS[side]) for side, link in np.argwhere(ends == row).tolist()]
    names, place = list(values), {axis: values.pop(axis) for axis in AXES if axis in values}
    if place:
        after, names = _moved(network, settings, row, place, ends), [*names, "lon"]
    stated, given = _restated(network, "nodes", settings, {row: values})
    after = replace(after, nodes=after.nodes.assign(height_m=stated["height_m"]))
    after = with_stated(after, "nodes", stated, given)
    after = _derived(after, settings, ends, has_moved=bool(place and link_ends))
    for name in given:
        if not pd.isna(stated[name][row]):
            _warn_if_overruled(after, name, link_ends, node_id)
    edited = {("nodes", node_id, name) for name in names}
    edited |= {("links", links.id[link], at_end(name, end)) for link, end in link_ends for name in names}
    return _noted(after, network, edited, is_choosable=False)


def _ends(network: Network) -> np.ndarray:
    return np.array([network.links[f"{name}_row"] for name in _NODE_COLUMNS])


def _find_node(network: Network, node_id: Any, where: str = "") -> int:
    ids, wanted = network.nodes.id.tolist(), as_text(node_id)
    if wanted not in ids:
        raise InputError(f"{network.source}{where}: there is no node '{wanted}'. {suggest(wanted, ids)}")
    return ids.index(wanted)


def _new_id(network: Network, role: str, values: Mapping[str, Any], needed: Iterable[str]) -> str:
    kind = role.removesuffix("s")
    if lacking := [name for name in ("id", *needed) if not as_text(values.get(name))]:
        raise InputError(
            f"{network.source}: the new {kind} has no {listing(lacking)}. Give it a value for each."
        )
    new_id = as_text(values["id"])
    if new_id in getattr(network, role).id.tolist():
        raise InputError(f"{network.source} already has a {kind} '{new_id}'. Give the new one another id.")
    return new_id


def _check_columns(network: Network, role: str, settings: Settings, changes: _Changes) -> None:
    """Also takes out each `id`, which only repeats the row's own."""
    ids, mapping = getattr(network, role).id.tolist(), getattr(settings.columns, role)
    editable = {
        name for name in _EDITABLE[role] if mapping.get(name) != "" or name in (*WRITTEN[role], *AXES)
    }
    for row, values in changes.items():
        where = f"{network.source}, {role.removesuffix('s')} {ids[row]}"
        if as_text(values.pop("id", ids[row])) != ids[row]:
            raise InputError(f"{where}: an id cannot be changed. Add a new one with the other id.")
        for name, value in values.items():
            if name not in editable:
                raise InputError(f"{where}: {_why_not(str(name), role)}")
            if not (pd.api.types.is_scalar(value) or isinstance(value, os.PathLike)):
                raise InputError(f"{where}: {name} is a {type(value).__name__}. Give one number or text.")


def _why_not(name: str, role: str) -> str:
    if name in _EDITABLE[role]:
        return f'{name} would not be read from the plan. Remove {name} = "" from [columns.{role}].'
    if role == "links" and name in QUANTITIES[role]:
        return f"{name} is not a link's own. Move the node, or name another in node_a or node_b."
    if name in QUANTITIES[role]:
        return f"{name} is not a node's own. Edit its link instead."
    return f"unknown column '{name}'. {suggest(name, list(_EDITABLE[role]))}"


def _restated(
    network: Network, role: str, settings: Settings, changes: _Changes
) -> tuple[Stated, dict[str, list[int]]]:
    """What the rows state once they are changed; and per column, the rows that were given a value or None."""
    remarks, stated, rows = Remarks(), network.stated[role], np.array(list(changes), dtype=int)
    records, columns = _Rows(network, role, settings, remarks, changes), dict(stated.columns)
    given: dict[str, list[int]] = {}
    # A column for both ends comes first, so that one for an end in the same edit counts over it.
    for name in sorted(records.table.frame.columns, key=BOTH_ENDS_NAME.__contains__):
        is_given = np.array([name in values for values in changes.values()])
        values = read_column(records, name, len(rows))[is_given]
        new = dict.fromkeys(kin(name, role) if name not in BOTH_ENDS_NAME else (), np.nan)
        for column, each in (new | {"freq_a_mhz" if name == "freq_mhz" else name: values}).items():
            columns[column] = columns.get(column, stated[column]).astype(values.dtype)
            columns[column][rows[is_given]] = each
            given[column] = [*given.get(column, ()), *rows[is_given].tolist()]
        if BOTH_ENDS_NAME.get(name, name) == "modulation":
            _refuse_unknown_modulations(records, settings, name)
    remarks.problems += remarks.warnings
    remarks.stop_if_bad()
    return Stated(stated.count, columns), given


def _refuse_unknown_modulations(records: Records, settings: Settings, name: str) -> None:
    radios = settings.radio, *settings.radios.values(), *settings.models.values()
    modes = list(dict.fromkeys(mode.name for radio in radios for mode in radio.modes))
    for row in np.flatnonzero(~records.is_blank(name)):
        text = records.texts(name)[row]
        if not modulation_named(text) and text.casefold() not in map(str.casefold, modes):
            records.complain(
                row, f"{name} '{text}' is not known. {suggest(text, [*modes, *CARRIER_TO_NOISE_DB])}"
            )


def _derived(network: Network, settings: Settings, ends: np.ndarray, *, has_moved: bool) -> Network:
    """With `links` as the readers make it."""
    remarks = Remarks()
    nodes, links = (_Rows(network, role, settings, remarks) for role in ("nodes", "links"))
    on_nodes, stated, rows = network.stated["nodes"], network.stated["links"], np.arange(len(links))
    values = read_link_values(nodes, links, on_nodes, stated, rows, ends, settings)
    if has_moved:
        placed_nodes = PlacedNodes(nodes.table.row_numbers, _positions(network))
        for link, problem in impossible_lengths(placed_nodes, ends):
            links.complain(link, problem)
    remarks.stop_if_bad()
    return replace(network, links=links_table(links.table.row_numbers, ends, values))


def _refuse_idle_values(network: Network, settings: Settings, changes: _Changes) -> None:
    """Those that a file may hold with a warning, and that then count as blank."""
    links, stated, remarks = network.links, network.stated["links"], Remarks()
    records, one_way = _Rows(network, "links", settings, remarks), links.one_way.to_numpy()
    is_duplex = ~one_way & links.freq_a_mhz.notna().to_numpy() & links.freq_b_mhz.isna().to_numpy()
    has_idle_frequency = one_way & ~np.isnan(stated["freq_b_mhz"])
    for row, values in changes.items():
        if "freq_mhz" in values and is_duplex[row]:
            records.complain(
                row, "freq_mhz does not say which end sends on it. Give freq_a_mhz and freq_b_mhz."
            )
        if "freq_b_mhz" in values and has_idle_frequency[row]:
            records.complain(
                row, "it is one_way, and sends nothing from b. Give freq_a_mhz, or clear one_way."
            )
    remarks.stop_if_bad()


def _warn_if_overruled(
    network: Network, name: str, link_ends: list[tuple[int, str]], node_id: str | None = None
) -> None:
    """Of the links' values that have no effect; or of a node's, if it has none at any of these ends."""
    rivals = list(_rivals(network, BOTH_ENDS_NAME.get(name, name), link_ends, is_on_node=node_id is not None))
    if rivals and (node_id is None or len(rivals) == len(link_ends)):
        subject = name if node_id is None else f"{name} of node {node_id}"
        warnings.warn(
            f"{network.source}: {subject} has no effect, as it is overruled by "
            f"{listing(dict.fromkeys(rivals))}. Clear that with None.",
            stacklevel=5,
        )


def warn_if_a_file_gives_the_gain(inputs: Inputs, link_id: Any, values: Mapping[str, Any]) -> None:
    """Of a link's new diameters. Its antennas are known only once `inputs` are filled again."""
    network = inputs.network
    for side, end in enumerate(ENDS):
        for column in ("diameter_m", at_end("diameter_m", end)):
            if pd.isna(values.get(column)):
                continue
            (link,) = find_links(network, [as_text(link_id)])
            name = antenna_names(network, inputs.settings)[link, side]
            if getattr(inputs.antennas[name], "peak_dbi", None) is not None:
                message = f"{column} has no effect at end {end}, as the antenna file {name} gives the gain."
                warnings.warn(f"{network.source}: {message}", stacklevel=3)


def _rivals(
    network: Network, name: str, link_ends: list[tuple[int, str]], *, is_on_node: bool
) -> Iterator[str]:
    """For each end at which `name` is overruled, the cell that does it."""
    links, stated = network.links, network.stated["links"]
    # A link's own word beats its node's, in whichever terms it is given.
    terms = [name, *{"power_dbm": ["eirp_dbm"], "sensitivity_dbm": ["modulation"]}.get(name, [])] * is_on_node
    rivals = [*terms, _OVERRULED_BY[name]] if name in _OVERRULED_BY else terms
    link_ids, node_ids = links.id.tolist(), network.nodes.id.tolist()
    for link, end in link_ends:
        for rival in rivals:
            # A modulation is sent from one end, and received at the other.
            at = ENDS[end == "a"] if {name, rival} == {"modulation", "sensitivity_dbm"} else end
            own = [at_end(rival, at), rival] if rival in EQUIPMENT else [rival]
            if found := [each for each in own if each in stated.columns and not pd.isna(stated[each][link])]:
                yield f"{' and '.join(found)} of link {link_ids[link]}"
                break
            if rival not in terms and not pd.isna(links[own[0]].iat[link]):
                yield f"{rival} of node {node_ids[links[f'node_{at}_row'].iat[link]]}"
                break


def _moved(
    network: Network, settings: Settings, row: int, place: dict[str, Any], ends: np.ndarray
) -> Network:
    remarks, before, crs = Remarks(), _positions(network), network.user_nodes.crs
    point, is_in_degrees = before.points[row], bool(place.keys() & AXES[:2])
    old = dict(
        zip(
            AXES,
            (before.lon_deg[row], before.lat_deg[row], shapely.get_x(point), shapely.get_y(point)),
            strict=True,
        )
    )
    axes = AXES[:2] if is_in_degrees else AXES[2:]
    records = _Rows(network, "nodes", settings, remarks, {row: {axis: old[axis] for axis in axes} | place})
    x, y = (read_numbers(records, axis) for axis in axes)
    remarks.stop_if_bad()
    if np.isnan([x, y]).any() or place.keys() - axes:
        records.complain(0, "it needs one position. Give numbers for lon and lat, or else for x and y.")
    elif is_in_degrees:
        complain_of_degrees(records, x, y)
    remarks.stop_if_bad()
    converter = _converter(crs.srs)
    x, y = converter.from_degrees(x, y) if is_in_degrees else (x, y)
    new_point = shapely.points(x, y, [point.z] if point is not None and point.has_z else None)
    now = placed(records, new_point, crs, converter)
    remarks.stop_if_bad()
    for warning in remarks.warnings:
        warnings.warn(warning, stacklevel=5)
    rows = np.arange(len(network.nodes))
    points, lon_deg, lat_deg = (
        np.where(rows == row, getattr(now, name), getattr(before, name))
        for name in ("points", "lon_deg", "lat_deg")
    )
    after = Positions(points, crs, lon_deg, lat_deg)
    for end, at in zip(ENDS, ends, strict=True):
        network = with_places(network, end, at == row, before.take(at), after.take(at))
    network = replace(
        network,
        nodes=network.nodes.assign(lon_deg=lon_deg, lat_deg=lat_deg),
        user_nodes=network.user_nodes.set_geometry(gpd.array.from_shapely(points, crs=crs)),
    )
    return with_places(network, "", [row], before, after)


@lru_cache(maxsize=8)
def _converter(crs: str) -> Converter:
    return Converter(CRS(crs))


def _positions(network: Network) -> Positions:
    points = network.user_nodes.geometry
    return Positions(
        points.to_numpy(), points.crs, network.nodes.lon_deg.to_numpy(), network.nodes.lat_deg.to_numpy()
    )


def _noted(
    after: Network, before: Network, edited: Collection[tuple[str, str, str]], *, is_choosable: bool
) -> Network:
    """Without the warnings whose cells are all edited, and with an origin that knows of the edit."""
    warned = {text: cells.difference(edited) for text, cells in before.warned_cells.items()}
    origin = before.origin
    if origin is not None and not is_choosable:
        origin = replace(origin, refusal=origin.refusal or _EDITED, links_as_read=None)
    elif origin is not None and origin.links_as_read is None and not origin.refusal:
        origin = replace(origin, links_as_read=before.links)
    return replace(
        after,
        origin=origin,
        warnings=[text for text in before.warnings if warned.get(text, True)],
        warned_cells={text: cells for text, cells in warned.items() if cells},
    )
