"""Changes the cells for which geofap chose a new value, and no others."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from geofap.network.choices import Choice
from geofap.network.tables import ENDS, Network
from geofap.wording import listing
from geofap.writing_back.layer import DO_WITHOUT, OpenLayer, keeping_rules, refusal
from geofap.writing_back.targets import Target, features_of, find_target


@dataclass
class Changes:
    cells: dict[tuple[str, int], tuple[str, Any, Any]] = field(default_factory=dict)
    """By header and feature id: the link's id, the old value and the new."""
    added: dict[str, Target] = field(default_factory=dict)

    def __bool__(self) -> bool:
        """A new column counts even if it is empty: the one that it outranks is then no longer read."""
        return bool(self.cells or self.added)


def to_store(choices: Sequence[Choice], network: Network) -> list[Choice]:
    """A link that does not move keeps its cells, though a plan names its band.

    One that got no frequency keeps its power and polarisation: those that were tried for it came to nothing.
    """
    frequencies = [choice for choice in choices if choice.kind.is_always_planned]
    moves = np.any([choice.is_new for choice in frequencies], axis=0)
    is_on_air = np.any([~np.isnan(choice.values) for choice in frequencies], axis=0)

    def only_for(links: np.ndarray, choice: Choice) -> Choice:
        values = np.where(links, choice.values, network.links[choice.column])
        return replace(choice, values=values, is_new=choice.is_new & links)

    return [
        choice
        if choice.kind.is_always_planned
        else only_for(moves if choice.kind.follows_frequencies else is_on_air, choice)
        for choice in choices
    ]


def store(layer: OpenLayer, network: Network, choices: Sequence[Choice]) -> Changes:
    _check_room_on_peers(layer, network)
    changes, ids = Changes(), network.links.id.tolist()
    changing = {_shared_name(layer, choice) for choice in choices if choice.is_new.any()}
    targets = [(each, find_target(layer, each)) for each in choices if _shared_name(layer, each) in changing]
    for choice, target in targets:
        if target.is_added and changes.added.setdefault(target.header, target) is target:
            layer.add_column(target.header, target.sql_type)
        old = layer.cells(target.header)
        for row, feature in _cells_to_fill(layer, choice, target):
            new = target.cell(choice.values[row])
            if new != old.get(feature):
                changes.cells[target.header, feature] = (ids[row], old.get(feature), new)
    _update(layer, changes)
    return changes


def _shared_name(layer: OpenLayer, choice: Choice) -> str:
    """Peers keep the values of both ends in one column."""
    return choice.column if "link" in layer.origin.feature_ids else choice.kind.name


def _cells_to_fill(layer: OpenLayer, choice: Choice, target: Target) -> list[tuple[int, int]]:
    """The new values; and in a column that outranks another, the values that were read from that one."""
    cells = [(row, feature) for row, feature in features_of(layer.origin, choice) if choice.is_new[row]]
    if target.outranks:
        given, ids = layer.cells(target.outranks), layer.origin.feature_ids
        holders = [ids[choice.end]] if choice.end in ids else list(ids.values())
        cells += [
            (row, feature)
            for features in holders
            for row, feature in enumerate(features)
            if given.get(feature) is not None and not choice.is_new[row]
        ]
    return cells


def _update(layer: OpenLayer, changes: Changes) -> None:
    """A row at a time, so that a constraint or a trigger never sees half of a link's new values."""
    rows: dict[int, dict[str, Any]] = defaultdict(dict)
    new_values = defaultdict(set)
    for (header, feature), (_, _, new) in changes.cells.items():
        rows[feature][header] = new
        new_values[header].add(new)
    alike = defaultdict(list)
    for feature, cells in rows.items():
        alike[tuple(cells)].append((*cells.values(), feature))
    with keeping_rules(layer, new_values):
        for headers, values in alike.items():
            layer.update(headers, values)
    if changes:
        layer.touch()


def _check_room_on_peers(layer: OpenLayer, network: Network) -> None:
    if "link" in layer.origin.feature_ids:
        return
    links = network.links
    ends = [links[f"node_{end}_row"][~links.one_way | (end == "a")] for end in ENDS]
    if hubs := np.flatnonzero(np.bincount(np.concatenate(ends)) > 1).tolist():
        raise refusal(
            layer.origin,
            f"node {listing(network.nodes.id[hubs])} sends on several links, and a node holds one freq_mhz. "
            f"List the links in a layer of their own, or {DO_WITHOUT}",
        )
