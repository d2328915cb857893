"""Opening files with GDAL, and checking that a VRT refers only to local files and never to a server."""

import os
import re
from pathlib import Path
from xml.etree import ElementTree

import rasterio
from rasterio.errors import RasterioError
from rasterio.io import DatasetReader

from terrain.elevation.archives import unpacked, zip_members
from terrain.elevation.grid import parsed_crs
from terrain.elevation.source import Location
from terrain.errors import TerrainError

PLAIN_DRIVERS = ["GTiff", "HFA", "DTED", "AAIGrid", "EHdr", "SRTMHGT"]
_SOURCE_NAMES = ("sourcefilename", "sourcedataset")
_SIDE_FILES = (".hdr", ".prj", ".wld", ".tab", ".aux", ".aux.xml", ".xml", ".ige", ".rrd", ".sch", ".rep")
_MOST_NESTED = 8
_HEADER_BYTES = 1024  # what GDAL tells formats apart by
_REMOTE_MARKS = ("://", "/vsi", "\\vsi")
_XML = re.compile(rb"<(\?xml|VRTDataset|GDAL_|WCS_)")

Rectangle = tuple[int, int, int, int]
"""The first row and column, and those past the last."""


def is_vrt(path: Path) -> bool:
    return path.suffix.lower() == ".vrt"


def gdal_name(location: Location) -> str:
    if location.member:
        return f"/vsizip/{{{location.path}}}/{location.member}"
    return f"/vsigzip/{location.path}" if location.gzipped else str(location.path)


def open_dataset(name: str, *, vrt: bool = False) -> DatasetReader:
    """Open with no driver that could reach a server."""
    return DatasetReader(name, driver=["VRT"] if vrt else PLAIN_DRIVERS, sharing=False)


def gdal_settings() -> rasterio.Env:
    return rasterio.Env(
        GDAL_CACHEMAX=128 * 1024**2,
        GDAL_VRT_ENABLE_PYTHON="NO",
        CPL_VSIL_GZIP_WRITE_PROPERTIES="NO",
        CPL_VSIL_CURL_ALLOWED_FILENAME="none",
        GTIFF_REPORT_COMPD_CS="YES",  # a vertical CRS gives the unit of height
        DTED_VERIFY_CHECKSUM="YES",
    )


def companions(path: Path, depth: int = 0) -> list[Path]:
    """The other files that decide how GDAL reads this raster. Those with cells must be local rasters."""
    # Overviews are read only through a VRT.
    rasters = {path.name.lower() + suffix for suffix in ((".msk", ".ovr") if depth else (".msk",))}
    wanted = rasters | _side_file_names(path) | {f"{name}.aux.xml" for name in rasters}
    names = sorted(name for name in os.listdir(path.parent) if name.lower() in wanted)  # noqa: PTH208
    found = [path.with_name(name) for name in names if path.with_name(name).is_file()]
    for raster in found:
        if raster.name.lower() in rasters:
            _check_plain(raster)
    if is_vrt(path):
        if depth > _MOST_NESTED:
            raise TerrainError(
                f"{path} refers to itself, or nests VRTs over {_MOST_NESTED} deep. Rebuild it."
            )
        _refuse_grid_downloads(path)
        for source in _vrt_sources(path):
            if not is_vrt(source):
                _check_plain(source)
            found += [source, *companions(source, depth + 1)]
    return found


def _side_file_names(path: Path) -> set[str]:
    """GDAL can list them too, but opens overviews to do so, with drivers that may reach a server."""
    name, stem, ending = path.name.lower(), path.stem.lower(), path.suffix.lower()
    world_files = (f"{ending}w", f"{ending[:2]}{ending[-1:]}w")
    return {start + suffix for start in (name, stem) for suffix in (*_SIDE_FILES, *world_files)}


