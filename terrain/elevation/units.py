"""The unit of a raster's heights, from the file, its CRS or the .prj file beside it."""

import math
import re
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from pyproj import CRS

from terrain.elevation.archives import unpacked, zip_members
from terrain.elevation.source import METRES_PER_UNIT, Location, overruled
from terrain.errors import TerrainError

_METRES = re.compile(r"m|met(er|re)s?", re.IGNORECASE)
_FEET = re.compile(r"(.*[^a-z])?(ft|ftus|foot|feet)([^a-z].*)?", re.IGNORECASE)
_UNSTATED = ("", "unknown", "unspecified", "none", "no")
_ZUNITS = re.compile(rb"(?:^|[\r\n])[ \t]*zunits[ \t]+(\S+)", re.IGNORECASE)
_PLACED_BY_PRJ = (".asc", ".bil", ".flt")
_MOST_PRJ_BYTES = 2**16


class HeightUnit(NamedTuple):
    name: str
    scale: float = 1.0
    """Takes stored values, such as centimetres, to that unit."""
    warnings: tuple[str, ...] = ()


def height_unit(
    location: Location, of_band: str | None, crs: CRS, given: str | None, companions: list[Path]
) -> HeightUnit:
    """The unit that the file states, else the one given, else metres unless the map itself is in feet."""
    of_crs = next((axis.unit_name for axis in crs.axis_info if axis.direction == "up"), "")
    statements = ((of_band or "").strip(), of_crs, _zunits(location))
    stated = next((text for text in statements if text.lower() not in _UNSTATED), "")
    if unit := _named(stated):
        return unit._replace(warnings=overruled(location, unit.name, given))
    if given:
        return HeightUnit(given)
    if stated:
        doubt = f"gives its heights in {stated!r}"
    elif _FEET.fullmatch(crs.axis_info[0].unit_name):
        doubt = "has coordinates in feet and does not state the unit of its heights"
    elif part := next((path for path in companions if not _may_be_metres(_zunits(Location(path)))), None):
        doubt = f"does not state the unit of its heights, but the .prj of {part.name} says it is not metres"
    else:
        return HeightUnit("m")
    raise TerrainError(f'{location} {doubt}. Give the DEM\'s units as "m" or "ft".')


def _may_be_metres(text: str) -> bool:
    return text.lower() in _UNSTATED or _named(text) == HeightUnit("m")


def _named(text: str) -> HeightUnit | None:
    """From a unit's name, or from how many of it make a metre."""
    if _METRES.fullmatch(text) or _FEET.fullmatch(text):
        return HeightUnit("m" if _METRES.fullmatch(text) else "ft")
    try:
        per_metre = float(text)
    except ValueError:
        return None
    if math.isclose(per_metre * METRES_PER_UNIT["ft"], 1, rel_tol=1e-3):
        return HeightUnit("ft")
    return HeightUnit("m", 1 / per_metre) if 1e-3 <= per_metre <= 1e6 else None


def _zunits(location: Location) -> str:
    """Arc/Info's keyword form of .prj states the unit, and GDAL does not pass it on."""
    if not location.name.lower().endswith(_PLACED_BY_PRJ):
        return ""
    if location.member:
        wanted = str(PurePosixPath(location.member).with_suffix(".prj")).lower()
        found = [
            Location(location.path, name) for name in zip_members(location.path) if name.lower() == wanted
        ]
    else:
        found = [
            Location(path) for end in (".prj", ".PRJ") if (path := location.path.with_suffix(end)).is_file()
        ]
    if not found:
        return ""
    with unpacked(found[0]) as stream:
        keyed = _ZUNITS.search(stream.read(_MOST_PRJ_BYTES))
    return keyed[1].decode("latin-1") if keyed else ""
