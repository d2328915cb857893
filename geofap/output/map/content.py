"""What a map shows, as plain data that another process can draw."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from geofap.output.map.hillshade import Relief


@dataclass(frozen=True)
class MapContent:
    plan: dict[str, Any]
    """For the page's scripts."""
    relief: Relief | None
