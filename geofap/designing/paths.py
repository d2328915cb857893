"""The pairs of sites that are worth judging, and the masts that clear each."""

from __future__ import annotations

import numpy as np
import pandas as pd

from geofap.designing.routing.problem import GATEWAY, SITE, hops_from
from geofap.designing.sites import DesignSites
from geofap.progress import OnProgress
from terrain import Terminals, Terrain
from terrain.geodesy import tracks_between
from terrain.sight.pairs import least_raises_m, pairs_within

SHORTEST_M = 10.0
DOUBT_M = 0.5  # by which the quick walk may ask for more mast than a link's own profile does
_MOST_PAIRS_JUDGED = 6000
_LEAST_NEAREST = 8
_ONWARD = 3
_NEEDS_AT_ONCE = 4096
_APART_M = 1e-6


def clear_pairs(
    sites: DesignSites,
    terrain: Terrain,
    max_km: float,
    freq_ghz: float,
    first_new: int,
    on_progress: OnProgress,
) -> pd.DataFrame:
    """Those that may be clear, with a site from `first_new` on: `a`, `b`, `length_m` and `raise_m`.

    The last is the least sum of both raises, or NaN where unknown terrain lies between.
    """
    placed = np.flatnonzero(~np.isnan(sites.ground_m))
    antennas, is_gateway, done = sites.take(placed).above_ground, sites.role[placed] == GATEWAY, 0
    a, b, tracks = pairs_within(antennas, SHORTEST_M, 1000 * max_km)
    a, b, tracks = (
        each[(placed[b] >= first_new) & ~(is_gateway[a] & is_gateway[b])] for each in (a, b, tracks)
    )

    def count(more: int) -> None:
        nonlocal done
        on_progress("Sightlines", done := done + more, len(a))

    raises_m = least_raises_m(
        terrain, antennas, sites.spare_m[placed] + DOUBT_M, (a, b, tracks), freq_ghz, count
    )
    columns = {
        "a": placed[a],
        "b": placed[b],
        "length_m": tracks["length_m"],
        "raise_m": raises_m.sum(axis=1),
    }
    return pd.DataFrame(columns)[~np.isinf(raises_m[:, 0])]


def too_near(sites: DesignSites) -> np.ndarray:
    """[pair, end]: those too near for a link between them, of which one or both must be served."""
    ends = np.column_stack(pairs_within(sites.antennas, 0, SHORTEST_M)[:2])
    return ends[(sites.role[ends] == SITE).any(axis=1)]


