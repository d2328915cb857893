"""All that is known of a network before anything is computed."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from geofap.equipment.antennas import Pattern
from geofap.network.changes import History
from geofap.network.denied import DeniedAreas
from geofap.network.neighbours import Neighbours
from geofap.network.notes import Notes
from geofap.network.tables import Network
from geofap.network.transmitters import Transmitters
from geofap.settings.schema import Settings
from terrain import Terrain


@dataclass(frozen=True)
class Inputs:
    network: Network
    settings: Settings
    transmitters: Transmitters
    """The user's own."""
    antennas: Mapping[str, str | Pattern]
    terrain: Terrain
    ground_m: np.ndarray
    """For each node."""
    neighbours: Neighbours | None
    denied: DeniedAreas
    chosen_dbm: Mapping[tuple[str, str], float]
    """The powers that geofap chose for an earlier plan, by link and sending end."""
    antenna_folders: tuple[str, ...]
    """Where a pattern file that a link names may be."""
    file_notes: Notes
    """On the settings, the terrain and the neighbours, which no edit changes."""
    value_notes: Notes
    """On how the transmitters got their values."""
    history: History | None = None
    """Of the links as they were read, which no edit changes."""