def _refuse_grid_downloads(vrt: Path) -> None:
    """GDAL has a PROJ of its own, whose network cannot be turned off from here."""
    if os.environ.get("PROJ_NETWORK", "").upper() not in ("ON", "YES", "TRUE", "1"):
        return
    ends = [each.text or "" for each in _parsed(vrt).iter() if each.tag.lower() in ("sourcesrs", "targetsrs")]
    systems = [parsed_crs(text).geodetic_crs for text in ends]
    if not all(crs and crs.equals(systems[0], ignore_axis_order=True) for crs in systems):
        raise TerrainError(
            f"{vrt} changes the datum, for which GDAL may download grids while PROJ_NETWORK is on. Give its "
            "source files instead, in whatever CRS they are, or set PROJ_NETWORK=OFF."
        )


def check_packed_mask(location: Location) -> None:
    """A mask file beside a raster in a zip archive must be a plain raster too."""
    for member in zip_members(location.path):
        if member.lower() == f"{location.member}.msk".lower():
            open_dataset(gdal_name(Location(location.path, member))).close()
            with unpacked(Location(location.path, member)) as stream:
                if _XML.search(stream.read(_HEADER_BYTES)):
                    raise _points_elsewhere(location.path)


def vrt_rectangles(path: Path) -> tuple[Rectangle, ...] | None:
    """The cells that a VRT's sources cover. None unless it is a plain mosaic of other formats."""
    band = _parsed(path).find("VRTRasterBand")
    sources = [] if band is None else [entry for entry in band if entry.tag.endswith("Source")]
    places = [place for source in sources if (place := source.find("DstRect")) is not None]
    if not sources or len(places) < len(sources) or any(map(is_vrt, _vrt_sources(path))):
        return None
    boxes = [[float(place.get(name, 0)) for name in ("xOff", "yOff", "xSize", "ySize")] for place in places]
    return tuple((round(y), round(x), round(y + height), round(x + width)) for x, y, width, height in boxes)


def _check_plain(path: Path) -> None:
    try:
        with open_dataset(str(path)) as dataset, path.open("rb") as file:
            overviews, header = dataset.get_tag_item("OVERVIEW_FILE", "OVERVIEWS"), file.read(_HEADER_BYTES)
    except (RasterioError, OSError) as error:
        raise Location(path).damaged(error) from None
    if overviews or _XML.search(header):
        raise _points_elsewhere(path)


def _points_elsewhere(path: Path) -> TerrainError:
    return TerrainError(f"{path} refers to data elsewhere. Convert it to a plain GeoTIFF.")


def _parsed(path: Path) -> ElementTree.Element:
    try:
        return ElementTree.parse(path).getroot()
    except (ElementTree.ParseError, OSError, LookupError, ValueError) as error:
        raise Location(path).damaged(error) from None


def _vrt_sources(path: Path) -> list[Path]:
    sources = []
    for element in _parsed(path).iter():
        # GDAL ignores case, and takes an attribute in place of an element.
        entries = {name.lower(): value for name, value in element.attrib.items()}
        entries[element.tag.rpartition("}")[2].lower()] = (element.text or "").strip()
        for name, value in entries.items():
            _refuse_remote(path, name, value)
            if name in _SOURCE_NAMES:
                relative = entries.get("relativetovrt", "0") != "0"
                sources.append(_local_file(path, path.parent / value if relative else Path(value)))
    return list(dict.fromkeys(sources))


def _refuse_remote(path: Path, name: str, value: str) -> None:
    quotes_address = name == "srs" and "[" in value  # WKT may cite one without using it
    if not quotes_address and any(mark in value.lower() for mark in _REMOTE_MARKS):
        raise TerrainError(
            f"{path} refers to {value[:200]}, which is not a plain local file. "
            "Download or unpack the data and give its folder."
        )


def _local_file(vrt: Path, source: Path) -> Path:
    if not source.is_file():
        raise TerrainError(f"{vrt} refers to {source}, which is missing. Restore it, or rebuild the VRT.")
    return source.absolute()
