"""What an explanation is made of."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from geofap.errors import InputError
from geofap.model.network import Network
from geofap.wording import suggest


@dataclass(frozen=True)
class Section:
    """A sentence, and maybe a table under it. All of it is plain text."""

    title: str
    header: list[str] = field(default_factory=list)
    rows: list[list[str]] = field(default_factory=list)


def find_link(network: Network, link_id: str) -> int:
    ids = network.links.id
    rows = np.flatnonzero(ids == link_id.strip())
    if not len(rows):
        raise InputError(f"{network.source}: there is no link '{link_id}'. {suggest(link_id, ids.tolist())}")
    return int(rows[0])
