"""Names of the one-degree tiles in which global elevation data is published."""

import math


def tile_name(lon_deg: float, lat_deg: float) -> str:
    """Name the tile that holds a point after its south-west corner, such as N36E127 or S01W079."""
    west = (math.floor(lon_deg) + 180) % 360 - 180
    south = min(math.floor(lat_deg), 89)
    return f"{'S' if south < 0 else 'N'}{abs(south):02d}{'W' if west < 0 else 'E'}{abs(west):03d}"
