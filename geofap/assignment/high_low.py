"""In a duplex band every transmitter of a site should use the same sub-band: the high one, or the low."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, connected_components
from scipy.spatial import KDTree

from geofap.assignment.max_cut import split_in_two
from geofap.assignment.spectrum import band_groups
from geofap.equipment.bands import NO_FREQUENCY, Band
from geofap.interference.model import RadioModel
from geofap.interference.pairs import Pairs
from geofap.links.geometry import earth_frames, rows_near
from geofap.network.tables import Network
from geofap.network.transmitters import Transmitters

UPPER, EITHER, LOWER = 1, 0, -1

_SAME_PLACE_KM = 0.001


def choose_sub_bands(
    model: RadioModel, existing_khz: np.ndarray, pairs: Pairs, *, without: np.ndarray | None = None
) -> np.ndarray:
    """UPPER or LOWER for each transmitter, or EITHER where the solver is left to choose.

    That is so for a link that shares no site, and for one whose two sites have to be both high or both low.
    `without` marks transmitters to leave out.
    """
    tx = model.transmitters
    rows, sender, receiver = _duplex_ends(tx, model.settings.interference.site_radius_m, without)
    sub_bands = np.full(len(tx), EITHER, np.int8)
    if not len(rows):
        return sub_bands
    sends_upper, sends_lower = _sub_bands_in_use(tx, existing_khz, rows, sender, receiver)
    forced = np.sign(sends_upper - sends_lower)
    colour, component = _two_colour(forced, sender, receiver)
    links_at = np.bincount(
        np.concatenate([end[tx.end[rows] == 0] for end in (sender, receiver)]),
        minlength=len(colour),
    )
    shares_a_site = (links_at[sender] > 1) | (links_at[receiver] > 1)
    sub_bands[rows] = colour[sender] * (colour[sender] != colour[receiver]) * shares_a_site
    pinned = np.append(np.bincount(component, np.abs(forced)) > 0, True)
    of_row = np.full(len(tx), len(pinned) - 1)  # The last holds the neighbours at other sites.
    of_row[rows] = component[sender]
    is_built = existing_khz != NO_FREQUENCY
    known = np.where(is_built, sub_band_of(tx, existing_khz), sub_bands)
    return sub_bands * _swap_components(model, pairs, known, of_row, pinned)[of_row]


class SiteSubBands:
    """The sub-bands in which sites send, as links come on the air. A link is known by one of its rows.

    A link may overrule the sub-band chosen for it, if that makes no high/low clash. Later links at its sites
    must then follow it.
    """

    def __init__(self, model: RadioModel, chosen: np.ndarray, on_air_khz: np.ndarray) -> None:
        tx = model.transmitters
        rows, sender, receiver = _duplex_ends(tx, model.settings.interference.site_radius_m)
        self._transmitters, self._chosen = tx, chosen
        self._ends = dict(
            zip(rows.tolist(), zip(sender.tolist(), receiver.tolist(), strict=True), strict=True)
        )
        sub_bands = sub_band_of(tx, on_air_khz).tolist()
        self._in_use = {each for row in self._ends for each in self._uses(row, sub_bands[row])}
        self._overruled: set[int] = set()

    def allows(self, row: int, centre_khz: int) -> bool:
        follows = self._overruled.isdisjoint(self._ends.get(row, ())) and not self.overrules(row, centre_khz)
        return follows or not self.mixes(row, centre_khz)

    def mixes(self, row: int, centre_khz: int) -> bool:
        """Whether one of the link's sites already uses the other sub-band."""
        opposite = self._uses(row, -self._sub_band(row, centre_khz)) if row in self._ends else []
        return not self._in_use.isdisjoint(opposite)

    def overrules(self, row: int, centre_khz: int) -> bool:
        return row in self._ends and self._chosen[row] == -self._sub_band(row, centre_khz)

    def take(self, row: int, centre_khz: int) -> None:
        if row in self._ends:
            self._in_use.update(self._uses(row, self._sub_band(row, centre_khz)))
        if self.overrules(row, centre_khz):
            self._overruled.update(self._ends[row])

    def _sub_band(self, row: int, centre_khz: int) -> int:
        band = self._transmitters.bands[self._transmitters.band[row]]
        return UPPER if band.is_upper(np.asarray(centre_khz)) else LOWER

    def _uses(self, row: int, sub_band: int) -> list[tuple[int, int]]:
        sender, receiver = self._ends[row]
        return [(sender, sub_band), (receiver, -sub_band)]


class Clash(NamedTuple):
    """A site that both sends and receives in one sub-band."""

    band: Band
    nodes: np.ndarray
    """The user's."""
    rows: np.ndarray
    """The transmitters that send or are received there, the neighbours' too."""


