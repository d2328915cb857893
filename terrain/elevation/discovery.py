"""Finding the rasters among the files, folders and archives that the user names."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path, PurePosixPath

from terrain.elevation.archives import zip_members
from terrain.elevation.hgt import inspect_hgt
from terrain.elevation.source import Location, RasterFile
from terrain.errors import TerrainError

_SUFFIXES = {".hgt", ".tif", ".tiff", ".dt0", ".dt1", ".dt2", ".img", ".asc", ".bil", ".flt"}
_FORMATS = ".hgt, GeoTIFF, DTED, ERDAS .img, ASCII grid, BIL or VRT"

# Copernicus, TanDEM-X, ASTER and ALOS ship masks, error maps and radar images on the grid of their heights.
_BY_PRODUCT = re.compile(
    r"_(edm|flm|hem|wbm|acm|am2|amp|com|cov|lsm|wam|num|msk|stk|ql|hillshade|slope|aspect)\.\w+$",
    re.IGNORECASE,
)
_HEIGHTS = re.compile(r"(.*)_dem\.\w+", re.IGNORECASE)


def find_sources(paths: Iterable[Path], units: str | None) -> list[RasterFile]:
    """Every raster once, in the order given and then by name."""
    locations: list[Location] = []
    for path in paths:
        if not path.exists():
            raise TerrainError(f"{path} does not exist. Give an elevation file or a folder of them.")
        found = list(_in_folder(path.absolute()) if path.is_dir() else _in_file(path.absolute()))
        if not found:
            raise TerrainError(f"{path} holds no elevation data. Give {_FORMATS} files.")
        locations += _heights_first(found)
    if not locations:
        raise TerrainError(f"No elevation data was given. Give {_FORMATS} files, or a folder of them.")
    return [_inspect(location, units) for location in dict.fromkeys(locations)]


def _heights_first(found: list[Location]) -> list[Location]:
    """X_DEM comes before any X_other, since the first file on a grid is the one that is used."""
    products = {named[1] for location in found if (named := _HEIGHTS.fullmatch(location.name))}
    return sorted(
        found, key=lambda each: each.name.rpartition("_")[0] in products and not _HEIGHTS.fullmatch(each.name)
    )


def _in_folder(folder: Path, ancestors: tuple[Path, ...] = ()) -> Iterator[Location]:
    if folder.resolve() in ancestors:  # a link back up the tree
        return
    try:
        paths = sorted(path for path in folder.iterdir() if not _is_hidden(path.name))
    except OSError as error:
        raise TerrainError(f"{folder} cannot be listed: {error.strerror}. Check its permissions.") from None
    for path in paths:
        if path.is_dir():
            yield from _in_folder(path, (*ancestors, folder.resolve()))
        elif path.suffix.lower() in (".zip", ".vrt") or _is_raster(Location(path).name):
            yield from _in_file(path)


def _in_file(path: Path) -> list[Location]:
    if path.suffix.lower() != ".zip":
        return [Location(path)]
    members = [name for name in sorted(zip_members(path)) if not _is_hidden(PurePosixPath(name).name)]
    return [Location(path, member) for member in members if _is_raster(member)]


def _is_hidden(name: str) -> bool:
    return name.startswith((".", "__MACOSX"))


def _is_raster(name: str) -> bool:
    return PurePosixPath(name).suffix.lower() in _SUFFIXES and not _BY_PRODUCT.search(name)


def _inspect(location: Location, units: str | None) -> RasterFile:
    if location.name.lower().endswith(".hgt"):
        return inspect_hgt(location, units)
    from terrain.elevation.gdal import inspect_raster  # GDAL is slow to import

    source = inspect_raster(location, units)
    if _BY_PRODUCT.search(location.name):
        doubt = (
            f"{location} is named like a DEM's mask or by-product. If it does not hold heights, take it out."
        )
        return replace(source, warnings=(*source.warnings, doubt))
    return source