def sight_hops(sites: DesignSites, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The fewest of these pairs from each site to a gateway; the number of sites if there is no way."""
    return hops_from(sites.role == GATEWAY, np.append(a, b), np.append(b, a), len(sites.role))


def promising(pairs: pd.DataFrame, sites: DesignSites) -> np.ndarray:
    """Which clear pairs to judge. Of a great many, each site's nearest, and its nearest towards a gateway."""
    if len(pairs) <= _MOST_PAIRS_JUDGED:
        return np.ones(len(pairs), bool)
    a, b = pairs[["a", "b"]].to_numpy().T
    hops, near, far = sight_hops(sites, a, b), np.append(a, b), np.append(b, a)
    length_m, is_low = np.tile(pairs.length_m, 2), np.tile(pairs.raise_m <= 0, 2)
    is_free, nearest = sites.cost[far] == 0, max(_MOST_PAIRS_JUDGED // len(hops), _LEAST_NEAREST)
    is_onward, is_gateway, is_kept = (
        hops[far] < hops[near],
        sites.role[far] == GATEWAY,
        np.zeros(len(near), bool),
    )
    order = np.lexsort((length_m, near))
    for among, most in (
        (near >= 0, nearest),
        (is_low & is_free, nearest),
        (is_onward, _ONWARD),
        (is_onward & is_low & is_free, _ONWARD),
        (is_gateway, _ONWARD),
    ):
        rows = order[among[order]]
        is_kept[rows[np.arange(len(rows)) - np.searchsorted(near[rows], near[rows]) < most]] = True
    return is_kept[: len(a)] | is_kept[len(a) :]


def frontiers(
    sites: DesignSites, terrain: Terrain, ends: np.ndarray, fixed_m: np.ndarray, freq_ghz: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Whether each path can keep both rules of clearance; and the frontiers, as offsets and points.

    `ends` and `fixed_m` are [path, end]. A fixed antenna never rises. A blocked path has no raise.
    """
    is_free, is_low = np.isnan(fixed_m), np.zeros(len(ends), bool)
    low_m = np.where(is_free, sites.antennas.height_m[ends], fixed_m) + sites.foot_m[ends]
    high_m = low_m + sites.spare_m[ends] * is_free
    for ghz in np.unique(freq_ghz):  # Most need no raise, which the quick walk shows.
        rows = np.flatnonzero((freq_ghz == ghz) & is_free.all(axis=1))
        is_low[rows] = _are_clear_as_built(sites, terrain, ends[rows], ghz)
    is_clear, paths, points_m = is_low.copy(), [np.flatnonzero(is_low)], [np.zeros((is_low.sum(), 2))]
    rest = np.flatnonzero(~is_low)
    for rows in np.split(rest, range(_NEEDS_AT_ONCE, len(rest), _NEEDS_AT_ONCE)) if len(rest) else ():
        is_clear[rows], path, found_m = _corners(
            sites, terrain, ends[rows], low_m[rows], high_m[rows], freq_ghz[rows]
        )
        paths.append(rows[path])
        points_m.append(found_m)
    order = np.argsort(path := np.concatenate(paths), kind="stable")
    return is_clear, np.searchsorted(path[order], np.arange(len(ends) + 1)), np.vstack(points_m)[order]


def _are_clear_as_built(
    sites: DesignSites, terrain: Terrain, ends: np.ndarray, freq_ghz: float
) -> np.ndarray:
    placed = np.unique(ends)
    if not len(placed):
        return np.zeros(0, bool)
    antennas, (a, b) = sites.take(placed).above_ground, np.searchsorted(placed, ends).T
    tracks = tracks_between(
        antennas.lon_deg[a], antennas.lat_deg[a], antennas.lon_deg[b], antennas.lat_deg[b]
    )
    return least_raises_m(terrain, antennas, np.zeros(len(placed)), (a, b, tracks), freq_ghz).sum(axis=1) == 0


def _corners(
    sites: DesignSites,
    terrain: Terrain,
    ends: np.ndarray,
    low_m: np.ndarray,
    high_m: np.ndarray,
    freq_ghz: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Whether each path can be clear; and the path and the raises of each point, in order for each path."""
    distinct, terminal = np.unique(ends + 1j * high_m, return_inverse=True)
    site = distinct.real.astype(int)
    # At its highest, an antenna is inside only such obstacles as it can never rise out of.
    highest = Terminals(sites.antennas.lon_deg[site], sites.antennas.lat_deg[site], distinct.imag)
    a, b = terminal.reshape(-1, 2).T
    needs, paths = terrain.needs(highest, a, b, freq_ghz), np.arange(len(ends))
    (low_a_m, low_b_m), (high_a_m, high_b_m) = low_m.T, high_m.T
    is_clear = needs.raise_m(high_a_m, high_b_m) == 0
    least_a_m, least_b_m = (
        needs.raise_m(low_a_m, high_b_m, b=False),
        needs.raise_m(high_a_m, low_b_m, a=False),
    )
    most_b_m = needs.raise_m(low_a_m + least_a_m, low_b_m, a=False)
    most_a_m = needs.raise_m(low_a_m, low_b_m + least_b_m, b=False)
    # The ray through two neighbouring corners of the hull gives a corner of the frontier.
    corner = np.flatnonzero(np.diff(needs.path) == 0)
    path, slope_m = needs.path[corner], np.diff(needs.need_m)[corner] / np.diff(needs.share)[corner]
    at_a_m = needs.need_m[corner] - slope_m * needs.share[corner]
    inner_m = np.column_stack([at_a_m, at_a_m + slope_m]) - low_m[path]
    least_m, most_m = np.column_stack([least_a_m, least_b_m]), np.column_stack([most_a_m, most_b_m])
    is_wide = is_clear & (most_m > least_m + _APART_M).all(axis=1)
    is_inner = is_wide[path] & (
        (inner_m > least_m[path] + _APART_M) & (inner_m < most_m[path] - _APART_M)
    ).all(axis=1)
    first_m = np.where(is_clear[:, None], np.column_stack([least_a_m, most_b_m]), 0)
    last_m = np.column_stack([most_a_m, least_b_m])[is_wide]
    path = np.concatenate([paths, path[is_inner], paths[is_wide]])
    return is_clear, path, np.minimum(np.vstack([first_m, inner_m[is_inner], last_m]), (high_m - low_m)[path])
