"""A seeded mobile backhaul network: hubs with many spokes, chains behind the spokes, and a few rings.

It grows outwards, one hub with its sites at a time. Each step draws more candidates than it needs and keeps
the first that fit, so a larger network starts with the smaller one of the same seed.
"""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from geofap.errors import InputError
from geofap.examples.ground import Ground

_HUB_SPACING_M = 7000
_HUB_SCATTER_M = 1500
_MOST_HUBS_FROM_CENTRE = 100  # in each direction: room for the largest network that geofap reads
_MOST_BARREN_HUBS = 200

_SPOKES = (6, 16)
_SPOKE_M, _CHAIN_HOP_M, _RING_HOP_M, _TRUNK_M = (1000, 6000), (1000, 3000), (1000, 4500), (1000, 10_000)
_CHAINED_SHARE = 0.4  # of the sites at one depth, those that relay to a site further out
_MOST_CHAIN_HOPS = 3
_MOST_TURN_DEG = 70  # so that a chain leads away from its hub
_RING_SHARE = 0.75  # of the hubs, those that get a ring

_LEAST_ANGLE_DEG = 10  # between two links of one site
_LEAST_SITE_SPACING_M = 400
_HUB_MAST_M, _MASTS_M = 45, (18, 24, 30)
_TRIES_PER_LINK = 8


@dataclass(eq=False)
class _Site:
    """`at_m` is east + north * 1j on the ground's plane, so that a difference has a length and an angle."""

    at_m: complex
    mast_m: float
    neighbours: list[_Site] = field(default_factory=list)

    def can_aim_at(self, other: _Site) -> bool:
        """Whether the mast has room for one more dish, and no dish points nearly the same way."""
        return len(self.neighbours) < _SPOKES[1] and all(
            abs(np.angle((other.at_m - self.at_m) / (neighbour.at_m - self.at_m), deg=True))
            >= _LEAST_ANGLE_DEG
            for neighbour in self.neighbours
        )


def backhaul(links: int, generator: np.random.Generator, ground: Ground) -> tuple[np.ndarray, np.ndarray]:
    """The sites as rows of (x, y, mast) in the ground's CRS, and the links as pairs of rows."""
    network, barren = _Network(generator, ground), 0
    places_m = _hub_places_m(ground)
    # Once every place has had its turn, further hubs fill the gaps.
    for place_m in itertools.cycle(places_m):
        before = len(network.links)
        network.add_hub(place_m)
        if len(network.links) >= links:
            break
        barren = 0 if len(network.links) > before else barren + 1
        if barren > max(_MOST_BARREN_HUBS, len(places_m)):
            placed = f"Only {before:,} of {links:,} clear links" if before else "No clear link"
            raise InputError(f"{placed} could be placed on this DEM. Check --bounds, or give a larger DEM.")
    rows: dict[_Site, int] = {}
    pairs = [[rows.setdefault(site, len(rows)) for site in link] for link in network.links[:links]]
    return _as_rows(list(rows), ground), np.array(pairs)


def _hub_places_m(ground: Ground) -> list[complex]:
    """A honeycomb, nearest to the centre first."""
    steps = np.arange(-_MOST_HUBS_FROM_CENTRE, _MOST_HUBS_FROM_CENTRE + 1)
    places_m = (steps[:, None] + steps * np.exp(1j * np.pi / 3)).ravel() * _HUB_SPACING_M * ground.scale
    places_m = places_m[np.argsort(np.abs(places_m).round(), kind="stable")]
    return [0j, *places_m[1:][ground.contains(places_m[1:])].tolist()]


def _as_rows(sites: list[_Site], ground: Ground) -> np.ndarray:
    x, y = ground.coordinates(np.array([site.at_m for site in sites]))
    return np.column_stack([x, y, [site.mast_m for site in sites]])


