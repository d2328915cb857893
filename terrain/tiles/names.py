"""Names of the one-degree tiles in which global elevation data is published."""

import math
import re

from terrain.errors import TerrainError

_NAME = re.compile(r"([NS])(\d\d)([EW])(\d\d\d)(?!\d)", re.ASCII)


def tile_name(lon_deg: float, lat_deg: float) -> str:
    """Name the one-degree tile that holds `lon_deg` and `lat_deg`, after its south-west corner.

    Examples
    --------
    >>> tile_name(127.4, 36.3)
    'N36E127'
    """
    west = (math.floor(lon_deg) + 180) % 360 - 180
    south = min(math.floor(lat_deg), 89)
    return f"{'S' if south < 0 else 'N'}{abs(south):02d}{'W' if west < 0 else 'E'}{abs(west):03d}"


def corner_deg(tile: str) -> tuple[int, int]:
    """The west and south edges of a tile such as N36E127."""
    corner = find_corner_deg(tile) if _NAME.fullmatch(tile) else None
    if corner is None:
        raise TerrainError(f"'{tile}' is not a tile name. Write it like N36E127 or S01W079.")
    return corner


def find_corner_deg(text: str) -> tuple[int, int] | None:
    """The west and south edges of the tile that is named somewhere in a text, such as a file's name."""
    found = _NAME.search(text.upper())
    if not found:
        return None
    south = int(found[2]) * (1 if found[1] == "N" else -1)
    west = int(found[4]) * (1 if found[3] == "E" else -1)
    return (west, south) if -90 <= south < 90 and -180 <= west <= 180 else None
