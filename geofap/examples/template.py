"""A commented scenario file and an empty GeoPackage to fill in."""

from __future__ import annotations

from importlib.resources import files
from pathlib import Path

import geopandas as gpd
import pandas as pd
from pyproj import CRS
from pyproj.exceptions import CRSError

from geofap.errors import InputError
from geofap.network.fields import INPUT
from geofap.output.files import Destination
from geofap.output.gis.geopackage import add_layer

_NODE_COLUMNS = "id height_m max_height_m role demand_mbps cost"
_LINK_COLUMNS = (
    "id node_a node_b band bandwidth_mhz height_a_m height_b_m gain_a_dbi gain_b_dbi power_a_dbm power_b_dbm "
    "max_power_dbm feeder_loss_a_db feeder_loss_b_db diameter_a_m diameter_b_m sensitivity_dbm max_rx_dbm "
    "target_percent diversity_spacing_a_m diversity_spacing_b_m antenna_a antenna_b radio modulation "
    "polarization one_way freq_a_mhz freq_b_mhz fixed"
)
_TYPES = {column: "float64" if each.unit else "string" for each in INPUT.values() for column in each.labels}
_TYPES |= {"one_way": "boolean", "fixed": "boolean", "cost": "float64"}


def write_template(folder: Path, *, crs: str) -> list[Path]:
    try:
        system = CRS.from_user_input(crs)
    except CRSError:
        raise InputError(f"--crs {crs} is not a known CRS. Give a code such as EPSG:4326.") from None
    destination = Destination(folder, ["scenario.toml", "network.gpkg", "radios.csv"], if_exists="refuse")
    with destination.drafting() as draft:
        for name in ("scenario.toml", "radios.csv"):
            (draft / name).write_bytes(files(__package__).joinpath(name).read_bytes())
        for name, columns, shape in (
            ("nodes", _NODE_COLUMNS, "Point"),
            ("links", _LINK_COLUMNS, "LineString"),
        ):
            table = {column: pd.Series(dtype=_TYPES[column]) for column in columns.split()}
            layer = gpd.GeoDataFrame(table, geometry=[], crs=system)
            add_layer(draft / "network.gpkg", name, layer, type_if_empty=shape)
    return destination.written
