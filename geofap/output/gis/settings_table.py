"""The table in which plan.gpkg carries its settings."""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import Any

import pandas as pd

from geofap.settings.stated import dotted, flatten


def settings_table(summary: Mapping[str, Any]) -> pd.DataFrame:
    """A row a key, with its value as JSON, or NULL if it was not stated."""
    values = flatten({key: summary.get(key) for key in ("format_version", "folder")} | summary["settings"])
    unstated = set(summary["unstated"])
    rows = [(dotted(key), None if dotted(key) in unstated else _json(value)) for key, value in values.items()]
    return pd.DataFrame(rows, columns=["key", "value"])


def _json(value: Any) -> str:
    # A file's name may hold bytes that are no text; escaped, they are still valid JSON.
    return json.dumps(value, ensure_ascii=False).encode("utf-8", "backslashreplace").decode()
