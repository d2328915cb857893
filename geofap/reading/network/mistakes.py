"""Input that is well formed but unlikely to be what was meant."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import shapely

from geofap.network.tables import ENDS, Network
from geofap.reading.limits import MAX_LINK_KM
from geofap.reading.network.positions import distance_m
from geofap.reading.network.topology import SAME_PLACE_M, UNKNOWN, PlacedNodes
from geofap.wording import listing
from terrain.crs import Converter

_USUAL_MAST_M = 100
_TALL_MAST_M = 300
_DEM_ERROR_M = 15


def explain_off_dem(
    network: Network, rows: np.ndarray, on_dem: Callable[[np.ndarray, np.ndarray], np.ndarray]
) -> str:
    """A sentence naming the slip that, once undone, puts these nodes on the DEM; or "" if none does."""
    lon, lat = (network.nodes[axis].to_numpy()[rows] for axis in ("lon_deg", "lat_deg"))
    slips = list(_slips(lon, lat))
    if network.user_nodes.crs.is_projected:
        points = network.user_nodes.geometry.to_numpy()[rows]
        swapped = Converter(network.user_nodes.crs).to_degrees(shapely.get_y(points), shapely.get_x(points))
        slips = [("x and y look swapped", *swapped)]
    best_slip, best_rows = "", np.array([], dtype=int)
    for slip, mended_lon, mended_lat in slips:
        valid = np.flatnonzero((np.abs(mended_lat) <= 90) & (np.abs(mended_lon) <= 180))
        mended = valid.compress(on_dem(mended_lon[valid], mended_lat[valid])) if valid.size else valid
        if len(mended) > len(best_rows):
            best_slip, best_rows = slip, mended
    if not best_slip:
        return ""
    names = listing(network.nodes["id"].to_numpy()[rows][best_rows], most=5)
    return f"{best_slip[0].upper()}{best_slip[1:]}: with that mended, {names} would lie on the DEM."


def altitude_like_heights(network: Network, ground_m: np.ndarray) -> list[str]:
    """Warnings for antenna heights that look like altitudes above sea level."""
    nodes = np.concatenate([network.links[f"node_{end}_row"] for end in ENDS])
    height_m = np.concatenate([network.links[f"height_{end}_m"] for end in ENDS])
    return altitudes_among(network, nodes, height_m, np.asarray(ground_m, dtype=float)[nodes])


def altitudes_among(
    network: Network, nodes: np.ndarray, height_m: np.ndarray, under_m: np.ndarray
) -> list[str]:
    """The same for any antennas, at these rows of the nodes and on ground of these heights."""
    above_ground_m = height_m - under_m
    # On low ground an ordinary mast is as tall as the ground is high, and proves nothing.
    fits = (above_ground_m >= -_DEM_ERROR_M) & (above_ground_m <= _USUAL_MAST_M) & (under_m > above_ground_m)
    given = np.count_nonzero(~np.isnan(above_ground_m))
    is_habit = np.count_nonzero(fits & (height_m > _USUAL_MAST_M / 2)) >= max(0.8 * given, 4)
    is_suspect = fits & (is_habit | (height_m > _USUAL_MAST_M)) | (height_m > _TALL_MAST_M)
    names = network.nodes["id"].to_numpy()[nodes]
    suspects = dict.fromkeys(
        f"{names[index]} ({height_m[index]:g} m on ground at {under_m[index]:.0f} m)"
        for index in np.flatnonzero(is_suspect & ~np.isnan(under_m))
    )
    if not suspects:
        return []
    return [
        f"{network.source}: the antenna height looks like an altitude above sea level at "
        f"{listing(suspects)}. "
        "Heights are above the ground; if these are altitudes, subtract the ground's."
    ]


def impossible_lengths(nodes: PlacedNodes, ends: np.ndarray) -> Iterator[tuple[np.integer, str]]:
    """The links of no length or past the limit, each with what is wrong."""
    lon, lat = nodes.positions.lon_deg[ends], nodes.positions.lat_deg[ends]
    length_m = np.array(distance_m(*(axis.tolist() for axis in (lon[0], lat[0], lon[1], lat[1]))))
    is_known = (ends != UNKNOWN).all(axis=0)
    for link in np.flatnonzero(is_known & (length_m < SAME_PLACE_M)):
        a, b = nodes.ids[ends[:, link]]
        why = f"both its ends are node {a}" if a == b else f"nodes {a} and {b} are at the same place"
        yield link, f"the link has zero length: {why}. Correct one end, or delete it."
    too_long = np.flatnonzero(is_known & (length_m > MAX_LINK_KM * 1000))
    centre = (np.nanmedian(lon), np.nanmedian(lat)) if too_long.size else (0, 0)
    for link in too_long:
        names = nodes.ids[ends[:, link]]
        problem = (
            f"the link from {names[0]} to {names[1]} is {length_m[link] / 1000:,.0f} km long, past the "
            f"limit of {MAX_LINK_KM} km. {_explain_far_end(names, lon[:, link], lat[:, link], centre)}"
        )
        yield link, problem


def _slips(lon: Any, lat: Any) -> Iterator[tuple[str, Any, Any]]:
    """Each common slip, with the position as it would be without it."""
    yield "latitude and longitude look swapped", lat, lon
    lacks = "a west longitude seems to lack its" if np.all(lon > 0) else "an east longitude seems to have a"
    yield f"{lacks} minus sign", -lon, lat
    lacks = "a south latitude seems to lack its" if np.all(lat > 0) else "a north latitude seems to have a"
    yield f"{lacks} minus sign", lon, -lat
    yield "both latitude and longitude seem to have the wrong sign", -lon, -lat


def _explain_far_end(names: np.ndarray, lon: np.ndarray, lat: np.ndarray, centre: tuple[Any, Any]) -> str:
    stray = int(distance_m(lon[1], lat[1], *centre) > distance_m(lon[0], lat[0], *centre))
    for slip, mended_lon, mended_lat in _slips(lon[stray], lat[stray]):
        if distance_m(mended_lon, mended_lat, lon[1 - stray], lat[1 - stray]) < MAX_LINK_KM * 1000:
            return f"At {names[stray]}, {slip}."
    return "Check the positions of both."
