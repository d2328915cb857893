"""`geofap.sightlines` and `geofap.viewshed`: what sites can see, before there are any links."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
from affine import Affine
from pyproj import CRS

from geofap.equipment.bands import make_band
from geofap.errors import InputError, terrain_errors_as_input_errors
from geofap.network.notes import Notes
from geofap.network.tables import Network
from geofap.output.sight_files import write_sightlines, write_viewshed
from geofap.progress import OnProgress, ignore_progress
from geofap.reading.configure import DemArgument, dem_names
from geofap.reading.elevation import off_dem_message
from geofap.reading.inputs import Request, Source, notes_on_tables, read_layers, read_terrain
from geofap.reading.limits import MAX_LINKS
from geofap.reading.network.mistakes import altitudes_among
from geofap.reading.obstacles import doubts_of_antennas, doubts_of_paths, mast_feet_m
from geofap.results.sight import SightlinesRecord, sightlines_record, terms_of
from geofap.settings.choices import OBSTACLE_KEYS, SIGHT_FREQ_GHZ, SIGHT_MAX_KM
from geofap.settings.layering import given_tables, merge_tables
from geofap.settings.schema import Settings
from geofap.siting.seeing import Reach, find_sightlines, find_viewshed
from geofap.siting.sites import Sites, find_sites, make_sites
from geofap.wording import counted, listing
from terrain import Terminals, Terrain
from terrain.geodesy import wrapped_deg
from terrain.sight import viewshed as sweeping

FilePath = str | os.PathLike[str]
_USUAL_MAST_M = 30
_RAYS_SURVEYED = 360  # one for each degree


@dataclass(frozen=True, repr=False)
class Sightlines:
    """The pairs of sites that can see each other. docs/reference/columns.md lists the columns.

    The frames are copies: sorting or editing them changes nothing that is written.
    """

    record: SightlinesRecord
    """The writers' record; not part of the public interface."""

    @cached_property
    def nodes(self) -> gpd.GeoDataFrame:
        """The sites, with `ground_m` and the number of `sightlines` of each."""
        return self.record.nodes.copy()

    @cached_property
    def links(self) -> gpd.GeoDataFrame:
        """Each pair that can be clear, with the antenna heights that clear it and their `raise_m`."""
        return self.record.links.copy()

    @property
    def warnings(self) -> list[str]:
        return list(map(str, self.record.notes.warnings))

    @terrain_errors_as_input_errors()
    def write(self, path: FilePath) -> list[Path]:
        """Writes a GeoPackage at `path`, which `plan` reads, and beside it a map whose name ends in .html."""
        with closing(self.record.dem):
            return write_sightlines(self.record, Path(path), ignore_progress)

    def __repr__(self) -> str:
        nodes, links = self.record.nodes, self.record.links
        blind = self.record.sites.ids[nodes["sightlines"] == 0]
        return (
            f"{counted(len(links), 'sightline')} among {counted(len(nodes), 'site')}, of which "
            f"{(links['raise_m'] == 0).sum():,} need no higher mast."
            + f" None from {listing(blind)}."
            * bool(len(blind))
        )


@dataclass(frozen=True, repr=False)
class Viewshed:
    """For each cell, the least height above the ground that is clear to all the sites."""

    found: sweeping.Viewshed
    terms: str
    notes: Notes
    """These three are not part of the public interface."""

    @property
    def height_m(self) -> np.ndarray:
        """By row and column. NaN out of range, and behind unknown terrain."""
        return self.found.height_m

    @property
    def transform(self) -> Affine:
        """From a column and a row to `crs`, as in rasterio."""
        return self.found.window.transform

    @property
    def crs(self) -> CRS:
        return self.found.window.grid.crs

    @property
    def warnings(self) -> list[str]:
        return list(map(str, self.notes.warnings))

    def write(self, path: FilePath) -> list[Path]:
        """Writes a GeoTIFF at `path`, and beside it a style for QGIS whose name ends in .qml."""
        return write_viewshed(self.found, self.terms, self.notes, Path(path))

    def __repr__(self) -> str:
        known = int(np.count_nonzero(~np.isnan(self.height_m)))
        share = np.count_nonzero(self.height_m <= _USUAL_MAST_M) / max(known, 1)
        return (
            f"{counted(known, 'cell')} of {self.found.window.grid.cell_size_m:.3g} m; on "
            f"{100 * share:.3g} % of them, an antenna at {_USUAL_MAST_M} m is high enough."
        )


