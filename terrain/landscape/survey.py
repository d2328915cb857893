"""Whether the ground and the obstacles that were given fit the antennas and paths that they are to judge."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from terrain.datatypes import ObstacleKind, Terminals, places_in_runs
from terrain.elevation.dem import Dem
from terrain.elevation.routes import Routes, marks_at
from terrain.geodesy import METRES_PER_DEGREE, tracks_between
from terrain.landscape.obstacles import SurfaceModel

if TYPE_CHECKING:
    from terrain.api import Terrain

_TRACKS_AT_ONCE = 256
_SAMPLE_STEP_M = 100.0
_UNDERGROUND_M = 5.0  # more than two surveys of one place differ by

_COARSEST_WITH_WALLS_M = 5.0
_LOWEST_WALL_M = 2.5
_WIDEST_ROOF_M = 160.0
_DIRECTIONS, _WALLED_DIRECTIONS = 8, 6  # a cliff's edge has a drop in half of all directions


@dataclass
class Survey:
    """Arrays have one entry a path."""

    crosses_unknown_class: np.ndarray
    unknown_classes: list[int] = field(default_factory=list)
    idle_layers: list[ObstacleKind | str] = field(default_factory=list)
    """The sources, or the named layers of buildings, that lie under no path at all."""
    leaves_area: dict[ObstacleKind, np.ndarray] = field(default_factory=dict)
    """For every other source, whether a path runs outside its area."""
    is_surface_underground: bool = False


def survey_paths(terrain: "Terrain", terminals: Terminals, a: np.ndarray, b: np.ndarray) -> Survey:
    """Of the paths between these indices of the terminals."""
    tracks = tracks_between(
        terminals.lon_deg[a], terminals.lat_deg[a], terminals.lon_deg[b], terminals.lat_deg[b]
    )
    survey = Survey(np.zeros(len(tracks), bool))
    is_off = {source.kind: np.zeros(len(tracks), bool) for source in terrain.obstacles}
    is_used: dict[ObstacleKind | str, bool] = {}
    underground = compared = 0
    for start in range(0, len(tracks), _TRACKS_AT_ONCE):
        routes = Routes.along(tracks[start : start + _TRACKS_AT_ONCE])
        track, position = _samples(routes, _SAMPLE_STEP_M)
        for source in terrain.obstacles:
            areas = source.areas_at(*position)
            is_off[source.kind][start + track[~np.any(list(areas.values()), axis=0)]] = True
            is_used |= {name: is_used.get(name, False) or bool(is_in.any()) for name, is_in in areas.items()}
            if isinstance(source, SurfaceModel):
                below_m = terrain.ground_m(*position) - source.cells.at_points(*position)
                underground += (below_m > _UNDERGROUND_M).sum()
                compared += np.isfinite(below_m).sum()
        if terrain.land_cover:
            track, position = _samples(routes, terrain.land_cover.cell_size_m / 2)
            classes = terrain.land_cover.unknown_classes(*position)
            survey.crosses_unknown_class[start + track[classes > 0]] = True
            survey.unknown_classes = sorted({*survey.unknown_classes, *classes[classes > 0].tolist()})
    for source in terrain.obstacles:
        names = list(source.areas_at(np.empty(0), np.empty(0)))
        survey.idle_layers += [name for name in names if not is_used[name]]
        if any(is_used[name] for name in names):
            survey.leaves_area[source.kind] = is_off[source.kind]
    survey.is_surface_underground = bool(underground > compared / 2)
    return survey


def _samples(routes: Routes, step_m: float) -> tuple[np.ndarray, tuple[np.ndarray, np.ndarray]]:
    """The track and the position of points at equal steps, at least eight to a track."""
    steps = np.maximum(routes.tracks["length_m"] // step_m, 7).astype(np.int64)
    track = np.arange(len(steps)).repeat(steps + 1)
    return track, routes.positions_deg(marks_at(track, places_in_runs(steps + 1) / steps[track]))


def stand_on_roofs(dem: Dem, terminals: Terminals) -> np.ndarray:
    """Whether the DEM itself has a roof at each terminal: ground that ends in a sheer drop on most sides."""
    is_on_roof = np.zeros(len(terminals), bool)
    cell_m = min(mosaic.grid.cell_size_m for mosaic in dem.mosaics)
    if cell_m > _COARSEST_WITH_WALLS_M:
        return is_on_roof
    step_m = max(cell_m, 1.0)
    away_deg = np.arange(0, _WIDEST_ROOF_M / 2, step_m) / METRES_PER_DEGREE
    turn = np.arange(_DIRECTIONS)[:, None] * 2 * np.pi / _DIRECTIONS
    for start in range(0, len(terminals), _TRACKS_AT_ONCE):
        part = slice(start, start + _TRACKS_AT_ONCE)
        lon, lat = terminals.lon_deg[part, None, None], terminals.lat_deg[part, None, None]
        heights_m = dem.elevation_m(
            lon + away_deg * np.sin(turn) / np.cos(np.radians(lat)), lat + away_deg * np.cos(turn)
        )
        # Interpolation spreads a wall over two steps. A hillside is seldom as steep as that.
        drop_m, is_lower = (
            heights_m[..., :-2] - heights_m[..., 2:],
            heights_m[..., 2:] < heights_m[..., :1] - _LOWEST_WALL_M,
        )
        has_wall = ((drop_m > max(_LOWEST_WALL_M, 2.4 * step_m)) & is_lower).any(axis=2)
        is_on_roof[part] = has_wall.sum(axis=1) >= _WALLED_DIRECTIONS
    return is_on_roof
