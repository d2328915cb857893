"""The versions that matter in a report of a fault."""

import platform
from importlib import import_module, metadata

from geofap.version import __version__

_LIBRARIES = (
    *("numpy", "scipy", "pandas", "numba", "ortools", "pydantic", "typer", "matplotlib"),
    *("geopandas", "shapely", "pyogrio", "pyproj", "rasterio", "itur"),
)
_BUILT_IN = {
    "pyogrio": ("GDAL", "__gdal_version_string__"),
    "pyproj": ("PROJ", "proj_version_str"),
    "rasterio": ("GDAL", "__gdal_version__"),
}


def version_lines() -> list[str]:
    return [
        f"geofap {__version__}",
        f"Python {platform.python_version()} on {platform.platform()}",
        *(f"{name} {_version_of(name)}" for name in _LIBRARIES),
    ]


def _version_of(library: str) -> str:
    try:
        version = metadata.version(library)
    except metadata.PackageNotFoundError:
        return "is not installed"
    if library not in _BUILT_IN:
        return version
    part, attribute = _BUILT_IN[library]
    try:
        return f"{version}, with {part} {getattr(import_module(library), attribute)}"
    except Exception as error:  # a broken library is what this report is for
        return f"{version}, which cannot be loaded: {error}"
