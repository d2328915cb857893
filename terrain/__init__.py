"""Elevation data, path profiles, Fresnel clearance and path loss.

Names load on first use, so that importing one light module does not bring in numba and GDAL.
"""

# ruff: noqa: F401

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from terrain.api import Terrain
    from terrain.clearance import ClearanceRules, Clearances, Profile
    from terrain.datatypes import ObstacleKind, PathFlag, PathLosses, Propagation, Terminals
    from terrain.elevation.dem import Dem
    from terrain.errors import TerrainError
    from terrain.landscape.buildings import Buildings
    from terrain.landscape.land_cover import LandCover
    from terrain.needs import Needs
    from terrain.p452.gases import free_space_loss_db
    from terrain.p452.single import P452Terms, p452_loss
    from terrain.tiles.names import tile_name

_MODULES = {
    "Buildings": "landscape.buildings",
    "ClearanceRules": "clearance",
    "Clearances": "clearance",
    "Dem": "elevation.dem",
    "LandCover": "landscape.land_cover",
    "Needs": "needs",
    "ObstacleKind": "datatypes",
    "P452Terms": "p452.single",
    "PathFlag": "datatypes",
    "PathLosses": "datatypes",
    "Profile": "clearance",
    "Propagation": "datatypes",
    "Terminals": "datatypes",
    "Terrain": "api",
    "TerrainError": "errors",
    "free_space_loss_db": "p452.gases",
    "p452_loss": "p452.single",
    "tile_name": "tiles.names",
}

__all__ = list(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
