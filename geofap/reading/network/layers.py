"""Which layer holds the nodes, and which the links."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

from geofap.errors import InputError
from geofap.reading.columns.headers import match_headers
from geofap.reading.tables import Layer
from geofap.settings.schema import Settings
from geofap.wording import listing

_PLAN_COLUMNS = (
    {"node_a", "node_b", "freq_a_mhz", "freq_b_mhz", "status", "length_km", "rx_b_dbm"},
    {"id", "ground_m", "sent_mhz", "received_mhz"},
)
_END_COLUMNS = ({"lon_a", "lat_a", "lon_b", "lat_b"}, {"x_a", "y_a", "x_b", "y_b"}, {"mgrs_a", "mgrs_b"})
_SIGHTLINES = "To find which of these sites see each other, run `geofap sightlines` on them."


@dataclass(frozen=True)
class OpenedFile:
    """A file or frame, opened."""

    name: str
    layers: list[Layer]
    links_table: str = "links"
    """The table under [columns] that maps the headers of its links."""
    how_to_choose: str = ""
    """Among several layers, if the options that name a layer do not apply to this file."""

    @property
    def is_plan(self) -> bool:
        """Whether geofap wrote it. Settings made for the original may name layers and columns it lacks."""
        return any(is_plan_layer(layer.headers) for layer in self.layers)


def is_plan_layer(headers: Collection[str]) -> bool:
    return any(set(headers) >= columns for columns in _PLAN_COLUMNS)


def choose_layers(
    main: OpenedFile, second: OpenedFile | None, settings: Settings, *, needs_links: bool = True
) -> tuple[Layer | None, Layer | None]:
    """The nodes and the links. Links may come without nodes, and nodes that have `peer` without links."""
    nodes = _choose(main, "nodes", settings.input.nodes_layer, settings.columns.nodes)
    has_peers = nodes is not None and "peer" in match_headers(nodes.headers, "nodes", settings.columns.nodes)
    if second is not None:
        links = _choose(second, "links", settings.input.links_layer, settings.columns.links)
        if links is None and (needs_links or not all(layer.is_empty for layer in second.layers)):
            raise InputError(_no_links(second))
        if nodes is None:
            raise InputError(
                f"{main.name} holds no nodes. {_what_it_has(main)} {_how_to_give(main, 'nodes')}"
            )
        return nodes, links
    others = replace(main, layers=[layer for layer in main.layers if layer is not nodes])
    links = _choose(others, "links", settings.input.links_layer, settings.columns.links, has_peers=has_peers)
    if links is None and not has_peers and not (nodes and (nodes.is_empty or not needs_links)):
        raise InputError(f"{_no_links(main)} {_SIGHTLINES}" if nodes else _nothing_usable(main))
    if links and links.is_empty and has_peers and not main.is_plan:
        return nodes, None
    is_enough = links and not links.is_empty and _places_itself(links, settings.columns.links)
    return None if is_enough and nodes and nodes.is_empty else nodes, links


def _choose(
    source: OpenedFile, role: str, wanted: str | None, mapping: Mapping[str, str], *, has_peers: bool = False
) -> Layer | None:
    if wanted:
        named = _named(source, wanted, role)
        if named is None and wanted.lower() == "none" and not source.is_plan:
            return None
        if named and not (source.is_plan and _named(source, role, role)):
            return named
        if not source.is_plan and any(layer.name for layer in source.layers):
            raise InputError(
                f"{source.name} has no layer '{wanted}' (--{role}-layer). {_what_it_has(source)}"
            )
    if named := _named(source, role, role):
        return named
    fitting = [layer for layer in source.layers if fits(layer, role, mapping)]
    if role == "links":
        # Lines that name no nodes may as well be roads.
        naming = [layer for layer in fitting if {"node_a", "node_b"} <= _names(layer, role, mapping)]
        fitting = naming if naming or has_peers else fitting
    fitting = [layer for layer in fitting if not layer.is_empty] or fitting[:1]
    if len(fitting) > 1:
        names = listing((f"'{layer.name}'" for layer in fitting), most=20)
        advice = source.how_to_choose or f"Choose with --{role}-layer NAME."
        raise InputError(f"{source.name}: the {role} could be in any of {names}. {advice}")
    return fitting[0] if fitting else None


def _named(source: OpenedFile, name: str, role: str) -> Layer | None:
    other_shape = "line" if role == "nodes" else "point"
    named = [layer for layer in source.layers if layer.name.strip().casefold() == name.casefold()]
    return min(named, key=lambda layer: (layer.shape == other_shape, layer.name != name), default=None)


def _names(layer: Layer, role: str, mapping: Mapping[str, str]) -> set[str]:
    return set(match_headers(layer.headers, role, mapping))


def fits(layer: Layer, role: str, mapping: Mapping[str, str]) -> bool:
    names = _names(layer, role, mapping)
    if role == "links":
        return _places_itself(layer, mapping) or {"node_a", "node_b"} <= names
    if layer.shape:
        return layer.shape == "point"
    has_position = {"lon", "lat"} <= names or {"x", "y"} <= names or "mgrs" in names
    # A table of links may give its middle as well as its ends.
    return has_position and not _places_itself(layer, {})


def _places_itself(links: Layer, mapping: Mapping[str, str]) -> bool:
    names = _names(links, "links", mapping)
    return links.shape == "line" or any(columns <= names for columns in _END_COLUMNS)


def _what_it_has(source: OpenedFile) -> str:
    def describe(layer: Layer) -> str:
        columns = f"columns {listing(layer.headers, most=20)}" if layer.headers else "no columns"
        contents = f"{layer.shape}s with {columns}" if layer.shape else columns
        return f"'{layer.name}' ({contents})" if layer.name else contents

    return f"It has {listing(map(describe, source.layers), most=12) or 'no layers'}."


def _how_to_give(source: OpenedFile, role: str) -> str:
    needs = {
        "nodes": "Nodes are points, or rows with lon and lat (or x and y).",
        "links": "Links are lines, or rows with node_a and node_b, or with lon_a, lat_a, lon_b and lat_b.",
    }
    table = source.links_table if role == "links" else role
    return f"{needs[role]} Name other headers under [columns.{table}] in the settings."


def _no_links(source: OpenedFile) -> str:
    return (
        f"{source.name} holds no links. {_what_it_has(source)} {_how_to_give(source, 'links')} "
        "They may be in a second file (--links FILE), or be given by a peer column on the nodes."
    )


def _nothing_usable(source: OpenedFile) -> str:
    how = f"{_how_to_give(source, 'nodes')} {_how_to_give(source, 'links')}"
    return f"{source.name} holds neither nodes nor links. {_what_it_has(source)} {how}"
