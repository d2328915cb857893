"""In a duplex band every transmitter of a site should use the same half."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, connected_components
from scipy.spatial import KDTree

from geofap.assignment.max_cut import split_in_two
from geofap.assignment.spectrum import band_groups
from geofap.equipment.bands import NO_FREQUENCY
from geofap.interference.model import RadioModel
from geofap.interference.pairs import Pairs
from geofap.links.geometry import COSITE_KM, earth_frames
from geofap.network.transmitters import Transmitters

UPPER, EITHER, LOWER = 1, 0, -1


def choose_sub_bands(
    model: RadioModel, existing_khz: np.ndarray, pairs: Pairs, *, without: np.ndarray | None = None
) -> np.ndarray:
    """UPPER or LOWER for each transmitter, or EITHER where the solver is left to choose.

    That is so for a link that shares no site, and for one whose two sites have to be of the same half.
    `without` marks transmitters to leave out.
    """
    transmitters = model.transmitters
    rows, sender, receiver = _duplex_ends(transmitters, without)
    sub_bands = np.full(len(transmitters), EITHER, np.int8)
    if not len(rows):
        return sub_bands
    sends_upper, sends_lower = _halves_in_use(transmitters, existing_khz, rows, sender, receiver)
    forced = np.sign(sends_upper - sends_lower)
    colour, component = _two_colour(forced, sender, receiver)
    links_at = np.bincount(
        np.concatenate([end[transmitters.end[rows] == 0] for end in (sender, receiver)]),
        minlength=len(colour),
    )
    shares_a_site = (links_at[sender] > 1) | (links_at[receiver] > 1)
    sub_bands[rows] = colour[sender] * (colour[sender] != colour[receiver]) * shares_a_site
    pinned = np.append(np.bincount(component, np.abs(forced)) > 0, True)
    of_row = np.full(len(transmitters), len(pinned) - 1)  # The last holds the neighbours at other sites.
    of_row[rows] = component[sender]
    is_built = existing_khz != NO_FREQUENCY
    known = np.where(is_built, sub_band_of(transmitters, existing_khz), sub_bands)
    return sub_bands * _turn_components(model, pairs, known, of_row, pinned)[of_row]


class SiteSubBands:
    """The halves in which sites send, as links come on the air. A link is known by one of its rows.

    A link may overrule the half chosen for it, if that mixes no site. Later links at its sites must follow.
    """

    def __init__(self, transmitters: Transmitters, chosen: np.ndarray, on_air_khz: np.ndarray) -> None:
        rows, sender, receiver = _duplex_ends(transmitters)
        self._transmitters, self._chosen = transmitters, chosen
        self._ends = dict(
            zip(rows.tolist(), zip(sender.tolist(), receiver.tolist(), strict=True), strict=True)
        )
        sub_bands = sub_band_of(transmitters, on_air_khz).tolist()
        self._in_use = {each for row in self._ends for each in self._uses(row, sub_bands[row])}
        self._overruled: set[int] = set()

    def allows(self, row: int, centre_khz: int) -> bool:
        if row not in self._ends:
            return True
        if self._overruled.isdisjoint(self._ends[row]) and not self.overrules(row, centre_khz):
            return True
        return self._in_use.isdisjoint(self._uses(row, -self._half(row, centre_khz)))

    def may_overrule(self, row: int) -> bool:
        """Whether neither of the link's sites yet uses the half that was chosen for it."""
        return row in self._ends and self._in_use.isdisjoint(self._uses(row, self._chosen[row]))

    def overrules(self, row: int, centre_khz: int) -> bool:
        return row in self._ends and self._chosen[row] == -self._half(row, centre_khz)

    def take(self, row: int, centre_khz: int) -> None:
        if row in self._ends:
            self._in_use.update(self._uses(row, self._half(row, centre_khz)))
        if self.overrules(row, centre_khz):
            self._overruled.update(self._ends[row])

    def _half(self, row: int, centre_khz: int) -> int:
        band = self._transmitters.bands[self._transmitters.band[row]]
        return UPPER if band.is_upper(np.asarray(centre_khz)) else LOWER

    def _uses(self, row: int, half: int) -> list[tuple[int, int]]:
        sender, receiver = self._ends[row]
        return [(sender, half), (receiver, -half)]


