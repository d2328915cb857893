"""Elevation data, path profiles, Fresnel clearance and path loss.

Names load on first use, so that importing one light module does not bring in numba and GDAL.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from terrain.clearance import Clearances, Profile
    from terrain.elevation.dem import Dem
    from terrain.errors import TerrainError
    from terrain.free_space import free_space_loss_db
    from terrain.inputs import Propagation, Terminals
    from terrain.p452.single import P452Terms, p452_loss
    from terrain.paths import Terrain
    from terrain.results import PathFlag, PathLosses
    from terrain.tiles.names import tile_name

_MODULES = {
    "Clearances": "clearance",
    "Dem": "elevation.dem",
    "P452Terms": "p452.single",
    "PathFlag": "results",
    "PathLosses": "results",
    "Profile": "clearance",
    "Propagation": "inputs",
    "Terminals": "inputs",
    "Terrain": "paths",
    "TerrainError": "errors",
    "free_space_loss_db": "free_space",
    "p452_loss": "p452.single",
    "tile_name": "tiles.names",
}

__all__ = [
    "Clearances",
    "Dem",
    "P452Terms",
    "PathFlag",
    "PathLosses",
    "Profile",
    "Propagation",
    "Terminals",
    "Terrain",
    "TerrainError",
    "free_space_loss_db",
    "p452_loss",
    "tile_name",
]


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
