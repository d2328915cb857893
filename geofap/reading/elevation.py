"""Opens the elevation data of a run, downloading it when that was asked for."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from platformdirs import user_cache_path

from geofap.errors import InputError
from geofap.network.notes import Notes
from geofap.network.tables import Network
from geofap.progress import OnProgress
from geofap.reading.network.mistakes import explain_off_dem
from geofap.reading.obstacles import open_obstacles
from geofap.settings.choices import DEM_SOURCES, SEA_FROM_DEM
from geofap.settings.schema import InputSettings, Settings
from geofap.wording import counted, listing, sea_advice
from terrain import Dem, Propagation, Terminals, Terrain, tile_name
from terrain.flats import Flats


@dataclass(frozen=True)
class DemFiles:
    paths: list[Path]
    credits: list[str]
    warnings: list[str]


def cache_folder() -> Path:
    return Path(os.environ.get("GEOFAP_CACHE_DIR") or user_cache_path("geofap", appauthor=False))


def locate_dem(
    given: InputSettings,
    lon_deg: np.ndarray,
    lat_deg: np.ndarray,
    on_progress: OnProgress,
    *,
    download: bool = True,
) -> DemFiles:
    """The named files, and the tiles of any named source that paths between these points cross."""
    files = DemFiles([Path(name) for name in given.dem if name not in DEM_SOURCES], [], [])
    sources: list[Any] = [name for name in given.dem if name in DEM_SOURCES]
    files.credits.extend(_credits_of_cached(files.paths, but_for=sources))
    for source in sources:
        from terrain.tiles.download import fetch_tiles, tiles_for_paths

        fetched = fetch_tiles(
            tiles_for_paths(lon_deg, lat_deg, source=source),
            source=source,
            cache_dir=cache_folder() / "tiles",
            base_url=given.dem_base_url,
            on_progress=on_progress,
            download=download,
        )
        files.paths.extend(fetched.paths)
        files.credits.append(fetched.credit)
        files.warnings.extend(fetched.warnings)
    return files


def _credits_of_cached(paths: list[Path], but_for: list[str]) -> list[str]:
    """Downloaded tiles need their credit when they are named by their paths, too."""
    from terrain.tiles.sources import SOURCES

    named = [path.resolve() for path in paths]
    folders = {name: (cache_folder() / "tiles" / name).resolve() for name in SOURCES if name not in but_for}
    return [
        SOURCES[name].credit
        for name, folder in folders.items()
        if folder.is_dir()
        and any(path.is_relative_to(folder) or folder.is_relative_to(path) for path in named)
    ]


def open_terrain(
    settings: Settings, dem_paths: list[Path], notes: Notes, *, cache: bool, client: Any = None
) -> Terrain:
    """`notes` gains what there is to say of the sources of obstacles."""
    given = settings.input
    if not dem_paths and settings.propagation.model == "p452":
        raise InputError(
            "No elevation data was given. Add --dem with a file or a folder of tiles, or --dem srtm to "
            'download it. To do without terrain, set model = "free-space" under [propagation] in a settings '
            "file, and give that with --config."
        )
    if not dem_paths and (given.surface or given.clutter or given.buildings or given.land_cover or given.sea):
        raise InputError("Obstacles and sea need elevation data as well. Add --dem, or leave them out.")
    sea: Any = given.sea or None
    if given.sea and given.sea != SEA_FROM_DEM:
        from geofap.reading.sea import read_sea

        sea = read_sea(Path(given.sea))
    return Terrain(
        Dem.open(dem_paths, units=given.dem_units) if dem_paths else None,
        Propagation(**settings.propagation.model_dump()),
        **open_obstacles(settings, notes),
        sea=sea,
        cache_dir=cache_folder() / "paths" if cache else None,
        client=client,
    )


def ground_of_nodes(network: Network, terrain: Terrain) -> np.ndarray:
    """Ground heights. A node of a link must be on the DEM; an unused one need not."""
    lon_deg, lat_deg = network.nodes.lon_deg.to_numpy(), network.nodes.lat_deg.to_numpy()
    ground_m = terrain.ground_m(lon_deg, lat_deg)
    used = np.unique(network.links[["node_a_row", "node_b_row"]].to_numpy())
    if len(off := used[np.isnan(ground_m[used])]):
        raise InputError(off_dem_message(network, terrain, off))
    return ground_m


def off_dem_message(network: Network, terrain: Terrain, off: np.ndarray) -> str:
    """For these rows of the nodes, where the DEM has no height."""
    lon_deg, lat_deg = network.nodes.lon_deg.to_numpy(), network.nodes.lat_deg.to_numpy()
    nodes = listing(
        f"{network.nodes.id[row]} (lon {lon_deg[row]:.5f}, lat {lat_deg[row]:.5f})" for row in off
    )
    tiles = listing(sorted(tile_name(lon_deg[row], lat_deg[row]) for row in off))
    hint = explain_off_dem(network, off, lambda lon, lat: np.isfinite(terrain.ground_m(lon, lat)))
    remedy = (
        hint or "Add that elevation data with --dem, use --dem srtm to download it, or mend the position."
    )
    return (
        f"{network.source}: the DEM has no height at {counted(len(off), 'node')}: {nodes}. "
        f"Tile needed: {tiles}. {remedy}"
    )


def doubtful_ground(network: Network, terrain: Terrain, settings: Settings) -> list[str]:
    """Warnings for links whose own paths cross flats that may be missing terrain."""
    ends = network.links[["node_a_row", "node_b_row"]].to_numpy()
    used, rows = np.unique(ends, return_inverse=True)
    nodes = network.nodes.iloc[used]
    places = Terminals(nodes.lon_deg.to_numpy(), nodes.lat_deg.to_numpy(), np.ones(len(used)))
    flats = terrain.flats(places, *rows.reshape(ends.shape).T)
    return flats_warnings(flats, network.links.id.to_numpy(), settings)


def flats_warnings(flats: Flats, names: np.ndarray, settings: Settings) -> list[str]:
    is_cut, warnings = flats.cliff_m > 0, []
    if len(ids := names[is_cut]):
        warnings.append(
            f"The ground drops from as high as {flats.cliff_m.max():.0f} m to exactly 0 m under "
            f"{counted(len(ids), 'link')}: {listing(ids)}. That looks like missing terrain stored as 0, as "
            "when tiles are merged with one left out, so line of sight and levels there cannot be trusted. "
            "Give all the tiles themselves with --dem, or set the file's nodata value to 0. If it is a true "
            "coast, give the sea's polygons with --sea."
        )
    if len(ids := names[flats.at_sea_level & ~is_cut]):
        warnings.append(
            f"Ground at or below 0 m lies under 5 km or more of {counted(len(ids), 'link')}: {listing(ids)}. "
            f"If it is water, {sea_advice(settings.input.sea)}. Otherwise check that no terrain is missing "
            "there."
        )
    return warnings