def high_low_clashes(transmitters: Transmitters, freq_khz: np.ndarray) -> np.ndarray:
    """The user's nodes that both send and receive in one half of a duplex band."""
    return high_low_clashes_of(transmitters)(freq_khz)


def high_low_clashes_of(transmitters: Transmitters) -> Callable[[np.ndarray], np.ndarray]:
    """`mixed_sites`, for many plans."""
    return partial(_mixed_sites, transmitters, _duplex_ends(transmitters))


def _mixed_sites(
    transmitters: Transmitters, ends: tuple[np.ndarray, ...], freq_khz: np.ndarray
) -> np.ndarray:
    rows, sender, receiver = ends
    if not len(rows):
        return rows
    sends_upper, sends_lower = _halves_in_use(transmitters, freq_khz, rows, sender, receiver)
    mixed, is_own = (sends_upper > 0) & (sends_lower > 0), ~transmitters.is_neighbour[rows]
    terminals = [
        transmitters.tx_terminal[rows][mixed[sender] & is_own],
        transmitters.rx_terminal[rows][mixed[receiver] & is_own],
    ]
    return np.unique(transmitters.terminal_node[np.concatenate(terminals)])


def _duplex_ends(
    transmitters: Transmitters, without: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The transmitters in duplex bands, and numbers for their two ends: one for each site and band.

    Neighbours count if they have an end at one of the user's sites.
    """
    is_duplex = transmitters.in_band & transmitters.of_band(lambda band: band.duplex_khz > 0, False)
    rows = np.flatnonzero(is_duplex if without is None else is_duplex & ~without)
    is_own, terminals = ~transmitters.is_neighbour[rows], transmitters.terminals
    if not is_own.any():
        return rows[:0], rows[:0], rows[:0]
    ends = np.array([transmitters.tx_terminal[rows], transmitters.rx_terminal[rows]])
    ends_km = earth_frames(terminals.lon_deg[ends.ravel()], terminals.lat_deg[ends.ravel()])[0].reshape(
        2, -1, 3
    )
    counts, own_km = is_own.copy(), ends_km[:, is_own].reshape(-1, 3)
    if not is_own.all():
        apart_km = KDTree(own_km).query(ends_km[:, ~is_own], distance_upper_bound=COSITE_KM)[0]
        counts[~is_own] = np.isfinite(apart_km).any(axis=0)
    _, first, terminal = np.unique(ends[:, counts].ravel(), return_index=True, return_inverse=True)
    # Terminals that are joined by a chain of near ones share a site.
    near = KDTree(ends_km[:, counts].reshape(-1, 3)[first]).query_pairs(COSITE_KM, output_type="ndarray")
    places = _components(_graph(len(first), *near.T))[terminal].reshape(2, -1)
    keys = band_groups(transmitters)[rows[counts]] * len(first) + places
    sender, receiver = np.unique(keys.ravel(), return_inverse=True)[1].reshape(2, -1)
    return rows[counts], sender, receiver


def _graph(size: int, one: np.ndarray, other: np.ndarray) -> csr_array:
    """Not networkx's, which takes half a second for the sites of 10,000 links."""
    return csr_array((np.ones(2 * len(one), bool), (np.r_[one, other], np.r_[other, one])), (size, size))


def _components(graph: csr_array) -> np.ndarray:
    """The number of each vertex's component, in the order of their lowest vertices."""
    return connected_components(graph, directed=False)[1].astype(np.int64)


def sub_band_of(transmitters: Transmitters, freq_khz: np.ndarray) -> np.ndarray:
    sub_bands = np.full(len(transmitters), EITHER)
    for number, band in enumerate(transmitters.bands):
        rows = (transmitters.band == number) & band.holds(freq_khz) & (band.duplex_khz > 0)
        sub_bands[rows] = np.where(band.is_upper(freq_khz[rows]), UPPER, LOWER)
    return sub_bands


def _halves_in_use(
    transmitters: Transmitters,
    freq_khz: np.ndarray,
    rows: np.ndarray,
    sender: np.ndarray,
    receiver: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """How often each site acts as a high site, and as a low one. Receiving low is acting high."""
    half = sub_band_of(transmitters, freq_khz)[rows]
    sites, acts_as = np.concatenate([sender, receiver]), np.concatenate([half, -half])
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


def _turn_components(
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