@terrain_errors_as_input_errors()
def sightlines(
    sites: Source,
    *,
    dem: DemArgument = None,
    surface: DemArgument = None,
    buildings: DemArgument = None,
    land_cover: DemArgument = None,
    clutter: DemArgument = None,
    max_km: float = SIGHT_MAX_KM,
    freq_ghz: float = SIGHT_FREQ_GHZ,
    config: FilePath | None = None,
    settings: Mapping[str, Any] | None = None,
    client: Any = None,
    on_progress: OnProgress = ignore_progress,
) -> Sightlines:
    """Finds the pairs of sites that can be clear, with the least masts. Nothing is written until `write`.

    Parameters
    ----------
    sites
        A layer file, a scenario file or a (Geo)DataFrame. Each antenna is at its site's `height_m`, and may
        rise to its `max_height_m`.
    dem
        Files or folders of elevation data, or "srtm" or "copernicus" to download it.
    surface, buildings, land_cover, clutter
        Files of obstacles, as for `plan`.
    max_km, freq_ghz
        The longest path, and the lowest frequency for which the paths must be clear.
    config, settings
        A settings file, and nested tables that override it, such as [clearance].
    client
        A Dask client to compute on.
    on_progress
        Called with a stage's name, the work done, and the total if it is known.

    Examples
    --------
    >>> found = geofap.sightlines("hops.csv", dem="terrain.tif", max_km=20, freq_ghz=7.4)
    >>> clear = found.links.query("raise_m == 0")
    >>> files = found.write("sightlines.gpkg")
    """
    with open_sites(_request(**locals()), Reach(max_km, freq_ghz)) as survey:
        return survey.sightlines()


@terrain_errors_as_input_errors()
def viewshed(
    sites: Source,
    ids: object,
    *,
    dem: DemArgument = None,
    surface: DemArgument = None,
    buildings: DemArgument = None,
    land_cover: DemArgument = None,
    clutter: DemArgument = None,
    max_km: float = SIGHT_MAX_KM,
    freq_ghz: float = SIGHT_FREQ_GHZ,
    config: FilePath | None = None,
    settings: Mapping[str, Any] | None = None,
    on_progress: OnProgress = ignore_progress,
) -> Viewshed:
    """Finds how high an antenna must be in each cell to be clear to some sites, at their `height_m`.

    `ids` is one site's id, or several. The other parameters are those of `sightlines`.

    Examples
    --------
    >>> relay = geofap.viewshed("hops.csv", ["Mill", "Orchard"], dem="terrain.tif", max_km=5)
    >>> rows, columns = np.nonzero(relay.height_m <= 20)
    """
    named = list(ids) if isinstance(ids, Iterable) and not isinstance(ids, str) else [ids]
    with open_sites(_request(**locals()), Reach(max_km, freq_ghz), named) as survey:
        return survey.viewshed()


def _request(
    *,
    sites: Source,
    config: FilePath | None,
    settings: Mapping[str, Any] | None,
    on_progress: OnProgress,
    **rest: Any,
) -> Request:
    files = given_tables(input={key: dem_names(rest[key]) for key in ("dem", *OBSTACLE_KEYS)})
    overrides, client = merge_tables(settings or {}, files), rest.get("client")
    return Request(source=sites, config=config, overrides=overrides, client=client, on_progress=on_progress)