class Sites:
    """The sites of the duplex bands, worked out once for any number of plans."""

    def __init__(self, tx: Transmitters, radius_m: float) -> None:
        self._tx, self._ends = tx, _duplex_ends(tx, radius_m)
        self._nodes = tx.terminal_node[
            np.append(tx.tx_terminal[self._ends[0]], tx.rx_terminal[self._ends[0]])
        ]

    @cached_property
    def roles_when_upper(self) -> tuple[np.ndarray, np.ndarray]:
        """Each transmitter twice, and the roles that it gives its two sites if it is in the upper sub-band.

        A role is twice the site's number, plus 1 for a high site.
        """
        rows, sender, receiver = self._ends
        return np.tile(rows, 2), np.append(2 * sender + 1, 2 * receiver)

    def roles(self, freq_khz: np.ndarray) -> np.ndarray:
        """All that the sites have under a plan."""
        row, when_upper = self.roles_when_upper
        sub_band = sub_band_of(self._tx, freq_khz)[row]
        return np.unique((when_upper ^ (sub_band == LOWER))[sub_band != EITHER])

    def count_mixed(self, freq_khz: np.ndarray) -> int:
        """The sites that are both high and low."""
        return int(np.count_nonzero(np.diff(self.roles(freq_khz) // 2) == 0))

    def sub_bands_kept(self, freq_khz: np.ndarray) -> np.ndarray:
        """Those of a plan, but EITHER for the links that share no site, and so may swap freely."""
        row, when_upper = self.roles_when_upper
        is_first, site = self._tx.end[row] == 0, when_upper // 2
        is_shared = np.zeros(len(self._tx), bool)
        is_shared[row[np.bincount(site, is_first)[site] > 1]] = True
        return (sub_band_of(self._tx, freq_khz) * is_shared).astype(np.int8)

    def clashes(self, freq_khz: np.ndarray) -> list[Clash]:
        tx, (rows, sender, receiver) = self._tx, self._ends
        if not len(rows):
            return []
        ends = pd.DataFrame(
            {"site": np.append(sender, receiver), "row": np.tile(rows, 2), "node": self._nodes}
        )
        ends, found = ends[self._is_clashing(freq_khz) & (freq_khz[ends.row] != NO_FREQUENCY)], []
        for places in ends.groupby("site").indices.values():
            rows, nodes = ends.row.to_numpy()[places], ends.node.to_numpy()[places]
            if (is_own := ~tx.is_neighbour[rows]).any():
                found.append(
                    Clash(tx.bands[tx.band[rows[is_own][0]]], np.unique(nodes[is_own]), np.unique(rows))
                )
        return found

    def clashing_nodes(self, freq_khz: np.ndarray, rows: np.ndarray, *, but_not_in: np.ndarray) -> np.ndarray:
        """Those of these transmitters that have a clash in one plan, and none in the other."""
        is_new = self._is_clashing(freq_khz) & ~self._is_clashing(but_not_in)
        return np.unique(self._nodes[is_new & np.tile(np.isin(self._ends[0], rows), 2)])

    def _is_clashing(self, freq_khz: np.ndarray) -> np.ndarray:
        """For each sending end, and then for each receiving one."""
        sends_upper, sends_lower = _sub_bands_in_use(self._tx, freq_khz, *self._ends)
        return ((sends_upper > 0) & (sends_lower > 0))[np.concatenate(self._ends[1:])]


def _duplex_ends(
    tx: Transmitters, radius_m: float, without: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The transmitters in duplex bands, and numbers for their two ends: one for each site and band.

    Neighbours count if they have an end at one of the user's sites.
    """
    is_duplex = tx.in_band & tx.of_band(lambda band: band.duplex_khz > 0, False)
    rows = np.flatnonzero(is_duplex if without is None else is_duplex & ~without)
    is_own, radius_km = ~tx.is_neighbour[rows], max(radius_m / 1000, _SAME_PLACE_KM)
    if not is_own.any():
        return rows[:0], rows[:0], rows[:0]
    ends = np.array([tx.tx_terminal[rows], tx.rx_terminal[rows]])
    points_km = earth_frames(tx.terminals.lon_deg, tx.terminals.lat_deg)[0]
    if not is_own.all():
        counts = np.isin(ends, rows_near(points_km, points_km[ends[:, is_own].ravel()], radius_km)).any(
            axis=0
        )
        rows, ends = rows[counts], ends[:, counts]
    # Each band has sites of its own, so a fourth axis holds the bands far apart.
    group = band_groups(tx)[rows] + 1
    keys, ends = np.unique((group * len(points_km) + ends).ravel(), return_inverse=True)
    places_km = np.column_stack([points_km[keys % len(points_km)], keys // len(points_km) * 3 * radius_km])
    site = _sites(places_km, ends.reshape(2, -1), radius_km)
    sender, receiver = np.unique(site[ends], return_inverse=True)[1].reshape(2, -1)
    return rows, sender, receiver


def sites_of_nodes(network: Network, radius_m: float) -> np.ndarray:
    """A number for each node, which those of one site share."""
    points_km = earth_frames(network.nodes.lon_deg.to_numpy(), network.nodes.lat_deg.to_numpy())[0]
    ends = network.links[["node_a_row", "node_b_row"]].to_numpy().T
    return _sites(points_km, ends, max(radius_m / 1000, _SAME_PLACE_KM))


def _sites(places_km: np.ndarray, ends: np.ndarray, radius_km: float) -> np.ndarray:
    """Antennas that are joined by a chain of near ones share a site, but a link's two ends never do."""
    near = KDTree(places_km).query_pairs(radius_km, output_type="ndarray")
    site = _components(_graph(len(places_km), *near.T))
    within = ends[:, site[ends[0]] == site[ends[1]]]
    if not within.size:
        return site
    # Such a chain is joined again, the nearest antennas first, except where that would hold a whole link.
    near = near[np.isin(site[near[:, 0]], site[within[0]])]
    members = np.flatnonzero(np.isin(site, site[within[0]]))
    site[members] = len(site) + members
    for one, other in near[
        np.argsort(np.linalg.norm(places_km[near[:, 0]] - places_km[near[:, 1]], axis=1), kind="stable")
    ]:
        if site[one] != site[other] and not np.isin(site[within], site[[one, other]]).all(axis=0).any():
            site[members[site[members] == site[other]]] = site[one]
    return site


def _graph(size: int, one: np.ndarray, other: np.ndarray) -> csr_array:
    """Not networkx's, which takes half a second for the sites of 10,000 links."""
    return csr_array((np.ones(2 * len(one), bool), (np.r_[one, other], np.r_[other, one])), (size, size))


def _components(graph: csr_array) -> np.ndarray:
    """The number of each vertex's component, in the order of their lowest vertices."""
    return connected_components(graph, directed=False)[1].astype(np.int64)


def sub_band_of(tx: Transmitters, freq_khz: np.ndarray) -> np.ndarray:
    sub_bands = np.full(len(tx), EITHER)
    for number, band in enumerate(tx.bands):
        rows = (tx.band == number) & band.holds(freq_khz) & (band.duplex_khz > 0)
        sub_bands[rows] = np.where(band.is_upper(freq_khz[rows]), UPPER, LOWER)
    return sub_bands


def _sub_bands_in_use(
    tx: Transmitters,
    freq_khz: np.ndarray,
    rows: np.ndarray,
    sender: np.ndarray,
    receiver: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """How often each site acts as a high site, and as a low one. Receiving low is acting high."""
    sub_band = sub_band_of(tx, freq_khz)[rows]
    sites, acts_as = np.concatenate([sender, receiver]), np.concatenate([sub_band, -sub_band])
    return np.bincount(sites, acts_as == UPPER), np.bincount(sites, acts_as == LOWER)


def _two_colour(
    forced: np.ndarray, sender: np.ndarray, receiver: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Alternates outwards from the forced sites, and in other components from the busiest site."""
    size = len(forced)
    graph = _graph(size, sender, receiver)
    component, colour, degree = _components(graph), forced.astype(np.int8), np.diff(graph.indptr)
    busiest_first = np.lexsort((-degree, forced == 0))
    roots = busiest_first[np.unique(component[busiest_first], return_index=True)[1]]
    colour[roots[colour[roots] == EITHER]] = LOWER
    # One vertex joined to all the coloured sites makes the search spread from them at once.
    coloured = np.flatnonzero(colour)
    graph = _graph(size + 1, np.append(sender, coloured), np.append(receiver, np.full(len(coloured), size)))
    order, reached_from = breadth_first_order(graph, size)
    for site in order[1 + len(coloured) :].tolist():
        colour[site] = -colour[reached_from[site]]
    return colour, component


def _swap_components(
    model: RadioModel, pairs: Pairs, sub_bands: np.ndarray, component: np.ndarray, pinned: np.ndarray
) -> np.ndarray:
    """-1 for the components that should swap high and low, to part their strongest interferers."""
    source, victim = pairs.source, pairs.victim
    groups = band_groups(model.transmitters)
    same_half = sub_bands[source] * sub_bands[victim] * (groups[source] == groups[victim])
    entries = np.flatnonzero((model.protection.needed_nfd_db(pairs) > 0) & (same_half != 0))
    weight = model.protection.needed_offset_khz(pairs[entries]) * same_half[entries]
    return split_in_two(
        component[source[entries]], component[victim[entries]], weight.astype(float), pinned.astype(np.int8)
    )