class _Network:
    def __init__(self, generator: np.random.Generator, ground: Ground) -> None:
        self.links: list[tuple[_Site, _Site]] = []
        self._generator, self._ground = generator, ground
        self._hubs: list[_Site] = []
        self._spacing_m = _LEAST_SITE_SPACING_M * ground.scale
        self._sites_in_square: defaultdict[tuple[int, int], list[_Site]] = defaultdict(list)

    def add_hub(self, near_m: complex) -> None:
        """A hub, its link to the nearest earlier hub, its spokes, their chains and perhaps a ring."""
        spots_m = near_m + self._steps_m(_TRIES_PER_LINK, (0, _HUB_SCATTER_M))
        heights_m = self._ground.height_m(spots_m)
        hub = _Site(complex(spots_m[heights_m.argmax()]), _HUB_MAST_M)
        if not np.isfinite(heights_m.max()) or not self._has_room(hub):
            return
        self._occupy(hub)
        if self._hubs:
            nearest = min(self._hubs, key=lambda other: abs(other.at_m - hub.at_m))
            self._join_one([(nearest, hub)], _TRUNK_M)
        self._hubs.append(hub)

        spokes = int(self._generator.integers(*_SPOKES, endpoint=True))
        outermost = self._branch(hub, self._steps_m(spokes * _TRIES_PER_LINK, _SPOKE_M), spokes)
        sites = list(outermost)
        for _ in range(_MOST_CHAIN_HOPS):
            relays = [site for site in outermost if self._generator.random() < _CHAINED_SHARE]
            outermost = [site for relay in relays for site in self._extend_chain(relay)]
            sites += outermost
        if self._generator.random() < _RING_SHARE:
            ends = [site for site in reversed(sites) if len(site.neighbours) == 1]  # long chains first
            self._join_one(list(itertools.combinations(ends, 2)), _RING_HOP_M)

    def _extend_chain(self, relay: _Site) -> list[_Site]:
        onward_deg = float(np.angle(relay.at_m - relay.neighbours[0].at_m, deg=True))
        angles_deg = (onward_deg - _MOST_TURN_DEG, onward_deg + _MOST_TURN_DEG)
        return self._branch(relay, self._steps_m(_TRIES_PER_LINK, _CHAIN_HOP_M, angles_deg), 1)

    def _steps_m(
        self, count: int, lengths_m: tuple[float, float], angles_deg: tuple[float, float] = (0, 360)
    ) -> np.ndarray:
        """Random steps. Short ones are commoner, as short hops are."""
        shortest_m, longest_m = lengths_m
        length_m = shortest_m + (longest_m - shortest_m) * self._generator.random(count) ** 1.5
        angle = np.radians(self._generator.uniform(*angles_deg, count))
        return self._ground.scale * length_m * np.exp(1j * angle)

    def _branch(self, parent: _Site, steps_m: np.ndarray, most: int) -> list[_Site]:
        """Link `parent` to new sites at the first steps that fit, and return those sites."""
        spots_m = parent.at_m + steps_m
        spots_m = spots_m[np.isfinite(self._ground.height_m(spots_m))]
        masts_m = self._generator.choice(_MASTS_M, len(spots_m))
        candidates = map(_Site, spots_m.tolist(), masts_m.tolist())
        added: list[_Site] = []
        for _, site in self._clear([(parent, site) for site in candidates]):
            if len(added) < most and self._has_room(site) and parent.can_aim_at(site):
                self._occupy(site)
                self._link(parent, site)
                added.append(site)
        return added

    def _join_one(self, pairs: list[tuple[_Site, _Site]], lengths_m: tuple[float, float]) -> None:
        """Link the first pair of existing sites that fits, if any does."""
        shortest_m, longest_m = (length_m * self._ground.scale for length_m in lengths_m)
        for a, b in self._clear(
            [(a, b) for a, b in pairs if shortest_m <= abs(a.at_m - b.at_m) <= longest_m]
        ):
            if a.can_aim_at(b) and b.can_aim_at(a):
                self._link(a, b)
                return

    def _clear(self, pairs: list[tuple[_Site, _Site]]) -> list[tuple[_Site, _Site]]:
        if not pairs:
            return []
        ends = _as_rows([site for pair in pairs for site in pair], self._ground).reshape(-1, 2, 3)
        return list(itertools.compress(pairs, self._ground.are_clear(ends)))

    def _link(self, a: _Site, b: _Site) -> None:
        a.neighbours.append(b)
        b.neighbours.append(a)
        self.links.append((a, b))

    def _square(self, site: _Site) -> tuple[int, int]:
        return math.floor(site.at_m.real / self._spacing_m), math.floor(site.at_m.imag / self._spacing_m)

    def _occupy(self, site: _Site) -> None:
        self._sites_in_square[self._square(site)].append(site)

    def _has_room(self, site: _Site) -> bool:
        column, row = self._square(site)
        return all(
            abs(other.at_m - site.at_m) >= self._spacing_m
            for square in itertools.product((column - 1, column, column + 1), (row - 1, row, row + 1))
            for other in self._sites_in_square.get(square, ())
        )