@dataclass(frozen=True)
class Survey:
    """Sites on their terrain, read and ready for either question."""

    network: Network
    settings: Settings
    sites: Sites
    terrain: Terrain
    reach: Reach
    notes: Notes
    on_progress: OnProgress

    def sightlines(self) -> Sightlines:
        terrain, notes = self.terrain, self.notes
        placed = np.flatnonzero(~np.isnan(self.sites.ground_m))
        pairs = find_sightlines(self.sites.take(placed), terrain, self.reach, notes, self.on_progress)
        pairs = pairs.assign(a=placed[pairs["a"]], b=placed[pairs["b"]])
        if terrain.obstacles:
            (a, b), ids = pairs[["a", "b"]].to_numpy().T, self.sites.ids
            notes.warnings.extend(
                doubts_of_paths(terrain, self.sites.antennas, ids[a] + " to " + ids[b], a, b)
            )
        if len(pairs) > MAX_LINKS:
            notes.warn(
                "too-many-links",
                f"The {len(pairs):,} sightlines are more than the {MAX_LINKS:,} links that `plan` reads.",
            )
        if terrain.cluster is not None:
            notes.warn("cluster", *terrain.cluster.warnings)
        dem = terrain.landscape.dem
        return Sightlines(
            sightlines_record(self.network, self.settings, self.sites, pairs, self.reach, notes, dem)
        )

    def viewshed(self) -> Viewshed:
        found = find_viewshed(self.sites, self.terrain, self.reach, self.notes, self.on_progress)
        antennas, rays = self.sites.antennas, np.arange(len(self.sites.ids) * _RAYS_SURVEYED)
        rims_deg = sweeping.rims_deg(antennas, 1000 * self.reach.max_km, _RAYS_SURVEYED).reshape(2, -1)
        lon_deg, lat_deg = np.hstack([rims_deg, [antennas.lon_deg, antennas.lat_deg]])
        ends = Terminals(lon_deg, lat_deg, np.zeros(len(lon_deg)))
        names = [f"{name} towards {azimuth}°" for name in self.sites.ids for azimuth in range(_RAYS_SURVEYED)]
        starts = len(rays) + rays // _RAYS_SURVEYED
        self.notes.warnings.extend(doubts_of_paths(self.terrain, ends, np.array(names), starts, rays))
        terms = f"Seen from {listing(self.sites.ids)}. {terms_of(self.settings, self.reach)}"
        return Viewshed(found, terms, self.notes)


@contextmanager
def open_sites(request: Request, reach: Reach, ids: Sequence[object] | None = None) -> Iterator[Survey]:
    """All the sites, of which some may lie off the DEM; or those of `ids`, with the terrain round them."""
    request, notes = replace(request, needs_links=False, cache=False), Notes()
    network, settings = read_layers(request, notes)
    notes = notes_on_tables(network) + notes
    rows = np.arange(len(network.nodes)) if ids is None else find_sites(network, ids)
    if not len(rows):
        raise InputError("No site was named. Give the id of one or more.")
    if not settings.input.dem:
        raise InputError(
            "What a site sees depends on the ground. Add --dem with a file or a folder of tiles, or --dem "
            "srtm to download it."
        )
    lon_deg, lat_deg = around_deg = network.nodes[["lon_deg", "lat_deg"]].to_numpy()[rows].T
    if ids is not None:
        rims_deg = sweeping.rims_deg(
            Terminals(lon_deg, lat_deg, np.zeros(len(rows))), 1000 * reach.max_km, 24
        )
        around_deg = np.hstack([around_deg, wrapped_deg(rims_deg.reshape(2, -1))])
    with closing(read_terrain(request, settings, around_deg[0], around_deg[1], notes)) as terrain:
        ground_m = terrain.ground_m(lon_deg, lat_deg)
        if len(off := rows[np.isnan(ground_m)]):
            message = off_dem_message(network, terrain, off)
            if ids is not None or len(off) == len(rows):
                raise InputError(message)
            notes.warn(
                "unknown-terrain",
                f"{message} Until then they have no sightlines.",
            )
        sites = make_sites(
            network, settings, rows, ground_m, mast_feet_m(terrain, settings, lon_deg, lat_deg), notes
        )
        notes.warn("altitude-as-height", *altitudes_among(network, rows, sites.antennas.height_m, ground_m))
        notes.warnings.extend(doubts_of_antennas(terrain, settings, sites.above_ground, sites.ids))
        _warn_of_lower_band(settings, reach, notes)
        yield Survey(network, settings, sites, terrain, reach, notes, request.on_progress)


def _warn_of_lower_band(settings: Settings, reach: Reach, notes: Notes) -> None:
    """`check` draws the Fresnel zone at the lowest frequency that a link may get."""
    band = make_band("", settings.band, blocked_mhz=[], bandwidth_mhz=settings.radio.bandwidth_mhz)
    if band.is_stated and (lowest_ghz := band.start_khz / 1e6) < reach.freq_ghz:
        notes.warn(
            "band-below-frequency",
            f"The band of the settings starts at {lowest_ghz:g} GHz, where the Fresnel zone is wider than at "
            f"{reach.freq_ghz:g} GHz. For paths that are clear in that band, give --freq-ghz {lowest_ghz:g}.",
        )
