"""Which settings the user stated. That changes results, so stored settings must keep it."""

from __future__ import annotations

import json
import re
from collections.abc import Collection, Mapping
from typing import Any

from geofap.settings.schema import Settings, parse_settings

FORMAT_VERSION = 2
"""Of plan.gpkg and summary.json."""

Key = tuple[str, ...]

_BARE_NAME = r"[A-Za-z0-9_-]+"
_OF_A_SIGNATURE = {"width_mhz", "depth_db"}
_FORMAT_1_DEFAULTS = {"sensitivity_dbm": -79.12}


def dotted(key: Key) -> str:
    """As TOML spells it: radio.power_dbm, or bands."7.5 GHz".plan."""
    return ".".join(
        name if re.fullmatch(_BARE_NAME, name) else json.dumps(name, ensure_ascii=False) for name in key
    )


def undotted(text: str) -> Key:
    names = re.findall(r'"(?:[^"\\]|\\.)*"|[^.]+', text)
    return tuple(json.loads(name) if name.startswith('"') else name for name in names)


def flatten(tables: Mapping[str, Any]) -> dict[Key, Any]:
    """Each value by its key. A list, a whole signature, or a table with nothing in it, is one value."""
    values: dict[Key, Any] = {}
    for name, value in tables.items():
        if isinstance(value, Mapping) and value and not value.keys() >= _OF_A_SIGNATURE:
            values |= {(name, *key): inner for key, inner in flatten(value).items()}
        else:
            values[name,] = value
    return values


def nest(values: Mapping[Key, Any], *, without: Collection[Key] = ()) -> dict[str, Any]:
    """The reverse of `flatten`. A named table, such as [bands.NAME], stays even if all its keys go."""
    tables: dict[str, Any] = {}
    for key, value in values.items():
        if key in without and len(key) < 3:
            continue
        table = tables
        for name in key[:-1]:
            table = table.setdefault(name, {})
        if key not in without:
            table[key[-1]] = value
    return tables


def unstated_keys(settings: Settings) -> list[str]:
    """The keys of `as_tables` that took a default, or that a named radio inherited."""
    stated = flatten(settings.model_dump(mode="json", exclude_unset=True))
    return [dotted(key) for key in flatten(settings.as_tables()) if key not in stated]


def stated_tables(tables: Mapping[str, Any], unstated: Collection[str] | None, source: str) -> dict[str, Any]:
    """A summary's settings without those that were not stated. Format 1 has no list of them.

    A value is left out only if it equals its default, so one that the user edited counts as stated.
    """
    parse_settings(tables, source=source)
    stated: dict[str, Any] = {}
    # Table by table, since [radios.NAME] inherits from [radio].
    for name in (name for name in Settings.model_fields if name in tables):
        values = flatten({name: tables[name]})
        doubtful = {key for key in values if unstated is None or dotted(key) in unstated}
        bare = parse_settings(stated | nest(values, without=doubtful), source=source)
        defaults = flatten(bare.as_tables())
        if unstated is None:
            defaults |= {key: _FORMAT_1_DEFAULTS.get(key[-1]) for key in defaults if defaults[key] is None}
        same = {key for key in doubtful if key in defaults and defaults[key] == values[key]}
        stated |= nest(values, without=same)
    return stated
