"""Finds the links that the user named."""

from __future__ import annotations

from geofap.errors import InputError
from geofap.interference.model import RadioModel
from geofap.network.tables import Network, find_links


def find_link(network: Network, link_id: str) -> int:
    return find_links(network, [link_id])[0]


def find_other(model: RadioModel, link_id: str) -> int:
    """One of the user's links, or a neighbour."""
    is_neighbour = model.neighbours is not None and (model.neighbours.network.links.id == link_id).any()
    if is_neighbour and not (model.network.links.id == link_id).any():
        raise InputError(
            f"The neighbour {link_id} is so far in frequency from your links that none can hear it."
        )
    return find_link(model.network, link_id)
