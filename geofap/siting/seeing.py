"""Sightlines between sites, and the viewshed that some have in common, in the user's own heights."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from geofap.errors import InputError
from geofap.network.notes import Notes
from geofap.progress import OnProgress, ignore_progress
from geofap.siting.sites import Sites
from geofap.wording import counted, listing
from terrain import Terrain
from terrain.sight.pairs import blocked_if_flooded, least_raises_m, pairs_within
from terrain.sight.viewshed import Viewshed, least_heights_m

_SHORTEST_M = 1.0  # closer nodes are one place, and cannot be linked
_DEEPEST_POLDER_M = 7.0
_OF_DEPTHS = "If that is a sea floor, give the sea's polygons with --sea."
_LIMITS = {"max_km": (0.01, 500), "freq_ghz": (0.03, 300)}


@dataclass(frozen=True)
class Reach:
    """The longest path to try, and the frequency that gives the Fresnel zone its width."""

    max_km: float
    freq_ghz: float

    def __post_init__(self) -> None:
        for name, (least, most) in _LIMITS.items():
            if not (
                isinstance(value := getattr(self, name), int | float | np.number) and least <= value <= most
            ):
                raise InputError(
                    f"--{name.replace('_', '-')} is {value}. Give a number from {least} to {most}."
                )


def find_sightlines(
    sites: Sites, terrain: Terrain, reach: Reach, notes: Notes, on_progress: OnProgress = ignore_progress
) -> pd.DataFrame:
    """A row for each pair that can be clear, of sites on known ground.

    `a` and `b` are rows of `sites`. The other columns are those of the layer `links`.
    """
    antennas, height_m = sites.above_ground, sites.antennas.height_m
    pairs = a, b, tracks = pairs_within(antennas, _SHORTEST_M, 1000 * reach.max_km)
    done = 0

    def count(more: int) -> None:
        nonlocal done
        on_progress("Sightlines", done := done + more, len(a))

    count(0)
    raises_m = least_raises_m(terrain, antennas, sites.max_height_m - height_m, pairs, reach.freq_ghz, count)
    if len(unknown := np.flatnonzero(np.isnan(raises_m[:, 0]))):
        named = [f"{sites.ids[a[pair]]} to {sites.ids[b[pair]]}" for pair in unknown[:3]]
        notes.warn(
            "unknown-terrain",
            f"Some of the ground is unknown between {counted(len(unknown), 'pair')} of sites, such as "
            f"{listing(named)}. They are not listed, though they may be clear. To try them, add "
            "their tiles with --dem.",
        )
    is_clear = np.isfinite(raises_m[:, 0])
    ends, raises_m = np.column_stack([a, b])[is_clear], raises_m[is_clear]
    raised_m = np.minimum(np.ceil(100 * (height_m[ends] + raises_m)) / 100, sites.max_height_m[ends])
    heights_m = np.where(raises_m > 0, raised_m, height_m[ends])
    is_doubted = blocked_if_flooded(
        terrain, tracks[is_clear], sites.ground_m[ends], heights_m + sites.foot_m[ends], reach.freq_ghz
    )
    if is_doubted.any():
        notes.warn(
            "doubtful-ground",
            f"Ground below sea level was taken as dry under {counted(int(is_doubted.sum()), 'sightline')} "
            f"that water would block: {listing(map(' to '.join, sites.ids[ends[is_doubted]]))}. {_OF_DEPTHS}",
        )
    return pd.DataFrame(
        {
            "a": ends[:, 0],
            "b": ends[:, 1],
            "length_km": (tracks["length_m"][is_clear] / 1000).round(3),
            "height_a_m": heights_m[:, 0],
            "height_b_m": heights_m[:, 1],
            "raise_m": (heights_m - height_m[ends]).sum(axis=1).round(6),
        }
    )


def find_viewshed(
    sites: Sites, terrain: Terrain, reach: Reach, notes: Notes, on_progress: OnProgress = ignore_progress
) -> Viewshed:
    """For each cell, the least height above the ground that is clear to all the sites, rounded up."""
    antennas = sites.above_ground
    if len(pairs_within(antennas, 0, 2000 * reach.max_km)[0]) < math.comb(len(antennas), 2):
        raise InputError(
            f"No place is within {reach.max_km:g} km of all of {listing(sites.ids)}. Raise --max-km, or name "
            "fewer sites."
        )
    on_progress("Viewshed", 0, None)
    found = least_heights_m(
        terrain, antennas, 1000 * reach.max_km, reach.freq_ghz, lambda *work: on_progress("Viewshed", *work)
    )
    if found.ray_spacing_m:
        notes.understood.append(
            f"Obstacles and finer grids were read along rays that are up to {found.ray_spacing_m:.3g} m apart"
        )
    rasters = [mosaic.grid for mosaic in terrain.landscape.dem.mosaics]
    finest_m = min([each.cell_size_m for each in rasters] + [each.cell_size_m for each in terrain.obstacles])
    if found.ray_spacing_m > finest_m:
        notes.warn(
            "narrow-obstacles",
            f"Rasters with cells of {finest_m:.3g} m were read along rays that spread to "
            f"{found.ray_spacing_m:.3g} m apart at the edge of the viewshed. A narrower obstacle can be "
            "missed, so a cell may be too low. `sightlines`, `profile` and `check` miss none.",
        )
    lowest_m = found.window.ground_m.min(initial=0, where=~np.isnan(found.height_m))
    if lowest_m < sites.ground_m.min(initial=0) - _DEEPEST_POLDER_M:
        notes.warn(
            "doubtful-ground",
            f"Ground as low as {lowest_m:.0f} m was taken as dry, so cells may be too low. {_OF_DEPTHS}",
        )
    if np.isnan(found.height_m).all():
        notes.warn(
            "unknown-terrain",
            "The viewshed is empty: no cell in range has known ground all the way to each site.",
        )
    return replace(found, height_m=np.ceil(100 * found.height_m) / 100)
