"""Nearby ground from which an obstructed link has line of sight."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from geofap.interference.model import RadioModel
from geofap.network.notes import Notes
from geofap.network.values import Values, end_heights_m
from geofap.reading.obstacles import above_ground
from terrain import Terminals
from terrain.geodesy import WGS84

FARTHEST_M = 2000

_NEAREST_M = 30
_SPACING = 0.15  # between the places tried, as a share of their distance
_POINTS = ("north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west")


class Place(NamedTuple):
    lon_deg: float
    lat_deg: float
    distance_m: float
    direction: str


def places_in_sight(model: RadioModel, link: int, node: int) -> Iterator[Place]:
    """The nearest first, and one for each distance. The node's other links keep their line of sight."""
    tx, terrain, nodes = model.inputs.transmitters, model.terrain, model.network.nodes
    first = tx.first_of_link
    ends = np.array([tx.tx_terminal[first], tx.rx_terminal[first]])
    is_here = tx.terminal_node[ends] == node
    others = np.flatnonzero(is_here.any(axis=0) & ~model.links.is_obstructed)
    heights_m = np.array(end_heights_m(Values(model.network, model.settings, Notes())))[:, first]
    distance_m, is_above_sea = float(_NEAREST_M), model.inputs.ground_m[node] > 0
    while distance_m <= FARTHEST_M:
        count = math.ceil(2 * math.pi * distance_m / max(_NEAREST_M, _SPACING * distance_m))
        azimuth_deg, ring = np.arange(count) * 360 / count, np.ones(count)
        lon_deg, lat_deg, _ = np.round(
            WGS84.fwd(nodes.lon_deg[node] * ring, nodes.lat_deg[node] * ring, azimuth_deg, distance_m * ring),
            6,
        )
        ground_m = terrain.ground_m(lon_deg, lat_deg)
        left = np.flatnonzero(ground_m > 0 if is_above_sea else ~np.isnan(ground_m))
        least_f1 = np.full(count, np.inf)
        for each in (link, *others):
            if not len(left):
                break
            side = int(is_here[1, each])
            here = Terminals(lon_deg[left], lat_deg[left], np.full(len(left), heights_m[side, each]))
            here, far = above_ground(here, terrain, model.settings), ends[1 - side, each]
            axes = ("lon_deg", "lat_deg", "height_m")
            both = Terminals(
                *(np.append(getattr(here, name), getattr(tx.terminals, name)[far]) for name in axes)
            )
            found = terrain.clearances(
                both, np.arange(len(left)), np.full(len(left), len(left)), tx.low_khz[first[each]] / 1e6
            )
            least_f1[left] = np.minimum(least_f1[left], found.clearance_f1)
            left = left[(found.raise_both_m == 0) & (terrain.enclosure_m(here) == 0)]
        if len(left):
            best = left[least_f1[left].argmax()]
            direction = _POINTS[round(azimuth_deg[best] / 45) % len(_POINTS)]
            yield Place(float(lon_deg[best]), float(lat_deg[best]), round(distance_m), direction)
        distance_m += max(_NEAREST_M, _SPACING * distance_m)
